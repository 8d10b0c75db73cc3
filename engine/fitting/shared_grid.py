"""The likelihood of independent years, on one even grid of the probit u that all years and parameters share.

    L = Π ∫ N(u; μ, σ²) exp ℓ[t](u) du

The first factor knows nothing of the year and the second nothing of the parameters, so the trapezoid rule for all of
them is one matrix product. Parameters are (rows,). docs/numerics.md, section 2.
"""

import numpy as np

from pdprior.engine.fitting.counts import Counts, empirical_probit, log_rates
from pdprior.engine.quadrature import Array, Mask, floats

_WIDEST_STEP = 0.06  # in probits
_REACH = 8  # in σ, beyond which no year's integrand holds anything
_MOST_NODES = 1200
#: Both factors are held above this, which keeps denormal numbers out. A sum that comes near it is not trusted.
_LEAST_LOG = -320
_LEAST_SUM = 1e-120
_POWERS = np.arange(3)[:, None]


def _step_and_ends(counts: Counts, centre: Array, spread: Array) -> tuple[float, Array, Array]:
    """The grid's step, and the lowest and highest probit that each row needs.

    The step is half the SD of the sharpest year's likelihood. A year's integrand peaks between μ and its counts, and
    is narrower than σ.
    """
    observed, precision = empirical_probit(counts.defaults, counts.survivors)
    step = min(0.5 / float(precision.max()) ** 0.5, _WIDEST_STEP)
    low = np.minimum(centre, observed.min()) - _REACH * spread
    high = np.maximum(centre, observed.max()) + _REACH * spread
    return step, low, high


def suits(counts: Counts, centre: Array, spread: Array) -> Mask:
    """Whether each σ is neither too narrow for the grid's step, nor so wide that the grid would be long."""
    step, low, high = _step_and_ends(counts, centre, spread)
    return (spread > step) & (high - low < _MOST_NODES * step)


def _normal_kernels(centre: Array, spread: Array, nodes: Array) -> Array:
    """exp(−(u − μ)² / (2 σ²)) at each node u, as (rows, nodes). The exponent is one product with 1, u and u²."""
    coefficients = floats([centre**2, -2 * centre, np.ones_like(centre)]) / (-2 * spread**2)
    exponent = coefficients.T @ nodes**_POWERS
    return floats(np.exp(exponent.clip(_LEAST_LOG, 0, out=exponent), out=exponent))


class SharedGrid:
    """The integrals of independent years at each row's μ and σ.

    Attributes
    ----------
    log_likelihood
        Each row's log L, without the binomial coefficients.
    error
        Each row's error of log L. A year adds the square of its even less its odd nodes' share, since halving a step
        at least squares the error.
    """

    def __init__(self, counts: Counts, centre: Array, spread: Array) -> None:
        self._centre, self._spread = centre[:, None], spread[:, None]
        step, low, high = _step_and_ends(counts, centre, spread)
        first, last = 2 * int(low.min() / step / 2), int(high.max() / step)
        # All the even multiples of the step come first, and then the odd ones.
        even_multiples = np.arange(first, last, 2)
        nodes = floats(np.concatenate([even_multiples, even_multiples + 1])) * step

        log_by_year = floats(log_rates(nodes)).T @ floats([counts.defaults, counts.survivors])
        log_peaks = log_by_year.max(axis=0)
        log_by_year -= log_peaks
        matters = log_by_year.max(axis=1) > _LEAST_LOG
        self._nodes = nodes[matters]
        #: Each year's likelihood over its peak, as (nodes, years).
        self._by_year = np.exp(np.maximum(log_by_year[matters], _LEAST_LOG))
        #: Each row's normal density over its peak, as (rows, nodes).
        self._by_row = _normal_kernels(centre, spread, self._nodes)

        even_count = np.count_nonzero(matters[: len(even_multiples)])
        even_sums = self._by_row[:, :even_count] @ self._by_year[:even_count]
        odd_sums = self._by_row[:, even_count:] @ self._by_year[even_count:]
        #: Each year's integral up to its scale, as (rows, years).
        self._sums = even_sums + odd_sums
        contrast = np.where(self._sums > _LEAST_SUM, (even_sums - odd_sums) / self._sums, 1)
        self.error: Array = np.vecdot(contrast, contrast)
        log_scale = len(counts) * np.log(step / (np.sqrt(2 * np.pi) * spread))
        self.log_likelihood: Array = np.log(self._sums).sum(axis=1) + log_peaks.sum() + log_scale

    def _factor_at_nodes(self) -> Array:
        """The factor x = (μ − u) / σ at each node, as (rows, nodes)."""
        return floats((self._centre - self._nodes) / self._spread)

    def every_year(self) -> tuple[Array, Array]:
        """The mean and variance of each year's x given its counts, each as (rows, years)."""
        factor = self._factor_at_nodes()
        mean = (self._by_row * factor) @ self._by_year / self._sums
        mean_square = (self._by_row * factor**2) @ self._by_year / self._sums
        return mean, np.maximum(mean_square - mean**2, 0)

    def last_year(self) -> tuple[Array, Array]:
        """The distribution of the last year's x: nodes and probabilities, each as (rows, nodes)."""
        return self._factor_at_nodes(), self._by_row * self._by_year[:, -1] / self._sums[:, -1:]
