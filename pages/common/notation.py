"""How a field or a cell shows a number, and reads what is typed into it."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

from pdprior.engine.errors import InputError
from pdprior.engine.numerals import format_entry, parse_number
from pdprior.engine.units import SUFFIX, Unit, format_entered_rate, format_stated, parse_entered_rate, round_significant
from pdprior.reports.tables.money import MAGNITUDES
from pdprior.sessions.importing.scale_table import MAX_MATURITY


class Notation(Protocol):
    """A way of writing one kind of number, and of reading it back."""

    def show(self, number: float | None) -> str:
        """Text that `read` takes for the same number, but for rounding. None is empty."""

    def read(self, text: str) -> float:
        """The number that this text stands for. Raises InputError for text that is not such a number."""


@dataclass(frozen=True)
class Number:
    """A number without a unit, from `least` to `most`, both included."""

    least: float = -math.inf
    most: float = math.inf
    is_whole: bool = False

    def show(self, number: float | None) -> str:
        """The number as text, to the cent if it was computed. None is empty."""
        if number is None:
            return ""
        # A computed amount has fifteen digits, of which those past the cents say nothing.
        is_computed = abs(number) >= 1 and number != float(f"{number:.12g}")
        text = format_entry(round(number, 2) if is_computed else number, most=self.most)
        # From a million on there are two commas, which nobody can take for a decimal mark.
        return f"{Decimal(text):,f}" if abs(number) >= 1e6 else text

    def read(self, text: str) -> float:
        """The typed number. Raises InputError if it is none, or out of range."""
        number = parse_number(text, is_whole=self.is_whole, most=self.most)
        if number < self.least:
            raise InputError(f"'{text.strip()}' is too low. Give {self.least:,.15g} or more.")
        if number > self.most:
            raise InputError(f"'{text.strip()}' is too high. Give {self.most:,.15g} or less.")
        return int(number) if self.is_whole else number


class Money(Number):
    """An amount, which can also be typed as it is shown elsewhere, like 2.5bn or 90m."""

    def read(self, text: str) -> float:
        for suffix, magnitude in MAGNITUDES.items():
            digits = text.strip().lower().removesuffix(suffix)
            if digits != text.strip().lower():
                return float(Decimal(repr(super().read(digits))) * int(magnitude))
        return super().read(text)


@dataclass(frozen=True)
class Rate:
    """A fraction, shown in this unit. It also takes 1% or 25bp."""

    unit: Unit
    #: Whether it must lie between 0 and 100%.
    is_share: bool = False

    def heading(self, name: str) -> str:
        """A column's name with this unit after it, such as "PD in use (%)"."""
        return f"{name} ({SUFFIX[self.unit].strip() or 'fraction'})"

    def show(self, number: float | None) -> str:
        """The rate as text: with its own digits if it was typed, and with four if it was computed. None is empty."""
        if number is None:
            return ""
        is_computed = number != round_significant(number, 9)
        return format_entered_rate(number, self.unit, 4 if is_computed else 6)

    def read(self, text: str) -> float:
        """The typed rate as a fraction. Raises InputError if it is none, or a share out of range."""
        rate = parse_entered_rate(text, self.unit)
        if self.is_share and not 0 <= rate <= 1:
            raise InputError(f"{format_stated(rate)} is not between 0% and 100%. Check its unit.")
        return rate


ANY_NUMBER = Number()
AMOUNT = Number(least=0)
MONEY = Money(least=0)
YEARS = Number(least=0, most=MAX_MATURITY)
WEIGHT = Number(least=0, most=1e6)
COUNT = Number(least=0, is_whole=True)
OBLIGORS = Number(least=1, most=10**10, is_whole=True)
