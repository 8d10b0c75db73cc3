"""The pieces of one grade's quadrature, each against a direct calculation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import log_ndtr

import pdprior
from pdprior import History
from pdprior.engine.fitting.batches import grid_batch, path_batches
from pdprior.engine.fitting.chain import Chains
from pdprior.engine.fitting.counts import Counts
from pdprior.engine.fitting.lattice import Lattice, rho_axis, tau_axis
from pdprior.engine.fitting.rules import RULE_SIZES, rule_of
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review.diagnostics import factor_by_year
from support import brute_force
from support.fits import engine_fit


@pytest.mark.parametrize("count", [3, 400], ids=["end to end", "side by side"])
@pytest.mark.parametrize("years", [[5], [1, 2], [1, 2, 5, 6, 8, 9, 10, 11, 12, 13, 20]])
def test_chains_against_dense_matrices(count, years):
    random, years = np.random.default_rng(0), np.array(years, float)
    tau = np.r_[-0.99, 0, random.uniform(-1, 1, count - 2)]
    extra, x = random.exponential(5, (len(years), count)), random.normal(size=(len(years), count))
    chains = Chains(tau, years)
    prior = tau[:, None, None] ** np.abs(years[:, None] - years)
    posterior = np.linalg.inv(np.linalg.inv(prior) + extra.T[:, :, None] * np.eye(len(years)))
    sd, lag, log_determinant = chains.moments(extra)
    assert chains.solve(extra, x) == approx(np.einsum("cij,jc->ic", posterior, x))
    assert chains.times(np.einsum("cij,jc->ic", prior, x)) == approx(x)
    assert sd**2 == approx(posterior.diagonal(0, 1, 2).T)
    assert lag * sd[1:] * sd[:-1] == approx(posterior.diagonal(1, 1, 2).T)
    assert log_determinant == approx(-np.linalg.slogdet(posterior)[1])
    assert chains.signs * np.abs(prior[:, 0, 1:].T) == approx(prior[:, 0, 1:].T)
    first = stats.multivariate_normal(cov=prior[0]).logpdf(x[:, 0])
    assert chains.log_density(x)[0] == approx(first + len(years) / 2 * np.log(2 * np.pi))


@pytest.mark.parametrize("size", RULE_SIZES[2:])
def test_a_step_moves_a_normal_as_the_chain_does(size):
    """N(m, 1) becomes N(c m, 1). A state is a density over N(0, 1), times the roots of the weights."""
    rule, lag = rule_of(size), np.array([1e-12, 0.3, 0.9, 1])

    def state(mean):
        return rule.root_weights[:, None] * np.exp(mean * rule.nodes[:, None] - mean**2 / 2)

    assert rule.step(state(np.full(4, 0.7)), rule.dampings(lag[None])[0]) == approx(state(0.7 * lag), abs=1e-6)


@given(
    st.lists(st.tuples(st.integers(1, 20_000), st.floats(0, 1)), min_size=1, max_size=4),
    st.floats(-9, 3),
    st.floats(0.02, 4),
)
def test_the_shared_grid_is_within_its_error_wherever_it_is_used(books, centre, spread):
    history = History([n for n, _ in books], [round(n * share**6) for n, share in books], range(len(books)))
    counts, parameters = Counts.of(history), (np.array([[centre, -2.3]]).T, np.array([[spread, 0.5]]).T)
    batch = grid_batch(counts, *parameters, np.ones(2, int))
    for node, value, error in zip(batch.nodes, *batch.checked(), strict=True) if batch else ():
        years = zip(history.defaults, history.obligors, strict=True)
        exact = sum(brute_force.year_likelihood(r, n, parameters[0][node], parameters[1][node]) for r, n in years)
        assert value + counts.log_coefficient == approx(exact[0], abs=error + 1e-7)


def test_the_shared_grid_takes_usual_nodes_and_leaves_those_it_cannot_resolve():
    counts = Counts.of(History([500] * 3, [0, 4, 11], range(3)))
    centre, spread = np.array([[-2.4, -2.4, -2.4, 8, -3]]).T, np.array([[0.4, 0.01, 30, 0.1, 1.5]]).T
    assert grid_batch(counts, centre, spread, np.ones(5, int)).nodes.tolist() == [0, 4]


def test_each_years_factor_is_right_where_a_year_without_defaults_is_a_cliff():
    obligors, defaults, rho = np.array([[10**5], [3000]]), np.array([[0], [2]]), 0.6
    prior = Beta(1e6, 99e6)
    fit = engine_fit(prior, History(obligors.ravel(), defaults.ravel(), [1, 2]), "correlated", rho, robust_weight=0)
    x = np.linspace(-9, 9, 20_001)
    probit = (stats.norm.ppf(fit.pd.mean()) - np.sqrt(rho) * x) / np.sqrt(1 - rho)
    weights = np.exp(defaults * log_ndtr(probit) + (obligors - defaults) * log_ndtr(-probit) - x**2 / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    _, means, sds = factor_by_year(fit)
    assert means == approx(weights @ x, abs=1e-4)
    assert sds**2 == approx(weights @ x**2 - (weights @ x) ** 2, abs=1e-4)


@pytest.mark.parametrize(
    ("history", "centre", "spread", "tau"),
    [
        (History([2] * 12, [0] * 12, range(12)), -4, 1.5, 0.9),
        (History([14] * 5, [0, 0, 14, 0, 0], range(5)), -2, 2, 0.5),
        (History([400] * 8, [3, 0, 9, 2, 1, 5, 4, 2], range(8)), -2.4, 0.5, 0.6),
    ],
)
def test_the_coarsest_rule_owns_up_to_its_error(history, centre, spread, tau):
    counts, parameters = Counts.of(history), tuple(np.full((1, 2), float(p)) for p in (centre, spread, tau))
    [batch] = path_batches(counts, parameters, np.zeros(1, int), np.arange(1))
    values, errors = batch.checked()
    exact = brute_force.path_likelihood(history, centre, spread, tau)
    assert 1e-4 < abs(values[0] + counts.log_coefficient - exact) < errors[0]


def test_a_lattice_interpolates_a_plane_exactly():
    lattice = Lattice.at((rho_axis((2, 5)), tau_axis()), np.array([0.5, 2]), np.mgrid[-3:4, -3:4].reshape(2, -1).T)
    points = np.array([[0.2, -3.1], [-1.3, 5.9], [0, 0]])
    assert lattice.interpolate(lattice.coordinates @ [2, -1], points) == approx(points @ [2, -1])


def test_a_rules_ringing_does_not_widen_a_forecast():
    """20 million weighted draws from the prior give 0.002891, with a standard error of 0.000006."""
    levels, pds = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1), (1.44e-5, 4.59e-5, 9.05e-5, 1.45e-4, 2.33e-4, 4.59e-4, 1.46e-3)
    history = History([*range(56, 65), *range(66, 72)], [0] * 15, range(15))
    prior = pdprior.maxent_prior(dict(zip(levels, pds, strict=True)))
    fit = engine_fit(prior, history, "autocorrelated", "basel", "unit-innovation", robust_weight=0)
    assert fit.next_rate.std() == approx(0.002891, abs=0.000018)
