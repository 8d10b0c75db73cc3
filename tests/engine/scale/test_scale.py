import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History
from pdprior.engine.model import NEAR_BASEL, Model, basel_rho, conditional_pd
from pdprior.engine.posterior import Posterior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.regulation.capital import Exposure
from pdprior.engine.review.diagnostics import joint_density
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.orders import joint_prior
from support import DATA, MID_2, shared


def assert_agrees(case, order):
    priors = {
        g["grade"]: pdprior.maxent_prior(dict(zip(case["probabilities"], g["quantiles"], strict=True)))
        for g in case["grades"]
    }
    histories = [History(g["obligors"], g["defaults"], case["years"]) for g in case["grades"]]
    joint = JointPosterior(joint_prior(priors, order), histories, Model.parse(case["model"], case["rho"]))
    for own, grade in zip(joint.grades, case["grades"], strict=True):
        assert own.pd.mean() == approx(grade["expected"]["mean"], abs=0.02 * grade["expected"]["sd"])
        assert own.pd.std() == approx(grade["expected"]["sd"], rel=0.03)


@pytest.mark.parametrize("index", [0, 1])
def test_the_simulated_reference_scale(index):
    assert_agrees(json.loads((DATA / "maxent_scale.json").read_text(encoding="utf-8"))[index], "maxent")


@pytest.mark.parametrize(("name", "order"), [("rating_scale", "restricted"), ("maxent_scale", "maxent")])
def test_the_reference_scales_on_published_counts(name, order):
    for case in json.loads(shared(f"reference/{name}.json").read_text(encoding="utf-8"))[:2]:
        assert_agrees(case, order)


@settings(max_examples=6)
@given(st.integers(2, 12))
def test_ordered_uniform_priors_are_order_statistics(count):
    ordered = joint_prior({str(grade): Beta(1, 1, 0.01, 0.03) for grade in range(count)})
    assert [pd.mean() for pd in ordered.pd] == approx(0.01 + 0.02 * np.arange(1, count + 1) / (count + 1), rel=1e-3)
    assert ordered.log_total == approx(-np.log(np.arange(1, count + 1)).sum(), abs=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        Model.parse("binomial"),
        Model.parse("correlated"),
        Model.parse("autocorrelated", NEAR_BASEL),
        Model.parse("autocorrelated", 0.1, "unit-innovation"),
    ],
)
def test_the_sampler_on_one_grade_against_the_quadrature(model):
    prior, history = (
        pdprior.maxent_prior(MID_2, 0.005),
        History([3000] * 6, [10, 45, 90, 30, 4, 20], [1, 2, 3, 6, 7, 8]),
    )
    joint, exact = JointPosterior(joint_prior({"A": prior}), [history], model), Posterior(prior, history, model)
    assert joint.numerical_error < 0.01
    room = 4 * (joint.numerical_error + exact.numerical_error)
    assert joint.grades[0].pd.mean() == approx(exact.pd.mean(), abs=room * exact.pd.std())
    assert joint.log_evidence == approx(exact.log_evidence, abs=2 * room)
    for question in ((1, None), (3, None), (1, 0.03)):
        sampled, integrated = joint.grades[0].forecast(*question), exact.forecast(*question)
        assert (sampled.mean(), sampled.std()) == approx((integrated.mean(), integrated.std()), rel=0.03)
        assert sampled.cdf(integrated.ppf([0.05, 0.5, 0.95])) == approx([0.05, 0.5, 0.95], abs=0.012)
    if exact.rho:
        assert joint.rho.cdf(exact.rho.ppf([0.1, 0.5, 0.9])) == approx([0.1, 0.5, 0.9], abs=0.02)
        grid = exact.pd.ppf([0.2, 0.5, 0.8]), exact.rho.ppf([0.2, 0.5, 0.8])
        assert joint_density(joint.grades[0], *grid) == approx(joint_density(exact, *grid), abs=0.15)
    assert joint.grades[0].long_run_rate.mean() == approx(exact.long_run_rate.mean(), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("rho", ["basel", "beta:3,17"])
def test_against_weighted_draws_from_the_prior(rho):
    """Inverted data, a grade that is empty in one year, and a grade with no data."""
    random, size, shapes = np.random.default_rng(0), 1_500_000, [(2, 300), (2, 150), (3, 100)]
    histories = [History([80, 80, 80], [1, 3, 0], [1, 2, 3]), History([], [], []), History([40, 40], [0, 1], [1, 3])]
    joint = JointPosterior(
        joint_prior({str(s): Beta(*s) for s in shapes}), histories, Model.parse("autocorrelated", rho)
    )
    pd = np.array([random.beta(*s, size) for s in shapes])
    pd = pd[:, (np.diff(pd, axis=0) > 0).all(axis=0)]
    size = pd.shape[1]
    correlation, tau = basel_rho(pd) if rho == "basel" else random.beta(3, 17, size), random.uniform(-1, 1, size)
    path = [random.standard_normal(size)]
    for _ in range(3):
        path.append(tau * path[-1] + np.sqrt(1 - tau**2) * random.standard_normal(size))
    rates, weights = [conditional_pd(pd, correlation, x) for x in path], np.ones(size)
    for grade, history in enumerate(histories):
        for year, n, r in zip(history.years, history.obligors, history.defaults, strict=True):
            weights *= stats.binom.pmf(r, n, rates[year - 1][grade])
    assert joint.log_evidence == approx(np.log(weights.mean()), abs=0.03)
    weights /= weights.sum()
    assert [own.pd.mean() for own in joint.grades] == approx(pd @ weights, rel=0.015)
    assert joint.tau.mean() == approx(weights @ tau, abs=0.03)
    books, exposure = np.array([300, 200, 100]), Exposure(ead=10)
    draws = joint.portfolio((books / books.sum()).tolist(), books.tolist(), [exposure] * 3)
    expected = {
        "average_pd": books @ pd / 600,
        "next_defaults": random.binomial(books[:, None], rates[3]).sum(axis=0),
        "rwa": exposure.rwa(exposure.k(pd)).sum(axis=0),
        "expected_loss": exposure.expected_loss(pd).sum(axis=0),
    }
    for name, values in expected.items():
        assert draws[name].mean() == approx(weights @ values, rel=0.04)
        assert draws[name].std() == approx(np.sqrt(np.cov(values, aweights=weights)), rel=0.06)


def test_large_inverted_grades_meet_at_their_pooled_rate():
    histories = [History([10**6], [12_000]), History([10**6], [8_000])]
    joint = JointPosterior(joint_prior({"A": Beta(1, 1), "B": Beta(1, 1)}), histories, Model.parse("binomial"))
    assert [own.pd.mean() for own in joint.grades] == approx([0.01, 0.01], rel=1e-3)
    assert joint.grades[0].pd.std() == approx(np.sqrt(0.01 * 0.99 / 2e6), rel=0.02)


def test_priors_that_cannot_be_ordered_are_named():
    with pytest.raises(pdprior.InputError, match=r"A is at least 2%, but the worse grade C is at most 1%"):
        joint_prior({"A": Beta(1, 1, 0.02, 0.03), "B": Beta(1, 1), "C": Beta(1, 1, 0, 0.01)})
