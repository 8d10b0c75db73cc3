"""Prove each column's role, or ask the user.

A heading only suggests a role. The column's values must fit that role too, and no other column may compete. `settle`
applies these tests and records the doubts that remain, which `require_settled` raises once a role is needed.
"""

from collections.abc import Callable
from dataclasses import replace

from pdprior.intake.meanings.numbers import as_count, looks_numeric
from pdprior.intake.meanings.periods import period
from pdprior.intake.meanings.states import flag_of
from pdprior.intake.meanings.vocabulary import (
    fold,
    ideas,
    meaning,
)
from pdprior.intake.meanings.words import DATE, ONE_LOAN, YEAR
from pdprior.intake.options import ReadOptions
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import OUTCOME_ROLES
from pdprior.intake.tables.values import (
    determines,
    fits,
    is_projected,
    is_understood,
    rows_without_notes,
    sample,
    sampling_step,
)

#: These are never needed, and a loose heading for one is more likely a postcode or a product.
_ONLY_IF_UNDERSTOOD = ("id", "segment", "status", "part of year", "stock", "end-date", "end-grade")
_PREVIOUS = {"previous", "prior", "prev"}


def settle(block: Block, options: ReadOptions) -> Block:
    """The block with only those roles that its values bear out, and the doubts that remain."""
    # The columns that the user has named have no rivals, and keep their roles.
    named = {role: column for role, column in block.roles.named.items() if role not in block.roles.rivals}
    doubts = {}
    for role, rivals in _Reassignment(block, options).apply().items():
        ranked = _ranked_columns(block, role, rivals)
        if not ranked:
            continue
        best, *others = ranked
        named[role] = best
        competitors = [column for column in others if _competes(block, role, best, column)]
        if competitors or not is_understood(block, best):
            doubts[role] = [best, *competitors]
    return _with_overlooked_column(replace(block, roles=replace(block.roles, named=named, doubts=doubts)), options)


class _Reassignment:
    """The rules by which some headings take their role from their values, or from the columns beside them."""

    def __init__(self, block: Block, options: ReadOptions) -> None:
        self.block = block
        self.options = options
        self.rivals = {role: list(columns) for role, columns in block.roles.rivals.items()}

    def apply(self) -> dict[str, list[int]]:
        """The rival columns for each role once the rules have run. Each rule sees what those before it did."""
        self._dated_months_as_years()
        if not self.options.columns.keys() & OUTCOME_ROLES:
            self._status_as_flag()
            self._stock_as_flag()
        self._obligors_as_ids_or_years()
        self._pool_as_segment()
        self._segment_as_grade()
        self._new_rating_as_grade()
        return self.rivals

    def _columns(self, role: str) -> list[int]:
        """A copy of the role's rivals, which is safe to loop over while they are moved."""
        return list(self.rivals.get(role, ()))

    def _ideas(self, column: int) -> frozenset[str]:
        return ideas(self.block.headings[column])

    def _move(self, column: int, source: str, target: str) -> None:
        """Make a column a rival for another role, unless the user has decided that role."""
        if target not in self.options.columns:
            self.rivals[source].remove(column)
            self.rivals.setdefault(target, []).append(column)

    def _dated_months_as_years(self) -> None:
        """Months or quarters that include their year, as 2019-12 does, are dates."""
        for column in self._columns("part of year"):
            if fits("year", sample(self.block, column), is_strict=True) and is_understood(self.block, column):
                self._move(column, "part of year", "year")

    def _status_as_flag(self) -> None:
        """A status with a few states, one of which means default, is also a flag. Numbers yield to any other outcome."""
        for column in self._columns("status"):
            states = set(sample(self.block, column))
            if not any(map(flag_of, states)) or len(states) >= 20:
                continue
            is_worded = not any(map(looks_numeric, states))
            if is_worded or not (self._columns("flag") or self._columns("defaults")):
                self.rivals.setdefault("flag", []).append(column)

    def _stock_as_flag(self) -> None:
        """Where no column counts obligors, yes and no under "In default" are a flag, unless it is of the year's start."""
        if "obligors" in self.block.roles.named:
            return
        for column in self._columns("stock"):
            if "@start" not in self._ideas(column) and fits("flag", sample(self.block, column)):
                self._move(column, "stock", "flag")

    def _obligors_as_ids_or_years(self) -> None:
        """A heading for obligors is an identifier above names, and a year above dates if it also speaks of time."""
        for column in self._columns("obligors"):
            values = sample(self.block, column)
            # In "Kreditnehmer, Jahr, Ausfall" the first column names obligors rather than counting them.
            if values and not any(value[:1].isdigit() for value in values):
                self._move(column, "obligors", "id")
            elif self._ideas(column) & (YEAR | DATE) and fits("year", values, is_strict=True):
                self._move(column, "obligors", "year")

    def _pool_as_segment(self) -> None:
        """Beside a column that is surely the grade, a pool that varies within a grade is a portfolio."""
        grades = [column for column in self._columns("grade") if meaning(self.block.headings[column]).doubt == 0]
        if not grades:
            return
        for column in self._columns("grade"):
            if self._ideas(column) == {"pool"} and not determines(self.block, grades[0], column):
                self._move(column, "grade", "segment")

    def _segment_as_grade(self) -> None:
        """Without a column of grades, one headed Segment gives them. With years across, so does any of portfolios."""
        is_chosen_by_user = self.options.segment is not None or "segment" in self.options.columns
        segments = self._columns("segment")
        if "grade" in self.block.roles.named or is_chosen_by_user or not segments:
            return
        if self.block.roles.years or fold(self.block.headings[segments[0]]) in ("segment", "segmento"):
            self._move(segments[0], "segment", "grade")

    def _new_rating_as_grade(self) -> None:
        """In rows of obligors that have no other grade, "New rating" or "To" is the grade from that row's date on."""
        end_grades = self._columns("end-grade")
        has_grade = self._columns("grade") or "grade" in self.options.columns
        if end_grades and not has_grade and "id" in self.block.roles.named:
            self.rivals["grade"] = [column for column in end_grades if self._ideas(column) & {"to", "new"}]
            self.rivals["end-grade"] = [column for column in end_grades if column not in self.rivals["grade"]]


def _ranked_columns(block: Block, role: str, rivals: list[int]) -> list[int]:
    """The rivals whose values fit the role, the likeliest first.

    If none does, it is the first whose heading is understood, so that its bad cells are later named.
    """
    understood = [column for column in rivals if is_understood(block, column)]
    eligible = understood if role in _ONLY_IF_UNDERSTOOD else rivals
    fitting = [column for column in eligible if fits(role, sample(block, column), is_strict=column not in understood)]
    if role == "id":
        fitting.sort(key=lambda column: _rank_of_id(block.headings[column]))
    if role == "year" and len(fitting) > 1:
        fitting = _with_finer_date_first(block, fitting)
    return fitting or understood[:1]


def _rank_of_id(heading: str) -> tuple[bool, bool]:
    """A sort key that puts an obligor's identifier before a loan's or a bare ID, and a code before a name."""
    may_be_of_a_loan = bool(ideas(heading) & ONE_LOAN) or fold(heading) == "id"
    return may_be_of_a_loan, "name" in ideas(heading)


def _with_finer_date_first(block: Block, columns: list[int]) -> list[int]:
    """These columns of time, led by one with dates within the first one's years, since it says all that the year does."""
    lines = block.sheet.cells[rows_without_notes(block)[:: sampling_step(block)]]
    first, *others = columns
    for other in others:
        pairs = [(period(year), period(date)) for year, date in set(map(tuple, lines[:, [first, other]]))]
        has_same_years = all(year and date and year.year == date.year for year, date in pairs)
        if has_same_years and is_understood(block, other) and not determines(block, first, other):
            return [other, *(column for column in columns if column != other)]
    return columns


def _competes(block: Block, role: str, best: int, other: int) -> bool:
    """Whether the `other` column in this role would read differently from the `best`. Identifiers never compete."""
    if role == "id":
        return False
    if role in ("year", "grade", "segment", "end-grade"):
        return not determines(block, best, other)
    read: Callable[[str], object] = str
    if role == "flag":
        read = flag_of
    elif role in ("obligors", "defaults", "survivors"):
        read = as_count
    return list(map(read, sample(block, best))) != list(map(read, sample(block, other)))


def _with_overlooked_column(block: Block, options: ReadOptions) -> Block:
    """The block with a role for the first column that has none, but would change the counts if it were overlooked.

    That is the previous grade in a table of moves between grades, or a column that tells actual rows from forecasts.
    """
    named = block.roles.named
    may_be_of_moves = (
        {"obligors", "grade"} <= named.keys()
        and not named.keys() & {"defaults", "rate", "flag", "id", "end-grade"}
        and not options.columns.keys() & {"grade", "end-grade"}
    )
    may_have_forecasts = {"obligors", "year"} <= named.keys() and "segment" not in (*named, *options.columns)
    for column, heading in enumerate(block.headings):
        if column in named.values():
            continue
        if may_be_of_moves and _is_previous_grade(heading):
            return block.with_roles({"grade": column, "end-grade": named["grade"]})
        if may_have_forecasts and _tells_actual_from_projected(set(sample(block, column))):
            return block.with_roles({"segment": column})
    return block


def _is_previous_grade(heading: str) -> bool:
    """Whether a heading is one for a grade with a word such as "previous" added."""
    said = ideas(heading)
    return bool(said & _PREVIOUS) and meaning(" ".join(sorted(said - _PREVIOUS))).role == "grade"


def _tells_actual_from_projected(values: set[str]) -> bool:
    """Whether a column's distinct values are a few short labels, of which some but not all mark projections."""
    are_labels = len(values) < 6 and all(len(value) < 20 for value in values)
    return are_labels and 0 < sum(map(is_projected, values)) < len(values)
