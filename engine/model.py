"""The three models of yearly default rates, and their choices of asset correlation."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.cycle import CycleIndex
from pdprior.engine.defaults import ANY_TAU, POSITIVE_TAU, WEAK_RHO
from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.factor import FACTORS, UNIT_VARIANCE, Factor
from pdprior.engine.history import MAX_YEARS, History
from pdprior.engine.numerals import plain_number
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.units import parse_rate

ModelName = Literal["binomial", "correlated", "autocorrelated"]

MODEL_NAMES: tuple[ModelName, ...] = get_args(ModelName)
# Choices of the asset correlation, as an option spells them. Both priors have a mean of 0.2.
NEAR_BASEL = "beta:12.6,50.4"
WEAK = WEAK_RHO
RHO_OF_ASSET_CLASS = "asset-class"
RHO_CHOICES = {
    WEAK: "Estimated, weak prior",
    NEAR_BASEL: "Estimated, near Basel",
    "basel": "Basel's, for corporates",
    RHO_OF_ASSET_CLASS: "Basel's, for the asset class",
}
#: A correlation that follows the PD, as the `lowest`, `highest` and `speed` of `sliding_correlation`.
Curve = tuple[float, float, float]
CORPORATE: Curve = (0.12, 0.24, 50)
MAX_FIXED_RHO = 0.99
MAX_FIXED_TAU = 0.99
NO_INDEX_FOR_UNIT_INNOVATION = (
    "An index of the cycle needs a factor of unit variance, which the unit-innovation form lacks. Go without the index, "
    "or choose the unit-variance form."
)


def sliding_correlation(pd: Array, lowest: float, highest: float, speed: float) -> Array:
    """An asset correlation of Basel's form, which slides from `highest` at a PD of 0 to `lowest` at a PD of 1.

    At the PD θ, `lowest` has the weight (1 − exp(−speed θ)) / (1 − exp(−speed)).
    """
    weight = np.expm1(-speed * pd) / np.expm1(-speed)
    return floats(lowest * weight + highest * (1 - weight))


def basel_rho(pd: Array) -> Array:
    """Basel's asset correlation for corporate exposures."""
    return sliding_correlation(pd, *CORPORATE)


def conditional_pd(pd: Array | float, rho: Array | float, factor: Array | float) -> Array:
    """The default rate in a year with this systematic factor; a low factor is a bad year."""
    return floats(ndtr((ndtri(pd) - np.sqrt(rho) * factor) / np.sqrt(1 - rho)))


@dataclass(frozen=True)
class Model:
    """A model with its settings parsed. With neither a fixed correlation nor a prior for it, Basel's curve holds."""

    name: ModelName
    #: The asset correlation, if it is one number. It is 0 under the binomial model.
    fixed_rho: float | None = None
    #: The two shapes of the correlation's Beta prior, if it is estimated.
    rho_prior: tuple[float, float] | None = None
    factor: Factor = UNIT_VARIANCE
    #: The curve that the correlation follows, if it is neither fixed nor estimated.
    curve: Curve = CORPORATE
    #: Under the autocorrelated model: the persistence if it is one number, or else the lower end of its uniform prior.
    fixed_tau: float | None = None
    lowest_tau: float = -1.0
    #: The index that explains part of the factor, if there is one.
    cycle: CycleIndex | None = None
    #: The number of consecutive years that counts without years cover. Counts with years ignore it.
    year_count: int | None = None

    @classmethod
    def parse(
        cls,
        name: str,
        rho: str | float | None = "basel",
        factor: str = "unit-variance",
        own_class: Curve | None = None,
        tau: str | float = ANY_TAU,
    ) -> Model:
        """The model that these words of the command line name. Settings that the model does not use are dropped.

        `own_class` is the curve that a `rho` of "asset-class" stands for. A `rho` of None means "basel".
        """
        model = next((known for known in MODEL_NAMES if known == name), None)
        if model is None:
            raise InputError(f"There is no model '{name}'. Choose binomial, correlated or autocorrelated.")
        if factor not in FACTORS:
            raise InputError(f"There is no factor form '{factor}'. Choose unit-variance or unit-innovation.")
        fixed_rho, rho_prior, curve = _parse_correlation("basel" if rho is None else str(rho), own_class)
        fixed_tau, lowest_tau = _parse_persistence(str(tau))
        if model == "binomial":
            return cls(model, fixed_rho=0.0)
        if model == "correlated":
            # Without persistence the forms of the factor are the same.
            return cls(model, fixed_rho, rho_prior, UNIT_VARIANCE, curve)
        return cls(model, fixed_rho, rho_prior, FACTORS[factor], curve, fixed_tau, lowest_tau)

    def with_cycle(self, cycle: CycleIndex | None) -> Model:
        """This model with that index, or with none. A model without a factor has no use for one."""
        if cycle is None or self.fixed_rho == 0:
            return replace(self, cycle=None)
        if not self.factor.is_pd_the_long_run_rate:
            raise InputError(NO_INDEX_FOR_UNIT_INNOVATION, remedies=(Remedy("factor", UNIT_VARIANCE.name),))
        return replace(self, cycle=cycle)

    def with_year_count(self, year_count: int | None) -> Model:
        """Return this model for counts without years that are one total over `year_count` factor draws."""
        if year_count is not None and not 1 <= year_count <= MAX_YEARS:
            raise InputError(f"The number of years must be from 1 to {MAX_YEARS}; got {year_count}.")
        return replace(self, year_count=year_count)

    @property
    def has_multiyear_total(self) -> bool:
        """Whether counts without years span several factor draws, so that their likelihood needs `total_rate`."""
        return self.fixed_rho != 0 and (self.year_count or 1) > 1

    @property
    def has_memory(self) -> bool:
        """Whether one year says anything about the next. That takes persistence, and a correlation above 0."""
        return self.has_tau and self.fixed_tau != 0 and self.fixed_rho != 0

    @property
    def has_tau(self) -> bool:
        """Whether the factor persists from year to year."""
        return self.name == "autocorrelated"

    @property
    def estimates_tau(self) -> bool:
        """Whether the persistence is estimated, rather than fixed or absent."""
        return self.has_tau and self.fixed_tau is None

    @property
    def follows_basel(self) -> bool:
        """Whether the correlation is a function of the PD."""
        return self.fixed_rho is None and self.rho_prior is None

    def rho_at(self, pd: Array, estimated: Array) -> Array:
        """The correlation in force for these PDs and values of the estimated correlation, broadcast together."""
        # Adding zero times an argument gives the result that argument's shape too.
        if self.follows_basel:
            return sliding_correlation(pd, *self.curve) + 0 * estimated
        if self.fixed_rho is None:
            return floats(estimated + 0 * pd)
        return floats(self.fixed_rho + 0 * estimated + 0 * pd)

    def probit_law(self, probit_pd: Array, rho: Array, tau: Array) -> tuple[Array, Array]:
        """The long-run mean and SD of the probit of the yearly default rate."""
        return self.factor.probit_law(probit_pd, rho, tau)

    def require_years(self, history: History) -> None:
        """Raise `InputError` for counts without years, unless the model is binomial or has a `year_count`."""
        if self.name != "binomial" and self.year_count is None and history.years is None and history.total_obligors:
            raise InputError(
                "These counts have no years, and the PD's uncertainty depends on how many years they cover. "
                "Give the number of years, or choose the binomial model, which assumes independent defaults.",
                remedies=(Remedy("year_count"), Remedy("model", "binomial", is_alternative=True)),
            )


class _Correlation(NamedTuple):
    """The fields of `Model` that the choice of correlation sets."""

    fixed_rho: float | None = None
    rho_prior: tuple[float, float] | None = None
    curve: Curve = CORPORATE


def _parse_correlation(text: str, class_curve: Curve | None) -> _Correlation:
    """Read "basel", a prior such as "beta:1.5,6", a number, or "asset-class" if that class's curve is given."""
    choice = text.strip().lower()
    if choice == "basel":
        return _Correlation()
    if choice == RHO_OF_ASSET_CLASS and class_curve is not None:
        lowest, highest, _ = class_curve
        if lowest == highest:
            return _Correlation(fixed_rho=lowest)
        return _Correlation(curve=class_curve)
    refusal = InputError(
        f"'{text}' is not an asset correlation. Give basel, asset-class, a number from 0 to {MAX_FIXED_RHO} such as 0.12, "
        f"or a prior with two shapes from 0.1 to a million such as {NEAR_BASEL}."
    )
    try:
        if choice.startswith("beta:"):
            first, second = (float(shape) for shape in choice.removeprefix("beta:").split(","))
            if 0.1 <= first <= 1e6 and 0.1 <= second <= 1e6:
                return _Correlation(rho_prior=(first, second))
        else:
            number = parse_rate(choice)
            if 0 <= number <= MAX_FIXED_RHO:
                return _Correlation(fixed_rho=number)
    except ValueError:
        raise refusal from None
    raise refusal


def _parse_persistence(text: str) -> tuple[float | None, float]:
    """The fields `fixed_tau` and `lowest_tau` of `Model`, from "any", "positive" or a number."""
    choice = text.strip().lower()
    if choice == ANY_TAU:
        return None, -1.0
    if choice == POSITIVE_TAU:
        return None, 0.0
    with suppress(ValueError):
        fixed = plain_number(choice)
        if abs(fixed) <= MAX_FIXED_TAU:
            return fixed, -1.0
    raise InputError(
        f"'{text}' is not a persistence. Give {ANY_TAU} or {POSITIVE_TAU} to estimate it, or fix it at a number from "
        f"-{MAX_FIXED_TAU} to {MAX_FIXED_TAU}, such as 0.3."
    )
