"""Cases in which the answer was once confidently wrong, with no warning. tests/data/README.md has their truths."""

import numpy as np
import pytest
from pytest import approx

from pdprior import History
from pdprior.engine.model import WEAK, Model
from pdprior.engine.scale.joint import rough_fit
from pdprior.sessions.document import Settings
from support import DATA, MID_2, as_option, shared
from support.books import BOOKS, Book, codes, covers, ordered_prior, simulate
from support.oracle import yearly_rate

STATED_PRIOR = ("--robust-weight", "0")
BASEL_RHO = ("--rho", "basel")
#: The settings under which the cases in tests/data/README.md went wrong.
RESTRICTED_ORDER = ("--ordered", "--order-prior", "restricted", *BASEL_RHO, *STATED_PRIOR)


@pytest.fixture
def analyse(cli):
    """The first grade's PD, and its warnings by code."""

    def run(name, *options):
        prior = () if {"--session", "--beta"} & set(options) else ("--priors", DATA / f"{name}_priors.csv")
        result = cli("analyse", DATA / f"{name}.csv", *prior, *options, "--json")["results"][0]
        return result["pd"], {warning["code"]: warning["message"] for warning in result["warnings"]}

    return run


def test_basels_curve_misfits_a_retail_pool(analyse):
    pd, warnings = analyse("retail_pool", "--asset-class", "qrre", "--lgd", "50%", *BASEL_RHO, *STATED_PRIOR)
    assert (pd["mean"], list(warnings)) == (approx(0.0178, abs=5e-5), ["model_misfit"])
    assert all(words in warnings["model_misfit"] for words in ("vary less", "1.02%", "--rho beta:1.5,6"))
    pd, warnings = analyse("retail_pool")
    assert (pd["mean"], warnings) == (approx(0.0102, abs=5e-5), {})
    assert pd["q05"] < 0.01 < pd["q95"]


@pytest.mark.parametrize(
    "options", [("--model", "binomial"), ("--rho", "beta:12.6,50.4"), ("--model", "autocorrelated", "--rho", "0.001")]
)
def test_any_correlation_that_the_data_cannot_move_is_checked(analyse, options):
    assert ("vary more" in analyse("retail_pool", *options)[1]["model_misfit"]) == ("--model" in options)


def test_the_asset_classs_own_correlation(analyse):
    own = ("--rho", "asset-class", "--asset-class")
    assert analyse("retail_pool", *own, "qrre")[0] == analyse("retail_pool", "--rho", "0.04")[0]
    assert analyse("retail_pool", *own, "corporate")[0] == analyse("retail_pool", *BASEL_RHO)[0]
    weight = (1 - np.exp(-35 * 0.02)) / (1 - np.exp(-35))
    model = Settings(rho="asset-class", asset_class="other_retail").model_named("correlated")
    assert model.rho_at(np.array(0.02), np.array(0.0)) == approx(0.03 * weight + 0.16 * (1 - weight))


def test_basels_curve_fits_each_agency_grade(cli):
    files = shared("data/cerep_sp_2000_2025.csv"), "--priors", shared("cases/models/agency_priors.csv")
    assert "vary" not in cli("analyse", *files, *BASEL_RHO)


@pytest.mark.slow
def test_a_retail_scale(analyse):
    pd, warnings = analyse("retail_scale", *RESTRICTED_ORDER)
    # The priors match the data. It is the correlation that presses the best pool against its bound.
    assert (pd["mean"], set(warnings)) == (approx(0.00516, abs=1e-5), {"model_misfit", "order_changes_priors"})
    pd, warnings = analyse("retail_scale", "--ordered", "--order-prior", "maxent", *STATED_PRIOR)
    assert (pd["mean"], warnings) == (approx(0.001, rel=0.05), {})
    pd, warnings = analyse("retail_scale", "--ordered")
    assert pd["q05"] < 0.001 < pd["q95"] < 0.0015
    assert warnings == {}


@pytest.mark.slow
def test_beside_a_misfit_only_the_prior_that_is_really_wrong_is_blamed(cli, tmp_path):
    *rows, last = (DATA / "retail_scale_priors.csv").read_text(encoding="utf-8").splitlines()
    name, *quantiles = last.split(",")
    too_high = ",".join([name, *(f"{0.6 + 0.3 * float(value):.4f}" for value in quantiles)])
    (tmp_path / "p.csv").write_text("\n".join([*rows, too_high]), encoding="utf-8")
    for priors, blamed in ((DATA / "retail_scale_priors.csv", []), (tmp_path / "p.csv", ["P10"])):
        found = cli(
            "calibrate", DATA / "retail_scale.csv", "--priors", priors, "--rho", "basel", "--separate", "--json"
        )
        assert [w["grades"][0] for w in found["warnings"] if w["code"] == "prior_data_conflict"] == blamed


@pytest.mark.slow
def test_a_posterior_far_from_every_prior_is_reached(analyse):
    pd, warnings = analyse("retail_scale", *RESTRICTED_ORDER, "--contamination", "0.01")
    assert (pd["mean"], pd["sd"]) == approx((0.0238, 0.0018), abs=7e-5)
    assert "numerical_accuracy" not in warnings


@pytest.mark.parametrize("contamination", ["0", "0.05"])
@pytest.mark.parametrize(
    ("options", "expected_text"), [((), "overruled the experts"), (STATED_PRIOR, "between the views")]
)
def test_data_in_the_gap_between_two_experts(analyse, contamination, options, expected_text):
    session = ("--session", DATA / "between_experts.session.json", "--contamination", contamination)
    _, warnings = analyse("between_experts", *session, "--model", "binomial", *options)
    assert list(warnings) == ["prior_data_conflict"]
    assert expected_text in warnings["prior_data_conflict"]
    assert "or 0%" not in warnings["prior_data_conflict"]


@pytest.mark.parametrize(
    ("contamination", "options", "expected_text"),
    [
        ("0.05", (), "overruled the experts"),
        ("0.4", (), "as many defaults as the 550 seen"),
        ("0.4", ("--ordered",), "as many defaults as the 550 seen"),
        ("0.05", STATED_PRIOR, "as many defaults as the 550 seen"),
        ("0.4", STATED_PRIOR, "as many defaults as the 550 seen"),
    ],
)
def test_contamination_does_not_silence_a_conflict(analyse, contamination, options, expected_text):
    prior = "--beta", "2,8,0,0.004", "--contamination", contamination
    _, warnings = analyse("between_experts", *prior, "--model", "binomial", *options)
    assert expected_text in warnings["prior_data_conflict"]


def test_a_late_expert_weakens_cookes_weights(cli):
    def panel(*options):
        found = cli("panel", DATA / "late_expert.dtt", "--realisations", DATA / "late_expert.rls", *options, "--json")
        return [expert["weight"] for expert in found["experts"]], [warning["code"] for warning in found["warnings"]]

    assert panel() == (approx([0.029, 0.949, 0.022], abs=1e-3), ["weak_calibration"])
    assert panel("--min-answers", 5) == (approx([1, 1e-5, 0], abs=1e-5), [])
    assert panel("--cut-off", 0.7)[0] == [1, 0, 0]
    for option, words in (("--min-answers=11", "Lower the minimum"), ("--cut-off=0.999", "under the cut-off")):
        assert words in cli(
            "panel", DATA / "late_expert.dtt", "--realisations", DATA / "late_expert.rls", option, status=2
        )


def test_analyse_names_its_settings_and_those_that_it_passed_over(cli):
    arguments = ("analyse", DATA / "between_experts.csv", "--session", DATA / "between_experts.session.json")
    found = cli(*arguments, "--model", "binomial", "--lgd", "30%", "--ead", "1e6", "--json")
    assert found["settings"].items() >= {"model": "binomial", "lgd": 0.3, "order_prior": "spaced"}.items()
    assert "not used: model correlated, rho basel, lgd 0.45." in found["notes"][-1]
    assert "Settings: model correlated, robust-weight 0.2, rho beta:1.5,6" in cli(*arguments)
    printed = cli(*arguments, "--ead", "1e6", *BASEL_RHO, "--lgd", "45%")
    assert "not used" not in printed
    assert "Add --ordered" in cli(*arguments[:2], "--quantiles", as_option(MID_2), "--order-prior", "maxent", status=2)


def fit_under_order(book, histories, order, rho=WEAK):
    """Return the grades of a rough joint fit under `order`, at a robust weight of 0."""
    prior = ordered_prior(book, len(histories), order)
    return rough_fit(prior, tuple(histories), Model.parse("correlated", rho), 0).grades


@pytest.mark.slow
def test_the_truth_comes_back_under_the_maximum_entropy_order_and_not_under_the_restricted():
    book = Book((0.0003, 0.03), obligors=100, years=1, rho=0, wrong_rho="")
    runs = [simulate(book, 21, seed)[1:] for seed in range(80)]
    maxent, restricted = (
        sum(covers(fit_under_order(book, histories, order, "0"), truth).mean() for truth, histories in runs) / 80
        for order in ("maxent", "restricted")
    )
    assert (maxent, restricted) == approx((0.97, 0.54), abs=0.08)


def simulate_level_error(book, grade_count, seed):
    """Return the true PDs, which are all at one quantile of their priors, and the counts."""
    random = np.random.default_rng([seed, grade_count, book.obligors])
    probability, factor = random.random(), random.standard_normal(book.years)
    truth = np.sort([prior.ppf(probability) for prior in book.priors(grade_count).values()])
    defaults = random.binomial(book.obligors, yearly_rate(truth[:, None], book.rho, factor))
    return truth, [History([book.obligors] * book.years, row, range(book.years)) for row in defaults]


@pytest.mark.slow
def test_an_order_that_pins_a_large_book_on_its_own_says_so():
    book = BOOKS["Retail"]
    for seed, is_pinned in ((1, True), (2, False)):
        truth, histories = simulate_level_error(book, 21, seed)
        grades = fit_under_order(book, histories, "maxent")
        assert ("order_drives_result" in codes(grades[0]), covers(grades, truth).any()) == (is_pinned, not is_pinned)


@pytest.mark.slow
def test_the_truth_of_a_large_book_comes_back_under_the_recommended_order():
    """The maximum-entropy order covers 61% of this kind of book. The standard error here is 6 points."""
    runs = [simulate(BOOKS["Retail"], 21, seed)[1:] for seed in range(20)]
    assert (
        sum(covers(fit_under_order(BOOKS["Retail"], histories, "spaced"), truth).mean() for truth, histories in runs)
        / 20
        > 0.8
    )
