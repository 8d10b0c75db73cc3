"""The posterior of a jointly fitted portfolio's totals: its PD, next year's defaults, RWA and expected loss."""

from functools import lru_cache

import numpy as np

from pdprior.engine.quadrature import Array
from pdprior.engine.regulation.capital import Exposure
from pdprior.sessions.analysis.fit_kinds import JointFit
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.analysis.shares import grade_mix

_QUANTILE_LEVELS = {"q05": 0.05, "median": 0.5, "q95": 0.95, "q99": 0.99}

#: The mean, SD and quantiles of each total, by name.
type Totals = dict[str, dict[str, float]]


def _summarize_draws(draws: Array) -> dict[str, float]:
    """Return the mean, SD and quantiles of one total's equally likely `draws`."""
    quantiles = {
        name: float(np.quantile(draws, level, method="inverted_cdf")) for name, level in _QUANTILE_LEVELS.items()
    }
    return {"mean": float(draws.mean()), "sd": float(draws.std()), **quantiles}


@lru_cache(maxsize=16)
def _simulate_totals(
    fit: JointFit, weights: tuple[float, ...], obligor_counts: tuple[int, ...], exposures: tuple[Exposure, ...]
) -> Totals:
    totals = {
        name: _summarize_draws(draws) for name, draws in fit.portfolio(weights, obligor_counts, exposures).items()
    }
    # The grades' exact means are known, so the portfolio's PD is the same to the digit wherever it is shown.
    means = [fit.posterior(index).long_run_rate.mean() for index in range(len(weights))]
    totals["average_pd"]["mean"] = float(np.dot(weights, means))
    return totals


def compute_portfolio_totals(result: Result) -> Totals | None:
    """Return the totals of `result`, with its PDs weighted by `grade_mix`. None for separate fits, which share no cycle."""
    if not (result.settings.ordered and result.inputs):
        return None
    # A session from before the robust prior stored an average over next year's obligors.
    weights = np.divide(result.books, sum(result.books)) if result.settings.robust_weight is None else grade_mix(result)
    exposures = tuple(estimate.exposure for estimate in result.estimates)
    return _simulate_totals(result.portfolio_fit, tuple(weights.tolist()), tuple(result.books), exposures)
