"""An annual review as plain JSON."""

from dataclasses import asdict
from typing import Any

from pdprior.sessions.analysis.bridge import Crossing
from pdprior.sessions.analysis.carried_over import unchanged_inputs
from pdprior.sessions.analysis.review import Finding, Review
from pdprior.sessions.analysis.review_tests import Window
from pdprior.sessions.document import Session

Json = dict[str, Any]


def _crossing_figures(crossing: Crossing) -> Json:
    return {"from": crossing.start, "steps": dict(crossing.steps), "to": crossing.end}


def grade_names(session: Session, grade_id: str) -> Json:
    """A grade's two names: `grade` is what the data call it, and `name` what the session does."""
    grade = session.grade(grade_id)
    counts = session.counts(grade)
    return {"grade": counts.grade if counts else grade.name, "name": grade.name}


def bridge_figures(review: Review) -> Json:
    """The way of each grade's PD, and of the total RWA, from the signed figure to that of this year's fit."""
    bridge = review.bridge
    return {
        "grades": [
            grade_names(review.session, grade_id) | _crossing_figures(crossing)
            for grade_id, crossing in bridge.grades.items()
        ],
        "rwa": _crossing_figures(bridge.rwa) if bridge.rwa else None,
    }


def _window_figures(session: Session, window: Window) -> Json:
    return {
        "years": window.years,
        "grades": [grade_names(session, grade_id) | asdict(test) for grade_id, test in window.grades.items()],
        "total": asdict(window.total) if window.total else None,
    }


def _threshold_figures(finding: Finding) -> Json:
    return finding.limits.model_dump() | {"set_by": "bank" if finding.is_banks_own else "pdprior"}


def review_figures(review: Review) -> Json:
    """All of a review but its bridge: the tests, the thresholds and their verdict, the decision, and what is carried over."""
    session, tests = review.session, review.tests
    since = review.last_year.since
    return {
        "tests": {
            "auc": tests.auc,
            "herfindahl": tests.herfindahl,
            "psi": tests.psi,
            "change": review.change,
            "since_signed": _window_figures(session, tests.since_signed),
            "all_years": _window_figures(session, tests.all_years),
        },
        "thresholds": {finding.test: _threshold_figures(finding) for finding in review.findings},
        "verdict": review.verdict,
        "reasons": review.reasons,
        "decision": session.decision.model_dump(),
        "carried_over": {
            name: {"since": since[name].time.date().isoformat(), "last_year": since[name].last_year}
            for name in unchanged_inputs(session)
        },
    }
