"""What do the questions mean? Nothing here is stored."""

import streamlit as st

from pdprior.elicitation import practice
from pdprior.pages.common import display, steps
from pdprior.pages.common.display import plain
from pdprior.reports.figures import practice_figures


def show_reply(reply: str, is_right: bool) -> None:
    if is_right:
        st.success(reply)
    else:
        st.info(reply)


def ask(exercise: practice.Exercise) -> None:
    """Draw the exercise's question and, once an answer is chosen, the reply to it."""
    if choice := st.radio(exercise.question, list(exercise.replies), index=None):
        show_reply(plain(exercise.replies[choice]), is_right=choice == exercise.right)


with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"):
    st.title("Two minutes of practice", anchor=False, width="content")
    steps.link("elicit", "Skip to the real questions")
st.caption("The figures here are invented, and nothing that you enter is kept.")
first, second = st.columns(2, gap="large")
with first:
    st.header("1. A value with a chance attached", anchor=False)
    st.markdown("Here are twenty trips to work. Move the line until **1 in 4** of them took longer.")
    picture = st.container()
    minutes = st.slider("Your line, in minutes", min_value=20, max_value=60, value=25)
    with picture:
        display.chart(practice_figures.trips(minutes), "Twenty trips, and your line")
    is_right, reply = practice.line_reply(minutes)
    show_reply(reply, is_right)
    st.caption("For a PD you have no list of trips. You place the same lines by judgement.")
with second:
    st.header("2. The long run, not one bad year", anchor=False)
    display.chart(practice_figures.years(), "Default rates of ten years, with one of 4%")
    ask(practice.LONG_RUN)
    ask(practice.UNCERTAINTY)
steps.link("elicit", "On to the real questions")
