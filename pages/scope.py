"""What is being estimated, and what are the experts told?"""

import streamlit as st

from pdprior.pages.analyst import scale_inputs
from pdprior.pages.analyst.brief import brief
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.state import saver, workspace
from pdprior.pages.expert.interview import scope
from pdprior.sessions.actions import session_actions

ws = workspace("Scope and brief")
display.answer("Say what the PD is a PD of. The experts see this, and the report repeats it.")
about, grades = st.columns(2, gap="large")
with about:
    fields.text("Title", "title", ws.session.about.title, saver(session_actions.describe, field="title"), max_chars=200)
    scope(ws)
    brief(ws)
    steps.link("team", "Invite experts by a private link")
with grades:
    scale_inputs.grades(ws)
