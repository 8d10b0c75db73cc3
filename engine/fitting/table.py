"""Each year's log-likelihood ℓ(u) as cubic pieces, which are four times faster to read than Φ is to compute.

ℓ is linear in the counts, so one table of log Φ(u) and log Φ(−u) serves every year. A piece passes through four
Chebyshev points, and is off by at most h⁴ ℓ⁗ / 3072 on a cell of width h. docs/numerics.md, section 1.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import log_ndtr

from pdprior.engine.fitting.counts import Counts, log_likelihood, log_rates, slope_and_curvature
from pdprior.engine.quadrature import Array, Integers, floats

#: Beyond this probit a rate is under 1e-32, and ℓ goes on as the parabola that touches it there.
_REACH = 12
#: Cells to a unit of the probit. The error grows with the book, and the coarse table is quicker to make.
_COARSE, _FINE = 64, 256
#: The coarse table serves a grade with at most this many obligors in any year.
_SMALL_BOOK = 10_000


@lru_cache(maxsize=2)
def _log_rate_pieces(density: int) -> Array:
    """The cubics of log Φ(u) and log Φ(−u): each cell's coefficients of 1, u, u² and u³, as (2, cells, 4).

    `density` is the number of cells to a unit of u.
    """
    starts = np.arange(-_REACH * density, _REACH * density + 1) / density
    # The cubics are first found in the share of the way across a cell, and for the rise from its start.
    shares = (chebyshev.chebpts1(4) + 1) / 2
    at_starts = floats([log_ndtr(starts), log_ndtr(-starts)])
    rises = floats(log_rates(starts[:, None] + shares / density)) - at_starts[..., None]
    pieces = rises @ np.linalg.inv(polynomial.polyvander(shares, 3)).T
    # The two end cells also serve all probits beyond them, so they are parabolas.
    for end in (0, -1):
        # One default alone has ℓ = log Φ(u), and one survivor alone has ℓ = log Φ(−u).
        slope, curvature = slope_and_curvature(starts[[end, end]], floats([1, 0]), floats([0, 1]))
        zeros = np.zeros(2)
        pieces[:, end] = np.stack([zeros, slope / density, -curvature / density**2 / 2, zeros], axis=1)
    pieces[..., 0] += at_starts
    # In u itself, a reading need not work out the share. So scale to u − start, and shift by Horner's scheme.
    pieces *= float(density) ** np.arange(4)
    for lowest_power in range(3):
        for power in reversed(range(lowest_power, 3)):
            pieces[..., power] -= starts * pieces[..., power + 1]
    return floats(pieces)


def _cell_of(probit: float, density: int) -> int:
    """The position in `_log_rate_pieces` of the cell that serves this probit."""
    within_reach = min(max(probit, -_REACH), _REACH)
    return int((within_reach + _REACH) * density)


class Table:
    """Each year's log-likelihood, tabulated for probits from `low` to `high` with `density` cells to a unit.

    In the methods, `years` are positions in the counts, and broadcast against the probits.
    """

    def __init__(
        self, defaults: Array, survivors: Array, low: float = -_REACH, high: float = _REACH, density: int = _FINE
    ) -> None:
        first, last = _cell_of(low, density), _cell_of(high, density)
        pieces = _log_rate_pieces(density)[:, first : last + 1]
        self._density = density
        self._cell_at_zero = _REACH * density - first
        self._cells_per_year = pieces.shape[1]
        #: The coefficients of ℓ, as (years × cells, 4), year after year.
        self._pieces = (np.stack([defaults, survivors], axis=1) @ pieces.reshape(2, -1)).reshape(-1, 4)

    def _coefficients(self, probit: Array, years: Integers) -> Array:
        """The coefficients of 1, u, u² and u³ in the cubic that serves each probit, on a new last axis."""
        place = probit * self._density
        place += self._cell_at_zero
        cell = place.clip(0, self._cells_per_year - 1, out=place).astype(np.int64)
        cell += years * self._cells_per_year
        return floats(self._pieces.take(cell, axis=0, mode="clip"))

    def log_likelihood(self, probit: Array, years: Integers) -> Array:
        """ℓ(u): the log-likelihood of these years' counts at these probits."""
        coefficients = self._coefficients(probit, years)
        # Horner's scheme, in place.
        value = coefficients[..., 3] * probit
        for power in (2, 1):
            value += coefficients[..., power]
            value *= probit
        value += coefficients[..., 0]
        return value

    def slope_and_curvature(self, probit: Array, years: Integers) -> tuple[Array, Array]:
        """The slope ℓ′(u) = c₁ + 2 c₂ u + 3 c₃ u², and the curvature −ℓ″(u) = −2 c₂ − 6 c₃ u, held to at least 0."""
        coefficients = self._coefficients(probit, years)
        cubic_part = -3 * coefficients[..., 3] * probit
        shared_part = cubic_part - 2 * coefficients[..., 2]
        slope = coefficients[..., 1] - shared_part * probit
        return slope, (shared_part + cubic_part).clip(0, np.inf)


class Untabulated:
    """The two functions of a `Table`, computed afresh. For a few points that is quicker than making a table."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts

    def log_likelihood(self, probit: Array, years: Integers) -> Array:
        """ℓ(u): the log-likelihood of these years' counts at these probits."""
        return log_likelihood(probit, self._counts.defaults[years], self._counts.survivors[years])

    def slope_and_curvature(self, probit: Array, years: Integers) -> tuple[Array, Array]:
        """The slope ℓ′(u) and the curvature −ℓ″(u) of these years' log-likelihoods at these probits."""
        return slope_and_curvature(probit, self._counts.defaults[years], self._counts.survivors[years])


@lru_cache(maxsize=2)
def table_of(counts: Counts) -> Table:
    """One grade's table for any probit, as fine as the size of its book needs."""
    is_small = (counts.defaults + counts.survivors).max() <= _SMALL_BOOK
    return Table(counts.defaults, counts.survivors, density=_COARSE if is_small else _FINE)
