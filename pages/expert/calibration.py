"""Questions with known answers: setting them, answering them, and the scores."""

from typing import Any

import streamlit as st

from pdprior.elicitation.calibration import Score, cooke_notices, cooke_scores
from pdprior.engine.units import format_stated
from pdprior.pages.common import display, fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import Number
from pdprior.pages.common.slots import Slot, in_browser, in_session
from pdprior.pages.common.state import Workspace, change, doing, saver
from pdprior.reports.tables.panel_tables import scores_table
from pdprior.sessions.actions import panel_actions

_ANSWER_FIELD_OPTIONS: dict[str, Any] = {"optional": True, "width": 170}


def answer_questions(ws: Workspace) -> None:
    """Draw each question, with a field for each of the expert's quantiles."""
    calibration = ws.session.calibration
    st.caption("These have known answers. How well your ranges catch them can set your weight in the panel.")
    for question in calibration.questions:
        st.markdown(f"**{plain(question.text)}**")
        values = calibration.values_of(ws.expert.id, question.id)
        with st.container(horizontal=True):
            for position, (probability, value) in enumerate(zip(calibration.probabilities, values, strict=True)):
                save = saver(panel_actions.answer_question, ws.expert.id, question.id, position)
                name = f"answer {ws.expert.id} {question.id} {position}"
                fields.number(f"{format_stated(probability)} chance below", name, value, save, **_ANSWER_FIELD_OPTIONS)
        given = [value for value in values if value is not None]
        if given != sorted(set(given)):
            st.error("The values must rise from left to right.")


def _new_question_form() -> None:
    text = in_browser("question", "")
    truth = in_browser("truth", None)
    is_log = in_browser("log question", False)

    def add() -> None:
        if change(panel_actions.add_question, text.value, truth.value, is_log.value):
            text.clear()
            truth.clear()

    with st.form("question form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        example = "Last year's retail default rate, in percent"
        fields.text("New question", *text.bound, placeholder=example, max_chars=500)
        fields.number("True answer", *truth.bound, optional=True, width=150)
        fields.tick("Log scale", *is_log.bound)
        fields.button("Add the question", "add question", add, in_form=True)


def set_questions(ws: Workspace) -> None:
    """Let the analyst add and remove questions and give their true answers, and show the experts' scores."""
    session = ws.session
    st.caption(
        "Ask about figures that you know and the experts do not. They answer on the Elicit page, and never see the truth."
    )
    _new_question_form()
    for question in session.calibration.questions:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(plain(question.text))
            fields.number(
                plain(f"True answer to {question.text}"),
                f"truth {question.id}",
                question.realisation,
                saver(panel_actions.set_realisation, question.id),
                label_visibility="collapsed",
                **_ANSWER_FIELD_OPTIONS,
            )
            answerers = panel_actions.answerers(session, question.id)
            remove = doing(panel_actions.remove_question, question.id, answerers)
            losses = [f"the answer of {name}" for name in answerers]
            fields.careful_button("Remove", f"remove {question.id}", remove, losses.copy, type="tertiary")
    if session.calibration.questions:
        names = {expert.id: expert.name for expert in session.panel}
        scores = cooke_scoring(ws, names)
        display.table(scores_table(scores, names))


def cooke_rules() -> tuple[Slot[int], Slot[float]]:
    """The slots for the fewest answers that get an expert scored, and for the lowest calibration score with a weight."""
    return in_session("minimum of answers", 1), in_session("calibration cut-off", 0.0)


def cooke_scoring(ws: Workspace, names: dict[str, str]) -> dict[str, Score]:
    """Draw the fields for Cooke's two rules and any warning, and return the scores. Names and scores are by expert id."""
    min_answers, cut_off = cooke_rules()
    with st.container(horizontal=True):
        note = "An expert who answered fewer questions is left out of the scoring."
        fields.number("Minimum of answers", *min_answers.bound, Number(least=1, is_whole=True), width=190, help=note)
        note = "An expert whose calibration score is lower gets no weight. A usual choice is 0.05."
        fields.number("Calibration cut-off", *cut_off.bound, Number(least=0, most=1), width=190, help=note)
    scores = cooke_scores(ws.session.calibration, names, min_answers.value, cut_off.value)
    display.notices(cooke_notices(scores, names))
    return scores
