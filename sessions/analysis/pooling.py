"""One way of pooling a panel, applied to every grade of a scale."""

from dataclasses import dataclass, field
from typing import Literal

from pdprior.elicitation.priors import SMOOTHINGS, Smoothing
from pdprior.elicitation.rounds import Round
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.sessions.analysis.priors import pooled_prior, reshaped
from pdprior.sessions.document import Session

Pool = Literal["linear", "logarithmic"]
Weighting = Literal["equal", "chosen", "cooke"]


def panel_rounds(session: Session, grade_id: str) -> list[Round]:
    """Each person's newest round for a grade. Consensus rounds and derived ones are left out."""
    people = {expert.id for expert in session.panel}
    return [round_ for round_ in session.latest_rounds(grade_id) if round_.expert in people]


def consensus_round(session: Session, grade_id: str) -> Round | None:
    """The newest round that the panel recorded for a grade as one voice, or None if there is none."""
    agreed = [round_ for round_ in session.latest_rounds(grade_id) if session.expert(round_.expert).consensus]
    return agreed[-1] if agreed else None


def overridden_revisions(session: Session) -> list[str]:
    """A sentence for each grade whose consensus round stands in place of answers that were recorded after it."""
    sentences = []
    for grade in session.grades:
        agreed = consensus_round(session, grade.id)
        if agreed is None:
            continue
        rounds_since = session.rounds[session.rounds.index(agreed) :]
        later = [session.round_label(round_) for round_ in panel_rounds(session, grade.id) if round_ in rounds_since]
        if later:
            sentences.append(f"The consensus round for {grade.name} leaves out later answers: {'; '.join(later)}")
    return sentences


@dataclass(frozen=True)
class Pooling:
    """How the experts' rounds are combined into one prior for each grade."""

    pool: Pool = "linear"
    weighting: Weighting = "equal"
    #: By expert id, and in any scale. Whoever is left out has a weight of 1.
    weights: dict[str, float] = field(default_factory=dict)
    #: None keeps each round's own shape.
    smoothing: Smoothing | None = None
    #: What else the weights rest on, for the log.
    rules: str = ""

    def by_grade(self, session: Session) -> dict[str, tuple[list[Round], list[float]]]:
        """The rounds and their weights, for each answered grade's id. A consensus round stands for the whole panel."""
        weighted_rounds = {}
        for grade in session.grades:
            agreed = consensus_round(session, grade.id)
            rounds = [agreed] if agreed else panel_rounds(session, grade.id)
            if not rounds:
                continue
            weights = [self.weights.get(round_.expert, 1.0) for round_ in rounds]
            if not any(weights):
                raise InputError(f"Everyone who answered {grade.name} has a weight of 0. Give one of them more.")
            weighted_rounds[grade.id] = rounds, weights
        return weighted_rounds

    def priors(self, session: Session) -> dict[str, Distribution]:
        """The pooled prior of each answered grade, by its id."""
        priors = {}
        for grade_id, (rounds, weights) in self.by_grade(session).items():
            shares = tuple(weight / sum(weights) for weight in weights)
            try:
                shaped = tuple(reshaped(round_, self.smoothing) for round_ in rounds)
                priors[grade_id] = pooled_prior(shaped, shares, self.pool)
            except InputError as error:
                raise error.about(f"Grade {session.grade(grade_id).name}") from None
        return priors

    def describe(self) -> str:
        """These choices in words for the log, such as "linear pools, equal weights, each round's own shape"."""
        weights = {"equal": "equal weights", "chosen": "chosen weights", "cooke": f"Cooke's weights {self.rules}"}
        shape = SMOOTHINGS[self.smoothing].lower() if self.smoothing else "each round's own shape"
        return f"{self.pool} pools, {weights[self.weighting]}, {shape}"
