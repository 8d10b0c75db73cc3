"""What the experts are asked about, and told."""

import streamlit as st

from pdprior.pages.common import fields
from pdprior.pages.common.state import Workspace, saver
from pdprior.sessions.actions import scale_actions, session_actions
from pdprior.sessions.document import Session

#: An expert who is asked about more grades than this has a long task.
_FEW_GRADES = 5


def _grades_to_ask_about(session: Session) -> None:
    """Draw the choice of the grades that experts answer, and advice on it. With none chosen, they answer all."""
    names = {grade.id: grade.name for grade in session.grades}
    asked = [grade.id for grade in session.grades if grade.is_asked]
    every = f"All {len(names)} grades"
    fields.several("Grades to ask about", names, "asked", asked, saver(scale_actions.ask_about), placeholder=every)
    has_both_ends = session.grades[0].id in asked and session.grades[-1].id in asked
    if len(asked) == 1:
        st.caption("The other grades can be derived only from two or more.")
    elif len(session.asked_grades) > _FEW_GRADES:
        st.caption("A grade takes about five minutes. The best, a middle one and the worst are often enough.")
    elif asked and not has_both_ends:
        st.caption("Grades beyond the first and last of these will be extrapolated, which is less sure.")


def brief(ws: Workspace) -> None:
    """Draw the field for the experts' brief and, for a scale, the choice of grades to ask about."""
    session = ws.session
    hint = "Please judge our corporate loans as they are granted today, through good years and bad."
    save = saver(session_actions.describe, field="brief")
    fields.long_text("Brief for the experts", "brief", session.about.brief, save, placeholder=hint, height=100)
    if len(session.grades) > 1:
        _grades_to_ask_about(session)
