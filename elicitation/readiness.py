"""Why answers in progress cannot be recorded yet, and what the expert should do about it."""

from pdprior.elicitation.coherence import Unfinished
from pdprior.elicitation.predictive import beta_shapes
from pdprior.elicitation.rounds import Draft
from pdprior.engine.errors import InputError, listed


def _roulette_hindrance(draft: Draft) -> str:
    """Why the draft cannot be recorded from its chips; empty if they do not stand in the way."""
    if draft.roulette is None or not any(draft.roulette.chips):
        return "Place some chips first."
    if draft.method != "roulette":
        return (
            "The chart no longer comes from these chips. To keep it, record under Table. To use the chips, tap a bin."
        )
    return ""


def _predictive_hindrance(draft: Draft) -> str:
    """Why the draft cannot be recorded from its answers about counts of defaults; empty if they do not stand in the way."""
    try:
        if beta_shapes(draft.predictive) is None:
            return "Answer each question above first."
    except InputError:
        return "Correct the answers above first."
    if draft.method != "predictive":
        return "The chart no longer comes from these answers. To keep it, record under Table. To use them, change one."
    return ""


def hindrance(draft: Draft, problem: InputError | None) -> str:
    """Why the draft cannot be recorded from the way of answering that is in view, in words to the expert; empty if it can.

    `problem` is the error that `Draft.preview` gave, if any.
    """
    reason = ""
    if draft.view == "roulette":
        reason = _roulette_hindrance(draft)
    elif draft.view == "predictive":
        reason = _predictive_hindrance(draft)
    if reason:
        return reason
    if isinstance(problem, Unfinished):
        return f"Give the {listed(problem.missing)} first."
    if problem is not None:
        return "Settle what the message above the chart says first."
    return ""
