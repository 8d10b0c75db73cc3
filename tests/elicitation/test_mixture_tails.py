"""A mixture of Betas preserves the stated tails, and a stored one from an earlier release is unchanged."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from pdprior.elicitation.feedback import remarks
from pdprior.elicitation.priors import build_prior, describe_beta, fitted
from pdprior.elicitation.rounds import Round
from pdprior.elicitation.statements import Limit, Representation, Statements
from support import LOW_1, LOW_2, MID_1, MID_2

MIXTURE = Representation(family="beta-mixture")
PROBABILITIES = [0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999]


@pytest.mark.parametrize(
    ("quantiles", "value", "expected"),
    [
        (MID_1, 0.02, 0.25 * (0.3 - 0.02) / (0.3 - 0.0125)),
        (MID_2, 0.1, 0.01 * (0.3 - 0.1) / (0.3 - 0.02)),
        (MID_1, 0.001, 1 - 0.25 * (0.001 - 0.0001) / (0.0075 - 0.0001)),
        (LOW_1, 0.001, 1 - 0.25 * (0.001 - 0.0001) / (0.00225 - 0.0001)),
        (LOW_2, 0.04, 0.01 * (0.05 - 0.04) / (0.05 - 0.035)),
    ],
)
def test_published_rounds_keep_tail_probability(quantiles, value, expected):
    assert build_prior(Statements.of(quantiles), MIXTURE).sf(value) == approx(expected, rel=1e-9)


def test_central_pieces_follow_fitted_betas():
    statements = Statements.of(MID_1)
    fit = fitted(statements, MIXTURE)
    assert fit.stated_pieces == (0, 3)

    def compute_cdf(x):
        return sum(part.weight * stats.beta.cdf(x, part.a, part.b, 0.0001, 0.2999) for part in fit.components)

    fraction = (compute_cdf(0.009) - compute_cdf(0.0075)) / (compute_cdf(0.01) - compute_cdf(0.0075))
    assert build_prior(statements, fit).cdf(0.009) == approx(0.25 + 0.25 * fraction, rel=1e-9)


@st.composite
def draw_quantiles(draw):
    probabilities = sorted(draw(st.sets(st.sampled_from(PROBABILITIES), min_size=2, max_size=6)))
    widths = [10 ** draw(st.floats(-4, -0.9)) for _ in range(len(probabilities) + 1)]
    values = np.cumsum([draw(st.sampled_from([0, 1e-4])), *widths])
    return dict(zip([0, *probabilities, 1], values.tolist(), strict=True))


@settings(max_examples=60)
@given(draw_quantiles())
def test_both_tails_match_linear_interpolation_of_quantiles(quantiles):
    prior = build_prior(Statements.of(quantiles), MIXTURE)
    probabilities, values = np.array(list(quantiles)), np.array(list(quantiles.values()))
    grid = np.linspace(values[:-1], values[1:], 301)
    expected = np.interp(grid, values, probabilities)
    assert prior.cdf(values) == approx(probabilities, abs=1e-9)
    assert prior.cdf(grid[:, [0, -1]]) == approx(expected[:, [0, -1]], abs=1e-9)
    assert np.all(prior.cdf(grid) >= expected / 2 - 1e-12)
    assert np.all(prior.sf(grid) >= (1 - expected) / 2 - 1e-12)
    # The mean comes from the density, and the integral of the survival function from the CDF.
    fine_grid = np.linspace(values[:-1], values[1:], 20_001)
    assert prior.mean() == approx(values[0] + integrate.simpson(prior.sf(fine_grid), x=fine_grid, axis=0).sum(), 1e-4)


@given(draw_quantiles(), st.floats(0.05, 0.95))
def test_stated_mean_and_tails_hold_together(quantiles, fraction):
    values = np.array(list(quantiles.values()))
    mean = float(np.diff(list(quantiles)) @ (values[:-1] + fraction * np.diff(values)))
    statements = Statements.of(quantiles, mean)
    prior, stated = build_prior(statements, MIXTURE), build_prior(statements, Representation())
    assert prior.mean() == approx(mean, rel=0.005)
    tail_grid = np.linspace(values[[0, -2]], values[[1, -1]], 50)
    assert prior.cdf(tail_grid) == approx(stated.cdf(tail_grid), abs=1e-9)


@given(draw_quantiles(), st.floats(0.1, 0.9), st.floats(0, 0.9), st.sampled_from(["below", "above"]))
def test_limit_holds(quantiles, value_fraction, probability_fraction, side):
    (low_probability, low), (high_probability, high) = list(quantiles.items())[1:3]
    value = low + value_fraction * (high - low)
    outer_probability = low_probability if side == "below" else 1 - high_probability
    chance = outer_probability + probability_fraction * (high_probability - low_probability)
    limits = (Limit(side=side, value=value, chance=chance),)
    prior = build_prior(Statements.of(quantiles).changed(limits=limits), MIXTURE)
    assert (prior.cdf(value) if side == "below" else prior.sf(value)) <= chance + 1e-9


def test_round_from_earlier_release_keeps_plain_mixture():
    document = json.loads((Path(__file__).parents[1] / "frozen" / "session-v1.json").read_text("utf-8"))
    [stored] = [entry for entry in document["rounds"] if entry["representation"]["family"] == "beta-mixture"]
    round_ = Round.model_validate(stored)
    low, high = round_.statements.bounds
    grid = np.linspace(low, high, 200)
    parts = stored["representation"]["components"]
    expected = sum(part["weight"] * stats.beta.cdf(grid, part["a"], part["b"], low, high - low) for part in parts)
    assert round_.prior.cdf(grid) == approx(expected, abs=1e-12)
    assert round_.representation.model_dump(mode="json") == stored["representation"]


def test_fit_survives_serialization():
    fit = fitted(Statements.of(MID_2), MIXTURE)
    assert Representation.model_validate_json(fit.model_dump_json(exclude_defaults=True)) == fit
    assert fit.clear_fit() == MIXTURE


@pytest.mark.parametrize(
    ("statements", "representation", "is_expected"),
    [
        (Statements.of(MID_1), Representation(family="beta"), True),
        (Statements.of({0: 0, 0.25: 0.09, 0.5: 0.093, 0.75: 0.096, 1: 0.1}), Representation(family="beta"), True),
        (Statements.of(LOW_2), Representation(family="beta"), False),
        (Statements.of(MID_1), MIXTURE, False),
        (*describe_beta(2, 198, 0, 1, digits=4), False),
    ],
)
def test_single_beta_that_truncates_tail_gets_remark(statements, representation, is_expected):
    codes = [remark.code for remark in remarks(statements, build_prior(statements, representation))]
    assert ("curve_cuts_tail" in codes) == is_expected
