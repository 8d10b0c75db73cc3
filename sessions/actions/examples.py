"""Worked examples: the two elicitations that Kiefer published, each with a simulated default history."""

from dataclasses import dataclass
from functools import partial

from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.history import History
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.document import DEFAULT_SETTINGS, Data, GradeCounts, Session
from pdprior.sessions.log import Action, apply

#: Why these examples differ from a new session.
_WHY_NO_ROBUST_WEIGHT = (
    "The robust weight is 0, so that the example follows the papers, which take the expert at their word."
)


@dataclass(frozen=True)
class Example:
    """One expert's two rounds for one grade, and a default history to go with them."""

    title: str
    summary: str
    #: What a newcomer learns from it.
    lesson: str
    grade: str
    #: The PD at each probability, both as fractions, in the first round and in the second.
    first: dict[float, float]
    second: dict[float, float]
    #: Why the second round differs from the first.
    reason: str
    #: The half-width of the second round's smoothing kernel.
    smoothing: float
    #: Drawn from the correlated model; no real portfolio.
    history: History


EXAMPLES = {
    "low-default": Example(
        title="Low-default portfolio",
        summary="Loans to top-rated banks, with almost no defaults to learn from.",
        lesson="A PD from almost no defaults, and how much of it rests on the expert.",
        grade="Top-rated banks",
        first={0: 0.0001, 0.25: 0.00225, 0.5: 0.0033, 0.75: 0.025, 0.9: 0.035, 1: 0.05},
        second={0: 0.0001, 0.25: 0.00225, 0.5: 0.0033, 0.75: 0.0125, 0.9: 0.0205, 0.95: 0.0255, 0.99: 0.035, 1: 0.05},
        reason="Round 1's density rose again in the right tail, so the upper quantiles were lowered.",
        smoothing=1 / 600,
        history=History([52, 54, 57, 58, 60, 61, 63, 64], [0, 0, 3, 0, 0, 0, 0, 0], range(2018, 2026)),
    ),
    "mid-portfolio": Example(
        title="Mid-portfolio loans",
        summary="Commercial loans of middling quality, with a few defaults in most years.",
        lesson="How feedback corrects first answers, and how bad years widen a forecast.",
        grade="Commercial loans",
        first={0: 0.0001, 0.25: 0.0075, 0.5: 0.01, 0.75: 0.0125, 1: 0.3},
        second={0: 0.0001, 0.25: 0.0075, 0.5: 0.01, 0.75: 0.0125, 0.99: 0.02, 1: 0.3},
        reason="Round 1 implied a mean of 4.5% where 1% was meant, so a 99% quantile was added.",
        smoothing=1 / 200,
        history=History(
            [310, 325, 340, 352, 366, 381, 372, 388, 402, 415, 431, 440],
            [3, 0, 1, 12, 5, 1, 2, 6, 1, 0, 9, 0],
            range(2014, 2026),
        ),
    ),
}


def example_session(key: str, actor: str) -> Session:
    """The session of `EXAMPLES[key]`: both rounds recorded, the second accepted, and the counts loaded."""
    example = EXAMPLES[key]
    record = partial(round_actions.add_round, expert_id="e1", grade_id="g1")
    counts = GradeCounts.of(example.grade, example.history)
    steps: list[Action] = [
        partial(
            session_actions.describe,
            portfolio=f"{example.summary} The statements are those published by N. M. Kiefer; the defaults are simulated. "
            f"{_WHY_NO_ROBUST_WEIGHT}",
            default_definition="Basel: 90 days past due, or unlikely to pay.",
        ),
        partial(session_actions.change_grade, grade_id="g1", name=example.grade),
        partial(
            record,
            statements=Statements.of(example.first),
            representation=Representation(),
            rationale="First answers, before any feedback.",
        ),
        partial(
            record,
            statements=Statements.of(example.second),
            representation=Representation(smoothing=example.smoothing),
            rationale=example.reason,
        ),
        partial(round_actions.take_up, round_id="r2", expert_id="e1"),
        partial(round_actions.accept, round_ids=["r2"]),
        partial(session_actions.load_data, data=Data(counts=(counts,), source="worked example", simulated=True)),
    ]
    session = session_actions.new_session(
        f"Example: {example.title.lower()}", actor, DEFAULT_SETTINGS.changed(robust_weight=0)
    )
    for step in steps:
        session = apply(session, step, actor)
    return session
