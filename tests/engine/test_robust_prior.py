"""The robust prior, against plain quadrature, weighted draws from its definition, and a Metropolis reference."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import pdprior
from pdprior import History
from pdprior.engine.model import Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.robust import build_wide_prior, compute_posterior_weight
from pdprior.engine.scale.budget import FULL
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.lone import LonePrior
from pdprior.engine.scale.orders import joint_prior
from support import shared
from support.books import BOOKS, ladder, simulate, stated_prior
from support.oracle import Simulated

YEARS = range(2018, 2024)
#: About twice the rate that `stated_prior(0.01, 0.4)` expects, so that both components keep weight.
STRAINED_COUNTS = [(400, 9), (400, 14), (400, 7), (400, 12), (400, 16), (400, 10)]
STRAINED = History(*zip(*STRAINED_COUNTS, strict=True), YEARS)


def get_codes(fit):
    return {notice.code for notice in fit.warnings}


def draw_wide(mean, size, random):
    return ndtr(ndtri(mean) * np.sqrt(1.25) + 0.5 * random.standard_normal(size))


@given(st.floats(1e-5, 0.3), st.floats(0.2, 1.5))
def test_wide_prior_has_the_stated_mean_and_a_probit_sd_of_one_half(median, width):
    stated = stated_prior(median, width)
    wide = build_wide_prior(stated)
    assert wide.expect(lambda pd: pd) == approx(stated.mean(), rel=1e-6)
    assert np.diff(ndtri(wide.ppf(ndtr([-1.0, 1.0])))) == approx(1)


def test_posterior_weight_follows_bayes_rule():
    assert compute_posterior_weight(np.log(0.01), np.log(0.06), 0.2) == approx(0.012 / 0.020)
    assert [compute_posterior_weight(-1e7, 0, weight) for weight in (0, 0.2, 1)] == [0, 1, 1]


@settings(max_examples=15)
@given(st.integers(10, 20_000), st.floats(0, 0.1), st.floats(0.05, 0.9))
def test_binomial_posterior_matches_quadrature_in_the_probit(obligor_count, rate, robust_weight):
    default_count = round(rate * obligor_count)
    probits = np.linspace(-9, 1, 200_001)
    pds = ndtr(probits)
    likelihood = stats.binom.pmf(default_count, obligor_count, pds)
    stated = (1 - robust_weight) * stats.beta.pdf(pds, 4, 396) * stats.norm.pdf(probits) * likelihood
    wide = robust_weight * stats.norm.pdf(probits, ndtri(0.01) * np.sqrt(1.25), 0.5) * likelihood
    evidence = integrate.trapezoid(stated + wide, probits)
    history = History([obligor_count], [default_count])
    fit = pdprior.posterior(pdprior.beta_prior(4, 396), history, "binomial", robust_weight=robust_weight)
    assert fit.pd.mean() == approx(pds @ (stated + wide) / np.sum(stated + wide), abs=0.002 * fit.pd.std())
    assert fit.posterior_weight == approx(wide.sum() / np.sum(stated + wide), abs=1e-3)
    assert fit.log_evidence == approx(np.log(evidence), abs=0.005)
    assert fit.pd_as_stated == approx((4 + default_count) / (400 + obligor_count), rel=1e-4)


@pytest.mark.parametrize("model_name", ["correlated", "autocorrelated"])
@pytest.mark.parametrize("is_sampled", [False, True])
def test_factor_models_and_their_forecasts_match_weighted_draws(model_name, is_sampled):
    prior, random, size = stated_prior(0.01, 0.4), np.random.default_rng(1), 1_000_000
    stated_draws = prior.ppf(np.linspace(0, 1, 20_001))[random.integers(20_001, size=size)]
    pds = np.where(random.random(size) < 0.2, draw_wide(prior.mean(), size, random), stated_draws)
    expected = Simulated(pds[None], [STRAINED_COUNTS], (1.5, 30), model_name == "autocorrelated")
    model = Model.parse(model_name, "beta:1.5,30")
    if is_sampled:
        [fit] = JointPosterior(LonePrior(prior), [STRAINED], model, robust_weight=0.2).grades
    else:
        fit = Posterior(prior, STRAINED, model, robust_weight=0.2)
    assert 0.2 < fit.posterior_weight < 0.9
    assert fit.posterior_weight == approx(np.mean(~np.isin(expected.pd, stated_draws)), abs=0.02)
    assert fit.pd.mean() == approx(expected.pd.mean(), abs=0.04 * fit.pd.std())
    assert fit.pd.std() == approx(expected.pd.std(), rel=0.05)
    assert fit.rho.mean() == approx(expected.rho.mean(), abs=0.04 * fit.rho.std())
    assert fit.log_evidence == approx(expected.log_evidence, abs=0.04)
    next_rates = expected.rates(len(YEARS))
    assert (fit.next_rate.mean(), fit.next_rate.std()) == approx((next_rates.mean(), next_rates.std()), rel=0.03)


@pytest.mark.parametrize("model_name", ["binomial", "correlated", "autocorrelated"])
def test_joint_fit_is_the_mixture_of_two_fits_by_evidence(model_name):
    priors, model = ladder(0.002, 0.05, 3, 0.4), Model.parse(model_name, "beta:1.5,30")
    histories = [History([300] * 6, defaults, YEARS) for defaults in ([1, 2, 0, 1, 2, 1], [6, 8, 3, 7, 9, 5], [25] * 6)]
    wide_priors = {name: build_wide_prior(prior) for name, prior in priors.items()}
    stated, wide = (JointPosterior(joint_prior(each, "spaced"), histories, model) for each in (priors, wide_priors))
    weight = 1 / (1 + 4 * np.exp(stated.log_evidence - wide.log_evidence))
    mixed = JointPosterior(joint_prior(priors, "spaced"), histories, model, robust_weight=0.2)
    assert 0.05 < weight < 0.95
    assert mixed.posterior_weight == approx(weight, abs=0.01)
    for grade, of_stated, of_wide, draws in zip(
        mixed.grades, stated.grades, wide.grades, mixed.long_run_draws(4096).T, strict=True
    ):
        expected_mean = (1 - weight) * of_stated.pd.mean() + weight * of_wide.pd.mean()
        assert grade.pd.mean() == approx(expected_mean, abs=0.03 * grade.pd.std())
        assert draws.mean() == approx(expected_mean, abs=0.06 * grade.pd.std())
        assert grade.mean_as_stated == approx(of_stated.pd.mean(), abs=0.05 * of_stated.pd.std())


def test_without_data_the_means_are_the_stated_ones_and_nothing_is_overruled():
    priors = ladder(0.001, 0.05, 4, 0.4)
    fit = JointPosterior(
        joint_prior(priors, "spaced"), [History([], [], [])] * 4, Model.parse("binomial"), robust_weight=0.8
    )
    assert [grade.pd.mean() for grade in fit.grades] == approx([prior.mean() for prior in priors.values()], rel=0.005)
    assert fit.posterior_weight == approx(0.8, abs=1e-3)
    assert not get_codes(fit.grades[0])


def test_data_past_the_upper_bound_overrule_the_expert_and_say_by_how_much():
    prior = pdprior.maxent_prior({0: 0.001, 0.5: 0.01, 1: 0.03})
    history = History([20_000] * 6, [1100, 1250, 1190, 1020, 1300, 1160], YEARS)
    robust, literal = (pdprior.posterior(prior, history, robust_weight=weight) for weight in (0.2, 0))
    assert robust.prior is prior
    assert robust.pd.mean() == approx(history.pooled_rate, rel=0.05)
    assert robust.pd_as_stated == approx(literal.pd.mean())
    [warning] = robust.warnings
    assert warning.code == "prior_data_conflict"
    assert all(f"{fit.pd.mean():.2%}" in warning.message for fit in (robust, literal))
    assert "robust_weight='0.2'" in literal.warnings[0].message


@pytest.mark.slow
@pytest.mark.parametrize("case_index", range(7))
def test_default_fit_matches_the_metropolis_reference(case_index):
    cases = json.loads(shared("reference/robust_scale.json").read_text(encoding="utf-8"))
    case = [case for case in cases if "cycle" not in case][case_index]
    result = pdprior.calibrate(shared(case["priors"]), shared(case["data"]))
    for name, expected in case["pd"].items():
        fit = result.posteriors[name]
        assert fit.pd.mean() == approx(expected["mean"], abs=0.06 * expected["sd"])
        assert fit.pd.std() == approx(expected["sd"], rel=0.08)
        assert fit.posterior_weight == approx(case["posterior_weight"], abs=0.03)
        assert "numerical_accuracy" not in get_codes(fit)


@pytest.mark.slow
@pytest.mark.parametrize("robust_weight", [0, 0.2])
@pytest.mark.parametrize("conflict", ["reversed", "too low"])
def test_large_book_in_conflict_stays_within_the_work_limit_and_warns(conflict, robust_weight):
    priors, _, histories = simulate(BOOKS["Retail"], 7, seed=0)
    if conflict == "reversed":
        histories = histories[::-1]
    else:
        priors = ladder(0.000005, 0.003, 7, 0.4)
    fit = JointPosterior(
        joint_prior(priors, "spaced"), histories, Model.parse("correlated", "beta:1.5,6"), robust_weight=robust_weight
    )
    assert "prior_data_conflict" in get_codes(fit.grades[0])
    for component in filter(None, (fit._fit.stated, fit._fit.wide)):
        assert component._sampler._weigher.spent_work < FULL.max_work
