"""Choices that someone tries out on a session which they may not change."""

from dataclasses import dataclass, field

from pdprior.engine.errors import InputError
from pdprior.sessions.document import Session
from pdprior.sessions.log import Action, apply, changed_parts, parts

#: The beginnings of the names, in `log.parts`, of all that a what-if may change.
_MAY_CHANGE = ("settings", "grade/", "add-on/", "results")
_ACTOR = "what-if"


@dataclass
class WhatIf:
    """The actions that someone is trying out, in order. They are never stored."""

    actions: list[Action] = field(default_factory=list)

    def of(self, stored: Session) -> Session:
        """The session with these choices, which only the pages ever see.

        All of them are dropped if one no longer fits the session, or if together they change nothing.
        """
        if not self.actions:
            return stored
        session = stored
        try:
            for action in self.actions:
                session = apply(session, action, _ACTOR)
        except InputError:
            self.actions.clear()
            return stored
        # An action can drop the stored results, even if a later one takes it back.
        if set(changed_parts(parts(stored), parts(session))) <= {"results"}:
            self.actions.clear()
            return stored
        return session

    def add(self, stored: Session, action: Action) -> None:
        """Try out one more action. Refuses one that changes more than the settings, the grades' fields and the add-ons."""
        before = self.of(stored)
        after = apply(before, action, _ACTOR)
        changed = changed_parts(parts(before), parts(after))
        if not all(name.startswith(_MAY_CHANGE) for name in changed):
            raise InputError("This session is read-only, and a what-if can change only its model, margins and capital.")
        self.actions.append(action)
