"""Every option of `calibrate` moves the figure that it should, and arrives alike from Python and the command line."""

import inspect
from functools import cache

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History
from pdprior.sessions.options import options_in

QUANTILES = {"A": {0: 0.0001, 0.5: 0.002, 0.9: 0.006, 1: 0.02}, "B": {0: 0.001, 0.5: 0.01, 0.9: 0.025, 1: 0.06}}
YEARS = range(2020, 2025)
#: B grows tenfold in its best years, so that its pooled rate is far from the mean of its yearly rates.
HISTORIES = pdprior.Histories(
    A=History([500] * 5, [0, 2, 1, 0, 1], YEARS), B=History([100, 100, 1000, 1000, 1000], [3, 5, 4, 2, 6], YEARS)
)
LONG_RUN_AVERAGE = (0.03 + 0.05 + 0.004 + 0.002 + 0.006) / 5
#: The same counts without their years, which `year_count` needs.
TOTALS = pdprior.Histories(A=History([2500], [4]), B=History([3200], [20]))
#: Without a central tendency, since the default one would hide most moves of B's posterior mean.
QUICK = {"model": "binomial", "ordered": False, "ead": 1000.0, "central_tendency": "none"}
BAD_YEARS = {"bad_years": "2021", "bad_share": 0.1}

#: By option: a value, the other options that it needs, and a figure of grade B that it must move.
OPTIONS = {
    "smoothing": (0.004, {}, "best_estimate"),
    "keep_quantiles": (True, {"smoothing": 0.004}, "best_estimate"),
    "family": ("beta", {}, "best_estimate"),
    "model": ("correlated", {"rho": "0.12"}, "best_estimate"),
    "rho": ("0.05", {"model": "correlated", "rho": "0.12"}, "best_estimate"),
    "factor": ("unit-innovation", {"model": "autocorrelated", "rho": "0.12"}, "best_estimate"),
    "tau": ("0.8", {"model": "autocorrelated", "rho": "0.12", "tau": "0"}, "best_estimate"),
    "ordered": (True, {}, "best_estimate"),
    "order_prior": ("restricted", {"ordered": True}, "best_estimate"),
    "contamination": (0.99, {}, "best_estimate"),
    "robust_weight": (0.9, {}, "best_estimate"),
    "year_count": (5, {"model": "correlated", "rho": "0.12", "year_count": 1}, "final_pd"),
    "basis": ("average", {}, "best_estimate"),
    "margin_method": ("sampling", {}, "final_pd"),
    "margin_quantile": (0.9, {}, "final_pd"),
    "add_on": ("A=10%:Short", {}, "final_pd"),
    "bad_years": ("2020", BAD_YEARS, "adjusted_average"),
    "bad_share": (0.3, BAD_YEARS, "adjusted_average"),
    "central_tendency": ("average", {}, "best_estimate"),
    "central_tendency_reason": ("Peers", {"central_tendency": 0.02}, "warnings"),
    "floor": (0.02, {}, "final_pd"),
    "regime": ("basel2", {}, "rwa"),
    "asset_class": ("qrre", {}, "risk_weight"),
    "lgd": (0.2, {}, "risk_weight"),
    "maturity": (4.0, {}, "risk_weight"),
    "turnover": (10.0, {"asset_class": "sme", "turnover": 40.0}, "risk_weight"),
    "ead": (5.0, {}, "rwa"),
    "grade": ("B", {}, "grades"),
    "bad_years_reason": ("A rare crisis", BAD_YEARS, "warnings"),
    "scenario": ("1-in-50", {"model": "correlated", "rho": "0.12", "scenario": "1-in-10"}, "scenarios"),
    "low_default_grades": ("A", {}, "benchmark"),
}
#: Further values of options in `OPTIONS`, as (option, value, other options, figure).
FURTHER_VALUES = [
    ("robust_weight", 0, {}, "best_estimate"),
    ("margin_method", "sd", {"margin_method": "posterior"}, "final_pd"),
    ("margin_method", "posterior", {}, "final_pd"),
    ("central_tendency", "at-least-average", {}, "best_estimate"),
    ("central_tendency", "none", {"central_tendency": "at-least-average"}, "best_estimate"),
]


def get_histories(keywords):
    return TOTALS if "year_count" in keywords else HISTORIES


@cache
def from_python(**keywords):
    return pdprior.calibrate(QUANTILES, get_histories(keywords), **keywords).to_dict() | {"notes": []}


def as_flags(keywords):
    for name, value in keywords.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, bool):
            yield flag if value else "--separate"
        else:
            yield from (flag, value)


def test_no_option_is_left_out_of_the_table():
    """test_calibration.py follows the two inputs, the scale's table and the priors' unit.

    test_outside.py follows the outside history, and test_second_year.py the rest.
    """
    assert set(inspect.signature(pdprior.calibrate).parameters) == {
        *OPTIONS,
        "priors",
        "histories",
        "scale",
        "prior_unit",
        *(option.name for option in options_in("outside", "record")),
        "thresholds",
    }


@pytest.mark.parametrize(
    ("option", "value", "needed", "figure"),
    [
        *(pytest.param(option, *row, id=option) for option, row in OPTIONS.items()),
        *(pytest.param(*row, id=f"{row[0]}={row[1]}") for row in FURTHER_VALUES),
    ],
)
def test_an_option_moves_its_figure_by_both_routes(option, value, needed, figure, cli, tmp_path):
    keywords = QUICK | needed | {option: value}
    without, given = from_python(**QUICK | needed), from_python(**keywords)
    if figure in given:
        assert given[figure] != without[figure]
    else:
        assert given["grades"][-1][figure] != approx(without["grades"][-1][figure], rel=1e-4)
    get_histories(keywords).to_frame().dropna(axis="columns").to_csv(tmp_path / "counts.csv", index=False)
    pd.DataFrame(QUANTILES).T.rename_axis("grade").to_csv(tmp_path / "priors.csv")
    flags = "--priors", tmp_path / "priors.csv", "--json", *as_flags(keywords)
    assert cli("calibrate", tmp_path / "counts.csv", *flags) | {"notes": []} == given


def test_the_average_basis_is_the_mean_of_the_yearly_rates_and_not_the_pooled_rate():
    grade = from_python(**QUICK, basis="average")["grades"][1]
    assert (grade["best_estimate"], grade["pooled_rate"]) == approx((LONG_RUN_AVERAGE, 20 / 3200))
    adjusted = from_python(**QUICK, **BAD_YEARS, basis="average")["grades"][1]
    assert adjusted["best_estimate"] == approx(0.1 * 0.05 + 0.9 * (0.03 + 0.004 + 0.002 + 0.006) / 4)


def test_the_sampling_margin_is_that_of_an_average_of_binomial_rates():
    grade = from_python(**QUICK, margin_method="sampling")["grades"][1]
    rate = grade["pd"]["mean"]
    sd = (rate * (1 - rate) * sum(1 / obligors for obligors in HISTORIES["B"].obligors)) ** 0.5 / 5
    assert grade["margin"]["c"] == approx(stats.norm.ppf(0.75) * sd, rel=1e-6)


@pytest.mark.parametrize("margin_method", ["sd", "posterior"])
def test_under_unit_innovations_the_filed_pd_rests_on_the_long_run_rate(margin_method):
    options = {"model": "autocorrelated", "factor": "unit-innovation", "rho": "0.12", "margin_method": margin_method}
    result = pdprior.calibrate(QUANTILES, HISTORIES, **QUICK | options)
    posterior, grade = result.posteriors["B"], result.to_dict()["grades"][1]
    assert posterior.long_run_rate.mean() > 1.1 * posterior.pd.mean()
    assert grade["best_estimate"] == approx(posterior.long_run_rate.mean())
    rate = posterior.long_run_rate
    expected = {"sd": stats.norm.ppf(0.75) * rate.std(), "posterior": rate.ppf(0.75) - rate.mean()}
    assert grade["margin"]["c"] == approx(expected[margin_method])
