"""Each figure of capital, against the formula written out and against sums over a uniform PD."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from pdprior.engine.errors import InputError
from pdprior.engine.priors.beta import Beta
from pdprior.engine.regulation.capital import CapitalDistribution, Exposure, capital_at

EVENLY = (np.arange(20_000) + 0.5) / 20_000


def basel_k(pd, relief=0.0, maturity=2.5):
    """A corporate's K at an LGD of 45%, without a floor."""
    r = 0.24 - 0.12 * (1 - np.exp(-50 * pd)) - relief
    b = (0.11852 - 0.05478 * np.log(pd)) ** 2
    bad_year = norm.cdf((norm.ppf(pd) + r**0.5 * norm.ppf(0.999)) / (1 - r) ** 0.5)
    return 0.45 * (bad_year - pd) * (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)


@pytest.mark.parametrize(
    ("given", "relief", "maturity", "notes"),
    [
        ({"maturity": 0.5}, 0, 1, 1),
        ({"maturity": 7}, 0, 5, 1),
        ({"turnover": 1}, 0.04, 2.5, 0),
        ({"turnover": 14}, 0.032, 2.5, 0),
        ({"turnover": 80}, 0, 2.5, 0),
        ({"turnover": 14, "asset_class": "bank"}, 0, 2.5, 1),
        ({"asset_class": "bank"}, 0, 2.5, 0),
    ],
)
def test_maturity_and_turnover_are_held_within_the_rules(given, relief, maturity, notes):
    exposure = Exposure(lgd=0.45, **given)
    assert exposure.k(0.02) == approx(basel_k(0.02, relief, maturity))
    assert len(exposure.notes(0.02)) == notes


def test_a_retail_maturity_needs_no_note():
    assert Exposure(asset_class="qrre", lgd=0.6, maturity=20).notes(0.02) == []


@pytest.mark.parametrize(
    "given",
    [
        {"regime": "basel1"},
        {"asset_class": "equity"},
        {"lgd": 1.1},
        {"maturity": -1},
        {"turnover": float("nan")},
        {"ead": float("inf")},
        {"asset_class": "financial", "regime": "basel2"},
        {"asset_class": "sme"},
    ],
)
def test_an_impossible_exposure_is_refused(given):
    with pytest.raises(InputError):
        Exposure(**given)


@pytest.mark.parametrize(("regime", "floor", "scaling"), [("basel2", 0.0003, 1.06), ("basel3", 0.0005, 1)])
@pytest.mark.parametrize("pd", [0.0001, 0.02])
def test_capital_at_one_pd(regime, floor, scaling, pd):
    exposure, used = Exposure(regime, lgd=0.45, ead=200), max(pd, floor)
    found, k = capital_at(pd, exposure), basel_k(used)
    assert (found.k, found.risk_weight, found.rwa) == approx((k, 12.5 * k, 2500 * scaling * k))
    assert (found.expected_loss, found.floor_binds) == (approx(90 * used), pd < floor)
    assert exposure.risk_weight(pd) == approx(12.5 * k)
    assert exposure.risk_weight(pd, with_floor=False) == approx(12.5 * basel_k(pd))


@pytest.mark.parametrize(("low", "high"), [(0.0001, 0.0011), (0.01, 0.05), (0.1, 0.9)])
def test_the_moments_and_quantiles_of_k(low, high):
    capital = CapitalDistribution(Beta(1, 1, low, high), Exposure(lgd=0.45))
    k = basel_k(np.maximum(low + (high - low) * EVENLY, 0.0005))
    assert (capital.at_mean.k, capital.mean(), capital.std()) == approx((basel_k((low + high) / 2), k.mean(), k.std()))
    assert [capital.ppf(0.2), capital.under_asymmetric_loss(3)] == approx(np.quantile(k, [0.2, 0.75]), rel=2e-4)
    assert (capital.cdf(0), capital.cdf(1)) == approx((0, 1))


@pytest.mark.parametrize(("high", "chance", "notices"), [(0.0004, 1, 1), (0.0008, 0.625, 1), (0.00125, 0.4, 0)])
def test_the_floor_has_a_chance_and_is_named_where_it_binds_the_mean(high, chance, notices):
    capital = CapitalDistribution(Beta(1, 1, 0, high), Exposure())
    assert (capital.floor_probability, len(capital.notices)) == (approx(chance), notices)
    assert capital.cdf(float(Exposure().k(0.0005))) == approx(chance)


@pytest.mark.parametrize(("level", "pd"), [(0.75, 0.04), (0.25, 0.03)])
def test_a_margin_takes_the_quantile_but_never_less_than_the_mean(level, pd):
    found, k = CapitalDistribution(Beta(1, 1, 0.01, 0.05), Exposure(lgd=0.45, ead=200)).with_margin(level), basel_k(pd)
    assert (found.pd, found.k, found.risk_weight, found.rwa) == approx((pd, k, 12.5 * k, 2500 * k))
    assert found.extra_rwa == approx(2500 * (k - basel_k(0.03)), abs=1e-9)
