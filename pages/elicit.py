"""What does the expert believe about the PD?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.elicitation import feedback
from pdprior.elicitation.coherence import Incoherent, Unfinished
from pdprior.elicitation.interview import LAST_STEP
from pdprior.elicitation.readiness import hindrance
from pdprior.elicitation.statements import Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import listed
from pdprior.engine.units import format_rate
from pdprior.pages.analyst.experts import remove_expert_button
from pdprior.pages.common import display, fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import announcing, change, go_to, saver, visit, workspace
from pdprior.pages.expert import implications, scale
from pdprior.pages.expert.calibration import answer_questions
from pdprior.pages.expert.interview import interview
from pdprior.pages.expert.predictive import predictive
from pdprior.pages.expert.prior_chart import VIEWS, prior_chart, usual_view
from pdprior.pages.expert.quantile_table import quantile_table
from pdprior.pages.expert.roulette import roulette
from pdprior.pages.expert.shapes import shape_choice, smoothing_choice
from pdprior.reports.tables.table import interval_text
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.analysis.ladder import crossings, current_priors
from pdprior.sessions.analysis.outside import outside_view
from pdprior.sessions.analysis.progress import next_grade

#: Each way of answering: its label, and the function that draws it.
WAYS = {
    "table": ("Table", quantile_table),
    "interview": ("Interview", interview),
    "roulette": ("Chips", roulette),
    "predictive": ("Defaults", predictive),
}

ws = workspace()
who = ws.expert.id, ws.grade.id
has_draft = "/".join(who) in ws.session.drafts
if ws.is_remote and not has_draft and not ws.session.sign_off and not ws.trouble:
    # With no analyst beside them, an expert is best started on the plain questions.
    change(round_actions.edit_draft, *who, view="interview", step=1)
draft = ws.draft
if ws.is_read_only and draft.view == "interview":
    # Whoever can only read is better served by all the answers than by one question.
    draft = draft.changed(view="table")
grade = ws.grade
rounds = ws.session.rounds_of(grade.id, ws.expert.id)
is_scale = len(ws.session.grades) > 1
priors = current_priors(ws.session, ws.expert.id) if is_scale else {}

# While the draft has a problem, these are the last statements that had a prior, if any did.
statements, prior, problem = draft.preview(ws.unit)
is_interview = draft.view == "interview"
is_early_in_interview = is_interview and draft.is_half_answered
has_questions_to_come = is_interview and draft.step != LAST_STEP


def expert_choice() -> None:
    """Draw the menu in which the analyst chooses, renames and adds experts."""

    def add(name: str) -> bool:
        is_added = change(session_actions.add_expert, name)
        if is_added:
            ws.expert_id = ws.session.experts[-1].id
        return is_added

    with st.popover(plain(ws.expert.name), icon=":material/person:", key="expert"):
        names = {expert.id: expert.name for expert in ws.session.experts}
        with st.container(), fields.locked(False):
            if len(names) > 1:
                fields.choice("Who is answering", names, "expert", ws.expert.id, partial(setattr, ws, "expert_id"))
        fields.text(
            "Name",
            f"name {ws.expert.id}",
            ws.expert.name,
            saver(session_actions.rename_expert, ws.expert.id),
            max_chars=200,
        )
        fields.adder("Add another expert", "new expert", add)
        remove_expert_button(ws, ws.expert)


def title_and_choices() -> None:
    """Draw the page's title, the choice of the way of answering and, for the analyst, the choice of expert."""
    display.heading(plain(f"What do you expect for {grade.name}?") if is_scale else "What do you expect?")
    labels = {way: label for way, (label, _) in WAYS.items()}
    save_way = saver(round_actions.edit_draft, *who, field="view")
    fields.switch("Way of answering", labels, f"way {who}", draft.view, save_way, label_visibility="collapsed")
    if not ws.is_remote:
        expert_choice()


def whereabouts() -> None:
    """Tell a remote expert which of their grades this is, and in whose name they answer."""
    asked = ws.session.asked_grades
    with st.container(horizontal=True, vertical_alignment="center"):
        place = f"Grade {asked.index(grade) + 1} of {len(asked)}. " if len(asked) > 1 else ""
        st.caption(plain(f"{place}Answering as {ws.expert.name}."), width="content")
        st.page_link("welcome.py", label="Your list and the brief", icon=":material/list:")


def message_above_chart() -> None:
    """Say what the answers lack or what is wrong with them, or else what the curve says."""
    if isinstance(problem, Unfinished) and draft.statements.quantiles and not is_interview:
        until = "The chart shows your last complete answers until" if prior else "The chart appears here once"
        st.info(plain(f"{until} you give the {listed(problem.missing)}."))
    elif isinstance(problem, Unfinished) and prior:
        st.info("The chart shows your last complete answers, until you have given new ones.")
    elif problem and not isinstance(problem, Unfinished):
        meanwhile = " The chart shows your last consistent answers." if prior else ""
        st.error(plain(f"{problem}{meanwhile}"))
        if isinstance(problem, Incoherent) and problem.bets:
            implications.sure_loss(ws, problem)
    elif prior and draft.is_half_answered:
        display.answer("The curve is only a sketch so far. It takes your shape once the quartiles are in.")
    elif prior:
        display.answer(feedback.moments_sentence(prior, ws.unit))
    else:
        hint = "" if is_interview else " New to this? Choose Interview above."
        st.info(f"A chart of your view appears here as you answer.{hint}")
        st.page_link("practice.py", label="Practise first, in two minutes", icon=":material/school:")


def shared_history() -> None:
    """Say what an outside history says of this grade, if the analyst has shared one."""
    outside = ws.session.outside
    view = outside_view(ws.session).get(grade.id) if ws.session.outside_shared == "now" else None
    if outside and view:
        median, interval = format_rate(view.median(), ws.unit), interval_text(view, ws.unit)
        st.caption(plain(f"For comparison, {outside.name} suggests about {median}, and nine times in ten {interval}."))


def chart_view(charted: Statements) -> str:
    """The view that the expert has chosen for the chart, or else the usual one for these statements."""
    return ws.chart_view or usual_view(charted)


def move_handles(moved: list[list[float]]) -> None:
    """Store the quantiles that were dragged in the chart, each given as its probability and its new value."""
    for probability, value in moved:
        change(round_actions.state_quantile, *who, probability, value)


def below_chart(charted: Statements, curve: Distribution) -> None:
    """Draw the curve's smoothing, its moments, the choice of view and, once the answers are in, any remarks on them."""
    if not is_early_in_interview:
        smoothing_choice(ws, charted)
    with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"):
        if not is_early_in_interview:
            implications.moments(ws, curve)
        with fields.locked(False):
            views = {name: name for name in VIEWS}
            save_view = partial(setattr, ws, "chart_view")
            fields.switch("View", views, "view", chart_view(charted), save_view, label_visibility="collapsed")
    if not problem and not has_questions_to_come:
        implications.remarks(ws, charted, curve)


def warn_of_replacing() -> None:
    """Say if chips or numbers of defaults would replace unrecorded answers that were given in another way.

    Once shown, the note stays for as long as this way of answering is in view, so that the fields do not move.
    """
    has_unrecorded = statements is not None and round_actions.has_unrecorded_answers(ws.session, *who)
    would_replace = has_unrecorded and draft.view in ("roulette", "predictive") and draft.method != draft.view
    in_view = (*who, draft.view)
    if would_replace or st.session_state.get("replacing") == in_view:
        st.info("Answering here replaces the answers in the chart. To keep those, record them under Table first.")
        st.session_state["replacing"] = in_view
    else:
        st.session_state["replacing"] = None


def answer_fields() -> None:
    """Draw the chosen way of answering, and warn where the answers cross a neighbouring grade's."""
    # Nothing above the fields may come or go with an answer, or the next tap would land elsewhere.
    with st.container(key="before-answers"):
        warn_of_replacing()
        if is_interview and draft.step <= 1:
            scale.by_comparison(ws, priors)
    _, draw_way = WAYS[draft.view]
    draw_way(ws)
    with st.container(key="after-answers"):
        for message in crossings(ws.session, priors, grade, draft.statements, ws.unit):
            if message:
                st.warning(plain(message))


def record() -> bool:
    """Record the draft as a new round, and take a remote expert on once it is stored. False if it is refused."""
    if round_actions.repeats_last_round(ws.session, *who):
        visit().announcements.append("Your last round holds these answers. Change one, or say why they stand.")
        return False
    for_grade = f" for {grade.name}" if is_scale else ""
    words = f"Round {len(rounds) + 1}{for_grade} is recorded."
    is_recorded = announcing(words, round_actions.record_round, *who, ws.session.draft(*who))
    if is_recorded and ws.is_remote and not ws.waiting:
        move_on()
    return is_recorded


def move_on() -> None:
    """Go to the expert's next unfinished grade or, if there is none, to the confirmation."""
    expert_id, grade_id = who
    if following := next_grade(ws.session, expert_id, ws.session.grade(grade_id)):
        ws.grade_id = following.id
    else:
        go_to("confirm")


def rationale_and_record_button() -> None:
    """Ask for the expert's reasons, offer to record the round or say what prevents it, and show the way on."""
    obstacle = hindrance(draft, problem)
    save = saver(round_actions.edit_draft, *who, field="rationale")
    fields.long_text("Why do you think so?", f"rationale {who}", draft.rationale, save)
    following = next_grade(ws.session, ws.expert.id, grade)
    with st.container(horizontal=True, vertical_alignment="center"):
        label = "Record and go on" if ws.is_remote else f"Record round {len(rounds) + 1}"
        fields.button(label, f"record {who}", record, type="primary", disabled=bool(obstacle))
        if rounds and following:
            with fields.locked(False):
                fields.button(plain(f"Next grade: {following.name}"), f"next grade {who}", move_on, needs_entries=False)
        elif rounds and ws.is_remote:
            st.page_link("confirm.py", label="Review and confirm", icon=":material/arrow_forward:")
        elif rounds:
            st.page_link("rounds.py", label="Compare and accept", icon=":material/arrow_forward:")
        if obstacle and not ws.is_read_only:
            st.caption(plain(obstacle))


def further_sections() -> dict[str, Callable[[], object]]:
    """The tabs below the answers, by label. Each is offered only once the answers have come far enough for it."""
    sections: dict[str, Callable[[], object]] = {}
    if statements and prior:
        if not draft.is_half_answered:
            sections["What this implies"] = partial(implications.implications, ws, statements, prior)
        if not is_early_in_interview:
            sections["Smoothing and shape"] = partial(shape_choice, ws, statements)
    has_mean_or_limit = draft.mean is not None or bool(draft.limits)
    if has_mean_or_limit or (statements and not is_early_in_interview):
        sections["A mean or a limit"] = partial(implications.further_statements, ws)
    if ws.session.calibration.questions and not ws.expert.consensus:
        sections["Calibration questions"] = partial(answer_questions, ws)
    return sections


header = st.container(horizontal=True, vertical_alignment="top")
below_header = st.container() if ws.is_remote else None
if is_scale:
    inputs, picture, ladder_column = st.columns([7, 8, 5], gap="medium")
else:
    inputs, picture = st.columns([2, 3], gap="medium")

# What an answer changes is sent first, since the browser redraws the page for each batch that it gets.
with picture:
    with st.container():
        message_above_chart()
        shared_history()
    if statements and prior:
        prior_chart(prior, None if problem else draft, chart_view(statements), move_handles)
with header:
    title_and_choices()
if below_header:
    with below_header:
        whereabouts()
with inputs:
    answer_fields()
if is_scale:
    with ladder_column:
        scale.ladder(ws, priors, grade.id)
if not has_questions_to_come:
    # On a phone, an expert on their own then passes the chart and the ladder before recording.
    recording_column = ladder_column if is_scale and ws.is_remote else inputs
    with recording_column:
        rationale_and_record_button()
    with inputs:
        scale.by_comparison(ws, priors)
if statements and prior:
    with picture:
        below_chart(statements, prior)
if tabs := further_sections():
    display.tabs("elicit", tabs)
