"""The master scale holds the filed PDs, by every route, and flags those outside their bands."""

import json

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pdprior

COLUMNS = ["grade", "band_low", "band_high", "best_estimate", "final_pd", "signed_on", "session_hash"]
#: Under Beta(1, 1999), A ends on the floor and C at its posterior's upper quartile.
BEST = [1 / 6000, 6 / 3000, 41 / 3000]
FINAL = [0.0005, stats.beta.ppf(0.75, 6, 2994), stats.beta.ppf(0.75, 41, 2959)]


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "d.csv").write_text(
        "year,grade,obligors,defaults\n2024,A,4000,0\n2024,=B,1000,5\n2024,C,1000,40", "utf-8"
    )

    def calibrate(*options, **expected):
        fit = "--beta", "1,1999,0,1", "--model", "binomial", "--separate", "--grade-order", "A,=B,C"
        conjugate = "--robust-weight", "0", "--margin-method", "posterior", "--central-tendency", "none"
        return cli("calibrate", tmp_path / "d.csv", *fit, *conjugate, *options, **expected)

    return calibrate


def test_the_file_has_the_final_pds_and_names_the_signed_session(run, tmp_path):
    run("--master-scale", tmp_path / "m.csv", "--signed-by", "Head of Risk", "--save", tmp_path / "s.json")
    table = pd.read_csv(tmp_path / "m.csv")
    stored = json.loads((tmp_path / "s.json").read_text("utf-8"))
    assert list(table) == COLUMNS
    assert table["grade"].tolist() == ["A", "'=B", "C"]
    assert (table["best_estimate"].tolist(), table["final_pd"].tolist()) == (approx(BEST), approx(FINAL))
    assert set(table["session_hash"]) == {stored["log"][-1]["hash"]}
    assert set(table["signed_on"]) == {stored["sign_off"]["time"][:10]}
    frame = pdprior.load_session(tmp_path / "s.json").result.master_scale()
    assert frame["final_pd"].tolist() == approx(FINAL)
    assert frame["session_hash"].tolist() == table["session_hash"].tolist()


def test_a_pd_outside_its_band_is_flagged_and_an_end_is_within(run, tmp_path):
    (tmp_path / "b.csv").write_text("grade,band_low,band_high\nA,0,0.05%\n=B,0.05%,0.1%\nC,2%,100%", "utf-8")
    figures = run("--scale", tmp_path / "b.csv", "--master-scale", tmp_path / "m.csv", "--json")
    table = pd.read_csv(tmp_path / "m.csv", keep_default_na=False)
    assert table["outside_band"].tolist() == ["", "above", "below"]
    assert (table["band_high"].tolist(), set(table["signed_on"])) == ([0.0005, 0.001, 1], {""})
    assert [each["grades"] for each in figures["warnings"] if each["code"] == "outside_band"] == [["=B", "C"]]


def test_a_band_that_falls_and_a_file_over_an_input_are_refused(run, tmp_path):
    (tmp_path / "b.csv").write_text("grade,band_low,band_high\nA,2%,1%", "utf-8")
    assert "lower end is above its upper end" in run("--scale", tmp_path / "b.csv", status=2)
    assert "would overwrite" in run("--master-scale", tmp_path / "d.csv", status=2)


def test_a_review_that_keeps_last_years_pds_has_those(run, tmp_path):
    run("--signed-by", "Head of Risk", "--save", tmp_path / "s.json")
    new = pd.DataFrame({"year": 2025, "grade": ["A", "=B", "C"], "obligors": 1000, "defaults": [3, 9, 70]})
    kept = pdprior.review(tmp_path / "s.json", new, decision="keep", master_scale=tmp_path / "m.csv")
    assert pd.read_csv(tmp_path / "m.csv")["final_pd"].tolist() == approx(FINAL)
    assert kept.master_scale().loc["C", "best_estimate"] == approx(111 / 4000)


def test_the_currency_labels_amounts_and_changes_none(run):
    assert "RWA (€m)" in run("--ead", "1e9", "--currency", "eur")
    assert run("--ead", "1e9", "--currency", "EUR", "--json")["total"] == run("--ead", "1e9", "--json")["total"]
    assert "three letters" in run("--currency", "euro", status=2)
