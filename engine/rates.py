"""Distributions of a default rate whose probit is a mixture of normals, and of the count that follows from a rate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import betainc, gammaln, ndtr, ndtri, owens_t, xlog1py, xlogy

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.history import MAX_OBLIGORS
from pdprior.engine.quadrature import RATE_EDGES, Array, floats, log_sum_exp, merge_edges, safe_log, subdivide

#: A panel of a mixture is halved if it holds more probability than this.
_MOST_PANEL_MASS = 0.12
#: It is also halved if it holds this many times as much as a neighbour, unless its probability is negligible.
_MOST_MASS_RATIO = 300
_NEGLIGIBLE_MASS = 1e-7
_MOST_HALVINGS = 40
#: Rates times components in one pass, which bounds the memory.
_BLOCK = 200_000
#: A count's quadrature over the rate adds about this many panels at most.
_MOST_COUNT_PANELS = 3000


@dataclass(frozen=True)
class Normals:
    """A mixture of normals for the probit of a rate. Each array has one value for each component."""

    weights: Array
    means: Array
    sds: Array

    def merged(self, tolerance: float) -> Normals:
        """The mixture with components pooled whose SDs agree within this share and whose means are close.

        Close means are in one cell, of 6 × `tolerance` SDs. Each pool keeps its members' mean and variance.
        """
        sd_band = np.round(np.log(np.maximum(self.sds, 1e-7)) / tolerance)
        mean_cell = np.round(self.means.clip(-1e4, 1e4) / (6 * tolerance * np.exp(tolerance * sd_band)))
        pool_key = mean_cell * 8192 + sd_band
        _, first_member, pool = np.unique(pool_key, return_index=True, return_inverse=True)
        weights = np.bincount(pool, self.weights)
        # Moments about a member's mean lose fewer digits than moments about 0.
        origin = self.means[first_member]
        offsets = self.means - origin[pool]
        shift = np.bincount(pool, self.weights * offsets) / weights
        variance = np.bincount(pool, self.weights * (self.sds**2 + offsets**2)) / weights - shift**2
        return Normals(floats(weights / weights.sum()), origin + shift, np.sqrt(np.maximum(variance, 0)))

    def rate_moments(self) -> tuple[float, float]:
        """The mean and variance of the rate, which is Φ of the mixture.

        A component with mean m and SD s gives the rate the mean Φ(a), where a = m / √(1 + s²), and the variance
        Φ(a) Φ(−a) − 2 T(a, 1 / √(1 + 2 s²)), where T is Owen's function.
        """
        scaled = self.means / np.sqrt(1 + self.sds**2)
        rates = ndtr(scaled)
        variances = rates * ndtr(-scaled) - 2 * owens_t(scaled, 1 / np.sqrt(1 + 2 * self.sds**2))
        mean = float(self.weights @ rates)
        return mean, float(self.weights @ (np.maximum(variances, 0) + (rates - mean) ** 2))


class ProbitMixture(Distribution):
    """A default rate whose probit is a mixture of normals. With one component this is Vasicek's distribution."""

    def __init__(self, normals: Normals, exact: Normals | None = None) -> None:
        """`exact` gives the moments where `normals` has been blurred to have a density."""
        self._normals = normals
        for_moments = normals if exact is None else exact
        self._mean, self._variance = for_moments.rate_moments()

    @cached_property
    def _edges(self) -> Array:  # type: ignore[override]
        """The edges of panels from 0 to 1, halved until none holds much probability, or far more than a neighbour."""
        edges = merge_edges(0, 1, RATE_EDGES)
        for _ in range(_MOST_HALVINGS):
            mass = np.diff(np.r_[0, self._cdf(edges[1:-1]), 1])
            lighter_neighbour = np.minimum(np.r_[0, mass[:-1]], np.r_[mass[1:], 0])
            is_steep = (mass > _NEGLIGIBLE_MASS) & (mass > _MOST_MASS_RATIO * lighter_neighbour)
            is_coarse = (mass > _MOST_PANEL_MASS) | is_steep
            # `_log_weights` gives the two end panels their exact probability.
            is_coarse[[0, -1]] = False
            is_coarse &= np.diff(edges) > 1e-9 * edges[1:]
            if not is_coarse.any():
                break
            edges = subdivide(edges, 2, is_coarse)
        return edges

    def _average_over_components(self, x: Array, term: Callable[[Array, Array], Array]) -> Array:
        """At each rate in `x`, the weighted sum of `term(probit, scores)` over the components.

        `term` gets the rates' probits as (rates, 1), and their distances from each mean in SDs as (rates, components).
        """
        normals = self._normals
        probits = floats(ndtri(np.ravel(x).clip(1e-300, 1 - 1e-16)))
        averages = np.empty_like(probits)
        block_size = max(_BLOCK // len(normals.weights), 1)
        for start in range(0, len(probits), block_size):
            block = slice(start, start + block_size)
            probit = probits[block, None]
            scores = (probit - normals.means) / normals.sds
            averages[block] = term(probit, scores) @ normals.weights
        return averages.reshape(np.shape(x))

    def _logpdf(self, x: Array) -> Array:
        def density(probit: Array, scores: Array) -> Array:
            """Each component's density of the rate: φ(score) / (SD × φ(probit))."""
            return floats(np.exp(((probit**2 - scores**2) / 2).clip(-700, 690)) / self._normals.sds)

        return safe_log(self._average_over_components(x, density))

    def _cdf(self, x: Array) -> Array:
        return self._average_over_components(x, lambda probit, scores: ndtr(scores))

    def _log_weights(self, left: Array, right: Array) -> Array:
        log_weights = super()._log_weights(left, right)
        # A wide component has poles at 0 and 1, so a panel that touches either is scaled to its exact probability.
        for panel in np.flatnonzero((left <= 0) | (right >= 1)):
            log_mass = safe_log(max(self.cdf(float(right[panel])) - self.cdf(float(left[panel])), 0))
            log_weights[panel] += log_mass - log_sum_exp(log_weights[panel])
        return log_weights

    def times(self, ratio: float) -> ProbitMixture:
        """The rate times a ratio near 1. The moments are exact; the density moves along the probit to the new mean."""
        normals = self._normals

        def shifted(shift: float) -> Normals:
            return Normals(normals.weights, normals.means + shift, normals.sds)

        def mean_rate(shift: float) -> float:
            return shifted(shift).rate_moments()[0]

        target_mean = min(ratio * mean_rate(0), 1 - 1e-12)
        needed_shift = brentq(lambda shift: mean_rate(shift) - target_mean, -40, 40, xtol=1e-9)
        scaled = ProbitMixture(shifted(needed_shift))
        scaled._mean = ratio * self._mean
        scaled._variance = ratio**2 * self._variance
        return scaled

    def mean(self) -> float:
        """The expected rate: Σ w Φ(m / √(1 + s²)), over the components' weights, means and SDs."""
        return self._mean

    def var(self) -> float:
        """The variance of the rate, in closed form through Owen's T function."""
        return self._variance


def _binomial_breaks(rate: Distribution, obligors: int) -> Array:
    """Rates at which to end panels, so that the binomial probability of any count is smooth on each."""
    # In the arcsine of the root of the rate, every binomial has the same width.
    low, high = np.arcsin(np.sqrt(rate.ppf([1e-12, 1 - 1e-12])))
    edge_count = int(min((high - low) * np.sqrt(obligors), _MOST_COUNT_PANELS)) + 2
    evenly_spaced = np.sin(np.linspace(low, high, edge_count)) ** 2
    near_zero = np.arange(1.0, 9.0) ** 2 / 2 / obligors
    return floats(np.r_[evenly_spaced, near_zero, 1 - near_zero])


class DefaultCount:
    """The number of defaults among `obligors`, given a known rate or a distribution for it."""

    def __init__(self, rate: Distribution | float, obligors: int) -> None:
        if not (1 <= obligors <= MAX_OBLIGORS and obligors == int(obligors)):
            raise InputError(f"The number of obligors must be a whole number from 1 to {MAX_OBLIGORS:,}.")
        self.obligors = int(obligors)
        # The rate is held as rising values, each with its probability.
        if isinstance(rate, Distribution):
            nodes, weights = rate._rule(_binomial_breaks(rate, obligors))
            self._rates, self._weights = nodes.ravel(), weights.ravel()
            self._rate_mean, self._rate_variance = rate.mean(), rate.var()
        else:
            self._rates, self._weights = floats([rate]), np.ones(1)
            self._rate_mean, self._rate_variance = rate, 0.0

    def mean(self) -> float:
        """The expected count: n E[p], for n obligors and the rate p."""
        return self.obligors * self._rate_mean

    def var(self) -> float:
        """The variance of the count: n E[p (1 − p)] + n² Var p, for n obligors and the rate p."""
        n = self.obligors
        mean, variance = self._rate_mean, self._rate_variance
        return n * (mean - mean**2 - variance) + n**2 * variance

    def std(self) -> float:
        """The standard deviation of the count."""
        return float(np.sqrt(self.var()))

    def logpmf(self, counts: ArrayLike) -> Array:
        """The log probability of each count r among n obligors: log of C(n, r) E[p^r (1 − p)^(n − r)], over the rate p."""
        n = self.obligors
        r = floats(counts)
        terms = xlogy(r[..., None], self._rates) + xlog1py(n - r[..., None], -self._rates) + safe_log(self._weights)
        return floats(log_sum_exp(terms, axis=-1) + gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1))

    def pmf(self, counts: ArrayLike) -> Array:
        """The probability of each count: the binomial's, averaged over the rate."""
        return np.exp(self.logpmf(counts))

    def sf(self, count: int) -> float:
        """The probability of more than this many defaults."""
        if not 0 <= count < self.obligors:
            return 1.0 if count < 0 else 0.0
        # At rates whose expected count is further off than this, the binomial's tail is 0 or 1.
        reach = 12 * np.sqrt(count + 1) + 60
        low, high = np.searchsorted(self._rates, [(count - reach) / self.obligors, (count + reach) / self.obligors])
        from_near_rates = betainc(count + 1, self.obligors - count, self._rates[low:high]) @ self._weights[low:high]
        from_higher_rates = self._weights[high:].sum()
        return min(float(from_near_rates + from_higher_rates), 1.0)

    def cdf(self, count: int) -> float:
        """The probability of at most this many defaults."""
        return 1 - self.sf(count)

    def ppf(self, probability: float) -> int:
        """The smallest count that has at least this cumulative probability."""
        too_few, enough = -1, self.obligors
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.cdf(middle) >= probability:
                enough = middle
            else:
                too_few = middle
        return enough
