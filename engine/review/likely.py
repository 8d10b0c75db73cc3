"""All likely datasets: what a prior would conclude from each count that it expects, before any is seen."""

from functools import cached_property

import numpy as np
from scipy.special import xlog1py, xlogy

from pdprior.engine.distribution import Distribution
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.rates import DefaultCount


def _spread_counts(low: float, high: float, most: int) -> list[int]:
    """Up to `most` different whole numbers, spread evenly from `low` to `high`."""
    return sorted({round(count) for count in np.linspace(low, high, most)})


class LikelyData:
    """The counts of defaults that a prior expects among so many obligors, and the posterior after each.

    The counts from `low` to `high` hold `coverage`, about 90%, of the binomial prior predictive distribution, `count`.
    """

    def __init__(self, prior: Distribution, obligors: int, robust_weight: float = 0.0) -> None:
        """The counts are those that the stated `prior` expects. The posteriors are under its `robust_weight`."""
        self.prior, self._robust_weight = prior, robust_weight
        self.obligors = obligors
        self.count = DefaultCount(prior, obligors)
        central_low = self.count.ppf(0.05)
        # Low-default counts are heaped against 0, where a central interval would drop likely ones.
        if central_low <= 2:
            self.low, self.high = 0, self.count.ppf(0.9)
        else:
            self.low, self.high = central_low, self.count.ppf(0.95)
        self.coverage = self.count.cdf(self.high) - self.count.cdf(self.low - 1)

    def posterior_given(self, defaults: int) -> Distribution:
        """The PD's posterior, had there been this many defaults."""
        history = History([self.obligors], [defaults])
        return Posterior(self.prior, history, Model.parse("binomial"), robust_weight=self._robust_weight).pd

    @cached_property
    def posteriors(self) -> dict[int, Distribution]:
        """The PD's posterior after each likely count or, if there are more, after twelve spread over them."""
        return {count: self.posterior_given(count) for count in _spread_counts(self.low, self.high, 12)}

    @cached_property
    def predictive(self) -> tuple[list[int], Array]:
        """Up to 120 counts, reaching beyond the likely ones, and the probability of each."""
        counts = _spread_counts(0, min(1.6 * self.high + 3, self.obligors), 120)
        return counts, self.count.pmf(counts)

    @cached_property
    def mean_against_mle(self) -> tuple[Array, Array]:
        """Observed rates, out to unlikely ones, and the posterior mean after each."""
        highest = min(6 * self.high + 10, self.obligors)
        up_to_high = _spread_counts(0, self.high, 12)
        above_high = _spread_counts(self.high, highest, 16)[1:]
        counts = up_to_high + above_high
        means = [self.posterior_given(count).mean() for count in counts]
        return floats(counts) / self.obligors, floats(means)


def scaled_likelihood(pd: Array, obligors: int, defaults: Array | int) -> Array:
    """The binomial likelihood of these PDs, as a share of its peak. `pd` and `defaults` are broadcast together."""
    observed_rate = np.divide(defaults, obligors)
    survivors = obligors - defaults
    log_peak = xlogy(defaults, observed_rate) + xlog1py(survivors, -observed_rate)
    return floats(np.exp(xlogy(defaults, pd) + xlog1py(survivors, -pd) - log_peak))


def expected_likelihood(pd: Array, obligors: int, true_pd: float) -> Array:
    """The scaled likelihood of each of these PDs, averaged over the counts that a true PD gives."""
    count = DefaultCount(true_pd, obligors)
    low, high = count.ppf(1e-9), count.ppf(1 - 1e-9)
    # At most 400 counts stand for them all.
    stride = 1 + (high - low) // 400
    counts = floats(range(low, high + 1, stride))
    chances = count.pmf(counts)
    return floats(scaled_likelihood(pd[:, None], obligors, counts) @ chances / chances.sum())
