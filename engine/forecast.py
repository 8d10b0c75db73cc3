"""The default rate of a coming year, at fixed parameters or averaged over a posterior.

Given the parameters and the last known factor x, the probit of the rate h years later is normal:

    mean μ − σ τ^h x,    SD σ √(1 − τ^(2h))

With an index of the cycle, x is only the part u that the index leaves, and the SD is σ √(1 − (1 − c²) τ^(2h)).

Over a posterior's points, and the nodes for x at each, the forecast is therefore a mixture of normals. Its mean and SD
come from that mixture as it is. For its density and quantiles, components narrower than the gaps between them are
widened, and the whole is shrunk back to the same variance. docs/numerics.md, section 6.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.errors import InputError
from pdprior.engine.fitting.counts import Counts
from pdprior.engine.fitting.paths import PathIntegral
from pdprior.engine.fitting.points import Points
from pdprior.engine.fitting.total import TotalBatch
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.rates import Normals, ProbitMixture
from pdprior.engine.total_rate import compute_total_rate

MAX_YEARS_AHEAD = 10
#: The level of the rule that filters the last factor at fixed parameters. One integral is cheap, so the rule is fine.
_FINE_LEVEL = 6
#: Components of a mixture with less probability than this are dropped.
_LEAST_WEIGHT = 1e-13
#: For the density, a component's SD is raised to this share of the gap between neighbouring means.
_LEAST_SD_PER_GAP = 0.7
#: The tolerances of `Normals.merged`, for the mixture that gives the moments and for the one that gives the density.
_MOMENTS_TOLERANCE = 0.008
_DENSITY_TOLERANCE = 0.04


def check_question(years_ahead: int, last_rate: float | None) -> None:
    """Refuse a horizon or a what-if rate that makes no sense."""
    if years_ahead not in range(1, MAX_YEARS_AHEAD + 1):
        raise InputError(f"A forecast looks 1 to {MAX_YEARS_AHEAD} whole years ahead; got {years_ahead}.")
    if last_rate is not None and not 0 < last_rate < 1:
        raise InputError(f"The last year's default rate must lie strictly between 0 and 1; got {last_rate:g}.")


def idle_years(last_with_obligors: float, last_year: int | None) -> int:
    """The number of years without obligors at the end of a history. They say nothing of the factor, so they add to h."""
    if last_year is None:
        return 0
    return max(last_year - int(last_with_obligors), 0)


def _weighted_sd(weights: Array, values: Array) -> float:
    return float(np.sqrt(weights @ (values - weights @ values) ** 2))


def _one_mean_each(means: Array) -> tuple[Array, Array]:
    """The `means` and `chances` of `_mixture`, each (points, 1), where every point has a single mean for certain."""
    return floats(means[:, None]), np.ones((len(means), 1))


def _means_given_last_rate(centre: Array, carry: Array, last_rate: float | None) -> tuple[Array, Array]:
    """The `means` and `chances` of `_mixture` after a year with this true rate; None if nothing is known of that year.

    `carry` is τ^h, the share of the last year's departure from μ that remains.
    """
    if last_rate is None:
        return _one_mean_each(centre)
    return _one_mean_each(centre + carry * (ndtri(last_rate) - centre))


def _blurred(weights: Array, means: Array, sds: Array, gaps: Array) -> Normals:
    """Widen components that are narrower than the gaps between them, and shrink the whole back to its variance."""
    variances = np.maximum(sds**2, (_LEAST_SD_PER_GAP * gaps) ** 2)
    centre = weights @ means
    added_variance = float(weights @ (variances - sds**2))
    variance_of_means = float(weights @ (means - centre) ** 2)
    # The means keep at least a quarter of their variance.
    shrink = np.sqrt(max(1 - added_variance / max(variance_of_means, 1e-300), 0.25))
    return Normals(weights, centre + shrink * (means - centre), np.sqrt(variances)).merged(_DENSITY_TOLERANCE)


def _with_wider_shock(means: Array, chances: Array, shock: Array) -> tuple[Array, Array]:
    """Each point's means drawn closer together, and the SD of its shock raised to keep its variance.

    Near persistence ±1 the shock is too small to hide the last factor's nodes, so it takes over some of their variance.
    """
    middle = (chances * means).sum(axis=1, keepdims=True)
    variance_of_means = (chances * (means - middle) ** 2).sum(axis=1)
    most_share = min(2.0 / means.shape[1], 0.25)
    moved_variance = np.maximum(most_share * variance_of_means - shock**2, 0)
    shrink = np.sqrt(1 - moved_variance / np.maximum(variance_of_means, 1e-300))
    return middle + shrink[:, None] * (means - middle), np.sqrt(shock**2 + moved_variance)


def _mixture(weights: Array, means: Array, chances: Array, shock: Array, gaps: Array) -> ProbitMixture:
    """The default rate whose probit is, at each parameter point, one of `means` with its chance, plus a normal shock.

    `means` and `chances` are (points, nodes). The others are (points,): each point's probability, the SD of its shock,
    and the gap between its means and those of neighbouring points, in probits.
    """
    probabilities = (weights[:, None] * chances).ravel()
    is_kept = probabilities > _LEAST_WEIGHT
    kept_weights = probabilities[is_kept]

    def by_component(by_point: Array) -> Array:
        """Each point's value, repeated for each of its kept components."""
        return floats(np.broadcast_to(by_point[:, None], means.shape).ravel()[is_kept])

    exact = Normals(kept_weights, means.ravel()[is_kept], by_component(shock)).merged(_MOMENTS_TOLERANCE)
    closer_means, wider_shock = _with_wider_shock(means, chances, shock)
    smooth = _blurred(kept_weights, closer_means.ravel()[is_kept], by_component(wider_shock), by_component(gaps))
    return ProbitMixture(smooth, exact)


def averaged_rate(
    points: Points, last_year: int | None, years_ahead: int, last_rate: float | None
) -> tuple[ProbitMixture, float]:
    """A coming year's default rate averaged over the posterior, and the part of its variance due to the parameters.

    `years_ahead` counts from `last_year`, which is None for counts without years. `last_rate` is a supposed true rate
    of that year; with None, the counts say what its factor was.
    """
    steps = years_ahead
    if last_rate is None:
        steps += idle_years(points.years[-1], last_year)
    carry = points.tau**steps
    # The share of the factor's variance that persists, and that a point therefore knows of the last year.
    settled = 1 - points.link**2
    if points.model.has_tau and last_rate is None:
        nodes, chances = points.last_factor
        means = points.centre[:, None] - (points.spread * carry)[:, None] * nodes
    elif points.model.cycle and last_rate is not None:
        last_factor = (points.centre - ndtri(last_rate)) / points.spread
        rest, left_open = points.model.cycle.rest_given_factor(last_year or 0, points.link, last_factor)
        means, chances = _one_mean_each(points.centre - points.spread * carry * rest)
        settled -= left_open
    else:
        means, chances = _means_given_last_rate(points.centre, carry, last_rate)
    shock = points.spread * np.sqrt((1 - carry) * (1 + carry) + (1 - settled) * carry**2)
    expected_rates = (chances * ndtr(means / np.sqrt(1 + shock**2)[:, None])).sum(axis=1)
    parameter_variance = points.variance_between(expected_rates)
    gaps = points.spacing * (1 - carry).clip(max=1)
    gaps += points.bandwidth * _weighted_sd(points.weights, means[:, 0])
    return _mixture(points.weights, means, chances, shock, gaps), parameter_variance


def rate_at(
    pd: float,
    rho: float,
    tau: float = 0.0,
    *,
    factor: str = "unit-variance",
    years_ahead: int = 1,
    last_rate: float | None = None,
    history: History | None = None,
    year_count: int | None = None,
) -> ProbitMixture:
    """A coming year's default rate at a fixed PD, asset correlation and persistence.

    The last factor comes from `last_rate`, or else from the history. With neither, nothing is known of it.
    `year_count` is the number of years that the history covers if it has no years.
    """
    check_question(years_ahead, last_rate)
    if not (0 < pd < 1 and 0 < rho < 1 and -1 < tau < 1):
        raise InputError("The PD and correlation must lie strictly between 0 and 1, and persistence between -1 and 1.")
    model = Model.parse("autocorrelated", factor=factor).with_year_count(year_count)
    centre, spread = model.probit_law(floats([ndtri(pd)]), floats([rho]), floats([tau]))
    if last_rate is not None:
        carry = floats([tau**years_ahead])
        means, chances = _means_given_last_rate(centre, carry, last_rate)
    elif history is not None and tau != 0:
        counts = Counts.of(history)
        carry = floats([tau ** (years_ahead + idle_years(counts.years[-1], history.last_year))])
        if counts.is_total and model.has_multiyear_total:
            total = compute_total_rate(model, centre, spread, floats([tau]))
            nodes, chances = TotalBatch(np.arange(1), counts, total, _FINE_LEVEL).last_year()
        else:
            nodes, chances = PathIntegral(counts, centre, spread, floats([tau])).last_year(_FINE_LEVEL)
        means = centre - spread * carry * nodes
    else:
        carry = np.zeros(1)
        means, chances = _one_mean_each(centre)
    shock = spread * np.sqrt(1 - carry**2)
    return _mixture(np.ones(1), means, chances, shock, gaps=np.zeros(1))


def any_years_rate(points: Points) -> ProbitMixture:
    """The default rate of a year so far off that the last factor says nothing of it, averaged over the posterior."""
    means, chances = _one_mean_each(points.centre)
    gaps = points.spacing + points.bandwidth * _weighted_sd(points.weights, points.centre)
    return _mixture(points.weights, means, chances, points.spread, gaps)


def long_run_rate(points: Points) -> ProbitMixture:
    """The posterior of the average default rate, Φ(μ / √(1 + σ²)). Under the unit-innovation form that is not the PD."""
    scale = np.sqrt(1 + points.spread**2)
    probits = points.centre / scale
    means, chances = _one_mean_each(probits)
    no_shock = np.zeros(len(probits))
    gaps = np.maximum(points.spacing / scale, 0.05 * _weighted_sd(points.weights, probits))
    return _mixture(points.weights, means, chances, no_shock, gaps)


def rate_given_factor(
    model: Model, parameters: tuple[float, float, float], factor: tuple[float, float], steps: int, link: float
) -> ProbitMixture:
    """The default rate at a fixed (θ, ρ, τ), `steps` years after one whose factor is normal with this mean and SD.

    With a `link` above 0, that is the part of the factor which the index leaves.
    """
    pd, rho, tau = (floats([value]) for value in parameters)
    factor_mean, factor_sd = factor
    centre, spread = model.probit_law(floats(ndtri(pd)), rho, tau)
    carry = tau**steps
    mean = centre - spread * carry * factor_mean
    sd = spread * np.sqrt(1 - carry**2 * (1 - link**2 - factor_sd**2))
    return ProbitMixture(Normals(np.ones(1), mean, sd))
