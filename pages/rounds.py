"""Which view becomes the prior?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.engine.errors import listed
from pdprior.pages.analyst import panel
from pdprior.pages.analyst.outside import accept_again_button
from pdprior.pages.analyst.results import derive_again_button, warn_of_order
from pdprior.pages.analyst.scale_panel import whole_scale
from pdprior.pages.common import display, fields
from pdprior.pages.common.guards import point_to
from pdprior.pages.common.slots import in_browser
from pdprior.pages.common.state import change, workspace
from pdprior.pages.expert.calibration import set_questions
from pdprior.pages.expert.earlier_round import take_up_button
from pdprior.reports.figures import result_figures
from pdprior.reports.tables import outside_tables, prior_tables
from pdprior.sessions.actions import round_actions, team_actions
from pdprior.sessions.actions.basis import PANEL, Basis
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.outside import outside_prior
from pdprior.sessions.analysis.priors import accepted_priors
from pdprior.sessions.analysis.progress import is_confirmed
from pdprior.sessions.analysis.result import outdated_outside_notices

MOST_OVERLAID = 8

ws = workspace("Rounds and panel")
session = ws.session
grade = ws.grade
rounds = session.rounds_of(grade.id)
is_scale = len(session.grades) > 1


def compare_rounds() -> None:
    """Draw the grade's rounds together, and let the analyst accept one, take it up, or note its confirmation."""
    if not rounds:
        point_to(f"No round has been recorded for {grade.name}.", "elicit.py", "Give your answers")
        return
    labels = {round_.id: session.round_label(round_) for round_ in reversed(rounds)}
    # The slot is named for the newest round, so that a new round becomes the one that is picked.
    picked_id = in_browser(f"round {rounds[-1].id}", rounds[-1].id, labels)
    picked = session.round(picked_id.value)

    def accept() -> bool:
        return change(round_actions.accept, [picked_id.value])

    def confirm() -> bool:
        return change(team_actions.confirm, picked_id.value)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.choice("Round", labels, *picked_id.bound, width=280)
        basis = Basis(PANEL, grade.id)
        fields.button("Accept as the prior", f"accept {grade.id}", accept, rests_on=basis, type="primary")
        note = "Puts these answers on the Elicit page. The round itself stays."
        take_up_button("Take up as a new round", ws, picked, help=note)
        if not is_confirmed(session, picked.id):
            note = "Records that the expert, here with you, calls this round their final view."
            fields.button("Expert confirms it", f"confirm {grade.id}", confirm, help=note)
        is_log = st.toggle("Log scale")
    overlaid = {labels[round_.id]: round_.prior for round_ in [*rounds[-MOST_OVERLAID:], picked]}
    if session.outside and (prior := outside_prior(session, grade)):
        overlaid[outside_tables.ladder_name(session.outside)] = prior
    display.chart(result_figures.overlay(overlaid, ws.unit, is_log, labels[picked.id]), "The rounds overlaid")
    display.table(prior_tables.rounds_table(session, rounds, ws.unit))


def accepted_on_scale() -> str:
    """A sentence on how many grades have an accepted prior."""
    if not all(
        ws.has_stored(f"{kind}/{each.id}") for each in session.grades for kind in ("accepted", "prior from outside")
    ):
        return "Your choice of priors is not stored yet."
    return f"{sum(map(ws.stored.has_prior, ws.stored.grades))} of {len(session.grades)} grades have an accepted prior."


def accepted_for_grade() -> str:
    """A sentence on which prior is accepted for the grade in view."""
    if not session.has_prior(grade):
        return "No prior has been accepted yet. Accept one round, or a pool of several experts."
    name = prior_tables.accepted_name(session, grade)
    if not ws.has_stored(f"accepted/{grade.id}"):
        return f"Your choice of {name} is not stored yet."
    of_grade = f" of {grade.name}" if is_scale else ""
    return f"The accepted prior{of_grade} is {name}."


with st.container():
    shows_whole_scale = is_scale and ws.tab in ("", "whole-scale")
    display.answer(accepted_on_scale() if shows_whole_scale else accepted_for_grade())
    if outdated := [derived.name for derived in stale_grades(session)]:
        st.warning(display.plain(f"The derived priors of {listed(outdated)} are out of date."))
        derive_again_button(ws)
    if notices := outdated_outside_notices(session):
        display.notices(notices)
        accept_again_button(ws)
    warn_of_order(ws, accepted_priors(session), "The accepted priors")
sections: dict[str, Callable[[], object]] = {}
if is_scale:
    sections["Whole scale"] = partial(whole_scale, ws)
sections |= {
    "Rounds": compare_rounds,
    "Pool": partial(panel.pool, ws),
    "Calibration questions": partial(set_questions, ws),
    "Import and export": partial(panel.exchange, ws),
}
display.tabs("rounds", sections)
