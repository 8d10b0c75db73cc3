"""A prior whose odds are all multiplied by one number: what the expert would have said, had they said more."""

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.quadrature import RATE_EDGES, Array, floats, log_sum_exp, merge_edges


def times_odds(pd: Array, ratio: float) -> Array:
    """The PD whose odds are `ratio` times the odds of `pd`."""
    return floats(ratio * pd / (1 + (ratio - 1) * pd))


class OddsMultiplied(Distribution):
    """The distribution of c θ / (1 + (c − 1) θ), for θ from `prior` and c the `ratio`."""

    def __init__(self, prior: Distribution, ratio: float) -> None:
        self._prior = prior
        self._ratio = ratio
        edges = times_odds(prior._edges, ratio)
        self._edges = merge_edges(edges[0], edges[-1], edges, RATE_EDGES)

    def _original_pd(self, x: Array) -> Array:
        """The PD of the original prior that becomes x, held within that prior's bounds against rounding."""
        return times_odds(x, 1 / self._ratio).clip(*self._prior.support())

    def _logpdf(self, x: Array) -> Array:
        ratio = self._ratio
        original_logpdf = self._prior._logpdf(self._original_pd(x))
        return floats(original_logpdf + np.log(ratio) - 2 * np.log(ratio - (ratio - 1) * x))

    def _cdf(self, x: Array) -> Array:
        return self._prior.cdf(self._original_pd(x))

    def _log_weights(self, left: Array, right: Array) -> Array:
        """The nodes' log probabilities. Each panel takes the original prior's total, which is exact even at a pole."""
        log_weights = super()._log_weights(left, right)
        original_log_weights = self._prior._log_weights(self._original_pd(left), self._original_pd(right))
        log_totals = log_sum_exp(log_weights, axis=1)
        exact_log_totals = log_sum_exp(original_log_weights, axis=1)
        has_mass = np.isfinite(log_totals) & np.isfinite(exact_log_totals)
        log_weights[has_mass] += (exact_log_totals[has_mass] - log_totals[has_mass])[:, None]
        return log_weights
