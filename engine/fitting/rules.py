"""Quadrature rules for a standard normal AR(1) chain, in whose modes a step from year to year is diagonal (Mehler, 1866).

A filter's state is (nodes, rows). It holds a density's ratio to N(0, 1), times the roots of the rule's weights.
docs/numerics.md, section 2.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import eigh, eigh_tridiagonal, toeplitz

from pdprior.engine.quadrature import Array, floats

#: Nodes for each year, from the coarsest rule to the finest. A *level* is a position here.
RULE_SIZES = (4, 12, 20, 31, 48, 80, 128, 200, 320, 512)
#: The size of the coarser rule that checks each level. One node is Laplace's value.
CHECK_SIZES = (1, 6, *RULE_SIZES[1:-1])
#: From this level on a rule is *wide*: it reaches so far out that its Gaussian chain is widened. Those before are *narrow*.
FIRST_WIDE_RULE = 3
#: Quick exponentials have seven digits, at which NumPy's are three times faster. This floor keeps denormal numbers,
#: which are a hundred times slower, out of the products.
LEAST_LOG = -80
_LEAST_CORRELATION = 1e-9  # so that its thirtieth power is no denormal number either
_DIED_OUT = -36.0  # the log of the damping at which a mode is lost in rounding
_MOST_HERMITE = 31  # nodes; a larger rule is an even grid
_LEAST_FOLDED = 128  # nodes from which a step takes the even and the odd modes apart


@dataclass(frozen=True)
class Rule:
    """Nodes for a standard normal y, and the modes in which a filter steps from year to year on them."""

    nodes: Array
    modes: Array  # eigenfunctions of the transition at the nodes, one a row; even and odd in turn
    decay: Array  # a step with correlation c multiplies mode k by c ** decay[k]

    @property
    def root_weights(self) -> Array:
        """The square root of each node's weight, which is the first mode."""
        return floats(self.modes[0])

    @cached_property
    def powers(self) -> Array:
        """1, y and y² at each node, as (nodes, 3)."""
        return self.nodes[:, None] ** np.arange(3)

    @cached_property
    def _folded_modes(self) -> tuple[Array, Array]:
        """The even modes and the odd modes, each on the lower half of the nodes. Symmetry gives the upper half."""
        half = len(self.nodes) // 2
        return self.modes[::2, :half].copy(), self.modes[1::2, :half].copy()

    def dampings(self, correlation: Array, is_quick: bool = False) -> list[Array]:
        """For each year, the factor c ** decay by which its step multiplies each mode, as (modes, rows).

        `correlation` holds the positive c, as (years, rows). An even grid leaves out the modes that die out in every
        row, and works in single precision if `is_quick`.
        """
        if len(self.nodes) <= _MOST_HERMITE:
            by_mode = _powers(np.maximum(correlation, _LEAST_CORRELATION), len(self.nodes))
            return list(by_mode.swapaxes(0, 1))
        log_correlation = np.log(correlation)
        most_decay = _DIED_OUT / np.minimum(log_correlation.max(axis=1), -1e-30)
        living_modes = np.searchsorted(self.decay, most_decay)
        decay = self.decay[: living_modes.max(initial=0), None]
        exponents = np.multiply(decay, log_correlation[:, None], dtype=np.float32 if is_quick else float)
        by_year = np.exp(exponents.clip(LEAST_LOG, 0, out=exponents), out=exponents)
        return [damping[:count] for damping, count in zip(by_year, living_modes, strict=True)]

    def step(self, state: Array, damping: Array) -> Array:
        """Carry a state to a neighbouring year, in either direction. `damping` is one year's from `dampings`."""
        if len(self.nodes) < _LEAST_FOLDED:
            return _damped(self.modes, state, damping)
        # A state's even and odd parts never mix, and each takes a quarter of the products.
        half = len(state) // 2
        lower, upper_mirrored = slice(half), slice(None, half - 1, -1)
        even_modes, odd_modes = self._folded_modes
        even = _damped(even_modes, state[lower] + state[upper_mirrored], damping[::2])
        odd = _damped(odd_modes, state[lower] - state[upper_mirrored], damping[1::2])
        stepped = np.empty_like(state)
        np.add(even, odd, out=stepped[lower])
        np.subtract(even, odd, out=stepped[upper_mirrored])
        return stepped


def _damped(modes: Array, state: Array, damping: Array) -> Array:
    """The state with its amount of each mode multiplied by that mode's damping. Modes that have none are dropped."""
    living_modes = modes[: len(damping)]
    amounts = living_modes @ state
    amounts *= damping
    return floats(living_modes.T @ amounts)


def _powers(base: Array, count: int) -> Array:
    """The powers of `base` from 0 to `count` − 1, on a new first axis. Each product doubles the highest known."""
    powers = np.empty((count, *base.shape))
    powers[0] = 1
    powers[1] = base
    highest = 1
    while highest < count - 1:
        more = min(highest, count - 1 - highest)
        np.multiply(powers[1 : more + 1], powers[highest], out=powers[highest + 1 : highest + more + 1])
        highest += more
    return powers


@lru_cache(maxsize=len({*RULE_SIZES, *CHECK_SIZES}))
def rule_of(size: int) -> Rule:
    """The rule with this many nodes.

    Up to 31 it is Gauss–Hermite. More would mostly widen the range, so from 48 an even grid adds resolution.
    """
    return _gauss_hermite(size) if size <= _MOST_HERMITE else _even_grid(size)


def _gauss_hermite(size: int) -> Rule:
    """The Gauss–Hermite rule with this many nodes.

    The nodes are the eigenvalues of the Jacobi matrix, whose off-diagonal is √1, √2, … (Golub and Welsch, 1969).
    Eigenvector i holds √w[i] He[k](y[i]) / √k!, so the eigenvectors give the modes, and mode k decays as c ** k.
    """
    nodes, vectors = eigh_tridiagonal(np.zeros(size), np.sqrt(np.arange(1.0, size)))
    return Rule(floats(nodes), np.ascontiguousarray(vectors * np.sign(vectors[0])), np.arange(size, dtype=float))


def _even_grid(size: int) -> Rule:
    """The rule with this many evenly spaced nodes from −8.5 to 8.5.

    The Hermite functions are the eigenfunctions of H = −d²/dy² + y²/4, with eigenvalues k + ½.
    H is discretised on the grid by sinc functions (Colbert and Miller, 1992). Its eigenvectors are the modes, and its
    eigenvalues less the lowest are the decays. The even and the odd ones are found apart, on half the grid.
    """
    nodes = np.linspace(-8.5, 8.5, size)
    half = size // 2
    offsets = np.arange(1.0, size)
    second_derivative = -toeplitz(np.r_[np.pi**2 / 3, 2 * (-1) ** offsets / offsets**2]) / (nodes[1] - nodes[0]) ** 2
    operator = (np.diag(nodes**2 / 4) - second_derivative)[:half]
    modes, eigenvalues = np.empty((size, size)), np.empty(size)
    # Mirrored about 0, an even mode keeps its sign and an odd one changes it.
    for parity, sign in enumerate((1, -1)):
        folded_operator = operator[:, :half] + sign * operator[:, : half - 1 : -1]
        eigenvalues[parity::2], vectors = eigh(folded_operator)
        modes[parity::2] = np.vstack([vectors, sign * vectors[::-1]]).T / np.sqrt(2)
    return Rule(nodes, modes * np.sign(modes[0].sum()), eigenvalues - eigenvalues[0])
