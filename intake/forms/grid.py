"""Any file becomes sheets of trimmed text, which is all that the rest of the reader sees."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pdprior.engine.errors import InputError, listed
from pdprior.intake.account import of_sheet
from pdprior.intake.forms import archives, datasets, delimited, listings, markup
from pdprior.intake.forms.frames import Orders, text_of_frame
from pdprior.intake.forms.page import Page, check_shape, within_memory
from pdprior.intake.forms.text import decode, without_encoding_option
from pdprior.intake.forms.workbook import is_workbook, workbook_sheets
from pdprior.intake.options import MAX_BYTES

#: Strings, of shape (rows, columns). An empty cell is "".
Cells = NDArray[np.object_]
#: Is told the share of a sheet's rows that have been read, from 0 to 1.
Progress = Callable[[float], object]

_CHUNK_ROWS = 20_000
_NOT_UNICODE = "The text is not Unicode"
_BLANKS = " \t\r\n\xa0\u202f\u3000\u200b\ufeff\x1a"
#: Within one cell, a line break beside what looks like the fields of a row.
_SWALLOWED_ROW = re.compile(r"[,;\t|]\d[^\r\n]*[\r\n]|[\r\n]\w+[,;\t|]\S")


@dataclass(frozen=True)
class Sheet:
    """A rectangle of cells as text, whatever form the file had."""

    #: Empty for a text file.
    name: str
    cells: Cells
    #: How many fields each row of delimited text had. None for any other form.
    lengths: NDArray[np.int64] | None = None
    #: The row and column of each cell that only repeats a merged one above it.
    merged: Collection[tuple[int, int]] = ()
    #: Whether a cell with an error reads as empty.
    may_hide_errors: bool = False
    #: The rows that a spreadsheet hides from view.
    hidden: Collection[int] = ()
    #: For a table that was put together from others, each row's sheet and row there.
    origins: Sequence[tuple[str, int]] = ()

    def rows_in_file(self, rows: NDArray[np.int64] | Sequence[int]) -> dict[str, NDArray[np.int64] | Sequence[int]]:
        """Where these rows are in the file: their numbers there, by the name of their sheet."""
        if not self.origins:
            return {self.name: rows}
        by_sheet: dict[str, list[int]] = {}
        for name, row in map(self.origins.__getitem__, np.asarray(rows).tolist()):
            by_sheet.setdefault(name, []).append(row)
        return dict(by_sheet)

    def place(self, row: int) -> str:
        """Where the user finds this row, such as "Row 4 of sheet 'A'". `row` is counted from 0."""
        name, row = self.origins[row] if self.origins else (self.name, row)
        return f"Row {row + 1}{of_sheet(name)}"


@dataclass(frozen=True)
class Grid:
    """A file's sheets, with the notes on how it was opened."""

    sheets: list[Sheet]
    notes: list[str]
    #: The order of a column's labels, where the file's form gives one.
    orders: Orders = field(default_factory=dict)

    @property
    def is_encoding_guessed(self) -> bool:
        return any(note.startswith(_NOT_UNICODE) for note in self.notes)


def check_size(size: int) -> None:
    """Refuse a file of this many bytes if it is over the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"The file is larger than the limit of {MAX_BYTES // 10**6} MB. Sum it to counts by year and grade first."
        )


@within_memory()
def read_grid(content: bytes, encoding: str | None = None, progress: Progress | None = None) -> Grid:
    """The sheets of a file in any form. The files of an archive are read as a workbook's sheets would be."""
    check_size(len(content))
    grid = Grid([], [])
    members = archives.unpacked(content, grid.notes)
    for name, member in members.items():
        sheets = _sheets_of_file(member, encoding, progress, grid)
        if len(members) > 1:
            sheets = [replace(sheet, name=f"{name} {sheet.name}".strip()) for sheet in sheets]
        grid.sheets.extend(sheets)
        # All the sheets together must be within the limits, taken as one table of 20 columns.
        check_shape(sum(sheet.cells.size for sheet in grid.sheets) // 20, 20)
    return grid


@within_memory()
def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """A caller's DataFrame as a file of one sheet."""
    text = text_of_frame(frame)
    return Grid([Sheet("", text.cells)], [], text.orders)


def read_small_grid(content: bytes) -> Grid:
    """The sheets of a file that is read with no options, so that no message may name one."""
    with without_encoding_option():
        return read_grid(content)


def read_rows(content: bytes) -> list[list[str]]:
    """The first sheet of a small file, without its empty rows and columns."""
    sheets = read_small_grid(content).sheets
    cells = next((sheet.cells for sheet in sheets if sheet.cells.size), np.empty((0, 0), dtype=object))
    filled = cells != ""
    rows: list[list[str]] = cells[filled.any(axis=1)][:, filled.any(axis=0)].tolist()
    return rows


def other_sheets(sheets: Sequence[Sheet], used: Sheet) -> list[str]:
    """A note that names the sheets that were not read. The list is empty if none of them has content."""
    names = [f"'{sheet.name}'" for sheet in sheets if sheet is not used and (sheet.cells != "").any()]
    return [f"Only the sheet '{used.name}' was read, and not {listed(names)}."] if names else []


def _sheets_of_file(content: bytes, encoding: str | None, progress: Progress | None, grid: Grid) -> list[Sheet]:
    """The sheets of one unpacked file, whose notes and orders go to `grid`. Its form is told from its content."""
    if is_workbook(content):
        return [_sheet_of_page(page, progress) for page in workbook_sheets(content, grid.notes)]
    if (dataset := datasets.text_of(content, grid.notes)) is not None:
        grid.orders.update(dataset.orders)
        return [Sheet("", dataset.cells)]
    text, guessed = decode(content, encoding)
    if guessed:
        grid.notes.append(f"{_NOT_UNICODE} and was read as {guessed}; name the encoding if letters look wrong.")
    if pages := markup.pages_of(text):
        return [_sheet_of_page(page, progress) for page in pages]
    height = max(text.count("\n"), text.count("\r"))
    check_shape(height, 1)
    if (rows := listings.rows_of(text)) is not None:
        return [_sheet_of_page(Page("", height, rows), progress)]
    cells, lengths = _collect_cells(delimited.rows_of(text), height, progress)
    return [Sheet("", cells, lengths)]


def _sheet_of_page(page: Page, progress: Progress | None) -> Sheet:
    cells, _ = _collect_cells(page.rows, page.height, progress)
    return Sheet(page.name, cells, merged=page.merged, may_hide_errors=page.may_hide_errors, hidden=page.hidden)


def _collect_cells(
    rows: Iterable[Sequence[str]], height: int, progress: Progress | None
) -> tuple[Cells, NDArray[np.int64]]:
    """The rows as a rectangle of trimmed cells, and the number of fields that each row had.

    `height` is the number of rows to expect, and serves only to report progress.
    """
    chunks: list[Cells] = []
    lengths: list[int] = []
    width = 0
    remaining = iter(rows)
    while chunk_rows := list(islice(remaining, _CHUNK_ROWS)):
        rows_before = len(lengths)
        lengths += map(len, chunk_rows)
        width = max(width, *map(len, chunk_rows))
        check_shape(len(lengths), width)
        chunks.append(_trimmed_cells(chunk_rows, width, rows_before))
        if progress:
            progress(min(len(lengths) / max(height, 1), 1.0))
    cells = np.full((len(lengths), width), "", dtype=object)
    for index, chunk in enumerate(chunks):
        top = index * _CHUNK_ROWS
        cells[top : top + len(chunk), : chunk.shape[1]] = chunk
    return cells, np.array(lengths, dtype=np.int64)


def _trimmed_cells(rows: Sequence[Sequence[str]], width: int, rows_before: int) -> Cells:
    """These rows as `width` columns of cells without surrounding blanks.

    Equal cells of a column share one string, so a million obligor rows cost little more than their pointers.
    """
    cells = np.full((len(rows), width), "", dtype=object)
    for index, column in enumerate(zip_longest(*rows, fillvalue="")):
        trimmed = {cell: cell.strip(_BLANKS) for cell in set(column)}
        cells[:, index] = list(map(trimmed.__getitem__, column))
        # A stray quotation mark swallows the rows up to the next one.
        for cell in trimmed:
            if ("\n" in cell or "\r" in cell) and _SWALLOWED_ROW.search(cell):
                row = rows_before + column.index(cell) + 1
                raise InputError(f"Row {row} has a quotation mark that is not closed on that row. Close or remove it.")
    return cells
