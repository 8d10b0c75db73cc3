"""The annual review's statistics and the portfolio's level, against published values, closed forms and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import logit

import pdprior
from pdprior.engine.regulation.averages import portfolio_averages
from pdprior.engine.regulation.central_tendency import calibrated
from pdprior.engine.review.in_use import correlated_p_over_years
from pdprior.engine.review.rating_system import auc, herfindahl, stability_index
from support import shared


def counts_of(histories, year):
    rows = [
        (history.obligors[history.years.index(year)], history.defaults[history.years.index(year)])
        for history in histories
    ]
    return tuple(zip(*rows, strict=True))


def test_moodys_worked_values():
    histories = list(pdprior.read_history(shared("data/cerep_moodys_2000_2025.csv")).values())
    obligors, defaults = counts_of(histories, 2023)
    assert portfolio_averages(histories).long_run == approx(0.0132106, abs=5e-8)
    assert (auc(obligors, defaults), herfindahl(obligors)) == approx((0.955652, 0.283861), abs=5e-7)
    assert stability_index(obligors, counts_of(histories, 2022)[0]) == approx(0.00860896, abs=5e-9)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 5)), min_size=1, max_size=8))
def test_the_auc_is_mann_and_whitneys(rows):
    survivors, defaults = np.array(rows).T
    grades = np.arange(len(rows))
    value = auc(survivors + defaults, defaults)
    if not survivors.any() or not defaults.any():
        assert value is None
    else:
        wins = stats.mannwhitneyu(grades.repeat(defaults), grades.repeat(survivors), method="asymptotic").statistic
        assert value == approx(wins / survivors.sum() / defaults.sum())


def test_an_empty_grade_counts_as_half_an_obligor():
    now, then = np.array([0.5, 10]) / 10.5, np.array([0.5, 0.5])
    assert stability_index([0, 10], [5, 5]) == approx(stats.entropy(now, then) + stats.entropy(then, now))


@pytest.mark.parametrize(
    ("pds", "rho", "book", "years"),
    [
        ((0.01,), 0.15, (60,), 9),
        ((0.001, 0.02, 0.2), 0.2, (400, 100, 10), 2),
        ((0.002, 0.03), 0.12, (5000, 2000), 20),
        ((0.005, 0.05), 0.01, (200_000, 100_000), 12),
        ((0.005, 0.05), 0.0, (200_000, 100_000), 12),
        ((0.02,), 0.2, (1_000_000,), 2),
    ],
)
def test_the_chance_of_so_many_defaults_over_years_is_the_simulated_one(pds, rho, book, years):
    random = np.random.default_rng(1)
    factor = random.standard_normal((100_000, years, 1))
    rates = stats.norm.cdf((stats.norm.ppf(pds) - rho**0.5 * factor) / (1 - rho) ** 0.5)
    totals = random.binomial(book, rates).sum(axis=(1, 2))
    for defaults in np.quantile(totals, [0.3, 0.95, 0.99]).astype(int).tolist():
        chance = correlated_p_over_years(pds, (rho,) * len(pds), (book,) * years, defaults)
        assert chance == approx(np.mean(totals >= defaults), rel=0.08)


@given(st.lists(st.tuples(st.floats(1e-8, 0.9), st.floats(0.01, 1)), min_size=1, max_size=25), st.floats(1e-6, 0.9))
def test_calibration_meets_its_target_by_one_shift_of_the_log_odds(rows, target):
    pds, mix = np.array(rows).T
    mix /= mix.sum()
    moved = calibrated(pds, mix, target)
    assert mix @ moved == approx(target, rel=1e-9)
    assert np.ptp(logit(moved) - logit(pds)) < 1e-5
