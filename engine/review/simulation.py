"""The totals of defaults that some priors expect of a bank's books, by simulation."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, ndtr

from pdprior.engine.cycle import LINK_PRIOR
from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.likelihood import bounded_probit
from pdprior.engine.history import History, split_obligors
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats

DRAWS = 4000


def simulated_totals(
    priors: Sequence[Distribution], histories: Sequence[History], model: Model, draws: int = DRAWS
) -> Array:
    """Each grade's total of defaults over its years, as (grades, draws). A draw takes the same quantile of every prior.

    `draws` is a multiple of `DRAWS`. The seed is fixed, so that the same input always gets the same warning.
    """
    random = np.random.default_rng(0)
    evenly_spread_pds = floats([prior.ppf((np.arange(DRAWS) + 0.5) / DRAWS) for prior in priors])
    pds = np.repeat(evenly_spread_pds, draws // DRAWS, axis=1)
    estimated_rho = np.zeros(draws)
    if model.rho_prior:
        estimated_rho = random.beta(*model.rho_prior, draws).clip(max=expit(14))
    # The persistence is drawn under every model, so that the draws after it are the same.
    tau = random.uniform(model.lowest_tau, 1, draws)
    if not model.estimates_tau:
        tau = np.full(draws, model.fixed_tau or 0.0)
    centre, spread = model.probit_law(bounded_probit(pds), model.rho_at(pds, estimated_rho), tau)
    link = random.beta(*LINK_PRIOR, draws) if model.cycle else np.zeros(draws)

    books = [_obligors_by_year(history, model.year_count) for history in histories]
    years = sorted({year for book in books for year in book})
    chain = random.standard_normal(draws)
    totals = np.zeros(pds.shape)
    for year, gap in zip(years, np.diff(years, prepend=years[:1]), strict=True):
        persistence = tau ** float(gap)
        chain = persistence * chain + np.sqrt(1 - persistence**2) * random.standard_normal(draws)
        factor = chain
        if model.cycle:
            index = model.cycle.by_year.get(year, random.standard_normal(draws))
            factor = link * index + np.sqrt(1 - link**2) * chain
        obligors = np.array([[book.get(year, 0)] for book in books])
        totals += random.binomial(obligors, ndtr(centre - spread * factor))
    return totals


def _obligors_by_year(history: History, year_count: int | None) -> dict[int, int]:
    """Return the obligors of each year that has any. A total is split over `year_count` years, numbered from 0."""
    if history.years is None:
        by_year = dict(enumerate(split_obligors(history.total_obligors, year_count)))
    else:
        by_year = dict(zip(history.years, history.obligors, strict=True))
    return {year: obligors for year, obligors in by_year.items() if obligors}
