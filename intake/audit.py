"""Whatever a file's shape, each of its rows and columns is either used or named as left out, with the reason.

Each shape's reader records what it used, and what it left out on purpose. This names all the rest.
`meanings.labels` does the same for labels, before anything is counted.
"""

from collections.abc import Collection, Sequence

import numpy as np

from pdprior.engine.errors import listed
from pdprior.intake.account import Account, listed_rows, of_sheet
from pdprior.intake.forms.grid import Grid, Sheet
from pdprior.intake.meanings.labels import labels_named
from pdprior.intake.meanings.numbers import looks_numeric, shown
from pdprior.intake.meanings.periods import is_range
from pdprior.intake.meanings.vocabulary import LOOSE, UNUSABLE, is_total, meaning
from pdprior.intake.options import ReadOptions
from pdprior.intake.tables.blocks import Block

#: Beyond so many stray rows, no more are searched for numbers.
_MOST_ROWS_SEARCHED = 1000


def audit(
    grid: Grid, blocks: Sequence[Block], grades: Collection[str | None], options: ReadOptions, account: Account
) -> None:
    """Add a note for all that the reading has passed over, and for rows that it read though they are hidden.

    `grades` are those that have counts.
    """
    if exits := account.findings.exit_labels:
        account.note(f"{listed(list(map(shown, exits)), 30)} was read as having left without a default.")
    if idle := [shown(label) for label in account.grades if not labels_named([label], list(filter(None, grades)))]:
        account.note(f"{listed(idle, 30)} was read as a grade, and so as no default, though no year starts with it.")
    unread_sheets = []
    for sheet in grid.sheets:
        tables = [block for block in blocks if block.sheet is sheet]
        used = account.rows_used(sheet.name)
        if not tables:
            unread_sheets += [f"'{sheet.name}'"] if (sheet.cells != "").any() else []
            continue
        for block in tables:
            if np.isin(block.rows, used).any():
                _name_unused_columns(block, options, account)
        _name_unused_rows(sheet, tables, account)
        if (hidden := np.intersect1d(used, np.array(list(sheet.hidden), dtype=np.int64))).size:
            account.note(
                f"The hidden {listed_rows(hidden)}{of_sheet(sheet.name)} counted like the others. Delete any that "
                "are not meant to."
            )
    if unread_sheets:
        reason = "another was chosen" if options.sheet else "no table of defaults is recognised there"
        account.note(f"Sheets not read: {listed(unread_sheets, 200)} ({reason}).")


def _why_unused(heading: str, options: ReadOptions) -> str:
    """The reason that a column with this heading has no part in the counts."""
    role, doubt = meaning(heading)
    if heading in options.leave_out:
        return "as you chose"
    if is_total(heading) or is_range(heading):
        return "worked out from the others"
    if role in UNUSABLE and role != "other":
        return UNUSABLE[role]
    if role in ("rate", "survivors", "performing") and doubt < LOOSE:
        return "not needed beside the obligors and defaults"
    return "no role in the counts"


def _name_unused_columns(block: Block, options: ReadOptions, account: Account) -> None:
    """Name each of a table's columns that has a heading or any cell, and was not used."""
    by_reason: dict[str, list[str]] = {}
    for column, heading in enumerate(block.headings):
        is_unused = (column, heading) not in account.used_columns
        if is_unused and (heading or (block.sheet.cells[block.rows, column] != "").any()):
            by_reason.setdefault(_why_unused(heading, options), []).append(shown(heading) or f"column {column + 1}")
    for reason, names in by_reason.items():
        account.note(f"Columns{of_sheet(block.sheet.name)} not used: {', '.join(names)} ({reason}).")


def _name_unused_rows(sheet: Sheet, tables: Sequence[Block], account: Account) -> None:
    """Leave out, with a reason, each filled row of a sheet that is neither used, a heading, nor left out already."""
    is_accounted_for = np.zeros(len(sheet.cells), dtype=bool)
    is_accounted_for[account.rows_used(sheet.name)] = True
    is_accounted_for[account.rows_left_out(sheet.name)] = True
    for block in tables:
        is_accounted_for[list(block.heading_rows)] = True
    rest = np.flatnonzero(~is_accounted_for)
    rest = rest[(sheet.cells[rest] != "").any(axis=1)]
    titles = [row for row in rest[:_MOST_ROWS_SEARCHED].tolist() if _is_a_title(sheet.cells[row].tolist())]
    account.leave_out(sheet.name, titles, "titles or notes")
    account.leave_out(sheet.name, np.setdiff1d(rest, titles), "with no part in the table that was read")


def _is_a_title(line: list[str]) -> bool:
    return sum(map(bool, line)) == 1 or not any(map(looks_numeric, line))
