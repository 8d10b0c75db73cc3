"""Rows that each hold their own outcome: an obligor and a year, or a count of such obligors."""

import numpy as np

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Integers, Mask
from pdprior.intake.meanings.grades import Tally
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.states import flag_of
from pdprior.intake.meanings.vocabulary import meaning
from pdprior.intake.options import NONE
from pdprior.intake.questions import Choice, Question
from pdprior.intake.records.dates import NEVER, Dates, calendar_years, default_days
from pdprior.intake.records.outcomes import Records
from pdprior.intake.records.repeats import first_row_of_each

_MOST_DAYS_IN_A_YEAR = 366


def follows_a_marked_row(records: Records, when: Integers, marked: Mask, step: int = 1) -> Mask:
    """For each row, whether its obligor has a marked row `step` earlier. `when` is each row's year, or its month."""
    # The gap of one step keeps an obligor's earliest key from reaching the obligor before.
    keys_per_obligor = int(np.ptp(when)) + 1 + step
    keys = records.obligor * keys_per_obligor + when - when.min()
    return np.asarray(np.isin(keys - step, keys[marked]))


def read_yearly(records: Records, dates: Dates | None, among: Mask | None = None) -> Tally:
    """The obligors and defaults by grade and year, without those that were already in default at the year's start.

    `dates` is None for a table without years. `among` marks the rows of the cohort's month, where there are others.
    """
    years = np.zeros(records.size, dtype=np.int64) if dates is None else calendar_years(dates.day)
    if among is None:
        among = np.ones(records.size, dtype=bool)
    counted = records.in_segment & among
    already_in_default = records.has_default_grade
    if records.has("stock"):
        already_in_default = already_in_default | records.column("stock").where(flag_of)

    is_unrated = counted & records.in_grades(records.exit_grades)
    counted = counted & ~is_unrated

    left_by_year_end = np.zeros(records.size, dtype=bool)
    if records.has("end-grade") and not records.has("flag"):
        defaulted, left_by_year_end = _outcomes_by_end_grade(records, counted & ~already_in_default)
    elif dates is None:
        defaulted = _defaults_without_years(records)
    elif records.has("default-date"):
        defaulted, defaulted_earlier = _outcomes_by_default_date(records, dates, years)
        already_in_default = already_in_default | defaulted_earlier
    else:
        defaulted = records.flagged
    if records.has("id") and not records.has("default-date") and not records.has("end-grade"):
        # A flag that stays on marks one default, not one a year.
        stays_on = defaulted & follows_a_marked_row(records, years, defaulted & among)
        already_in_default = already_in_default | stays_on
    _require_grades_from_before_default(records, defaulted, already_in_default)

    if is_unrated.any():
        weights = records.weights[is_unrated]
        records.account.note(
            f"{weights.sum():,} obligor-years with {weights[defaulted[is_unrated]].sum():,} defaults were left out, as "
            "they start the year with no grade."
        )

    if records.has("id"):
        # An obligor with several rows in a year counts once, as a default if any of them is.
        first_rows = first_row_of_each(records, years, counted)
        defaulted = np.bincount(first_rows, defaulted, records.size) > 0
        counted = counted & (first_rows == np.arange(records.size))
    left_out = counted & already_in_default
    if left_out.any():
        records.account.note(f"{records.weights[left_out].sum():,} obligor-years were left out, as already in default.")
    counted = counted & ~already_in_default
    if records.options.withdrawals == "exclude":
        counted = counted & ~(left_by_year_end | (records.has_left & ~defaulted))
        records.account.note("Obligors that left during a year without a default were taken out of it.")

    records.require_grades(counted)
    stands_for = "a number of obligors" if records.has("obligors") else "one obligor"
    records.account.note(f"Each of the {records.size:,} rows is {stands_for} in one year. Only their counts are kept.")
    rows = np.flatnonzero(counted)
    return records.tally(rows, None if dates is None else years[rows], defaulted[rows])


def _outcomes_by_end_grade(records: Records, needed: Mask) -> tuple[Mask, Mask]:
    """For each row, whether its grade a year later means default, and whether it means that the obligor has left.

    The rows that are `needed` must have such a grade.
    """
    records.column("end-grade").require_filled(needed)
    defaulted = records.in_grades(records.default_grades, "end-grade")
    left = records.in_grades(records.exit_grades, "end-grade")
    records.account.note(f"A default is a move to {', '.join(records.default_grades) or 'no grade'}.")
    return defaulted, left


def _defaults_without_years(records: Records) -> Mask:
    """For each row of a table without years, whether it has a flag or a date of default.

    A loan tape marks defaults at any time in a loan's life, which gives no one-year PD. Signs of one stop the reading.
    """
    defaulted = records.flagged
    if records.has("default-date"):
        days = default_days(records)
        is_dated = days < NEVER
        if is_dated.any() and np.ptp(days[is_dated]) > _MOST_DAYS_IN_A_YEAR:
            raise InputError(
                "The dates of default span several years, and no column says when each grade was held, so the rows "
                "give no one-year rate. Give a row for each obligor and year."
            )
        defaulted = defaulted | is_dated
    originations = [shown(heading) for heading in records.block.headings if meaning(heading)[0] == "origination"]
    if originations and "year" not in records.options.columns and not records.flag_looks_ahead:
        raise Question(
            f"'{originations[0]}' is when the loans were made, and no column says when they were observed. If the flag "
            "covers each loan's whole life, give a row for each obligor and year instead. Does it cover exactly twelve "
            "months?",
            [Choice("a flag that covers twelve months for every loan", "column", f"year={NONE}")],
        )
    return defaulted


def _outcomes_by_default_date(records: Records, dates: Dates, years: Integers) -> tuple[Mask, Mask]:
    """For each row, whether its obligor defaults in the row's year, and whether it is still in default from before.

    Asks what a row's year means if more defaults fall in the year after an obligor's row than in a year that has one.
    """
    is_dated = dates.default_day < NEVER
    default_years = np.where(is_dated, calendar_years(dates.default_day), NEVER)
    # Each obligor has a key for each of the table's years, one for any earlier year and one for any later.
    keys_per_obligor = int(years.max() - years.min()) + 3

    def keys_of(some_years: Integers) -> Integers:
        """For each row, one number for its obligor and this year."""
        return np.asarray(
            records.obligor * keys_per_obligor + (some_years - years.min() + 1).clip(0, keys_per_obligor - 1)
        )

    row_keys = keys_of(years)
    default_keys = keys_of(default_years)
    defaulted = np.isin(row_keys, default_keys[is_dated])
    defaults_a_year_later = is_dated & (default_years == years + 1) & ~np.isin(default_keys, row_keys)
    if records.options.rows is None and defaults_a_year_later.sum() > defaulted.sum():
        place = records.place(int(np.argmax(defaults_a_year_later)))
        raise Question(
            f"{place} has a default in the year after its own. What does a row's year mean?",
            [
                Choice("the grade at the end of that year", "rows", "snapshots"),
                Choice("the grade at its start", "rows", "yearly"),
            ],
        )
    defaulted_earlier = (default_years < years) & ~defaulted
    if records.has("flag"):
        records.require_dates_for_flags(is_dated)
        # Without its flag, an obligor that has defaulted is cured.
        defaulted_earlier &= records.flagged
    return defaulted, defaulted_earlier


def _require_grades_from_before_default(records: Records, defaulted: Mask, already_in_default: Mask) -> None:
    """Refuse a table in which every default seems to be in default already: its grades are those after the default."""
    has_new_defaults = (defaulted & ~already_in_default).any()
    if defaulted.any() and not has_new_defaults and records.has_default_grade.any():
        raise InputError(
            f"Every default has the grade {', '.join(records.default_grades)}, so the grades are those after the default. "
            "Give each obligor's grade at the start of the year."
        )
