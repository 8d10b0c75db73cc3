"""How far an expert has come, and how far the whole session."""

from dataclasses import dataclass
from typing import Literal

from pdprior.engine.errors import listed
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.outside import outdated_grades, outside_view
from pdprior.sessions.analysis.priors import answered_since
from pdprior.sessions.analysis.review import has_new_year
from pdprior.sessions.analysis.year_count import needs_year_count
from pdprior.sessions.document import Grade, Session

#: How far one expert is with one grade.
State = Literal["open", "begun", "changed", "recorded", "confirmed"]
STATES: dict[State, str] = {
    "open": "To do",
    "begun": "Begun",
    "changed": "Changed since",
    "recorded": "Recorded",
    "confirmed": "Confirmed",
}
#: The kinds of work that can be next in a session.
Task = Literal[
    "scope", "answer", "accept", "derive", "outside", "data", "match", "final", "new year", "decide", "sign", "report"
]


def is_confirmed(session: Session, round_id: str) -> bool:
    """Whether the expert has confirmed this round as their final view."""
    return any(confirmation.round == round_id for confirmation in session.confirmations)


def state_of(session: Session, expert_id: str, grade_id: str) -> State:
    """How far an expert is with a grade. It is "changed" where their draft differs from their newest round."""
    draft = session.draft(expert_id, grade_id)
    rounds = session.rounds_of(grade_id, expert_id)
    if not rounds:
        return "begun" if draft.has_answers else "open"
    newest = rounds[-1]
    has_other_shape = draft.representation.describe() != newest.representation.describe()
    if draft.statements.quantiles and (draft.statements != newest.statements or has_other_shape):
        return "changed"
    return "confirmed" if is_confirmed(session, newest.id) else "recorded"


def unfinished(session: Session, expert_id: str) -> list[Grade]:
    """The asked grades for which the expert's answers are not recorded as they stand."""
    finished = ("recorded", "confirmed")
    return [grade for grade in session.asked_grades if state_of(session, expert_id, grade.id) not in finished]


def next_grade(session: Session, expert_id: str, after: Grade) -> Grade | None:
    """The expert's next unfinished grade: down the scale from `after`, and then from its top. None if no other is left."""
    remaining = [grade for grade in unfinished(session, expert_id) if grade != after]
    position = session.grades.index(after)
    for grade in remaining:
        if session.grades.index(grade) > position:
            return grade
    return remaining[0] if remaining else None


@dataclass(frozen=True)
class Standing:
    """How far a session has come, and what to do next."""

    #: Whether each stage is done, in their order.
    stages: dict[str, bool]
    task: Task
    #: The task in words.
    advice: str


def _experts_midway(session: Session) -> list[str]:
    """The names of those who have recorded some grades but not all. Empty unless the panel has several people."""
    panel = session.panel
    if len(panel) < 2:
        return []
    begun = {round_.expert for round_ in session.rounds}
    return [expert.name for expert in panel if expert.id in begun and unfinished(session, expert.id)]


def _task_for_priors(session: Session) -> tuple[Task, str] | None:
    """The next step towards the priors, with its advice. None once every grade's is accepted and up to date."""
    lacking = [grade for grade in session.grades if not session.has_prior(grade)]
    answered_ids = {round_.grade for round_ in session.rounds}
    if not answered_ids <= session.accepted.keys():
        if midway := _experts_midway(session):
            return "accept", f"Wait for {listed(midway, 2)}, or accept the answers so far"
        return "accept", "Accept the answers"
    if answered_since(session):
        return "accept", "Accept the newer answers, or the old ones again"
    if outdated_grades(session):
        return "outside", "Accept the outside history again"
    if stale_grades(session):
        return "derive", "Derive the other grades again"
    if not lacking:
        return None
    if not session.has_priors and outside_view(session):
        return "outside", "Use the outside history for the priors, or get an expert's answers"
    if not session.accepted:
        return "answer", "Get the expert's answers"
    can_derive = len(session.accepted) >= 2
    if to_ask := [grade.name for grade in lacking if grade.is_asked or not can_derive]:
        return "answer", f"Get the expert's answers for {listed(to_ask, 3)}"
    return "derive", "Derive the other grades"


def _has_scope(session: Session) -> bool:
    """Whether the session says which loans it is about, and what counts as a default."""
    return bool(session.about.portfolio and session.about.default_definition)


def _has_counts(session: Session) -> bool:
    """Whether any grade has counts. Data that match no grade are not enough."""
    return any(session.counts(grade) for grade in session.grades)


def _has_filing_inputs(session: Session) -> bool:
    """Whether any add-on, exposure or PD in use has been given."""
    return bool(session.add_ons) or any(grade.ead is not None or grade.pd_in_use for grade in session.grades)


def _next_task(session: Session, task_for_priors: tuple[Task, str] | None) -> tuple[Task, str]:
    """The first task that is due, with its advice.

    The scope never holds up the work: it is asked for at the very start, and again before the sign-off.
    """
    scope_task: tuple[Task, str] = "scope", "Say which loans, and what counts as a default"
    has_begun = bool(session.drafts or session.rounds or session.data or session.outside)
    if session.sign_off:
        return "report", "Hand over the report"
    if not has_begun and not _has_scope(session):
        return scope_task
    if session.data and not _has_counts(session):
        return "match", "Match the data to the grades"
    if task_for_priors:
        return task_for_priors
    if not _has_counts(session):
        return "data", "Load the default data"
    if needs_year_count(session):
        return "data", "Say how many years the counts cover"
    if session.last_year and not has_new_year(session):
        return "new year", "Add the new year's counts"
    if session.last_year and not session.decision.choice:
        return "decide", "Check the exposures, read the review and decide"
    if not _has_filing_inputs(session):
        return "final", "Set margins and exposures"
    if not _has_scope(session):
        return scope_task
    return "sign", "Sign off"


def standing(session: Session) -> Standing:
    """Which of the session's stages are done, and what to do next."""
    task_for_priors = _task_for_priors(session)
    has_priors = task_for_priors is None
    has_counts = _has_counts(session) and not needs_year_count(session)
    has_result = has_priors and has_counts
    is_signed = session.sign_off is not None
    stages = {
        "Scope": _has_scope(session),
        "Priors": has_priors,
        "Data": has_counts,
        "Result": has_result,
        "Final PD": is_signed or (has_result and _has_filing_inputs(session)),
        "Sign-off": is_signed,
    }
    if session.last_year:
        # A review needs the new year's counts, and a decision on its PDs.
        has_year = has_new_year(session)
        stages |= {"Data": has_year, "Result": has_priors and has_year, "Final PD": session.decision.choice is not None}
    task, advice = _next_task(session, task_for_priors)
    return Standing(stages, task, advice)
