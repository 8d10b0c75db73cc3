"""An expert's view of the scale, and the grades that are derived from it."""

import pytest
from pytest import approx
from scipy.special import expit, logit

from pdprior import maxent_prior
from pdprior.elicitation.rounds import Draft
from pdprior.elicitation.statements import Statements
from pdprior.sessions.actions import round_actions, scale_actions, session_actions
from pdprior.sessions.analysis import ladder
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.result import result_of
from support.scales import answered, around, unanswered
from support.sessions import do


def priors_of(session, *quantiles):
    return {grade.id: maxent_prior(own) for grade, own in zip(session.grades, quantiles, strict=True) if own}


@pytest.mark.parametrize(
    ("quantiles", "mean", "is_on_screen"),
    [
        ({}, None, False),
        ({0: 0.01, 1: 0.05}, None, False),
        ({0: 0.01, 1: 0.05}, 0.02, True),
        (around(0.03), None, True),
    ],
)
def test_the_view_is_the_draft_once_it_has_a_middle_and_else_the_newest_round(quantiles, mean, is_on_screen):
    session = answered(answered(unanswered("A"), "A", around(0.001)), "A", around(0.002))
    typed, grade_id = Statements.of(quantiles, mean), session.grades[0].id
    session = do(session, round_actions.save_draft, "e1", grade_id, Draft().with_statements(typed))
    statements, prior = ladder.current_view(session, "e1", grade_id)
    assert statements == (typed if is_on_screen else Statements.of(around(0.002)))
    assert prior.support() == approx(statements.bounds)


def test_recorded_priors_are_the_experts_own():
    session = do(answered(unanswered("A"), "A", around(0.001)), session_actions.add_expert, "Two")
    [prior] = ladder.recorded_priors(answered(session, "A", around(0.002), "e2"), "e1").values()
    assert prior.median() == approx(0.001)


def test_rungs_lie_on_a_straight_line_in_log_odds_and_neighbours_skip_the_unanswered():
    session = unanswered("ABCDE")
    priors = priors_of(session, None, around(0.002), None, around(0.02), None)
    low, high = logit([0.002, 0.02])
    medians = [rung.quantiles[2] for rung in ladder.ladder_of(session, priors)]
    assert medians == approx([expit(low + share * (high - low)) for share in (-0.5, 0, 0.5, 1, 1.5)], rel=1e-5)
    _, b, c, d, _ = session.grades
    assert [ladder.neighbours(session, priors, grade) for grade in (b, c, d)] == [(None, d), (b, d), (b, None)]


@pytest.mark.parametrize(
    ("worse", "named"),
    [
        (around(0.02), []),
        (around(0.01), []),
        (around(0.005), ["the median of C"]),
        ({0: 0.006, 0.5: 0.011, 1: 0.012}, ["the upper quartile of C"]),
    ],
)
def test_a_grade_out_of_order_is_named_at_its_most_central_crossing(worse, named):
    session = unanswered("ABC")
    phrases = ladder.out_of_order(session, priors_of(session, around(0.01), None, worse), "percent")
    assert [phrase.split(" (")[0] for phrase in phrases] == named


def with_derived():
    session = answered(answered(unanswered("ABCD"), "A", around(0.001)), "C", around(0.01))
    return do(session, scale_actions.derive_priors)


def test_a_derived_prior_says_how_and_is_stale_only_while_two_anchors_give_another():
    session = with_derived()
    assert [round_.rationale.split()[3] for round_ in session.rounds[2:]] == ["Interpolated", "Extrapolated"]
    assert stale_grades(session) == []
    assert [grade.name for grade in stale_grades(answered(session, "A", around(0.002)))] == ["B", "D"]
    del session.accepted[session.grades[0].id]
    assert stale_grades(session) == []


@pytest.mark.parametrize(("ordered", "names"), [(False, "BD"), (True, "ABCD")])
def test_a_stale_prior_casts_doubt_on_every_grade_that_is_fitted_with_it(ordered, names):
    session = answered(with_derived(), "A", around(0.002))
    session = do(session, session_actions.change_settings, ordered=ordered, order_prior="restricted")
    assert [inputs.grade.name for inputs in result_of(session).inputs if inputs.notices] == list(names)
