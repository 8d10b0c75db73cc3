"""Which grades each warning concerns."""

from collections.abc import Iterable

from pdprior.engine.errors import Notice
from pdprior.sessions.analysis.result import Estimate


def grades_by_notice(estimates: Iterable[Estimate]) -> dict[Notice, list[str]]:
    """Each warning about these grades' posteriors and their order, once, with the names of the grades that have it."""
    names: dict[Notice, list[str]] = {}
    for estimate in estimates:
        notices = list(estimate.fit_warnings)
        if inversion := estimate.inversion:
            notices.append(inversion)
        for notice in notices:
            names.setdefault(notice, []).append(estimate.grade.name)
    return names
