"""Default LGDs (CRR 161(1)), LGD floors (CRR 164(4)) and the public sector's PD floor (CRR 160(1a))."""

import pytest
from pytest import approx

from pdprior.engine.defaults import ASSET_CLASSES
from pdprior.engine.regulation.capital import Exposure, capital_at

#: By asset class under Basel III: the LGD in force if none is stated, and if 1% is stated.
BASEL3_LGDS = {
    **dict.fromkeys(("corporate", "sme", "hvcre"), (0.40, 0.01)),
    **dict.fromkeys(("sovereign", "public_sector", "bank", "financial", "other_retail"), (0.45, 0.01)),
    **dict.fromkeys(("qrre", "qrre_transactor"), (0.50, 0.50)),
    "residential_mortgage": (0.45, 0.05),
}


@pytest.mark.parametrize("asset_class", ASSET_CLASSES)
def test_basel3_default_and_floor(asset_class):
    lgds = tuple(Exposure("basel3", asset_class, lgd, turnover=25).effective_lgd for lgd in (None, 0.01))
    assert lgds == BASEL3_LGDS[asset_class]


@pytest.mark.parametrize("asset_class", [name for name in ASSET_CLASSES if name != "financial"])
def test_basel2_has_one_default_and_no_floor(asset_class):
    assert [Exposure("basel2", asset_class, lgd, turnover=25).effective_lgd for lgd in (None, 0)] == [0.45, 0]


@pytest.mark.parametrize(
    ("exposure", "published_risk_weight", "lgd"),
    [
        (Exposure(), 0.9232, 0.40),
        (Exposure(asset_class="public_sector"), 0.9232, 0.45),
        (Exposure(asset_class="qrre", lgd=0.3), 0.1722, 0.50),
        (Exposure(asset_class="qrre", lgd=0.3, has_lgd_floor=False), 0.1722, 0.30),
        (Exposure(asset_class="residential_mortgage", lgd=0), 0.5640, 0.05),
    ],
)
def test_capital_scales_published_risk_weight(exposure, published_risk_weight, lgd):
    """Basel II's Annex 5 gives each risk weight at a PD of 1% and an LGD of 45%, to four decimals."""
    capital = capital_at(0.01, exposure)
    assert capital.risk_weight * 0.45 / lgd == approx(published_risk_weight, abs=5e-5)
    assert capital.expected_loss == approx(0.01 * lgd)


@pytest.mark.parametrize("regime", ["basel2", "basel3"])
def test_public_sector_pd_floor(regime):
    """Annex 5 gives 14.44% at a PD of 0.03%."""
    assert capital_at(0.0001, Exposure(regime, "public_sector")).risk_weight == approx(0.1444, abs=5e-5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"lgd": 0.3}, ["The LGD floor binds: capital uses 50%, not the stated 30%."]),
        ({}, ["The LGD floor binds: capital uses 50%, not the default 45%."]),
        ({"lgd": 0.5}, []),
        ({"lgd": 0.3, "has_lgd_floor": False}, []),
        ({"lgd": 0.3, "regime": "basel2"}, []),
    ],
)
def test_binding_floor_has_note(options, expected):
    assert Exposure(asset_class="qrre", **options).notes(0.01) == expected
