"""The event log. Each entry hashes the one before it and the parts of the document that it changed.

This shows damage and careless edits. It is no signature: anyone who can edit the file can also rebuild the log.
"""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from operator import is_
from typing import Any

from pydantic import BaseModel, ValidationError

from pdprior.elicitation.rounds import Draft, Round
from pdprior.sessions.document import Event, Session
from pdprior.sessions.labels import entry_error
from pdprior.sessions.leftovers import drop_leftovers
from pdprior.sessions.remembered import remembered

#: The content of each part of a session, by the part's name.
Parts = dict[str, Any]
DRAFT = "draft/"
#: How the names begin of the parts that are work in progress, which the log does not cover.
_UNLOGGED = (DRAFT, "typed counts/", "entry/")


@dataclass(frozen=True)
class Edit:
    """A working copy of a session, and who is changing it when."""

    session: Session
    actor: str
    time: datetime
    #: What else the change brought about, which the person did not ask for. It is logged, and they are told.
    consequences: list[str] = field(default_factory=list)


#: Changes the working copy and returns the words for the log.
Action = Callable[[Edit], str]


@remembered
def _dumped(model: BaseModel) -> Any:
    """A model as JSON values, without the fields that have their default."""
    return model.model_dump(mode="json", exclude_defaults=True)


def _dumped_or_none(model: BaseModel | None) -> Any:
    return None if model is None else _dumped(model)


def _length_of_shared_start(first: Sequence[object], second: Sequence[object]) -> int:
    """How many items at the start of two sequences are the very same objects."""
    for position, is_same in enumerate(map(is_, first, second, strict=False)):
        if not is_same:
            return position
    return min(len(first), len(second))


def _rounds_that_may_differ(session: Session, others: Sequence[Session]) -> list[Round]:
    """The rounds from the first on that is not the very same object in all the others. Without others, all rounds."""
    shared = min((_length_of_shared_start(session.rounds, other.rounds) for other in others), default=0)
    return session.rounds[shared:]


def _drafts_that_may_differ(session: Session, others: Sequence[Session]) -> dict[str, Draft]:
    """The drafts that are not the very same object in all the others. Without others, all drafts."""
    if not others:
        return session.drafts
    return {
        key: draft for other in others for key, draft in session.drafts.items() if other.drafts.get(key) is not draft
    }


def parts(session: Session, beside: Sequence[Session] = ()) -> Parts:
    """The document cut into the units that are logged, that can conflict, and that access is granted to.

    The rounds and drafts that it shares with all the sessions `beside` it are left out, since they cannot differ.
    """
    calibration = session.calibration
    contents = {
        "about": _dumped(session.about),
        "revision": [session.revision, _dumped_or_none(session.origin)],
        "grade order": [grade.id for grade in session.grades],
        "expert order": [expert.id for expert in session.experts],
        **{f"grade/{grade.id}": _dumped(grade) for grade in session.grades},
        **{f"expert/{expert.id}": _dumped(expert) for expert in session.experts},
        **{f"round/{round_.id}": _dumped(round_) for round_ in _rounds_that_may_differ(session, beside)},
        **{DRAFT + key: _dumped(draft) for key, draft in _drafts_that_may_differ(session, beside).items()},
        **{f"confirmation/{confirmation.round}": _dumped(confirmation) for confirmation in session.confirmations},
        "calibration": _dumped(calibration.changed(answers=())),
        **{f"answer/{answer.expert}/{answer.question}": _dumped(answer) for answer in calibration.answers},
        "shared rounds": list(session.shared_rounds),
        **{f"accepted/{grade}": _dumped(accepted) for grade, accepted in session.accepted.items()},
        "data": _dumped_or_none(session.data),
        "outside": _dumped_or_none(session.outside),
        "mapping": [_dumped(row) for row in session.mapping] or None,
        **{f"prior from outside/{grade}": _dumped(prior) for grade, prior in session.outside_priors.items()},
        "sharing of outside": None if session.outside_shared == "never" else session.outside_shared,
        "cycle file": _dumped_or_none(session.cycle_file),
        **{f"typed counts/{grade}": rows for grade, rows in session.typed_rows.items()},
        **{f"entry/{name}": entry for name, entry in session.entries.items()},
        "settings": _dumped(session.settings),
        **{f"add-on/{add_on.id}": _dumped(add_on) for add_on in session.add_ons},
        **{f"threshold/{test}": _dumped(limits) for test, limits in session.thresholds.items()},
        "last year": _dumped_or_none(session.last_year),
        "decision": _dumped(session.decision) or None,
        "results": _dumped_or_none(session.results),
        "sign-off": _dumped_or_none(session.sign_off),
    }
    return {name: content for name, content in contents.items() if content is not None}


def _whole_floats_as_ints(content: Any) -> Any:
    """JSON values with 1.0 turned into 1 throughout. Editors do that to a file, and it is no change."""
    if isinstance(content, dict):
        return {key: _whole_floats_as_ints(value) for key, value in content.items()}
    if isinstance(content, list):
        return [_whole_floats_as_ints(value) for value in content]
    if isinstance(content, float) and content.is_integer():
        return int(content)
    return content


def digest(content: Any) -> str:
    """The SHA-256 of a part's content, as the log records it."""
    text = json.dumps(_whole_floats_as_ints(content), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _event_hash(event: Event) -> str:
    """The digest of everything in an event but its own hash."""
    return digest(event.model_dump(mode="json", exclude={"hash"}, exclude_defaults=True))


def changed_parts(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """The sorted names of the parts that were added, changed or removed. A content of None counts as absent."""
    changed = []
    for name, new in after.items():
        old = before.get(name)
        # Most parts are the very same object, and testing for that is much quicker than comparing them.
        if old is not new and old != new:
            changed.append(name)
    removed = [name for name in before.keys() - after.keys() if before[name] is not None]
    return sorted(changed + removed)


def _working_copy(session: Session) -> Session:
    """A copy with lists and dicts of its own. The items in them are frozen, and so can be shared."""
    containers = {name: value.copy() for name, value in session if isinstance(value, list | dict)}
    return session.model_copy(update=containers)


def _append_event(log: list[Event], edit: Edit, words: str, changes: dict[str, str | None]) -> None:
    """Add an entry for this edit to the log, chained to the entry before it."""
    event = Event(
        time=edit.time,
        actor=edit.actor,
        action=". ".join([words, *edit.consequences]),
        changes=changes,
        previous=log[-1].hash if log else "",
        hash="",
    )
    log.append(event.changed(hash=_event_hash(event)))


def apply(session: Session, action: Action, actor: str) -> Session:
    """A new session with the action done and logged. Any change of the inputs drops the stored results."""
    edit = Edit(_working_copy(session), actor, datetime.now(UTC).replace(microsecond=0))
    try:
        words = action(edit)
        edit.consequences.extend(drop_leftovers(session, edit.session))
        edited = Session.model_validate(dict(edit.session))
    except ValidationError as error:
        raise entry_error(error) from None

    if session.log:
        before = parts(session, beside=[edited])
        after = parts(edited, beside=[session])
    else:
        # The first entry records every part.
        before = {}
        after = parts(edited)
    logged = [name for name in changed_parts(before, after) if not name.startswith(_UNLOGGED)]
    if not logged:
        return edited

    if edited.results and "results" not in logged and not edited.sign_off:
        edited.results = None
        logged.append("results")
        del after["results"]
    changes = {name: digest(after[name]) if name in after else None for name in logged}
    _append_event(edited.log, edit, words, changes)
    return edited


def _chain_problems(log: Sequence[Event]) -> list[str]:
    """A sentence for each entry that does not match its own hash, or that of the entry before."""
    problems = []
    previous_hash = ""
    for number, event in enumerate(log, 1):
        if event.hash != _event_hash(event):
            problems.append(f"Log entry {number} has been altered.")
        if event.previous != previous_hash:
            problems.append(f"Log entry {number} does not follow the one before: entries were removed or reordered.")
        previous_hash = event.hash
    return problems


def _content_problems(session: Session) -> list[str]:
    """A sentence for each part of the document that is not as the log last recorded it."""
    recorded = {name: part_digest for event in session.log for name, part_digest in event.changes.items()}
    actual = {name: digest(content) for name, content in parts(session).items() if not name.startswith(_UNLOGGED)}
    problems = []
    for name in changed_parts(recorded, actual):
        verb = "is missing" if name not in actual else "differs from what the log recorded"
        problems.append(f"The part '{name}' {verb}.")
    return problems


def log_problems(session: Session) -> list[str]:
    """A sentence for each place where the document and its log disagree. Empty for a file as the product wrote it."""
    if not session.log:
        return ["The log is empty, so nothing in the file can be checked."]
    return _chain_problems(session.log) + _content_problems(session)
