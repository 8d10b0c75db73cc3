"""The look-up PD, and the tests of the PDs in use, against published tables and simulation."""

import csv

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior import History
from pdprior.engine.review import bcr, in_use
from support import shared


def published(name):
    with shared(f"reference/{name}").open(encoding="utf-8") as file:
        return [{key: float(cell or 0) for key, cell in row.items()} for row in csv.DictReader(file)]


@pytest.mark.slow
def test_benjamin_cathcart_and_ryans_tables():
    rows = published("bcr_lookup.csv")
    assert len(rows) > 50
    for row in rows:
        counts = row["obligors"], int(row["defaults"]), int(row["years"])
        found = 100 * bcr.lookup_pd(*counts, row["confidence"], row["rho"], row["year_corr"])
        assert found == approx(row["pd_percent"], abs=0.01 + 0.006 * row["pd_percent"]), row


def test_without_correlation_the_look_up_is_a_beta_quantile():
    assert bcr.lookup_pd(200, 3, 4, rho=0) == approx(1 - stats.beta.ppf(0.25, 197, 4) ** 0.25, rel=1e-4)


def test_above_twenty_defaults_the_observed_rate_takes_over():
    def benchmark(defaults):
        return bcr.benchmark_pd([History([500, 500], [defaults, 0], [1, 2])])

    assert benchmark(21) == benchmark(20) > 0.021
    assert benchmark(200) == 0.2


def test_the_basel_committees_critical_counts():
    rows = published("wp14_critical_counts.csv")
    assert len(rows) > 20
    for row in rows:
        is_misprint = (row["pd"], row["obligors"], row["rho"]) == (0.005, 1000, 0)
        count, case = int(row["exact_k"]) + is_misprint, (row["pd"], row["rho"], int(row["obligors"]))
        assert in_use.correlated_p(*case, count) <= 1 - row["confidence"] < in_use.correlated_p(*case, count - 1), row


@pytest.mark.parametrize("defaults", [0, 12, 60, 61, 110])
def test_several_grades_under_one_factor_against_simulation(defaults):
    pds, rhos, obligors = np.array([[0.002, 0.02, 0.2], [0.2, 0.15, 0.1], [900, 500, 60]])[..., None]
    random = np.random.default_rng(0)
    factor = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    rates = stats.norm.cdf((stats.norm.ppf(pds) - np.sqrt(rhos) * factor) / np.sqrt(1 - rhos))
    simulated = np.mean(random.binomial(obligors.astype(int), rates).sum(axis=0) >= defaults)
    assert in_use.total_correlated_p(pds[:, 0], rhos[:, 0], obligors[:, 0], defaults) == approx(simulated, rel=0.02)
