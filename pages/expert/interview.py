"""Answering one plain question at a time."""

import streamlit as st

from pdprior.elicitation.interview import LAST_STEP, prompt
from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import Workspace, doing, saver
from pdprior.sessions.actions import answer_actions, round_actions, session_actions


def scope(ws: Workspace) -> None:
    """Draw what the PD is a PD of: as fields or, for a remote expert, as text."""
    about = ws.session.about
    for field, label, hint in (
        ("portfolio", "Which loans?", "Unsecured loans to mid-sized manufacturers"),
        ("default_definition", "What counts as a default?", "90 days past due, or unlikely to pay"),
        ("horizon", "Over what period?", "One year"),
    ):
        if not ws.is_remote:
            fields.text(
                label, field, getattr(about, field), saver(session_actions.describe, field=field), placeholder=hint
            )
        elif stated := getattr(about, field):
            st.markdown(f"{label} **{plain(stated)}**")


def _step_caption(step: int) -> str:
    """The words on the progress bar. The questions lie between step 0 and the last step."""
    if step == 0:
        return "Before you begin"
    if step == LAST_STEP:
        return "All answered"
    return f"Question {step} of {LAST_STEP - 1}"


def interview(ws: Workspace) -> None:
    """Draw the step that the expert has come to, with buttons for the next one and the one before."""
    who = ws.expert.id, ws.grade.id
    step = ws.draft.step
    st.progress(step / LAST_STEP, _step_caption(step))
    if step == 0:
        st.markdown("**First, be sure what you are judging.**")
        scope(ws)
    elif step < LAST_STEP:
        asked = prompt(ws.draft, step, ws.unit)
        save = saver(round_actions.state_quantile, *who, asked.probability)
        fields.rate(plain(asked.question), f"interview {step} {who}", asked.answer, save)
        st.caption(plain(asked.aid))
    else:
        st.markdown(
            "Read the chart and what it implies. If it is not what you meant, go back or drag a dot. Then record it."
        )

    with st.container(horizontal=True):
        if step < LAST_STEP:
            forward = doing(answer_actions.go_to_step, *who, step, step + 1, ws.unit)
            fields.button("Next", f"Next {step} {who}", forward, type="primary")
        if step > 0:
            back = doing(answer_actions.go_to_step, *who, step, step - 1, ws.unit)
            fields.button("Back", f"Back {step} {who}", back, needs_entries=False, type="secondary")
