"""A table of obligors as arrays: whose each row is, its grade, and how many obligors it stands for."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdprior.engine.errors import InputError, listed
from pdprior.engine.quadrature import Integers, Mask
from pdprior.intake.account import Account, of_sheet
from pdprior.intake.meanings.grades import Tally, spellings
from pdprior.intake.meanings.labels import labels_named
from pdprior.intake.meanings.numbers import Entry, count, thousands_marks
from pdprior.intake.meanings.periods import period
from pdprior.intake.meanings.states import without_watch
from pdprior.intake.meanings.vocabulary import fold, is_total
from pdprior.intake.options import ReadOptions
from pdprior.intake.records.column import Column
from pdprior.intake.tables.asking import require_settled
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.portfolios import in_segment, is_by_agency
from pdprior.intake.tables.titles import require_outcomes_of_a_year

_USED_ROLES = (
    "id",
    "year",
    "part of year",
    "grade",
    "end-grade",
    "obligors",
    "default-date",
    "end-date",
    "status",
    "stock",
    "flag",
)
#: At most so many rows at the end are left out as notes or totals.
_MOST_CLOSING_ROWS = 30
#: After so many rows that repeat one cell of the heading, the rest are taken to repeat all of it.
_MOST_HEADINGS_COMPARED = 1000
#: A label such as "Grand total" has fewer characters than this.
_LONG_LABEL = 20
#: A row's count is capped here, so that it fits an integer of 64 bits.
_GREATEST_WEIGHT = 10**12
_NO_GRADE = -1


class _Grades(NamedTuple):
    names: list[str]
    #: For "grade" and "end-grade", as far as the table has them: each row's index in `names`.
    codes: dict[str, Integers]


class ObligorTable:
    """The rows of a block that are records of obligors. Every array has a value for each of them, `size` in all.

    A column is parsed when it is first needed, which may add a note to the account or raise an error.
    """

    def __init__(self, block: Block, options: ReadOptions, account: Account) -> None:
        roles = [role for role in _USED_ROLES if role in block.roles.named]
        require_settled(block, roles)
        account.note(f"Columns{of_sheet(block.sheet.name)}: {', '.join(map(block.describe, roles))}.")
        block.use_columns(
            [column for role, column in block.roles.named.items() if role in (*roles, "segment")], account
        )
        require_outcomes_of_a_year(block)
        block = _without_repeated_headings(block, block.roles.named[roles[-1]], account)
        block = _without_closing_rows(block, roles, account)
        block = _without_labels_left_out(block, options, account)
        if not block.rows.size:
            raise InputError("There are no rows under the heading. Check that the file is complete.")

        is_chosen = in_segment(block, options, account)
        # An obligor's default still counts after a move to another portfolio, but not in another agency's eyes.
        if is_by_agency(block):
            block.leave_out(block.rows[~is_chosen], "of another agency", account)
            block = replace(block, rows=block.rows[is_chosen])
            is_chosen = np.ones(len(block.rows), dtype=bool)
        block.use_rows(account)
        #: Whether each row is of a portfolio that is to be read.
        self.in_segment: Mask = is_chosen
        self.block = block
        self.options = options
        self.account = account
        self.size = len(block.rows)

    def has(self, role: str) -> bool:
        """Whether a column has this role."""
        return role in self.block.roles.named

    def heading(self, role: str) -> str:
        return self.block.headings[self.block.roles.named[role]]

    def column(self, role: str) -> Column:
        return Column(self.block, role)

    def place(self, index: int) -> str:
        """Where a user finds the row at this index of the arrays, such as "Row 12"."""
        return self.block.sheet.place(int(self.block.rows[index]))

    @cached_property
    def obligor(self) -> Integers:
        """Each row's obligor, numbered from 0. Without identifiers, each row is an obligor of its own."""
        if not self.has("id"):
            return np.arange(self.size)
        return self.column("id").require_filled().codes

    @cached_property
    def weights(self) -> Integers:
        """How many obligors each row stands for."""
        if not self.has("obligors"):
            return np.ones(self.size, dtype=np.int64)
        column = self.column("obligors").require_filled()
        entries = [Entry(value, column.place(code), column.heading) for code, value in enumerate(column.values)]
        marks = thousands_marks(entries, self.options, set(), self.account)
        weights = [min(count(entry, marks), _GREATEST_WEIGHT) for entry in entries]
        return np.array(weights, dtype=np.int64)[column.codes]

    @cached_property
    def _grades(self) -> _Grades:
        """The grades of both columns of grades, each in one spelling and without marks such as a watch."""
        columns = {role: self.column(role) for role in ("grade", "end-grade") if self.has(role)}
        unmarked = {value: without_watch(value) for column in columns.values() for value in column.values if value}
        if marked := [value for value, name in unmarked.items() if name != value]:
            self.account.note(f"Marks on a rating were ignored, as in '{marked[0]}'.")
        spelt = spellings(dict.fromkeys(unmarked.values()), self.account)
        names = list(dict.fromkeys(spelt.values()))
        _require_one_agency(names)
        code_of = {value: names.index(spelt[name]) for value, name in unmarked.items()}
        code_of[""] = _NO_GRADE
        codes = {
            role: np.array([code_of[value] for value in column.values])[column.codes]
            for role, column in columns.items()
        }
        return _Grades(names, codes)

    @property
    def grade_names(self) -> list[str]:
        """The distinct grades in the order in which they are met, with states such as D and NR. Empty if there are none."""
        return self._grades.names

    def grade_codes(self, role: str = "grade") -> Integers:
        """Each row's index in `grade_names`: -1 for an empty cell, and 0 throughout if no column has the role."""
        return self._grades.codes.get(role, np.zeros(self.size, dtype=np.int64))

    def in_grades(self, names: list[str], role: str = "grade") -> Mask:
        """For each row, whether it has one of these grades. False throughout if no column has the role."""
        # The last entry is the one that an empty cell's code picks.
        is_named = np.array([*(name in names for name in self.grade_names), False])
        if not self.has(role):
            return np.zeros(self.size, dtype=bool)
        return np.asarray(is_named[self.grade_codes(role)])

    def require_grades(self, among: Mask) -> None:
        """Refuse an empty grade in any of these rows."""
        if self.has("grade") and (among & (self.grade_codes() == _NO_GRADE)).any():
            self.column("grade").require_filled(among)

    def tally(self, rows: Integers, years: Integers | None, defaulted: Mask) -> Tally:
        """The obligors and defaults by grade and year in the rows at these indices.

        `years` and `defaulted` have a value for each of those rows. `years` is None for a table without years.
        """
        row_years = np.zeros(len(rows), dtype=np.int64) if years is None else years
        distinct_years, year_codes = np.unique(row_years, return_inverse=True)
        cells = self.grade_codes()[rows] * len(distinct_years) + year_codes
        weights = self.weights[rows]
        obligors = np.bincount(cells, weights)
        defaults = np.bincount(cells, weights * defaulted)
        tally = {}
        for cell in np.flatnonzero(obligors).tolist():
            grade_code, year_code = divmod(cell, len(distinct_years))
            grade = self.grade_names[grade_code] if self.has("grade") else None
            year = None if years is None else int(distinct_years[year_code])
            tally[grade, year] = int(obligors[cell]), int(defaults[cell])
        return tally


def _without_repeated_headings(block: Block, column: int, account: Account) -> Block:
    """The block without the rows that are its heading again. For speed, they are looked for in this one column first."""
    cells = block.sheet.cells
    is_heading = cells[block.rows, column] == block.headings[column]
    for index in np.flatnonzero(is_heading)[:_MOST_HEADINGS_COMPARED]:
        is_heading[index] = cells[block.rows[index]].tolist() == block.headings
    block.leave_out(block.rows[is_heading], "the heading again", account)
    return replace(block, rows=block.rows[~is_heading])


def _is_whole_record(block: Block, row: int, roles: list[str]) -> bool:
    """Whether a row that begins with a word for a total is a record all the same, as that of the firm "Total SA" is."""
    named, cells = block.roles.named, block.sheet.cells
    first_text = next(filter(None, cells[row].tolist()))
    values = {role: cells[row, named[role]] for role in roles}
    if values.get("id") == first_text and "grade" in values:
        # A total has no grade, or one such as "All" that no obligor has.
        other_grades = cells[block.rows[block.rows != row], named["grade"]]
        if values["grade"] in other_grades:
            del values["id"]
    return all(value not in ("", first_text) for value in values.values())


def _without_closing_rows(block: Block, roles: list[str], account: Account) -> Block:
    """The block without the notes and totals at its end. `roles` are those that a record fills."""
    rows = block.rows
    for row in block.rows[::-1][:_MOST_CLOSING_ROWS].tolist():
        line = block.sheet.cells[row].tolist()
        first_text = next(filter(None, line))
        has_one_cell = sum(map(bool, line)) == 1
        # In a table of two columns, one word may be a record with an empty cell.
        is_note = has_one_cell and not period(first_text) and (" " in first_text or len(roles) > 2)
        is_sum = is_total(first_text) and len(first_text) < _LONG_LABEL and not _is_whole_record(block, row, roles)
        if not (is_note or is_sum):
            break
        block.leave_out([row], "titles or notes" if is_note else "totals", account)
        rows = rows[:-1]
    return replace(block, rows=rows)


def _without_labels_left_out(block: Block, options: ReadOptions, account: Account) -> Block:
    """The block without the rows that have a grade or a state which the user leaves out."""
    for role in ("grade", "end-grade", "flag"):
        if options.leave_out and role in block.roles.named:
            column = Column(block, role)
            unwanted = labels_named(column.values, options.leave_out)
            account.findings.add_labels(unwanted)
            is_unwanted = column.where(unwanted.__contains__)
            block.leave_out(block.rows[is_unwanted], f"with {listed(unwanted)}, as you chose", account)
            block = replace(block, rows=block.rows[~is_unwanted])
    return block


def _require_one_agency(grade_names: list[str]) -> None:
    """Refuse grades that mix the scales of two agencies."""
    folded = set(map(fold, grade_names))
    if any(name.startswith("bbb") for name in folded) and any(name.startswith("baa") for name in folded):
        raise InputError(
            "The ratings mix two agencies' scales, such as BBB and Baa. Keep one agency's, or add a column Agency."
        )
