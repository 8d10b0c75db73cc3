"""A panel over a whole scale: who has answered, their ladders, and one pool for every grade."""

from functools import partial

import streamlit as st

from pdprior.elicitation.calibration import cooke_scores
from pdprior.elicitation.priors import SMOOTHINGS, Smoothing
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import listed
from pdprior.pages.analyst.outside import weight_field
from pdprior.pages.analyst.panel import POOL_HELP, POOLS, WEIGHTINGS
from pdprior.pages.analyst.results import warn_of_order
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import WEIGHT
from pdprior.pages.common.slots import Slot, in_session
from pdprior.pages.common.state import Workspace, announcing
from pdprior.pages.expert.calibration import cooke_rules, cooke_scoring
from pdprior.reports.figures.scale_figures import ladders_figure
from pdprior.reports.tables.outside_tables import ladder_name
from pdprior.reports.tables.panel_tables import answers_table
from pdprior.sessions.actions.basis import PANEL, Basis
from pdprior.sessions.actions.scale_actions import accept_panel, offers_priors
from pdprior.sessions.analysis.ladder import ladder_of, recorded_priors
from pdprior.sessions.analysis.outside import outside_view
from pdprior.sessions.analysis.pooling import Pool, Pooling, Weighting, consensus_round, overridden_revisions
from pdprior.sessions.analysis.priors import accepted_prior, accepted_priors, answered_since
from pdprior.sessions.document import Expert, Session
from pdprior.sessions.log import apply

#: Priors by grade id.
Priors = dict[str, Distribution]

#: The names of the two ladders that are no expert's.
_POOLED = "Pool, as chosen above"
_ACCEPTED = "Accepted"
_ANSWERS_AND_OUTSIDE = Basis((*PANEL, "mapping"))
_SHAPES = {"recorded": "As each was recorded", **{str(name): label for name, label in SMOOTHINGS.items()}}


def _choose_pooling(ws: Workspace, session: Session, names: dict[str, str]) -> Pooling:
    """Draw the choices of pool, weights and smoothing with the button that accepts them, and return what is chosen.

    `names` are those of the experts who have answered, by id.
    """
    min_answers, cut_off = cooke_rules()
    kind: Slot[Pool] = in_session("pool of the scale", "linear", POOLS)
    weighting: Slot[Weighting] = in_session("weighting of the scale", "equal", WEIGHTINGS)
    shape = in_session("smoothing of the scale", "recorded", _SHAPES)
    chosen_weights = {expert_id: in_session(f"weight {expert_id}", 1.0) for expert_id in names}

    def weights() -> dict[str, float]:
        if weighting.value == "cooke":
            scores = cooke_scores(session.calibration, names, min_answers.value, cut_off.value)
            return {expert_id: score.weight for expert_id, score in scores.items()}
        if weighting.value == "chosen":
            return {expert_id: slot.value for expert_id, slot in chosen_weights.items()}
        return {}

    def pooling() -> Pooling:
        smoothing: Smoothing | None = next((name for name in SMOOTHINGS if name == shape.value), None)
        rules = f"with a minimum of {min_answers.value} answers and a cut-off of {cut_off.value:g}"
        return Pooling(kind.value, weighting.value, weights(), smoothing, rules)

    def accept() -> bool:
        # This raises, with the grade's name, if any pool cannot be built.
        pooling().priors(session)
        return announcing("The priors are accepted.", accept_panel, pooling())

    with st.container(horizontal=True, vertical_alignment="bottom"):
        if len(names) > 1:
            fields.switch("Pool", POOLS, *kind.bound, help=POOL_HELP)
            fields.switch("Weights", WEIGHTINGS, *weighting.bound)
        if names:
            fields.choice("Smoothing", _SHAPES, *shape.bound, width=260)
        if session.outside and outside_view(session):
            weight_field(session.outside, "Outside weight", width=130)
        note = "Accepts each answered grade, and derives the others from them."
        fields.button(
            "Accept for all grades", "accept scale", accept, rests_on=_ANSWERS_AND_OUTSIDE, type="primary", help=note
        )
    if weighting.value == "chosen":
        with st.container(horizontal=True):
            for expert_id, weight in chosen_weights.items():
                label = plain(f"Weight of {names[expert_id]}")
                fields.number(label, *weight.bound, WEIGHT, width=170)
    if weighting.value == "cooke":
        cooke_scoring(ws, names)
    return pooling()


def _remark_on_answers(session: Session, answered: dict[Expert, Priors]) -> None:
    """Point out answers that the accepted priors or a consensus leave out, and grades that only some have answered."""
    if newer := [grade.name for grade in answered_since(session)]:
        st.warning(plain(f"There are answers for {listed(newer)} that are newer than the accepted prior."))
    if agreed := [grade.name for grade in session.grades if consensus_round(session, grade.id)]:
        st.info(plain(f"For {listed(agreed)}, the consensus round stands for the panel, in place of a pool."))
    for sentence in overridden_revisions(session):
        st.warning(plain(f"{sentence}. To use them, record a new consensus, or accept that grade's pool under Pool."))
    sets_of_grades = {frozenset(priors) for priors in answered.values()}
    if len(sets_of_grades) > 1 and offers_priors(session):
        st.info(
            "The experts have not all answered the same grades. Each one's missing grades are derived before pooling."
        )
    elif len(sets_of_grades) > 1:
        st.info("The experts have not all answered the same grades. Each grade pools those who answered it.")


def _compare_ladders(ws: Workspace, session: Session, answered: dict[Expert, Priors], pooled: Priors) -> None:
    """Draw the ladders of each expert and any outside history, the accepted one, and the pool's if that differs."""
    ladders = {expert.name: ladder_of(session, priors) for expert, priors in answered.items()}
    outside = ladder_name(session.outside) if session.outside else ""
    if view := outside_view(session):
        ladders[outside] = ladder_of(session, view)
    accepted: Priors = {}
    for grade in session.grades:
        prior = accepted_prior(session, grade) if grade.id in pooled else None
        if prior:
            accepted[grade.id] = prior
    pooled_ladder = ladder_of(session, pooled)
    accepted_ladder = ladder_of(session, accepted)
    if pooled_ladder != accepted_ladder:
        warn_of_order(ws, pooled, "The priors that you would accept")
        if len(ladders) > 1:
            ladders[_POOLED] = pooled_ladder
    if accepted:
        ladders[_ACCEPTED] = accepted_ladder
    highlighted = _ACCEPTED if accepted else _POOLED
    display.chart(ladders_figure(ladders, highlighted, ws.unit, outside), "Each expert's ladder, and their pool")


def whole_scale(ws: Workspace) -> None:
    """Show who has answered which grades, and let the analyst pool and accept them all at once."""
    session = ws.session
    recorded = {expert: recorded_priors(session, expert.id) for expert in session.panel}
    answered = {expert: priors for expert, priors in recorded.items() if priors}
    if not answered and not outside_view(session):
        with st.container(horizontal=True):
            steps.link("elicit", "Give the answers here")
            steps.link("team", "Or invite experts by a private link")
        display.table(answers_table(session, ws.unit))
        return
    pooling = _choose_pooling(ws, session, {expert.id: expert.name for expert in answered})
    pooled = pooling.priors(session)
    if offers_priors(session):
        # The pool of a grade then depends on the other grades, so the acceptance is tried on a copy.
        pooled = accepted_priors(apply(session, partial(accept_panel, pooling=pooling), "preview"))
    _remark_on_answers(session, answered)
    _compare_ladders(ws, session, answered, pooled)
    display.table(answers_table(session, ws.unit))
