"""How far off one surface may be.

Every error is weighed by the posterior mass that it touches, times that mass's leverage on the means and SDs:

    w[s, g] = mass[s, g] × (1 + a[g]² / 2) × (1 + |b[s]|² / 4),     a and b the PD and (ρ, τ) in posterior SDs

Here s is a lattice node and g a PD node. `numerical_error` is the sum of the parts that docs/numerics.md, section 5, lists.
"""

import numpy as np

from pdprior.engine.fitting.rules import FIRST_WIDE_RULE
from pdprior.engine.fitting.surface import Surface
from pdprior.engine.fitting.tiles import Tile, tile_nodes
from pdprior.engine.quadrature import ORDER, Array, floats


class Errors:
    """Each part of a surface's error, by tile and by lattice node where a better layout could lessen it there.

    Attributes
    ----------
    node_weight, tile_weight
        The sum of w at each lattice node, and on each tile that holds any PD node.
    levels, rule_errors
        The level of each path rule and its error, as (tiles, lattice nodes).
    tile_errors
        The error of the interpolant on each computed tile.
    bounded_weight
        The weight of each tile on which an upper bound stands in for the likelihood. All of it counts as error.
    frontier_error
        The weight of the nodes at the lattice's edge.
    aliasing
        The error of the lattice's step, along the correlation and along the persistence.
    is_sound
        Whether the likelihood itself is right enough for the figures to mean anything.
    error
        The sum of all parts, and at most 1.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.layout = surface.layout
        lattice = self.layout.lattice
        scores = surface.node_scores()
        weights = surface.mass * surface.leverage
        weights *= (1 + (scores**2).sum(axis=1) / 4)[:, None]
        self.node_weight = weights.sum(axis=1)
        self.tile_weight = {tile: float(weights[:, span].sum()) for tile, span in surface.spans.items()}

        self.levels = np.array([self.layout.levels[tile] for tile in self.layout.tiles])
        self.rule_errors = np.zeros(self.levels.shape)
        self.tile_errors: dict[Tile, float] = {}
        self.bounded_weight: dict[Tile, float] = {}
        for tile, span in surface.spans.items():
            if tile in surface.tables:
                self._record_tile_errors(tile, span, weights[:, span])
            elif not surface.likelihood.is_exact:
                self.bounded_weight[tile] = self.tile_weight[tile]
        likelihood_error = self.rule_errors.sum() + sum(self.tile_errors.values()) + sum(self.bounded_weight.values())
        self.is_sound = likelihood_error < 1

        self.frontier_error = float(self.node_weight[lattice.frontier].sum())
        self.aliasing = lattice.aliasing(self._sums_to_check(scores)) if lattice.free else np.zeros(2)
        self.error = min(self._total_error(), 1.0)

    def _total_error(self) -> float:
        # Rules that had to be fine converge unevenly, so two can agree by luck; though not at many nodes at once.
        rule_error = self.rule_errors.sum() + 4 * np.linalg.norm(self.rule_errors[self.levels > FIRST_WIDE_RULE])
        parts = [
            *self.tile_errors.values(),
            *self.bounded_weight.values(),
            *self.aliasing,
            rule_error,
            self._cut_off_mass(),
        ]
        return float(sum(parts)) + self.frontier_error + self.surface.panel_error + self._rounding_error()

    def _cut_off_mass(self) -> float:
        """The posterior mass so near ρ = 1 or τ = ±1 that the likelihood is held constant there."""
        lattice = self.layout.lattice
        mass = 0.0
        for column, axis in enumerate(lattice.axes):
            if axis is not None:
                mass += self.surface.node_mass[axis.is_cut_off(lattice.coordinates[:, column])].sum()
        return mass

    def _rounding_error(self) -> float:
        """The error that rounding leaves, however fine the layout.

        Log-likelihoods are small differences of terms as large as n log n, and each year's ratios have seven digits.
        """
        likelihood = self.surface.likelihood
        counts = likelihood.counts
        per_year = 0 if likelihood.is_exact else 2e-7
        obligor_years = float(counts.defaults.sum() + counts.survivors.sum())
        return 1e-6 + per_year * len(counts) + 2e-14 * obligor_years

    def _record_tile_errors(self, tile: Tile, span: slice, weights: Array) -> None:
        """Record a computed tile's two errors. `weights` is w on its PD nodes, as (lattice nodes, PD nodes).

        The path rule's: Σ w × the change in log L from the next coarser rule, read at the nearest Chebyshev node.

        The interpolant's: a log L that is off by δ moves a mass by at most exp(δ) − 1 of itself. Where an upper bound
        stands in, all the mass under it is in doubt.
        """
        surface = self.surface
        path_errors = surface.tables[tile].errors
        nodes = tile_nodes(tile)
        nearest_node = np.searchsorted((nodes[:-1] + nodes[1:]) / 2, surface.probit[span])
        rule_errors = np.vecdot(weights, np.minimum(path_errors, 1)[:, nearest_node])

        truncation = surface.truncations[tile]
        # A poor interpolant can hide probability as well as invent it.
        share_in_doubt = np.where(surface.is_wild[tile], 1, np.expm1(np.minimum(truncation, 280)))
        interpolant_errors = np.minimum(weights.sum(axis=1) * share_in_doubt, 1)

        # A narrow rule that fails at a cliff makes the values ragged, which a wider rule cures and smaller tiles do not.
        is_narrow = self.layout.levels[tile] < FIRST_WIDE_RULE
        is_ragged = is_narrow & (path_errors.max(axis=1) > np.maximum(truncation, 0.01))
        self.rule_errors[self.layout.tiles.index(tile)] = rule_errors + interpolant_errors * is_ragged
        self.tile_errors[tile] = float(interpolant_errors[~is_ragged].sum())

    def _sums_to_check(self, scores: Array) -> Array:
        """Each lattice node's part in the evidence, in each mean and variance, and in the PD's CDF, as (nodes, checks).

        `scores` is the nodes' correlation and persistence in posterior SDs, as (nodes, 2).
        """
        surface = self.surface
        pd_terms = floats([np.ones(len(surface.pd)), surface.pd_score, (surface.pd_score**2 - 1) / 4]).T
        evidence_and_pd_moments = surface.mass @ pd_terms
        lattice_moments = np.concatenate([scores, (scores**2 - 1) / 4], axis=1) * surface.node_mass[:, None]
        panel_mass = surface.mass.reshape(len(scores), -1, ORDER) @ np.ones(ORDER)
        return np.concatenate([evidence_and_pd_moments, lattice_moments, panel_mass.cumsum(axis=1)], axis=1)
