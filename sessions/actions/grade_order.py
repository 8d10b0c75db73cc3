"""Positions a grade that is added in an annual review. The scale's order affects every final PD."""

from collections.abc import Collection, Mapping, Sequence

from pdprior.sessions.document import Grade, Session
from pdprior.sessions.log import Edit


def get_ids_with_counts(session: Session) -> set[str]:
    """Return the ids of the grades that have counts."""
    return {grade.id for grade in session.grades if session.counts(grade)}


def move_into_order(edit: Edit, grade: Grade, names: Sequence[str | None], grades_by_name: Mapping[str, Grade]) -> None:
    """Move `grade` next to its nearest neighbour in `names`, which may list the scale best first or worst first.

    `grades_by_name` maps those of `names` that are on the scale, including `grade`. Without a neighbour it is not moved.
    """
    grades = edit.session.grades
    sequence = [grades_by_name[name] for name in names if name is not None and name in grades_by_name]
    indices = [grades.index(other) for other in sequence if other != grade]
    if not indices:
        return
    if len(indices) > 1 and indices == sorted(indices, reverse=True):
        sequence.reverse()
    sequence_index = sequence.index(grade)
    grades.remove(grade)
    if sequence_index:
        neighbour = sequence[sequence_index - 1]
        grades.insert(grades.index(neighbour) + 1, grade)
        edit.consequences.append(f"On the scale, {grade.name} follows {neighbour.name}")
    else:
        grades.insert(grades.index(sequence[1]), grade)
        edit.consequences.append(f"On the scale, {grade.name} precedes {sequence[1].name}")


def order_new_grades(edit: Edit, previous_ids_with_counts: Collection[str]) -> None:
    """In a review, move each unsigned grade that has just received counts to its index in the data's order.

    A grade that the user has already moved in front of a signed grade is not moved.
    """
    session = edit.session
    if session.last_year is None or session.data is None:
        return
    signed_ids = {grade.id for grade in session.last_year.inputs.grades}
    last_signed_index = max((index for index, grade in enumerate(session.grades) if grade.id in signed_ids), default=-1)
    pending = [grade for grade in session.grades[last_signed_index + 1 :] if grade.id not in previous_ids_with_counts]
    grades_by_name = {name: grades[0] for name, grades in session.grades_by_counts().items() if name is not None}
    positioned = {name: grade for name, grade in grades_by_name.items() if grade not in pending}
    names = [counts.grade for counts in session.data.counts]
    for name, grade in grades_by_name.items():
        if grade in pending:
            positioned[name] = grade
            move_into_order(edit, grade, names, positioned)
