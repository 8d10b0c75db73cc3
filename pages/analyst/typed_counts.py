"""Typing one grade's counts into a table."""

from collections import Counter
from collections.abc import Iterable
from math import isnan

import streamlit as st

from pdprior.engine.errors import InputError
from pdprior.pages.common.display import plain
from pdprior.pages.common.entries import unstored_reason
from pdprior.pages.common.grid import Rows, grid, is_readable
from pdprior.pages.common.notation import COUNT
from pdprior.pages.common.state import Workspace, change
from pdprior.sessions.document import TypedRow
from pdprior.sessions.importing.typed_counts import TYPED_COLUMNS, rows_to_edit, type_counts, typed_history

_EMPTY_ROW = (None, None, None)
#: How many rows the table of a grade without counts has.
_ROWS_AT_FIRST = 3


def _as_typed(rows: Rows) -> list[TypedRow]:
    """The rows as the session stores them. A cell that cannot be read is empty, so that the others are not lost with it."""
    cells = [[None if value is None or isnan(value) else value for value in row] for row in rows]
    return [(year, obligors, defaults) for year, obligors, defaults in cells]


def _tally(rows: Iterable[TypedRow]) -> Counter[TypedRow]:
    """How often each row occurs, leaving out the empty ones."""
    return Counter(row for row in rows if row != _EMPTY_ROW)


def typed_counts(ws: Workspace) -> None:
    """Draw an editable table of the years, obligors and defaults of the grade in view, and say if it is incomplete."""
    grade = ws.grade
    stored = rows_to_edit(ws.session, grade)

    def save(_: Rows, rows: Rows) -> bool:
        return change(type_counts, grade.id, _as_typed(rows), is_finished=all(map(is_readable, rows)))

    def is_same(shown: Rows) -> bool:
        # Storing sorts the years and drops empty rows, which must not happen under the typist's hands.
        return _tally(_as_typed(shown)) == _tally(stored)

    st.caption(plain(f"One row a year for {grade.name}. For totals without years, fill one row and leave Year empty."))
    rows = stored or (_EMPTY_ROW,) * _ROWS_AT_FIRST
    columns = dict.fromkeys(TYPED_COLUMNS, COUNT)
    grid(f"counts {grade.id}", columns, rows, save, is_same, num_rows="dynamic", width=480, alt="Counts by year")
    if unstored_reason():
        return
    try:
        # This raises while the rows do not make a history.
        typed_history(stored, ws.session.data)
    except InputError as error:
        st.warning(plain(f"{error} Until then the last complete counts are used."))
