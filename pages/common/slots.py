"""Places for entries that no result uses yet, so that a refresh does not lose them."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import cast

from pdprior.pages.common.state import Workspace, change, current_workspace, visit
from pdprior.sessions.actions.session_actions import keep_entry
from pdprior.sessions.document import Entry


@dataclass(frozen=True)
class Slot[T: Entry | None]:
    """A named place for one entry, in the session or in the browser."""

    name: str
    default: T
    #: The session that stores the entry. Without one, the browser's tab keeps it under `key`.
    workspace: Workspace | None
    key: str
    #: The values that it may hold. None allows any of the default's type.
    allowed: Container[T] | None = None

    @property
    def value(self) -> T:
        """The entry as it is now, or the default if there is none that fits."""
        entry = visit().browser_entries.get(self.key)
        if entry is None and self.workspace:
            entry = self.workspace.session.entries.get(self.name)
        if isinstance(self.default, float) and type(entry) is int:
            entry = float(entry)
        return cast(T, entry) if self._fits(entry) else self.default

    def _fits(self, entry: object) -> bool:
        """Whether the slot may hold this. Nothing else checks these entries, so one from an edited file can be anything."""
        if entry is None:
            return False
        if self.default is not None and type(entry) is not type(self.default):
            return False
        return self.allowed is None or entry in self.allowed

    def set(self, value: T | None) -> bool:
        """Keep this entry, or with None go back to the default. False if the session refused it."""
        if self.workspace and not self.workspace.is_read_only:
            return change(keep_entry, self.name, value)
        visit().browser_entries[self.key] = value
        return True

    def clear(self) -> bool:
        return self.set(None)

    @property
    def bound(self) -> tuple[str, T, Callable[[T], bool]]:
        """The `name`, `stored` and `save` that a field of this slot takes, as in `fields.text(label, *slot.bound)`."""
        return self.name, self.value, self.set


def in_session[T: Entry | None](name: str, default: T, allowed: Container[T] | None = None) -> Slot[T]:
    """A slot that is stored with the session. For someone who may not change it, the browser keeps it instead."""
    return Slot(name, default, current_workspace(), f"{name} {visit().scope}", allowed)


def in_browser[T: Entry | None](name: str, default: T, allowed: Container[T] | None = None) -> Slot[T]:
    """A slot that this browser tab keeps, and that is never written to the store."""
    return Slot(name, default, None, f"{name} {visit().scope}", allowed)
