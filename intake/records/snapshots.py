"""Snapshots of the whole book at regular dates, built into yearly cohorts.

One snapshot a year opens a cohort. Its members are the rows of that snapshot that are neither in default nor gone.
"""

from calendar import month_name

import numpy as np
import pandas as pd

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.quadrature import Integers, Mask
from pdprior.intake.meanings.grades import Tally
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.vocabulary import ideas
from pdprior.intake.records.dates import NEVER, Dates, calendar_months, calendar_years, first_days, months_of
from pdprior.intake.records.outcomes import Records
from pdprior.intake.records.repeats import first_row_of_each
from pdprior.intake.tables.values import fits, sample

#: Snapshots more often than yearly are regular if at least this share of their dates is there.
_LEAST_SHARE_OF_DATES = 0.75
#: A snapshot in a month's first so many days stands for the month's start, and a later one for its end.
_HALF_MONTH = 15
#: Keys of obligor and day leave each obligor so many days, which is more than any two dates are apart.
_DAYS_PER_OBLIGOR = 4 * NEVER


def months_between_snapshots(days: Integers) -> int | None:
    """The months from one snapshot to the next, a divisor of 12. None unless the days are those of regular snapshots."""
    distinct_days = pd.unique(days)
    months = np.unique(months_of(distinct_days))
    if len(months) == 0 or len(months) < len(distinct_days):
        return None
    step = int(np.gcd.reduce(np.r_[12, np.diff(months)]))
    expected_dates = np.ptp(months) // step + 1
    if step == 12 or len(months) >= _LEAST_SHARE_OF_DATES * expected_dates:
        return step
    return None


def snapshot_days(days: Integers, in_default: Mask) -> Integers:
    """The days of the rows that are not in default, or of all if every row is. A default may bear a date of its own."""
    return days if in_default.all() else days[~in_default]


def cohort_month(records: Records, days: Integers) -> int:
    """The month, from 1 to 12, whose snapshots open the cohorts.

    It is the user's, or else that of a snapshot at New Year, or else that of the earliest snapshot.
    """
    distinct_days = pd.unique(days)
    present = sorted(set(calendar_months(distinct_days).tolist()))
    wanted = records.options.cohort_month
    if wanted is not None:
        if wanted not in present:
            raise InputError(
                f"No snapshot is dated in month {wanted}. Choose from {', '.join(map(str, present))}.",
                remedies=(Remedy("cohort_month"),),
            )
        return wanted
    are_at_month_starts = np.all(distinct_days - first_days(months_of(distinct_days)) < _HALF_MONTH)
    nearest_to_new_year = 1 if are_at_month_starts else 12
    if nearest_to_new_year in present:
        return nearest_to_new_year
    return int(calendar_months(distinct_days)[np.argmin(distinct_days)])


def read_snapshots(records: Records, dates: Dates) -> Tally:
    """The members of each cohort whose year the file covers, by grade, and their defaults in the next twelve months."""
    obligor = records.obligor
    months = months_of(dates.day)
    in_default = _rows_in_default(records, dates)
    regular_days = snapshot_days(dates.day, in_default)
    month = cohort_month(records, regular_days)
    has_left = records.has_left | (dates.end_day < dates.day)

    opens_a_cohort = (months % 12 + 1 == month) & np.isin(dates.day, pd.unique(regular_days))
    indices = np.arange(records.size)
    first_rows = first_row_of_each(records, months, opens_a_cohort) if records.has("id") else indices
    is_listed = opens_a_cohort & records.in_segment & (first_rows == indices)
    # An obligor with several rows on a date is in default if any of them is.
    starts_in_default = np.bincount(first_rows, in_default, records.size) > 0
    members = np.flatnonzero(is_listed & ~starts_in_default & ~has_left)

    members, years, unfinished_years = _in_complete_cohorts(records, dates, months, members)
    records.require_grades(np.isin(indices, members))
    defaulted = _defaults_within_a_year(obligor, dates, in_default, members)
    if records.options.withdrawals == "exclude":
        is_kept = defaulted | ~_is_gone_a_year_on(obligor, dates, has_left, members)
        members, years, defaulted = members[is_kept], years[is_kept], defaulted[is_kept]

    _note_the_rules(records, month, int((is_listed & starts_in_default).sum()), unfinished_years)
    return records.tally(members, years, defaulted)


def _note_the_rules(records: Records, month: int, already_in_default: int, unfinished_years: list[int]) -> None:
    """Tell the user how snapshots became cohorts, and which obligors and years are in none."""
    account = records.account
    leaving = "stays in it as a non-default" if records.options.withdrawals == "keep" else "is taken out of it"
    account.note(
        f"Snapshots became yearly cohorts. Each holds the obligors of {month_name[month]}'s snapshot, under that day's "
        f"grade. Any default in the next twelve months counts, once. An obligor who is absent later has left, and {leaving}."
    )
    if already_in_default:
        account.note(f"Already in default at those dates, and so in no cohort: {already_in_default:,}.")
    if unfinished_years:
        account.note(
            f"No cohort for {', '.join(map(str, unfinished_years))}: the file does not cover its twelve months."
        )


def _rows_in_default(records: Records, dates: Dates) -> Mask:
    """For each row, whether its obligor is in default on the row's date: by its grade, flag or date of default."""
    by_grade = records.has_default_grade
    if not records.has("default-date"):
        return by_grade | records.flagged
    records.require_dates_for_flags(dates.default_day < NEVER)
    has_defaulted = dates.default_day <= dates.day
    if records.has("flag"):
        # Without its flag, an obligor that has defaulted is cured.
        return by_grade | (has_defaulted & records.flagged)
    _refuse_cures(records)
    return by_grade | has_defaulted


def _refuse_cures(records: Records) -> None:
    """Refuse a column of dates of cure. With dates of default alone, an obligor never rejoins a cohort."""
    for column, heading in enumerate(records.block.headings):
        if ideas(heading) & {"cure", "cured"} and fits("year", sample(records.block, column), is_strict=True):
            raise InputError(
                f"'{shown(heading)}' says that some obligors cure, and the dates of cure cannot be read. Add a column "
                "'Default status', with 1 on each row where the obligor is in default and 0 elsewhere."
            )


def _in_complete_cohorts(
    records: Records, dates: Dates, months: Integers, members: Integers
) -> tuple[Integers, Integers, list[int]]:
    """The members of the cohorts whose twelve months the file covers, each one's year, and the other cohorts' years.

    `months` is each row's month, and `members` are indices of rows. A file that covers no cohort is refused.
    """
    cohort_months, cohort_of_member = np.unique(months[members], return_inverse=True)
    # A cohort is named for the year in which its first full day falls, so one from late December is the next year's.
    cohort_years = np.zeros(len(cohort_months), dtype=np.int64)
    cohort_years[cohort_of_member] = calendar_years(dates.day[members] + _HALF_MONTH)
    is_complete = np.zeros(0, dtype=bool)
    if members.size:
        is_complete = _covers_twelve_months(records, dates, np.unique(months), cohort_months, cohort_years)
    if not is_complete.any():
        raise InputError("The snapshots do not cover one whole year: a cohort needs another snapshot twelve months on.")
    is_kept = is_complete[cohort_of_member]
    return members[is_kept], cohort_years[cohort_of_member[is_kept]], cohort_years[~is_complete].tolist()


def _covers_twelve_months(
    records: Records, dates: Dates, snapshot_months: Integers, cohort_months: Integers, cohort_years: Integers
) -> Mask:
    """For each cohort, whether the file covers the twelve months that follow its own, or the user says that it does.

    With dates of default, any default after a cohort's month is taken to show that it does, with a note.
    """
    if records.options.through is not None:
        return np.asarray(cohort_years <= records.options.through)
    closing_months = cohort_months + 12
    if not records.has("default-date"):
        return np.asarray(np.isin(closing_months, snapshot_months))
    default_months = months_of(dates.default_day[dates.default_day < NEVER])
    has_later_default = cohort_months < default_months.max(initial=cohort_months.min())
    is_complete = (closing_months <= snapshot_months.max()) | has_later_default
    last_known_month = max(snapshot_months.max(), default_months.max(initial=0))
    assumed_years = cohort_years[is_complete & (closing_months > last_known_month)]
    if assumed_years.size:
        year = assumed_years[0]
        records.account.note(
            f"The defaults of {year} are taken to be complete, though the last is before its end. If they are not, "
            f"read the file through {year - 1}, as the last complete year."
        )
    return np.asarray(is_complete)


def _defaults_within_a_year(obligor: Integers, dates: Dates, in_default: Mask, members: Integers) -> Mask:
    """For each member, whether its obligor has a date of default, or is seen in default, in the next twelve months."""
    start = dates.day[members]
    month = months_of(start)
    end_of_closing_month = first_days(month + 13) - 1
    days_into_month = start - first_days(month)
    anniversary = np.where(
        days_into_month < _HALF_MONTH, first_days(month + 12) + days_into_month, end_of_closing_month
    )

    # Where there is a snapshot twelve months on, the year runs to its day, so that no default falls between two years.
    next_start = pd.Series(start).groupby(month).max().reindex(month + 12).to_numpy()
    anniversary = np.where(np.isnan(next_start), anniversary, next_start).astype(np.int64)

    # A state is seen at the snapshot twelve months on, on whichever day of that month it is taken. A default that has
    # a date counts by that date alone.
    is_undated = in_default & (dates.default_day > dates.day)
    by_state = _has_a_day_between(
        obligor[members], start, end_of_closing_month, obligor[is_undated], dates.day[is_undated]
    )
    is_dated = dates.default_day < NEVER
    by_date = _has_a_day_between(obligor[members], start, anniversary, obligor[is_dated], dates.default_day[is_dated])
    return by_state | by_date


def _is_gone_a_year_on(obligor: Integers, dates: Dates, has_left: Mask, members: Integers) -> Mask:
    """For each member, whether there is a snapshot twelve months on, and its obligor is absent from it or has left."""
    months = months_of(dates.day)
    closing_month = months[members] + 12
    is_still_there = _has_a_day_between(
        obligor[members],
        after=first_days(closing_month) - 1,
        through=first_days(closing_month + 1) - 1,
        owners=obligor[~has_left],
        days=dates.day[~has_left],
    )
    return np.asarray(np.isin(closing_month, months) & ~is_still_there)


def _has_a_day_between(asked: Integers, after: Integers, through: Integers, owners: Integers, days: Integers) -> Mask:
    """For each asked obligor, whether one of its `days` is later than its `after` and no later than its `through`.

    `owners` gives the obligor of each of the `days`.
    """
    keys = np.sort(owners * _DAYS_PER_OBLIGOR + days)
    count_before = np.searchsorted(keys, asked * _DAYS_PER_OBLIGOR + after, side="right")
    count_through = np.searchsorted(keys, asked * _DAYS_PER_OBLIGOR + through, side="right")
    return np.asarray(count_through > count_before)
