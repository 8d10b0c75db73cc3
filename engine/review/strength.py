"""How many observations a prior is worth."""

from functools import lru_cache

from pdprior.engine.distribution import Distribution
from pdprior.engine.priors.beta_fit import fit_betas
from pdprior.engine.priors.maxent import Constraint

_QUARTILES = [0.25, 0.5, 0.75]


@lru_cache(maxsize=256)
def prior_worth(prior: Distribution) -> float:
    """The number of obligor-years that the prior is worth: a + b of the Beta on [0, 1] fitted to its quartiles.

    Unlike a match of moments, a thin tail cannot ruin it.
    """
    quartiles = [
        Constraint(float(value), probability, probability)
        for value, probability in zip(prior.ppf(_QUARTILES), _QUARTILES, strict=True)
    ]
    [(_, a, b)] = fit_betas([Constraint(0, 0, 0), *quartiles, Constraint(1, 1, 1)])
    return a + b
