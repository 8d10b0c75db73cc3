"""Another prior on the same counts reuses a joint fit's draws, unless they do not suit it."""

import numpy as np
import pytest
from pytest import approx

import pdprior
from pdprior import History
from pdprior.engine.errors import TooLargeError
from pdprior.engine.model import WEAK, Model, conditional_pd
from pdprior.engine.priors.odds import OddsMultiplied
from pdprior.engine.scale.budget import ROUGH, WITHOUT_LIMIT
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior
from pdprior.engine.stopping import stoppable

PDS, MODEL = (0.004, 0.015, 0.06), Model.parse("correlated", WEAK)
RANDOM = np.random.default_rng(3)
FACTOR = RANDOM.standard_normal(10)
HISTORIES = [History([300] * 10, RANDOM.binomial(300, conditional_pd(pd, 0.1, FACTOR)), range(10)) for pd in PDS]


def priors(smoothing=0.0, times=1):
    shares = {0: 0.1, 0.25: 0.65, 0.5: 1, 0.75: 1.5, 0.95: 2.6, 1: 6}
    stated = [pdprior.maxent_prior({p: pd * share for p, share in shares.items()}, smoothing * pd) for pd in PDS]
    return {name: OddsMultiplied(prior, times) for name, prior in zip("ABC", stated, strict=True)}


@pytest.mark.parametrize("order", ["restricted", "maxent"])
def test_reweighted_draws_give_what_a_fit_of_its_own_does(order):
    first = JointPosterior(joint_prior(priors(), order), HISTORIES, MODEL)
    other = joint_prior(priors(smoothing=0.4, times=1.1), order)
    quick, full = (
        JointPosterior(other, HISTORIES, MODEL, budget=ROUGH, like=first),
        JointPosterior(other, HISTORIES, MODEL),
    )
    assert set(quick._sample.last_factor) <= set(first._sample.last_factor)
    for ours, exact in zip(quick.grades, full.grades, strict=True):
        assert ours.pd.mean() == approx(exact.pd.mean(), abs=3 * quick.numerical_error * exact.pd.std())
        assert ours.pd.std() == approx(exact.pd.std(), rel=0.06)
    assert quick.log_evidence == approx(full.log_evidence, abs=0.06)


def test_a_prior_far_from_the_first_is_fitted_afresh():
    first, other = JointPosterior(joint_prior(priors()), HISTORIES, MODEL), joint_prior(priors(times=8))
    quick, cold = (JointPosterior(other, HISTORIES, MODEL, budget=ROUGH, like=like) for like in (first, None))
    assert quick.grades[1].pd.mean() == approx(cold.grades[1].pd.mean(), abs=0.1 * cold.grades[1].pd.std())
    assert not set(quick._sample.last_factor) & set(first._sample.last_factor)


def test_a_scale_beyond_the_limit_is_refused_before_any_work_unless_an_old_result_needs_it():
    def fail():
        raise KeyboardInterrupt

    long = [History([100] * 200, [1] * 200, range(200))] * 31
    prior = joint_prior({str(grade): pdprior.beta_prior(2 + grade, 300) for grade in range(31)})
    with stoppable(fail):
        with pytest.raises(TooLargeError, match=r"up to 6,000 grades times years.*31 grades by 200 years"):
            JointPosterior(prior, long, MODEL)
        with pytest.raises(KeyboardInterrupt):
            JointPosterior(prior, long, MODEL, budget=WITHOUT_LIMIT)
