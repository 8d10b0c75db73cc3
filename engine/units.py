"""Rates as people write and read them."""

import math
import re
from decimal import Decimal
from typing import Literal

from pdprior.engine.errors import InputError
from pdprior.engine.numerals import MOST_QUOTED, Mark, format_entry, parse_number, readings

Unit = Literal["percent", "bp", "fraction"]

UNIT_NAMES: dict[Unit, str] = {"percent": "percent", "bp": "basis points", "fraction": "fraction"}
SUFFIX: dict[Unit, str] = {"percent": "%", "bp": " bp", "fraction": ""}
_EXPONENT: dict[Unit, int] = {"percent": 2, "bp": 4, "fraction": 0}
_UNIT_AT_THE_END = re.compile(r"(?:%|％|bps?)$")
_EXAMPLES: dict[Unit, str] = {
    "percent": "1.5, 1.5% or 150bp",
    "bp": "150, 150bp or 1.5%",
    "fraction": "0.01, 1% or 100bp",
}


def multiplier(unit: Unit) -> float:
    """The number by which a fraction is multiplied to give this unit: 100 for percent."""
    return float(10 ** _EXPONENT[unit])


def to_unit(rate: float, unit: Unit) -> float:
    """A fraction in this unit. Only the decimal point moves, so 0.0033 is 0.33 percent and not 0.32999999999999996."""
    return float(Decimal(repr(float(rate))).scaleb(_EXPONENT[unit]))


def from_unit(number: float, unit: Unit) -> float:
    """A number in this unit as a fraction. Only the decimal point moves, as in `to_unit`."""
    return float(Decimal(repr(float(number))).scaleb(-_EXPONENT[unit]))


def parse_entered_rate(text: str, unit: Unit, decimal: Mark | None = None) -> float:
    """Read 0.01, 1% or 100bp as a fraction. A bare number is in `unit`. `decimal` is as for `parse_number`."""
    entry = text.strip().lower()
    number = _UNIT_AT_THE_END.sub("", entry)
    suffix = entry.removeprefix(number)
    if not readings(number):
        raise InputError(f"'{text.strip()[:MOST_QUOTED]}' is not a number. Write it like {_EXAMPLES[unit]}.")
    if suffix:
        unit = "bp" if suffix.startswith("bp") else "percent"
    return from_unit(parse_number(number, most=multiplier(unit), decimal=decimal), unit)


def parse_rate(text: str, unit: Unit = "fraction") -> float:
    """Read a rate from a script or an option as a fraction. A bare number is in `unit`, and a point marks decimals."""
    return parse_entered_rate(text, unit, decimal="." if "." in text else None)


def format_entered_rate(rate: float, unit: Unit, digits: int = 6) -> str:
    """A rate for a field or a cell: without its unit, and such that `parse_entered_rate` reads it back."""
    return format_entry(to_unit(rate, unit), digits, most=multiplier(unit))


def format_number(value: float, digits: int = 3) -> str:
    """The number as text with at least `digits` significant digits, and an exponent only if it is under 1e-7."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0:g}"  # adding 0 turns −0.0 into 0.0
    if abs(value) < 1e-7:
        return f"{value:.{digits - 1}e}"
    # Rounding comes first, since it can add a digit: 9.996 becomes 10.0.
    magnitude = math.floor(math.log10(abs(round_significant(value, digits))))
    decimals = max(0, digits - 1 - magnitude)
    return f"{value:,.{decimals}f}"


def format_rate(rate: float, unit: Unit = "percent", digits: int = 3) -> str:
    """A computed fraction as text in this unit, with its suffix and at least `digits` significant digits."""
    return format_number(to_unit(rate, unit), digits) + SUFFIX[unit]


def format_stated(rate: float, unit: Unit = "percent") -> str:
    """A fraction that someone typed, as text in this unit with its suffix and the digits they gave, up to six."""
    number = Decimal(f"{to_unit(rate, unit):.6g}")
    return f"{number:f}{SUFFIX[unit]}"


def round_significant(value: float, digits: int = 3) -> float:
    """The value rounded to this many significant digits."""
    return float(f"{value:.{digits - 1}e}")


def format_probability(probability: float) -> str:
    """Format `probability` in whole percent, as "under 1%" or "over 99%" where it would round to a certainty."""
    if probability < 0.005:
        return "under 1%"
    return "over 99%" if probability >= 0.995 else f"{probability:.0%}"
