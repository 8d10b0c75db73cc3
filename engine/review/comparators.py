"""The estimates that a validator will set beside the posterior."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, gammaln, ndtr, ndtri

from pdprior.engine.errors import InputError
from pdprior.engine.fitting.counts import log_rates
from pdprior.engine.history import History, split_obligors
from pdprior.engine.model import conditional_pd
from pdprior.engine.priors.beta import Beta
from pdprior.engine.quadrature import Array, floats, sobol_points

#: Up to this many defaults, the yearly counts are convolved. More are simulated.
_MOST_CONVOLVED = 400
_SIMULATED_PATHS = 8192


def mle(history: History) -> tuple[float, float]:
    """The observed default rate and its binomial standard error; both 0 if there were no defaults."""
    if not history.total_obligors:
        raise InputError("There are no obligors, so there is no observed default rate.")
    rate = history.pooled_rate
    return rate, sqrt(rate * (1 - rate) / history.total_obligors)


def jeffreys(obligors: int, defaults: int) -> Beta:
    """The posterior under Jeffreys' prior: Beta(r + ½, n − r + ½), for r defaults among n obligors."""
    return Beta(defaults + 0.5, obligors - defaults + 0.5)


def pluto_tasche(
    histories: Sequence[History], confidence: float, rho: float = 0.0, year_count: int | None = None
) -> float:
    """Pluto and Tasche's most prudent PD for the first history, pooled with the others, which are all worse grades'.

    It is the PD at which so few defaults have a chance of 1 − `confidence`. With an asset correlation `rho` above 0,
    each year has an independent factor, and counts without years cover `year_count` years, or one for None.
    """
    if not 0 < confidence < 1:
        raise InputError(f"The confidence level lies strictly between 0 and 1; got {confidence:g}.")
    obligors = sum(history.total_obligors for history in histories)
    defaults = sum(history.total_defaults for history in histories)
    if defaults == obligors:
        return 1.0
    if not rho:
        return float(betaincinv(defaults + 1, obligors - defaults, confidence))
    yearly_obligors = _pooled_yearly_obligors(histories, year_count)
    if defaults <= _MOST_CONVOLVED:
        chance_of_so_few = _convolved_chance_of_at_most(defaults, yearly_obligors, rho)
    else:
        chance_of_so_few = _simulated_chance_of_at_most(defaults, yearly_obligors, rho)
    probit_pd = brentq(lambda probit: chance_of_so_few(probit) - (1 - confidence), -8, 8, xtol=1e-7)
    return float(ndtr(probit_pd))


def _pooled_yearly_obligors(histories: Sequence[History], year_count: int | None) -> Array:
    """The obligors of all these grades, for each year that has any. Totals are split over `year_count` years."""
    by_year = Counter[int]()
    obligors_without_years = 0
    for history in histories:
        if history.years:
            for year, obligors in zip(history.years, history.obligors, strict=True):
                by_year[year] += obligors
        else:
            obligors_without_years += history.total_obligors
    yearly_obligors = [*by_year.values(), *split_obligors(obligors_without_years, year_count)]
    return floats([obligors for obligors in yearly_obligors if obligors])


def _convolved_chance_of_at_most(defaults: int, yearly_obligors: Array, rho: float) -> Callable[[float], float]:
    """The probability of at most this many defaults in all, as a function of the PD's probit.

    Each year's binomial, of k defaults among n obligors, is averaged over a grid of its factor. The years are then
    convolved.
    """
    probit_sd = sqrt(rho / (1 - rho))
    # More defaults make a binomial narrower, so the grid over the factor's 14 SDs must be finer.
    extra_points = int(min(14 * probit_sd * 3 * sqrt(defaults + 4), 3000))
    factor = np.linspace(-7, 7, 60 + extra_points)
    density = np.exp(-(factor**2) / 2)
    weights = density / density.sum()

    def chance_at(probit: float) -> float:
        log_rate, log_survival = log_rates(probit / sqrt(1 - rho) - probit_sd * factor)
        pmf_of_total = np.ones(1)
        for n in yearly_obligors:
            k = np.arange(min(defaults, n) + 1)[:, None]
            log_pmf = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1) + k * log_rate + (n - k) * log_survival
            pmf_of_year = np.exp(np.maximum(log_pmf, -200)) @ weights
            pmf_of_total = np.convolve(pmf_of_total, pmf_of_year)[: defaults + 1]
        return float(pmf_of_total.sum())

    return chance_at


def _simulated_chance_of_at_most(defaults: int, yearly_obligors: Array, rho: float) -> Callable[[float], float]:
    """The probability of at most this many defaults in all, as a function of the PD's probit.

    It is averaged over quasi-random factors. With so many defaults, the total given the factors is as good as normal.
    """
    factors = floats(ndtri(sobol_points(len(yearly_obligors), 0)(_SIMULATED_PATHS)))

    def chance_at(probit: float) -> float:
        rates = conditional_pd(float(ndtr(probit)), rho, factors)
        means = rates @ yearly_obligors
        sds = np.sqrt((rates * (1 - rates)) @ yearly_obligors + 1e-12)
        return float(np.mean(ndtr((defaults + 0.5 - means) / sds)))

    return chance_at
