"""Years and dates as people write them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from pdprior.engine.errors import InputError
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.vocabulary import fold

#: How each month's name starts, in the languages of `words`.
_MONTH_NAMES = (
    "jan|ene|gen|sty",
    "feb|fev|lut",
    "mar|mrz|mrt|maa",
    "apr|avr|abr|kwi",
    "ma[yigj]|mei",
    "jun|juin|giu|cze",
    "jul|juil|lug|lip",
    "aug|aou|ago|sie",
    "se[pt]|wrz",
    "o[ck]t|ott|out|paz",
    "nov|lis",
    "de[cz]|dic|gru",
)
#: The months in a quarter or trimester, a half or semester, and a month, by the letter that stands for it.
_MONTHS_IN = {"q": 3, "t": 3, "h": 6, "s": 6, "m": 1}
#: Two digits from this number on are a year of the 1900s.
_FIRST_OF_THE_1900S = 60
_EXCEL_DAY_ZERO = date(1899, 12, 30)
#: Years further apart than this are taken for a slip.
_WIDEST_SPAN = 500

_YEAR = r"((?:1[89]|2[0-2])\d\d)"
_FOOTNOTE = r" ?[(\[](?:restated|revised|audited|actual|final|[a-d\d])[)\]]$"
_TIME = r"[t :]\d\d?:\d\d[\d:.+apmzutc -]*$"
#: What may follow a period without changing it: a time of day, zero decimals, stars, the A of 2019A, or a footnote.
_SUFFIX = re.compile(rf"{_TIME}|[.,]0+$|\*+$|(?<=^\d{{4}})a$|{_FOOTNOTE}")
_WHOLE_YEAR = re.compile(
    r"(?:(?:fy|cy|gj|ye?|year|jahr|annee|exercice|anno|ano|jaar|rok)[ _'-]?)?(\d{1,4}|[12][ ,.']\d{3})"
)
#: Such as 2019q4, q4 2019 or 4q19. The groups are the year and the part, or else the part and the year.
_PART_OF_YEAR = re.compile(r"(\d{2,4})[ /_.-]?([qthms]\d\d?)|([qthms]\d\d?|\d[qth])[ /_.-]?(?:fy)?(\d{2,4})")
#: A year, with any month and day, in a name such as book_2019_12_31.
_YEAR_IN_A_TITLE = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?!\d)")
_RANGE = re.compile(rf"{_YEAR} ?(?:-|–|/|to|bis|a) ?{_YEAR}")


@dataclass(frozen=True)
class Period:
    """A year, or a day, month or quarter within it."""

    year: int
    #: Month and day, or for 31/12/2019 the two numbers in the order written; None for a whole year.
    within: tuple[int, int] | None = None
    #: Whether `within` is in the order written, so that either number could be the month.
    order_is_open: bool = False
    #: False for a month or a quarter, whose day in `within` is only a placeholder.
    has_day: bool = True


def _full_year(digits: str) -> int:
    """The year that these digits mean. One or two digits are a year from 1960 to 2059."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return 1900 + year if year >= _FIRST_OF_THE_1900S else 2000 + year


def is_range(text: str) -> bool:
    """Whether a label spans several years, as the total 1981-2000 does and the financial year 2019/2020 does not."""
    match = _RANGE.fullmatch(fold(text))
    return match is not None and int(match[2]) > int(match[1]) + 1


def _month_by_name(folded: str) -> int | None:
    """The month, from 1 to 12, whose name the text starts with. None if there is none."""
    return next((month for month, names in enumerate(_MONTH_NAMES, 1) if re.match(names, folded)), None)


def month_named(text: str) -> int | None:
    """The month, from 1 to 12, that text such as 12, Dec or Q4 names, or None. A quarter or half gives its last month."""
    folded = fold(text)
    if match := re.fullmatch(r"([qthm]?)(\d\d?)", folded):
        month = int(match[2]) * _MONTHS_IN.get(match[1], 1)
        return month if 1 <= month <= 12 else None
    return _month_by_name(folded)


@lru_cache(maxsize=50_000)
def period(text: str) -> Period | None:
    """The year, part of a year or date that a cell names. None if it names none."""
    text = _SUFFIX.sub("", fold(text[:60].rstrip("¹²³⁾"))).strip()
    for read in (_whole_year, _financial_year, _part_of_year, _excel_day, _date, _twelve_months):
        if parsed := read(text):
            return parsed
    return None


def _whole_year(text: str) -> Period | None:
    """The year in text such as 2019, '19, fy19, y1 or 2,019. A bare 19 stays 19, since years may be merely numbered."""
    if match := re.fullmatch(r"['’‘](\d\d)", text):
        return Period(_full_year(match[1]))
    if match := _WHOLE_YEAR.fullmatch(text):
        digits = re.sub(r"\D", "", match[1])
        is_abbreviated = len(digits) == 2 and text.startswith(("fy", "cy", "gj"))
        return Period(_full_year(digits) if is_abbreviated else int(digits))
    return None


def _financial_year(text: str) -> Period | None:
    """The first year of text such as 2019/20 or fy 2019-2020."""
    match = re.fullmatch(rf"(?:fy ?|gj ?)?{_YEAR}[/–-](\d\d|\d{{4}})", text)
    if match is None:
        return None
    first, second = map(int, match.groups())
    return Period(first) if second in (first + 1, (first + 1) % 100) else None


def _part_of_year(text: str) -> Period | None:
    """The last month of a quarter, half or month such as 2019q4, h1 2019 or 2019m06."""
    match = _PART_OF_YEAR.fullmatch(text)
    if match is None:
        return None
    part = match[2] or match[3]
    month = _MONTHS_IN[part.strip("0123456789")] * int(part.strip("qthms"))
    return Period(_full_year(match[1] or match[4]), (month, 28), has_day=False) if 1 <= month <= 12 else None


def _excel_day(text: str) -> Period | None:
    """The day that Excel's serial number of five digits stands for, from 1954 to 2091."""
    if not re.fullmatch(r"[2-6]\d{4}", text):
        return None
    day = _EXCEL_DAY_ZERO + timedelta(int(text))
    return Period(day.year, (day.month, day.day))


def _date(text: str) -> Period | None:
    """The day or month in text that is written as a date, in any order. None for other text."""
    return _year_first_date(text) or _year_last_date(text) or _date_with_month_name(text)


def _year_first_date(text: str) -> Period | None:
    """The day or month in text such as 2019-12-31, 20191231, 2019-12 or 201912."""
    match = re.fullmatch(rf"{_YEAR}(?:[/.-](\d\d?)(?:[/.-](\d\d?))?|(\d\d)(\d\d)?)", text)
    if match is None:
        return None
    written_day = match[3] or match[5]
    month = int(match[2] or match[4])
    day = int(written_day or 1)
    if 1 <= month <= 12 and 1 <= day <= 31:
        return Period(int(match[1]), (month, day), has_day=bool(written_day))
    return None


def _year_last_date(text: str) -> Period | None:
    """The day or month in text such as 31/12/2019, 12/31/19 or 12/2019."""
    if match := re.fullmatch(r"(\d\d?)([/.-])(\d\d?)\2(\d\d|\d{4})", text):
        numbers = int(match[1]), int(match[3])
        if 1 <= min(numbers) <= 12 and max(numbers) <= 31:
            return Period(_full_year(match[4]), numbers, order_is_open=True)
    elif match := re.fullmatch(rf"(\d\d?)[/.-]{_YEAR}", text):
        month = int(match[1])
        if 1 <= month <= 12:
            return Period(int(match[2]), (month, 1), has_day=False)
    return None


def _date_with_month_name(text: str) -> Period | None:
    """The day or month in text such as 31dec2019, "dec 31, 2019" or dec-19."""
    match = re.fullmatch(r"(?:(\d\d?)[ ./-]*)?([a-z]{3,10})[ ./-]*(?:(\d\d?),? )?(\d\d|\d{4})", text)
    if match is None:
        return None
    day_before, name, day_after, year = match.groups()
    month = _month_by_name(name)
    if month is None:
        return None
    written_day = day_before or day_after
    return Period(_full_year(year), (month, int(written_day or 1)), has_day=bool(written_day))


def _twelve_months(text: str) -> Period | None:
    """The start of a span from one date to another, such as "jan 2019 to dec 2019". None unless it is twelve months."""
    dates = [_date(part) for part in re.split(r" (?:-|–|to|bis|au?|al) ", text)]
    if len(dates) != 2:
        return None
    start, end = dates
    if start is None or end is None or start.within is None or end.within is None:
        return None
    readings = [(*start.within, *end.within)]
    if start.order_is_open:
        readings.append((*start.within[::-1], *end.within[::-1]))
    for start_month, start_day, end_month, end_day in readings:
        months = 12 * (end.year - start.year) + end_month - start_month + (end_day - start_day) / 31
        if not end.has_day:
            months += 1  # The last month counts in full.
        if max(start_month, end_month) <= 12 and 11.8 < months < 12.1:
            return start
    return None


def is_year_heading(text: str) -> bool:
    """Whether a heading names a year or a date. A small bare number is more likely a grade, and five digits a count."""
    parsed = period(text)
    if parsed is None or re.fullmatch(r"\d{5}", text):
        return False
    return 1800 < parsed.year < 2300 or not text[0].isdigit()


def years_of(places: Mapping[str, str]) -> dict[str, int]:
    """The year of each label. Periods shorter than a year are refused.

    `places` says where each label first appears, such as "Row 4", for messages.
    """
    periods = {label: _required_period(label, place) for label, place in places.items()}
    _require_one_period_a_year(periods, places)
    years = {label: parsed.year for label, parsed in periods.items()}
    if not years:
        return years
    if _are_abbreviated(years):
        return {label: _full_year(label) for label in years}
    _refuse_a_stray_year(years, places)
    return years


def _required_period(label: str, place: str) -> Period:
    parsed = period(label)
    if parsed is None:
        problem = f"'{shown(label)}' where a year belongs" if label else "no year"
        raise InputError(f"{place} has {problem}. Write it like 2019, FY2019, Y1 or a year-end date.")
    return parsed


def _require_one_period_a_year(periods: Mapping[str, Period], places: Mapping[str, str]) -> None:
    """Refuse dates that cannot all be in the same month, and two different dates in one year."""
    possible_months = set(range(1, 13))
    first_of_year: dict[int, Period] = {}
    for label, parsed in periods.items():
        first = first_of_year.setdefault(parsed.year, parsed)
        if parsed.within is None:
            continue
        possible_months &= set(parsed.within) if parsed.order_is_open else {parsed.within[0]}
        is_second_date = first.within is not None and set(first.within) != set(parsed.within)
        if not possible_months or is_second_date:
            raise InputError(
                f"{places[label]} has the period '{shown(label)}': the data look quarterly or monthly. The models need one "
                "period a year, with the obligors at its start and the defaults during it."
            )


def _are_abbreviated(years: Mapping[str, int]) -> bool:
    """Whether the labels are years without their century, as 98, 99, 00 are. Merely numbered ones would pass 46 to 59."""
    are_short = all(re.fullmatch(r"\d\d?", label) and not 45 < int(label) < _FIRST_OF_THE_1900S for label in years)
    return are_short and max(years.values()) >= _FIRST_OF_THE_1900S


def _refuse_a_stray_year(years: Mapping[str, int], places: Mapping[str, str]) -> None:
    """Refuse years that are centuries apart, and name the one that is furthest from the middle."""
    if max(years.values()) - min(years.values()) > _WIDEST_SPAN:
        middle = sorted(years.values())[len(years) // 2]
        stray = max(years, key=lambda label: abs(years[label] - middle))
        raise InputError(f"{places[stray]} has the year '{shown(stray)}', far from the others. Correct it.")


def without_year(title: str) -> str:
    """The words of a title apart from its year, a file's ending, and a version such as "final". They name its portfolio."""
    text = re.sub(r"\.(csv|tsv|txt|dat|xlsx?|parquet|dta|xpt|sas7bdat)\b", " ", fold(_YEAR_IN_A_TITLE.sub(" ", title)))
    return " ".join(
        word for word in re.findall(r"[^\W_]+", text) if not re.fullmatch(r"final|restated|revised|v\d+", word)
    )


def years_in_titles(titles: Sequence[str]) -> list[str] | None:
    """The year or date in each title, as in "defaults_2019". None unless they all have one, and differ only in it."""
    if all(map(is_year_heading, titles)):
        return list(titles)
    years, rests = [], set()
    for title in titles:
        found = {re.sub("[_.]", "-", year) for year in _YEAR_IN_A_TITLE.findall(title)}
        if len(found) != 1 or not is_year_heading(year := found.pop()):
            return None
        years.append(year)
        rests.add(without_year(title))
    return years if len(rests) == 1 else None
