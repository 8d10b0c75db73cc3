"""Views of a prior and of a posterior, where they have closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior.engine.grade_posterior import RateForecast
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review import diagnostics
from pdprior.engine.review.likely import LikelyData, expected_likelihood, scaled_likelihood
from pdprior.engine.review.strength import prior_worth


def test_models_are_as_probable_as_their_evidence():
    fits = [SimpleNamespace(log_evidence=np.log(evidence) - 900) for evidence in (1, 3)]
    assert diagnostics.model_probabilities(fits) == approx([0.25, 0.75])


def test_correlations_are_weighted_and_given_for_estimated_parameters_only():
    values, repeats = np.array([[0.01, 0.02, 0.05], [0.3, 0.1, 0.2], [-0.5, 0.4, 0.6]]), np.array([1, 2, 5])
    points = SimpleNamespace(pd=values[0], rho=values[1], tau=values[2], weights=repeats / 8)
    exact = np.corrcoef(values.repeat(repeats, axis=1))
    both = diagnostics.parameter_correlations(SimpleNamespace(points=points, rho=Beta(2, 8), tau=Beta(2, 2)))
    assert both == approx({("pd", "rho"): exact[0, 1], ("pd", "tau"): exact[0, 2], ("rho", "tau"): exact[1, 2]})
    assert diagnostics.parameter_correlations(SimpleNamespace(points=points, rho=None, tau=None)) == {}


@pytest.mark.parametrize(("obligors", "shares"), [(None, [0.25, 0.75, 0]), (10, [0.125, 0.375, 0.5])])
def test_a_forecasts_variance_is_split_in_three(obligors, shares):
    """A beta-binomial count among a + b obligors has twice the variance that its rate alone would give it."""
    forecast = RateForecast(Beta(2, 8), stats.beta.var(2, 8) / 4)
    posterior = SimpleNamespace(split_forecast=lambda *question: forecast)
    assert diagnostics.variance_shares(posterior, 1, None, obligors) == approx(shares)


@pytest.mark.parametrize(("rho", "has_one"), [(0, False), (0.1, True)])
def test_a_forecast_at_the_means_needs_a_factor(rho, has_one):
    rate = Beta(2, 8)
    posterior = SimpleNamespace(parameter_means=(0.2, rho, 0), forecast_at_means=lambda *question: rate)
    assert diagnostics.forecast_at_means(posterior, 1, None) is (rate if has_one else None)


@pytest.mark.parametrize(("obligors", "levels"), [(2, (0, 0.9)), (30, (0, 0.9)), (100, (0.05, 0.95))])
def test_likely_counts_start_at_zero_unless_they_are_clear_of_it(obligors, levels):
    likely, exact = LikelyData(Beta(10, 90), obligors), stats.betabinom(obligors, 10, 90)
    low, high = exact.ppf(levels).clip(min=0)
    assert (likely.low, likely.high, likely.coverage) == approx((low, high, exact.cdf(high) - exact.cdf(low - 1)))
    counts, chances = likely.predictive
    assert counts[0] == 0
    assert high < counts[-1] <= obligors
    assert chances == approx(exact.pmf(counts))


def test_the_mean_after_each_count_is_the_conjugate_one():
    likely = LikelyData(Beta(2, 8), 6)
    rates, means = likely.mean_against_mle
    assert np.unique(rates) == approx(np.arange(7) / 6)
    assert means == approx((2 + 6 * rates) / 16)


@pytest.mark.parametrize("defaults", [0, 3, 10])
def test_a_likelihood_is_scaled_to_its_peak(defaults):
    pd = np.array([0.05, 0.3, 0.9])
    exact = stats.binom.pmf(defaults, 10, pd) / stats.binom.pmf(defaults, 10, defaults / 10)
    assert scaled_likelihood(pd, 10, defaults) == approx(exact)


@pytest.mark.parametrize(("obligors", "pd"), [(3, 0.3), (20_000, 0.3), (20_000, 0.001)])
def test_the_expected_likelihood_is_a_sum_over_all_counts(obligors, pd):
    counts = np.arange(obligors + 1)
    scaled = stats.binom.pmf(counts, obligors, 1.02 * pd) / stats.binom.pmf(counts, obligors, counts / obligors)
    assert expected_likelihood(np.array([1.02 * pd]), obligors, pd) == approx(
        [stats.binom.pmf(counts, obligors, pd) @ scaled]
    )


def test_a_beta_prior_is_worth_the_sum_of_its_shapes():
    assert prior_worth(Beta(20, 180)) == approx(200, rel=1e-3)


def test_in_a_vast_book_the_true_pd_has_an_expected_likelihood_of_root_a_half():
    """The scaled likelihood is then exp(−z² / 2), for a standard normal z."""
    assert expected_likelihood(np.array([0.3]), 10**8, 0.3) == approx([0.5**0.5], rel=1e-4)
