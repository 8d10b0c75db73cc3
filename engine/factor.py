"""The forms of the systematic factor: how it turns a PD into the law of a year's default rate.

Under every form, the probit of year t's rate is μ − σ x[t], where x is a standard normal AR(1) chain with persistence
τ, and a low x is a bad year. A form says what μ and σ are. Both fits and the forecasts ask it through `Model`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from pdprior.engine.quadrature import Array, floats

FactorName = Literal["unit-variance", "unit-innovation"]


@dataclass(frozen=True)
class Factor(ABC):
    """One form of the factor."""

    name: ClassVar[FactorName]
    #: Whether the PD is the average of the yearly rates. If not, that average has to be worked out from μ and σ.
    is_pd_the_long_run_rate: ClassVar[bool]

    @abstractmethod
    def probit_law(self, probit_pd: Array, rho: Array, tau: Array) -> tuple[Array, Array]:
        """The long-run mean μ and SD σ of the probit of the yearly default rate. The arguments broadcast together."""


class UnitVariance(Factor):
    """Basel's form: the factor has variance 1, however much it persists."""

    name = "unit-variance"
    is_pd_the_long_run_rate = True

    def probit_law(self, probit_pd: Array, rho: Array, tau: Array) -> tuple[Array, Array]:
        """μ = z / √(1 − ρ) and σ = √(ρ / (1 − ρ)), where z is the probit of the PD."""
        return floats(probit_pd / np.sqrt(1 - rho)), floats(np.sqrt(rho / (1 - rho)))


class UnitInnovation(Factor):
    """The form in Kiefer (2009): each year's shock has variance 1, so the factor has 1 / (1 − τ²)."""

    name = "unit-innovation"
    is_pd_the_long_run_rate = False

    def probit_law(self, probit_pd: Array, rho: Array, tau: Array) -> tuple[Array, Array]:
        """μ is Basel's, and σ is Basel's over √(1 − τ²)."""
        centre, spread = UNIT_VARIANCE.probit_law(probit_pd, rho, tau)
        return centre, floats(spread / np.sqrt((1 - tau) * (1 + tau)))


UNIT_VARIANCE = UnitVariance()
FACTORS: dict[str, Factor] = {factor.name: factor for factor in (UNIT_VARIANCE, UnitInnovation())}
