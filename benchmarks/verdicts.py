"""How often pdprior's own thresholds say keep, watch and recalibrate, in simulated books whose PDs hold or jump.

python benchmarks/verdicts.py [BOOKS]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

import pdprior

PDS = np.array([0.0005, 0.001, 0.0025, 0.006, 0.015, 0.04, 0.1])
OBLIGORS = np.array([100, 200, 350, 400, 300, 150, 50])
RHO = 0.1
YEARS = range(2015, 2025)
JUMPS = (1, 2, 4)


def simulated(random, pds, years):
    factor = random.standard_normal((len(years), 1))
    defaults = random.binomial(OBLIGORS, ndtr((ndtri(pds) - RHO**0.5 * factor) / (1 - RHO) ** 0.5))
    return {f"G{k}": pdprior.History([size] * len(years), defaults[:, k], years) for k, size in enumerate(OBLIGORS)}


def verdicts(seed, path):
    """One book's verdict under each jump. Its expert misjudges the level of the whole scale."""
    random = np.random.default_rng(seed)
    medians = PDS * np.exp(random.normal(0, 0.4))
    multiples = {0: 0.1, 0.25: 0.7, 0.5: 1, 0.75: 1.4, 0.99: 3}
    priors = {
        f"G{k}": {level: min(median * times, 0.8) for level, times in multiples.items()} | {1: min(10 * median, 0.9)}
        for k, median in enumerate(medians)
    }
    pdprior.calibrate(priors, simulated(random, PDS, YEARS)).save(path, signed_by="Simulation")
    return [pdprior.review(path, simulated(random, jump * PDS, [YEARS.stop])).verdict for jump in JUMPS]


if __name__ == "__main__":
    books = int(sys.argv[1]) if sys.argv[1:] else 100
    with tempfile.TemporaryDirectory() as folder:
        trials = [verdicts(seed, Path(folder) / "signed.json") for seed in range(books)]
    for jump, found in zip(JUMPS, zip(*trials, strict=True), strict=True):
        counts = Counter(found)
        print(
            f"PDs times {jump}:", *(f"{name} {counts[name] / books:.0%}" for name in ("keep", "watch", "recalibrate"))
        )
