"""Each rule for a conflict between a prior and the data, on both sides of its limit."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr, ndtri

from pdprior import History
from pdprior.engine.defaults import ROBUST_WEIGHT
from pdprior.engine.errors import CONFLICT
from pdprior.engine.model import Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.pools import Mixture, contaminate
from pdprior.engine.review import conflict
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior

BINOMIAL = Model.parse("binomial")
FLAT = Beta(1, 1, 0.01, 0.05)


def steps(edges, chances):
    return Mixture([Beta(1, 1, *ends) for ends in pairwise(edges)], chances)


def says(findings, words):
    """Whether there is one finding, with these words; or none, if there are no words."""
    return [words in finding for finding in findings] == [True] if words else not findings


def test_the_binomial_tails_are_exact():
    exact = stats.betabinom(500, 2, 198)
    tails = conflict.predictive_tails(Beta(2, 198), History([200, 300], [4, 5], [1, 2]), BINOMIAL)
    assert tails == approx((exact.cdf(9), exact.sf(8)))


@pytest.mark.parametrize(
    ("name", "rho", "years", "total"),
    [
        ("correlated", 0.6, range(12), 12),
        ("correlated", "beta:6,4", range(3), 1),
        ("autocorrelated", 0.6, range(12), 12),
        ("autocorrelated", 0.6, range(0, 108, 9), 12),
    ],
)
def test_the_tails_under_a_factor_against_simulation(name, rho, years, total):
    random, size = np.random.default_rng(1), 20_000
    pd = random.beta(20, 380, size)
    rhos = random.beta(6, 4, size) if isinstance(rho, str) else rho
    tau = random.uniform(-1, 1, size) * (name == "autocorrelated")
    factor, totals = random.standard_normal(size), 0
    for year in range(years[-1] + 1):
        factor = tau * factor + np.sqrt(1 - tau**2) * random.standard_normal(size)
        if year in years:
            totals += random.binomial(50, ndtr((ndtri(pd) - np.sqrt(rhos) * factor) / np.sqrt(1 - rhos)))
    history = History([50] * len(years), [total] + [0] * (len(years) - 1), years)
    tails = conflict.predictive_tails(Beta(20, 380), history, Model.parse(name, rho))
    assert tails == approx((np.mean(totals <= total), np.mean(totals >= total)), abs=0.025)


@pytest.mark.parametrize("level", [0.02, 0.025, 0.03, 0.97, 0.975, 0.98])
def test_a_tail_near_the_limit_is_found_more_exactly(level):
    """With a known PD and a vast book, the rate has Vasicek's distribution. The tolerance is three errors of 100,000 draws."""
    rate = ndtr((ndtri(0.02) + 0.2**0.5 * ndtri(level)) / 0.8**0.5)
    history = History([10**9], [round(10**9 * rate)], [1])
    tails = conflict.predictive_tails(Beta(1, 1, 0.019999, 0.020001), history, Model.parse("correlated", 0.2))
    assert tails == approx((level, 1 - level), abs=0.0015)


@pytest.mark.parametrize(
    ("defaults", "words"), [(0, "as few"), (23, "2.4% chance to as few"), (25, None), (974, None), (976, "as many")]
)
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_surprise_is_a_tail_under_two_and_a_half_percent(defaults, words, share):
    """Under a uniform prior, each of the 1,000 counts is as likely as any other."""
    assert says(conflict.surprises(contaminate(Beta(1, 1), share), History([999], [defaults]), BINOMIAL), words)


@pytest.mark.parametrize(("defaults", "words"), [(10, None), (50, "between the views"), (200, None)])
def test_a_pool_is_surprised_if_each_of_its_views_is(defaults, words):
    pool = Mixture([Beta(100, 9900), Beta(200, 800)])
    assert says(conflict.surprises(pool, History([1000], [defaults]), BINOMIAL), words)


@pytest.mark.parametrize("robust_weight", [0, ROBUST_WEIGHT])
@pytest.mark.parametrize(
    ("prior", "obligors", "defaults", "is_conflict"),
    [
        (FLAT, 1000, 70, True),
        (FLAT, 10, 9, True),
        (FLAT, 1000, 1, True),
        (FLAT, 1000, 45, False),
        (FLAT, 20, 0, False),
        (FLAT, 0, 0, False),
        (steps([0.001, 0.01, 0.3, 0.4], [1, 0, 1]), 100, 15, True),
        (contaminate(FLAT, 0.01), 1000, 150, True),
        (contaminate(FLAT, 0.4), 1000, 150, True),
        (contaminate(FLAT, 0.01), 1000, 30, False),
    ],
)
def test_data_outside_the_support_of_the_stated_prior_conflict(prior, obligors, defaults, is_conflict, robust_weight):
    fit = Posterior(prior, History([obligors], [defaults]), BINOMIAL, robust_weight=robust_weight)
    assert [notice.code for notice in fit.warnings] == [CONFLICT] * is_conflict


@pytest.mark.parametrize(
    ("robust_weight", "posterior_weight", "expected"),
    [(0.2, 0.69, False), (0.2, 0.71, True), (0.8, 0.89, False), (0.8, 0.91, True), (0, 0, False), (1, 1, False)],
)
def test_overruling_needs_a_posterior_weight_over_70_percent_and_halfway_to_1(
    robust_weight, posterior_weight, expected
):
    fit = SimpleNamespace(robust_weight=robust_weight, posterior_weight=posterior_weight)
    assert conflict.is_overruled(fit) == expected


@pytest.mark.parametrize("robust_weight", [0, ROBUST_WEIGHT])
@pytest.mark.parametrize("contamination", [0, 0.01])
@pytest.mark.parametrize(("defaults", "is_conflict"), [(3, True), (400, False), (3000, True)])
def test_a_neighbour_that_pushes_a_grade_to_its_bound_conflicts(defaults, is_conflict, contamination, robust_weight):
    """The middle grade has no counts, and its neighbours' rates are below, within or above the priors' bounds."""
    priors = {
        name: contaminate(Beta(1, 1, 0.01 * scale, 0.05 * scale), contamination)
        for name, scale in (("A", 0.7), ("B", 1), ("C", 1.4))
    }
    histories = [History([20_000], [defaults]), History([0], [0]), History([20_000], [2 * defaults])]
    fit = JointPosterior(joint_prior(priors, "spaced"), histories, BINOMIAL, robust_weight=robust_weight)
    assert any(notice.code == CONFLICT for grade in fit.grades for notice in grade.warnings) == is_conflict


@pytest.mark.parametrize(
    ("obligors", "rates"), [(40, [0.3, 0.5]), (8, [0.5, 0.5]), (9, [0.5, 0.5]), (5, [0, 0]), (5, [1, 1]), (0, [0, 0])]
)
def test_a_total_is_unexplained_if_its_tail_is_under_a_quarter_of_a_percent(obligors, rates):
    for defaults in range(obligors + 1):
        tails = stats.binom.cdf(defaults, obligors, rates), stats.binom.sf(defaults - 1, obligors, rates)
        findings = conflict.unexplained_defaults(History([obligors], [defaults]), obligors * np.array(rates, float))
        assert bool(findings) == (np.mean(tails, axis=1).min() < 0.0025), defaults


def test_a_tiny_chance_is_given_as_a_limit():
    assert says(conflict.surprises(Beta(1, 1), History([9999], [0]), BINOMIAL), "less than 0.1% chance")


@pytest.mark.parametrize("robust_weight", [0, ROBUST_WEIGHT])
@pytest.mark.parametrize("rho", [0, 0.9])
def test_a_year_without_defaults_does_not_conflict_with_a_tiny_upper_bound(rho, robust_weight):
    model = Model.parse("correlated", rho)
    fit = Posterior(Beta(1, 1, 0, 1e-5), History([1000], [0], [1]), model, robust_weight=robust_weight)
    assert CONFLICT not in [notice.code for notice in fit.warnings]


@pytest.mark.parametrize(
    ("robust_weight", "is_prior_surprised", "expected_advice"),
    [(0, True, "let the data overrule it"), (0.2, True, "have the prior revisited"), (0.2, False, "Check the order")],
)
def test_findings_make_one_warning_with_advice_for_their_cause(robust_weight, is_prior_surprised, expected_advice):
    [notice] = conflict.as_notices(["One.", "Two."], robust_weight, is_prior_surprised)
    assert notice.code == CONFLICT
    assert notice.message.startswith("One. Two. ")
    assert expected_advice in notice.message
    assert ("robust_weight" in str(notice.remedies)) == (robust_weight == 0)
    assert "contamination" not in notice.message
    assert conflict.as_notices([], robust_weight, is_prior_surprised) == []
