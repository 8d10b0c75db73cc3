"""Dated rating events, built into yearly cohorts.

An event puts an obligor into a state, which stands until its next event. A state is a grade's code, or one of the three
below.
"""

from calendar import month_name
from typing import NamedTuple

import numpy as np

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.quadrature import Integers, Mask
from pdprior.intake.meanings.grades import Tally, check_extent
from pdprior.intake.records.dates import NEVER, Dates, calendar_years
from pdprior.intake.records.outcomes import Records

#: The states that are no grade: in default, withdrawn or repaid, and in another portfolio. They index the end of an
#: array that has the grades first.
_DEFAULT, _GONE, _ELSEWHERE = -1, -2, -3
_STATES_BESIDE_GRADES = 3
#: A file is newest first if its dates go back more than so many times as often as they go forward.
_BACKWARD_RATIO = 9


class _Events(NamedTuple):
    """Arrays with a value for each event, sorted by obligor and then by time."""

    obligor: Integers
    #: A day or a year, as the function that gives the events says.
    time: Integers
    state: Integers

    def reordered(self, order: Integers) -> _Events:
        return _Events(self.obligor[order], self.time[order], self.state[order])

    @property
    def has_next(self) -> Mask:
        """For each event, whether the following one is of the same obligor."""
        return np.asarray(np.r_[self.obligor[1:] == self.obligor[:-1], False])


def read_events(records: Records, dates: Dates) -> Tally:
    """The obligors of each grade at the start of each whole year that the events cover, and their defaults during it."""
    options = records.options
    # Cohorts form at the end of the user's month, or of December.
    months_after_new_year = (options.cohort_month or 12) % 12
    events = _in_years(_events_by_day(records, dates), months_after_new_year)

    latest_day = dates.default_day[dates.default_day < NEVER].max(initial=dates.day.max())
    latest_year, year_of_next_day = calendar_years(
        np.array([latest_day, latest_day + 1]), months_after_new_year
    ).tolist()
    first_year = int(events.time.min()) + 1
    last_year = options.through or year_of_next_day - 1
    grades = records.grade_names if records.has("grade") else [""]
    obligors, defaults = _count_cohorts(events, len(grades), first_year, last_year, options.withdrawals == "exclude")
    if not obligors.any():
        raise InputError(
            "The events do not cover one whole year. If the last year is complete, say so.",
            remedies=(Remedy("through"),),
        )

    _note_the_rules(records, month_name[months_after_new_year + 1])
    if latest_year > last_year:
        records.account.note(f"Events after {last_year} were left out, because that period is unfinished.")
    return {
        (grades[grade] or None, first_year + year): (int(obligors[grade, year]), int(defaults[grade, year]))
        for grade, year in np.argwhere(obligors).tolist()
    }


def _note_the_rules(records: Records, opening_month: str) -> None:
    """Tell the user how events became cohorts."""
    or_end_date = ", or its last day" if records.has("end-date") else ""
    withdrawal = "stays in it as a non-default" if records.options.withdrawals == "keep" else "is taken out of it"
    records.account.note(
        f"Rating events became yearly cohorts. Each holds the obligors rated on 1 {opening_month}, under that day's "
        f"grade; a rating stands until the next event{or_end_date}. Any default "
        f"({', '.join(records.default_grades) or 'as marked'}) during the year counts, once. An obligor that is withdrawn or "
        f"repays during the year {withdrawal}. A cured obligor rejoins the next cohort."
    )


def _events_by_day(records: Records, dates: Dates) -> _Events:
    """An event for each row, each rating that ends with no successor, and each date of default. Times are days."""
    defaults_at_end = records.flagged & records.flag_holds_from_end_date & (dates.end_day < NEVER)
    is_default = records.has_default_grade | (records.flagged & ~defaults_at_end)
    records.require_grades(~is_default & ~records.has_left)
    states = np.select(
        [is_default, records.has_left, ~records.in_segment], [_DEFAULT, _GONE, _ELSEWHERE], records.grade_codes()
    )
    order = _order_in_time(records, dates)
    rated = _Events(records.obligor, dates.day, states).reordered(order)

    end_day = dates.end_day[order]
    next_day = np.where(rated.has_next, np.roll(rated.time, -1), NEVER)
    lapses = (end_day < NEVER) & (end_day + 1 < next_day)
    default_day = np.where(defaults_at_end & (dates.default_day == NEVER), dates.end_day, dates.default_day)
    has_default_day = default_day < NEVER
    events = _Events(
        obligor=np.r_[rated.obligor, rated.obligor[lapses], records.obligor[has_default_day]],
        time=np.r_[rated.time, end_day[lapses] + 1, default_day[has_default_day]],
        state=np.r_[rated.state, np.full(lapses.sum(), _GONE), np.full(has_default_day.sum(), _DEFAULT)],
    )
    return events.reordered(np.lexsort((events.time, events.obligor)))


def _order_in_time(records: Records, dates: Dates) -> Integers:
    """The rows' indices by obligor and time. Rows of the same moment keep the file's order, which may be newest first."""
    steps = np.diff(dates.day)
    steps_within_obligors = steps[records.obligor[1:] == records.obligor[:-1]]
    if steps_within_obligors.any():
        steps = steps_within_obligors
    is_newest_first = (steps < 0).sum() > _BACKWARD_RATIO * (steps > 0).sum()
    as_written = -np.arange(records.size) if is_newest_first else np.arange(records.size)
    return np.lexsort((as_written, dates.second, dates.day, records.obligor))


def _in_years(events: _Events, months_after_new_year: int) -> _Events:
    """The events with the cohort's year during which each falls in place of its day."""
    # A rating dated on a cohort's first day holds for that cohort, so it counts as of the day before. A default on that
    # day falls within the cohort.
    days = np.where(events.state == _DEFAULT, events.time, events.time - 1)
    years = calendar_years(days, months_after_new_year)
    return _Events(events.obligor, years, events.state).reordered(np.lexsort((years, events.obligor)))


def _count_cohorts(
    events: _Events, grade_count: int, first_year: int, last_year: int, exclude_withdrawn: bool
) -> tuple[Integers, Integers]:
    """The obligors and the defaults of each cohort, both of shape (grades, years), from events whose times are years."""
    year, state = events.time, events.state
    has_next = events.has_next
    year_count = max(last_year - first_year + 1, 0)
    check_extent(0, year_count)
    shape = (grade_count + _STATES_BESIDE_GRADES, year_count + 1)

    # An event holds at the start of every year after it, up to and including that of the obligor's next event.
    until = np.where(has_next, np.roll(year, -1), last_year).clip(max=last_year)
    holds = until > year
    changes = np.zeros(shape, dtype=np.int64)
    np.add.at(changes, (state[holds], year[holds] + 1 - first_year), 1)
    np.add.at(changes, (state[holds], until[holds] + 1 - first_year), -1)
    obligors = changes.cumsum(axis=1)

    # The first and the last event of each obligor's year that has any.
    firsts = np.flatnonzero(np.r_[True, ~has_next[:-1] | (year[1:] != year[:-1])])
    lasts = np.r_[firsts[1:], len(year)] - 1
    defaulted = np.logical_or.reduceat(state == _DEFAULT, firsts)
    in_a_cohort = (firsts > 0) & has_next[firsts - 1] & (year[firsts] <= last_year)

    def cohorts_of(chosen: Mask) -> tuple[Integers, Integers]:
        """The state and the year's index of these obligors' years. The event before a year's first gives that state."""
        chosen_firsts = firsts[in_a_cohort & chosen]
        return state[chosen_firsts - 1], year[chosen_firsts] - first_year

    defaults = np.zeros(shape, dtype=np.int64)
    np.add.at(defaults, cohorts_of(defaulted), 1)
    if exclude_withdrawn:
        np.add.at(obligors, cohorts_of((state[lasts] == _GONE) & ~defaulted), -1)
    return obligors[:grade_count, :year_count], defaults[:grade_count, :year_count]
