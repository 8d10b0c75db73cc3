"""One expert's view of a whole rating scale, as it stands while they answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from pdprior.elicitation.neighbours import crossing
from pdprior.elicitation.statements import Statements, quantile_name
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit, format_rate
from pdprior.sessions.analysis.derived import Interpolator, get_interpolator
from pdprior.sessions.document import Grade, Session

#: The probabilities of the quantiles that are shown for each grade.
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
#: Two quantiles that differ by less than this share count as level.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Rung:
    """One grade's place in the view of the scale."""

    grade: Grade
    #: The PDs at LEVELS, or None where there is nothing to go on yet.
    quantiles: tuple[float, ...] | None
    is_derived: bool = False


def current_view(session: Session, expert_id: str, grade_id: str) -> tuple[Statements, Distribution] | None:
    """An expert's statements and prior for a grade, or None if they have given none.

    They are the answers on screen once those make a curve with a middle, or else those of the newest round.
    """
    draft = session.drafts.get(f"{expert_id}/{grade_id}")
    if draft and draft.has_answers:
        statements, prior, _ = draft.preview("percent")
        if statements and prior and (statements.inner or statements.mean is not None):
            return statements, prior
    rounds = session.rounds_of(grade_id, expert_id)
    if not rounds:
        return None
    return rounds[-1].statements, rounds[-1].prior


@lru_cache(maxsize=1024)
def _quantiles(prior: Distribution) -> tuple[float, ...]:
    """A prior's PDs at LEVELS."""
    return tuple(prior.ppf(list(LEVELS)).tolist())


def _derived_rung(interpolator: Interpolator, grade: Grade, position: int, anchors: dict[int, Distribution]) -> Rung:
    """The rung that the priors at other positions give for this grade. It has no quantiles if they give no prior."""
    try:
        derived = interpolator.derive_view(anchors, position).statements
    except InputError:
        return Rung(grade, None)
    quantiles = tuple(quantile.value for quantile in derived.quantiles if quantile.probability in LEVELS)
    return Rung(grade, quantiles, is_derived=True)


def ladder_of(session: Session, priors: dict[str, Distribution]) -> list[Rung]:
    """A rung for every grade, from some grades' priors by id. The others are derived as if those were accepted."""
    anchors = {position: priors[grade.id] for position, grade in enumerate(session.grades) if grade.id in priors}
    interpolator = get_interpolator(session)
    rungs = []
    for position, grade in enumerate(session.grades):
        if position in anchors:
            rungs.append(Rung(grade, _quantiles(anchors[position])))
        else:
            rungs.append(_derived_rung(interpolator, grade, position, anchors))
    return rungs


def current_priors(session: Session, expert_id: str) -> dict[str, Distribution]:
    """The expert's priors as they stand, whether recorded or not, by grade id and best first."""
    priors = {}
    for grade in session.grades:
        if view := current_view(session, expert_id, grade.id):
            _, priors[grade.id] = view
    return priors


def recorded_priors(session: Session, expert_id: str) -> dict[str, Distribution]:
    """The prior of the expert's newest round for each grade, by grade id."""
    newest = {round_.grade: round_ for round_ in session.rounds if round_.expert == expert_id}
    return {grade_id: round_.prior for grade_id, round_ in newest.items()}


def neighbours(session: Session, priors: dict[str, Distribution], grade: Grade) -> tuple[Grade | None, Grade | None]:
    """The nearest better and the nearest worse grade that have one of these priors. None where there is no such grade."""

    def first_with_prior(grades: Iterable[Grade]) -> Grade | None:
        return next((other for other in grades if other.id in priors), None)

    position = session.grades.index(grade)
    better = first_with_prior(reversed(session.grades[:position]))
    worse = first_with_prior(session.grades[position + 1 :])
    return better, worse


def crossings(
    session: Session, priors: dict[str, Distribution], grade: Grade, stated: Statements, unit: Unit
) -> list[str | None]:
    """Two messages on where the statements cross a neighbour's prior: the better one's, then the worse one's.

    Each is None where all is well, or there is no such neighbour.
    """

    def against(other: Grade | None, is_better: bool) -> str | None:
        if other is None:
            return None
        return crossing(grade.name, stated, other.name, priors[other.id], is_better, unit)

    better, worse = neighbours(session, priors, grade)
    return [against(better, is_better=True), against(worse, is_better=False)]


def out_of_order(session: Session, priors: dict[str, Distribution], unit: Unit) -> list[str]:
    """A phrase for each grade whose prior is below the better grade's, at the most central level where it is."""
    phrases = []
    for better, worse in pairwise(grade for grade in session.grades if grade.id in priors):
        better_pds = dict(zip(LEVELS, _quantiles(priors[better.id]), strict=True))
        worse_pds = dict(zip(LEVELS, _quantiles(priors[worse.id]), strict=True))
        crossed = [level for level in LEVELS if worse_pds[level] < better_pds[level] * (1 - _ROUNDING)]
        if crossed:
            level = min(crossed, key=lambda level: abs(level - 0.5))
            phrases.append(
                f"the {quantile_name(level)} of {worse.name} ({format_rate(worse_pds[level], unit)}) is below that of "
                f"the better grade {better.name} ({format_rate(better_pds[level], unit)})"
            )
    return phrases
