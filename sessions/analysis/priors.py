"""A session's accepted priors. The same rounds give the same object, which is what the fits are cached by."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from pdprior.elicitation.calibration import cooke_notices, cooke_scores
from pdprior.elicitation.priors import Smoothing, smoothed
from pdprior.elicitation.rounds import Round
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError, Notice
from pdprior.engine.priors.pools import LogPool, Mixture
from pdprior.sessions.analysis.outside import outside_prior
from pdprior.sessions.document import Grade, Session


@lru_cache(maxsize=2048)
def _cached_pool(priors: tuple[Distribution, ...], weights: tuple[float, ...], pool: str) -> Distribution:
    return Mixture(priors, weights) if pool == "linear" else LogPool(priors, weights)


def pooled_prior(rounds: tuple[Round, ...], weights: tuple[float, ...], pool: str) -> Distribution:
    """The "linear" or "logarithmic" pool of these rounds' priors. A single round gives its own prior."""
    if not rounds:
        raise InputError("There is no recorded round to use. Record one first.")
    if len(rounds) == len(weights) == 1 and weights[0] > 0:
        return rounds[0].prior
    return _cached_pool(tuple(round_.prior for round_ in rounds), weights, pool)


def reshaped(round_: Round, smoothing: Smoothing | None) -> Round:
    """The round with this smoothing in place of the shape that it was recorded with. None leaves it as it is."""
    if not smoothing:
        return round_
    return round_.changed(representation=smoothed(round_.statements, smoothing))


def accepted_rounds(session: Session, grade: Grade) -> tuple[Round, ...]:
    """The rounds behind a grade's accepted prior, each with the shape that it has in that prior. There may be none."""
    accepted = session.accepted.get(grade.id)
    if accepted is None:
        return ()
    return tuple(reshaped(session.round(round_id), accepted.smoothing) for round_id in accepted.rounds)


def experts_prior(session: Session, grade: Grade) -> Distribution | None:
    """A grade's prior as the experts gave it. None if none of theirs is accepted."""
    accepted = session.accepted.get(grade.id)
    if accepted is None:
        return None
    return pooled_prior(accepted_rounds(session, grade), accepted.weights, accepted.pool)


@dataclass(frozen=True)
class Sources:
    """Whose views make up a grade's prior. At least one of the two is there."""

    experts: Distribution | None
    outside: Distribution | None = None
    #: The outside history's share, where both are there.
    weight: float = 0.0

    @cached_property
    def pooled(self) -> Distribution:
        """The linear pool of the two. Multiplying them would count the outside history twice, since experts know it."""
        if self.experts and self.outside and self.weight < 1:
            return _cached_pool((self.experts, self.outside), (1 - self.weight, self.weight), "linear")
        only = self.outside or self.experts
        if only is None:
            raise ValueError("A prior needs a source.")
        return only


def sources_of(session: Session, grade: Grade) -> Sources | None:
    """The accepted views of a grade, or None if it has no accepted prior."""
    if not session.has_prior(grade):
        return None
    weight = session.outside.weight if session.outside else 0.0
    return Sources(experts_prior(session, grade), outside_prior(session, grade), weight)


def accepted_prior(session: Session, grade: Grade) -> Distribution | None:
    """A grade's prior, from the experts and any outside history, before any contamination. None if none is accepted."""
    sources = sources_of(session, grade)
    return sources.pooled if sources else None


def accepted_priors(session: Session) -> dict[str, Distribution]:
    """The prior of each grade that has an accepted one, by grade id and best first."""
    return {grade.id: prior for grade in session.grades if (prior := accepted_prior(session, grade))}


def prior_notices(session: Session, grade: Grade) -> tuple[Notice, ...]:
    """The warnings for a grade's accepted pool, if it has Cooke's weights and they rest on too little."""
    accepted = session.accepted.get(grade.id)
    if accepted is None or accepted.weighting != "cooke":
        return ()
    counted_experts = [
        session.round(round_id).expert
        for round_id, weight in zip(accepted.rounds, accepted.weights, strict=True)
        if weight and not session.round(round_id).derived_for
    ]
    names = {expert_id: session.expert(expert_id).name for expert_id in counted_experts}
    try:
        return tuple(cooke_notices(cooke_scores(session.calibration, names), names))
    except InputError:
        return ()


def _places_in_log(session: Session) -> dict[str, int]:
    """For each part, the index of the entry that first gave it its present content. An undo thus keeps the first date."""
    current = {part: digest for event in session.log for part, digest in event.changes.items()}
    places: dict[str, int] = {}
    for place, event in enumerate(session.log):
        for part, digest in event.changes.items():
            if digest == current[part]:
                places.setdefault(part, place)
    return places


def answered_since(session: Session) -> list[Grade]:
    """The grades for which someone has recorded a round since the prior was accepted."""
    places = _places_in_log(session)
    late_grade_ids = set()
    for round_ in session.rounds:
        recorded_at = places.get(f"round/{round_.id}", 0)
        accepted_at = places.get(f"accepted/{round_.grade}", 0)
        if round_.method != "derived" and recorded_at > accepted_at:
            late_grade_ids.add(round_.grade)
    return [grade for grade in session.grades if grade.id in late_grade_ids and session.has_prior(grade)]


def elicited_rounds(session: Session) -> list[Round]:
    """The accepted rounds of all grades that experts gave, and that were not derived."""
    accepted = (session.round(round_id) for prior in session.accepted.values() for round_id in prior.rounds)
    return [round_ for round_ in accepted if round_.method != "derived"]
