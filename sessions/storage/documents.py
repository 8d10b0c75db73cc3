"""A session as the store's text, and back, with no work repeated for the parts that have not changed."""

import json
import threading
from collections import OrderedDict
from functools import lru_cache

from pydantic import BaseModel, TypeAdapter

from pdprior.elicitation.rounds import Draft, Round
from pdprior.sessions.document import Event, Session
from pdprior.sessions.files import parse
from pdprior.sessions.remembered import remembered

_MOST_CACHED = 16
_AFTER_DRAFTS = '},"rounds":['
_AFTER_ROUNDS = '],"log":['
_AFTER_LOG = "]}"
#: JSON escapes a line break within text, so these two stand only between sections and between items.
_BETWEEN_SECTIONS = "\n\n"
_BETWEEN_ITEMS = ",\n"
_DRAFTS = TypeAdapter(dict[str, Draft])

_as_json = remembered(lambda model: model.model_dump_json())
_cache_lock = threading.Lock()
#: Recent texts with their sessions. The key is the text's length, since hashing a long text costs more than comparing it.
_cache: OrderedDict[int, tuple[str, Session]] = OrderedDict()


def _add_to_cache(text: str, session: Session) -> None:
    """Cache the session that this text holds, and forget the one that has gone unused for longest."""
    with _cache_lock:
        _cache[len(text)] = text, session
        _cache.move_to_end(len(text))
        while len(_cache) > _MOST_CACHED:
            _cache.popitem(last=False)


def _cached_session(text: str) -> Session | None:
    """The session that this very text holds, or None if it is not in the cache."""
    cached = _cache.get(len(text))
    if cached is None:
        return None
    cached_text, session = cached
    return session if cached_text == text else None


def text_of(session: Session) -> str:
    """The session as JSON, in which each draft, round and log entry has a line, and a blank line fences each list."""
    drafts = _BETWEEN_ITEMS.join(f"{json.dumps(key)}:{_as_json(draft)}" for key, draft in session.drafts.items())
    rounds = _BETWEEN_ITEMS.join(map(_as_json, session.rounds))
    log = _BETWEEN_ITEMS.join(map(_as_json, session.log))
    other_fields = session.model_dump_json(exclude={"drafts", "rounds", "log"})
    head = other_fields.removesuffix("}") + ',"drafts":{'
    text = _BETWEEN_SECTIONS.join([head, drafts, _AFTER_DRAFTS, rounds, _AFTER_ROUNDS, log, _AFTER_LOG])
    _add_to_cache(text, session)
    return text


def _lines(section: str) -> list[str]:
    """The line of each item in the drafts, the rounds or the log."""
    return [line for line in section.split(_BETWEEN_ITEMS) if line]


@lru_cache(maxsize=4096)
def _parse_item(kind: type[BaseModel], line: str) -> BaseModel:
    """The round or log entry on this line."""
    return kind.model_validate_json(line)


@lru_cache(maxsize=1024)
def _parse_draft(line: str) -> tuple[str, Draft]:
    """The key and the draft on this line."""
    [(key, draft)] = _DRAFTS.validate_json("{" + line + "}").items()
    return key, draft


def _parse_by_lines(text: str) -> Session:
    """The session in text as `text_of` lays it out. Raises ValueError for text that is laid out in any other way.

    Each line's item is cached, since another process will have changed only a few lines.
    """
    head, drafts, after_drafts, rounds, after_rounds, log, after_log = text.split(_BETWEEN_SECTIONS)
    if (after_drafts, after_rounds, after_log) != (_AFTER_DRAFTS, _AFTER_ROUNDS, _AFTER_LOG):
        raise ValueError
    # The head leaves both the drafts and the whole document open.
    fields = json.loads(head + "}}")
    fields["drafts"] = dict(_parse_draft(line) for line in _lines(drafts))
    fields["rounds"] = [_parse_item(Round, line) for line in _lines(rounds)]
    fields["log"] = [_parse_item(Event, line) for line in _lines(log)]
    return Session.model_validate(fields)


def session_of(text: str) -> Session:
    """The session that the store's text holds, in whatever way its JSON is laid out."""
    session = _cached_session(text)
    if session is None:
        try:
            session = _parse_by_lines(text)
        except ValueError:
            session = parse(text)
    _add_to_cache(text, session)
    return session
