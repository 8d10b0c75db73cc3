"""Every figure in the tables of one grade, against SciPy: under the binomial model a Beta prior stays a Beta."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.optimize import brentq

from pdprior.elicitation.calibration import cooke_scores
from pdprior.elicitation.priors import describe_beta
from pdprior.elicitation.statements import Limit, Statements
from pdprior.engine.priors.beta import Beta
from pdprior.reports.tables import (
    data_tables,
    forecast_tables,
    panel_tables,
    prior_tables,
    result_tables,
    review_tables,
    scale_tables,
    share_tables,
)
from pdprior.sessions.actions import panel_actions, round_actions, session_actions, team_actions
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.comparisons import likely_data
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.headline import headline
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.sensitivity import sensitivity
from pdprior.sessions.analysis.shares import expert_share
from support.oracle import corporate_k
from support.sessions import beta_session, cells, do

SHAPES, COUNTS = [(2, 998), (3, 297), (4, 76)], [[(500, 0), (600, 1)], [(400, 3), (450, 9)], [(100, 4), (80, 7)]]
CAPITAL = {"regime": "basel2", "lgd": 0.3, "maturity": 4, "ead": 2000.0, "loss_ratio": 3, "margin_quantile": 0.9}
#: Grade B.
PRIOR, EXACT = stats.beta(3, 297), stats.beta(15, 1135)


@pytest.fixture(scope="module")
def session():
    return beta_session(SHAPES, COUNTS, model="binomial", forecast_years=2, **CAPITAL)


@pytest.fixture(scope="module")
def b(session):
    return result_of(session).estimates[1]


def close(expected, rel=1e-4):
    return [
        value if value is None or isinstance(value, str) else approx(value, rel=rel, abs=1e-9) for value in expected
    ]


def k(pd):
    return corporate_k(pd, 0.3, 4, 0.0003)


def mode(beta):
    return (beta.args[0] - 1) / (sum(beta.args) - 2)


def narrowest(beta, probability):
    def ends(below):
        return beta.ppf([below, below + probability])

    return ends(brentq(lambda below: np.diff(beta.pdf(ends(below)))[0], 1e-9, 1 - probability - 1e-9))


def bound(obligors, defaults, confidence):
    return brentq(lambda pd: stats.binom.cdf(defaults, obligors, pd) - (1 - confidence), 1e-9, 1 - 1e-9)


def test_results(session):
    figures = headline(session)
    mean, result = EXACT.mean(), figures["results"][1]
    expected = ["binomial", 850, 12, mean, EXACT.std(), mode(EXACT), mean, k(mean), EXACT.expect(k)]
    assert cells(result_tables.headline_table(figures))["B"] == close(expected)
    assert [result["pd"]["median"], *result["pd"]["hpd_90"][0]] == close([EXACT.median(), *narrowest(EXACT, 0.9)])
    names = ("asymmetric_loss", "risk_weight", "rwa", "expected_loss")
    assert [result["capital"][name] for name in names] == close(
        [k(EXACT.ppf(0.75)), 12.5 * k(mean), 12.5 * 1.06 * 2000 * k(mean), mean * 0.3 * 2000]
    )


def test_estimates_and_regions(b):
    table = result_tables.estimates_table(b)
    for name, beta in (("Prior PD", PRIOR), ("Posterior PD", EXACT)):
        assert cells(table)[name] == close([beta.mean(), beta.std(), beta.median(), mode(beta)])
    assert cells(table)["Observed rate (MLE)"] == close([12 / 850, np.sqrt(12 * 838 / 850**3), None, None])
    evidence = stats.betabinom.logpmf(3, 400, 3, 297) + stats.betabinom.logpmf(9, 450, 6, 694)
    assert f"Log evidence {evidence:.3f}" in table.note
    rows = result_tables.regions_table("Regions", {"PD": b.posterior.pd}).rows
    for row, probability in zip(rows, (0.5, 0.75, 0.9), strict=True):
        assert list(row[1:]) == close([f"{probability:.0%}", *narrowest(EXACT, probability)])


def test_capital(b, session):
    mean, margin = EXACT.mean(), EXACT.ppf(0.9)
    bases = [
        (margin, k(margin)),
        (mean, k(mean)),
        (None, EXACT.expect(k)),
        (None, k(EXACT.ppf(0.75))),
        (margin, k(margin)),
    ]
    for row, (pd, own) in zip(
        cells(result_tables.capital_table(filing_of(session).grades[1])).values(), bases, strict=True
    ):
        assert row == close([pd, own, 12.5 * own, 26_500 * own, 26_500 * (own - k(mean))])
    best, exact = result_of(session).estimates[0], stats.beta(3, 2097)
    sd = np.sqrt(exact.expect(lambda pd: k(pd) ** 2, ub=0.05) - exact.expect(k, ub=0.05) ** 2)
    assert [row[0] for row in cells(result_tables.exposure_table(best)).values()] == close(
        [0.3, 2000, 4, 0.0003, exact.cdf(0.0003), sd, exact.mean() * 600]
    )


def test_a_margin_never_lowers_the_pd():
    filing = filing_of(beta_session([(0.1, 10)], [[(1, 0)]], model="binomial"))
    table = result_tables.capital_table(filing.grades[0])
    assert filing.grades[0].chain.final == approx(0.1 / 11.1)
    assert "no_margin" in [notice.code for notice in filing.warnings]
    assert stats.beta.ppf(0.75, 0.1, 11) < 0.1 / 11.1 == approx(table.rows[-1][1])
    assert "gives no margin" in table.note


def test_other_estimates_pool_the_worse_grades_only(b, session):
    table, jeffreys = review_tables.comparators_table(session, b), stats.beta(12.5, 838.5)
    assert cells(table) == {
        "Posterior mean": close([EXACT.mean(), EXACT.std()]),
        "Observed rate (MLE)": close([12 / 850, np.sqrt(12 * 838 / 850**3)]),
        "Jeffreys mean": close([jeffreys.mean(), jeffreys.std()]),
    } | {f"Pluto–Tasche {g:.0%}, independent": close([bound(1030, 23, g), None]) for g in (0.5, 0.75, 0.9)}
    assert "pools this grade with C." in table.note
    alone = do(beta_session(SHAPES[:1], COUNTS[:1]), session_actions.change_grade, "g2", name="B", data_grade="B")
    alone = do(do(alone, session_actions.load_data, session.data), session_actions.change_settings, model="binomial")
    assert review_tables.comparators_table(alone, result_of(alone).estimates[0]).rows[3:] == table.rows[3:]


def test_the_scale(session):
    result = result_of(session)
    assert cells(scale_tables.estimates_table(session, result))["B"] == close(
        [EXACT.mean(), *EXACT.ppf([0.05, 0.95]), PRIOR.mean(), 12 / 850, 0.3, k(EXACT.mean())]
    )
    assert cells(scale_tables.comparison_table(session, result)) == {
        "A": close([3 / 2100, 1 / 1100, bound(2130, 24, 0.75)]),
        "B": close([15 / 1150, 12 / 850, bound(1030, 23, 0.75)]),
        "C": close([15 / 260, 11 / 180, bound(180, 11, 0.75)]),
    }


def test_sensitivity(session):
    session = do(session, round_actions.add_round, "e1", "g3", *describe_beta(5, 95, 0, 1))
    variations = sensitivity(session, result_of(session).estimates[1], "percent", lambda share: None)
    rows = {row[1]: list(row[2:]) for row in review_tables.sensitivity_table(variations, result_of(session)).rows}
    betas = {
        "This analysis": EXACT,
        "No expert (Jeffreys' prior)": stats.beta(12.5, 838.5),
        "Expert 1, round 1": EXACT,
        "Expert 1, round 2": stats.beta(17, 933),
    }
    for name, beta in betas.items():
        mean, change, *interval = rows[name]
        assert [mean, 1 + change, *interval] == close(
            [beta.mean(), beta.mean() / EXACT.mean(), *beta.ppf([0.05, 0.95])]
        )
    robust = result_of(do(session, session_actions.change_settings, robust_weight=0.5)).estimates[1]
    assert rows["Robust weight 50%"][0] == approx(robust.posterior.pd.mean(), rel=1e-6)
    assert rows["Robust weight 50%"][0] != approx(EXACT.mean(), rel=1e-3)
    stated = session.round("r2").statements.quantiles
    pd = np.linspace(0, 0.1, 400_001)
    mass = np.diff(np.interp(pd, [q.value for q in stated], [q.probability for q in stated]))
    mass *= stats.binom.pmf(12, 850, pd[1:])
    unsmoothed = next(variation for variation in variations if variation.group == "Shape")
    assert unsmoothed.mean == approx(mass @ pd[1:] / mass.sum(), rel=1e-4)


def test_the_experts_share(b):
    draws = PRIOR.ppf((np.arange(400_000) + 0.5) / 400_000)
    pds = [ratio * draws / (1 + (ratio - 1) * draws) for ratio in (0.5, 2)]
    halved, doubled = (np.average(pd, weights=stats.binom.pmf(12, 850, pd)) for pd in pds)
    share = np.log(doubled / (1 - doubled) * (1 - halved) / halved) / np.log(4)
    assert share == approx(300 / 1150, abs=0.02)
    table = share_tables.shares_table([b], [expert_share(b)])
    assert cells(table)["B"] == close([halved, EXACT.mean(), doubled, share], rel=1e-3)
    sentence = share_tables.share_sentence(b, expert_share(b), "percent")
    assert f"twice as much, the PD would be {doubled:.2%} instead of 1.30%; half as much, {halved:.2%}" in sentence


def test_likely_counts(b):
    rows = cells(review_tables.likely_table(likely_data(b.prior, 300)))
    assert list(rows) == list(range(int(stats.betabinom.ppf(0.9, 300, 3, 297)) + 1))
    after = stats.beta(7, 593)
    assert rows[4] == close([stats.betabinom.pmf(4, 300, 3, 297), 4 / 300, after.mean(), *after.ppf([0.05, 0.95])])


def test_forecasts(b):
    count, mean = stats.betabinom(450, 15, 1135), EXACT.mean()
    year = close([mean, EXACT.std(), *EXACT.ppf([0.05, 0.95]), count.mean(), *count.ppf([0.05, 0.95])])
    assert cells(forecast_tables.by_year_table(b)) == {2022: year, 2023: year}
    assert list(forecasts.by_year(b)[2022].quantiles) == close(EXACT.ppf([0.05, 0.125, 0.25, 0.75, 0.875, 0.95]))
    assert cells(forecast_tables.fixed_against_averaged(b, 1)) == {
        "Averaged over the parameters": close([mean, EXACT.std(), count.mean(), count.std()]),
        "At fixed parameters": close([mean, 0, count.mean(), stats.binom.std(450, mean)]),
    }
    share = 450**2 * EXACT.var() / count.var()
    assert list(cells(forecast_tables.variance_table(b, 1)).values()) == [
        close([1, share]),
        close([0, 0]),
        close([0, 1 - share]),
    ]


@pytest.mark.parametrize(
    ("defaults", "verdict"), [(1, "Forecast too high"), (7, "Consistent"), (20, "Forecast too low")]
)
def test_a_realised_year(b, defaults, verdict):
    pd, jeffreys = EXACT.mean(), stats.beta(defaults + 0.5, 500.5 - defaults)
    exact, count = stats.binom(500, pd), stats.betabinom(500, 15, 1135)
    high, low = stats.binom(500, pd + 0.001), stats.binom(500, pd - 0.001)
    assert cells(forecast_tables.realised_table(b, 500, defaults, 0.001)) == {
        "Exact binomial": close([exact.sf(defaults - 1), exact.cdf(defaults), verdict]),
        "Jeffreys": close([jeffreys.cdf(pd), jeffreys.sf(pd), verdict]),
        "Predictive": close([count.sf(defaults - 1), count.cdf(defaults), verdict]),
        "Interval null": close([high.sf(defaults - 1), low.cdf(defaults), verdict]),
    }


def test_the_rolling_backtest():
    [estimate] = result_of(beta_session([(3, 297)], [[(400, 3), (450, 4), (300, 15)]])).estimates
    results = forecasts.rolling_backtests(estimate, lambda share: None)
    second, third = stats.betabinom(450, 6, 694), stats.betabinom(300, 10, 1140)
    assert [list(row[1:]) for row in forecast_tables.rolling_years(results).rows[:2]] == [
        close([2021, 450, 4, second.mean(), *second.ppf([0.05, 0.95]), second.logpmf(4)]),
        close([2022, 300, 15, third.mean(), *third.ppf([0.05, 0.95]), third.logpmf(15)]),
    ]
    assert cells(forecast_tables.rolling_summary(results))["Binomial"] == close(
        [2, 0.5, second.logpmf(4) + third.logpmf(15)]
    )


def test_data(session):
    assert data_tables.counts_table(session.data).rows[3] == ("B", 2021, 450, 9, 0.02)
    assert cells(data_tables.totals_table(session.data))["B"] == ["2020–2021 (2)", 850, 12, 12 / 850]


def test_priors(b, session):
    moments = [PRIOR.mean(), PRIOR.median(), PRIOR.std(), PRIOR.stats("s"), PRIOR.stats("k") + 3, PRIOR.entropy()]
    assert [row[0] for row in cells(prior_tables.summary_table(b.prior, "Prior")).values()] == close(moments)
    tails = cells(prior_tables.tail_table(b.prior))
    assert tails == {value: close([PRIOR.sf(value)]) for value in (0.013, 0.018, 0.027, 0.045, 0.089)}
    limit = Limit(side="above", value=0.03, chance=0.1)
    stated = Statements.of({0: 0, 0.25: 0.005, 0.9: 0.02, 1: 1}, 0.011).changed(limits=(limit,))
    assert list(cells(prior_tables.fit_table(stated, {"Fitted": b.prior})).values()) == [
        close([0.25, PRIOR.cdf(0.005)]),
        close([0.9, PRIOR.cdf(0.02)]),
        close([None, 100 * (0.25 - PRIOR.cdf(0.005))]),
        close([0.1, PRIOR.sf(0.03)]),
        close([0.011, 0.01]),
        close([None, PRIOR.std()]),
    ]
    assert list(prior_tables.rounds_table(session, session.rounds, "percent").rows[1][4:6]) == close(
        [0.01, PRIOR.std()]
    )
    for probability, pd in panel_tables.quantile_table(b.prior).rows:
        assert pd == approx(PRIOR.ppf(probability))


def test_a_panel(b, session):
    table = panel_tables.side_by_side({"One": b.prior, "Two": Beta(1, 1), "Pool": Beta(1, 1)}, [3, 1])
    assert cells(table)["One"] == close([0.01, *PRIOR.ppf([0.05, 0.5, 0.95]), 0.75])
    session = do(do(session, session_actions.add_expert, "Two"), panel_actions.add_question, "How many?", 3.0, False)
    for expert, values in (("e1", (2.0, 4.0, 6.0)), ("e2", (4.0, 5.0, 12.0))):
        for position, value in enumerate(values):
            session = do(session, panel_actions.answer_question, expert, "q1", position, value)
    names = {"e1": "One", "e2": "Two"}
    stated = np.array([0.05, 0.45, 0.45, 0.05])
    fits = stats.chi2.sf(-2 * np.log([0.45, 0.05]), 3)
    sharpness = [stats.entropy(stated, widths) for widths in ([1, 2, 2, 7], [3, 1, 7, 1])]
    scores = cells(panel_tables.scores_table(cooke_scores(session.calibration, names), names))
    assert scores["Two"] == close([1, fits[1], sharpness[1], fits[1] * sharpness[1] / (fits @ sharpness)])
    now = datetime.now(UTC)
    progress = panel_tables.progress_table(do(session, team_actions.confirm, "r1"), {"e2": now - timedelta(1)}, now)
    assert [row[:3] for row in cells(progress).values()] == [
        ["None", "3 of 3", "1 of 3"],
        ["Expired", "Not begun", "0 of 3"],
    ]
