"""Which models and which counts a result is compared with."""

from pytest import approx

from pdprior.sessions.actions import session_actions
from pdprior.sessions.analysis.comparisons import observed_rate, under_each_model, with_worse_grades
from pdprior.sessions.analysis.result import result_of
from support.scales import conjugate, with_counts, with_grades
from support.sessions import do


def test_counts_without_years_have_the_binomial_model_only():
    [estimate] = result_of(with_counts(conjugate([(1, 0)]), {"A": ([300], [4])})).estimates
    assert [(fit.model, chance) for fit, chance in under_each_model(estimate)] == [("binomial", 1)]


def test_the_observed_rate_is_pooled_and_needs_obligors():
    estimates = result_of(conjugate([(100, 1), (300, 9)], [(0, 0)])).estimates
    assert [observed_rate(estimate) for estimate in estimates] == [approx(0.025), None]


def test_a_lone_grade_is_pooled_with_the_worse_grades_of_the_data():
    session = with_counts(
        conjugate([(1, 0)]), {"W": ([50], [0]), "X": ([100], [1]), "Y": ([200], [2]), "Z": ([9], [3])}
    )
    assert with_worse_grades(session, session.grades[0]) == {}
    session = with_grades(session, data_grade=["X"])
    pooled = with_worse_grades(session, session.grades[0])
    assert {name: history.total_defaults for name, history in pooled.items()} == {"X": 1, "Y": 2, "Z": 3}
    assert with_worse_grades(do(session, session_actions.clear_data), session.grades[0]) == {}
