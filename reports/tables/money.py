"""Amounts of money as people read them: €4.37bn in a sentence, and in millions in a table."""

from pdprior.engine.units import format_number, round_significant

MILLION = 1e6
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$", "JPY": "¥"}
MAGNITUDES = {"trn": 1e12, "bn": 1e9, "m": MILLION}


def with_currency(digits: str, currency: str) -> str:
    """An amount's digits after the currency's symbol, or after its code if it has none."""
    if currency in _SYMBOLS:
        return _SYMBOLS[currency] + digits
    return f"{currency} {digits}".lstrip()


def format_money(amount: float, currency: str) -> str:
    """An amount such as €4.37bn, or in full below a million."""
    size = round_significant(abs(amount))
    suffix = next((suffix for suffix, magnitude in MAGNITUDES.items() if size >= magnitude), "")
    digits = format_number(size / MAGNITUDES[suffix]) if suffix else format_number(abs(amount))
    return ("−" if amount < 0 else "") + with_currency(digits + suffix, currency)


def money_heading(name: str, currency: str, is_in_millions: bool) -> str:
    """The heading of a column of amounts with their unit, such as "RWA (€m)"."""
    if is_in_millions:
        return f"{name} ({with_currency('m', currency) if currency else 'millions'})"
    return f"{name} ({currency})" if currency else name


def change_in_brackets(start: float, end: float) -> str:
    """A relative change to put after a figure, such as " (+2.5%)". Empty if the start is 0."""
    return f" ({end / start - 1:+.1%})".replace("-", "−") if start else ""
