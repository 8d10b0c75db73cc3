"""The look-up PD of Benjamin, Cathcart and Ryan, "Low Default Portfolios" (FSA, 2006).

A pool of n obligors is followed for all the years. With yearly rates θₜ under an AR(1) factor, the look-up PD solves

    E[BinomCDF(r; n, 1 − Π(1 − θₜ))] = 1 − γ

where r is the total of defaults and γ the confidence level.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, log_ndtr, ndtr, ndtri

from pdprior.engine.history import History
from pdprior.engine.quadrature import Array, floats, sobol_points
from pdprior.engine.regulation.averages import yearly_rates

CONFIDENCE = 0.75
#: The asset correlation, and the factor's correlation from one year to the next.
RHO = 0.12
TAU = 0.3
#: Above this many defaults the table stops, and the observed rate takes over once it is higher.
MOST_DEFAULTS = 20
_PATHS = 2**13


def lookup_pd(
    obligors: float, defaults: int, years: int, confidence: float = CONFIDENCE, rho: float = RHO, tau: float = TAU
) -> float:
    """The look-up PD, as a fraction. `obligors` is the number in each year, and `defaults` the total of all years."""
    if defaults >= obligors:
        return 1.0
    paths = _factor_paths(years, tau)

    def excess_probability(probit_pd: float) -> float:
        """The chance of no more defaults than were seen, less 1 − γ."""
        yearly_log_survival = log_ndtr((np.sqrt(rho) * paths - probit_pd) / np.sqrt(1 - rho))
        survival = np.exp(yearly_log_survival.sum(axis=1))
        return float(betainc(obligors - defaults, defaults + 1, survival).mean()) - (1 - confidence)

    return float(ndtr(brentq(excess_probability, -9, 8, xtol=1e-6)))


def _factor_paths(years: int, tau: float) -> Array:
    """Quasi-random paths of an AR(1) factor with unit variance and persistence `tau`, as (paths, years)."""
    lags = np.abs(np.arange(years)[:, None] - np.arange(years))
    variances, directions = np.linalg.eigh(tau**lags)
    # The path's largest components take the first Sobol coordinates, which are the most even.
    largest_first = (directions * np.sqrt(variances)).T[::-1]
    normals = floats(ndtri(sobol_points(years, 0)(_PATHS)))
    return floats(normals @ largest_first)


def benchmark_pd(histories: Sequence[History], year_count: int | None = None) -> float | None:
    """The look-up PD of these grades as one portfolio, or None if they have no obligors.

    Counts without years cover `year_count` years, or one for None.
    """
    obligor_years = sum(history.total_obligors for history in histories)
    defaults = sum(history.total_defaults for history in histories)
    if not obligor_years:
        return None
    years = {year for history in histories for year in yearly_rates(history)}
    year_count = len(years) or year_count or 1
    looked_up = lookup_pd(obligor_years / year_count, min(defaults, MOST_DEFAULTS), year_count)
    if defaults > MOST_DEFAULTS:
        return max(looked_up, defaults / obligor_years)
    return looked_up


def mean_pd(pds: Sequence[float], histories: Sequence[History]) -> float:
    """The grades' average PD, weighted by their obligor-years. The look-up PD is held against this."""
    return float(np.average(pds, weights=[history.total_obligors for history in histories]))
