"""From a best estimate to the PD that a bank files (EBA/GL/2017/16, 42 to 47; CRR 160(1) and 163(1) for the floor).

    final PD = best estimate + A + B + C,  raised to the better grade's, then to the floor, and at most 1

A and B are add-ons for deficiencies and for changes; C is for the error of estimation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, owens_t

from pdprior.engine.distribution import Distribution
from pdprior.engine.history import History, split_obligors
from pdprior.engine.quadrature import Array, floats


def posterior_margin(pd: Distribution, level: float) -> float:
    """Margin C as a rate: the posterior's quantile at `level` less its mean, or 0 where a long tail puts the mean higher."""
    return max(float(pd.ppf(level)) - pd.mean(), 0.0)


def _joint_default_probability(pd: float, correlation: Array) -> Array:
    """The chance that two obligors with this PD, θ, and this asset correlation, c, both default.

    It is J(c) = Φ₂(Φ⁻¹θ, Φ⁻¹θ; c), computed through Owen's T function.
    """
    return floats(pd - 2 * owens_t(ndtri(pd), np.sqrt((1 - correlation) / (1 + correlation))))


def sd_of_average(
    history: History, pd: float, rho: float, tau: float, link: float = 0.0, year_count: int | None = None
) -> float:
    """The SD of the long-run average over T years, at fixed parameters. The history must have obligors.

        variance = [Σₛ Σₜ (J(ρ τ^|s − t|) − θ²) + Σₜ (θ − J(ρ)) / nₜ] / T²

    Here nₜ is a year's obligors, and J is `_joint_default_probability`. Counts without years are
    split evenly over `year_count` years, or are one year for None.
    With a `link` c to an index, the correlation between two different years is 1 − c² times as large.
    """
    periods = [(year, size) for year, size in zip(history.years or (), history.obligors, strict=False) if size]
    if not periods:
        periods = [(year, size) for year, size in enumerate(split_obligors(history.total_obligors, year_count)) if size]
    years, obligors = floats(periods).T
    lags = np.abs(years[:, None] - years)
    correlations = np.where(lags == 0, rho, rho * (1 - link**2) * tau**lags)
    factor_covariances = _joint_default_probability(pd, correlations) - pd**2
    binomial_variances = (pd - _joint_default_probability(pd, floats(rho))) / obligors
    variance_of_sum = max(factor_covariances.sum() + binomial_variances.sum(), 0)
    return float(np.sqrt(variance_of_sum) / len(years))


def compute_sd_margin(sd: float, level: float) -> float:
    """Return margin C as a rate: Φ⁻¹(`level`) times `sd`, which is the posterior's or the long-run average's; at least 0."""
    return max(float(ndtri(level)) * sd, 0.0)


@dataclass(frozen=True)
class Chain:
    """One grade's way from its best estimate to its final PD. Every field is a rate, the margins A, B and C too."""

    best_estimate: float
    a: float
    b: float
    c: float
    #: The PD with its margins, raised to the better grade's and at most 1.
    in_order: float
    #: That PD, raised to the floor.
    fitted: float
    #: Last year's PD, where a review has decided to keep it.
    kept: float | None = None

    @property
    def final(self) -> float:
        """The PD that is filed."""
        return self.fitted if self.kept is None else self.kept

    @property
    def steps(self) -> list[float]:
        """The PD at the start, and after A, B, C, the order and the floor."""
        with_margins = np.minimum(np.cumsum([self.best_estimate, self.a, self.b, self.c]), 1)
        return [*with_margins.tolist(), self.in_order, self.fitted]


def chains(grades: Sequence[tuple[float, float, float, float]], floor: float) -> list[Chain]:
    """Each grade's way to its final PD, given the lowest PD that the rules accept.

    `grades` has, best grade first: the best estimate, A and B as shares of that, and C as a rate.
    """
    grade_chains = []
    better_grades_pd = 0.0
    for best_estimate, share_a, share_b, c in grades:
        a = share_a * best_estimate
        b = share_b * best_estimate
        in_order = min(max(best_estimate + a + b + c, better_grades_pd), 1.0)
        grade_chains.append(Chain(best_estimate, a, b, c, in_order, fitted=max(in_order, floor)))
        better_grades_pd = in_order
    return grade_chains
