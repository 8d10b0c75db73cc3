"""Counts and rates as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import prod
from statistics import median

from pdprior.engine.errors import InputError
from pdprior.engine.units import UNIT_NAMES, Unit, multiplier
from pdprior.intake.account import Account
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Choice, Question

#: By mark: a whole number that the mark divides into thousands, as in 1,234,567 or the Indian 12,34,567.
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d\d)*(\{mark}\d{{3}})+") for mark in ".,"}
#: A space or an apostrophe between thousands.
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?")
#: Words that look like a unit but say nothing about that of PDs, such as "95%", "percentile" and "BP plc".
_NO_UNIT_OF_PDS = re.compile(
    r"\d ?(%|bps?\b|basis points)|percentile|\bbp (plc|p\.l\.c)|\b(lgd|ccf|weight|share)\W*(in )?%"
)
_PER_MILLE = re.compile(r"(?i)‰|p(er|ro|our|or) ?mille?\b|per (1[,. ]?000|thousand)\b")
#: The thousands separator that goes with each value of the option `decimal`.
_THOUSANDS_MARKS = {"point": ",", "comma": "."}
#: No more of a cell than this is read as a number, or quoted in a message.
_MOST_CHARACTERS = 60


@dataclass(frozen=True)
class Entry:
    """A cell, and where a user will find it."""

    text: str
    place: str
    heading: str

    def __str__(self) -> str:
        return f"{self.place} has '{shown(self.text)}' under '{shown(self.heading)}'"


def shown(text: str) -> str:
    """A cell as the user saw it, without the exponent that marks a workbook's numbers, and cut short for a message."""
    if _DECIMAL.fullmatch(text):
        text = text.removesuffix("e0")
    return text[:_MOST_CHARACTERS]


def tidy(text: str) -> str:
    """A cell made ready to be read as a number.

    It is in lower case, without footnote marks or spaces between thousands. The accountant's (5) and 5- become -5.
    """
    plain = text[:_MOST_CHARACTERS]
    if not plain.isascii():
        # A raised digit is a footnote's mark, or after 10 perhaps a power, and never one more digit.
        plain = re.sub(r"(?<=[\d%])(?<!^10) ?[⁽⁰¹²³⁴-⁹⁾]+$", "", plain)
        plain = "".join("?" if unicodedata.category(character) == "No" else character for character in plain)
    plain = unicodedata.normalize("NFKC", plain).replace("−", "-").lower()
    plain = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", plain)
    return _SPACED.sub("", plain)


def looks_numeric(text: str) -> bool:
    """Whether a cell is digits with any points and commas, and perhaps a sign, an exponent, % or bp."""
    return bool(re.fullmatch(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d+)? ?(%|bps?)?", tidy(text)))


def _parse_decimal(text: str, thousands: str) -> Decimal | None:
    """The number in tidied text, or None if it is none.

    `thousands` holds the marks that separate thousands wherever they can. Another mark does so only where the text
    proves it, as 1,234,567 and 1,234.5 do.
    """
    for mark, other_mark in ((".", ","), (",", ".")):
        whole, _, decimals = text.lstrip("+-").partition(other_mark)
        if _GROUPED[mark].fullmatch(whole) and (mark in thousands or decimals or whole.count(mark) > 1):
            text = text.replace(mark, "")
            break
    text = text.replace(",", ".")
    return Decimal(text) if _DECIMAL.fullmatch(text) else None


def as_count(text: str) -> int | None:
    """A cell's count, or None if it is none. It serves to compare columns before their marks are settled.

    Both 1,234 and 1.234 are therefore thousands.
    """
    value = _parse_decimal(tidy(text), ".,")
    if value is not None and 0 <= value < 10**18 and value == value.to_integral_value():
        return int(value)
    return None


def as_decimal(text: str) -> Decimal | None:
    """A cell's number as written, so 1.5 for 1.5% or 1,5 bp. None if it is no number."""
    return _parse_decimal(re.sub(r" ?(%|bps?)$", "", tidy(text)), "")


def _proves_decimal_mark(text: str, mark: str) -> bool:
    """Whether a count has zeros after this mark that cannot be thousands, as in 12.0, 0.000 or 1234.000."""
    return bool(re.fullmatch(rf"(0|\d{{4,}})\{mark}0+|\d+\{mark}(00?|0{{4,}})", text))


def thousands_marks(counts: Sequence[Entry], options: ReadOptions, seen_as_decimal: set[str], account: Account) -> str:
    """The marks that separate thousands in these counts: a comma, a point or neither.

    All the counts together decide what 1,234 and 1.234 are. `seen_as_decimal` has the marks that the file uses for
    decimals elsewhere. The user is asked about a point that could be either.
    """
    if options.decimal:
        return _THOUSANDS_MARKS[options.decimal]
    texts = [tidy(entry.text) for entry in counts]
    marks = ""
    for mark, name in ((",", "comma"), (".", "point")):
        grouped = (entry for entry, text in zip(counts, texts, strict=True) if _GROUPED[mark].fullmatch(text))
        example = next(grouped, None)
        if example is None or any(_proves_decimal_mark(text, mark) for text in texts if mark in text):
            continue
        if mark == "." and _point_may_be_decimal(texts, seen_as_decimal, has_thousands_comma="," in marks):
            choices = [Choice("thousands", "decimal", "comma"), Choice("decimals", "decimal", "point")]
            raise Question(f"{example}. Does the point mark decimals or thousands?", choices)
        account.note(f"A {name} in a count separates thousands, as in {shown(example.text)}.")
        marks += mark
    return marks


def _point_may_be_decimal(texts: Sequence[str], seen_as_decimal: set[str], has_thousands_comma: bool) -> bool:
    """Whether the file gives reason to doubt that the count 1.234 is a thousand and more."""
    if "." in seen_as_decimal or has_thousands_comma:
        return True
    return "," not in seen_as_decimal and all(re.fullmatch(r"\d+\.000", text) for text in texts)


def count(entry: Entry, thousands: str) -> int:
    """A cell's count, given the marks that separate thousands. Anything but a whole number of 0 or more is refused."""
    value = _parse_decimal(tidy(entry.text), thousands)
    if value is None:
        raise InputError(f"{entry}, which is not a count. Correct the cell, or choose another column.")
    if value < 0:
        raise InputError(f"{entry}, but a count cannot be negative. Correct the cell.")
    if value != value.to_integral_value():
        raise InputError(f"{entry}, but a count cannot be fractional. Correct the cell, or if it is a rate, say so.")
    return int(value)


def marked_unit(text: str) -> Unit | None:
    """The unit that text in lower case names: percent or basis points. None if it names neither."""
    if re.search(r"%|p[eo]u?r ?ci?ent|pct|pro[zc]ent", text):
        return "percent"
    if re.search(r"(?<![a-z])bps?(?![a-z])|basis points", text):
        return "bp"
    return None


@dataclass(frozen=True)
class _Rate:
    """An observed default rate as written, with its obligors. A method's `unit` applies only if the rate has none."""

    entry: Entry
    value: Decimal
    #: None for a bare number.
    unit: Unit | None
    obligors: int

    @property
    def needs_unit(self) -> bool:
        """Whether the rate is a bare number other than 0, whose meaning therefore depends on the unit."""
        return self.value != 0 and self.unit is None

    def defaults(self, unit: Unit) -> float:
        """The number of defaults that the rate gives, unrounded."""
        return float(self.value) / multiplier(self.unit or unit) * self.obligors

    def slack(self, unit: Unit) -> float:
        """By how many defaults the rate's rounding could move the count. 0 is exact, and so is 1 as a fraction."""
        half_digit = 0.5 * 10.0 ** min(int(self.value.as_tuple().exponent), 0) / multiplier(self.unit or unit)
        if self.value <= 0 or half_digit >= 0.5:
            half_digit = 0.0
        return (half_digit + 1e-9) * self.obligors

    def gives_whole_defaults(self, unit: Unit) -> bool:
        """Whether some whole number of defaults is within the rate's rounding."""
        return abs(self.defaults(unit) - round(self.defaults(unit))) <= self.slack(unit)

    def is_above_100_percent(self, unit: Unit) -> bool:
        return self.defaults(unit) > self.obligors


def _read_rate(entry: Entry, obligors: int, account: Account) -> _Rate:
    """A cell's default rate. A bare number under a heading that says per mille is turned into percent."""
    value = as_decimal(entry.text)
    if value is None or value < 0:
        raise InputError(f"{entry}, which is not a default rate. Correct the cell.")
    unit = marked_unit(tidy(entry.text))
    if unit is None and _PER_MILLE.search(entry.heading):
        account.note("The rates are per mille, and were turned into percent.")
        return _Rate(entry, value.scaleb(-1), "percent", obligors)
    return _Rate(entry, value, unit, obligors)


def _possible_units(rates: Sequence[_Rate], options: ReadOptions) -> list[Unit]:
    """The units that the bare rates could have, going by the options and the heading."""
    if options.rate_unit:
        return [options.rate_unit]
    heading_unit = marked_unit(rates[0].entry.heading.lower())
    bare = [rate for rate in rates if rate.needs_unit]
    if not bare:
        return [next((rate.unit for rate in rates if rate.unit), "fraction")]
    # Excel shows 0.012 as 1.2%, so under a heading with a percent sign a workbook's number can be either.
    has_workbook_numbers = any(rate.entry.text.endswith("e0") for rate in bare)
    if heading_unit == "bp" or (heading_unit == "percent" and not has_workbook_numbers):
        return [heading_unit]
    return ["fraction", "percent"]


def _unit_choices(units: Sequence[Unit], option: str) -> list[Choice]:
    return [Choice(UNIT_NAMES[unit], option, unit) for unit in units]


def _unit_of_rates(rates: Sequence[_Rate], options: ReadOptions) -> Unit:
    """The one unit in which every rate fits its obligors. If there are several or none, the user is asked.

    A rate is a count over obligors, so as a rule only the right unit gives whole numbers within its rounding.
    """

    def fits(rate: _Rate, unit: Unit) -> bool:
        if rate.is_above_100_percent(unit):
            return False
        # With a unit given, the counts are rounded.
        return bool(options.rate_unit) or rate.gives_whole_defaults(unit)

    misfits = {unit: [rate for rate in rates if not fits(rate, unit)] for unit in _possible_units(rates, options)}
    fitting = [unit for unit in misfits if not misfits[unit]]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        example = next(rate.entry for rate in rates if rate.needs_unit)
        raise Question(f"{example}. Is that a fraction or a percentage?", _unit_choices(fitting, "rate_unit"))

    example = min(misfits.values(), key=len)[0].entry
    possible = [unit for unit in misfits if not any(rate.is_above_100_percent(unit) for rate in rates)]
    if not possible:
        raise InputError(f"{example}, which is above 100%. Correct the cell.")
    raise Question(
        f"{example}, which gives no whole number of defaults. It is best to give the counts. If the rates are of "
        "obligors in one year, they can be rounded: in which unit are they?",
        _unit_choices(possible, "rate_unit"),
    )


def defaults_from_rates(
    entries: Sequence[Entry], obligors: Sequence[int], options: ReadOptions, account: Account
) -> list[int]:
    """The number of defaults for each cell of observed rates: its obligors times its rate, rounded."""
    rates = [_read_rate(entry, size, account) for entry, size in zip(entries, obligors, strict=True)]
    unit = _unit_of_rates(rates, options)
    account.note(f"Defaults are obligors times the rate, read as {UNIT_NAMES[unit]}, rounded to whole numbers.")
    if any(rate.slack(unit) > 0.5 or not rate.gives_whole_defaults(unit) for rate in rates):
        account.note("The rates do not fix every count exactly, so some counts are approximate.")
    return [round(rate.defaults(unit)) for rate in rates]


def rate_fits(rate: str, obligors: int, defaults: int, tolerance: float = 0.0) -> bool:
    """Whether a rate gives these defaults, within its rounding, in any unit that it could have. True if it is no number.

    A `tolerance` also allows that share of the defaults, and at least half a default.
    """
    value = as_decimal(rate)
    if value is None:
        return True
    parsed = _Rate(Entry(rate, "", ""), value, marked_unit(tidy(rate)), obligors)
    allowance = max(0.5, tolerance * defaults) if tolerance else 0.0
    return any(abs(parsed.defaults(unit) - defaults) <= parsed.slack(unit) + allowance + 1e-6 for unit in UNIT_NAMES)


def chance_of_whole_defaults(rates: Sequence[tuple[str, int]]) -> float | None:
    """How often numbers of any other kind, so rounded, would give whole defaults. None if these rates do not.

    Each rate comes with its obligors. They are tried as fractions and as percentages.
    """
    parsed = [
        _Rate(Entry(text, "", ""), value, marked_unit(tidy(text)), obligors)
        for text, obligors in rates
        if (value := as_decimal(text))
    ]
    units: tuple[Unit, ...] = ("fraction", "percent")
    chances = [
        prod(min(2 * rate.slack(unit), 1.0) for rate in parsed)
        for unit in units
        if all(
            rate.value > 0 and rate.gives_whole_defaults(unit) and not rate.is_above_100_percent(unit)
            for rate in parsed
        )
    ]
    return min(chances, default=None)


def _unit_in_titles(texts: Sequence[str]) -> tuple[str, Unit] | None:
    """The first of these texts that names a unit for PDs, and that unit. None if none does."""
    for text in texts:
        if unit := marked_unit(_NO_UNIT_OF_PDS.sub("", text.lower())):
            return text, unit
    return None


def _unit_left_off(cells: Sequence[str], bare: Sequence[Decimal]) -> tuple[str, Unit] | None:
    """The largest PD that has a unit, and that unit, if the bare PDs seem to have lost theirs. Otherwise None.

    Beside PDs that are marked and small, a bare 0.5 is more likely one whose mark was left off.
    """
    marked = []
    for cell in cells:
        unit = marked_unit(tidy(cell))
        if unit and (value := as_decimal(cell)):
            marked.append((float(value) / multiplier(unit), cell, unit))
    below_one = [value for value in bare if value < 1]
    if not marked or len(below_one) < 3:
        return None
    largest_pd, largest_cell, its_unit = max(marked)
    return (largest_cell, its_unit) if median(below_one) >= max(0.2, 10 * largest_pd) else None


def unit_of_bare_rates(texts: Sequence[str], cells: Sequence[str], option: str) -> Unit:
    """The unit of those `cells` of PDs that have none, which is fractions unless there is a doubt.

    If one of the titles in `texts` or the other cells suggest another unit, or a PD is above 1, a `Question` asks for
    `option`.
    """
    bare = [value for cell in cells if not marked_unit(tidy(cell)) and (value := as_decimal(cell))]
    if not bare:
        return "fraction"
    if title := next(filter(_PER_MILLE.search, texts), None):
        raise InputError(f"The file says '{shown(title)}', but PDs cannot be given per mille. Write them in percent.")
    largest = max(bare)
    if hint := _unit_in_titles(texts) or _unit_left_off(cells, bare):
        text, unit = hint
        choices = _unit_choices([unit], option)
        if largest <= 1:
            choices.append(Choice("fractions", option, "fraction"))
        raise Question(f"The file says '{shown(text)}'. In which unit are its PDs?", choices)
    if largest > 1:
        choices = _unit_choices(["percent", "bp"] if largest <= 100 else ["bp"], option)
        raise Question(f"A PD of {largest} cannot be a fraction. In which unit are its PDs?", choices)
    return "fraction"
