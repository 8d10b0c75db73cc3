"""Maturity by grade, the LGD floors and Basel II's scaling factor, from Python and the command line."""

import pandas as pd
import pytest
from pytest import approx

import pdprior
from pdprior import History, beta_prior
from pdprior.reports.tables.capital_tables import by_grade_table
from pdprior.sessions.actions.session_actions import change_grade
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.result import result_of
from support.sessions import beta_session, do

HISTORIES = {"A": History([900, 950], [1, 0], [2020, 2021]), "B": History([400, 420], [1, 2], [2020, 2021])}
PRIORS = {"A": beta_prior(2, 998), "B": beta_prior(3, 997)}
#: The floor sets both final PDs to 1%.
OPTIONS = {"model": "binomial", "ordered": False, "robust_weight": 0, "floor": 0.01}
#: Basel II's Annex 5 at a PD of 1%, an LGD of 45% and a maturity of 2.5 years, and the maturity slope at that PD.
RISK_WEIGHT, MATURITY_SLOPE = 0.9232, 0.137486


def run_calibration(columns, **options):
    return pdprior.calibrate(
        PRIORS, HISTORIES, scale=pd.DataFrame({"grade": ["A", "B"], **columns}), **OPTIONS | options
    )


def test_grade_maturity_enters_risk_weight():
    result = run_calibration({"maturity": [1, 7]}, lgd=0.45)
    maturity_factors = [1 - 1.5 * MATURITY_SLOPE, 1 + 2.5 * MATURITY_SLOPE]
    assert (result.summary()["risk_weight"] / maturity_factors).tolist() == approx([RISK_WEIGHT] * 2, abs=5e-5)
    assert "For B, the rules hold maturity within 1 and 5 years, so 5 was used." in result.notes


def test_maturity_option_replaces_stored_grade_maturities(tmp_path):
    run_calibration({"maturity": [1, 4]}, lgd=0.45).save(tmp_path / "session.json")
    session = pdprior.load_session(tmp_path / "session.json")
    kept, replaced = (pdprior.calibrate(session, HISTORIES, **options) for options in ({}, {"maturity": 2.5}))
    assert kept.summary()["risk_weight"].iloc[1] == approx(RISK_WEIGHT * (1 + 1.5 * MATURITY_SLOPE), abs=5e-5)
    assert replaced.summary()["risk_weight"].tolist() == approx([RISK_WEIGHT] * 2, abs=5e-5)


@pytest.mark.parametrize(
    ("lgds", "expected"),
    [
        ([0.3, 0.6], ["For A, the LGD floor binds: capital uses 50%, not the stated 30%."]),
        ([0.3, 0.3], ["The LGD floor binds: capital uses 50%, not the stated 30%."]),
        ([0.6, 0.6], []),
    ],
)
def test_lgd_floor_note_names_floored_grades(lgds, expected):
    result = run_calibration({"lgd": lgds, "ead": [100, 100]}, asset_class="qrre")
    assert [note for note in result.notes if "LGD floor binds" in note] == expected
    assert result.summary()["expected_loss"].tolist() == approx([max(lgd, 0.5) for lgd in lgds])


def build_capital_table(grade_fields, **settings):
    session = beta_session([(2, 798), (3, 197)], [[(900, 1)], [(400, 5)]], model="binomial", **settings)
    session = do(session, change_grade, session.grades[0].id, **grade_fields)
    table = by_grade_table(filing_of(session, result_of(session)))
    return {column.name: [row[index] for row in table.rows] for index, column in enumerate(table.columns)}, table.note


def test_capital_table_shows_lgd_before_and_after_floor():
    columns, note = build_capital_table({"lgd": 0.3}, asset_class="qrre", lgd=0.6, has_lgd_floor=True)
    assert (columns["LGD before its floor"], columns["LGD"]) == ([0.3, 0.6], [0.5, 0.6])
    assert "No other LGD floor" in note


def test_capital_table_shows_maturity_and_scaling():
    columns, note = build_capital_table({"maturity": 4, "ead": 100}, regime="basel2")
    assert columns["Maturity (years)"] == [4, 2.5]
    assert columns["RWA"][0] == approx(1.06 * columns["Risk weight"][0] * 100)
    assert "RWA = 1.06 × risk weight × exposure" in note


def test_capital_at_one_pd_reports_floor_and_scaling(cli):
    assert "capital uses 50%, not the stated 30%" in cli(
        "capital", "--pd", "1%", "--asset-class", "qrre", "--lgd", "30%"
    )
    assert "1.06" in cli("capital", "--pd", "1%", "--regime", "basel2")
    assert "1.06" in pdprior.capital(0.01, regime="basel2").notes[0]
    assert pdprior.capital(0.01).risk_weight == approx(RISK_WEIGHT * 40 / 45, abs=5e-5)
