"""The columns `band_pd` and `maturity` in a table of grades, and rows for grades that the portfolio lacks."""

import pandas as pd
import pytest
from pytest import approx

import pdprior
from pdprior import History, InputError, beta_prior
from pdprior.sessions.importing.scale_table import read_scale_table

HISTORIES = {"A": History([900, 950], [1, 0], [2020, 2021]), "B": History([400, 420], [5, 7], [2020, 2021])}
PRIORS = {"A": beta_prior(2, 998), "B": beta_prior(3, 197)}


def read_rows(text):
    return read_scale_table(text.replace("|", "\n").encode()).rows


def run_calibration(**options):
    return pdprior.calibrate(PRIORS, HISTORIES, model="binomial", ordered=False, robust_weight=0, **options)


@pytest.mark.parametrize(
    "text",
    [
        "grade,band_pd,maturity|A,0.002,1.5|B,0.015,4",
        "Rating;Band PD (%);Maturity (years)|A;0,2;1,5|B;1,5;4",
        "PD band,Master scale PD,Effective maturity|A,20bp,1.5y|B,1.5%,4 years",
        "grade,band_pd,maturity|,%,years|A,0.2,1.500|B,1.5,4",
    ],
)
def test_band_pd_and_maturity_are_read(text):
    assert read_rows(text) == {
        "A": approx({"band_pd": 0.002, "maturity": 1.5}),
        "B": approx({"band_pd": 0.015, "maturity": 4}),
    }


def test_band_pd_differs_from_pd_in_use_and_band_ends():
    rows = read_rows("grade,pd,band_pd,band_pd_low,band_pd_high|A,1%,2%,0.5%,3%")
    assert rows == {"A": approx({"pd_in_use": 0.01, "band_pd": 0.02, "band_low": 0.005, "band_high": 0.03})}


@pytest.mark.parametrize("cell", ["2030", "913", "0", "-1", "18 months", "2030-06-30", "5%"])
def test_invalid_maturity_is_rejected(cell):
    with pytest.raises(InputError, match=r"Row 3.*under 'maturity'"):
        read_rows(f"grade,maturity|A,2|B,{cell}")


def test_maturity_in_months_is_not_read_as_years():
    table = read_scale_table(b"grade,ead,maturity (months)\nA,5,3")
    assert (table.rows, table.notes) == ({"A": {"ead": 5}}, ["Columns not used: maturity (months)."])


def test_unmatched_rows_are_skipped_with_note():
    result = run_calibration(scale=pd.DataFrame({"grade": ["AAA", "A", "Bb"], "ead": [1, 200, 300]}))
    assert result.summary()["ead"].tolist()[0] == 200
    assert result.summary()["ead"].isna().tolist() == [False, True]
    [note] = [note for note in result.notes if "skipped" in note]
    assert "no such grade: AAA and Bb. It has no row for B:" in note


def test_table_without_matching_row_is_rejected():
    with pytest.raises(InputError, match=r"No row of .* matches a grade"):
        run_calibration(scale=pd.DataFrame({"grade": ["X", "Y"], "ead": [1, 2]}))


def test_unmatched_mapping_rows_are_skipped_with_note():
    years = range(2010, 2022)
    external = {"BBB": History([2000] * 12, [3] * 12, years), "BB": History([1000] * 12, [12] * 12, years)}
    options = {"external": external, "cycle": "none"}
    result = run_calibration(mapping={"AAA": "AAA", "A": "BBB", "B": "BB"}, **options)
    expected = run_calibration(mapping={"A": "BBB", "B": "BB"}, **options)
    assert result.summary()["final_pd"].tolist() == expected.summary()["final_pd"].tolist()
    assert [note for note in result.notes if note not in expected.notes] == [
        "Rows of the mapping were skipped, since this portfolio has no such grade: AAA."
    ]
