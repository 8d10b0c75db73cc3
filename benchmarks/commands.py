"""`calibrate` with its defaults and its report, against a start of Python; and peak memory.

python benchmarks/commands.py [PAIRS]      python benchmarks/commands.py --memory
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import SHARED, paired, print_machine

import pdprior
from pdprior.engine.model import conditional_pd

CASES = SHARED / "cases" / "models"
#: The name of each case's priors, by the name of its counts. The last four conflict with their priors.
TIMED_CASES = {
    **{
        name: name
        for name in ("corporates", "scale_22", "retail_21", "retail_inverted", "large_conflict", "large_inverted")
    },
    "retail_scale": "retail_scale_low",
}


def python(*arguments):
    """Run Python, and return its peak memory in MB."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"Failed: {arguments}")
    return usage.ru_maxrss / 1024


def calibrate(stem, session, priors_stem=None):
    priors = f"{priors_stem or stem}_priors.csv"
    return python("-m", "pdprior", "calibrate", f"{stem}.csv", "--priors", priors, "--save", session)


def report(session):
    return python("-m", "pdprior", "report", session, "--out", session.with_suffix(".html"))


def simulate_scale(stem, grades, years, obligors):
    random, pds = np.random.default_rng(0), np.geomspace(0.0003, 0.2, grades)
    counts = random.binomial(obligors, conditional_pd(pds[:, None], 0.12, random.standard_normal(years)))
    rows = [f"{2025 - year},G{grade + 1:03},{obligors},{count}" for (grade, year), count in np.ndenumerate(counts)]
    Path(f"{stem}.csv").write_text("\n".join(["year,grade,obligors,defaults", *rows]), encoding="utf-8")
    rows = [f"G{grade:03},{pd / 20},{pd / 2},{pd},{2 * pd},{min(12 * pd, 0.9)}" for grade, pd in enumerate(pds, 1)]
    Path(f"{stem}_priors.csv").write_text("\n".join(["grade,0,0.25,0.5,0.75,1", *rows]), encoding="utf-8")


def compile_as_installed():
    """An installed package has its bytecode, as NumPy has. A checkout lacks it where Python may not write any."""
    for folder in Path(pdprior.__file__).parent.iterdir():
        compileall.compile_dir(folder.resolve(), quiet=2)


def print_times(folder, pairs):
    compile_as_installed()
    start, session = partial(python, "-c", "import numpy, scipy.stats, pandas"), folder / "session.json"
    for name, priors_name in TIMED_CASES.items():
        for label, work in (
            ("calibrate", partial(calibrate, CASES / name, session, CASES / priors_name)),
            ("report", partial(report, session)),
        ):
            print(
                "{} {}: {:.1f} starts ({:.1f} s and {:.1f} s)".format(name, label, *paired(work, start, pairs)),
                flush=True,
            )


def print_memory(folder):
    for grades, years in ((25, 50), (60, 100), (200, 30)):
        simulate_scale(folder / "scale", grades, years, obligors=200_000)
        begun = time.perf_counter()
        peak = calibrate(folder / "scale", folder / "session.json")
        print(f"{grades} grades by {years} years: {peak:.0f} MB, {time.perf_counter() - begun:.0f} s", flush=True)
        if grades == 25:
            print(f"  its report: {report(folder / 'session.json'):.0f} MB", flush=True)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        if "--memory" in sys.argv:
            print_memory(Path(name))
        else:
            print_times(Path(name), int(sys.argv[1]) if sys.argv[1:] else 5)
