"""A result's grades, books and what-ifs."""

from dataclasses import replace

from pytest import approx

from pdprior import beta_prior
from pdprior.engine.scale.budget import CLOSE, FULL, ROUGH
from pdprior.sessions.analysis.portfolio_totals import compute_portfolio_totals
from pdprior.sessions.analysis.result import result_of, without_prior
from pdprior.sessions.analysis.unused_counts import shared_counts, unused_counts
from support.scales import answered, around, conjugate, unanswered, with_counts, with_grades
from support.sessions import beta_session

TWO = [(100, 1), (120, 0)], [(0, 0)]


def test_a_grade_finds_its_own_estimate_and_totals_need_every_exposure():
    session = conjugate(*TWO)
    assert [result_of(session).estimate_of(grade).position for grade in session.grades] == [0, 1]
    assert [result_of(with_grades(session, ead=[5.0, ead])).has_exposures for ead in (None, 6.0)] == [False, True]


def test_a_grade_that_awaits_a_year_keeps_its_last_obligors():
    inputs = result_of(conjugate(*TWO)).inputs[0]
    assert inputs.obligors_in(2022, year_count=None) == 0
    assert replace(inputs, is_awaiting_year=True).obligors_in(2022, year_count=None) == 120


def test_a_what_if_is_as_exact_as_its_purpose_needs():
    result = result_of(conjugate(*TWO, ordered=True, order_prior="restricted"))
    other = {result.inputs[0].grade.id: beta_prior(1, 300)}
    what_ifs = [result.with_settings(lgd=0.3), result.with_priors(other), result.with_priors(other, is_small_step=True)]
    assert [what_if.budget for what_if in what_ifs] == [FULL, ROUGH, CLOSE]
    assert what_ifs[1].origin == result.fit.joint_inputs
    assert what_ifs[1].with_settings(contamination=0.1).origin is None


def test_a_grade_without_counts_has_data_only_in_a_joint_fit():
    joint = result_of(conjugate(*TWO, ordered=True, order_prior="restricted"))
    assert [estimate.has_data for estimate in joint.estimates] == [True, True]
    assert [estimate.has_data for estimate in joint.separately.estimates] == [True, False]
    assert joint.estimates[0].on_its_own.pd.mean() == approx(3 / 420)
    assert joint.separately.estimates[0].on_its_own is None
    assert result_of(conjugate([(100, 0)])).estimates[0].has_data


def test_contamination_leaves_the_experts_prior_as_it_was():
    [estimate] = result_of(conjugate([(100, 1)], contamination=0.1)).estimates
    assert (estimate.accepted_prior.mean(), estimate.prior.mean()) == approx((0.01, 0.059))


def test_counts_that_no_grade_or_several_take_are_named():
    session = conjugate(*TWO)
    assert (unused_counts(session), shared_counts(session)) == ([], {})
    three = {name: ([100], [1]) for name in "ABX"}
    [notice] = unused_counts(with_counts(session, three))
    assert "counts for X go with no grade" in notice.message
    assert unused_counts(with_counts(conjugate(TWO[0]), three)) == []
    session.grades[1] = session.grades[1].changed(data_grade="A")
    assert list(shared_counts(session)) == [grade.id for grade in session.grades]


def test_separate_binomial_fits_have_no_portfolio_and_no_memory_of_a_last_rate():
    result = result_of(with_grades(conjugate(*TWO), what_if_last_rate=[0.2]))
    assert (compute_portfolio_totals(result), result.estimates[0].what_if_last_rate) == (None, None)


def test_an_inversion_goes_by_the_means_and_not_the_spreads():
    """The means are 1%, 2%, 1.5% and 3%. The first is the widest."""
    session = beta_session([(1, 99), (200, 9800), (150, 9850), (300, 9700)], [[(0, 0)]] * 4, model="binomial")
    inversions = [estimate.inversion for estimate in result_of(session).estimates]
    assert [inversion is not None for inversion in inversions] == [False, False, True, False]


def test_grades_without_a_prior_are_named():
    assert without_prior(answered(unanswered("ABC"), "B", around(0.01))) == ["A", "C"]
