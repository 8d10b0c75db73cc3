"""What an expert needs when there are several grades: the ladder, and answering by comparison."""

from functools import partial

import streamlit as st

from pdprior.elicitation.neighbours import SURENESS
from pdprior.engine.distribution import Distribution
from pdprior.engine.units import format_rate
from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import Number
from pdprior.pages.common.slots import in_browser
from pdprior.pages.common.state import Workspace, change, complain, go_to
from pdprior.pages.expert.earlier_round import answers_at_risk
from pdprior.reports.figures.ladder import ladder_html
from pdprior.sessions.actions import answer_actions
from pdprior.sessions.analysis.ladder import ladder_of, neighbours
from pdprior.sessions.document import Grade


def open_grade(ws: Workspace, grade: Grade) -> None:
    """Go to this grade on the Elicit page."""
    ws.grade_id = grade.id
    go_to("elicit")


def ladder(ws: Workspace, priors: dict[str, Distribution], current: str | None = None) -> None:
    """Draw a bar for each grade, from the expert's priors by grade id. `current` is the id of the grade to mark."""
    rungs = ladder_of(ws.session, priors)
    with st.container(gap="xsmall"):
        st.markdown("**Your whole scale**")
        st.html(ladder_html(rungs, current, ws.unit))
        caption = "Each bar is your middle 50%, and each line 90%."
        if any(rung.is_derived for rung in rungs):
            caption += " Pale grades follow from your answers."
        st.caption(caption)


def by_comparison(ws: Workspace, priors: dict[str, Distribution]) -> None:
    """Offer to start this grade's answers from a multiple of a neighbour's, once one has been answered.

    The better neighbour is preferred. The offer is unfolded until this grade has answers of its own.
    """
    who = ws.expert.id, ws.grade.id
    better, worse = neighbours(ws.session, priors, ws.grade)
    other = better or worse
    if other is None:
        return
    times = in_browser(f"times {who} {other.id}", None)
    spread = in_browser(f"sureness {who}", 1.0, SURENESS)

    def start() -> bool:
        if not isinstance(times.value, int | float) or times.value <= 0:
            return complain("Say how many times as risky first, such as 3.")
        # Against a worse grade, the expert says how many times as safe this one is.
        times_as_risky = times.value if better else 1 / times.value
        return change(answer_actions.answer_relative, *who, other.id, times_as_risky, spread.value)

    is_new = not ws.draft.has_answers
    with st.expander(plain(f"Start from {other.name}"), expanded=is_new, key=f"compare {who} {ws.draft.view}"):
        st.caption(plain(f"Your middle PD for {other.name} is {format_rate(priors[other.id].median(), ws.unit)}."))
        label = plain(f"{ws.grade.name} is about how many times as {'risky' if better else 'safe'}?")
        fields.number(label, *times.bound, Number(least=0), optional=True, placeholder="Such as 3")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            fields.choice("And I am", SURENESS, *spread.bound)
            fields.careful_button("Start from this", f"relative {who}", start, partial(answers_at_risk, ws, *who))
