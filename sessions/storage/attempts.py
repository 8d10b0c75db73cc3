"""A commit can succeed and its answer be lost on the way. Trying again must then not do the same actions twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pdprior.sessions.document import Session
from pdprior.sessions.log import Action, changed_parts, parts


@dataclass(frozen=True)
class _Write:
    """One try at storing actions, which may or may not have been committed."""

    #: How many actions, from the start of the list, `after` holds.
    number_of_actions: int
    before: Session
    after: Session

    def is_in(self, current: Session) -> bool:
        """Whether this write reached the store, which now holds the session `current`."""
        if len(self.after.log) > len(self.before.log):
            last = len(self.after.log) - 1
            return last < len(current.log) and current.log[last] == self.after.log[last]
        # Work in progress leaves no entry in the log, so it is known by its content.
        written = parts(self.after)
        stored = parts(current)
        changed = changed_parts(parts(self.before), written)
        return bool(changed) and all(stored.get(name) == written.get(name) for name in changed)


@dataclass
class Attempts:
    """The writes that were tried for one list of actions, which may have grown at its end between tries."""

    _writes: list[_Write] = field(default_factory=list)
    _has_begun: bool = False

    def begin(self) -> bool:
        """Start a try, and return whether it is a second or later one."""
        is_retry = self._has_begun
        self._has_begun = True
        return is_retry

    def note(self, actions: Sequence[Action], before: Session, after: Session) -> None:
        """Remember a write that is about to be tried, in which the actions turn `before` into `after`."""
        self._writes.append(_Write(len(actions), before, after))

    def remaining(self, actions: Sequence[Action], current: Session) -> tuple[Sequence[Action], Session | None]:
        """The actions that `current` still lacks, and the session as the others left it, or None if none reached it."""
        for write in reversed(self._writes):
            if write.is_in(current):
                return actions[write.number_of_actions :], write.after
        return actions, None
