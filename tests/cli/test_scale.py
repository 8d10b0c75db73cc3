import openpyxl
import pytest
from pytest import approx
from scipy.special import expit, logit

from pdprior.sessions.files import read_session


@pytest.fixture
def files(tmp_path):
    (tmp_path / "d.csv").write_text(
        "year,grade,obligors,defaults\n1,A,300,6\n2,A,300,7\n1,C,300,0\n2,C,300,1\n", encoding="utf-8"
    )
    (tmp_path / "p.csv").write_text(
        "grade,0,0.5,0.95,1\nA,0,0.004,0.03,0.1\nB,,,,\nC,0.0001,0.008,0.05,0.2\n", encoding="utf-8"
    )
    return tmp_path / "d.csv", "--priors", tmp_path / "p.csv"


def test_separate_fits_flag_an_inversion_and_the_joint_fit_mends_it(cli, files, tmp_path):
    first, last = cli("analyse", *files, "--json")["results"]
    assert first["pd"]["mean"] > last["pd"]["mean"]
    assert [warning["code"] for warning in last["warnings"]] == ["inversion"]
    joint = cli("analyse", *files, "--ordered", "--save", tmp_path / "s.json", "--json")
    means = [result["pd"]["mean"] for result in joint["results"]]
    assert [result["grade"] for result in joint["results"]] == ["A", "B", "C"]
    assert means == sorted(means)
    assert joint["portfolio"]["average_pd"]["mean"] == approx((means[0] + means[2]) / 2, rel=0.03)
    assert "RWA before margins" in cli("analyse", *files, "--ordered", "--ead", 500)
    assert "RWA before margins" not in cli("analyse", *files, "--ordered")
    saved = read_session(tmp_path / "s.json")
    assert [r.method for g in saved.grades for r in saved.rounds_of(g.id)] == ["imported", "derived", "imported"]
    cli("verify", tmp_path / "s.json")
    cli("report", tmp_path / "s.json", "--out", tmp_path / "r.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["Results"]
    assert next(row[1] for row in sheet.values if row[0] == "B (derived)") == approx(means[1])


def test_an_empty_row_is_interpolated_in_log_odds(cli, files):
    assert cli("prior", *files[1:], "--grade", "B", "--json")["median"] == approx(
        expit(logit([0.004, 0.008]).mean()), rel=1e-5
    )


def test_a_scale_of_one_grade_equals_the_single_grade_result(cli, files):
    alone = ("analyse", *files, "--grade", "A", "--model", "autocorrelated", "--json")
    assert cli(*alone, "--ordered")["results"] == cli(*alone)["results"]


def test_a_grade_in_the_data_without_a_prior_is_named(cli, files):
    files[2].write_text("grade,0,1\nA,0,0.1\nB,0,0.2\n", encoding="utf-8")
    assert "no prior for the grade 'C'" in cli("analyse", *files, "--ordered", status=2)
