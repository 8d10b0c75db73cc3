"""Does an outside history help? Calm years in simulation, one agency against the other, and the conflict warning.

python benchmarks/outside.py calm|agencies|conflict [--books 200] [--processes 2]
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from common import SHARED, pdprior, print_machine
from intervals import print_heading, print_row
from scipy.special import expit, logit, ndtri

from pdprior.engine.model import WEAK, Model
from pdprior.engine.review.outside_conflict import TAIL, overlap, surprise
from support.books import BOOKS, calm_trial, simulate

AGENCIES = ("sp", "moodys")


def calm_table(pool, books):
    print_heading("Book", "True link", "With the index", "Without", "With noise", "Warned: index", "Warned: noise")
    for name, link in product(BOOKS, (0.5, 0.8)):
        trials = np.array(list(pool.map(partial(calm_trial, name, link), range(books))))
        covered, warned = trials[..., 0], trials[..., 1].mean(axis=0)
        cells = [f"{share.mean():.0%} ± {100 * share.std() / np.sqrt(books):.1f}" for share in covered.T]
        print_row(name, link, *cells, f"{warned[0]:.0%}", f"{warned[2]:.0%}")


def agency_trial(case):
    """Without and with the other agency's index: the log error of the portfolio's PD, and whether its interval covers."""
    bank, first_year, grade_count = case
    [other] = set(AGENCIES) - {bank}
    counts, outside = (pd.read_csv(SHARED / f"data/cerep_{name}_2000_2025.csv") for name in (bank, other))
    priors = pd.read_csv(SHARED / "cases/models/agency_priors.csv", dtype=str).head(grade_count)
    grades = priors["grade"].tolist()
    counts = counts[counts["rating"].isin(grades)]
    window = counts[counts["year"].between(first_year, first_year + 9)]
    obligors = window.pivot(index="year", columns="rating", values="obligors")[grades]
    mix = obligors.div(obligors.sum(axis=1), axis=0).mean()
    truth = mix @ (counts["defaults"] / counts["obligors"]).groupby(counts["rating"]).mean()[grades]
    outcomes = []
    for cycle in (None, outside):
        result = pdprior.calibrate(priors, window, cycle=cycle)
        mean = mix @ np.array([posterior.pd.mean() for posterior in result.posteriors.values()])
        low, high = (result.sample(4000, seed=0) @ mix).quantile([0.05, 0.95])
        outcomes.append((np.log(mean / truth), low < truth < high))
    return outcomes


def agency_table(pool, books):
    trials = np.array(list(pool.map(agency_trial, product(AGENCIES, range(2000, 2017), range(4, 8)))))
    print_heading("Index", "Root mean square log error", "90% intervals that cover")
    for label, (errors, covered) in zip(("None", "The other agency's"), trials.transpose(1, 2, 0), strict=True):
        print_row(label, f"{np.sqrt(np.mean(errors**2)):.2f}", f"{covered.sum():.0f} of {len(covered)}")


def source_prior(centre):
    """A prior like an outside history's with the factor 2, about these log odds."""
    levels = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    scores = np.r_[-4, ndtri(levels), 4]
    return pdprior.maxent_prior(dict(zip([0, *levels, 1], expit(centre + 0.47 * scores), strict=True)))


def conflict_trial(name, times_off, seed):
    """Whether a source that errs as it says, and then by `times_off`, is far from the experts, and from the counts."""
    experts, truth, histories = simulate(BOOKS[name], 7, seed, "slope")
    error = 0.47 * np.random.default_rng(seed).standard_normal()
    priors = [source_prior(centre) for centre in logit(truth) + error - np.log(times_off)]
    is_far = min(map(overlap, priors, experts.values(), strict=False)) < TAIL
    return is_far, surprise(priors, histories, Model.parse("correlated", WEAK)) is not None


def conflict_table(pool, books):
    print_heading("Book", "The source is too low by", "Far from the experts", "Far from the counts", "Either")
    for name, times_off in product(BOOKS, (1, 5)):
        trials = np.array(list(pool.map(partial(conflict_trial, name, times_off), range(books))))
        print_row(name, times_off, *(f"{share:.0%}" for share in [*trials.mean(axis=0), trials.any(axis=1).mean()]))


def main():
    tables = {"calm": calm_table, "agencies": agency_table, "conflict": conflict_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=tables)
    parser.add_argument("--books", type=int, default=200, help="for each row")
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    print_machine()
    with ProcessPoolExecutor(given.processes) as pool:
        tables[given.trial](pool, given.books)


if __name__ == "__main__":
    main()
