"""Removing an expert who was only a placeholder, or was added by mistake."""

from functools import partial

import streamlit as st

from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import Workspace, replacing
from pdprior.sessions.actions.session_actions import remove_expert, work_of_expert
from pdprior.sessions.document import Expert


def remove_expert_button(ws: Workspace, expert: Expert) -> None:
    """Draw a button that removes this expert, with what they would lose, unless they have rounds or are the only one."""
    session = ws.session
    if len(session.panel) < 2 or any(round_.expert == expert.id for round_ in session.rounds):
        return
    losses = work_of_expert(session, expert.id)
    remove = partial(
        replacing, f"{expert.name} is removed, and so is any link of theirs.", remove_expert, expert.id, losses
    )
    fields.button(plain(f"Remove {expert.name}"), f"remove expert {expert.id}", remove)
    if losses:
        st.caption(plain(f"That deletes {' and '.join(losses)}."))
