"""Does the truth come back? Simulated books of 1, 7 and 21 grades, with three kinds of expert.

python benchmarks/intervals.py [--misfit] [--books 200] [--processes 2]
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from common import print_machine

from support.books import BOOKS, EXPERTS, coverage_trial, misfit_trial

GRADES = (1, 7, 21)


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_heading(*cells):
    print_row(*cells)
    print_row(*["---"] * len(cells))


def coverage_table(pool, books):
    print_heading("Book", "Grades", *(expert.capitalize() for expert in EXPERTS), "Overruled: calibrated, biased")
    for name, grades in product(BOOKS, GRADES):
        cells, overruled_shares = [], {}
        for expert in EXPERTS:
            covered, overruled = zip(
                *pool.map(partial(coverage_trial, name, grades, expert), range(books)), strict=True
            )
            by_book = np.mean(covered, axis=1)
            cells.append(f"{by_book.mean():.0%} ± {100 * by_book.std() / np.sqrt(books):.1f}")
            overruled_shares[expert] = np.mean(overruled)
        print_row(name, grades, *cells, "{calibrated:.0%}, {biased:.0%}".format(**overruled_shares))


def misfit_table(pool, books):
    print_heading("Book", "Grades", "Far off", "Of those, warned", "False `model_misfit`")
    for name, grades in product(BOOKS, GRADES):
        far_off, caught, false = zip(*pool.map(partial(misfit_trial, name, grades), range(books)), strict=True)
        print_row(name, grades, f"{np.sum(far_off)} of {np.size(far_off)}", np.sum(caught), f"{sum(false)} of {books}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--misfit", action="store_true", help="fit under a wrong correlation, and count the warnings")
    parser.add_argument("--books", type=int, default=200, help="for each cell")
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    print_machine()
    with ProcessPoolExecutor(given.processes) as pool:
        (misfit_table if given.misfit else coverage_table)(pool, given.books)


if __name__ == "__main__":
    main()
