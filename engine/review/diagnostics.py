"""Views of a posterior beyond its marginals."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import softmax

from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.lattice import rho_axis
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.quadrature import Array


def model_probabilities(posteriors: Sequence[GradePosterior]) -> list[float]:
    """Each model's posterior probability, from equal prior probabilities, given fits of the same counts."""
    return [float(share) for share in softmax([posterior.log_evidence for posterior in posteriors])]


def parameter_correlations(posterior: GradePosterior) -> dict[tuple[str, str], float]:
    """The posterior correlation between each pair of "pd", "rho" and "tau" that are both estimated."""
    points = posterior.points
    estimated = {"pd": points.pd}
    if posterior.rho:
        estimated["rho"] = points.rho
    if posterior.tau:
        estimated["tau"] = points.tau
    correlations = {}
    for first, second in combinations(estimated, 2):
        covariance = np.cov(estimated[first], estimated[second], aweights=points.weights, bias=True)
        product_of_sds = max(np.sqrt(covariance[0, 0] * covariance[1, 1]), 1e-300)
        correlations[first, second] = float(covariance[0, 1] / product_of_sds)
    return correlations


def joint_density(posterior: GradePosterior, pd: Array, rho: Array) -> Array:
    """The posterior density of the PD and an estimated correlation, relative to its peak, as (len(rho), len(pd))."""
    if posterior.specification.rho_prior is None:
        raise ValueError("The correlation is not estimated.")
    return posterior.points.joint_density(rho_axis(posterior.specification.rho_prior), pd, rho)


def factor_by_year(posterior: GradePosterior) -> tuple[Array, Array, Array]:
    """The years, and the posterior mean and SD of each one's factor, in the factor's long-run SDs. Low is bad."""
    means, sds = posterior.points.factor_by_year()
    return posterior.points.years, means, sds


def typical_rho(posterior: GradePosterior) -> float:
    """The asset correlation in force at the parameters' posterior means."""
    _, rho, _ = posterior.parameter_means
    return rho


def forecast_at_means(posterior: GradePosterior, years_ahead: int, last_rate: float | None) -> Distribution | None:
    """A coming year's default rate, if the parameters were known to equal their posterior means.

    It is None without a factor, where a known PD leaves the rate no room to vary.
    """
    if not typical_rho(posterior):
        return None
    return posterior.forecast_at_means(years_ahead, last_rate)


def variance_shares(
    posterior: GradePosterior, years_ahead: int, last_rate: float | None, obligors: int | None = None
) -> list[float]:
    """The shares of the parameters, the economy and chance, in that order, in the variance of a forecast.

    Given `obligors`, the forecast is of their count of defaults. Otherwise it is of the rate, and chance has no share.
    """
    forecast = posterior.split_forecast(years_ahead, last_rate)
    mean, variance = forecast.rate.mean(), forecast.rate.var()
    from_parameters = min(forecast.parameter_variance, variance)
    from_economy = variance - from_parameters
    from_chance = (mean - mean**2 - variance) / obligors if obligors else 0.0
    parts = [from_parameters, from_economy, from_chance]
    return [part / sum(parts) for part in parts]
