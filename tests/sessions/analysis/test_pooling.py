"""Whose rounds make a grade's prior, and with what weights."""

import pytest
from pytest import approx

from pdprior import InputError
from pdprior.sessions.actions import session_actions
from pdprior.sessions.analysis.pooling import Pooling
from pdprior.sessions.analysis.priors import pooled_prior
from support.scales import answered, unanswered
from support.sessions import do


def panel():
    """Two uniform priors, with means of 1% and 3%."""
    session = do(answered(unanswered("A"), "A", {0: 0, 1: 0.02}), session_actions.add_expert, "Two")
    return answered(session, "A", {0: 0, 1: 0.06}, "e2")


@pytest.mark.parametrize(("weights", "mean"), [({}, 0.02), ({"e1": 3}, 0.015), ({"e1": 0}, 0.03)])
def test_weights_may_have_any_scale_and_some_may_be_0(weights, mean):
    [prior] = Pooling(weights=weights).priors(panel()).values()
    assert prior.mean() == approx(mean)


def test_a_pool_needs_some_weight():
    session = panel()
    with pytest.raises(InputError, match="weight of 0"):
        Pooling(weights={"e1": 0, "e2": 0}).priors(session)
    with pytest.raises(InputError, match="eight"):
        pooled_prior(tuple(session.rounds[:1]), (0,), "linear")


def test_the_newest_consensus_stands_for_the_panel():
    session = panel()
    for expert, high in (("e3", 0.08), ("e4", 0.1)):
        session = do(session, session_actions.add_expert, f"Meeting {expert}", consensus=True)
        session = answered(session, "A", {0: 0, 1: high}, expert)
        [prior] = Pooling().priors(session).values()
        assert prior.mean() == approx(high / 2)
