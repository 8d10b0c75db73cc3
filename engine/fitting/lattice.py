"""Nodes for correlation and persistence: a patch of an even lattice that grows to wherever the posterior lies.

Each parameter is a function of an unbounded coordinate ξ, in which its prior is close to N(0, 1):

    logit(its share of its range) = m + 3 s sinh(ξ / 3),     m and s the prior's mean and SD of that logit

In ξ the trapezoid rule converges geometrically (Trefethen and Weideman, 2014), halving its step keeps every old node,
and comparing odd with even nodes shows its error. A patch follows ridges and second peaks that a box would not.
Arrays of nodes are (nodes, 2): correlation, then persistence. A sampled fit with an index of the cycle has a third
column, for the link. docs/numerics.md, section 4.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy.special import betaln, digamma, expit, log_expit, logit, polygamma

from pdprior.engine.cycle import LINK_PRIOR
from pdprior.engine.quadrature import Array, Integers, Mask, floats

#: The columns of an array of nodes.
RHO_COLUMN, TAU_COLUMN, LINK_COLUMN = 0, 1, 2

#: The 3 in the formula above. Beyond about this ξ, the nodes spread out in the logit.
_STRETCH = 3.0
_MOST_LOGIT_SD = 1.8
#: A node's indices are packed into one integer, its *key*, as digits in this base. They may be negative.
_ROW = 1 << 20
#: With two axes, the keys of a cell's four corners, less that of its lowest.
_CELL_CORNERS = np.array([[0, 1], [_ROW, _ROW + 1]])
#: How many steps ahead nodes are added, beside one that is still on the way up to a peak.
_LOOK_AHEAD = [2, 4, 9]
#: In an interpolation, the log value of a node that the patch lacks: far below any that matters.
_LOG_OF_MISSING = -30
#: The link's axis starts with this step, and with so many nodes to each side of 0.
_LINK_STEP, _LINK_REACH = 0.7, 5


@dataclass(frozen=True)
class Axis:
    """A parameter with a Beta(a, b) prior on [low, 1], as a function of an unbounded coordinate."""

    a: float
    b: float
    low: float
    #: Beyond this logit the likelihood is held constant, because the parameter rounds to its end.
    limit: float

    @cached_property
    def _logit_mean_and_sd(self) -> tuple[float, float]:
        """m and s: the prior's mean and SD of the logit of the parameter's share of its range. The SD is capped."""
        sd = float(np.sqrt(polygamma(1, self.a) + polygamma(1, self.b)))
        return float(digamma(self.a) - digamma(self.b)), min(sd, _MOST_LOGIT_SD)

    @property
    def _has_lower_limit(self) -> bool:
        """Whether `limit` holds at the lower end too. Doubles are dense near 0, so an end at 0 needs none."""
        return self.low != 0

    def _logit(self, coordinate: Array) -> Array:
        """The logit of the parameter's share of its range, at a coordinate."""
        mean, sd = self._logit_mean_and_sd
        return floats(mean + sd * _STRETCH * np.sinh(coordinate.clip(-60, 60) / _STRETCH))

    def value(self, coordinate: Array) -> Array:
        """The parameter at a coordinate."""
        lowest = -self.limit if self._has_lower_limit else -80
        logits = self._logit(coordinate).clip(lowest, self.limit)
        return floats(self.low + (1 - self.low) * expit(logits))

    def is_cut_off(self, coordinate: Array) -> Mask:
        """Whether a coordinate lies beyond the limit."""
        logits = self._logit(coordinate)
        if self._has_lower_limit:
            logits = np.abs(logits)
        return logits > self.limit

    def coordinate(self, value: Array) -> Array:
        """The coordinate at which the parameter has this value."""
        mean, sd = self._logit_mean_and_sd
        share = ((value - self.low) / (1 - self.low)).clip(1e-300, 1 - 1e-16)
        return floats(_STRETCH * np.arcsinh((logit(share) - mean) / (sd * _STRETCH)))

    def log_slope(self, coordinate: Array) -> Array:
        """The log of d value / d coordinate."""
        _, sd = self._logit_mean_and_sd
        logits = self._logit(coordinate)
        range_times_logit_slope = (1 - self.low) * sd * np.cosh(coordinate.clip(-60, 60) / _STRETCH)
        return floats(log_expit(logits) + log_expit(-logits) + np.log(range_times_logit_slope))

    def log_prior(self, coordinate: Array) -> Array:
        """The prior's log density in the coordinate."""
        _, sd = self._logit_mean_and_sd
        logits = self._logit(coordinate)
        log_density_of_logit = self.a * log_expit(logits) + self.b * log_expit(-logits) - betaln(self.a, self.b)
        logit_slope = sd * np.cosh(coordinate.clip(-60, 60) / _STRETCH)
        return floats(log_density_of_logit + np.log(logit_slope))


@lru_cache(maxsize=64)
def rho_axis(shapes: tuple[float, float]) -> Axis:
    """The axis of an asset correlation whose prior is a Beta with these shapes."""
    return Axis(*shapes, low=0.0, limit=14.0)


@lru_cache(maxsize=2)
def tau_axis(lowest: float = -1.0) -> Axis:
    """The axis of a persistence whose prior is uniform from `lowest` to 1."""
    return Axis(1.0, 1.0, low=lowest, limit=28.0)


LINK_AXIS = Axis(*LINK_PRIOR, low=0.0, limit=14.0)

#: The axes of the correlation, the persistence and any link; None for one that is not estimated.
Axes = tuple[Axis | None, ...]


def _key_steps(axes: Axes) -> Integers:
    """The change of key for one step along each axis. Indices times this are a key."""
    return np.asarray(_ROW ** np.arange(len(axes), dtype=np.int64)[::-1])


class Lattice:
    """Nodes at whole multiples of a step along the correlation and persistence axes. An absent axis has one node.

    Attributes
    ----------
    steps
        The step in the coordinate of each axis, as (2,).
    free
        The columns of the axes that are present.
    keys
        Each node's indices packed into one integer, rising. A node's *position* is its place in this order.
    indices, coordinates
        Each node's multiples of the steps, and those times the steps, as (nodes, 2).
    """

    def __init__(self, axes: Axes, steps: Array, keys: Integers, fixed_tau: float = 0.0) -> None:
        """`fixed_tau` is the persistence at every node, if that has no axis."""
        self.axes = axes
        self.fixed_tau = fixed_tau
        self.steps = steps
        self.keys = np.unique(keys)
        self.free = [column for column, axis in enumerate(axes) if axis is not None]
        self._key_steps = _key_steps(axes)
        # With half the base added to each, the indices are ordinary digits.
        shifted_keys = self.keys + _ROW // 2 * self._key_steps.sum()
        self.indices: Integers = (shifted_keys // self._key_steps[:, None] % _ROW - _ROW // 2).T
        self.coordinates: Array = self.indices * steps

    @classmethod
    def at(cls, axes: Axes, steps: Array, indices: Integers, fixed_tau: float = 0.0) -> Lattice:
        """The lattice of the nodes at these rows of multiples of the steps. Along an absent axis all move to 0."""
        is_free = [axis is not None for axis in axes]
        return cls(axes, steps, np.where(is_free, indices, 0) @ _key_steps(axes), fixed_tau)

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def values(self) -> Array:
        """The parameters at each node, as (nodes, axes). A correlation that is not estimated is 0."""
        constants = (0.0, self.fixed_tau, 0.0)
        columns = [
            np.full(len(self), constant) if axis is None else axis.value(coordinates)
            for axis, coordinates, constant in zip(self.axes, self.coordinates.T, constants, strict=False)
        ]
        return floats(columns).T

    @cached_property
    def log_weights(self) -> Array:
        """The log of the prior's probability at each node: its density in the coordinates, times the steps."""
        log_weights = np.zeros(len(self))
        for axis, coordinates, step in zip(self.axes, self.coordinates.T, self.steps, strict=True):
            if axis is not None:
                log_weights += axis.log_prior(coordinates) + np.log(step)
        return log_weights

    @cached_property
    def _neighbourhood(self) -> Integers:
        """The changes of key from a node to itself and to each node around it, diagonals included."""
        moves = [(0,) if axis is None else (-1, 0, 1) for axis in self.axes]
        return np.asarray(np.array(list(product(*moves))) @ self._key_steps)

    def neighbours(self, axis: int, direction: int) -> tuple[Integers, Mask]:
        """The position of each node's next node along an axis, in the direction ±1, and whether there is one."""
        return self._positions_of(self.keys + direction * self._key_steps[axis])

    def _positions_of(self, keys: Integers) -> tuple[Integers, Mask]:
        """The position of the node with each key, and whether there is one. If not, the position is another node's."""
        position = self.keys[:-1].searchsorted(keys)
        return np.asarray(position), self.keys[position] == keys

    @cached_property
    def frontier(self) -> Mask:
        """Whether each node lacks a neighbour along some free axis."""
        moves = [direction * self._key_steps[axis] for axis in self.free for direction in (-1, 1)]
        _, has_neighbour = self._positions_of(np.array(moves, dtype=np.int64)[:, None] + self.keys)
        return np.asarray(~has_neighbour.all(axis=0))

    def peaks(self, log_mass: Array) -> Mask:
        """Whether each node is at least as high as all its neighbours along the axes."""
        is_peak = np.ones(len(self), dtype=bool)
        for axis in self.free:
            for direction in (-1, 1):
                position, exists = self.neighbours(axis, direction)
                is_peak &= ~exists | (log_mass >= log_mass[position])
        return is_peak

    def grown(self, around: Mask, climbing: Mask) -> Lattice:
        """The lattice with the neighbours of these nodes added, and nodes further out from those climbing to a peak."""
        near = self.keys[around | climbing, None] + self._neighbourhood
        far = self.keys[climbing, None] + np.outer(_LOOK_AHEAD, self._neighbourhood).ravel()
        return Lattice(self.axes, self.steps, np.concatenate([self.keys, near.ravel(), far.ravel()]), self.fixed_tau)

    def padded(self, kept: Mask, margin: int) -> Lattice:
        """The lattice of only the kept nodes, and all nodes within `margin` steps of them."""
        keys = self.keys[kept]
        for _ in range(margin):
            keys = keys[..., None] + self._neighbourhood
        return Lattice(self.axes, self.steps, keys, self.fixed_tau)

    def interpolate(self, log_values: Array, coordinates: Array) -> Array:
        """Log values at the nodes, interpolated linearly along each axis to these (points, 2) coordinates.

        A node that the patch lacks counts as far below any that matters.
        """
        lowest_corner, share = np.divmod(coordinates / self.steps, 1)
        lowest_key = lowest_corner.astype(np.int64) @ self._key_steps
        position, exists = self._positions_of(lowest_key[:, None, None] + _CELL_CORNERS)
        corners = np.where(exists, log_values[position], _LOG_OF_MISSING)
        # First along the correlation, which leaves the two ends of a line along the persistence.
        ends = corners[:, 0] + share[:, :1] * (corners[:, 1] - corners[:, 0])
        return floats(ends[:, 0] + share[:, 1] * (ends[:, 1] - ends[:, 0]))

    def with_link(self) -> Lattice:
        """This lattice of two axes with a third for the link, on which each node is repeated across the link's prior."""
        link_indices = np.arange(-_LINK_REACH, _LINK_REACH + 1)
        keys = self.keys[:, None] * _ROW + link_indices
        return Lattice((*self.axes, LINK_AXIS), np.r_[self.steps, _LINK_STEP], keys, self.fixed_tau)

    def sparser(self, factor: float) -> Lattice:
        """The same patch, with steps this many times as long."""
        return Lattice.at(
            self.axes, self.steps * factor, np.round(self.indices / factor).astype(np.int64), self.fixed_tau
        )

    def halved(self, axes: Mask, kept: Mask) -> Lattice:
        """The lattice with half the step along these axes, of the kept nodes and their new neighbours."""
        factor = np.where(axes, 2, 1)
        kept_nodes = Lattice.at(self.axes, self.steps / factor, self.indices[kept] * factor)
        return Lattice(self.axes, kept_nodes.steps, kept_nodes.keys[:, None] + self._neighbourhood, self.fixed_tau)

    def aliasing(self, sums: Array) -> Array:
        """The error that each axis's step causes, as (2,), from the sums over even nodes less those over odd ones.

        `sums` is (nodes, checks): each node's part in each figure. Halving the step of the trapezoid rule at least
        squares its error.
        """
        rho_signs, tau_signs = 1 - 2 * (self.indices.T % 2)
        contrasts = np.abs(floats([rho_signs, tau_signs, rho_signs * tau_signs]) @ sums).max(axis=1)
        along_axes = contrasts[:2]
        chequered = contrasts[2] if len(self.free) == 2 else 0.0
        is_free = [axis is not None for axis in self.axes]
        return floats(np.maximum(along_axes, chequered) ** 2 * is_free)

    def widths(self, mass: Array) -> Array:
        """The posterior's typical SD along each axis with the other held, in steps; infinite along an absent axis.

        A normal of SD w overlaps itself, moved by one step, by Σ √(p p′) = exp(−1 / (8 w²)).
        """
        widths = np.full(len(self.axes), np.inf)
        root_mass = np.sqrt(mass / mass.sum())
        for axis in self.free:
            position, exists = self.neighbours(axis, 1)
            overlap = float((root_mass * root_mass[position] * exists).sum())
            widths[axis] = (-8 * np.log(min(max(overlap, 1e-10), 0.999))) ** -0.5
        return widths
