"""Where to start integrating, from a Gaussian approximation of the likelihood that is a hundred times cheaper.

Each year is treated as a normal observation y[t] of μ − σ x[t] with precision h[t] = −ℓ″, as in iteratively
reweighted least squares. Then y has the covariance V = diag(1 / h) + σ² Q⁻¹, and μ is integrated out in closed form.
A poor start costs time only. docs/numerics.md, section 4.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr

from pdprior.engine.fitting.chain import Chains
from pdprior.engine.fitting.counts import Counts, empirical_probit, slope_and_curvature
from pdprior.engine.fitting.lattice import RHO_COLUMN, TAU_COLUMN, Axes, Lattice, rho_axis, tau_axis
from pdprior.engine.fitting.paths import most_probable_path
from pdprior.engine.fitting.table import Untabulated
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, Mask, floats

_NODES_PER_SD = 1.3
_LONGEST_STEP = 0.7  # in the lattice's coordinates
#: A survey's step is halved while the posterior's SD along that axis is under this many steps.
_LEAST_WIDTH = 0.7
_MOST_HALVINGS = 12
_MOST_GROWTHS = 40
_MOST_SURVEY_NODES = 5000
#: A lattice node with no more probability than this need not be covered.
_NEGLIGIBLE_MASS = 6e-7
#: The mass of all the nodes that start with the coarsest rule.
_MASS_AT_COARSEST_RULE = 4e-4
#: The coarsest rule does for every node if the years' departures from the normal shape sum to no more than this.
_NEARLY_NORMAL = 0.03
#: The changes of a node's indices to itself and to the eight nodes around it, as (9, 2).
_NEIGHBOURHOOD = np.mgrid[-1:2, -1:2].reshape(2, -1).T


@dataclass(frozen=True)
class Start:
    """A first lattice, and roughly the mean and SD that the data alone give the probit of the PD."""

    lattice: Lattice
    #: The nodes that the coarsest rule is unlikely to do for. The fewer the defaults, the more of them.
    needs_second_rule: Mask
    centre: float
    sd: float


@dataclass(frozen=True)
class _Survey:
    """The approximate posterior on a lattice. Each array has a value for each node."""

    lattice: Lattice
    #: The log of the node's probability over the highest.
    log_mass: Array
    #: The mean and variance of the probit of the PD, given the node's correlation and persistence.
    mean: Array
    variance: Array

    @cached_property
    def mass(self) -> Array:
        """Each node's probability. They sum to 1."""
        heights = np.exp(self.log_mass)
        return floats(heights / heights.sum())

    @cached_property
    def widths(self) -> Array:
        """The typical SD along each of the two axes, in steps."""
        return self.lattice.widths(np.exp(self.log_mass))


class _Approximation:
    """One grade's counts as normal observations of each year's probit, which can survey any lattice cheaply."""

    def __init__(self, counts: Counts, model: Model) -> None:
        self._counts = counts
        self._model = model
        self._pooled_probit, _ = empirical_probit(
            counts.defaults.sum(keepdims=True), counts.survivors.sum(keepdims=True)
        )
        # Each ℓ is expanded about that year's most probable probit, for independent years with a typical σ.
        spread = np.full(1, 0.3)
        independent = Chains(np.zeros(1), counts.years)
        path, _ = most_probable_path(counts, Untabulated(counts), independent, self._pooled_probit, spread)
        probit = self._pooled_probit - spread * path[:, 0]
        slope, curvature = slope_and_curvature(probit, counts.defaults, counts.survivors)
        #: h and y, as (years,). The observations are measured from the pooled probit.
        self._precision = curvature + 1e-9
        self._observed = probit + slope / self._precision - self._pooled_probit

    def survey(self, lattice: Lattice) -> _Survey:
        """The approximate posterior at the nodes of this lattice."""
        rho = self._model.rho_at(ndtr(self._pooled_probit), lattice.values[:, RHO_COLUMN])
        tau = lattice.values[:, TAU_COLUMN]
        _, spread = self._model.probit_law(self._pooled_probit, rho, tau)
        chains = Chains(tau, self._counts.years)
        precision = self._precision[:, None]
        extra = spread**2 * precision

        def over_covariance(by_year: Array | float) -> Array:
            """V⁻¹ times these yearly values at each node, as (nodes, years), by Woodbury's identity."""
            return floats(precision * (by_year - chains.solve(extra, extra * by_year))).T.copy()

        weighted_ones = over_covariance(1)
        weighted_observed = over_covariance(self._observed[:, None])
        # A unit normal around the pooled rate stands in for the prior of μ.
        centre_precision = np.maximum(weighted_ones.sum(axis=1), 0) + 1
        score = weighted_observed.sum(axis=1)
        residual = weighted_observed @ self._observed - score**2 / centre_precision
        log_pivots = np.log(chains.pivots(extra).T, order="C").sum(axis=1)
        log_determinant = log_pivots - chains.log_determinant + np.log(centre_precision)
        log_mass = lattice.log_weights - (residual + log_determinant) / 2
        # The probit of the PD is μ √(1 − ρ).
        mean = (self._pooled_probit + score / centre_precision) * np.sqrt(1 - rho)
        variance = (1 - rho) / centre_precision
        return _Survey(lattice, log_mass - log_mass.max(), mean, variance)

    def cover(self, lattice: Lattice) -> _Survey:
        """The survey of this lattice, once it has grown until its frontier is negligible."""
        for _ in range(_MOST_GROWTHS):
            survey = self.survey(lattice)
            needs_neighbours = lattice.frontier & (survey.mass > _NEGLIGIBLE_MASS)
            if not needs_neighbours.any() or len(lattice) > _MOST_SURVEY_NODES:
                break
            is_highest = survey.log_mass == 0
            lattice = lattice.grown(needs_neighbours, climbing=needs_neighbours & is_highest)
        return survey


@lru_cache(maxsize=16)
def _first_box(axes: Axes, fixed_tau: float) -> Lattice:
    """A lattice with steps of 1 from about −5 to 5 in each coordinate, which covers the priors."""
    return Lattice.at(axes, np.ones(2), np.mgrid[-6:6, -5:6].reshape(2, -1).T, fixed_tau)


def _first_survey(approximation: _Approximation, model: Model) -> _Survey:
    """The survey of a lattice that covers the approximate posterior, with steps that are halved until they resolve it."""
    axes = (
        rho_axis(model.rho_prior) if model.rho_prior else None,
        tau_axis(model.lowest_tau) if model.estimates_tau else None,
    )
    survey = approximation.cover(_first_box(axes, model.fixed_tau or 0.0))
    for _ in range(_MOST_HALVINGS):
        is_coarse = survey.widths < _LEAST_WIDTH
        if not is_coarse.any():
            break
        lattice, log_mass = survey.lattice, survey.log_mass
        is_inner_peak = lattice.peaks(log_mass) & (log_mass > -100) & ~lattice.frontier
        is_kept = (log_mass > -14) | is_inner_peak
        survey = approximation.cover(lattice.halved(is_coarse, is_kept))
    return survey


def _respaced(survey: _Survey, least_log_mass: float) -> Lattice:
    """A lattice with about 1.3 nodes to an SD, around the survey's nodes whose `log_mass` is above this."""
    lattice = survey.lattice
    steps = np.minimum(lattice.steps * survey.widths / _NODES_PER_SD, _LONGEST_STEP)
    nearest = np.round(lattice.coordinates[survey.log_mass > least_log_mass] / steps).astype(np.int64)
    return Lattice.at(lattice.axes, steps, (nearest[:, None] + _NEIGHBOURHOOD).reshape(-1, 2), lattice.fixed_tau)


def _with_margin(lattice: Lattice, kept: Mask) -> Lattice:
    """The kept nodes, and a margin around them that spares later fits, under other priors, a round of growth.

    Along one axis a margin costs little, so it is two nodes deep there.
    """
    return lattice.padded(kept, margin=1 if len(lattice.free) == 2 else 2)


def proposal_lattice(counts: Counts, model: Model) -> Lattice:
    """The values of ρ and τ that a joint fit draws around. It never grows them, so their edge is surveyed again."""
    approximation = _Approximation(counts, model)
    survey = _first_survey(approximation, model)
    if survey.lattice.free:
        survey = approximation.cover(_respaced(survey, least_log_mass=-12))
    return _with_margin(survey.lattice, survey.mass > _NEGLIGIBLE_MASS)


def find_start(counts: Counts, model: Model) -> Start:
    """Where one grade's quadrature begins."""
    survey = _first_survey(_Approximation(counts, model), model)
    centre = float(survey.mass @ survey.mean)
    sd = float(np.sqrt(survey.mass @ (survey.variance + (survey.mean - centre) ** 2)))

    lattice, mass = survey.lattice, survey.mass
    if lattice.free:
        lattice = _respaced(survey, least_log_mass=-15)
        # Interpolating is quicker than a second survey, but understates the edge of a ridge.
        mass = np.exp(survey.lattice.interpolate(survey.log_mass, lattice.coordinates))
        mass /= mass.sum()
    least_mass = _NEGLIGIBLE_MASS / 3 if model.has_tau else _NEGLIGIBLE_MASS
    is_kept = mass > least_mass
    padded = _with_margin(lattice, is_kept)

    if model.has_tau:
        padded_mass = np.zeros(len(padded))
        padded_mass[padded.keys.searchsorted(lattice.keys[is_kept])] = mass[is_kept]
        needs_second_rule = _needs_second_rule(counts, padded_mass, dropped_mass=mass[~is_kept].sum())
    else:
        needs_second_rule = np.ones(len(padded), dtype=bool)
    return Start(padded, needs_second_rule, centre, sd)


def _needs_second_rule(counts: Counts, mass: Array, dropped_mass: float) -> Mask:
    """Whether each node should skip the coarsest rule, given the nodes' mass and that of the nodes left out.

    A year departs from the normal shape as one over its defaults, or its survivors if they are fewer. With none it
    is a cliff.
    """
    rarer_outcomes = np.minimum(counts.defaults, counts.survivors)
    has_many_cliffs = rarer_outcomes.sum() <= len(counts) / 2
    if has_many_cliffs:
        return np.ones(len(mass), dtype=bool)
    departure_from_normal = (1 / (rarer_outcomes + 0.1)).sum()
    needs_second_rule = np.zeros(len(mass), dtype=bool)
    if departure_from_normal > _NEARLY_NORMAL:
        lightest_first = mass.argsort()
        mass_so_far = mass[lightest_first].cumsum() + dropped_mass
        needs_second_rule[lightest_first] = (mass_so_far > _MASS_AT_COARSEST_RULE) & (mass[lightest_first] > 0)
    return needs_second_rule
