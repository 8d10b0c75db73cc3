"""The tables that need good and bad years, for separate and joint fits alike, against weighted draws from the prior."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import ndtr, ndtri

from pdprior.reports.tables import forecast_tables, result_tables, review_tables, scale_tables
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.headline import headline
from pdprior.sessions.analysis.portfolio_totals import compute_portfolio_totals
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.sensitivity import sensitivity
from pdprior.sessions.analysis.shares import expert_share
from support.oracle import Simulated, corporate_k, yearly_rate
from support.sessions import beta_session, cells

SHAPES, RHO = [(4, 200), (5, 150)], (3, 17)
COUNTS = [[(60, 0), (60, 2), (70, 4)], [(50, 0), (50, 1), (40, 3)]]


@cache
def prior_draws(is_joint):
    pd = np.array([np.random.default_rng(a).beta(a, b, 500_000) for a, b in SHAPES])
    return pd[:, pd[0] < pd[1]] if is_joint else pd[:1]


@cache
def truth(is_joint, rho=RHO, persistent=True):
    """For grade A."""
    return Simulated(prior_draws(is_joint), COUNTS[: 1 + is_joint], rho, persistent)


@cache
def session_of(is_joint):
    return beta_session(SHAPES, COUNTS, model="autocorrelated", rho="beta:3,17", ordered=is_joint, forecast_years=2)


@pytest.fixture(params=[False, True], ids=["separate", "joint"])
def is_joint(request):
    return request.param


@pytest.fixture
def a(is_joint):
    return result_of(session_of(is_joint)).estimates[0]


def test_the_two_fits_differ_by_far_more_than_these_tests_allow():
    separate, joint = (np.mean(truth(is_joint).pd[0]) for is_joint in (False, True))
    assert abs(joint / separate - 1) > 0.1


def test_estimates(a, is_joint):
    right, found = truth(is_joint), cells(result_tables.estimates_table(a))
    for name, x in (("Posterior PD", right.pd[0]), ("Asset correlation", right.rho), ("Persistence", right.tau)):
        assert found[name][:3] == approx([np.mean(x), np.std(x), *np.quantile(x, [0.5])], abs=0.04 * np.std(x))
    row = cells(result_tables.headline_table(headline(session_of(is_joint))))["A"]
    for found, x in zip(row[6:9], (right.rates(3)[0], right.rho, right.tau), strict=True):
        assert found == approx(np.mean(x), abs=0.03 * np.std(x))
    assert row[-1] == approx(np.mean(corporate_k(right.pd[0])), rel=0.005)


def test_models(a, is_joint):
    rights = [truth(is_joint, 0.0, False), truth(is_joint, RHO, False), truth(is_joint)]
    rows = list(cells(review_tables.models_table(a)).values())
    evidences = np.exp([row[-2] for row in rows])
    assert [row[-1] for row in rows] == approx(evidences / evidences.sum())
    for row, right in zip(rows, rights, strict=True):
        assert row[:2] == approx([np.mean(right.pd[0]), np.std(right.pd[0])], rel=0.04)
        assert row[-2] == approx(right.log_evidence, abs=0.03)


def test_the_cycle(a, is_joint):
    right = truth(is_joint)
    assert cells(review_tables.factor_table(a)) == {
        2020 + year: approx([np.mean(x), np.std(x)], abs=0.025) for year, x in enumerate(right.path[:3])
    }
    pairs = (right.pd[0], right.rho), (right.pd[0], right.tau), (right.rho, right.tau)
    found = [row[0] for row in cells(review_tables.correlations_table(a)).values()]
    assert found == approx([np.corrcoef(*pair)[0, 1] for pair in pairs], abs=0.04)


def test_forecasts(a, is_joint):
    right = truth(is_joint)
    for ahead, row in enumerate(cells(forecast_tables.by_year_table(a)).values(), 3):
        rate = right.rates(ahead)[0]
        assert row[:2] == approx([np.mean(rate), np.std(rate)], rel=0.04)
        assert [np.mean(rate < x) for x in row[2:4]] == approx([0.05, 0.95], abs=0.01)
        assert row[4] == approx(70 * np.mean(rate), rel=0.04)
        below = [np.mean(stats.binom.cdf(count, 70, rate)) for count in (row[6] - 1, row[6])]
        assert below[0] - 0.005 < 0.95 < below[1] + 0.005


def test_at_fixed_parameters(a, is_joint):
    right = truth(is_joint)
    means = np.array([[np.mean(pd)] for pd in right.pd])
    rho, tau, random = np.mean(right.rho), np.mean(right.tau), np.random.default_rng(1)
    factor, weights = random.standard_normal(100_000), 1
    for year in range(3):
        n, r = np.array([own[year] for own in COUNTS[: len(means)]]).T[..., None]
        weights *= stats.binom.pmf(r, n, yearly_rate(means, rho, factor)).prod(axis=0)
        factor = tau * factor + np.sqrt(1 - tau**2) * random.standard_normal(100_000)
    rate = yearly_rate(means[0], rho, factor)
    expected = [np.average(rate, weights=weights), np.sqrt(np.cov(rate, aweights=weights))]
    assert cells(forecast_tables.fixed_against_averaged(a, 1))["At fixed parameters"][:2] == approx(expected, rel=0.04)


def test_shares_of_the_variance(a, is_joint):
    right = truth(is_joint, RHO, False)
    rate, correlated = right.rates(3)[0], a.under(a.result.with_settings(model="correlated"))
    parts = np.array([np.std(right.pd[0]) ** 2, np.std(rate - right.pd[0]) ** 2, np.mean(rate * (1 - rate)) / 70])
    rows = np.array(list(cells(forecast_tables.variance_table(correlated, 1)).values()))
    assert approx(np.array([[*parts[:2] / parts[:2].sum(), 0], parts / parts.sum()]), abs=0.02) == rows.T


def test_sensitivity_to_the_correlation(a, is_joint):
    found = {v.label: v.mean for v in sensitivity(session_of(is_joint), a, "percent", lambda share: None)}
    for label, rho in (
        ("Basel's, for corporates", "basel"),
        ("Fixed at 12%", 0.12),
        ("Estimated, weak prior", (1.5, 6)),
    ):
        right = truth(is_joint, rho)
        assert found[label] == approx(np.mean(right.pd[0]), rel=0.02)


def test_rolling_backtests_know_only_the_past(a, is_joint):
    [_, last] = forecasts.rolling_backtests(a, lambda share: None)["autocorrelated"]
    right = Simulated(prior_draws(is_joint), [own[:2] for own in COUNTS[: 1 + is_joint]], RHO, True)
    rate = right.rates(2)[0]
    assert last.expected == approx(70 * np.mean(rate), rel=0.04)
    assert last.log_score == approx(np.log(np.mean(stats.binom.pmf(4, 70, rate))), abs=0.08)


def test_pluto_tasche_with_correlation(a, is_joint):
    *_, (name, bound, _) = review_tables.comparators_table(session_of(is_joint), a).rows
    rho, random = np.mean(truth(is_joint).rho), np.random.default_rng(0)
    totals = random.binomial(110, yearly_rate(bound, rho, random.standard_normal((200_000, 3)))).sum(axis=1)
    assert name.startswith("Pluto–Tasche 90%, correlation")
    assert np.mean(totals <= 10) == approx(0.1, abs=0.004)


def test_the_whole_scale():
    session, right, alone = session_of(True), truth(True), truth(False)
    result, pd, books = result_of(session), right.pd, np.array([70, 40])
    assert cells(scale_tables.estimates_table(session, result))["B"][:3] == approx(
        [np.mean(pd[1]), *np.quantile(pd[1], [0.05, 0.95])], rel=0.02
    )
    assert cells(scale_tables.comparison_table(session, result))["A"][:2] == approx(
        [np.mean(pd[0]), np.mean(alone.pd[0])], rel=0.01
    )
    ordered = prior_draws(True)
    ordering, stated = scale_tables.ordering_table(session, result), stats.beta(*SHAPES[0])
    assert cells(ordering)["A"] == approx(
        [stated.mean(), ordered[0].mean(), ordered[0].mean() / stated.mean(), stated.std(), ordered[0].std()], rel=0.01
    )
    assert float(ordering.note.split()[-1][:-2]) == approx(ordered.shape[1] / 5000, abs=0.3)
    defaults = right.random.binomial(books[:, None], right.rates(3)).sum(axis=0)
    totals = books @ pd / 110, defaults, 25e6 * corporate_k(pd).sum(axis=0), 0.9e6 * pd.sum(axis=0)
    for row, x in zip(
        cells(*scale_tables.portfolio_tables(result.with_settings(ead=2e6))).values(), totals, strict=True
    ):
        expected = [np.mean(x), np.std(x), *np.quantile(x, [0.05, 0.5, 0.95])]
        assert row == approx(expected, rel=0.05, abs=1 if x is defaults else 0)
    highest = [figures["q99"] for figures in compute_portfolio_totals(result.with_settings(ead=2e6)).values()]
    for figure, x in zip(highest, totals, strict=True):
        assert figure == approx(np.quantile(x, 0.99), rel=0.05, abs=1 if x is defaults else 0)


def test_the_experts_share(a, is_joint):
    found, counts = expert_share(a), COUNTS[: 1 + is_joint]
    pds = [ratio * prior_draws(is_joint) / (1 + (ratio - 1) * prior_draws(is_joint)) for ratio in (0.5, 2)]
    assert [found.halved, found.doubled] == approx(
        [Simulated(pd, counts, RHO, True).pd[0].mean() for pd in pds], rel=0.02
    )


def test_each_year_is_set_against_the_band_of_any_year(a, is_joint):
    right, last = truth(is_joint), forecasts.years_in_bands(a)[-1]
    rate = yearly_rate(right.pd[0], right.rho, right.random.standard_normal(len(right.tau)))
    assert (last.year, last.observed) == (2022, 4 / 70)
    for end, level in zip((*last.wide, *last.narrow), (0.05, 0.95, 0.25, 0.75), strict=True):
        below, within = (stats.binom.cdf(round(70 * end) - less, 70, rate).mean() for less in (1, 0))
        assert below - 0.01 < level < within + 0.01


def test_a_what_if_last_rate_replaces_the_factor(a, is_joint):
    right = truth(is_joint)
    factor = (ndtri(right.pd[0]) - np.sqrt(1 - right.rho) * ndtri(0.08)) / np.sqrt(right.rho)
    mean = (ndtri(right.pd[0]) - np.sqrt(right.rho) * right.tau * factor) / np.sqrt(1 - right.rho * right.tau**2)
    assert a.posterior.forecast(1, 0.08).mean() == approx(np.mean(ndtr(mean)), rel=0.04)
