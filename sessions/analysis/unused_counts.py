"""Counts that are in a session but in no result, or that are in it twice."""

from pdprior.engine.errors import Notice, listed
from pdprior.sessions.document import Session


def unused_counts(session: Session) -> list[Notice]:
    """Warnings of typed counts that are not yet valid and, on a scale, of the data's grades that match none of its own."""
    notices = []
    being_typed = [grade.name for grade in session.grades if grade.id in session.typed_rows]
    if being_typed:
        message = (
            f"The counts typed for {listed(being_typed, 25)} cannot be used as they stand, so these figures rest on the "
            "last counts that could. Finish them on the Data page."
        )
        notices.append(Notice("unused_counts", message))
    if session.data and len(session.grades) > 1:
        used = [session.counts(grade) for grade in session.grades]
        unmatched = [counts.grade or "all" for counts in session.data.counts if counts not in used]
        if unmatched:
            message = (
                f"The data's counts for {listed(unmatched, 25)} go with no grade, so these figures leave them out. Match "
                "them on the Data page if they belong to one."
            )
            notices.append(Notice("unused_counts", message))
    return notices


def shared_counts(session: Session) -> dict[str, Notice]:
    """By grade id, a warning for each grade that has the same counts as another. Only an older session can."""
    notices: dict[str, Notice] = {}
    for name, grades in session.grades_by_counts().items():
        if len(grades) > 1:
            message = (
                f"{listed([grade.name for grade in grades], 25)} all take the data's counts for {name}, which "
                "therefore count more than once. Match each grade to its own counts on the Data page."
            )
            for grade in grades:
                notices[grade.id] = Notice("shared_counts", message, names_its_grades=True)
    return notices
