"""The persistence can be fixed, or held positive, in both fits."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import pdprior
from pdprior import History, InputError
from pdprior.engine.model import Model
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior
from support.oracle import Simulated

#: Good and bad years take turns, so that a free persistence comes out below 0.
COUNTS = [(200, 0), (200, 6), (200, 1), (200, 7)]
HISTORY = History(*zip(*COUNTS, strict=True), range(2020, 2024))
PRIOR = pdprior.beta_prior(3, 197)


@cache
def simulated(tau):
    random = np.random.default_rng(2)
    taus = random.random(600_000) if tau == "positive" else tau
    return Simulated(random.beta(3, 197, (1, 600_000)), [COUNTS], (3, 17), tau=taus)


def fitted(kind, tau):
    if kind == "separate":
        return pdprior.posterior(PRIOR, HISTORY, "autocorrelated", "beta:3,17", tau=tau, robust_weight=0)
    model = Model.parse("autocorrelated", "beta:3,17", tau=tau)
    return JointPosterior(joint_prior({"A": PRIOR}, "spaced"), [HISTORY], model).grades[0]


@pytest.mark.parametrize("kind", ["separate", "joint"])
@pytest.mark.parametrize("tau", ["positive", 0.6, -0.4])
def test_the_posterior_and_its_forecasts_agree_with_simulation(kind, tau):
    fit, right = fitted(kind, tau), simulated(tau)
    assert (fit.pd.mean(), fit.pd.std()) == approx((right.pd.mean(), right.pd.std()), rel=0.02)
    assert fit.log_evidence == approx(right.log_evidence, abs=0.03)
    assert [fit.forecast(ahead).mean() for ahead in (1, 2)] == approx(
        [right.rates(4).mean(), right.rates(5).mean()], rel=0.02
    )
    if tau == "positive":
        assert fit.tau.support()[0] >= 0
        assert fit.tau.mean() == approx(right.tau.mean(), abs=0.01)
    else:
        assert fit.tau is None


def test_a_positive_persistence_stops_the_zigzag():
    free, positive = ([fitted("separate", tau).forecast(h).mean() for h in range(1, 6)] for tau in ("any", "positive"))
    assert np.sign(np.diff(free)).tolist() == [1, -1, 1, -1]
    assert (np.diff(positive) < 0).all()


def test_a_persistence_of_0_is_the_correlated_model():
    correlated = pdprior.posterior(PRIOR, HISTORY, "correlated", "beta:3,17", robust_weight=0)
    fixed = fitted("separate", 0)
    assert (fixed.pd.mean(), fixed.log_evidence) == approx((correlated.pd.mean(), correlated.log_evidence), rel=1e-3)


def test_a_fixed_persistence_reaches_the_sampling_margin():
    def margin(tau):
        options = {"model": "autocorrelated", "rho": 0.12, "margin_method": "sampling", "tau": tau}
        return pdprior.calibrate(PRIOR, HISTORY, **options).summary().iloc[0]

    # Good and bad years in runs make an average less certain. Here τ = 0.8 about doubles its variance.
    in_runs, apart = margin(0.8), margin(0)
    assert in_runs["margin_c"] / in_runs["pd_mean"] > 1.3 * apart["margin_c"] / apart["pd_mean"]


def test_a_persistence_that_the_model_does_not_use_gets_a_note():
    notes = pdprior.calibrate(PRIOR, HISTORY, model="binomial", tau=0.5).notes
    assert any("persistence changes nothing" in note for note in notes)


@pytest.mark.parametrize("tau", ["1", -1, "nan", "negative", "30%"])
def test_a_bad_persistence_is_refused(tau):
    with pytest.raises(InputError, match="is not a persistence"):
        pdprior.posterior(PRIOR, HISTORY, "autocorrelated", tau=tau)
