"""Tables that keep their numbers as numbers until a page, a terminal or a file formats them."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import log10

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import without_controls
from pdprior.engine.units import SUFFIX, Unit, format_number, format_rate, format_stated, multiplier
from pdprior.reports.tables.money import MILLION, format_money, money_heading, with_currency

Value = str | float | None
#: A rate below this is too small to matter.
_NEGLIGIBLE = 1e-6
#: A relative change under this rounds to 0%.
LEAST_CHANGE = 0.005
#: A rise from this on reads as a multiple.
_LARGEST_CHANGE = 4


@dataclass(frozen=True)
class Column:
    """A column's heading, and the kind of its values, which decides how they are shown.

    text          as it is
    rate          a computed PD or default rate, in the reader's unit
    stated        a PD that someone typed, in the reader's unit and with their digits
    percent       a fraction that is in percent whatever the reader's unit, such as a risk weight
    share         a fraction, in whole percent
    change        a relative change, in whole percent with its sign, or as a multiple if it is large
    chance        a probability in percent, or "under 0.01%" or "over 99.9%"
    points        a number with one decimal
    number        a number with at least three significant digits
    count, year   a whole number, with and without separators of thousands
    money         an amount: in millions where the table has large ones, and in a column of another kind like €4.37bn
    exact rate    a PD to the `places` of its cell, so that a row adds up; with " step" after it, a signed difference
    amount        the same for an amount, which is in millions if its places are negative
    unclear       a share that is exported but would mislead a reader, who sees the word "unclear"
    """

    name: str
    kind: str = "text"

    @property
    def is_text(self) -> bool:
        return self.kind == "text"


@dataclass(frozen=True)
class Cell:
    """A value with its kind. In a table's rows, only a value whose kind differs from its column's needs to be one."""

    value: Value
    kind: str
    #: For a figure in a sum: the decimal places of the fraction or the amount.
    places: int = 0
    #: For such a figure: what is shown, so that the sum holds as printed. Files get the exact value.
    shown: float | None = None


def _format_part_of_sum(value: float, cell: Cell, unit: Unit, currency: str) -> str:
    """A figure to exactly its cell's places. A step has its sign, and one of nothing is a bare 0."""
    is_step, is_amount = cell.kind.endswith(" step"), cell.kind.startswith("amount")
    if is_step and value == 0:
        return "0"
    scale, suffix = multiplier(unit), SUFFIX[unit]
    if is_amount:
        scale, suffix = (1 / MILLION, "m") if cell.places < 0 else (1, "")
    places = max(cell.places - round(log10(scale)), 0)
    digits = f"{abs(value) * scale:,.{places}f}{suffix}"
    sign = "+" if is_step else ""
    return ("−" if value < 0 else sign) + with_currency(digits, currency if is_amount else "")


def _format_cell(cell: Cell, unit: Unit, currency: str) -> str:
    if cell.kind.startswith(("exact rate", "amount")) and isinstance(cell.value, float):
        return _format_part_of_sum(cell.value if cell.shown is None else cell.shown, cell, unit, currency)
    if cell.kind == "money" and isinstance(cell.value, int | float):
        return format_money(cell.value, currency)
    return format_value(cell.value, cell.kind, unit)


def _format_chance(chance: float) -> str:
    """A probability in percent, with the digits that tell it from certainty."""
    if chance < 1e-4:
        return "under 0.01%"
    if 0.999 < chance < 1:
        return "over 99.9%"
    return format_rate(chance, digits=2 if chance < 0.99 else 3)


def format_value(value: Value, kind: str, unit: Unit = "percent") -> str:
    """A value as a reader sees it. `Column` lists the kinds. Text stays text whatever the kind, and None is empty."""
    if value is None or isinstance(value, str):
        return without_controls(value or "")
    match kind:
        case "rate" | "percent" if 0 < value < _NEGLIGIBLE:
            return f"under {format_stated(_NEGLIGIBLE, unit if kind == 'rate' else 'percent')}"
        case _ if value < 0 and kind != "change":
            return "−" + format_value(-value, kind, unit)
        case "rate":
            return format_rate(value, unit)
        case "stated":
            return format_stated(value, unit)
        case "percent":
            return format_rate(value)
        case "change" if value >= _LARGEST_CHANGE:
            return f"{format_number(1 + value, 2)} times"
        case "change":
            return f"{value:+.0%}".replace("-", "−") if abs(value) >= LEAST_CHANGE else "0%"
        case "share":
            return f"{value:.0%}"
        case "unclear":
            return "unclear"
        case "chance":
            return _format_chance(value)
        case "count":
            return f"{value:,.0f}"
        case "points":
            return f"{value:.1f}"
        case "year":
            return f"{value:.0f}"
    return format_number(value)


@dataclass(frozen=True)
class Table:
    """Rows of values under typed columns, with a note to show below. Rates are fractions, and None is an empty cell."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value | Cell]]
    note: str = ""
    #: For rows of long text: the report sets each row as a paragraph.
    is_prose: bool = False
    #: The code of its amounts' currency, if that is known.
    currency: str = ""

    @property
    def is_in_millions(self) -> bool:
        """Whether the columns of money are shown in millions."""
        amounts = [
            cell.value
            for row in self.cells()
            for cell, column in zip(row, self.columns, strict=True)
            if column.kind == "money"
        ]
        return any(isinstance(amount, int | float) and abs(amount) >= MILLION for amount in amounts)

    def _headings(self, is_in_millions: bool) -> list[str]:
        return [
            money_heading(column.name, self.currency, is_in_millions) if column.kind == "money" else column.name
            for column in self.columns
        ]

    @property
    def headings(self) -> list[str]:
        """The columns' headings over the `formatted` rows."""
        return self._headings(self.is_in_millions)

    @property
    def headings_in_files(self) -> list[str]:
        """The columns' headings over the values with all their digits."""
        return self._headings(is_in_millions=False)

    def without_empty_columns(self) -> Table:
        """This table less the columns in which no row has a value. A table without rows keeps them all."""
        cells = self.cells()
        kept = [
            index
            for index in range(len(self.columns))
            if not cells or any(row[index].value not in (None, "") for row in cells)
        ]
        rows = [[row[index] for index in kept] for row in self.rows]
        return replace(self, columns=[self.columns[index] for index in kept], rows=rows)

    def cells(self) -> list[list[Cell]]:
        """The rows with every value as a `Cell`, which has its column's kind unless it had one already."""
        return [
            [
                value if isinstance(value, Cell) else Cell(value, column.kind)
                for value, column in zip(row, self.columns, strict=True)
            ]
            for row in self.rows
        ]

    def formatted(self, unit: Unit) -> list[list[str]]:
        """The rows as text, with PDs in this unit."""
        divisor = MILLION if self.is_in_millions else 1

        def text(cell: Cell, column: Column) -> str:
            if column.kind == "money" and isinstance(cell.value, int | float):
                return format_value(cell.value / divisor, "number")
            return _format_cell(cell, unit, self.currency)

        return [[text(*pair) for pair in zip(row, self.columns, strict=True)] for row in self.cells()]

    def to_csv(self, encoding: str = "utf-8-sig") -> bytes:
        """The table as a CSV file, with rates as fractions at full precision. Excel needs the byte-order mark for UTF-8."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(inert, self.headings_in_files))
        for row in self.cells():
            writer.writerow(inert(cell.value) if isinstance(cell.value, str) else cell.value for cell in row)
        return buffer.getvalue().encode(encoding)


def inert(text: str) -> str:
    """Text that is safe in a CSV file: a leading apostrophe stops a spreadsheet from running it as a formula."""
    text = without_controls(text)
    could_be_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if could_be_formula else text


def columns(*specs: str | tuple[str, str]) -> list[Column]:
    """A table's columns, from pairs of a name and a kind. A name alone is a text column."""
    return [Column(spec) if isinstance(spec, str) else Column(*spec) for spec in specs]


def item_table(title: str, rows: Iterable[tuple[str, Value, str]], note: str = "", currency: str = "") -> Table:
    """A table with the two columns Item and Value, from rows of a name, a value and the value's kind."""
    cells = [(name, Cell(value, kind)) for name, value, kind in rows]
    is_text = all(cell.kind == "text" for _, cell in cells)
    return Table(title, columns("Item", ("Value", "text" if is_text else "number")), cells, note, currency=currency)


def interval_text(rate: Distribution, unit: Unit) -> str:
    """The central 90% interval, as every sentence and chart has it, in the words "between … and …"."""
    low, high = rate.ppf([0.05, 0.95]).tolist()
    if low < min(_NEGLIGIBLE, high / 1000):
        low = 0.0
    return f"between {format_rate(low, unit)} and {format_rate(high, unit)}"
