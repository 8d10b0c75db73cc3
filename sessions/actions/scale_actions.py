"""Changes to the priors of a whole rating scale at once."""

from collections.abc import Collection, Mapping

from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError
from pdprior.sessions.actions import round_actions
from pdprior.sessions.actions.grade_names import spellings_of
from pdprior.sessions.actions.session_actions import change_grades, expert_named, use_grades
from pdprior.sessions.analysis.coordinates import get_coordinates
from pdprior.sessions.analysis.derived import (
    Derivation,
    Interpolator,
    derivations,
    find_pending_derivations,
    get_derived_representation,
    get_derived_rounds,
    get_interpolator,
)
from pdprior.sessions.analysis.mapping import require_mapping_in_order
from pdprior.sessions.analysis.outside import outside_statements, outside_view
from pdprior.sessions.analysis.pooling import Pooling, overridden_revisions
from pdprior.sessions.document import Grade, OutsidePrior, Session
from pdprior.sessions.log import Edit

#: The name of the expert under which derived priors are recorded.
DERIVED = "Interpolation"


def in_the_sessions_spelling(session: Session, rows: Mapping[str, Statements | None]) -> dict[str, Statements | None]:
    """The rows, with each grade's name in the session's letter case: a table's row "a" is for the grade "A"."""
    grade_names = [grade.name for grade in session.grades]
    respelt = {}
    for name, row in rows.items():
        spellings = spellings_of(name, grade_names)
        if spellings and name not in spellings:
            respelt[spellings[-1]] = row
        else:
            respelt[name] = row
    return respelt


def state_quantiles(edit: Edit, expert_id: str, values: Mapping[tuple[str, float], float | None]) -> str:
    """Set several cells of an expert's grid at once: PDs as fractions, by grade id and probability. None clears one."""
    for (grade_id, probability), value in values.items():
        round_actions.state_quantile(edit, expert_id, grade_id, probability, value)
    return "Changed the answers in progress"


def load_grid(edit: Edit, expert_id: str, rows: Mapping[str, Statements | None]) -> str:
    """Put a table of priors, by grade name, into an expert's answers in progress. None is an empty row.

    Its grades and their order become the scale's, unless it has only some of the session's grades and no others.
    """
    session = edit.session
    rows = in_the_sessions_spelling(session, rows)
    known = [grade.name for grade in session.grades]
    has_new_grades = any(name not in known for name in rows)
    if has_new_grades or len(rows) == len(known):
        use_grades(edit, list(rows))
    for grade in session.grades:
        if statements := rows.get(grade.name):
            draft = session.draft(expert_id, grade.id).with_statements(statements).changed(method="imported")
            round_actions.save_draft(edit, expert_id, grade.id, draft)
    return f"Loaded a table of priors for {len(rows)} grades"


def unrecorded(session: Session, expert_id: str) -> list[Grade]:
    """The grades in which the expert has answers that differ from their last round."""
    return [grade for grade in session.grades if _differs_from_last_round(session, expert_id, grade.id)]


def _differs_from_last_round(session: Session, expert_id: str, grade_id: str) -> bool:
    """Whether the draft has quantiles, and its statements are not those of the expert's last round, if there is one."""
    stated = session.draft(expert_id, grade_id).statements
    if not stated.quantiles:
        return False
    rounds = session.rounds_of(grade_id, expert_id)
    return not rounds or rounds[-1].statements != stated


def record_grid(edit: Edit, expert_id: str, seen: Session, rationale: str) -> str:
    """Record and accept each new row as it was on the screen, which showed the session `seen`.

    `rationale` serves the rows that have none of their own.
    """
    grades = unrecorded(seen, expert_id)
    if not grades:
        raise InputError("There are no new rows to record.")
    for grade in grades:
        draft = seen.draft(expert_id, grade.id)
        try:
            round_actions.record_round(edit, expert_id, grade.id, draft.changed(rationale=draft.rationale or rationale))
        except InputError as error:
            raise error.about(f"Grade {grade.name}") from None
        round_actions.accept(edit, [edit.session.rounds[-1].id])
    return f"Recorded and accepted a round for each of {', '.join(grade.name for grade in grades)}"


def _accept_derivation(edit: Edit, grade_id: str, derivation: Derivation, shape: Representation) -> None:
    """Record the derived views of a grade, and accept their pool with any rounds of its own."""
    session = edit.session
    recorder = expert_named(edit, DERIVED)
    weights = dict(derivation.kept)
    for view in derivation.views:
        round_actions.add_round(edit, recorder.id, grade_id, view.statements, shape, view.rationale, "derived")
        session.rounds[-1] = session.rounds[-1].changed(derived_for=view.expert, interpolation="log-odds")
        weights[session.rounds[-1].id] = view.weight
    round_actions.accept(
        edit, list(weights), list(weights.values()), derivation.pool, derivation.weighting, "", derivation.smoothing
    )


def _accept_derivations(edit: Edit, by_grade_id: Mapping[str, Derivation]) -> str:
    """Record and accept each derivation in `by_grade_id`, and return the log message."""
    session = edit.session
    representation = get_derived_representation(session)
    for grade_id, derivation in by_grade_id.items():
        _accept_derivation(edit, grade_id, derivation, representation)
    names = ", ".join(session.grade(grade_id).name for grade_id in by_grade_id)
    return f"Derived the priors of {names}, with the grades spaced {get_coordinates(session).description}"


def derive_priors(edit: Edit) -> str:
    """Record and accept a prior, from the other grades' priors, for each grade whose own is missing or out of date."""
    return _accept_derivations(edit, derivations(edit.session))


def _update_derived_priors(edit: Edit) -> list[str]:
    """Recompute the accepted derived priors along the current master scale. Returns a log message if any changed."""
    session = edit.session
    if not get_derived_rounds(session):
        return []
    try:
        pending = find_pending_derivations(session, Interpolator.from_session(session))
    except InputError:
        # The priors stay as accepted, and `stale_grades` reports those that no longer follow from their anchors.
        return []
    pending = {grade_id: derivation for grade_id, derivation in pending.items() if grade_id in session.accepted}
    return [_accept_derivations(edit, pending)] if pending else []


def upgrade_derived_priors(edit: Edit) -> list[str]:
    """Recompute priors from the legacy interpolation, except in a review, which keeps last year's priors.

    Returns a log message if any prior changed.
    """
    session = edit.session
    if session.last_year or get_interpolator(session).interpolation != "probit":
        return []
    return _update_derived_priors(edit)


def change_grade_table(edit: Edit, fields_by_id: Mapping[str, Mapping[str, object]]) -> str:
    """Apply `change_grades`, and recompute the derived priors if that changes the grades' coordinates."""
    old_coordinates = get_coordinates(edit.session).values
    message = change_grades(edit, fields_by_id)
    if get_coordinates(edit.session).values != old_coordinates:
        edit.consequences.extend(_update_derived_priors(edit))
    return message


def accept_outside(edit: Edit) -> str:
    """Accept what the outside history now says of each grade, and derive the grades that each expert left out."""
    session = edit.session
    statements = outside_statements(session)
    if session.outside is None or not statements:
        raise InputError("The outside history gives no priors until a grade is mapped to one of its grades.")
    require_mapping_in_order(session, session.outside.data)
    unchanged = {
        grade_id: prior
        for grade_id, prior in session.outside_priors.items()
        if prior.statements == statements.get(grade_id)
    }
    session.outside_priors = {
        grade_id: unchanged.get(grade_id) or OutsidePrior(statements=stated, by=edit.actor, time=edit.time)
        for grade_id, stated in statements.items()
    }
    names = ", ".join(session.grade(grade_id).name for grade_id in statements)
    words = f"Accepted the priors from {session.outside.name} for {names}"
    if session.pools_outside and derivations(session):
        words += f". {derive_priors(edit)}"
    return words


def offers_priors(session: Session) -> bool:
    """Whether the session's outside history has a weight, and priors to give."""
    return session.outside is not None and session.outside.weight > 0 and bool(outside_view(session))


def ask_about(edit: Edit, grade_ids: Collection[str]) -> str:
    """Choose the grades that the experts are asked about. Choosing none means every grade."""
    session = edit.session
    session.grades = [grade.changed(is_asked=grade.id in grade_ids) for grade in session.grades]
    return f"Chose to ask the experts about {', '.join(grade.name for grade in session.asked_grades)}"


def accept_panel(edit: Edit, pooling: Pooling) -> str:
    """Accept the pool of every answered grade, with any outside history that has a weight, and derive the other grades."""
    session = edit.session
    pools = pooling.by_grade(session)
    if not pools and offers_priors(session):
        return accept_outside(edit)
    if not pools:
        raise InputError("No expert has recorded a round yet, so there is nothing to accept.")
    for rounds, weights in pools.values():
        round_ids = [round_.id for round_ in rounds]
        round_actions.accept(edit, round_ids, weights, pooling.pool, pooling.weighting, smoothing=pooling.smoothing)
    names = ", ".join(session.grade(grade_id).name for grade_id in pools)
    words = f"Accepted the panel's priors for {names}: {pooling.describe()}"
    if offers_priors(session):
        words += f". {accept_outside(edit)}"
    elif len(pools) > 1 and derivations(session):
        words += f". {derive_priors(edit)}"
    edit.consequences.extend(overridden_revisions(session))
    return words
