"""Which integral each lattice node takes on a tile, and how far off it may be.

A batch is some lattice nodes that are computed together. Parameters are (lattice nodes, tile nodes), and a *row* is one
lattice node at one tile node. What a node gets never depends on the rest of its batch. docs/numerics.md, sections 2
and 5.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdprior.engine.fitting.counts import Counts
from pdprior.engine.fitting.paths import PathIntegral
from pdprior.engine.fitting.rules import FIRST_WIDE_RULE, RULE_SIZES
from pdprior.engine.fitting.shared_grid import SharedGrid, suits
from pdprior.engine.fitting.total import TotalBatch
from pdprior.engine.quadrature import Array, Integers, Mask
from pdprior.engine.total_rate import TotalRate

_BATCH = 120_000  # parameter values times years in one pass
_LEAST_BATCH_NODES = 64
_MAX_TOTAL_BATCH_NODES = 128
#: Where the check is already close, each of the first two rules is far closer. Its error is this share of the change:
#: the least, plus so much for each unit of change in a year.
_CONVERGENCE = ((0.05, 3), (0.02, 100))
#: Four nodes and Laplace's value can both miss the cliff of a year whose probit is uncertain. Each year therefore adds
#: to their error this times the fourth power of its SD.
_MISSED_CLIFF = 0.2
#: The error at which the shared grid gives way to a path integral: at first, and once a finer rule is asked for.
_FIRST_GRID_ERROR = 1e-3
_REFINED_GRID_ERROR = 1e-6


@dataclass(frozen=True)
class PathBatch:
    """Lattice nodes that take a path integral with the same rule. They are the `rows` of `integral`."""

    nodes: Integers
    integral: PathIntegral
    level: int
    rows: slice

    def checked(self) -> tuple[Array, Array]:
        """The log-likelihood at each row, and its error. That comes from a coarser rule, at every other row."""
        every_other_row = slice(self.rows.start, self.rows.stop, 2)
        coarse = self.integral.check(self.level, every_other_row)
        fine = self.integral.log_likelihood(self.level, self.rows)
        error = np.abs(fine[::2] - coarse).repeat(2)
        if self.level < len(_CONVERGENCE):
            least_share, slope = _CONVERGENCE[self.level]
            error *= np.minimum(least_share + slope * error / len(self.integral.counts), 1)
        if self.level == 0:
            variances = self.integral.probit_sds(self.rows) ** 2
            error += _MISSED_CLIFF * (variances * variances).sum(axis=0)
        return fine, error

    def every_year(self) -> tuple[Array, Array]:
        """The factor's mean and variance in each year, each as (rows, years)."""
        return self.integral.every_year(self.level, self.rows)

    def last_year(self) -> tuple[Array, Array]:
        """The nodes and probabilities of the last year's factor, each as (rows, nodes)."""
        return self.integral.last_year(self.level, self.rows)


@dataclass(frozen=True)
class GridBatch:
    """Lattice nodes that the shared grid resolves. They are the `rows` of `grid`. The methods are those of `PathBatch`."""

    nodes: Integers
    grid: SharedGrid
    rows: Mask

    def checked(self) -> tuple[Array, Array]:
        """The log-likelihood at each row, and its error."""
        return self.grid.log_likelihood[self.rows], self.grid.error[self.rows]

    def every_year(self) -> tuple[Array, Array]:
        """The factor's mean and variance in each year, each as (rows, years)."""
        means, variances = self.grid.every_year()
        return means[self.rows], variances[self.rows]

    def last_year(self) -> tuple[Array, Array]:
        """The nodes and probabilities of the last year's factor, each as (rows, nodes)."""
        nodes, chances = self.grid.last_year()
        return nodes[self.rows], chances[self.rows]


Batch = PathBatch | GridBatch | TotalBatch


def generate_total_batches(counts: Counts, rate: TotalRate, levels: Integers) -> Iterator[TotalBatch]:
    """Yield batches that cover all lattice nodes, for a total over several years. `rate` is (lattice nodes, tile nodes)."""
    for level in np.unique(levels).tolist():
        nodes = np.flatnonzero(levels == level)
        for group in np.array_split(nodes, 1 + len(nodes) // _MAX_TOTAL_BATCH_NODES):
            yield TotalBatch(group, counts, TotalRate(*(np.concatenate(values[group]) for values in rate)), level)


def grid_batch(counts: Counts, centre: Array, spread: Array, levels: Integers) -> GridBatch | None:
    """For independent years, the batch of all lattice nodes that the shared grid resolves, or None if it resolves none."""
    candidates = np.flatnonzero(suits(counts, centre, spread).all(axis=1))
    if not candidates.size:
        return None
    grid = SharedGrid(counts, centre[candidates].ravel(), spread[candidates].ravel())
    worst_error = grid.error.reshape(len(candidates), -1).max(axis=1)
    is_resolved = worst_error < np.where(levels[candidates] <= 1, _FIRST_GRID_ERROR, _REFINED_GRID_ERROR)
    if not is_resolved.any():
        return None
    return GridBatch(candidates[is_resolved], grid, rows=is_resolved.repeat(centre.shape[1]))


def path_batches(
    counts: Counts, parameters: tuple[Array, Array, Array], levels: Integers, nodes: Integers
) -> Iterator[PathBatch]:
    """Batches of path integrals that together cover the lattice nodes at the positions `nodes`.

    `parameters` are μ, σ and τ. They and `levels` are given for all lattice nodes, not only these.
    """
    centre, spread, tau = parameters
    rows_per_node = centre.shape[1]
    most_nodes = max(_BATCH // (rows_per_node * len(counts)), _LEAST_BATCH_NODES)
    for group in _groups_of_like_nodes(nodes, levels, tau[:, 0], most_nodes):
        integral = PathIntegral(counts, centre[group].ravel(), spread[group].ravel(), tau[group].ravel())
        start = 0
        for level, count in Counter(levels[group].tolist()).items():
            stop = start + count
            yield PathBatch(group[start:stop], integral, level, slice(start * rows_per_node, stop * rows_per_node))
            start = stop


def _groups_of_like_nodes(nodes: Integers, levels: Integers, tau: Array, most_nodes: int) -> Iterator[Integers]:
    """Groups of up to `most_nodes` lattice nodes that can share one `PathIntegral`, each in order of level."""
    # Where the years are less alike, fewer modes live through a step; so like goes with like.
    ranked = nodes[np.lexsort((np.abs(tau[nodes]), levels[nodes]))]
    # Narrow rules share one Gaussian chain, and wide rules another. The first wide rule is checked by a narrow one.
    cuts = levels[ranked].searchsorted([0, FIRST_WIDE_RULE, FIRST_WIDE_RULE + 1, len(RULE_SIZES)]).tolist()
    for first, last in pairwise(cuts):
        for start in range(first, last, most_nodes):
            yield ranked[start : min(start + most_nodes, last)]
