"""What an expert states about a PD. Every way of answering ends in these."""

from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.units import Unit, format_stated, parse_rate, round_significant

MAX_STATEMENTS = 101
UtcTime = Annotated[AwareDatetime, Field(gt=datetime(1990, 1, 1, tzinfo=UTC), lt=datetime(3000, 1, 1, tzinfo=UTC))]
Family = Literal["maxent", "beta", "beta-mixture"]

#: By probability, rounded to three decimals.
_QUANTILE_NAMES = {
    0.0: "lower bound",
    0.25: "lower quartile",
    0.333: "lower tertile",
    0.5: "median",
    0.667: "upper tertile",
    0.75: "upper quartile",
    1.0: "upper bound",
}


class Frozen(BaseModel):
    """Immutable, hashable, and intolerant of unknown fields and non-finite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def changed(self, **fields: object) -> Self:
        """A validated copy with other values."""
        return self.model_validate({**dict(self), **fields})


def format_chance(probability: float) -> str:
    """The probability in percent, with the digits stated. A fraction such as 1/3, which has no end, gets one decimal."""
    has_an_end = round(probability, 8) == probability
    return format_stated(probability if has_an_end else round(probability, 3))


def quantile_name(probability: float) -> str:
    """The name of the quantile at this probability, such as "median" or "99% quantile"."""
    rounded = round(probability, 3)
    # Only a tertile may be inexact, since it cannot be typed in decimals.
    is_tertile = rounded in (0.333, 0.667)
    if is_tertile or probability in _QUANTILE_NAMES:
        return _QUANTILE_NAMES[rounded]
    return f"{format_chance(probability)} quantile"


class Quantile(Frozen):
    """The PD is below `value` with this probability. Probabilities 0 and 1 state the bounds."""

    probability: float
    value: float

    def describe(self, unit: Unit = "percent") -> str:
        """The quantile in words for a message, such as "the median (1%)"."""
        return f"the {quantile_name(self.probability)} ({format_stated(self.value, unit)})"


class Limit(Frozen):
    """The PD is on this side of `value` with at most this chance."""

    side: Literal["above", "below"]
    value: float
    chance: float

    def describe(self, unit: Unit = "percent") -> str:
        """The limit in words for a message, such as "the limit 'above 5% with at most 1% chance'"."""
        return f"the limit '{self.side} {format_stated(self.value, unit)} with at most {format_stated(self.chance)} chance'"


class Statements(Frozen):
    quantiles: tuple[Quantile, ...] = Field(max_length=MAX_STATEMENTS)
    mean: float | None = None
    limits: tuple[Limit, ...] = Field(default=(), max_length=MAX_STATEMENTS)

    @classmethod
    def of(cls, quantiles: Mapping[float, float], mean: float | None = None) -> Statements:
        """Statements from a mapping of probability to PD, all as fractions. Their coherence is not checked."""
        try:
            pairs = sorted(quantiles.items())
            stated = tuple(Quantile(probability=probability, value=value) for probability, value in pairs)
            return cls(quantiles=stated, mean=mean)
        except ValueError, TypeError, AttributeError:
            raise InputError(
                f"Give up to {MAX_STATEMENTS} quantiles as finite numbers, like {{0: 0.0001, 0.5: 0.01, 1: 0.3}}."
            ) from None

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest PD among the quantiles. Once they are coherent, these are the stated bounds."""
        values = [quantile.value for quantile in self.quantiles]
        return min(values), max(values)

    @property
    def on_values(self) -> list[Quantile | Limit]:
        """The statements that are about a value of the PD: the quantiles, then the limits, but not the mean."""
        return [*self.quantiles, *self.limits]

    @property
    def inner(self) -> list[Quantile]:
        """The quantiles other than the two bounds, by rising probability."""
        inner = [quantile for quantile in self.quantiles if 0 < quantile.probability < 1]
        return sorted(inner, key=lambda quantile: quantile.probability)

    @property
    def gaps(self) -> list[Limit]:
        """The limits that only say that no PD lies between a quantile and their own value, as empty bins of chips do."""
        ordered = sorted(self.quantiles, key=lambda quantile: quantile.probability)
        return [
            limit
            for limit in self.limits
            for start, following in pairwise(ordered)
            if limit.side == "below"
            and limit.chance == start.probability
            and start.value < limit.value < following.value
        ]


class BetaComponent(Frozen):
    #: The component's share of the mixture, and its two shapes.
    weight: float = Field(gt=0, le=1)
    a: float = Field(gt=0)
    b: float = Field(gt=0)


class Representation(Frozen):
    """How statements become a density."""

    family: Family = "maxent"
    #: The half-width of the smoothing, as a rate. Maximum entropy only.
    smoothing: float = 0.0
    #: Whether to smooth so that every statement still holds. Maximum entropy only.
    keep_quantiles: bool = False
    #: A fitted Beta or mixture on the stated bounds, kept so that no later fit can differ from what the expert saw.
    components: tuple[BetaComponent, ...] = Field(default=(), max_length=10)
    #: The indices of the pieces on which a fitted mixture keeps the maximum-entropy density: both tails, at least.
    #: Empty in a round from an earlier release, whose prior is the mixture alone.
    stated_pieces: tuple[Annotated[int, Field(ge=0, le=2 * MAX_STATEMENTS)], ...] = Field(
        default=(), max_length=2 * MAX_STATEMENTS, exclude_if=lambda indices: not indices
    )

    def clear_fit(self) -> Self:
        """Return a copy without the fields that were fitted to particular statements."""
        return self.changed(components=(), stated_pieces=())

    def describe(self, unit: Unit = "percent") -> str:
        """The shape's name, as it is shown to the expert."""
        if self.family == "beta":
            return "Beta curve"
        if self.family == "beta-mixture":
            return "Mixture of Betas"
        if self.keep_quantiles:
            return "Smoothed, keeping the quantiles"
        if self.smoothing:
            return f"Smoothed over ±{format_stated(round_significant(self.smoothing, 4), unit)}"
        return "No smoothing"


def parse_probability(text: str) -> float:
    """Read 0.25, 25% or 1/3 as a fraction."""
    top, slash, bottom = text.partition("/")
    if slash:
        denominator = parse_rate(bottom)
        if denominator:
            return parse_rate(top) / denominator
    return parse_rate(text)


def parse_quantiles(text: str) -> tuple[Quantile, ...]:
    """Read 0=0.0001,0.5=1%,1=0.3. Repeated probabilities are kept, for the coherence check to name."""
    quantiles = []
    for entry in filter(str.strip, text.split(",")):
        probability, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"'{entry}' is not of the form probability=value. Write, say, 0=0.0001,0.5=1%,1=0.3.")
        quantiles.append(Quantile(probability=parse_probability(probability), value=parse_rate(value)))
    if len(quantiles) > MAX_STATEMENTS:
        raise InputError(f"There are {len(quantiles)} quantiles; give at most {MAX_STATEMENTS}.")
    return tuple(sorted(quantiles, key=lambda quantile: quantile.probability))


def representation_named(family: str, smoothing: str | None, keep_quantiles: bool) -> Representation:
    """The representation that these options ask for. `smoothing` is a half-width as text, such as 0.5%, or None for none."""
    if family not in get_args(Family):
        raise InputError(f"There is no family '{family}'. Choose maxent, beta or beta-mixture.")
    half_width = parse_rate(smoothing or "0")
    if family != "maxent" and (half_width or keep_quantiles):
        raise InputError(
            "A Beta is smooth already, so it takes no smoothing. Leave that out, or use the maximum-entropy prior.",
            remedies=(Remedy("family", "maxent"),),
        )
    return Representation().changed(family=family, smoothing=half_width, keep_quantiles=keep_quantiles)
