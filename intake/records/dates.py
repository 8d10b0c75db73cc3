"""A table's dates as numbers, under each order of day and month that fits them all.

Days count from 1 January 1970, and months from January 1970, both from 0.
"""

import re
from dataclasses import dataclass

import numpy as np

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Integers
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.periods import Period, month_named, period, years_of
from pdprior.intake.meanings.vocabulary import ideas, is_missing
from pdprior.intake.records.column import Column
from pdprior.intake.records.table import ObligorTable

#: The day of an empty cell, which is later than any date.
NEVER = 10**7
_FIRST_YEAR = 1970
#: What systems write for a date that has not come.
_PLACEHOLDER = re.compile(r"9999|2999|^0$|^nat$|^(1900|1899)-|/(1900|1899)$|^open$|^current$", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"[tT :](\d\d?):(\d\d)(?::(\d\d))?[\d.]* ?([aApP])?")
_MIXED_ORDERS = "The dates do not all have day and month in the same order. Write them like 2019-12-31."


def months_of(days: Integers) -> Integers:
    """The month in which each day falls, counted from January 1970."""
    return days.astype("M8[D]").astype("M8[M]").astype(np.int64)


def first_days(months: Integers) -> Integers:
    """The first day of each month, counted from 1 January 1970."""
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def calendar_months(days: Integers) -> Integers:
    """Each day's month of the year, from 1 to 12."""
    return months_of(days) % 12 + 1


def calendar_years(days: Integers, months_after_new_year: int = 0) -> Integers:
    """Each day's year, such as 2019. A year that starts some months after New Year is named for its start."""
    return (months_of(days) - months_after_new_year) // 12 + _FIRST_YEAR


@dataclass(frozen=True)
class Dates:
    """The dates of each row, in days. A year, a quarter or a month stands for its last day."""

    day: Integers
    #: The time of that day, in seconds from midnight; 0 where the cell has none.
    second: Integers
    #: The date of default, or NEVER.
    default_day: Integers
    #: The rating's last day, or NEVER.
    end_day: Integers
    #: Whether the rows have years alone.
    is_yearly: bool


def dates_by_order(table: ObligorTable) -> dict[str, Dates]:
    """The table's dates under each order that fits them all: "day-first", "month-first", or "" if it does not matter."""
    columns = {role: table.column(role) for role in ("year", "default-date", "end-date") if table.has(role)}
    periods = {role: _periods_of(column, may_be_empty=role != "year") for role, column in columns.items()}
    year_column = columns["year"]
    has_years_alone = all(date is not None and date.within is None for date in periods["year"])
    if has_years_alone:
        years = years_of({value: year_column.place(code) for code, value in enumerate(year_column.values)})
        periods["year"] = [Period(years[value]) for value in year_column.values]
    has_month_column = has_years_alone and table.has("part of year")
    seconds = np.array(list(map(_seconds_from_midnight, year_column.values)))[year_column.codes]
    never = np.full(table.size, NEVER)

    readings = {}
    for order in _orders_to_try(periods, table.options.date_order):
        by_value = {role: _days_of(dates, is_day_first=order == "day-first") for role, dates in periods.items()}
        days = {role: values[columns[role].codes] for role, values in by_value.items() if values is not None}
        if len(days) < len(columns):
            continue
        readings[order] = Dates(
            day=_ends_of_the_named_months(table, days["year"]) if has_month_column else days["year"],
            second=seconds,
            default_day=days.get("default-date", never),
            end_day=days.get("end-date", never),
            is_yearly=has_years_alone and not has_month_column,
        )
    if not readings:
        raise InputError(_MIXED_ORDERS)
    return readings


def default_days(table: ObligorTable) -> Integers:
    """Each row's day of default or NEVER, read day first if that fits.

    This is for a table without years, where only the span of its defaults matters.
    """
    column = table.column("default-date")
    periods = _periods_of(column, may_be_empty=True)
    for is_day_first in (True, False):
        days = _days_of(periods, is_day_first)
        if days is not None:
            return np.asarray(days[column.codes])
    raise InputError(_MIXED_ORDERS)


def _periods_of(column: Column, may_be_empty: bool) -> list[Period | None]:
    """Each of the column's distinct values as a period. If `may_be_empty`, an empty cell or a placeholder is None."""
    periods: list[Period | None] = []
    for code, value in enumerate(column.values):
        if may_be_empty and (is_missing(value) or _PLACEHOLDER.search(value)):
            periods.append(None)
        elif date := period(value):
            periods.append(date)
        else:
            what = f"'{shown(value)}' where a date belongs" if value else "no year or date"
            raise InputError(f"{column.place(code)} has {what}. Write it like 2019 or 2019-12-31.")
    return periods


def _orders_to_try(periods: dict[str, list[Period | None]], given_order: str | None) -> list[str]:
    """The user's order of day and month, or else both. It is "" alone if no date is written like 01/02/2019."""
    if not any(date.order_is_open for dates in periods.values() for date in dates if date is not None):
        return [""]
    return [given_order] if given_order else ["day-first", "month-first"]


def _year_month_day(date: Period | None, is_day_first: bool) -> tuple[int, int, int]:
    """A period's last day, with 31 for the end of any month. None gives a date that only holds its place."""
    if date is None:
        return 0, 12, 31
    month, day = date.within or (12, 31)
    if date.order_is_open and is_day_first:
        month, day = day, month
    return date.year, month, day if date.has_day else 31


def _days_of(periods: list[Period | None], is_day_first: bool) -> Integers | None:
    """Each period's last day, with NEVER for None. The result is None if this order makes some month above 12."""
    year, month, day = np.array([_year_month_day(date, is_day_first) for date in periods], dtype=np.int64).T
    if month.max() > 12:
        return None
    months = 12 * (year - _FIRST_YEAR) + month - 1
    month_ends = first_days(months + 1) - 1
    days = np.minimum(first_days(months) + day - 1, month_ends)
    return np.where([date is None for date in periods], NEVER, days)


def _seconds_from_midnight(text: str) -> int:
    """The time of day in a cell, on a clock of 12 or 24 hours; 0 if it has none."""
    time = _TIME_OF_DAY.search(text)
    if not time:
        return 0
    hours, minutes, seconds, half_of_day = time.groups()
    hour = int(hours)
    if half_of_day:
        hour %= 12
        if half_of_day in "pP":
            hour += 12
    return 3600 * hour + 60 * int(minutes) + int(seconds or 0)


def _ends_of_the_named_months(table: ObligorTable, year_ends: Integers) -> Integers:
    """For each row, the last day of the month or quarter that a column of its own names, within the row's year."""
    column = table.column("part of year").require_filled()
    is_quarter = any(word.startswith(("q", "trim", "kw")) for word in ideas(column.heading))
    months = []
    for code, value in enumerate(column.values):
        month = month_named(f"q{value}" if is_quarter and value.isdecimal() else value)
        if month is None:
            raise InputError(
                f"{column.place(code)} has no month or quarter under '{shown(column.heading)}'. Correct it."
            )
        months.append(month)
    januaries = months_of(year_ends) - 11
    following_months = januaries + np.array(months)[column.codes]
    return first_days(following_months) - 1
