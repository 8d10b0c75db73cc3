"""Opening a session of an earlier release in the app: stored for an editor, shown to a reviewer, skipped if signed."""

import pytest

from pdprior.engine.units import format_rate
from pdprior.pages.common import identity
from pdprior.sessions.actions.current_defaults import with_current_defaults
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.verify import check_record
from pdprior.sessions.files import read_session
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import ROOT

OWNER, REVIEWER = "owner@example.org", "reviewer@example.org"
MIGRATION_TEXT = "now takes the current defaults: a robust weight of 20%"


def read_frozen_session(name):
    return read_session(ROOT / "tests" / "frozen" / f"session-v1-{name}.json")


def compute_final_pds(session):
    return [format_rate(grade.chain.final) for grade in filing_of(session).grades]


def get_displayed_final_pds(app):
    return app.table[0].value["Final PD"].tolist()


def has_migration_note(app):
    return any(MIGRATION_TEXT in info.value.replace("\\", "") for info in app.info)


@pytest.fixture
def repository():
    return Repository(Store(), OWNER)


@pytest.fixture
def open_session(show, monkeypatch):
    """Return a function that opens the Final PD page of the stored session `session_id`, signed in as `person`."""

    def open_as(person, session_id):
        monkeypatch.setattr(identity, "repository", lambda: Repository(Store(), person))
        return show("final", session_id=session_id)

    return open_as


def test_opening_an_unsigned_session_stores_logs_and_reports_the_migration(repository, open_session):
    original = read_frozen_session("separate")
    session_id = repository.add(original)
    app = open_session(OWNER, session_id)
    stored = repository.open(session_id).session
    settings = stored.settings
    assert (settings.robust_weight, settings.margin_method, settings.central_tendency) == (
        0.2,
        "sd",
        "at-least-average",
    )
    assert (settings.rho, settings.lgd) == (original.settings.rho, original.settings.lgd)
    assert stored.log[:-1] == original.log
    assert stored.log[-1].actor == OWNER
    assert MIGRATION_TEXT in stored.log[-1].action
    assert check_record(stored) == []
    assert has_migration_note(app)
    assert get_displayed_final_pds(app) == compute_final_pds(stored) != compute_final_pds(original)

    next(button for button in app.button if button.label == "Dismiss").click().run()
    assert not has_migration_note(app)
    assert not has_migration_note(open_session(OWNER, session_id))
    assert repository.open(session_id).session == stored


def test_reviewer_sees_the_migrated_figures_and_stores_nothing(repository, open_session):
    session_id = repository.add(read_frozen_session("separate"))
    repository.grant(session_id, REVIEWER, "reviewer")
    original = repository.open(session_id).session
    expected = compute_final_pds(with_current_defaults(original, OWNER))
    assert expected != compute_final_pds(original)
    app = open_session(REVIEWER, session_id)
    assert has_migration_note(app)
    assert get_displayed_final_pds(app) == expected
    assert get_displayed_final_pds(app.run()) == expected
    assert repository.open(session_id).session == original


@pytest.mark.parametrize("person", [OWNER, REVIEWER])
def test_signed_session_is_not_migrated(repository, open_session, person):
    session_id = repository.add(read_frozen_session("bands"))
    repository.grant(session_id, REVIEWER, "reviewer")
    original = repository.open(session_id).session
    app = open_session(person, session_id)
    assert not has_migration_note(app)
    signed_grades = original.results.figures["filing"]["grades"]
    assert get_displayed_final_pds(app) == [format_rate(grade["final_pd"]) for grade in signed_grades]
    assert repository.open(session_id).session == original
