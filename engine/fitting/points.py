"""A posterior as weighted points in (θ, ρ, τ), with what the data say about the factor at each.

Forecasts and diagnostics need nothing else, so they serve quadrature and sampling alike. Arrays are (points,).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from pdprior.engine.fitting.batches import Batch
from pdprior.engine.fitting.gauss_rule import FACTOR_NODE_COUNT, compute_gauss_rule
from pdprior.engine.fitting.lattice import LINK_COLUMN, RHO_COLUMN, TAU_COLUMN, Axis
from pdprior.engine.fitting.surface import Surface
from pdprior.engine.fitting.tiles import TILE_NODES, interpolation
from pdprior.engine.fitting.total import TotalBatch
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats, panel_weights

#: A node of a surface becomes a point if its mass, times its leverage, is more than this.
_LEAST_WEIGHT = 1e-10


class Points(ABC):
    """Weighted values of the PD, the correlation and the persistence that together stand for a posterior.

    Attributes
    ----------
    weights
        Each point's probability.
    pd, probit, rho, tau
        Each point's PD and its probit, the correlation in force, and the persistence.
    link
        Each point's link to the index of the cycle, which is 0 without one.
    centre, spread
        Each point's μ and σ, in the yearly probit μ − σ x.
    years
        The years that have any obligors, as (years,).
    """

    #: The distance between neighbouring points' probits, on a grid.
    spacing: Array
    #: For random points, the share of a forecast's SD over which each is blurred to give a smooth density.
    bandwidth = 0.0

    def __init__(self, model: Model, years: Array, weights: Array, probit: Array, values: Array) -> None:
        """`values` has a row for each point: the estimated correlation, the persistence and any link."""
        self.model = model
        self.years = years
        self.weights = weights
        self.probit = probit
        self.pd = floats(ndtr(probit))
        self.rho = model.rho_at(self.pd, values[:, RHO_COLUMN])
        self.tau = values[:, TAU_COLUMN]
        self.link = values[:, LINK_COLUMN] if model.cycle else np.zeros(len(weights))
        self.centre, self.spread = model.probit_law(probit, self.rho, self.tau)

    @property
    @abstractmethod
    def last_factor(self) -> tuple[Array, Array]:
        """Nodes and probabilities for the factor in the last of `years`, each (points, nodes).

        Any part that an index explains is left out, since it does not carry over.
        """

    @abstractmethod
    def factor_by_year(self) -> tuple[Array, Array]:
        """The posterior mean and SD of the factor in each of `years`."""

    @abstractmethod
    def _along_rho(self, pd: Array) -> tuple[Array, Array]:
        """The lattice's coordinates of ρ, and for each its probability per unit of PD at these PDs, as (ρ, PDs)."""

    def variance_between(self, expected: Array) -> float:
        """The part of a quantity's variance that is due to the parameters: the variance of its expectation at each point."""
        return float(self.weights @ (expected - self.weights @ expected) ** 2)

    def joint_density(self, axis: Axis, pd: Array, rho: Array) -> Array:
        """The joint posterior density of the PD and an estimated correlation, as (rho, pd), relative to its peak."""
        coordinates, mass = self._along_rho(pd)
        density = mass / np.exp(axis.log_slope(coordinates))[:, None]
        log_density = PchipInterpolator(coordinates, np.log(density / density.max() + 1e-9))
        return floats(np.exp(log_density(axis.coordinate(rho).clip(coordinates[0], coordinates[-1]))))


class QuadraturePoints(Points):
    """The nodes of a surface that hold any mass, except on tiles where the likelihood is only bounded."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        likelihood = surface.likelihood
        is_kept = surface.mass * surface.leverage > _LEAST_WEIGHT
        for tile, span in surface.spans.items():
            if tile not in surface.tables and not likelihood.is_exact:
                is_kept[:, span] = False
        #: Each point's row and column in the surface.
        self._lattice_node, self._pd_node = np.nonzero(is_kept)
        mass = surface.mass[is_kept]
        probit = surface.probit[self._pd_node]
        values = surface.layout.lattice.values[self._lattice_node]
        super().__init__(likelihood.model, likelihood.counts.years, mass / mass.sum(), probit, values)
        self.spacing = floats(np.gradient(surface.probit))[self._pd_node]

    def _along_rho(self, pd: Array) -> tuple[Array, Array]:
        surface = self._surface
        coordinates, row = np.unique(surface.layout.lattice.coordinates[:, RHO_COLUMN], return_inverse=True)
        mass = np.zeros((len(coordinates), len(surface.pd)))
        np.add.at(mass, row, surface.mass)
        density = mass / panel_weights(surface.edges[:-1], surface.edges[1:]).ravel()
        return coordinates, floats([np.interp(pd, surface.pd, line, left=0, right=0) for line in density])

    def _interpolated(self, quantity: Callable[[Batch], tuple[Array, Array]], width: int) -> tuple[Array, Array]:
        """Compute two arrays at the tiles' nodes, and interpolate them to the points like the likelihood itself.

        `quantity` gives each as (rows, width) for a batch, and each is returned as (points, width).
        """
        surface = self._surface
        layout = surface.layout
        side_by_side = np.empty((len(self.weights), 2 * width))
        for tile, span in surface.spans.items():
            on_tile = np.flatnonzero((self._pd_node >= span.start) & (self._pd_node < span.stop))
            if not on_tile.size:
                continue
            # The points are in order of lattice node, so each node's points are one run.
            lattice_nodes, run_starts = np.unique(self._lattice_node[on_tile], return_index=True)
            points_by_node = np.split(on_tile, run_starts[1:])
            to_pd_nodes = interpolation(tile, surface.probit[span]).T
            # The coarsest rule has fewer nodes than the last factor is given.
            levels = np.maximum(layout.levels[tile][lattice_nodes], 1)
            for batch in surface.likelihood.batches(layout.lattice.values[lattice_nodes], levels, tile):
                tables = np.hstack(quantity(batch)).reshape(-1, TILE_NODES, 2 * width)
                for node, table in zip(batch.nodes, tables, strict=True):
                    points = points_by_node[node]
                    side_by_side[points] = to_pd_nodes[self._pd_node[points] - span.start] @ table
        return side_by_side[:, :width], side_by_side[:, width:]

    @cached_property
    def last_factor(self) -> tuple[Array, Array]:
        """Nodes and probabilities for the last year's factor, each (points, nodes).

        They are the filter's last distribution, reduced to a Gauss rule whose nodes move smoothly with the PD.
        """

        def reduced_rule(batch: Batch) -> tuple[Array, Array]:
            nodes, chances = batch.last_year()
            # A total's probabilities come from no filter, and its nodes are not sorted.
            return compute_gauss_rule(nodes, chances if isinstance(batch, TotalBatch) else _without_ringing(chances))

        nodes, root_weights = self._interpolated(reduced_rule, FACTOR_NODE_COUNT)
        weights = root_weights**2
        return nodes, weights / weights.sum(axis=1, keepdims=True)

    def factor_by_year(self) -> tuple[Array, Array]:
        """The posterior mean and SD of each year's factor, by a forward and a backward filter at each point."""
        means, variances = self._interpolated(lambda batch: batch.every_year(), len(self.years))
        mean = self.weights @ means
        return mean, np.sqrt(np.maximum(self.weights @ (variances + (means - mean) ** 2), 0))


def _without_ringing(chances: Array) -> Array:
    """Each row of probabilities, lowered so that it never rises again on either side of its peak, and normalised.

    A filter's distribution is log-concave, so whatever rises again in its tails is its rule's ringing.
    """
    is_right = np.arange(chances.shape[1]) >= chances.argmax(axis=1, keepdims=True)
    falling_right = np.minimum.accumulate(np.where(is_right, chances, 1), axis=1)
    falling_left = np.minimum.accumulate(np.where(is_right, 1, chances)[:, ::-1], axis=1)[:, ::-1]
    one_peak = np.where(is_right, falling_right, falling_left)
    return floats(one_peak / one_peak.sum(axis=1, keepdims=True))
