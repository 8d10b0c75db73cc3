"""The four-parameter Beta distribution."""

import numpy as np
from scipy.special import betainc, betaincinv, betaln, ndtr, xlogy

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import RATE_EDGES, Array, floats, log_sum_exp, merge_edges, safe_log

#: The probabilities below −9, −8, …, 0 SDs of a normal distribution. The last is ½.
_TAIL_PROBABILITIES = ndtr(np.arange(-9, 0.1, 1.0))


class Beta(Distribution):
    """Beta(a, b) stretched over [low, high]."""

    def __init__(self, a: float, b: float, low: float = 0.0, high: float = 1.0) -> None:
        if not (0 < a < 1e12 and 0 < b < 1e12):
            raise InputError(f"A Beta's two shapes must be above 0 (and below 1e12); got {a:g} and {b:g}.")
        if not 0 <= low < high <= 1:
            raise InputError(f"A Beta's bounds must rise within 0 to 1; got {low:g} and {high:g}. Check their unit.")
        self.a, self.b = float(a), float(b)
        self.low, self.high = float(low), float(high)
        self._width = high - low
        lower_edges = self._edges_from_bound(low, 1, a, b)
        upper_edges = self._edges_from_bound(high, -1, b, a)
        self._edges = merge_edges(low, high, RATE_EDGES, lower_edges, upper_edges)

    def _edges_from_bound(self, bound: float, inwards: int, near_shape: float, far_shape: float) -> Array:
        """Edges from one bound to the median: at tail quantiles, and geometric because a power is not smooth at 0.

        `inwards` is 1 from the lower bound and −1 from the upper. `near_shape` is the shape that governs the density
        at this bound: a at the lower, b at the upper.
        """
        quantiles = betaincinv(near_shape, far_shape, _TAIL_PROBABILITIES)
        if near_shape == 1:
            # The density is smooth at this bound.
            return floats(bound + inwards * self._width * quantiles[-2:])
        median = quantiles[-1]
        geometric = median / 3.0 ** np.arange(1, 40)
        distances = self._width * np.r_[quantiles, geometric[geometric > quantiles[2]], geometric[0] * 4.5]
        least_distance = max(1e-11 * bound, 1e-19)
        return floats(bound + inwards * distances[distances > least_distance])

    def _logpdf(self, x: Array) -> Array:
        # A node can round onto a bound, where the density may be infinite.
        from_low = np.maximum((x - self.low) / self._width, 1e-300 if self.a < 1 else 0)
        from_high = np.maximum((self.high - x) / self._width, 1e-300 if self.b < 1 else 0)
        log_powers = xlogy(self.a - 1, from_low) + xlogy(self.b - 1, from_high)
        return floats(log_powers - betaln(self.a, self.b) - np.log(self._width))

    def _log_weights(self, left: Array, right: Array) -> Array:
        """The nodes' log probabilities. No Gauss rule integrates a pole, so the panel at one gets its exact total."""
        log_weights = super()._log_weights(left, right)
        lower_end = (self.a, self.b, left <= self.low)
        upper_end = (self.b, self.a, right >= self.high)
        for near_shape, far_shape, at_bound in (lower_end, upper_end):
            has_pole = near_shape < 1
            if has_pole and at_bound.any():
                log_exact = safe_log(betainc(near_shape, far_shape, (right - left)[at_bound] / self._width))
                log_weights[at_bound] += (log_exact - log_sum_exp(log_weights[at_bound], axis=-1))[:, None]
        return log_weights

    def _cdf(self, x: Array) -> Array:
        return floats(betainc(self.a, self.b, (x - self.low) / self._width))

    def _ppf(self, q: Array) -> Array:
        return floats(self.low + self._width * betaincinv(self.a, self.b, q))

    def mean(self) -> float:
        """The mean in closed form: low + (high − low) a / (a + b)."""
        return self.low + self._width * self.a / (self.a + self.b)

    def var(self) -> float:
        """The variance in closed form: (high − low)² a b / ((a + b)² (a + b + 1))."""
        total = self.a + self.b
        return self._width**2 * self.a * self.b / (total**2 * (total + 1))
