"""An editable table of numbers that stores each edit at once.

Its cells are text, since Streamlit's own number cells drop or misread 1 250 and 1,200 without a word.
"""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st

from pdprior.engine.errors import InputError, without_controls
from pdprior.pages.common.display import plain
from pdprior.pages.common.entries import Field, Unreadable, attach
from pdprior.pages.common.fields import is_locked
from pdprior.pages.common.notation import Notation
from pdprior.sessions.document import Grade

#: None is an empty cell, and NaN one that cannot be read.
Row = tuple[float | None, ...]
Rows = tuple[Row, ...]
Texts = tuple[tuple[str, ...], ...]
#: The new numbers in a table of grades, by the grade's id and the column's position. None is an emptied cell.
ChangedCells = dict[tuple[str, int], float | None]
_MOST_PROBLEMS_NAMED = 3


def _with_edits(first: Texts, headings: Sequence[str], edits: Any) -> Texts:
    """The table as it is on screen. Streamlit reports all the edits so far, against the table as it was first drawn."""

    def edited_row(old: Sequence[str], cells: dict[str, Any]) -> tuple[str, ...]:
        return tuple(str(cells.get(heading, text) or "") for heading, text in zip(headings, old, strict=True))

    changed = {int(position): cells for position, cells in edits["edited_rows"].items()}
    kept = [
        edited_row(old, changed.get(position, {}))
        for position, old in enumerate(first)
        if position not in edits["deleted_rows"]
    ]
    added = [edited_row([""] * len(headings), cells) for cells in edits["added_rows"]]
    return (*kept, *added)


def _read_cells(texts: Texts, columns: Mapping[str, Notation], row_names: Sequence[str]) -> tuple[Rows, list[str]]:
    """The cells' numbers, and a sentence for each cell that cannot be read."""
    problems = []

    def number(position: int, heading: str, text: str) -> float | None:
        try:
            return columns[heading].read(text) if text.strip() else None
        except InputError as error:
            row_name = row_names[position] if row_names else f"Row {position + 1}"
            problems.append(f"{row_name}, {heading}: {error}")
            return math.nan

    rows = tuple(
        tuple(number(position, heading, text) for heading, text in zip(columns, row, strict=True))
        for position, row in enumerate(texts)
    )
    return rows, problems


def _show_cells(rows: Rows, columns: Mapping[str, Notation]) -> Texts:
    """Each number as text, in its column's notation."""
    return tuple(
        tuple(notation.show(value) for notation, value in zip(columns.values(), row, strict=True)) for row in rows
    )


def is_readable(row: Row) -> bool:
    """Whether each of the row's cells is a number or empty."""
    return not any(value is not None and math.isnan(value) for value in row)


def grid(
    name: str,
    columns: Mapping[str, Notation],
    stored: Rows,
    save: Callable[[Rows, Rows], bool],
    is_same: Callable[[Rows], bool],
    row_names: Sequence[str] = (),
    remarks: Mapping[str, Sequence[str]] | None = None,
    shape: object = None,
    **options: Any,
) -> None:
    """Draw an editable table, whose `columns` give each heading's notation.

    `save` gets the rows before and after an edit, and `is_same` tells whether rows on screen stand for the stored ones.
    `row_names` are those of grades, and `remarks` are further columns that are only for reading. The table is drawn
    anew whenever `shape` changes.
    """
    headings = list(columns)

    def store(edit: tuple[Texts, Texts]) -> bool:
        texts_before, texts_after = edit
        before, _ = _read_cells(texts_before, columns, row_names)
        after, problems = _read_cells(texts_after, columns, row_names)
        is_stored = save(before, after)
        if is_stored and problems:
            sentences = problems[:_MOST_PROBLEMS_NAMED]
            if row_names:
                sentences.append("Nothing else that you entered in that row is stored either.")
            raise Unreadable(" ".join(sentences))
        return is_stored

    def read(field: Field, edits: Any) -> Texts:
        return _with_edits(field.first, headings, edits)

    def stands_for_stored(texts: Texts) -> bool:
        rows, _ = _read_cells(texts, columns, row_names)
        return is_same(rows)

    def draw(field: Field) -> None:
        # An editor that is fed its own output loses edits, so it keeps the rows that its edition began with.
        frame = pd.DataFrame(list(field.first), columns=headings, dtype=str).assign(**(remarks or {}))
        if row_names:
            frame.insert(0, "Grade", list(map(without_controls, row_names)))
        only_for_reading = [heading for heading in frame.columns if heading not in columns]
        st.data_editor(
            frame,
            key=field.key,
            hide_index=True,
            disabled=True if is_locked() else only_for_reading,
            column_config={heading: st.column_config.TextColumn(alignment="right") for heading in headings},
            placeholder="",
            **options,
        )

    field, _ = attach(
        name,
        _show_cells(stored, columns),
        store,
        draw,
        kind="table",
        shape=(tuple(headings), tuple(row_names), shape),
        read=read,
        decode=lambda field, edits: read(field, json.loads(edits)),
        keeps_refused=True,
        is_same=stands_for_stored,
    )
    if field.is_refused:
        # While this key is on the page, browser.js asks before the tab is closed or refreshed.
        with st.container(key=f"held-back {name}"):
            st.error(plain(f"{field.problem} Correct the cell to have your entry used."))


def grade_grid(
    name: str,
    columns: Mapping[str, Notation],
    grades: Sequence[Grade],
    stored: Rows,
    save: Callable[[ChangedCells], bool],
    **options: Any,
) -> None:
    """Draw a `grid` with a row for each grade. `save` gets the changed cells, but none of a row with a bad cell."""
    names = [grade.name for grade in grades]
    rounded, _ = _read_cells(_show_cells(stored, columns), columns, names)

    def save_changes(before: Rows, after: Rows) -> bool:
        changed: ChangedCells = {}
        for grade, rounded_row, old_row, new_row in zip(grades, rounded, before, after, strict=True):
            if not is_readable(new_row):
                continue
            # Nothing was stored of a row that had a bad cell, so its changes count from the stored row.
            baseline = old_row if is_readable(old_row) else rounded_row
            for column, (old, new) in enumerate(zip(baseline, new_row, strict=True)):
                if new != old:
                    changed[grade.id, column] = new
        if not changed:
            return True
        return save(changed)

    def is_same(rows: Rows) -> bool:
        return all(
            row in (rounded_row, exact_row) or not is_readable(row)
            for row, rounded_row, exact_row in zip(rows, rounded, stored, strict=True)
        )

    grid(name, columns, stored, save_changes, is_same, names, shape=[grade.id for grade in grades], **options)
