"""What each of the analyst's choices does to the portfolio's RWA, with one changed at a time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from pdprior.engine.errors import InputError
from pdprior.engine.regulation.capital import capital_at
from pdprior.engine.units import Unit, format_stated
from pdprior.sessions.analysis import sensitivity
from pdprior.sessions.analysis.comparisons import under_each_model
from pdprior.sessions.analysis.final_pds import FinalPds, final_pds_of
from pdprior.sessions.analysis.priors import Sources
from pdprior.sessions.analysis.result import Progress, Result
from pdprior.sessions.document import Session
from pdprior.sessions.options import OPTIONS

#: The levels of margin C that are tried.
_LEVELS = (0.6, 0.75, 0.9)
_LEAST_PROBABILITY = 0.05
EXPERT_CHOICE = "Panel of experts"
#: What `sensitivity` calls a kind of choice, and what a committee would.
_CHOICE_NAMES = {
    "Expert": EXPERT_CHOICE,
    "Round": "Round of answers",
    "Shape": "Shape of the priors",
    "Correlation": "Asset correlation",
    "Robust weight": "Robust weight",
}

#: The choice, a label for its other value, and the session and the result under that.
_Alternative = tuple[str, str, Session, Result]


@dataclass(frozen=True)
class Effect:
    """The portfolio's RWA under one other value of a choice. Without exposures it is the mean risk weight."""

    label: str
    value: float
    #: As a fraction of the session's own figure.
    change: float


@dataclass(frozen=True)
class Ranking:
    """The effects of each choice by its name, with the choice that matters most first."""

    as_set: float
    has_exposures: bool
    choices: dict[str, list[Effect]]
    #: Whether a review files last year's PDs, and not those whose capital this is.
    is_kept: bool


def _capital_of(pds: FinalPds) -> float:
    """The total RWA at this year's fit, also where a review keeps other PDs. Without exposures, the mean risk weight."""
    capitals = [capital_at(grade.chain.fitted, grade.estimate.exposure) for grade in pds.grades]
    if pds.result.has_exposures:
        return sum(capital.rwa for capital in capitals)
    return pds.mean_of(capital.risk_weight for capital in capitals)


def _after_the_fit(session: Session, result: Result) -> Iterator[_Alternative]:
    """The other values of each choice between the posterior and the final PD. None of them needs another fit."""
    settings = session.settings
    changes: list[tuple[str, str, dict[str, object]]] = []
    for option, choice in (("margin_method", "Method for margin C"), ("basis", "Best estimate")):
        for value, alternative in OPTIONS[option].alternatives.items():
            changes.append((choice, alternative.label, {option: value}))
    changes += [("Level of margin C", format_stated(level), {"margin_quantile": level}) for level in _LEVELS]
    changes += [
        ("Central tendency", "At least the average", {"central_tendency": "at-least-average"}),
        ("Central tendency", "None", {"central_tendency": "none"}),
        ("Central tendency", "Long-run average", {"central_tendency": "average"}),
    ]
    for choice, label, fields in changes:
        changed = settings.changed(**fields)
        if changed != settings:
            yield choice, label, session.model_copy(update={"settings": changed}), replace(result, settings=changed)
    if session.add_ons:
        yield "Use of margins A and B", "None", session.model_copy(update={"add_ons": []}), result


def _plausible_models(result: Result) -> list[str]:
    """The models that the data leave open, for any grade. One that they rule out is no choice."""
    names = [
        posterior.model
        for first, *_ in result.groups
        for posterior, probability in under_each_model(first)
        if probability >= _LEAST_PROBABILITY
    ]
    return list(dict.fromkeys(names))


def _of_the_fit(session: Session, result: Result, unit: Unit) -> Iterator[_Alternative]:
    """The other values of each choice that bears on the posteriors, made for every grade at once."""
    for group, label, what_if in sensitivity.other_priors_and_correlations(session, result.estimates, unit):
        yield _CHOICE_NAMES[group], label.removeprefix("Robust weight "), session, what_if
    for name in _plausible_models(result):
        yield "Model", name.capitalize(), session, result.with_settings(model=name)
    if result.cycle:
        yield "Index of the cycle", "None", session, result.without_index
    experts = {inputs.grade.id: Sources(inputs.sources.experts) for inputs in result.inputs if inputs.sources.experts}
    if result.pools_outside and len(experts) == len(result.inputs):
        yield "Use of outside priors", "None", session, result.with_sources(experts)


def ranked_choices(pds: FinalPds, unit: Unit, progress: Progress = lambda share: None) -> Ranking:
    """Each choice's effects on the portfolio's capital. A value that cannot be fitted, or changes nothing, is left out."""
    session, result = pds.session, pds.result
    as_set = _capital_of(pds)
    alternatives = [*_after_the_fit(session, result), *_of_the_fit(session, result, unit)]
    choices: dict[str, list[Effect]] = {}
    for done, (choice, label, other_session, what_if) in enumerate(alternatives):
        progress(done / len(alternatives))
        with suppress(InputError):
            value = _capital_of(final_pds_of(other_session, what_if))
            if as_set and value != as_set:
                choices.setdefault(choice, []).append(Effect(label, value, value / as_set - 1))
    ranked = sorted(choices.items(), key=lambda item: -max(abs(effect.change) for effect in item[1]))
    return Ranking(as_set, result.has_exposures, dict(ranked), pds.is_kept)
