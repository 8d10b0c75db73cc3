"""A transition matrix of shares with a row for each move becomes a plain table of obligors and defaults."""

from decimal import Decimal

from pdprior.intake.account import Account
from pdprior.intake.counts.matrix_parts import (
    as_percent,
    as_table_of_counts,
    error_for_no_sizes,
    labels_of_matrix,
    require_a_default_state,
    sum_of,
    unit_of_shares,
)
from pdprior.intake.meanings.numbers import as_decimal
from pdprior.intake.options import ReadOptions
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.titles import require_one_year

_MOST_MOVES = 200_000


def from_long_shares(block: Block, options: ReadOptions, account: Account) -> Block | None:
    """A table whose rows are moves with their shares as a table of counts, or None if the block is no such table.

    The obligors must be the starting grade's, repeated on each of its rows.
    """
    named = block.roles.named
    if not {"grade", "end-grade"} <= named.keys() or "id" in named or len(block.rows) > _MOST_MOVES:
        return None
    cohorts = _rows_by_cohort(block)
    column_and_unit = _column_of_shares(block, cohorts)
    if column_and_unit is None:
        return None
    share_column, unit = column_and_unit
    if "obligors" not in named:
        raise error_for_no_sizes(block, [*_cohort_columns(block), named["end-grade"], share_column])
    cells = block.sheet.cells
    if any(len(set(cells[rows, named["obligors"]])) > 1 for rows in cohorts):
        return None
    require_one_year(block)

    states = list(dict.fromkeys(cells[row, named["end-grade"]] for rows in cohorts for row in rows))
    starting_grades = [cells[rows[0], named["grade"]] for rows in cohorts]
    labels = labels_of_matrix(states, starting_grades, options)
    labels.require_known(account)
    require_a_default_state(labels, starting_grades)
    account.note(f"A transition matrix of shares was read. Defaults are its moves to {', '.join(labels.defaults)}.")
    counts = {}
    for grade, rows in zip(starting_grades, cohorts, strict=True):
        if grade in (*labels.defaults, *labels.exits):
            block.leave_out(
                rows, "already in default" if grade in labels.defaults else "not rated at the start", account
            )
            continue
        account.use(block.sheet.name, rows)
        default_rows = [row for row in rows if cells[row, named["end-grade"]] in labels.defaults]
        counts[rows[0]] = cells[rows[0], named["obligors"]], as_percent(sum_of(cells[default_rows, share_column]), unit)
    return as_table_of_counts(
        block, named["grade"], counts, "rate", [named["obligors"], named["end-grade"], share_column]
    )


def _cohort_columns(block: Block) -> list[int]:
    """The columns of a long matrix that say whose move a row is: portfolio, year and starting grade, where it has them."""
    return [block.roles.named[role] for role in ("segment", "year", "grade") if role in block.roles.named]


def _rows_by_cohort(block: Block) -> list[list[int]]:
    """The rows of a long matrix that have an end grade, in one list for each portfolio, year and starting grade."""
    cells = block.sheet.cells
    key_columns = _cohort_columns(block)
    cohorts: dict[tuple[str, ...], list[int]] = {}
    for row in block.rows.tolist():
        if cells[row, block.roles.named["end-grade"]]:
            cohorts.setdefault(tuple(cells[row, key_columns]), []).append(row)
    return list(cohorts.values())


def _column_of_shares(block: Block, cohorts: list[list[int]]) -> tuple[int, int] | None:
    """The first column that adds up to about 1 or 100 within every cohort, and that unit. None if no column does."""
    named = block.roles.named
    taken = (*_cohort_columns(block), named["end-grade"], named.get("obligors"))
    for column in range(len(block.headings)):
        if column in taken:
            continue
        shares = [[as_decimal(cell) or Decimal(0) for cell in block.sheet.cells[rows, column]] for rows in cohorts]
        sums = [sum(cohort_shares, Decimal(0)) for cohort_shares in shares]
        is_a_flag = all(share in (0, 1) for cohort_shares in shares for share in cohort_shares)
        if is_a_flag or not any(sums):
            continue
        if unit := unit_of_shares(sums, [None] * len(sums), are_whole=True):
            return column, unit
    return None
