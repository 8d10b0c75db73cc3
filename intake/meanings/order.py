"""Put the grades best first, or ask where their default rates speak against the order."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from pdprior.engine.errors import InputError, listed
from pdprior.engine.history import History
from pdprior.engine.units import format_rate
from pdprior.intake.account import Account
from pdprior.intake.forms.frames import LabelOrder
from pdprior.intake.meanings.labels import labels_named, order_choice
from pdprior.intake.meanings.scales import are_bands, known_scale, order_shown_by, sorted_bands, sorted_by_names
from pdprior.intake.meanings.vocabulary import fold
from pdprior.intake.questions import Question

#: Rates that do not fall at all show a trend this far below 0 one time in a hundred.
_FALLING_TREND = -2.33
#: And of the pairs of grades whose rates differ, at least this share must fall.
_FALLING_PAIRS = 2 / 3

_Histories = Mapping[str, History]


def _rate(history: History) -> float:
    return history.total_defaults / max(history.total_obligors, 1)


def _by_rate(histories: _Histories) -> list[str]:
    return sorted(histories, key=lambda name: _rate(histories[name]))


def _trend(histories: Sequence[History]) -> float:
    """Cochran and Armitage's statistic: by how many standard errors the default rate rises along these grades."""
    obligors = np.array([history.total_obligors for history in histories], dtype=float)
    defaults = np.array([history.total_defaults for history in histories], dtype=float)
    if not 0 < defaults.sum() < obligors.sum():
        return 0.0
    pooled = defaults.sum() / obligors.sum()
    ranks = np.arange(len(histories), dtype=float)
    ranks -= np.average(ranks, weights=obligors)
    variance = pooled * (1 - pooled) * (obligors * ranks**2).sum()
    return float((ranks * defaults).sum() / np.sqrt(variance)) if variance else 0.0


def _rates_run_against(order: Sequence[str], histories: _Histories) -> bool:
    """Whether the default rates fall along this order, by more than chance and in most pairs of grades."""
    with_obligors = [histories[name] for name in order if histories[name].total_obligors]
    steps = [_rate(later) - _rate(earlier) for earlier, later in combinations(with_obligors, 2)]
    falling = sum(step < 0 for step in steps)
    # A score's best end is as often the high one, so there any fall is reason enough to ask.
    least_trend = 0 if are_bands(order) else _FALLING_TREND
    return _trend(with_obligors) < least_trend and falling >= _FALLING_PAIRS * sum(map(bool, steps))


def _is_alphabetical(order: list[str]) -> bool:
    return order in (sorted(order), sorted(order, key=fold))


def _is_merely_alphabetical(order: list[str], histories: _Histories) -> bool:
    """Whether names that show no scale stand in alphabetical order, and some grade is surely riskier than a later one."""
    if len(order) < 3 or not _is_alphabetical(order) or sorted_by_names(order):
        return False
    return any(_trend(pair) < _FALLING_TREND for pair in combinations([histories[name] for name in order], 2))


def _ask_for_the_order(order: list[str], histories: _Histories) -> Question:
    """The question, which quotes the two grades between which the rate falls most."""
    pair = max(combinations(order, 2), key=lambda pair: _rate(histories[pair[0]]) - _rate(histories[pair[1]]))
    higher, lower = (f"{format_rate(_rate(histories[name]))} in {name}" for name in pair)
    choices = [order_choice("the reverse:", order[::-1]), order_choice("as they are:", order)]
    if _by_rate(histories) != order[::-1] and known_scale(order) is None:
        choices.insert(0, order_choice("by default rate:", _by_rate(histories)))
    return Question(
        f"The default rates run against the order of the grades: they fall from {higher} to {lower}. What is their "
        "order, best first?",
        choices,
    )


def _in_given_order(names: list[str], given: Sequence[str]) -> list[str]:
    """The grades in the user's order, which may name others too. One that it lacks is asked about, or refused."""
    if len(set(given)) < len(given):
        raise InputError(f"The order of grades must name each once: {', '.join(names)}.")
    order = labels_named(names, given)
    lacking = [name for name in names if name not in order]
    if not lacking:
        return order
    problem = f"The order of grades must name each once, and lacks {listed(lacking)}. There are {', '.join(names)}."
    by_names = order_shown_by([*given, *lacking])
    for completed in (by_names, by_names[::-1]):
        if [name for name in completed if name not in lacking] == list(given):
            raise Question(problem, [order_choice("the order", completed)])
    raise Question(problem, [order_choice("the order", [*order, *lacking])])


def _likeliest_order(histories: _Histories, labels: LabelOrder | None, rows_are_ordered: bool) -> tuple[list[str], str]:
    """The grades' names best first, and the words that say how they were ordered."""
    names = list(histories)
    by_names = sorted_by_names(names)
    if labels and len(order := labels_named(names, labels.labels)) == len(names):
        if labels.is_stated:
            return order, "as their categories are"
        # Stata numbers labels alphabetically, unless someone has chosen their codes.
        if not (by_names and _is_alphabetical(order)):
            return order, "by their codes"
    if by_names:
        return by_names
    if rows_are_ordered:
        return names, "as in the file"
    if bands := sorted_bands(names):
        return (bands[::-1] if _trend([histories[name] for name in bands]) < 0 else bands), "by their bands"
    return _by_rate(histories), "by default rate"


def best_first(
    histories: dict[str | None, History],
    given: Sequence[str],
    labels: LabelOrder | None,
    rows_are_ordered: bool,
    may_ask: bool,
    account: Account,
) -> dict[str | None, History]:
    """The histories with the best grade first.

    The order is the one `given`, or else that of the file's `labels`, or else the one that the names show. Failing
    those, it is the file's if `rows_are_ordered`. Where the rates run against it, the user is asked if `may_ask`.
    """
    named = {grade: history for grade, history in histories.items() if grade is not None}
    if given and not named:
        raise InputError("The order of grades must name each once: the file has none.")
    if given:
        order, how = _in_given_order(list(named), given), "as given"
    else:
        order, how = _likeliest_order(named, labels, rows_are_ordered)
    if len(histories) < 2:
        return histories
    account.note(f"Grades are ordered best first, {how}: {', '.join(order)}.")
    is_stated = bool(given) or (labels is not None and labels.is_stated)
    if _rates_run_against(order, named) or (not is_stated and _is_merely_alphabetical(order, named)):
        scale = known_scale(order)
        is_lettered = scale is not None and scale.has_direction and (sorted_by_names(order) or ([], ""))[0] == order
        if may_ask and not (is_stated or is_lettered):
            raise _ask_for_the_order(order, named)
        account.note("The default rates run against that order. Check it.")
    return {grade: named[grade] for grade in order}
