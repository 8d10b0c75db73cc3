"""The same models in PyMC, non-centred, sampled by nutpie on two cores. Needs the `bench` extra."""

import time

import arviz
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtri

from pdprior.engine.scale.gaps import rungs_in

CHAINS = 2


def normal_cdf(x):
    return 0.5 * pt.erfc(-x / np.sqrt(2))


def log_density_of_probit(prior, probit):
    """The prior, tabulated so finely that interpolating it adds no visible error."""
    grid = np.linspace(*ndtri(prior.support()), 8001)
    inside = pm.math.invprobit(grid).eval().clip(*prior.support())
    table = pt.as_tensor(prior.logpdf(inside) - grid**2 / 2)
    position = pt.clip((probit - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1.001)
    below = pt.floor(position).astype("int64")
    return table[below] + (position - below) * (table[below + 1] - table[below])


def build(priors, histories, autocorrelated, shapes=(12.6, 50.4), mean_gaps=()):
    """One grade, or several under a shared factor. For the spaced order, `priors` are its tempered and tilted ones."""
    years = np.arange(len(histories[0].years))
    with pm.Model() as model:
        probits = []
        for index, prior in enumerate(priors):
            low, high = ndtri(prior.support())
            # Each grade ranges from the one before to its own bound, so order needs no hard wall.
            low = pt.maximum(low, probits[-1]) if probits else low
            share = pm.Uniform(f"share{index}", 0, 1)
            probits.append(low + share * (high - low))
            pm.Potential(f"prior{index}", log_density_of_probit(prior, probits[-1]) + pt.log(high - low))
        for index, mean_gap in enumerate(mean_gaps):
            gap = pm.Gamma.dist(rungs_in(mean_gap), rungs_in(mean_gap) / mean_gap)
            pm.Potential(f"gap{index}", pm.logp(gap, probits[index + 1] - probits[index]))
        probit = pt.stack(probits)
        pm.Deterministic("pd", normal_cdf(probit))
        rho = pm.Beta("rho", *shapes)
        factor = pm.Normal("shocks", shape=len(years))
        if autocorrelated:
            tau = pm.Uniform("tau", -1, 1)
            lags = years[:, None] - years
            powers = pt.concatenate([pt.ones(1), pt.cumprod(pt.full(len(years) - 1, tau))])
            scaled = factor * pt.concatenate([pt.ones(1), pt.full(len(years) - 1, pt.sqrt(1 - tau**2))])
            factor = (powers[lags.clip(min=0)] * (lags >= 0)) @ scaled
        rates = normal_cdf((probit[:, None] - pt.sqrt(rho) * factor) / pt.sqrt(1 - rho))
        pm.Binomial("defaults", [h.obligors for h in histories], rates, observed=[h.defaults for h in histories])
    return model


class Run:
    """Compile time is left out, and warm-up is counted once however many draws are needed."""

    def __init__(self, compiled, draws, seed):
        def sample(count):
            start = time.perf_counter()
            trace = nutpie.sample(
                compiled, draws=count, chains=CHAINS, seed=seed, progress_bar=False, save_warmup=False
            )
            return trace, time.perf_counter() - start

        self.warm_up = sample(10)[1]
        trace, total = sample(draws)
        self.drawing = total - self.warm_up
        pd = trace.posterior["pd"].values
        self.mean, self.sd = pd.mean(axis=(0, 1)), pd.std(axis=(0, 1))
        self.error = np.ravel(arviz.mcse(trace, var_names=["pd"])["pd"].values)
        self.divergences = int(trace.sample_stats["diverging"].sum())

    def seconds_to(self, error):
        """The time until every grade's mean has this standard error."""
        return self.warm_up + self.drawing * float(np.max(self.error / error)) ** 2


def compare(model, our_seconds, our_means, wanted_error, draws, pairs=5):
    """Take turns with PyMC, each time with another seed, and print the median ratio and how far the means differ."""
    compiled = nutpie.compile_pymc_model(model)
    Run(compiled, 100, 0)
    runs, ours = zip(*((Run(compiled, draws, seed), our_seconds()) for seed in range(1, pairs + 1)), strict=True)
    theirs = [run.seconds_to(wanted_error(run)) for run in runs]
    ratios = np.divide(theirs, ours)
    print(
        f"  ours {np.median(ours):.3g} s, PyMC {np.median(theirs):.3g} s: {np.median(ratios):.0f} times faster", end=""
    )
    print(f" ({ratios.min():.0f} to {ratios.max():.0f}); {sum(run.divergences for run in runs)} divergences")
    error = np.linalg.norm([run.error for run in runs], axis=0) / pairs
    gap = our_means - np.mean([run.mean for run in runs], axis=0)
    print(f"  means differ by {np.round(gap / error, 1)} of PyMC's standard error", flush=True)
