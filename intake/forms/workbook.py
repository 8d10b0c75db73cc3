"""Excel workbooks, with their cells as text that cannot be misread."""

import io
import re
from collections.abc import Iterator
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pdprior.engine.errors import InputError
from pdprior.intake.forms.page import Page, as_text
from pdprior.intake.forms.workbook_xml import SheetMarks, check_size_and_find_marks

#: The first bytes of .xlsx and of .xls.
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_DAMAGED = "The workbook is damaged, protected by a password, or not a workbook. Open it in Excel and save it again."
#: In .xls, a record for a row is 0x0208 with 16 bytes, and bit 5 of the thirteenth hides it.
_OLD_ROW_FLAGS = re.compile(rb"\x08\x02\x10\x00.{12}(.)", re.DOTALL)
_IS_HIDDEN = 0x20


def _is_open_document(content: bytes) -> bool:
    """Whether `content` is an .ods file, for which calamine cannot load merged cells."""
    return content.startswith(_ZIP_SIGNATURE) and "content.xml" in ZipFile(io.BytesIO(content)).namelist()


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE))


def _downward_merges(sheet: CalamineSheet) -> dict[int, list[tuple[int, int]]]:
    """The column and last row of each cell that is merged over several rows, by its first row."""
    merges: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top:
            merges.setdefault(top, []).append((left, bottom))
    return merges


def _rows_as_text(sheet: CalamineSheet, marks: SheetMarks, merged: set[tuple[int, int]]) -> Iterator[list[str]]:
    """The sheet's rows, with its errors written in.

    A cell merged downwards is repeated in each of its rows, and the row and column of each repeat is added to `merged`.
    """
    merges = _downward_merges(sheet)
    # By column: the text of a merged cell, and its last row.
    carried: dict[int, tuple[str, int]] = {}
    left_margin = [""] * (sheet.start[1] if sheet.start else 0)
    for number, values in enumerate(sheet.iter_rows()):
        row = left_margin + [as_text(value) for value in values]
        for column, text in marks.errors.get(number, {}).items():
            if column < len(row):
                row[column] = text
        carried = {column: (text, bottom) for column, (text, bottom) in carried.items() if number <= bottom}
        for column, (text, _) in carried.items():
            row[column] = text
            merged.add((number, column))
        for column, bottom in merges.get(number, ()):
            if column < len(row):
                carried[column] = row[column], bottom
        yield row


def workbook_sheets(content: bytes, notes: list[str]) -> Iterator[Page]:
    """Each visible worksheet that is not empty. A hidden sheet gets a note."""
    try:
        by_sheet = None
        if content.startswith(_ZIP_SIGNATURE):
            by_sheet = check_size_and_find_marks(content)
        elif any(flags[0] & _IS_HIDDEN for flags in _OLD_ROW_FLAGS.findall(content)):
            notes.append(
                "The workbook has hidden rows, which were read like the others. Delete any that are not meant."
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for metadata in book.sheets_metadata:
            if metadata.visible != SheetVisibleEnum.Visible:
                notes.append(f"The hidden sheet '{metadata.name}' was not read.")
                continue
            if metadata.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(metadata.name, load_merged_cells=not _is_open_document(content))
            if sheet.height:
                merged: set[tuple[int, int]] = set()
                marks = (by_sheet or {}).get(metadata.name, SheetMarks())
                if marks.has_doubtful_zeros:
                    notes.append(
                        f"A program wrote the sheet '{metadata.name}', so a formula that gives 0 may never have been "
                        "calculated. To be sure, open it in Excel and save it."
                    )
                rows = _rows_as_text(sheet, marks, merged)
                yield Page(metadata.name, sheet.total_height, rows, merged, by_sheet is None, marks.hidden_rows)
    except KeyboardInterrupt, GeneratorExit, InputError, MemoryError:
        raise
    except BaseException:  # A panic in the Rust reader is no Exception.
        raise InputError(_DAMAGED) from None
