"""The exponential tilts under which each grade of a chain has the moments that were stated for it.

With features u of the grades' probits, the coefficients a minimise log E[exp(a·u)] + Σ p a² / 2. That is convex, and
its minimum has E[u] + p a = 0 under the tilted chain. The small penalty p keeps a finite where no tilt can meet
every moment. Newton's method finds it, with the features' exact covariance as the Hessian.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdprior.engine.blas import one_thread
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.prior import CellPrior
from pdprior.engine.scale.sums import Sums, covariance_of
from pdprior.engine.stopping import stop_if_unwanted

_MOST_STEPS, _MOST_HALVINGS = 100, 50
#: The tilts are found once no feature's mean is further than this from its target. The features have SDs near 1.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Tilted:
    """A chain under some tilts."""

    #: As (grades, features).
    coefficients: Array
    #: For each grade, the log of its tilted weight on its cells.
    log_weights: list[Array]
    sums: Sums

    @property
    def masses(self) -> list[Array]:
        """For each grade, the probabilities of its cells."""
        return [mass for [mass] in self.sums.marginals]

    @property
    def log_total(self) -> float:
        """The log of the chain's total weight."""
        return float(self.sums.log_total[0])


def _tilted(chain: CellPrior, features: Sequence[Array], coefficients: Array) -> Tilted:
    tilts = [of_grade @ values for of_grade, values in zip(coefficients, features, strict=True)]
    sums = chain.marginal_sums([tilt[None] for tilt in tilts])
    log_weights = [weights + tilt for weights, tilt in zip(chain.log_weights, tilts, strict=True)]
    return Tilted(coefficients, log_weights, sums)


@one_thread()
def tilt_to_zero_means(
    chain: CellPrior, features: Sequence[Array], penalties: Array, start: Array | None = None
) -> Tilted:
    """The chain, tilted until these features have means near 0.

    Each grade's features are (features, its cells), and `penalties` has a p for each feature. The search begins at the
    coefficients `start`, if they are better than no tilt.
    """

    def objective(tilted: Tilted) -> float:
        return tilted.log_total + float(np.sum(penalties * tilted.coefficients**2)) / 2

    current = _tilted(chain, features, np.zeros((len(features), len(penalties))))
    if start is not None:
        current = min(current, _tilted(chain, features, start), key=objective)
    for _ in range(_MOST_STEPS):
        stop_if_unwanted()
        means = floats([values @ mass for values, mass in zip(features, current.masses, strict=True)])
        gradient = (means + penalties * current.coefficients).ravel()
        if np.abs(gradient).max() < _TOLERANCE:
            break
        covariance = covariance_of(features, current.log_weights, chain.links, current.sums)
        step = -np.linalg.solve(covariance + np.diag(np.tile(penalties, len(features))), gradient)
        for _ in range(_MOST_HALVINGS):
            trial = _tilted(chain, features, current.coefficients + step.reshape(means.shape))
            if objective(trial) < objective(current) + 1e-4 * gradient @ step:
                break
            step /= 2
        else:
            break
        current = trial
    return current
