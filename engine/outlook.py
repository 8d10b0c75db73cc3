"""A portfolio's defaults and loss next year, and its grades' default rates in a stated kind of year.

Next year's loss is Σ defaults × LGD × EAD / obligors. It is simulated over the posterior, one factor for all grades,
and chance. Bad years are drawn more often than they occur, and weighted back, so that the 99.9% point is steady.
docs/methods.md, "The portfolio's next year".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.fitting.points import Points
from pdprior.engine.forecast import idle_years
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.quadrature import Array, Integers, floats

_DRAWS = 2**16
#: The mean and SD of the normal from which next year's shock is drawn. A low shock is a bad year.
_SHOCK_MEAN, _SHOCK_SD = -1.0, 1.5


class Holding(NamedTuple):
    """One grade of a portfolio."""

    posterior: GradePosterior
    obligors: int
    #: LGD × EAD: what would be lost if all its obligors defaulted.
    most_loss: float


@dataclass(frozen=True)
class Outcomes:
    """Weighted draws of one total in rising order, and its mean, which is computed and not drawn."""

    mean: float
    values: Array
    #: The probability of each value and of all before it.
    cumulative: Array

    @classmethod
    def of(cls, mean: float, values: Array, weights: Array) -> Outcomes:
        """The outcomes with these weights, which add up to 1."""
        order = np.argsort(values, kind="stable")
        return cls(mean, values[order], np.cumsum(weights[order]))

    def ppf(self, probability: float) -> float:
        """The smallest outcome that has at least this cumulative probability."""
        return float(self.values[min(int(np.searchsorted(self.cumulative, probability)), len(self.values) - 1)])

    def cdf(self, values: Array) -> Array:
        """The probability of an outcome of at most each of these values."""
        return floats(np.r_[0.0, self.cumulative][np.searchsorted(self.values, values, side="right")])


class Outlook(NamedTuple):
    """A portfolio's next year."""

    defaults: Outcomes
    loss: Outcomes


def _shocks(random: np.random.Generator) -> tuple[Array, Array]:
    """Evenly spread shocks to the factor in random order, and the weights that make them standard normal."""
    scores = ndtri((random.permutation(_DRAWS) + 0.5) / _DRAWS)
    shocks = _SHOCK_MEAN + _SHOCK_SD * scores
    weights = np.exp((scores**2 - shocks**2) / 2)
    return floats(shocks), floats(weights / weights.sum())


def _rows(weights: Array, random: np.random.Generator) -> Integers:
    """Equally likely rows of these weighted points, taken at even steps through the weights and then shuffled."""
    steps = (random.permutation(_DRAWS) + 0.5) / _DRAWS
    return np.asarray(np.searchsorted(np.cumsum(weights), steps).clip(max=len(weights) - 1))


def _probit_law(posterior: GradePosterior, is_pd_known: bool) -> tuple[Array, Array]:
    """Each point's μ and σ, with its own PD or with the PD's mean in its place."""
    points, model = posterior.points, posterior.specification
    if not is_pd_known:
        return points.centre, points.spread
    pd = np.full(len(points.weights), posterior.pd.mean())
    return model.probit_law(floats(ndtri(pd)), model.rho_at(pd, points.rho), points.tau)


def _carried_over(points: Points, last_year: int | None) -> tuple[Array, Array, Array]:
    """What next year's factor keeps of the last one's: values and their chances, each (points, nodes), and the SD of the rest."""
    if not points.model.has_memory:
        ones = np.ones((len(points.weights), 1))
        return 0 * ones, ones, ones[:, 0]
    carry = points.tau ** (1 + idle_years(points.years[-1], last_year))
    nodes, chances = points.last_factor
    return carry[:, None] * nodes, chances, floats(np.sqrt(1 - (1 - points.link**2) * carry**2))


def _explained_by_pds(posteriors: Sequence[GradePosterior]) -> Array:
    """At each point, the part of the factor carried over that goes with these grades' PDs being off their means.

    A lower PD needs a worse last year to explain the same counts. A forecast at the mean PDs must therefore drop this
    part, which a weighted regression finds. The grades share their points.
    """
    points = posteriors[0].points
    if not points.model.has_memory:
        return np.zeros(len(points.weights))
    carried, chances, _ = _carried_over(points, posteriors[0].last_year)
    gaps = np.column_stack([each.points.centre - _probit_law(each, is_pd_known=True)[0] for each in posteriors])
    roots = np.sqrt(points.weights)
    design = np.column_stack([gaps, np.ones(len(gaps))])
    slopes = np.linalg.lstsq(roots[:, None] * design, roots * (carried * chances).sum(axis=1))[0][:-1]
    return floats(gaps @ slopes)


def _next_rates(
    posterior: GradePosterior, rows: Integers, shocks: Array, levels: Array, explained: Array | None
) -> tuple[float, Array]:
    """The mean of a grade's default rate next year, and its value in each draw.

    A draw has a row of the points, a shock, and a uniform level that picks the last year's factor. With the part of
    that factor which is `explained` by the PDs, the PD is held at its mean.
    """
    points, is_pd_known = posterior.points, explained is not None
    centre, spread = _probit_law(posterior, is_pd_known)
    carried, chances, rest = _carried_over(points, posterior.last_year)
    if explained is not None:
        carried = carried - explained[:, None]
    means = centre[:, None] - spread[:, None] * carried
    expected = (chances * ndtr(means / np.sqrt(1 + (spread * rest) ** 2)[:, None])).sum(axis=1)
    node = (np.cumsum(chances, axis=1)[rows, :-1] < levels[:, None]).sum(axis=1)
    rates = ndtr(means[rows, node] - (spread * rest)[rows] * shocks)
    correction = 1.0 if is_pd_known else posterior.sampling_correction
    return min(correction * float(points.weights @ expected), 1.0), floats(np.minimum(correction * rates, 1.0))


def next_year(holdings: Sequence[Holding], is_joint: bool, are_pds_known: bool = False) -> Outlook:
    """The portfolio's defaults and loss next year. With `are_pds_known`, each PD is held at its posterior mean.

    Grades that were fitted apart have independent parameters, but share next year's factor all the same. An exposure
    without obligors loses its default rate's share, as one of very many obligors would.
    """
    random = np.random.default_rng(0)
    shocks, weights = _shocks(random)
    levels = random.random(_DRAWS)
    shared_rows = _rows(holdings[0].posterior.points.weights, random)
    posteriors = [holding.posterior for holding in holdings]
    explained = _explained_by_pds(posteriors) if are_pds_known and is_joint else None
    defaults, loss = np.zeros((2, _DRAWS))
    mean_defaults = mean_loss = 0.0
    for posterior, obligors, most_loss in holdings:
        rows = shared_rows if is_joint else _rows(posterior.points.weights, random)
        if are_pds_known and not is_joint:
            explained = _explained_by_pds([posterior])
        mean_rate, rates = _next_rates(posterior, rows, shocks, levels, explained)
        counts = random.binomial(obligors, rates)
        defaults += counts
        loss += most_loss * (counts / obligors if obligors else rates)
        mean_defaults += obligors * mean_rate
        mean_loss += most_loss * mean_rate
    return Outlook(Outcomes.of(mean_defaults, defaults, weights), Outcomes.of(mean_loss, loss, weights))


def _mean_rate(posterior: GradePosterior, probits: Array) -> float:
    """The posterior mean of a default rate that has this probit at each point."""
    return min(posterior.sampling_correction * float(posterior.points.weights @ ndtr(probits)), 1.0)


def rate_one_year_in(posterior: GradePosterior, years: int) -> float:
    """The default rate when the whole factor is Φ⁻¹(1 / years), averaged over the posterior."""
    points = posterior.points
    return _mean_rate(posterior, points.centre - points.spread * ndtri(1 / years))


def rate_at_index(posterior: GradePosterior, index: float) -> float:
    """The default rate in a year whose index of the cycle is m, averaged over the posterior and the rest of the factor.

    At a point that is Φ((z − √ρ c m) / √(1 − ρ c²)), for the PD's probit z and the link c.
    """
    points = posterior.points
    unexplained = points.spread**2 * (1 - points.link**2)
    return _mean_rate(posterior, (points.centre - points.spread * points.link * index) / np.sqrt(1 + unexplained))
