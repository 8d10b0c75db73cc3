"""A fitted curve spliced into the maximum-entropy density, so that the stated tails are preserved."""

from collections.abc import Collection, Sequence

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.priors.maxent import Constraint, Piecewise
from pdprior.engine.quadrature import Array, floats, merge_edges, panel_of, safe_log

#: At every PD, each tail probability is at least this fraction of the maximum-entropy density's.
MIN_TAIL_RATIO = 0.5
#: The largest relative error in a stated mean.
MEAN_TOLERANCE = 0.005
#: A curve with less probability in a piece cannot be rescaled accurately.
_MIN_CURVE_MASS = 1e-6
#: The number of points in each piece at which the tail probabilities are compared.
_GRID_SIZE = 513


class Spliced(Distribution):
    """The density of `stated` on the pieces in `stated_indices`, and that of `curve` on the others.

    `curve` is rescaled to the stated probability of each piece, so the CDF equals that of `stated` at every knot.
    """

    def __init__(self, stated: Piecewise, curve: Distribution, stated_indices: Collection[int]) -> None:
        self._stated_density, self._curve = stated, curve
        self._curve_cumulative = curve.cdf(stated.knots)
        curve_masses = np.diff(self._curve_cumulative)
        self._is_stated = np.isin(np.arange(len(curve_masses)), list(stated_indices)) | (curve_masses <= 0)
        self._scales = stated.masses / np.where(self._is_stated, 1.0, curve_masses)
        curve_edges = curve._edges[~self._is_stated[panel_of(stated.knots, curve._edges)]]
        self._edges = merge_edges(*stated.support(), stated._edges, curve_edges)

    def _logpdf(self, x: Array) -> Array:
        piece = panel_of(self._stated_density.knots, x)
        rescaled = self._curve.logpdf(x) + safe_log(self._scales)[piece]
        return floats(np.where(self._is_stated[piece], self._stated_density._logpdf(x), rescaled))

    def _cdf(self, x: Array) -> Array:
        piece = panel_of(self._stated_density.knots, x)
        within_piece = self._scales[piece] * (self._curve.cdf(x) - self._curve_cumulative[piece])
        rescaled = self._stated_density.cumulative[piece] + within_piece
        return floats(np.where(self._is_stated[piece], self._stated_density._cdf(x), rescaled))


def select_stated_pieces(
    stated: Piecewise, curve: Distribution, constraints: Sequence[Constraint], mean: float | None
) -> tuple[int, ...]:
    """Return the sorted indices of the pieces of `stated` that `curve` must not replace.

    These are the first and the last piece, and each other one in which `curve` would violate `MIN_TAIL_RATIO` or one
    of the `constraints`. Further pieces are added until `mean`, if given, holds within `MEAN_TOLERANCE`.
    """
    piece_count = len(stated.masses)
    is_too_small = np.minimum(np.diff(curve.cdf(stated.knots)), stated.masses) < _MIN_CURVE_MASS
    indices = {0, piece_count - 1, *np.flatnonzero(is_too_small).tolist()}
    spliced = Spliced(stated, curve, indices)

    # Each cell's lowest tail probability is compared with its highest stated one, which bounds the ratio everywhere.
    grid = np.linspace(stated.knots[:-1], stated.knots[1:], _GRID_SIZE)
    cdf, stated_cdf = spliced.cdf(grid), stated.cdf(grid)
    has_thin_tail = (cdf[:-1] < MIN_TAIL_RATIO * stated_cdf[1:]) | (
        1 - cdf[1:] < MIN_TAIL_RATIO * (1 - stated_cdf[:-1])
    )
    indices.update(np.flatnonzero(has_thin_tail.any(axis=0)).tolist())

    violated_values = [
        constraint.value
        for constraint in constraints
        if not constraint.least - 1e-9 <= spliced.cdf(constraint.value) <= constraint.most + 1e-9
    ]
    indices.update(panel_of(stated.knots, floats(violated_values)).tolist())

    if mean is not None:
        # A piece's contribution to the error in the mean is the integral of the difference between the CDFs.
        mean_errors = floats(np.trapezoid(stated_cdf - cdf, grid, axis=0))
        mean_errors[list(indices)] = 0
        while mean_errors.any() and abs(Spliced(stated, curve, indices).mean() / mean - 1) > MEAN_TOLERANCE:
            worst_index = int(np.argmax(np.abs(mean_errors)))
            indices.add(worst_index)
            mean_errors[worst_index] = 0
    return tuple(sorted(indices))
