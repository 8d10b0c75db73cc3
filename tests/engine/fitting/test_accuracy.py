"""The quick part of benchmarks/accuracy.py, and the hard cases by name."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import log_ndtr
from threadpoolctl import threadpool_info, threadpool_limits

import pdprior
from pdprior import History
from pdprior.engine.fitting import refine
from pdprior.engine.fitting.counts import Counts
from pdprior.engine.fitting.likelihood import likelihood_of
from pdprior.engine.fitting.paths import PathIntegral
from pdprior.engine.fitting.table import Table
from pdprior.engine.fitting.tolerance import Tolerance
from pdprior.engine.model import MODEL_NAMES, NEAR_BASEL, WEAK, Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.pools import Mixture, contaminate
from pdprior.engine.stopping import stoppable
from support import LOW_2, brute_force, particles
from support.calibration import PRIOR, rank_p_values
from support.fits import engine_fit
from support.random_cases import random_case

STEADY = History([300] * 6, [1, 4, 9, 3, 0, 2], [1, 2, 3, 6, 7, 9])


@given(st.floats(0.05, 500), st.floats(0.3, 5000), st.integers(0, 9), st.floats(0, 1))
def test_binomial_against_the_conjugate_form(a, b, power, share):
    n = 10**power
    r = round(n * share**4)
    result = engine_fit(Beta(a, b), History([n], [r]), "binomial", robust_weight=0)
    exact = stats.beta(a + r, b + n - r)
    assert result.pd.mean() == approx(exact.mean(), abs=1e-4 * exact.std())
    assert result.pd.std() == approx(exact.std(), rel=1e-4)
    assert result.pd.cdf(exact.ppf([0.2, 0.6])) == approx([0.2, 0.6], abs=1e-4)
    assert result.log_evidence == approx(stats.betabinom(n, a, b).logpmf(r), abs=1e-4)


@pytest.mark.parametrize(
    ("history", "centre", "spread", "tau"),
    [
        (STEADY, -2.5, 0.4, 0.6),
        (STEADY, -2.0, 0.5, -0.995),
        (STEADY, -2.4, 0.5, 0.998),
        (STEADY, -3.5, 0.01, 0.3),
        (History([10**7] * 4, [90_000, 140_000, 30_000, 31_000], range(4)), -2.3, 0.3, 0.9),
        (History([10**7] * 12, [0] * 12, range(12)), -5, 1.2, 0.9),
        (History([1000] * 5, [0, 0, 1000, 0, 3], range(5)), -3, 2, -0.4),
    ],
)
def test_path_integral_against_a_dense_filter(history, centre, spread, tau):
    counts = Counts.of(history)
    ours = PathIntegral(counts, np.array([centre], float), np.array([spread], float), np.array([tau])).log_likelihood(7)
    assert ours[0] + counts.log_coefficient == approx(
        brute_force.path_likelihood(history, centre, spread, tau), abs=1e-5
    )


def assert_right_and_honest(result):
    error, own = brute_force.compare(result)
    assert own < 1e-3
    assert error <= result.numerical_error + own
    assert result.numerical_error < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1015))
def test_random_cases_against_brute_force(seed):
    assert_right_and_honest(Posterior(*random_case(seed, most_years=8)[1:]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "history", "model", "rho"),
    [
        (pdprior.maxent_prior(LOW_2), History([10**7] * 200, [10**6] * 200, range(200)), "binomial", None),
        (
            pdprior.maxent_prior(LOW_2),
            History([10**6] * 3, [2 * 10**5, 10**5, 3 * 10**5], range(3)),
            "correlated",
            0.001,
        ),
        (contaminate(Beta(30, 3000), 0.01), History([500] * 4, [25, 30, 22, 28], range(4)), "correlated", WEAK),
        (
            Mixture([Beta(50, 50_000), Beta(50, 500)]),
            History([2000] * 3, [20, 22, 17], [1, 2, 3]),
            "autocorrelated",
            NEAR_BASEL,
        ),
        (Beta(0.5, 0.5), History([10**7] * 30, [0] * 30, range(30)), "correlated", "basel"),
        (
            PRIOR,
            History([10**5] * 8, [500, 900, 1500, 1900, 1400, 800, 600, 400], range(0, 16, 2)),
            "autocorrelated",
            0.1,
        ),
        (PRIOR, History([10**6] * 6, [10**4] * 6, range(6)), "autocorrelated", 0.12),
        (PRIOR, History([1], [1], [2020]), "autocorrelated", WEAK),
    ],
    ids=[
        "far past a bound",
        "at a bound",
        "two peaks",
        "split prior",
        "no defaults",
        "two-year gaps",
        "no variation",
        "one loan",
    ],
)
def test_hard_cases_against_brute_force(prior, history, model, rho):
    assert_right_and_honest(engine_fit(prior, history, model, rho, robust_weight=0))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODEL_NAMES)
def test_ranks_of_true_values_are_uniform(model):
    assert min(rank_p_values(model, 60, years=4).values()) > 0.002


def test_the_calibration_check_can_fail():
    assert rank_p_values("correlated", 60, fitted_with="binomial")["pd"] < 0.002


@pytest.mark.parametrize("model", ["correlated", "autocorrelated"])
def test_what_is_already_computed_does_not_change_a_result(model):
    def figures():
        result = engine_fit(PRIOR, STEADY, model, WEAK)
        return result.pd.mean(), (result.tau or result.rho).std(), result.log_evidence

    likelihood_of.cache_clear()
    cold = figures()
    likelihood_of.cache_clear()
    engine_fit(Beta(50, 500), STEADY, model, WEAK)
    assert figures() == approx(cold, rel=1e-12)


def test_without_data_the_posterior_is_the_prior():
    result = engine_fit(PRIOR, History([], [], []), "autocorrelated", WEAK)
    assert (result.pd.mean(), result.rho.mean(), result.tau.std()) == approx((PRIOR.mean(), 0.2, 3**-0.5), rel=1e-3)
    assert result.log_evidence == approx(0, abs=1e-3)


def test_a_fit_that_cannot_refine_says_so(monkeypatch):
    monkeypatch.setattr(refine, "_MAX_LAYOUT", 0)
    result = engine_fit(PRIOR, History([10**7] * 20, [0] * 20, range(20)), "correlated", WEAK)
    assert "numerical_accuracy" in [notice.code for notice in result.warnings]
    assert np.isfinite(result.pd.mean())


def test_a_fit_that_runs_out_of_work_warns_and_keeps_its_best_figures():
    case = PRIOR, History([30] * 20, [0] * 20, range(20)), Model.parse("autocorrelated", "beta:1,1")
    hurried = Posterior(*case, Tolerance(1, 4e8))
    assert "numerical_accuracy" in [notice.code for notice in hurried.warnings]
    for difference, error in particles.compare(hurried, 5000).values():
        assert abs(difference) < min(hurried.numerical_error, 0.1) + 3 * error


@pytest.mark.slow
def test_a_contaminated_sovereign_grade_agrees_with_a_particle_filter():
    """At ρ = 1 and τ = −1 the likelihood falls off a cliff, where an interpolant would invent a peak."""
    history = History([30] * 10, [0] * 10, range(10))
    prior = pdprior.maxent_prior({0: 0.0005, 0.25: 0.005, 0.5: 0.01, 0.75: 0.02, 0.95: 0.05, 1: 0.12}, 0.002)
    fit = engine_fit(contaminate(prior, 0.01), history, "autocorrelated", "beta:1,1", robust_weight=0)
    assert fit.numerical_error < 2e-3
    for difference, error in particles.compare(fit, 20_000).values():
        assert abs(difference) < 3.5 * error < 0.15


@given(st.integers(0, 10**10), st.floats(0, 1), st.lists(st.floats(-11.9, 11.9), min_size=1, max_size=20))
def test_the_table_reads_as_the_likelihood_computes(obligors, share, probits):
    defaults, probits = np.array([float(round(obligors * share))]), np.array(probits)
    survivors = obligors - defaults
    exact = defaults * log_ndtr(probits) + survivors * log_ndtr(-probits)
    table = Table(defaults, survivors, probits.min(), probits.max())
    assert table.log_likelihood(probits, np.zeros(1, int)) == approx(exact, rel=1e-13, abs=3e-14 * obligors)


def test_a_fit_stops_when_told_to_and_leaves_blas_as_it_was():
    def leave():
        raise KeyboardInterrupt

    with threadpool_limits(2, "blas"):
        with pytest.raises(KeyboardInterrupt), stoppable(leave):
            engine_fit(PRIOR, STEADY, "autocorrelated", WEAK)
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} <= {2}
