"""Warnings about an outside history, the index of the cycle, and a short history that has neither."""

from pdprior.engine.errors import Notice, Remedy, listed
from pdprior.engine.review import outside_conflict
from pdprior.engine.units import format_rate
from pdprior.sessions.analysis.result import Result

#: With fewer years than this, a history may have missed a whole downturn.
_LONG_HISTORY = 15
#: A mean of the index beyond this, in its SDs, makes the bank's years calmer or harder than usual.
UNUSUAL_WINDOW = 0.1
_CONFLICT = "external_conflict"

#: A warning, and the names of the grades that it concerns.
Finding = tuple[Notice, list[str]]


def _of_all_grades(result: Result, code: str, message: str, *remedies: Remedy) -> Finding:
    names = [estimate.grade.name for estimate in result.estimates]
    return Notice(code, message, remedies, names_its_grades=True), names


def _window_unchecked(result: Result) -> Finding | None:
    """Warn of a short history that nothing compares with a longer cycle.

    An index does that if it has half of the bank's years or more, and some others.
    """
    years, index = result.years, result.model.cycle
    covered = len(index.covered(years)) if index else 0
    is_checked = index is not None and len(index.years) > covered >= len(years) / 2
    if not 0 < len(years) < _LONG_HISTORY or is_checked or result.settings.bad_years:
        return None
    span = "The bank's one year is" if len(years) == 1 else f"The bank's {len(years)} years are"
    advice = "Mark the bad years, or load an outside history or a yearly series that is longer."
    if result.cycle and index is None:
        advice = "The index could check that, under a model that has good and bad years."
    elif index or result.why_no_cycle:
        advice = "Mark the bad years, or load an index that has these years and others."
    elif result.outside:
        advice = f"Mark the bad years, or take the index of the cycle from {result.outside.name}."
    message = f"{span} taken for the long run, unchecked. After calm years the PDs would be too low. {advice}"
    return _of_all_grades(result, "window_unchecked", message)


def _average_ignores_index(result: Result) -> Finding | None:
    """Warn where the index finds the bank's years calm, and yet their plain average is the best estimate."""
    settings = result.settings
    is_calibrated = settings.central_tendency not in ("none", "at-least-average")
    if result.cycle is None or settings.basis != "average" or settings.bad_years or is_calibrated:
        return None
    if result.cycle.index.mean_over(result.years) < UNUSUAL_WINDOW:
        return None
    message = (
        "The bank's years were calm, but the best estimate is their plain average, which the index does not correct. "
        "Mark the bad years, or use the posterior mean."
    )
    return _of_all_grades(result, "average_of_calm_years", message, Remedy("basis", "posterior"))


def _far_from_experts(result: Result) -> Finding | None:
    """Warn of the grades in which the outside history and the experts are far apart."""
    views = {
        estimate.grade.name: (estimate.sources.outside, estimate.sources.experts)
        for estimate in result.estimates
        if estimate.sources.outside and estimate.sources.experts
    }
    tails = {name: outside_conflict.overlap(*pair) for name, pair in views.items()}
    names = [name for name, tail in tails.items() if tail < outside_conflict.TAIL]
    if result.outside is None or not names:
        return None
    worst = min(names, key=tails.__getitem__)
    outside, experts = (format_rate(prior.median()) for prior in views[worst])
    message = (
        f"{result.outside.name} and the experts are far apart in {listed(names)}. For {worst} its median is {outside}, and "
        f"theirs {experts}. The pool holds both views. Check the mapping and the definitions of default, and ask the "
        "experts why they differ."
    )
    return Notice(_CONFLICT, message, names_its_grades=True), names


def _far_from_counts(result: Result) -> Finding | None:
    """Warn where the bank's defaults surprise the outside history's priors: in total, or else in some grades."""
    priors = {
        estimate: estimate.sources.outside
        for estimate in result.estimates
        if estimate.sources.outside and estimate.history.total_obligors
    }
    if result.outside is None or not priors:
        return None
    histories = [estimate.history for estimate in priors]
    surprise = outside_conflict.surprise(list(priors.values()), histories, result.model)
    if surprise is None:
        return None
    all_names = [estimate.grade.name for estimate in priors]
    names = [all_names[position] for position in surprise.grades]
    where = "" if len(names) == len(result.estimates) else f" in {listed(names)}"
    of_grade = "" if surprise.worst is None else f" in {all_names[surprise.worst]}"
    message = (
        f"{result.outside.name} and the bank's own counts are far apart{where}. Its priors gave under a 2.5% chance to "
        f"as {'many' if surprise.is_too_many else 'few'} defaults as the {surprise.seen:,} seen{of_grade}. "
        "Check the mapping and the definitions of default. Then let the PDs differ by more, or lower its weight."
    )
    return Notice(_CONFLICT, message, names_its_grades=True), names


def _is_own_data(result: Result) -> Finding | None:
    """Warn where the outside history's priors rest on the very counts that then update them."""
    if result.outside is None or not result.pools_outside:
        return None
    outside = {counts.history for counts in result.outside.data.counts}
    names = [one.grade.name for one in result.inputs if one.history.total_defaults and one.history in outside]
    if not names:
        return None
    message = (
        f"{result.outside.name} has the same counts as the bank in {listed(names)}, so they count twice and the intervals "
        "are too narrow. Load a history from another source."
    )
    return Notice("external_is_own_data", message, names_its_grades=True), names


def _outside_needs_reason(result: Result) -> Finding | None:
    """Warn of an outside history that bears on the PDs with no word on why it is comparable."""
    gives_index = result.cycle is not None and result.cycle.is_from_outside
    if result.outside is None or result.outside.reason or not (result.pools_outside or gives_index):
        return None
    message = (
        f"Nothing says why {result.outside.name} is comparable with this portfolio. A validator will ask how its obligors, "
        "rating criteria and definition of default compare (CRR 180(1)(f)). Give the reason."
    )
    return _of_all_grades(result, "external_needs_reason", message, Remedy("external_reason"))


def _cycle_needs_reason(result: Result) -> Finding | None:
    """Warn of an index from a file of its own, with no word on why it is relevant."""
    cycle = result.cycle
    if cycle is None or cycle.is_from_outside or cycle.reason:
        return None
    message = (
        f"Nothing says why the bank's defaults should follow {cycle.name}. An index that is unrelated to them moves the "
        "PDs for no cause. Give the reason."
    )
    return _of_all_grades(result, "cycle_needs_reason", message, Remedy("cycle_reason"))


def outside_warnings(result: Result) -> list[Finding]:
    """All these warnings that apply, in the order in which they are shown."""
    rules = (
        _window_unchecked,
        _average_ignores_index,
        _is_own_data,
        _far_from_experts,
        _far_from_counts,
        _outside_needs_reason,
        _cycle_needs_reason,
    )
    return [finding for rule in rules if (finding := rule(result))]
