"""Random points that fill the unit cube more evenly than independent ones do.

The first three coordinates, which decide most of a draw's weight, form a shifted and folded lattice (Hickernell, Hong,
L'Ecuyer and Lemieux, 2000). Each other coordinate is evenly spread on its own, as in a Latin hypercube. A joint fit is
as exact with these as with SciPy's Sobol points, whose import alone takes as long as a small fit.
"""

import numpy as np

from pdprior.engine.quadrature import Array, Integers, floats

#: Of all Korobov generators, this has the best worst case by the criterion P₂, over 32 to 4,096 points.
_GENERATOR = np.array([1, 697, 697**2])
_BITS = 24


def _bits_reversed(numbers: Integers) -> Array:
    """Van der Corput's sequence 0, 1/2, 1/4, 3/4, … at these positions."""
    places = np.arange(_BITS)
    return floats((numbers[:, None] >> places & 1) @ 0.5 ** (places + 1))


class SpreadPoints:
    """A seeded sequence of points. Each is uniform, and the first 2, 4, 8, … of them are evenly spread together."""

    def __init__(self, dimensions: int, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._shifts = self._random.random(dimensions)
        self._taken = 0

    def take(self, count: int) -> Array:
        """The next points, as (count, dimensions). No coordinate is 0 or 1."""
        positions = np.arange(self._taken, self._taken + count)
        self._taken += count
        evenly = _bits_reversed(positions)
        # Each coordinate is shuffled, but only from one power of two to the next.
        _, powers = np.frexp(positions)
        shuffled = np.argsort(powers + self._random.random((len(self._shifts), count)))
        points = (evenly[shuffled].T + self._shifts) % 1
        generator = _GENERATOR[: len(self._shifts)]
        lattice = (np.outer(evenly, generator) + self._shifts[: len(generator)]) % 1
        points[:, : len(generator)] = 1 - np.abs(2 * lattice - 1)
        return floats(points.clip(1e-12, 1 - 1e-12))
