"""The posterior chance that the true PD is above the one in use."""

import numpy as np
import pytest
from pytest import approx

from pdprior.sessions.analysis.benchmarks import in_use_tests, in_use_tests_in_total
from pdprior.sessions.analysis.result import result_of
from support.scales import conjugate, long_run_rates, unit_innovations, with_grades


def test_the_total_weighs_the_grades_by_their_obligors_in_the_last_year():
    session = conjugate([(0, 0), (100, 1)], [(50, 0)], [(0, 0), (300, 6)])
    total = in_use_tests_in_total(result_of(with_grades(session, pd_in_use=[0.008, None, 0.016])))
    random = np.random.default_rng(1)
    true_mean = random.beta(3, 297, 10**5) / 4 + random.beta(8, 492, 10**5) * 3 / 4
    assert (total.pd, total.obligors, total.defaults) == approx((0.014, 400, 7))
    assert total.chance_higher == approx(np.mean(true_mean > 0.014), abs=0.015)


@pytest.mark.parametrize("pd", [1e-7, 0.9])
def test_draws_never_show_a_chance_as_certain_or_impossible(pd):
    session = with_grades(conjugate([(100, 1)], [(300, 6)]), pd_in_use=[pd, pd])
    chance = in_use_tests_in_total(result_of(session)).chance_higher
    assert 0 < chance < 1
    assert chance == approx(float(pd < 0.01), abs=1e-4)


def test_under_unit_innovations_it_is_the_long_run_rate_that_is_held_against_the_pd_in_use():
    result, rates = result_of(with_grades(unit_innovations(2), pd_in_use=[0.012, 0.012])), long_run_rates()
    assert in_use_tests(result.estimates[0]).chance_higher == approx(np.mean(rates > 0.012), abs=0.01)
    assert in_use_tests_in_total(result).chance_higher == approx(np.mean(rates + rates[::-1] > 0.024), abs=0.02)
