"""Gauss-Legendre rules on panels: the one way that the engine integrates over a rate."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

#: Stands for the log of 0 where infinities would turn into NaN.
IMPOSSIBLE = -1e200
#: The number of nodes in a panel.
ORDER = 8
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
#: Values at a panel's nodes, times this matrix, are its Legendre coefficients.
TO_LEGENDRE: Array = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1)).T.astype(np.float64)
#: The weights of a panel of width 1.
UNIT_WEIGHTS: Array = _WEIGHTS / 2
#: The edges of panels that shrink towards 0 and 1, on which functions of log(rate) or probit(rate) are smooth.
RATE_EDGES: Array = ndtr(np.concatenate([np.arange(-9, -4, 0.25), np.arange(-4, 4, 0.4), np.arange(4, 7.6, 0.25)]))


def floats(values: ArrayLike) -> Array:
    """The values as an array of doubles, without a copy if they already are one."""
    return np.asarray(values, dtype=np.float64)


def panel_nodes(left: Array, right: Array) -> Array:
    """The Gauss nodes of the panels with these ends, as (panels, ORDER)."""
    return floats(left[..., None] + (right - left)[..., None] * (_NODES + 1) / 2)


def panel_weights(left: Array, right: Array) -> Array:
    """The Gauss weights of the panels with these ends, as (panels, ORDER). Each row sums to its panel's width."""
    return (right - left)[..., None] * UNIT_WEIGHTS


def merge_edges(low: float, high: float, *groups: ArrayLike) -> Array:
    """`low`, the groups' sorted edges between, and `high`, less those that differ from a neighbour only by rounding."""
    inner = np.sort(np.concatenate([np.ravel(floats(group)) for group in groups]))
    inner = inner[(inner > low + 1e-14 * abs(low)) & (inner < high - 1e-14 * abs(high))]
    is_distinct = np.ones(inner.size, dtype=bool)
    is_distinct[1:] = inner[1:] - inner[:-1] > 1e-14 * np.abs(inner[1:])
    return np.concatenate([[low], inner[is_distinct], [high]])


def subdivide(edges: Array, parts: int, chosen: Mask | None = None) -> Array:
    """The edges after each chosen panel (all, by default) is cut into equal parts."""
    left, width = edges[:-1], np.diff(edges)
    if chosen is not None:
        left, width = left[chosen], width[chosen]
    return merge_edges(edges[0], edges[-1], edges, left[:, None] + width[:, None] * np.arange(1, parts) / parts)


def panel_of(edges: Array, x: Array) -> Integers:
    """The position of the panel that holds each point; the first or last for a point outside."""
    return np.asarray(np.clip(np.searchsorted(edges, x, side="right") - 1, 0, len(edges) - 2))


def safe_log(values: ArrayLike) -> Array:
    """The natural logarithm, with log(0) = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(floats(values))


def log_sum_exp(values: Array, axis: int | None = None) -> Array:
    """log Σ exp(values), without overflow. SciPy's version checks its input, which costs more than the sum at these sizes."""
    top = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    return floats(safe_log(np.exp(values - top).sum(axis=axis)) + np.squeeze(top, axis=axis))


def sobol_points(dimensions: int, seed: int) -> Callable[[int], Array]:
    """A function that gives the next `count` points of a scrambled Sobol sequence, as (count, dimensions), never 0 or 1."""
    from scipy.stats import qmc  # slow to import, and seldom needed

    sequence = qmc.Sobol(dimensions, rng=seed)
    return lambda count: floats(sequence.random(count)).clip(1e-12, 1 - 1e-12)
