"""Simulation-based calibration: if the posterior is right, the true value's rank in it is uniform."""

import numpy as np
from scipy.stats import kstest

import pdprior
from support import MID_2
from support.fits import engine_fit
from support.random_cases import simulate_defaults

PRIOR = pdprior.maxent_prior(MID_2, 0.005)


def rank_p_values(model, draws, years=6, obligors=3000, fitted_with=None):
    """Kolmogorov-Smirnov p-values for each estimated parameter, and for next year's rate."""
    random, ranks = np.random.default_rng(1), {}
    for _ in range(draws):
        truth = {"pd": PRIOR.ppf(random.random()), "rho": 0.0, "tau": 0.0}
        if model != "binomial":
            truth["rho"] = random.beta(3, 17)
        if model == "autocorrelated":
            truth["tau"] = random.uniform(-1, 1)
        # A last year with a vast book stands for next year's rate.
        *defaults, last = simulate_defaults(random, [obligors] * years + [10**12], range(years + 1), **truth)
        history = pdprior.History([obligors] * years, defaults, range(years))
        # The true PD is drawn from `PRIOR` alone, so the fit has no wide component.
        result = engine_fit(PRIOR, history, fitted_with or model, "beta:3,17", robust_weight=0)
        for name, value in {**truth, "next_rate": last / 10**12}.items():
            if marginal := getattr(result, name):
                ranks.setdefault(name, []).append(marginal.cdf(value))
    return {name: kstest(values, "uniform").pvalue for name, values in ranks.items()}
