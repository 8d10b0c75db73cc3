"""HTML tables and Excel 2003's XML, which reporting tools like to save as .xls."""

import re
from html.parser import HTMLParser

from pdprior.engine.errors import InputError
from pdprior.intake.forms.page import Page, as_text, check_shape
from pdprior.intake.options import MAX_WORKBOOK_CELLS

_ROW_TAGS = ("tr", "row")
_CELL_TAGS = ("td", "th", "cell")
_TITLE_TAGS = ("caption", "h1", "h2", "h3", "h4")
#: The text within these is no part of a cell's value.
_HIDDEN_TAGS = ("comment", "sup", "style", "script")
_START_OF_MARKUP = re.compile(r"<(\?xml|!doctype|!--|html|head|meta|style|body|div|table|workbook)")


def _whole_number(attributes: dict[str, str], name: str, default: int) -> int:
    """An attribute's value, or `default` if it is missing or no whole number of up to eight digits."""
    text = attributes.get(name, "")
    return int(text) if text.isdecimal() and len(text) < 9 else default


def _without_namespace(name: str) -> str:
    return name.rpartition(":")[2]


def _cell_text(pieces: list[str], attributes: dict[str, str]) -> str:
    """A cell's text with single spaces. What Excel's XML calls a number is written as a workbook's numbers are."""
    text = " ".join("".join(pieces).split())
    is_number = re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", text, re.IGNORECASE) and text.count(".") < 2
    if attributes.get("type") == "Number" and is_number:
        return as_text(float(text))
    return text


class _TableParser(HTMLParser):
    """Collects the rows of cells that both forms consist of. It expands no entity that a file defines, and fetches nothing."""

    def __init__(self) -> None:
        super().__init__()
        #: By name: a sheet's rows, the row and column of each cell that only repeats a merged one, and its hidden rows.
        self.sheets: dict[str, tuple[list[list[str]], set[tuple[int, int]], set[int]]] = {}
        self._start_sheet("")
        #: The pieces of the open cell's text. None outside a cell.
        self._cell_pieces: list[str] | None = None
        self._cell_attributes: dict[str, str] = {}
        self._cell_count = 0
        self._is_hidden = False

    def _start_sheet(self, name: str) -> None:
        self._rows, self._merged, self._hidden_rows = self.sheets.setdefault(name, ([], set(), set()))
        #: By column: the text of a merged cell, and its last row.
        self._carried: dict[int, tuple[str, int]] = {}

    def _start_row(self, attributes: dict[str, str]) -> None:
        """Add a row, and any empty ones that Excel's XML skips by giving the row's number."""
        number = _whole_number(attributes, "index", 0)
        check_shape(number, 1)
        self._rows += [[] for _ in range(max(number - len(self._rows), 1))]
        if attributes.get("hidden", "0") != "0" or re.search(r"display: ?none", attributes.get("style", "")):
            self._hidden_rows.add(len(self._rows) - 1)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._cell_pieces = []
        self._cell_attributes = attributes

    def _pad_row(self, width: int = 0) -> None:
        """Extend the last row to `width` cells, and on for as long as merged cells reach down into it."""
        row = self._rows[-1]
        number = len(self._rows) - 1
        while True:
            column = len(row)
            text, last_row = self._carried.get(column, ("", -1))
            if last_row >= number:
                self._merged.add((number, column))
                row.append(text)
            elif column < width:
                row.append("")
            else:
                return
            self._cell_count += 1

    def _end_cell(self) -> None:
        """Add the open cell, if there is one, to the last row. Of the columns that it spans, the first has its text."""
        if self._cell_pieces is None:
            return
        attributes = self._cell_attributes
        text = _cell_text(self._cell_pieces, attributes)
        self._cell_pieces = None
        # HTML gives a cell's whole span, and Excel's XML the number of further cells.
        across = _whole_number(attributes, "colspan", _whole_number(attributes, "mergeacross", 0) + 1)
        down = _whole_number(attributes, "rowspan", _whole_number(attributes, "mergedown", 0) + 1)
        column = _whole_number(attributes, "index", 1) - 1

        row = self._rows[-1]
        last_row = len(self._rows) - 1 + down - 1
        check_shape(len(self._rows), len(row) + column + across)
        self._pad_row(column)
        for cell in [text] + [""] * (across - 1):
            self._carried[len(row)] = cell, last_row
            row.append(cell)
        self._cell_count += across
        if self._cell_count > MAX_WORKBOOK_CELLS:
            raise InputError(f"The file has more than {MAX_WORKBOOK_CELLS:,} cells. Save the data as CSV.")

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = _without_namespace(tag)
        attributes = {_without_namespace(name): value or "" for name, value in attrs}
        # HTML may leave out a cell's closing tag.
        if tag in (*_ROW_TAGS, *_CELL_TAGS, "worksheet", "table"):
            self._end_cell()

        if tag == "worksheet":
            self._start_sheet(attributes.get("name", ""))
        elif tag in _ROW_TAGS:
            self._start_row(attributes)
        elif tag in _CELL_TAGS:
            if not self._rows:
                self._start_row(attributes)
            self._start_cell(attributes)
        elif tag in _TITLE_TAGS and self._cell_pieces is None:
            self._rows.append([])
            self._start_cell({})
        elif tag == "data":
            self._cell_attributes = self._cell_attributes | attributes
        elif tag in ("br", "p") and self._cell_pieces is not None:
            self._cell_pieces.append(" ")
        elif tag in _HIDDEN_TAGS:
            self._is_hidden = True

    def handle_endtag(self, tag: str) -> None:
        tag = _without_namespace(tag)
        if tag in _HIDDEN_TAGS:
            self._is_hidden = False
        if tag in (*_ROW_TAGS, *_CELL_TAGS, *_TITLE_TAGS, "table"):
            self._end_cell()
        if tag in _ROW_TAGS and self._rows:
            self._pad_row()
        elif tag == "table":
            self._rows.append([])
            self._carried = {}

    def handle_data(self, data: str) -> None:
        if self._cell_pieces is not None and not self._is_hidden:
            self._cell_pieces.append(data)


def pages_of(text: str) -> list[Page]:
    """The sheets of HTML or Excel's XML, or none for text that is no markup. JSON and web archives are refused."""
    start = text[:2000].lstrip().lower()
    if start.startswith("mime-version:") or re.match(r'\[?\s*\{\s*"', start):
        kind = "a web archive" if start.startswith("mime") else "JSON"
        raise InputError(f"The file is {kind}, whatever its name. Save its table as CSV or as an Excel workbook.")
    if not _START_OF_MARKUP.match(start):
        return []
    parser = _TableParser()
    try:
        parser.feed(text)
        parser.close()
    except InputError:  # It is a ValueError too, and already names its cause.
        raise
    except AssertionError, ValueError:
        raise InputError("The HTML or XML is damaged. Save it as CSV.") from None
    pages = [
        Page(name, len(rows), rows, merged, hidden=hidden)
        for name, (rows, merged, hidden) in parser.sheets.items()
        if any(map(any, rows))
    ]
    if not pages:
        raise InputError(
            "The file is HTML or XML, whatever its name, and holds no table. Open it in Excel and save it as a workbook."
        )
    return pages
