"""Maintains `GradeCounts.is_awaiting_year`, which distinguishes a missing row from a row with 0 obligors."""

from collections.abc import Sequence

from pdprior.sessions.document import GradeCounts


def _get_last_year(all_counts: Sequence[GradeCounts]) -> int:
    """Return the latest year in `all_counts`, or 0 if none has years."""
    return max((counts.years[-1] for counts in all_counts if counts.years), default=0)


def _ends_before(counts: GradeCounts, year: int) -> bool:
    """Whether `counts` has years, and its last one precedes `year`."""
    return _get_last_year([counts]) < year and counts.years is not None


def mark_awaiting_year(before: Sequence[GradeCounts], after: Sequence[GradeCounts]) -> tuple[GradeCounts, ...]:
    """Return `after`, with `is_awaiting_year` set on each grade that lacks the last year and had not ended in `before`."""
    old_last_year, new_last_year = _get_last_year(before), _get_last_year(after)
    ended = {counts.grade for counts in before if _ends_before(counts, old_last_year) and not counts.is_awaiting_year}
    return tuple(
        counts.changed(is_awaiting_year=_ends_before(counts, new_last_year) and counts.grade not in ended)
        for counts in after
    )


def mark_awaiting_in_replacement(
    before: Sequence[GradeCounts], after: Sequence[GradeCounts]
) -> tuple[GradeCounts, ...]:
    """Like `mark_awaiting_year` for a file that replaces `before`, but only for grades whose history it does not shorten."""
    old_last_years = {counts.grade: counts.years[-1] for counts in before if counts.years}
    return tuple(
        marked if counts.grade in old_last_years and not _ends_before(counts, old_last_years[counts.grade]) else counts
        for counts, marked in zip(after, mark_awaiting_year(before, after), strict=True)
    )
