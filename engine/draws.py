"""Joint draws of one grade's PD, correlation and persistence, or of a scale's PDs.

A fit holds its posterior as weighted points, many of which share a value. The points give only the draws' ranks, and
each parameter's own marginal turns those into values, so that every marginal is exact and continuous.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.points import Points
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.quadrature import Array, floats

#: Ranks among fewer draws than this would not be random enough.
_POPULATION = 20_000
#: The probabilities between which a quantile function is interpolated, where a rough value will do.
_ROUGH_LEVELS = np.linspace(1e-6, 1 - 1e-6, 401)


def _levels_by_rank(values: Array, random: np.random.Generator) -> Array:
    """A probability for each value: uniform draws from 0 to 1, dealt out in the values' order. Ties fall at random."""
    uniforms = np.sort(random.random(len(values)))
    tie_breakers = random.random(len(values))
    levels = np.empty(len(values))
    levels[np.lexsort((tie_breakers, values))] = uniforms
    return levels


def _rough_quantiles(marginal: Distribution, levels: Array) -> Array:
    """The quantiles at many probabilities, interpolated between a few hundred exact ones."""
    return floats(np.interp(levels, _ROUGH_LEVELS, marginal.ppf(_ROUGH_LEVELS)))


def _probit_slopes(points: Points, parameters: Array) -> Array:
    """The slope of the PD's probit on each column of `parameters`, by least squares with the points' weights."""
    root_weights = np.sqrt(points.weights)
    with_constant = np.c_[parameters, np.ones(len(parameters))]
    coefficients = np.linalg.lstsq(root_weights[:, None] * with_constant, root_weights * points.probit)[0]
    return floats(coefficients[:-1])


def estimated_parameters(fit: GradePosterior, names: Sequence[str] = ("rho", "tau", "link")) -> dict[str, Distribution]:
    """The marginal posterior of each of these parameters that the fit estimates."""
    return {name: marginal for name in names if (marginal := getattr(fit, name)) is not None}


def joint_draws(
    fit: GradePosterior, count: int, random: np.random.Generator, names: Sequence[str] = ("rho", "tau")
) -> dict[str, Array]:
    """`count` draws from one grade's joint posterior, by name: "pd", and those of `names` that are estimated."""
    estimated = estimated_parameters(fit, names)
    marginals = {"pd": fit.pd, **estimated}
    if fit.specification.fixed_rho == 0 or not estimated:
        # The PD is alone, or there is no factor to tie it to the persistence.
        return {name: marginal.rvs(count, random) for name, marginal in marginals.items()}

    points = fit.points
    at_points = np.stack([getattr(points, name) for name in estimated], axis=1)
    rows = random.choice(len(points.weights), max(count, _POPULATION), p=points.weights)
    at_nodes = at_points[rows]
    levels = {name: _levels_by_rank(values, random) for name, values in zip(estimated, at_nodes.T, strict=True)}
    # A large book ties the PD closely to ρ, so the PD moves with ρ and τ as they leave their nodes.
    off_nodes = floats([_rough_quantiles(marginal, levels[name]) for name, marginal in estimated.items()]).T
    probits = points.probit[rows] + (off_nodes - at_nodes) @ _probit_slopes(points, at_points)
    levels["pd"] = _levels_by_rank(probits, random)
    return {name: marginal.ppf(levels[name][:count]) for name, marginal in marginals.items()}


def long_run_draws_with_parameters(fit: GradePosterior, count: int, random: np.random.Generator) -> dict[str, Array]:
    """`joint_draws` with every estimated parameter, in which "pd" is the long-run rate."""
    draws = joint_draws(fit, count, random, list(estimated_parameters(fit)))
    model = fit.specification
    if fit.long_run_rate is not fit.pd:
        rho = model.rho_at(draws["pd"], draws.get("rho", floats(0)))
        centre, spread = model.probit_law(
            floats(ndtri(draws["pd"])), rho, draws.get("tau", floats(model.fixed_tau or 0))
        )
        draws["pd"] = floats(ndtr(centre / np.sqrt(1 + spread**2)))
    return draws


def draws_with_marginals(
    population: Array, marginals: Sequence[Distribution], count: int, random: np.random.Generator
) -> Array:
    """Joint draws, as (count, marginals), that have exactly these marginals and the ranks' dependence of `population`.

    `population` has a row for each of its equally likely members, and a column for each marginal.
    """
    rows = random.integers(len(population), size=max(count, _POPULATION))
    columns = [
        marginal.ppf(_levels_by_rank(values, random)[:count])
        for marginal, values in zip(marginals, population[rows].T, strict=True)
    ]
    return np.stack(columns, axis=1)
