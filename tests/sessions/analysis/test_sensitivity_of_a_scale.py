"""Each what-if of a scale with derived grades equals the session that is built from that what-if's inputs."""

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History
from pdprior.reports.tables.capital_tables import ranking_table
from pdprior.sessions.actions import session_actions
from pdprior.sessions.analysis.choices import EXPERT_CHOICE, ranked_choices
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.sensitivity import other_priors_and_correlations, sensitivity
from support import shared
from support.scales import answered, around, conjugate
from support.sessions import do

HISTORIES = {name: History([100] * 5, [0, index, 0, 1, 0], range(2020, 2025)) for index, name in enumerate("ABC")}
OPTIONS = {
    "model": "binomial",
    "ordered": False,
    "scale": pd.DataFrame({"grade": [*"ABC"], "pd": [0.002, 0.004, 0.05]}),
}


def build_panel(factors, grades=(("A", 0.002), ("C", 0.05))):
    rows = [
        (name, grade, *(factor * median * ratio for ratio in (0.2, 0.7, 1, 1.4, 4)))
        for name, factor in factors.items()
        for grade, median in grades
    ]
    return pd.DataFrame(rows, columns=["expert", "grade", "0", "0.25", "0.5", "0.75", "1"])


def build_session(panel, **options):
    return pdprior.calibrate(panel, HISTORIES, **OPTIONS | options)._session


def compute_means(session, group, grade_index=1):
    variations = sensitivity(session, result_of(session).estimates[grade_index], "percent", lambda share: None)
    return {variation.label: variation.mean for variation in variations if variation.group == group}


def compute_mean(session, grade_index=1):
    return result_of(session).estimates[grade_index].posterior.pd.mean()


def test_each_expert_alone_equals_a_session_with_only_their_answers():
    factors = {"Low": 0.5, "High": 2}
    expected = {f"{name} alone": compute_mean(build_session(build_panel({name: factors[name]}))) for name in factors}
    assert compute_means(build_session(build_panel(factors)), "Expert") == approx(expected, rel=1e-9)
    assert compute_means(build_session(build_panel({"Low": 0.5})), "Expert") == {}


def test_an_expert_with_one_answer_replaces_that_anchor_and_the_label_says_so():
    late = build_panel({"Late": 3}, [("C", 0.05)])
    session = build_session(pd.concat([build_panel({"Full": 1}), late]))
    expected = compute_mean(build_session(pd.concat([build_panel({"Full": 1}, [("A", 0.002)]), late])))
    assert compute_means(session, "Expert")["Late alone in C"] == approx(expected, rel=1e-9)
    assert list(compute_means(session, "Expert", grade_index=0)) == ["Full alone"]


def test_a_large_panel_shows_the_experts_furthest_from_the_pool_on_both_sides():
    factors = {"a": 1, "b": 3, "c": 0.8, "d": 1.02, "e": 4, "f": 0.98, "g": 3.5, "h": 2.5, "i": 1.01, "j": 0.99}
    assert list(compute_means(build_session(build_panel(factors)), "Expert")) == [f"{name} alone" for name in "bceg"]


def test_another_round_and_another_shape_move_the_derived_grade():
    session = build_session(build_panel({"Only": 1}))
    revised = answered(session, "C", around(0.1), accept=False)
    direct = pdprior.calibrate({"A": session.rounds[0].prior, "B": None, "C": around(0.1)}, HISTORIES, **OPTIONS)
    expected = {"Only, round 1": compute_mean(session), "Only, round 2": compute_mean(direct._session)}
    assert compute_means(revised, "Round") == approx(expected, rel=1e-9)

    with_betas = build_session(build_panel({"Only": 1}), family="beta")
    assert list(compute_means(session, "Shape").values())[-2] == approx(compute_mean(with_betas), rel=1e-9)


def test_robust_weights_replace_contamination_and_jeffreys_has_none():
    session = conjugate([(300, 15)], robust_weight=0.2)
    assert compute_means(session, "Robust weight", 0) == approx(
        {
            "Robust weight 0%": stats.beta(17, 483).mean(),
            "Robust weight 50%": compute_mean(do(session, session_actions.change_settings, robust_weight=0.5), 0),
        },
        rel=1e-4,
    )
    assert list(compute_means(session, "No expert", 0).values()) == approx([15.5 / 301], rel=1e-4)


def test_a_panel_with_one_round_needs_no_refit_for_rounds():
    session = build_session(build_panel({"Low": 0.5, "High": 2}))
    groups = [group for group, _, _ in other_priors_and_correlations(session, result_of(session).estimates, "percent")]
    assert [groups.count(group) for group in ("Expert", "Round", "Robust weight")] == [2, 0, 2]


@pytest.mark.slow
def test_one_expert_as_stated_raises_the_rwa_of_master_scale_12_by_about_a_fifth():
    counts, priors, scale = (
        shared(f"cases/models/master_scale_12{suffix}.csv") for suffix in ("", "_priors", "_scale")
    )
    options = {"scale": scale, "asset_class": "sovereign", "robust_weight": 0}
    filing = filing_of(pdprior.calibrate(priors, counts, **options)._session)
    panel = pd.read_csv(priors)
    alone = filing_of(pdprior.calibrate(panel[panel.expert == "Expert 3"], counts, **options)._session)
    rows = ranking_table(ranked_choices(filing, "percent"), "").rows
    experts = {row[1]: row[2:] for row in rows if row[0] == EXPERT_CHOICE}
    assert sorted(experts) == [f"Expert {number} alone" for number in range(1, 5)]
    rwa, change = experts["Expert 3 alone"]
    assert rwa == approx(alone.total("rwa"), rel=0.01)
    assert 0.15 < change < 0.25
