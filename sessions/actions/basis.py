"""A click acts on what its page showed. If the session has moved on since, the click is refused, and says how."""

from dataclasses import dataclass

from pdprior.engine.errors import InputError
from pdprior.sessions.document import Event, Session
from pdprior.sessions.log import Action, Edit

_MOST_CHANGES_NAMED = 3


@dataclass(frozen=True)
class Basis:
    """The parts of a session that a click rests on, as the beginnings of their names in `log.parts`."""

    parts: tuple[str, ...]
    #: If the click concerns one grade, other grades' rounds and accepted priors do not count.
    grade_id: str | None = None

    def changes(self, session: Session) -> list[Event]:
        """The log's entries that changed any of these parts."""
        ignored = set()
        if self.grade_id:
            ignored |= {f"round/{round_.id}" for round_ in session.rounds if round_.grade != self.grade_id}
            ignored |= {f"accepted/{grade.id}" for grade in session.grades if grade.id != self.grade_id}
        return [
            event
            for event in session.log
            if any(part.startswith(self.parts) and part not in ignored for part in event.changes)
        ]

    def guarding(self, action: Action, changes_seen: int) -> Action:
        """The same action, refused if there are more `changes` than the `changes_seen` that the page knew of."""

        def guarded(edit: Edit) -> str:
            if unseen := self.changes(edit.session)[changes_seen:]:
                raise InputError(
                    f"Nothing was done, because the session changed after this page was drawn: {_summary(unseen)}. "
                    "The page now shows that. Look again, and click again if you still mean it."
                )
            return action(edit)

        return guarded


def _summary(events: list[Event]) -> str:
    """The first few of these changes with their authors, and a count of the rest."""
    phrases = [f"{event.action} ({event.actor})" for event in events[:_MOST_CHANGES_NAMED]]
    if len(events) > _MOST_CHANGES_NAMED:
        phrases.append(f"and {len(events) - _MOST_CHANGES_NAMED} more")
    return "; ".join(phrases)


#: What a choice of priors rests on: the rounds, Cooke's scores, and the priors that it would replace.
PANEL = ("round/", "accepted/", "calibration", "answer/", "grade order", "prior from outside/")
ANSWERS = Basis(PANEL)
OUTSIDE = Basis(("outside", "mapping", "prior from outside/", "grade order"))
COUNTS = Basis(("data",))
#: Every part's name begins with the empty text.
EVERYTHING = Basis(("",))
