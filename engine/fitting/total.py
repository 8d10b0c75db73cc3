"""The likelihood of one total over several years: an integral over the single factor of `total_rate`.

    L = ∫ φ(x) exp ℓ(u(x)) dx

It takes the trapezoid rule in t, where x = mode + scale × sinh(t). A *row* is one value of (θ, ρ, τ).
"""

import numpy as np
from numpy.polynomial import hermite_e

from pdprior.engine.fitting.counts import Counts, log_likelihood, slope_and_curvature
from pdprior.engine.fitting.gauss_rule import compute_gauss_rule
from pdprior.engine.fitting.rules import RULE_SIZES
from pdprior.engine.quadrature import Array, Integers, floats, log_sum_exp
from pdprior.engine.total_rate import TotalRate

#: The mode is bracketed by sinh(±`_SEARCH_LIMIT`), and bisected this many times.
_SEARCH_LIMIT, _BISECTION_COUNT = 12, 30
#: The grid ends this far from the mode, in the factor's prior SDs.
_GRID_RADIUS = 9
#: A grid has this many nodes, plus twice the size of the path rule at the same level.
_BASE_NODE_COUNT = 57
_NORMAL_NODES, _NORMAL_WEIGHTS = hermite_e.hermegauss(6)


def _find_mode(counts: Counts, rate: TotalRate) -> tuple[Array, Array]:
    """Return each row's most probable factor, and its SD under Laplace's approximation."""
    low, high = np.full(len(rate.centre), -float(_SEARCH_LIMIT)), np.full(len(rate.centre), float(_SEARCH_LIMIT))
    for _ in range(_BISECTION_COUNT):
        middle = (low + high) / 2
        factor = np.sinh(middle)
        slope, curvature = slope_and_curvature(rate.compute_probit(factor), counts.defaults, counts.survivors)
        is_rising = slope * rate.compute_slope(factor) > factor
        low, high = np.where(is_rising, middle, low), np.where(is_rising, high, middle)
    return factor, (1 + curvature * rate.compute_slope(factor) ** 2) ** -0.5


class TotalBatch:
    """The lattice nodes `nodes`, integrated at one `level`. `rate` is (rows,). The methods are those of `PathBatch`."""

    def __init__(self, nodes: Integers, counts: Counts, rate: TotalRate, level: int) -> None:
        self.nodes = nodes
        self._rate = rate
        mode, sd = _find_mode(counts, rate)
        scale = 2 * sd
        node_count = _BASE_NODE_COUNT + 2 * RULE_SIZES[level]
        grid = np.linspace(-1, 1, node_count)[:, None] * np.arcsinh(_GRID_RADIUS / scale)
        #: The factor at each node, and its posterior probability; both (grid nodes, rows).
        self._factor = mode + scale * np.sinh(grid)
        log_terms = log_likelihood(rate.compute_probit(self._factor), counts.defaults, counts.survivors)
        log_terms += np.log((grid[1] - grid[0]) * scale * np.cosh(grid) / np.sqrt(2 * np.pi)) - self._factor**2 / 2
        self._log_likelihood = floats(log_sum_exp(log_terms, axis=0))
        self._weights = np.exp(np.maximum(log_terms - self._log_likelihood, -300))
        self._weights /= self._weights.sum(axis=0)

    def checked(self) -> tuple[Array, Array]:
        """Return the log-likelihood at each row, and its error: the even nodes' probability less the odd nodes'."""
        return self._log_likelihood, np.abs(self._weights[::2].sum(axis=0) - self._weights[1::2].sum(axis=0))

    def every_year(self) -> tuple[Array, Array]:
        """Return the mean and variance of the whole period's factor, each as (rows, 1)."""
        mean = (self._weights * self._factor).sum(axis=0)
        variance = (self._weights * (self._factor - mean) ** 2).sum(axis=0)
        return mean[:, None], variance[:, None]

    def last_year(self) -> tuple[Array, Array]:
        """Return unsorted nodes and probabilities of the last year's factor, each as (rows, nodes)."""
        factor, root_weights = compute_gauss_rule(self._factor.T, self._weights.T)
        mean, sd = (moment.T[..., None] for moment in self._rate.compute_last_year_moments(factor.T))
        weights = root_weights[..., None] ** 2 * _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()
        return (mean + sd * _NORMAL_NODES).reshape(len(weights), -1), weights.reshape(len(weights), -1)
