import json
import subprocess
import sys

import pytest
from pytest import approx

from support import DATA, MID_2, as_option

PRIOR = ("--quantiles", as_option(MID_2), "--smoothing", "0.005")


@pytest.fixture
def counts(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("year,grade,obligors,defaults\n2020,A,1000,8\n2021,A,1197,12\n2020,B,50,1\n", encoding="utf-8")
    return path


def test_prior(cli):
    found = cli(
        "prior", "--quantiles", "0=1bp,25%=0.75%,0.5=0.01,0.75=125bp,0.99=2%,1=0.3", "--smoothing", "0.5%", "--json"
    )
    assert (found["mean"], found["sd"], found["entropy"]) == approx((0.0115344, 0.0177073, -3.82939), rel=5e-6)
    assert found["statements"][1] == {
        "probability": 0.25,
        "value": 0.0075,
        "fitted_probability": approx(0.312, abs=5e-4),
    }
    assert "1.15%" in cli("prior", *PRIOR)


def test_beta_prior_with_contamination(cli):
    assert cli("prior", "--beta", "2,8,0,0.1", "--contamination", "0.1", "--json")["mean"] == approx(0.9 * 0.02 + 0.05)


def test_data(cli, counts):
    assert cli("data", counts, "--json")["rows"][2] == {"grade": "B", "period": 2020, "obligors": 50, "defaults": 1}
    assert "2,197" in cli("data", counts)


def test_analyse_covers_every_grade(cli, counts):
    published_settings = "--model", "binomial", "--robust-weight", "0"
    first, second = cli(
        "analyse", counts, *PRIOR, *published_settings, "--regime", "basel2", "--lgd", "100%", "--json"
    )["results"]
    assert (first["grade"], second["grade"], first["warnings"]) == ("A", "B", [])
    assert (first["pd"]["mean"], first["capital"]["expected"]) == approx((0.00956132, 0.160309), rel=1e-5)
    assert "0.956%" in cli("analyse", counts, *PRIOR, *published_settings)


@pytest.mark.slow
def test_two_runs_print_the_same():
    command = [
        sys.executable,
        "-m",
        "pdprior",
        "analyse",
        DATA / "simulated_corporates.csv",
        *PRIOR,
        "--grade",
        "BB",
        "--rho=basel",
        "--robust-weight=0",
    ]
    first, second = (subprocess.check_output([*command, "--model", "autocorrelated", "--json"]) for _ in range(2))
    assert first == second
    assert json.loads(first)["results"][0]["tau"]["mean"] == approx(-0.228431, abs=1e-4)


def test_a_saved_session_supplies_the_same_prior(cli, counts, tmp_path):
    first = cli("analyse", counts, *PRIOR, "--contamination", "1%", "--save", tmp_path / "s.json", "--json")
    assert cli("analyse", counts, "--session", tmp_path / "s.json", "--json") == first
    assert (
        json.loads((tmp_path / "s.json").read_text(encoding="utf-8"))["results"]["figures"]["results"]
        == first["results"]
    )


def test_capital(cli):
    found = cli("capital", "--pd", "1%", "--regime", "basel2", "--json")
    assert (found["risk_weight"], found["k"]) == approx((0.9232, 0.9232 / 12.5), rel=1e-4)
    assert "floor binds" in cli("capital", "--pd", "1bp")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("prior",), "exactly one way"),
        (("prior", "--quantiles", "0=0,0.5=1%,0.5=2%,1=1"), "more than once"),
        (("prior", "--quantiles", "0.5"), "probability=value"),
        (("prior", "--beta", "0,1,0,1"), "shapes"),
        (("prior", "--beta", "1,1,0,1", "--smoothing", "1%"), "--quantiles"),
        (("prior", *PRIOR, "--contamination", "2"), "between 0 and 1"),
        (("data", "absent.csv"), "Cannot read"),
        (("analyse", "FILE", *PRIOR, "--grade", "Z"), "It has A, B"),
        (("analyse", "FILE", *PRIOR, "--rho", "1.5"), "asset correlation"),
        (("analyse", "FILE", *PRIOR, "--model", "magic"), "no model"),
        (("analyse", "FILE", *PRIOR, "--save", "FILE"), "overwrite"),
        (("capital", "--pd", "2"), "between 0 and 1"),
        (("capital", "--pd", "1%", "--lgd", "45"), "LGD"),
        (("capital", "--pd", "1%", "--maturity", "nan"), "maturity"),
        (("capital", "--pd", "1%", "--asset-class", "sme"), "turnover"),
        (("--store", "nonsense"), "database URL"),
    ],
)
def test_bad_input_exits_with_one_message(cli, counts, arguments, words):
    assert words in cli(*(counts if argument == "FILE" else argument for argument in arguments), status=2)


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import pdprior; [getattr(pdprior, name) for name in pdprior.__all__]", "streamlit"),
        ("import pdprior.cli", "numpy"),
    ],
)
def test_imports_stay_light(code, heavy):
    assert (
        subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print({heavy!r} in sys.modules)"]).strip()
        == b"False"
    )
