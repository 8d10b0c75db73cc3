"""What a user can tell the reader."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any, Literal, get_args, get_origin

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.engine.units import Unit

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 40_000_000
MAX_GRADES = 200
# These two keep a reading within 1 GB.
MAX_WORKBOOK_CELLS = 10_000_000
MAX_DISTINCT_VALUES = 5_000_000

#: What a column can be, as a user names it, and as a message does.
ROLES = {
    "year": "year or date",
    "grade": "grade",
    "obligors": "number of obligors",
    "defaults": "number of defaults",
    "rate": "observed default rate",
    "flag": "default flag",
    "id": "obligor's identifier",
    "survivors": "number that did not default",
    "default-date": "date of default",
    "end-date": "rating's last day",
    "end-grade": "grade a year later",
    "segment": "portfolio",
}
#: An option's value for "there is no such column or grade".
NONE = "none"
#: The value of `segment` that adds up all the portfolios.
ALL = "all"
#: What a row of a table of obligors holds. docs/data.md describes each kind.
RowKind = Literal["yearly", "snapshots", "events"]
#: What a table's rows hold: counts, a matrix's moves, or obligors of some kind.
Shape = Literal["counts", "matrix", RowKind]


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about how to read a file. Whatever is None or empty here is detected."""

    #: Role to a column's name or number, or to "none".
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    #: Counted from 1, or 0 for a table without headings.
    header_row: int | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    rate_unit: Unit | None = None
    #: Every grade once, best first.
    grade_order: tuple[str, ...] = ()
    date_order: Literal["day-first", "month-first"] | None = None
    #: The grades that mean default, or "none".
    default_grades: tuple[str, ...] = ()
    #: Whether an obligor who leaves during a year stays in its cohort, as a non-default.
    withdrawals: Literal["keep", "exclude"] = "keep"
    #: The last year that is complete.
    through: int | None = None
    #: The portfolio to read, or "all".
    segment: str | None = None
    rows: Shape | None = None
    #: The month in which cohorts are formed, from 1 to 12.
    cohort_month: int | None = None
    #: The rows that are sums of grades and no grades themselves, or "none".
    subtotals: tuple[str, ...] = ()
    #: The labels that mean that an obligor has left without a default, or "none".
    exit_grades: tuple[str, ...] = ()
    #: The labels whose rows, or whose column of a matrix, are not read.
    leave_out: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if unknown := sorted(set(self.columns) - set(ROLES)):
            raise InputError(f"A column cannot be the '{unknown[0]}'. Choose from {', '.join(ROLES)}.")
        for name, values in _CHOICES.items():
            if getattr(self, name) not in (None, *values):
                raise InputError(f"{getattr(self, name)!r} is not one of {listed(values)}.", remedies=(Remedy(name),))
        for name in _WHOLE_NUMBERS:
            if not isinstance(getattr(self, name), Integral | None):
                raise InputError(f"{getattr(self, name)!r} is not a whole number.", remedies=(Remedy(name),))
        if self.cohort_month not in (None, *range(1, 13)):
            raise InputError(f"The cohort's month is a number from 1 to 12; got {self.cohort_month}.")

    @property
    def kind_of_rows(self) -> RowKind | None:
        """What the user says that an obligor's row holds. None if that is not said, or the rows are not obligors."""
        if self.rows == "counts" or self.rows == "matrix":
            return None
        return self.rows

    @property
    def given(self) -> dict[str, Any]:
        """The options that are set, by name."""
        unset = ReadOptions()
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        return {name: value for name, value in values.items() if value != getattr(unset, name)}

    @property
    def as_answers(self) -> list[tuple[str, str]]:
        """The options that are set, each as `answered` and the command line take it."""
        answers = [("column", f"{role}={name}") for role, name in self.columns.items()]
        for name, value in self.given.items():
            if name != "columns":
                answers.append((name, join_names(value) if name in GRADE_LISTS else str(value)))
        return answers

    @classmethod
    def from_answers(cls, answers: Iterable[Sequence[str]]) -> ReadOptions:
        """The options that these pairs of an option and its value set. Stored ones that are malformed set none."""
        options = cls()
        try:
            for option, value in answers:
                options = options.answered(option, value)
        except ValueError, TypeError:
            return cls()
        return options

    def overridden_by(self, other: ReadOptions) -> ReadOptions:
        """These options, with any that the other sets in their place. A column gives up its role if it gets another."""
        kept = {role: name for role, name in self.columns.items() if name == NONE or name not in other.columns.values()}
        return replace(replace(self, **other.given), columns={**kept, **other.columns})

    def answered(self, option: str, value: str) -> ReadOptions:
        """A copy of these options with one more set, as the answer to a `Question` gives it."""
        name, parsed = as_keyword_argument(option, value)
        if name in GRADE_LISTS:
            parsed = tuple(parsed)
        return self.overridden_by(ReadOptions(**{name: parsed}))


#: The options that hold names of grades.
GRADE_LISTS = tuple(option.name for option in fields(ReadOptions) if option.default == ())
#: The options that hold a whole number.
_WHOLE_NUMBERS = tuple(option.name for option in fields(ReadOptions) if option.type == int | None)


def _literals(annotation: object) -> list[str]:
    """The texts that a `Literal`, or a union with one, allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [text for part in get_args(annotation) for text in _literals(part)]


#: The values that each option with a fixed choice can take.
_CHOICES = {option.name: _literals(option.type) for option in fields(ReadOptions) if _literals(option.type)}


def split_names(text: str) -> tuple[str, ...]:
    """The names in a list with commas between them. One that has a comma itself stands in double quotes."""
    line = " ".join(text.splitlines())
    return tuple(filter(None, (name.strip() for name in next(csv.reader([line], skipinitialspace=True)))))


def join_names(names: Iterable[str]) -> str:
    """These names, each once, as `split_names` takes them. No names give "none"."""
    quoted = ('"' + name.replace('"', '""') + '"' if "," in name or '"' in name else name for name in names)
    return ",".join(dict.fromkeys(quoted)) or NONE


def as_keyword_argument(option: str, value: str | bool) -> tuple[str, Any]:
    """An option's name and value as Python takes them, from their text: ("column", "id=none") gives a dict."""
    if not isinstance(value, str):
        return option, value
    if option == "column":
        role, _, heading = value.partition("=")
        return "columns", {role: heading}
    if option in GRADE_LISTS:
        return option, list(split_names(value))
    if option in _WHOLE_NUMBERS:
        return option, int(value)
    return option, value
