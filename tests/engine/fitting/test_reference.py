"""Posteriors against brute-force quadrature, within the tolerances that come with the reference values."""

import json

import pytest
from pytest import approx

import pdprior
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.pools import contaminate
from pdprior.engine.regulation.capital import CapitalDistribution, Exposure
from support import DATA, MID_2, shared

CASES = json.loads((DATA / "posteriors.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}, {case['model']}, {case['rho']}")
def test_reference_case(case):
    assert_agrees(case)


@pytest.mark.slow
def test_the_reference_cases_on_agency_counts():
    cases = json.loads(shared("reference/posteriors.json").read_text(encoding="utf-8"))
    agency = [case for case in cases if case["name"].startswith("S&P")]
    assert len(agency) == 10
    for case in agency:
        assert_agrees(case)


def assert_agrees(case):
    prior = pdprior.maxent_prior(dict(zip(case["probabilities"], case["quantiles"], strict=True)), case["half_width"])
    history = pdprior.History(case["obligors"], case["defaults"], case["years"])
    result = pdprior.posterior(prior, history, case["model"], case["rho"], robust_weight=0)
    expected = case["expected"]
    for name in {"pd", "rho", "tau", "next_rate"} & expected.keys():
        assert getattr(result, name).mean() == approx(expected[name]["mean"], abs=0.002 * expected[name]["sd"])
        assert getattr(result, name).std() == approx(expected[name]["sd"], rel=0.005)
    if "log_evidence" in expected:
        assert result.log_evidence == approx(expected["log_evidence"], abs=0.005)
    if "expected_k" in expected:
        capital = CapitalDistribution(result.pd, Exposure("basel2", lgd=1))
        assert capital.mean() == approx(expected["expected_k"], rel=0.001)
    assert result.numerical_error < 0.002


def compute_binomial_mean(prior, obligors, defaults):
    """Return the posterior mean under the published settings: the binomial model and a robust weight of 0."""
    return pdprior.posterior(prior, pdprior.History([obligors], [defaults]), "binomial", robust_weight=0).pd.mean()


LOW, MID = Beta(1.9, 21, 0.0001, 0.05), Beta(7.9, 224.8, 0.0001, 0.3)


@pytest.mark.parametrize(
    ("prior", "n", "means"),
    [
        (LOW, 100, {0: 0.00356, 1: 0.00518, 2: 0.00675, 5: 0.01095}),
        (LOW, 500, {0: 0.00214, 2: 0.00415, 10: 0.01154, 20: 0.01895}),
        (MID, 500, {0: 0.00633, 3: 0.00864, 9: 0.01324, 20: 0.02154, 50: 0.04308, 200: 0.12674}),
        (contaminate(MID, 0.01), 500, {0: 0.00633, 20: 0.02512, 50: 0.10159, 200: 0.40040}),
        (contaminate(MID, 0.1), 500, {0: 0.00628, 20: 0.03578}),
    ],
)
def test_binomial_means_of_the_talk(prior, n, means):
    for r, mean in means.items():
        assert compute_binomial_mean(prior, n, r) == approx(mean, abs=5.1e-6)


def test_maximum_entropy_table_of_the_talk():
    prior = pdprior.maxent_prior(MID_2)
    means = [compute_binomial_mean(prior, 500, r) for r in range(10)]
    assert means == approx([0.0024, 0.0048, 0.0070, 0.0085, 0.0097, 0.0106, 0.0115, 0.0123, 0.0132, 0.0141], abs=5e-5)
