"""How a session's settings reach its result."""

import numpy as np
import pytest
from pytest import approx

import pdprior
from pdprior.elicitation.priors import describe_beta
from pdprior.engine.errors import InputError
from pdprior.sessions.actions import panel_actions, round_actions, session_actions, team_actions
from pdprior.sessions.actions.examples import example_session
from pdprior.sessions.analysis.headline import exported
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.shares import expert_share
from pdprior.sessions.analysis.verify import differences
from pdprior.sessions.document import DEFAULT_SETTINGS, Data, GradeCounts, Results
from support import shared
from support.oracle import Simulated, corporate_k
from support.sessions import beta_session, do

ONE_YEAR = [[(100, 1)], [(200, 1)], [(300, 1)]]


def test_a_book_is_as_set_or_else_the_obligors_of_the_scales_last_year():
    session = beta_session([(2, 200)] * 3, [[(100, 1), (120, 0)], [(50, 0)], [(70, 1), (80, 1)]])
    assert result_of(do(session, session_actions.change_grade, "g4", book=7)).books == [120, 0, 7]
    assert result_of(do(session, session_actions.clear_data)).books == [1000] * 3


def test_a_grade_may_have_its_own_exposure():
    session = beta_session([(2, 200)] * 3, ONE_YEAR, model="binomial", lgd=0.2, ead=10.0)
    first, second, _ = result_of(do(session, session_actions.change_grade, "g3", lgd=0.7, ead=50.0)).estimates
    assert first.capital.at_mean.rwa == approx(125 * corporate_k(3 / 302, lgd=0.2))
    assert second.capital.at_mean.rwa == approx(625 * corporate_k(3 / 402, lgd=0.7))


def test_an_inversion_is_judged_against_the_highest_better_grade():
    session = beta_session([(2, 400), (20, 400), (10, 400)], ONE_YEAR, model="binomial")
    first, second, third = (estimate.inversion for estimate in result_of(session).estimates)
    assert (first, second) == (None, None)
    assert "C has a lower PD than the better grade B" in third.message


def test_a_logarithmic_pool_of_betas_averages_their_shapes():
    session = do(beta_session([(2, 200)], ONE_YEAR[:1], model="binomial"), session_actions.add_expert, "Two")
    session = do(session, round_actions.add_round, "e2", "g2", *describe_beta(10, 100, 0, 1))
    [estimate] = result_of(do(session, round_actions.accept, ["r1", "r2"], [3, 1], "logarithmic")).estimates
    assert estimate.posterior.pd.mean() == approx((4 + 1) / (4 + 175 + 100))


def test_a_what_if_rate_reaches_the_forecast_and_unit_innovations_reach_capital():
    counts = [[(300, 0), (300, 1), (300, 4), (300, 9)]]
    session = beta_session([(4, 300)], counts, model="autocorrelated", rho="0.1", factor="unit-innovation")
    [estimate] = result_of(do(session, session_actions.change_grade, "g2", what_if_last_rate=0.2)).estimates
    posterior = estimate.posterior
    assert estimate.forecast(1).mean() == posterior.forecast(1, 0.2).mean() > 1.5 * posterior.forecast(1).mean()
    assert estimate.capital.at_mean.pd == posterior.long_run_rate.mean() > 1.2 * posterior.pd.mean()


@pytest.mark.parametrize("ordered", [False, True])
def test_under_persistence_the_parameters_share_leaves_out_the_last_factor(ordered):
    """Against the same draws' variance between cells of PD and persistence. Grade A adds next to nothing."""
    counts = [[(1, 0)] * 2, [(300, 2), (300, 12)]]
    session = beta_session([(1, 10**6), (20, 1000)], counts, model="autocorrelated", rho="0.15", ordered=ordered)
    right = Simulated(np.random.default_rng(1).beta(20, 1000, (1, 600_000)), counts[1:], 0.15, True)
    rate = right.rates(2)[0]
    cell = sum(
        w * np.searchsorted(np.quantile(x, np.arange(1, 12) / 12), x) for w, x in ((12, right.pd[0]), (1, right.tau))
    )
    between = np.var((np.bincount(cell, rate) / np.bincount(cell))[cell])
    assert result_of(session).estimates[1].posterior.split_forecast(1, None).parameter_variance == approx(
        between, rel=0.08
    )


def test_a_joint_fit_that_leaves_a_grade_out_cannot_be_signed_off():
    session = do(beta_session([(2, 200)] * 3, ONE_YEAR, ordered=True), session_actions.add_grade, "D")
    with pytest.raises(InputError, match="needs a prior for every grade"):
        do(session, team_actions.sign_off, session)


def test_verify_notices_a_figure_that_is_off_by_one_part_in_ten_thousand():
    session = exported(beta_session([(2, 200)], ONE_YEAR[:1], model="binomial"), "tester")

    def forge(edit):
        figures = session.results.model_dump()["figures"]
        figures["results"][0]["pd"]["mean"] *= 1.0001
        edit.session.results = Results(version=session.results.version, figures=figures)
        return "Stored the results"

    assert differences(session) == []
    assert "capital at_mean" in differences(do(session, forge))[0]


def test_the_experts_share_on_agency_counts():
    history = pdprior.read_history(shared("data/sp_1981_2000_long.csv"))["BB"]
    data = Data(counts=[GradeCounts.of("BB", history)], source="S&P")
    result = result_of(do(example_session("mid-portfolio", "tester"), session_actions.load_data, data))
    binomial, basel = (
        expert_share(result.with_settings(model=m, rho="basel").estimates[0]) for m in ("binomial", "correlated")
    )
    assert (binomial.share, basel.share) == approx((0.058, 0.382), abs=5e-4)
    assert (basel.halved, basel.doubled) == approx((0.009689, 0.016334), abs=1e-6)


def test_without_data_all_rests_on_the_expert():
    session = do(
        beta_session([(0.5, 500), (2, 300)], ONE_YEAR[:2], **dict(DEFAULT_SETTINGS)), session_actions.clear_data
    )
    assert [expert_share(estimate).share for estimate in result_of(session).estimates] == approx([1, 1], abs=0.01)


def test_a_pool_with_weak_cooke_weights_carries_the_warning():
    session = do(beta_session([(2, 200)], ONE_YEAR[:1], model="binomial"), panel_actions.add_question, "Q", 3.0, False)
    for position, value in enumerate((2.0, 4.0, 6.0)):
        session = do(session, panel_actions.answer_question, "e1", "q1", position, value)
    [estimate] = result_of(do(session, round_actions.accept, ["r1"], [1], "linear", "cooke")).estimates
    assert [notice.code for notice in estimate.warnings] == ["weak_calibration"]
