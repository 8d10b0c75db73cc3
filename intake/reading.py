"""Read a file of defaults, whatever its shape. docs/data.md lists the shapes and the rules."""

import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.history import History
from pdprior.intake.account import Account, Findings
from pdprior.intake.audit import audit
from pdprior.intake.counts.incomplete import error_for_missing_column
from pdprior.intake.counts.long_matrices import from_long_shares
from pdprior.intake.counts.matrices import from_wide
from pdprior.intake.counts.tally import read_counts
from pdprior.intake.forms.grid import Grid, check_size
from pdprior.intake.forms.page import UNCALCULATED, explaining_formulas, within_memory
from pdprior.intake.meanings.grades import Tally, histories_of
from pdprior.intake.meanings.numbers import Entry
from pdprior.intake.meanings.order import best_first
from pdprior.intake.meanings.periods import period
from pdprior.intake.meanings.vocabulary import meaning
from pdprior.intake.options import MAX_BYTES, NONE, ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.records.finding import find_records
from pdprior.intake.records.kinds import read_records
from pdprior.intake.tables.blocks import Block, check_row_lengths
from pdprior.intake.tables.columns import MEASURES, find_column
from pdprior.intake.tables.exposures import Exposures, read_exposures
from pdprior.intake.tables.layout import blocks_of
from pdprior.intake.tables.portfolios import one_cohort_a_year, portfolios
from pdprior.intake.tables.roles import settle
from pdprior.intake.tables.values import sample

#: A file in the plainest form, for users to start from.
TEMPLATE = "year,grade,obligors,defaults\n2023,A,500,0\n2023,B,300,2\n2024,A,520,1\n2024,B,310,4\n"
_ROWS_SHOWN = 6


def forget_cells() -> None:
    """Empty the caches that hold the text of cells, which can name obligors."""
    period.cache_clear()
    meaning.cache_clear()


@dataclass(frozen=True)
class Reading:
    """What a file of defaults holds, with the notes on how it was read."""

    #: Best grade first. The key is None where the file has no grades.
    histories: dict[str | None, History]
    notes: list[str]
    #: Empty unless the file has them.
    exposures: Exposures
    #: The options that it was read with, the headings of its main table, and its grades and states.
    options: ReadOptions
    headings: list[str]
    labels: list[str]


def find_blocks(grid: Grid, options: ReadOptions) -> list[Block]:
    """The tables on the sheet that the options name, or else on every sheet."""
    sheets = [sheet for sheet in grid.sheets if options.sheet in (None, sheet.name)]
    # A file in an archive may be named without its folder.
    sheets = sheets or [sheet for sheet in grid.sheets if PurePosixPath(sheet.name).stem == options.sheet][:1]
    if options.sheet is not None and not sheets:
        names = ", ".join(sheet.name for sheet in grid.sheets) or "none, since it is no workbook"
        raise InputError(f"There is no sheet '{options.sheet}'. The file has {names}.")
    return [block for sheet in sheets for block in blocks_of(sheet, options)]


def _check_blocks(blocks: list[Block], options: ReadOptions) -> None:
    """Refuse a file that has no table, lacks a column that the user named, or has a row with too many fields."""
    if not blocks:
        raise InputError(
            "The file has no table: no row of headings with data below it. It needs years, obligors and defaults. "
            "Name the row of its headings, or 0 if it has none.",
            remedies=(Remedy("header_row"),),
        )
    for role, wanted in options.columns.items():
        if wanted.lower() != NONE and all(find_column(block.headings, wanted) is None for block in blocks):
            raise InputError(
                f"There is no column '{wanted}' for the {role}. There are {', '.join(filter(None, blocks[0].headings))}."
            )
    for block in blocks:
        check_row_lengths(block)


def _require_calculated_columns(block: Block) -> None:
    """Refuse a table in which a column with a role has nothing but formulas that were never calculated."""
    for role, column in block.roles.named.items():
        if role != "rate" and set(sample(block, column)) == {UNCALCULATED}:
            raise InputError(str(Entry(UNCALCULATED, block.sheet.place(int(block.rows[0])), block.headings[column])))


def _sum_of(tallies: list[Tally]) -> Tally:
    """The obligors and defaults of these tallies, added up by grade and year."""
    total: Tally = {}
    for tally in tallies:
        for key, (obligors, defaults) in tally.items():
            obligors_so_far, defaults_so_far = total.get(key, (0, 0))
            total[key] = obligors_so_far + obligors, defaults_so_far + defaults
    return total


def _lists_obligors(block: Block, options: ReadOptions) -> bool:
    """Whether a table has no counts, and by its identifiers or the user's word has a row for each obligor."""
    roles = block.roles
    has_counts = roles.named.keys() & set(MEASURES) or roles.paired or roles.years
    return not has_counts and ("id" in roles.named or options.kind_of_rows is not None)


def _read_portfolios(blocks: list[Block], options: ReadOptions, account: Account) -> tuple[Tally, list[Block]]:
    """The counts of the chosen portfolios added up, and the tables that they came from."""
    if all(_lists_obligors(block, options) for block in blocks):
        raise error_for_missing_column(blocks, [])
    by_portfolio = [
        [one_cohort_a_year(block, options, account) for block in tables]
        for tables in portfolios(blocks, options, account)
    ]
    tallies = [read_counts(tables, options, account) for tables in by_portfolio]
    if len(tallies) > 2:
        for index, tally in enumerate(tallies):
            if _sum_of(tallies[:index] + tallies[index + 1 :]) == tally:
                account.note("One of those portfolios is the sum of the others, so it was read alone.")
                return tally, by_portfolio[index]
    return _sum_of(tallies), [block for tables in by_portfolio for block in tables]


def _as_counts_if_matrix(block: Block, options: ReadOptions, account: Account) -> Block:
    """A table of transitions recast as counts. Any other table is returned as it is."""
    if options.rows == "counts":
        return block
    return from_wide(block, options, account) or from_long_shares(block, options, account) or block


def main_table(blocks: list[Block]) -> Block:
    """The table that stands for the file: the longest of those whose headings are understood, or else the longest."""
    return max(blocks, key=lambda block: (block.roles.is_heading, len(block.rows)))


def _describe(block: Block, findings: Findings) -> None:
    findings.sheet, findings.heading_row, findings.headings = block.sheet.name, block.heading_row, block.headings
    findings.first_rows = {row: block.sheet.cells[row].tolist() for row in block.rows[:_ROWS_SHOWN].tolist()}


def _read(grid: Grid, options: ReadOptions, needs_order: bool, account: Account) -> Reading:
    findings = account.findings
    blocks = find_blocks(grid, options)
    if blocks:
        _describe(main_table(blocks), findings)
    _check_blocks(blocks, options)
    blocks = [settle(block, options) for block in blocks]
    main_table(blocks).report_roles(account)
    _require_calculated_columns(main_table(blocks))
    tables = [_as_counts_if_matrix(block, options, account) for block in blocks]

    if records := find_records(tables, options, account):
        tally, yearly_records = read_records(records, options, account)
        tables_read = [yearly_records or records]
        is_yearly = yearly_records is not None
        # The order in which single obligors are listed says nothing about the order of their grades.
        rows_are_ordered = "obligors" in records.roles.named
    else:
        is_of_obligors = _lists_obligors(main_table(tables), options)
        findings.shape = findings.shape or ("yearly" if is_of_obligors else "counts")
        tally, tables_read = _read_portfolios(tables, options, account)
        is_yearly = rows_are_ordered = True
        if options.kind_of_rows:
            account.note("The table holds counts, and was read as such. To read it as obligors, name its default flag.")

    grade_heading = findings.headings[findings.columns["grade"]] if "grade" in findings.columns else None
    # Portfolios that stand in for grades have no order to get wrong.
    may_ask = needs_order and meaning(grade_heading or "").role != "segment"
    histories = best_first(
        histories_of(tally), options.grade_order, grid.orders.get(grade_heading), rows_are_ordered, may_ask, account
    )
    if next(iter(histories.values())).years is None:
        account.note("The counts have no years, so each is one total over all the years that it covers.")
    exposures = read_exposures(tables_read, histories, options, account, is_yearly)
    audit(grid, blocks, histories.keys(), options, account)
    return Reading(histories, grid.notes + account.notes, exposures, options, findings.headings, findings.labels)


def read_defaults(
    grid: Grid, options: ReadOptions, findings: Findings | None = None, needs_order: bool = True
) -> Reading:
    """Each grade's history from a file's sheets. Raises a `Question` where the reading cannot be proved.

    `findings` gets what the reader made of the file, even if it raises. Without `needs_order`, because the grades have
    their order from elsewhere, a doubt about it is only noted.
    """
    account = Account(findings)
    try:
        with within_memory(), explaining_formulas():
            return _read(grid, options, needs_order, account)
    except Question as question:
        question.headings = [heading or str(number) for number, heading in enumerate(account.findings.headings, 1)]
        raise


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content. One that is too large or cannot be opened is an `InputError`."""
    try:
        full_path = Path(os.path.expanduser(path))
        check_size(full_path.stat().st_size)
        with full_path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    # A pipe does not report its size beforehand.
    check_size(len(content))
    return content
