"""Right answers by the plainest means: formulas as printed, and draws from the prior weighted by the likelihood.

Nothing here uses the engine.
"""

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, xlog1py, xlogy


def basel_rho(pd):
    weight = (1 - np.exp(-50 * pd)) / (1 - np.exp(-50))
    return 0.12 * weight + 0.24 * (1 - weight)


def yearly_rate(pd, rho, factor):
    return ndtr((ndtri(pd) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))


def corporate_k(pd, lgd=0.45, maturity=2.5, floor=0.0005):
    pd = np.maximum(pd, floor)
    b = (0.11852 - 0.05478 * np.log(pd)) ** 2
    return lgd * (yearly_rate(pd, basel_rho(pd), -ndtri(0.999)) - pd) * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)


class Simulated:
    """`pd` is (grades, draws) from the joint prior, and `counts` has each grade's (obligors, defaults) by year.

    `rho` is "basel", a number or a pair of Beta shapes. `tau` replaces the uniform draws of the persistence.
    `rates` has the years of the counts and two more.
    """

    def __init__(self, pd, counts, rho, persistent=False, tau=None):
        self.random, size, self.pd = np.random.default_rng(0), pd.shape[1], pd
        self.rho = basel_rho(pd) if rho == "basel" else self.random.beta(*rho, size) if type(rho) is tuple else rho
        self.tau, self.path, weights = self.random.uniform(-1, 1, size) * persistent, [], np.ones(size)
        if tau is not None:
            self.tau = tau + np.zeros(size)
        for year in range(len(counts[0])):
            self._add_a_year()
            for rate, (n, r) in zip(self.rates(year), (own[year] for own in counts), strict=True):
                log_choices = gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1)
                weights *= np.exp(log_choices + xlogy(r, rate) + xlog1py(n - r, -rate))
        self.log_evidence = np.log(weights.mean())
        # Resampled in proportion to the weights, so that a heavy draw meets many futures.
        kept = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(200_000) + 0.5) / 200_000)
        self.pd, self.tau, self.path = pd[:, kept], self.tau[kept], [factor[kept] for factor in self.path]
        self.rho = self.rho[..., kept] if np.ndim(self.rho) else self.rho
        for _ in range(2):
            self._add_a_year()

    def _add_a_year(self):
        shock = self.random.standard_normal(len(self.tau))
        self.path.append(self.tau * self.path[-1] + np.sqrt(1 - self.tau**2) * shock if self.path else shock)

    def rates(self, year):
        return yearly_rate(self.pd, self.rho, self.path[year])
