"""Answering by typing quantiles."""

from functools import partial

import streamlit as st

from pdprior.elicitation.rounds import PRESETS
from pdprior.elicitation.statements import format_chance, parse_probability, quantile_name
from pdprior.engine.errors import InputError
from pdprior.engine.units import UNIT_NAMES
from pdprior.pages.common import fields
from pdprior.pages.common.state import Workspace, change, complain, doing, saver
from pdprior.sessions.actions import round_actions


def _row_label(probability: float) -> str:
    """A quantile's name and its meaning, such as "Median: 50% chance below"."""
    name = quantile_name(probability).capitalize()
    if probability == 0:
        return f"{name}: surely above"
    if probability == 1:
        return f"{name}: surely below"
    return f"{name}: {format_chance(probability)} chance below"


def _read_chance(entry: str) -> float | None:
    """The probability in text such as 90, 90% or 1/3, or None unless it is one strictly between 0 and 1."""
    is_bare_number = "/" not in entry and "%" not in entry
    try:
        probability = parse_probability(f"{entry}%" if is_bare_number else entry)
    except InputError:
        return None
    return probability if 0 < probability < 1 else None


def _add_row(ws: Workspace, who: tuple[str, str], entry: str) -> bool:
    """Add an empty row for the typed chance, to the draft of this expert id and grade id. False if it is refused."""
    entry = entry.strip()
    probability = _read_chance(entry)
    if probability is None:
        return complain(f"'{entry}' is not a chance between 0 and 100%. For the 90% quantile, type 90.")
    if any(row.probability == probability for row in ws.session.draft(*who).rows):
        return complain(f"The {quantile_name(probability)} already has a row. Change the value there.")
    return change(round_actions.add_row, *who, probability)


def quantile_table(ws: Workspace) -> None:
    """Draw a field for each of the draft's quantiles, and the ways of asking for others."""
    who = ws.expert.id, ws.grade.id
    st.caption(f"The long-run PD, in {UNIT_NAMES[ws.unit]}. Only the bounds are required.")
    with st.container(key="quantiles", gap="xsmall"):
        for row in ws.draft.rows:
            save = saver(round_actions.state_quantile, *who, row.probability)
            fields.rate(_row_label(row.probability), f"quantile {row.probability} {who}", row.value, save)
    with st.container(horizontal=True, vertical_alignment="center"):
        add = partial(_add_row, ws, who)
        fields.adder(
            "Add a quantile", f"new row {who}", add, placeholder="Add a quantile: 90%", label_visibility="collapsed"
        )
        for name, probabilities in PRESETS.items():
            ask = doing(round_actions.ask_for, *who, probabilities)
            note = f"Ask for {name.lower()}. Rows with a value stay."
            fields.button(name, f"{name} {who}", ask, type="tertiary", help=note)
