"""Changes that the store did not take at first, on SQLite with faults put in by the test."""

from contextlib import contextmanager
from threading import Event

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdprior.engine.errors import InputError, StoreError
from pdprior.sessions.actions import panel_actions, round_actions, session_actions, team_actions
from pdprior.sessions.files import from_json, to_json
from pdprior.sessions.log import log_problems
from pdprior.sessions.storage import editor
from pdprior.sessions.storage.editor import Editor
from pdprior.sessions.storage.merging import Conflict
from pdprior.sessions.storage.repository import LinkRepository, Repository
from pdprior.sessions.storage.store import Store
from support.sessions import act, do, scale_session


class FaultyStore(Store):
    """`down` refuses a transaction. `deaf` commits it, and then reports a failure all the same."""

    fault = None

    @contextmanager
    def transaction(self, is_retry=False):
        if self.fault == "down":
            raise StoreError("Down.")
        with super().transaction(is_retry) as connection:
            yield connection
        if self.fault == "deaf":
            raise StoreError("No answer.")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return FaultyStore(f"sqlite:///{tmp_path_factory.mktemp('store') / 's.db'}")


@pytest.fixture(autouse=True)
def no_retry_but_the_tests(store, monkeypatch):
    store.fault = None
    monkeypatch.setattr(editor, "RETRY_SECONDS", 3600)
    monkeypatch.setattr(editor, "_retrying", set())


def opened(store, by_link=False):
    store.fault = None
    session_id = Repository(store).add(scale_session())
    repository = LinkRepository(store, Repository(store).invite(session_id, "e1", 1)) if by_link else Repository(store)
    return Editor(
        repository, session_id
    ), lambda: Repository(Store(f"sqlite:///{store.place}")).open(session_id).session


def median(value):
    return act(round_actions.state_quantile, "e1", "g2", 0.5, value)


def record(edit):
    return round_actions.record_round(edit, "e1", "g2", edit.session.draft("e1", "g2"))


FAULTS = st.sampled_from([None, "down", "deaf"])


@pytest.mark.slow
@given(st.lists(st.tuples(st.sampled_from(["type", "record", "retry"]), FAULTS), max_size=10), st.booleans())
def test_whatever_fails_each_change_is_stored_once_and_announced_after(store, steps, by_link):
    (mine, stored), value, recorded, announced = opened(store, by_link), 0.01, [0.01], []
    for number, (step, store.fault) in enumerate(steps):
        if step == "type":
            mine.change(median(value := 0.008 + number / 10_000))
        elif step == "record":
            recorded.append(value)
            mine.change(record, f"Round {len(recorded)}")
        else:
            mine.retry()
        announced += mine.take_announcements()
        assert len(announced) < len(stored().rounds_of("g2"))
    store.fault = None
    mine.refresh()
    assert (mine.waiting, mine.trouble, log_problems(stored())) == ([], None, [])
    assert [round_.statements.inner[1].value for round_ in stored().rounds_of("g2")] == recorded
    assert stored().draft("e1", "g2").statements.inner[1].value == value
    assert announced + mine.take_announcements() == [f"Round {n}" for n in range(2, len(recorded) + 1)]


def test_a_sign_off_whose_answer_was_lost_is_not_refused_as_a_change_to_a_frozen_session(store):
    mine, stored = opened(store)
    store.fault = "deaf"
    mine.change(act(team_actions.sign_off, mine.session))
    assert not mine.has_stored("sign-off")
    store.fault = None
    mine.retry()
    assert (mine.trouble, mine.stored.sign_off) == (None, stored().sign_off)


def test_a_session_is_added_once_however_often_that_is_tried(store):
    repository, before = Repository(store), len(Repository(store).listing())
    store.fault = "deaf"
    with pytest.raises(StoreError):
        repository.add(scale_session(), "ticket")
    store.fault = None
    session_id = repository.add(scale_session(), "ticket")
    assert repository.copy(session_id, "another") == repository.copy(session_id, "another") != session_id
    assert len(repository.listing()) == before + 2


def test_a_refused_change_does_not_take_the_waiting_ones_with_it(store):
    mine, stored = opened(store)
    store.fault = "down"
    mine.change(median(0.011))
    with pytest.raises(InputError, match="already a grade"):
        mine.change(act(session_actions.add_grade, "A"))
    store.fault = None
    mine.refresh()
    assert stored().draft("e1", "g2").statements.inner[1].value == 0.011


@pytest.mark.parametrize("meanwhile", ["edited", "signed off"])
def test_a_change_that_can_no_longer_be_stored_stays_on_screen_with_the_reason(store, meanwhile):
    mine, stored = opened(store)
    store.fault = "down"
    mine.change(median(0.011))
    store.fault = None
    Repository(store).change(
        mine.id, [median(0.009) if meanwhile == "edited" else act(team_actions.sign_off, stored())]
    )
    theirs = stored()
    mine.refresh()
    assert isinstance(mine.trouble, Conflict if meanwhile == "edited" else InputError)
    assert (mine.session.draft("e1", "g2").statements.inner[1].value, stored()) == (0.011, theirs)


def test_waiting_changes_are_stored_with_nobody_looking(store, monkeypatch):
    monkeypatch.setattr(editor, "RETRY_SECONDS", 0.01)
    (mine, stored), done = opened(store), Event()

    def record_and_tell(edit):
        if store.fault is None:
            done.set()
        return record(edit)

    store.fault = "down"
    mine.change(record_and_tell)
    store.fault = None
    assert done.wait(60)
    mine.take_announcements()
    assert len(stored().rounds_of("g2")) == 2


def test_answers_that_arrive_after_the_question_was_asked_are_not_removed():
    session = do(
        do(scale_session(), session_actions.add_grade, "D"), round_actions.state_quantile, "e1", "g5", 0.5, 0.02
    )
    agreed = session_actions.unrecorded_work(session, "g5")
    assert len(do(session, session_actions.remove_grade, "g5", agreed).grades) == 3
    session = do(do(session, session_actions.add_expert, "Late"), round_actions.edit_draft, "e2", "g5", rationale="Why")
    with pytest.raises(InputError, match="unrecorded answers of Late"):
        do(session, session_actions.remove_grade, "g5", agreed)
    session = do(
        do(session, panel_actions.add_question, "?", 1, False), panel_actions.answer_question, "e2", "q1", 0, 0
    )
    with pytest.raises(InputError, match="Late answered it"):
        do(session, panel_actions.remove_question, "q1")


def test_entries_in_progress_are_exported_but_not_logged():
    before = scale_session()
    after = from_json(
        to_json(do(do(before, session_actions.keep_entry, "weight", 2.5), session_actions.keep_entry, "count", 3))
    )
    assert (after.entries, after.log, log_problems(after)) == ({"weight": 2.5, "count": 3}, before.log, [])
    assert "entries" not in to_json(before)
