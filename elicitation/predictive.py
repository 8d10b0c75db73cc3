"""Chaloner and Duncan's predictive questions: the Beta whose count of defaults has the stated peak."""

from pdprior.elicitation.rounds import Predictive
from pdprior.engine.errors import InputError
from pdprior.engine.units import format_rate


def beta_shapes(answers: Predictive) -> tuple[float, float] | None:
    """The shapes a and b of the Beta on [0, 1] that the answers imply, or None until every question is answered.

    With a likeliest count of 0 there is only one neighbour, so one shape is taken as 1: the PD's density is then
    highest at 0, and finite. The same holds at the other end, if every loan is likeliest to default.
    """
    loans, likeliest = answers.loans, answers.likeliest
    if likeliest is None:
        return None
    if loans < 2 or not 0 <= likeliest <= loans:
        raise InputError(
            f"The likeliest number of defaults ({likeliest}) must lie between 0 and the {loans} loans, which must be 2 "
            "or more."
        )
    asked = []
    if likeliest > 0:
        asked.append(answers.one_fewer)
    if likeliest < loans:
        asked.append(answers.one_more)
    ratios = [ratio for ratio in asked if ratio is not None]
    if any(not 0 < ratio <= 1 for ratio in ratios):
        raise InputError(
            f"If {likeliest} is the likeliest number, a neighbour must be above 0% and at most 100% as likely."
        )
    if len(ratios) < len(asked):
        return None
    if len(ratios) == 1:
        other_shape = loans / ratios[0] - loans + 1
        return (1.0, other_shape) if likeliest == 0 else (other_shape, 1.0)
    one_fewer, one_more = ratios
    return _shapes_from_both_neighbours(loans, likeliest, one_fewer, one_more)


def _shapes_from_both_neighbours(n: int, m: int, one_fewer: float, one_more: float) -> tuple[float, float]:
    """The a and b under which m − 1 and m + 1 defaults among n loans are so likely, each relative to m defaults.

        P(r + 1) / P(r) = (n − r)(r + a) / ((r + 1)(n − r − 1 + b))

    So each answer fixes the odds (r + a) / (n − r − 1 + b), at r = m − 1 and at r = m, and is linear in a and b.
    """
    odds_above = one_more * (m + 1) / (n - m)
    odds_below = m / (one_fewer * (n - m + 1))
    if odds_above <= odds_below:
        ratio_at_known_pd = (one_fewer * one_more * odds_below / odds_above) ** 0.5
        raise InputError(
            "Your answers are surer than is possible: even if the PD were known exactly, chance alone would make "
            f"the two neighbours about {format_rate(ratio_at_known_pd)} as likely on average. Raise one or both."
        )
    b = (1 + odds_below * (n - m) - odds_above * (n - m - 1)) / (odds_above - odds_below)
    a = odds_above * (n - m - 1 + b) - m
    if min(a, b) <= 0:
        raise InputError(
            "No view of the PD gives these answers. Make the neighbours a little less likely, or use more loans."
        )
    return a, b
