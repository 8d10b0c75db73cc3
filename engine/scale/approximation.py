"""A Gaussian approximation of what a rating scale's counts say about the years, with the PDs integrated out.

Write the probit of grade k in year t as μ[k] + λ[k] s[t]. The *shift* s[t] is what the year adds. The loading λ[k] is
1 if the grades share a correlation, and their σ under Basel's curve. With slopes g = ℓ′ and curvatures h = −ℓ″, each
(grades, years), the log-likelihood is about quadratic in (μ, s). Integrating out each μ[k] under a unit normal leaves

    precision  P = diag(e) − Cᵀ diag(1 / (H + 1)) C,    C[k, t] = λ[k] h[k, t],  e[t] = Σ_k λ[k] C[k, t],  H = Σ_t h

The *level* v·s, with v = e / Σ e, is the one direction that the data cannot tell from a shift of all PDs. Only
efficiency rests on any of this. docs/numerics.md, section 8.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pdprior.engine.fitting.counts import empirical_probit, slope_and_curvature
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.total_rate import TotalRate, compute_total_rate

#: The probit of a PD of about 1%, at which the first approximation takes the size of the factor's effect.
_TYPICAL_PROBIT = -2.3
_MODE_ITERATIONS = 25


def probit_laws(model: Model, probits: Array, values: Array) -> tuple[Array, Array]:
    """The mean μ and SD σ of the yearly rate's probit, each (draws, PDs), for PDs with these probits.

    `values` has each draw's correlation and persistence in its first two columns.
    """
    return model.probit_law(probits, model.rho_at(ndtr(probits), values[:, :1]), values[:, 1:2])


def compute_total_rates(model: Model, probits: Array, values: Array) -> TotalRate:
    """Return the distribution of the mean rate over `model.year_count` years, for the arguments of `probit_laws`."""
    return compute_total_rate(model, *probit_laws(model, probits, values), values[:, 1:2])


def compute_period_probits(counts: ScaleCounts, model: Model, probits: Array, values: Array, paths: Array) -> Array:
    """Return the probit of the default rate in each period of `counts`, as (draws, PDs, periods).

    A period is a year, or all the years of a total. `paths` is (draws, periods). For a total it may have a second
    column, an independent standard normal that moves the grades' mean rates apart.
    """
    if counts.is_total and model.has_multiyear_total:
        total = compute_total_rates(model, probits, values)
        factor = paths
        if paths.shape[1] > 1:
            # Angles are measured from the pooled rate's, so that the first column is what the proposal has adapted to.
            pooled_probit, _ = empirical_probit(counts.defaults.sum(axis=0), counts.survivors.sum(axis=0))
            angle = total.angle - compute_total_rates(model, pooled_probit, values).angle
            factor = np.cos(angle) * paths[:, :1] + np.sin(angle) * paths[:, 1:]
        return total.compute_probit(factor)[..., None]
    centre, spread = probit_laws(model, probits, values)
    return floats(centre[..., None] - spread[..., None] * paths[:, None])


@dataclass(frozen=True)
class ShiftRule:
    """How the factor's path x becomes the years' shifts s."""

    model: Model
    #: The probit of a typical grade's PD.
    probit: float
    #: A typical value of 1 / √(1 − ρ).
    stretch: float
    #: Whether x is the factor of a total over several years.
    is_multiyear_total: bool = False

    def line(self, values: Array) -> tuple[Array, Array]:
        """The slope and offset in s = slope × x + offset, for each row of correlation and persistence.

        The slope is −σ, or −1 where Basel's curve has put σ into the loadings. An estimated ρ also moves every
        μ = z / √(1 − ρ); the offset is that move for a typical grade.
        """
        model = self.model
        # A correlation of one half takes √(ρ / (1 − ρ)) out of σ.
        rho = np.full(len(values), 0.5) if model.follows_basel else model.rho_at(np.zeros(1), values[:, 0])
        stretch, spread = model.probit_law(np.ones_like(rho), rho, values[:, 1])
        offset = (stretch - self.stretch) * self.probit if model.rho_prior else np.zeros_like(stretch)
        if not self.is_multiyear_total:
            return -spread, offset
        yearly_centre, yearly_spread = probit_laws(model, floats([self.probit]), values)
        total = compute_total_rate(model, yearly_centre, yearly_spread, values[:, 1:2])
        shift_per_probit = spread / yearly_spread[:, 0]
        return -shift_per_probit * total.spread[:, 0], offset + shift_per_probit * (total.centre - yearly_centre)[:, 0]


@dataclass(frozen=True)
class Approximation:
    """The log-likelihood of the years' shifts s as a quadratic: log L ≈ linear·s − sᵀ precision s / 2."""

    rule: ShiftRule
    #: P, as (years, years).
    precision: Array
    linear: Array
    #: v, the weight of each year's shift in the level.
    level: Array
    #: H, the precision that each grade's counts would give its μ if the shifts were known.
    information: Array


def _loadings(model: Model, probits: Array) -> Array:
    """λ for grades whose PDs have these probits: their σ under Basel's curve, and otherwise 1."""
    if not model.follows_basel:
        return np.ones(len(probits))
    _, spread = probit_laws(model, probits, np.zeros((1, 2)))
    return floats(spread[0])


def approximate(
    counts: ScaleCounts, model: Model, probits: Array, values: Array, paths: Array, weights: Array
) -> tuple[Approximation, Array]:
    """The approximation from the slopes g and curvatures h averaged over weighted draws, and each draw's level.

    `probits` is (draws, grades), `values` (draws, 2) and `paths` (draws, years). At the draws' mean shift s̄ the slope
    of log L is G = Σ_k λ[k] g[k]. Its sum would only move the level, which is matched separately, so it is taken out:
    linear = G − v ΣG + P s̄.
    """
    yearly_probits = compute_period_probits(counts, model, probits, values, paths)
    slopes, curvatures = slope_and_curvature(yearly_probits, counts.defaults, counts.survivors)
    slope = np.tensordot(weights, slopes, 1)
    curvature = np.tensordot(weights, curvatures, 1)
    curvature += 1e-9

    mean_probits = weights @ probits
    information = curvature.sum(axis=1)  # H
    loading = _loadings(model, mean_probits)  # λ
    coupling = loading[:, None] * curvature  # C
    diagonal = loading @ coupling  # e
    precision = np.diag(diagonal) - coupling.T @ (coupling / (information + 1)[:, None])
    level = diagonal / diagonal.sum()

    stretch = float(weights @ (1 - model.rho_at(np.zeros(1), values[:, 0])) ** -0.5)
    typical_probit = float(mean_probits @ information / information.sum())
    rule = ShiftRule(model, typical_probit, stretch, counts.is_total and model.has_multiyear_total)
    shift_per_factor, offset = rule.line(values)
    shifts = shift_per_factor[:, None] * paths + offset[:, None]
    gradient = loading @ slope  # G
    linear = gradient - level * gradient.sum() + precision @ (weights @ shifts)
    return Approximation(rule, precision, linear, level, information), shifts @ level


def at_joint_mode(
    counts: ScaleCounts, model: Model, values: Array, prior_mean: Array, prior_sd: Array
) -> tuple[Approximation, float, float]:
    """A first approximation, with the level's mean and SD, at the one row of correlation and persistence in `values`.

    It is taken at the mode of (μ, s) under independent years, no order, and normal priors with `prior_mean` and
    `prior_sd` for the PDs' probits. The mode is found by iteratively reweighted least squares.
    """
    _, spreads = probit_laws(model, floats([_TYPICAL_PROBIT]), values)
    if counts.is_total and model.has_multiyear_total:
        spreads = compute_total_rates(model, floats([_TYPICAL_PROBIT]), values).spread
    spread = float(spreads[0, 0])
    stretch = np.sqrt(1 + spread**2)
    prior_precision = (stretch * prior_sd) ** -2
    observed, curvature = empirical_probit(counts.defaults, counts.survivors)
    response = curvature * observed
    for _ in range(_MODE_ITERATIONS):
        # The grades' μ are eliminated, the shifts are solved for, and the μ follow from them.
        grade_precision = curvature.sum(axis=1) + prior_precision
        grade_response = response.sum(axis=1) + prior_precision * stretch * prior_mean
        precision = np.diag(curvature.sum(axis=0) + spread**-2) - curvature.T @ (curvature / grade_precision[:, None])
        shifts = np.linalg.solve(precision, response.sum(axis=0) - (grade_response / grade_precision) @ curvature)
        centres = (grade_response - curvature @ shifts) / grade_precision
        yearly_probits = centres[:, None] + shifts
        slope, curvature = slope_and_curvature(yearly_probits, counts.defaults, counts.survivors)
        response = slope + curvature * yearly_probits

    path = floats(-shifts[None] / spread)
    approximation, [level_mean] = approximate(counts, model, centres[None] / stretch, values, path, np.ones(1))
    # The shifts above are in probits, while the rule's leave out whatever is in the loadings.
    shift_per_factor, _ = approximation.rule.line(values)
    shift_per_probit = -shift_per_factor[0] / spread
    level_sd = shift_per_probit * np.sqrt(approximation.level @ np.linalg.solve(precision, approximation.level))
    return approximation, level_mean, level_sd
