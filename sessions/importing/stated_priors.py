"""Priors that are given at once, and not elicited in the app, become a session's accepted rounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.actions.filing_actions import grade_named
from pdprior.sessions.actions.grade_names import spellings_of
from pdprior.sessions.actions.panel_actions import import_views
from pdprior.sessions.actions.scale_actions import derive_priors
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.expert_ladders import elicited_shares
from pdprior.sessions.document import Expert
from pdprior.sessions.importing.prior_table import UNNAMED_EXPERT, PriorTable
from pdprior.sessions.log import Edit


@dataclass(frozen=True)
class StatedPrior:
    """One expert's prior, with all that is needed to record it as a round."""

    statements: Statements
    representation: Representation
    rationale: str
    #: Empty for a prior that names nobody.
    expert: str = ""


def _author(edit: Edit, prior: StatedPrior) -> Expert:
    """The expert whose round this prior becomes, who is added if need be."""
    panel = edit.session.panel
    if not prior.expert and len(panel) == 1:
        return panel[0]
    name = prior.expert or UNNAMED_EXPERT
    return session_actions.expert_named(edit, next(iter(spellings_of(name, (each.name for each in panel))), name))


def record_and_accept(edit: Edit, grade_id: str, views: Sequence[StatedPrior]) -> None:
    """Record each view as its expert's next round for the grade, and accept their pool.

    Views that name their experts join any accepted pool, in which the others keep their rounds and all their weights.
    """
    session = edit.session
    was = session.accepted.get(grade_id) if all(view.expert for view in views) else None
    shares = elicited_shares(session, session.grade(grade_id)) if was else {}
    round_ids = {round_.expert: round_.id for round_ in shares}
    weights = {round_.expert: share * len(shares) for round_, share in shares.items()}
    for view in views:
        expert_id = _author(edit, view).id
        round_actions.add_round(
            edit, expert_id, grade_id, view.statements, view.representation, view.rationale, "imported"
        )
        round_ids[expert_id] = session.rounds[-1].id
        round_actions.take_up(edit, round_ids[expert_id], expert_id)
    if was is None or not shares:
        round_actions.accept(edit, list(round_ids.values()))
        return
    in_order = [weights.get(expert_id, 1.0) for expert_id in round_ids]
    round_actions.accept(edit, list(round_ids.values()), in_order, was.pool, was.weighting, "", was.smoothing)


def import_table(edit: Edit, table: PriorTable, source: str) -> str:
    """Record a round for each row of a table that names its experts. Grades that the session lacks make it the scale."""
    session = edit.session
    known = [grade.name for grade in session.grades]
    if not all(spellings_of(name, known) for name in table.views):
        if table.doubt_about_order:
            raise InputError(table.doubt_about_order)
        session_actions.use_grades(edit, list(table.views))
    for name, views in table.views.items():
        import_views(edit, grade_named(session, name).id, views, source)
    return f"Imported the rounds of {listed(table.experts, 12)} from {source}"


def weigh_experts(edit: Edit, weights: Mapping[str, float]) -> str:
    """Pool each grade's accepted rounds anew, with these weights by the expert's name. Whoever is left out has 1."""
    session = edit.session
    elicited = {
        grade_id: [round_ for round_ in map(session.round, prior.rounds) if round_.method != "derived"]
        for grade_id, prior in session.accepted.items()
    }
    ids = {session.expert(round_.expert).name: round_.expert for rounds in elicited.values() for round_ in rounds}
    by_id = {}
    for name, weight in weights.items():
        spellings = [name] if name in ids else spellings_of(name, ids)
        if len(spellings) != 1:
            known = f"The priors are those of {listed(list(ids), 12)}." if ids else "No expert gave a prior."
            raise InputError(
                f"There is a weight for '{name}', who gave no prior. {known}", remedies=(Remedy("expert_weights"),)
            )
        by_id[ids[spellings[0]]] = weight
    for grade_id, rounds in elicited.items():
        shares = [by_id.get(round_.expert, 1.0) for round_ in rounds]
        if rounds and not any(shares):
            raise InputError(
                f"Everyone who answered {session.grade(grade_id).name} has a weight of 0. Give one of them more."
            )
        if rounds:
            was = session.accepted[grade_id]
            round_actions.accept(edit, [round_.id for round_ in rounds], shares, was.pool, "chosen", "", was.smoothing)
    words = f"Weighed the experts: {', '.join(f'{name} {weight:g}' for name, weight in weights.items())}"
    return f"{words}. {derive_priors(edit)}" if stale_grades(session) else words
