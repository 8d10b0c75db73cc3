"""The session behind `review`, on the command line and in Python."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pdprior.engine.errors import InputError, Remedy
from pdprior.sessions.actions import review_actions
from pdprior.sessions.actions.adding_data import add_data, addition
from pdprior.sessions.actions.current_defaults import describe_migration
from pdprior.sessions.actions.filing_actions import grade_named
from pdprior.sessions.actions.scale_actions import derive_priors
from pdprior.sessions.actions.session_actions import add_grade, change_settings
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.mapping import mapping_of
from pdprior.sessions.document import Data, Session
from pdprior.sessions.importing.building import Stated
from pdprior.sessions.importing.calibrating import require_complete, settings_with
from pdprior.sessions.importing.filing_options import FilingChoices
from pdprior.sessions.importing.outside_options import OutsideChoices
from pdprior.sessions.importing.stated_priors import record_and_accept, weigh_experts
from pdprior.sessions.log import Action, Edit, apply
from pdprior.sessions.option_kinds import NO_CYCLE


def _of_one_grade(last: Session, new: Data, grade: str) -> Data:
    """The new counts of this grade alone, which must be the only one that was signed."""
    if len(last.grades) > 1:
        raise InputError("A review covers every grade that was signed, so no single one can be chosen. Leave that out.")
    counts = tuple(each for each in new.counts if each.grade in (grade, None))
    if not counts:
        raise InputError(
            f"{new.source} has no grade '{grade}'. It has {', '.join(str(each.grade) for each in new.counts)}."
        )
    return new.changed(counts=counts)


def _add_new_grades(edit: Edit, priors: Stated) -> str:
    """Add each grade that has a prior in `priors` and counts in the data, but that the scale lacks."""
    session = edit.session
    names = []
    for counts in session.data.counts if session.data else ():
        if counts.grade and priors.by_grade.get(counts.grade):
            try:
                grade_named(session, counts.grade)
            except InputError:
                add_grade(edit, counts.grade)
                names.append(counts.grade)
    return f"Added the grades {', '.join(names)}"


def _restate(edit: Edit, priors: Stated) -> str:
    """Record and accept new priors for the grades that they name. Those that were derived follow them."""
    session = edit.session
    names = []
    for key, views in priors.by_grade.items():
        for grade in session.grades if key is None else [grade_named(session, key)]:
            if views:
                record_and_accept(edit, grade.id, views)
                names.append(grade.name)
    words = f"Recorded and accepted new priors for {', '.join(names)}"
    return f"{words}. {derive_priors(edit)}" if stale_grades(session) else words


def _change_settings(edit: Edit, options: Mapping[str, Any]) -> str:
    """Change each setting that the options give, but the bad years, which are checked against the data."""
    old = edit.session.settings
    new = settings_with(old, {name: value for name, value in options.items() if name != "bad_years"})
    if options.get("cycle") == NO_CYCLE:
        new = new.changed(cycle_source="none")
    return change_settings(edit, **{name: value for name, value in new if value != getattr(old, name)})


def _decision(choice: object, reason: object) -> dict[str, str]:
    """The fields of the decision that were given."""
    if choice not in (None, "keep", "recalibrate"):
        raise InputError(
            f"There is no decision '{str(choice)[:40]}'. Choose keep or recalibrate.", remedies=(Remedy("decision"),)
        )
    if reason and choice is None:
        raise InputError(
            "A reason is given, but no decision. Choose keep or recalibrate.", remedies=(Remedy("decision"),)
        )
    return {name: str(value) for name, value in (("choice", choice), ("reason", reason)) if value}


def review_session(
    last: Session,
    new: Data,
    priors: Stated,
    options: Mapping[str, Any],
    only_grade: str | None,
    decision: tuple[object, object],
    actor: str,
) -> tuple[Session, list[str]]:
    """The review of a signed session with new counts added, and notes on what replaced what.

    `options` come from `calibration_options`, and `decision` is a choice and its reason, either of which may be None.
    Whatever is not given stays as it was signed.
    """
    decided = _decision(*decision)
    if only_grade is not None:
        new = _of_one_grade(last, new, only_grade)
    session = apply(last, review_actions.begin_review, actor)
    notes = [*new.notes, *addition(session, new).notes, *describe_migration(last, for_review=True)]
    steps: list[Action] = [partial(add_data, new=new)]
    if priors.by_grade:
        steps.append(partial(_add_new_grades, priors=priors))
        steps.append(partial(_restate, priors=priors))
    if "expert_weights" in options:
        steps.append(partial(weigh_experts, weights=options["expert_weights"]))
    steps.append(partial(_change_settings, options=options))
    for step in steps:
        session = apply(session, step, actor)

    scale = {grade.name: grade.data_grade or grade.name for grade in session.grades}
    outside = OutsideChoices(options, {scale.get(name, name): name for name in mapping_of(session)})
    in_session = {*scale, *scale.values()}
    in_data = [counts.grade for counts in session.data.counts] if session.data else []
    choices = FilingChoices(
        options,
        other_grades=[name for name in in_data if name and name not in in_session],
        has_new_exposures=any(counts.exposure is not None for counts in new.counts),
    )
    before_choices = session
    session = choices.applied(outside.applied(session, actor), actor)
    require_complete(session, options)
    if decided:
        session = apply(session, partial(review_actions.decide, **decided), actor)
    return session, [*notes, *outside.notes(session), *choices.notes(before_choices), choices.note_on_signed_pds]
