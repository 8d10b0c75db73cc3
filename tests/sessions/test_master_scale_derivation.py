"""Derived priors follow the master scale, in every path that sets or replaces it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pdprior
from pdprior import History
from pdprior.elicitation.interpolation import compute_coordinates
from pdprior.library.results import Session
from pdprior.sessions.actions import filing_actions, review_actions, scale_actions, team_actions
from pdprior.sessions.actions.undo import undo, with_undo
from pdprior.sessions.analysis.derived import get_derived_rounds, stale_grades
from pdprior.sessions.analysis.ladder import ladder_of
from pdprior.sessions.analysis.priors import experts_prior
from pdprior.sessions.files import read_session
from pdprior.sessions.importing.building import Recorded
from support import ROOT
from support.scales import answered, around, unanswered
from support.sessions import do

NAMES = ["A", "B", "C", "D"]
PDS = [0.001, 0.0012, 0.002, 0.1]
OTHER_PDS = [0.001, 0.02, 0.05, 0.1]
#: The anchors have twice the odds of PDS, so each derived median must too.
MEDIANS = [2 * pd / (1 + pd) for pd in PDS]
#: In equal steps, the odds of the medians form a geometric sequence.
EQUAL_STEPS = [odds / (1 + odds) for odds in np.geomspace(2 * 0.001 / 0.999, 2 * 0.1 / 0.9, 4)]
PRIORS = {"A": around(MEDIANS[0]), "B": None, "C": None, "D": around(MEDIANS[3])}
HISTORIES = {
    name: History([200] * 5, [0, index, 1, 0, 2 * index], range(2020, 2025)) for index, name in enumerate(NAMES)
}
QUICK = {"model": "binomial", "ordered": False}
LEGACY_FILES = ["session-v1-final-pds.json", "session-v1-outside.json", "session-v1-review.json", "session-v1.json"]


def get_medians(session):
    return [experts_prior(session, grade).median() for grade in session.grades]


def load_columns(session, **columns):
    rows = {name: {field: values[index] for field, values in columns.items()} for index, name in enumerate(NAMES)}
    return do(session, filing_actions.load_scale, rows, "test")


@pytest.fixture
def session():
    session = answered(answered(unanswered(NAMES), "A", PRIORS["A"]), "D", PRIORS["D"])
    return do(session, scale_actions.derive_priors)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"band_pd": PDS}, MEDIANS),
        ({"pd_in_use": PDS}, MEDIANS),
        ({"band_pd": PDS, "pd_in_use": OTHER_PDS}, MEDIANS),
        ({"band_pd": [0.001, None, 0.05, 0.1], "pd_in_use": PDS}, MEDIANS),
        ({"pd_in_use": [0.001, 0.003, 0.002, 0.1]}, EQUAL_STEPS),
        ({"pd_in_use": [0.001] * 4}, EQUAL_STEPS),
        ({"ead": [1.0] * 4}, EQUAL_STEPS),
    ],
)
def test_loading_a_table_rederives_along_the_first_valid_coordinate(session, columns, expected):
    loaded = load_columns(session, **columns)
    assert get_medians(loaded) == approx(expected, rel=1e-5)
    assert stale_grades(loaded) == []


def test_ties_are_spread_by_the_median_step():
    odds = np.array([1, 1, 1, 2, 6, 60]) / 1000
    steps = np.diff(compute_coordinates(tuple(odds / (1 + odds))))
    assert np.exp(steps) == approx([3, 3, 2, 3, 10])


def test_the_experts_view_of_the_scale_matches_the_derived_priors(session):
    session = load_columns(session, band_pd=PDS)
    anchors = {grade.id: experts_prior(session, grade) for grade in session.grades[::3]}
    assert [rung.quantiles[2] for rung in ladder_of(session, anchors)] == approx(MEDIANS, rel=1e-5)


def test_editing_a_cell_rederives_and_can_be_undone(session):
    session = load_columns(session, pd_in_use=PDS)
    edited = with_undo(
        session, do(session, scale_actions.change_grade_table, {session.grades[2].id: {"pd_in_use": 0.05}})
    )
    assert get_medians(edited)[2] == approx(0.1 / 1.05, rel=1e-5)
    assert "Derived the priors of C," in edited.log[-1].action
    undone = do(edited, undo, edited.undoable[-1].entry)
    assert (get_medians(undone), stale_grades(undone)) == (approx(MEDIANS, rel=1e-5), [])


@pytest.mark.parametrize("column", ["pd", "band_pd"])
@pytest.mark.parametrize("source", ["stated", "session"])
@pytest.mark.parametrize("grade", [None, "C"])
def test_calibrate_derives_with_the_table_in_force(column, source, grade):
    priors = PRIORS if source == "stated" else Session(pdprior.calibrate(PRIORS, HISTORIES, **QUICK)._session)
    table = pd.DataFrame({"grade": NAMES, column: PDS})
    session = pdprior.calibrate(priors, HISTORIES, scale=table, grade=grade, **QUICK)._session
    assert get_medians(session) == approx(MEDIANS[2:3] if grade else MEDIANS, rel=1e-5)
    assert stale_grades(session) == []


@pytest.mark.parametrize("grade", [None, "C"])
def test_calibrate_derives_with_the_table_beside_an_outside_history(grade):
    external = {
        name: History([5000] * 8, [round(5000 * pd * factor) for factor in (1, 2, 0.5, 1) * 2], range(2017, 2025))
        for name, pd in zip(NAMES, PDS, strict=True)
    }
    table = pd.DataFrame({"grade": NAMES, "pd": PDS})
    session = pdprior.calibrate(PRIORS, HISTORIES, scale=table, grade=grade, external=external, **QUICK)._session
    assert get_medians(session) == approx(MEDIANS[2:3] if grade else MEDIANS, rel=1e-5)
    assert stale_grades(session) == []


@pytest.mark.parametrize("pds", [PDS, None])
def test_signed_pds_never_become_coordinates(pds):
    options = {"scale": pd.DataFrame({"grade": NAMES, "pd": pds})} if pds else {}
    signed = pdprior.calibrate(PRIORS, HISTORIES, signed_by="CRO", **options, **QUICK)._session
    recalibrated = pdprior.calibrate(Session(signed), HISTORIES)._session
    sessions = [recalibrated, Recorded(signed).session("Analysis", NAMES, None, "tester")]
    last = signed
    for year in (2025, 2026):
        counts = {name: History([200], [3], [year]) for name in NAMES}
        table = pd.DataFrame({"grade": NAMES, "pd": OTHER_PDS})
        last = pdprior.review(Session(last), counts, scale=table, decision="recalibrate", signed_by="CRO")._session
        sessions.append(last)
    for session in sessions:
        assert (session.accepted, stale_grades(session)) == (signed.accepted, [])


def test_a_review_follows_a_new_master_scale():
    signed = pdprior.calibrate(PRIORS, HISTORIES, signed_by="CRO", **QUICK)._session
    review = load_columns(do(signed, review_actions.begin_review), band_pd=PDS)
    assert (get_medians(review), stale_grades(review)) == (approx(MEDIANS, rel=1e-5), [])


def upgrade(edit):
    return ". ".join(scale_actions.upgrade_derived_priors(edit))


@pytest.mark.parametrize("name", LEGACY_FILES)
def test_legacy_priors_are_not_stale_and_are_upgraded_outside_a_review(name):
    stored = read_session(ROOT / "tests" / "frozen" / name)
    assert {round_.interpolation for round_ in get_derived_rounds(stored)} == {"probit"}
    assert stale_grades(stored) == []
    upgraded = do(do(stored, team_actions.begin_copy), upgrade)
    expected = "probit" if stored.last_year else "log-odds"
    assert {round_.interpolation for round_ in get_derived_rounds(upgraded)} == {expected}
    assert stale_grades(upgraded) == []
