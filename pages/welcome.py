"""What is asked of me, and how much is left? For an expert who came by a private link."""

from functools import partial

import streamlit as st

from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import workspace
from pdprior.pages.expert.interview import scope
from pdprior.pages.expert.scale import open_grade
from pdprior.sessions.analysis.progress import STATES, state_of, unfinished

ws = workspace()
session = ws.session
asked = session.asked_grades
states = {grade: state_of(session, ws.expert.id, grade.id) for grade in asked}
grades_left = unfinished(session, ws.expert.id)


def task_in_words() -> str:
    """What the expert is asked for, and how long it takes."""
    subject = f"{len(asked)} grades" if len(asked) > 1 else asked[0].name
    unasked = len(session.grades) - len(asked)
    others = f" The other {unasked} follow from your answers." if unasked > 0 else ""
    return (
        f"You are asked how often borrowers default in {subject}, on average over many years: the long-run probability of "
        f"default (PD).{others} You need no statistics, and about five minutes a grade."
    )


def next_step() -> None:
    """Offer the next grade or the confirmation, or say that there is nothing more to do."""
    if session.sign_off:
        st.info("This session has been signed off, so its answers can no longer change. Thank you.")
    elif grades_left:
        verb = "Begin" if set(states.values()) == {"open"} else "Go on"
        following = grades_left[0]
        label = plain(f"{verb} with {following.name}")
        fields.button(label, "go on", partial(open_grade, ws, following), type="primary")
        st.page_link("practice.py", label="Or practise first, in two minutes", icon=":material/school:")
    elif set(states.values()) == {"confirmed"}:
        st.success("You have confirmed all your answers. Thank you: there is nothing more to do.")
    else:
        steps.link("confirm", "Review and confirm")


def list_of_grades() -> None:
    """Draw a button for each asked grade, which says how far it has come and opens it."""
    for grade, state in states.items():
        icon = ":material/radio_button_unchecked:" if grade in grades_left else ":material/check_circle:"
        label = plain(f"{grade.name}: {STATES[state].lower()}")
        fields.button(label, f"open {grade.id}", partial(open_grade, ws, grade), type="tertiary", icon=icon)


display.heading(plain(f"Welcome, {ws.expert.name}"))
display.answer(task_in_words())
about, work = st.columns(2, gap="large")
with about:
    for paragraph in session.about.brief.splitlines():
        if paragraph.strip():
            st.markdown(plain(paragraph))
    scope(ws)
    st.caption("Every answer is stored as you give it. You can stop, and come back by the same link.")
with work:
    st.progress(1 - len(grades_left) / len(asked), f"{len(asked) - len(grades_left)} of {len(asked)} recorded")
    with st.container(horizontal=True, vertical_alignment="center"):
        next_step()
    with st.container(gap=None):
        list_of_grades()
    if session.calibration.questions:
        st.caption("There are also a few questions with known answers. They are below the chart, on any grade's page.")
