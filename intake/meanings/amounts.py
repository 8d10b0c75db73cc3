"""A column of amounts of money, as people write them."""

import re
from collections.abc import Sequence

from pdprior.engine.errors import InputError
from pdprior.engine.numerals import Mark, decimal_mark_of, parse_number, readings
from pdprior.intake.meanings.numbers import shown, tidy
from pdprior.intake.meanings.vocabulary import is_missing

#: The decimal marks, by the names that the option `decimal` gives them.
MARKS: dict[str, Mark] = {"point": ".", "comma": ","}
_CURRENCY = re.compile(r"^(?:[€$£¥]|eur|usd|gbp|chf) ?| ?(?:[€$£¥]|eur|usd|gbp|chf)$")


def without_currency(cell: str) -> str:
    """A cell made ready to be read as a number, without any sign or code of a currency."""
    return _CURRENCY.sub("", tidy(cell))


def read_amounts(cells: Sequence[str], heading: str, decimal: Mark | None = None) -> list[float | None]:
    """Each cell's amount, or None for an empty one. The decimal mark is the one that the column proves, or else `decimal`."""
    texts = {cell: without_currency(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    mark = decimal_mark_of(texts.values()) or decimal
    amounts = {}
    for cell, text in texts.items():
        possible_amounts = readings(text).values()
        if not possible_amounts or min(possible_amounts) < 0:
            raise InputError(
                f"'{shown(cell)}' under '{shown(heading)}' is no amount of 0 or more. Write it like 1250000."
            )
        try:
            amounts[cell] = parse_number(text, decimal=mark)
        except InputError as error:
            raise InputError(f"Under '{shown(heading)}', a mark could be for thousands or decimals: {error}") from None
    return [amounts.get(cell) for cell in cells]
