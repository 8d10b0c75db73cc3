"""`verify` rejects altered figures even when the log's digests are rebuilt."""

from copy import deepcopy
from functools import cache, partial, reduce
from operator import getitem

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdprior
from pdprior import History, InputError
from pdprior.engine import VERSION
from pdprior.sessions.actions import review_actions
from pdprior.sessions.analysis.arithmetic import compute_exact_figures
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.headline import exported
from pdprior.sessions.analysis.sign_off_checks import check_final_pds
from pdprior.sessions.analysis.verify import Verdict, describe_verdict, verify
from pdprior.sessions.document import Results
from pdprior.sessions.files import read_session, to_json
from pdprior.sessions.log import log_problems
from support import ROOT
from support.scales import conjugate
from support.sessions import do

FROZEN = ROOT / "tests" / "frozen"
FORGED_FILE = ROOT.parent / "shared" / "cases" / "models" / "forged_figures.session.json"
NEW_YEAR = {"A": History([310], [0], [2025]), "B": History([190], [2], [2025])}


@cache
def sign_calibration(**options):
    """Return a signed joint fit of a low-default scale. Its PDs are above the floor."""
    priors = {"A": pdprior.beta_prior(1, 400), "B": pdprior.beta_prior(1.5, 150)}
    years = [2022, 2023, 2024]
    histories = {"A": History([300] * 3, [0, 0, 0], years), "B": History([200] * 3, [1, 0, 1], years)}
    return pdprior.calibrate(priors, histories, ead=1e6, add_on=["A=10%:Few years"], signed_by="CRO", **options)


@cache
def sign_review(decision="recalibrate"):
    result = pdprior.review(sign_calibration(), NEW_YEAR, decision=decision, decision_reason="Tested", signed_by="CRO")
    return result._session


def replace_figures(session, figures, version=VERSION):
    """Return `session` with other results, and a log that matches them."""
    sign_off = session.sign_off

    def store_figures(edit):
        edit.session.results = None if figures is None else Results(version=version, figures=figures)
        edit.session.sign_off = sign_off
        return "Stored the results"

    forged = do(session.model_copy(update={"sign_off": None}), store_figures)
    assert log_problems(forged) == []
    return forged


def list_float_paths(node, path=()):
    """Return the path of each non-zero float in `node`."""
    if isinstance(node, dict | list):
        children = node.items() if isinstance(node, dict) else enumerate(node)
        return [found for key, child in children for found in list_float_paths(child, (*path, key))]
    return [path] if isinstance(node, float) and node else []


def get_parent(figures, path):
    return reduce(getitem, path[:-1], figures)


def scale_estimates(session, factor):
    """Return the figures of `session` with every PD estimate scaled by `factor`, and all arithmetic redone."""
    figures = deepcopy(session.results.figures)
    for grade, filed in zip(figures["results"], figures["filing"]["grades"], strict=True):
        grade["pd"]["mean"] *= factor
        grade["pd"]["sd"] *= factor
        filed["margin"]["c"] *= factor
        grade["numerical_error"] = filed["numerical_error"] = 100.0
    exact = compute_exact_figures(session, figures)
    floor_paths = [("results", index, "capital", "floor_binds") for index in range(len(figures["results"]))]
    for path in [*list_float_paths(exact), *floor_paths]:
        get_parent(figures, path)[path[-1]] = get_parent(exact, path)[path[-1]]
    return figures


@settings(max_examples=60, derandomize=True)
@given(st.data(), st.sampled_from([0.95, 1.05]), st.sampled_from([VERSION, "1.0.0", "1.6.0"]))
def test_any_filed_figure_altered_by_5_percent_fails(data, factor, version):
    session = sign_review()
    figures = deepcopy(session.results.figures)
    # An error estimate is not compared, and these probabilities have an absolute tolerance.
    excluded = ("numerical_error", "correlated_p", "chance_higher")
    paths = [path for path in list_float_paths(figures["filing"], ("filing",)) if path[-1] not in excluded]
    path = data.draw(st.sampled_from(paths))
    get_parent(figures, path)[path[-1]] *= factor
    assert verify(replace_figures(session, figures, version)).differences


def test_unaltered_sessions_verify():
    for session in (sign_calibration()._session, sign_review(), sign_review("keep")):
        assert verify(replace_figures(session, session.results.figures)) == Verdict([])


@pytest.mark.parametrize("version", [VERSION, "1.0.0"])
@pytest.mark.parametrize("options", [{}, {"margin_method": "posterior"}, {"margin_method": "sampling"}])
def test_consistent_5_percent_cut_fails_only_the_refit(options, version):
    session = sign_calibration(**options)._session
    forged = replace_figures(session, scale_estimates(session, 0.95), version)
    verdict = verify(forged)
    assert verdict.is_intact
    assert sum("final_pd" in error for error in verdict.refit_errors) == 2
    assert "altered, or pdprior" in describe_verdict(forged, verdict)


def test_gap_within_numerical_error_passes():
    session = sign_calibration()._session
    assert verify(replace_figures(session, scale_estimates(session, 0.995))).differences == []


@pytest.mark.skipif(not FORGED_FILE.exists(), reason="../shared is absent")
def test_file_that_states_its_own_tolerance_fails(cli):
    output = cli("verify", FORGED_FILE, "--json", status=1)
    assert (output["verified"], output["intact"], output["retired"]) == (False, False, [])


@pytest.mark.parametrize("figures", [None, {}, {"results": []}, {"results": 7}, {"results": [7, 7]}])
def test_file_without_figures_fails(cli, tmp_path, figures):
    path = tmp_path / "session.json"
    path.write_text(to_json(replace_figures(sign_calibration()._session, figures)), encoding="utf-8")
    output = cli("verify", path, "--json", status=1)
    assert (output["verified"], output["intact"]) == (False, False)


@pytest.mark.parametrize(
    "path",
    [
        ("filing",),
        ("portfolio",),
        ("results", 1),
        ("filing", "grades", 1),
        ("filing", "grades", 0, "final_pd"),
        ("filing", "grades", 0, "pd_as_stated"),
        ("filing", "total"),
        ("filing", "bridge"),
        ("filing", "verdict"),
    ],
)
def test_removed_figure_fails_whatever_release_is_stated(path):
    figures = deepcopy(sign_review().results.figures)
    del get_parent(figures, path)[path[-1]]
    assert not verify(replace_figures(sign_review(), figures, "1.0.0")).is_intact


@pytest.mark.parametrize("version", ["99.0.0", "1.70.0", "0.9.0", "1.7", ""])
def test_unknown_release_fails(version):
    session = sign_calibration()._session
    [error] = verify(replace_figures(session, session.results.figures, version)).integrity_errors
    assert "does not know" in error


@pytest.mark.parametrize("value", ["0.01", 10**400, -1.0, 0.0, 2.0, None, True, [], {"x": 1}], ids=range(9))
@pytest.mark.parametrize(
    "path", [("results", 0, "pd", "mean"), ("results", 0, "pd", "sd"), ("filing", "grades", 0, "final_pd"), ("other",)]
)
def test_malformed_figure_fails_without_exception(path, value):
    session = exported(conjugate([(300, 4)]), "tester")
    figures = deepcopy(session.results.figures)
    get_parent(figures, path)[path[-1]] = value if path != ("other",) else {"value": value or 1}
    assert verify(replace_figures(session, figures)).differences


@pytest.mark.parametrize("figure", ["mean", "sd"])
def test_round_feedback_is_recomputed(figure):
    session = conjugate([(300, 4)])
    [round_] = session.rounds
    session.rounds[0] = round_.changed(shown=round_.shown.changed(**{figure: getattr(round_.shown, figure) * 1.00001}))
    assert sum(f"round 1: {figure} is" in difference for difference in verify(session).differences) == 1


def test_new_warnings_are_named_and_do_not_fail():
    session = read_session(FROZEN / "session-v1-signed.json")
    verdict = verify(session)
    assert verdict.differences == []
    assert "also warns of window_unchecked" in describe_verdict(session, verdict)


def test_review_refuses_predecessor_whose_arithmetic_fails():
    session = sign_calibration()._session
    figures = deepcopy(session.results.figures)
    figures["filing"]["grades"][0]["final_pd"] *= 0.95
    with pytest.raises(InputError, match=r"cannot be reviewed.*for A: final_pd"):
        do(replace_figures(session, figures), review_actions.begin_review)


@pytest.mark.parametrize(("factor", "exceeds_sd"), [(0.9, False), (0.1, True)])
def test_review_shows_refitted_pds_beside_signed_ones(factor, exceeds_sd):
    session = sign_calibration()._session
    review = do(replace_figures(session, scale_estimates(session, factor)), review_actions.begin_review)
    [message] = [notice.message for notice in filing_of(review).warnings if notice.code == "signed_pds_differ"]
    assert "B signed" in message
    assert ("reason must explain" in message) == exceeds_sd
    assert [error.code for error in check_final_pds(review)] == ["signed_pds_differ"] * exceeds_sd

    kept = exported(do(review, partial(review_actions.decide, choice="keep", reason="Tested")), "tester")
    assert check_final_pds(kept) == []
    verdict = verify(kept)
    assert verdict.is_intact
    assert "last year's fit for B" in verdict.refit_errors[-1]
