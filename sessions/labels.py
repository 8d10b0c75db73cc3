"""What people call the session's fields, for the log and for messages about a value that a field cannot take."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pdprior.engine.errors import InputError
from pdprior.engine.units import format_stated
from pdprior.sessions.options import OPTIONS

#: The labels of the fields that hold a fraction which people read in percent.
_RATE_LABELS = {
    "pd_in_use": "PD in use",
    "what_if_last_rate": "what-if rate",
    "band_pd": "band's PD",
    "band_low": "band's lower end",
    "band_high": "band's upper end",
    "share": "margin",
    "weight": "weight",
    **{name: option.label for name, option in OPTIONS.items() if option.kind.is_rate},
}
_OTHER_LABELS = {
    **{name: option.label for name, option in OPTIONS.items()},
    "book": "number of obligors",
    "data_grade": "grade in the data",
    "forecast_years": "number of years ahead",
    "loss_ratio": "cost of too little capital",
    "loans": "number of loans",
}
#: The words for each of pydantic's kinds of limit.
_LIMIT_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "under"}
#: The most characters of someone's input that a message quotes.
_LONGEST_QUOTE = 40


def label_of(field: str) -> str:
    """What people call a field, such as "LGD" for lgd."""
    return _RATE_LABELS.get(field) or _OTHER_LABELS.get(field) or field.replace("_", " ")


def value_in_words(field: str, value: object) -> str:
    """A field's value as its owner typed it: a rate in percent, and an amount with its thousands marked."""
    if value is None or value == "":
        return "none"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return format_stated(value) if field in _RATE_LABELS else f"{value:,.15g}"


def _shortened(value: object) -> str:
    return str(value)[:_LONGEST_QUOTE]


def _in_plain_words(problem: ErrorDetails) -> str | None:
    """A message for one of pydantic's refusals, or None if it is of a kind that typing cannot cause."""
    field = next((step for step in reversed(problem["loc"]) if isinstance(step, str)), "value")
    label = label_of(field)
    limits = problem.get("ctx", {})
    for kind, words in _LIMIT_WORDS.items():
        if kind in limits:
            limit = value_in_words(field, limits[kind])
            given = value_in_words(field, problem["input"])
            return f"The {label} must be {words} {limit}, and {given} is not. Correct it, and check its unit."
    match problem["type"]:
        case "int_from_float" | "int_parsing":
            return f"The {label} must be a whole number, and {_shortened(problem['input'])} is not."
        case "finite_number" | "float_parsing" | "float_type":
            return f"The {label} must be a number, and {_shortened(problem['input'])} is not."
        case "string_too_long":
            return f"The {label} can have at most {limits['max_length']:,} characters. Shorten it."
        case "string_too_short":
            return f"The {label} cannot be empty."
        case "too_long":
            return f"There is room for at most {limits['max_length']:,} {label}. Leave some out."
        case "literal_error":
            return f"There is no {label} '{_shortened(problem['input'])}'. Choose {limits['expected']}."
    return None


def _refusal_of_pdprior(problem: ErrorDetails) -> InputError | None:
    """The error of pdprior's own check, which needs no translating. None if no such check refused the value."""
    cause = problem.get("ctx", {}).get("error")
    return cause if isinstance(cause, InputError) else None


def file_problem(error: ValidationError) -> str:
    """The first thing that is wrong with a document, and where in it."""
    first = error.errors()[0]
    if refusal := _refusal_of_pdprior(first):
        return str(refusal)
    place = ".".join(map(_shortened, first["loc"]))
    reason = first["msg"].removeprefix("Value error, ")
    return f"{place}: {reason}." if place else f"{reason}."


def entry_error(error: ValidationError) -> InputError:
    """Why a value that someone entered cannot be used, as an error that is fit to show them."""
    first = error.errors()[0]
    if refusal := _refusal_of_pdprior(first):
        return refusal
    return InputError(_in_plain_words(first) or f"That entry cannot be used. {file_problem(error)}")
