"""The orders that a joint fit can take, by name."""

from collections.abc import Mapping
from typing import Literal

from pdprior.engine.distribution import Distribution
from pdprior.engine.scale.maxent import MaxentPrior
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.restricted import RestrictedPrior
from pdprior.engine.scale.spaced import SpacedPrior

OrderName = Literal["restricted", "maxent", "spaced"]

_ORDERS: dict[OrderName, type[JointPrior]] = {
    "restricted": RestrictedPrior,
    "maxent": MaxentPrior,
    "spaced": SpacedPrior,
}


def joint_prior(
    stated: Mapping[str, Distribution], order: OrderName = "restricted", contamination: float = 0
) -> JointPrior:
    """The joint prior of these experts' priors, which are by grade and best first."""
    return _ORDERS[order](stated, contamination)
