"""Interpolation of the log-likelihood along the probit of the PD, z = Φ⁻¹(θ), in which it is smooth.

The line of z is cut into *tiles*; on each, log L is computed at 14 Chebyshev nodes and interpolated (Trefethen, 2013).
A tile's `values` are (lattice nodes, 14). docs/numerics.md, section 3.
"""

import numpy as np
from numpy.polynomial import chebyshev

from pdprior.engine.quadrature import Array, floats, panel_of

#: The lowest and the highest probit of a tile.
Tile = tuple[float, float]

TILE_NODES = 14
_UNIT_NODES = floats(chebyshev.chebpts2(TILE_NODES))
#: Values at a tile's nodes, times this matrix, are its Chebyshev coefficients.
_TO_CHEBYSHEV = floats(np.linalg.inv(chebyshev.chebvander(_UNIT_NODES, TILE_NODES - 1)).T)


def tile_nodes(tile: Tile) -> Array:
    """The probits of a tile's nodes: Chebyshev points of the second kind, which include both ends."""
    low, high = tile
    return low + (high - low) * (_UNIT_NODES + 1) / 2


def interpolation(tile: Tile, probit: Array) -> Array:
    """The matrix, as (tile nodes, probits), that takes values at a tile's nodes to these probits within it."""
    low, high = tile
    unit = (2 * (probit - low) / (high - low) - 1).clip(-1, 1)
    return floats(_TO_CHEBYSHEV @ np.cos(np.arange(TILE_NODES)[:, None] * np.arccos(unit)))


def truncation(values: Array) -> Array:
    """How far off the interpolant of each row of values at a tile's nodes may be.

    Let A and B be the sums of |c[10]|, |c[11]| and of |c[12]|, |c[13]|, the last Chebyshev coefficients; pairs, since
    a symmetric function lacks every other one. If later pairs keep falling by q = B / A they sum to B q / (1 − q),
    which is at most 2 B q for q ≤ ½. The estimate is 3 B q, with q held within 0.1 and 0.5.
    """
    earlier_pair, last_pair = np.abs(values @ _TO_CHEBYSHEV[:, -4:]).reshape(-1, 2, 2).sum(axis=2).T
    return floats(3 * last_pair * np.clip(last_pair / np.maximum(earlier_pair, 1e-300), 0.1, 0.5))


def ceiling(tile: Tile, values: Array, probit: Array) -> Array:
    """An upper bound, as (rows, probits), on concave functions with these rows of values at a tile's nodes.

    Between two nodes, a concave function lies below the extensions of the chords on either side.
    """
    nodes = tile_nodes(tile)
    slopes = np.diff(values) / np.diff(nodes)
    left = panel_of(nodes, probit)
    right = left + 1
    chord = values[:, left] + slopes[:, left] * (probit - nodes[left])
    from_left = values[:, left] + slopes[:, left - 1] * (probit - nodes[left])
    from_right = values[:, right] + slopes[:, right % (TILE_NODES - 1)] * (probit - nodes[right])
    # At the tile's ends there is no chord on the outer side, and the index above has wrapped around.
    from_left[:, left == 0] = np.inf
    from_right[:, right == TILE_NODES - 1] = np.inf
    return floats(np.maximum(chord, np.minimum(from_left, from_right)))
