"""Whether an outside history's priors are far from the experts', or from the bank's own counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.review.simulation import simulated_totals

#: The probability in either tail that counts as far.
TAIL = 0.025
_LEVELS = (np.arange(200) + 0.5) / 200


def overlap(first: Distribution, second: Distribution) -> float:
    """The chance that independent draws from two priors fall in their less likely order. It is a half where they agree."""
    second_is_lower = float(second.cdf(first.ppf(_LEVELS)).mean())
    return min(second_is_lower, 1 - second_is_lower)


@dataclass(frozen=True)
class Surprise:
    """Defaults that the priors did not expect: in all the grades together, or in some."""

    #: The positions of the grades concerned.
    grades: list[int]
    #: The position of the grade that the count is for, or None if it is for all together.
    worst: int | None
    #: The count, and whether it is higher than the priors expected.
    seen: int
    is_too_many: bool


def _smaller_tails(simulated: Array, seen: Array) -> Array:
    """For each row of draws, the share that is at most or at least what was seen, whichever is less."""
    return floats(np.minimum((simulated <= seen[:, None]).mean(axis=1), (simulated >= seen[:, None]).mean(axis=1)))


def surprise(priors: Sequence[Distribution], histories: Sequence[History], model: Model) -> Surprise | None:
    """How these grades' defaults surprise these priors, or None if they do not.

    One source errs in all grades alike, so the priors move together. Each of K grades on its own must be K times as rare.
    """
    simulated = simulated_totals(priors, histories, model)
    seen = floats([history.total_defaults for history in histories])
    in_all = simulated.sum(axis=0, keepdims=True)
    if _smaller_tails(in_all, seen.sum(keepdims=True))[0] < TAIL:
        return Surprise(list(range(len(priors))), None, int(seen.sum()), bool(seen.sum() > np.median(in_all)))
    tails = _smaller_tails(simulated, seen)
    grades = np.flatnonzero(tails < TAIL / len(priors)).tolist()
    if not grades:
        return None
    worst = int(tails.argmin())
    return Surprise(grades, worst, int(seen[worst]), bool(seen[worst] > np.median(simulated[worst])))
