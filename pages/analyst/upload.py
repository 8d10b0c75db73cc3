"""Loading a file of defaults: show how it was read, let the user correct that, and only then use it."""

import hashlib
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import streamlit as st

from pdprior.engine.errors import InputError
from pdprior.intake.account import Findings
from pdprior.intake.forms.grid import Grid, read_grid
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.reading import TEMPLATE, read_defaults
from pdprior.pages.analyst.reading_advice import Advice
from pdprior.pages.analyst.reading_screen import MORE, ask, screen
from pdprior.pages.common import display, fields, files
from pdprior.pages.common.display import plain
from pdprior.pages.common.slots import Slot, in_browser
from pdprior.pages.common.state import Workspace, change, complain, replacing, workspace
from pdprior.reports.tables.data_tables import addition_grids, counts_in_words, totals_table
from pdprior.sessions.actions import session_actions
from pdprior.sessions.actions.adding_data import Addition, add_data, addition
from pdprior.sessions.actions.basis import COUNTS, Basis
from pdprior.sessions.document import Data
from pdprior.sessions.importing.data_files import data_from, precedent_in
from pdprior.sessions.importing.typed_counts import typed_work
from pdprior.sessions.log import Edit


class _Outcome(NamedTuple):
    """What came of reading a file under some options: its counts, or a question or a refusal."""

    options: ReadOptions
    result: Data | InputError
    findings: Findings
    sheets: list[str]


@dataclass
class PendingFile:
    """A file that is not yet in use. It lives in this tab's memory only, since it may name obligors."""

    name: str
    content: bytes
    #: The data that were in use when it came.
    earlier: Data | None
    #: The last grid by its encoding, and the last outcome, so that a redrawn page reads nothing anew.
    _grids: dict[str | None, Grid] = field(default_factory=dict)
    _outcome: _Outcome | None = None

    @cached_property
    def hash(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]

    @cached_property
    def advice(self) -> Advice:
        return Advice(self.hash, precedent_in(self.earlier, self._grid))

    def _grid(self, encoding: str | None) -> Grid:
        """The file's cells, read in this encoding or, with None, in the one that is detected."""
        if encoding not in self._grids:
            with display.progress("Reading the file…") as progress:
                self._grids = {encoding: read_grid(self.content, encoding, progress)}
        return self._grids[encoding]

    def read(self) -> _Outcome:
        """The outcome under the advice as it now stands."""
        options = self.advice.options
        if self._outcome is None or self._outcome.options != options:
            findings, sheets = Findings(), []
            result: Data | InputError
            try:
                grid = self._grid(options.encoding)
                sheets = [sheet.name for sheet in grid.sheets]
                result = data_from(read_defaults(grid, options, findings), self.content, self.name)
            except InputError as error:
                result = error.with_traceback(None)
            self._outcome = _Outcome(options, result, findings, sheets)
        return self._outcome


@dataclass(frozen=True)
class Destination:
    """What a file of defaults is loaded as: the bank's own counts, or an outside history."""

    #: Part of its fields' names.
    name: str
    load: Callable[[Edit, Data], str]
    button_label: str
    rests_on: Basis
    #: The counts that it holds already, and a phrase for each piece of work that would be lost with them.
    held: Data | None
    losses: Callable[[], Sequence[str]] = list
    #: Whether the counts can be added to those that it holds, as well as replace them.
    can_add: bool = False


def own_counts(ws: Workspace) -> Destination:
    """The bank's own default data."""
    held = ws.session.data
    return Destination(
        "data",
        session_actions.load_data,
        "Use these data",
        COUNTS,
        held,
        lambda: typed_work(ws.session),
        held is not None,
    )


@dataclass(frozen=True)
class _Source:
    """Where the defaults come from: an uploaded file or pasted cells. Giving one drops the other."""

    held: files.HeldFiles
    cells: Slot[str]
    destination: Destination

    def take_file(self, contents: dict[str, bytes]) -> None:
        self.cells.clear()
        self.held.hold(contents)

    def take_cells(self, text: str) -> None:
        self.held.forget()
        self.cells.set(text)

    def discard(self) -> None:
        self.take_file({})


def _ask_for_source(source: _Source) -> None:
    """Draw the uploader and the field to paste into. Pasted cells are then held as if they were a file."""
    cells = source.cells
    left, right = st.columns(2, gap="medium")
    with left:
        files.uploader("CSV, Excel, Parquet, SAS or Stata, zipped or not", source.destination.name, source.take_file)
    with right:
        label = "Or paste cells from Excel, with their headings"
        fields.long_text(label, cells.name, cells.value, source.take_cells, height=95, max_chars=None)
    if cells.value.strip() and not source.held.contents:
        source.held.hold({"pasted cells": cells.value.encode(errors="replace")})


def _discard_button(source: _Source, kind: str = "secondary") -> None:
    fields.button("Discard", f"discard {source.destination.name}", source.discard, needs_entries=False, type=kind)


def _show_refusal(source: _Source, name: str, error: InputError) -> None:
    """Say why the file of this name cannot be read, and where to correct that."""
    message = f"{name}: {error}"
    if error.remedies:
        is_in_view = error.remedies[0].option in ("column", "default_grades")
        message += " The fields for that are below." if is_in_view else f" The field for that is under '{MORE}'."
    if source.destination.held:
        message += " The data loaded earlier are still in place."
    st.error(plain(message))
    _discard_button(source)


def _addition_or_obstacle(data: Data) -> Addition | str:
    """The session's data with these counts added, or why they cannot be."""
    try:
        return addition(workspace().session, data)
    except InputError as error:
        return str(error)


def _adds_to_history(old: Data, new: Data) -> bool:
    """Whether adding is the likelier wish: in a review, or where replacing would drop years of the history."""
    old_years, new_years = ({year for counts in data.counts for year in counts.years or ()} for data in (old, new))
    return workspace().session.last_year is not None or not old_years <= new_years


def _use_buttons(source: _Source, pending: PendingFile, data: Data, added: Addition | str) -> None:
    """Draw the buttons that put exactly this reading to use: added to the history where it can be, or in its place."""
    # A button outlives its page, so it must not hold the file itself.
    file_hash, advice = pending.hash, pending.advice
    destination, options_shown = source.destination, advice.options
    can_add = isinstance(added, Addition)
    prefers_adding = can_add and destination.held is not None and _adds_to_history(destination.held, data)

    def use(load: Callable[[Edit, Data], str]) -> bool:
        # A file or a correction that came just before the click has not been seen in these counts.
        pending_now = source.held.derived.get("pending")
        if pending_now is None or pending_now.hash != file_hash or advice.options != options_shown:
            return complain("Nothing was loaded, because the reading changed just before your click. Check it again.")
        is_loaded = change(load, data) if load is add_data else replacing("", load, data)
        if is_loaded:
            source.discard()
        return is_loaded

    # Another reading gets other buttons, so that a click that is under way cannot land on them.
    reading = f"{destination.name} {file_hash} {zlib.crc32(repr(options_shown).encode())}"
    if can_add:
        fields.careful_button(
            "Add to the history",
            f"add {reading}",
            partial(use, add_data),
            lambda: ["the counts that are being typed"] if workspace().session.typed_rows else [],
            rests_on=destination.rests_on,
            type="primary" if prefers_adding else "secondary",
        )
    fields.careful_button(
        "Replace the history" if can_add else destination.button_label,
        f"use {reading}",
        partial(use, destination.load),
        destination.losses,
        rests_on=destination.rests_on,
        type="secondary" if prefers_adding else "primary",
    )
    _discard_button(source)


def _show_counts(data: Data, old: Data | None, added: Addition | str) -> None:
    """Draw the file's totals and the notes on its reading, and what adding it would do to the `old` data."""
    totals = totals_table(data)
    if old and isinstance(added, Addition):
        for grid in addition_grids(old, added.data):
            display.table(grid)
        display.table(replace(totals, title="Totals of the new counts alone"), key="preview")
        display.bullets([*data.notes, *added.notes])
    else:
        display.table(totals, key="preview")
        display.bullets([*data.notes, *([f"These counts cannot be added to the history. {added}"] if added else [])])


def _show_reading(source: _Source, pending: PendingFile) -> None:
    """Draw what came of the reading, then the screen that changes it, and then any counts."""
    destination, advice = source.destination, pending.advice
    _, result, findings, sheets = pending.read()
    added: Addition | str = ""
    with st.container():
        if isinstance(result, Question):
            ask(result, advice, findings, partial(_discard_button, source, "tertiary"))
        elif isinstance(result, InputError):
            _show_refusal(source, pending.name, result)
        else:
            if advice.precedent and advice.follows_precedent:
                result = result.changed(notes=(advice.precedent.note, *result.notes))
            if destination.can_add:
                added = _addition_or_obstacle(result)
            request = f"Check the reading of {pending.name}: {counts_in_words(result.counts)}."
            if destination.held and not isinstance(added, Addition):
                request += " It will replace the data in use."
            with st.container(horizontal=True, vertical_alignment="center"):
                _use_buttons(source, pending, result, added)
                st.markdown(plain(request))
        if advice.precedent and advice.follows_precedent:
            st.caption(plain(advice.precedent.note))
    screen(advice, findings, sheets)
    if isinstance(result, Data):
        _show_counts(result, destination.held, added)


def _source_of(destination: Destination) -> _Source:
    # Pasted cells can name obligors too, so it is the browser that keeps them across a refresh.
    cells_name = "cells" if destination.name == "data" else f"cells of {destination.name}"
    return _Source(files.held(destination.name), in_browser(cells_name, ""), destination)


def is_reading(destination: Destination) -> bool:
    """Whether a file or pasted cells are waiting to be checked."""
    source = _source_of(destination)
    return bool(source.held.contents or source.cells.value.strip())


def upload(destination: Destination) -> None:
    """Take a file or pasted cells, and show the reading of them: a question, a refusal, or counts to be used."""
    source = _source_of(destination)
    # The reading stands above the uploader, so that a question is in view.
    reading_area = st.container()
    _ask_for_source(source)
    if not source.held.contents:
        st.download_button(
            "Download a template",
            TEMPLATE,
            "template.csv",
            on_click="ignore",
            type="tertiary",
            icon=":material/download:",
        )
        return
    [(name, content)] = source.held.contents.items()
    with reading_area:
        _show_reading(source, source.held.derived.setdefault("pending", PendingFile(name, content, destination.held)))
