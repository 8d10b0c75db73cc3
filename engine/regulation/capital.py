"""Basel IRB capital, at one PD and over a distribution of the PD.

K is the capital requirement for each unit of exposure, and R the asset correlation. PDs, LGDs, K and risk weights are
fractions. Risk-weighted assets (RWA) and expected losses are amounts, in the currency of the exposure at default (EAD).
"""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from pdprior.engine import defaults
from pdprior.engine.defaults import ASSET_CLASSES, REGIMES
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError, Notice, Remedy
from pdprior.engine.model import CORPORATE, Curve, conditional_pd, sliding_correlation
from pdprior.engine.quadrature import Array, floats, merge_edges, subdivide
from pdprior.engine.units import format_rate, format_stated

#: The correlation curves of the asset classes that do not follow the corporate one.
_CURVES: dict[str, Curve] = {
    "financial": (1.25 * 0.12, 1.25 * 0.24, 50),
    "hvcre": (0.12, 0.30, 50),
    "residential_mortgage": (0.15, 0.15, 1),
    "qrre": (0.04, 0.04, 1),
    "qrre_transactor": (0.04, 0.04, 1),
    "other_retail": (0.03, 0.16, 35),
}
#: The classes whose K has no maturity term.
RETAIL = ("residential_mortgage", "qrre", "qrre_transactor", "other_retail")
#: The classes whose correlation is lowered for a small turnover.
SIZE_ADJUSTED = ("corporate", "sme")
#: Basel III's foundation LGD for senior unsecured loans to non-financial corporates, by class. CRR 161(1)(aa).
#: All other classes, and Basel II, take `defaults.LGD`. Retail has no foundation LGD, so there it is a placeholder.
_BASEL3_DEFAULT_LGDS = {"corporate": 0.40, "sme": 0.40, "hvcre": 0.40}
#: Basel III's LGD floors that do not depend on collateral, by class. CRR 164(4).
_BASEL3_LGD_FLOORS = {"qrre": 0.50, "qrre_transactor": 0.50, "residential_mortgage": 0.05}
#: The maturity term has a pole at a PD of 2.93e-6. Below this PD it is held at its value here, so K keeps falling.
MATURITY_GUARD = 1e-5
#: A higher floor was more likely written in the wrong unit.
_HIGHEST_FLOOR = 0.02
#: The reciprocal of the 8% minimum capital ratio.
_PER_UNIT_OF_K = 12.5
#: The systematic factor in the worst year of a thousand.
_BAD_YEAR = float(ndtri(0.001))
#: Each panel of the PD's distribution is cut into so many cells, on which K is taken as linear.
_CELLS_PER_PANEL = 48
#: A joint fit has hundreds of narrow panels, which are cut into fewer cells each.
_ENOUGH_CELLS = 3000


@dataclass(frozen=True)
class Exposure:
    """Everything but the PD that the risk-weight function needs.

    The LGD is a fraction, and the maturity in years. Turnover is in millions of euros; None gives no relief for size.
    An `lgd` of None selects `default_lgd`. A `floor` replaces the PD floor of the rules. `has_lgd_floor` is False only
    for a session that was signed before the LGD floors were applied.
    """

    regime: str = defaults.REGIME
    asset_class: str = defaults.ASSET_CLASS
    lgd: float | None = None
    maturity: float = defaults.MATURITY
    turnover: float | None = None
    ead: float = defaults.EAD
    floor: float | None = None
    has_lgd_floor: bool = True

    def __post_init__(self) -> None:
        if self.regime not in REGIMES:
            raise InputError(f"There is no regime '{self.regime}'. Choose basel2 or basel3.")
        if self.asset_class not in ASSET_CLASSES:
            raise InputError(f"There is no asset class '{self.asset_class}'. Choose from {', '.join(ASSET_CLASSES)}.")
        if self.lgd is not None and not 0 <= self.lgd <= 1:
            raise InputError(
                f"The LGD must lie between 0% and 100%, and {100 * self.lgd:g}% does not. Write it like 45%."
            )
        for name, value in (("maturity", self.maturity), ("turnover", self.turnover), ("EAD", self.ead)):
            if value is not None and not (isfinite(value) and 0 <= value < 1e30):
                raise InputError(f"The {name} must be a number of 0 or more; got {value:g}.")
        if self.floor is not None and not 0 <= self.floor <= _HIGHEST_FLOOR:
            raise InputError(
                f"A PD floor lies between 0% and {_HIGHEST_FLOOR:.0%}, and {100 * self.floor:g}% does not. Write it with "
                "its unit, like 0.1% or 10bp.",
                remedies=(Remedy("floor"),),
            )
        if self.asset_class == "financial" and self.regime == "basel2":
            raise InputError("Basel II has no multiplier for large financials. Choose Basel III, or the class 'bank'.")
        if self.asset_class == "sme" and self.turnover is None:
            raise InputError(
                "The SME class needs the borrowers' turnover, in millions of euros.", remedies=(Remedy("turnover"),)
            )

    @property
    def pd_floor(self) -> float:
        """The lowest PD that is filed: the one that was set, or else that of the rules."""
        return self.floor_of_the_rules if self.floor is None else self.floor

    @property
    def floor_of_the_rules(self) -> float:
        """The lowest PD that the Basel rules accept for this class."""
        if self.asset_class == "sovereign":
            return 0.0
        # Basel II treats the public sector as banks. Under Basel III it keeps that floor, by CRR 160(1a).
        if self.regime == "basel2" or self.asset_class == "public_sector":
            return 0.0003
        return 0.001 if self.asset_class == "qrre" else 0.0005

    @property
    def default_lgd(self) -> float:
        """The LGD of this regime and asset class that applies if `lgd` is None."""
        if self.regime == "basel2":
            return defaults.LGD
        return _BASEL3_DEFAULT_LGDS.get(self.asset_class, defaults.LGD)

    @property
    def unfloored_lgd(self) -> float:
        """The stated LGD, or `default_lgd` if none is stated."""
        return self.default_lgd if self.lgd is None else self.lgd

    @property
    def lgd_floor(self) -> float:
        """The LGD floor that is applied to this regime and asset class, or 0 if there is none."""
        if self.regime == "basel2" or not self.has_lgd_floor:
            return 0.0
        return _BASEL3_LGD_FLOORS.get(self.asset_class, 0.0)

    @property
    def is_lgd_floored(self) -> bool:
        """Whether `lgd_floor` raises the LGD."""
        return self.unfloored_lgd < self.lgd_floor

    @property
    def effective_lgd(self) -> float:
        """The LGD that enters K and the expected loss: `unfloored_lgd`, raised to `lgd_floor`."""
        return max(self.unfloored_lgd, self.lgd_floor)

    def describe_floored_lgd(self) -> list[str]:
        """Return a note with `unfloored_lgd` and `lgd_floor` if the floor binds, and otherwise no note."""
        if not self.is_lgd_floored:
            return []
        origin = "default" if self.lgd is None else "stated"
        return [
            f"The LGD floor binds: capital uses {format_stated(self.lgd_floor)}, not the {origin} "
            f"{format_stated(self.unfloored_lgd)}."
        ]

    def describe_lgd_floors(self) -> str:
        """Return a statement of which LGD floors are applied, whether or not one binds."""
        if self.regime == "basel2" or not self.has_lgd_floor:
            return "No regulatory LGD floor is applied."
        return (
            f"Basel III's LGD floors of {_BASEL3_LGD_FLOORS['qrre']:.0%} for qualifying revolving retail and "
            f"{_BASEL3_LGD_FLOORS['residential_mortgage']:.0%} for residential mortgages are applied. No other LGD "
            "floor is, since the others depend on collateral."
        )

    def describe_scaling(self) -> list[str]:
        """Return a note on where Basel II's scaling factor enters, or no note under Basel III."""
        if self.scaling == 1:
            return []
        return [
            f"Basel II's scaling factor enters the RWA and not the risk weight: RWA = {self.scaling:g} × risk weight "
            "× exposure."
        ]

    @property
    def scaling(self) -> float:
        """The factor on risk-weighted assets: 1.06 under Basel II, and 1 under Basel III."""
        return 1.06 if self.regime == "basel2" else 1.0

    @property
    def effective_maturity(self) -> float:
        """The maturity that enters K, in years. The rules hold it within one and five."""
        return min(max(self.maturity, 1.0), 5.0)

    @property
    def curve(self) -> Curve:
        """The class's R at high PDs and at a PD of 0, and how fast it passes from one to the other."""
        lowest, highest, speed = _CURVES.get(self.asset_class, CORPORATE)
        if self.turnover is not None and self.asset_class in SIZE_ADJUSTED:
            # The relief falls from 0.04 at a turnover of 5 million to nothing at 50 million.
            turnover = min(max(self.turnover, 5), 50)
            relief = 0.04 * (1 - (turnover - 5) / 45)
            return lowest - relief, highest - relief, speed
        return lowest, highest, speed

    def correlation(self, pd: Array) -> Array:
        """The asset correlation R that the rules set for this class at these PDs."""
        return sliding_correlation(pd, *self.curve)

    def k(self, pd: ArrayLike, with_floor: bool = True) -> Array:
        """The capital requirement for each unit of exposure, in the shape of `pd`.

            K = LGD × (the default rate in the worst year of a thousand − PD) × (1 + (M − 2.5) b) / (1 − 1.5 b)

        M is the maturity and b = (0.11852 − 0.05478 ln PD)². Retail classes have no such maturity term. Leaving the
        PD floor out only serves to show its cost.
        """
        floor = self.pd_floor if with_floor else 0.0
        floored_pd = np.maximum(floats(pd), floor)
        bad_year_rate = conditional_pd(floored_pd, self.correlation(floored_pd), _BAD_YEAR)
        unexpected_loss = self.effective_lgd * np.maximum(bad_year_rate - floored_pd, 0)
        if self.asset_class in RETAIL:
            return floats(unexpected_loss)
        b = (0.11852 - 0.05478 * np.log(np.maximum(floored_pd, MATURITY_GUARD))) ** 2
        return floats(unexpected_loss * (1 + (self.effective_maturity - 2.5) * b) / (1 - 1.5 * b))

    def risk_weight(self, pd: ArrayLike, with_floor: bool = True) -> Array:
        """The risk weight at these PDs, 12.5 K, as a fraction. It leaves out Basel II's factor of 1.06."""
        return _PER_UNIT_OF_K * self.k(pd, with_floor)

    def rwa(self, k: ArrayLike) -> Array:
        """The risk-weighted assets for this K: 12.5 K × EAD, times 1.06 under Basel II."""
        return _PER_UNIT_OF_K * self.scaling * self.ead * floats(k)

    def expected_loss(self, pd: ArrayLike) -> Array:
        """The expected loss as an amount: the floored PD times LGD and EAD."""
        return floats(np.maximum(floats(pd), self.pd_floor) * self.effective_lgd * self.ead)

    def notes(self, pd: float) -> list[str]:
        """A sentence for each input that the rules overrode or ignored at this PD."""
        notes = []
        if pd < self.pd_floor:
            notes.append(f"The PD floor binds: capital uses {format_stated(self.pd_floor)}, not {format_rate(pd)}.")
        if self.pd_floor != self.floor_of_the_rules:
            notes.append(
                f"The PD floor is set to {format_stated(self.pd_floor)}, where {REGIMES[self.regime]} has "
                f"{format_stated(self.floor_of_the_rules)}."
            )
        notes += self.describe_floored_lgd()
        if self.asset_class not in RETAIL and self.effective_maturity != self.maturity:
            notes.append(f"The rules hold maturity within 1 and 5 years, so {self.effective_maturity:g} was used.")
        if self.turnover is not None and self.asset_class not in SIZE_ADJUSTED:
            notes.append("Turnover matters for corporates and SMEs only, and was not used.")
        return notes


@dataclass(frozen=True)
class Capital:
    """Capital at one PD. The risk weight is 12.5 K; Basel II's factor of 1.06 enters the RWA only."""

    pd: float
    k: float
    risk_weight: float
    rwa: float
    expected_loss: float
    floor_binds: bool


def capital_at(pd: float, exposure: Exposure) -> Capital:
    """The capital that the rules ask for this exposure at this PD. The PD is a fraction."""
    if not 0 <= pd <= 1:
        raise InputError(f"A PD lies between 0 and 1 (0.01 or 1%); got {pd:g}.")
    k = float(exposure.k(pd))
    return Capital(
        pd=pd,
        k=k,
        risk_weight=_PER_UNIT_OF_K * k,
        rwa=float(exposure.rwa(k)),
        expected_loss=float(exposure.expected_loss(pd)),
        floor_binds=pd < exposure.pd_floor,
    )


@dataclass(frozen=True)
class Basis:
    """One way to settle on a single K when the PD is uncertain, and the capital that follows."""

    #: The PD at which K was taken. None if K comes from its own distribution, as its mean or a quantile does.
    pd: float | None
    k: float
    risk_weight: float
    rwa: float
    #: The RWA less those at the mean PD.
    extra_rwa: float


class CapitalDistribution:
    """The distribution of K when the PD, θ, is uncertain. A floor gives it an atom, and K falls again at high PDs."""

    def __init__(self, pd: Distribution, exposure: Exposure) -> None:
        self.pd = pd
        self.exposure = exposure
        #: The PDs at which K's slope jumps.
        self._kinks = [exposure.pd_floor, MATURITY_GUARD]

    @cached_property
    def at_mean(self) -> Capital:
        """The capital at the PD's mean, which is what the rules ask."""
        return capital_at(self.pd.mean(), self.exposure)

    def mean(self) -> float:
        """The mean of K over the PD's distribution, E[K(θ)], which differs from K at the mean PD."""
        return self.pd.expect(self.exposure.k, self._kinks)

    def std(self) -> float:
        """The SD of K(θ)."""
        mean = self.mean()
        variance = self.pd.expect(lambda pd: (self.exposure.k(pd) - mean) ** 2, self._kinks)
        return float(np.sqrt(variance))

    @property
    def notices(self) -> list[Notice]:
        """A warning for each input that the rules overrode or ignored at the mean PD."""
        return [Notice("capital_rule", note) for note in self.exposure.notes(self.pd.mean())]

    @property
    def floor_probability(self) -> float:
        """The chance that the PD is below its floor."""
        return float(self.pd.cdf(self.exposure.pd_floor))

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """Each cell's probability, lowest K and highest K, for cells of the PD so small that K is linear on each."""
        panel_edges = merge_edges(*self.pd.support(), self.pd._edges, self._kinks)
        edges = subdivide(panel_edges, int(np.clip(_ENOUGH_CELLS // len(panel_edges), 4, _CELLS_PER_PANEL)))
        k = self.exposure.k(edges)
        return np.diff(self.pd.cdf(edges)), np.minimum(k[:-1], k[1:]), np.maximum(k[:-1], k[1:])

    def cdf(self, k: float) -> float:
        """The probability of a K up to this one."""
        masses, lows, highs = self._cells
        way_across = (np.clip(k, lows, highs) - lows) / np.maximum(highs - lows, 1e-300)
        # Under the floor K is constant, so a cell there counts whole or not at all.
        shares = np.where(k >= highs, 1, way_across)
        return float(masses @ shares)

    def ppf(self, probability: float) -> float:
        """K's own quantile, which at high PDs is not K at the PD's quantile."""
        if not 0 < probability < 1:
            raise InputError(f"A quantile's probability lies strictly between 0 and 1; got {probability:g}.")
        _, lows, highs = self._cells
        lowest, highest = float(lows.min()), float(highs.max())
        if self.cdf(lowest) >= probability:
            return lowest
        if self.cdf(highest) <= probability:
            return highest
        return float(brentq(lambda k: self.cdf(k) - probability, lowest, highest, xtol=1e-13))

    def under_asymmetric_loss(self, ratio: float) -> float:
        """The best K when a unit too little costs `ratio` times as much as a unit too much."""
        if not 0 < ratio < 1e9:
            raise InputError(f"The ratio of the two losses must be above 0; got {ratio:g}.")
        return self.ppf(ratio / (1 + ratio))

    def basis(self, k: float, pd: float | None = None) -> Basis:
        """The risk weight and RWA that follow from holding this K. `pd` is the PD at which K was taken, if any."""
        rwa = float(self.exposure.rwa(k))
        return Basis(pd=pd, k=k, risk_weight=_PER_UNIT_OF_K * k, rwa=rwa, extra_rwa=rwa - self.at_mean.rwa)

    def with_margin(self, quantile: float) -> Basis:
        """The capital at a quantile of the PD, given by its probability, such as 0.75.

        A margin never lowers the PD, so the mean is taken where a long tail puts it above the quantile.
        """
        pd = max(float(self.pd.ppf(quantile)), self.at_mean.pd)
        return self.basis(float(self.exposure.k(pd)), pd)
