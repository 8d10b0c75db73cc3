"""What the server remembers of one browser tab, and the one way that a page changes the open session.

Streamlit can abandon a run at any of its own calls, `st.session_state` included. The work that an entry or a click
asks for therefore uses this module and never `st`, so that it is done whole or not at all.
"""

import logging
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Concatenate, ParamSpec

import streamlit as st

from pdprior.elicitation.rounds import Draft
from pdprior.engine.errors import InputError, StoreError
from pdprior.engine.stopping import stoppable
from pdprior.engine.units import Unit
from pdprior.intake.questions import Question
from pdprior.sessions.actions.basis import Basis
from pdprior.sessions.actions.current_defaults import (
    adopt_current_defaults,
    describe_migration,
    has_old_defaults,
    with_current_defaults,
)
from pdprior.sessions.document import Entry, Expert, Grade, Session
from pdprior.sessions.log import Action, Edit, log_problems
from pdprior.sessions.storage.editor import Editor
from pdprior.sessions.storage.repository import LinkRepository, Repository
from pdprior.sessions.storage.what_if import WhatIf

P = ParamSpec("P")

#: The `visit` and the `workspace` of the run on this thread.
_thread = threading.local()


class PageEnded(Exception):
    """The page has nothing more to show. Unlike `st.stop`, this lets the run finish."""


class Workspace(Editor):
    """An open session, and the part of it that is in view."""

    def __init__(self, repository: Repository | LinkRepository, session_id: str) -> None:
        super().__init__(repository, session_id)
        #: The grade, the expert and the page's tab that are in view. Empty stands for the first.
        self.grade_id = ""
        self.expert_id = ""
        self.tab = ""
        #: Whether the page in view is one that opens on all grades together, and no grade has been chosen on it.
        self.wants_portfolio = False
        self.unit: Unit = "percent"
        self.was_edited_outside = not self.is_remote and bool(log_problems(self.session))
        #: The expert's id and the secret of the link made last, which the store does not keep.
        self.new_link: tuple[str, str] | None = None
        #: The chart's view, once the expert has chosen one.
        self.chart_view: str | None = None
        #: The choices of someone who may not change the session, and whether the page in view applies them.
        self.what_if = WhatIf()
        self.is_exploring = False
        #: While a click is being carried out: what it rests on, and how many changes to that its page knew of.
        self._basis: tuple[Basis, int] | None = None
        #: What this visit changed in an unsigned session of an earlier release, until the person dismisses it.
        self.migration_notes: list[str] = []
        if not self.is_remote and has_old_defaults(self.session):
            self.migration_notes = describe_migration(self.session)
            if not self.is_read_only:
                self.change(adopt_current_defaults)

    @contextmanager
    def resting_on(self, basis: Basis, changes_seen: int) -> Iterator[None]:
        """The first change made within is refused if the basis has changed since the page was drawn."""
        self._basis = basis, changes_seen
        try:
            yield
        finally:
            self._basis = None

    def explore(self, is_exploring: bool) -> None:
        """On the pages that show results, whoever may not change the session sees it with their own choices."""
        self.is_exploring = is_exploring and self.is_read_only and not self.waiting
        if not self.is_read_only:
            self.what_if = WhatIf()
        if not self.waiting:
            self.session = self.what_if.of(self._shown) if self.is_exploring else self._shown

    @property
    def _shown(self) -> Session:
        """The stored session. A reviewer cannot store a migration, and sees the figures that an editor would."""
        return with_current_defaults(self.stored, self.repository.actor) if self.role == "reviewer" else self.stored

    def change(self, action: Action, announcement: str = "") -> None:
        """Store the action or, while exploring, add it to the what-if. One that is refused raises InputError."""
        if self._basis:
            basis, changes_seen = self._basis
            self._basis = None
            action = basis.guarding(action, changes_seen)
        if not self.is_exploring:
            super().change(action, announcement)
            return
        self.what_if.add(self._shown, action)
        self.explore(True)

    @property
    def shows_what_if(self) -> bool:
        """Whether the figures on screen rest on choices that are not stored."""
        return self.is_exploring and bool(self.what_if.actions)

    @property
    def grades(self) -> list[Grade]:
        """The grades that this person works on: for a remote expert, only those that are asked about."""
        return self.session.asked_grades if self.is_remote else self.session.grades

    @property
    def grade(self) -> Grade:
        """The grade in view: the chosen one, or else the first."""
        return next((grade for grade in self.grades if grade.id == self.grade_id), self.grades[0])

    @property
    def shows_portfolio(self) -> bool:
        """Whether all grades are in view together. Counts are typed for one grade at a time."""
        return self.wants_portfolio and len(self.grades) > 1 and self.tab != "type-counts"

    @property
    def expert(self) -> Expert:
        """The expert who is answering: the chosen one, or else the first."""
        return next((expert for expert in self.session.experts if expert.id == self.expert_id), self.session.experts[0])

    @property
    def is_remote(self) -> bool:
        """Whether this person is an expert who came by a private link."""
        return self.role == "expert"

    @property
    def draft(self) -> Draft:
        """The answers in progress of the expert and the grade in view."""
        return self.session.draft(self.expert.id, self.grade.id)


@dataclass
class Visit:
    """One browser tab. A refresh begins a new visit, and so does a new connection after a long break."""

    #: A run that is being abandoned can overlap with the next.
    lock: threading.RLock = field(default_factory=threading.RLock)
    #: How many runs have begun, the present one included.
    run: int = 0
    id: str = field(default_factory=secrets.token_hex)

    #: The id of the session that should be open, and those that are: one stays for as long as its changes wait.
    wanted_session: str | None = None
    workspaces: dict[str, Workspace] = field(default_factory=dict)
    #: Added to the names of fields and slots, to tell the open session's from those of other sessions.
    scope: str = ""
    #: The page in view, and the one to go to.
    page: str | None = None
    destination: str | None = None
    #: The session in the browser's address at the last run, and the one that was last written there.
    session_in_address: str | None = None
    session_last_written: str | None = None
    #: Whether a button has chosen `wanted_session` since then, which no address overrules.
    is_session_chosen: bool = False
    #: The parameters of an address that has yet to take effect.
    pending_address: dict[str, str] = field(default_factory=dict)

    #: Entries that the browser keeps in place of the store, by key. None tells it to forget one.
    browser_entries: dict[str, Entry | None] = field(default_factory=dict)

    #: Errors for the top of the page, and how many of them have been drawn. Those go when the run finishes.
    complaints: list[str] = field(default_factory=list)
    complaints_shown: int = 0
    #: What became of entries that waited and could not be stored. These stay until they are dismissed.
    lasting_complaints: list[str] = field(default_factory=list)
    #: News that has yet to be shown as a toast.
    announcements: list[str] = field(default_factory=list)
    #: Makes a second try at adding a session harmless.
    ticket: str = field(default_factory=secrets.token_hex)

    _parts: dict[type, Any] = field(default_factory=dict)

    def part[Part](self, kind: type[Part]) -> Part:
        """This visit's one object of a class in which another module keeps its state. It is made on first use."""
        # Overlapping runs must get the same object, which `setdefault` ensures without the lock.
        part: Part = self._parts.setdefault(kind, kind())
        return part


def begin_run() -> None:
    """Count a new run of the tab's visit, and make that visit this thread's, with no session open yet."""
    tab: Visit = st.session_state.setdefault("visit", Visit())
    _thread.visit = tab
    _thread.workspace = None
    tab.run += 1


def visit() -> Visit:
    """The visit whose run is on this thread."""
    tab: Visit = _thread.visit
    return tab


def current_workspace() -> Workspace | None:
    """The session that pages now show and actions now change, or None if none is open."""
    ws: Workspace | None = _thread.workspace
    return ws


def make_current(ws: Workspace | None) -> None:
    """Have pages show this session, and actions change it."""
    _thread.workspace = ws


def workspace(title: str | None = None) -> Workspace:
    """Draw the page's title, if one is given, and return the open session. Without one the page says so and ends."""
    if title:
        st.title(title, anchor=False)
    ws = current_workspace()
    if ws is None:
        st.info("No session is open yet.")
        st.page_link("start.py", label="Begin a session or open an example", icon=":material/arrow_forward:")
        raise PageEnded
    return ws


def go_to(page: str | None = None, session_id: str | None = None) -> None:
    """Open this page, this session or both, once the entries and clicks at hand are dealt with."""
    tab = visit()
    tab.destination = page
    if session_id:
        tab.wanted_session = session_id
        tab.is_session_chosen = True


def add_session(add: Callable[[str], str], about: str) -> str:
    """Call `add` with a ticket that stays the same until it succeeds, and return the new session's id."""
    session_id = add(f"{visit().ticket} {about}")
    visit().ticket = secrets.token_hex()
    return session_id


def complain(message: str) -> bool:
    """Show this at the top of the page. Always False, for the work that gives up with it."""
    if message not in visit().complaints:
        visit().complaints.append(message)
    return False


def report_failure() -> str:
    """Log the exception being handled, and return what the user is told instead."""
    logging.getLogger("pdprior").exception("A page failed")
    return "Something went wrong on this page. Your stored work is safe. The server's log has the details."


def message_of(error: Exception) -> str:
    """The error in words for a page. A question is asked without its options, since a page has a field for them."""
    return f"{error.text} Choose it in the field." if isinstance(error, Question) else str(error)


def attempt(work: Callable[[], object]) -> bool:
    """Do the work to its end. False if it returns False, or if it fails, of which the user is then told."""
    try:
        with stoppable(None):
            return work() is not False
    except (InputError, StoreError) as error:
        return complain(message_of(error))
    except Exception:
        return complain(report_failure())


def announcing[**P](words: str, action: Callable[Concatenate[Edit, P], str], *args: P.args, **kwargs: P.kwargs) -> bool:
    """Do an action as `change` does, and say these words once it is stored."""
    return attempt(lambda: workspace().change(lambda edit: action(edit, *args, **kwargs), words))


def replacing[**P](words: str, action: Callable[Concatenate[Edit, P], str], *args: P.args, **kwargs: P.kwargs) -> bool:
    """Do an action that can wipe work, as `announcing` does. If it did, point to the Undo, which may be out of view."""
    ws = workspace()
    undoable_before = ws.session.undoable
    is_done = announcing(words, action, *args, **kwargs)
    if is_done and ws.session.undoable != undoable_before:
        visit().announcements.append("What that replaced can be brought back: Undo is at the top of the page.")
    return is_done


def change[**P](action: Callable[Concatenate[Edit, P], str], *args: P.args, **kwargs: P.kwargs) -> bool:
    """Do an action and store it, at once or as soon as the store allows. False if it was refused."""
    return announcing("", action, *args, **kwargs)


def doing[**P](action: Callable[Concatenate[Edit, P], str], *args: P.args, **kwargs: P.kwargs) -> Callable[[], bool]:
    """A button's work that does an action."""
    return lambda: change(action, *args, **kwargs)


def saver(action: Callable[..., str], *args: object, field: str | None = None) -> Callable[[object], bool]:
    """A field's work that does an action with the new value, as the last argument or as the keyword `field`."""

    def save(value: object) -> bool:
        if field:
            return change(action, *args, **{field: value})
        return change(action, *args, value)

    return save
