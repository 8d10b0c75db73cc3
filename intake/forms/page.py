"""What each form of file gives, and the limits that hold for all."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time

from pdprior.engine.errors import InputError
from pdprior.intake.options import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

#: The rows that a file may have beyond the limit, for its titles and headings.
_ROOM_FOR_TITLES = 100
#: Stands in a cell whose formula was never calculated.
UNCALCULATED = "#FORMULA"


@dataclass(frozen=True)
class Page:
    """One sheet as its form gives it: rows of text that may differ in length, and may still have to be read."""

    name: str
    #: The number of rows to expect.
    height: int
    rows: Iterable[Sequence[str]]
    #: The row and column of each cell that only repeats a merged one above it. It fills as the rows are read.
    merged: Collection[tuple[int, int]] = ()
    #: Whether a cell with an error reads as empty.
    may_hide_errors: bool = False
    #: The rows that a spreadsheet hides from view, counted from 0.
    hidden: Collection[int] = ()


@contextmanager
def within_memory() -> Iterator[None]:
    """Turn running out of memory into an error that says so."""
    try:
        yield
    except MemoryError:
        raise InputError(
            "There is not enough free memory to read this file. Remove unused columns, or sum it to counts first."
        ) from None


@contextmanager
def explaining_formulas() -> Iterator[None]:
    """Add the cause and the way out to an error that quotes an uncalculated formula. No answer can mend that."""
    try:
        yield
    except InputError as error:
        if UNCALCULATED not in str(error):
            raise
        problem = str(error).partition(". ")[0]
        raise InputError(
            f"{problem}. The workbook's formulas were never calculated, so they have no values. Open it in Excel, "
            "recalculate it and save it."
        ) from None


def check_shape(height: int, width: int) -> None:
    """Refuse a table with more rows, columns or cells than the limits allow."""
    if width > MAX_COLUMNS or height * width > MAX_CELLS:
        raise InputError(
            f"The file has more than {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. Remove unused columns."
        )
    if height > MAX_ROWS + _ROOM_FOR_TITLES:
        raise InputError(
            f"The file has more than the limit of {MAX_ROWS:,} rows. Sum it to counts by year and grade first."
        )


def as_text(value: object) -> str:
    """A typed value as the text of a cell. Dates are written year first, and None and NaN are empty."""
    if value is None:
        return ""
    if isinstance(value, float):
        return _number_as_text(value)
    if isinstance(value, datetime) and value.time() != time():
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    return str(value)


def _number_as_text(number: float) -> str:
    """A number with decimals gets an exponent, as in 1.234e0, so that its point is never taken for thousands."""
    digits = f"{number:.15g}"
    if digits == "nan":
        return ""
    if digits.lstrip("-").isdigit() or "e" in digits:
        return digits
    return f"{digits}e0"
