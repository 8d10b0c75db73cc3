"""Starting again from an earlier round."""

from functools import partial
from typing import Any

from pdprior.elicitation.rounds import Round
from pdprior.pages.common import fields
from pdprior.pages.common.state import Workspace, change, go_to
from pdprior.sessions.actions import round_actions


def answers_at_risk(ws: Workspace, expert_id: str, grade_id: str) -> list[str]:
    """What replacing this draft would lose, for a `careful_button`: one phrase if it has unrecorded answers, or none."""
    if not round_actions.has_unrecorded_answers(ws.session, expert_id, grade_id):
        return []
    whose = "your" if ws.is_remote else f"{ws.session.expert(expert_id).name}'s"
    return [f"{whose} unrecorded answers for {ws.session.grade(grade_id).name}"]


def take_up_button(label: str, ws: Workspace, round_: Round, **options: Any) -> None:
    """Draw a button that copies this round into its expert's draft, and opens that on the Elicit page."""

    def take_up() -> None:
        if change(round_actions.take_up, round_.id, round_.expert):
            ws.expert_id = round_.expert
            ws.grade_id = round_.grade
            go_to("elicit")

    losses = partial(answers_at_risk, ws, round_.expert, round_.grade)
    fields.careful_button(label, f"take up {round_.id}", take_up, losses, **options)
