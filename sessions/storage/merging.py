"""Tell a true conflict from two people changing different things."""

from typing import Any

from pdprior.elicitation.statements import quantile_name
from pdprior.engine.units import format_stated
from pdprior.sessions.document import Session
from pdprior.sessions.log import DRAFT, Parts, changed_parts, parts

#: Lists that are added to rather than replaced, and values that follow from others.
_NEVER_CONFLICT = ("grade order", "expert order", "results", "last_good", "confirmed", "method", "view", "step")
#: Parts in which two people can each change a different field.
_MERGED_BY_FIELD = ("about", "settings", "grade/", "outside", "cycle file", DRAFT)


class Conflict(Exception):
    """Someone else changed the same thing first. The message is fit to show a user."""


def _mergeable_fields(session: Session, session_parts: Parts, name: str) -> dict[str, Any]:
    """The values within the part `name` that can change separately, by field.

    Each quantile of a draft is a field. A part that is not merged by field is one field, under its own name.
    """
    if not name.startswith(_MERGED_BY_FIELD):
        return {name: session_parts.get(name)}
    fields = dict(session_parts.get(name, {}))
    if name.startswith(DRAFT):
        fields.pop("rows", None)
        expert_id, grade_id = name.removeprefix(DRAFT).split("/")
        for row in session.draft(expert_id, grade_id).rows:
            fields[quantile_name(row.probability)] = row.value
    return fields


def _changed_by_both(seen: dict[str, Any], theirs: dict[str, Any], mine: dict[str, Any]) -> set[str]:
    """The names that someone else changed from `seen` to `theirs`, and that I then changed again to `mine`."""
    return set(changed_parts(theirs, mine)) & set(changed_parts(seen, theirs))


def refuse_conflicts(seen: Session | None, current: Session, mine: Session) -> None:
    """Raise a `Conflict` if my actions replace a value that someone else has changed since I saw it.

    `mine` is `current` after my actions, which I chose while looking at `seen`. A `seen` of None overrules them.
    """
    if seen is None or seen is current:
        return
    seen_parts = parts(seen, [current, mine])
    their_parts = parts(current, [seen, mine])
    my_parts = parts(mine, [seen, current])
    for name in _changed_by_both(seen_parts, their_parts, my_parts):
        seen_fields = _mergeable_fields(seen, seen_parts, name)
        their_fields = _mergeable_fields(current, their_parts, name)
        my_fields = _mergeable_fields(mine, my_parts, name)
        for field in _changed_by_both(seen_fields, their_fields, my_fields):
            if field not in _NEVER_CONFLICT:
                raise _conflict(field, their_fields.get(field), is_answer=name.startswith(DRAFT))


def _conflict(field: str, value: object, is_answer: bool) -> Conflict:
    """The conflict over a field that someone else changed first, with their `value` if it is a number or text.

    An expert's answer is shown as a rate.
    """
    change = field.partition("/")[0].replace("_", " ").replace("accepted", "accepted prior")
    if is_answer and isinstance(value, float):
        change += f" to {format_stated(value)}"
    elif isinstance(value, float | str):
        change += f" to {value!r}"
    return Conflict(f"Someone else, or another tab, changed the {change} while this page was open.")
