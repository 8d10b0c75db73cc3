"""Find the one table of obligors in a file, if it has any, and join its pieces."""

from dataclasses import replace

import numpy as np

from pdprior.engine.errors import InputError
from pdprior.intake.account import Account
from pdprior.intake.forms.grid import Sheet
from pdprior.intake.meanings.periods import years_in_titles
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Choice, Question
from pdprior.intake.records.recognising import as_records
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import MEASURES


def find_records(blocks: list[Block], options: ReadOptions, account: Account) -> Block | None:
    """The file's largest table of obligors in long form, or None if it has only counts.

    Its heading continues it where that is repeated further down, or on a sheet for each year.
    """
    recognised = [(block, records) for block in blocks if (records := as_records(block, options))]
    if not recognised:
        return _snapshot_on_each_sheet(blocks, options, account)
    largest, records = max(recognised, key=lambda pair: len(pair[0].rows))
    obligor_blocks = [block for block, _ in recognised]
    pieces = [block for block in blocks if block.headings == largest.headings]

    sheets = list(dict.fromkeys(block.sheet.name for block in [*pieces, *obligor_blocks]))
    years = years_in_titles(sheets) if len(pieces) == len(sheets) else None
    if len(sheets) > 1 and (years is None or records.made_from):
        choices = [Choice(f"'{name}'", "sheet", name) for name in sheets]
        raise Question("Several sheets hold obligors. Which is to be read? To read all, put them in one.", choices)
    _leave_out_other_tables(blocks, largest, obligor_blocks, account)

    records.report_roles(account)
    if years and len(sheets) > 1:
        by_sheet = [replace(records, sheet=piece.sheet, rows=piece.rows) for piece in pieces]
        return _sheets_as_one_table(by_sheet, years, account)
    if len(pieces) == 1:
        return records
    if records.made_from or ("year" not in records.roles.named and any(piece.caption for piece in pieces[1:])):
        raise InputError(
            "The file has several titled tables of obligors. Put them in one, with a column for the year or portfolio."
        )
    return replace(records, rows=np.concatenate([piece.rows for piece in pieces]))


def _snapshot_on_each_sheet(blocks: list[Block], options: ReadOptions, account: Account) -> Block | None:
    """The obligors' grades in one table, if each sheet lists them for the year in its name. Otherwise None."""
    first, *others = blocks
    are_alike = bool(others) and all(block.headings == first.headings for block in others)
    if not are_alike or not {"id", "grade"} <= first.roles.named.keys() or first.roles.named.keys() & set(MEASURES):
        return None
    years = years_in_titles([block.sheet.name for block in blocks])
    if years is None or len(set(years)) < len(years):
        return None
    return as_records(_sheets_as_one_table(blocks, years, account), options)


def _leave_out_other_tables(blocks: list[Block], table: Block, obligor_blocks: list[Block], account: Account) -> None:
    """Note each block with other headings than the table's as left out. Refuse one that may hold obligors too."""
    for block in blocks:
        if block.headings == table.headings:
            continue
        if any(block is other for other in obligor_blocks) or _could_continue(table, block):
            raise InputError(
                f"{block.sheet.place(block.heading_row)} looks like a new heading amid the obligors. Keep one table of them."
            )
        block.leave_out_whole("not part of the table of obligors", account)


def _could_continue(table: Block, block: Block) -> bool:
    """Whether the block is below the table, and has a row that fills all the table's columns with a role."""
    if block.sheet is not table.sheet or block.heading_row <= table.heading_row:
        return False
    is_filled = block.sheet.cells[block.rows][:, list(table.roles.named.values())] != ""
    return bool(is_filled.all(axis=1).any())


def _sheets_as_one_table(blocks: list[Block], years: list[str], account: Account) -> Block:
    """Stack a sheet for each of these years. They go in a new last column, which gives the year unless another does."""
    first = blocks[0]
    width = len(first.headings)
    pieces = []
    for block, year in zip(blocks, years, strict=True):
        year_cells = np.full(len(block.rows), year, dtype=object)
        pieces.append(np.column_stack([block.sheet.cells[block.rows][:, :width], year_cells]))
    cells = np.vstack(pieces)
    origins = [(block.sheet.name, row) for block in blocks for row in block.rows.tolist()]
    account.note(f"The sheets {', '.join(block.sheet.name for block in blocks)} were read as one table.")
    stacked = replace(
        first,
        sheet=Sheet("", cells, origins=origins),
        headings=[*first.headings, "the sheets' names"],
        rows=np.arange(len(cells)),
    )
    return stacked if "year" in first.roles.named else stacked.with_roles({"year": width})
