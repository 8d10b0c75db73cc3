"""Coherence, fits, feedback, and the ways of answering."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from pdprior import InputError, maxent_prior
from pdprior.elicitation import feedback, roulette
from pdprior.elicitation.coherence import Incoherent, check, mean_range
from pdprior.elicitation.predictive import beta_shapes
from pdprior.elicitation.priors import build_prior, fitted
from pdprior.elicitation.rounds import Predictive, Roulette
from pdprior.elicitation.statements import Limit, Quantile, Representation, Statements
from pdprior.engine.priors.beta import Beta
from pdprior.engine.review.strength import prior_worth
from support import LOW_1, LOW_2, MID_1, MID_2


def test_the_low_default_experts_mean_clashes_with_round_1():
    assert mean_range(Statements.of(LOW_1)) == approx((0.0086625, 0.0178875))
    with pytest.raises(Incoherent, match=r"between 0.86625% and 1.78875%") as caught:
        check(Statements.of(LOW_1, mean=0.005))
    assert caught.value.clash == [Quantile(probability=0.75, value=0.025)]
    assert caught.value.sure_loss == approx(10_000 * (0.25 * 0.025 - 0.005))


def feasible(statements, grid):
    """A linear programme over point masses that sit between the stated values."""
    equal = [(grid < q.value, q.probability) for q in statements.quantiles] + [(np.ones_like(grid), 1)]
    equal += [] if statements.mean is None else [(grid, statements.mean)]
    at_most = [((grid > x.value) == (x.side == "above"), x.chance) for x in statements.limits] + [(0 * grid, 0)]
    (a_ub, b_ub), (a_eq, b_eq) = zip(*at_most, strict=True), zip(*equal, strict=True)
    return optimize.linprog(0 * grid, np.array(a_ub, float), b_ub, np.array(a_eq, float), b_eq).success


VALUES = st.integers(1, 19).map(lambda k: k / 20)
LIMITS = st.builds(
    Limit, side=st.sampled_from(["above", "below"]), value=VALUES, chance=st.sampled_from([0.05, 0.3, 0.6])
)


@given(
    st.lists(VALUES, min_size=3, max_size=3, unique=True),
    st.booleans(),
    st.lists(LIMITS, max_size=3),
    st.none() | VALUES,
)
def test_coherence_against_linear_programming(values, in_order, limits, mean):
    quantiles = dict(zip([0, 0.25, 0.5, 0.75, 1], [0, *(sorted(values) if in_order else values), 1], strict=True))
    statements = Statements.of(quantiles, mean and mean + 0.00123).changed(limits=tuple(limits))
    grid = (np.arange(21)[:, None] / 20 + [-1e-6, 1e-6]).ravel()[1:-1]
    if feasible(statements, grid):
        prior = build_prior(statements, Representation())
        assert mean is None or prior.mean() == approx(statements.mean)
        assert all(abs((x.side == "above") - prior.cdf(x.value)) <= x.chance + 1e-9 for x in limits)
        return
    with pytest.raises(Incoherent) as caught:
        check(statements)
    assert max(sum(bet.gain(pd) for bet in caught.value.bets) for pd in grid) <= -caught.value.sure_loss + 1e-9 < 0


def test_limits_and_a_mean_give_the_highest_entropy():
    limits = (Limit(side="above", value=0.05, chance=0.05), Limit(side="below", value=0.01, chance=0.1))
    prior = build_prior(Statements.of({0: 0, 0.5: 0.025, 1: 0.1}, 0.028).changed(limits=limits), Representation())
    x = (np.arange(2000) + 0.5) / 20_000
    features, targets = np.array([x < 0.025, 40 * x, x > 0.05, x < 0.01]), np.array([0.5, 40 * 0.028, 0.05, 0.1])
    dual = optimize.minimize(
        lambda m: np.log(np.exp(-m @ features).sum() / 20_000) + m @ targets,
        np.zeros(4),
        bounds=[(None, None)] * 2 + [(0, None)] * 2,
        tol=1e-13,
    )
    assert prior.entropy() == approx(dual.fun, abs=1e-5)


def test_beta_fit_from_shelfs_tests():
    quantiles = {0: 0.01, 0.336584: 0.018, 0.540123: 0.02, 0.716622: 0.022, 0.843996: 0.024, 1: 0.06}
    [beta] = fitted(Statements.of(quantiles), Representation(family="beta")).components
    assert (beta.a, beta.b) == approx((5, 20), rel=1e-4)


@pytest.mark.parametrize("quantiles", [LOW_1, LOW_2, MID_2])
def test_a_mixture_meets_what_one_beta_cannot(quantiles):
    prior = build_prior(Statements.of(quantiles), Representation(family="beta-mixture"))
    assert prior.cdf(list(quantiles.values())) == approx(list(quantiles), abs=0.01)


def test_worth_in_observations():
    assert prior_worth(Beta(7.9, 224.8)) == approx(232.7, rel=1e-4)
    prior, levels = maxent_prior(MID_2, 0.005), [0.25, 0.5, 0.75]
    shapes = optimize.curve_fit(lambda x, a, b: stats.beta.cdf(x, a, b), prior.ppf(levels), levels, (5, 500))[0]
    assert prior_worth(prior) == approx(shapes.sum(), rel=1e-4)


@given(
    st.floats(0.3, 300),
    st.floats(1, 5),
    st.sampled_from([(0.25, 0.5, 0.75), (0.5, 0.99), (0.05, 0.1), (0.9, 0.95, 0.99)]),
)
def test_a_beta_is_recovered_from_any_of_its_quantiles(a, power, levels):
    quantiles = {0: 0, **{p: stats.beta.ppf(p, a, a * 10**power) for p in levels}, 1: 1}
    [beta] = fitted(Statements.of(quantiles), Representation(family="beta")).components
    assert (beta.a, beta.b) == approx((a, a * 10**power), rel=0.01)


@pytest.mark.parametrize(
    ("quantiles", "codes"), [(LOW_1, ["density_rises_again"]), (MID_1, ["tail_drives_mean"]), (LOW_2, []), (MID_2, [])]
)
def test_remarks_on_the_published_rounds(quantiles, codes):
    assert [remark.code for remark in feedback.remarks(Statements.of(quantiles), maxent_prior(quantiles))] == codes


def test_defaults_to_expect():
    exact = stats.betabinom(500, 2, 198)
    assert f"expect 5.0 defaults in an average year, and between {exact.ppf(0.05):.0f} and {exact.ppf(0.95):.0f}" in (
        feedback.defaults_sentence(Beta(2, 198), 500)
    )


@given(st.floats(1.5, 30), st.floats(50, 900), st.integers(1000, 5000))
def test_predictive_answers_recover_the_beta(a, b, n):
    pmf = stats.betabinom(n, a, b).pmf(np.arange(n + 1))
    m = int(pmf.argmax())
    if m:
        answers = Predictive(loans=n, likeliest=m, one_fewer=pmf[m - 1] / pmf[m], one_more=pmf[m + 1] / pmf[m])
        assert beta_shapes(answers) == approx((a, b), rel=1e-4)


def test_a_likeliest_count_of_zero_has_one_neighbour():
    none, one = stats.betabinom(200, *beta_shapes(Predictive(loans=200, likeliest=0, one_more=0.3))).pmf([0, 1])
    assert one / none == approx(0.3)


def test_predictive_answers_surer_than_a_binomial_are_refused():
    with pytest.raises(InputError, match="surer than is possible"):
        beta_shapes(Predictive(loans=500, likeliest=5, one_fewer=0.5, one_more=0.5))


@given(st.lists(st.integers(0, 5), min_size=8, max_size=8).filter(any))
def test_chips_become_probabilities_and_survive_new_bins(chips):
    board = Roulette(edges=roulette.EMPTY.edges, chips=tuple(chips))
    prior = build_prior(roulette.statements_from(board), Representation())
    assert np.diff(prior.cdf(list(board.edges))) == approx(np.array(chips) / sum(chips), abs=1e-12)
    assert sum(roulette.rebinned(board, roulette.BIN_SETS["Risky, to 60%"]).chips) == sum(chips)


def test_bins_that_would_drop_chips_are_refused():
    with pytest.raises(InputError, match="no place for 2 of your chips"):
        roulette.rebinned(Roulette(edges=(0, 0.05, 0.1), chips=(3, 2)), (0, 0.01, 0.05))
