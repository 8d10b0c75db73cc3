"""The grades of a scale, and their priors in one grid."""

from contextlib import suppress

import streamlit as st

from pdprior.elicitation.statements import format_chance
from pdprior.engine.errors import InputError
from pdprior.engine.units import UNIT_NAMES
from pdprior.pages.analyst.results import warn, warn_of_order
from pdprior.pages.common import display, fields, files
from pdprior.pages.common.display import plain
from pdprior.pages.common.grid import ChangedCells, grade_grid
from pdprior.pages.common.notation import Rate
from pdprior.pages.common.slots import in_session
from pdprior.pages.common.state import Workspace, announcing, change, doing, saver
from pdprior.pages.expert.earlier_round import answers_at_risk
from pdprior.reports.figures import scale_figures
from pdprior.reports.tables import scale_tables
from pdprior.sessions.actions import scale_actions, session_actions
from pdprior.sessions.actions.basis import ANSWERS
from pdprior.sessions.analysis.derived import derivations, is_derived
from pdprior.sessions.analysis.priors import accepted_priors
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.document import Grade, Session
from pdprior.sessions.importing.prior_table import PriorTable, read_prior_table
from pdprior.sessions.importing.stated_priors import import_table

#: The probabilities that have a column even if no grade has a quantile for them.
_ALWAYS_ASKED = {0, 0.25, 0.5, 0.75, 0.95, 1}


def _column_heading(probability: float) -> str:
    if probability == 0:
        return "Lower bound"
    if probability == 1:
        return "Upper bound"
    return format_chance(probability)


def _state_of_prior(session: Session, grade: Grade) -> str:
    """The word beside a grade's row: "derived", "accepted", "outside history", or none if it has no prior yet."""
    if is_derived(session, grade):
        return "derived"
    if grade.id in session.accepted:
        return "accepted"
    return "outside history" if session.has_prior(grade) else ""


def _quantile_grid(ws: Workspace) -> None:
    """Draw the expert's draft quantiles as an editable table, with a row for each grade."""
    session = ws.session
    grades = list(session.grades)
    expert = ws.expert
    unit = ws.unit
    drafts = [session.draft(expert.id, grade.id) for grade in grades]
    stated = [{quantile.probability: quantile.value for quantile in draft.statements.quantiles} for draft in drafts]
    probabilities = sorted(_ALWAYS_ASKED.union(*stated))
    columns = {_column_heading(probability): Rate(unit) for probability in probabilities}
    rows = tuple(tuple(values.get(probability) for probability in probabilities) for values in stated)
    states = [_state_of_prior(session, grade) for grade in grades]

    def save(cells: ChangedCells) -> bool:
        changed = {(grade_id, probabilities[column]): value for (grade_id, column), value in cells.items()}
        return change(scale_actions.state_quantiles, expert.id, changed)

    st.caption(
        plain(f"{expert.name}'s quantiles of each PD, in {UNIT_NAMES[unit]}. Leave a row empty to interpolate it.")
    )
    grade_grid(
        f"grid {expert.id} {unit}", columns, grades, rows, save, remarks={"Prior": states}, alt="Quantiles by grade"
    )


def _prior_table_loader(ws: Workspace) -> None:
    """Let the analyst fill the grid from an uploaded or pasted table of priors."""
    expert_id = ws.expert.id
    held = files.held("priors")
    cells = in_session("pasted priors", "")
    unit = in_session("unit of priors", "", files.UNITS)

    def read() -> PriorTable:
        _, content = files.given_table(held, cells)
        return read_prior_table(content, files.unit_of(unit))

    def load() -> None:
        table = read()
        if table.experts:
            words = " ".join(["Each expert's rows are recorded. Pool them under Rounds and panel.", *table.notes])
            is_loaded = announcing(words, import_table, table, files.given_table(held, cells)[0])
        else:
            words = " ".join(["The table is in the grid. Check it, then record it.", *table.notes])
            is_loaded = announcing(words, scale_actions.load_grid, expert_id, table.grades)
        if is_loaded:
            held.forget()
            cells.clear()

    def losses() -> list[str]:
        # A table that cannot be read replaces nothing, and the click says what is wrong with it.
        with suppress(InputError):
            rows = scale_actions.in_the_sessions_spelling(ws.session, read().grades)
            names = {name for name, statements in rows.items() if statements}
            replaced = [grade for grade in ws.session.grades if grade.name in names]
            return [loss for grade in replaced for loss in answers_at_risk(ws, expert_id, grade.id)]
        return []

    with st.expander("Load or paste a table of priors", expanded=bool(cells.value or held.contents)):
        st.caption(
            "The heading is like grade,0,0.25,0.5,0.75,1, with the best grade first. It replaces those grades' rows. "
            "With a column expert, each row is recorded as that expert's round."
        )
        files.file_or_cells("A CSV or Excel file of priors", "priors", held, cells)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            fields.choice("Its rates are in", files.UNITS, *unit.bound, width=240)
            fields.careful_button("Fill the grid", f"fill grid {expert_id}", load, losses)


def _record_or_interpolate(ws: Workspace, session: Session, expert_id: str) -> None:
    """Draw the buttons that accept the grid's new rows and derive the other grades, and what prevents the latter."""
    unrecorded = scale_actions.unrecorded(session, expert_id)
    rationale = in_session(f"rationale of rows {expert_id}", "")
    obstacle = ""
    try:
        can_derive = bool(derivations(session))
    except InputError as error:
        can_derive = False
        obstacle = str(error)

    def record() -> None:
        # The session is read at the click, so that it has the cells that were typed just before.
        if change(scale_actions.record_grid, expert_id, ws.session, rationale.value):
            rationale.clear()

    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.text("Rationale for these rows", *rationale.bound, max_chars=2000)
        fields.button(
            "Record and accept the new rows",
            f"record grid {expert_id}",
            record,
            rests_on=ANSWERS,
            type="primary",
            disabled=not unrecorded,
        )
        derive = doing(scale_actions.derive_priors)
        fields.button("Interpolate the other grades", "interpolate", derive, rests_on=ANSWERS, disabled=not can_derive)
    if obstacle and session.accepted:
        st.caption(plain(obstacle))


def _show_accepted_priors(ws: Workspace, session: Session) -> None:
    """Draw the accepted priors if there are several, and what the order of the grades does to them."""
    result = result_of(session)
    if len(result.estimates) < 2:
        return
    display.chart(scale_figures.priors_figure(session, result, ws.unit), "All the priors, as stated and once ordered")
    scale_prior = result.fit.scale_prior
    if scale_prior:
        warn(ws, result, scale_prior.warnings)
    for table in (scale_tables.drift_table(session, result), scale_tables.ordering_table(session, result)):
        if table:
            display.table(table)


def priors(ws: Workspace) -> None:
    """Let the analyst type or load every grade's quantiles, accept them, and derive the grades between."""
    session = ws.session
    expert_id = ws.expert.id
    _quantile_grid(ws)
    _record_or_interpolate(ws, session, expert_id)
    warn_of_order(ws, accepted_priors(session), "The accepted priors")
    _prior_table_loader(ws)
    _show_accepted_priors(ws, session)


def _grade_row(session: Session, position: int, grade: Grade) -> None:
    """Draw a grade's name as a field, with the buttons that move and remove it."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.text(
            "Grade's name",
            f"grade name {grade.id}",
            grade.name,
            saver(session_actions.change_grade, grade.id, field="name"),
            label_visibility="visible" if position == 0 else "collapsed",
            width=170,
            max_chars=200,
        )
        for label, places in (("Up", -1), ("Down", 1)):
            move = doing(session_actions.move_grade, grade.id, places)
            is_possible = 0 <= position + places < len(session.grades)
            fields.button(label, f"{label} {grade.id}", move, disabled=not is_possible)
        losses = session_actions.unrecorded_work(session, grade.id)
        fields.careful_button(
            "Remove",
            f"remove {grade.id}",
            doing(session_actions.remove_grade, grade.id, losses),
            losses.copy,
            disabled=len(session.grades) == 1 or bool(session.rounds_of(grade.id)),
        )


def grades(ws: Workspace) -> None:
    """Let the analyst name, order, remove and add the scale's grades."""
    session = ws.session
    st.caption("The grades, best first. Each takes the counts of the same name in the data.")
    for position, grade in enumerate(session.grades):
        _grade_row(session, position, grade)
    add = saver(session_actions.add_grades)
    fields.adder(
        "Add a grade, or several with commas between them", "new grade", add, placeholder="AAA, AA, A", width=400
    )
