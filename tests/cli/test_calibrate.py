"""`calibrate`, against closed forms: under the binomial model a Beta prior stays a Beta."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior.sessions.files import read_session
from support import DATA, shared
from support.oracle import corporate_k

COUNTS = {"A": [(400, 0), (500, 1), (600, 0)], "B": [(200, 8), (300, 3), (100, 4)]}
EXACT = {"A": stats.beta(3, 1697), "B": stats.beta(17, 783)}
CONJUGATE = "--beta", "2,198,0,1", "--model", "binomial", "--separate", "--robust-weight", "0"
#: The best estimate is the posterior mean, and margin C reaches to a posterior quantile.
POSTERIOR_CHAIN = "--central-tendency", "none", "--margin-method", "posterior"


@pytest.fixture
def data(tmp_path):
    rows = [f"{2020 + t},{grade},{n},{r}" for grade, own in COUNTS.items() for t, (n, r) in enumerate(own)]
    (tmp_path / "d.csv").write_text("\n".join(["year,grade,obligors,defaults", *rows]), encoding="utf-8")
    return tmp_path / "d.csv"


@pytest.fixture
def scale(tmp_path):
    (tmp_path / "scale.csv").write_text("grade,pd,ead,lgd\nA,0.03%,5000,45%\nB,1.5%,800,30%\n", encoding="utf-8")
    return "--scale", tmp_path / "scale.csv"


def codes(found):
    return [warning["code"] for warning in found["warnings"]]


def test_the_chain_capital_and_tests(cli, data, scale):
    add_ons = "--add-on", "A=10%:Hand-kept records", "--add-on", "B[B]=5%:New policy: looser"
    found = cli("calibrate", data, *CONJUGATE, *scale, *add_ons, *POSTERIOR_CHAIN, "--json")
    b, exact = found["grades"][1], EXACT["B"]
    final = exact.ppf(0.75) + 0.15 * exact.mean()
    assert (b["long_run_average"], b["best_estimate"], b["final_pd"]) == approx((0.03, exact.mean(), final))
    assert b["margin"] == approx({"a": 0.1 * 17 / 800, "b": 0.05 * 17 / 800, "c": exact.ppf(0.75) - 17 / 800})
    assert found["grades"][0]["margin"]["b"] == 0
    assert b["expert_share"] == approx(200 / 800, abs=0.03)
    assert (b["risk_weight"], b["rwa"]) == approx(12.5 * corporate_k(final, 0.3) * np.array([1, 800]))
    assert b["expected_loss"] == approx(final * 0.3 * 800)
    rho = 0.24 - 0.12 * (1 - np.exp(-0.75))
    rates = stats.norm.cdf(
        (stats.norm.ppf(0.015) - rho**0.5 * stats.norm.ppf((np.arange(1e5) + 0.5) / 1e5)) / (1 - rho) ** 0.5
    )
    assert b["in_use"] == approx(
        {
            "pd": 0.015,
            "jeffreys_p": stats.beta.cdf(0.015, 4.5, 96.5),
            "correlated_p": stats.binom.sf(3, 100, rates).mean(),
            "chance_higher": exact.sf(0.015),
            "rwa": 1e4 * corporate_k(0.015, 0.3),
        },
        rel=1e-4,
    )
    total, draws = found["total"]["in_use"], [beta.rvs(100_000, seed) for seed, beta in enumerate(EXACT.values())]
    assert (total["pd"], total["jeffreys_p"]) == approx((1.68 / 700, stats.beta.cdf(1.68 / 700, 4.5, 696.5)))
    assert total["chance_higher"] == approx(np.mean(600 * draws[0] + 100 * draws[1] > 1.68), abs=0.01)
    assert found["total"]["rwa"] == approx(sum(grade["rwa"] for grade in found["grades"]))
    assert "short_history" in codes(found)


def test_what_cannot_be_known_is_null_and_the_defaults_are_the_recommended_ones(cli, data):
    found = cli("calibrate", data, "--priors", priors_for(data), "--json")
    assert [found["settings"][key] for key in ("model", "rho", "ordered", "order_prior")] == [
        "correlated",
        "beta:1.5,6",
        True,
        "spaced",
    ]
    best = found["grades"][0]
    assert [best["rwa"], best["adjusted_average"], best["in_use"]["pd"]] == [None] * 3
    # The 16 defaults are under 20, so the low-default benchmark needs no option.
    assert 16 / 2100 < found["benchmark"]["bcr_pd"] < 0.03
    assert [found["settings"][key] for key in ("robust_weight", "margin_method", "central_tendency")] == [
        0.2,
        "sd",
        "at-least-average",
    ]
    assert "RWA" not in cli("calibrate", data, *CONJUGATE)


def priors_for(data):
    (path := data.with_name("p.csv")).write_text(
        "grade,0,0.5,0.95,1\nA,0,0.001,0.005,0.05\nB,0.001,0.02,0.06,0.3\n", encoding="utf-8"
    )
    return path


def test_the_average_with_bad_years_and_a_sampling_margin(cli, data):
    options = "--basis", "average", "--margin-method", "sampling", "--margin-quantile", "90%", "--bad-years", "2020"
    found = cli("calibrate", data, *CONJUGATE, *options, "--bad-share", "0.2", "--json")
    b, pd = found["grades"][1], 17 / 800
    sd = np.sqrt(pd * (1 - pd) * (1 / 200 + 1 / 300 + 1 / 100)) / 3
    assert (b["best_estimate"], b["final_pd"]) == approx((0.028, 0.028 + stats.norm.ppf(0.9) * sd))
    assert "adjustment_needs_reason" in codes(found)
    explained = "--bad-share", "0.2", "--bad-years-reason", "One year in five since 1980", "--json"
    assert "adjustment_needs_reason" not in codes(cli("calibrate", data, *CONJUGATE, *options, *explained))


def test_exposures_come_from_the_datas_last_year_unless_the_table_has_them(cli, data, scale):
    header, *rows = data.read_text(encoding="utf-8").splitlines()
    data.write_text(
        "\n".join([f"{header},exposure", *(f"{row},{100 * (i + 1)}" for i, row in enumerate(rows))]), encoding="utf-8"
    )
    assert [grade["ead"] for grade in cli("calibrate", data, *CONJUGATE, "--json")["grades"]] == [300, 600]
    assert [grade["ead"] for grade in cli("calibrate", data, *CONJUGATE, *scale, "--json")["grades"]] == [5000, 800]


def test_a_saved_session_verifies_keeps_its_settings_and_shows_an_edited_margin(cli, data, scale, tmp_path):
    saved, options = tmp_path / "s.json", ("--add-on", "A=10%:Gaps", "--margin-quantile", "0.8", "--regime", "basel2")
    first = cli("calibrate", data, *CONJUGATE, *scale, *options, "--save", saved, "--json")
    cli("verify", saved)
    assert any("margin A of 10% for all grades: Gaps" in event.action for event in read_session(saved).log)
    assert cli("calibrate", data, "--session", saved, "--json")["grades"] == first["grades"]
    changed = cli("calibrate", data, "--session", saved, "--margin-quantile", "0.9", "--json")
    assert changed["settings"] == first["settings"] | {"margin_quantile": 0.9}
    document = json.loads(saved.read_text(encoding="utf-8"))
    document["add_ons"][0]["share"] = 0.05
    saved.write_text(json.dumps(document), encoding="utf-8")
    assert "final_pd" in " ".join(cli("verify", saved, "--json", status=1)["differences"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--add-on", "A=10%"), "A=10%:reason"),
        (("--add-on", "A=10%: "), "needs its reason"),
        (("--add-on", "A=10:Gaps"), "percent sign"),
        (("--add-on", "A=5bp:Gaps"), "not a rate"),
        (("--add-on", "A=-10%:Gaps"), "0%"),
        (("--add-on", "A[Z]=10%:Gaps"), "no grade 'Z'"),
        (("--bad-years", "2020"), "go together"),
        (("--bad-years", "1999", "--bad-share", "0.2"), "no year 1999"),
        (("--margin-quantile", "75"), "between 0 and 1"),
        (("--low-default-grades", "AAA"), "no grade 'AAA'"),
    ],
)
def test_bad_options_name_their_cause(cli, data, options, cause):
    assert cause in " ".join(cli("calibrate", data, *CONJUGATE, *options, status=2).split())


def test_benjamin_cathcart_and_ryans_worked_example(cli, tmp_path):
    pds = zip("ABCDEFG", (0.03, 0.1, 0.3, 1, 3, 10, 30), strict=True)
    (tmp_path / "s.csv").write_text(
        "grade,pd (%)\n" + "".join(f"{grade},{pd}\n" for grade, pd in pds), encoding="utf-8"
    )
    options = "--scale", tmp_path / "s.csv", "--low-default-grades", "A,B,C,D,E,F,G", "--json"
    found = cli("calibrate", shared("data/bcr_long.csv"), *CONJUGATE, *options)["benchmark"]
    assert (found["bcr_pd"], found["scale_factor"]) == (approx(0.0169, abs=1e-4), approx(1.25, abs=0.01))


def test_a_grade_without_counts_keeps_its_place_and_is_named(cli, data):
    (priors := data.with_name("p.csv")).write_text(
        "grade,0,0.5,1\nA,0,0.001,0.05\nAB,0,0.005,0.1\nB,0.001,0.02,0.3\n", encoding="utf-8"
    )
    options = data, "--priors", priors, "--model", "binomial"
    middle = cli("calibrate", *options, "--separate", "--json")["grades"][1]
    assert (middle["best_estimate"], middle["expert_share"]) == approx((0.0275, 1), rel=0.05)
    assert "no counts for AB, the distance" in " ".join(cli("calibrate", *options).split())


def test_a_scale_with_a_default_row_thousands_marks_and_pds_in_the_wrong_unit(cli, data, scale):
    scale[1].write_text('grade,pd,ead\nA,0.1,"1,000"\nB,0.9,"2,500"\nD,100%,50\n', encoding="utf-8")
    found = cli("calibrate", data, *CONJUGATE, *scale, "--json")
    assert [grade["ead"] for grade in found["grades"]] == [1000, 2500]
    assert "in_use_far_off" in codes(found)
    assert "D was left out" in " ".join(found["notes"])


def test_an_average_of_zero_and_a_history_that_ends_early_are_warned_of(cli, data):
    rows = [f"{year},{grade},100,0" for grade, years in (("A", 8), ("B", 6)) for year in range(2010, 2010 + years)]
    data.write_text("\n".join(["year,grade,obligors,defaults", *rows]), encoding="utf-8")
    found = cli("calibrate", data, *CONJUGATE, "--basis", "average", "--json")
    assert "zero_estimate" in codes(found)
    assert "B: no counts for 2016 to 2017" in str(found["warnings"])


def test_a_retail_pool_gets_its_true_pd_back(cli):
    [pool] = cli("calibrate", DATA / "retail_pool.csv", "--priors", DATA / "retail_pool_priors.csv", "--json")["grades"]
    assert pool["pd"]["q05"] < 0.01 < pool["final_pd"] < 0.011
