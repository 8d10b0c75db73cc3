"""Where to look at a distribution, and its curve there."""

from collections.abc import Iterable

import numpy as np

from pdprior.engine.distribution import Distribution, Interval
from pdprior.engine.quadrature import Array, floats

#: Of a distribution with more kinks than this, only an even selection is drawn exactly.
_MOST_KINKS = 150


def focus(distributions: Iterable[Distribution]) -> Interval:
    """The range that shows the bulk of each distribution, without following a long thin tail. It starts at 0 if that is near."""
    lows, highs = [], []
    for distribution in distributions:
        far_low, lower_quartile, upper_quartile, far_high = distribution.ppf([0.002, 0.25, 0.75, 0.995])
        width = upper_quartile - lower_quartile
        lows.append(max(far_low - 0.3 * width, lower_quartile - 5 * width))
        highs.append(min(far_high + 0.3 * width, upper_quartile + 5 * width, 1.0))
    low, high = float(min(lows)), float(max(highs))
    if low < 0.4 * high:
        low = 0.0
    return low, max(high, 1e-12)


def log_range(distributions: Iterable[Distribution]) -> Interval:
    """The range that shows nearly all of each distribution on a log axis, over at most seven powers of ten."""
    ends = floats([distribution.ppf([0.001, 0.9995]) for distribution in distributions])
    high = min(float(ends.max()) * 1.3, 1.0)
    return max(float(ends.min()) / 1.3, high * 1e-7), high


def points(distribution: Distribution, span: Interval, log: bool = False, count: int = 200) -> Array:
    """Where to draw a curve within `span`: an even grid, and a point on each side of a kink so that steps are upright."""
    low, high = span
    grid = np.geomspace(low, high, count) if log else np.linspace(low, high, count)
    kinks = distribution._edges[:: 1 + len(distribution._edges) // _MOST_KINKS]
    x = np.unique(np.r_[grid, kinks * (1 - 1e-9), kinks * (1 + 1e-9)])
    return floats(x[(x >= low) & (x <= high)])


def density(distribution: Distribution, x: Array, log: bool = False) -> Array:
    """The curve's heights at `x`. On a log axis they are the density of the log, so that area still shows probability.

    A pole is cut off at twice the greatest height within the central 96%.
    """
    heights = distribution.pdf(x)
    if log:
        heights = heights * x
    in_bulk = np.abs(distribution.cdf(x) - 0.5) < 0.48
    if in_bulk.any():
        heights = np.minimum(heights, 2 * heights[in_bulk].max())
    return floats(heights)
