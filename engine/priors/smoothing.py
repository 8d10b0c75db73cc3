"""Two ways to round the steps of a maximum-entropy density."""

from math import ceil, factorial

import numpy as np
from scipy.optimize import least_squares
from scipy.special import gammainc

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.priors.maxent import DECAY_STEPS, Piecewise
from pdprior.engine.quadrature import (
    Array,
    floats,
    log_sum_exp,
    merge_edges,
    panel_nodes,
    panel_of,
    panel_weights,
    safe_log,
)

#: The widest kernel, as a multiple of the distance between the bounds.
_MAX_WIDTH_IN_RANGES = 100


class KernelSmoothed(Distribution):
    """The base's density convolved with the Epanechnikov kernel, and folded back at the bounds.

    The kernel is 0.75 (h² − u²) / h³ for |u| ≤ h, where h is the `half_width`, a rate. This moves the stated quantiles.
    """

    def __init__(self, base: Piecewise, half_width: float) -> None:
        low, high = base.support()
        if not 0 < half_width <= _MAX_WIDTH_IN_RANGES * (high - low):
            raise InputError(
                f"The smoothing half-width ({half_width:g}) must be above 0 and at most {_MAX_WIDTH_IN_RANGES} times "
                "the distance between the bounds. Check its unit."
            )
        self.base = base
        self.half_width = half_width

        # Folding the result is the same as smoothing the mirror images of the pieces.
        signs, offsets = _mirror_images(low, high, half_width)
        knots = offsets + signs * base.knots
        left = np.minimum(knots[:, :-1], knots[:, 1:])
        right = np.maximum(knots[:, :-1], knots[:, 1:])
        matters = (right > low - half_width) & (left < high + half_width) & (base.masses > 0)

        # Each of these has one entry for each image of a piece that has mass and is within the kernel's reach.
        self._left, self._right = left[matters], right[matters]
        #: The end at which the piece's density is highest, the density there, and the direction from there into the piece.
        self._anchor = (offsets + signs * base.anchors)[matters]
        self._peak = np.broadcast_to(np.exp(base.log_peaks), matters.shape)[matters]
        self._inwards = np.where(self._anchor == self._left, 1.0, -1.0)

        kinks = np.r_[self._left, self._right]
        if base.tilt:
            decay_edges = self._anchor + self._inwards * DECAY_STEPS[:, None] / abs(base.tilt)
            kinks = np.r_[kinks, decay_edges.ravel()]
        self._edges = merge_edges(low, high, base._edges, kinks - half_width, kinks + half_width)

    def _logpdf(self, x: Array) -> Array:
        """The log of the convolution, in closed form for each pair of a point and a piece that its kernel overlaps.

        At a distance t from the overlap's denser end e, the piece is proportional to exp(−decay t) and the kernel to
        h² − (e ± t)². Their product integrates to (h² − e²) m₀ ∓ 2 e m₁ − m₂, where mₖ is `_decay_moment` of order k.
        """
        h = self.half_width
        decay = abs(self.base.tilt)
        points = np.ravel(x)
        point, piece = np.nonzero((self._right > points[:, None] - h) & (self._left < points[:, None] + h))
        centre = points[point]
        inwards = self._inwards[piece]

        # The piece's overlap with the kernel, relative to the kernel's centre.
        start = np.maximum(self._left[piece] - centre, -h)
        stop = np.minimum(self._right[piece] - centre, h)
        dense_end = np.where(inwards > 0, start, stop)
        length = np.maximum(stop - start, 0)

        m0, m1, m2 = (_decay_moment(order, length, decay) for order in range(3))
        integral = (h - dense_end) * (h + dense_end) * m0 - 2 * inwards * dense_end * m1 - m2
        height_at_dense_end = self._peak[piece] * np.exp(-decay * np.abs(centre + dense_end - self._anchor[piece]))
        density = np.bincount(point, height_at_dense_end * np.maximum(integral, 0), len(points)) * 0.75 / h**3
        return safe_log(density).reshape(np.shape(x))


def _mirror_images(low: float, high: float, reach: float) -> tuple[Array, Array]:
    """The signs and offsets, each (images, 1), that take x to its images offset + sign × x in mirrors at both bounds.

    They include x itself, and cover at least `reach` beyond either bound.
    """
    period = 2 * (high - low)
    folds = ceil(reach / period)
    shifts = period * np.arange(-folds, folds + 2)
    signs = np.repeat([1.0, -1.0], len(shifts))
    offsets = np.r_[shifts, 2 * low + shifts]
    return signs[:, None], offsets[:, None]


def _decay_moment(order: int, length: Array, decay: float) -> Array:
    """The integral of t^order exp(-decay t) from 0 to `length`."""
    if decay < 1e-12:
        return length ** (order + 1) / (order + 1)
    return floats(factorial(order) * gammainc(order + 1, decay * length) / decay ** (order + 1))


class QuantileKeeping(Distribution):
    """A continuous density with the base's probability in every piece, and its mean if one was stated.

    The log density passes from one piece's level to the next along the kernel's CDF, over at most half of either
    piece. The levels, and the tilt, are solved for.
    """

    def __init__(self, base: Piecewise, half_width: float, keep_mean: bool = False) -> None:
        self._knots = base.knots
        self._anchors = base.anchors
        widths = np.diff(base.knots)
        #: How far the ramp from one level to the next extends on either side of each inner knot.
        self._reach = np.minimum(half_width, np.minimum(widths[:-1], widths[1:]) / 2)
        if base.tilt:
            self._reach = np.minimum(self._reach, 1 / abs(base.tilt))
        ramp_edges = base.knots[1:-1, None] + self._reach[:, None] * np.linspace(-1, 1, 17)
        self._edges = merge_edges(*base.support(), base._edges, ramp_edges)
        self._coefficients = self._solve_coefficients(base, keep_mean)

    def _solve_coefficients(self, base: Piecewise, keep_mean: bool) -> Array:
        """Each piece's level of log density, and then the tilt, such that every piece keeps its probability.

        With `keep_mean` the tilt is one more unknown, and the mean one more equation. Otherwise the base's tilt stays.
        """
        pieces = len(base.masses)
        unknown_count = pieces + 1 if keep_mean else pieces
        mean, sd = base.mean(), base.std()

        left, right = self._edges[:-1], self._edges[1:]
        nodes = panel_nodes(left, right).ravel()
        log_node_weights = np.log(panel_weights(left, right)).ravel()
        sds_from_mean = (nodes - mean) / sd
        # (pieces, nodes): the log of 1 where the node lies in the piece, and of 0 elsewhere.
        log_membership = np.where(panel_of(base.knots, nodes) == np.arange(pieces)[:, None], 0, -np.inf)
        # An empty piece keeps a trace of probability, since the log density must stay finite.
        wanted_log_masses = np.log(np.maximum(base.masses, 1e-12))

        # The solver sees the tilt per SD, which is on the scale of the levels.
        basis = self._basis(nodes)
        basis[:, -1] /= sd
        start = np.r_[base.log_peaks.clip(min=-30), base.tilt * sd]
        fixed = start[unknown_count:]

        def masses_and_shares(unknowns: Array) -> tuple[Array, Array]:
            """Each piece's log probability, and each node's share of each piece, as (pieces, nodes)."""
            node_log_masses = basis @ np.r_[unknowns, fixed] + log_node_weights
            log_masses = log_sum_exp(node_log_masses + log_membership, axis=1)
            return log_masses, np.exp(node_log_masses + log_membership - log_masses[:, None])

        def misses(unknowns: Array) -> Array:
            """The error of each piece's log probability and then, if it is kept, that of the mean in SDs."""
            log_masses, shares = masses_and_shares(unknowns)
            mean_miss = base.masses @ shares @ sds_from_mean
            return floats(np.r_[log_masses - wanted_log_masses, mean_miss][:unknown_count])

        def jacobian(unknowns: Array) -> Array:
            """The slopes of `misses`: the basis's average in each piece, then its covariance with the PD within pieces."""
            _, shares = masses_and_shares(unknowns)
            averages = shares @ basis
            covariances = (shares * sds_from_mean) @ basis - (shares @ sds_from_mean)[:, None] * averages
            return floats(np.vstack([averages, base.masses @ covariances])[:unknown_count, :unknown_count])

        fit = least_squares(misses, start[:unknown_count], jacobian, method="lm", xtol=1e-14, ftol=1e-14, gtol=1e-14)
        if np.abs(fit.fun).max() > 1e-8:
            raise InputError("No smoothing this wide keeps every statement. Choose a smaller half-width.")
        coefficients = floats(np.r_[fit.x, fixed])
        coefficients[-1] /= sd
        return coefficients

    def _basis(self, x: Array) -> Array:
        """The functions of x in which the log density is linear, on a new last axis of length pieces + 1.

        They are each piece's smooth membership, then the distance from the pieces' anchors that the tilt acts on.
        """
        place_on_ramp = np.clip((x[..., None] - self._knots[1:-1]) / self._reach, -1, 1)
        kernel_cdf = 0.5 + 0.75 * place_on_ramp - 0.25 * place_on_ramp**3
        # How far x has passed each knot: the lower bound wholly, and the upper bound not at all.
        one_column = (*np.shape(x), 1)
        passed = np.concatenate([np.ones(one_column), kernel_cdf, np.zeros(one_column)], axis=-1)
        membership = passed[..., :-1] - passed[..., 1:]
        from_anchor = x - membership @ self._anchors
        return np.concatenate([membership, from_anchor[..., None]], axis=-1)

    def _logpdf(self, x: Array) -> Array:
        return floats(self._basis(x) @ self._coefficients)
