"""The annual review on the Final PD page: its verdict, its decision, its tables and its thresholds."""

import streamlit as st

from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import AMOUNT, Rate
from pdprior.pages.common.state import Workspace, doing, saver
from pdprior.reports.figures.bridge_figures import bridge_chart
from pdprior.reports.tables import annual_tables
from pdprior.sessions.actions import review_actions
from pdprior.sessions.analysis.carried_over import unchanged_inputs
from pdprior.sessions.analysis.review import Review, has_new_counts
from pdprior.sessions.analysis.thresholds import CRITERIA, limits_in_force

_DECISIONS = {"keep": "Keep last year's PDs", "recalibrate": "Recalibrate: file this year's"}


def summary(ws: Workspace, review: Review) -> None:
    """Draw the verdict with its reasons, and how the figures move. Nothing until there are new counts."""
    if not has_new_counts(ws.session):
        return
    display.answer(f"{annual_tables.verdict_sentence(review)} {annual_tables.move_sentence(review, ws.unit)}")
    if review.reasons:
        display.bullets(review.reasons)


def _thresholds(ws: Workspace, is_open: bool) -> None:
    """Draw each test's two thresholds as fields, and who set them."""
    session = ws.session
    with st.expander("The thresholds", expanded=is_open):
        st.caption(
            "Set them before you see a year's data. They are carried from year to year, and an empty field means never. A "
            "chance is that of so many defaults or more, if the signed PDs are right."
        )
        for test, criterion in CRITERIA.items():
            notation = Rate("percent") if criterion.is_percent else AMOUNT
            with st.container(horizontal=True, vertical_alignment="bottom"):
                whose = "The bank's own" if test in session.thresholds else "pdprior's default"
                st.markdown(f"**{criterion.label}**  \n:gray[{whose}]", width=340)
                for level, limit in limits_in_force(session, test):
                    save = saver(review_actions.change_threshold, test, field=level)
                    label = f"{level.capitalize()} if {criterion.fails}"
                    fields.number(label, f"{level} {test}", limit, save, notation, True, width=170, placeholder="never")
        if session.thresholds.keys() != CRITERIA.keys():
            fields.button("Adopt these as the bank's own", "adopt thresholds", doing(review_actions.adopt_thresholds))


def _decision(ws: Workspace) -> None:
    """Draw the choice between keeping and recalibrating, and the field for its reason."""
    decision = ws.session.decision
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.radio(
            "Your decision", _DECISIONS, "decision", decision.choice, saver(review_actions.decide, field="choice")
        )
        fields.long_text("Why?", "decision reason", decision.reason, saver(review_actions.decide, field="reason"))


def _review(ws: Workspace, review: Review) -> None:
    st.caption(plain(annual_tables.opening_sentence(review)))
    if has_new_counts(ws.session):
        display.chart(bridge_chart(review, ws.unit), "From last year's signed figure to this year's")
        if review.bridge.rwa and "exposures" in unchanged_inputs(ws.session) and not ws.is_read_only:
            steps.link("final", "The exposures are last year's. Bring them up to date", "exposures-and-pds-in-use")
        _decision(ws)
        for table in annual_tables.all_tables(review):
            display.table(table)
    _thresholds(ws, is_open=not has_new_counts(ws.session))


def _before_first_review(ws: Workspace) -> None:
    st.markdown(
        "A year after this session is signed, its review adds the new counts, explains each move, and tests the signed PDs. "
        "These thresholds then say whether to keep, watch or recalibrate."
    )
    _thresholds(ws, is_open=True)


def review_tab(ws: Workspace, review: Review | None) -> None:
    """Draw the review or, in a session that is none, the thresholds for the first."""
    with fields.locked(ws.is_read_only):
        if review:
            _review(ws, review)
        else:
            _before_first_review(ws)
