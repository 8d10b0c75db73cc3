"""The joint posterior on one choice of lattice and tiles, with the PD's panels refined to suit it.

    mass[s, g] ∝ (lattice weight of node s) × (prior probability at Gauss node g) × L(θ[g], ρ[s], τ[s])

The PD's panels end at every kink of the prior, and have eight Gauss–Legendre nodes each. The sum of the right side is
the evidence. docs/numerics.md, section 3.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.lattice import Lattice
from pdprior.engine.fitting.likelihood import Likelihood, bounded_probit
from pdprior.engine.fitting.tiles import Tile, ceiling, interpolation, tile_nodes, truncation
from pdprior.engine.quadrature import (
    ORDER,
    TO_LEGENDRE,
    UNIT_WEIGHTS,
    Array,
    Integers,
    Mask,
    floats,
    log_sum_exp,
    merge_edges,
    panel_nodes,
    subdivide,
)

#: A panel whose error is above this is cut in three.
_PANEL_TOLERANCE = 2e-8
_MOST_PANEL_ROUNDS = 40
#: A panel is unresolved if the log density changes by more than this between its nodes.
_MOST_LOG_CHANGE = 12
MAX_CELLS = 3_000_000  # lattice nodes times PD nodes, which bounds the memory
#: The masses at a panel's nodes, times this matrix, are the last two Legendre coefficients of its density.
_TO_ROUGHNESS = TO_LEGENDRE[:, -2:] / UNIT_WEIGHTS[:, None]
#: The first panels' edges, in the data's SDs. They reach further up, where a panel is wider in the PD.
_EDGE_SCORES = np.sinh(np.linspace(-2.4, 3, 19))
#: A row of a tile is *wild* if its interpolant of log L may be off by more than this. An upper bound then stands in.
_WILD = 1


@dataclass(frozen=True)
class Layout:
    """Where the likelihood is computed. On the other tiles it is only bounded from above."""

    lattice: Lattice
    #: For each tile in order, the position in RULE_SIZES of each node's rule.
    levels: dict[Tile, Integers]
    computed: frozenset[Tile]
    #: Dropped once as negligible. If one is needed again it stays, so that refining cannot cycle.
    retired: frozenset[Tile] = frozenset()

    @cached_property
    def tiles(self) -> list[Tile]:
        """All the tiles, computed or not, from the lowest PDs to the highest."""
        return list(self.levels)


def first_edges(prior: Distribution, likelihood: Likelihood) -> Array:
    """The edges of the prior's own panels, cut finer around where the data put the PD."""
    probits = likelihood.start.centre + likelihood.start.sd * _EDGE_SCORES
    return merge_edges(*prior.support(), prior._edges, ndtr(probits))


class Surface:
    """The joint posterior's probability at each lattice node and PD node.

    Attributes
    ----------
    mass, log_likelihood
        The posterior probabilities, which sum to 1, and log L; both (lattice nodes, PD nodes).
    node_mass, pd_mass
        The sum of `mass` at each lattice node, and at each PD node.
    log_evidence
        The log probability of the counts.
    edges, pd, probit
        The edges of the PD's panels, the PD at each of their nodes, and its probit.
    spans
        The slice of the PD nodes on each tile that holds any.
    tables, truncations, is_wild
        For each computed tile: log L at its nodes, how far off each row's interpolant may be, and if that is too far.
    best_node, ridge
        For each PD node, the lattice node that explains it best, and the log density there up to a constant.
    peaks
        Whether the ridge has a local maximum at each PD node, however low.
    pd_score, leverage
        Each PD node's distance from the mean in posterior SDs, and 1 plus half its square. A little probability far
        out still moves the SD, so errors are weighed by the leverage.
    panel_error
        The estimated error of the integration over the PD.
    cells_summed
        The size of `mass`, summed over the rounds of cutting panels. It measures the work.
    """

    def __init__(self, prior: Distribution, likelihood: Likelihood, layout: Layout, edges: Array) -> None:
        self.likelihood = likelihood
        self.layout = layout
        self.tables = {tile: likelihood.on_tile(layout.lattice, layout.levels[tile], tile) for tile in layout.computed}
        self.truncations = {tile: truncation(table.values) for tile, table in self.tables.items()}
        self.is_wild = {tile: errors > _WILD for tile, errors in self.truncations.items()}
        self.cells_summed = 0
        for _ in range(_MOST_PANEL_ROUNDS):
            self._place_pd_nodes(edges)
            self._compute_mass(prior)
            self.cells_summed += self.mass.size
            panel_errors, is_rough = self._judge_panels()
            self.panel_error = float(panel_errors.sum())
            to_cut = self._within_memory(is_rough, panel_errors)
            if not to_cut.any():
                break
            edges = subdivide(edges, 3, to_cut)

    def _place_pd_nodes(self, edges: Array) -> None:
        """Put the PD nodes on the panels between these edges, and share them out among the tiles."""
        self.edges = edges
        self.pd = panel_nodes(edges[:-1], edges[1:]).ravel()
        self.probit = bounded_probit(self.pd)
        cuts = np.searchsorted(self.probit, [low for low, _ in self.layout.tiles[1:]]).tolist()
        self.spans = {
            tile: slice(start, stop)
            for tile, start, stop in zip(self.layout.tiles, [0, *cuts], [*cuts, len(self.pd)], strict=True)
            if stop > start
        }

    def _compute_mass(self, prior: Distribution) -> None:
        """Multiply the priors and the likelihood at every node, and set the attributes that follow from the product."""
        self.log_likelihood = self._log_likelihood()
        log_mass = self.log_likelihood + self.layout.lattice.log_weights[:, None]
        self.best_node = log_mass.argmax(axis=0)
        self._log_prior = prior._log_weights(self.edges[:-1], self.edges[1:]).ravel()
        log_mass += self._log_prior

        best_log_mass = log_mass[self.best_node, np.arange(len(self.pd))]
        highest = best_log_mass.max()
        log_node_widths = np.log(np.diff(self.edges)[:, None] * UNIT_WEIGHTS).ravel()
        self.ridge = best_log_mass - highest - log_node_widths
        self.peaks = _is_local_maximum(self.ridge)

        log_mass -= highest
        self.mass = np.exp(np.maximum(log_mass, -300, out=log_mass), out=log_mass)
        total = self.mass.sum()
        self.mass /= total
        self.log_evidence = float(highest + np.log(total))
        self.pd_mass, self.node_mass = self.mass.sum(axis=0), self.mass.sum(axis=1)
        self.pd_score = _standard_scores(self.pd, self.pd_mass)
        self.leverage = 1 + self.pd_score**2 / 2

    def _log_likelihood(self) -> Array:
        """log L as (lattice nodes, PD nodes): in closed form, or else interpolated or bounded tile by tile."""
        values = np.empty((len(self.layout.lattice), len(self.pd)))
        if self.likelihood.is_exact:
            values[:] = self.likelihood.exact(self.probit)
            return values
        for tile, span in self.spans.items():
            if tile in self.tables:
                values[:, span] = self._interpolated(tile, self.probit[span])
            else:
                values[:, span] = self._upper_bound(tile, self.probit[span])
        return values

    def _interpolated(self, tile: Tile, probit: Array) -> Array:
        """log L at these probits on a computed tile, as (lattice nodes, probits). A wild row gets an upper bound."""
        at_nodes = self.tables[tile].values
        values = at_nodes @ interpolation(tile, probit)
        is_wild = self.is_wild[tile]
        if is_wild.any():
            with_error = values[is_wild] + self.truncations[tile][is_wild, None]
            values[is_wild] = np.minimum(with_error, ceiling(tile, at_nodes[is_wild], probit))
        return floats(values)

    def _upper_bound(self, tile: Tile, probit: Array) -> Array:
        """An upper bound on log L at these probits on a tile that is not computed, as (lattice nodes, probits).

        Unless ρ follows Basel's curve, log L is concave in the probit, and so lies below any chord's extension. The
        chords are those at the near ends of the nearest computed tiles.
        """
        bound = np.zeros((len(self.layout.lattice), len(probit)))  # L is a probability
        tile_below = max((other for other in self.tables if other < tile), default=None)
        tile_above = min((other for other in self.tables if other > tile), default=None)
        for neighbour, end, inner in ((tile_below, -1, -3), (tile_above, 0, 2)):
            if neighbour is None:
                continue
            values = self.tables[neighbour].values
            nodes = tile_nodes(neighbour)
            slope = (values[:, end] - values[:, inner]) / (nodes[end] - nodes[inner])
            np.minimum(bound, values[:, end, None] + slope[:, None] * (probit - nodes[end]), out=bound)
        return bound

    def _judge_panels(self) -> tuple[Array, Mask]:
        """Each panel's error, and whether it should be cut: because of that error, or because it may hide a peak."""
        weights = _by_panel(self.pd_mass * self.leverage).sum(axis=1)
        # The prior's own rule is right where the likelihood is flat, even at a pole.
        likelihood_varies = np.ptp(_by_panel(self.log_likelihood[self.node_mass.argmax()]), axis=1) > 1e-7
        errors = weights * self._roughness() ** 3 * likelihood_varies
        is_rough = (errors > _PANEL_TOLERANCE) | (likelihood_varies & self._may_hide_peak(weights))
        is_wide_enough = np.diff(self.edges) > 1e-13 * self.edges[1:]
        return errors, np.asarray(is_rough & is_wide_enough)

    def _roughness(self) -> Array:
        """For each panel, the size of the last two Legendre coefficients relative to its mass, and at most 1."""
        panels = len(self.edges) - 1
        mass = np.maximum(_by_panel(self.pd_mass).sum(axis=1), 1e-150)
        coefficients = np.abs(self.mass.reshape(-1, ORDER) @ _TO_ROUGHNESS)
        over_lattice = coefficients.reshape(-1, 2 * panels).sum(axis=0)
        return floats(np.minimum(over_lattice.reshape(panels, 2).sum(axis=1) / mass, 1))

    def _may_hide_peak(self, weights: Array) -> Mask:
        """Whether each panel is unresolved, and either near a peak or beside a much narrower panel that has weight.

        A peak can hide between nodes, or just across the edge of a much wider panel. `weights` is each panel's mass
        times its leverage.
        """
        heights = _by_panel(np.maximum(self.ridge, -1e300))
        is_unresolved = heights.max(axis=1) - heights.min(axis=1) > _MOST_LOG_CHANGE
        peaks_within_one_node = np.correlate(self.peaks, np.ones(3), "same")
        is_near_peak = _by_panel(peaks_within_one_node).any(axis=1)
        widths = np.diff(self.edges)
        weighty_widths = np.concatenate([[np.inf], np.where(weights > 1e-6, widths, np.inf), [np.inf]])
        is_beside_narrow = widths > 8 * np.minimum(weighty_widths[:-2], weighty_widths[2:])
        return np.asarray(is_unresolved & (is_near_peak | is_beside_narrow))

    def _within_memory(self, is_rough: Mask, panel_errors: Array) -> Mask:
        """The rough panels to cut: all of them, or those with the largest errors if `MAX_CELLS` has no room for all."""
        most_panels = MAX_CELLS // (ORDER * max(len(self.layout.lattice), 100))
        room = (most_panels - len(self.edges)) // 2  # each cut adds two panels
        if is_rough.sum() <= room:
            return is_rough
        worst_first = np.argsort(np.where(is_rough, -panel_errors, 1), kind="stable")
        to_cut = is_rough.copy()
        to_cut[worst_first[max(room, 0) :]] = False
        return to_cut

    def log_factor(self) -> Array:
        """At each PD node, the log of the posterior over the prior: from its mass, unless that is near its floor."""
        log_factor = np.log(self.pd_mass) - self._log_prior
        is_faint = self.pd_mass < 1e-100
        if is_faint.any():
            log_mass = self.log_likelihood[:, is_faint] + self.layout.lattice.log_weights[:, None]
            log_factor[is_faint] = log_sum_exp(log_mass, axis=0) - self.log_evidence
        return floats(log_factor)

    def node_scores(self) -> Array:
        """Correlation and persistence at each lattice node, in posterior SDs from their means, as (nodes, 2)."""
        return floats([_standard_scores(values, self.node_mass) for values in self.layout.lattice.values.T]).T


def _by_panel(at_pd_nodes: Array) -> Array:
    """Values at the PD nodes, with a row for each panel."""
    return at_pd_nodes.reshape(-1, ORDER)


def _is_local_maximum(heights: Array) -> Mask:
    """Whether each height is above the one before it, and no lower than the one after."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    return np.asarray((heights > padded[:-2]) & (heights >= padded[2:]))


def _standard_scores(values: Array, mass: Array) -> Array:
    """Each value's distance from the mean in SDs, under these probabilities. The SD has a floor, so none exceeds 1e5."""
    offsets = values - mass @ values
    sd = np.sqrt(mass @ offsets**2)
    return floats(offsets / max(sd, 1e-5 * np.abs(offsets).max(), 1e-300))
