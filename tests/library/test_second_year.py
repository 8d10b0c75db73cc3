"""From a signed session to its annual review, in Python and on the command line."""

import json
from functools import cache

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History, InputError
from pdprior.library.results import Session
from pdprior.reports.tables import annual_tables
from pdprior.sessions.analysis.verify import differences
from pdprior.sessions.document import Results
from support import shared

YEARS = range(2020, 2025)
PRIORS = {"A": pdprior.beta_prior(2, 998), "B": pdprior.beta_prior(3, 297)}
HISTORIES = {"A": History([500] * 5, [0, 2, 1, 0, 1], YEARS), "B": History([300] * 5, [1, 7, 3, 2, 4], YEARS)}
#: Under these settings, a posterior is a Beta in closed form.
QUICK = {"model": "binomial", "ordered": False, "ead": 1000.0}
#: With `QUICK`, the options under which `beta_final` is the final PD.
CONJUGATE = {"robust_weight": 0, "margin_method": "posterior", "central_tendency": "none"}
PANEL = pd.DataFrame(
    [
        ("Risk", "A", 1e-4, 0.002, 0.02),
        ("Risk", "C", 0.005, 0.03, 0.2),
        ("Credit", "A", 1e-4, 0.004, 0.02),
        ("Credit", "C", 0.005, 0.06, 0.2),
    ],
    columns=["expert", "grade", "0", "0.5", "1"],
)
THREE = HISTORIES | {"C": History([50] * 5, [1, 3, 2, 2, 1], YEARS)}


def new_year(a=1, b=3, year=2025):
    return {"A": History([500], [a], [year]), "B": History([300], [b], [year])}


def as_last(result):
    return Session(result._session)


@cache
def signed(**options):
    return as_last(pdprior.calibrate(PRIORS, HISTORIES, signed_by="CRO", **QUICK | options))


def codes(result):
    return {notice.code for notice in result.warnings}


def finals(result):
    return [grade["final_pd"] for grade in result.to_dict()["grades"]]


def beta_final(a, b, defaults, obligors, add_on=0.0):
    posterior = stats.beta(a + defaults, b + obligors - defaults)
    return posterior.ppf(0.75) + add_on * posterior.mean()


def test_each_step_of_the_bridge_is_that_of_the_closed_form():
    priors = {"B": pdprior.beta_prior(6, 294)}
    result = pdprior.review(signed(**CONJUGATE), new_year(b=9), priors=priors, add_on="A=10%:Gaps", ead=2000)
    stages = [
        beta_final(3, 297, 17, 1500),
        beta_final(3, 297, 26, 1800),
        beta_final(6, 294, 26, 1800),
        beta_final(6, 294, 26, 1800, 0.1),
    ]
    crossing = result.bridge["grades"][1]
    steps = dict(zip(("data", "priors", "margins"), pd.Series(stages).diff()[1:], strict=True))
    assert (crossing["from"], crossing["to"]) == approx((stages[0], stages[-1]), rel=1e-6)
    assert crossing["steps"] == approx({"kept": 0, "model": 0, **steps}, rel=1e-4)
    rwa = result.bridge["rwa"]
    assert rwa["from"] == approx(sum(pdprior.capital(pd, ead=1000).rwa for pd in finals(signed(**CONJUGATE).result)))
    assert (rwa["to"], rwa["steps"]["exposures"]) == approx((result.to_dict()["total"]["rwa"], rwa["to"] / 2))
    assert result.to_dict()["carried_over"] == {}


#: By the step that it must move, and no other: each way of changing an input.
CHANGES = {
    "priors": [
        {"priors": {"B": {0: 0.001, 0.5: 0.02, 1: 0.06}}},
        {"contamination": 0.3, "priors": {"A": pdprior.beta_prior(1, 99)}},
    ],
    "model": [{"model": "correlated", "rho": "0.1"}, {"ordered": True}],
    "margins": [
        {"add_on": "B=20%:Growth"},
        {"floor": "0.5%"},
        {"central_tendency": 0.01},
        {"basis": "average"},
        {"margin_quantile": 0.9},
    ],
    "exposures": [{"ead": 1500}, {"lgd": 0.3}, {"maturity": 4}],
}


@settings(max_examples=25)
@given(
    st.fixed_dictionaries({}, optional={step: st.sampled_from(ways) for step, ways in CHANGES.items()}),
    st.none() | st.tuples(st.integers(0, 9), st.integers(0, 30)),
)
def test_the_bridge_adds_up_and_an_unchanged_inputs_step_is_zero(changes, defaults):
    options = {name: value for change in changes.values() for name, value in change.items()}
    result = pdprior.review(signed(), new_year(*defaults) if defaults else HISTORIES, **options)
    changed = {*changes, *(["data"] if defaults else [])}
    bridge = result.bridge
    for crossing in (*bridge["grades"], bridge["rwa"]):
        assert crossing["from"] + sum(crossing["steps"].values()) == approx(crossing["to"], rel=1e-14)
        assert {step for step, size in crossing["steps"].items() if size} <= changed
    assert {step for step, size in bridge["rwa"]["steps"].items() if size} == changed
    assert [[crossing[end] for crossing in bridge["grades"]] for end in ("from", "to")] == [
        finals(signed().result),
        finals(result),
    ]
    for unit in ("percent", "bp"):
        for _, *cells in annual_tables.bridge_table(result._filing.review).formatted(unit):
            *parts, end = (
                int("".join(c for c in cell.replace("−", "-") if c in "-0123456789")) for cell in cells if cell
            )
            assert sum(parts) == end


def test_keeping_files_last_years_pds_and_the_next_bridge_catches_up(tmp_path):
    kept = pdprior.review(signed(), new_year(b=5), decision="keep", decision_reason="Stable", signed_by="CRO")
    assert finals(kept) == finals(signed().result)
    assert kept.to_dict()["total"]["rwa"] == approx(kept.bridge["rwa"]["from"])
    assert not codes(kept) & {"no_decision", "decision_needs_reason", "kept_against_verdict"}
    kept.save(tmp_path / "kept.json")
    third = pdprior.review(tmp_path / "kept.json", new_year(year=2026), decision="recalibrate", signed_by="CRO")
    before, after = kept.bridge["grades"][1], third.bridge["grades"][1]
    assert (after["from"], after["steps"]["kept"]) == approx((before["from"], before["to"] - before["from"]))
    assert after["steps"]["kept"] > 0 == after["steps"]["model"]
    assert third.tests["since_signed"]["years"] == [2025, 2026]
    assert third.to_dict()["carried_over"]["priors"]["last_year"] == 2024
    assert differences(kept._session) == differences(third._session) == []
    assert "no_decision" in codes(pdprior.review(tmp_path / "kept.json", new_year(year=2026)))


def test_a_kept_pd_still_meets_a_higher_floor_and_the_rwa_that_are_filed_are_named():
    result = pdprior.review(signed(), new_year(), decision="keep", floor="0.5%")
    assert finals(result) == [0.005, finals(signed().result)[1]]
    before, filed = (each.to_dict()["total"]["rwa"] for each in (signed().result, result))
    assert f"kept, risk-weighted assets go from {before:,.0f} to {filed:,.0f}" in repr(result)
    assert "margins" not in result.to_dict()["carried_over"]


def test_another_releases_arithmetic_counts_as_model():
    last = signed()._session
    review = pdprior.review(signed(), HISTORIES)._session
    shifted = {grade: 1.01 * pd for grade, pd in review.last_year.filed.items()}
    review = review.model_copy(update={"last_year": review.last_year.changed(filed=shifted, fitted=shifted)})
    steps = pdprior.Calibration(review, []).bridge["grades"][1]["steps"]
    assert steps == approx(
        {"kept": 0, "data": 0, "priors": 0, "model": -0.01 * finals(Session(last).result)[1], "margins": 0}
    )


@pytest.mark.parametrize("path", [("bridge", "rwa", "to"), ("tests", "psi"), ("portfolio", "final_pd")])
@pytest.mark.parametrize("version", [pdprior.__version__, "1.4.0"])
def test_a_wrong_figure_of_a_review_does_not_verify(path, version):
    review = pdprior.review(
        signed(),
        {"A": History([400], [1], [2025]), "B": History([350], [3], [2025])},
        decision="recalibrate",
        signed_by="CRO",
    )._session
    figures = json.loads(json.dumps(review.results.figures))
    holder = figures["filing"]
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] *= 1.02
    forged = review.model_copy(update={"results": Results(version=version, figures=figures)})
    assert any(" ".join(path) in difference for difference in differences(forged))


def test_the_tests_use_the_signed_pds_and_spare_a_grade_without_defaults():
    result = pdprior.review(signed(rho="0"), new_year(a=0, b=9))
    pd_of_b = finals(signed().result)[1]
    a, b = result.tests["since_signed"]["grades"]
    assert (a["jeffreys_p"], a["correlated_p"]) == (None, 1)
    assert (b["jeffreys_p"], b["correlated_p"]) == approx(
        (stats.beta.cdf(pd_of_b, 9.5, 291.5), stats.binom.sf(8, 300, pd_of_b))
    )
    assert result.tests["all_years"]["grades"][1]["correlated_p"] == approx(stats.binom.sf(25, 1800, pd_of_b))


def test_thresholds_give_the_verdict_are_carried_on_and_are_marked():
    verdicts = [pdprior.review(signed(rho="0"), new_year(b=defaults)).verdict for defaults in (3, 9, 20)]
    assert verdicts == ["keep", "watch", "recalibrate"]
    strict = pd.DataFrame({"test": ["total_p"], "watch": ["90%"], "recalibrate": [0.8]})
    last = as_last(pdprior.calibrate(PRIORS, HISTORIES, **QUICK, rho="0", thresholds=strict, signed_by="CRO"))
    result = pdprior.review(last, new_year(), decision="keep")
    figures = result.to_dict()
    assert figures["verdict"] == "recalibrate"
    assert "the bank's threshold of 80%" in figures["reasons"][0]
    assert (figures["thresholds"]["total_p"]["set_by"], figures["thresholds"]["psi"]["set_by"]) == ("bank", "pdprior")
    assert codes(result) & {"kept_against_verdict", "decision_needs_reason", "thresholds_changed"} == {
        "kept_against_verdict",
        "decision_needs_reason",
    }
    assert "thresholds_changed" in codes(pdprior.review(signed(), new_year(), thresholds=strict))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("gini,0.5,0.4", "has the test 'gini'"),
        ("total_p,5,1", "between 0 and 1"),
        ("psi,0.3,0.1", "must be over"),
        ("psi,0,1,0,25", "under no heading"),
        ("auc,high,", "Row 2"),
    ],
)
def test_a_bad_threshold_is_refused(rows, words, tmp_path):
    (tmp_path / "t.csv").write_text(f"test,watch,recalibrate\n{rows}\n", encoding="utf-8")
    with pytest.raises(InputError, match=words):
        pdprior.calibrate(PRIORS, HISTORIES, **QUICK, thresholds=tmp_path / "t.csv")


def test_new_counts_add_years_restate_old_ones_and_name_their_file(tmp_path):
    (tmp_path / "new.csv").write_text("year,grade,obligors,defaults\n2024,b,310,5\n2025,b,300,3\n", encoding="utf-8")
    result = pdprior.review(signed(), tmp_path / "new.csv")
    assert as_last(result).histories["B"] == History([300] * 4 + [310, 300], [1, 7, 3, 2, 5, 3], range(2020, 2026))
    assert as_last(result).histories["A"] == HISTORIES["A"]
    assert any("B in 2024 from 4 / 300 to 5 / 310" in note for note in result.notes)
    assert [(file.source, len(file.sha256)) for file in result._session.data.added] == [("new.csv", 64)]
    assert "short_history" in codes(result)


def test_a_new_grade_takes_its_place_once_it_has_a_prior():
    counts = {"A": new_year()["A"], "AB": History([100], [1], [2025]), "B": new_year()["B"]}
    assert "unused_counts" in codes(pdprior.review(signed(), counts))
    result = pdprior.review(
        signed(**CONJUGATE), counts, priors={"AB": pdprior.beta_prior(2, 398)}, ead=1000, decision="keep"
    )
    assert list(result.posteriors) == ["A", "AB", "B"]
    assert finals(result)[1] == approx(beta_final(2, 398, 1, 100), rel=1e-6)
    assert result.bridge["rwa"]["steps"]["exposures"] == approx(result.summary()["rwa"]["AB"], rel=1e-6)


def test_one_experts_new_answer_leaves_the_others_in_the_pool():
    last = pdprior.calibrate(PANEL, THREE, **QUICK, expert_weights="Risk=3", signed_by="CRO")
    update = PANEL.iloc[[0]].assign(**{"expert": "risk", "0.5": 0.003})
    review = as_last(pdprior.review(last, new_year(), priors=update))
    means = [pdprior.maxent_prior({0: 1e-4, 0.5: median, 1: 0.02}).mean() for median in (0.003, 0.004)]
    assert review.priors["A"].mean() == approx(0.75 * means[0] + 0.25 * means[1])


def test_an_outside_historys_counts_are_data_and_its_factor_is_a_prior():
    agency = {
        name: History([2000] * 8, [k * defaults for defaults in (2, 9, 3, 1, 2, 4, 2, 3)], range(2017, 2025))
        for name, k in (("A", 1), ("B", 6))
    }
    last = pdprior.calibrate(PRIORS, HISTORIES, **QUICK, external=agency, cycle="none", signed_by="CRO")
    restated = agency | {"B": History([2000] * 8, [30] * 7 + [50], range(2017, 2025))}
    for options, step in (({"external_factor": 5}, "priors"), ({"external": restated, "cycle": "none"}, "data")):
        figures = pdprior.review(last, HISTORIES, **options).to_dict()
        assert [name for name, size in figures["bridge"]["rwa"]["steps"].items() if size] == [step]
        assert ("priors" in figures["carried_over"]) == (step == "data")


def test_exposures_come_from_the_new_file_and_never_from_an_old_one(tmp_path):
    old = pdprior.Histories(HISTORIES).to_frame().assign(exposure=7)
    last = as_last(pdprior.calibrate(PRIORS, old, **QUICK, signed_by="CRO"))
    restating = old[old["year"] == 2024].drop(columns="exposure")
    for new, ead in ((new_year(), 1000), (restating, 1000), (restating.assign(year=2025, exposure=50), 50)):
        assert pdprior.review(last, new).summary()["ead"].tolist() == [ead, ead]


@pytest.mark.parametrize(
    ("histories", "options", "words"),
    [
        ({"X": History([5], [0], [2025])}, {}, "No grade in"),
        ({"A": History([5], [0], [2025]), "B1": History([5], [0], [2025])}, {}, "If a grade was renamed"),
        ({"A": History([5], [0])}, {}, "have no years"),
        (History([5], [0], [2025]), {}, "name no grades"),
        (new_year(), {"decision": "watch"}, "no decision 'watch'"),
        (new_year(), {"decision_reason": "Why not"}, "but no decision"),
        (new_year(), {"grade": "A"}, "covers every grade"),
        (new_year(), {"signed_by": " "}, "needs the name"),
    ],
)
def test_a_review_that_cannot_be_made_is_refused(histories, options, words):
    with pytest.raises(InputError, match=words):
        pdprior.review(signed(), histories, **options)


def test_only_a_signed_session_is_reviewed():
    with pytest.raises(InputError, match="not signed off"):
        pdprior.review(as_last(pdprior.calibrate(PRIORS, HISTORIES, **QUICK)), new_year())


def test_the_signed_pds_are_the_ones_in_use_whatever_a_table_says():
    scale = pd.DataFrame({"grade": ["A", "B"], "pd": [0.05, 0.09]})
    for result in (
        pdprior.calibrate(signed(), HISTORIES, scale=scale),
        pdprior.review(signed(), new_year(), scale=scale),
    ):
        assert result.summary()["pd_in_use"].tolist() == finals(signed().result)
        assert any("that were signed, and not those in" in note for note in result.notes)
    review = as_last(pdprior.review(signed(), new_year(), decision="keep", signed_by="CRO"))
    assert pdprior.calibrate(review, HISTORIES).bridge is None


def test_the_command_line_gives_pythons_figures_and_a_report(cli, tmp_path):
    signed().result.save(tmp_path / "last.json")
    pdprior.Histories(new_year()).to_frame().to_csv(tmp_path / "new.csv", index=False)
    arguments = (
        "review",
        tmp_path / "last.json",
        tmp_path / "new.csv",
        "--decision",
        "keep",
        "--decision-reason",
        "<b>Stable",
    )
    figures = cli(*arguments, "--signed-by", "CRO", "--save", tmp_path / "review.json", "--json")
    assert (
        figures
        == pdprior.review(
            tmp_path / "last.json", tmp_path / "new.csv", decision="keep", decision_reason="<b>Stable"
        ).to_dict()
    )
    assert "The thresholds say keep" in cli(*arguments)
    assert "overwrite" in cli(*arguments, "--save", tmp_path / "last.json", status=2)
    (tmp_path / "last.json").unlink()
    assert "a refit in" in cli("verify", tmp_path / "review.json")
    cli("report", tmp_path / "review.json", "--out", tmp_path / "r.html")
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("From last year to this", "Reason: &lt;b&gt;Stable", "Added: new.csv"))


def test_a_script_names_and_pools_experts_and_states_the_scope(cli, tmp_path):
    PANEL.to_csv(tmp_path / "panel.csv", index=False)
    pdprior.Histories(THREE).to_frame().to_csv(tmp_path / "counts.csv", index=False)
    about = {"title": "Firms", "portfolio": "Large firms", "default_definition": "90 days"}
    flags = [word for name, value in about.items() for word in (f"--{name.replace('_', '-')}", value)]
    arguments = (
        "calibrate",
        tmp_path / "counts.csv",
        "--priors",
        tmp_path / "panel.csv",
        "--model",
        "binomial",
        "--separate",
    )
    cli(*arguments, *flags, "--expert-weights", "risk=3,Credit=1", "--signed-by", "CRO", "--save", tmp_path / "s.json")
    loaded = pdprior.load_session(tmp_path / "s.json")
    assert loaded._session.about.model_dump(include=set(about)) == about
    assert ([expert.name for expert in loaded._session.panel], loaded.signed_by, loaded.verify()) == (
        ["Risk", "Credit"],
        "CRO",
        [],
    )
    means = [pdprior.maxent_prior({0: 1e-4, 0.5: median, 1: 0.02}).mean() for median in (0.002, 0.004)]
    assert loaded.priors["A"].mean() == approx(0.75 * means[0] + 0.25 * means[1])
    assert loaded.priors["A"].mean() < loaded.priors["B"].mean() < loaded.priors["C"].mean()
    reweighed = as_last(pdprior.calibrate(loaded, THREE, expert_weights={"Risk": 0}))
    assert reweighed.priors["A"].mean() == approx(means[1])
    assert reweighed.priors["B"].mean() > loaded.priors["B"].mean()
    assert "who gave no prior" in cli(*arguments, "--expert-weights", "Nobody=2", status=2)


def test_the_data_settle_an_order_that_the_experts_rows_leave_open(cli, tmp_path):
    apart = PANEL.assign(grade=["A", "C", "A", "B"])
    assert list(pdprior.calibrate(apart, THREE, **QUICK).posteriors) == ["A", "B", "C"]
    apart.to_csv(tmp_path / "apart.csv", index=False)
    assert "does not show whether" in cli("prior", "--priors", tmp_path / "apart.csv", status=2)
    PANEL.iloc[[0, 3]].assign(expert=["Risk", ""]).to_csv(tmp_path / "one_each.csv", index=False)
    assert [row["grade"] for row in cli("prior", "--priors", tmp_path / "one_each.csv", "--json")["grades"]] == [
        "A",
        "C",
    ]


def test_the_central_tendency_sets_the_level_and_margin_c_keeps_its_share():
    rates = [(a + b) / 800 for a, b in zip(HISTORIES["A"].defaults, HISTORIES["B"].defaults, strict=True)]
    plain = signed().result.to_dict()
    bad = {"bad_years": [2021], "bad_share": 0.5}
    targets = [
        ({"central_tendency": "average"}, sum(rates) / 5),
        ({"central_tendency": "average", **bad}, rates[1] / 2 + (sum(rates) - rates[1]) / 8),
        ({"central_tendency": "2%", "basis": "average", **bad}, 0.02),
    ]
    for options, target in targets:
        figures = pdprior.calibrate(PRIORS, HISTORIES, **QUICK, **options).to_dict()
        a, b = figures["grades"]
        assert (
            5 / 8 * a["best_estimate"] + 3 / 8 * b["best_estimate"]
            == approx(target)
            == figures["portfolio"]["best_estimate"]
        )
        assert b["margin"]["c"] / b["best_estimate"] == approx(
            plain["grades"][1]["margin"]["c"] / plain["grades"][1]["best_estimate"]
        )
        assert any("bad years change no final PD" in note for note in figures["notes"]) == (target == 0.02)
    assert plain["portfolio"]["long_run_average"] == approx(sum(rates) / 5)


@pytest.mark.parametrize(
    ("history", "target"),
    [(History([50] * 5, [0] * 5, YEARS), "average"), (History([50], [1]), "average"), (History([50], [1]), 0)],
)
def test_a_central_tendency_of_nothing_is_refused(history, target):
    with pytest.raises(InputError, match="central_tendency="):
        pdprior.calibrate(PRIORS["A"], history, central_tendency=target, **QUICK)


@pytest.mark.parametrize(
    ("prior", "options", "expected"),
    [
        ((3, 297), {}, set()),
        ((6, 1994), {}, {"below_average"}),
        ((6, 1994), {"central_tendency": "average"}, set()),
        ((100, 4900), {}, {"mostly_judgement"}),
        ((80, 3920), {}, set()),
        ((100, 4900), {"add_on": "A=5%:Few defaults"}, set()),
        ((100, 4900), {"central_tendency": "average"}, {"central_tendency_lowers"}),
        ((3, 297), {"central_tendency": "2%"}, {"central_tendency_needs_reason"}),
    ],
)
def test_warnings_on_the_level(prior, options, expected):
    """A Beta(a, b) prior has the weight (a + b) / (a + b + 1500) here."""
    result = pdprior.calibrate(pdprior.beta_prior(*prior), HISTORIES["B"], robust_weight=0, **QUICK, **options)
    of_level = {"below_average", "mostly_judgement", "central_tendency_lowers", "central_tendency_needs_reason"}
    assert codes(result) & of_level == expected


def test_a_floor_replaces_that_of_the_rules(cli):
    figures = cli("capital", "--pd", "0.01%", "--asset-class", "residential_mortgage", "--floor", "0.1%", "--json")
    assert figures["k"] == approx(pdprior.capital(0.001, asset_class="residential_mortgage").k)
    assert pdprior.capital(0.0001, floor=0).k < pdprior.capital(0.0001).k
    assert "with its unit" in cli("capital", "--pd", "1%", "--floor", "0.1", status=2)


@pytest.mark.slow
def test_corporates_against_the_methods_values():
    counts, priors, mapping = (shared(f"cases/models/corporates{name}.csv") for name in ("", "_priors", "_mapping"))
    outside = {"cycle": shared("data/cerep_sp_2000_2025.csv"), "mapping": mapping}
    result = pdprior.calibrate(priors, counts, **outside, robust_weight=0, central_tendency="average")
    assert (result._filing.mean_posterior, result._filing.mean_best_estimate) == approx((0.00378, 0.00212), rel=0.01)
    assert "central_tendency_lowers" in codes(result)
