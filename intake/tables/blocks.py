"""One table on a sheet, with its headings and the roles of its columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Integers
from pdprior.intake.account import Account, ColumnKey
from pdprior.intake.forms.grid import Sheet
from pdprior.intake.meanings.numbers import looks_numeric
from pdprior.intake.meanings.periods import is_year_heading
from pdprior.intake.meanings.vocabulary import fold, is_total, meaning
from pdprior.intake.tables.columns import Roles


@dataclass(frozen=True)
class Block:
    """A table: a row of headings and the rows below it. Rows and columns are the sheet's, counted from 0."""

    sheet: Sheet
    #: -1 for a table without headings.
    heading_row: int
    #: One for each of the sheet's columns.
    headings: list[str]
    roles: Roles
    #: The rows below the heading that are not empty.
    rows: Integers
    #: The title just above the table, or "".
    caption: str
    #: The number of rows that the headings take up.
    depth: int = 1
    #: For a table that was recast from another, the columns of that one which went into its cells.
    made_from: frozenset[ColumnKey] = frozenset()

    def use_columns(self, columns: Iterable[int], account: Account) -> None:
        """Record that these columns were read."""
        account.used_columns |= self.made_from | {(column, self.headings[column]) for column in columns}

    def use_rows(self, account: Account) -> None:
        """Record that all the table's rows were read."""
        for name, rows in self.sheet.rows_in_file(self.rows).items():
            account.use(name, rows)

    def leave_out(self, rows: Integers | Sequence[int], reason: str, account: Account) -> None:
        """Record that these rows were not read, and why."""
        for name, rows_of_sheet in self.sheet.rows_in_file(rows).items():
            account.leave_out(name, rows_of_sheet, reason)

    def leave_out_whole(self, reason: str, account: Account) -> None:
        """Record that neither the headings nor the rows were read, and why."""
        self.leave_out([*self.heading_rows, *self.rows.tolist()], reason, account)

    @property
    def heading_rows(self) -> range:
        return range(max(self.heading_row, 0), self.heading_row + self.depth)

    def report_roles(self, account: Account) -> None:
        """Tell the findings which columns have roles that are beyond doubt, if this is the table that they are of."""
        found = account.findings
        if self.made_from or self.headings[: len(found.headings)] == found.headings:
            found.columns = {
                role: found.headings.index(self.headings[column]) if self.made_from else column
                for role, column in self.roles.named.items()
                if role not in self.roles.doubts and self.headings[column] in found.headings
            }

    def describe(self, role: str) -> str:
        """Words for a note on which column has this role, such as "obligors from 'Clients'"."""
        return f"{role} from '{self.headings[self.roles.named[role]]}'"

    def values(self, role: str) -> list[str]:
        """The cells of the column that has this role, one for each of `rows`."""
        cells: list[str] = self.sheet.cells[self.rows, self.roles.named[role]].tolist()
        return cells

    def with_values(self, column: int, values: Sequence[str]) -> Block:
        """This table with other cells in one column. It copies the sheet, so it is for small tables."""
        cells = self.sheet.cells.copy()
        cells[self.rows, column] = values
        return replace(self, sheet=replace(self.sheet, cells=cells))

    def with_roles(self, changes: Mapping[str, int | None]) -> Block:
        """This table with these roles given to these columns, beyond doubt. None takes a role away."""
        named = {role: column for role, column in {**self.roles.named, **changes}.items() if column is not None}
        doubts = {role: columns for role, columns in self.roles.doubts.items() if role not in changes}
        return replace(self, roles=replace(self.roles, named=named, doubts=doubts))


def matrix_labels(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> int | None:
    """The column of grades if these headings and rows are a transition matrix, and else None."""
    across = [fold(heading) for heading in headings]
    for column, heading in enumerate(headings):
        lines = [line for line in rows[:4] if line[column] and not is_total(line[column])]
        # A row with an unknown label does not hide a matrix, but numbers could recur by chance.
        recurring = [line for line in lines if fold(line[column]) in across and not looks_numeric(line[column])]
        if any(_labels_recur_across(pair, column, heading, across) for pair in (lines[:2], recurring[:2])):
            return column
    return None


def _labels_recur_across(lines: Sequence[Sequence[str]], column: int, heading: str, across: list[str]) -> bool:
    """Whether two lines have labels in this column that each head one other column, above numbers.

    `across` is all the headings, folded.
    """
    labels = [fold(line[column]) for line in lines]
    if len(set(labels)) < 2 or across[column] in labels or any(across.count(label) != 1 for label in labels):
        return False
    if any(map(is_year_heading, labels)):
        return False
    if not any(looks_numeric(line[across.index(label)]) for line in lines for label in labels):
        return False
    if all(map(looks_numeric, labels)):
        # A row of counts can match numbered grades by chance, but has no word for them, and no run of them.
        may_be_grades = not heading or meaning(heading).role == "grade"
        return may_be_grades and tuple(labels) in set(pairwise(across))
    return True


def check_row_lengths(block: Block) -> None:
    """Refuse a row of delimited text whose numbers run on beyond the last heading.

    Unquoted thousands separators push a row's numbers into the wrong columns.
    """
    sheet = block.sheet
    if sheet.lengths is None or block.heading_row < 0:
        return
    width = int(sheet.lengths[block.heading_row])
    for row in block.rows[sheet.lengths[block.rows] > width].tolist():
        if any(map(looks_numeric, sheet.cells[row, width:])) and any(map(looks_numeric, sheet.cells[row, :width])):
            raise InputError(
                f"{sheet.place(row)} has {sheet.lengths[row]} fields but the heading has {width}. A number or name may "
                "contain the separator: put it in quotation marks, or remove the separator."
            )
