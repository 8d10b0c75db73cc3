"""What the final PDs are held against: tests of the PDs in use, and the benchmarks for low-default grades."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdprior.engine.defaults import LOW_DEFAULT_LIMIT
from pdprior.engine.history import split_books
from pdprior.engine.quadrature import floats
from pdprior.engine.review import bcr, in_use
from pdprior.engine.review.comparators import pluto_tasche
from pdprior.sessions.analysis.final_pds import FinalPds
from pdprior.sessions.analysis.result import Estimate, Result, counts_in

CONFIDENCE_LEVELS = (0.5, 0.75, 0.9)
_DRAWS = 8192
#: The least chance that so many draws report, so that none is shown as impossible or as certain.
_LEAST_CHANCE = 0.25 / _DRAWS
#: Stands in for a mean PD of 0, which a scale factor would divide by.
_LEAST_MEAN_PD = 1e-300


@dataclass(frozen=True)
class InUse:
    """A PD in use, against the last year's counts. Without any obligors in that year there are no p-values."""

    pd: float
    obligors: int
    defaults: int
    jeffreys_p: float | None
    correlated_p: float | None
    #: The posterior chance that the true PD is above it.
    chance_higher: float


def correlation_for_test(estimate: Estimate, pd: float) -> float:
    """The asset correlation under which a PD in use is tested.

    It is the fit's estimate, or else the one that is set, at this PD. Where a prior is set but the binomial model
    estimates nothing, it is the asset class's.
    """
    model = estimate.settings.model_named("correlated")
    if estimate.posterior.rho:
        _, rho, _ = estimate.posterior.unit_variance_means
        return rho
    if model.rho_prior:
        return float(estimate.exposure.correlation(floats(pd)))
    return float(model.rho_at(floats(pd), floats(0)))


def split_last_counts(result: Result, obligors: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """Return the books behind each grade's `obligors` in the last period: one for a year, or `year_count` for a total."""
    return split_books(obligors, result.settings.year_count if result.last_year is None else None)


def in_use_tests(estimate: Estimate) -> InUse | None:
    """The tests of a grade's PD in use, or None if it has no such PD."""
    pd = estimate.grade.pd_in_use
    if pd is None:
        return None
    obligors, defaults = counts_in(estimate.history, estimate.result.last_year)
    jeffreys_p = correlated_p = None
    if obligors:
        jeffreys_p = in_use.jeffreys_p(pd, obligors, defaults)
        books = split_last_counts(estimate.result, [obligors])
        correlated_p = in_use.correlated_p_over_years((pd,), (correlation_for_test(estimate, pd),), books, defaults)
    chance_higher = 1 - estimate.posterior.long_run_rate.cdf(pd)
    return InUse(pd, obligors, defaults, jeffreys_p, correlated_p, chance_higher)


def in_use_tests_in_total(result: Result) -> InUse | None:
    """The tests of the mean PD in use over the last year's obligors.

    None if that year has no obligors, or if a grade that has some lacks a PD in use.
    """
    estimates, pds, obligors = [], [], []
    total_defaults = 0
    for estimate in result.estimates:
        grades_obligors, grades_defaults = counts_in(estimate.history, estimate.result.last_year)
        if not grades_obligors:
            continue
        if not estimate.grade.pd_in_use:
            return None
        estimates.append(estimate)
        pds.append(estimate.grade.pd_in_use)
        obligors.append(grades_obligors)
        total_defaults += grades_defaults
    if not estimates:
        return None
    if len(estimates) == 1:
        return in_use_tests(estimates[0])

    total_obligors = sum(obligors)
    mean_pd = float(np.average(pds, weights=obligors))
    rhos = [correlation_for_test(estimate, pd) for estimate, pd in zip(estimates, pds, strict=True)]
    books = split_last_counts(result, obligors)
    positions = [estimate.position for estimate in estimates]
    true_mean_draws = result.fit.long_run_draws(_DRAWS)[:, positions] @ floats(obligors) / total_obligors
    return InUse(
        pd=mean_pd,
        obligors=total_obligors,
        defaults=total_defaults,
        jeffreys_p=in_use.jeffreys_p(mean_pd, total_obligors, total_defaults),
        correlated_p=in_use.correlated_p_over_years(tuple(pds), tuple(rhos), books, total_defaults),
        chance_higher=float(np.mean(true_mean_draws > mean_pd).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)),
    )


@dataclass(frozen=True)
class LowDefault:
    """Benjamin, Cathcart and Ryan's look-up PD for the low-default grades, and their mean PDs over obligor-years."""

    estimates: list[Estimate]
    bcr_pd: float
    mean_final: float
    #: None unless every marked grade has a PD in use.
    mean_in_use: float | None

    @property
    def is_automatic(self) -> bool:
        """Whether no grade is marked, and the benchmarks cover all grades because the portfolio has few defaults."""
        return not self.estimates[0].grade.is_low_default

    def scale_factor(self, mean: float) -> float:
        """The factor that raises PDs with this mean to the look-up PD. It is at least 1, since none is scaled down."""
        return max(self.bcr_pd / mean, 1.0)

    def pluto_tasche(self, estimate: Estimate) -> list[float]:
        """A grade's most prudent PDs at CONFIDENCE_LEVELS, for independent defaults, pooled with the worse marked grades."""
        this_and_worse = self.estimates[self.estimates.index(estimate) :]
        histories = [pooled.history for pooled in this_and_worse]
        return [pluto_tasche(histories, level) for level in CONFIDENCE_LEVELS]


def get_low_default_estimates(result: Result) -> list[Estimate]:
    """Return the marked grades or, if none is marked and the defaults total less than LOW_DEFAULT_LIMIT, all grades.

    Sessions from before the robust prior (`robust_weight` is None) stored no benchmark unless a grade was marked.
    """
    if marked := [estimate for estimate in result.estimates if estimate.grade.is_low_default]:
        return marked
    default_count = sum(estimate.history.total_defaults for estimate in result.estimates)
    has_counts = any(estimate.history.total_obligors for estimate in result.estimates)
    is_automatic = has_counts and default_count < LOW_DEFAULT_LIMIT and result.settings.robust_weight is not None
    return list(result.estimates) if is_automatic else []


def low_default(filing: FinalPds) -> LowDefault | None:
    """The benchmarks for the grades of `get_low_default_estimates`, or None if none of those has counts."""
    estimates = get_low_default_estimates(filing.result)
    marked = [filing.of(estimate) for estimate in estimates]
    histories = [estimate.history for estimate in estimates]
    bcr_pd = bcr.benchmark_pd(histories, filing.result.settings.year_count)
    if bcr_pd is None:
        return None
    final_pds = [grade.chain.final for grade in marked]
    pds_in_use = [estimate.grade.pd_in_use for estimate in estimates if estimate.grade.pd_in_use]
    return LowDefault(
        estimates,
        bcr_pd,
        mean_final=max(bcr.mean_pd(final_pds, histories), _LEAST_MEAN_PD),
        mean_in_use=bcr.mean_pd(pds_in_use, histories) if len(pds_in_use) == len(marked) else None,
    )
