"""The server's half of the browser's outbox, which keeps every entry and click until it is acknowledged here.

Each message from the browser lists all that is still unacknowledged. Nearly always Streamlit has reported those entries
too, and they only need acknowledging. The others were lost on the way:

- If this visit drew the widget, it acts as drawn, so a click does what its page showed.
- After a refresh or a restart, the entry goes to the field of the same name, provided that this still shows the same.
"""

import dataclasses
import json
import secrets
import threading
from collections import OrderedDict, deque
from dataclasses import dataclass, replace
from typing import Any

from pdprior.pages.common import entries, runtime
from pdprior.pages.common.entries import Field, screen
from pdprior.pages.common.state import complain, current_workspace, visit

#: Tells this process from an earlier one, whose memory is gone.
PROCESS = secrets.token_hex(4)
#: The key under which outbox.js sends its entries, as if they were a widget's text.
_KEY = "outbox"
#: How many of the latest entries the process remembers, and how many a visit does.
_MOST_IN_PROCESS = 50_000
_MOST_IN_VISIT = 200
#: In characters, for messages.
_LONGEST_PLACE = 200
_LONGEST_QUOTATION = 2000

#: The visit that took each entry, by the entry's id. A message on an old connection can arrive after its replay.
_taken_by: OrderedDict[str, str] = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True, kw_only=True)
class Posted:
    """An entry or a click in the browser's outbox."""

    id: str
    #: The widget's key, and its value as the browser has it. A click's is True.
    key: str
    value: Any
    #: The receipt's line for that widget, and the `stamp`, when the entry was made.
    receipt_line: list[str]
    stamp: str
    #: The widget's label and its page's title.
    place: str


@dataclass
class Ledger:
    """What one visit has done with the entries in the browser's outbox."""

    #: The ids of the latest entries that were dealt with.
    acknowledged: deque[str] = dataclasses.field(default_factory=lambda: deque(maxlen=_MOST_IN_VISIT))
    #: The keys of the widgets that those entries were for, the latest last.
    latest_keys: deque[str] = dataclasses.field(default_factory=lambda: deque(maxlen=_MOST_IN_VISIT))
    #: Entries that wait for `take_missed`, since this visit does not know their widgets. The oldest is first.
    missed: list[Posted] = dataclasses.field(default_factory=list)
    #: The keys of waiting entries whose fields nobody else changed meanwhile.
    unchanged_keys: set[str] = dataclasses.field(default_factory=set)


def _ledger() -> Ledger:
    return visit().part(Ledger)


def acknowledged_ids() -> list[str]:
    """The ids of the latest entries that the browser may drop from its outbox."""
    return list(_ledger().acknowledged)


def stamp() -> str:
    """What the browser notes with each click: the process, and how far the session's record has come."""
    ws = current_workspace()
    if ws is None:
        return PROCESS
    return f"{PROCESS} {len(ws.stored.log)} {len(ws.stored.rounds)} {len(ws.stored.confirmations)}"


def _claim(posted: Posted) -> bool:
    """Reserve this entry for the present visit. False if another visit has taken it."""
    with _lock:
        taker = _taken_by.setdefault(posted.id, visit().id)
        while len(_taken_by) > _MOST_IN_PROCESS:
            _taken_by.popitem(last=False)
    return taker == visit().id


def _parse_outbox(text: str) -> list[Posted]:
    """The entries in this JSON text, oldest first. There are none if any is malformed."""
    try:
        return [
            Posted(
                id=str(item["id"]),
                key=str(item["key"]),
                value=item["value"],
                receipt_line=list(map(str, item["shown"])),
                stamp=str(item["stamp"]),
                place=str(item["place"])[:_LONGEST_PLACE],
            )
            for item in json.loads(text)
        ]
    except ValueError, TypeError, KeyError:
        return []


def _report_second_click(posted: Posted) -> None:
    """Say that a button's second click did not count, if entries came between the two, so that it meant more.

    A button acts once until its page is redrawn.
    """
    latest_keys = _ledger().latest_keys
    if latest_keys and latest_keys[-1] != posted.key:
        visit().lasting_complaints.append(
            f"You clicked {posted.place} again while the first click waited for the server. Only the first counted. "
            "Check what you entered in between, and click again if you still mean it."
        )


def _queue_new_entries(outbox: list[Posted]) -> list[tuple[Posted, Field]]:
    """The new entries for widgets that this visit drew, each with its field. The other new ones are noted as missed."""
    ledger = _ledger()
    queue = []
    for posted in outbox:
        if posted.id in ledger.acknowledged or posted in ledger.missed:
            continue
        if posted.key in screen().fields_by_key and not screen().is_resuming:
            queue.append((posted, screen().fields_by_key[posted.key]))
        else:
            ledger.missed.append(posted)
    return queue


def _take_queued(posted: Posted, field: Field, value: Any) -> None:
    """Acknowledge an entry, and have its field take this value, unless that would act a second time."""
    ledger = _ledger()
    ledger.acknowledged.append(posted.id)
    if not _claim(posted):
        field.held = value
    elif field.kind == "click" and field.held:
        _report_second_click(posted)
    else:
        field.take(value)
    ledger.latest_keys.append(posted.key)


def take_entries() -> None:
    """The first step of a run: act on all that the browser has entered in the widgets that this visit drew.

    The outbox's order is kept, so that a click never acts on what was typed after it. Of what Streamlit reports and the
    outbox does not list, values come before the outbox's entries, and clicks and signals after.
    """
    with visit().lock:
        # Reading may end the run, and acting must not, so all reading comes first.
        outbox_text = runtime.reported_texts().get(_KEY, "")
        reports = entries.read_reports()

        queue = _queue_new_entries(_parse_outbox(outbox_text))
        last_entries = {field: posted for posted, field in queue}
        unlisted = {field: value for field, value in reports.items() if field not in last_entries}
        entries.take_all({field: value for field, value in unlisted.items() if not field.is_momentary})
        for posted, field in queue:
            # Streamlit reports only a field's last value. Earlier ones are known from the outbox alone.
            is_reported = posted is last_entries[field] and field in reports and not field.is_momentary
            value = reports[field] if is_reported else field.decoded(posted.value)
            _take_queued(posted, field, value)
        entries.take_all({field: value for field, value in unlisted.items() if field.is_momentary})


def _may_have_acted(posted: Posted) -> bool:
    """Whether a process that has since ended could have acted on this click.

    It cannot have if the session's record has come no further. Without a session there is no telling.
    """
    process, _, record_then = posted.stamp.partition(" ")
    _, _, record_now = stamp().partition(" ")
    if process == PROCESS:
        return False
    return not record_then or record_then != record_now


def _in_words(posted: Posted) -> str:
    """The entry as the subject of a message. Typed text is quoted, but not a table's edits, which are JSON."""
    if isinstance(posted.value, str) and not posted.value.startswith("{"):
        return f"Your entry '{posted.value[:_LONGEST_QUOTATION]}' for {posted.place}"
    if posted.value is True:
        return f"Your click on {posted.place}"
    return f"Your entry for {posted.place}"


def _give_up(posted: Posted, reason: str) -> None:
    """Say why a missed entry was not stored. Later clicks were made on a page that had it, so they are given up too."""
    ledger = _ledger()
    complain(f"{_in_words(posted)} waited for the connection and was not stored: {reason}")
    later_clicks = [later for later in ledger.missed if later.value is True]
    for click in later_clicks:
        ledger.missed.remove(click)
        ledger.acknowledged.append(click.id)
        if _claim(click):
            complain("The click that followed it was not carried out either.")


def _replay(posted: Posted, field: Field) -> None:
    """Store a missed entry through the field that now has its name, or say why that is no longer right."""
    ledger = _ledger()
    _, digest_then, *first_rows = posted.receipt_line or ["", ""]
    # The widget on screen does not hold this entry, so a copy takes it. The page then shows what was stored.
    copy = replace(field, held=field.stored, accepted=field.stored, earlier_digest=None)
    if field.kind == "table":
        copy.first = tuple(map(tuple, json.loads(first_rows[0]))) if first_rows else field.stored
    value = copy.decoded(posted.value)
    if value == field.stored:
        return
    if field.kind == "click" and posted.key in ledger.latest_keys:
        _report_second_click(posted)
    elif digest_then != field.digest and posted.key not in ledger.unchanged_keys:
        _give_up(posted, "the session has changed since. Look again, and repeat it if you still mean it.")
    elif field.kind == "click" and _may_have_acted(posted):
        complain("The server restarted before it confirmed your last click. Check whether it took effect.")
    else:
        copy.take(value)
        if copy.is_refused and field.kind != "click":
            _give_up(posted, copy.problem or "it was refused.")


def _field_for(posted: Posted) -> Field | None:
    """The field that this run has drawn under the name of the entry's widget, in any edition, or None."""
    name, _, _edition = posted.key.rpartition("--")
    field = screen().shown_by_name.get(name)
    if field and field.drawn_in_run == visit().run:
        return field
    return None


def _note_unchanged_fields() -> None:
    """Note the missed entries whose fields still show what they did when the entry was made.

    All are judged before the first is stored, or that would look like somebody else's change.
    """
    ledger = _ledger()
    for posted in ledger.missed:
        field = _field_for(posted)
        digest_then = posted.receipt_line[1] if len(posted.receipt_line) > 1 else None
        if field and field.kind in ("value", "signal") and digest_then == field.digest:
            ledger.unchanged_keys.add(posted.key)


def _was_taken_when_drawn(posted: Posted) -> bool:
    """Whether the entry's widget has resumed its edition, and so took the entry from Streamlit as it was drawn."""
    resumed = screen().fields_by_key.get(posted.key)
    if resumed is None:
        return False
    return resumed.kind == "value" or bool(resumed.held == resumed.decoded(posted.value))


def take_missed() -> bool:
    """Once the page is drawn, act on the oldest entry from an earlier visit. True if the page must be drawn again."""
    tab = visit()
    ledger = _ledger()
    with tab.lock:
        entries.end_if_replaced()
        if not ledger.missed:
            return False
        _note_unchanged_fields()
        posted = ledger.missed.pop(0)
        ledger.acknowledged.append(posted.id)
        was_taken = _was_taken_when_drawn(posted)
        count_before = len(tab.complaints)
        if _claim(posted) and not was_taken:
            if field := _field_for(posted):
                _replay(posted, field)
            else:
                _give_up(posted, "this page no longer shows that. Go back to it, and repeat it.")
        ledger.latest_keys.append(posted.key)
        # An ordinary complaint would go with the next run, perhaps unread.
        tab.lasting_complaints += tab.complaints[count_before:]
        del tab.complaints[count_before:]
    return True
