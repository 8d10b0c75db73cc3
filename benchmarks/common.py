"""What the benchmarks share. Each prints ratios that were measured side by side in one run."""

import os
import platform
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import pdprior
from support import MID_2, SHARED

MID_PRIOR = pdprior.maxent_prior(MID_2, 0.005)


def sp_histories():
    path = SHARED / "data" / "sp_1981_2000_long.csv"
    if not path.exists():
        sys.exit("This benchmark needs S&P's counts for 1981 to 2000 in ../shared/data/sp_1981_2000_long.csv.")
    return pdprior.read_history(path)


def seconds(work, before=None, repeats=11):
    """The median time of `work`, with `before` run untimed ahead of each."""
    times = []
    for _ in range(repeats):
        if before:
            before()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def paired(work, baseline, pairs=5):
    """The median ratio of their times, and the median time of each. They take turns, after one untimed run of each."""
    work(), baseline()
    times = [(seconds(work, repeats=1), seconds(baseline, repeats=1)) for _ in range(pairs)]
    return statistics.median(a / b for a, b in times), *map(statistics.median, zip(*times, strict=True))


def print_machine():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
