"""The report's tables as a workbook, with numbers as numbers and text that is never a formula."""

import io
import math
from collections.abc import Sequence

from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from pdprior.engine.errors import Notice, without_controls
from pdprior.reports.documents.section import Item, Section, byline
from pdprior.reports.tables.table import Cell, Table
from pdprior.sessions.document import Session

_SHOWN_IN_PERCENT = ("rate", "stated", "percent", "share", "chance", "change")
#: A column's width follows its longest text between these two, in characters.
_NARROWEST_COLUMN, _WIDEST_COLUMN = 14, 50
#: A paragraph runs across this many columns. A line of it is so many points high, and Excel allows a row no more than the last.
_COLUMNS_OF_TEXT, _LINE_HEIGHT, _HIGHEST_ROW = 7, 15, 409


def _number_format(kind: str, value: float, places: int = 0) -> str:
    """Excel's pattern for a value of this kind. It shows three significant digits; the cell keeps them all."""
    if kind == "year":
        return "0"
    if kind == "count":
        return "#,##0"
    if kind == "unclear":
        return '"unclear"'
    if kind.startswith("amount"):
        return "#,##0" + ("." + "0" * places if places > 0 else "")
    if kind.startswith("exact rate"):
        return "0." + "0" * max(places - 2, 1) + "%"
    is_percent = kind in _SHOWN_IN_PERCENT
    shown = abs(value) * (100 if is_percent else 1)
    decimals = min(max(2 - math.floor(math.log10(shown)), 0), 12) if shown else 0
    pattern = "#,##0"
    if decimals:
        pattern += "." + "0" * decimals
    if is_percent:
        pattern += "%"
    return pattern


def _sections_by_sheet(sections: Sequence[Section]) -> dict[str, list[Section]]:
    """The sections by their title up to any colon, which is always one of the report's own and fits a sheet's tab."""
    sheets: dict[str, list[Section]] = {}
    for section in sections:
        sheets.setdefault(section.title.partition(":")[0], []).append(section)
    return sheets


def _column_widths(tables: Sequence[Table]) -> list[int]:
    """The width of each column of a sheet with these tables, in characters."""
    longest = [_NARROWEST_COLUMN] * max([_COLUMNS_OF_TEXT, *(len(table.columns) for table in tables)])
    for table in tables:
        for cells in table.cells():
            for index, cell in enumerate(cells):
                if isinstance(cell.value, str):
                    longest[index] = max(longest[index], len(cell.value))
    return [min(length, _WIDEST_COLUMN) + 2 for length in longest]


class _Formats:
    """The cells' formats, which a workbook's sheets share."""

    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._numbers: dict[str, Format] = {}
        self.title = book.add_format({"bold": True, "font_size": 15})
        self.heading = book.add_format({"bold": True, "font_size": 12})
        self.bold = book.add_format({"bold": True})
        self.wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        column = {"bold": True, "text_wrap": True, "bottom": 1}
        self.over_text, self.over_numbers = book.add_format(column), book.add_format(column | {"align": "right"})

    def of_number(self, pattern: str) -> Format:
        if pattern not in self._numbers:
            self._numbers[pattern] = self._book.add_format({"num_format": pattern, "valign": "top"})
        return self._numbers[pattern]


class _SheetWriter:
    """Fills one sheet from the top down."""

    def __init__(self, sheet: Worksheet, formats: _Formats, widths: Sequence[int]) -> None:
        self._sheet = sheet
        self._formats = formats
        self._row = 0
        self._width_of_text = sum(widths[:_COLUMNS_OF_TEXT])
        for index, width in enumerate(widths):
            sheet.set_column(index, index, width)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def write_line(self, text: str, style: Format) -> None:
        self._sheet.write_string(self._row, 0, without_controls(text), style)
        self._row += 1

    def write_paragraph(self, text: str) -> None:
        """Write text across several columns, and leave a row empty. Excel does not fit a merged row's height itself."""
        if text:
            lines = math.ceil(len(text) / self._width_of_text)
            self._sheet.merge_range(self._row, 0, self._row, _COLUMNS_OF_TEXT - 1, "", self._formats.wrapped)
            self._sheet.set_row(self._row, min(_LINE_HEIGHT * lines, _HIGHEST_ROW))
            self.write_line(text, self._formats.wrapped)
        self._row += 1

    def write_item(self, item: Item, grade: str) -> None:
        """Write a table, a notice or a paragraph, but no figure. A table's title is followed by any grade that it is about."""
        if isinstance(item, Table):
            self._write_table(f"{item.title}: {grade}" if grade else item.title, item)
        elif isinstance(item, Notice):
            self.write_paragraph(item.message)
        elif isinstance(item, str):
            self.write_paragraph(item)

    def _write_table(self, title: str, table: Table) -> None:
        self.write_line(title, self._formats.bold)
        for index, (column, heading) in enumerate(zip(table.columns, table.headings_in_files, strict=True)):
            style = self._formats.over_text if column.is_text else self._formats.over_numbers
            self._sheet.write_string(self._row, index, without_controls(heading), style)
        for cells in table.cells():
            self._row += 1
            for index, cell in enumerate(cells):
                self._write_cell(index, cell)
        self._row += 1
        self.write_paragraph(table.note)

    def _write_cell(self, column: int, cell: Cell) -> None:
        """Write text as text and a number as a number. None, and a number that is not finite, leave the cell empty."""
        if isinstance(cell.value, str):
            self._sheet.write_string(self._row, column, without_controls(cell.value), self._formats.wrapped)
        elif cell.value is not None and math.isfinite(cell.value):
            style = self._formats.of_number(_number_format(cell.kind, cell.value, cell.places))
            self._sheet.write_number(self._row, column, cell.value, style)


def to_workbook(session: Session, sections: Sequence[Section]) -> bytes:
    """The report as an .xlsx file without figures. Each of its parts has a sheet, under the session's title."""
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        book.set_properties({"title": without_controls(session.about.title)})
        formats = _Formats(book)
        for name, parts in _sections_by_sheet(sections).items():
            tables = [item for part in parts for item in part.items if isinstance(item, Table)]
            writer = _SheetWriter(book.add_worksheet(name), formats, _column_widths(tables))
            writer.write_line(session.about.title, formats.title)
            writer.write_paragraph(byline(session))
            for part in parts:
                writer.write_line(part.title, formats.heading)
                for item in part.items:
                    writer.write_item(item, part.grade)
    return buffer.getvalue()
