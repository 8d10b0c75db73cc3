"""The estimate with one choice changed at a time. In a joint fit, each change is made to every grade at once.

A what-if that changes an elicited prior also recomputes the priors that are derived from it.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import fmean

from scipy.special import logit

from pdprior.elicitation.priors import SHAPE_NAMES, build_prior, shapes_on_offer
from pdprior.elicitation.rounds import Round
from pdprior.elicitation.statements import Representation
from pdprior.engine.distribution import Distribution, Interval
from pdprior.engine.errors import InputError, listed
from pdprior.engine.model import CORPORATE, RHO_CHOICES, RHO_OF_ASSET_CLASS
from pdprior.engine.review.comparators import jeffreys
from pdprior.engine.units import Unit, format_stated
from pdprior.sessions.analysis.derived import (
    compute_rederived_priors,
    get_derived_representation,
    get_derived_rounds,
    get_interpolator,
)
from pdprior.sessions.analysis.priors import elicited_rounds, experts_prior, reshaped
from pdprior.sessions.analysis.result import Estimate, Progress, Result
from pdprior.sessions.document import Session

ROBUST_WEIGHTS = (0, 0.5)
#: Of a larger panel, only this many experts are refitted alone: those furthest from the pool.
MAX_EXPERTS = 4
#: Of more round numbers than this, the first and the latest ones are tried.
_MAX_ROUNDS = 4
_NO_EXPERT = jeffreys(0, 0)

_get_shapes = lru_cache(maxsize=256)(shapes_on_offer)

#: The kind of choice that is changed, a label for the change, and the result under it.
_Alternative = tuple[str, str, Result]


@dataclass(frozen=True)
class Variation:
    """A grade's posterior PD with one choice changed."""

    #: The kind of choice, such as "Shape".
    group: str
    label: str
    pd: Distribution
    mean: float
    #: The mean as a multiple of the session's own.
    times_as_set: float
    #: Whether the fit's numerical error is too large to pass over.
    is_inexact: bool = False

    @cached_property
    def interval(self) -> Interval:
        """The ends of the central 90% interval."""
        return self.pd.interval(0.9)


def _without_expert(estimate: Estimate) -> Iterator[_Alternative]:
    """The grade on its own under Jeffreys' prior, if it has counts."""
    if estimate.history.total_obligors:
        is_joint = len(estimate.fitted_with) > 1
        group, left_out, result = "No expert", "No expert", estimate.result
        if result.pools_outside:
            group, left_out, result = "No prior", "The counts alone", result.without_outside_index
        label = f"{left_out} (Jeffreys' prior, on its own)" if is_joint else f"{left_out} (Jeffreys' prior)"
        yield group, label, result.alone_under(estimate.grade, _NO_EXPERT)


def _get_relevant_grade_ids(session: Session, varied: Sequence[Estimate]) -> set[str]:
    """Return the ids of the `varied` grades or, if any of their priors has a derived part, those of all grades."""
    grade_ids = {estimate.grade.id for estimate in varied}
    if any(round_.grade in grade_ids for round_ in get_derived_rounds(session)):
        return {grade.id for grade in session.grades}
    return grade_ids


def _replace_rounds(session: Session, result: Result, replacements: Mapping[str, Round], is_reshaped: bool) -> Result:
    """Return the what-if in which `replacements`, by round id, take the place of accepted rounds.

    With `is_reshaped`, their own representation overrides the smoothing that their grade was accepted with.
    """
    rounds = [replacements.get(round_.id, round_) for round_ in session.rounds]
    accepted = dict(session.accepted)
    if is_reshaped:
        accepted |= {round_.grade: accepted[round_.grade].changed(smoothing=None) for round_ in replacements.values()}
    changed = session.model_copy(update={"rounds": rounds, "accepted": accepted})
    return result.with_priors(compute_rederived_priors(changed, get_derived_representation(session)))


def _get_own_priors(session: Session) -> dict[str, dict[int, Distribution]]:
    """Return each panel member's priors, by expert id and increasing grade index.

    For each grade it is the member's accepted round, or else their latest, with the grade's accepted smoothing.
    """
    rounds = {(round_.expert, round_.grade): round_ for round_ in [*session.rounds, *elicited_rounds(session)]}
    own_priors: dict[str, dict[int, Distribution]] = {}
    for expert in session.panel:
        for grade_index, grade in enumerate(session.grades):
            if round_ := rounds.get((expert.id, grade.id)):
                smoothing = session.accepted[grade.id].smoothing if grade.id in session.accepted else None
                with suppress(InputError):
                    prior = reshaped(round_, smoothing).prior
                    own_priors.setdefault(expert.id, {})[grade_index] = prior
    return own_priors


@lru_cache(maxsize=4096)
def _compute_median_log_odds(prior: Distribution) -> float:
    return float(logit(prior.median()))


def _select_experts(
    session: Session, own_priors: Mapping[str, Mapping[int, Distribution]], grade_ids: set[str]
) -> list[str]:
    """Return at most MAX_EXPERTS expert ids, in the panel's order.

    A larger panel is ranked by the differences between each member's and the pool's medians in `grade_ids`, in log
    odds: first the lowest and the highest mean difference, then the largest mean absolute differences.
    """
    if len(own_priors) <= MAX_EXPERTS:
        return list(own_priors)
    pool_medians = {
        grade_index: _compute_median_log_odds(prior)
        for grade_index, grade in enumerate(session.grades)
        if grade.id in grade_ids and (prior := experts_prior(session, grade))
    }
    differences = {
        expert_id: [
            _compute_median_log_odds(prior) - pool_medians[grade_index]
            for grade_index, prior in priors.items()
            if grade_index in pool_medians
        ]
        or [0.0]
        for expert_id, priors in own_priors.items()
    }
    by_level = sorted(differences, key=lambda expert_id: fmean(differences[expert_id]))
    by_distance = sorted(differences, key=lambda expert_id: -fmean(map(abs, differences[expert_id])))
    selected = list(dict.fromkeys([by_level[0], by_level[-1], *by_distance]))[:MAX_EXPERTS]
    return [expert_id for expert_id in own_priors if expert_id in selected]


def _refit_with_priors(result: Result, priors: Mapping[str, Distribution]) -> Result:
    """Return the what-if with `priors`, fitted with draws of its own.

    One expert's priors can lie far from the pool's. Reusing the pool's draws then understates RWA by up to 1.6%.
    """
    return replace(result.with_priors(priors, is_small_step=True), origin=None)


def _use_answered_grades(session: Session, result: Result, expert_id: str) -> tuple[list[str], Result]:
    """Return the names of the accepted grades that the expert answered, and the what-if with their rounds in those."""
    accepted_ids = {round_.id for round_ in elicited_rounds(session)}
    accepted = {}
    for grade_id, acceptance in session.accepted.items():
        if rounds := session.rounds_of(grade_id, expert_id):
            round_ = next((each for each in rounds if each.id in accepted_ids), rounds[-1])
            accepted[grade_id] = acceptance.changed(rounds=(round_.id,), weights=(1.0,))
    changed = session.model_copy(update={"accepted": session.accepted | accepted})
    priors = compute_rederived_priors(changed, get_derived_representation(session))
    priors |= {grade_id: prior for grade_id in accepted if (prior := experts_prior(changed, session.grade(grade_id)))}
    return [grade.name for grade in session.grades if grade.id in accepted], _refit_with_priors(result, priors)


def _each_expert_alone(session: Session, varied: Sequence[Estimate]) -> Iterator[_Alternative]:
    """The result under one panel member's answers, with the grades that they left out derived from those.

    Where a member's answers are too few for that, the remaining grades keep their priors and the label says so.
    """
    own_priors = _get_own_priors(session)
    if len(own_priors.keys() | {round_.expert for round_ in elicited_rounds(session)}) < 2:
        return
    interpolator, representation = get_interpolator(session), get_derived_representation(session)
    indices = {grade.id: index for index, grade in enumerate(session.grades)}
    grade_ids = [estimate.grade.id for estimate in varied if estimate.grade.id in session.accepted]
    for expert_id in _select_experts(session, own_priors, _get_relevant_grade_ids(session, varied)):
        anchors = own_priors[expert_id]
        priors = {}
        for grade_id in grade_ids:
            with suppress(InputError):
                index = indices[grade_id]
                priors[grade_id] = anchors.get(index) or build_prior(
                    interpolator.derive_view(anchors, index).statements, representation
                )
        label = f"{session.expert(expert_id).name} alone"
        if len(priors) < len(grade_ids):
            with suppress(InputError):
                names, what_if = _use_answered_grades(session, varied[0].result, expert_id)
                if any(each.under(what_if).sources != each.sources for each in varied):
                    yield "Expert", f"{label} in {listed(names)}", what_if
        elif priors:
            yield "Expert", label, _refit_with_priors(varied[0].result, priors)


def _other_rounds(session: Session, varied: Sequence[Estimate]) -> Iterator[_Alternative]:
    """The result at each round number: every accepted round gives way to its author's latest up to that number."""
    grade_ids = _get_relevant_grade_ids(session, varied)
    accepted = [round_ for round_ in elicited_rounds(session) if round_.grade in grade_ids]
    own_rounds = {round_.id: session.rounds_of(round_.grade, round_.expert) for round_ in accepted}
    numbers = list(range(1, max(map(len, own_rounds.values()), default=0) + 1))
    authors = {round_.expert for round_ in accepted}
    if len(authors) > 1 and len(numbers) == 1:
        return
    name = session.expert(accepted[0].expert).name if len(authors) == 1 else "The panel"
    for number in numbers[:1] + numbers[1:][1 - _MAX_ROUNDS :]:
        replacements = {round_id: rounds[:number][-1].changed(id=round_id) for round_id, rounds in own_rounds.items()}
        with suppress(InputError):
            yield "Round", f"{name}, round {number}", _replace_rounds(session, varied[0].result, replacements, False)


def _other_shapes(session: Session, varied: Sequence[Estimate], unit: Unit) -> Iterator[_Alternative]:
    """The result with the elicited rounds in each shape on offer. One that cannot be fitted is left out."""
    grade_ids = _get_relevant_grade_ids(session, varied)
    rounds = [round_ for round_ in elicited_rounds(session) if round_.grade in grade_ids]
    # A session that covers part of a scale can have derived rounds without their anchors.
    rounds = rounds or [round_ for round_ in get_derived_rounds(session) if round_.grade in grade_ids]
    shapes_by_grade: dict[str, list[Representation]] = {}
    for round_ in rounds:
        if round_.grade not in shapes_by_grade:
            shapes_by_grade[round_.grade] = _get_shapes(round_.statements)
    for shape_index, shape in enumerate(next(iter(shapes_by_grade.values()), [])):
        replacements = {
            round_.id: round_.changed(representation=shapes_by_grade[round_.grade][shape_index]) for round_ in rounds
        }
        # A smoothing's half-width differs from grade to grade, so for several it is named by its strength.
        label = SHAPE_NAMES[shape_index] if len(shapes_by_grade) > 1 else shape.describe(unit)
        with suppress(InputError):
            yield "Shape", label, _replace_rounds(session, varied[0].result, replacements, True)


def _other_correlations(estimate: Estimate) -> Iterator[_Alternative]:
    """The result under each usual choice of the asset correlation. The binomial model has none."""
    if estimate.model.name == "binomial":
        return
    choices = {**RHO_CHOICES, "0.12": "Fixed at 12%"}
    for rho, label in choices.items():
        repeats_basel = rho == RHO_OF_ASSET_CLASS and estimate.exposure.curve == CORPORATE
        if not repeats_basel:
            yield "Correlation", label, estimate.result.with_settings(rho=rho)


def _other_robust_weights(estimate: Estimate) -> Iterator[_Alternative]:
    """The result under each of ROBUST_WEIGHTS that is not the current one. Of the orders, only the spaced one has a weight."""
    settings = estimate.settings
    if len(estimate.fitted_with) > 1 and settings.order_prior != "spaced":
        return
    # Setting a weight in a session from before the robust prior would also change its default model.
    model = estimate.model.name if settings.robust_weight is None else settings.model
    for weight in ROBUST_WEIGHTS:
        if weight != (settings.robust_weight or 0):
            label = f"Robust weight {format_stated(weight)}"
            yield "Robust weight", label, estimate.result.with_settings(robust_weight=weight, model=model)


def other_priors_and_correlations(session: Session, estimates: Sequence[Estimate], unit: Unit) -> list[_Alternative]:
    """The result under each expert alone, and other rounds, shapes, correlations and robust weights, in all `estimates`."""
    with_counts = next((estimate for estimate in estimates if estimate.history.total_obligors), estimates[0])
    return [
        *_each_expert_alone(session, estimates),
        *_other_rounds(session, estimates),
        *_other_shapes(session, estimates, unit),
        *_other_correlations(with_counts),
        *_other_robust_weights(with_counts),
    ]


def _variation(group: str, label: str, varied: Estimate, mean_as_set: float) -> Variation:
    """Fit a grade under a what-if, and set its PD against the session's own mean."""
    posterior = varied.posterior
    mean = posterior.pd.mean()
    is_inexact = posterior.numerical_error > varied.result.fit.inexact_above
    if is_inexact:
        label += " (inexact)"
    return Variation(group, label, posterior.pd, mean, mean / mean_as_set, is_inexact)


def sensitivity(session: Session, estimate: Estimate, unit: Unit, progress: Progress) -> list[Variation]:
    """A grade's PD as set, and with each choice changed in turn. One under which the priors cannot be ordered is left out."""
    alternatives = [
        ("As set", "This analysis", estimate.result),
        *_without_expert(estimate),
        *other_priors_and_correlations(session, estimate.fitted_with, unit),
    ]
    mean_as_set = estimate.posterior.pd.mean()
    variations = []
    for done, (group, label, what_if) in enumerate(alternatives):
        progress(done / len(alternatives))
        with suppress(InputError):
            variations.append(_variation(group, label, estimate.under(what_if), mean_as_set))
    return variations
