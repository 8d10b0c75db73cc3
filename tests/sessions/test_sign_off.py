"""The conditions that prevent a sign-off, and the index of a grade that is added in a review."""

from functools import cache

import pytest

import pdprior
from pdprior import History, InputError
from pdprior.elicitation.priors import describe_beta
from pdprior.library.results import Session
from pdprior.sessions.actions import round_actions, session_actions, team_actions
from pdprior.sessions.actions.adding_data import add_data
from pdprior.sessions.actions.review_actions import begin_review, decide
from pdprior.sessions.analysis.sign_off_checks import check_final_pds, check_inputs
from pdprior.sessions.document import Data, GradeCounts
from support.sessions import beta_session, do

COUNTS = [[(400, 1), (400, 0), (400, 2)], [(300, 3), (300, 9), (300, 4)]]


def sign(session):
    return do(session, team_actions.sign_off, session, "CRO")


@cache
def build_signed_session():
    return sign(beta_session([(2, 798), (3, 197)], COUNTS, model="binomial"))


@cache
def build_review():
    return do(build_signed_session(), begin_review)


def build_data(names, obligor_count=300, default_count=2):
    history = History([obligor_count], [default_count], [2023])
    return Data(counts=tuple(GradeCounts.of(name, history) for name in names.split()), source="new.csv")


def get_names(session):
    return " ".join(grade.name for grade in session.grades)


def get_error_codes(session):
    return [error.code for error in check_inputs(session)]


def accept_prior(session, grade_id, a, b):
    session = do(session, round_actions.add_round, "e1", grade_id, *describe_beta(a, b, 0, 1))
    return do(session, round_actions.accept, [session.rounds[-1].id])


def test_review_requires_new_year_and_decision():
    review = build_review()
    assert get_error_codes(review) == ["no_new_year", "no_decision"]
    with pytest.raises(InputError, match="Add the new year's counts"):
        sign(do(review, decide, choice="keep"))
    review = do(review, add_data, build_data("A B"))
    with pytest.raises(InputError, match="Decide to keep"):
        sign(review)
    signed = sign(do(review, decide, choice="keep"))
    assert sign(do(signed, team_actions.begin_revision)).sign_off


def test_new_counts_require_grade_and_prior():
    review = do(do(build_review(), add_data, build_data("A B C", 2000, 900)), decide, choice="recalibrate")
    with pytest.raises(InputError, match=r"counts for C, which the scale lacks.*defaults: 900; obligor-years: 2,000"):
        sign(review)
    review = do(review, session_actions.add_grade, "C")
    with pytest.raises(InputError, match="no prior for C"):
        sign(do(review, decide, choice="recalibrate"))
    assert sign(do(accept_prior(review, "g4", 2, 3), decide, choice="recalibrate")).sign_off


def test_first_sign_off_refuses_unmatched_counts_unless_they_have_no_obligors():
    session = beta_session([(2, 798), (3, 197)], COUNTS, model="binomial")
    assert get_error_codes(do(session, add_data, build_data("A B C"))) == ["unmatched_counts"]
    assert get_error_codes(do(session, add_data, build_data("A B C", 0, 0))) == []


def test_single_grade_may_be_selected_from_data_of_several():
    session = do(beta_session([(2, 798)], COUNTS[:1], model="binomial"), add_data, build_data("A B"))
    review = do(sign(session), begin_review)
    assert "unmatched_counts" not in get_error_codes(review)
    assert "unmatched_counts" in get_error_codes(do(review, add_data, build_data("A B C")))


def test_kept_pds_must_be_in_order():
    review = do(do(build_review(), add_data, build_data("AA A B")), session_actions.add_grade, "AA")
    review = accept_prior(review, "g4", 20, 980)
    with pytest.raises(InputError, match=r"AA \(.*\) is above A \(.*recalibrate"):
        sign(do(review, decide, choice="keep"))
    assert sign(do(review, decide, choice="recalibrate")).sign_off


def test_kept_pds_that_tie_at_floor_are_in_order():
    review = do(do(build_review(), add_data, build_data("A B")), session_actions.change_settings, floor=0.02)
    assert check_final_pds(do(review, decide, choice="keep")) == []


@pytest.mark.parametrize(
    ("file_order", "expected"),
    [
        ("X A B", "X A B"),
        ("A X B", "A X B"),
        ("A B X", "A B X"),
        ("B A X", "X A B"),
        ("X B A", "A B X"),
        ("Y X A B", "Y X A B"),
        ("A X Y B", "A X Y B"),
        ("B X A Y", "Y A X B"),
    ],
)
def test_new_grade_takes_index_from_data_order(file_order, expected):
    data = build_data(file_order)
    new_names = sorted(set(file_order.split()) - {"A", "B"})
    with_data = do(build_review(), add_data, data)
    with_grades = do(build_review(), session_actions.add_grades, ", ".join(new_names))
    reviews = [
        do(with_data, session_actions.add_grades, ", ".join(new_names)),
        do(with_data, session_actions.use_grades, [counts.grade for counts in with_data.data.counts]),
        do(with_data, session_actions.use_grades, new_names),
        do(with_grades, add_data, data),
        do(with_grades, session_actions.load_data, data),
    ]
    assert [get_names(review) for review in reviews] == [expected] * len(reviews)


def test_new_grade_takes_index_when_matched_to_counts():
    review = do(do(build_review(), add_data, build_data("X A B")), session_actions.add_grade, "Prime")
    review = do(review, session_actions.change_grade, "g4", data_grade="X")
    assert get_names(review) == "Prime A B"
    assert "Prime precedes A" in review.log[-1].action


def test_new_grade_keeps_index_that_user_chose():
    review = do(build_review(), session_actions.use_grades, ["A", "X", "B"])
    assert get_names(do(review, add_data, build_data("A B X"))) == "A X B"


@pytest.fixture
def review_arguments(tmp_path):
    Session(build_signed_session()).result.save(tmp_path / "last.json")
    return "review", tmp_path / "last.json", tmp_path / "new.csv", "--save", tmp_path / "review.json"


def write_counts(directory, rows):
    (directory / "new.csv").write_text("\n".join(["grade,year,obligors,defaults", *rows.split()]), encoding="utf-8")


@pytest.mark.parametrize(
    ("rows", "flags", "expected"),
    [
        ("A,2022,400,2 B,2022,300,5", ["--decision", "keep"], "no year after"),
        ("A,2023,400,1 B,2023,300,5", [], "(--decision)"),
        ("A,2023,400,1 B,2023,300,5 C,2023,2000,900", ["--decision", "keep"], "with a prior (--priors)"),
    ],
)
def test_command_refuses_sign_off_and_saves_nothing(cli, tmp_path, review_arguments, rows, flags, expected):
    write_counts(tmp_path, rows)
    assert expected in cli(*review_arguments, *flags, "--signed-by", "CRO", status=2)
    assert not (tmp_path / "review.json").exists()


def test_library_refuses_to_save_review_without_decision_as_signed(tmp_path):
    histories = {name: History([300], [2], [2023]) for name in "AB"}
    with pytest.raises(InputError, match="no decision"):
        pdprior.review(Session(build_signed_session()), histories).save(tmp_path / "review.json", signed_by="CRO")
    assert not (tmp_path / "review.json").exists()


@pytest.mark.parametrize(
    ("default_count", "verdict", "statuses"), [(5, "keep", (0, 0)), (11, "watch", (1, 0)), (60, "recalibrate", (1, 1))]
)
def test_fail_on_sets_exit_status_after_writing_output(
    cli, tmp_path, review_arguments, default_count, verdict, statuses
):
    write_counts(tmp_path, f"A,2023,400,1 B,2023,300,{default_count}")
    for fail_on, status in zip(("watch", "recalibrate"), statuses, strict=True):
        assert cli(*review_arguments, "--fail-on", fail_on, "--json", status=status)["verdict"] == verdict
        (tmp_path / "review.json").unlink()
