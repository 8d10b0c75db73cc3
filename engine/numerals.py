"""Numbers as people of any country type them. Every field, grid cell and table of grades is read here.

A point or a comma can mark decimals or thousands, and spaces and apostrophes mark thousands. Nearly all text has one
reading. "1,200" and "2.000" have two, and then the context must choose, or else the text is refused.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Literal

from pdprior.engine.errors import InputError

Mark = Literal[".", ","]

#: A message quotes at most this many characters of an entry.
MOST_QUOTED = 60
_MARKS: tuple[Mark, ...] = (".", ",")
_OTHER_MARK: dict[Mark, Mark] = {".": ",", ",": "."}
#: Groups of three digits. India writes groups of two before the last.
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:{mark}\d{{3}})+|(?:{mark}\d\d)+{mark}\d{{3}})"
_SCIENTIFIC = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)e[+-]?\d{1,3}")


def _normalised(text: str) -> str:
    """The text stripped and in lower case, with plain digits and minus signs, and spaces in place of apostrophes."""
    # A raised digit is a footnote's mark or a power, and NFKC would make it one more digit.
    unraised = "".join("?" if unicodedata.category(character) == "No" else character for character in text)
    plain = unicodedata.normalize("NFKC", unraised).strip().lower().replace("−", "-")
    return re.sub(r"['’]", " ", plain)


def _read_with_mark(text: str, mark: Mark) -> Decimal | None:
    """The number that normalised text means if `mark` is its decimal mark, or None if it then is no number."""
    whole, _, decimals = text.partition(mark)
    sign = ""
    if whole.startswith(("+", "-")):
        sign, whole = whole[0], whole[1:]
    for separator in (_OTHER_MARK[mark], " "):
        if re.fullmatch(_GROUPED.format(mark=re.escape(separator)), whole):
            whole = whole.replace(separator, "")
    if not (whole + decimals).isdecimal():
        return None
    return Decimal(f"{sign}{whole or 0}.{decimals or 0}")


def readings(text: str) -> dict[Mark, Decimal]:
    """The number that the text means under each decimal mark that makes it one. Empty if neither does."""
    plain = _normalised(text)
    if _SCIENTIFIC.fullmatch(plain):
        return dict.fromkeys(_MARKS, Decimal(plain.replace(",", ".")))
    numbers = {mark: _read_with_mark(plain, mark) for mark in _MARKS}
    return {mark: number for mark, number in numbers.items() if number is not None}


def decimal_mark_of(texts: Iterable[str]) -> Mark | None:
    """The decimal mark that a table's cells prove, as 0.05 and 1.250.000 do. None if they prove neither, or both."""
    proven: set[Mark] = set()
    for text in texts:
        without_unit = re.sub(r"(?i)\s*(%|bps?)$", "", text)
        possible_marks = readings(without_unit).keys()
        if len(possible_marks) == 1:
            proven.update(possible_marks)
    return proven.pop() if len(proven) == 1 else None


def parse_number(text: str, *, is_whole: bool = False, most: float = math.inf, decimal: Mark | None = None) -> float:
    """The number that the text means.

    Where a mark could be for thousands or for decimals, three things can settle it: a whole number has no decimals,
    a reading above `most` cannot be meant, and `decimal` is the mark that the same table uses elsewhere.
    """
    possible = readings(text)
    quoted = text.strip()[:MOST_QUOTED]
    if not possible or not math.isfinite(float(max(possible.values(), key=abs))):
        example = "1200" if is_whole else "2.5 or 1200"
        raise InputError(f"'{quoted}' is not a number. Write it like {example}.")
    as_decimals, as_thousands = min(possible.values(), key=abs), max(possible.values(), key=abs)
    if as_decimals == as_thousands or abs(as_thousands) > most:
        number = as_decimals
    elif is_whole:
        number = as_thousands
    elif decimal:
        number = possible[decimal]
    else:
        small, large = format_entry(float(as_decimals)), format_entry(float(as_thousands))
        raise InputError(f"'{quoted}' could mean {large} or {small}. Write it as one of those.")
    if is_whole and number != number.to_integral_value():
        raise InputError(f"'{quoted}' is not a whole number. Write it without decimals.")
    return float(number)


def format_entry(number: float, digits: int = 15, most: float = math.inf) -> str:
    """Text that `parse_number` reads back as this number, to `digits` significant digits and without an exponent.

    1.125 could be read as 1125, so it gets one more zero, unless 1125 is above `most`.
    """
    rounded = Decimal(f"{number + 0:.{digits}g}")  # adding 0 turns −0.0 into 0.0
    text = f"{rounded:f}"
    as_thousands = readings(text).get(",")
    if "." in text and as_thousands is not None and abs(as_thousands) <= most:
        return f"{text}0"
    return text


def plain_number(text: str | float) -> float:
    """Read a number. A point is always a decimal point, since scripts write it so. Other marks are read as in the app."""
    with suppress(ValueError):
        return float(text)
    return parse_number(str(text))
