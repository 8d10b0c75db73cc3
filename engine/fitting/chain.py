"""Gaussian AR(1) chains, many at once. Every array is (years, chains).

    x[1] ~ N(0, 1),    x[t + 1] = c[t] x[t] + √(1 − c[t]²) ε[t],    c[t] = τ ** (the gap in years)

The precision matrix Q of such a chain is tridiagonal, and stays so when the data add to its diagonal. Rue and Held
(2005), chapters 1 and 2.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from pdprior.engine.quadrature import Array, Integers, floats

#: This many chains are quicker to solve side by side, a year at a time, than end to end in one call of LAPACK.
_MANY = 250


def _factor_end_to_end(diagonal: Array, off_diagonal: Array) -> tuple[Array, Array]:
    """LAPACK's L D Lᵀ factors of all the chains as one system, with a zero between each and the next.

    Returns the diagonal of D and the subdiagonal of L, both flat, chain after chain.
    """
    with_zeros = np.zeros(diagonal.shape[::-1])
    with_zeros[:, :-1] = off_diagonal.T
    pivots, lower, _ = dpttrf(diagonal.T.ravel(), with_zeros.ravel()[:-1])
    return pivots, lower


def _pivots(diagonal: Array, off_diagonal: Array) -> Array:
    """The pivots of Gaussian elimination from the first year on, for each chain's symmetric tridiagonal matrix."""
    if diagonal.shape[1] < _MANY:
        flat_pivots, _ = _factor_end_to_end(diagonal, off_diagonal)
        return flat_pivots.reshape(diagonal.shape[::-1]).T
    pivots = diagonal.copy()
    # The rows are views, so each year's change is in place and the next year sees it.
    for year_before, this_year, coupling in zip(pivots, pivots[1:], off_diagonal, strict=False):
        this_year -= coupling / year_before * coupling
    return pivots


def _solve_tridiagonal(diagonal: Array, off_diagonal: Array, right: Array) -> Array:
    """The x for which each chain's symmetric tridiagonal matrix times x is `right`."""
    if diagonal.shape[1] < _MANY:
        flat_solution, _ = dpttrs(*_factor_end_to_end(diagonal, off_diagonal), right.T.reshape(-1, 1))
        return floats(flat_solution).reshape(right.shape[::-1]).T.copy()
    pivots = _pivots(diagonal, off_diagonal)
    lower = off_diagonal / pivots[:-1]
    # Substitute forwards and then backwards, in place.
    solution = right.copy()
    for year_before, this_year, multiplier in zip(solution, solution[1:], lower, strict=False):
        this_year -= multiplier * year_before
    solution /= pivots
    for year_after, this_year, multiplier in zip(solution[::-1], solution[-2::-1], lower[::-1], strict=False):
        this_year -= multiplier * year_after
    return solution


def _log_product(factors: Array) -> Array:
    """Σ log over the first axis. Logs are slow, so eight factors at a time, each within 1e±38, are first multiplied."""
    return floats(sum(np.log(factors[start : start + 8].prod(axis=0)) for start in range(0, len(factors), 8)))


class Chains:
    """Unit-variance chains over the same years, one for each persistence, held as their precision matrices Q.

    `diagonal` is (years, chains) and `off_diagonal` is (years − 1, chains). In the methods, `extra` is the precision
    that the data add to each year, as (years, chains).
    """

    def __init__(self, tau: Array, years: Array) -> None:
        #: Whether every Q is the identity.
        self.independent = len(years) == 1 or not tau.any()
        self._tau = tau
        self._gaps = (years[1:] - years[:-1]).tolist()
        # Most histories have one length of gap, so what depends on the gap is worked out once for each length.
        # Those arrays are (lengths, chains), and indexing them by `_by_step` makes them (years − 1, chains).
        lengths = sorted(set(self._gaps))
        self._by_step = np.array([lengths.index(gap) for gap in self._gaps], dtype=np.int64)
        self._correlation = floats([tau**gap for gap in lengths]).reshape(len(lengths), len(tau))
        self._shock_precision = 1 / ((1 - self._correlation) * (1 + self._correlation))
        self.off_diagonal = (-self._correlation * self._shock_precision)[self._by_step]
        self.diagonal = np.ones((len(years), len(tau)))
        if not self.independent:
            self.diagonal[:-1] = self._shock_precision[self._by_step]
            self.diagonal[1:] += (self._shock_precision - 1)[self._by_step]

    @cached_property
    def log_determinant(self) -> Array:
        """The log determinant of each chain's Q, as (chains,)."""
        logs = np.zeros(self.diagonal.shape[::-1])
        logs[:, :-1] = np.log(self._shock_precision)[self._by_step].T
        return floats(logs.sum(axis=1))

    @property
    def signs(self) -> Array:
        """The sign, ±1, of the correlation between the first year and each later one, as (years − 1, chains)."""
        is_odd_distance = np.cumsum(self._gaps)[:, None] % 2 != 0
        return np.where(is_odd_distance, np.copysign(1, self._tau), 1.0)

    def log_density(self, x: Array) -> Array:
        """The log density of each chain's path x, without the powers of 2π, as (chains,).

        Summing shocks keeps it accurate at persistence near ±1.
        """
        shocks = x[1:] - self._correlation[self._by_step] * x[:-1]
        shocks *= shocks
        shocks *= self._shock_precision[self._by_step]
        return floats(self.log_determinant - x[0] ** 2 - shocks.sum(axis=0)) / 2

    def times(self, x: Array) -> Array:
        """Q x: each chain's precision matrix times its path."""
        product = self.diagonal * x
        product[:-1] += self.off_diagonal * x[1:]
        product[1:] += self.off_diagonal * x[:-1]
        return product

    def solve(self, extra: Array, right: Array, chains: Integers | None = None) -> Array:
        """The x that solves (Q + diag(extra)) x = right, for the chains at these positions, or for all if None."""
        if self.independent:
            return right / (1 + extra)
        diagonal, off_diagonal = self.diagonal, self.off_diagonal
        if chains is not None:
            diagonal, off_diagonal = diagonal.take(chains, axis=1), off_diagonal.take(chains, axis=1)
        return _solve_tridiagonal(diagonal + extra, off_diagonal, right)

    def pivots(self, extra: Array) -> Array:
        """The pivots of Q + diag(extra) from the first year on. Their product is its determinant."""
        if self.independent:
            return 1 + extra
        return _pivots(self.diagonal + extra, self.off_diagonal)

    def moments(self, extra: Array) -> tuple[Array, Array, Array]:
        """Each year's SD, its correlation with the next, and the log determinant, under the precision Q + diag(extra).

        With pivots f from the first year on, year t's variance is 1 / f[t] + (Q[t, t + 1] / f[t])² times the next one's.
        """
        pivots = self.pivots(extra)
        variance = np.divide(1, pivots, order="C")
        slope = -self.off_diagonal * variance[:-1]  # of each year on the next
        if not self.independent:
            # From the last year back, in place.
            for year_after, this_year, carried in zip(variance[::-1], variance[-2::-1], slope[::-1] ** 2, strict=False):
                carried *= year_after
                this_year += carried
        sd = np.sqrt(variance, out=variance)
        correlation = np.multiply(slope, sd[1:], out=slope)
        correlation /= sd[:-1]
        return sd, correlation.clip(-1, 1, out=correlation), _log_product(pivots)
