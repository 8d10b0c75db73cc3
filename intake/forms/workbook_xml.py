"""What only the XML of a zipped workbook shows: its size, its errors, its uncalculated formulas and its hidden rows."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from typing import IO

from pdprior.engine.errors import InputError
from pdprior.intake.forms.page import UNCALCULATED
from pdprior.intake.options import MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS

# In a sheet's XML a cell is a tag <c>, whose attribute r is its address, such as B7.
#: The letters of a filled cell beyond column Z.
_FILLED_FAR_RIGHT = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{2,3})\d+"[^>/]*>')
_ROW_NUMBER = re.compile(rb' r="[A-Z]+(\d+)"')
_ADDRESS = re.compile(rb' r="([A-Z]+)(\d+)"')
_FORMULA_TAG = rb"<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?"
#: A cell with an error. The groups are its attributes and the error.
_ERROR = re.compile(rb'<(?:\w+:)?c( [^>]*t="e"[^>]*)(?<!/)>(?:' + _FORMULA_TAG + rb")?<(?:\w+:)?v>([^<]{1,20})<")
#: A cell with a formula. The groups are its attributes, and any value that was saved with it.
_FORMULA = re.compile(rb"<(?:\w+:)?c( [^>]*)(?<!/)>" + _FORMULA_TAG + rb"(?:<(?:\w+:)?v>([^<]*)<)?")
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row( [^>]*hidden="(?:1|true)"[^>]*)>')
_PIECE_BYTES = 4_000_000


@dataclass
class SheetMarks:
    """What a sheet's XML adds to its values. Rows and columns are counted from 0."""

    #: The text for each cell that would read as empty or as 0, such as #N/A, by row and then by column.
    errors: dict[int, dict[int, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    #: By column, the rows of the formulas whose saved value is 0.
    zero_formulas: dict[int, list[int]] = field(default_factory=dict)
    #: The columns in which some formula has another value.
    calculated_columns: set[int] = field(default_factory=set)

    #: Whether some formulas give 0 that may never have been calculated, beside others that were.
    has_doubtful_zeros: bool = False

    def mark(self, row: int, column: int, text: str) -> None:
        self.errors.setdefault(row, {})[column] = text


def _column_number(letters: bytes) -> int:
    """The number of a column from its letters: A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _xml_pieces(file: IO[bytes]) -> Iterator[bytes]:
    """The file's content a few megabytes at a time, cut between rows."""
    rest = b""
    while chunk := file.read(_PIECE_BYTES):
        rows, row_end, rest = (rest + chunk).rpartition(b"row>")
        if not row_end and len(rest) > _PIECE_BYTES:
            # A file without rows, such as the shared strings, is cut anywhere.
            yield rest
            rest = b""
        else:
            yield rows + row_end
    yield rest


def _tags(archive: zipfile.ZipFile, path: str, name: str) -> list[dict[str, str]]:
    """The attributes of each tag with this name in one of the workbook's XML files, by their names in lower case."""
    tags = re.findall(rf"<(?:\w+:)?{name} [^>]*>", archive.read(path).decode("utf-8", "replace"))
    return [{key.lower(): unescape(value) for key, value in re.findall(r'(\w+)="([^"]*)"', tag)} for tag in tags]


def _file_name(path: str) -> str:
    return path.rpartition("/")[2]


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, by the name of its XML file. Empty unless the workbook is .xlsx."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return {}
    relationships = _tags(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    paths = {tag.get("id"): tag.get("target", "") for tag in relationships}
    sheets = _tags(archive, "xl/workbook.xml", "sheet")
    return {_file_name(paths.get(tag.get("id"), "")): tag.get("name", "") for tag in sheets}


def _cell_count(xml: bytes) -> int:
    """The number of filled cells in a piece of .xlsx or .ods. A shared string counts as two."""
    return xml.count(b"</c>") + xml.count(b":c>") + 2 * xml.count(b"</si>") + xml.count(b"</table:table-cell>")


def _last_filled_column(xml: bytes) -> int:
    """The number of the rightmost filled column in a piece of a sheet, or 1 if that is no further than Z."""
    return max(map(_column_number, {b"A", *_FILLED_FAR_RIGHT.findall(xml)}))


def _last_filled_row(xml: bytes) -> int:
    """The number of the last filled cell's row in a piece of a sheet, or 0 if there is none."""
    end_of_last_cell = max(xml.rfind(b"</c>"), xml.rfind(b":c>"), 0)
    address = _ROW_NUMBER.match(xml, xml.rfind(b' r="', 0, end_of_last_cell))
    return int(address[1]) if address else 0


def _cells_matching(pattern: re.Pattern[bytes], xml: bytes) -> Iterator[tuple[int, int, bytes, bytes]]:
    """The row, column, attributes and value of each cell that this pattern finds."""
    for attributes, value in pattern.findall(xml):
        if address := _ADDRESS.search(attributes):
            yield int(address[2]) - 1, _column_number(address[1]) - 1, attributes, value


def _collect_marks(xml: bytes, marks: SheetMarks) -> None:
    """Add the errors, formulas and hidden rows in a piece of a sheet to `marks`."""
    if b't="e"' in xml:
        for row, column, _, error in _cells_matching(_ERROR, xml):
            marks.mark(row, column, error.decode("utf-8", "replace"))
    if b"f>" in xml or b"<f " in xml:
        for row, column, attributes, value in _cells_matching(_FORMULA, xml):
            if value in (b"0", b"0.0"):
                marks.zero_formulas.setdefault(column, []).append(row)
            elif value:
                marks.calculated_columns.add(column)
            elif b't="str"' not in attributes:
                marks.mark(row, column, UNCALCULATED)
    if b"hidden=" in xml:
        numbers = (re.search(rb' r="(\d+)"', attributes) for attributes in _HIDDEN_ROW.findall(xml))
        marks.hidden_rows.update(int(number[1]) - 1 for number in numbers if number)


def _zeros_may_be_placeholders(archive: zipfile.ZipFile, sheets: list[SheetMarks]) -> bool:
    """Whether the workbook was written by a program that calculates nothing, and saves 0 with each formula.

    Such a program asks for a calculation on opening. Failing that, no formula has a value, and there is no sign of
    Excel, which keeps a chain of calculations, or of LibreOffice.
    """
    if any(tag.get("fullcalconload") in ("1", "true") for tag in _tags(archive, "xl/workbook.xml", "calcPr")):
        return True
    names = archive.namelist()
    is_by_libreoffice = "docProps/app.xml" in names and b"LibreOffice" in archive.read("docProps/app.xml")
    return not (any(marks.calculated_columns for marks in sheets) or "xl/calcChain.xml" in names or is_by_libreoffice)


def _mark_placeholders(marks: SheetMarks) -> None:
    """Mark the formulas as uncalculated in each column where all of them give 0."""
    for column, rows in marks.zero_formulas.items():
        if column in marks.calculated_columns:
            marks.has_doubtful_zeros = True
            continue
        for row in rows:
            marks.mark(row, column, UNCALCULATED)


def check_size_and_find_marks(content: bytes) -> dict[str, SheetMarks] | None:
    """Refuse a zipped workbook that is too large before it is read, and find what its values do not show.

    A small file can unpack to any size, and one far-off cell makes a sheet's rectangle vast.
    The marks are by sheet name, and None unless the workbook is .xlsx.
    """
    by_sheet: dict[str, SheetMarks] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Save the data as CSV."
            )
        sheet_names = _sheet_names(archive)
        cells = 0
        for member in archive.infolist():
            marks = by_sheet.setdefault(sheet_names.get(_file_name(member.filename), ""), SheetMarks())
            width = height = 0
            for xml in _xml_pieces(archive.open(member)):
                cells += _cell_count(xml)
                if cells > MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"The workbook has more than {MAX_WORKBOOK_CELLS:,} cells. Remove unused columns, or save it as CSV."
                    )
                width = max(width, _last_filled_column(xml))
                height = max(height, _last_filled_row(xml))
                if width * height > MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"A sheet spans more than {MAX_WORKBOOK_CELLS:,} cells. Delete stray cells far from the table."
                    )
                _collect_marks(xml, marks)
        if "xl/workbook.xml" not in archive.namelist():
            return None
        if _zeros_may_be_placeholders(archive, list(by_sheet.values())):
            for marks in by_sheet.values():
                _mark_placeholders(marks)
    return by_sheet
