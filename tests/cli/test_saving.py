"""What `analyse --save` writes is a true record."""

import openpyxl
import pytest

from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import round_actions, session_actions, team_actions
from pdprior.sessions.actions.examples import example_session
from pdprior.sessions.files import read_session, to_json
from support import MID_1, MID_2, ROOT, as_option
from support.sessions import do, scale_session

BINOMIAL = "--model", "binomial"


@pytest.fixture
def analysed(cli, tmp_path):
    """Analyse counts for A, B and C under a session's priors, and give the figures and the saved session."""
    (tmp_path / "d.csv").write_text("grade,obligors,defaults\nA,900,2\nB,700,6\nC,300,9\n", encoding="utf-8")

    def run(session, *options):
        (tmp_path / "a.json").write_text(to_json(session), encoding="utf-8")
        files = (tmp_path / "d.csv", "--session", tmp_path / "a.json", "--save", tmp_path / "b.json")
        figures = cli("analyse", *files, *BINOMIAL, *options, "--json")
        assert cli("verify", tmp_path / "b.json", "--json")["has_results"]
        saved = read_session(tmp_path / "b.json")
        assert saved.results.figures["results"] == figures["results"]
        assert (saved.origin.hash, saved.log[: len(session.log)]) == (session.log[-1].hash, session.log)
        return figures["results"], saved

    return run


def test_rounds_acceptance_and_log_are_carried_over_but_not_the_sign_off(analysed):
    data = example_session("mid-portfolio", "tester").data
    session = do(scale_session(), session_actions.load_data, data.changed(counts=(data.counts[0].changed(grade="A"),)))
    session = do(session, round_actions.add_round, "e1", "g3", Statements.of(MID_1), Representation(), "Second look")
    session = do(do(session, round_actions.accept, ["r4"]), team_actions.confirm, "r4")
    _, saved = analysed(do(session, team_actions.sign_off, session))
    assert (saved.rounds, saved.accepted, saved.confirmations) == (
        session.rounds,
        session.accepted,
        session.confirmations,
    )
    assert [accepted.after_data for accepted in saved.accepted.values()] == [False, True, False]
    assert saved.sign_off is None


def test_only_the_priors_of_the_session_enter_the_figures(analysed, cli, tmp_path):
    session = do(scale_session(), session_actions.change_settings, lgd=0.1, loss_ratio=9, ordered=True)
    results, _ = analysed(do(session, session_actions.change_grade, "g2", ead=5.0, lgd=0.9, book=7))
    assert (
        results == cli("analyse", tmp_path / "d.csv", "--quantiles", as_option(MID_2), *BINOMIAL, "--json")["results"]
    )


def test_a_session_of_one_grade_gives_its_whole_record_to_each(analysed):
    session = do(
        example_session("mid-portfolio", "tester"), session_actions.change_grade, "g1", name="B", data_grade=None
    )
    results, saved = analysed(session)
    assert [result["grade"] for result in results] == ["A", "B", "C"]
    assert saved.rounds_of(saved.grades[1].id) == session.rounds
    for grade in saved.grades:
        rounds, accepted = saved.rounds_of(grade.id), saved.accepted[grade.id]
        assert [r.changed(id="r1", grade="g1") for r in rounds] == [r.changed(id="r1") for r in session.rounds]
        assert accepted == session.accepted["g1"].changed(rounds=(rounds[1].id,))
    assert "used the prior of B for A" in " ".join(event.action for event in saved.log)


def test_the_log_names_grades_that_were_left_out(analysed):
    session = do(scale_session(), team_actions.confirm, "r1")
    [result], saved = analysed(session, "--grade", "B")
    assert (result["defaults"], saved.rounds) == (6, session.rounds_of("g3"))
    assert "left out A, C" in " ".join(event.action for event in saved.log)


def test_a_renamed_grade_keeps_its_name_and_its_counts(analysed):
    results, _ = analysed(do(scale_session(), session_actions.change_grade, "g3", name="Middle", data_grade="B"))
    assert [(result["grade"], result["name"], result["defaults"]) for result in results][1] == ("B", "Middle", 6)


def test_grades_that_have_swapped_names_keep_them(analysed):
    session = scale_session()
    for grade, name, in_data in (("g2", "X", "A"), ("g3", "A", "B"), ("g2", "B", "A")):
        session = do(session, session_actions.change_grade, grade, name=name, data_grade=in_data)
    assert [(result["name"], result["defaults"]) for result in analysed(session)[0]] == [("B", 2), ("A", 6), ("C", 9)]


def test_priors_given_with_the_data_are_not_said_to_precede_them(cli, tmp_path):
    (tmp_path / "d.csv").write_text("obligors,defaults\n900,2\n", encoding="utf-8")
    cli("analyse", tmp_path / "d.csv", "--beta", "2,200", "--year-count", "3", "--save", tmp_path / "s.json")
    assert read_session(tmp_path / "s.json").accepted.popitem()[1].after_data


@pytest.mark.slow
def test_the_report_calls_a_renamed_grade_by_its_new_name(cli, tmp_path):
    cli("report", ROOT / "tests/frozen/session-v1-separate.json", "--out", tmp_path / "r.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert "Prime" in [cell.value for cell in workbook["Results"]["A"]]
    assert "A" not in [cell.value for name in ("Results", "Warnings") for cell in workbook[name]["A"]]
