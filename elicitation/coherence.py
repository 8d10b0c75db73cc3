"""Whether statements can all hold; if not, which ones clash, how to mend them, and the bets that would lose."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, islice, pairwise

from pdprior.elicitation.statements import Limit, Quantile, Statements, quantile_name
from pdprior.engine.errors import InputError
from pdprior.engine.priors.maxent import Constraint
from pdprior.engine.units import Unit, format_stated

Statement = Quantile | Limit
#: The stakes of the bets that show a clash of two statements, and a clash with the mean.
_ORDER_STAKE = 100
_MEAN_STAKE = 10_000
_SUBSETS_TRIED = 3000
_SMALLEST_POSITIVE_PD = 1e-12


@dataclass(frozen=True)
class Bet:
    """A ticket that the expert's statements call fair or better. It pays `stake` on its event, or stake × PD."""

    #: Whether the expert buys the ticket for `price`, or sells it.
    buys: bool
    stake: float
    price: float
    #: The event is a PD "above" or "below" `value`. None is a ticket that pays stake × PD.
    side: str | None = None
    value: float = 0.0

    def gain(self, pd: float) -> float:
        """What the expert gains if this is the true PD. A loss is negative."""
        if self.side is None:
            payout = self.stake * pd
        else:
            true_side = "above" if pd > self.value else "below"
            payout = self.stake if self.side == true_side else 0.0
        buyers_gain = payout - self.price
        return buyers_gain if self.buys else -buyers_gain

    def describe(self, unit: Unit) -> str:
        """The bet as a sentence to the expert."""
        verb = "buy" if self.buys else "sell"
        event = f"if the PD is {self.side} {format_stated(self.value, unit)}" if self.side else "times the PD"
        return f"You {verb} for {self.price:,.2f} a ticket that pays {self.stake:,.2f} {event}."


class Unfinished(InputError):
    """Statements that lack a bound, and have nothing wrong with them so far. `missing` names what is still needed."""

    def __init__(self, message: str, missing: Sequence[str]) -> None:
        super().__init__(message)
        self.missing = list(missing)


class Incoherent(InputError):
    """Statements that no distribution meets."""

    def __init__(self, message: str, clash: Sequence[Statement], bets: Sequence[Bet] = ()) -> None:
        super().__init__(message)
        #: The smallest set that cannot hold, not counting the mean.
        self.clash = list(clash)
        #: Bets that the statements accept, and that together lose whatever the PD. Not every clash has them.
        self.bets = list(bets)

    @property
    def sure_loss(self) -> float:
        """The least that the bets lose together, whatever the PD."""
        # The gain is linear between the bets' values, so it is highest at 0, at 1, or on either side of a value.
        candidate_pds = [0.0, 1.0]
        for bet in self.bets:
            candidate_pds += [bet.value, bet.value + 1e-15]
        return -max(sum(bet.gain(pd) for bet in self.bets) for pd in candidate_pds)


def _constraint(statement: Statement) -> Constraint:
    """The least and the most probability that the statement allows for a PD up to its value."""
    if isinstance(statement, Quantile):
        return Constraint(statement.value, statement.probability, statement.probability)
    if statement.side == "above":
        return Constraint(statement.value, round(1 - statement.chance, 14), 1.0)
    return Constraint(statement.value, 0.0, statement.chance)


def constraints(statements: Statements) -> list[Constraint]:
    """Coherent statements as one constraint for each value within the bounds, from low to high.

    A CDF never falls, so each value also takes the `least` of any value below it, and the `most` of any above.
    """
    low, high = statements.bounds
    stated = [_constraint(statement) for statement in statements.on_values]
    values = {constraint.value for constraint in stated if low <= constraint.value <= high}
    merged = []
    for value in sorted(values):
        least = max(constraint.least for constraint in stated if constraint.value <= value)
        most = min(constraint.most for constraint in stated if constraint.value >= value)
        merged.append(Constraint(value, least, most))
    return merged


def check(statements: Statements, unit: Unit = "percent") -> None:
    """Raise unless some continuous distribution meets every statement. The message gives PDs in `unit`."""
    _check_probabilities_are_possible(statements)
    _check_values_are_possible(statements, unit)
    _check_no_quantile_repeats(statements)
    _check_quantiles_rise(statements, unit)
    for limit in statements.limits:
        _check_limit(limit, statements, unit)
    _check_bounds_are_given(statements)
    if statements.mean is not None:
        _check_mean(statements, statements.mean, unit)


def _capitalised(text: str) -> str:
    """The text with a capital first letter, and the rest unchanged."""
    return text[0].upper() + text[1:]


def _check_probabilities_are_possible(statements: Statements) -> None:
    probabilities = [quantile.probability for quantile in statements.quantiles]
    probabilities += [limit.chance for limit in statements.limits]
    for probability in probabilities:
        if not 0 <= probability <= 1:
            raise InputError(f"A chance of {format_stated(probability)} is not possible. Keep it within 0% and 100%.")


def _check_values_are_possible(statements: Statements, unit: Unit) -> None:
    for statement in statements.on_values:
        if not (statement.value == 0 or _SMALLEST_POSITIVE_PD <= statement.value <= 1):
            raise InputError(
                f"{_capitalised(statement.describe(unit))} is not a possible PD. It must lie between 0 and "
                f"{format_stated(1, unit)}: check its unit."
            )


def _check_no_quantile_repeats(statements: Statements) -> None:
    probabilities = [quantile.probability for quantile in statements.quantiles]
    for probability in probabilities:
        if probabilities.count(probability) > 1:
            raise InputError(
                f"The {quantile_name(probability)} is given more than once. Keep one, or change the other's probability."
            )


def _check_bounds_are_given(statements: Statements) -> None:
    stated = {quantile.probability for quantile in statements.quantiles}
    missing = [probability for probability in (0, 1) if probability not in stated]
    if not missing:
        return
    first_missing = missing[0]
    extreme = "lowest" if first_missing == 0 else "highest"
    raise Unfinished(
        f"The {quantile_name(first_missing)} is missing. Give the {extreme} PD you think possible, as the value for "
        f"probability {first_missing}.",
        [quantile_name(probability) for probability in missing],
    )


def _check_quantiles_rise(statements: Statements, unit: Unit) -> None:
    """Raise unless the quantiles' values rise with their probabilities, by more than rounding."""
    quantiles = sorted(statements.quantiles, key=lambda quantile: quantile.probability)
    for first, second in pairwise(quantiles):
        if second.value - first.value > 1e-9 * second.value:
            continue
        if second.value >= first.value:
            raise Incoherent(
                f"{_capitalised(second.describe(unit))} equals {first.describe(unit)}, which would put "
                f"{format_stated(second.probability - first.probability)} of the probability on one exact number. "
                "Move them apart, however slightly.",
                [first, second],
            )
        raise Incoherent(
            f"{_capitalised(second.describe(unit))} is below {first.describe(unit)}. Raise the "
            f"{quantile_name(second.probability)} above {format_stated(first.value, unit)} or lower the "
            f"{quantile_name(first.probability)} below {format_stated(second.value, unit)}.",
            [first, second],
            _order_bets(lower=second, higher=first),
        )


def _check_limit(limit: Limit, statements: Statements, unit: Unit) -> None:
    """Raise if another statement puts more chance on the limit's side than it allows. The one that puts most is named."""
    clashes = []
    for other in statements.on_values:
        if other is limit:
            continue
        chance = _clashing_chance(limit, other)
        if chance is not None:
            clashes.append((chance, other))
    if not clashes:
        return
    needed, worst = max(clashes, key=lambda clash: clash[0])
    lower, higher = (limit, worst) if limit.side == "above" else (worst, limit)
    raise Incoherent(
        f"{_capitalised(limit.describe(unit))} clashes with {worst.describe(unit)}, which puts at least "
        f"{format_stated(needed)} chance there. Raise the limit's chance to {format_stated(needed)} or more, "
        "or change the other statement.",
        [limit, worst],
        _order_bets(lower, higher),
    )


def _clashing_chance(limit: Limit, other: Statement) -> float | None:
    """The chance that the other statement forces onto the limit's side, if the limit allows less; otherwise None."""
    allowed, forced = _constraint(limit), _constraint(other)
    if limit.side == "above" and other.value >= limit.value and forced.most < allowed.least:
        return 1 - forced.most
    if limit.side == "below" and other.value <= limit.value and forced.least > allowed.most:
        return forced.least
    return None


def _order_bets(lower: Statement, higher: Statement) -> list[Bet]:
    """Two bets that lose together, where the lower value has been given more probability beneath it than the higher."""
    buying_price = _ORDER_STAKE * _constraint(lower).least
    selling_price = _ORDER_STAKE * _constraint(higher).most
    return [
        Bet(buys=True, stake=_ORDER_STAKE, price=buying_price, side="below", value=lower.value),
        Bet(buys=False, stake=_ORDER_STAKE, price=selling_price, side="below", value=higher.value),
    ]


@dataclass(frozen=True)
class _Step:
    """The PD lies beyond `value` with at least this `chance`. `height` is the distance from the step before."""

    value: float
    height: float
    chance: float


def _staircase(stated: Sequence[Statement], upwards: bool) -> list[_Step]:
    """The steps that the PD is known to climb up from 0 or, if not `upwards`, down from 1.

    The mean lies at least the sum of the steps' height × chance away from that end.
    """
    least_chances_beyond = []
    for constraint in map(_constraint, stated):
        chance = 1 - constraint.most if upwards else constraint.least
        least_chances_beyond.append((constraint.value, chance))
    least_chances_beyond.sort(reverse=not upwards)

    steps = []
    reached = 0.0 if upwards else 1.0
    for index, (value, _) in enumerate(least_chances_beyond):
        # A PD beyond a later value is beyond this one too.
        chance = max(later_chance for _, later_chance in least_chances_beyond[index:])
        if chance > 0 and value != reached:
            steps.append(_Step(value, abs(value - reached), chance))
            reached = value
    return steps


def _lowest_mean(stated: Sequence[Statement]) -> float:
    return sum(step.height * step.chance for step in _staircase(stated, upwards=True))


def _highest_mean(stated: Sequence[Statement]) -> float:
    return 1 - sum(step.height * step.chance for step in _staircase(stated, upwards=False))


def mean_range(statements: Statements) -> tuple[float, float]:
    """The lowest and highest mean that the quantiles and limits allow. The ends themselves are excluded."""
    return _lowest_mean(statements.on_values), _highest_mean(statements.on_values)


def _check_mean(statements: Statements, mean: float, unit: Unit) -> None:
    """Raise unless the quantiles and limits allow this mean, naming as few of them as rule it out."""
    low, high = mean_range(statements)
    if low < mean < high:
        return
    is_too_low = mean <= low
    clash = _fewest_against_mean(statements.on_values, mean, is_too_low)
    # At an end of the range the bets would only break even.
    has_sure_loss = mean not in (low, high) and 0 <= mean <= 1
    bets = _mean_bets(clash, mean, is_too_low) if has_sure_loss else []

    fault = "low" if is_too_low else "high"
    mend = "lower" if is_too_low else "raise"
    clash_in_words = " and ".join(statement.describe(unit) for statement in clash)
    those_values = "that value" if len(clash) == 1 else "those values"
    raise Incoherent(
        f"The mean ({format_stated(mean, unit)}) is too {fault} for {clash_in_words}. Your other statements allow a "
        f"mean between {format_stated(low, unit)} and {format_stated(high, unit)}. Move the mean into that range, or "
        f"{mend} {those_values}.",
        clash,
        bets,
    )


def _fewest_against_mean(stated: Sequence[Statement], mean: float, is_too_low: bool) -> list[Statement]:
    """A subset of the statements that rules out this mean, and would not if any one of them were left out.

    Subsets are tried from the smallest up. If there are too many to try, the whole set is pruned instead.
    """

    def rules_out_mean(subset: Sequence[Statement]) -> bool:
        if is_too_low:
            return mean <= _lowest_mean(subset)
        return mean >= _highest_mean(subset)

    subsets = (subset for size in range(1, len(stated) + 1) for subset in combinations(stated, size))
    clash = list(stated)
    for subset in islice(subsets, _SUBSETS_TRIED):
        if rules_out_mean(subset):
            clash = list(subset)
            break
    for statement in list(clash):
        rest = [other for other in clash if other is not statement]
        if rest and rules_out_mean(rest):
            clash = rest
    return clash


def _mean_bets(clash: Sequence[Statement], mean: float, is_too_low: bool) -> list[Bet]:
    """Bets that lose together: one on the PD itself at the stated mean, and one on each step that rules that mean out."""
    side = "above" if is_too_low else "below"
    bets = [Bet(buys=not is_too_low, stake=_MEAN_STAKE, price=_MEAN_STAKE * mean)]
    for step in _staircase(clash, upwards=is_too_low):
        stake = _MEAN_STAKE * step.height
        bets.append(Bet(buys=True, stake=stake, price=stake * step.chance, side=side, value=step.value))
    return bets
