"""The binomial log-likelihood of a year's counts, as a function of the probit u of that year's default rate.

    ℓ(u) = r log Φ(u) + (n − r) log Φ(−u)

The year has r defaults among n obligors. ℓ is concave, since Φ is log-concave. Probits and counts broadcast together.
docs/numerics.md, section 1.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri

from pdprior.engine.history import History
from pdprior.engine.quadrature import Array, floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
#: Below this probit Φ is about to underflow, so its log is computed directly.
_FAR_TAIL = -37


@dataclass(frozen=True, eq=False)
class Counts:
    """The years of a history that have any obligors, as arrays; one empty year if none has."""

    defaults: Array
    survivors: Array
    years: Array
    #: Whether the history has no years. Its entries are then added up into one period, numbered 0.
    is_total: bool = False
    #: The log probability of a total's division among the history's entries, which is the same under every model.
    log_split_probability: float = 0.0

    @classmethod
    def of(cls, history: History) -> Counts:
        """The counts of a history."""
        obligors, defaults = floats(history.obligors), floats(history.defaults)
        years = floats(history.years or range(len(obligors)))
        has_obligors = obligors > 0
        if not has_obligors.any():
            last_year = years[-1:] if len(years) else np.zeros(1)
            return cls(np.zeros(1), np.zeros(1), last_year)
        survivors = obligors - defaults
        entries = cls(defaults[has_obligors], survivors[has_obligors], years[has_obligors])
        if history.years is not None:
            return entries
        total = cls(defaults.sum(keepdims=True), survivors.sum(keepdims=True), np.zeros(1), is_total=True)
        return replace(total, log_split_probability=entries.log_coefficient - total.log_coefficient)

    def __len__(self) -> int:
        return len(self.years)

    @property
    def log_coefficient(self) -> float:
        """The sum of the years' log binomial coefficients, which makes the evidence a probability of the counts."""
        obligors = self.defaults + self.survivors
        log_coefficients = gammaln(obligors + 1) - gammaln(self.defaults + 1) - gammaln(self.survivors + 1)
        return float(np.sum(log_coefficients)) + self.log_split_probability


def empirical_probit(defaults: Array, survivors: Array) -> tuple[Array, Array]:
    """The probit of the observed rate and its precision, with half a default added so that both are finite."""
    total = defaults + survivors + 1
    rate = (defaults + 0.5) / total
    probit = floats(ndtri(rate))
    return probit, total * np.exp(-(probit**2) - 2 * _LOG_ROOT_TWO_PI) / (rate * (1 - rate))


def log_rates(probit: Array) -> tuple[Array, Array]:
    """The logs of the default rate and of the survival rate, log Φ(u) and log Φ(−u), from one call of Φ."""
    negative_probit = -np.abs(probit)
    smaller_rate = ndtr(negative_probit)
    log_larger = np.log1p(-smaller_rate)
    if negative_probit.min(initial=0) > _FAR_TAIL:
        log_smaller = np.log(smaller_rate)
    else:
        is_far = negative_probit <= _FAR_TAIL
        log_smaller = np.log(np.where(is_far, 1, smaller_rate))
        log_smaller[is_far] = log_ndtr(negative_probit[is_far])
    if probit.max(initial=-1) <= 0:
        # The usual case: no default rate is over a half.
        return log_smaller, log_larger
    is_default_rarer = probit <= 0
    return np.where(is_default_rarer, log_smaller, log_larger), np.where(is_default_rarer, log_larger, log_smaller)


def log_likelihood(probit: Array, defaults: Array, survivors: Array) -> Array:
    """ℓ(u): the log-likelihood of each year's counts at this probit of its rate, without the binomial coefficient."""
    log_rate, log_survival = log_rates(probit)
    log_rate *= defaults
    log_survival *= survivors
    log_rate += log_survival
    return log_rate


def slope_and_curvature(probit: Array, defaults: Array, survivors: Array) -> tuple[Array, Array]:
    """The slope ℓ′(u) of each year's log-likelihood, and its curvature −ℓ″(u), which is never negative.

    With the inverse Mills ratios p = φ(u)/Φ(u) and q = φ(u)/Φ(−u), and s = n − r survivors:
    ℓ′ = r p − s q and −ℓ″ = r p (p + u) + s q (q − u).
    """
    log_rate, log_survival = log_rates(probit)
    log_density = -0.5 * probit**2 - _LOG_ROOT_TWO_PI
    p = np.exp(np.maximum(log_density - log_rate, -200))
    q = np.exp(np.maximum(log_density - log_survival, -200))
    slope = defaults * p - survivors * q
    curvature = defaults * p * (p + probit) + survivors * q * (q - probit)
    return slope, np.clip(curvature, 0, defaults + survivors)
