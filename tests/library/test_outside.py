"""An outside history and the cycle, from Python and the command line: reference values, wiring, warnings and refusals."""

import json
import re

import pandas as pd
import pytest
from pytest import approx

import pdprior
from pdprior import History, InputError
from pdprior.sessions.options import options_in
from support import shared
from support.outside import AGENCY, BANK, FACTOR, TRUE_PDS, YEARS, around, expected_counts

PRIORS = {name: around(1.5 * pd) for name, pd in TRUE_PDS.items()}
SERIES = pd.DataFrame({"year": YEARS, "growth": 2 + FACTOR, "noise": FACTOR[::-1]})
GROWTH = {"cycle": SERIES, "cycle_column": "growth", "cycle_bad": "low"}
QUICK = {"model": "binomial", "ordered": False}


def codes(result):
    return [notice.code for notice in result.warnings]


def means(result):
    return [posterior.pd.mean() for posterior in result.posteriors.values()]


def test_the_reference_history():
    [case] = json.loads(shared("reference/outside_history.json").read_text(encoding="utf-8"))
    files = {name: shared(case[name]) for name in ("external", "mapping")}
    figures = pdprior.calibrate(None, shared("cases/models/corporates.csv"), **files, **QUICK).to_dict()
    assert figures["cycle"]["index"] == approx(case["index"], abs=0.005)
    for grade in figures["grades"]:
        assert list(grade["external"].values()) == approx(list(case["priors"][grade["name"]].values()), rel=0.02)
    own = pdprior.calibrate(None, files["external"], external=files["external"], **QUICK).to_dict()
    assert {grade["name"]: grade["external"]["median"] for grade in own["grades"]} == approx(
        case["graduated"], rel=0.02
    )


@pytest.mark.parametrize("position", range(3))
def test_the_reference_scales_with_a_cycle(position):
    cases = json.loads(shared("reference/spaced_scale.json").read_text(encoding="utf-8"))
    case = [case for case in cases if "cycle" in case][position]
    counts = pd.read_csv(shared(case["data"]))
    options = {name: shared(case[name]) for name in ("cycle", "mapping") if name in case}
    if "cycle_column" in case:
        options |= {"cycle_column": case["cycle_column"], "cycle_bad": "low", "grade": case["grade"]}
    result = pdprior.calibrate(
        shared(case["priors"]),
        counts[counts["year"].between(*case.get("years", (0, 9999)))],
        robust_weight=0,
        **options,
    )
    first = next(iter(result.posteriors.values()))
    pairs = [(result.posteriors[name].pd, expected) for name, expected in case["pd"].items()]
    for distribution, expected in [*pairs, (first.rho, case["rho"]), (first.link, case["link"])]:
        assert distribution.mean() == approx(expected["mean"], abs=0.04 * expected["sd"])
        assert distribution.std() == approx(expected["sd"], rel=0.05)
    if "mapping" in case:
        assert re.match(
            "Your nine years were calmer than 2000–2025. Allowing for that raises the PDs by 2[123]%", result.notes[0]
        )


def test_the_truth_comes_back_from_calm_years_and_the_signed_session_verifies(tmp_path):
    result = pdprior.calibrate(PRIORS, BANK, external=AGENCY, external_name="Agency", external_reason="Alike")
    assert means(result) == approx(list(TRUE_PDS.values()), rel=0.15)
    assert codes(result) == []
    unchecked = pdprior.calibrate(PRIORS, BANK)
    assert (means(unchecked)[-1] < 0.75 * TRUE_PDS["B"], codes(unchecked)) == (True, ["window_unchecked"])
    assert [grade["pd_without_external"] for grade in result.to_dict()["grades"]] == approx(means(unchecked))
    result.save(tmp_path / "s.json", signed_by="Head")
    session = pdprior.load_session(tmp_path / "s.json")
    assert session.verify() == []
    assert means(pdprior.calibrate(session, BANK)) == approx(means(result))
    one_grade = pdprior.calibrate(session, BANK, grade="BBB")
    assert (one_grade.to_dict()["cycle"]["index"], codes(one_grade)) == (result.to_dict()["cycle"]["index"], [])
    text = (tmp_path / "s.json").read_text(encoding="utf-8")
    (tmp_path / "s.json").write_text(text.replace('"Alike"', '"Other"'), encoding="utf-8")
    with pytest.warns(UserWarning, match="'outside' differs"):
        pdprior.load_session(tmp_path / "s.json")


def test_a_report_never_calls_the_source_an_expert_and_keeps_its_name_as_text(tmp_path):
    name = "<i>Pool</i>"
    pdprior.calibrate(None, BANK, external=AGENCY, external_name=name, model="binomial").report(tmp_path / "r.html")
    page = re.sub(r"<script.*?</script>", "", (tmp_path / "r.html").read_text(encoding="utf-8"), flags=re.S)
    assert "rests on &lt;i&gt;Pool&lt;/i&gt;" in page
    assert [
        words
        for words in (name, "Expert 1", "s share", "on the expert", "the experts say")
        if words in page.replace("A source&#39;s share", "")
    ] == []


#: By option: its value, the other options that it needs, and the key of the JSON that it must move.
WIRING = {
    "external": ("agency", QUICK, "grades"),
    "external_name": ("Pool", {**QUICK, "external": "agency"}, "warnings"),
    "external_weight": (0.9, {**QUICK, "external": "agency"}, "grades"),
    "external_factor": (1.2, {**QUICK, "external": "agency"}, "grades"),
    "external_reason": ("Alike", {**QUICK, "external": "agency"}, "warnings"),
    "mapping": ("mapping", {**QUICK, "external": "agency"}, "grades"),
    "cycle": ("none", {**QUICK, "external": "agency"}, "cycle"),
    "cycle_column": ("noise", {**QUICK, **GROWTH, "cycle": "series"}, "cycle"),
    "cycle_bad": ("high", {**QUICK, **GROWTH, "cycle": "series"}, "cycle"),
    "cycle_reason": ("Local firms", {**QUICK, **GROWTH, "cycle": "series"}, "warnings"),
}


@pytest.mark.parametrize("option", [option.name for option in options_in("outside")])
def test_an_option_moves_its_figure_by_both_routes(option, cli, tmp_path):
    frames = {
        "bank": pdprior.Histories(BANK).to_frame(),
        "agency": pdprior.Histories(AGENCY).to_frame(),
        "series": SERIES,
        "mapping": pd.DataFrame({"grade": ["a", "B"], "external": ["A-", "B+"]}),
        "priors": pd.DataFrame(PRIORS).T.reset_index(names="grade"),
    }
    paths = {name: tmp_path / f"{name}.csv" for name in frames}
    for name, frame in frames.items():
        frame.to_csv(paths[name], index=False)
    value, needed, key = WIRING[option]
    before, after = (
        {name: paths.get(one, one) for name, one in given.items()} for given in (needed, needed | {option: value})
    )
    without, given = (pdprior.calibrate(paths["priors"], paths["bank"], **one).to_dict() for one in (before, after))
    assert given[key] != without[key]
    flags = [word for name, one in after.items() if name != "ordered" for word in (f"--{name.replace('_', '-')}", one)]
    assert cli("calibrate", paths["bank"], "--priors", paths["priors"], "--separate", "--json", *flags) == given


def test_priors_for_some_grades_are_derived_and_one_grade_alone_is_pooled_there():
    alone = pdprior.calibrate(None, BANK, external=AGENCY, **QUICK).posteriors
    for stated, have_experts in ((["A", "B"], [True] * 4), (["BB"], [False, False, True, False])):
        result = pdprior.calibrate({name: PRIORS[name] for name in stated}, BANK, external=AGENCY, **QUICK)
        assert [
            own.prior.mean() > 1.1 * alone[name].prior.mean() for name, own in result.posteriors.items()
        ] == have_experts


def test_separate_fits_each_have_their_own_link_and_say_where_the_counts_do_not_follow():
    against = expected_counts({"B": 0.04}, 5000, factor=-FACTOR)
    result = pdprior.calibrate(
        {name: PRIORS[name] for name in ("BB", "B")}, {"BB": AGENCY["BB"], **against}, ordered=False, **GROWTH
    )
    assert result.posteriors["BB"].link.mean() > 0.95 > 0.3 > result.posteriors["B"].link.mean()
    figures = result.to_dict()
    assert [warning["grades"] for warning in figures["warnings"] if warning["code"] == "cycle_unrelated"] == [["B"]]
    assert figures["cycle"]["link"] is None


@pytest.mark.parametrize(
    ("priors", "bank", "words"),
    [
        ({name: around(pd / 10) for name, pd in TRUE_PDS.items()}, AGENCY, "and the experts are far apart in A, BBB"),
        (
            None,
            expected_counts({name: 6 * pd for name, pd in TRUE_PDS.items()}, 600),
            "counts are far apart. Its priors gave under a 2.5% chance to as many",
        ),
        (None, expected_counts(TRUE_PDS | {"A": 0.02}, 600), "counts are far apart in A."),
    ],
)
def test_a_conflict_is_warned_of(priors, bank, words):
    warnings = pdprior.calibrate(priors, bank, external=AGENCY, **QUICK).warnings
    assert [words in notice.message for notice in warnings if notice.code == "external_conflict"] == [True]


@pytest.mark.parametrize(
    ("years", "options", "is_unchecked"),
    [
        (14, {}, True),
        (15, {}, False),
        (8, {"bad_years": [2020], "bad_share": 0.2}, False),
        (8, GROWTH, False),
        (8, {**GROWTH, "cycle": SERIES.head(15)}, True),
        (8, {**GROWTH, "cycle": SERIES.head(16)}, False),
        (8, {**GROWTH, "model": "binomial"}, True),
        (8, {**GROWTH, "cycle": SERIES.tail(8)}, True),
    ],
)
def test_a_short_window_is_unchecked_without_a_longer_index_or_bad_years(years, options, is_unchecked):
    result = pdprior.calibrate({"B": PRIORS["B"]}, expected_counts({"B": 0.04}, 600, YEARS[-years:]), **options)
    assert ("window_unchecked" in codes(result)) == is_unchecked


def test_an_average_is_not_said_to_rest_on_the_experts_or_to_allow_for_calm_years(tmp_path):
    result = pdprior.calibrate({"B": PRIORS["B"]}, {"B": BANK["B"]}, basis="average", **GROWTH)
    assert "average_of_calm_years" in codes(result)
    result.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert ("rests on the expert" in page, "which rests on the bank&#39;s own counts" in page) == (False, True)


def table(**columns):
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": None}, "There are no priors"),
        ({"priors": None, "external": AGENCY, "external_weight": 0}, "There are no priors"),
        ({"priors": None, "external": {"X": AGENCY["A"], "Y": AGENCY["B"]}}, "no prior for A, BBB, BB and B"),
        ({"external_weight": 0.3}, "There is no outside history"),
        ({"external": {"A": History([100], [1])}}, "3 years or more"),
        (
            {"external": {"A": History([9] * 3, [0] * 3, range(3)), "B": AGENCY["B"]}},
            "too few defaults.*external_weight",
        ),
        ({"external": AGENCY, "external_factor": 0.5}, "factor from 1 to 100"),
        ({"external": AGENCY, "mapping": table(grade=["A"], external=["AAA"])}, "has no such grade or notch"),
        ({"external": AGENCY, "mapping": table(grade=["Z"], external=["A"])}, "maps none of this portfolio's grades"),
        ({"external": AGENCY, "mapping": table(grade=["A", "a"], external=["A", "B"])}, "repeats the grade"),
        ({"external": AGENCY, "mapping": table(grade=["A", "B"], external=["B", "A"])}, "against the order"),
        ({"external": AGENCY, "mapping": table(grade=["A"], other=["A"])}, "grade and external"),
        ({"external": AGENCY, "model": "autocorrelated", "factor": "unit-innovation"}, "unit variance"),
        ({"mapping": table(grade=["A"], external=["A"])}, "no outside counts"),
        ({**GROWTH, "cycle_bad": None}, "low or high.*cycle_bad"),
        ({**GROWTH, "cycle_column": "gdp"}, "It has growth and noise"),
        ({**GROWTH, "cycle": SERIES.head(5)}, "include none of the bank's"),
        ({**GROWTH, "cycle": SERIES.assign(growth=1)}, "Every year is alike"),
        ({**GROWTH, "cycle": pd.concat([SERIES, SERIES])}, "repeats the year"),
        ({**GROWTH, "cycle": SERIES.assign(growth="high")}, "Row 2"),
        ({"cycle": SERIES}, "If it is a yearly series.*cycle_column"),
        ({"external": AGENCY, "mapping": {"A": "BB", "B": "A"}}, "against the order"),
        ({"cycle_column": "growth"}, "takes its file"),
        ({"cycle_reason": "Why not"}, "no file for the cycle"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(options, words):
    with pytest.raises(InputError, match=words):
        pdprior.calibrate(**{"priors": PRIORS, "histories": BANK, **QUICK, **options})


def test_a_series_is_read_with_a_decimal_comma_a_title_and_a_gap(tmp_path):
    (tmp_path / "bip.csv").write_text("BIP\nJahr;Wachstum\n2021;1,5%\n2022;\n2023;-0,5%\n2024;0,5%\n", encoding="utf-8")
    figures = pdprior.calibrate(
        PRIORS, BANK, cycle=tmp_path / "bip.csv", cycle_column="wachstum", cycle_bad="low", **QUICK
    ).to_dict()
    assert figures["cycle"]["index"] == approx({"2021": 1, "2023": -1, "2024": 0})
    assert any("Row 4 was left out" in note for note in figures["notes"])


def test_without_the_history_a_grade_has_its_experts_posterior_or_else_its_own_average():
    result = pdprior.calibrate({"BB": PRIORS["BB"]}, BANK, external=AGENCY, **QUICK)
    expected = [history.pooled_rate for history in BANK.values()]
    expected[2] = pdprior.posterior(pdprior.maxent_prior(PRIORS["BB"]), BANK["BB"], "binomial").pd.mean()
    assert [grade["pd_without_external"] for grade in result.to_dict()["grades"]] == approx(expected)


def test_the_banks_own_counts_as_an_outside_history_are_warned_of():
    assert "external_is_own_data" in codes(pdprior.calibrate(None, BANK, external=BANK, **QUICK))
