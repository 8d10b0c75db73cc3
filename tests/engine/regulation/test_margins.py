"""The steps from an estimate to the final PD."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History
from pdprior.engine.regulation.averages import averages, shortcoming
from pdprior.engine.regulation.margins import chains, sd_of_average
from support import shared

RATE, SHARE = st.floats(0, 1), st.floats(0, 3)


def test_the_averages_of_standard_and_poors_bb():
    found = averages(pdprior.read_history(shared("data/sp_1981_2000_long.csv"))["BB"])
    assert (found.long_run, found.pooled, found.recent) == approx((0.0112075, 0.0098256, 0.0074199), abs=6e-8)


def test_a_year_without_obligors_is_in_no_average():
    history = History([100, 0, 200, 50, 100, 100, 100], [9, 0, 2, 2, 1, 0, 2], range(2001, 2008))
    found = averages(history, {2001, 2002}, 0.1)
    assert (found.years, found.long_run, found.pooled, found.recent) == approx((6, 0.17 / 6, 16 / 650, 0.016))
    assert (found.adjusted, found.adjustment_lowers) == (approx(0.1 * 0.09 + 0.9 * 0.016), True)
    assert not averages(history, {2001}, 0.2).adjustment_lowers
    assert averages(history, {2002}, 0.2).adjusted is None


@pytest.mark.parametrize(
    ("years", "flaw"),
    [
        ([1, 2, 3, 4, 5], None),
        ([1, 2, 3, 4], "only 4 years of counts"),
        ([1, 2, 4, 5, 9], "no counts for 3, 6 to 8"),
        (None, "no counts by year"),
    ],
)
def test_a_short_or_broken_history(years, flaw):
    size = len(years or [0])
    assert shortcoming(History([10] * size, [0] * size, years)) == flaw


@pytest.mark.parametrize(
    ("pd", "rho", "tau", "years", "obligors", "sd"),
    [(0.05, 0.1, 0.3, 20, 100, 0.0112904), (0.001, 0.2, 0, 10, 300, 0.00095918)],
)
def test_worked_sds_of_the_average(pd, rho, tau, years, obligors, sd):
    history = History([obligors] * years, [0] * years, range(1, years + 1))
    assert sd_of_average(history, pd, rho, tau) == approx(sd, rel=6e-6)


def test_the_sd_of_the_average_with_gaps_and_negative_persistence_against_simulation():
    years, obligors, random = np.array([1, 2, 3, 5]), np.array([40, 400, 90, 900]), np.random.default_rng(0)
    factor = random.multivariate_normal(np.zeros(4), (-0.6) ** np.abs(years[:, None] - years), 200_000)
    rates = stats.norm.cdf((stats.norm.ppf(0.04) - np.sqrt(0.2) * factor) / np.sqrt(0.8))
    simulated = (random.binomial(obligors, rates) / obligors).mean(axis=1).std()
    assert sd_of_average(History(obligors, [0] * 4, years), 0.04, 0.2, -0.6) == approx(simulated, rel=0.01)


def test_a_worked_chain():
    found = chains([(0.0002, 0.1, 0, 0.0001), (0.01, 0.1, 0.05, 0.002), (0.008, 0, 0, 0.001), (0.9, 0.2, 0, 0)], 0.0005)
    assert [chain.final for chain in found] == approx([0.0005, 0.0135, 0.0135, 1])
    assert found[1].steps == approx([0.01, 0.011, 0.0115, 0.0135, 0.0135, 0.0135])
    assert found[2].steps == approx([0.008, 0.008, 0.008, 0.009, 0.0135, 0.0135])


@given(st.lists(st.tuples(RATE, SHARE, SHARE, RATE, SHARE), min_size=1, max_size=8), st.sampled_from([0, 0.0005]))
def test_final_pds_are_ordered_prudent_and_never_lowered_by_an_add_on(grades, floor):
    before = chains([grade[:4] for grade in grades], floor)
    after = chains([(best, a + more, b, c) for best, a, b, c, more in grades], floor)
    assert all(better.final <= worse.final for better, worse in pairwise(before))
    for old, new, (best, *_) in zip(before, after, grades, strict=True):
        assert max(best, floor) <= old.final <= new.final <= 1
