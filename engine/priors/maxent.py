"""The maximum-entropy density that meets stated probabilities, limits on probabilities, and a mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import RATE_EDGES, Array, floats, merge_edges, panel_of, safe_log

#: Distances, in decay lengths, that resolve an exponential down to rounding error.
DECAY_STEPS = np.array([1.5, 3, 5, 7.5, 10, 14, 18, 23, 29, 36])
#: The tilt is sought as sinh(steepness) / (the distance between the bounds), for a steepness within ± this.
_MAX_STEEPNESS = 24


@dataclass(frozen=True)
class Constraint:
    """The probability of a PD up to `value` lies between `least` and `most`. A quantile has them equal."""

    value: float
    least: float
    most: float


class Piecewise(Distribution):
    """A density proportional to exp(tilt * x) between knots; constant between them when the tilt is 0.

    `knots` are rising PDs, from the lower bound to the upper, and `cumulative` is the CDF at each.
    """

    def __init__(self, knots: Array, cumulative: Array, tilt: float = 0.0) -> None:
        self.knots, self.cumulative, self.tilt = knots, cumulative, tilt
        #: The probability of each piece.
        self.masses = np.maximum(np.diff(cumulative), 0)
        #: The end of each piece at which its density is highest, and the log density there.
        self.anchors = knots[1:] if tilt > 0 else knots[:-1]
        widths = np.diff(knots)
        self.log_peaks = safe_log(self.masses / (widths * exprel(-abs(tilt) * widths)))
        decay_edges = self.anchors[:, None] - DECAY_STEPS / tilt if tilt else ()
        self._edges = merge_edges(knots[0], knots[-1], knots, RATE_EDGES, decay_edges)

    def _logpdf(self, x: Array) -> Array:
        piece = panel_of(self.knots, x)
        return self.log_peaks[piece] + self.tilt * (x - self.anchors[piece])

    def _cdf(self, x: Array) -> Array:
        piece = panel_of(self.knots, x)
        share = _share_below(x, self.knots[piece], self.knots[piece + 1], self.tilt)
        return floats(self.cumulative[piece] + self.masses[piece] * share)


def _share_below(x: Array, left: Array | float, right: Array | float, tilt: float) -> Array:
    """The CDF of exp(tilt * x) on [left, right], free of overflow."""
    rate = -abs(tilt)
    share = (x - left) * exprel(rate * (x - left)) / ((right - left) * exprel(rate * (right - left)))
    if tilt > 0:
        return floats(share * np.exp(rate * (right - x)))
    return floats(share)


def _solve_for_tilt(constraints: Sequence[Constraint], tilt: float) -> tuple[Array, Array]:
    """The knots of the maximum-entropy density with this tilt, and its CDF at each.

    The CDF is like a taut string that is pinned at the quantiles and must pass within the limits. Between two pins
    the most violated limit must bind, so it is pinned too and both sides are solved again.
    """
    values = floats([constraint.value for constraint in constraints])
    least = floats([constraint.least for constraint in constraints])
    most = floats([constraint.most for constraint in constraints])
    # The CDF at each pin, by the index of its constraint.
    pinned = {int(index): float(least[index]) for index in np.flatnonzero(least >= most)}
    unsolved_spans = list(pairwise(sorted(pinned)))
    while unsolved_spans:
        start, stop = unsolved_spans.pop()
        if stop - start < 2:
            continue
        inner = slice(start + 1, stop)
        shares = _share_below(values[inner], values[start], values[stop], tilt)
        free_cdf = pinned[start] + (pinned[stop] - pinned[start]) * shares
        allowed_cdf = np.clip(free_cdf, least[inner], most[inner])
        violations = np.abs(allowed_cdf - free_cdf)
        worst = int(np.argmax(violations))
        if violations[worst] > 1e-15:
            new_pin = start + 1 + worst
            pinned[new_pin] = float(allowed_cdf[worst])
            unsolved_spans += [(start, new_pin), (new_pin, stop)]
    pins = sorted(pinned)
    return values[pins], floats([pinned[index] for index in pins])


def _tilted_mean(knots: Array, cumulative: Array, tilt: float) -> float:
    """The mean of `Piecewise(knots, cumulative, tilt)`, in closed form.

    With t = tilt × width, a piece's mean lies ½ + ½ coth(t / 2) − 1 / t of the way across it. Near t = 0 those terms
    cancel, and the series ½ + t / 12 takes over.
    """
    widths = np.diff(knots)
    t = tilt * widths
    is_gentle = np.abs(t) < 1e-3
    safe_t = np.where(is_gentle, 1.0, t)
    way_across = np.where(is_gentle, 0.5 + t / 12, 0.5 + 0.5 / np.tanh(safe_t / 2) - 1 / safe_t)
    return float(np.diff(cumulative) @ (knots[:-1] + widths * way_across))


def _tilt_for_mean(constraints: Sequence[Constraint], mean: float) -> float:
    """The tilt, per unit of PD, at which the maximum-entropy density has this mean."""
    width = constraints[-1].value - constraints[0].value

    def tilt_at(steepness: float) -> float:
        return float(np.sinh(steepness)) / width

    def excess_mean(steepness: float) -> float:
        """The density's mean at this steepness, less the stated mean."""
        tilt = tilt_at(steepness)
        knots, cumulative = _solve_for_tilt(constraints, tilt)
        return _tilted_mean(knots, cumulative, tilt) - mean

    if not excess_mean(-_MAX_STEEPNESS) < 0 < excess_mean(_MAX_STEEPNESS):
        raise InputError("The mean is at the very edge of what the other statements allow. Move it inwards.")
    return tilt_at(brentq(excess_mean, -_MAX_STEEPNESS, _MAX_STEEPNESS, xtol=1e-13))


def maximum_entropy(constraints: Sequence[Constraint], mean: float | None = None) -> Piecewise:
    """The density of highest entropy that meets the constraints and, unless it is None, the mean.

    The constraints must be coherent and sorted by value. The first and last are the bounds.
    """
    tilt = 0.0 if mean is None else _tilt_for_mean(constraints, mean)
    knots, cumulative = _solve_for_tilt(constraints, tilt)
    return Piecewise(knots, cumulative, tilt)
