"""Choices that were made for one set of counts must not stay in force, unseen, once the counts have changed."""

from collections import Counter

from pdprior.engine.defaults import AT_LEAST_AVERAGE
from pdprior.engine.errors import listed
from pdprior.sessions.document import Grade, Session


def _last_years(session: Session, grade: Grade) -> tuple[int | None, int | None]:
    """The grade's own last year, and that of the whole scale. A forecast counts from one or the other."""
    counts = session.counts(grade)
    grades_last_year = counts.years[-1] if counts and counts.years else None
    return grades_last_year, max(session.years, default=None)


def _drop_absent_bad_years(session: Session) -> list[str]:
    """Unmark the bad years for which no grade has counts. Returns a sentence if there were any."""
    marked = session.settings.bad_years
    present = set(session.years)
    absent = [str(year) for year in marked if year not in present]
    if not absent:
        return []
    session.settings = session.settings.changed(bad_years=tuple(year for year in marked if year in present))
    return [f"The data no longer have {listed(absent, 30)}, so the mark as a bad year is gone"]


def _drop_outlived_what_ifs(before: Session, session: Session) -> list[str]:
    """Remove each what-if rate that stayed the same while the last year changed. Returns a sentence if there were any."""
    earlier_grades = {grade.id: grade for grade in before.grades}
    names = []
    for position, grade in enumerate(session.grades):
        earlier = earlier_grades.get(grade.id)
        if earlier is None or not grade.what_if_last_rate:
            continue
        is_carried_over = earlier.what_if_last_rate == grade.what_if_last_rate
        if is_carried_over and _last_years(before, earlier) != _last_years(session, grade):
            session.grades[position] = grade.changed(what_if_last_rate=None)
            names.append(grade.name)
    if not names:
        return []
    return [f"The what-if rate of {listed(names, 30)} was for another last year, and is gone"]


def _list_totals(session: Session) -> Counter[tuple[int, int]]:
    """Return how often each pair of obligor-years and defaults occurs among the counts without years."""
    all_counts = session.data.counts if session.data else ()
    return Counter((sum(counts.obligors), sum(counts.defaults)) for counts in all_counts if counts.years is None)


def _drop_outdated_year_count(before: Session, session: Session) -> list[str]:
    """Clear `year_count` once a total that it described is changed or removed. Adding a grade's total keeps it."""
    year_count = session.settings.year_count
    if year_count is None or year_count != before.settings.year_count or session.data == before.data:
        return []
    totals = _list_totals(session)
    if totals and _list_totals(before) <= totals:
        return []
    session.settings = session.settings.changed(year_count=None)
    return [f"The number of years, {year_count}, was for other counts, so it is cleared"]


def _names_that_match_counts(session: Session) -> list[tuple[str, str | None]]:
    """Each grade's name and its name in the data, which together decide the counts that it takes."""
    return [(grade.name, grade.data_grade) for grade in session.grades]


def _follow_grades_outside(before: Session, session: Session) -> None:
    """Rename a renamed grade in the mapping, and drop the outside history's prior of a grade that has gone."""
    names = {grade.id: grade.name for grade in session.grades}
    new_names = {grade.name: names[grade.id] for grade in before.grades if grade.id in names}
    if session.mapping is before.mapping and any(old != new for old, new in new_names.items()):
        session.mapping = tuple(row.changed(grade=new_names.get(row.grade, row.grade)) for row in session.mapping)
    session.outside_priors = {grade: prior for grade, prior in session.outside_priors.items() if grade in names}


def _hold_pds_in_use(session: Session) -> list[str]:
    """In a review, put back any PD in use that is not last year's signed one. Returns a sentence if there were any."""
    filed = session.last_year.filed if session.last_year else {}
    names = []
    for position, grade in enumerate(session.grades):
        # A PD in use cannot be 0.
        if grade.id in filed and grade.pd_in_use != (filed[grade.id] or None):
            session.grades[position] = grade.changed(pd_in_use=filed[grade.id] or None)
            names.append(grade.name)
    if not names:
        return []
    return [f"In a review the PDs in use are last year's signed ones, so that of {listed(names)} stays"]


def _what_a_decision_rests_on(session: Session) -> tuple[object, ...]:
    counts = [session.counts(grade) for grade in session.grades]
    return counts, session.accepted, session.outside_priors, session.thresholds


def _drop_outlived_decision(before: Session, session: Session) -> list[str]:
    """Withdraw a review's choice once its counts, priors or thresholds change. The reason stays, to be edited."""
    if session.decision.choice is None or _what_a_decision_rests_on(before) == _what_a_decision_rests_on(session):
        return []
    session.decision = session.decision.changed(choice=None)
    return ["The review's decision was made on other counts, priors or thresholds, so it is withdrawn. Decide again"]


def _drop_outlived_reason(before: Session, session: Session) -> list[str]:
    """Remove the reason for a central tendency, or for having none, once another kind is chosen."""
    old, new = before.settings, session.settings
    is_same_kind = isinstance(old.central_tendency, float) and isinstance(new.central_tendency, float)
    is_replaced = old.central_tendency not in (AT_LEAST_AVERAGE, new.central_tendency) and not is_same_kind
    if not is_replaced or not old.central_tendency_reason or new.central_tendency_reason != old.central_tendency_reason:
        return []
    session.settings = new.changed(central_tendency_reason="")
    return ["The reason for the earlier central tendency is gone"]


def drop_leftovers(before: Session, session: Session) -> list[str]:
    """Remove from `session` the choices that the change from `before` has outgrown. Returns a sentence for each."""
    _follow_grades_outside(before, session)
    sentences = _hold_pds_in_use(session) + _drop_outlived_decision(before, session)
    sentences += _drop_outlived_reason(before, session)
    if session.data is before.data and _names_that_match_counts(session) == _names_that_match_counts(before):
        return sentences
    sentences += _drop_outdated_year_count(before, session)
    return sentences + _drop_absent_bad_years(session) + _drop_outlived_what_ifs(before, session)
