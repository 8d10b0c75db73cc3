"""Inputs that show a stored value and store each entry at once, and buttons that act once. See `entries`.

Each input takes the `label` that a person reads, a `name` that no other field on the page has, the `stored` value, and
a function to `save` an entry, which refuses it by returning False or by raising. Further `options` go to Streamlit's
widget. An input with a choice also takes the `labels` of its values.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import streamlit as st

from pdprior.engine.errors import InputError, without_controls
from pdprior.engine.units import SUFFIX, Unit
from pdprior.pages.common.display import plain
from pdprior.pages.common.entries import Field, Unreadable, attach, unstored_reason
from pdprior.pages.common.notation import ANY_NUMBER, Notation, Number, Rate
from pdprior.pages.common.slots import Slot
from pdprior.pages.common.state import complain, current_workspace, workspace
from pdprior.sessions.actions.basis import Basis

Save = Callable[[Any], object]
#: What `plain` puts in front of a sign in a label.
_ESCAPE = re.compile(r"\\(?=.)")


_is_locked = ContextVar("is_locked", default=False)


@contextmanager
def locked(is_locked: bool) -> Iterator[None]:
    """Disable the fields drawn within, except those whose entry only the browser would keep."""
    token = _is_locked.set(is_locked)
    try:
        yield
    finally:
        _is_locked.reset(token)


def is_locked(save: object = None) -> bool:
    """Whether a field that is drawn now must be disabled. One whose `save` is a slot's method never is."""
    saves_to_slot = isinstance(getattr(save, "__self__", None), Slot)
    return _is_locked.get() and not saves_to_slot


def _disable_if_locked(options: dict[str, Any], save: object) -> None:
    options["disabled"] = options.get("disabled") or is_locked(save)


def text(label: str, name: str, stored: str, save: Callable[[str], object], **options: Any) -> None:
    """Draw a field for one line of text."""
    _disable_if_locked(options, save)
    attach(name, stored, save, lambda field: st.text_input(label, field.held, key=field.key, **options))


def long_text(label: str, name: str, stored: str, save: Callable[[str], object], **options: Any) -> None:
    """Draw a field for several lines of text."""
    _disable_if_locked(options, save)
    options = {"height": 68, "max_chars": 20_000} | options
    attach(name, stored, save, lambda field: st.text_area(label, field.held, key=field.key, **options))


def adder(label: str, name: str, add: Callable[[str], object], **options: Any) -> None:
    """Draw a field that adds what is typed and then empties. Text that is refused stays, to be corrected."""
    _disable_if_locked(options, add)

    def add_unless_blank(entry: str) -> object:
        if not entry.strip():
            return True
        return add(entry)

    def draw(field: Field) -> None:
        st.text_input(label, field.held, max_chars=2000, key=field.key, autocomplete="off", **options)

    # By this name, outbox.js keeps every entry that waits, and not only the last.
    field, _ = attach(f"adder {name}", "", add_unless_blank, draw, keeps_refused=True)
    if field.problem:
        st.error(plain(field.problem))


def _printable[T](labels: Mapping[T, str]) -> dict[T, str]:
    """The labels without their control characters."""
    return {value: without_controls(label) for value, label in labels.items()}


def _posted_values[T](labels: Mapping[T, str], posted: str | list[str]) -> tuple[T, ...]:
    """The values whose labels the browser's outbox holds."""
    posted_labels = [posted] if isinstance(posted, str) else posted
    return tuple(value for value, label in labels.items() if label in posted_labels)


def _single_choice[T](
    widget: Callable[..., object], name: str, labels: Mapping[T, str], stored: T | None, save: Save
) -> None:
    """Draw a choice of one value with a `widget` that takes `st.selectbox`'s keywords.

    Nothing is selected if the stored value is not on offer.
    """
    labels = _printable(labels)

    def draw(field: Field) -> None:
        position = list(labels).index(field.held) if field.held in labels else None
        widget(options=list(labels), index=position, format_func=labels.__getitem__, key=field.key)

    def save_if_offered(value: T) -> object:
        if value not in labels:
            return False
        return save(value)

    def decode(field: Field, posted: str | list[str]) -> Any:
        values = _posted_values(labels, posted)
        return values[0] if values else field.held

    selected = stored if stored in labels else None
    attach(name, selected, save_if_offered, draw, shape=tuple(labels.items()), decode=decode)


def choice[T](label: str, labels: Mapping[T, str], name: str, stored: T | None, save: Save, **options: Any) -> None:
    """Draw a choice of one value, as a list that drops down."""
    _disable_if_locked(options, save)
    _single_choice(lambda **given: st.selectbox(label, **given, **options), name, labels, stored, save)


def radio[T](label: str, labels: Mapping[T, str], name: str, stored: T | None, save: Save, **options: Any) -> None:
    """Draw a choice of one value, as radio buttons."""
    _disable_if_locked(options, save)
    _single_choice(lambda **given: st.radio(label, **given, **options), name, labels, stored, save)


def switch[T](label: str, labels: Mapping[T, str], name: str, stored: T, save: Save, **options: Any) -> None:
    """Draw a choice of one value, as a row of joined buttons."""
    _disable_if_locked(options, save)

    def widget(index: int | None, **given: Any) -> None:
        default = None if index is None else list(labels)[index]
        st.segmented_control(label, default=default, required=True, **given, **options)

    _single_choice(widget, name, labels, stored, save)


def several[T](
    label: str, labels: Mapping[T, str], name: str, stored: Collection[T], save: Save, **options: Any
) -> None:
    """Draw a choice of any number of values. `save` gets them in the order of `labels`."""
    _disable_if_locked(options, save)
    labels = _printable(labels)

    def in_order(chosen: Collection[T]) -> tuple[T, ...]:
        return tuple(value for value in labels if value in chosen)

    def draw(field: Field) -> None:
        st.multiselect(label, list(labels), field.held, format_func=labels.__getitem__, key=field.key, **options)

    attach(
        name,
        in_order(stored),
        save,
        draw,
        shape=tuple(labels.items()),
        read=lambda _, chosen: in_order(chosen),
        decode=lambda _, posted: _posted_values(labels, posted),
    )


def tick(label: str, name: str, stored: bool, save: Callable[[bool], object], **options: Any) -> None:
    """Draw a box to tick."""
    _disable_if_locked(options, save)
    attach(name, stored, save, lambda field: st.checkbox(label, field.held, key=field.key, **options))


def _read_number(label: str, entry: str, notation: Notation, optional: bool) -> float | None:
    """The number in a field's text, or None for an optional field that is blank. Otherwise raises Unreadable."""
    if not entry.strip():
        if optional:
            return None
        raise Unreadable(f"The field '{_ESCAPE.sub('', label)}' needs a number.")
    try:
        return notation.read(entry)
    except InputError as error:
        raise Unreadable(error) from None


def number(
    label: str,
    name: str,
    stored: float | None,
    save: Save,
    notation: Notation = ANY_NUMBER,
    optional: bool = False,
    **options: Any,
) -> bool:
    """Draw a field for a number, and return False while it holds anything but the stored value.

    Only an `optional` field can be emptied, which saves None. It is a field of text, since Streamlit's own for numbers
    drops a comma, and makes 25 of 2,5.
    """
    _disable_if_locked(options, save)
    stored_text = notation.show(stored if isinstance(stored, int | float) else None)
    unit = notation.unit if isinstance(notation, Rate) else "none"
    suffix = SUFFIX[notation.unit] if isinstance(notation, Rate) else ""

    def store(entry: str) -> object:
        return save(_read_number(label, entry, notation, optional))

    def draw(field: Field) -> None:
        st.text_input(label, field.held, key=field.key, autocomplete="off", **options)

    # The style sheet and browser.js find the unit in this key, and whether a phone's keys for digits are enough.
    keyboard = "digits " if isinstance(notation, Number) and notation.least >= 0 else ""
    with st.container(key=f"{keyboard}unit-{unit} {name}", width=options.pop("width", "stretch")):
        field, _ = attach(f"{name} {unit}", stored_text, store, draw, keeps_refused=True)
    if field.held != stored_text:
        problem = field.problem or "That entry was not stored. Correct it."
        meanwhile = f"Until then, {stored_text}{suffix} still applies." if stored_text else ""
        st.error(plain(f"{problem} {meanwhile}"))
    return bool(field.held == stored_text)


def rate(
    label: str,
    name: str,
    stored: float | None,
    save: Save,
    unit: Unit | None = None,
    optional: bool = True,
    **options: Any,
) -> bool:
    """Draw a `number` that is stored as a fraction, and shown in this unit or else in the one that the sidebar has."""
    return number(label, name, stored, save, Rate(unit or workspace().unit), optional, **options)


def button(
    label: str,
    name: str,
    work: Callable[[], object],
    in_form: bool = False,
    rests_on: Basis | None = None,
    needs_entries: bool = True,
    **options: Any,
) -> None:
    """Draw a button that does `work` once, however often it is clicked before the page is redrawn.

    It acts only on what the page showed, so it is refused if what it `rests_on` has changed since. It is also refused
    while a field shows an entry that was not stored, unless it has no use for entries, as when it only leads away.
    """
    _disable_if_locked(options, work)
    widget = st.form_submit_button if in_form else st.button
    ws = current_workspace()
    changes_seen = len(rests_on.changes(ws.session)) if rests_on and ws else 0

    def act(_: bool) -> object:
        problem = unstored_reason()
        if needs_entries and problem:
            return complain(f"Nothing was done, because an entry on this page is not stored. {problem}")
        if rests_on is None:
            return work()
        with workspace().resting_on(rests_on, changes_seen):
            return work()

    def draw(field: Field) -> None:
        widget(label, key=field.key, on_click=field.catch, **options)

    attach(name, False, act, draw, kind="click", shape=changes_seen)


def careful_button(
    label: str, name: str, work: Callable[[], object], losses: Callable[[], Sequence[str]], **options: Any
) -> None:
    """Draw a `button` that asks first if its work would lose anything. `losses` gives a phrase for each such thing.

    The click is refused if by then more would be lost than the page named.
    """
    _disable_if_locked(options, work)
    named_losses = losses()

    def unless_more_is_lost() -> object:
        if more := [loss for loss in losses() if loss not in named_losses]:
            return complain(
                f"Nothing was changed, because that would delete {' and '.join(more)}. Click again to confirm."
            )
        return work()

    if not named_losses or options.get("disabled"):
        button(label, name, unless_more_is_lost, **options)
        return
    # A new key after each logged change closes the question once it is answered.
    with st.popover(label, type=options.get("type", "secondary"), key=f"ask {name} {len(workspace().session.log)}"):
        st.markdown(plain(f"This deletes {' and '.join(named_losses)}."))
        button(
            f"Yes, {label[0].lower()}{label[1:]}",
            f"sure {name}",
            unless_more_is_lost,
            rests_on=options.get("rests_on"),
            type="primary",
        )


def signal(
    name: str, event: str, work: Callable[[Any], object], mount: Callable[..., object], replaces: object = None
) -> None:
    """Mount a component whose `event` carries a serial number and a value, and do `work` with each value.

    A value that waited for the connection is refused if what it `replaces` has changed meanwhile.
    """

    def act(serial_and_value: Sequence[Any]) -> object:
        return work(serial_and_value[1])

    def draw(field: Field) -> None:
        mount(key=field.key, **{f"on_{event}_change": field.catch})

    def read(_: Field, component_state: Any) -> Any:
        return component_state.get(event) if component_state else None

    attach(name, None, act, draw, kind="signal", shape=replaces, read=read)
