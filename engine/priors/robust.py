"""The robust prior: the stated prior, mixed with a wide one that has the same mean (Schmidli et al., 2014).

    p(θ) = (1 − ε) f(θ) + ε g(θ)

f is the stated prior, with mean μ. Under g the probit of θ is normal, with SD s and mean Φ⁻¹(μ) √(1 + s²), so that its
mean is μ too. ε is the robust weight. The posterior weight of g is the probability that the experts are off.
"""

from functools import lru_cache
from math import inf

import numpy as np
from scipy.special import expit, logit, ndtri

from pdprior.engine.distribution import Distribution
from pdprior.engine.priors.pools import Mixture, uncontaminated
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.rates import Normals, ProbitMixture

#: s, the SD of the probit under the wide prior.
WIDE_PROBIT_SD = 0.5


@lru_cache(maxsize=2048)
def build_wide_prior(stated: Distribution) -> Distribution:
    """Return g, the wide prior that has the mean of `stated` before any contamination."""
    probit_mean = ndtri(uncontaminated(stated).mean()) * np.sqrt(1 + WIDE_PROBIT_SD**2)
    return ProbitMixture(Normals(np.ones(1), floats([probit_mean]), floats([WIDE_PROBIT_SD])))


@lru_cache(maxsize=512)
def build_robust_prior(stated: Distribution, robust_weight: float) -> Distribution:
    """Return one grade's robust prior p, which is `stated` itself if `robust_weight` is 0."""
    if not robust_weight:
        return stated
    return Mixture([stated, build_wide_prior(stated)], [1 - robust_weight, robust_weight])


def compute_posterior_weight(stated_log_evidence: float, wide_log_evidence: float, robust_weight: float) -> float:
    """Return the wide component's posterior probability, ε Z_g / ((1 − ε) Z_f + ε Z_g), from log Z_f and log Z_g."""
    if robust_weight in (0, 1):
        return robust_weight
    return float(expit(logit(robust_weight) + wide_log_evidence - stated_log_evidence))


def integrate_posterior_weight(stated: Distribution, posterior: Distribution, robust_weight: float) -> float:
    """Return the same probability for one grade, as the mean of ε g(θ) / p(θ) over its robust `posterior`."""
    if robust_weight in (0, 1):
        return robust_weight

    def compute_responsibility(pd: Array) -> Array:
        log_ratio = build_wide_prior(stated).logpdf(pd).clip(-1e300, inf) - stated.logpdf(pd)
        return floats(expit(logit(robust_weight) + log_ratio))

    return min(posterior.expect(compute_responsibility), 1.0)
