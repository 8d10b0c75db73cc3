"""A validator's figures, against SciPy's distributions and sums over the factor."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior import History
from pdprior.engine.errors import InputError
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review import backtests, bcr, comparators, in_use

FACTOR = np.linspace(-7, 7, 1401)
WEIGHTS = stats.norm.pdf(FACTOR) / stats.norm.pdf(FACTOR).sum()


def rates(pd, rho, factor=FACTOR):
    return stats.norm.cdf((stats.norm.ppf(pd) - rho**0.5 * factor) / (1 - rho) ** 0.5)


@pytest.mark.parametrize(
    ("more", "fewer", "verdict"),
    [(0.04, 0.99, "Forecast too low"), (0.99, 0.04, "Forecast too high"), (0.06, 0.06, "Consistent")],
)
def test_each_side_is_tested_at_five_percent(more, fewer, verdict):
    assert backtests.verdict(more, fewer) == verdict


@pytest.mark.parametrize(("year", "ahead"), [(2003, 2), (2030, 10)])
def test_a_year_is_set_against_its_own_forecast(year, ahead):
    before = SimpleNamespace(last_year=2001, forecast=lambda years: Beta(5 * years, 200))
    found = backtests.year_ahead(before, History([50, 300], [1, 9], [2001, year]), 1)
    count = stats.betabinom(300, 5 * ahead, 200)
    assert (found.year, found.obligors, found.defaults, found.low, found.high) == (year, 300, 9, *count.interval(0.9))
    assert (found.expected, found.log_score) == approx((count.mean(), count.logpmf(9)))


def test_coverage_counts_the_ends_of_the_interval():
    years = [backtests.YearAhead(2020, 100, defaults, 3, 2, 4, -defaults) for defaults in range(1, 6)]
    assert backtests.coverage_and_score(years) == approx((0.6, -15))


def test_the_latest_thirty_years_with_obligors_are_tested():
    assert backtests.tested_years(History([9] * 39 + [0], [0] * 40, range(40))) == list(range(9, 39))
    with pytest.raises(InputError):
        backtests.tested_years(History([9, 9], [0, 0]))


def test_the_look_up_leaves_a_quarter_to_so_few_defaults():
    pd, first, shock = bcr.lookup_pd(100, 3, 2), FACTOR[::20, None], FACTOR[::20]
    survival = (1 - rates(pd, 0.12, first)) * (1 - rates(pd, 0.12, 0.3 * first + 0.91**0.5 * shock))
    weights = stats.norm.pdf(first) * stats.norm.pdf(shock)
    assert np.average(stats.binom.cdf(3, 100, 1 - survival), weights=weights) == approx(0.25, abs=5e-4)
    assert bcr.lookup_pd(3, 3, 2) == 1


@pytest.mark.parametrize(
    ("histories", "obligors", "defaults", "years"),
    [
        ([History([100, 100], [1, 0], [1, 2]), History([60, 40, 0], [0, 2, 0], [2, 3, 4])], 100, 3, 3),
        ([History([100, 200], [1, 2])], 300, 3, 1),
        ([History([1000], [21])], 1000, 20, 1),
    ],
)
def test_the_benchmark_takes_the_grades_as_one_portfolio(histories, obligors, defaults, years):
    assert bcr.benchmark_pd(histories) == bcr.lookup_pd(obligors, defaults, years)


def test_there_is_no_benchmark_without_obligors():
    assert bcr.benchmark_pd([History([0], [0], [1])]) is None


def test_the_mean_pd_is_weighted_by_obligor_years():
    assert bcr.mean_pd([0.01, 0.05], [History([100, 200], [1, 0]), History([100], [9])]) == approx(0.02)


def test_the_observed_rate_and_its_standard_error():
    assert comparators.mle(History([100, 300], [30, 50])) == approx((0.2, 0.02))
    assert comparators.mle(History([100], [0])) == (0, 0)
    with pytest.raises(InputError):
        comparators.mle(History([0], [0]))


def test_pluto_tasche_without_correlation_is_a_binomial_bound():
    bound = comparators.pluto_tasche([History([100], [1]), History([50], [2])], 0.9)
    assert stats.binom.cdf(3, 150, bound) == approx(0.1)
    assert comparators.pluto_tasche([History([4], [4])], 0.9) == 1


@pytest.mark.parametrize(
    ("histories", "obligors", "defaults", "rho", "error"),
    [
        ([History([100, 50], [1, 0]), History([50], [2])], 200, 3, 0.12, 1e-6),
        ([History([100, 0], [1, 0], [1, 2]), History([100], [2], [1])], 200, 3, 0.12, 1e-6),
        ([History([3000], [300], [1])], 3000, 300, 0.5, 1e-6),
        ([History([300], [30], [1])], 300, 30, 0.95, 1e-6),
        ([History([1000], [450], [1])], 1000, 450, 0.001, 5e-4),
    ],
)
def test_pluto_tasche_in_one_year(histories, obligors, defaults, rho, error):
    bound = comparators.pluto_tasche(histories, 0.9, rho)
    assert WEIGHTS @ stats.binom.cdf(defaults, obligors, rates(bound, rho)) == approx(0.1, abs=error)


def test_pluto_tasche_gives_each_year_its_own_factor():
    bound = comparators.pluto_tasche([History([2, 100], [1, 3], [1, 2])], 0.9, 0.2)
    counts = np.arange(3)[:, None]
    first = stats.binom.pmf(counts, 2, rates(bound, 0.2)) @ WEIGHTS
    assert first @ stats.binom.cdf(4 - counts, 100, rates(bound, 0.2)) @ WEIGHTS == approx(0.1, abs=1e-6)


def test_jeffreys_test_of_a_pd_in_use():
    assert in_use.jeffreys_p(0.02, 100, 3) == approx(stats.beta.cdf(0.02, 3.5, 97.5))


@pytest.mark.parametrize(("pd", "rho"), [(0.02, 0.2), (0.02, 0), (0, 0.2), (1, 0.2)])
def test_one_grade_under_one_factor(pd, rho):
    assert in_use.correlated_p(pd, rho, 100, 4) == approx(WEIGHTS @ stats.binom.sf(3, 100, rates(pd, rho)), rel=1e-5)


@pytest.mark.parametrize(
    ("pd", "rho", "obligors", "defaults", "error"),
    [
        (0.3, 0.2, [2, 3, 5], 5, 1e-9),
        (0, 0.2, [100, 200], 70, 1e-9),
        (0.02, 0.2, [100, 200], 0, 1e-9),
        (0.02, 0.2, [100, 200], 3, 1e-9),
        (0.2, 0, [100, 200], 61, 1e-4),
        (0.2, 0, [1000, 2000], 636, 5e-5),
        (0.02, 0.2, [1000, 2000], 90, 1e-4),
    ],
)
def test_equal_grades_add_up_to_one_binomial(pd, rho, obligors, defaults, error):
    exact = WEIGHTS @ stats.binom.sf(defaults - 1, sum(obligors), rates(pd, rho))
    assert in_use.total_correlated_p([pd] * len(obligors), [rho] * len(obligors), obligors, defaults) == approx(
        exact, abs=error
    )


@pytest.mark.parametrize("factor", [-1.003, -1.645])
def test_a_vast_book_has_vasiceks_tail(factor):
    defaults = round(10**9 * rates(0.02, 0.2, factor))
    assert in_use.total_correlated_p([0.02], [0.2], [10**9], defaults) == approx(stats.norm.cdf(factor), abs=2e-4)
