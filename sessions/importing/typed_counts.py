"""One grade's counts, typed into a table."""

from collections.abc import Sequence
from datetime import UTC, datetime

from pdprior.engine.errors import InputError
from pdprior.engine.history import MAX_YEARS, History
from pdprior.sessions.actions.awaiting_year import mark_awaiting_year
from pdprior.sessions.document import Data, Grade, GradeCounts, Session, TypedRow
from pdprior.sessions.log import Edit

#: The source of data that came from no file.
TYPED = "typed into the app"
TYPED_COLUMNS = ("Year", "Obligors", "Defaults")
#: The end of the note that marks a file's counts as edited.
_BY_HAND = "were changed by hand after loading."
_FIRST_YEAR = 1900
_MOST_YEARS_NAMED = 3


def _require_year(year: float, row_number: int, known_years: Sequence[int]) -> None:
    """Refuse a year that is not written in full, or is later than both next year and the data's `known_years`.

    A file may number its years from 1, and typing may then carry that on.
    """
    latest = max([datetime.now(UTC).year + 1, *known_years])
    if _FIRST_YEAR <= year <= latest:
        return
    are_years_numbered = bool(known_years) and max(known_years) <= MAX_YEARS
    if are_years_numbered and 0 <= year <= MAX_YEARS:
        return
    is_short_for_this_century = 0 <= year <= latest - 2000
    example = 2000 + year if is_short_for_this_century else latest - 2
    raise InputError(
        f"Row {row_number} has the year {year:g}. Write a year from {_FIRST_YEAR} to {latest} in full, "
        f"such as {example:g}."
    )


def typed_history(rows: Sequence[TypedRow], data: Data | None) -> History | None:
    """The history in typed rows of year, obligors and defaults, or None if all are blank. Refuses unusable rows.

    In a row, None is an empty cell. A single row of totals needs no year. `data` are those that it would join.
    """
    filled = {number: row for number, row in enumerate(rows, 1) if row != (None, None, None)}
    if not filled:
        return None
    known_years = [year for counts in _all_counts(data) for year in counts.years or ()]
    is_dated = len(filled) > 1 or any(year is not None for year, _, _ in filled.values())
    for number, row in filled.items():
        year = row[0]
        if year is not None:
            _require_year(year, number, known_years)
        for name, value in zip(TYPED_COLUMNS, row, strict=True):
            if value is None and (is_dated or name != "Year"):
                raise InputError(f"Row {number} has no value for {name}. An empty cell is not a zero: fill it in.")
    # The only cell that can still be empty is the year of undated totals, which is not used.
    years, obligors, defaults = ([row[column] or 0 for row in filled.values()] for column in range(len(TYPED_COLUMNS)))
    return History(obligors, defaults, years if is_dated else None)


def _all_counts(data: Data | None) -> tuple[GradeCounts, ...]:
    """The counts of every grade in the data. Empty if there are no data."""
    return data.counts if data else ()


def rows_to_edit(session: Session, grade: Grade) -> tuple[TypedRow, ...]:
    """The rows that the grade's table shows: any unfinished typing, or else its counts."""
    if grade.id in session.typed_rows:
        return session.typed_rows[grade.id]
    counts = session.counts(grade)
    if counts is None:
        return ()
    years = counts.years or [None] * len(counts.obligors)
    return tuple(zip(years, counts.obligors, counts.defaults, strict=True))


def typed_work(session: Session) -> list[str]:
    """What no file could bring back if the data were removed or replaced, in words."""
    if session.typed_rows or _has_typed_counts(session.data):
        return ["the counts that were typed in"]
    return []


def _has_typed_counts(data: Data | None) -> bool:
    """Whether the data were typed in, or came from a file and were then changed by hand."""
    if data is None:
        return False
    return data.source == TYPED or any(_BY_HAND in note for note in data.notes)


def _claim_name_in_data(session: Session, grade: Grade) -> str:
    """Choose the data's name for a grade's first counts, and match the grade to it.

    It is the grade's own name, unless the data have counts of that name which go with another grade.
    """
    taken = {counts.grade for counts in _all_counts(session.data)}
    name = grade.name
    while name in taken:
        name += " (typed)"
    session.grades[session.grades.index(grade)] = grade.changed(data_grade=None if name == grade.name else name)
    return name


def _changed_years(old: GradeCounts | None, new: History | None) -> list[int]:
    """The years that an edit added, removed or altered. Empty unless the counts have years both before and after."""
    if old is None or new is None or not old.years or new.years is None:
        return []
    old_rows = set(zip(old.years, old.obligors, old.defaults, strict=True))
    new_rows = set(zip(new.years, new.obligors, new.defaults, strict=True))
    return sorted({int(year) for year, _, _ in old_rows ^ new_rows})


def _replace_counts(session: Session, grade: Grade, history: History | None) -> None:
    """Make this history the grade's counts in the session's data. None removes them."""
    data = session.data
    old = session.counts(grade)
    before = _all_counts(data)
    if history is None:
        after = [counts for counts in before if counts is not old]
    elif old is None:
        after = [*before, GradeCounts.of(_claim_name_in_data(session, grade), history)]
    else:
        corrected = old.changed(years=history.years, obligors=history.obligors, defaults=history.defaults)
        after = [corrected if counts is old else counts for counts in before]

    if not after:
        session.data = None
    elif data is None or (data.source == TYPED and not data.added):
        session.data = Data(counts=mark_awaiting_year(before, after), source=TYPED)
    elif tuple(after) != before:
        notes = tuple(dict.fromkeys([*data.notes, f"The counts of {grade.name} {_BY_HAND}"]))
        session.data = data.changed(counts=mark_awaiting_year(before, after), notes=notes)


def type_counts(edit: Edit, grade_id: str, rows: Sequence[TypedRow], is_finished: bool = True) -> str:
    """Replace one grade's counts and keep the others.

    Rows that are not finished, or not yet valid, are only kept for later.
    """
    session = edit.session
    grade = session.grade(grade_id)
    try:
        history = typed_history(rows, session.data)
    except InputError:
        history = None
        is_finished = False
    if not is_finished:
        session.typed_rows[grade_id] = tuple(rows)
        return "Typed incomplete counts"
    session.typed_rows.pop(grade_id, None)
    years = _changed_years(session.counts(grade), history)
    _replace_counts(session, grade, history)
    words = f"Typed the counts of {grade.name}"
    # Naming a few years lets the log and Undo tell one edit from the next.
    if 0 < len(years) <= _MOST_YEARS_NAMED:
        words += f" for {', '.join(map(str, years))}"
    return words
