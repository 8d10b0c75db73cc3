"""Changes to what turns a result into final PDs: add-ons, bad years, exposures and the PDs in use."""

import operator
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Literal

from pdprior.engine.errors import InputError, listed
from pdprior.engine.units import format_number, format_stated
from pdprior.sessions.actions.grade_names import describe_skipped_rows, is_same_name
from pdprior.sessions.actions.scale_actions import change_grade_table
from pdprior.sessions.actions.session_actions import change_grade, change_settings, ids_in_log, next_id
from pdprior.sessions.analysis.level import central_tendency
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.document import AddOn, Grade, Session
from pdprior.sessions.log import Edit
from pdprior.sessions.options import OPTIONS

#: As a share of the best estimate: 1000%.
_LARGEST_MARGIN = 10


def grade_named(session: Session, name: str) -> Grade:
    """The one grade with this name in the session, or else in the data. An exact match beats one in another case."""
    session_names = [grade.name for grade in session.grades]
    data_names = [grade.data_grade or "" for grade in session.grades]
    for is_match in (operator.eq, is_same_name):
        for names in (session_names, data_names):
            positions = [position for position, known in enumerate(names) if is_match(known, name)]
            if len(positions) == 1:
                return session.grades[positions[0]]
    raise InputError(f"There is no grade '{name}'. The grades are {listed(session_names, 30)}.")


def describe(session: Session, add_on: AddOn) -> str:
    """An add-on in words, such as "margin A of 10% for all grades"."""
    grades = "all grades"
    if add_on.grades:
        grades = listed([session.grade(grade_id).name for grade_id in add_on.grades], 200)
    return f"margin {add_on.category} of {format_stated(add_on.share)} for {grades}"


def add_margin(
    edit: Edit, category: Literal["A", "B"], share: float, reason: str, grade_ids: Sequence[str] = ()
) -> str:
    """Add a margin of conservatism, whose `share` is a fraction of the best estimate. No `grade_ids` means every grade."""
    session = edit.session
    if not reason.strip():
        raise InputError("A margin needs its reason: say which deficiency or change it is for.")
    if not 0 <= share <= _LARGEST_MARGIN:
        raise InputError(f"A margin is a share of the best estimate from 0% to 1000%; got {format_stated(share)}.")
    ids_ever_used = ids_in_log(session, "add-on") + [known.id for known in session.add_ons]
    # Looking each grade up refuses one that has been removed.
    distinct_grade_ids = tuple(session.grade(grade_id).id for grade_id in dict.fromkeys(grade_ids))
    add_on = AddOn(
        id=next_id("m", ids_ever_used),
        category=category,
        share=share,
        reason=reason.strip(),
        grades=distinct_grade_ids or None,
    )
    session.add_ons.append(add_on)
    return f"Added {describe(session, add_on)}: {add_on.reason}"


def remove_margins(edit: Edit, ids: Collection[str]) -> str:
    session = edit.session
    removed = [add_on for add_on in session.add_ons if add_on.id in ids]
    session.add_ons = [add_on for add_on in session.add_ons if add_on.id not in ids]
    return f"Removed {'; '.join(describe(session, add_on) for add_on in removed)}"


def mark_bad_years(edit: Edit, years: Collection[int]) -> str:
    """Make these the only bad years. Each must be in the data, or be marked already."""
    bad_years = sorted(set(years))
    allowed = {*edit.session.years, *edit.session.settings.bad_years}
    if absent := [str(year) for year in bad_years if year not in allowed]:
        raise InputError(f"The data have no year {listed(absent)}, so it cannot be marked as bad.")
    change_settings(edit, bad_years=tuple(bad_years))
    return f"Marked {', '.join(map(str, bad_years)) or 'no year'} as bad"


def set_central_tendency(edit: Edit, target: str | float) -> str:
    """Calibrate to "none", to the "average" or to a rate. Refuses an average that cannot serve."""
    words = change_settings(edit, central_tendency=OPTIONS["central_tendency"].parse(target))
    central_tendency(result_of(edit.session))
    return words


def mark_low_default(edit: Edit, grade_ids: Collection[str]) -> str:
    """Make these the only grades that get the benchmarks for portfolios with few defaults."""
    session = edit.session
    session.grades = [grade.changed(is_low_default=grade.id in grade_ids) for grade in session.grades]
    names = [grade.name for grade in session.grades if grade.is_low_default]
    return f"Marked {', '.join(names) or 'no grade'} as low-default"


def _match_rows(session: Session, row_names: Collection[str]) -> dict[str, Grade]:
    """Return the grade for each of `row_names` that matches one."""
    grade_by_row_name = {}
    for name in row_names:
        with suppress(InputError):
            grade_by_row_name[name] = grade_named(session, name)
    return grade_by_row_name


def describe_unmatched_rows(session: Session, row_names: Collection[str], source: str) -> list[str]:
    """Return a note on the rows that `load_scale` skips, or no note if all `row_names` match a grade."""
    matches = _match_rows(session, row_names)
    names_without_row = [grade.name for grade in session.grades if grade not in matches.values()]
    return describe_skipped_rows(source, [name for name in row_names if name not in matches], names_without_row)


def load_scale(edit: Edit, rows: Mapping[str, Mapping[str, float]], source: str) -> str:
    """Change the grades from a table called `source`. Each of its `rows` has fields of `Grade`, by the grade's name.

    Rows that match no grade are skipped. Raises InputError if all are.
    """
    matches = _match_rows(edit.session, rows)
    if rows and not matches:
        raise InputError(
            f"No row of {source} matches a grade. It has {listed(list(rows), 30)}, and the grades are "
            f"{listed([grade.name for grade in edit.session.grades], 30)}. Rename its rows."
        )
    row_name_by_id: dict[str, str] = {}
    for name, grade in matches.items():
        if grade.id in row_name_by_id:
            raise InputError(
                f"The rows '{row_name_by_id[grade.id]}' and '{name}' are both {grade.name}. Keep one in {source}."
            )
        row_name_by_id[grade.id] = name
    change_grade_table(edit, {grade_id: rows[name] for grade_id, name in row_name_by_id.items()})
    return f"Loaded exposures and PDs in use for {len(matches)} grades from {source}"


def clear_grade_maturities(edit: Edit) -> str:
    """Remove each grade's own maturity, so that the maturity in the settings applies to all grades."""
    edit.session.grades = [grade.changed(maturity=None) for grade in edit.session.grades]
    return "Gave every grade the same maturity"


def give_every_grade(edit: Edit, /, **fields: float | None) -> str:
    """Set these fields of `Grade`, such as `lgd` or `ead`, to the same values in every grade."""
    edit.session.grades = [grade.changed(**fields) for grade in edit.session.grades]
    return f"Gave every grade the same {' and '.join(name.upper() for name in fields)}"


def exposures_in_data(session: Session) -> dict[str, float]:
    """Each grade's exposure in the data's last year, by grade id. Grades for which the data give none are left out."""
    exposures = {}
    for grade in session.grades:
        counts = session.counts(grade)
        if counts and counts.exposure is not None:
            exposures[grade.id] = counts.exposure
    return exposures


def take_exposures_from_data(edit: Edit) -> str:
    """Make the data's last exposure the EAD of each grade that has one."""
    for grade_id, exposure in exposures_in_data(edit.session).items():
        change_grade(edit, grade_id, ead=exposure)
    return "Took the exposures from the data's last year"


def spread_exposure(edit: Edit, total: float) -> str:
    """Divide a total EAD among the grades in the result, in proportion to their obligors."""
    result = result_of(edit.session)
    for estimate in result.estimates:
        change_grade(edit, estimate.grade.id, ead=total * estimate.book / sum(result.books))
    return f"Spread an exposure of {format_number(total)} over the grades by their obligors"
