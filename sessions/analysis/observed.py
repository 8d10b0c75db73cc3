"""What was observed in a whole portfolio."""

from collections.abc import Iterable, Sequence

from pdprior.engine.history import History, yearly_totals
from pdprior.sessions.document import Grade, GradeCounts, Session


def counts_in_use(session: Session, grades: Iterable[Grade]) -> list[GradeCounts]:
    """The counts of these grades. Counts that two of them share stand once."""
    by_name = {counts.grade: counts for grade in grades if (counts := session.counts(grade))}
    return list(by_name.values())


def added_up(histories: Sequence[History]) -> History:
    """One history with the counts of all these. Those without years are left out."""
    totals = yearly_totals(histories)
    return History(
        [obligors for obligors, _ in totals.values()], [defaults for _, defaults in totals.values()], list(totals)
    )
