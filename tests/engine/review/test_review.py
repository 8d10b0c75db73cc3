"""Comparators, conflict, likely datasets, forecasts and backtests."""

import csv

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr, ndtri

import pdprior
from pdprior import History
from pdprior.engine.forecast import rate_at
from pdprior.engine.model import Model, conditional_pd
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.pools import contaminate
from pdprior.engine.rates import DefaultCount
from pdprior.engine.review import backtests, comparators, diagnostics
from pdprior.engine.review.likely import LikelyData, expected_likelihood
from support import LOW_2, MID_2, shared
from support.fits import engine_fit

MID, LOW = pdprior.maxent_prior(MID_2, 0.005), pdprior.maxent_prior(LOW_2, 1 / 600)


def published(name):
    return list(csv.DictReader(shared(f"reference/{name}.csv").read_text(encoding="utf-8").splitlines()))


def test_pluto_and_tasches_tables():
    rows = published("pluto_tasche")
    assert len(rows) == 72
    for row in rows:
        defaults = (0, 2, 1) if row["defaults_case"] == "few" else (0, 0, 0)
        scale = [History([n], [r]) for n, r in zip((100, 400, 300), defaults, strict=True)]
        level, rho = float(row["confidence"]), float(row["rho"])
        is_misprint = (rho, row["grade"], level, row["defaults_case"]) == (0, "A", 0.75, "few")
        found = 100 * comparators.pluto_tasche(scale["ABC".index(row["grade"]) :], level, rho)
        assert found == approx(0.638 if is_misprint else float(row["published_percent"]), abs=0.01)


@pytest.mark.parametrize("size", [300, 60_000])
def test_pluto_tasche_over_years_against_simulation(size):
    history, random = History([size] * 4, [size // 100] * 4, range(4)), np.random.default_rng(0)
    bound = comparators.pluto_tasche([history], 0.9, 0.12)
    totals = random.binomial(size, conditional_pd(bound, 0.12, random.standard_normal((200_000, 4)))).sum(axis=1)
    assert np.mean(totals <= history.total_defaults) == approx(0.1, abs=0.003)


def test_the_ecbs_jeffreys_test():
    rows = published("jeffreys")
    found = [comparators.jeffreys(int(row["n"]), int(row["defaults"])).cdf(float(row["pd"])) for row in rows]
    assert found == approx([float(row["p_value"]) for row in rows], abs=1e-6)


def test_tests_of_a_realised_year():
    tails = backtests.tail_probabilities(Beta(2, 198), 500, 9, 0.004)
    assert tails["Exact binomial"] == approx((stats.binom.sf(8, 500, 0.01), stats.binom.cdf(9, 500, 0.01)))
    assert tails["Jeffreys"] == approx((stats.beta.cdf(0.01, 9.5, 491.5), stats.beta.sf(0.01, 9.5, 491.5)))
    assert tails["Predictive"] == approx((stats.betabinom.sf(8, 500, 2, 198), stats.betabinom.cdf(9, 500, 2, 198)))
    assert tails["Interval null"] == approx((stats.binom.sf(8, 500, 0.014), stats.binom.cdf(9, 500, 0.006)))


@pytest.mark.parametrize("n", [1, 500, 2_000_000])
def test_counts_against_the_beta_binomial(n):
    count, exact = DefaultCount(Beta(2, 198), n), stats.betabinom(n, 2, 198)
    middle = count.ppf(0.6)
    chances = exact.pmf(np.arange(middle + 1))
    assert chances[:-1].sum() < 0.6 <= chances.sum()
    assert (count.cdf(middle), count.pmf(middle), count.std()) == approx(
        (chances.sum(), chances[-1], exact.std()), rel=1e-6
    )


def test_all_likely_datasets():
    likely = LikelyData(Beta(7.9, 224.8, 0.0001, 0.3), 500)
    assert (likely.low, likely.high, likely.coverage) == (0, 9, approx(0.9222, abs=5e-5))
    assert likely.posteriors[3].mean() == approx(0.00864, abs=5e-6)
    r = np.arange(101)
    by_sum = stats.binom.pmf(r, 100, 0.01) @ (stats.binom.pmf(r, 100, 0.02) / stats.binom.pmf(r, 100, r / 100))
    assert expected_likelihood(np.array([0.02]), 100, 0.01) == approx([by_sum])


@pytest.mark.parametrize(
    ("prior", "history", "model", "words"),
    [
        (MID, History([2197], [20]), "binomial", None),
        (LOW, History([60] * 5, [0] * 5, range(5)), "correlated", None),
        (LOW, History([60] * 5, [5, 0, 0, 0, 0], range(5)), "autocorrelated", None),
        (LOW, History([1000], [150]), "binomial", "as many defaults as the 150 seen"),
        (LOW, History([1000] * 9, [150] * 9, range(9)), "correlated", "as many defaults as the 1,350 seen"),
        (MID, History([10**6], [0]), "binomial", "as few defaults as the 0 seen"),
        (contaminate(LOW, 0.01), History([1000], [150]), "binomial", "as many defaults as the 150 seen"),
        (Beta(30, 1000), History([2000] * 8, [1] * 8, range(8)), "correlated", "as few defaults"),
    ],
)
def test_conflict_is_named_and_otherwise_quiet(prior, history, model, words):
    default_warnings = engine_fit(prior, history, model).warnings
    stated_warnings = engine_fit(prior, history, model, "basel", robust_weight=0).warnings
    for warnings in (default_warnings, stated_warnings):
        assert [notice.code for notice in warnings] == ["prior_data_conflict"] * bool(words)
    assert not words or words in stated_warnings[0].message


@pytest.mark.parametrize(
    ("parameters", "last", "factor", "expected"),
    [
        ((0.0101, 0.096, 0), None, "unit-variance", (1010, 946, 29, 2153, 115, 782)),
        ((0.0102, 0.0914, 0.742), 0.004, "unit-variance", (556, 354, 90, 1031, 194, 539)),
        ((0.0102, 0.0914, 0.742), 0.015, "unit-variance", (1430, 796, 312, 2540, 611, 1456)),
        ((0.0102, 0.0914, 0.742), 0.004, "unit-innovation", (668, 649, 17, 1436, 69, 504)),
        ((0.0102, 0.0914, 0.742), 0.015, "unit-innovation", (1646, 1373, 82, 3380, 276, 1384)),
        ((0.0097, 0.018, 0.641), 0.004, "unit-innovation", (580, 228, 232, 918, 356, 626)),
    ],
)
def test_worked_forecasts(parameters, last, factor, expected):
    rate = rate_at(*parameters, last_rate=last, factor=factor)
    assert 1e5 * np.array([rate.mean(), rate.std(), *rate.hpd(0.9)[0], *rate.hpd(0.5)[0]]) == approx(expected, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize("factor", ["unit-variance", "unit-innovation"])
def test_forecasts_and_diagnostics_against_simulation(factor):
    """Draws from the prior, weighted by the likelihood. The history has a gap, and ends in a year without obligors."""
    history, size, random = History([150, 150, 150, 0], [0, 2, 6, 0], [1, 2, 4, 5]), 1_500_000, np.random.default_rng(0)
    result = engine_fit(Beta(4, 300), history, "autocorrelated", "beta:3,17", factor, robust_weight=0)
    pd, rho, tau = random.beta(4, 300, size), random.beta(3, 17, size), random.uniform(-1, 1, size)
    stretch, path = (1 - tau**2) ** (-0.5 if factor == "unit-innovation" else 0), [random.standard_normal(size)]
    for _ in range(7):
        path.append(tau * path[-1] + np.sqrt(1 - tau**2) * random.standard_normal(size))
    rates = [conditional_pd(pd, rho, stretch * x) for x in path]
    weights = np.prod(
        [rates[year] ** r * (1 - rates[year]) ** (150 - r) for year, r in ((0, 0), (1, 2), (3, 6))], axis=0
    )
    weights /= weights.sum()
    long_run = ndtr(ndtri(pd) / np.sqrt(1 - rho + rho * stretch**2))
    for ours, drawn in (
        (result.forecast(1), rates[5]),
        (result.forecast(3), rates[7]),
        (result.long_run_rate, long_run),
    ):
        assert ours.mean() == approx(weights @ drawn, rel=0.015)
        assert [weights @ (drawn < x) for x in ours.ppf([0.05, 0.5, 0.95])] == approx([0.05, 0.5, 0.95], abs=0.005)
    count = DefaultCount(result.forecast(1), 400)
    assert count.cdf(5) == approx(weights @ stats.binom.cdf(5, 400, rates[5]), abs=0.005)
    _, means, sds = diagnostics.factor_by_year(result)
    assert means == approx([weights @ path[year] for year in (0, 1, 3)], abs=0.01)
    assert sds[2] ** 2 == approx(weights @ (path[3] - means[2]) ** 2, abs=0.01)
    covariance = np.cov(pd, rho, aweights=weights)
    assert diagnostics.parameter_correlations(result)["pd", "rho"] == approx(
        covariance[0, 1] / np.sqrt(np.diag(covariance).prod()), abs=0.01
    )


def test_shares_of_the_variance():
    result = engine_fit(MID, History([300] * 3, [1, 4, 2], range(3)), "correlated")
    total = DefaultCount(result.next_rate, 500).var()
    parameters, _, chance = diagnostics.variance_shares(result, 1, None, 500)
    assert parameters == approx(500**2 * result.pd.var() / total, rel=1e-3)
    assert chance == approx(500 * result.next_rate.expect(lambda p: p * (1 - p)) / total, rel=1e-3)


@pytest.mark.parametrize("robust_weight", [0, 0.2])
@pytest.mark.parametrize("name", ["binomial", "correlated", "autocorrelated"])
def test_rolling_log_scores_add_up_to_the_evidence(name, robust_weight):
    history, model = History([300, 320, 310, 400], [1, 7, 2, 0], [1, 2, 4, 5]), Model.parse(name, "beta:3,17")
    before = {
        i: Posterior(MID, history.before(history.years[i]), model, robust_weight=robust_weight)
        for i in backtests.tested_years(history)
    }
    scores = [backtests.year_ahead(posterior, history, index).log_score for index, posterior in before.items()]
    whole, first = (
        engine_fit(MID, h, name, "beta:3,17", robust_weight=robust_weight).log_evidence
        for h in (history, History([300], [1], [1]))
    )
    assert sum(scores) == approx(whole - first, abs=0.005)
