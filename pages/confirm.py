"""Is this the expert's final view? For an expert who came by a private link."""

from functools import partial

import streamlit as st

from pdprior.elicitation.feedback import moments_sentence
from pdprior.engine.errors import listed
from pdprior.pages.common import display, fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.guards import end_and_point_to
from pdprior.pages.common.state import doing, workspace
from pdprior.pages.expert import scale
from pdprior.pages.expert.earlier_round import take_up_button
from pdprior.reports.figures import result_figures
from pdprior.reports.tables import panel_tables, prior_tables
from pdprior.sessions.actions import team_actions
from pdprior.sessions.analysis.ladder import crossings, recorded_priors
from pdprior.sessions.analysis.progress import is_confirmed, state_of, unfinished

MOST_OWN_ROUNDS_OVERLAID = 4

ws = workspace("Review and confirm")
session = ws.session
expert_id = ws.expert.id
is_scale = len(session.grades) > 1
rounds_by_grade = {grade: session.rounds_of(grade.id, expert_id) for grade in session.grades}
newest_rounds = {grade: rounds[-1] for grade, rounds in rounds_by_grade.items() if rounds}
if not newest_rounds:
    end_and_point_to("You have not recorded any answers yet.", "elicit.py", "Give your answers")
priors = recorded_priors(session, expert_id)
round_ids = [round_.id for round_ in newest_rounds.values()]
grades_left = unfinished(session, expert_id)


def what_is_left() -> None:
    """Name the grades that are not recorded as they stand, and offer to revise any that crosses the better grade."""
    changed = [grade.name for grade in grades_left if state_of(session, expert_id, grade.id) == "changed"]
    if changed:
        st.info(
            plain(
                f"You have changed your answers for {listed(changed)}. Record them first if they are your final view."
            )
        )
    if unanswered := [grade.name for grade in grades_left if grade.name not in changed]:
        st.info(plain(f"Still to record: {listed(unanswered)}."))
    for grade, round_ in newest_rounds.items():
        against_better, _ = crossings(session, priors, grade, round_.statements, ws.unit)
        if against_better:
            st.warning(plain(against_better))
            fields.button(plain(f"Revise {grade.name}"), f"revise {grade.id}", partial(scale.open_grade, ws, grade))


def confirmation() -> None:
    """Draw the button that confirms the newest rounds, or say whether their confirmation is stored."""
    if all(is_confirmed(ws.stored, round_id) for round_id in round_ids):
        thanks = "You have confirmed these answers as your final view. Thank you."
        st.success(thanks if grades_left else f"{thanks} That is all.")
    elif all(is_confirmed(session, round_id) for round_id in round_ids):
        st.warning("Your confirmation is not stored yet. Please keep this page open until it says so.")
    else:
        fields.button(
            "Confirm what is recorded" if grades_left else "Confirm as my final view",
            f"confirm {round_ids}",
            doing(team_actions.confirm_all, round_ids),
            type="secondary" if grades_left else "primary",
        )


def way_back_to_answers() -> None:
    """Offer the first grade that is left or, if none is, a link for revising the answers."""
    if grades_left:
        following = grades_left[0]
        go_on = partial(scale.open_grade, ws, following)
        fields.button(plain(f"Go on with {following.name}"), "go on", go_on, type="primary")
    else:
        st.page_link("welcome.py" if is_scale else "elicit.py", label="Revise my answers", icon=":material/arrow_back:")


def rounds_of_one_grade() -> None:
    """Draw the expert's rounds for the grade in view beside any shared ones, and offer to start again from each."""
    names = {grade.id: grade.name for grade in newest_rounds if grade in ws.grades}
    if len(names) > 1:
        with fields.locked(False):
            fields.choice(
                "Look at one grade", names, "reviewed", ws.grade.id, partial(setattr, ws, "grade_id"), width=240
            )
    rounds = session.rounds_of(ws.grade.id, expert_id)
    if not rounds:
        return
    shared = [round_ for round_ in session.rounds_of(ws.grade.id) if round_.expert != expert_id]
    overlaid = {f"Your round {round_.number}": round_.prior for round_ in rounds[-MOST_OWN_ROUNDS_OVERLAID:]}
    overlaid |= {f"Another expert ({number})": round_.prior for number, round_ in enumerate(shared, 1)}
    figure = result_figures.overlay(overlaid, ws.unit, highlight=f"Your round {rounds[-1].number}")
    display.chart(figure, "Your rounds, and any that were shared")
    display.bullets(
        f"Round {round_.number}: {prior_tables.statements_text(round_.statements, ws.unit)}. {round_.rationale}"
        for round_ in rounds
    )
    with st.container(horizontal=True):
        for round_ in rounds[:-1]:
            take_up_button(f"Start again from round {round_.number}", ws, round_)


if is_scale:
    display.answer("Does this scale look like your view? One confirmation covers every grade.")
else:
    [only_round] = newest_rounds.values()
    display.answer(f"Round {only_round.number}: {moments_sentence(only_round.prior, ws.unit)}")
with st.container():
    what_is_left()
    with st.container(horizontal=True, vertical_alignment="center"):
        confirmation()
        way_back_to_answers()
if is_scale:
    picture, figures = st.columns(2, gap="large")
    with picture:
        scale.ladder(ws, priors)
    with figures:
        display.table(panel_tables.own_answers_table(session, expert_id))
rounds_of_one_grade()
