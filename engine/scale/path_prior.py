"""The Gaussian prior of the factor's path, given the persistence and any link to an index of the cycle.

`values` has a row of parameters for each node or draw, and paths are (rows, years). Densities leave out the powers of 2π.
"""

from collections.abc import Iterator

import numpy as np

from pdprior.engine.cycle import CycleIndex
from pdprior.engine.fitting.chain import Chains
from pdprior.engine.fitting.lattice import LINK_COLUMN, TAU_COLUMN
from pdprior.engine.quadrature import Array, Integers, floats

#: Added to each year's variance, so that a covariance can be inverted at a persistence of ±1.
_JITTER = 1e-9


class PathPrior:
    """Without an index, the path is an AR(1) chain of unit variance."""

    def __init__(self, years: Array) -> None:
        self.years = years

    def quadratics(self, values: Array) -> tuple[Array, Array, Array]:
        """The log density as constant + linear·x − xᵀ precision x / 2: each row's precision, linear term and constant."""
        chains = Chains(values[:, TAU_COLUMN], self.years)
        year = np.arange(len(self.years))
        precision = np.zeros((len(values), len(year), len(year)))
        precision[:, year, year] = chains.diagonal.T
        precision[:, year[1:], year[:-1]] = chains.off_diagonal.T
        precision[:, year[:-1], year[1:]] = chains.off_diagonal.T
        return precision, np.zeros((len(values), len(year))), chains.log_determinant / 2

    def log_density(self, values: Array, paths: Array) -> Array:
        """The log density of each row's path."""
        return Chains(values[:, TAU_COLUMN], self.years).log_density(paths.T)

    def persisting(self, values: Array, paths: Array) -> Array:
        """For each path, the part of its last year's factor that can carry over to the next. Here that is all of it."""
        return paths[:, -1].copy()


class IndexedPathPrior(PathPrior):
    """With an index, the path has the mean c m, and the covariance (1 − c²) τ^|s − t|, plus c² in a year that is unseen."""

    def __init__(self, years: Array, cycle: CycleIndex) -> None:
        super().__init__(years)
        self._index, self._is_unseen = cycle.at(years)
        self._lags = np.abs(years[:, None] - years).astype(np.int64)
        self._random = np.random.default_rng(0)

    def _laws(self, values: Array) -> Iterator[tuple[Integers, float, Array, Array]]:
        """For each distinct persistence and link: the rows that have it, the link, the covariance of u, and x's precision."""
        distinct, law_of_row = np.unique(values[:, [TAU_COLUMN, LINK_COLUMN]], axis=0, return_inverse=True)
        for law, (tau, link) in enumerate(distinct):
            of_rest = (1 - link**2) * tau**self._lags
            precision = np.linalg.inv(of_rest + np.diag(link**2 * self._is_unseen + _JITTER))
            yield np.flatnonzero(law_of_row == law), link, of_rest, floats(precision + precision.T) / 2

    def quadratics(self, values: Array) -> tuple[Array, Array, Array]:
        """The log density as constant + linear·x − xᵀ precision x / 2: each row's precision, linear term and constant."""
        precisions = np.empty((len(values), len(self.years), len(self.years)))
        linears, constants = np.empty(precisions.shape[:2]), np.empty(len(values))
        for rows, link, _, precision in self._laws(values):
            mean = link * self._index
            precisions[rows], linears[rows] = precision, precision @ mean
            constants[rows] = (np.linalg.slogdet(precision).logabsdet - mean @ precision @ mean) / 2
        return precisions, linears, constants

    def log_density(self, values: Array, paths: Array) -> Array:
        """The log density of each row's path."""
        log_densities = np.empty(len(paths))
        for rows, link, _, precision in self._laws(values):
            centred = paths[rows] - link * self._index
            log_densities[rows] = (np.linalg.slogdet(precision).logabsdet - np.vecdot(centred @ precision, centred)) / 2
        return log_densities

    def persisting(self, values: Array, paths: Array) -> Array:
        """For each path, u in its last year. Where that year's index is unseen, it is a draw given the path."""
        if not self._is_unseen[-1]:
            return floats(paths[:, -1] - values[:, LINK_COLUMN] * self._index[-1])
        rests = np.empty(len(paths))
        for rows, link, of_rest, precision in self._laws(values):
            slopes = precision @ of_rest[-1]
            sd = np.sqrt(max(of_rest[-1, -1] - of_rest[-1] @ slopes, 0))
            rests[rows] = (paths[rows] - link * self._index) @ slopes + sd * self._random.standard_normal(len(rows))
        return rests


def path_prior(years: Array, cycle: CycleIndex | None) -> PathPrior:
    """The prior of a path over these years."""
    return PathPrior(years) if cycle is None else IndexedPathPrior(years, cycle)
