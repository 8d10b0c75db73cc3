"""Fits, cached by their inputs and never by session, so that none can go stale."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

from pdprior.engine.distribution import Distribution
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.scale.budget import FULL, ROUGH, Budget
from pdprior.engine.scale.joint import JointPosterior, fit_alone, rough_fit
from pdprior.engine.scale.orders import OrderName, joint_prior
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.sampler import Progress

_cached_fit_alone = lru_cache(maxsize=96)(fit_alone)


def separate_fit(
    prior: Distribution, history: History, model: Model, budget: Budget, robust_weight: float
) -> GradePosterior:
    """The posterior of one grade that is fitted on its own."""
    if model.cycle is None:
        # Quadrature takes only the tolerance from a budget, so budgets that share it share their fits.
        budget = replace(FULL, tolerance=budget.tolerance)
    return _cached_fit_alone(prior, history, model, budget, robust_weight)


@dataclass(frozen=True)
class JointInputs:
    """All that a joint fit rests on, as a key for the caches."""

    #: The experts' priors with their grades' names, best first.
    stated: tuple[tuple[str, Distribution], ...]
    order: OrderName
    contamination: float
    robust_weight: float
    histories: tuple[History, ...]
    model: Model
    #: Told how far the fit has come. It is no part of the key.
    progress: Progress = field(default=lambda share: None, compare=False)

    @property
    def prior(self) -> JointPrior:
        """The prior of all grades together, with the order and the contamination."""
        return _joint_prior(self.stated, self.order, self.contamination)


@lru_cache(maxsize=64)
def _joint_prior(stated: tuple[tuple[str, Distribution], ...], order: OrderName, contamination: float) -> JointPrior:
    return joint_prior(dict(stated), order, contamination)


@lru_cache(maxsize=12)
def _fit_afresh(inputs: JointInputs, budget: Budget) -> JointPosterior:
    """A joint fit that takes nothing from another."""
    return JointPosterior(
        inputs.prior, inputs.histories, inputs.model, inputs.progress, budget, None, inputs.robust_weight
    )


@lru_cache(maxsize=96)
def _fit_from_origin(inputs: JointInputs, budget: Budget, origin: JointInputs) -> JointPosterior:
    """A joint fit that may reuse the draws of the full fit of `origin`."""
    origins_fit = _fit_afresh(origin, FULL)
    return JointPosterior(
        inputs.prior, inputs.histories, inputs.model, inputs.progress, budget, origins_fit, inputs.robust_weight
    )


def _differ_in_priors_only(first: JointInputs, second: JointInputs) -> bool:
    """Whether two fits have the same counts, model and kind of order."""
    return (first.histories, first.model, first.order) == (second.histories, second.model, second.order)


def joint_fit(inputs: JointInputs, budget: Budget, origin: JointInputs | None = None) -> JointPosterior:
    """The posterior of all grades together. For a what-if, `origin` is the session's own fit.

    What-ifs have caches of their own, so that they do not push the session's fit out of its cache.
    """
    if origin and _differ_in_priors_only(origin, inputs):
        return _fit_from_origin(inputs, budget, origin)
    if budget == ROUGH:
        return rough_fit(inputs.prior, inputs.histories, inputs.model, inputs.robust_weight)
    return _fit_afresh(inputs, budget)
