"""Tell what a person entered from everything else that moves a widget, and act on it once.

The browser reports every widget's value with every message, changed or not. Three rules make that unambiguous:

1. A widget's default is the value that it holds, so a reset changes nothing.
2. The server never overwrites a widget. To show another value it draws a new *edition*, under a new key. Any change
   that a key reports is therefore an entry, and a message that was already under way cannot undo anything.
3. Each run leaves a *receipt* in the browser: the editions on screen, and what was stored for each. A server that
   has lost its memory reads it, and can still tell an entry from a value that has merely gone out of date.

Entries are found by comparing values at the start of each run, not by Streamlit's callbacks, which an abandoned run
drops. A button is a field that goes from False to True once in each edition. `outbox` makes up for lost messages.
"""

import dataclasses
import json
import secrets
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import streamlit as st

from pdprior.pages.common import runtime
from pdprior.pages.common.state import Workspace, attempt, complain, current_workspace, make_current, visit

#: A *value* is shown and stored. A *table* reports edits to its first content, which a new visit does not know; it
#: is saved as the rows before and after. A *file* is let go as soon as it is taken. A *click* and a *signal* are
#: reported only once; a signal has a serial number, and so needs no new edition.
Kind = Literal["value", "table", "file", "click", "signal"]
#: Tells whether a value on screen stands for the stored one.
SameAsStored = Callable[[Any], bool]
#: Each field's `receipt_line`, by the digest of its name.
Receipt = dict[str, list[str]]

_RECEIPT_KEY = "receipt"
#: Values come first, and clicks last, so that a button acts on what was just typed or tapped.
_ORDER_OF_TAKING: dict[Kind, int] = {"value": 0, "table": 0, "file": 0, "signal": 1, "click": 2}
#: A widget that has left the page can still report for this many runs, since messages cross.
_GRACE_RUNS = 8


class Unreadable(Exception):
    """Text that is not what its field asks for. The message is shown beside the field."""


def _as_it_is(field: Field, reported: Any) -> Any:
    """The `read` or `decode` of a widget whose value needs no conversion."""
    return reported


def _save_nothing(entry: Any) -> bool:
    """The `save` of a field that has been forgotten."""
    return False


def _digest(value: object) -> str:
    """A short checksum of the value's `repr`, which is the same in every process."""
    return f"{zlib.crc32(repr(value).encode(errors='replace')):x}"


@dataclass(eq=False, kw_only=True)
class Field:
    """One edition of a widget: what the browser holds in it, what is stored, and how an entry gets from one to the other."""

    name: str
    #: Six random hexadecimal digits, by which the browser's scripts know a field's key.
    edition: str
    kind: Kind
    #: The value that this edition began with, the one that the browser holds now, and the last one known to be stored.
    first: Any
    held: Any
    stored: Any
    #: The options or limits. Streamlit resets a widget whose own have changed.
    #: For a click or a signal, the state of what it acts on.
    shape: object
    #: The session that the field was drawn for, to which its entries go even if another is open by then.
    workspace: Workspace | None
    #: Stores an entry. It refuses one by returning False or by raising.
    save: Callable[[Any], object]
    #: Turns the widget's value in Streamlit's state into the field's.
    read: Callable[[Field, Any], Any]
    #: Turns the value as the browser's outbox has it into what `read` would give.
    decode: Callable[[Field, Any], Any]
    #: The last value that `save` took. A table's next edit is measured from it.
    accepted: Any
    #: Whether an entry that is refused stays on screen, with the reason beside it.
    keeps_refused: bool
    #: The `digest` on the receipt of an earlier visit, until the browser's value has been compared with it.
    earlier_digest: str | None = None
    #: A click or a signal that `catch` has noted, until it is taken.
    caught: Any = None
    is_refused: bool = False
    #: Why the entry in the field was not stored.
    problem: str = ""
    #: The number of the last run that drew it.
    drawn_in_run: int = 0

    @property
    def key(self) -> str:
        """The widget's key in Streamlit."""
        return f"{self.name}--{self.edition}"

    @property
    def is_momentary(self) -> bool:
        """Whether Streamlit reports an entry only once, in place of with every message."""
        return self.kind in ("click", "signal")

    @property
    def digest(self) -> str:
        """A checksum of what the page showed: the stored value, or the state of what a click or a signal acts on."""
        return _digest(self.shape if self.is_momentary else self.stored)

    @property
    def receipt_line(self) -> list[str]:
        """The edition and the digest, and for a table the rows that it began with, without which its edits mean nothing."""
        if self.kind == "table":
            return [self.edition, self.digest, json.dumps(self.first)]
        return [self.edition, self.digest]

    def decoded(self, posted: Any) -> Any:
        """The value that an entry of the outbox stands for. One that fits no widget of this kind changes nothing."""
        try:
            return self.decode(self, posted)
        except ValueError, TypeError, KeyError, AttributeError:
            return self.held

    def catch(self) -> None:
        """Note a click or a signal, in case this run is abandoned. This is the widget's callback in Streamlit."""
        self.caught = True if self.kind == "click" else self.read(self, st.session_state.get(self.key))

    def reported(self) -> Any:
        """The value that the browser reports for this field, or `held` if it reports none. Reading may end the run."""
        value = self.read(self, st.session_state[self.key]) if self.key in st.session_state else self.held
        if not self.is_momentary:
            return value
        # Streamlit resets these after one run, which is no entry.
        return value or self.caught or self.held

    def take(self, value: Any) -> bool:
        """Store the browser's value if it is an entry. False if the field already held it."""
        earlier_digest = self.earlier_digest
        self.earlier_digest = None
        if value == self.held:
            return False
        entry = (self.accepted, value) if self.kind == "table" else value
        self.held = value
        self.caught = None
        self.problem = ""
        self.is_refused = False
        if earlier_digest == _digest(value):
            # The browser still holds what an earlier visit showed it. That is out of date, and no entry.
            return True
        if earlier_digest is not None and earlier_digest != _digest(self.stored):
            complain(
                f"Your entry '{value}' was not stored, because someone changed that field while this tab was "
                "offline. Enter it again if it should replace theirs."
            )
            return True
        in_view = current_workspace()
        make_current(self.workspace)
        try:
            self._store(entry, value)
        finally:
            make_current(in_view)
            if self.kind == "file":
                self.held = None
                screen().fields_by_key.pop(self.key, None)
        return True

    def _store(self, entry: Any, value: Any) -> None:
        """Save the entry, and note the outcome. `entry` is the new `value`, or for a table the rows before and after."""
        complaints = visit().complaints
        count_before = len(complaints)
        self.is_refused = not attempt(lambda: self._save_or_note_problem(entry))
        if not self.is_refused:
            self.accepted = value
        elif self.keeps_refused and complaints[count_before:]:
            # The reason goes beside the field, in place of the top of the page.
            self.problem = " ".join(complaints[count_before:])
            del complaints[count_before:]

    def _save_or_note_problem(self, entry: Any) -> object:
        """Return what `save` does, or False with the reason in `problem` if the entry cannot be read."""
        try:
            return self.save(entry)
        except Unreadable as problem:
            self.problem = str(problem)
            if self.kind == "table":
                # A table stores its other cells before it raises this.
                _, rows_after = entry
                self.accepted = rows_after
            return False


@dataclass
class Screen:
    """The fields of one visit, and the browser's receipt for them."""

    #: Every edition that may still report an entry.
    fields_by_key: dict[str, Field] = dataclasses.field(default_factory=dict)
    #: The editions that are on screen.
    shown_by_name: dict[str, Field] = dataclasses.field(default_factory=dict)
    #: What the browser says it was last shown.
    receipt: Receipt = dataclasses.field(default_factory=dict)
    #: True until this visit has finished a run. Until then, any receipt is from an earlier visit.
    is_resuming: bool = True


def screen() -> Screen:
    """The fields and the receipt of the visit whose run is on this thread."""
    return visit().part(Screen)


def read_reports() -> dict[Field, Any]:
    """Note the browser's receipt, and return the value that it reports for each field. Reading may end the run."""
    texts = runtime.reported_texts()
    if _RECEIPT_KEY in texts:
        screen().receipt = _parse_receipt(texts[_RECEIPT_KEY])
    fields = screen().fields_by_key.values()
    return {field: field.reported() for field in fields if field.caught or field.key in st.session_state}


def take_all(reported: Mapping[Field, Any]) -> None:
    """Act on whatever is new among these values: first entries, then signals, then clicks."""
    for field in sorted(reported, key=lambda field: _ORDER_OF_TAKING[field.kind]):
        field.take(reported[field])


def _parse_receipt(text: str) -> Receipt:
    """The receipt in this JSON text, or an empty one if the text holds none."""
    try:
        return {
            name: list(map(str, [edition, digest, *rest]))
            for name, (edition, digest, *rest) in json.loads(text).items()
        }
    except ValueError, TypeError, AttributeError:
        return {}


def end_if_replaced() -> None:
    """End this run if a newer one has replaced it, or if its tab has closed. Any use of Streamlit's state does that."""
    st.session_state.get(_RECEIPT_KEY)


def _can_stay(field: Field, stored: object, shape: object, is_same: SameAsStored | None) -> bool:
    """Whether this edition can be drawn again. If not, showing the stored value takes a new one."""
    if field.kind == "signal":
        return True
    if field.shape != shape:
        return False
    if field.key not in st.session_state and field.earlier_digest is None:
        # Streamlit has dropped the widget.
        return False
    if field.keeps_refused and field.is_refused and field.stored == stored:
        return True
    if is_same:
        return is_same(field.held)
    return bool(field.held == stored)


def attach[T](
    name: str,
    stored: Any,
    save: Callable[[Any], object],
    draw: Callable[[Field], T],
    *,
    kind: Kind = "value",
    shape: object = None,
    read: Callable[[Field, Any], Any] = _as_it_is,
    decode: Callable[[Field, Any], Any] = _as_it_is,
    keeps_refused: bool = False,
    is_same: SameAsStored | None = None,
) -> tuple[Field, T]:
    """Draw a widget that shows `stored`, and call `save` with each entry. Returns the field, and what `draw` does.

    `draw` uses the field's `key` and `held`. `is_same` replaces the test that the held value equals the stored one.
    `Field` describes the other keywords.

    An entry that `save` refuses gives way to the stored value, so that results match the inputs shown, unless
    `keeps_refused`. `save` runs before the next run's page does, so it must name the grade and expert that it is for.
    """
    tab = visit()
    ws = current_workspace()
    if ws:
        name = f"{name} {tab.scope}"
    with tab.lock:
        end_if_replaced()
        field = screen().shown_by_name.get(name)
        if field is None or not _can_stay(field, stored, shape, is_same):
            is_first_edition = field is None
            field = Field(
                name=name,
                edition=secrets.token_hex(3),
                kind=kind,
                first=stored,
                held=stored,
                stored=stored,
                accepted=stored,
                shape=shape,
                workspace=ws,
                save=save,
                read=read,
                decode=decode,
                keeps_refused=keeps_refused,
            )
            if is_first_edition and screen().is_resuming and kind not in ("table", "file"):
                _resume_edition(field)
            screen().fields_by_key[field.key] = field
            screen().shown_by_name[name] = field
        # An edition that stays acts as it was last drawn.
        field.save = save
        field.read = read
        field.decode = decode
        field.workspace = ws
        field.shape = shape
        field.drawn_in_run = tab.run
        # While changes wait for the store, the page shows values that are not stored yet.
        if not (ws and ws.waiting):
            field.stored = stored
    drawn = draw(field)
    with tab.lock:
        # After a new connection, a widget's value can be read only once it has been drawn.
        if field.take(field.reported()):
            st.rerun()
    return field, drawn


def _resume_edition(field: Field) -> None:
    """Give a new field the edition that the browser has from an earlier visit, so that its entry can still be read.

    A click or a signal resumes only if what it acts on is unchanged, and a value only if the browser reports it.
    """
    edition, digest, *_ = screen().receipt.get(_digest(field.name), ["", ""])
    if field.is_momentary:
        if digest == field.digest:
            field.edition = edition
    elif edition and f"{field.name}--{edition}" in runtime.reported_texts():
        field.edition = edition
        field.earlier_digest = digest


def unstored_reason() -> str:
    """Why an entry that is on screen was not stored. Empty if all were."""
    for field in screen().shown_by_name.values():
        if field.is_refused and field.kind in ("value", "table"):
            return field.problem or "The entry before this click was not stored."
    return ""


def _remove_undrawn_fields(run: int) -> list[Field]:
    """Take the fields that this run has not drawn off the screen, and return them."""
    shown = screen().shown_by_name
    gone = [field for field in shown.values() if field.drawn_in_run != run]
    screen().shown_by_name = {name: field for name, field in shown.items() if field not in gone}
    return gone


def _forget_old_editions(run: int) -> None:
    """Drop the widgets, each one edition of a field, that left the page too many runs ago to report an entry still."""
    fields_by_key = screen().fields_by_key
    expired = [field for field in fields_by_key.values() if field.drawn_in_run < run - _GRACE_RUNS]
    for field in expired:
        # Streamlit keeps a widget's callback for good, and with it all that the field refers to.
        field.save = _save_nothing
        field.read = _as_it_is
        field.decode = _as_it_is
        field.workspace = None
        del fields_by_key[field.key]


def finish_run() -> None:
    """The last step of a run: forget the fields that have gone and the complaints shown, and leave the receipt."""
    tab = visit()
    with tab.lock:
        end_if_replaced()
        gone = _remove_undrawn_fields(tab.run)
        _forget_old_editions(tab.run)
        screen().is_resuming = False
        del tab.complaints[: tab.complaints_shown]
        tab.complaints_shown = 0
        tab.announcements += [f"One entry was not stored. {field.problem}" for field in gone if field.problem]
        receipt = json.dumps({_digest(field.name): field.receipt_line for field in screen().shown_by_name.values()})
    if _parse_receipt(receipt) != screen().receipt:
        st.session_state[_RECEIPT_KEY] = receipt
    st.text_input("Receipt", key=_RECEIPT_KEY, label_visibility="collapsed", autocomplete="off")
