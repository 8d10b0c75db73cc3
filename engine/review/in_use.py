"""Tests of the PDs that a bank uses today, against its counts. A small p-value says that they are too low."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, gammaln, ndtr, xlog1py, xlogy

from pdprior.engine.forecast import rate_at
from pdprior.engine.model import conditional_pd
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.rates import DefaultCount

_MOST_CONVOLVED = 60
#: Over several years, a larger total of defaults is counted in about so many bins.
_MOST_BINS = 400
_FACTOR_OF_A_YEAR = np.linspace(-6.4, 6.4, 161)


def jeffreys_p(pd: float, obligors: int, defaults: int) -> float:
    """The p-value of the ECB's test: the CDF of Beta(r + ½, n − r + ½) at the PD, for r defaults among n obligors."""
    return float(betainc(defaults + 0.5, obligors - defaults + 0.5, pd))


def correlated_p(pd: float, rho: float, obligors: int, defaults: int) -> float:
    """The chance of so many defaults or more in one year, under one factor (Basel Committee, working paper 14)."""
    rate_can_vary = rho != 0 and 0 < pd < 1
    rate = rate_at(pd, rho) if rate_can_vary else pd
    return DefaultCount(rate, obligors).sf(defaults - 1)


def total_correlated_p(pds: ArrayLike, rhos: ArrayLike, obligors: Sequence[int], defaults: int) -> float:
    """The chance of this total of defaults or more in one year, among several grades that share one factor.

    `pds`, `rhos` and `obligors` have one entry for each grade. Given the factor, up to 60 defaults are convolved
    exactly. More are taken as normal, with a term for skewness.
    """
    is_exact = defaults <= _MOST_CONVOLVED
    factor = np.linspace(-7, 7, 701 if is_exact else 14_001)
    rates = conditional_pd(floats(pds)[:, None], floats(rhos)[:, None], factor)
    if is_exact:
        chance_of_fewer = _exact_chance_of_fewer(rates, floats(obligors), defaults)
    else:
        chance_of_fewer = _approximate_chance_of_fewer(rates, floats(obligors), defaults)
    factor_density = np.exp(-(factor**2) / 2)
    return float(np.clip(1 - np.average(chance_of_fewer, weights=factor_density), 0, 1))


def _exact_chance_of_fewer(rates: Array, obligors: Array, defaults: int) -> Array:
    """For each value of the factor, the chance of fewer than this total of defaults. `rates` is (grades, values).

    The grades' binomials, each of k defaults among n obligors, are convolved one by one.
    """
    # Row j is the chance that the grades so far have j defaults in all.
    pmf_of_total = np.zeros((defaults, rates.shape[1]))
    pmf_of_total[:1] = 1
    for rate, n in zip(rates, obligors, strict=True):
        pmf_before = pmf_of_total
        pmf_of_total = np.zeros_like(pmf_before)
        for k in range(min(defaults, int(n) + 1)):
            log_choices = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
            chance_of_k = np.exp(log_choices + xlogy(k, rate) + xlog1py(n - k, -rate))
            pmf_of_total[k:] += pmf_before[: defaults - k] * chance_of_k
    return floats(pmf_of_total.sum(axis=0))


def _approximate_chance_of_fewer(rates: Array, obligors: Array, defaults: int) -> Array:
    """For each value of the factor, the chance of fewer than this total of defaults. `rates` is (grades, values).

    It is Edgeworth's series Φ(z) − skewness / 6 × (z² − 1) φ(z), where z is `defaults` − ½ in SDs from the mean.
    """
    variances = rates * (1 - rates)
    sd = np.sqrt(obligors @ variances + 1e-12)
    z = ((defaults - 0.5 - obligors @ rates) / sd).clip(-30, 30)
    skewness = obligors @ (variances * (1 - 2 * rates)) / sd**3
    correction = skewness / 6 * (z**2 - 1) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return floats((ndtr(z) - correction).clip(0, 1))


def chance_of_more(defaults: Array, obligors: Array, rate: Array) -> Array:
    """The binomial chance of more than so many defaults. It is slow in a large book, so it is 0 or 1 far from the mean."""
    defaults, obligors, rate = np.broadcast_arrays(defaults, obligors, rate)
    expected = obligors * rate
    chances = floats(expected > defaults)
    is_near = np.abs(expected - defaults) < 8 * np.sqrt(expected * (1 - rate)) + 30
    survivors = np.maximum(obligors - defaults, 1e-300)
    chances[is_near] = betainc(defaults[is_near] + 1, survivors[is_near], rate[is_near])
    return chances


def _chance_of_more_in_total(defaults: Array, obligors: Array, rates: Array) -> Array:
    """The chance of more than each number of `defaults` among all grades, for each column of `rates` (grades, values).

    The grades' total is taken as the one binomial that has its mean and variance, which is exact for a single grade.
    """
    mean = np.maximum(obligors @ rates, 1e-150)
    rate = np.clip(obligors @ rates**2 / mean, 1e-150, 1)
    return chance_of_more(defaults[:, None], mean / rate, rate)


@lru_cache(maxsize=1024)
def correlated_p_over_years(
    pds: tuple[float, ...], rhos: tuple[float, ...], books: tuple[tuple[int, ...], ...], defaults: int
) -> float:
    """The chance of this total of defaults or more over several years, each with a factor of its own.

    `pds` and `rhos` have an entry for each grade, and `books` has each year's obligors by grade.
    """
    if defaults == 0:
        return 1.0
    if len(books) == 1 and len(pds) == 1:
        return correlated_p(pds[0], rhos[0], books[0][0], defaults)
    if len(books) == 1:
        return total_correlated_p(pds, rhos, books[0], defaults)
    if not any(rhos):
        all_years = floats(books).sum(axis=0)
        return float(_chance_of_more_in_total(floats([defaults - 1]), all_years, floats(pds)[:, None])[0, 0])

    # An odd width centres each bin on a whole count.
    width = 2 * ceil((defaults / _MOST_BINS - 1) / 2) + 1
    highest_in_bin = floats(np.arange(defaults // width + 2) * width + width // 2)
    rates = conditional_pd(floats(pds)[:, None], floats(rhos)[:, None], _FACTOR_OF_A_YEAR)
    factor_density = np.exp(-(_FACTOR_OF_A_YEAR**2) / 2)
    pmf_of_total = floats([1])
    for book in books:
        chance_above = _chance_of_more_in_total(highest_in_bin, floats(book), rates)
        pmf = np.diff(1 - np.average(chance_above, axis=1, weights=factor_density), prepend=0)
        pmf_of_total = np.convolve(pmf_of_total, pmf)[: len(pmf)]
    chance_of_fewer = np.interp(defaults - 1, highest_in_bin, np.cumsum(pmf_of_total))
    return float(np.clip(1 - chance_of_fewer, 0, 1))
