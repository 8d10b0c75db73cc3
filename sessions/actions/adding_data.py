"""Adding years to the default data, and restating old counts."""

from dataclasses import dataclass

from pdprior.engine.errors import InputError, listed
from pdprior.engine.history import History
from pdprior.sessions.actions.awaiting_year import mark_awaiting_year
from pdprior.sessions.actions.grade_names import spellings_of
from pdprior.sessions.actions.grade_order import get_ids_with_counts, order_new_grades
from pdprior.sessions.actions.session_actions import load_data
from pdprior.sessions.document import AddedFile, Data, GradeCounts, Session
from pdprior.sessions.log import Edit

#: By year: the obligors and the defaults.
ByYear = dict[int, tuple[int, int]]
_MOST_RESTATEMENTS_NAMED = 12


def by_year(counts: GradeCounts | None) -> ByYear:
    """Each year's obligors and defaults. Empty for no counts, or counts without years."""
    if counts is None:
        return {}
    return dict(zip(counts.years or (), zip(counts.obligors, counts.defaults, strict=True), strict=False))


@dataclass(frozen=True)
class Addition:
    """The data with a file's counts added, and what a reader should know of that."""

    data: Data
    notes: list[str]


def _name_in_data(session: Session, old: Data, name: str | None, is_alone: bool) -> str | None:
    """What the old data call the grade that a new file has under this name. One that they lack keeps its name."""
    known = [counts.grade for counts in old.counts]
    if name in known:
        return name
    if is_alone and known == [None]:
        return None
    if name is None:
        counts = session.counts(session.grades[0]) if len(session.grades) == 1 else None
        if counts is None:
            raise InputError("The new counts name no grades, and the history has several. Add a column of grades.")
        return counts.grade
    if spellings := spellings_of(name, filter(None, known)):
        return spellings[0]
    for grade in session.grades:
        if spellings_of(name, [grade.name]):
            counts = session.counts(grade)
            return counts.grade if counts else grade.name
    return name


def _matched(session: Session, old: Data, new: Data) -> dict[str | None, GradeCounts]:
    """The new counts by the old data's names. Refuses counts that cannot be placed in the history."""
    for data, name in ((old, "The counts in use"), (new, f"The counts in {new.source}")):
        if any(counts.years is None for counts in data.counts):
            raise InputError(
                f"{name} have no years, so nothing can be added by year. Give them years, or replace the data."
            )
    matched = {_name_in_data(session, old, counts.grade, len(new.counts) == 1): counts for counts in new.counts}
    if len(matched) < len(new.counts):
        raise InputError(
            f"Two grades in {new.source} are the same grade of the history. Give each its name in the history."
        )
    known = [counts.grade for counts in old.counts]
    if not matched.keys() & {*known, *(grade.name for grade in session.grades)}:
        raise InputError(
            f"No grade in {new.source} is in the history. It has {listed([str(name) for name in matched], 12)}, and the "
            f"history has {listed([name or 'one without a name' for name in known], 12)}. Name them alike."
        )
    _refuse_renamed_grades(session, known, matched, new.source)
    return matched


def _refuse_renamed_grades(
    session: Session, known: list[str | None], matched: dict[str | None, GradeCounts], source: str
) -> None:
    """Refuse new counts that lack some of the session's grades and have unknown ones, which may be the same renamed."""
    unknown = [str(name) for name in matched if name not in (*known, *(grade.name for grade in session.grades))]
    absent = [
        grade.name for grade in session.grades if (counts := session.counts(grade)) and counts.grade not in matched
    ]
    if unknown and absent:
        raise InputError(
            f"The new counts in {source} have {listed(unknown)}, which the history lacks, and lack {listed(absent)}. If a "
            "grade was renamed, give it the same name in the file and the session. If not, add a row with 0 obligors "
            "for each grade that is lacking."
        )


def _joined(name: str | None, old: GradeCounts | None, new: GradeCounts) -> GradeCounts:
    """One grade's old and new counts together. Where both have a year, the new ones stand."""
    counts = by_year(old) | by_year(new)
    obligors, defaults = zip(*counts.values(), strict=True)
    exposure = new.exposure if max(counts) in by_year(new) else None
    if exposure is None and old and max(counts) in by_year(old):
        exposure = old.exposure
    return GradeCounts.of(name, History(obligors, defaults, list(counts))).changed(exposure=exposure)


def _notes_on_addition(
    old: dict[str | None, GradeCounts], new: dict[str | None, GradeCounts], source: str
) -> list[str]:
    """Which years are new, which counts are restated, and which grades only one of the two has."""
    years, restated = set(), []
    for name, counts in new.items():
        before = by_year(old.get(name))
        for year, (obligors, defaults) in by_year(counts).items():
            if year not in before:
                years.add(year)
            elif before[year] != (obligors, defaults):
                was = f"{before[year][1]:,} / {before[year][0]:,}"
                restated.append(f"{name or 'the grade'} in {year} from {was} to {defaults:,} / {obligors:,}")
    added = f"counts for {listed([str(year) for year in sorted(years)], 12)}" if years else "no year"
    notes = [f"New from {source}: {added}."]
    if restated:
        notes.append(f"Restated by {source}, as defaults / obligors: {listed(restated, _MOST_RESTATEMENTS_NAMED)}.")
    if unknown := [str(name) for name in new if name not in old]:
        notes.append(f"The history had no counts for {listed(unknown, 25)}.")
    if years and (absent := [str(name) for name in old if name not in new]):
        notes.append(f"There are no counts for {listed(absent, 25)} in {source}.")
    return notes


def addition(session: Session, new: Data) -> Addition:
    """What the session's data would be with the `new` counts added. Without data, they are the new ones."""
    old = session.data
    if old is None:
        return Addition(new, [])
    before = {counts.grade: counts for counts in old.counts}
    matched = _matched(session, old, new)
    joined = {name: _joined(name, before.get(name), counts) for name, counts in matched.items()}
    notes = _notes_on_addition(before, matched, new.source)
    merged = before | joined
    if session.last_year and joined.keys() - before.keys():
        # Only the new file gives a new grade's index, so its order takes precedence.
        merged = joined | merged
    data = old.changed(
        counts=mark_awaiting_year(old.counts, list(merged.values())),
        notes=(*old.notes, *(f"{new.source}: {note}" for note in new.notes), *notes),
        simulated=old.simulated or new.simulated,
        added=(*old.added, AddedFile(source=new.source, sha256=new.sha256, reading=new.reading)),
    )
    return Addition(data, notes)


def add_data(edit: Edit, new: Data) -> str:
    """Add these counts to the session's data. They replace any that are for the same grade and year."""
    session = edit.session
    if session.data is None:
        return load_data(edit, new)
    added = addition(session, new)
    ids_with_counts = get_ids_with_counts(session)
    session.data = added.data
    order_new_grades(edit, ids_with_counts)
    session.typed_rows = {}
    return f"Added default data. {' '.join(added.notes)}".removesuffix(".")
