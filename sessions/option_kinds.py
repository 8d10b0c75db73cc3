"""The kinds of value that an option takes. Each reads the command line's text and Python's own values alike."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pdprior.engine.defaults import AT_LEAST_AVERAGE
from pdprior.engine.errors import InputError
from pdprior.engine.history import MAX_YEARS
from pdprior.engine.numerals import plain_number
from pdprior.engine.units import parse_rate

_LONGEST_TEXT = 20_000
_MOST_DIGITS_OF_A_YEAR = 7
_LARGEST_WEIGHT = 1e9
#: A scenario is named like 1-in-25, for one year in 2 to 9,999, or by a year.
ONE_IN = "1-in-"
SCENARIO_PATTERN = rf"^({ONE_IN}([2-9]|[1-9][0-9]{{1,3}})|[0-9]{{1,7}})$"
MOST_SCENARIOS = 12


@dataclass(frozen=True)
class Kind:
    """A kind of value, such as a rate or a list of years: how help shows it, and how it is read."""

    #: What stands for the value in the command line's help.
    placeholder: str
    #: What Python takes, for the docstring of `calibrate`.
    python_type: str
    #: Takes what was given and the option's label, and returns the value or raises an `InputError`.
    parse: Callable[[Any, str], Any]
    #: Whether it is a fraction, which people read in percent.
    is_rate: bool = False
    #: Whether it is a list, for which empty text means "none" and not "as before".
    is_list: bool = False


@dataclass(frozen=True)
class GivenTable:
    """The content of a file or a DataFrame that an option names, and what the user has said of how to read it."""

    name: str
    content: bytes
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None


def _as_given(given: object, label: str) -> object:
    return given


def _parse_text(given: object, label: str) -> str:
    """The value as text, cut to the length that a session can store."""
    return str(given)[:_LONGEST_TEXT]


def _parse_number(given: Any, label: str) -> float:
    try:
        return plain_number(given)
    except TypeError:
        raise InputError(f"The {label} must be one number; got {type(given).__name__}.") from None
    except InputError as error:
        raise error.about(f"The {label}") from None


def _parse_rate(given: object, label: str) -> float:
    """A fraction, from a number or from text such as "1%" or "100bp"."""
    if isinstance(given, str):
        return parse_rate(given)
    return _parse_number(given, label)


def _parse_share(given: object, label: str) -> float:
    """A fraction from 0 to 1, both included."""
    share = _parse_rate(given, label)
    if not 0 <= share <= 1:
        raise InputError(f"The {label} lies between 0 and 1, such as 0.2 or 20%; got {given}.")
    return share


def _parse_level(given: object, label: str) -> float:
    """A probability strictly between 0 and 1."""
    level = _parse_rate(given, label)
    if not 0 < level < 1:
        raise InputError(f"The {label} lies between 0 and 1, such as 0.75 or 75%; got {given}.")
    return level


def _parse_texts(given: object, label: str) -> list[str]:
    """A list of texts, from several values or from one. Commas do not split a text."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(item) for item in given]
    return [str(given)]


def _parse_names(given: object, label: str) -> list[str]:
    """A list of names, from several values or from one text with commas between them."""
    if isinstance(given, str):
        given = given.split(",") if given else []
    return [name.strip() for name in _parse_texts(given, label)]


def _parse_years(given: object, label: str) -> list[int]:
    """A list of whole years, from several values or from one text with commas between them."""
    years = _parse_names(given, label)
    if not all(year.isdecimal() and len(year) <= _MOST_DIGITS_OF_A_YEAR for year in years):
        raise InputError(f"The {label} are whole years, such as 2008,2009; got {given!r}.")
    return [int(year) for year in years]


def _parse_year_count(given: object, label: str) -> int:
    """Parse a whole number from 1 to `MAX_YEARS`."""
    year_count = _parse_number(given, label)
    if year_count not in range(1, MAX_YEARS + 1):
        raise InputError(f"The {label} is a whole number from 1 to {MAX_YEARS}; got {given}.")
    return int(year_count)


def _parse_central_tendency(given: object, label: str) -> str | float:
    """The word at-least-average, average or none, or a rate strictly between 0 and 1."""
    if isinstance(given, str) and given.strip().lower() in (AT_LEAST_AVERAGE, "average", "none"):
        return given.strip().lower()
    refusal = InputError(
        f"The {label} is {AT_LEAST_AVERAGE}, average, none, or a rate above 0 and under 1, such as 1.5%; got {given}."
    )
    try:
        rate = _parse_rate(given, label)
    except InputError:
        raise refusal from None
    if not 0 < rate < 1:
        raise refusal
    return rate


def _parse_weights(given: object, label: str) -> dict[str, float]:
    """A weight by name, from a dict or from text such as "A=2,B=1"."""
    if isinstance(given, Mapping):
        pairs = [(str(name), weight) for name, weight in given.items()]
    else:
        # A name may have a comma in it, and a weight may not.
        pairs = re.findall(r"([^=]+)=([^,]*)(?:,|$)", str(given))
        if ",".join(f"{name}={weight}" for name, weight in pairs) != str(given).removesuffix(","):
            raise InputError(f'The {label} are written like "Expert 1=2,Expert 2=1"; got {given!r}.')
    weights = {name.strip(): _parse_rate(weight, f"weight of {name.strip()}") for name, weight in pairs}
    if len(weights) < len(pairs) or not all(0 <= weight < _LARGEST_WEIGHT for weight in weights.values()):
        raise InputError(f"The {label} name each expert once, with a number of 0 or more; got {given!r}.")
    return weights


def _parse_currency(given: object, label: str) -> str:
    """A code of three letters in capitals, or empty text for none."""
    code = str(given).strip().upper()
    if not re.fullmatch(r"([A-Z]{3})?", code):
        raise InputError(f"The {label} is a code of three letters, such as EUR; got '{str(given)[:40]}'.")
    return code


def _parse_scenarios(given: object, label: str) -> list[str]:
    """The names of some scenarios, each once, from one or several."""
    names = [
        name.lower().replace(" ", "-") for text in _parse_texts(given, label) for name in _parse_names(text, label)
    ]
    for name in names:
        if not re.fullmatch(SCENARIO_PATTERN, name):
            raise InputError(
                f"A {label} is named like 1-in-25, from 2 to 9999, or by a year such as 2009; got '{name[:40]}'."
            )
    if len(set(names)) > MOST_SCENARIOS:
        raise InputError(f"There may be up to {MOST_SCENARIOS} scenarios. Choose fewer.")
    return list(dict.fromkeys(names))


NAME = Kind("NAME", "str", _parse_text)
TEXT = Kind("TEXT", "str", _parse_text)
NAME_OR_NUMBER = Kind("CHOICE", "str or float", _parse_text)
SWITCH = Kind("", "bool", _as_given)
NUMBER = Kind("NUMBER", "float", _parse_number)
YEAR_COUNT = Kind("N", "int", _parse_year_count)
RATE = Kind("RATE", "float or str", _parse_rate, is_rate=True)
SHARE = Kind("SHARE", "float or str", _parse_share, is_rate=True)
LEVEL = Kind("LEVEL", "float or str", _parse_level, is_rate=True)
AVERAGE_OR_RATE = Kind("CHOICE|RATE", "float or str", _parse_central_tendency, is_rate=True)
WEIGHTS = Kind("NAME=N,...", "dict or str", _parse_weights)
NAMES = Kind("A,B,...", "list of str", _parse_names, is_list=True)
YEARS = Kind("YEAR,...", "list of int", _parse_years, is_list=True)
#: The command line takes the option once for each text.
REPEATED = Kind("TEXT", "str or list of str", _parse_texts, is_list=True)
SCENARIOS = Kind("1-in-25|YEAR", "str, int or list", _parse_scenarios, is_list=True)
CURRENCY = Kind("EUR", "str", _parse_currency)
#: A file that is written.
OUTPUT = Kind("OUT.csv", "str or path", _parse_text)
#: Each front end turns its path or DataFrame into a `GivenTable`.
TABLE = Kind("TABLE", "DataFrame or path", _as_given)
#: Each front end turns its file of defaults into a session's `Data`. One that holds a series stays a `GivenTable`.
COUNTS = Kind("FILE", "path, DataFrame or dict of History", _as_given)
#: As the option `cycle`: no index at all.
NO_CYCLE = "none"
