"""Answering in numbers of defaults."""

from collections.abc import Callable

import streamlit as st

from pdprior.elicitation.predictive import beta_shapes
from pdprior.engine.errors import InputError
from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import COUNT, Number
from pdprior.pages.common.state import Workspace, saver
from pdprior.sessions.actions import answer_actions


def predictive(ws: Workspace) -> None:
    """Ask for the likeliest number of defaults among some loans, and how likely one fewer and one more are."""
    who = ws.expert.id, ws.grade.id
    answers = ws.draft.predictive

    def save(field: str) -> Callable[[object], bool]:
        return saver(answer_actions.predict, *who, field=field)

    fields.number(
        "Picture this many such loans, for an average year",
        f"loans {who}",
        answers.loans,
        save("loans"),
        Number(least=2, most=10**7, is_whole=True),
    )
    fields.number(
        "What is the likeliest number of defaults?",
        f"likeliest {who}",
        answers.likeliest,
        save("likeliest"),
        COUNT,
        optional=True,
    )
    likeliest = answers.likeliest
    if likeliest is not None:
        for field, count in (("one_fewer", likeliest - 1), ("one_more", likeliest + 1)):
            if 0 <= count <= answers.loans:
                label = f"Compared with {likeliest}, how likely is {count}? (100% is just as likely)"
                fields.rate(label, f"{field} {who}", getattr(answers, field), save(field), unit="percent")
    if likeliest == 0:
        st.caption("With 0 the likeliest number, the most plausible PD is taken to be 0.")
    try:
        # This raises if no Beta distribution fits the answers.
        beta_shapes(answers)
    except InputError as error:
        st.error(plain(str(error)))
