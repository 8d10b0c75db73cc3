"""The number of years of a total: its effect on a session's figures, and its invalidation."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr, ndtri

import pdprior
from pdprior import History
from pdprior.engine.errors import InputError
from pdprior.reports.documents import content
from pdprior.reports.documents.html import to_html
from pdprior.sessions.actions import review_actions, session_actions, team_actions
from pdprior.sessions.analysis.benchmarks import in_use_tests, in_use_tests_in_total, low_default
from pdprior.sessions.analysis.bridge import bridge_of
from pdprior.sessions.analysis.comparisons import most_prudent, under_each_model
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.final_pds import final_pds_of
from pdprior.sessions.analysis.progress import standing
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.review_tests import review_tests
from pdprior.sessions.analysis.verify import verify
from pdprior.sessions.analysis.year_count import needs_year_count
from pdprior.sessions.files import from_json, to_json
from support.sessions import beta_session, do
from support.totals import SHAPES, TOTALS, build_data, build_total_session

QUANTILES = {"A": {0: 0.0001, 0.5: 0.002, 0.9: 0.006, 1: 0.02}, "B": {0: 0.001, 0.5: 0.01, 0.9: 0.025, 1: 0.06}}
PRIORS_CSV = "grade,0,0.5,0.9,1\nA,0.0001,0.002,0.006,0.02\nB,0.001,0.01,0.025,0.06\n"
TOTALS_CSV = "grade,obligors,defaults\nA,5000,5\nB,3000,45\n"


def set_grade_fields(session, **fields):
    for grade in session.grades:
        session = do(session, session_actions.change_grade, grade.id, **fields)
    return session


def test_book_is_the_mean_of_the_years():
    assert result_of(build_total_session(year_count=5)).books == [1000, 600]
    assert result_of(build_total_session(year_count=5, model="binomial")).books == [1000, 600]
    assert result_of(build_total_session(model="binomial")).books == [5000, 3000]


def test_tests_and_benchmarks_equal_those_of_equal_years():
    settings = {"rho": "0.12", "margin_method": "sampling"}
    total = set_grade_fields(build_total_session(year_count=5, **settings), pd_in_use=0.004, is_low_default=True)
    by_year = beta_session(SHAPES, [[(1000, 1)] * 5, [(600, 9)] * 5], **settings)
    by_year = set_grade_fields(by_year, is_low_default=True)
    assert low_default(final_pds_of(total)).bcr_pd == low_default(final_pds_of(by_year)).bcr_pd
    assert most_prudent(total, total.grades[0], 0.75, 0.12) == most_prudent(by_year, by_year.grades[0], 0.75, 0.12)


def test_pds_in_use_are_tested_over_all_the_years():
    result = result_of(set_grade_fields(build_total_session(year_count=5, rho="0.12"), pd_in_use=0.004))
    random = np.random.default_rng(0)
    rates = ndtr((ndtri(0.004) - 0.12**0.5 * random.standard_normal((200_000, 5))) / 0.88**0.5)
    first, second = (random.binomial(obligors, rates).sum(axis=1) for obligors in (1000, 600))
    assert in_use_tests(result.estimates[1]).correlated_p == approx(np.mean(second >= 45), rel=0.1)
    assert in_use_tests_in_total(result).correlated_p == approx(np.mean(first + second >= 50), rel=0.02)


def test_sampling_margin_falls_with_the_number_of_years():
    sessions = (build_total_session(year_count=count, rho="0.12", margin_method="sampling") for count in (4, 16))
    few, many = (final_pds_of(session).grades[1].chain for session in sessions)
    assert 1.5 < (few.c / few.best_estimate) / (many.c / many.best_estimate) < 2


def test_all_models_are_compared_for_a_total():
    estimate = result_of(build_total_session(year_count=5, rho="0.12")).estimates[1]
    assert [posterior.model for posterior, _ in under_each_model(estimate)] == [
        "binomial",
        "correlated",
        "autocorrelated",
    ]


@pytest.mark.parametrize("robust_weight", [None, 0.2])
@pytest.mark.parametrize("model", [None, "binomial", "correlated"])
def test_needs_year_count_agrees_with_the_fit(model, robust_weight):
    session = build_total_session(model=model, robust_weight=robust_weight)
    if needs_year_count(session):
        assert standing(session).advice == "Say how many years the counts cover"
        with pytest.raises(InputError, match="have no years"):
            final_pds_of(session)
    else:
        assert final_pds_of(session).result.model.name == "binomial"


@pytest.mark.parametrize(
    ("histories", "expected"),
    [
        ([*TOTALS, History([100], [9])], 5),
        ([TOTALS[0], History([3600], [50])], None),
        ([History([900], [2], [2020])], None),
    ],
)
def test_year_count_is_cleared_with_its_counts(histories, expected):
    session = do(build_total_session(year_count=5), session_actions.load_data, build_data(histories))
    assert session.settings.year_count == expected


def test_year_count_is_cleared_with_the_data():
    assert do(build_total_session(year_count=5), session_actions.clear_data).settings.year_count is None


def test_year_count_is_noted_as_unused_for_counts_with_years():
    session = beta_session(SHAPES, [[(1000, 1)] * 2, [(600, 9)] * 2], year_count=5)
    assert result_of(session).books == [1000, 600]
    assert any("number of years changes nothing" in note for note in result_of(session).notes)


def test_python_functions_require_year_count():
    histories = pdprior.Histories(A=TOTALS[0], B=TOTALS[1])
    with pytest.raises(InputError, match="year_count="):
        pdprior.calibrate(QUANTILES, histories).to_dict()
    assert pdprior.calibrate(QUANTILES, histories, year_count=5).to_dict()["settings"]["year_count"] == 5


@pytest.mark.parametrize("command", ["analyse", "calibrate"])
def test_commands_require_year_count(cli, tmp_path, command):
    (tmp_path / "totals.csv").write_text(TOTALS_CSV, encoding="utf-8")
    (tmp_path / "priors.csv").write_text(PRIORS_CSV, encoding="utf-8")
    arguments = command, tmp_path / "totals.csv", "--priors", tmp_path / "priors.csv"
    assert "--year-count" in cli(*arguments, status=2)
    assert cli(*arguments, "--year-count", 5, "--json") != cli(*arguments, "--model", "binomial", "--json")


def test_signed_total_verifies_and_is_reported():
    session = set_grade_fields(
        build_total_session(year_count=5, rho="0.12", ordered=True, order_prior="spaced"), ead=1e6
    )
    signed = from_json(to_json(do(session, team_actions.sign_off, session, "Head of Risk")))
    assert not verify(signed).differences
    assert b"totalled over 5 years" in to_html(
        signed, content.sections(signed, "percent", lambda share: None), "percent"
    )


def test_total_without_year_count_cannot_be_signed():
    session = build_total_session()
    with pytest.raises(InputError, match="have no years"):
        do(session, team_actions.sign_off, session, "Head of Risk")


def test_review_counts_a_longer_total_as_data():
    session = build_total_session(year_count=5, rho="0.12")
    review = do(do(session, team_actions.sign_off, session, "Head of Risk"), review_actions.begin_review)
    review = do(review, session_actions.load_data, build_data([History([6000], [9]), History([3600], [70])]))
    assert needs_year_count(review)
    review = do(review, session_actions.change_settings, year_count=6)
    filing = filing_of(review)
    steps = bridge_of(review.last_year, filing).portfolio.steps
    assert steps["data"] > 0
    assert (steps["model"], steps["priors"]) == approx((0, 0), abs=1e-9)
    backtest = review_tests(review.last_year, filing.result).all_years.grades[review.grades[1].id]
    random = np.random.default_rng(0)
    probit = ndtri(review.grades[1].pd_in_use)
    rates = ndtr((probit - 0.12**0.5 * random.standard_normal((100_000, 6))) / 0.88**0.5)
    assert backtest.correlated_p == approx(np.mean(random.binomial(600, rates).sum(axis=1) >= 70), abs=0.01)
    assert content.sections(review, "percent", lambda share: None)
