"""One suite of properties, run over every kind of distribution."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pdprior
from pdprior.elicitation.priors import build_prior
from pdprior.elicitation.statements import Limit, Representation, Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.forecast import rate_at
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.odds import OddsMultiplied
from pdprior.engine.priors.pools import LogPool, Mixture, contaminate
from pdprior.engine.priors.sorting import sort_priors
from support import LOW_1, LOW_2, MID_1, MID_2

steps = pdprior.maxent_prior


@cache
def fitted(factor="unit-variance"):
    history = pdprior.History([300] * 6, [1, 4, 9, 3, 0, 2], range(6))
    return pdprior.posterior(steps(MID_2), history, "autocorrelated", "beta:1.5,6", factor)


KINDS = {
    "steps": lambda: steps(MID_1),
    "tilted": lambda: steps(MID_1, mean=0.01),
    "tilted up": lambda: steps(LOW_1, mean=0.0178),
    "smoothed": lambda: steps(LOW_2, 1 / 600),
    "folded often": lambda: steps(LOW_2, 0.4),
    "tilted and smoothed": lambda: steps(MID_1, 0.002, mean=0.01),
    "keeping": lambda: steps(MID_2, 0.005, keep_quantiles=True),
    "beta": lambda: Beta(1.9, 21, 0.0001, 0.05),
    "beta with poles": lambda: Beta(0.6, 0.7),
    "beta mixture": lambda: build_prior(Statements.of(LOW_1), Representation(family="beta-mixture")),
    "contaminated": lambda: contaminate(steps(MID_2), 0.1),
    "pool with a gap": lambda: Mixture([steps({0: 0, 1: 0.01}), Beta(2, 3, 0.05, 0.1)], [1, 2]),
    "log pool": lambda: LogPool([steps(LOW_2, 0.002), steps(MID_2), Beta(3, 200)], [1, 2, 3]),
    "log pool of rivals": lambda: LogPool([Beta(400, 400_000), Beta(400, 4000)]),
    "posterior": lambda: fitted().pd,
    "correlation": lambda: fitted().rho,
    "persistence": lambda: fitted().tau,
    "doubled odds": lambda: OddsMultiplied(Beta(0.7, 30, 0, 0.4), 2),
    "sorted": lambda: sort_priors([Beta(1, 50), Beta(20, 900)]).priors[1],
    "forecast": lambda: fitted().forecast(3),
    "long-run rate": lambda: fitted("unit-innovation").long_run_rate,
    "vasicek": lambda: rate_at(0.0101, 0.096),
    "narrow vasicek": lambda: rate_at(0.02, 1e-6),
}


def assert_is_a_distribution(d):
    low, high = d.support()
    levels = np.array([1e-4, 0.03, 0.2, 0.5, 0.8, 0.97, 0.9999])
    assert d.cdf(d.ppf(levels)) == approx(levels, abs=1e-8)
    assert d.cdf([low - 1, low, high, high + 1]) == approx([0, 0, 1, 1])
    assert d.pdf([low - 1, high + 1]) == approx([0, 0])
    # A midpoint rule of its own, on cells that are small in both probability and width.
    edges = np.unique(np.r_[d.ppf(np.linspace(0, 1, 41)), d._edges])
    edges = np.unique(np.linspace(edges[:-1], edges[1:], 40))
    x = (edges[:-1] + edges[1:]) / 2
    mass = d.pdf(x) * np.diff(edges)
    assert np.all(np.isfinite(mass) & (mass >= 0))
    assert np.cumsum(mass) == approx(d.cdf(edges[1:]), abs=3e-4)
    assert mass.sum() == approx(1, abs=3e-4)
    assert mass @ x / mass.sum() == approx(d.mean(), abs=2e-3 * d.std())
    assert np.sqrt(mass @ (x - d.mean()) ** 2) == approx(d.std(), rel=5e-3)
    assert np.isfinite([d.skewness(), d.kurtosis(), d.entropy()]).all()
    region = np.array(d.hpd(0.9))
    assert np.diff(d.cdf(region)).sum() == approx(0.9, abs=1e-4)
    assert np.diff(region).sum() <= np.diff(d.ppf([0.05, 0.95]))[0] * (1 + 1e-3)
    assert d.pdf(d.mode()) >= 0.999 * d.pdf(d.ppf(levels[1:-1])).max()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind(kind):
    assert_is_a_distribution(KINDS[kind]())


@st.composite
def statements(draw):
    probabilities = sorted(draw(st.sets(st.sampled_from([0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99]), max_size=5)))
    gaps = [10 ** draw(st.floats(-5, -0.8)) for _ in range(len(probabilities) + 1)]
    values = np.cumsum([draw(st.sampled_from([0, 1e-4])), *gaps])
    quantiles = dict(zip([0, *probabilities, 1], values.tolist(), strict=True))
    masses = np.diff(list(quantiles))
    mean = draw(
        st.none() | st.floats(0.05, 0.95).map(lambda share: float(masses @ (values[:-1] + share * np.diff(values))))
    )
    return Statements.of(quantiles, mean)


@given(statements(), st.sampled_from([0, 1e-4, 1]))
def test_families_that_promise_it_meet_every_statement(stated, half_width):
    prior = build_prior(stated, Representation(smoothing=half_width, keep_quantiles=bool(half_width)))
    assert_is_a_distribution(prior)
    assert [prior.cdf(q.value) for q in stated.quantiles] == approx([q.probability for q in stated.quantiles], abs=1e-7)
    assert stated.mean is None or prior.mean() == approx(stated.mean, rel=1e-7)
    if half_width:
        for q in stated.inner:
            assert prior.logpdf(q.value - 1e-14) == approx(prior.logpdf(q.value + 1e-14), abs=1e-3)


@pytest.mark.slow
@given(statements(), st.floats(0.001, 3))
def test_kernel_smoothing_of_any_statements(stated, share):
    assert_is_a_distribution(build_prior(stated, Representation(smoothing=min(share * np.ptp(stated.bounds), 1))))


@pytest.mark.parametrize("keep", [False, True])
def test_a_limit_counts_only_if_it_binds(keep):
    limits, shape = (Limit(side="above", value=0.035, chance=0.1),), Representation(keep_quantiles=keep)
    bound = build_prior(Statements.of(MID_1).changed(limits=limits), shape)
    assert bound.cdf(0.035) == approx(0.9)
    assert keep or bound.mean() == approx(0.0262625)
    assert build_prior(Statements.of(MID_2).changed(limits=limits), shape).mean() == approx(
        build_prior(Statements.of(MID_2), shape).mean()
    )


def test_the_log_pool_of_betas_is_a_beta():
    pool, exact = LogPool([Beta(2, 300), Beta(9, 100)], [3, 1]), Beta(3.75, 250)
    assert (pool.mean(), pool.std()) == approx((exact.mean(), exact.std()), rel=1e-7)


def test_a_log_pool_needs_common_ground():
    with pytest.raises(pdprior.InputError, match="linear pool"):
        LogPool([Beta(1, 1, 0, 0.01), Beta(1, 1, 0.02, 0.1)])


def test_sf_and_interval_are_scipys():
    ours, scipys = pdprior.beta_prior(2, 198), stats.beta(2, 198)
    assert ours.sf([-1, 0.01, 0.05, 2]) == approx(scipys.sf([-1, 0.01, 0.05, 2]))
    assert ours.sf(0.02) == approx(scipys.sf(0.02))
    assert ours.interval(0.9) == approx(scipys.interval(0.9))
    with pytest.raises(pdprior.InputError, match="between 0 and 1"):
        ours.interval(90)


def test_a_mode_in_a_narrow_panel_is_not_lost_beside_a_wide_one():
    class Sawtooth(Distribution):
        _edges = np.array([0, 0.4999, 0.5, 1])

        def _logpdf(self, x):
            return np.log(np.where(x < 0.5, 1 + x, 1.4))

    assert Sawtooth().mode() == approx(0.5, abs=1e-6)
