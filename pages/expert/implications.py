"""Feedback on an expert's answers, and the further statements that it may prompt."""

import streamlit as st

from pdprior.elicitation import feedback
from pdprior.elicitation.coherence import Incoherent
from pdprior.elicitation.statements import Limit, Quantile, Statements
from pdprior.engine.distribution import Distribution
from pdprior.engine.units import format_number, format_rate, format_stated, parse_entered_rate
from pdprior.pages.common import display, fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.slots import in_browser
from pdprior.pages.common.state import Workspace, change, doing, saver
from pdprior.reports.tables import prior_tables
from pdprior.sessions.actions import answer_actions, round_actions


def sure_loss(ws: Workspace, problem: Incoherent) -> None:
    """Draw the bets that incoherent answers would accept, and what those would surely lose together."""
    with st.expander("Show why this would lose money"):
        st.markdown("Your answers call each of these deals fair, or better.")
        display.bullets(bet.describe(ws.unit) for bet in problem.bets)
        st.markdown(f"Together they lose you at least **{problem.sure_loss:,.2f}**, whatever the PD turns out to be.")


def moments(ws: Workspace, prior: Distribution) -> None:
    """Draw the prior's mean, SD and skewness."""
    display.figures(
        {
            "Mean": format_rate(prior.mean(), ws.unit),
            "SD": format_rate(prior.std(), ws.unit),
            "Skewness": format_number(round(prior.skewness(), 9)),
        },
        helps={
            "SD": "Standard deviation: how far from the mean the PD typically is.",
            "Skewness": "Above 0, surprises are mostly on the high side.",
        },
        key="moments",
    )


def remarks(ws: Workspace, statements: Statements, prior: Distribution) -> None:
    """Draw each remark on the answers, and offer to add its question to the table if that lacks it."""
    for remark in feedback.remarks(statements, prior, ws.unit):
        st.warning(f"{plain(remark.message)} **{plain(remark.question)}**")
        if ws.draft.view == "table" and all(row.probability != remark.probability for row in ws.draft.rows):
            ask = doing(round_actions.add_row, ws.expert.id, ws.grade.id, remark.probability)
            fields.button("Add this question to the table", remark.code, ask)


def _implied_chance(ws: Workspace, index: int, implied: Quantile) -> None:
    """Draw one quantile that the answers imply, as the chance of its nearer tail, to be agreed with or corrected."""
    who = ws.expert.id, ws.grade.id
    is_above = implied.probability > 0.5
    event = f"{'above' if is_above else 'below'} {format_stated(implied.value, ws.unit)}"
    with st.container(horizontal=True, vertical_alignment="center"):
        chance = feedback.odds(1 - implied.probability if is_above else implied.probability)
        st.markdown(plain(f"The chance of a PD {event} is {chance}."), width=400)
        is_agreed = implied in ws.draft.confirmed
        agree = doing(answer_actions.agree, *who, implied)
        fields.button("Agreed" if is_agreed else "I agree", f"agree {index} {who}", agree, disabled=is_agreed, width=90)
        fields.rate(
            f"My own chance of a PD {event}",
            f"correct {index} {who}",
            None,
            saver(answer_actions.correct, *who, implied.value, is_above),
            unit="percent",
            placeholder="No, I would say",
            label_visibility="collapsed",
            width=170,
        )


def implications(ws: Workspace, statements: Statements, prior: Distribution) -> None:
    """Draw what follows from the answers: likely defaults, the prior's worth in data, and chances that were not stated."""
    st.markdown(
        plain(f"{feedback.defaults_sentence(prior, ws.draft.predictive.loans)} {feedback.worth_sentence(prior)}")
    )
    st.markdown("**You did not say the following, but it follows. Does it sound right?**")
    for index, implied in enumerate(feedback.unstated(statements, prior)):
        _implied_chance(ws, index, implied)
    display.table(prior_tables.tail_table(prior))


def _new_limit_form(ws: Workspace) -> None:
    """Draw the form that adds a limit on the chance of a PD above or below some value."""
    who = ws.expert.id, ws.grade.id
    unit = ws.unit
    is_above = in_browser(f"limit side {who}", True)
    value = in_browser(f"limit value {who} {unit}", "")
    chance = in_browser(f"limit chance {who}", "")

    def add() -> None:
        limit = Limit(
            side="above" if is_above.value else "below",
            value=parse_entered_rate(value.value, unit),
            chance=parse_entered_rate(chance.value, "percent"),
        )
        if change(answer_actions.add_limit, *who, limit):
            value.clear()
            chance.clear()

    with st.form("limit", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        fields.choice("A limit: the PD is", {True: "above", False: "below"}, *is_above.bound, width=130)
        fields.text("this value", *value.bound, placeholder=format_stated(0.035, unit), width=130)
        fields.text("with at most this chance", *chance.bound, placeholder="10%", width=180)
        fields.button("Add the limit", f"add limit {who}", add, in_form=True)


def further_statements(ws: Workspace) -> None:
    """Let the expert state a mean, and add and remove limits."""
    who = ws.expert.id, ws.grade.id
    save_mean = saver(round_actions.edit_draft, *who, field="mean")
    fields.rate(
        "The average PD you expect (mean), if you have one in mind", f"mean {who}", ws.draft.mean, save_mean, width=420
    )
    _new_limit_form(ws)
    for index, limit in enumerate(ws.draft.limits):
        with st.container(horizontal=True, vertical_alignment="center"):
            if limit in ws.draft.empty_bins:
                words = f"No chance in the empty bins just below {format_stated(limit.value, ws.unit)}, from your chips"
            else:
                words = limit.describe(ws.unit).removeprefix("the ").capitalize()
            st.markdown(plain(words), width="content")
            remove = doing(answer_actions.remove_limit, *who, limit)
            fields.button("Remove", f"limit {index} {who}", remove, type="tertiary")
