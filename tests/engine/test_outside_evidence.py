"""An outside history's graduated rates, index and priors, against their definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit, logit

from pdprior import History, InputError
from pdprior.engine.outside.evidence import Evidence, spread_around
from pdprior.engine.outside.graduation import graduated
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review.outside_conflict import overlap
from support.outside import AGENCY, FACTOR


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(50, 10**6)), min_size=0, max_size=8))
def test_graduation_finds_the_maximum_that_a_general_optimiser_finds(more):
    defaults, sizes = np.array([(3, 2000), *more, (30, 400)], dtype=float).T

    def loss(y):
        return -(defaults @ y - sizes @ np.logaddexp(0, y)) + np.sum(np.diff(y, 2) ** 2) / (2 * 0.3**2)

    found, errors = graduated(defaults / sizes, sizes)
    assert loss(found) <= optimize.minimize(loss, logit((defaults + 0.5) / sizes)).fun + 1e-6
    assert np.all(errors > 0)


def test_one_or_two_grades_keep_their_rates_and_binomial_errors():
    log_odds, errors = graduated(np.array([0.01, 0.1]), np.array([1000.0, 500]))
    assert (*expit(log_odds), *errors) == approx((0.01, 0.1, (1000 * 0.01 * 0.99) ** -0.5, (500 * 0.09) ** -0.5))


@pytest.mark.parametrize("rates", [[0.0], [0, 0.1], [0, 0, 0.1], [0, 0.1, 1]])
def test_rates_that_leave_the_slope_open_are_refused(rates):
    with pytest.raises(InputError, match="too few defaults"):
        graduated(np.array(rates), np.full(len(rates), 100.0))


def test_grades_on_one_place_spread_around_it():
    assert spread_around([0, 1, 1, 2, 2, 2]) == approx([0, 0.75, 1.25, 5 / 3, 2, 7 / 3])


def test_the_index_follows_the_factor_and_takes_only_the_grades_down_to_the_worst_mapped():
    histories = (
        *AGENCY.values(),
        History([10**6] * 20, [10**5 + 10**4 * year for year in range(20)], range(2005, 2025)),
    )
    assert np.corrcoef(Evidence(histories, (0, 3 + 1 / 3)).index.values, FACTOR)[0, 1] > 0.99
    assert np.corrcoef(Evidence(histories, (0, 4 - 1 / 3)).index.values, FACTOR)[0, 1] < 0
    assert Evidence(histories, ()).grades_in_index == 5


def test_a_prior_has_the_stated_factor_and_goes_on_beyond_the_ends():
    steady = tuple(History([10**9] * 3, [defaults] * 3, range(3)) for defaults in (10**6, 10**7))
    best, beyond = Evidence(steady, (0, 4 / 3)).quantiles(3)
    assert [logit(best[level]) - logit(0.001) for level in (0.05, 0.5, 0.95)] == approx(
        [-np.log(3), 0, np.log(3)], abs=1e-4
    )
    assert logit(beyond[0.5]) == approx(logit(0.01) + (logit(0.01) - logit(0.001)) / 3)


def test_the_overlap_of_two_priors():
    draws = [stats.beta(*shapes).rvs(400_000, random_state=seed) for seed, shapes in enumerate([(3, 300), (6, 200)])]
    assert overlap(Beta(6, 200), Beta(3, 300)) == approx(np.mean(draws[0] > draws[1]), abs=0.003)
