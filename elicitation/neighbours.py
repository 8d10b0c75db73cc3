"""One grade's answers in the light of another's: starting from them, and not crossing them."""

from scipy.special import expit, logit

from pdprior.elicitation.statements import Statements, quantile_name
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit, format_rate, format_stated, round_significant

#: How sure the expert is, as a multiple of the distances between the earlier answers' log odds.
SURENESS = {1.0: "as sure as before", 1.4: "less sure", 0.7: "surer"}
_HIGHEST_MEDIAN = 0.95
#: Quantiles that differ by less than this share do not cross.
_ROUNDING = 1e-6


def relative_to(stated: Statements, prior: Distribution, times: float, spread: float) -> Statements:
    """The stated quantiles, moved to lie about a median that is `times` as high as that of `prior`, their own prior.

    Their distances from the median, in log odds, are multiplied by `spread`. Moving log odds keeps them all under 100%.
    """
    median = prior.median()
    if not 0 < times * median <= _HIGHEST_MEDIAN:
        raise InputError(
            f"That would put the middle PD at {format_rate(times * median)}. Give a number of times above 0, and "
            f"under {_HIGHEST_MEDIAN / median:,.1f}."
        )
    new_median_log_odds = logit(times * median)
    moved = []
    for quantile in stated.quantiles:
        distance = logit(quantile.value) - logit(median)
        moved.append(float(expit(new_median_log_odds + spread * distance)))
    probabilities = [quantile.probability for quantile in stated.quantiles]
    return Statements.of(dict(zip(probabilities, _rounded_but_distinct(moved), strict=True)))


def _rounded_but_distinct(values: list[float]) -> list[float]:
    """The values at the fewest of 2, 3, 6 or 12 significant digits that keep them apart, or else at 12."""
    for digits in (2, 3, 6, 12):
        rounded = [round_significant(value, digits) for value in values]
        if len(set(rounded)) == len(rounded):
            break
    return rounded


def crossing(
    name: str, stated: Statements, other_name: str, other: Distribution, is_other_better: bool, unit: Unit
) -> str | None:
    """In words, the most central stated quantile that is on the wrong side of the other grade's prior; None if none is.

    The wrong side is below a better grade, or above a worse one.
    """
    wrong_side = "below" if is_other_better else "above"
    kind = "better" if is_other_better else "worse"
    for quantile in sorted(stated.quantiles, key=lambda quantile: abs(quantile.probability - 0.5)):
        if not 0 <= quantile.probability <= 1:
            continue
        other_value = float(other.ppf(quantile.probability))
        if is_other_better:
            is_crossed = quantile.value < other_value * (1 - _ROUNDING)
        else:
            is_crossed = quantile.value > other_value * (1 + _ROUNDING)
        if is_crossed:
            return (
                f"Your {quantile_name(quantile.probability)} for {name} ({format_stated(quantile.value, unit)}) is "
                f"{wrong_side} that for the {kind} grade {other_name} "
                f"({format_stated(round_significant(other_value), unit)}). A worse grade should be at least as risky, "
                "so one of the two needs another look."
            )
    return None
