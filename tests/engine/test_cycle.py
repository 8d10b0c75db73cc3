"""A fit with an index of the cycle agrees with draws from its definition, in its forecasts too."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtri

from pdprior import History, InputError
from pdprior.engine.cycle import CycleIndex
from pdprior.engine.model import Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.regulation.capital import Exposure
from pdprior.engine.regulation.margins import sd_of_average
from pdprior.engine.review.conflict import predictive_tails
from pdprior.engine.scale.joint import JointPosterior, fit_alone
from pdprior.engine.scale.lone import LonePrior
from support.books import calm_trial
from support.oracle import yearly_rate

HISTORY = History([150] * 4, [0, 5, 1, 6], [2019, 2020, 2022, 2023])
SERIES = {2015: -2.0, 2016: -1.0, 2019: 1.5, 2020: -0.5, 2021: 0.2, 2022: 1.0, 2023: -0.4, 2024: 5.0}
#: The second lacks two of the bank's years, among them its last.
INDEXES = {
    "whole": CycleIndex.of(SERIES),
    "gaps": CycleIndex.of({year: value for year, value in SERIES.items() if year not in (2020, 2023)}),
}
SIZE = 600_000


@cache
def by_definition(index_name, tau):
    """Posterior draws of the parameters and of each year's rate to 2025; the log evidence; and the prior's total defaults."""
    random, index = np.random.default_rng(0), INDEXES[index_name].by_year
    draws = {"pd": random.beta(4, 196, SIZE), "rho": random.beta(3, 12, SIZE), "link": random.beta(3, 1.5, SIZE)}
    draws["tau"] = random.uniform(0, 1, SIZE) if tau == "positive" else np.full(SIZE, tau)
    rest, weights, total = random.standard_normal(SIZE), np.ones(SIZE), 0
    for year in range(2019, 2026):
        rest = draws["tau"] * rest + np.sqrt(1 - draws["tau"] ** 2) * random.standard_normal(SIZE)
        # The index of 2024 is in the series, but a forecast must not see it.
        seen = index[year] if year in index and year <= 2023 else random.standard_normal(SIZE)
        draws[year] = yearly_rate(
            draws["pd"], draws["rho"], draws["link"] * seen + np.sqrt(1 - draws["link"] ** 2) * rest
        )
        if year in HISTORY.years:
            weights *= stats.binom.pmf(HISTORY.defaults[HISTORY.years.index(year)], 150, draws[year])
            total += random.binomial(150, draws[year])
        if year == HISTORY.last_year:
            # Resampled in proportion to the weights, so that a heavy draw meets many futures.
            kept = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(SIZE) + 0.5) / SIZE)
            draws, rest = {name: values[kept] for name, values in draws.items()}, rest[kept]
    return draws, np.log(weights.mean()), total


def moments(values):
    return values.mean(), values.std()


def model_of(index_name, tau):
    return Model.parse("autocorrelated" if tau else "correlated", "beta:3,12", tau=tau).with_cycle(INDEXES[index_name])


@pytest.mark.parametrize(("index_name", "tau"), [("whole", 0), ("whole", "positive"), ("gaps", 0.8)])
def test_the_fit_and_its_forecasts_agree_with_the_definition(index_name, tau):
    draws, log_evidence, total = by_definition(index_name, tau)
    model = model_of(index_name, tau)
    joint = JointPosterior(LonePrior(Beta(4, 196)), [HISTORY], model)
    [fit] = joint.grades
    assert fit.log_evidence == approx(log_evidence, abs=0.03)
    fitted = {"pd": fit.pd, "rho": fit.rho, "link": fit.link, 2024: fit.forecast(1), 2025: fit.forecast(2)}
    for name, distribution in (fitted | ({"tau": fit.tau} if fit.tau else {})).items():
        mean, sd = moments(draws[name])
        assert (distribution.mean(), distribution.std()) == (approx(mean, abs=0.03 * sd), approx(sd, rel=0.03)), name
    mean, sd = moments(draws[2024])
    rates = joint.portfolio([1], [10**7], [Exposure()])["next_defaults"] / 10**7
    assert (rates.mean(), rates.std()) == (approx(mean, abs=0.03 * sd), approx(sd, rel=0.04))
    assert predictive_tails(Beta(4, 196), HISTORY, model) == approx(
        (np.mean(total <= 12), np.mean(total >= 12)), abs=0.025
    )


@pytest.mark.parametrize("index_name", INDEXES)
def test_a_supposed_last_rate_carries_over_only_what_the_index_leaves(index_name):
    fit = fit_alone(Beta(4, 196), HISTORY, model_of(index_name, 0.8))
    draws, _, _ = by_definition(index_name, 0.8)
    random, link, index = np.random.default_rng(1), draws["link"], INDEXES[index_name].by_year

    def next_rates(pd, rho, link):
        factor = (ndtri(pd) - np.sqrt(1 - rho) * ndtri(0.06)) / np.sqrt(rho)
        seen = index.get(2023, link * factor + np.sqrt(1 - link**2) * random.standard_normal(SIZE))
        shock = np.sqrt(link**2 + (1 - link**2) * (1 - 0.8**2)) * random.standard_normal(SIZE)
        return yearly_rate(pd, rho, 0.8 * (factor - link * seen) + shock)

    mean, sd = moments(next_rates(draws["pd"], draws["rho"], link))
    assert (fit.forecast(1, 0.06).mean(), fit.forecast(1, 0.06).std()) == approx((mean, sd), rel=0.03)
    at_means, fixed = next_rates(*fit.parameter_means[:2], fit.mean_link), fit.forecast_at_means(1, 0.06)
    assert (fixed.mean(), fixed.std()) == approx((at_means.mean(), at_means.std()), rel=0.01)


def test_the_sampling_error_of_the_average_persists_only_through_what_the_index_leaves():
    random = np.random.default_rng(0)
    rest = random.multivariate_normal(np.zeros(4), 0.7 ** np.abs(np.subtract.outer(*[HISTORY.years] * 2)), SIZE)
    rates = yearly_rate(0.02, 0.2, 0.6 * random.standard_normal((SIZE, 4)) + 0.8 * rest)
    simulated = (random.binomial(150, rates) / 150).mean(axis=1).std()
    assert sd_of_average(HISTORY, 0.02, 0.2, 0.7, link=0.6) == approx(simulated, rel=0.01)


def test_an_index_is_standardised_whatever_its_unit():
    for scale in (1e-200, 1, 1e200):
        assert CycleIndex.of({2002: 3 * scale, 2000: scale, 2001: 2 * scale}).by_year == approx(
            {2000: -1, 2001: 0, 2002: 1}
        )
    for series, words in (({1: 1, 2: 2}, "3 years or more"), ({1: 0.1, 2: 0.1, 3: 0.1}, "Every year is alike")):
        with pytest.raises(InputError, match=words):
            CycleIndex.of(series)


def test_an_index_is_ignored_without_a_factor_or_a_shared_year_and_refused_with_unit_innovations():
    assert Model.parse("binomial").with_cycle(INDEXES["whole"]).cycle is None
    with pytest.raises(InputError, match="unit variance"):
        Model.parse("autocorrelated", factor="unit-innovation").with_cycle(INDEXES["whole"])
    assert fit_alone(Beta(4, 196), History([100], [1], [1990]), model_of("whole", 0)).link is None
    with pytest.raises(ValueError, match="Quadrature cannot"):
        Posterior(Beta(4, 196), HISTORY, model_of("whole", 0))


@pytest.mark.slow
def test_the_truth_comes_back_from_calm_years_only_with_the_index():
    with_index, without, noise = np.mean([calm_trial("Corporate", 0.8, seed) for seed in range(20)], axis=0)
    assert with_index[0] >= 0.85
    assert without[0] < with_index[0] - 0.05
    assert with_index[1] < 0.2 < 0.5 < noise[1]
