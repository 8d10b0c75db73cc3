"""Pooling a panel, and exchanging its views with other tools."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import streamlit as st

from pdprior.elicitation.calibration import cooke_scores
from pdprior.elicitation.rounds import Round
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import without_controls
from pdprior.pages.common import display, fields, files
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import WEIGHT
from pdprior.pages.common.slots import Slot, in_browser, in_session
from pdprior.pages.common.state import Workspace, change, go_to
from pdprior.pages.expert.calibration import cooke_rules, cooke_scoring
from pdprior.pages.expert.earlier_round import answers_at_risk
from pdprior.reports.figures import result_figures
from pdprior.reports.tables import panel_tables
from pdprior.sessions.actions import panel_actions, round_actions
from pdprior.sessions.actions.basis import PANEL, Basis
from pdprior.sessions.analysis.pooling import Pool, Weighting, panel_rounds
from pdprior.sessions.analysis.priors import accepted_prior, pooled_prior
from pdprior.sessions.document import Grade, Session
from pdprior.sessions.importing.imports import read_panel

POOL_HELP = "A linear pool keeps every view. A logarithmic one keeps what all of them agree on."
POOLS: dict[Pool, str] = {"linear": "Linear", "logarithmic": "Logarithmic"}
WEIGHTINGS: dict[Weighting, str] = {"equal": "Equal", "chosen": "Chosen", "cooke": "Cooke's"}


@dataclass(frozen=True, kw_only=True)
class _GradePool:
    """The analyst's choices for pooling one grade's rounds. They are slots, so a click sees the entries before it."""

    session: Session
    #: Each expert's newest round, and the weight that was chosen for it.
    rounds: list[Round]
    chosen_weights: list[Slot[float]]
    kind: Slot[Pool]
    weighting: Slot[Weighting]
    #: Cooke's two rules.
    min_answers: Slot[int]
    cut_off: Slot[float]

    @property
    def names(self) -> dict[str, str]:
        """The experts' names, by id."""
        return {round_.expert: self.session.expert(round_.expert).name for round_ in self.rounds}

    def weights(self) -> tuple[float, ...]:
        """Each round's weight under the chosen weighting. They need not add up to 1."""
        if self.weighting.value == "cooke":
            scores = cooke_scores(self.session.calibration, self.names, self.min_answers.value, self.cut_off.value)
            return tuple(scores[round_.expert].weight for round_ in self.rounds)
        if self.weighting.value == "chosen":
            return tuple(slot.value for slot in self.chosen_weights)
        return (1.0,) * len(self.rounds)

    def prior(self) -> Distribution:
        """The pool of the rounds, under the choices as they now stand."""
        return pooled_prior(tuple(self.rounds), self.weights(), self.kind.value)

    def accept(self) -> None:
        """Make this pool the grade's accepted prior."""
        how = ""
        if self.weighting.value == "cooke":
            how = (
                f"by Cooke's weights with a minimum of {self.min_answers.value} answers "
                f"and a cut-off of {self.cut_off.value:g}"
            )
        round_ids = [round_.id for round_ in self.rounds]
        weights = self.weights()
        is_accepted = change(round_actions.accept, round_ids, weights, self.kind.value, self.weighting.value, how)
        if is_accepted and self.weighting.value == "chosen":
            # Beside an accepted pool's shares, any weight that was left at 1 would later read as a share too.
            for slot, weight in zip(self.chosen_weights, weights, strict=True):
                slot.set(weight)


def _grade_pool(session: Session, grade_id: str, rounds: list[Round]) -> _GradePool:
    """The choices for pooling these rounds. Until they are changed, they are those of any accepted pool."""
    accepted = session.accepted.get(grade_id)
    accepted_weights: dict[str, float] = {}
    if accepted and len(accepted.rounds) > 1:
        for round_id, weight in zip(accepted.rounds, accepted.weights, strict=True):
            accepted_weights[session.round(round_id).expert] = weight
    kind: Slot[Pool] = in_session(f"pool {grade_id}", accepted.pool if accepted else "linear", POOLS)
    weighting: Slot[Weighting] = in_session(
        f"weighting {grade_id}", accepted.weighting if accepted else "equal", WEIGHTINGS
    )
    chosen_weights = [
        in_session(f"weight {round_.expert} {grade_id}", accepted_weights.get(round_.expert, 1.0)) for round_ in rounds
    ]
    min_answers, cut_off = cooke_rules()
    return _GradePool(
        session=session,
        rounds=rounds,
        chosen_weights=chosen_weights,
        kind=kind,
        weighting=weighting,
        min_answers=min_answers,
        cut_off=cut_off,
    )


def pool(ws: Workspace) -> None:
    """Let the analyst pool the experts' newest rounds for the grade in view, and accept the pool or have it discussed."""
    session = ws.session
    grade_id = ws.grade.id
    rounds = panel_rounds(session, grade_id)
    if len(rounds) < 2:
        st.info("A pool needs rounds from two experts or more. Add an expert on the Elicit page, or import a panel.")
        return
    choices = _grade_pool(session, grade_id, rounds)

    def discuss() -> None:
        if change(panel_actions.start_consensus, grade_id, choices.prior()):
            ws.expert_id = next(expert.id for expert in ws.session.experts if expert.consensus)
            go_to("elicit")

    def losses() -> list[str]:
        consensus_ids = [expert.id for expert in ws.session.experts if expert.consensus]
        return [loss for expert_id in consensus_ids for loss in answers_at_risk(ws, expert_id, grade_id)]

    basis = Basis(PANEL, grade_id)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.switch("Pool", POOLS, *choices.kind.bound, help=POOL_HELP)
        fields.switch("Weights", WEIGHTINGS, *choices.weighting.bound)
        fields.button(
            "Accept the pool as the prior", f"accept pool {grade_id}", choices.accept, rests_on=basis, type="primary"
        )
        fields.careful_button("Start a consensus round", f"consensus {grade_id}", discuss, losses, rests_on=basis)
    if session.outside and session.pools_outside:
        share = f"{session.outside.weight:.0%}"
        st.caption(
            plain(f"This is the experts' own pool. In the prior it is joined by {session.outside.name}, at {share}.")
        )
    if choices.weighting.value == "chosen":
        with st.container(horizontal=True):
            for round_, weight in zip(rounds, choices.chosen_weights, strict=True):
                label = plain(f"Weight of {session.expert(round_.expert).name}")
                fields.number(label, *weight.bound, WEIGHT, width=170)
    if choices.weighting.value == "cooke":
        cooke_scoring(ws, choices.names)
    pooled = choices.prior()
    priors = {session.round_label(round_): round_.prior for round_ in rounds}
    priors["Pool"] = pooled
    display.chart(result_figures.overlay(priors, ws.unit, highlight="Pool"), "The experts and their pool")
    display.table(panel_tables.side_by_side(priors, choices.weights()))


def _panel_importer(grade_id: str) -> None:
    """Take a panel's files, name its experts, and offer to import them. A SHELF file's views go to this grade."""
    held = files.held("panel")
    unit = in_browser("panel unit", "", files.UNITS)

    def hold_too(uploads: dict[str, bytes]) -> None:
        held.hold(held.contents | uploads)

    def import_panel() -> None:
        panel = read_panel(held.contents, files.unit_of(unit))
        if panel.study:
            is_done = change(panel_actions.import_study, panel.study, panel.source)
        else:
            is_done = change(panel_actions.import_views, grade_id, panel.views, panel.source)
        if is_done:
            held.forget()

    label = "A SHELF CSV, or EXCALIBUR's .dtt and .rls together"
    files.uploader(label, "panel", hold_too, accept_multiple_files=True, max_upload_size=files.SMALL_FILE_MB)
    if held.contents:
        files.show_held("panel", held)
        fields.choice("A SHELF file's rates are in", files.UNITS, *unit.bound)
        panel = read_panel(held.contents, files.unit_of(unit))
        st.text(without_controls("\n".join([f"Experts: {', '.join(panel.names)}", *panel.notes])))
        fields.button("Import these experts", "import panel", import_panel, type="primary")


def _panel_downloads(session: Session, grade: Grade) -> None:
    """Offer the experts' newest rounds in SHELF's two layouts, if there are any."""
    rounds = panel_rounds(session, grade.id)
    if not rounds:
        return
    for label, name, for_the_app in (
        ("The panel for SHELF's workshop app: five rows", "shelf-app.csv", True),
        ("The panel for readSHELFcsv in R: every quantile", "shelf-r.csv", False),
    ):
        table = panel_tables.shelf_table(session, rounds, for_the_app)
        st.download_button(label, partial(table.to_csv, "utf-8"), name, on_click="ignore")


def _prior_downloads(session: Session, grade: Grade) -> None:
    """Offer the grade's accepted prior as quantiles, parameters and draws. Each file is made on the click."""
    prior = accepted_prior(session, grade)
    if not prior:
        st.caption("Once a prior is accepted it can be exported as quantiles, parameters or draws.")
        return

    def offer(form: str, name: str, make: Callable[[], bytes]) -> None:
        st.download_button(f"The accepted prior, as {form}", make, name, on_click="ignore")

    offer("quantiles", "prior-quantiles.csv", lambda: panel_tables.quantile_table(prior).to_csv())
    offer("parameters", "prior-parameters.json", lambda: panel_tables.parameters_json(session, grade).encode())
    offer(f"{panel_tables.DRAWS:,} draws", "prior-draws.csv", lambda: panel_tables.draws_table(prior).to_csv())


def exchange(ws: Workspace) -> None:
    """Draw the import of a panel beside the exports of the grade in view."""
    session = ws.session
    grade = ws.grade
    left, right = st.columns(2, gap="medium")
    with right:
        st.markdown("**Export**")
        _panel_downloads(session, grade)
        _prior_downloads(session, grade)
    with left:
        st.markdown("**Import**")
        _panel_importer(grade.id)
