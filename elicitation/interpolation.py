"""Priors for the grades between a few that were elicited."""

from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from pdprior.elicitation.coherence import check
from pdprior.elicitation.rounds import Interpolation
from pdprior.elicitation.statements import Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.quadrature import floats
from pdprior.engine.units import round_significant

#: The probabilities of the quantiles that a derived grade is given.
_LEVELS = [0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1]
#: Each link function and its inverse.
_LINKS = {"log-odds": (logit, expit), "probit": (ndtri, ndtr)}


@lru_cache(maxsize=64)
def compute_coordinates(pds: tuple[float | None, ...]) -> tuple[float, ...] | None:
    """Return the log odds of `pds` relative to the first, with each tie replaced by the median positive step.

    Returns None if a PD is missing or is 1, if the PDs decrease anywhere, or if all are equal.
    """
    if not all(pd is not None and 0 < pd < 1 for pd in pds):
        return None
    steps = np.diff(logit(np.array(pds, dtype=float)))
    if (steps < 0).any() or not steps.any():
        return None
    steps[steps == 0] = np.median(steps[steps > 0])
    return (0.0, *np.cumsum(steps).tolist())


def find_anchors(anchor_indices: Sequence[int], grade_index: int) -> tuple[int, int]:
    """Return the two of `anchor_indices` that enclose `grade_index` or, beyond either end, the nearest two.

    `anchor_indices` has two or more elements, in increasing order.
    """
    after = min(max(bisect(anchor_indices, grade_index), 1), len(anchor_indices) - 1)
    return anchor_indices[after - 1], anchor_indices[after]


@lru_cache(maxsize=2048)
def interpolate_quantiles(
    first: Distribution, second: Distribution, fraction: float, interpolation: Interpolation
) -> Statements:
    """Return statements whose quantiles are linear in `fraction`, on the scale that `interpolation` names.

    `fraction` is 0 at `first` and 1 at `second`; other values extrapolate. Raises InputError if the resulting
    quantiles do not increase.
    """
    link, inverse_link = _LINKS[interpolation]
    anchor_quantiles = np.array([first.ppf(_LEVELS), second.ppf(_LEVELS)])
    transformed = link(anchor_quantiles.clip(1e-300, 1 - 1e-16))
    values = floats(inverse_link(np.array([1 - fraction, fraction]) @ transformed))
    # The link is infinite at a bound of 0 or 1, which passes to the derived grade unchanged.
    if anchor_quantiles[:, 0].min() == 0:
        values[0] = 0.0
    if anchor_quantiles[:, -1].max() == 1:
        values[-1] = 1.0
    statements = Statements.of(
        {level: round_significant(value, 6) for level, value in zip(_LEVELS, values.tolist(), strict=True)}
    )
    check(statements)
    return statements
