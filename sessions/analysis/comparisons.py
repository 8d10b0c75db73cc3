"""Other models and other estimators, to set beside a session's result."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import TooLargeError
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.model import MODEL_NAMES
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review import comparators, diagnostics
from pdprior.engine.review.likely import LikelyData
from pdprior.engine.scale.budget import CLOSE
from pdprior.sessions.analysis.benchmarks import CONFIDENCE_LEVELS
from pdprior.sessions.analysis.fits import separate_fit
from pdprior.sessions.analysis.result import Estimate
from pdprior.sessions.document import Grade, Session

likely_data = lru_cache(maxsize=8)(LikelyData)
_cached_beta = lru_cache(maxsize=32)(Beta)


def under_each_model(estimate: Estimate) -> list[tuple[GradePosterior, float]]:
    """The grade's posterior under each model, with that model's probability from equal odds.

    Only the binomial model is there for counts that have neither years nor a `year_count`, and for a scale that is too
    large for a factor.
    """
    names = MODEL_NAMES if estimate.last_year is not None or estimate.model.year_count else MODEL_NAMES[:1]
    posteriors = []
    for name in names:
        with suppress(TooLargeError):
            what_if = estimate.result.with_settings(model=name)
            posteriors.append(estimate.under(what_if).posterior)
    return list(zip(posteriors, diagnostics.model_probabilities(posteriors), strict=True))


def likelihood_between(fit: GradePosterior, low: float, high: float) -> Distribution:
    """The likelihood of the grade's own counts for PDs from `low` to `high`, scaled to be a density.

    It is averaged over correlation and persistence, and so is the posterior under a flat prior.
    """
    flat_prior = _cached_beta(1, 1, low, high)
    return separate_fit(flat_prior, fit.history, fit.specification, CLOSE, robust_weight=0.0).pd


def observed_with_error(estimate: Estimate) -> tuple[float, float]:
    """The pooled default rate and its binomial standard error. Raises an `InputError` without obligors."""
    return comparators.mle(estimate.history)


def observed_rate(estimate: Estimate) -> float | None:
    """All the grade's defaults over all its obligor-years, or None without obligors."""
    return estimate.history.pooled_rate if estimate.history.total_obligors else None


def with_worse_grades(session: Session, grade: Grade) -> dict[str, History]:
    """The histories of a grade and those below it, by name: on the session's scale if it has one, or else in the data.

    A grade that is marked as low-default is pooled with marked ones only.
    """
    if len(session.grades) > 1:
        pooled = session.grades[session.grades.index(grade) :]
        if grade.is_low_default:
            pooled = [other for other in pooled if other.is_low_default]
        return {other.name: counts.history for other in pooled if (counts := session.counts(other))}
    grade_counts = session.counts(grade)
    if session.data is None or grade_counts is None:
        return {}
    histories = {grade_counts.grade or grade.name: grade_counts.history}
    for counts in session.data.counts[session.data.counts.index(grade_counts) + 1 :]:
        histories[counts.grade or ""] = counts.history
    return histories


def most_prudent(session: Session, grade: Grade, confidence: float, rho: float = 0.0) -> float:
    """Pluto and Tasche's upper bound on the PD, for the grade pooled with all worse ones."""
    histories = list(with_worse_grades(session, grade).values())
    return comparators.pluto_tasche(histories, confidence, rho, session.settings.year_count)


@dataclass(frozen=True)
class OtherEstimates:
    """Estimates of a grade's PD that use no expert."""

    #: The pooled default rate and its standard error.
    observed: tuple[float, float]
    #: The posterior mean and SD under Jeffreys' prior.
    jeffreys: tuple[float, float]
    #: Pluto and Tasche's bounds, by correlation and confidence level.
    bounds: dict[tuple[float, float], float]
    #: The names of the worse grades whose counts are in those bounds.
    pooled_with: list[str]


def other_estimates(session: Session, estimate: Estimate) -> OtherEstimates:
    """The estimates to set beside a grade's posterior. The bounds are for no correlation, and for the fit's."""
    history = estimate.history
    jeffreys = comparators.jeffreys(history.total_obligors, history.total_defaults)
    bounds = {
        (rho, level): most_prudent(session, estimate.grade, level, rho)
        for rho in sorted({0.0, diagnostics.typical_rho(estimate.posterior)})
        for level in CONFIDENCE_LEVELS
    }
    worse_names = list(with_worse_grades(session, estimate.grade))[1:]
    return OtherEstimates(comparators.mle(history), (jeffreys.mean(), jeffreys.std()), bounds, worse_names)
