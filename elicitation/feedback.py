"""What an expert's answers imply, in sentences, and the questions that would settle a doubt."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import floor, log10

from pdprior.elicitation.priors import build_prior, statements_of
from pdprior.elicitation.rounds import Shown
from pdprior.elicitation.statements import Quantile, Representation, Statements, quantile_name
from pdprior.engine.distribution import Distribution
from pdprior.engine.rates import DefaultCount
from pdprior.engine.review.strength import prior_worth
from pdprior.engine.units import Unit, format_number, format_rate, format_stated, round_significant

#: The tail drives the mean if the PD's excess over the last inner quantile makes up this share of the mean,
_TAILS_SHARE_OF_MEAN = 0.25
#: and the mean is this many times the median.
_MEAN_OVER_MEDIAN = 1.3
#: A stretch is a dip if the density is more than this many times as high both before it and just after it.
_RISE_FROM_A_DIP = 1.15
#: A curve truncates a tail if, at the tail's stated median, it has less than this fraction of the stated probability.
_TRUNCATED_TAIL_RATIO = 0.1
#: The expert is asked about round values near these quantiles, which lie between those usually stated.
_UNSTATED_PROBABILITIES = [0.1, 0.62, 0.87, 0.97]


@dataclass(frozen=True)
class Remark:
    """A doubt about an expert's answers, and the question that would settle it."""

    code: str
    message: str
    question: str
    #: The quantile that the question asks for.
    probability: float


def odds(chance: float) -> str:
    """A chance in words that need no statistics, such as "30%" or "2.0% (about 1 in 50)"."""
    if chance < 0.0005:
        return "less than 0.1%"
    if chance > 0.9995:
        return "more than 99.9%"
    percent = format_rate(chance, digits=2 if chance < 0.99 else 3)
    if chance <= 0.12:
        return f"{percent} (about 1 in {round_significant(1 / chance, 2):,.0f})"
    return percent


def _next_tail_probability(last_stated: float) -> float:
    """The probability of the quantile to ask for next: the first of 99%, 99.9% and 99.99% beyond this, or halfway to 1."""
    for probability in (0.99, 0.999, 0.9999):
        if probability > last_stated + 1e-9:
            return probability
    return (1 + last_stated) / 2


def _remark_on_heavy_tail(statements: Statements, prior: Distribution, unit: Unit) -> Remark | None:
    """A remark if the stretch from the last inner quantile to the upper bound drives the mean; otherwise None."""
    if not statements.inner:
        return None
    last = statements.inner[-1]
    _, upper_bound = statements.bounds
    mean = prior.mean()
    mean_excess = prior.expect(lambda pd: (pd - last.value).clip(min=0), [last.value])
    if mean_excess < _TAILS_SHARE_OF_MEAN * mean or mean < _MEAN_OVER_MEDIAN * prior.median():
        return None
    tail_mass = 1 - prior.cdf(last.value)
    probability = _next_tail_probability(last.probability)
    return Remark(
        "tail_drives_mean",
        f"The tail drives the mean. Your median is {format_rate(prior.median(), unit)} but the mean is "
        f"{format_rate(mean, unit)}, because {format_rate(tail_mass, digits=2)} of the probability is spread from "
        f"{format_stated(last.value, unit)} up to your bound of {format_stated(upper_bound, unit)}.",
        f"Which PD would be exceeded with only a 1 in {1 / (1 - probability):,.0f} chance?",
        probability,
    )


def _remark_on_second_peak(statements: Statements, unit: Unit) -> Remark | None:
    """A remark on the first place where the density between the quantiles dips and rises again; None if it never does."""
    quantiles = sorted(statements.quantiles, key=lambda quantile: quantile.probability)
    # Stretch i runs from quantile i to quantile i + 1.
    densities = [
        (upper.probability - lower.probability) / (upper.value - lower.value) for lower, upper in pairwise(quantiles)
    ]
    for dip in range(1, len(densities) - 1):
        clearly_higher = _RISE_FROM_A_DIP * densities[dip]
        if densities[dip + 1] > clearly_higher and max(densities[:dip]) > clearly_higher:
            dip_start, rise_start, rise_end = quantiles[dip : dip + 3]
            low, middle, high = (format_stated(quantile.value, unit) for quantile in (dip_start, rise_start, rise_end))
            chance_of_passing_dip = (1 - rise_start.probability) / (1 - dip_start.probability)
            return Remark(
                "density_rises_again",
                f"The density rises again. Your answers make a PD between {middle} and {high} more plausible than one "
                f"between {low} and {middle}. Unless you see two distinct scenarios, the "
                f"{quantile_name(rise_start.probability)} is probably too high.",
                f"Suppose the PD is above {low}. Is there really a {odds(chance_of_passing_dip)} chance that it is "
                f"above {middle} as well?",
                rise_start.probability,
            )
    return None


def _is_exact_beta(statements: Statements, prior: Distribution) -> bool:
    """Return whether `statements` are the quantiles of a Beta on (0, 1), as `describe_beta` writes them."""
    # A fitted Beta can meet two or three quantiles by chance.
    is_candidate = statements.bounds == (0, 1) and len(statements.inner) > 3
    return is_candidate and all(abs(prior.cdf(q.value) - q.probability) < 1e-3 for q in statements.inner)


def _check_truncated_tail(statements: Statements, prior: Distribution, unit: Unit) -> Remark | None:
    """Return a remark if `prior` has far less probability in a tail than the maximum-entropy density, else None."""
    if not statements.inner:
        return None
    stated = build_prior(statements, Representation())
    first, last = statements.inner[0].probability, statements.inner[-1].probability
    upper_value, lower_value = float(stated.ppf((1 + last) / 2)), float(stated.ppf(first / 2))
    tails = (
        ("above", upper_value, prior.sf(upper_value), (1 - last) / 2, _next_tail_probability(last)),
        ("below", lower_value, prior.cdf(lower_value), first / 2, round(1 - _next_tail_probability(1 - first), 12)),
    )
    for side, value, probability, stated_probability, next_probability in tails:
        if probability < _TRUNCATED_TAIL_RATIO * stated_probability:
            return Remark(
                "curve_cuts_tail",
                f"This curve cuts off a tail. It gives a PD {side} {format_rate(value, unit)} a chance of "
                f"{format_rate(probability, digits=2) if probability > 1e-6 else 'almost 0%'}, where your answers alone "
                f"give it {format_rate(stated_probability, digits=2)}. Unless you mean that, choose another shape.",
                f"Which value has only a 1 in {1 / min(next_probability, 1 - next_probability):,.0f} chance that the PD "
                f"is {side} it?",
                next_probability,
            )
    return None


def remarks(statements: Statements, prior: Distribution, unit: Unit = "percent") -> list[Remark]:
    """The doubts that these coherent statements and their prior raise: a heavy or truncated tail, and a second peak."""
    candidates = [_remark_on_heavy_tail(statements, prior, unit), _remark_on_second_peak(statements, unit)]
    _, representation = statements_of(prior) or (statements, Representation())
    # A single Beta cannot follow the stated tails. One that was given by its shapes has no stated tails to follow.
    if representation.family == "beta" and not _is_exact_beta(statements, prior):
        candidates.append(_check_truncated_tail(statements, prior, unit))
    return [remark for remark in candidates if remark is not None]


def _nearest_round_number(value: float) -> float:
    """The nearest of 1, 1.5, 2, 3, 5 and 7.5 times a power of ten."""
    power = 10.0 ** floor(log10(value))
    candidates = [multiple * power for multiple in (1, 1.5, 2, 3, 5, 7.5, 10)]
    return round_significant(min(candidates, key=lambda candidate: abs(candidate / value - 1)))


def unstated(statements: Statements, prior: Distribution) -> list[Quantile]:
    """The prior's probabilities at round values within its bounds that the expert did not mention, low to high."""
    low, high = statements.bounds
    round_values = {_nearest_round_number(float(value)) for value in prior.ppf(_UNSTATED_PROBABILITIES) if value > 0}
    implied = []
    for value in sorted(round_values):
        was_mentioned = any(abs(value - quantile.value) <= 0.02 * value for quantile in statements.quantiles)
        if low < value < high and not was_mentioned:
            implied.append(Quantile(probability=float(prior.cdf(value)), value=value))
    return implied


MOMENTS_SENTENCE = "On average you expect a PD of {mean}, and you are 90% sure that it lies between {low} and {high}."


def moments_sentence(prior: Distribution, unit: Unit) -> str:
    """The prior's mean and its central 90% interval, as a sentence to the expert."""
    mean, low, high = (format_rate(rate, unit) for rate in (prior.mean(), *prior.ppf([0.05, 0.95])))
    return MOMENTS_SENTENCE.format(mean=mean, low=low, high=high)


@lru_cache(maxsize=256)
def defaults_sentence(prior: Distribution, loans: int) -> str:
    """The defaults that the prior implies among so many loans in an average year, in words to the expert."""
    count = DefaultCount(prior, loans)
    return (
        f"Among {loans:,} such loans you would expect {format_number(count.mean(), 2)} defaults in an average year, and "
        f"between {count.ppf(0.05):,} and {count.ppf(0.95):,} nine times in ten. The chance of none is "
        f"{odds(count.cdf(0))}."
    )


def worth_sentence(prior: Distribution) -> str:
    """How many obligor-years the prior is worth, as a sentence to the expert."""
    loans = round_significant(prior_worth(prior), 2)
    return f"Your view weighs as much as watching about {loans:,.0f} loans for a year."


def shown_figures(statements: Statements, representation: Representation, confirmed: Sequence[Quantile]) -> Shown:
    """The feedback to record with a round. `confirmed` are the implied probabilities that the expert agreed with."""
    prior = build_prior(statements, representation)
    messages = tuple(remark.message for remark in remarks(statements, prior))
    return Shown(
        mean=prior.mean(), sd=prior.std(), skewness=prior.skewness(), remarks=messages, confirmed=tuple(confirmed)
    )
