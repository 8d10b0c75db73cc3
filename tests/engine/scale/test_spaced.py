"""The spaced order keeps each prior's mean, and with data agrees with draws from its definition."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import pdprior
from pdprior import History
from pdprior.engine.model import Model
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.odds import OddsMultiplied
from pdprior.engine.priors.pools import LogPool, Mixture
from pdprior.engine.scale import draw_sums
from pdprior.engine.scale.budget import ROUGH
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior
from support import MID_2, shared
from support.books import BOOKS, ladder, simulate, stated_prior
from support.oracle import Simulated

EDGES = np.linspace(-7, 3, 1251)
PROBITS = (EDGES[:-1] + EDGES[1:]) / 2
SCALES = {
    "smoothed": [stated_prior(m, smoothing=m / 2) for m in (0.005, 0.01, 0.03)],
    "close": [stated_prior(m) for m in (0.008, 0.01, 0.014)],
    "equal": [Beta(2, 100)] * 3,
    "crossing": [stated_prior(0.01, 1.5), stated_prior(0.014, 0.8), stated_prior(0.012)],
    "shared bounds": [pdprior.maxent_prior({0: 1e-4, 0.5: m, 0.95: 4 * m, 1: 0.3}) for m in (0.005, 0.01, 0.03)],
    "pools": [
        *(Mixture([stated_prior(m / 3, 0.6), stated_prior(m, 0.6)]) for m in (0.01, 0.02)),
        LogPool([stated_prior(0.04), stated_prior(0.06)]),
    ],
}
#: The middle grade has no data.
COUNTS = [[(150, 0), (150, 2), (150, 1)], [(0, 0)] * 3, [(80, 1), (80, 5), (80, 2)]]


def spaced(priors, contamination=0.0):
    return joint_prior({f"G{k}": prior for k, prior in enumerate(priors)}, "spaced", contamination)


def stated_masses(priors, contamination):
    """Each prior on the grid: sorted, and then contaminated about its median."""
    cdfs = np.sort([prior.cdf(ndtr(EDGES)) for prior in priors], axis=0)[::-1]
    medians = np.array([np.interp(0.5, cdf, EDGES) for cdf in cdfs])
    return np.diff((1 - contamination) * cdfs + contamination * ndtr(EDGES - medians[:, None]))


def targets(masses):
    """Each grade's mean and SD of the probit and of the PD, once the means are a mean SD over K apart."""
    means = masses @ PROBITS
    sds = np.sqrt(masses @ PROBITS**2 - means**2)
    apart = {"type": "ineq", "fun": lambda c: np.diff(c) - sds.mean() / len(sds)}
    moved = optimize.minimize(lambda c: np.sum((c - means) ** 2), means, constraints=apart, tol=1e-14).x
    pds = ndtr(PROBITS + (moved - means)[:, None])
    pd_means = (masses * pds).sum(axis=1)
    return moved, sds, pd_means, np.sqrt((masses * pds**2).sum(axis=1) - pd_means**2)


@cache
def draws_by_definition(name, contamination=0.0, size=400_000):
    """Three grades' PDs from the formula in docs/methods.md, on one even grid, with a matrix for each gap."""
    masses = stated_masses(SCALES[name], contamination)
    centres, sds, pd_means, pd_sds = (values[:, None] for values in targets(masses))
    scores = (PROBITS - centres) / sds
    features = np.stack([scores, scores**2 - 1, (ndtr(PROBITS) - pd_means) / pd_sds], axis=1)
    gaps, half = PROBITS - PROBITS[:, None], np.diff(EDGES)[0] / 2
    kernels = []
    for mean_gap in np.diff(centres[:, 0]):
        shape = max(1, round(mean_gap / 0.1))
        by_steps = np.diff(stats.gamma.cdf(np.r_[0, gaps[0] + half], shape, scale=mean_gap / shape))
        kernels.append(np.triu(by_steps[np.abs(np.round(gaps / half / 2)).astype(int)]))

    def joint(tilts):
        with np.errstate(divide="ignore"):
            logs = np.log(masses.clip(min=0)) / 3 + np.einsum("kf,kfj->kj", tilts.reshape(3, 3), features)
        own = np.exp(logs - logs.max(axis=1, keepdims=True))
        below, above = own[0] @ kernels[0], kernels[1] @ own[2]
        middle = below * own[1] * above
        outer = own[0] * (kernels[0] @ (own[1] * above)), own[2] * ((below * own[1]) @ kernels[1])
        total = max(middle.sum(), 1e-300)
        return own, np.array([outer[0], middle, outer[1]]) / total, np.log(total) + logs.max(axis=1).sum()

    def dual(tilts):
        _, marginals, log_total = joint(tilts)
        return log_total + tilts @ tilts / 2000, np.einsum("kj,kfj->kf", marginals, features).ravel() + tilts / 1000

    own, marginals, _ = joint(optimize.minimize(dual, np.zeros(9), jac=True, method="BFGS").x)
    random = np.random.default_rng(1)
    middle = np.sort(random.choice(len(PROBITS), size, p=marginals[1]))
    cells = [[], middle, []]
    for cell, count in zip(*np.unique(middle, return_counts=True), strict=True):
        for grade, weights in ((0, own[0] * kernels[0][:, cell]), (2, own[2] * kernels[1][cell])):
            cells[grade] += random.choice(len(PROBITS), count, p=weights / weights.sum()).tolist()
    return ndtr(PROBITS[np.array(cells)])


def assert_agrees(name, contamination, model, rho, tau="any"):
    histories = [History(*zip(*counts, strict=True), range(2020, 2023)) for counts in COUNTS]
    rho_as_set = "beta:{},{}".format(*rho) if isinstance(rho, tuple) else rho
    fit = JointPosterior(spaced(SCALES[name], contamination), histories, Model.parse(model, rho_as_set, tau=tau))
    right = Simulated(draws_by_definition(name, contamination), COUNTS, rho, model == "autocorrelated")
    for grade, draws in zip(fit.grades, right.pd, strict=True):
        assert grade.pd.mean() == approx(draws.mean(), abs=0.03 * draws.std())
        assert grade.pd.std() == approx(draws.std(), rel=0.03)
    assert fit.log_evidence == approx(right.log_evidence, abs=0.03)


@pytest.mark.parametrize("name", SCALES)
def test_every_kind_of_prior_agrees_with_the_definition(name):
    assert_agrees(name, 0.0, "binomial", 0.0)


@pytest.mark.parametrize(
    ("name", "contamination", "model", "rho"),
    [
        ("close", 0.0, "correlated", "basel"),
        ("equal", 0.0, "autocorrelated", 0.15),
        ("smoothed", 0.1, "autocorrelated", (3, 17)),
    ],
)
def test_every_model_agrees_with_the_definition(name, contamination, model, rho):
    assert_agrees(name, contamination, model, rho)


@pytest.mark.parametrize("index", range(4))
def test_the_reference_scales(index):
    cases = json.loads(shared("reference/spaced_scale.json").read_text(encoding="utf-8"))
    case = [case for case in cases if "cycle" not in case][index]
    posteriors = pdprior.calibrate(shared(case["priors"]), shared(case["data"]), robust_weight=0).posteriors
    pairs = [(posteriors[name].pd, expected) for name, expected in case["pd"].items()]
    for distribution, expected in [*pairs, (next(iter(posteriors.values())).rho, case["rho"])]:
        assert distribution.mean() == approx(expected["mean"], abs=0.04 * expected["sd"])
        assert distribution.std() == approx(expected["sd"], rel=0.05)


def test_one_vague_prior_gives_moodys_grades_distinct_pds_near_their_averages():
    result = pdprior.calibrate(pdprior.beta_prior(0.5, 5), shared("data/cerep_moodys_2000_2025.csv"))
    summary = result.summary()
    assert (np.diff(np.log(summary["pd_mean"])) > 0.2).all()
    ratios = (summary["pd_mean"] / summary["long_run_average"]).drop("AAA")
    assert ratios.between(1 / 1.5, 1.5).all(), ratios
    assert "priors_equal" not in {warning.code for warning in result.warnings}


HARD_SCALES = {
    "21 grades": list(ladder(0.0003, 0.03, 21).values()),
    "far apart": [stated_prior(0.0002), stated_prior(0.3)],
    "one spike for all": [pdprior.maxent_prior(MID_2)] * 3,
    "one vague prior for all": [Beta(0.5, 20)] * 12,
    "reversed": list(ladder(0.0005, 0.15, 5).values())[::-1],
    "disjoint": [Beta(1, 1, 0.001, 0.002), Beta(1, 1, 0.05, 0.1), Beta(1, 1, 0.1, 0.2)],
    "long tails": [pdprior.maxent_prior({0: 0, 0.5: m, 0.9: 4 * m, 1: 0.9}) for m in (1e-4, 1e-3, 1e-2)],
}


@pytest.mark.parametrize("contamination", [0.0, 0.05])
@pytest.mark.parametrize("name", [*SCALES, *HARD_SCALES])
def test_without_data_each_mean_pd_is_its_priors(name, contamination):
    priors = (SCALES | HARD_SCALES)[name]
    fit = JointPosterior(spaced(priors, contamination), [History([], [], [])] * len(priors), Model.parse("binomial"))
    wanted = targets(stated_masses(priors, contamination))[2]
    assert [grade.pd.mean() for grade in fit.grades] == approx(wanted, rel=0.005)


@settings(max_examples=5)
@given(st.lists(st.tuples(st.floats(-3.3, -1), st.floats(0.5, 1.5)), min_size=2, max_size=5))
def test_one_obligor_without_a_default_lowers_each_mean_a_little_and_keeps_the_order(shapes):
    prior = spaced([stated_prior(ndtr(probit), width) for probit, width in sorted(shapes)])
    histories = [History([1], [0], [2020])] + [History([], [], [])] * (len(shapes) - 1)
    fit = JointPosterior(prior, histories, Model.parse("binomial"))
    means = np.array([grade.pd.mean() for grade in fit.grades])
    best = prior.pd[0]
    assert means[0] == approx(best.expect(lambda pd: pd * (1 - pd)) / (1 - best.mean()), rel=0.005)
    assert (means < 1.005 * np.array([pd.mean() for pd in prior.pd])).all()
    assert (np.diff(means) > 0).all()


def test_one_grade_keeps_its_prior():
    [pd] = spaced([stated_prior(0.01)]).pd
    assert pd.cdf(ndtr(ndtri(0.01) + np.array([-0.2, 0, 0.2, 0.5]))) == approx([0.25, 0.5, 0.75, 0.95], abs=1e-4)


def test_a_probability_that_moves_over_15_points_is_warned_of():
    assert spaced(ladder(0.0005, 0.15, 7).values()).warnings == []
    # Normal priors that move by 3/7 of an SD move their medians' chance by 17 points, and by 2/7 of one by 11.
    [notice] = spaced([Beta(20, 2000)] * 7).warnings
    assert notice.code == "order_changes_priors"
    assert "the priors of G0 and G6 by over 15 points" in notice.message
    assert spaced([Beta(20, 2000)] * 2).warnings == []


@pytest.mark.parametrize("grades", [3, 12])
def test_bands_of_cells_change_no_figure(grades, monkeypatch):
    priors, _, histories = simulate(BOOKS["Retail"], grades, seed=0)

    def figures():
        fit = JointPosterior(
            joint_prior(priors, "spaced"), histories, Model.parse("correlated", "beta:1.5,6"), budget=ROUGH
        )
        assert max(map(len, fit._fit.stated._sampler.cells.probits)) > 250
        return [fit.log_evidence, *(moment for grade in fit.grades for moment in (grade.pd.mean(), grade.pd.std()))]

    on_bands = figures()
    monkeypatch.setattr(draw_sums, "_MANY_CELLS", 10**9)
    assert on_bands == approx(figures(), rel=2e-3)


def test_a_draw_at_an_extreme_correlation_cannot_take_all_the_weight():
    """One year of a huge book says little of the correlation, so some draws come near 1, where interpolation fails."""
    histories = [History([300_000], [defaults], [2020]) for defaults in (1352, 62008)]
    fit = JointPosterior(spaced([Beta(0.5, 5)] * 2), histories, Model.parse("correlated", "beta:1.5,6"))
    assert fit.numerical_error < 0.1
    assert 0.2 < fit.rho.mean() < 0.5


@pytest.mark.parametrize("shapes", [[(2, 400), (4, 200)], [(3, 900), (3, 300), (3, 60)], [(2, 2000), (20, 200)]])
def test_a_tail_with_no_probability_is_not_the_mode(shapes):
    prior = spaced([Beta(*shape) for shape in shapes])
    fit = JointPosterior(prior, [History([], [], [])] * len(shapes), Model.parse("binomial"))
    for grade, (a, b) in zip(fit.grades, shapes, strict=True):
        assert grade.pd.mode() == approx((a - 1) / (a + b - 2), abs=0.5 * grade.pd.std())
        assert grade.pd.ppf(0.01) < grade.pd.mode()


@pytest.mark.slow
def test_large_grades_against_the_order_gain_no_false_peak_at_a_step_of_a_prior():
    """Halving the priors' odds puts one of their steps beside the data's value. So many counts must not follow it."""
    files = shared("cases/models/retail_inverted_priors.csv"), shared("cases/models/retail_inverted.csv")
    as_stated = pdprior.calibrate(*files, robust_weight=0).posteriors
    grades = [posterior._fit for posterior in as_stated.values()]
    halved = spaced([OddsMultiplied(grade.prior, 0.5) for grade in grades])
    refit = JointPosterior(halved, [grade.history for grade in grades], grades[0].specification)
    assert refit.numerical_error < 0.05
    assert refit.grades[0].pd.mean() == approx(grades[0].pd.mean(), rel=0.15)
    assert refit.grades[0].pd.mean() < grades[0].pd.mean()
