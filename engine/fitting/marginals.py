"""A fit's marginal posteriors, as distributions.

The PD's is the prior times the likelihood averaged over the lattice. Only that smooth factor is interpolated, so the
prior's kinks and bounds stay exact.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import make_interp_spline

from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.lattice import Axis
from pdprior.engine.fitting.surface import Surface
from pdprior.engine.quadrature import (
    ORDER,
    TO_LEGENDRE,
    Array,
    floats,
    log_sum_exp,
    merge_edges,
    panel_nodes,
    panel_of,
    subdivide,
)


class Reweighted(Distribution):
    """A prior times a factor, given the factor's log and the product's mass at the Gauss nodes of these panels."""

    def __init__(self, prior: Distribution, edges: Array, log_factor: Array, mass: Array) -> None:
        self._prior = prior
        self._edges = edges
        self._own_rule = panel_nodes(edges[:-1], edges[1:]), mass.reshape(-1, ORDER)
        values = log_factor.reshape(-1, ORDER)
        self._coefficients = values @ TO_LEGENDRE
        # Far out in a tail a panel is not resolved, and its polynomial could overshoot by any amount.
        self._ceiling = values.max(axis=1) + np.minimum(np.ptp(values, axis=1), 1.0)

    def _log_factor(self, x: Array) -> Array:
        """The factor's log at any points, from the polynomial through its values on each one's panel."""
        panel = panel_of(self._edges, x)
        left, right = self._edges[panel], self._edges[panel + 1]
        unit = 2 * (x - left) / (right - left) - 1
        values = legendre.legval(unit, self._coefficients.T[:, panel], tensor=False)
        return floats(np.minimum(values, self._ceiling[panel]))

    def _logpdf(self, x: Array) -> Array:
        return self._prior._logpdf(x) + self._log_factor(x)

    def _log_weights(self, left: Array, right: Array) -> Array:
        return self._prior._log_weights(left, right) + self._log_factor(panel_nodes(left, right))


def _spline_knots(nodes: Array, mass: Array, noise: float) -> tuple[Array, Array]:
    """Evenly spaced coordinates over the rising nodes that hold more than noise, and the mass at each.

    The ragged edge of the lattice leaves the far tails too low, and a spline would ring there. No mass is therefore
    under a floor of `noise` times the largest, which is also what a coordinate without a node gets.
    """
    floor = noise * mass.max()
    first, last = np.flatnonzero(mass > floor)[[0, -1]]
    trusted = slice(first, last + 1)
    step = np.diff(nodes).min()
    knots = nodes[first] + step * np.arange(-1, round((nodes[last] - nodes[first]) / step) + 2)
    knot_mass = np.full(len(knots), floor)
    positions = np.round((nodes[trusted] - knots[0]) / step).astype(int)
    knot_mass[positions] = mass[trusted].clip(min=floor)
    # The knot beyond each end is needed only where the nodes are too few for a cubic.
    if last - first >= 3:
        return knots[1:-1], knot_mass[1:-1]
    return knots, knot_mass


class LatticeMarginal(Distribution):
    """The posterior of the correlation or the persistence.

    Its moments are the lattice's own sums, and its density is a spline through the lattice's nodes.
    """

    def __init__(self, axis: Axis, coordinates: Array, mass: Array, noise: float = 1e-9) -> None:
        """`coordinates` may repeat. Masses under `noise` times the largest are not trusted for the density."""
        self._axis = axis
        nodes, position = np.unique(coordinates, return_inverse=True)
        node_mass = floats(np.bincount(position, mass))
        values = axis.value(nodes)
        self._mean = float(node_mass @ values)
        self._variance = float(node_mass @ (values - self._mean) ** 2)

        knots, knot_mass = _spline_knots(nodes, node_mass, noise)
        self._spline = make_interp_spline(knots, np.log(knot_mass), k=min(3, len(knots) - 1))
        self._coordinate_range = knots[0], knots[-1]
        edges = axis.value(subdivide(knots, 3))
        # The support keeps some width, even if every edge rounds to the same value.
        highest = max(edges[-1], np.nextafter(edges[0], 2))
        self._edges = merge_edges(edges[0], highest, edges)
        # `_logpdf` subtracts this, so it must be 0 while the spline's total is worked out.
        self._log_total = 0.0
        self._log_total = float(log_sum_exp(self._log_weights(self._edges[:-1], self._edges[1:])))

    def _logpdf(self, x: Array) -> Array:
        coordinate = self._axis.coordinate(x).clip(*self._coordinate_range)
        return floats(self._spline(coordinate) - self._axis.log_slope(coordinate) - self._log_total)

    def mean(self) -> float:
        """The expected value, from the nodes and not from the spline."""
        return self._mean

    def var(self) -> float:
        """The variance, from the nodes and not from the spline."""
        return self._variance


def pd_marginal(prior: Distribution, surface: Surface) -> Distribution:
    """The posterior of the PD, from a surface that was fitted with this prior."""
    return Reweighted(prior, surface.edges, surface.log_factor(), surface.pd_mass)


def lattice_marginal(surface: Surface, column: int) -> Distribution | None:
    """The posterior of the parameter in `RHO_COLUMN` or `TAU_COLUMN` of the lattice, or None if it is not estimated."""
    lattice = surface.layout.lattice
    axis = lattice.axes[column]
    if axis is None:
        return None
    return LatticeMarginal(axis, lattice.coordinates[:, column], surface.node_mass)
