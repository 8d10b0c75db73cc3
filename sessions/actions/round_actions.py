"""Every change that can be made to a session's answers, rounds and accepted priors."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from pdprior.elicitation.coherence import check
from pdprior.elicitation.feedback import shown_figures
from pdprior.elicitation.priors import Smoothing, build_prior, fitted
from pdprior.elicitation.rounds import Draft, Method, Round
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError
from pdprior.sessions.actions.session_actions import next_id
from pdprior.sessions.analysis.priors import pooled_prior, reshaped
from pdprior.sessions.document import Accepted, Session
from pdprior.sessions.log import Edit


def save_draft(edit: Edit, expert_id: str, grade_id: str, draft: Draft) -> str:
    """Make this the expert's answers in progress for the grade. They need not be complete or coherent."""
    session = edit.session
    # Looking the expert and the grade up refuses one that has been removed.
    key = f"{session.expert(expert_id).id}/{session.grade(grade_id).id}"
    if draft.statements != session.draft(expert_id, grade_id).statements:
        # What the expert agreed with, and any fitted Betas, belonged to the earlier statements.
        draft = draft.changed(confirmed=(), representation=draft.representation.clear_fit())
    with suppress(InputError):
        # Only statements that make a prior get past this line.
        build_prior(draft.statements, Representation())
        draft = draft.changed(last_good=draft.statements)
    session.drafts[key] = draft
    return "Changed the answers in progress"


def edit_draft(edit: Edit, /, expert_id: str, grade_id: str, **fields: object) -> str:
    """Change these fields of the expert's `Draft` for the grade."""
    return save_draft(edit, expert_id, grade_id, edit.session.draft(expert_id, grade_id).changed(**fields))


def state_quantile(edit: Edit, expert_id: str, grade_id: str, probability: float, value: float | None) -> str:
    """Set the draft's PD at this probability, both as fractions. None clears the answer and keeps its row."""
    draft = edit.session.draft(expert_id, grade_id).with_value(probability, value)
    method = "interview" if draft.view == "interview" else "table"
    return save_draft(edit, expert_id, grade_id, draft.changed(method=method))


def add_row(edit: Edit, expert_id: str, grade_id: str, probability: float) -> str:
    """Ask for one more quantile. A value that it already has stays."""
    asked = [row.probability for row in edit.session.draft(expert_id, grade_id).rows]
    return ask_for(edit, expert_id, grade_id, [*asked, probability])


def add_round(
    edit: Edit,
    expert_id: str,
    grade_id: str,
    statements: Statements,
    representation: Representation,
    rationale: str = "",
    method: Method = "table",
    draft: Draft | None = None,
) -> str:
    """Record these statements as the expert's next round for the grade, if they are coherent.

    A `draft` supplies the chips or predictions behind them, and the feedback that the expert agreed with.
    """
    session = edit.session
    check(statements)
    representation = fitted(statements, representation)
    round_ = Round(
        id=next_id("r", (known.id for known in session.rounds)),
        expert=session.expert(expert_id).id,
        grade=session.grade(grade_id).id,
        number=len(session.rounds_of(grade_id, expert_id)) + 1,
        time=edit.time,
        statements=statements,
        representation=representation,
        rationale=rationale.strip(),
        method=method,
        roulette=draft.roulette if draft and method == "roulette" else None,
        predictive=draft.predictive if draft and method == "predictive" else None,
        shown=shown_figures(statements, representation, draft.confirmed if draft else ()),
        after_outside=method != "derived" and session.outside_shared != "never",
    )
    session.rounds.append(round_)
    return f"Recorded {session.round_label(round_)} for {session.grade(grade_id).name}"


def record_round(edit: Edit, expert_id: str, grade_id: str, draft: Draft) -> str:
    """Record the draft as the expert saw it, whatever another tab has done to the stored one."""
    words = add_round(
        edit, expert_id, grade_id, draft.statements, draft.representation, draft.rationale, draft.method, draft
    )
    edit_draft(edit, expert_id, grade_id, rationale="")
    return words


def repeats_last_round(session: Session, expert_id: str, grade_id: str) -> bool:
    """Whether recording the draft would add nothing, as after a second click on the button."""
    draft = session.draft(expert_id, grade_id)
    rounds = session.rounds_of(grade_id, expert_id)
    if not rounds or draft.rationale.strip() or draft.statements != rounds[-1].statements:
        return False
    return fitted(draft.statements, draft.representation) == rounds[-1].representation


def has_unrecorded_answers(session: Session, expert_id: str, grade_id: str) -> bool:
    """Whether the expert has stated something that none of their rounds holds."""
    stated = session.draft(expert_id, grade_id).statements
    if stated == Draft().statements:
        return False
    return all(round_.statements != stated for round_ in session.rounds_of(grade_id, expert_id))


def take_up(edit: Edit, round_id: str, expert_id: str) -> str:
    """Start an expert's next round from an earlier one."""
    round_ = edit.session.round(round_id)
    draft = edit.session.draft(expert_id, round_.grade).with_statements(round_.statements)
    draft = draft.changed(
        roulette=round_.roulette or draft.roulette,
        representation=round_.representation.clear_fit(),
        method="table",
        view="table",
    )
    return save_draft(edit, expert_id, round_.grade, draft)


def accept(
    edit: Edit,
    round_ids: Sequence[str],
    weights: Sequence[float] | None = None,
    pool: Literal["linear", "logarithmic"] = "linear",
    weighting: Literal["equal", "chosen", "cooke"] = "equal",
    how: str = "",
    smoothing: Smoothing | None = None,
) -> str:
    """Make one round, or a pool of several for the same grade, that grade's prior.

    `weights` are scaled to sum to 1, and None makes them equal. `how` says in the log what else they rest on.
    A `smoothing` of None keeps the shape that each round was recorded with.
    """
    session = edit.session
    rounds = [session.round(round_id) for round_id in round_ids]
    if weights is None:
        weights = [1.0] * len(rounds)
    # Building the prior refuses rounds or weights that make none.
    pooled_prior(tuple(reshaped(round_, smoothing) for round_ in rounds), tuple(weights), pool)
    grade = session.grade(rounds[0].grade)
    session.accepted[grade.id] = Accepted(
        rounds=tuple(round_ids),
        weights=tuple(weight / sum(weights) for weight in weights),
        pool=pool,
        weighting=weighting,
        smoothing=smoothing,
        by=edit.actor,
        time=edit.time,
        after_data=_has_ever_had_data(session),
    )
    prior_name = session.round_label(rounds[0]) if len(rounds) == 1 else f"a {pool} pool of {len(rounds)} experts"
    words = f"Accepted {prior_name} as the prior for {grade.name}"
    if how:
        words += f", {how}"
    return words


def _has_ever_had_data(session: Session) -> bool:
    """Whether the session has default data, or its log shows that it once had."""
    return session.data is not None or any(event.changes.get("data") for event in session.log)


def ask_for(edit: Edit, expert_id: str, grade_id: str, probabilities: Sequence[float]) -> str:
    """Give the draft a row for each of these probabilities. Its other rows stay only if they have an answer."""
    return save_draft(edit, expert_id, grade_id, edit.session.draft(expert_id, grade_id).asking(probabilities))


def change_shape(edit: Edit, expert_id: str, grade_id: str, representation: Representation) -> str:
    """Choose how the draft's statements become a curve."""
    if not 0 <= representation.smoothing <= 1:
        raise InputError("The smoothing half-width must lie between 0% and 100%.")
    return edit_draft(edit, expert_id, grade_id, representation=representation)
