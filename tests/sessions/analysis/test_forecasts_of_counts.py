"""Forecasts of a number of defaults."""

from pytest import approx
from scipy import stats

from pdprior.sessions.analysis.forecasts import fan, variance_shares
from pdprior.sessions.analysis.result import result_of
from support.scales import conjugate


def test_a_conjugate_fan_is_beta_binomial():
    [estimate] = result_of(conjugate([(300, 4)])).estimates
    exact, counts = stats.betabinom(300, 6, 494), fan(estimate, 1, counts=True)
    assert (counts.mean, counts.sd) == approx((exact.mean(), exact.std()), rel=1e-4)


def test_a_grade_without_a_book_has_shares_for_its_rate_only():
    gone, present = result_of(conjugate([(100, 1)], [(0, 0), (300, 4)])).estimates
    assert variance_shares(gone, 1) == [approx([1, 0, 0], abs=1e-6)]
    # Of a Beta-binomial's variance, the share (α + β + 1) / (α + β + n) is that of a binomial at the mean.
    chance = 500 / 800
    assert variance_shares(present, 1)[1] == approx([1 - chance, 0, chance], abs=0.005)
