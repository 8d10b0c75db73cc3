"""A distribution of correlation, persistence and factor path that is close to their posterior, and easy to draw from.

Only efficiency rests on it: importance weights correct whatever it gets wrong. A draw has three steps.

1. A node of the lattice of ρ, τ and any link to an index.
2. The level, from a Student's t. It inherits the priors' kinks and tails, so its moments are matched to earlier draws.
3. The rest of the path given the level, from the `Approximation` times the `PathPrior`, which is Gaussian.

Some draws leave the level unmatched, as a defensive mixture (Hesterberg, 1995). docs/numerics.md, section 8.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.optimize import minimize
from scipy.special import gammaln, ndtri, softmax, stdtrit

from pdprior.engine.fitting.lattice import Lattice
from pdprior.engine.quadrature import Array, Integers, floats, log_sum_exp
from pdprior.engine.scale.approximation import Approximation
from pdprior.engine.scale.path_prior import PathPrior

#: The degrees of freedom of the level's Student's t.
_FREEDOM = 6
#: The lattice is surveyed at most this many times, and is left as it is once it has more nodes than this.
_MOST_SURVEYS, _MOST_NODES, _MOST_NODES_ON_THREE_AXES = 12, 2000, 8000
#: The lattice grows around any node on its frontier with more probability than this.
_FRONTIER_MASS = 2e-5
#: An axis's step is halved while the SD along it is under this many steps. Nodes of negligible probability are dropped.
_LEAST_WIDTH, _NEGLIGIBLE_MASS = 0.9, 1e-7
#: The precision of a year's shift at which its likelihood is halfway to the normal shape: that of about three defaults.
_NEARLY_NORMAL = 20
#: The most entries of precision matrices that are held at once.
_MOST_ENTRIES = 2_000_000


@dataclass(frozen=True)
class DefensiveMixture:
    """The draws whose level is left unmatched, which find a second peak and bound the weights."""

    #: Their share of all draws.
    share: float
    #: Their path is this many times as wide, and their nodes' probabilities are raised to this power.
    width: float
    power: float
    #: How far both parts are widened at a high correlation where defaults are few. See `Proposal._trust`.
    loosening: float = 0.0


@dataclass(frozen=True)
class Draws:
    """Draws from a `Proposal`, not yet weighed against the counts. Every field has one row a draw."""

    #: Correlation, persistence and any link, as values and as lattice coordinates; each (draws, 2 or 3).
    values: Array
    coordinates: Array
    #: The factor in each year, as (draws, years).
    paths: Array
    #: The part of the last year's factor that can carry over to the next.
    persisting: Array
    #: The weighted mean of the years' shifts, which the counts cannot tell from a move of all PDs.
    levels: Array
    #: The log of prior over proposal density.
    log_ratio: Array

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, rows: slice | Integers) -> Draws:
        return Draws(**{name: by_draw[rows] for name, by_draw in vars(self).items()})


class _Unmatched(NamedTuple):
    """What the approximation alone says of each node of the lattice, before it is tilted. Each array is (nodes,)."""

    #: The log of the node's probability, up to a constant.
    log_mass: Array
    level_mean: Array
    level_variance: Array


def _normalised(log_masses: Array) -> Array:
    """These log masses, shifted so that the masses sum to 1."""
    return log_masses - log_sum_exp(log_masses)


class Proposal:
    """The importance distribution q(ρ, τ, x): a mixture of two parts, the matched one and the defensive one.

    Its `lattice` grows and is refined until it covers the matched part. Arrays that are (2, nodes) or (2, draws) have
    the matched part in row 0 and the defensive part in row 1.
    """

    def __init__(
        self,
        prior: PathPrior,
        lattice: Lattice,
        approximation: Approximation,
        target: Array,
        defensive: DefensiveMixture,
    ) -> None:
        """`target` holds the wanted mean and SD of the level, then if known the means of the lattice coordinates."""
        self._prior, self._approximation, self._defensive = prior, approximation, defensive
        self._years = prior.years
        most_nodes = _MOST_NODES_ON_THREE_AXES if len(lattice.free) == 3 else _MOST_NODES
        for _ in range(_MOST_SURVEYS):
            self._survey(lattice)
            self._match(target)
            if len(lattice) > most_nodes:
                break
            mass = np.exp(self._log_mass[0])
            needs_neighbours = lattice.frontier & (mass > _FRONTIER_MASS)
            coarse_axes = lattice.widths(mass) < _LEAST_WIDTH
            if needs_neighbours.any():
                lattice = lattice.grown(needs_neighbours, needs_neighbours & (mass == mass.max()))
            elif coarse_axes.any():
                lattice = lattice.halved(coarse_axes, mass > _NEGLIGIBLE_MASS)
            else:
                break

    @property
    def _nodes_at_once(self) -> int:
        """How many nodes' precision matrices, each (years, years), are held at once."""
        return max(_MOST_ENTRIES // len(self._years) ** 2, 1)

    def _trust(self, slope: Array) -> Array:
        """The share of the approximation's precision that is used at nodes where a unit of the factor shifts this much.

        A year with few defaults has a cliff on one side and a plain on the other. The more the factor matters, the
        more of its path lies on that plain, where the curvature is less than the average that was measured.
        """
        if self._approximation.rule.model.follows_basel:
            return np.ones_like(slope)
        departure_from_normal = 1 / (1 + np.diag(self._approximation.precision).mean() / _NEARLY_NORMAL)
        return floats(1 / (1 + self._defensive.loosening * departure_from_normal * slope**2))

    def _gaussians(self, nodes: slice | Integers) -> tuple[Array, Array, Array]:
        """The approximation times the path's prior at these nodes, as exp(constant + linear·x − xᵀ precision x / 2).

        It returns the precision (nodes, years, years), the linear term (nodes, years) and the constant (nodes,).
        """
        approximation = self._approximation
        slope, offset = self._slope[nodes], self._offset[nodes]
        precision, linear, constant = self._prior.quadratics(self.lattice.values[nodes])
        trust = self._trust(slope)
        precision += (trust * slope**2)[:, None, None] * approximation.precision
        linear += slope[:, None] * (
            np.sqrt(trust)[:, None] * approximation.linear
            - (trust * offset)[:, None] * approximation.precision.sum(axis=1)
        )
        constant += (
            np.sqrt(trust) * offset * approximation.linear.sum() - trust * offset**2 * approximation.precision.sum() / 2
        )
        return precision, linear, constant

    def _survey(self, lattice: Lattice) -> None:
        """Take this lattice, and find each node's probability and its level's mean and variance before any tilt."""
        self.lattice = lattice
        self._slope, self._offset = self._approximation.rule.line(lattice.values)
        self._unmatched = unmatched = _Unmatched(*np.empty((3, len(lattice))))
        level = self._approximation.level
        for start in range(0, len(lattice), self._nodes_at_once):
            nodes = slice(start, start + self._nodes_at_once)
            precision, linear, constant = self._gaussians(nodes)
            right_sides = np.stack([linear, np.broadcast_to(level, linear.shape)], axis=-1)
            mean_path, covariance_with_level = np.linalg.solve(precision, right_sides).transpose(2, 0, 1)
            log_integral = ((mean_path * linear).sum(axis=1) - np.linalg.slogdet(precision).logabsdet) / 2
            slope, offset = self._slope[nodes], self._offset[nodes]
            unmatched.log_mass[nodes] = lattice.log_weights[nodes] + constant + log_integral
            unmatched.level_mean[nodes] = slope * (mean_path @ level) + offset
            unmatched.level_variance[nodes] = slope**2 * (covariance_with_level @ level)

    def _tilted_to(self, target: Array) -> tuple[Array, Array, Array]:
        """Each node's log mass, and the mean and variance of y there, once tilted to have the target's moments.

        The tilt is exp(a y − b y² / 2 + c·t), with y the level in the target's SDs and t the lattice coordinates. It
        keeps the level normal at each node, and (a, b, c) minimise the convex dual of the matching problem.
        """
        target_mean, target_sd, target_coordinates = target[0], target[1], target[2:]
        log_mass = self._unmatched.log_mass
        mean = (self._unmatched.level_mean - target_mean) / target_sd
        variance = np.maximum(self._unmatched.level_variance / target_sd**2, 1e-300)
        if target_coordinates.size:
            steps_from_target = (self.lattice.coordinates - target_coordinates) / self.lattice.steps
        else:
            steps_from_target = np.zeros_like(self.lattice.coordinates)

        def tilted(tilt: Array) -> tuple[Array, Array, Array]:
            """Each node's log mass, and the mean and variance of y there, under this tilt."""
            a, b, c = tilt[0], tilt[1], tilt[2:]
            shrink = 1 / (1 + b * variance)
            gain = np.log(shrink) + shrink * (2 * mean * a + variance * a**2 - b * mean**2)
            return log_mass + gain / 2 + steps_from_target @ c, shrink * (mean + a * variance), shrink * variance

        def dual(tilt: Array) -> tuple[float, Array]:
            """The dual objective and its gradient, which is 0 where the moments match."""
            log_masses, means, variances = tilted(tilt)
            chances = softmax(log_masses)
            gradient = np.r_[chances @ means, (1 - chances @ (variances + means**2)) / 2, chances @ steps_from_target]
            return float(log_sum_exp(log_masses - log_mass.max()) + tilt[1] / 2), gradient

        bounds = [(None, None), (0, None), *[(-1, 1)] * len(self.lattice.axes)]
        start = np.zeros(len(bounds))
        optimum = minimize(dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"gtol": 1e-3})
        return tilted(optimum.x)

    def _match(self, target: Array) -> None:
        """Set, for both parts and every node, its log probability and the centre and width of the level's t."""
        unmatched = self._unmatched
        target_mean, target_sd = target[:2]
        log_masses, means, variances = self._tilted_to(target)
        # The defensive part is flatter over the nodes too: half follows the untilted masses, and half the tilted ones.
        flat_untilted = _normalised(0.6 * unmatched.log_mass)
        flat_tilted = _normalised(self._defensive.power * log_masses)
        self._log_mass = floats([_normalised(log_masses), np.logaddexp(flat_untilted, flat_tilted) - np.log(2)])
        self._level_mean = floats([target_mean + target_sd * means, unmatched.level_mean])
        # A t's SD is larger than its width, so the matched part's width is a little under the SD that it aims for.
        matched_width = 0.9 * target_sd * np.sqrt(variances)
        self._level_width = floats([matched_width, np.sqrt(np.maximum(unmatched.level_variance, 1e-300))])

    def _pick_parts_and_nodes(self, log_chances: Array, uniforms: Array) -> tuple[Integers, Integers]:
        """Each draw's part and node, picked with the chances (2, nodes) by its first uniform.

        A second uniform, if there is one, picks τ and any link afresh for that part and ρ, so that all are evenly covered.
        """
        running = np.cumsum(np.exp(log_chances))
        picked = np.searchsorted(running, uniforms[:, 0]).clip(max=len(running) - 1)
        if uniforms.shape[1] == 2:
            # The nodes are sorted by ρ, so those that share a part and a ρ form a run.
            starts = np.flatnonzero(np.diff(self.lattice.indices[:, 0], prepend=np.inf))
            starts = np.r_[starts, starts + len(self.lattice), len(running)]
            run = np.searchsorted(starts, picked, side="right") - 1
            start, stop = starts[run], starts[run + 1]
            low, high = np.r_[0, running][[start, stop]]
            picked = np.searchsorted(running, low + (high - low) * uniforms[:, 1]).clip(start, stop - 1)
        return np.divmod(np.asarray(picked), len(self.lattice))

    def _whitened(self, nodes: Integers) -> Iterator[tuple[Array, Array, Array]]:
        """For each node, the Cholesky root R of the path's precision, and two vectors in the whitened path Rᵀx.

        They are its mean, and the unit vector along which the level rises.
        """
        for start in range(0, len(nodes), self._nodes_at_once):
            precisions, linears, _ = self._gaussians(nodes[start : start + self._nodes_at_once])
            for root, linear in zip(np.linalg.cholesky(precisions), linears, strict=True):
                centre = dtrsv(root, linear, lower=True)
                direction = dtrsv(root, self._approximation.level, lower=True)
                yield root, centre, direction / -np.sqrt(direction @ direction)

    def _log_level_density(self, node: Integers, level: Array) -> Array:
        """The log density of each draw's level under both parts, as (2, draws).

        It is multiplied by √(2π), a factor that every density of a path here leaves out for each dimension.
        """
        width = self._level_width[:, node]
        scores = (level - self._level_mean[:, node]) / width
        log_constant = gammaln((_FREEDOM + 1) / 2) - gammaln(_FREEDOM / 2) - np.log(_FREEDOM / 2) / 2
        return floats(log_constant - ((_FREEDOM + 1) / 2 * np.log1p(scores**2 / _FREEDOM) + np.log(width)))

    def _paths_given_level(self, node: Integers, level: Array, shocks: Array) -> tuple[Array, Array, Array]:
        """Each draw's path, (draws, years), from its node, its level and independent normal shocks, which are overwritten.

        It also returns the squared length of the part of the shocks that was used, and the log Jacobian from the path to
        the level and that part.
        """
        level_sd = np.sqrt(self._unmatched.level_variance[node])
        rise = (level - self._unmatched.level_mean[node]) / level_sd
        paths = np.empty_like(shocks)
        log_jacobian = np.log(level_sd)
        by_node = np.argsort(node, kind="stable")
        used_nodes, starts = np.unique(node[by_node], return_index=True)
        rows_by_node = np.split(by_node, starts[1:])
        for rows, (root, centre, direction) in zip(rows_by_node, self._whitened(used_nodes), strict=True):
            # Whitened, the path is standard normal; the level rises along `direction`, and the shocks fill the rest.
            across = shocks[rows]
            across -= (across @ direction)[:, None] * direction
            shocks[rows] = across
            whitened = centre + across + rise[rows, None] * direction
            paths[rows] = dtrsm(1, root.T, whitened.T).T
            log_jacobian[rows] += np.log(root.diagonal()).sum()
        return paths, np.vecdot(shocks, shocks), log_jacobian

    def draw(self, uniforms: Array) -> Draws:
        """A draw for each row of `uniforms`, which has a column for the level, one or two for the node, and one a year."""
        years = len(self._years)
        log_chances = self._log_mass + np.log([[1 - self._defensive.share], [self._defensive.share]])
        part, node = self._pick_parts_and_nodes(log_chances, uniforms[:, 1:-years])
        level = self._level_mean[part, node] + self._level_width[part, node] * stdtrit(_FREEDOM, uniforms[:, 0])
        path_widths = floats([[1.0], [self._defensive.width]])
        shocks = floats(-ndtri(uniforms[:, -years:])) * path_widths[part]
        paths, squared_shocks, log_jacobian = self._paths_given_level(node, level, shocks)

        # Either part could have made a draw, so the proposal's density is the sum of both.
        log_by_part = log_chances[:, node] + self._log_level_density(node, level) + log_jacobian
        log_by_part -= (years - 1) * np.log(path_widths)
        log_by_part -= squared_shocks / path_widths**2 / 2
        values = self.lattice.values[node]
        log_prior = self.lattice.log_weights[node] + self._prior.log_density(values, paths)
        return Draws(
            values=values,
            coordinates=self.lattice.coordinates[node],
            paths=paths,
            persisting=self._prior.persisting(values, paths),
            levels=level,
            log_ratio=log_prior - log_sum_exp(log_by_part, axis=0),
        )
