"""Default rates that are smoothed from grade to grade, so that a grade without a default still gets one.

It is Whittaker and Henderson's method. With N obligor-years and the average rate a, the log odds y maximise

    Σ N (a y − log(1 + exp y))  −  Σ (y[j − 1] − 2 y[j] + y[j + 1])² / (2 × 0.3²)
"""

import numpy as np
from scipy.special import expit, logit

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Array, floats

#: The SD of the change of slope, in log odds, from one grade to the next.
_BEND = 0.3
_MOST_STEPS, _MOST_HALVINGS = 200, 50


def graduated(rates: Array, obligor_years: Array) -> tuple[Array, Array]:
    """The graduated log odds of these average rates, best grade first, and their standard errors."""
    is_informative = (rates > 0) & (rates < 1)
    if is_informative.sum() < min(len(rates), 2):
        raise InputError(
            "It has too few defaults to give priors: that takes defaults in two of its grades, or in its only one. "
            "Load a history with more grades or years, or give this one a weight of 0."
        )
    bends = np.diff(np.eye(len(rates)), n=2, axis=0)
    penalty = bends.T @ bends / _BEND**2

    def objective(log_odds: Array) -> float:
        fit = obligor_years @ (rates * log_odds - np.logaddexp(0, log_odds))
        return float(fit - log_odds @ penalty @ log_odds / 2)

    def curvature(log_odds: Array) -> Array:
        return floats(np.diag(obligor_years * expit(log_odds) * expit(-log_odds)) + penalty)

    # Newton's method, from the line through the rates that have log odds.
    log_odds = np.interp(np.arange(len(rates)), np.flatnonzero(is_informative), logit(rates[is_informative]))
    for _ in range(_MOST_STEPS):
        gradient = obligor_years * (rates - expit(log_odds)) - penalty @ log_odds
        step = np.linalg.solve(curvature(log_odds), gradient)
        for _ in range(_MOST_HALVINGS):
            if objective(log_odds + step) >= objective(log_odds):
                break
            step /= 2
        log_odds = log_odds + step
        if np.abs(step).max() < 1e-9:
            break
    return floats(log_odds), floats(np.sqrt(np.diag(np.linalg.inv(curvature(log_odds)))))
