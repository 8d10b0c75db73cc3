"""One person's open session: what is stored, and their changes that wait for the store to take them."""

import threading
import time
from dataclasses import dataclass, field

from pdprior.engine.errors import InputError, StoreError
from pdprior.sessions.log import Action, Edit, apply, parts
from pdprior.sessions.storage.access import Denied
from pdprior.sessions.storage.attempts import Attempts
from pdprior.sessions.storage.merging import Conflict
from pdprior.sessions.storage.repository import LinkRepository, Repository, require_unfrozen

RETRY_SECONDS = 3.0

#: Editors whose changes wait for the store. They outlive their browser tab, so a refresh loses nothing.
_retrying: set[Editor] = set()


@dataclass
class Change:
    """An action, and what to tell the person once it is stored."""

    action: Action
    announcement: str = ""
    #: What else the action brought about the last time that it was done, which is the time that was stored.
    consequences: list[str] = field(default_factory=list)

    def __call__(self, edit: Edit) -> str:
        self.consequences = edit.consequences
        return self.action(edit)

    @property
    def news(self) -> list[str]:
        """The sentences to tell the person: the announcement if there is one, and then each consequence."""
        sentences = [f"{words}." for words in self.consequences]
        if self.announcement:
            sentences.insert(0, self.announcement)
        return sentences


class Editor:
    """Stores one person's changes to a session, and keeps them waiting while the store fails or they conflict.

    `stored` is the session as the store last gave it; `session` also has the waiting changes.
    """

    def __init__(self, repository: Repository | LinkRepository, session_id: str) -> None:
        self.id: str = session_id
        # Changes that an earlier tab left waiting are stored first, so that this one opens with them.
        for earlier in _retrying.copy():
            if earlier.id == session_id:
                earlier.retry()
        opened = repository.open(session_id)
        self.repository = repository
        self.role = opened.role
        self.stored = self.session = opened.session
        self.waiting: list[Change] = []
        #: Why changes wait, or why the session could not be read again.
        self.trouble: StoreError | Conflict | InputError | None = None
        self._announcements: list[str] = []
        self._attempts = Attempts()
        self._lock = threading.RLock()

    @property
    def is_read_only(self) -> bool:
        return self.role == "reviewer" or self.session.sign_off is not None

    def has_stored(self, part: str) -> bool:
        """Whether this part of the session, as `log.parts` names it, is in the store as it is on screen."""
        return not self.waiting or parts(self.stored).get(part) == parts(self.session).get(part)

    def change(self, action: Action, announcement: str = "") -> None:
        """Store the action, or keep it waiting. One that is refused raises InputError and leaves no trace."""
        with self._lock:
            if not self.waiting:
                try:
                    self._commit([Change(action, announcement)], overrule=False)
                    return
                except (StoreError, Conflict) as trouble:
                    self.trouble = trouble
            # The store has not checked this change, so what it would refuse is refused here.
            if self.role == "reviewer":
                raise Denied("A reviewer cannot change the session. Ask its owner.")
            require_unfrozen(self.session)
            self.session = apply(self.session, action, self.repository.actor)
            self.waiting.append(Change(action, announcement))
            self._keep_retrying()

    def retry(self, overrule: bool = False) -> None:
        """Try again to store what waits. With `overrule`, it replaces what someone else has changed meanwhile."""
        with self._lock:
            try:
                if self.waiting:
                    self._commit(self.waiting, overrule)
            except (StoreError, Conflict, InputError) as trouble:
                self.trouble = trouble
                self._keep_retrying()

    def refresh(self) -> None:
        """Store what waits, or else fetch what others have changed."""
        with self._lock:
            if self.waiting:
                self.retry()
                return
            try:
                opened = self.repository.open(self.id)
            except StoreError as trouble:
                self.trouble = trouble
                return
            self.stored = self.session = opened.session
            self.role = opened.role
            self.trouble = None

    def discard(self) -> None:
        """Give up the waiting changes, and go back to the session as the store last gave it."""
        with self._lock:
            self.waiting = []
            self.trouble = None
            self.session = self.stored
            self._attempts = Attempts()

    def take_announcements(self) -> list[str]:
        """What to tell the person of the changes that were stored since the last call."""
        with self._lock:
            taken = self._announcements
            self._announcements = []
        return taken

    def _commit(self, changes: list[Change], overrule: bool) -> None:
        """Store these changes, after which nothing waits. With `overrule`, they are not checked for conflicts."""
        if not self.waiting:
            # This is a new list of changes, and no further try at an earlier one.
            self._attempts = Attempts()
        seen = None if overrule else self.stored
        self.stored = self.session = self.repository.change(self.id, changes, seen, self._attempts)
        self._announcements += [words for change in changes for words in change.news]
        self.waiting = []
        self.trouble = None

    def _keep_retrying(self) -> None:
        """If the store has failed, start to retry in the background, unless that is already under way."""
        if isinstance(self.trouble, StoreError) and self not in _retrying:
            _retrying.add(self)
            threading.Thread(target=self._retry_while_store_fails, name="pdprior retry", daemon=True).start()

    def _retry_while_store_fails(self) -> None:
        """Retry at intervals, until nothing waits or the trouble is one that only the person can settle."""
        while True:
            time.sleep(RETRY_SECONDS)
            with self._lock:
                self.retry()
                if not self.waiting or not isinstance(self.trouble, StoreError):
                    _retrying.discard(self)
                    return
