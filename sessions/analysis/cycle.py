"""A session's index of the cycle, from its outside history or from a file of its own."""

from dataclasses import dataclass

from pdprior.engine.cycle import CycleIndex
from pdprior.engine.errors import InputError
from pdprior.engine.regulation.averages import yearly_rates
from pdprior.sessions.analysis.mapping import outside_grades
from pdprior.sessions.analysis.outside import evidence_of
from pdprior.sessions.document import Data, Series, Session


@dataclass(frozen=True)
class Cycle:
    """An index, and what a reader must know of it."""

    index: CycleIndex
    #: Such as "S&P's defaults in AAA to B".
    name: str
    #: Why the bank's defaults should follow it, in the analyst's words.
    reason: str
    is_from_outside: bool


def index_of_series(series: Series) -> CycleIndex:
    """The series, turned so that low is bad, and standardised."""
    sign = 1 if series.bad == "low" else -1
    return CycleIndex.of({year: sign * value for year, value in series.by_year})


def _of_counts(session: Session, data: Data, source: str) -> tuple[CycleIndex, str]:
    """The index of these outside counts, and its name."""
    evidence = evidence_of(session, data)
    grades = outside_grades(data)[: evidence.grades_in_index]
    name = f"the defaults of {source}"
    if len(data.counts) > 1:
        name += f" in {grades[0]} to {grades[-1]}" if len(grades) > 1 else f" in {grades[0]}"
    try:
        return evidence.index, name
    except InputError as error:
        raise error.about(f"There is no index of the cycle in {name}") from None


def bank_years(session: Session) -> list[int]:
    """The years in which any of the session's grades has obligors, in order."""
    histories = [counts.history for grade in session.grades if (counts := session.counts(grade))]
    return sorted({year for history in histories for year in yearly_rates(history)})


def chosen_cycle(session: Session) -> Cycle | None:
    """The index that the settings choose, or None. Raises an `InputError` if its source gives none."""
    outside, file = session.outside, session.cycle_file
    if session.settings.cycle_source == "outside" and outside:
        return Cycle(*_of_counts(session, outside.data, outside.name), outside.reason, is_from_outside=True)
    if session.settings.cycle_source != "file" or file is None:
        return None
    content = file.content
    if isinstance(content, Data):
        return Cycle(*_of_counts(session, content, content.source), file.reason, is_from_outside=False)
    return Cycle(index_of_series(content), f"{content.column} in {content.source}", file.reason, is_from_outside=False)


def usable_cycle(session: Session) -> Cycle | None:
    """The `chosen_cycle`. It also raises an `InputError` if the index has none of the bank's years."""
    cycle = chosen_cycle(session)
    years = bank_years(session)
    if cycle is None or cycle.index.covered(years):
        return cycle
    if not years:
        raise InputError("The index of the cycle is not used, since the bank has no counts by year.")
    raise InputError(
        f"The index of the cycle is not used, since its years, {cycle.index.years[0]} to {cycle.index.years[-1]}, include "
        f"none of the bank's, {years[0]} to {years[-1]}."
    )
