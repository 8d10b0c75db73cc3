import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import binom, norm

import pdprior
from pdprior.engine.defaults import ASSET_CLASSES
from pdprior.engine.priors.beta import Beta
from pdprior.engine.regulation.capital import CapitalDistribution, Exposure, capital_at
from support import MID_2, shared


def test_basel_ii_annex_5():
    rows = list(csv.DictReader(shared("reference/basel2_risk_weights.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) == 152
    for row in rows:
        turnover = float(row["turnover_meur"]) if row["turnover_meur"] else None
        exposure = Exposure(
            "basel2", row["asset_class"], float(row["lgd_percent"]) / 100, float(row["maturity"] or 2.5), turnover
        )
        assert 100 * capital_at(float(row["pd_percent"]) / 100, exposure).risk_weight == approx(
            float(row["risk_weight_percent"]), abs=0.01
        )


def test_worked_values():
    prior, history = pdprior.maxent_prior(MID_2, 0.005), pdprior.History([2197], [20])
    result = pdprior.posterior(prior, history, "binomial", robust_weight=0)
    capital = CapitalDistribution(result.pd, Exposure("basel2", lgd=1))
    assert (capital.at_mean.k, capital.mean()) == approx((0.16148, 0.16031), abs=5.1e-6)

    def mass_below(limit):
        kinks = [x for x in (0.0025, 0.005, 0.0051, 0.0075, 0.0125, 0.015, 0.0175, 0.025) if x < limit]
        return quad(
            lambda pd: result.prior.pdf(pd) * binom.pmf(20, 2197, pd), 0.0001, limit, points=kinks, epsabs=1e-14
        )[0]

    for ratio, expected in ((1, 0.16085), (2, 0.16576), (3, 0.16845)):
        pd = brentq(lambda x, q=ratio / (1 + ratio): mass_below(x) / mass_below(0.05) - q, 0.008, 0.012)
        assert capital.under_asymmetric_loss(ratio) == approx(capital.exposure.k(pd), abs=5e-7)
        assert capital.under_asymmetric_loss(ratio) == approx(expected, abs=5.1e-6)


@pytest.mark.parametrize(
    ("asset_class", "correlation"),
    [
        ("financial", lambda w: 1.25 * (0.24 - 0.12 * w)),
        ("hvcre", lambda w: 0.3 - 0.18 * w),
        ("sme", lambda w: 0.22 - 0.12 * w),
    ],
)
def test_classes_beyond_the_published_table(asset_class, correlation):
    pd, r = 0.02, correlation(1 - np.exp(-1))
    b = (0.11852 - 0.05478 * np.log(pd)) ** 2
    k = (
        0.45
        * (norm.cdf((norm.ppf(pd) + r**0.5 * norm.ppf(0.999)) / (1 - r) ** 0.5) - pd)
        * (1 + 1.5 * b)
        / (1 - 1.5 * b)
    )
    assert Exposure(asset_class=asset_class, lgd=0.45, maturity=4, turnover=27.5).k(pd) == approx(k, rel=1e-12)


@pytest.mark.parametrize(
    ("regime", "asset_class", "floor"),
    [
        ("basel2", "qrre", 0.0003),
        ("basel3", "bank", 0.0005),
        ("basel3", "qrre", 0.001),
        ("basel3", "qrre_transactor", 0.0005),
    ],
)
def test_floors(regime, asset_class, floor):
    exposure = Exposure(regime, asset_class, lgd=0.6, ead=100)
    low = capital_at(1e-5, exposure)
    assert low.floor_binds
    assert low.k == exposure.k(floor) < exposure.k(1.01 * floor)
    assert low.expected_loss == approx(60 * floor)
    assert low.rwa == approx(1250 * low.k * (1.06 if regime == "basel2" else 1))


@pytest.mark.parametrize("maturity", [1, 2.5, 5])
def test_an_unfloored_pd_passes_the_pole_of_the_maturity_term(maturity):
    k = Exposure(asset_class="sovereign", maturity=maturity).k(np.r_[0, np.geomspace(1e-9, 1e-3, 2000)])
    assert k[0] == 0
    assert np.all(np.diff(k) > 0)


@given(
    st.sampled_from([name for name in ASSET_CLASSES if name != "sme"]), st.floats(0.3, 5), st.sampled_from([2, 6, 3000])
)
def test_distribution_of_k_against_draws(asset_class, a, b):
    """The wide Betas reach the PDs at which K falls again, and the narrow ones the floor."""
    exposure, pd = Exposure(asset_class=asset_class), Beta(a, b)
    draws = exposure.k(pd.ppf((np.arange(20_000) + 0.5) / 20_000))
    capital = CapitalDistribution(pd, exposure)
    assert capital.mean() == approx(draws.mean(), rel=2e-4)
    assert [capital.ppf(q) for q in (0.1, 0.5, 0.9)] == approx(np.quantile(draws, [0.1, 0.5, 0.9]), rel=1e-3)
