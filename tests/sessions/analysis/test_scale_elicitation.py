"""An expert's ladder, a panel over a scale, and where a session stands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit, logit

import pdprior
from pdprior.elicitation import practice
from pdprior.elicitation.coherence import check
from pdprior.elicitation.neighbours import SURENESS, relative_to
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError
from pdprior.reports.figures.ladder import ladder_html
from pdprior.sessions.actions import answer_actions, round_actions, scale_actions, session_actions, team_actions
from pdprior.sessions.actions.scale_example import GRADES, scale_example, simulated_counts
from pdprior.sessions.analysis.ladder import crossings, current_priors, ladder_of
from pdprior.sessions.analysis.pooling import Pooling
from pdprior.sessions.analysis.priors import accepted_prior
from pdprior.sessions.analysis.progress import next_grade, standing, state_of
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.files import from_json, to_json
from pdprior.sessions.storage.access import expert_view
from pdprior.sessions.storage.what_if import WhatIf
from support import MID_2
from support.sessions import HOSTILE, act, blank, do


def quantiles(median):
    return {0: median / 10, 0.25: 0.6 * median, 0.5: median, 0.75: 1.5 * median, 1: 4 * median}


def answered(session, expert, grade, median):
    session = do(session, round_actions.add_round, expert, grade, Statements.of(quantiles(median)), Representation())
    return do(session, round_actions.take_up, session.rounds[-1].id, expert)


@pytest.fixture(scope="module")
def panel():
    """Grades g2 to g6, of which the first and last are asked. The second expert has answered only the last."""
    session = do(do(blank(), session_actions.add_grades, "A, B, C, D, E"), session_actions.add_expert, "Second")
    session = do(session, scale_actions.ask_about, ["g2", "g6"])
    return answered(answered(answered(session, "e1", "g2", 0.001), "e1", "g6", 0.1), "e2", "g6", 0.2)


@given(st.floats(0.01, 90), st.sampled_from(list(SURENESS)))
def test_a_relative_answer_is_coherent_and_has_the_median_that_was_asked_for(times, spread):
    moved = relative_to(Statements.of(MID_2), pdprior.maxent_prior(MID_2), times, spread)
    check(moved)
    lower, median, upper = (quantile.value for quantile in moved.quantiles[1:4])
    assert median == approx(0.01 * times, rel=0.05)
    assert logit(upper) - logit(lower) == approx(spread * (logit(0.0125) - logit(0.0075)), abs=0.12)


def test_a_relative_answer_beyond_certainty_is_refused(panel):
    with pytest.raises(InputError, match=r"under 9\.5"):
        do(panel, answer_actions.answer_relative, "e1", "g5", "g6", 12, 1.0)


def test_the_ladder_follows_an_unrecorded_edit_and_shows_a_crossing(panel):
    session = do(panel, round_actions.state_quantile, "e1", "g6", 0.5, 0.12)
    rungs = ladder_of(session, priors := current_priors(session, "e1"))
    assert [rung.quantiles[2] for rung in rungs] == approx(expit(np.linspace(*logit([0.001, 0.12]), 5)), rel=1e-5)
    assert [rung.is_derived for rung in rungs] == [False, True, True, True, False]
    assert state_of(session, "e1", "g6") == "changed"
    assert crossings(session, priors, session.grades[2], Statements.of({0.5: 0.01}), "percent") == [None, None]
    _, worse = crossings(session, priors, session.grades[2], Statements.of({0: 0.001, 0.5: 0.2}), "percent")
    assert "median for C (20%) is above that for the worse grade E (12%)" in worse


def test_a_grades_name_stays_text_in_the_ladder(panel):
    session = do(panel, session_actions.change_grade, "g2", name=f'"{HOSTILE}')
    html = ladder_html(ladder_of(session, current_priors(session, "e1")), "g2", "percent")
    assert ("<b>x" in html, '"=1' in html, "&quot;=1+1 &lt;b&gt;x" in html) == (False, False, True)


def test_a_remote_expert_is_led_through_the_asked_grades_only(panel):
    view = expert_view(panel, "e2")
    assert [grade.name for grade in view.asked_grades] == ["A", "E"]
    assert (next_grade(view, "e2", view.grades[4]).name, next_grade(view, "e2", view.grades[0])) == ("A", None)


def test_one_action_pools_smooths_and_derives_without_rewriting_anyones_round(panel):
    session = do(panel, scale_actions.accept_panel, Pooling("linear", "chosen", {"e2": 3.0}, "medium"))
    session, x = from_json(to_json(session)), np.linspace(0, 0.8, 9)
    first, second = (pdprior.maxent_prior(quantiles(median), smoothing=0.45 * median) for median in (0.1, 0.2))
    assert accepted_prior(session, session.grades[4]).cdf(x) == approx(0.25 * first.cdf(x) + 0.75 * second.cdf(x))
    assert (session.rounds[:3], len(session.accepted), len(session.log)) == (panel.rounds, 5, len(panel.log) + 1)
    with pytest.raises(InputError, match="Everyone who answered A has a weight of 0"):
        do(panel, scale_actions.accept_panel, Pooling(weighting="chosen", weights={"e1": 0.0}))


def test_derived_priors_do_not_go_stale_unnoticed(panel):
    def is_warned(session):
        return ["derived_priors_stale" in [notice.code for notice in own.notices] for own in result_of(session).inputs]

    session = do(panel, scale_actions.accept_panel, Pooling())
    assert not any(is_warned(session))
    changed = do(session, round_actions.accept, ["r2"])
    assert (is_warned(changed), standing(changed).task) == ([False, True, True, True, False], "derive")
    assert any(is_warned(do(session, session_actions.move_grade, "g3", 1)))
    assert not any(is_warned(do(changed, scale_actions.derive_priors)))


def test_the_next_step_at_each_stage(panel):
    accepted = do(panel, scale_actions.accept_panel, Pooling())
    data = simulated_counts().changed(counts=simulated_counts().counts[2:3])
    loaded = do(do(accepted, session_actions.load_data, data), session_actions.change_settings, model="binomial")
    unscoped = do(loaded, session_actions.change_grade, "g2", ead=5)
    ready = do(unscoped, session_actions.describe, portfolio="Loans", default_definition="90 days")
    stages = [blank(), do(blank(), session_actions.load_data, data), panel, accepted, loaded, unscoped, ready]
    assert [standing(s).task for s in stages] == ["scope", "answer", "accept", "data", "final", "scope", "sign"]
    assert all(standing(do(ready, team_actions.sign_off, ready)).stages.values())


def test_a_what_if_changes_choices_only_and_ends_when_they_are_undone(panel):
    what_if = WhatIf()
    what_if.add(panel, act(session_actions.change_settings, contamination=0.1))
    assert (what_if.of(panel).settings.contamination, panel.settings.contamination) == (0.1, 0)
    with pytest.raises(InputError, match="read-only"):
        what_if.add(panel, act(round_actions.accept, ["r1"]))
    what_if.add(panel, act(session_actions.change_settings, contamination=0))
    assert (what_if.of(panel) is panel, what_if.actions) == (True, [])


def test_the_worked_scale_finds_its_true_pds():
    for estimate in result_of(scale_example("tester")).estimates:
        assert 0.01 < estimate.posterior.pd.cdf(GRADES[estimate.grade.name][0]) < 0.99
        assert estimate.fit_warnings == []


def test_the_practice_teaches_what_is_true():
    right = [minutes for minutes in range(20, 61) if practice.line_reply(minutes)[0]]
    assert right == [37, 38, 39, 40]
    assert right[0] <= np.quantile(practice.TRIPS, 0.75) <= right[-1]
    assert (np.mean(practice.YEARS), np.median(practice.YEARS)) == approx((0.01, 0.0065))


def test_answers_after_the_acceptance_are_not_left_out_unnoticed(panel):
    assert standing(panel).advice.startswith("Wait for Second")
    session = answered(do(panel, scale_actions.accept_panel, Pooling()), "e2", "g2", 0.003)
    assert ([notice.code for notice in result_of(session).inputs[0].notices], standing(session).task) == (
        ["newer_answers"],
        "accept",
    )
    assert result_of(do(session, scale_actions.accept_panel, Pooling())).inputs[0].notices == ()
