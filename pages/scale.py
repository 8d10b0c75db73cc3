"""What are the PDs of the whole rating scale?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.pages.analyst import scale_inputs
from pdprior.pages.analyst.model_choice import model_choice
from pdprior.pages.analyst.results import compute_result, shares_tab, tell_of_cycle, warn_of_fit
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.state import Workspace, doing, workspace
from pdprior.reports.figures import scale_figures
from pdprior.reports.tables import data_tables, robust_tables, scale_tables, share_tables
from pdprior.sessions.actions import session_actions
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.shares import expert_shares

MOST_INVERSIONS_SHOWN = 3

ws = workspace("Rating scale")
session = ws.session
result = result_of(session)


def ways_to_priors(grades_in_data: list[str]) -> None:
    """Offer the next steps towards priors for a scale. `grades_in_data` is empty unless the data have several."""
    if grades_in_data and len(session.grades) == 1:
        use = doing(session_actions.use_grades, grades_in_data)
        label = f"Work on all {len(grades_in_data)} grades"
        fields.button(label, "all grades", use, type="primary", disabled=ws.is_read_only)
    elif len(session.grades) == 1:
        if result.estimates:
            steps.link("posterior", "See the one grade's PD")
        steps.link("scope", "Name the grades")
    else:
        if session.rounds:
            steps.link("rounds", "Accept the answers")
        else:
            steps.link("elicit", "Ask an expert")
        steps.link("team", "Invite a panel")
    steps.link("scale", "Type or load a table of priors", tab="priors")
    steps.link("data", "Use an outside history", tab="outside-history")


def before_the_priors() -> None:
    """Say that a scale needs priors and how to get them, and meanwhile draw the observed rates of any grades in the data."""
    data = session.data if session.data and len(session.data.counts) > 1 else None
    opening = "These are the observed rates. " if data else ""
    display.answer(f"{opening}To estimate a scale, pdprior needs priors for two grades or more.")
    grades_in_data = [counts.grade or "all" for counts in data.counts] if data else []
    with st.container(horizontal=True, vertical_alignment="center"):
        ways_to_priors(grades_in_data)
    if data:
        display.chart(scale_figures.observed_figure(data.counts, ws.unit), "The observed rate of each grade")
        display.table(data_tables.totals_table(data))


def locked_if_read_only(section: Callable[[Workspace], None]) -> None:
    """Draw a tab of inputs that take no what-if, so that its fields are disabled for whoever can only read."""
    with fields.locked(ws.is_read_only):
        section(ws)


def estimates() -> None:
    """Draw the choice of model, and each grade's PD with any warnings."""
    if len(result.estimates) < 2:
        before_the_priors()
        return
    model_choice(ws, result.model.name)
    compute_result(ws, result)
    display.answer(scale_tables.scale_sentence(result, ws.unit))
    for sentence in robust_tables.describe_robust_fit(result, ws.unit):
        st.markdown(display.plain(sentence))
    tell_of_cycle(result)
    inversions = [inversion for estimate in result.estimates if (inversion := estimate.inversion)]
    display.notices(inversions[:MOST_INVERSIONS_SHOWN])
    warn_of_fit(ws, result, result.estimates)
    display.chart(scale_figures.estimates_figure(session, result, ws.unit), "The PD of each grade")
    display.table(scale_tables.estimates_table(session, result))
    with st.container(horizontal=True):
        steps.link("forecast", "Next year's defaults and loss")
        steps.link("final", "The PDs to file")
    with st.expander("More: beside other estimates"):
        display.table(scale_tables.comparison_table(session, result))


def shares() -> None:
    """Draw how much of each grade's estimate rests on the experts, on an outside history and on the data."""
    if not result.estimates:
        before_the_priors()
        return
    compute_result(ws, result)
    with display.progress("Doubling and halving the priors…") as progress:
        grade_shares = expert_shares(result, progress)
    display.answer(share_tables.portfolio_sentence(result, grade_shares))
    display.table(share_tables.who_said_what(result, grade_shares))
    if result.has_experts:
        display.table(share_tables.shares_table(result.estimates, grade_shares))


display.tabs(
    "scale",
    {
        "Estimates": estimates,
        shares_tab(session): shares,
        "Priors": partial(locked_if_read_only, scale_inputs.priors),
        "Grades": partial(locked_if_read_only, scale_inputs.grades),
    },
)
