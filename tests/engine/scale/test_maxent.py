"""The maximum-entropy order keeps every prior, and with data agrees with draws from its definition."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import ndtr, ndtri

import pdprior
from pdprior import History
from pdprior.engine.model import Model
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.pools import LogPool, Mixture
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior
from support.books import ladder, stated_prior
from support.oracle import Simulated

GRID = np.r_[0, ndtr(np.linspace(-8, 4, 12_001)), 1]
SCALES = {
    "smoothed": [stated_prior(m, smoothing=m / 2) for m in (0.005, 0.01, 0.03)],
    "equal": [Beta(2, 100), Beta(2, 100), Beta(4, 100)],
    "crossing": [stated_prior(0.01, 1.5), stated_prior(0.014, 0.5), stated_prior(0.012)],
    "reversed": [Beta(1, 1, 0.02, 0.03), Beta(1, 1, 0.001, 0.01), Beta(1, 1, 0.005, 0.06)],
    "shared bounds": [pdprior.maxent_prior({0: 1e-4, 0.5: m, 0.95: 4 * m, 1: 0.3}) for m in (0.005, 0.01, 0.03)],
    "poles": [Beta(0.5, 80), Beta(2, 100), Beta(40, 1500)],
    "pools": [
        *(Mixture([stated_prior(m / 8, 0.3), stated_prior(m, 0.3)]) for m in (0.02, 0.03)),
        LogPool([stated_prior(0.04), stated_prior(0.06)]),
    ],
}


def fit(priors, histories, model="binomial", contamination=0.0):
    prior = joint_prior({str(k): prior for k, prior in enumerate(priors)}, "maxent", contamination)
    return JointPosterior(prior, histories, Model.parse(model, "beta:3,17"))


def wanted_cdfs(priors, contamination=0.0):
    """On the grid: sorted, then contaminated about each median."""
    cdfs = np.sort([prior.cdf(GRID) for prior in priors], axis=0)[::-1]
    medians = GRID[(cdfs < 0.5 - 1e-12).sum(axis=1)]
    return (1 - contamination) * cdfs + contamination * ndtr(ndtri(GRID) - ndtri(medians)[:, None])


def draws_by_definition(cdfs, size):
    """Each grade passes the cells above the last one's by the discrete hazard m / (F′ − F), until one stops it."""
    random, masses = np.random.default_rng(1), np.diff(cdfs)
    cells = [np.searchsorted(cdfs[0, 1:], random.random(size))]
    for better, worse, mass in zip(cdfs, cdfs[1:], masses[1:], strict=False):
        hazard = (mass / np.maximum(better[1:] - worse[:-1], 1e-300)).clip(0, 1 - 1e-15)
        passed = np.r_[0, np.cumsum(-np.log1p(-hazard))]
        cells.append(np.searchsorted(passed, passed[cells[-1]] + random.exponential(size=size)) - 1)
    return ((GRID[:-1] + GRID[1:]) / 2)[np.minimum(cells, len(GRID) - 2)]


@pytest.mark.parametrize(
    ("grades", "model"),
    [
        (2, "autocorrelated"),
        (21, "correlated"),
        (21, "binomial"),
        pytest.param(200, "binomial", marks=pytest.mark.slow),
    ],
)
def test_without_data_every_posterior_is_its_stated_prior(grades, model):
    priors = list(ladder(0.0003, 0.03, grades).values())
    joint = fit(priors, [History([], [], [])] * grades, model)
    for own, prior in zip(joint.grades, priors, strict=True):
        assert (own.pd.mean(), own.pd.std()) == approx((prior.mean(), prior.std()), rel=1e-6)
    assert (joint.log_evidence, joint.warnings) == (approx(0, abs=4 * joint.numerical_error), [])


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(0.001, 0.05), st.sampled_from([0.3, 1, 1.7])), min_size=2, max_size=5),
    st.sampled_from([0, 0.05]),
)
def test_any_priors_keep_their_sorted_cdfs(stated, contamination):
    priors = [stated_prior(*own) for own in stated]
    joint = fit(priors, [History([], [])] * len(priors), contamination=contamination)
    for own, cdf in zip(joint.grades, wanted_cdfs(priors, contamination), strict=True):
        assert own.pd.cdf(GRID[::40]) == approx(cdf[::40], abs=1e-6 + 1e-3 * contamination)


@pytest.mark.parametrize(
    ("kind", "model", "contamination"),
    [
        *((kind, "binomial", 0) for kind in SCALES),
        ("crossing", "correlated", 0.1),
        *(pytest.param(kind, "autocorrelated", 0.05, marks=pytest.mark.slow) for kind in ("equal", "pools")),
    ],
)
def test_with_data_against_draws_from_the_definition(kind, model, contamination):
    """The middle grade has no data."""
    counts = [[(60, 2), (60, 0)], [(0, 0), (0, 0)], [(50, 1), (50, 2)]]
    joint = fit(SCALES[kind], [History(*zip(*own, strict=True), [1, 2]) for own in counts], model, contamination)
    draws = draws_by_definition(wanted_cdfs(SCALES[kind], contamination), 300_000)
    right = Simulated(draws, counts, 0.0 if model == "binomial" else (3, 17), model == "autocorrelated")
    assert joint.log_evidence == approx(right.log_evidence, abs=0.02)
    for own, pd in zip(joint.grades, right.pd, strict=True):
        assert own.pd.mean() == approx(pd.mean(), abs=0.025 * pd.std())
        assert own.pd.cdf(np.quantile(pd, [0.05, 0.5, 0.95])) == approx([0.05, 0.5, 0.95], abs=0.01)


def test_equal_priors_tie_whatever_the_data_and_say_so():
    joint = fit([Beta(2, 100)] * 2, [History([10**6], [5000]), History([10**6], [15_000])])
    exact = stats.beta(20_002, 1_980_100)
    for own in joint.grades:
        assert (own.pd.mean(), own.pd.std()) == approx((exact.mean(), exact.std()), rel=1e-3)
        assert [notice.code for notice in own.warnings] == ["prior_data_conflict"] * 2 + ["priors_equal"]
        scale_conflict, grade_conflict, _ = own.warnings
        assert "At the default weight" in scale_conflict.message
        # The exact expectation is 10,000.5.
        assert re.search("The joint fit expects 10,00[01] defaults", grade_conflict.message)
        assert "contamination" not in scale_conflict.message + grade_conflict.message


def test_a_tight_prior_across_a_wide_one_keeps_each_side_of_the_crossing():
    """Sorted, B is uniform up to the crossing and C takes B's tail. The counts rule out the side above it."""
    priors = [Beta(1, 1, 0, 0.05), Beta(1, 1, 0.0399, 0.0401)]
    joint, crossing = fit(priors, [History([1200], [12]), History([0], [0])]), 0.0399 / (1 - 0.0002 / 0.05)
    exact = stats.uniform(0.0399, crossing - 0.0399)
    worse = joint.grades[1].pd
    assert (worse.mean(), worse.std()) == approx((exact.mean(), exact.std()), abs=0.01 * exact.std())
    assert joint.numerical_error < 0.01


def test_priors_in_reverse_are_named_and_judged_as_they_were_stated():
    joint = fit([stated_prior(0.04), stated_prior(0.002)], [History([1600], [2]), History([400], [16])])
    conflict, crossing = joint.grades[0].warnings
    assert conflict.code == "prior_data_conflict"
    assert "listed best first" in crossing.message


def test_crossing_priors_are_named_with_how_far_they_moved():
    priors = {"A": Beta(1, 1, 0, 0.04), "B": Beta(1, 1, 0.01, 0.02), "C": Beta(1, 1, 0.05, 0.06)}
    [notice] = joint_prior(priors, "maxent").warnings
    assert notice.code == "priors_cross"
    assert "A and B cross" in notice.message
    assert "50.0 points" in notice.message
    assert joint_prior(priors | {"A": Beta(1, 1, 0, 0.0201)}, "maxent").warnings == []


def test_the_restricted_order_says_what_it_does_to_the_priors():
    [notice] = joint_prior(ladder(0.0003, 0.03, 21)).warnings
    assert notice.code == "order_changes_priors"
    assert "G1 0.17 times its stated mean and 0.09 times its SD" in notice.message
    assert joint_prior({"A": stated_prior(0.0003), "B": stated_prior(0.1)}).warnings == []
