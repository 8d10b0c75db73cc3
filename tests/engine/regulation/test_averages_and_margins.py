"""The averages and margin C, on cases small enough to work by hand."""

import pytest
from pytest import approx
from scipy.stats import norm

from pdprior import History
from pdprior.engine.priors.beta import Beta
from pdprior.engine.regulation.averages import Averages, averages, shortcoming
from pdprior.engine.regulation.margins import chains, compute_sd_margin, posterior_margin, sd_of_average


@pytest.mark.parametrize(("history", "pooled"), [(History([200], [3]), 0.015), (History([0], [0], [2020]), None)])
def test_without_yearly_rates_only_the_pooled_rate_can_be_given(history, pooled):
    assert averages(history) == Averages(0, None, pooled, None, None)


def test_a_history_without_defaults_has_averages_of_zero():
    found = averages(History([50, 50], [0, 0], [1, 2]), {1}, 0.3)
    assert (found, found.adjustment_lowers) == (Averages(2, 0, 0, 0, 0), False)


@pytest.mark.parametrize(
    ("long_run", "recent", "adjusted", "lowers"),
    [
        (0.02, 0.01, 0.015, True),
        (0.01, 0.02, 0.015, True),
        (0.02, 0.01, 0.02, False),
        (0.01, 0.02, 0.03, False),
        (0.01, 0.02, None, False),
    ],
)
def test_an_adjustment_is_held_against_the_plain_and_the_recent_average(long_run, recent, adjusted, lowers):
    assert Averages(9, long_run, 0.005, recent, adjusted).adjustment_lowers == lowers


@pytest.mark.parametrize(("bad_years", "share"), [({1}, None), (set(), 0.2), ({1, 2}, 0.2)])
def test_an_adjustment_needs_a_share_and_years_of_both_kinds(bad_years, share):
    assert averages(History([50, 50], [3, 1], [1, 2]), bad_years, share).adjusted is None


@pytest.mark.parametrize(
    ("years", "last_year", "flaw"),
    [
        ([1], None, "only 1 year of counts"),
        ([1, 2, 3, 4, 5], 5, None),
        ([1, 2, 3, 4, 5], 6, "no counts for 6"),
        ([1, 3, 5, 7, 9, 11], None, "no counts for 2, 4, 6, 8 and more"),
    ],
)
def test_a_history_must_reach_the_last_year(years, last_year, flaw):
    assert shortcoming(History([10] * len(years), [0] * len(years), years), last_year) == flaw


@pytest.mark.parametrize(("level", "posterior", "sampling"), [(0.75, 0.01, 0.002 * norm.ppf(0.75)), (0.4, 0, 0)])
def test_margin_c_is_never_negative(level, posterior, sampling):
    assert posterior_margin(Beta(1, 1, 0.01, 0.05), level) == approx(posterior)
    assert compute_sd_margin(0.002, level) == approx(sampling)


@pytest.mark.parametrize("history", [History([100, 300], [1, 2]), History([200, 0, 200], [1, 0, 2], [1, 2, 3])])
def test_without_correlation_the_sd_of_the_average_is_binomial(history):
    assert sd_of_average(history, 0.02, 0, 0) == approx((0.02 * 0.98 / 400) ** 0.5)


def test_the_floor_is_the_last_step():
    [chain] = chains([(0.0002, 0.1, 0.2, 0.0001)], 0.0005)
    assert chain.steps == approx([0.0002, 0.00022, 0.00026, 0.00036, 0.00036, 0.0005])
