"""The whole job in Python gives the command line's figures, and a session that verifies."""

import json
import pickle

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History, InputError
from pdprior.sessions.actions import session_actions
from pdprior.sessions.analysis.priors import accepted_prior
from pdprior.sessions.files import read_session, to_json
from support import ROOT
from support.sessions import beta_session, do

QUANTILES = {"A": {0: 0.0001, 0.5: 0.002, 0.9: 0.006, 1: 0.02}, "B": {0: 0.001, 0.5: 0.01, 0.9: 0.025, 1: 0.06}}
PRIORS = {grade: pdprior.maxent_prior(own) for grade, own in QUANTILES.items()}
HISTORIES = pdprior.Histories(
    A=History([500] * 5, [0, 2, 1, 0, 1], range(2020, 2025)), B=History([300] * 5, [1, 7, 3, 2, 4], range(2020, 2025))
)
SCALE = pd.DataFrame({"grade": ["A", "B"], "pd": [0.002, 0.015], "ead": [2.5e8, 9e7], "lgd": [0.45, 0.4]})
APART = {"model": "binomial", "ordered": False}
#: The options under which a Beta prior gives a Beta posterior, and the final PD is its quantile.
CONJUGATE = APART | {"robust_weight": 0, "margin_method": "posterior", "central_tendency": "none"}


def test_python_and_the_command_line_agree_to_the_last_digit(cli, tmp_path):
    HISTORIES.to_frame().to_csv(tmp_path / "counts.csv", index=False)
    pd.DataFrame(QUANTILES).T.rename_axis("grade").to_csv(tmp_path / "priors.csv")
    SCALE.to_csv(tmp_path / "scale.csv", index=False)
    options = (
        "--add-on A=10%:Short --bad-years 2021 --bad-share 0.25 --low-default-grades A --margin-quantile 0.9 --json"
    )
    files = [tmp_path / "counts.csv", "--priors", tmp_path / "priors.csv", "--scale", tmp_path / "scale.csv"]
    theirs = cli("calibrate", *files, *options.split())
    keywords = {"add_on": ["A=10%:Short"], "bad_years": [2021], "bad_share": 0.25, "low_default_grades": ["A"]}
    for priors in (PRIORS, QUANTILES, pd.DataFrame(QUANTILES).T, tmp_path / "priors.csv"):
        result = pdprior.calibrate(priors, HISTORIES, scale=SCALE, margin_quantile=0.9, **keywords)
        assert result.to_dict() | {"notes": []} == theirs | {"notes": []}
    assert result.summary()["final_pd"].to_dict() == {own["grade"]: own["final_pd"] for own in theirs["grades"]}


def test_a_conjugate_calibration_has_its_closed_form():
    priors = {"A": pdprior.beta_prior(2, 798), "B": pdprior.beta_prior(2, 198)}
    row, exact = (
        pdprior.calibrate(priors, HISTORIES, add_on="B=20%:Why", **CONJUGATE).summary().loc["B"],
        stats.beta(19, 1681),
    )
    assert row["final_pd"] == approx(0.2 * exact.mean() + exact.ppf(0.75), rel=1e-6)
    assert pd.isna(row["rwa"])


def test_a_scale_gives_ordered_draws_posteriors_and_a_chart_and_can_be_pickled():
    result = pdprior.calibrate(PRIORS, HISTORIES)
    summary, draws = result.summary(), result.sample(8000, seed=1)
    assert (draws["A"] <= draws["B"]).all()
    assert stats.kstest(draws["A"], result.posteriors["A"].pd.cdf).pvalue > 0.01
    assert draws["A"].is_unique
    assert draws.mean().tolist() == approx(summary["pd_mean"].tolist(), rel=0.03)
    assert list(next(t for t in result.plot().data if t.name == "Final PD").y) == approx(
        list(100 * summary["final_pd"])
    )
    grade = pickle.loads(pickle.dumps(result.posteriors["B"]))
    assert grade.summary().loc["pd", "mean"] == approx(summary.loc["B", "pd_mean"])
    assert grade.sample(4000, seed=1).mean().tolist() == approx([grade.pd.mean(), grade.rho.mean()], rel=0.05)
    assert pickle.loads(pickle.dumps(result)).summary().equals(summary)
    assert "Final PD" in repr(result)


def test_a_signed_session_verifies_and_supplies_next_years_priors(cli, tmp_path):
    result, path = pdprior.calibrate(PRIORS, HISTORIES, add_on="A=10%:Short", **APART), tmp_path / "session.json"
    result.save(path, signed_by="The head of risk")
    assert cli("verify", path, "--json") == {
        "verified": True,
        "intact": True,
        "retired": [],
        "has_results": True,
        "differences": [],
    }
    session = pdprior.load_session(path)
    assert (session.signed_by, session.histories, session.verify()) == ("The head of risk", HISTORIES, [])
    assert session.result.summary().equals(result.summary())
    again = pdprior.calibrate(session, session.histories).summary()
    assert again.loc[:, :"expected_loss"].equals(result.summary().loc[:, :"expected_loss"])
    assert again["pd_in_use"].tolist() == again["final_pd"].tolist()


def test_an_edited_session_says_so(tmp_path):
    pdprior.calibrate(PRIORS, HISTORIES, **APART).save(path := tmp_path / "session.json")
    document = json.loads(path.read_text("utf-8"))
    document["data"]["counts"][0]["defaults"][0] = 9
    path.write_text(json.dumps(document), "utf-8")
    with pytest.warns(UserWarning, match="changed outside pdprior"):
        session = pdprior.load_session(path)
    assert session.result.warnings[0].code == "log"
    assert session.verify()


def test_counts_go_by_the_sessions_names(tmp_path):
    session = beta_session([(2, 798), (2, 198)], [[(500, 1)], [(300, 4)]], model="binomial")
    session = do(session, session_actions.change_grade, session.grades[0].id, name="Prime", data_grade="A")
    (path := tmp_path / "session.json").write_text(to_json(session), "utf-8")
    loaded = pdprior.load_session(path)
    assert list(loaded.histories) == list(loaded.priors) == ["Prime", "B"]
    for priors in (loaded, loaded.priors):
        assert pdprior.calibrate(priors, loaded.histories, **CONJUGATE).summary().loc["Prime", "pd_mean"] == approx(
            3 / 1300
        )


def test_any_distribution_is_used_exactly_but_cannot_be_saved(tmp_path):
    last_year = pdprior.posterior(pdprior.beta_prior(2, 198), History([300], [4]), "binomial", robust_weight=0).pd
    result = pdprior.calibrate({"A": PRIORS["A"], "B": last_year}, HISTORIES, **CONJUGATE)
    assert result.summary().loc["B", "pd_mean"] == approx(23 / 2000, rel=1e-6)
    with pytest.raises(InputError, match="the prior of B is not such a statement"):
        result.save(tmp_path / "session.json")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bad_years": [2021]}, r"Give both \(bad_years=, bad_share=\)"),
        ({"margin_quantile": 75}, r"lies between 0 and 1.*\(margin_quantile=\)"),
        ({"basis": "mean"}, "basis"),
        ({"add_on": 0.1}, r"is no add-on.*\(add_on=\)"),
        ({"smoothing": 0.001}, "dicts or tables of quantiles only"),
        ({"lgd": 45}, "between 0% and 100%"),
        ({"grade": "C"}, "no grade 'C'"),
        ({"scale": pd.DataFrame({"x": [1]})}, "row of headings"),
    ],
)
def test_a_bad_keyword_is_named_as_python_writes_it(keywords, message):
    with pytest.raises(InputError, match=message) as raised:
        pdprior.calibrate(PRIORS, HISTORIES, **APART, **keywords)
    assert "--" not in str(raised.value)


@pytest.mark.parametrize(("name", "rederived_grade"), [("session-v1", None), ("session-v1-separate", "B")])
def test_the_first_releases_sessions_load(name, rederived_grade):
    path = ROOT / "tests" / "frozen" / f"{name}.json"
    stored, session = json.loads(path.read_text("utf-8"))["results"]["figures"]["results"], pdprior.load_session(path)
    is_migrated = session.signed_by is None
    assert any("takes the current defaults" in note for note in session.result.notes) == is_migrated
    for own, (grade, posterior) in zip(stored, session.result.posteriors.items(), strict=True):
        assert posterior.robust_weight == (0.2 if is_migrated else 0)
        if grade == rederived_grade:
            assert any(f"Derived the priors of {grade}," in note for note in session.result.notes)
            assert session.priors[grade].mean() == approx(posterior.prior.mean())
            as_stored = read_session(path)
            stored_prior = accepted_prior(as_stored, next(each for each in as_stored.grades if each.name == grade))
            posterior = pdprior.posterior(stored_prior, posterior.history, rho=session.result.settings["rho"])
        mean = posterior.pd_as_stated if is_migrated else posterior.pd.mean()
        assert mean == approx(own["pd"]["mean"], abs=0.03 * own["pd"]["sd"])


def test_a_share_that_hides_a_move_against_the_prior_says_so():
    """Halving this prior moves its step below the data, and leaves a flat tail that reaches further up."""
    history = History([300] * 8, [0, 0, 0, 0, 2, 2, 0, 1], range(2015, 2023))
    stepped = pdprior.calibrate({"A": {0: 0.0001, 0.5: 0.002, 1: 0.02}}, {"A": history}, robust_weight=0)
    halved = pdprior.calibrate({"A": {0: 0.00005, 0.5: 0.001, 1: 0.0101}}, {"A": history}, robust_weight=0)
    assert halved.posteriors["A"].pd.mean() > 1.05 * stepped.posteriors["A"].pd.mean()
    assert stepped.to_dict()["grades"][0]["expert_share_is_erratic"]
    assert "share is unclear for A" in repr(stepped)
    assert repr(stepped).count("unclear") == 2
    slighter = History([300] * 8, [0, 0, 1, 0, 2, 2, 0, 0], range(2015, 2023))
    slight = pdprior.calibrate(
        {"A": {0: 0.0001, 0.5: 0.002, 1: 0.02}}, {"A": slighter}, model="autocorrelated", robust_weight=0
    )
    assert slight.to_dict()["grades"][0]["expert_share_is_erratic"]
    assert "unclear" not in repr(pdprior.calibrate(pdprior.beta_prior(2, 798), history))


def test_a_bound_or_an_order_that_is_not_the_stated_one_is_named():
    result = pdprior.calibrate({"B": QUANTILES["B"], "A": QUANTILES["A"]}, HISTORIES, model="binomial")
    assert "The scale follows the priors' order, not the data's: B, A." in result.notes
    assert any("upper bound of B is now 2% instead of 6%" in notice.message for notice in result.warnings)


def test_exposures_in_the_data_survive_a_copy_and_a_frame():
    read = pdprior.read_history(HISTORIES.to_frame().assign(ead=1000.0))
    for histories in (read, read.copy(), read.to_frame()):
        assert pdprior.calibrate(PRIORS, histories, **APART).summary()["ead"].tolist() == [1000, 1000]


def test_smoothing_applies_to_stated_quantiles():
    smoothed = {grade: pdprior.maxent_prior(own, 0.002) for grade, own in QUANTILES.items()}
    ours = pdprior.calibrate(QUANTILES, HISTORIES, smoothing=0.002, **APART).summary()
    assert ours.equals(pdprior.calibrate(smoothed, HISTORIES, **APART).summary())


def test_the_advice_on_a_tables_unit_can_be_followed():
    table = pd.DataFrame({"grade": ["B"], 0: [0.1], 0.5: [2], 1: [6]})
    with pytest.raises(InputError, match="add prior_unit='percent'"):
        pdprior.calibrate(table, {"B": HISTORIES["B"]}, model="binomial")
    result = pdprior.calibrate(table, {"B": HISTORIES["B"]}, model="binomial", prior_unit="percent")
    assert result.posteriors["B"].prior.median() == approx(0.02)


@pytest.mark.parametrize(
    "option", [{"decimal": ","}, {"rate_unit": "%"}, {"withdrawals": "x"}, {"date_order": "dmy"}, {"through": "2020"}]
)
def test_a_bad_option_for_reading_is_refused_by_name(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}="):
        pdprior.read_history(pd.DataFrame({"obligors": [100], "defaults": [1]}), **option)
