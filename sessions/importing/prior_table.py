"""A table of priors: a row for each grade, best first, and a column for each probability."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from pdprior.elicitation.coherence import check
from pdprior.elicitation.statements import MAX_STATEMENTS, Statements, parse_probability
from pdprior.engine.errors import InputError
from pdprior.engine.numerals import Mark, decimal_mark_of
from pdprior.engine.units import SUFFIX, Unit, parse_entered_rate
from pdprior.intake.forms.grid import Sheet, other_sheets, read_small_grid
from pdprior.intake.forms.page import explaining_formulas
from pdprior.intake.meanings.grades import check_extent
from pdprior.intake.meanings.numbers import Entry, looks_numeric, marked_unit, shown, tidy, unit_of_bare_rates
from pdprior.intake.meanings.vocabulary import fold, is_total, meaning, words
from pdprior.sessions.actions.grade_names import spellings_of
from pdprior.sessions.importing.table_rows import is_summary_row, naming, row_of_units

#: The headings that name each probability, as `words` splits them.
_PROBABILITY_NAMES = {
    0.0: ("min", "minimum", "lower bound", "lower limit", "lower", "l"),
    0.25: ("q 1", "lower quartile"),
    0.5: ("median", "m"),
    0.75: ("q 3", "upper quartile"),
    1.0: ("max", "maximum", "upper bound", "upper limit", "upper", "u"),
}
#: Words of a heading like "Median PD in bp" that say nothing of its probability.
_IGNORED_WORDS = ("pd", "in", "bp", "bps", "%")
#: P5, Q95 or "95th percentile", as `words` splits them.
_PERCENTILE = re.compile(r"p (\d\d?)|q (\d\d)|(\d\d?) (?:st |nd |rd |th )?(?:percentile|quantile)")
#: A cell like "25%" or "95% quantile", whose unit is its own and not the table's.
_NUMBER_WITH_UNIT = re.compile(r"[\d.,]+ ?(%|bps?)( \w+tile)?")
#: Under this name a prior is recorded that names no expert, beside others that do.
UNNAMED_EXPERT = "Unnamed expert"
_EXPERT_HEADINGS = ("expert", "experts")
_ROWS_SEARCHED_FOR_HEADINGS = 100
_LONGEST_NAME = 200
_LONGEST_NAME_OF_EMPTY_ROW = 20


@dataclass(frozen=True)
class PriorTable:
    """Each grade's statements by its name, best first, and notes on what was left out of the file."""

    #: By the expert's name, which is empty in a table that names none. A grade whose row is empty has no entry.
    views: dict[str, dict[str, Statements]]
    notes: list[str]
    #: Why the order of `views` is only a guess, where no expert's rows settle it.
    doubt_about_order: str = ""

    @property
    def experts(self) -> list[str]:
        """The names in the table's column of experts, if it has one."""
        return list(dict.fromkeys(name for by_expert in self.views.values() for name in by_expert if name))

    @property
    def grades(self) -> dict[str, Statements | None]:
        """The statements in a table that names no experts, and None for an empty row."""
        return {grade: by_expert.get("") for grade, by_expert in self.views.items()}


@dataclass(frozen=True)
class _Columns:
    """What the columns of a table of priors hold. Each is known by its position."""

    headings: list[str]
    grade: int
    #: The probability of each column of quantiles.
    probabilities: dict[int, float]
    mean: int | None
    expert: int | None
    #: The headings of the other columns that hold anything.
    unused: list[str]

    def quantile_cells(self, line: list[str]) -> dict[float, str]:
        """The text of each quantile that this row gives, by probability."""
        return {probability: line[column] for column, probability in self.probabilities.items() if line[column]}


def _named_probability(heading: str) -> float | None:
    """The probability that a heading like Min, P25 or "95th percentile" names, or None if it names none."""
    text = " ".join(word for word in words(heading) if word not in _IGNORED_WORDS)
    if match := _PERCENTILE.fullmatch(text):
        return int(match[1] or match[2] or match[3]) / 100
    for probability, names in _PROBABILITY_NAMES.items():
        if text in names:
            return probability
    return None


def _probabilities_by_column(cells: list[str]) -> dict[int, float]:
    """The probability that each column is for, if this row is the table's headings. Empty for any other row.

    The headings run from 0 to 1, from 0 to 100, or between bounds that are named, like Min and Max.
    """
    numbers: dict[int, float] = {}
    named: dict[int, float] = {}
    for column, cell in enumerate(cells):
        with suppress(InputError):
            numbers[column] = parse_probability(tidy(cell))
        probability = _named_probability(cell)
        if probability is not None:
            named[column] = probability

    has_named_bounds = {0, 1} <= set(named.values())
    if has_named_bounds:
        # Between named bounds, a number above 1 is a percentile.
        numbers = named | {column: number / 100 if number > 1 else number for column, number in numbers.items()}
        full_scale = 1.0
    else:
        full_scale = max(numbers.values(), default=0)
    starts_at_zero = min(numbers.values(), default=1) == 0
    if not starts_at_zero or full_scale not in (1, 100) or len(numbers) > MAX_STATEMENTS:
        return {}
    # A heading such as 25% or 1/4 is a probability already, whatever the scale of the bare ones.
    return {
        column: number if any(mark in tidy(cells[column]) for mark in "%/") else number / full_scale
        for column, number in numbers.items()
    }


@explaining_formulas()
def read_prior_table(content: bytes, unit: Unit | None = None) -> PriorTable:
    """Read the first table of priors in a file.

    `unit` is for the cells that have none. None takes them as fractions, or asks if that is in doubt.
    """
    sheets = read_small_grid(content).sheets
    for sheet in sheets:
        for row, cells in enumerate(sheet.cells[:_ROWS_SEARCHED_FOR_HEADINGS].tolist()):
            if probabilities := _probabilities_by_column(cells):
                body, notes = _without_units_and_totals(sheet, row, probabilities, has_unit=unit is not None)
                unit = unit or _unit_of_quantiles(body, row, list(probabilities))
                table = _read_rows(body, row, _find_columns(body, row, probabilities), unit)
                return replace(table, notes=table.notes + notes + other_sheets(sheets, sheet))
    raise InputError(
        "A table of priors needs a heading like grade,0,0.25,0.5,0.75,1 or Grade,Min,P25,Median,P75,Max, with both bounds."
    )


def _without_units_and_totals(
    sheet: Sheet, heading_row: int, probabilities: dict[int, float], has_unit: bool
) -> tuple[Sheet, list[str]]:
    """The sheet with any rows of units and totals emptied, and a note on each.

    Unless the user has given a unit, each bare number takes that of its column.
    """
    columns = _find_columns(sheet, heading_row, probabilities)
    cells, notes = sheet.cells.copy(), []
    names = cells[heading_row + 1 :, columns.grade].tolist()
    for row in range(heading_row + 1, len(cells)):
        line = cells[row].tolist()
        if any(map(looks_numeric, line)) and is_summary_row(line, columns.grade, names):
            cells[row] = ""
            notes.append(f"{sheet.place(row)} was left out, as a note or a total.")
    units_row = row_of_units(sheet, heading_row, probabilities)
    if units_row is None:
        return replace(sheet, cells=cells), notes
    cells[units_row] = ""
    for column in [] if has_unit else [*probabilities, *([] if columns.mean is None else [columns.mean])]:
        below = cells[units_row + 1 :, column]
        below[:] = _with_unit(below.tolist(), sheet.cells[units_row, column])
    how = "was left out, since the unit was given" if has_unit else "gives the units"
    return replace(sheet, cells=cells), [f"{sheet.place(units_row)} {how}.", *notes]


def _with_unit(cells: list[str], unit_cell: str) -> list[str]:
    """A column's cells, with the unit that stands above them after each bare number."""
    unit = marked_unit(unit_cell.lower())
    if unit is None:
        return cells
    bare = [cell for cell in cells if looks_numeric(cell) and not marked_unit(tidy(cell))]
    # Excel shows 0.012 as 1.2%, so a workbook's number can be either. This raises the question.
    if unit == "percent" and any(cell.endswith("e0") for cell in bare):
        unit_of_bare_rates([unit_cell], bare, "prior_unit")
    return [f"{cell}{SUFFIX[unit]}" if cell in bare else cell for cell in cells]


def _unit_of_quantiles(sheet: Sheet, heading_row: int, columns: list[int]) -> Unit:
    """The unit of the bare numbers in these columns. Raises a `Question` if the sheet suggests other than fractions."""
    values = sheet.cells[heading_row + 1 :, columns].ravel().tolist()
    texts = [cell for cell in sheet.cells.ravel().tolist() if not _NUMBER_WITH_UNIT.fullmatch(cell)]
    return unit_of_bare_rates([sheet.name, *texts], values, "prior_unit")


def _find_columns(sheet: Sheet, heading_row: int, probabilities: dict[int, float]) -> _Columns:
    """Find the grades and any means among the columns that hold no quantiles.

    Unless a heading says which column has the grades, it is the first of these that holds anything.
    """
    headings = sheet.cells[heading_row].tolist()
    if len(set(probabilities.values())) < len(probabilities):
        raise InputError(f"{sheet.place(heading_row)} has the same probability twice. Keep one column for each.")
    body = sheet.cells[heading_row + 1 :]
    others = [
        column for column in range(len(headings)) if column not in probabilities and (body[:, column] != "").any()
    ]
    expert = next((column for column in others if fold(headings[column]) in _EXPERT_HEADINGS), None)
    if others == [expert]:
        expert = None
    others = [column for column in others if column != expert]
    if not others:
        raise InputError("The table of priors has no column of grades, or no rows. Add them.")
    grade = next((column for column in others if meaning(headings[column])[0] == "grade"), others[0])
    mean = next((column for column in others if fold(headings[column]) == "mean"), None)
    unused = [shown(headings[column]) for column in others if column not in (grade, mean) and headings[column]]
    return _Columns(headings, grade, probabilities, mean, expert, unused)


def _read_rows(sheet: Sheet, heading_row: int, columns: _Columns, unit: Unit) -> PriorTable:
    """Read a grade from each row under the headings, apart from notes and totals."""
    notes = []
    if columns.unused:
        notes.append(f"Columns not used: {', '.join(columns.unused)}.")
    mark = decimal_mark_of(map(tidy, sheet.cells[heading_row:, list(columns.probabilities)].ravel().tolist()))
    by_expert: dict[str, dict[str, Statements | None]] = {}
    row_order: list[str] = []
    for row in range(heading_row + 1, len(sheet.cells)):
        line = sheet.cells[row].tolist()
        place = sheet.place(row)
        if not _is_a_grades_row(line, columns):
            if any(line):
                notes.append(f"{place} was left out, as a note or a total.")
            continue
        name = line[columns.grade]
        _refuse_stray_numbers(line, columns, place)
        grades = by_expert.setdefault(_expert_in(line, columns, by_expert, place), {})
        _require_new_name(name, grades, place)
        name = next(iter(spellings_of(name, row_order)), name)
        row_order.append(name)
        grades[name] = _statements_in(line, f"{place}, grade {name}", columns, unit, mark)
        check_extent(len(grades), years=0)
    is_each_grade_once = len(set(row_order)) == len(row_order)
    order, doubt = (row_order, "") if is_each_grade_once else _order_of_grades(by_expert)
    if UNNAMED_EXPERT in by_expert and any(by_expert[UNNAMED_EXPERT].values()):
        notes.append(f"Rows that name no expert are recorded under '{UNNAMED_EXPERT}'.")
    views = {
        grade: {expert: stated for expert, grades in by_expert.items() if (stated := grades.get(grade))}
        for grade in order
    }
    if not any(views.values()):
        raise InputError(
            "The table of priors has no values. Give the bounds and some quantiles for at least one grade."
        )
    return PriorTable(views, notes, doubt)


def _expert_in(line: list[str], columns: _Columns, earlier_names: Iterable[str], place: str) -> str:
    """The row's expert, as first spelt. It is empty in a table that has no column of experts."""
    if columns.expert is None:
        return ""
    name = line[columns.expert].strip() or UNNAMED_EXPERT
    if len(name) > _LONGEST_NAME:
        raise InputError(f"{place} has an expert's name of over {_LONGEST_NAME} characters. Shorten it.")
    return next(iter(spellings_of(name, earlier_names)), name)


def _order_of_grades(by_expert: dict[str, dict[str, Statements | None]]) -> tuple[list[str], str]:
    """The grades in an order that suits every expert's rows, and a sentence if that leaves the order open."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for grades in by_expert.values():
        names = list(grades)
        for position, name in enumerate(names):
            sorter.add(name, *names[:position][-1:])
    try:
        sorter.prepare()
    except CycleError:
        raise InputError("The experts' rows have the grades in different orders. Put each one's best first.") from None
    order: list[str] = []
    doubt = ""
    while ready := sorter.get_ready():
        if len(ready) > 1:
            doubt = (
                f"The table of priors does not show whether {ready[0]} or {ready[1]} is the better grade. Give one expert "
                "a row for every grade, best first, which may be empty."
            )
        order += ready
        sorter.done(*ready)
    return order, doubt


def _is_a_grades_row(line: list[str], columns: _Columns) -> bool:
    """Whether this row is for a grade, and is not blank, a note or a total."""
    name = line[columns.grade]
    if is_total(name):
        return False
    if any(map(looks_numeric, columns.quantile_cells(line).values())):
        return True
    # An empty row with a short name asks for interpolation; a sentence is a footnote.
    return bool(words(name)) and len(name) <= _LONGEST_NAME_OF_EMPTY_ROW and ":" not in name


def _refuse_stray_numbers(line: list[str], columns: _Columns, place: str) -> None:
    """Refuse a row with a number under no heading, which is the sign of cells that were split at decimal commas."""
    for column, cell in enumerate(line):
        if not columns.headings[column] and column != columns.grade and looks_numeric(cell):
            raise InputError(
                f"{place} has a number under no heading. If it uses decimal commas, separate fields by semicolons."
            )


def _require_new_name(name: str, earlier_names: Iterable[str], place: str) -> None:
    """Refuse a grade's name that is empty, too long, or an earlier row's apart from letter case."""
    if not 0 < len(name) <= _LONGEST_NAME:
        raise InputError(f"{place} has no grade, or one that is too long. Give each row its own name.")
    if repeated := spellings_of(name, earlier_names):
        raise InputError(f"{place} has '{name}', so the grade {repeated[0]} is repeated. Give each grade one row.")


def _statements_in(line: list[str], place: str, columns: _Columns, unit: Unit, mark: Mark | None) -> Statements | None:
    """The row's quantiles and any mean, checked for coherence. None if it has no quantiles.

    `mark` is the table's decimal mark, if that is known.
    """

    def rate_in(column: int) -> float:
        with naming(Entry(line[column], f"{place},", columns.headings[column])):
            return parse_entered_rate(tidy(line[column]), unit, mark)

    mean = rate_in(columns.mean) if columns.mean is not None and line[columns.mean] else None
    quantiles = {probability: rate_in(column) for column, probability in columns.probabilities.items() if line[column]}
    if not quantiles:
        return None
    try:
        statements = Statements.of(quantiles, mean)
        check(statements, unit)
    except InputError as error:
        raise error.about(place) from None
    return statements
