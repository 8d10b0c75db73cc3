"""Beginning an annual review, setting its thresholds, and recording its decision."""

import re
from collections.abc import Mapping
from typing import Any, get_args

from pdprior.engine.errors import InputError
from pdprior.sessions.actions.current_defaults import adopt_current_defaults
from pdprior.sessions.actions.team_actions import base_title, derive
from pdprior.sessions.analysis.carried_over import unchanged_inputs
from pdprior.sessions.analysis.coordinates import get_unsigned_pd
from pdprior.sessions.analysis.thresholds import CRITERIA, limits_in_force
from pdprior.sessions.analysis.verify import verify
from pdprior.sessions.document import (
    Dated,
    Decision,
    Inputs,
    Lasting,
    LastYear,
    Limits,
    Origin,
    Session,
    TestName,
)
from pdprior.sessions.log import Edit, log_problems


def signed_final_pds(session: Session) -> dict[str, float]:
    """The final PDs that were signed off, as fractions by grade id. Empty if there are none, or the file was edited."""
    if not session.results or not session.sign_off:
        return {}
    figures: Any = session.results.figures
    if "filing" not in figures or log_problems(session):
        return {}
    ids = {grade.name: grade.id for grade in session.grades}
    return {ids[grade["name"]]: grade["final_pd"] for grade in figures["filing"]["grades"]}


def _since(session: Session, signed: Dated) -> dict[Lasting, Dated]:
    """When the signed session's PDs and inputs were first signed as they are."""
    since: dict[Lasting, Dated] = dict.fromkeys(get_args(Lasting), signed)
    if session.last_year:
        since |= {name: session.last_year.since[name] for name in unchanged_inputs(session)}
        if session.kept_pds:
            since["pds"] = session.last_year.since["pds"]
    return since


def _as_last_year(session: Session) -> LastYear:
    """What a review holds of this session. Refuses one without signed final PDs, or whose log or arithmetic fails."""
    if session.sign_off is None:
        raise InputError("A review starts from a signed session, and this one is not signed off. Sign it off first.")
    if log_problems(session):
        raise InputError(
            "A session that was changed outside pdprior cannot be reviewed. Use the file as it was exported."
        )
    if errors := verify(session, refit=False).integrity_errors:
        raise InputError(
            f"A session whose signed figures do not verify cannot be reviewed. {errors[0]} Use the file as it was "
            "exported, or start a new revision, sign that off, and review it."
        )
    filed = signed_final_pds(session)
    if session.results is None or not filed:
        raise InputError(
            "This session was signed by a release that stored no final PDs. Start a new revision, sign that off, and "
            "review it."
        )
    figures: Any = session.results.figures["filing"]
    fitted = dict(filed)
    if session.kept_pds:
        ids = {grade.name: grade.id for grade in session.grades}
        fitted |= {ids[grade["name"]]: grade["to"] for grade in figures["bridge"]["grades"]}
    return LastYear(
        origin=Origin(title=session.about.title, hash=session.log[-1].hash),
        sign_off=session.sign_off,
        version=session.results.version,
        inputs=Inputs.of(session),
        filed=filed,
        fitted=fitted,
        since=_since(session, Dated(time=session.sign_off.time, last_year=max(session.years, default=None))),
    )


def put_in_use(edit: Edit, pds: Mapping[str, float]) -> str:
    """Make these signed PDs, by grade id, the ones in use."""
    session = edit.session
    # A PD in use cannot be 0.
    session.grades = [
        grade.changed(
            pd_in_use=pds[grade.id] or None, signed_pd=pds[grade.id], original_pd=get_unsigned_pd(session, grade)
        )
        if grade.id in pds
        else grade
        for grade in session.grades
    ]
    return "Made the signed final PDs the ones in use"


def begin_review(edit: Edit) -> str:
    """Make the working copy of a signed session next year's review, in which its final PDs are the ones in use."""
    session = edit.session
    last_year = _as_last_year(session)
    stem = re.sub(r" \((next review|review of \d+)\)$", "", base_title(session))
    derive(edit, f"{stem} (review of {session.years[-1] + 1})" if session.years else f"{stem} (next review)")
    put_in_use(edit, last_year.filed)
    session.last_year = last_year
    session.decision = Decision()
    if migration := adopt_current_defaults(edit):
        edit.consequences.append(migration)
    return f"Began the annual review of '{last_year.origin.title}', with its final PDs as the ones in use"


def _require_sensible(test: TestName, limits: Limits) -> None:
    """Refuse a threshold that no value can fail, and one for recalibrating that is milder than that for watching."""
    criterion = CRITERIA[test]
    is_bounded = test not in ("change", "psi")
    if is_bounded and any(limit is not None and limit > 1 for limit in (limits.watch, limits.recalibrate)):
        example = "5% or 0.05" if criterion.is_percent else "0.3"
        raise InputError(f"{criterion.label}: a threshold lies between 0 and 1, such as {example}.")
    if limits.watch is not None and criterion.is_beyond(limits.watch, limits.recalibrate):
        raise InputError(
            f"{criterion.label}: the threshold for recalibrating must be {criterion.fails} that for watching, or the "
            "same. Correct one of them."
        )


def set_thresholds(edit: Edit, by_test: Mapping[TestName, Limits]) -> str:
    """Make these the bank's own thresholds for these tests."""
    phrases = []
    for test, limits in by_test.items():
        _require_sensible(test, limits)
        edit.session.thresholds[test] = limits
        watch, recalibrate = ("never" if limit is None else f"{limit:g}" for _, limit in limits)
        phrases.append(f"{test}, watch {watch} and recalibrate {recalibrate}")
    return f"Set the thresholds of the review: {'; '.join(phrases)}"


def change_threshold(edit: Edit, test: TestName, **limits: float | None) -> str:
    """Change a test's threshold for `watch` or for `recalibrate`. Both then count as the bank's own."""
    return set_thresholds(edit, {test: limits_in_force(edit.session, test).changed(**limits)})


def adopt_thresholds(edit: Edit) -> str:
    """Make all thresholds in force the bank's own."""
    return set_thresholds(edit, {test: limits_in_force(edit.session, test) for test in CRITERIA})


def decide(edit: Edit, /, **fields: str) -> str:
    """Change the `choice` or the `reason` of the review's decision."""
    session = edit.session
    if session.last_year is None:
        raise InputError("Only an annual review has a decision. Start one from a signed session.")
    session.decision = session.decision.changed(**fields)
    choice, reason = session.decision.choice, session.decision.reason
    words = f"Decided to {choice}" if choice else "Gave the reason for the decision"
    return f"{words}: {reason}" if reason else words
