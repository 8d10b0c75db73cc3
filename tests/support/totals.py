"""Totals over several years: a session with some, and a reference posterior that simulates every year's factor."""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import stats
from scipy.linalg import helmert
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import qmc

from pdprior import History
from pdprior.sessions.actions import session_actions
from pdprior.sessions.document import Data, GradeCounts
from support.sessions import beta_session, do

GRID_SIZE = 240
MEAN_SHOCK_SCALE = 2
#: The Beta priors and the counts of grades A and B in `build_total_session`.
SHAPES = [(2, 798), (3, 197)]
TOTALS = [History([5000], [5]), History([3000], [45])]


def build_data(histories):
    """Return data in which these `histories` belong to grades A, B and C."""
    return Data(counts=tuple(map(GradeCounts.of, "ABC", histories, strict=False)), source="test", simulated=True)


def build_total_session(**settings):
    """Return a session with `TOTALS`, and a robust weight unless `settings` has another."""
    session = do(beta_session(SHAPES, [[(1, 0)]]), session_actions.load_data, build_data(TOTALS))
    return do(session, session_actions.change_settings, **{"robust_weight": 0.2} | settings)


def draw_uniforms(model, draw_count):
    """Return quasi-random uniforms for `compute_parameters`."""
    return qmc.Sobol(model.year_count + 2, rng=0).random(draw_count).clip(1e-12, 1 - 1e-12)


def draw_parameters(model, draw_count):
    """Return prior draws of the estimated correlation and the persistence, and each draw's path as (draws, years)."""
    uniforms = draw_uniforms(model, draw_count)
    return compute_parameters(model, uniforms[:, :2], ndtri(uniforms[:, 2:]))


def draw_weighted_parameters(model, draw_count):
    """Return `draw_parameters` with the tails oversampled, and the log importance weights.

    An extreme total is explained by an extreme correlation, persistence or mean shock, which the prior seldom draws.
    """
    uniforms = draw_uniforms(model, draw_count)
    is_estimated = np.array([model.rho_prior is not None, model.estimates_tau])
    levels = np.sin(np.pi / 2 * uniforms[:, :2]) ** 2
    log_weights = np.log(np.sin(np.pi * uniforms[:, :2])) @ is_estimated
    normals = ndtri(uniforms[:, 2:])
    log_weights -= (MEAN_SHOCK_SCALE**2 - 1) * normals[:, 0] ** 2 / 2
    normals[:, 0] *= MEAN_SHOCK_SCALE
    shocks = normals @ helmert(model.year_count, full=True)
    return compute_parameters(model, levels.clip(1e-9, 1 - 1e-9), shocks), log_weights


def compute_parameters(model, uniforms, shocks):
    """Return the correlation and the persistence at the prior quantiles `uniforms`, and the paths with these `shocks`."""
    draw_count = len(shocks)
    rho = stats.beta(*model.rho_prior).ppf(uniforms[:, 0]) if model.rho_prior else np.zeros(draw_count)
    tau = np.full(draw_count, model.fixed_tau or 0.0)
    if model.estimates_tau:
        tau = model.lowest_tau + (1 - model.lowest_tau) * uniforms[:, 1]
    paths = shocks.copy()
    for year in range(1, model.year_count):
        paths[:, year] = tau * paths[:, year - 1] + np.sqrt(1 - tau**2) * paths[:, year]
    return rho, tau, paths


def compute_probit_law(model, probits, estimated_rho, tau):
    """Return the mean and SD of a year's probit, each as (draws, PDs)."""
    rho = model.rho_at(ndtr(probits), estimated_rho[:, None])
    factor_sd = 1.0 if model.factor.is_pd_the_long_run_rate else (1 - tau[:, None] ** 2) ** -0.5
    return probits / np.sqrt(1 - rho), np.sqrt(rho / (1 - rho)) * factor_sd


def compute_mean_rates(model, probits, parameters):
    """Return the mean of the yearly default rates, as (draws, PDs)."""
    rho, tau, paths = parameters
    centre, spread = compute_probit_law(model, probits, rho, tau)
    return sum(ndtr(centre - spread * factor[:, None]) for factor in paths.T) / model.year_count


class TotalReference:
    """The posterior weights of one grade under a Beta prior with `shapes`, for any total."""

    def __init__(self, shapes, model, draw_count=2**13):
        self.model = model
        self.parameters, log_weights = draw_weighted_parameters(model, draw_count)
        prior = stats.beta(*shapes)
        low, high = ndtri(prior.ppf([1e-9, 1 - 1e-7]))
        nodes = chebyshev.chebpts1(12)
        at_nodes = compute_mean_rates(model, low + (high - low) * (nodes + 1) / 2, self.parameters)
        series = chebyshev.chebfit(nodes, ndtri(at_nodes.clip(1e-300, 1 - 1e-16)).T, len(nodes) - 1)
        grid = np.linspace(-1, 1, GRID_SIZE)
        mean_probits = (chebyshev.chebvander(grid, len(nodes) - 1) @ series).T
        self._log_rates = log_ndtr(mean_probits), log_ndtr(-mean_probits)
        self.probits = low + (high - low) * (grid + 1) / 2
        self.pds = ndtr(self.probits)
        self._log_prior = prior.logpdf(self.pds) - self.probits**2 / 2 + log_weights[:, None]

    def compute_weights(self, obligors, defaults):
        """Return the posterior probabilities, as (draws, PDs)."""
        log_weights = self._log_prior + defaults * self._log_rates[0] + (obligors - defaults) * self._log_rates[1]
        weights = np.exp(np.maximum(log_weights - log_weights.max(), -300))
        return weights / weights.sum()

    def compute_next_rate_mean(self, weights):
        """Return the posterior mean of the default rate in the year after the last."""
        rho, tau, paths = self.parameters
        centre, spread = compute_probit_law(self.model, self.probits, rho, tau)
        shock_variance = spread**2 * (1 - tau[:, None] ** 2)
        return np.sum(weights * ndtr((centre - spread * (tau * paths[:, -1])[:, None]) / np.sqrt(1 + shock_variance)))


def compute_moments(values, weights):
    """Return the mean and SD of `values` under `weights`, which sum to 1."""
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)
