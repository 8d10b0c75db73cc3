"""The ways of answering other than the table. Each ends in the draft's statements."""

from collections.abc import Sequence
from contextlib import suppress

from pdprior.elicitation import interview, roulette
from pdprior.elicitation.neighbours import relative_to
from pdprior.elicitation.predictive import beta_shapes
from pdprior.elicitation.priors import describe_beta
from pdprior.elicitation.rounds import Draft, Roulette
from pdprior.elicitation.statements import Limit, Quantile, Statements, quantile_name
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit
from pdprior.sessions.actions.round_actions import edit_draft, save_draft, state_quantile
from pdprior.sessions.analysis.ladder import current_view
from pdprior.sessions.log import Edit


def go_to_step(edit: Edit, expert_id: str, grade_id: str, start: int, step: int, unit: Unit) -> str:
    """Move the interview from the step `start` to `step`. Going on from a question needs a fitting answer to it."""
    is_leaving_question = start > 0
    if is_leaving_question and step > start:
        interview.check_answer(edit.session.draft(expert_id, grade_id), start, unit)
    return edit_draft(edit, expert_id, grade_id, step=step)


def _with_new_quantiles(draft: Draft, stated: Statements) -> Draft:
    """The draft with the quantiles and limits of `stated`.

    The expert's own mean and limits stay. Limits that only stood for empty bins go.
    """
    board = draft.roulette or roulette.EMPTY
    limits_of_empty_bins = (*draft.empty_bins, *roulette.statements_from(board).limits)
    experts_limits = [limit for limit in draft.limits if limit not in limits_of_empty_bins]
    return draft.with_statements(stated.changed(mean=draft.mean, limits=(*experts_limits, *stated.limits)))


def _save_board(edit: Edit, expert_id: str, grade_id: str, board: Roulette) -> str:
    """Store a roulette board, and make its chips the draft's statements."""
    draft = edit.session.draft(expert_id, grade_id)
    if not any(board.chips) and draft.method != "roulette":
        # An empty board must not wipe answers that were given in another way.
        return edit_draft(edit, expert_id, grade_id, roulette=board)
    draft = _with_new_quantiles(draft, roulette.statements_from(board))
    return save_draft(edit, expert_id, grade_id, draft.changed(roulette=board, method="roulette"))


def place_chips(edit: Edit, expert_id: str, grade_id: str, edges: Sequence[float], chips: Sequence[int]) -> str:
    """Set the chips in every bin, between `edges` that are PDs as fractions.

    It takes the whole board as the expert sees it, so that a tap that is sent twice counts once.
    """
    return _save_board(edit, expert_id, grade_id, Roulette(edges=tuple(edges), chips=tuple(chips)))


def answer_relative(edit: Edit, expert_id: str, grade_id: str, other_id: str, times: float, spread: float) -> str:
    """Start a grade's answers from those for the grade `other_id`.

    The median is `times` as high, and the quantiles' log odds lie `spread` times as far from the median's.
    """
    session = edit.session
    other_view = current_view(session, expert_id, other_id)
    if other_view is None:
        raise InputError(f"There are no answers for {session.grade(other_id).name} to start from. Give those first.")
    other_statements, other_prior = other_view
    statements = relative_to(other_statements, other_prior, times, spread)
    draft = session.draft(expert_id, grade_id).with_statements(statements)
    return save_draft(edit, expert_id, grade_id, draft.changed(view="table", method="table", step=interview.LAST_STEP))


def change_bins(edit: Edit, expert_id: str, grade_id: str, edges: Sequence[float]) -> str:
    """Give the roulette board new edges, as fractions. Each chip keeps its place on the scale of PDs."""
    board = edit.session.draft(expert_id, grade_id).roulette or roulette.EMPTY
    return _save_board(edit, expert_id, grade_id, roulette.rebinned(board, edges))


def predict(edit: Edit, /, expert_id: str, grade_id: str, **answers: object) -> str:
    """Store answers about numbers of defaults, as fields of `Predictive`, and state the Beta that they imply.

    Answers that fit no Beta are kept all the same, and the page says what is wrong.
    """
    draft = edit.session.draft(expert_id, grade_id)
    draft = draft.changed(predictive=draft.predictive.changed(**answers))
    with suppress(InputError):
        if shapes := beta_shapes(draft.predictive):
            return _save_beta(edit, expert_id, grade_id, draft, shapes)
    return save_draft(edit, expert_id, grade_id, draft)


def _save_beta(edit: Edit, expert_id: str, grade_id: str, draft: Draft, shapes: tuple[float, float]) -> str:
    """Store the draft with the quantiles and the curve of the Beta on (0, 1) that has these shapes."""
    statements, representation = describe_beta(*shapes, 0, 1, digits=4)
    draft = _with_new_quantiles(draft, statements)
    save_draft(edit, expert_id, grade_id, draft.changed(method="predictive"))
    if draft.mean is not None or draft.limits:
        # The exact shapes ignore the expert's mean and limits, so the Beta is fitted afresh.
        representation = representation.clear_fit()
    # The shapes are stored last, because storing new statements clears them.
    return edit_draft(edit, expert_id, grade_id, representation=representation)


def add_limit(edit: Edit, expert_id: str, grade_id: str, limit: Limit) -> str:
    """Add a limit to the draft's statements, unless it is there already."""
    limits = edit.session.draft(expert_id, grade_id).limits
    return edit_draft(edit, expert_id, grade_id, limits=tuple(dict.fromkeys([*limits, limit])))


def remove_limit(edit: Edit, expert_id: str, grade_id: str, limit: Limit) -> str:
    limits = edit.session.draft(expert_id, grade_id).limits
    return edit_draft(edit, expert_id, grade_id, limits=tuple(other for other in limits if other != limit))


def agree(edit: Edit, expert_id: str, grade_id: str, implied: Quantile) -> str:
    """Note that the expert agrees with a probability that their curve implies."""
    confirmed = edit.session.draft(expert_id, grade_id).confirmed
    return edit_draft(edit, expert_id, grade_id, confirmed=tuple(dict.fromkeys([*confirmed, implied])))


def correct(edit: Edit, expert_id: str, grade_id: str, value: float, above: bool, chance: float | None) -> str:
    """Replace a chance that the curve implies by the expert's own, which becomes a stated quantile.

    `chance` is that of a PD below `value`, or above it if `above` is set. Both numbers are fractions.
    """
    if chance is None or not 0 < chance < 1:
        raise InputError("Give a chance strictly between 0% and 100%.")
    probability = round(1 - chance, 12) if above else chance
    quantiles = edit.session.draft(expert_id, grade_id).statements.quantiles
    if any(quantile.probability == probability for quantile in quantiles):
        raise InputError(
            f"That chance belongs to your {quantile_name(probability)}. Change its value in the table instead."
        )
    return state_quantile(edit, expert_id, grade_id, probability, value)
