"""Choosing how statements become a curve."""

from contextlib import suppress

import streamlit as st

from pdprior.elicitation.priors import build_prior, shapes_on_offer
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError
from pdprior.pages.common import display, fields
from pdprior.pages.common.state import Workspace, change
from pdprior.reports.figures import result_figures
from pdprior.reports.tables.prior_tables import fit_table
from pdprior.sessions.actions import round_actions

#: The smoothings among `shapes_on_offer`, in a word each.
_IN_A_WORD = ("None", "Light", "Medium", "Heavy", "Keep answers")
_SMOOTHING_HELP = (
    "Smoothing rounds off the curve's steps, and can move your answers a little. Keep answers smooths as far as it can "
    "without moving them. The tab Smoothing and shape compares all shapes."
)


def smoothing_choice(ws: Workspace, statements: Statements) -> None:
    """Draw the usual smoothings as a row of buttons, for beside the curve. Any other shape gets a button while it is in force."""
    who = ws.expert.id, ws.grade.id
    shapes = dict(zip(_IN_A_WORD, shapes_on_offer(statements), strict=False))
    in_force = ws.draft.representation.describe()
    chosen = next((word for word, shape in shapes.items() if shape.describe() == in_force), "Other")
    shapes.setdefault(chosen, ws.draft.representation)

    def choose(word: str) -> bool:
        return change(round_actions.change_shape, *who, shapes[word])

    words = {word: word for word in shapes}
    with st.container(key="smoothing"):
        fields.switch("Smoothing", words, f"usual smoothing {who}", chosen, choose, help=_SMOOTHING_HELP)


def shape_choice(ws: Workspace, statements: Statements) -> None:
    """Draw the choice of the curve's shape and smoothing, with a chart and a table of the shapes that can be built."""
    who = ws.expert.id, ws.grade.id
    chosen = ws.draft.representation
    shapes = {shape.describe(ws.unit): shape for shape in [*shapes_on_offer(statements), chosen]}
    priors = {}
    for name, shape in shapes.items():
        with suppress(InputError):
            priors[name] = build_prior(statements, shape)

    def choose(shape: Representation) -> bool:
        return change(round_actions.change_shape, *who, shape)

    chosen_name = chosen.describe(ws.unit)
    left, right = st.columns([2, 5], gap="medium")
    with left:
        names = {name: name for name in shapes if name in priors or name == chosen_name}
        fields.radio("Shape of the curve", names, f"shape {who}", chosen_name, lambda name: choose(shapes[name]))
        fields.rate(
            "Or smooth over your own half-width",
            f"smoothing {ws.expert.id} {ws.grade.id}",
            chosen.smoothing or None,
            lambda width: choose(Representation(smoothing=width or 0)),
            help="Each PD's plausibility is averaged with that of PDs up to this far away (an Epanechnikov kernel).",
        )
    with right:
        display.chart(result_figures.overlay(priors, ws.unit, highlight=chosen_name), "The prior under each shape")
    st.caption(
        "Without smoothing, the curve assumes nothing beyond your answers. Smoothing can move them: see the drift. "
        "A mixture of Betas keeps them, and their tails. A single Beta curve can cut the tails off."
    )
    display.table(fit_table(statements, priors, ws.unit))
