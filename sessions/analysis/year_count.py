"""Whether a session's counts need `Settings.year_count`, decided without running a fit."""

from pdprior.sessions.document import Session


def has_totals(session: Session) -> bool:
    """Return whether any of the session's counts have obligors but no years."""
    all_counts = session.data.counts if session.data else ()
    return any(counts.years is None and any(counts.obligors) for counts in all_counts)


def needs_year_count(session: Session) -> bool:
    """Return whether a fit would refuse the session's counts because `year_count` is missing."""
    settings = session.settings
    # A session from before the robust prior defaults to the binomial model for counts without years.
    is_binomial = settings.model == "binomial" or (settings.model is None and settings.robust_weight is None)
    return has_totals(session) and settings.year_count is None and not is_binomial
