"""One set of defaults for every interface, the steps that they add, and the migration of older sessions to them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pdprior
from pdprior import History
from pdprior.sessions.actions.current_defaults import with_current_defaults
from pdprior.sessions.actions.examples import EXAMPLES, example_session
from pdprior.sessions.actions.review_actions import begin_review
from pdprior.sessions.actions.session_actions import new_session
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.portfolio_totals import compute_portfolio_totals
from pdprior.sessions.analysis.shares import expert_shares, portfolio_share
from pdprior.sessions.document import GradeCounts
from pdprior.sessions.files import read_session
from pdprior.sessions.log import apply, log_problems
from support import ROOT, as_option
from support.oracle import corporate_k

FROZEN = sorted((ROOT / "tests" / "frozen").glob("session-*.json"))
YEARS = range(2019, 2024)
PRIOR = {0: 0.001, 0.25: 0.004, 0.5: 0.005, 0.75: 0.006, 1: 0.009}
TWO_PRIORS = {"A": {0: 0.0001, 0.5: 0.001, 1: 0.004}, "B": {0: 0.005, 0.5: 0.03, 1: 0.1}}
TWO_HISTORIES = {
    "A": History([100, 200, 300, 400, 900], [0, 0, 1, 0, 0], YEARS),
    "B": History([900, 700, 500, 300, 100], [30, 18, 16, 7, 3], YEARS),
}


def calibrate_one_grade(defaults, **options):
    return pdprior.calibrate({"A": PRIOR}, {"A": History([400] * 5, defaults, YEARS)}, **options).to_dict()


def get_codes(figures):
    return {warning["code"] for warning in figures["warnings"]}


def test_every_interface_gives_the_same_default_posterior(cli, tmp_path):
    defaults = [3, 6, 2, 5, 3]
    path = tmp_path / "counts.csv"
    pd.DataFrame({"year": YEARS, "obligors": 400, "defaults": defaults}).to_csv(path, index=False)
    [analysed] = cli("analyse", path, "--quantiles", as_option(PRIOR), "--json")["results"]
    calibrated = cli("calibrate", path, "--quantiles", as_option(PRIOR), "--json")
    fit = pdprior.posterior(pdprior.maxent_prior(PRIOR), History([400] * 5, defaults, YEARS))
    means = (
        analysed["pd"]["mean"],
        calibrated["grades"][0]["pd"]["mean"],
        calibrate_one_grade(defaults)["grades"][0]["pd"]["mean"],
    )
    assert means == approx([fit.pd.mean()] * 3)
    assert (
        analysed["robust"] == calibrated["robust"] == approx({"weight": 0.2, "posterior_weight": fit.posterior_weight})
    )
    literal = cli("calibrate", path, "--quantiles", as_option(PRIOR), "--robust-weight", "0", "--json")
    assert calibrated["grades"][0]["pd_as_stated"] == approx(literal["grades"][0]["pd"]["mean"])
    assert fit.pd_as_stated < 0.95 * fit.pd.mean()
    in_app = new_session("New", "analyst").settings
    assert (in_app.robust_weight, in_app.rho, in_app.margin_method) == (0.2, "beta:1.5,6", "sd")


def test_default_margin_c_is_positive_where_the_quantile_is_under_the_mean():
    prior = {"A": {0: 0.00001, 0.8: 0.0002, 1: 0.05}}
    history = {"A": History([5] * 5, [0] * 5, YEARS)}
    [by_default], [by_quantile] = (
        pdprior.calibrate(prior, history, **options).to_dict()["grades"]
        for options in ({}, {"margin_method": "posterior"})
    )
    assert by_quantile["margin"]["c"] == 0
    assert by_default["margin"]["c"] == approx(0.6744897502 * by_default["pd"]["sd"])


@pytest.mark.parametrize(
    ("defaults", "options", "expected"),
    [
        ([4, 4, 4, 4, 4], {}, 0.01),
        ([4, 4, 4, 4, 3], {}, None),
        ([2, 2, 2, 2, 12], {"bad_years": [2023], "bad_share": 0.4}, 0.4 * 0.03 + 0.6 * 0.005),
        ([2, 2, 2, 2, 12], {"bad_years": [2023], "bad_share": 0.01}, None),
        ([4, 4, 4, 4, 4], {"central_tendency": "none"}, None),
    ],
)
def test_best_estimate_is_raised_to_the_average_from_20_defaults_and_never_lowered(defaults, options, expected):
    figures = calibrate_one_grade(defaults, **options)
    [grade] = figures["grades"]
    assert grade["pd"]["mean"] < grade["long_run_average"]
    assert grade["best_estimate"] == approx(expected or grade["pd"]["mean"])
    assert ("central_tendency_needs_reason" in get_codes(figures)) == ("central_tendency" in options)


def test_no_central_tendency_needs_no_reason_where_it_lowers_nothing_or_has_one():
    for defaults, options in (([1, 2, 1, 0, 1], {}), ([4] * 5, {"central_tendency_reason": "A closed product"})):
        figures = calibrate_one_grade(defaults, central_tendency="none", **options)
        assert "central_tendency_needs_reason" not in get_codes(figures)


def test_portfolio_has_one_pd_and_its_share_is_weighted_by_rwa():
    scale = pd.DataFrame({"grade": ["A", "B"], "ead": [9e6, 1e5]})
    calibration = pdprior.calibrate(TWO_PRIORS, TWO_HISTORIES, scale=scale, central_tendency="none")
    result, summary = calibration._filing.result, calibration.summary()
    share_of_a = np.mean([0.1, 2 / 9, 3 / 8, 4 / 7, 0.9])
    expected_pd = summary["pd_mean"] @ [share_of_a, 1 - share_of_a]
    assert compute_portfolio_totals(result)["average_pd"]["mean"] == approx(expected_pd)
    assert calibration.to_dict()["portfolio"]["best_estimate"] == approx(expected_pd)
    rwas = corporate_k(summary["pd_mean"].to_numpy()) * [9e6, 1e5]
    share = portfolio_share(result, expert_shares(result)).share
    assert share == approx(np.average(summary["expert_share"], weights=rwas))
    assert share > 2 * summary["expert_share"]["B"]


def test_raised_floor_is_not_applied_to_last_years_pds():
    history = History([2000] * 5, [0, 1, 0, 1, 0], YEARS)
    signed = pdprior.calibrate({"A": {0: 0.0001, 0.5: 0.0004, 1: 0.001}}, {"A": history}, ead=1e6, signed_by="Head")
    reviewed = pdprior.review(signed, {"A": History([2000], [0], [2024])}, floor="0.2%").to_dict()
    assert reviewed["total"]["in_use"]["rwa"] == approx(signed.to_dict()["total"]["rwa"])
    assert reviewed["total"]["rwa"] == approx(12.5e6 * corporate_k(0.002, lgd=0.4))


def test_raised_floor_is_not_applied_to_the_banks_pds_in_use():
    scale = pd.DataFrame({"grade": ["A"], "pd": [0.0004], "ead": [1e6]})
    figures = calibrate_one_grade([0] * 5, scale=scale, floor="0.2%")
    assert figures["total"]["in_use"]["rwa"] == approx(12.5e6 * corporate_k(0.0005, lgd=0.4))


def test_conflict_that_shows_only_with_the_correlation_estimated_says_so():
    prior = pdprior.maxent_prior({0: 0.02, 0.5: 0.03, 1: 0.05})
    fit = pdprior.posterior(prior, History([50_000] * 5, [540, 560, 555, 535, 550], YEARS), rho=0.3)
    messages = {warning.code: warning.message for warning in fit.warnings}
    assert fit.posterior_weight < 0.7
    assert "With the correlation estimated, the data would overrule" in messages["prior_data_conflict"]


@pytest.mark.parametrize("path", FROZEN, ids=lambda path: path.stem)
def test_frozen_session_is_migrated_only_if_unsigned(path):
    session = read_session(path)
    migrated = with_current_defaults(session, "analyst")
    if session.sign_off:
        assert migrated is session
        return
    old, new = session.settings, migrated.settings
    assert (new.robust_weight, new.order_prior, new.has_lgd_floor) == (0.2, "spaced", True)
    assert (new.rho, new.lgd) == (old.rho, old.lgd)
    assert new.margin_method == {"posterior": "sd", "sampling": "sampling"}[old.margin_method]
    assert "robust weight of 20%" in migrated.log[-1].action
    assert not log_problems(migrated)
    assert with_current_defaults(migrated, "analyst") is migrated


def test_review_of_an_older_session_takes_the_defaults_as_a_step_of_the_bridge():
    signed = read_session(ROOT / "tests" / "frozen" / "session-v1-bands.json")
    review = apply(signed, begin_review, "analyst")
    assert (review.settings.robust_weight, review.last_year.inputs.settings.robust_weight) == (0.2, None)
    assert "robust weight of 20%" in review.log[-1].action
    steps = filing_of(review).review.bridge.portfolio.steps
    assert steps["data"] == steps["priors"] == 0
    assert abs(steps["model"]) > 1e-6


def test_older_session_with_counts_without_years_stays_binomial():
    def make_older(edit):
        counts = GradeCounts.of(None, History([2197], [20]))
        edit.session.data = edit.session.data.changed(counts=(counts,))
        edit.session.settings = edit.session.settings.changed(robust_weight=None)
        return "Made it older"

    older = apply(example_session("mid-portfolio", "analyst"), make_older, "analyst")
    for session in (older, with_current_defaults(older, "analyst")):
        assert filing_of(session).result.model.name == "binomial"


@pytest.mark.parametrize("key", EXAMPLES)
def test_published_example_takes_the_expert_at_their_word(key):
    session = example_session(key, "analyst")
    assert with_current_defaults(session, "analyst") is session
    [estimate] = filing_of(session).result.estimates
    assert estimate.posterior.pd.support() == estimate.prior.support()
    assert "robust weight is 0" in session.about.portfolio
