"""Each expert's own part in the accepted priors of a scale."""

from dataclasses import dataclass

from pdprior.elicitation.rounds import Round
from pdprior.engine.distribution import Distribution
from pdprior.sessions.analysis.priors import accepted_rounds, experts_prior
from pdprior.sessions.document import Grade, Session


@dataclass(frozen=True)
class ExpertLadder:
    """One expert's accepted priors, by their grade's position on the scale."""

    expert: str
    #: 1 for each expert of an equally weighted panel.
    weight: float
    anchors: dict[int, Distribution]


def elicited_shares(session: Session, grade: Grade) -> dict[Round, float]:
    """The rounds in a grade's accepted prior that were not derived, each with its share among them."""
    if grade.id not in session.accepted:
        return {}
    pairs = zip(accepted_rounds(session, grade), session.accepted[grade.id].weights, strict=True)
    weights = {round_: weight for round_, weight in pairs if round_.method != "derived"}
    total = sum(weights.values())
    return {round_: weight / total for round_, weight in weights.items()}


def _anchor(session: Session, expert_id: str, grade: Grade, pool: dict[Round, float]) -> Distribution | None:
    """The expert's prior for a grade with this pool, or None if they left the grade out.

    Where a consensus or the analyst's choice passed them over, the accepted prior stands for theirs.
    """
    for round_ in pool:
        if round_.expert == expert_id:
            return round_.prior
    is_agreed = any(session.expert(round_.expert).consensus for round_ in pool)
    if is_agreed or (pool and session.rounds_of(grade.id, expert_id)):
        return experts_prior(session, grade)
    return None


def expert_ladders(session: Session) -> list[ExpertLadder]:
    """The ladder of each expert who has any weight. That weight is read from the largest pool that has them."""
    pools = [elicited_shares(session, grade) for grade in session.grades]
    largest_first = sorted(pools, key=len, reverse=True)
    ladders = []
    for expert in session.panel:
        weights = [
            share * len(pool) for pool in largest_first for round_, share in pool.items() if round_.expert == expert.id
        ]
        if not weights or weights[0] == 0:
            continue
        priors = [_anchor(session, expert.id, grade, pool) for grade, pool in zip(session.grades, pools, strict=True)]
        anchors = {position: prior for position, prior in enumerate(priors) if prior}
        ladders.append(ExpertLadder(expert.id, weights[0], anchors))
    return ladders
