"""Next year's defaults and loss, and the rates of bad years, against sums that share no code with the engine."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.signal import fftconvolve
from scipy.special import ndtr, ndtri

import pdprior
from pdprior import History, InputError
from pdprior.engine.rates import DefaultCount
from pdprior.engine.review.diagnostics import parameter_correlations
from pdprior.sessions.analysis.outlook import next_year

RHO = 0.15
YEARS = range(2019, 2025)
SHAPES = {"A": (2, 398), "B": (3, 97)}
HISTORIES = {"A": History([300] * 6, [0, 2, 1, 0, 5, 1], YEARS), "B": History([120] * 6, [2, 5, 3, 1, 9, 2], YEARS)}
PRIORS = {grade: pdprior.beta_prior(*shapes) for grade, shapes in SHAPES.items()}
#: One default loses 3 in A, and 1 in B.
SCALE = pd.DataFrame({"grade": ["A", "B"], "ead": [1800, 240], "lgd": [0.5, 0.5]})
FACTOR = np.linspace(-7, 7, 281)
CHANCES = stats.norm.pdf(FACTOR) / stats.norm.pdf(FACTOR).sum()
INDEX = pd.DataFrame({"year": range(2005, 2025), "gdp": [3, 2, 3, 0, -4, 1, 2, 1, 1, 2, 3, 2, 2, 1, 3, 0, 2, 3, -2, 2]})
WITH_INDEX = {"cycle": INDEX, "cycle_column": "gdp", "cycle_bad": "low"}


def rate_given(pds, factor):
    return ndtr((ndtri(pds) - np.sqrt(RHO) * factor) / np.sqrt(1 - RHO))


@cache
def posterior_on_a_grid(grade):
    pds = np.linspace(0.0002, 0.2, 500)
    rates, history = rate_given(pds[:, None], FACTOR), HISTORIES[grade]
    weights = stats.beta.pdf(pds, *SHAPES[grade])
    for obligors, defaults in zip(history.obligors, history.defaults, strict=True):
        weights *= stats.binom.pmf(defaults, obligors, rates) @ CHANCES
    return pds, weights / weights.sum()


def exact_cdf(losses, are_pds_known):
    """The total's CDF on the whole numbers. Given the factor the grades are independent, so their laws convolve."""
    given_factor = []
    for grade, loss in zip(SHAPES, losses, strict=True):
        pds, weights = posterior_on_a_grid(grade)
        if are_pds_known:
            pds, weights = np.array([pds @ weights]), np.ones(1)
        obligors = HISTORIES[grade].obligors[-1]
        counts = np.arange(obligors + 1)[:, None]
        rates = rate_given(pds[weights > 1e-9], FACTOR[::4, None])
        law = np.zeros((len(rates), loss * obligors + 1))
        law[:, ::loss] = [stats.binom.pmf(counts, obligors, row) @ weights[weights > 1e-9] for row in rates]
        given_factor.append(law)
    return np.cumsum(CHANCES[::4] @ fftconvolve(*given_factor, axes=1)) / CHANCES[::4].sum()


@cache
def apart():
    return pdprior.calibrate(PRIORS, HISTORIES, rho=RHO, ordered=False, scale=SCALE, scenario="1-in-25")


@pytest.mark.parametrize("are_pds_known", [False, True])
@pytest.mark.parametrize(("total", "losses"), [("defaults", (1, 1)), ("loss", (3, 1))])
def test_the_tail_points_are_those_of_the_exact_convolution(total, losses, are_pds_known):
    cdf = exact_cdf(losses, are_pds_known)
    outcomes = getattr(next_year(apart()._filing.result, are_pds_known), total)
    assert outcomes.mean == approx((1 - cdf).sum(), rel=2e-3)
    for level in (0.5, 0.99, 0.999):
        assert outcomes.ppf(level) == approx(np.searchsorted(cdf, level), rel=0.02, abs=1)


def test_the_json_has_the_loss_and_the_scenario():
    figures, cdf = apart().to_dict(), exact_cdf((3, 1), are_pds_known=False)
    exact = {"mean": (1 - cdf).sum(), "q99": np.searchsorted(cdf, 0.99), "q999": np.searchsorted(cdf, 0.999)}
    assert figures["loss"] == approx(exact, rel=0.02)
    rates = [weights @ rate_given(pds, ndtri(1 / 25)) for pds, weights in map(posterior_on_a_grid, SHAPES)]
    [scenario] = figures["scenarios"]
    assert [grade["rate"] for grade in scenario["grades"]] == approx(rates, rel=2e-3)
    assert (scenario["defaults"], scenario["loss"]) == approx(
        (np.dot(rates, [300, 120]), np.dot(rates, [900, 120])), rel=2e-3
    )
    assert apart().scenario("1-in-25")["rate"].tolist() == approx(rates, rel=2e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "binomial"},
        {"model": "correlated", "rho": "basel"},
        {"model": "autocorrelated"},
        {"model": "autocorrelated", "factor": "unit-innovation", "rho": 0.1, "tau": 0.6},
        {"model": "autocorrelated", "tau": "positive", **WITH_INDEX},
    ],
    ids=lambda options: " ".join(options),
)
def test_one_grades_defaults_are_those_of_its_own_forecast(options):
    result = pdprior.calibrate({"B": PRIORS["B"]}, {"B": HISTORIES["B"]}, **options)
    count = DefaultCount(result.posteriors["B"].next_rate, 120)
    defaults = next_year(result._filing.result).defaults
    assert defaults.mean == approx(count.mean(), rel=5e-3)
    assert [defaults.ppf(0.99), defaults.ppf(0.999)] == approx([count.ppf(0.99), count.ppf(0.999)], rel=0.04, abs=1)


@pytest.mark.parametrize("ordered", [False, True])
def test_with_persistence_known_pds_give_the_forecast_of_a_fit_that_is_told_them(ordered):
    """After a bad year, a lower PD needs a worse factor. Holding the PD alone would overstate the tail."""
    histories = {
        "A": History([3000] * 6, [4, 6, 3, 9, 40, 55], YEARS),
        "B": History([900] * 6, [12, 20, 9, 25, 80, 95], YEARS),
    }
    options = {"model": "autocorrelated", "rho": RHO, "tau": 0.7, "ordered": ordered}
    result = pdprior.calibrate(PRIORS, histories, **options)
    means = result.summary()["pd_mean"]
    certain = {grade: pdprior.beta_prior(1e4, 1e4 * (1 - mean) / mean) for grade, mean in means.items()}
    told = next_year(pdprior.calibrate(certain, histories, **options)._filing.result).defaults
    known = next_year(result._filing.result, are_pds_known=True).defaults
    assert [known.mean, known.ppf(0.99), known.ppf(0.999)] == approx(
        [told.mean, told.ppf(0.99), told.ppf(0.999)], rel=0.02
    )


def test_a_joint_fit_with_an_index_agrees_with_a_simulation_from_its_draws():
    result = pdprior.calibrate(PRIORS, HISTORIES, scale=SCALE, **WITH_INDEX)
    draws = pd.concat([result.sample(20_000, seed=1, parameters=True)] * 20)
    assert list(draws) == ["A", "B", "rho", "link"]
    probits, rho, link = ndtri(draws[["A", "B"]].to_numpy()), draws[["rho"]].to_numpy(), draws[["link"]].to_numpy()
    random = np.random.default_rng(1)

    def rates(factor):
        return ndtr((probits - np.sqrt(rho) * factor) / np.sqrt(1 - rho))

    losses = random.binomial([300, 120], rates(random.standard_normal(rho.shape))) @ [3, 1]
    simulated = {"mean": losses.mean(), "q99": np.quantile(losses, 0.99), "q999": np.quantile(losses, 0.999)}
    assert result.to_dict()["loss"] == approx(simulated, rel=0.05)
    index = (-4 - INDEX["gdp"].mean()) / INDEX["gdp"].std()
    like_2009 = rates(link * index + np.sqrt(1 - link**2) * random.standard_normal(rho.shape))
    assert result.scenario(2009)["rate"].tolist() == approx(like_2009.mean(axis=0), rel=0.02)
    assert result.scenario("1-in-100")["rate"].tolist() == approx(rates(ndtri(0.01)).mean(axis=0), rel=0.02)


def test_draws_keep_the_dependence_between_the_pd_and_the_correlation():
    result = pdprior.calibrate(PRIORS, HISTORIES, ordered=False)
    draws = result.sample(50_000, seed=1, parameters=True)
    posterior = result._filing.result.estimates[1].posterior
    assert list(draws) == ["A", "B", "rho A", "rho B"]
    assert draws["rho B"].mean() == approx(posterior.rho.mean(), rel=0.01)
    assert draws["B"].corr(draws["rho B"]) == approx(parameter_correlations(posterior)["pd", "rho"], abs=0.03)


@settings(max_examples=20)
@given(st.integers(2, 4000), st.integers(1, 4000))
def test_a_rarer_year_is_worse(years, more):
    rare, rarer = (apart().scenario(f"1-in-{count}") for count in (years, years + more))
    assert (rarer > rare).all(axis=None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenario": "1-in-1"}, "named like 1-in-25"),
        ({"scenario": 2009}, "needs an index of the cycle"),
        ({"scenario": 1990, **WITH_INDEX}, "has no year 1990. It runs from 2005 to 2024"),
        ({"scenario": "1-in-25", "model": "binomial"}, "takes all years as alike"),
    ],
)
def test_a_scenario_that_cannot_be_given_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        pdprior.calibrate(PRIORS, HISTORIES, **{"rho": RHO} | options)


def test_there_is_no_loss_without_exposures():
    result = pdprior.calibrate(PRIORS, HISTORIES, rho=RHO, ordered=False)
    assert (result.to_dict()["loss"], result.to_dict()["scenarios"]) == (None, [])
    assert result.scenario()["loss"].isna().all()
