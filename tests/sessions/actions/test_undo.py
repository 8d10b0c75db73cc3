import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError
from pdprior.sessions.actions import filing_actions, panel_actions, round_actions, scale_actions, session_actions
from pdprior.sessions.actions.undo import MOST_KEPT, last_replacement, undo, with_undo
from pdprior.sessions.analysis.pooling import Pooling
from pdprior.sessions.analysis.priors import answered_since
from pdprior.sessions.files import to_json
from pdprior.sessions.importing.typed_counts import type_counts
from pdprior.sessions.log import apply, log_problems, parts
from pdprior.sessions.storage.repository import LinkRepository, Repository
from pdprior.sessions.storage.store import Store
from support import MID_1
from support.sessions import act, beta_session, do


def worked_on():
    """A and B have priors and counts; C has only work in progress."""
    session = beta_session([(2, 400), (4, 200)], [[(500, 2)] * 5, [(300, 6)] * 5], bad_years=(2020, 2024))
    for action in (
        act(session_actions.change_grades, {"g2": {"ead": 7.0, "what_if_last_rate": 0.02}, "g3": {"lgd": 0.3}}),
        act(session_actions.add_grade, "C"),
        act(session_actions.move_grade, "g4", -1),
        act(round_actions.state_quantile, "e1", "g4", 0.5, 0.01),
        act(type_counts, "g4", [(2024.0, 10.0, None)]),
        act(filing_actions.add_margin, "A", 0.1, "For all"),
        act(filing_actions.add_margin, "B", 0.2, "For C", ["g4"]),
        act(panel_actions.add_question, "How many?", 3.0, False),
        act(panel_actions.answer_question, "e1", "q1", 0, 2.0),
        act(round_actions.add_round, "e1", "g2", Statements.of(MID_1), Representation()),
    ):
        session = apply(session, action, "tester")
    return session


START = worked_on()
REPLACING = {
    "spread": act(filing_actions.spread_exposure, 800.0),
    "remove the data": session_actions.clear_data,
    "load a file": act(session_actions.load_data, beta_session([(1, 9)], [[(50, 1)] * 2], 2030).data),
    "correct a count": act(type_counts, "g3", [(2024, 301, 6)]),
    "load a table": act(filing_actions.load_scale, {"A": {"ead": 9.0}, "b": {"lgd": 0.5, "book": 4}}, "t.csv"),
    "remove a margin": act(filing_actions.remove_margins, ["m1"]),
    "remove a question": act(panel_actions.remove_question, "q1", ["Expert 1"]),
    "remove a grade": act(session_actions.remove_grade, "g4", session_actions.unrecorded_work(START, "g4")),
    "accept another round": act(round_actions.accept, ["r3"]),
    "unmark a year": act(filing_actions.mark_bad_years, []),
    "rename": act(session_actions.describe, title="Another title"),
}


def changed(session, action):
    return with_undo(session, apply(session, action, "tester"))


def undone(session):
    return changed(session, act(undo, last_replacement(session).entry))


@pytest.mark.parametrize("name", REPLACING)
def test_an_undo_restores_everything_and_is_logged(name):
    after = changed(START, REPLACING[name])
    assert parts(after) != parts(START)
    back = undone(after)
    assert parts(back) == parts(START)
    assert back.log[:-1] == after.log
    assert back.log[-1].action == f"Undid entry {len(after.log)}: {after.log[-1].action}"
    assert (log_problems(back), last_replacement(back)) == ([], None)


@given(st.lists(st.sampled_from(list(REPLACING)), max_size=MOST_KEPT, unique=True))
def test_any_run_of_changes_can_be_undone_from_the_last(names):
    session = START
    for name in names:
        session = changed(session, REPLACING[name])
    while last_replacement(session):
        session = undone(session)
    logged = {name: content for name, content in parts(START).items() if not name.startswith("typed counts/")}
    assert logged.items() <= parts(session).items()


def test_what_replaces_nothing_offers_no_undo_and_outlasts_one():
    session = changed(START, REPLACING["spread"])
    for action in (
        act(session_actions.change_grade, "g2", pd_in_use=0.01),
        act(session_actions.change_settings, model="binomial"),
        act(filing_actions.mark_bad_years, [2020, 2021, 2024]),
        act(panel_actions.add_question, "And this?", None, False),
    ):
        session = changed(session, action)
    assert len(session.undoable) == 1
    back = undone(session)
    assert (back.grade("g2").ead, back.grade("g3").ead, back.grade("g2").pd_in_use) == (7, None, 0.01)


def test_an_undo_from_a_stale_page_is_refused():
    first = changed(START, REPLACING["spread"])
    with pytest.raises(InputError, match="Nothing was undone"):
        do(changed(first, REPLACING["remove the data"]), undo, last_replacement(first).entry)


def test_undoing_an_acceptance_brings_back_the_warning_of_newer_answers():
    accepted = changed(START, act(scale_actions.accept_panel, Pooling()))
    assert [[grade.name for grade in answered_since(s)] for s in (accepted, undone(accepted))] == [[], ["A"]]


def test_what_was_replaced_stays_in_its_own_store_and_from_experts():
    store = Store()
    repository = Repository(store)
    session_id = repository.add(START)
    emptied = repository.change(session_id, [session_actions.clear_data])
    assert repository.open(session_id).session.undoable == emptied.undoable != ()
    assert "undoable" not in json.loads(to_json(emptied))
    assert repository.open(repository.copy(session_id)).session.undoable == ()
    assert LinkRepository(store, repository.invite(session_id, "e1", 1)).open().session.undoable == ()


def test_counts_are_not_undone_behind_unfinished_typing():
    rows = [(2020.0 + place, 500.0, 2.0) for place in range(5)]
    before = beta_session([(2, 400)], [[(500, 2)] * 5])
    rows[1] = (2021.0, 500.0, 9.0)
    edited = with_undo(before, do(before, type_counts, "g2", rows))
    assert edited.log[last_replacement(edited).entry - 1].action == "Typed the counts of A for 2021"
    assert last_replacement(do(edited, type_counts, "g2", [*rows, (2025.0, None, 1.0)])) is None
