"""Refine the lattice, the tiles and the factor's rule until the error of each is small. docs/numerics.md, section 5."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdprior.engine.blas import one_thread
from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.accuracy import Errors
from pdprior.engine.fitting.lattice import RHO_COLUMN, TAU_COLUMN, Lattice
from pdprior.engine.fitting.likelihood import Likelihood, bounded_probit
from pdprior.engine.fitting.rules import RULE_SIZES
from pdprior.engine.fitting.surface import MAX_CELLS, Layout, Surface, first_edges
from pdprior.engine.fitting.tiles import TILE_NODES, Tile
from pdprior.engine.fitting.tolerance import CELL_PRICE, USUAL, Tolerance, work_of_paths
from pdprior.engine.quadrature import Array, Integers, floats
from pdprior.engine.stopping import stop_if_unwanted

#: A fit whose numerical error is above this, in posterior SDs, comes with a warning.
ACCEPTABLE_ERROR = 2e-3
# Each source of error is refined until it is below its share of the total.
_RULE_TOLERANCE = 4e-4
_ALIASING_TOLERANCE = 3e-4
_TILE_TOLERANCE = 5e-4
_FRONTIER_TOLERANCE = 3e-4
_BOUND_TOLERANCE = 1e-4
#: A rule is skipped where the error is this many times the least that is worth curing.
_FAR_OFF = 30
#: A tile no wider than this, in probits, is not halved.
_NARROWEST_TILE = 1e-3
#: A computed tile with less weight than this is idle, and is left to its upper bound.
_IDLE_WEIGHT = 1e-12
#: A local peak is followed up if its log density is within this of the highest.
_PEAK_DEPTH = 100
#: The heaviest node of the frontier is taken to be climbing to a peak if it has more weight than this.
_CLIMBING_WEIGHT = 0.05
# Limits on time and memory. A fit that meets one reports the error it had reached.
_MAX_ROUNDS = 120
_MAX_LAYOUT = 8e8  # nodes of the path rules, over all years, tile nodes and lattice nodes
_MAX_NODES = 2500  # of the lattice
#: A fit that has nothing sound to show yet may do this many times its work.
_EXTRA_WORK = 1.1
#: The least error of a fit that stops short, or while it still looks for mass: its estimate is unrefined too.
_UNFINISHED_ERROR = 0.01


@dataclass(frozen=True)
class Fit:
    """A surface, and its estimated error."""

    surface: Surface
    error: float


@one_thread()
def integrate(prior: Distribution, likelihood: Likelihood, tolerance: Tolerance = USUAL) -> Fit:
    """The joint posterior of one grade, and its error.

    Each round improves one thing, until nothing needs it or a limit on the work is met.
    """
    layout = _first_layout(prior, likelihood, tolerance)
    edges = first_edges(prior, likelihood)
    work = work_of_paths(layout, None, likelihood.counts)
    best: _Review | None = None  # the sound round with the least error so far
    for _ in range(_MAX_ROUNDS):
        stop_if_unwanted()
        review = _Review(Surface(prior, likelihood, layout, edges), tolerance)
        error_to_beat = 1 if best is None else best.error
        if review.is_sound and review.error <= error_to_beat:
            best = review
        work += CELL_PRICE * review.surface.cells_summed
        better = review.better_layout()
        if better is None:
            break
        work += work_of_paths(better, layout, likelihood.counts)
        allowance = _EXTRA_WORK if best is None else 1
        if work > tolerance.most_work * allowance:
            break
        layout = better
    likelihood.trim()
    if better is None:
        return Fit(review.surface, review.error)

    # The fit has stopped short.
    error = review.error
    if _looks_for_mass(better, layout, review) or error > ACCEPTABLE_ERROR:
        error = max(error, _UNFINISHED_ERROR)
    # The last step may have let a failing rule invent a peak. Its error stands, but not its figures.
    trusted = review if best is None else best
    return Fit(trusted.surface, error)


def _looks_for_mass(better: Layout, layout: Layout, errors: Errors) -> bool:
    """Whether the step from `layout` to `better` grows the lattice, or computes a tile that was only bounded."""
    has_more_nodes = len(better.lattice) > len(layout.lattice)
    has_same_steps = all(better.lattice.steps == layout.lattice.steps)
    has_new_tiles = any(tile in better.computed for tile in errors.bounded_weight)
    return (has_more_nodes and has_same_steps) or has_new_tiles


def _within_bounds(tiles: list[Tile], edges: Array) -> list[Tile]:
    """The tiles that hold any PD between the first of these edges and the last."""
    lowest, highest = bounded_probit(edges[[0, -1]]).tolist()
    return [(low, high) for low, high in tiles if high >= lowest and low <= highest]


def _first_layout(prior: Distribution, likelihood: Likelihood, tolerance: Tolerance) -> Layout:
    """The layout of the first round: the tiles within the prior's bounds, on the lattice that the data suggest."""
    start = likelihood.start
    tiles = _within_bounds(likelihood.tiles, prior._edges)
    nearest = min(tiles, key=lambda tile: max(tile[0] - start.centre, start.centre - tile[1]))
    computed: list[Tile]
    if likelihood.is_exact:
        computed = []
    elif likelihood.model.follows_basel:
        # Basel's curve spoils the concavity that bounds the other tiles.
        computed = tiles
    else:
        computed = [nearest]
    if tolerance.slack > 1:
        lattice = start.lattice.sparser(1.5)
        levels = np.ones(len(lattice), dtype=np.int64)
    else:
        lattice = start.lattice
        levels = np.where(start.needs_second_rule, 1, 0)
    return Layout(lattice, dict.fromkeys(tiles, levels), frozenset(computed))


class _Review(Errors):
    """A surface's errors, and the layout that would lessen them.

    Each of the four improvements returns a new layout, or None if it is not called for.
    """

    def __init__(self, surface: Surface, tolerance: Tolerance) -> None:
        super().__init__(surface)
        self._slack = tolerance.slack

    def better_layout(self) -> Layout | None:
        """The layout after the first improvement that is called for and within the limits, or None if none is.

        The order is to find the posterior first, then compute it accurately, and only then judge the lattice's step.
        """
        if self.rule_errors.sum() > 1:
            # A rule that fails outright can invent a peak, which the lattice would then chase.
            improvements = [self._refine_rules, self._revise_tiles, self._grow_lattice, self._halve_step]
        else:
            improvements = [self._revise_tiles, self._grow_lattice, self._refine_rules, self._halve_step]
        for improve in improvements:
            layout = improve()
            if layout is not None and self._is_within_limits(layout):
                return layout
        return None

    def _is_within_limits(self, layout: Layout) -> bool:
        """Whether a layout's lattice and path rules are small enough for the limits on time and memory."""
        if len(layout.lattice) > _MAX_NODES:
            return False
        rule_nodes = sum(floats(RULE_SIZES)[layout.levels[tile]].sum() for tile in layout.computed)
        return bool(rule_nodes * TILE_NODES * len(self.surface.likelihood.counts) <= _MAX_LAYOUT)

    @cached_property
    def _local_peaks(self) -> Integers:
        """The PD nodes at local peaks, which could grow once correlation and persistence are right for them."""
        ridge = self.surface.ridge
        return np.flatnonzero(self.surface.peaks & (ridge > ridge.max() - _PEAK_DEPTH))

    @cached_property
    def _tiles_with_peak(self) -> set[Tile]:
        peaks = self._local_peaks
        return {
            tile for tile, span in self.surface.spans.items() if ((peaks >= span.start) & (peaks < span.stop)).any()
        }

    def _revise_tiles(self) -> Layout | None:
        """Compute tiles whose bound is no longer negligible, halve inexact ones, and drop idle ones."""
        layout = self.layout
        to_compute = self._tiles_to_compute()
        to_halve = self._tiles_to_halve()
        if not to_compute and not to_halve:
            return None
        to_drop: set[Tile] = set()
        if not to_compute:
            to_drop = self._idle_tiles() - to_halve

        computed = set((layout.computed | to_compute) - to_drop - to_halve)
        levels: dict[Tile, Integers] = {}
        for tile in layout.tiles:
            if tile in to_halve:
                low, high = tile
                middle = (low + high) / 2
                halves = [(low, middle), (middle, high)]
                levels |= dict.fromkeys(halves, layout.levels[tile])
                computed.update(_within_bounds(halves, self.surface.edges))
            else:
                levels[tile] = layout.levels[tile]
        return Layout(layout.lattice, levels, frozenset(computed), layout.retired | to_drop)

    def _tiles_to_compute(self) -> set[Tile]:
        """The bounded tiles that have too much weight, or a peak that a full fit could raise by moving ρ or τ."""
        follows_peaks = bool(self.layout.lattice.free) and self._slack == 1
        return {
            tile
            for tile, weight in self.bounded_weight.items()
            if weight > self._slack * _BOUND_TOLERANCE or (follows_peaks and tile in self._tiles_with_peak)
        }

    def _tiles_to_halve(self) -> set[Tile]:
        """The computed tiles whose interpolant's error is above their share of the tolerance."""
        share = self._slack * _TILE_TOLERANCE / np.sqrt(max(len(self.tile_errors), 1))
        # Noise from too coarse a rule is not cured by smaller tiles.
        limit = share + min(self.rule_errors.sum(), 0.5)
        return {
            (low, high)
            for (low, high), error in self.tile_errors.items()
            if error > limit and high - low > _NARROWEST_TILE
        }

    def _idle_tiles(self) -> set[Tile]:
        """The computed tiles that an upper bound could stand in for: without weight or peak, and not dropped before."""
        if self.surface.likelihood.model.follows_basel:
            return set()  # there is no bound under Basel's curve
        weightless = {tile for tile in self.layout.computed if self.tile_weight.get(tile, 0) < _IDLE_WEIGHT}
        return weightless - self._tiles_with_peak - self.layout.retired

    def _grow_lattice(self) -> Layout | None:
        """Add lattice nodes beyond a frontier that holds mass, or that a peak is climbing towards."""
        lattice = self.layout.lattice
        limit = self._slack * _FRONTIER_TOLERANCE
        is_climbing = np.zeros(len(lattice), dtype=bool)
        is_climbing[self.surface.best_node[self._local_peaks]] = True
        heaviest_on_frontier = np.argmax(self.node_weight * lattice.frontier)
        if self.node_weight[heaviest_on_frontier] > _CLIMBING_WEIGHT:
            is_climbing[heaviest_on_frontier] = True
        is_climbing &= lattice.frontier
        if self.frontier_error <= limit and not is_climbing.any():
            return None
        # The nodes that are left alone hold at most half the limit between them.
        is_heavy = lattice.frontier & (self.node_weight > limit / (2 * lattice.frontier.sum()))
        return self._layout_on(lattice.grown(is_heavy, is_climbing))

    def _refine_rules(self) -> Layout | None:
        """Give a finer rule to the nodes and tiles that cause most of the path rule's error."""
        finest = len(RULE_SIZES) - 1
        limit = self._slack * _RULE_TOLERANCE
        curable = np.where(self.levels < finest, self.rule_errors, 0)
        incurable = self.rule_errors - curable
        if curable.sum() <= max(limit, incurable.sum() / 4):
            return None
        # The smallest errors are left alone, up to a third of the limit in all.
        ranked = np.sort(curable, axis=None)
        least_to_cure = ranked[np.searchsorted(np.cumsum(ranked), limit / 3, side="right")]
        levels = self.levels.copy()
        levels[curable >= least_to_cure] += 1
        skips_a_rule = (curable > _FAR_OFF * least_to_cure) & (self.levels > 0)
        levels[skips_a_rule] += 1
        return self._layout_with(self.layout.lattice, np.minimum(levels, finest))

    def _halve_step(self) -> Layout | None:
        """Halve the lattice's step along the axis where it causes most error, and drop the nodes that do not matter."""
        lattice = self.layout.lattice
        is_coarse = self.aliasing > max(self._slack * _ALIASING_TOLERANCE, self.rule_errors.sum() / 4)
        # Twice the nodes could leave too few cells for the PD's panels, which would do more harm than good.
        is_full = self.surface.mass.size > 0.7 * MAX_CELLS
        if is_full or not is_coarse.any():
            return None
        # One axis at a time: the other may only look coarse because this one is.
        is_coarse &= self.aliasing == self.aliasing.max()
        is_inner_peak = lattice.peaks(self.node_weight) & (self.node_weight > 1e-40) & ~lattice.frontier
        is_kept = (self.node_weight > 1e-6) | is_inner_peak
        is_kept[self.surface.best_node[self._local_peaks]] = True
        return self._layout_on(lattice.halved(is_coarse, is_kept))

    def _layout_on(self, lattice: Lattice) -> Layout:
        """This layout moved to another lattice, on which each node takes the rules of the nearest old one."""
        if (self.levels == 1).all():
            # The usual case, which needs no search.
            return self._layout_with(lattice, np.ones((len(self.levels), len(lattice)), dtype=np.int64))
        old = self.layout.lattice
        steps_apart = sum(
            np.abs(lattice.coordinates[:, column, None] - old.coordinates[:, column]) / old.steps[column]
            for column in (RHO_COLUMN, TAU_COLUMN)
        )
        # Without rounding, the last bits, which differ between processors, would settle which of two is nearer.
        nearest_old = np.argmin(np.round(steps_apart, 6), axis=1)
        return self._layout_with(lattice, self.levels[:, nearest_old])

    def _layout_with(self, lattice: Lattice, levels: Integers) -> Layout:
        """The same tiles, with this lattice and these rules' levels, which are (tiles, lattice nodes)."""
        return replace(self.layout, lattice=lattice, levels=dict(zip(self.layout.tiles, levels, strict=True)))
