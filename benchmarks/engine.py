"""Speed and memory of a single grade's fit.   python benchmarks/engine.py [--peer]"""

import resource
import sys
from functools import partial

import numpy as np
from common import MID_PRIOR, pdprior, print_machine, seconds, sp_histories

from pdprior.engine.fitting.likelihood import likelihood_of
from pdprior.engine.model import NEAR_BASEL
from pdprior.engine.posterior import Posterior
from support import LOW_2, MID_1
from support.random_cases import random_case, simulate_defaults

MODELS = ("correlated", "autocorrelated")


def fit(history, model, prior=MID_PRIOR):
    """Return the PD's mean at a robust weight of 0, which is the model that `peer.build` gives PyMC."""
    return pdprior.posterior(prior, history, model, NEAR_BASEL, robust_weight=0).pd.mean()


def cold(history, model):
    return seconds(lambda: fit(history, model), before=likelihood_of.cache_clear)


def cold_simulated(years, obligors, model):
    """The mean over five simulated histories at PD 1%, correlation 0.15 and persistence 0.3."""
    times = []
    for seed in range(5):
        defaults = simulate_defaults(np.random.default_rng(seed), obligors, range(years), 0.01, 0.15, 0.3)
        times.append(cold(pdprior.History([obligors] * years, defaults, range(years)), model))
    return np.mean(times)


def hardest(bb):
    """The five slowest of the random cases are timed again, in turn with the S&P BB autocorrelated fit."""

    def fit_cold(*case):
        likelihood_of.cache_clear()
        return Posterior(*case)

    cases = [random_case(seed) for seed in range(300)]
    times = [seconds(partial(fit_cold, *case[1:]), repeats=1) for case in cases]
    print(f"300 random cases: median {1000 * np.median(times):.0f} ms, 95% under {np.quantile(times, 0.95):.1f} s")
    for description, *case in (cases[index] for index in np.argsort(times)[-5:]):
        ratios = [seconds(partial(fit_cold, *case), repeats=1) / cold(bb, "autocorrelated") for _ in range(3)]
        print(f"  {np.median(ratios):.0f} times the BB fit, error {fit_cold(*case).numerical_error:.1e}: {description}")


def main():
    print_machine()
    bb = sp_histories()["BB"]
    others = [pdprior.maxent_prior(LOW_2, 1 / 600), pdprior.maxent_prior(MID_1)]
    for model in MODELS:
        first = cold(bb, model)

        def warm_up(model=model):
            likelihood_of.cache_clear()
            fit(bb, model)

        again = max(seconds(lambda prior=prior, model=model: fit(bb, model, prior), before=warm_up) for prior in others)
        base = cold_simulated(20, 400, model)
        print(f"{model}: S&P BB cold {1000 * first:.1f} ms")
        print(f"  another prior (slower of two): {first / again:.1f} times faster")
        print(f"  200 years against 20: {cold_simulated(200, 400, model) / base:.1f} times the time")
        print(f"  10 million obligors against 400: {cold_simulated(20, 10**7, model) / base:.1f} times the time")
    hardest(bb)
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    if "--peer" in sys.argv:
        import peer

        for model in MODELS:
            print(f"{model}, against PyMC to an error of 0.1% in the mean:")
            theirs = peer.build([MID_PRIOR], [bb], model == "autocorrelated")
            peer.compare(
                theirs, partial(cold, bb, model), fit(bb, model), lambda run: 0.001 * run.mean, draws=10_000, pairs=9
            )


if __name__ == "__main__":
    main()
