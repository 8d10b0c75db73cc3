"""Answering by placing chips in bins."""

import re
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import streamlit as st

from pdprior.elicitation.roulette import BIN_SETS, EMPTY
from pdprior.engine.units import Unit, format_stated, parse_entered_rate
from pdprior.pages.common import fields
from pdprior.pages.common.state import Workspace, change, doing
from pdprior.sessions.actions import answer_actions

_JS = Path(__file__).with_name("chips.js").read_text(encoding="utf-8")
_CSS = Path(__file__).with_name("chips.css").read_text(encoding="utf-8")
#: With fewer chips on the board, it is too early to call one bin crowded.
_FEWEST_CHIPS_FOR_ADVICE = 10
#: Spaces, perhaps after a comma, but not those before a unit, as in "1 %" or "25 bp".
_SPACE_BETWEEN_EDGES = re.compile(r",? +(?![ %b])")


def _read_edges(text: str, unit: Unit) -> list[float]:
    """The bins' edges in a typed list, as fractions. `unit` is for those that carry none."""
    # A space parts two edges only where no semicolon does, since it can also mark thousands.
    trimmed = text.strip(" ;")
    entries = trimmed.split(";") if ";" in text else _SPACE_BETWEEN_EDGES.split(trimmed)
    return [parse_entered_rate(entry, unit) for entry in entries]


def roulette(ws: Workspace) -> None:
    """Draw the board of bins on which the expert places chips, and the ways of changing its bins."""
    who = ws.expert.id, ws.grade.id
    board = ws.draft.roulette or EMPTY
    unit = ws.unit

    def place_chips(edges_and_chips: list[Any]) -> bool:
        return change(answer_actions.place_chips, *who, *edges_and_chips)

    def use_typed_edges(text: str) -> bool:
        return change(answer_actions.change_bins, *who, _read_edges(text, unit))

    labels = [f"{format_stated(low, unit)} to {format_stated(high, unit)}" for low, high in pairwise(board.edges)]
    data = {"edges": board.edges, "chips": board.chips, "labels": labels, "disabled": fields.is_locked()}
    component = st.components.v2.component("pdprior_chips", js=_JS, css=_CSS)
    fields.signal(f"chips {who}", "placed", place_chips, partial(component, data=data), replaces=(ws.draft.rows, board))

    chips_placed = sum(board.chips)
    if 2 * max(board.chips) > chips_placed and chips_placed >= _FEWEST_CHIPS_FOR_ADVICE:
        st.caption("Most of your chips are in one bin. Finer bins there would say more: change them below.")

    with st.popover("Change the bins"):
        st.caption("Your chips move to the matching new bins.")
        for name, preset in BIN_SETS.items():
            fields.button(name, f"bins {name} {who}", doing(answer_actions.change_bins, *who, preset))
        edges_text = "; ".join(format_stated(edge, unit) for edge in board.edges)
        fields.text("Or your own edges", f"edges {who}", edges_text, use_typed_edges)
