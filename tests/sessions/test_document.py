import json
from functools import partial

import pytest
from pytest import approx

from pdprior.engine.errors import InputError
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.actions.examples import EXAMPLES, example_session
from pdprior.sessions.analysis.headline import exported, stored_figures
from pdprior.sessions.document import AddOn, CycleFile, Decision, Limits, MappedGrade, Outside, OutsidePrior, Session
from pdprior.sessions.files import from_json, read_session, to_json
from pdprior.sessions.importing.typed_counts import type_counts
from pdprior.sessions.log import apply, log_problems
from support import ROOT
from support.sessions import do


@pytest.fixture
def session():
    return example_session("mid-portfolio", "tester")


@pytest.mark.parametrize("key", EXAMPLES)
def test_export_and_import_keep_everything(key):
    session = exported(example_session(key, "tester"), "tester")
    again = from_json(to_json(session))
    assert again == session
    assert log_problems(again) == []
    assert again.data.simulated
    assert stored_figures(again) == session.results.figures


def test_an_action_leaves_its_input_alone(session):
    before = to_json(session)
    do(do(session, session_actions.add_expert, "Second"), round_actions.state_quantile, "e1", "g1", 0.5, 0.011)
    assert to_json(session) == before


def test_changed_inputs_drop_the_results(session):
    changed = do(exported(session, "tester"), session_actions.change_settings, lgd=0.2)
    assert changed.results is None
    assert log_problems(changed) == []


def test_rounds_are_only_added(session):
    revised = do(session, round_actions.take_up, "r1", "e1")
    revised = do(revised, round_actions.record_round, "e1", "g1", revised.draft("e1", "g1"))
    assert revised.rounds[:2] == session.rounds
    assert (revised.rounds[2].number, revised.rounds[2].shown.mean) == (3, approx(0.0450125))


def test_acceptance_remembers_data_that_were_loaded_and_removed(session):
    assert not session.accepted["g1"].after_data
    assert do(do(session, session_actions.clear_data), round_actions.accept, ["r1"]).accepted["g1"].after_data


def test_a_grade_keeps_its_counts_when_another_is_added(session):
    session = do(do(session, session_actions.change_grade, "g1", name="Renamed"), session_actions.add_grade, "Other")
    assert [bool(session.counts(grade)) for grade in session.grades] == [True, False]


def test_unfinished_typed_counts_do_not_replace_the_history(session):
    typed = do(session, type_counts, "g1", [(2020, 100, 1), (2021, 100, None)])
    assert typed.data == session.data
    assert do(typed, type_counts, "g1", [(2020, 100, 1)]).data.counts[0].defaults == (1,)


@pytest.mark.parametrize("fields", [{"lgd": 45}, {"rho": "beta:0,1"}, {"contamination": 2}, {"ead": float("nan")}])
def test_bad_settings_are_refused(session, fields):
    with pytest.raises(InputError):
        apply(session, partial(session_actions.change_settings, **fields), "tester")


@pytest.mark.parametrize(
    ("tamper", "named"),
    [
        (lambda d: d["rounds"][0].update(rationale="Other words"), "round/r1"),
        (lambda d: d["data"]["counts"][0]["defaults"].__setitem__(0, 0), "'data'"),
        (lambda d: d["settings"].update(lgd=0.1), "'settings'"),
        (lambda d: d["accepted"]["g1"].update(rounds=["r1"]), "accepted/g1"),
        (lambda d: d["rounds"].pop(0), "'round/r1' is missing"),
        (lambda d: d["log"][2].update(actor="Someone else"), "entry 3 has been altered"),
        (lambda d: d["log"].pop(1), "removed or reordered"),
        (lambda d: d["log"].pop(), "'data'"),
        (lambda d: d.update(log=[]), "empty"),
    ],
)
def test_the_log_names_an_edit_by_hand(session, tamper, named):
    document = json.loads(to_json(session))
    tamper(document)
    assert named in " ".join(log_problems(from_json(json.dumps(document))))


#: What the log leaves out on purpose: work that no result uses, the means to undo, the format's number, and itself.
UNLOGGED = {"drafts", "typed_rows", "entries", "undoable", "format_version", "log"}


@pytest.mark.parametrize("name", sorted(Session.model_fields.keys() - UNLOGGED))
def test_the_log_notices_an_edit_of_any_other_field(name):
    full = read_session(ROOT / "tests" / "frozen" / "session-v1.json")
    margin = AddOn(id="a1", category="A", share=0.1, reason="Added by hand")
    prior = OutsidePrior(statements=full.rounds[0].statements, by="someone", time=full.rounds[0].time)
    edits = {
        "revision": 2,
        "add_ons": [margin],
        "outside": Outside(name="Agency", data=full.data),
        "mapping": (MappedGrade(grade="A", outside="BBB"),),
        "outside_priors": {"g1": prior},
        "outside_shared": "now",
        "cycle_file": CycleFile(content=full.data),
        "thresholds": {"psi": Limits()},
        "decision": Decision(choice="keep"),
        "last_year": read_session(ROOT / "tests" / "frozen" / "session-v1-review.json").last_year,
    }
    edited = edits.get(name, Session.model_fields[name].default)
    assert edited != getattr(full, name)
    assert log_problems(full.model_copy(update={name: edited}))
