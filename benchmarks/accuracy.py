"""The engine against brute force and simulation.   python benchmarks/accuracy.py [FIRST_SEED LAST_SEED]"""

import sys

import numpy as np
from common import print_machine

from pdprior.engine.fitting.rules import RULE_SIZES
from pdprior.engine.fitting.tiles import TILE_NODES
from pdprior.engine.model import MODEL_NAMES
from pdprior.engine.posterior import ACCEPTABLE_ERROR, Posterior
from support import brute_force, particles
from support.calibration import rank_p_values
from support.random_cases import random_case

#: Brute force uses the engine's path integral at a hundred times as many points. It is spared the fits whose own
#: last layout has more nodes of the path's rule than this.
MOST_NODES = 8e6
#: Draws times years of a check by particles.
PARTICLE_YEARS = 4_000_000


def is_hard(fit):
    layout = fit._surface.layout
    nodes = sum(np.take(RULE_SIZES, layout.levels[tile]).sum() for tile in layout.computed)
    return fit.model == "autocorrelated" and nodes * TILE_NODES * len(fit.history.obligors) > MOST_NODES


def by_particles(description, fit):
    """The largest excess of a difference over the fit's own estimate, in the check's standard errors."""
    draws = min(PARTICLE_YEARS // len(fit.history.obligors), 200_000) // particles.BATCH * particles.BATCH
    differences, errors = np.abs(list(particles.compare(fit, draws).values())).T
    excess = np.max((differences - fit.numerical_error) / errors).clip(0)
    print(
        f"  {description}: by particles, differs by up to {differences.max():.3f} with standard errors up to "
        f"{errors.max():.3f}; estimate {fit.numerical_error:.1e}, exceeded by {excess:.1f} standard errors",
        flush=True,
    )
    return differences.max(), errors.max(), excess


def against_other_methods(seeds):
    exact, sampled, warned = [], [], 0
    for seed in seeds:
        description, *case = random_case(seed)
        fit = Posterior(*case)
        warned += fit.numerical_error > ACCEPTABLE_ERROR
        error, own = (np.nan, np.inf) if is_hard(fit) else brute_force.compare(fit)
        if own >= 1e-3:
            sampled.append(by_particles(description, fit))
            continue
        exact.append((error, fit.numerical_error, own))
        if error > fit.numerical_error + own:
            print(f"  {description}: error {error:.1e}, estimate {fit.numerical_error:.1e}, brute force's {own:.1e}")
    error, estimate, own = np.array(exact).T
    print(f"{warned} of {len(seeds)} fits warn of their accuracy")
    print(f"brute force settled {len(exact)}: largest error {error.max():.1e}, median {np.median(error):.1e}")
    print(f"  the estimate covers the error in {np.sum(error <= estimate + own)}")
    if sampled:
        difference, own, excess = np.array(sampled).T
        print(f"particles settled {len(sampled)}, with a median standard error of {np.median(own):.3f}")
        print(
            f"  median difference {np.median(difference):.3f}; the estimate is exceeded by at most {excess.max():.1f} of them"
        )


if __name__ == "__main__":
    print_machine()
    against_other_methods(range(*map(int, sys.argv[1:3])) if sys.argv[1:] else range(300))
    if not sys.argv[1:]:
        for model in MODEL_NAMES:
            print(model, {name: round(float(p), 3) for name, p in rank_p_values(model, 1000).items()}, flush=True)
