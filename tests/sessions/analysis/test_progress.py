"""How far an expert and a session are said to have come."""

import pytest

from pdprior.sessions.actions import round_actions, session_actions, team_actions
from pdprior.sessions.analysis.progress import next_grade, standing, state_of
from support.scales import answered, around, unanswered, with_counts, with_grades
from support.sessions import do


def test_an_expert_goes_from_open_to_confirmed_and_a_new_round_is_unconfirmed():
    session = unanswered("A")
    grade_id = session.grades[0].id
    begun = do(session, round_actions.state_quantile, "e1", grade_id, 0.5, 0.01)
    recorded = answered(session, "A", around(0.01))
    confirmed = do(recorded, team_actions.confirm, "r1")
    steps = [session, begun, recorded, confirmed, answered(confirmed, "A", around(0.02))]
    assert [state_of(step, "e1", grade_id) for step in steps] == ["open", "begun", "recorded", "confirmed", "recorded"]


def test_the_next_grade_is_down_the_scale_and_then_from_its_top():
    session = unanswered("ABC")
    assert [next_grade(session, "e1", grade).name for grade in session.grades] == ["B", "C", "A"]


@pytest.mark.parametrize(
    ("accepted", "asked", "advice"),
    [
        ("", "", "Get the expert's answers"),
        ("A", "", "Get the expert's answers for B and C"),
        ("AC", "", "Derive the other grades"),
        ("AC", "ABC", "Get the expert's answers for B"),
    ],
)
def test_grades_are_derived_once_two_are_accepted_unless_they_are_asked(accepted, asked, advice):
    session = do(unanswered("ABC"), session_actions.describe, portfolio="Loans", default_definition="90 days")
    for name in accepted:
        session = answered(session, name, around(0.01))
    assert standing(with_grades(session, is_asked=[name in asked for name in "ABC"])).advice == advice


def test_a_stage_is_done_only_with_all_that_it_needs():
    def done(session):
        return [stage for stage, is_done in standing(session).stages.items() if is_done]

    priors = answered(do(unanswered("A"), session_actions.describe, portfolio="Loans"), "A", around(0.01))
    result = with_counts(priors, {"A": ([100], [1])})
    assert done(with_grades(priors, ead=[5.0])) == ["Priors"]
    assert done(result) == ["Priors", "Data", "Result"]
    assert done(with_grades(result, ead=[5.0])) == ["Priors", "Data", "Result", "Final PD"]
