"""The estimate with one choice changed, and the expert's share."""

import pytest
from pytest import approx
from scipy import stats

from pdprior.elicitation.priors import describe_beta
from pdprior.sessions.actions import round_actions
from pdprior.sessions.analysis.fit_kinds import SeparateFits
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.sensitivity import _other_correlations, _variation, sensitivity
from pdprior.sessions.analysis.shares import SourceShare, expert_share
from support.scales import conjugate
from support.sessions import do


def test_conjugate_variations_have_their_closed_forms():
    session = conjugate([(300, 0)])
    session = do(session, round_actions.add_round, "e1", session.grades[0].id, *describe_beta(5, 95, 0, 1))
    rows = {row.label: row for row in sensitivity(session, result_of(session).estimates[0], "percent", lambda _: None)}
    shapes = {
        "This analysis": (2, 498),
        "No expert (Jeffreys' prior)": (0.5, 300.5),
        "Expert 1, round 1": (2, 498),
        "Expert 1, round 2": (5, 395),
    }
    for label, shape in shapes.items():
        row, exact = rows[label], stats.beta(*shape)
        expected = [exact.mean(), exact.mean() / 0.004, *exact.ppf([0.05, 0.95])]
        assert [row.mean, row.times_as_set, *row.interval] == approx(expected, rel=1e-3)
    assert not any(row.is_inexact or row.group == "Correlation" for row in rows.values())


@pytest.mark.parametrize(("asset_class", "count"), [("corporate", 4), ("qrre", 5)])
def test_the_asset_classs_correlation_is_tried_unless_it_is_the_corporate_one(asset_class, count):
    [estimate] = result_of(conjugate([(300, 4)], model="correlated", asset_class=asset_class)).estimates
    rhos = [what_if.settings.rho for _, _, what_if in _other_correlations(estimate)]
    assert len(rhos) == count
    assert {"basel", "0.12"} < set(rhos)


@pytest.mark.parametrize(
    ("halved", "doubled", "is_erratic"),
    [
        (0.8, 1.2, False),
        (1.04, 1.5, False),
        (1.06, 1.5, True),
        (0.5, 0.96, False),
        (0.5, 0.94, True),
        (1.03, 1.08, True),
        (1.03, 1.10, False),
        (1.01, 1.02, False),
    ],
)
def test_a_move_against_the_prior_counts_from_5_percent_or_from_2_if_it_rivals_the_gap(halved, doubled, is_erratic):
    assert SourceShare(halved / 100, doubled / 100, 0.01).is_erratic == is_erratic


@pytest.mark.parametrize(("odds_ratio", "share"), [(0.9, 0), (2, 0.5), (5, 1)])
def test_the_share_is_in_log_odds_and_within_0_and_1(odds_ratio, share):
    doubled = odds_ratio / (4 + odds_ratio)
    assert SourceShare(0.2, doubled, 0.25).share == approx(share)


def test_the_share_moves_the_experts_prior_and_leaves_the_contaminant():
    share = expert_share(result_of(conjugate([(0, 0)], shape=(2, 19998), contamination=0.1)).estimates[0])
    assert [share.halved, share.as_set, share.doubled] == approx(
        [0.05 + 0.9 * pd for pd in (5e-5, 1e-4, 2e-4)], rel=1e-4
    )


def test_a_variation_beyond_its_fits_limit_of_error_is_marked(monkeypatch):
    monkeypatch.setattr(SeparateFits, "inexact_above", -1)
    row = _variation("Shape", "Beta", result_of(conjugate([(300, 4)])).estimates[0], 0.012)
    assert (row.is_inexact, row.label) == (True, "Beta (inexact)")
