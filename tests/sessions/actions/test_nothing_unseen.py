"""Nothing is replaced or left over unseen, and a click acts on what its page showed."""

from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdprior.elicitation.readiness import hindrance
from pdprior.elicitation.roulette import BIN_SETS, EMPTY
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError
from pdprior.sessions.actions import (
    answer_actions,
    panel_actions,
    round_actions,
    scale_actions,
    session_actions,
    team_actions,
)
from pdprior.sessions.actions.basis import ANSWERS, PANEL, Basis
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.pooling import Pooling
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.unused_counts import unused_counts
from pdprior.sessions.importing.typed_counts import rows_to_edit, type_counts
from pdprior.sessions.log import apply
from pdprior.sessions.storage.editor import Editor
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import MID_1, MID_2
from support.sessions import act, beta_session, blank, do, scale_session


@pytest.fixture
def session():
    """C has had no obligors since 2021."""
    return beta_session([(2, 400), (4, 200), (8, 200)], [[(500, 2)] * 5, [(300, 6)] * 5, [(40, 1)] * 2])


def with_row(session, grade_id, row):
    return do(session, type_counts, grade_id, [*rows_to_edit(session, session.grade(grade_id)), row])


def counts_by_grade(session):
    return {grade.name: (counts := session.counts(grade)) and counts.grade for grade in session.grades}


def test_a_new_year_for_one_grade_leaves_the_others_books(session):
    assert result_of(session).books == [500, 300, 0]
    first = with_row(session, "g2", (2025, 550, 1))
    assert result_of(first).books == [550, 300, 0]
    both = with_row(first, "g3", (2025, 333, 4))
    assert result_of(both).books == [550, 333, 0]
    assert not any(counts.is_awaiting_year for counts in both.data.counts)


def test_correcting_a_count_keeps_the_exposure(session):
    data = session.data.changed(counts=tuple(counts.changed(exposure=9.0) for counts in session.data.counts))
    corrected = do(do(session, session_actions.load_data, data), type_counts, "g2", [(2024, 501, 2)])
    assert (corrected.data.counts[0].obligors, corrected.data.counts[0].exposure) == ((501,), 9)


@pytest.mark.parametrize("year", [23, 0, 1066, 20250, 2205])
def test_a_year_that_is_none_is_not_used_and_is_said_not_to_be(session, year):
    typed = with_row(session, "g2", (year, 550, 1))
    assert typed.data == session.data
    assert "typed for A cannot be used" in unused_counts(typed)[0].message


def test_years_that_a_file_numbered_from_one_can_be_carried_on():
    numbered = beta_session([(2, 400)], [[(500, 2)] * 3], first_year=1)
    assert with_row(numbered, "g2", (4, 550, 1)).years == [1, 2, 3, 4]


def test_counts_go_with_one_grade_however_a_second_comes_by_them(session):
    matched = do(session, session_actions.change_grade, "g2", data_grade="B")
    assert counts_by_grade(matched) == {"A": "B", "B": None, "C": "C"}
    assert matched.log[-1].action.endswith("go with A, so B has none")
    assert "counts for A go with no grade" in unused_counts(matched)[0].message
    assert counts_by_grade(do(matched, session_actions.change_grade, "g3", data_grade="A")) == {
        "A": "B",
        "B": "A",
        "C": "C",
    }
    assert counts_by_grade(do(matched, session_actions.load_data, session.data)) == counts_by_grade(matched)
    assert counts_by_grade(with_row(matched, "g3", (2024, 9, 0))) == {"A": "B", "B": "B (typed)", "C": "C"}
    renamed = do(do(session, session_actions.change_grade, "g2", name="Prime"), session_actions.add_grades, "A")
    assert counts_by_grade(renamed) == {"Prime": "A", "B": "B", "C": "C", "A": None}


def test_an_older_session_that_counts_the_same_twice_keeps_its_figures_and_warns(session):
    session.grades[0] = session.grades[0].changed(data_grade="B")
    first, second, third = result_of(session).inputs
    assert first.history == second.history
    assert [[notice.code for notice in own.notices] for own in (first, third)] == [["shared_counts"], []]


def test_marks_and_what_ifs_leave_with_their_years_and_the_user_is_told(session):
    session = do(session, session_actions.change_settings, bad_years=(2020, 2023))
    repository = Repository(Store())
    editor = Editor(repository, repository.add(do(session, session_actions.change_grade, "g2", what_if_last_rate=0.05)))
    editor.change(act(type_counts, "g2", [(2023, 500, 9), (2024, 500, 2)]))
    assert (editor.session.settings.bad_years, editor.session.grade("g2").what_if_last_rate) == ((2020, 2023), 0.05)
    editor.change(act(session_actions.load_data, beta_session([(1, 9)] * 3, [[(50, 1)] * 5] * 3, 2021).data))
    assert (editor.session.settings.bad_years, editor.session.grade("g2").what_if_last_rate) == ((2023,), None)
    told = editor.take_announcements()
    assert ["no longer have 2020" in told[0], "what-if rate of A" in told[1]] == [True, True]
    assert all(words[:-1] in editor.session.log[-1].action for words in told)


def test_a_what_if_moves_the_forecast_and_not_its_test():
    session = beta_session([(2, 200)], [[(500, r) for r in (1, 2, 6, 12, 9, 4, 2)]], model="autocorrelated")
    real, what_if = (
        result_of(own).estimates[0]
        for own in (session, do(session, session_actions.change_grade, "g2", what_if_last_rate=0.2))
    )
    assert what_if.forecast(1).mean() > 2 * real.forecast(1).mean()
    assert forecasts.realised_tests(what_if, 500, 30, 0.002) == forecasts.realised_tests(real, 500, 30, 0.002)


def test_a_copy_keeps_its_pds_in_use_and_a_review_takes_the_signed_ones(session):
    session = do(session, session_actions.change_grade, "g2", pd_in_use=0.07)
    repository = Repository(Store())
    signed = apply(session, partial(team_actions.sign_off, seen=session), "tester")
    copy, review = (
        repository.open(make(repository.add(signed))).session for make in (repository.copy, repository.review)
    )
    assert copy.grades == signed.grades
    assert [g.pd_in_use for g in review.grades] == [g["final_pd"] for g in signed.results.figures["filing"]["grades"]]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"lgd": 1.5}, "The LGD must be at most 100%, and 150% is not"),
        ({"pd_in_use": 0.0}, "The PD in use must be above 0%"),
        ({"ead": -5000.0}, "The exposure must be at least 0, and -5,000 is not"),
        ({"book": 2.5}, "The number of obligors must be a whole number"),
        ({"name": "x" * 201}, "at most 200 characters"),
        ({"name": "b"}, "already a grade called 'B'"),
    ],
)
def test_a_value_that_a_field_cannot_take_is_refused_in_plain_words(session, fields, words):
    with pytest.raises(InputError, match=words):
        do(session, session_actions.change_grade, "g2", **fields)


def test_a_click_is_refused_by_a_change_to_what_it_rests_on_and_by_no_other():
    seen, accept = scale_session(), act(round_actions.accept, ["r1"])
    revised = do(seen, round_actions.add_round, "e1", "g3", Statements.of(MID_1), Representation())
    revised = do(revised, session_actions.change_settings, model="binomial")
    with pytest.raises(InputError, match=r"drawn: Recorded Expert 1, round 2 for B \(tester\)\."):
        apply(revised, ANSWERS.guarding(accept, len(ANSWERS.changes(seen))), "tester")
    only_a = Basis(PANEL, "g2")
    assert apply(revised, only_a.guarding(accept, len(only_a.changes(seen))), "tester").accepted["g2"].rounds == ("r1",)


def test_a_consensus_that_overrides_a_later_revision_says_so():
    session = scale_session()
    session = do(session, panel_actions.start_consensus, "g2", session.rounds[0].prior)
    session = do(session, round_actions.record_round, "e2", "g2", session.draft("e2", "g2"))
    assert "leaves out" not in do(session, scale_actions.accept_panel, Pooling(smoothing="light")).log[-1].action
    session = do(session, round_actions.add_round, "e1", "g2", Statements.of(MID_1), Representation())
    logged = do(session, scale_actions.accept_panel, Pooling()).log[-1].action
    assert "consensus round for A leaves out later answers: Expert 1, round 2" in logged


def test_a_table_of_priors_in_other_letter_case_makes_no_second_grade():
    loaded = do(scale_session(), scale_actions.load_grid, "e1", {"a": Statements.of(MID_1), "D": Statements.of(MID_2)})
    assert sorted(grade.name for grade in loaded.grades) == list("ABCD")
    assert loaded.draft("e1", "g2").statements == Statements.of(MID_1)


@given(st.randoms(use_true_random=False))
def test_chips_never_end_in_an_error_about_a_limit_that_nobody_stated(random):
    session = do(blank(), answer_actions.place_chips, "e1", "g1", EMPTY.edges, [1, 2, 0, 1, 7, 0, 0, 3])
    for _ in range(12):
        draft = session.draft("e1", "g1")
        quantiles, board = draft.statements.quantiles, draft.roulette
        place = random.randrange(len(quantiles) - 1)
        between = quantiles[place].value + random.uniform(0.1, 0.9) * (
            quantiles[place + 1].value - quantiles[place].value
        )
        chips = [random.choice([0, 0, 1, 7]) for _ in board.chips[1:]]
        action = random.choice(
            [
                act(answer_actions.place_chips, "e1", "g1", board.edges, [1, *chips]),
                act(answer_actions.change_bins, "e1", "g1", BIN_SETS["Risky, to 60%"]),
                act(round_actions.record_round, "e1", "g1", draft),
                act(round_actions.state_quantile, "e1", "g1", quantiles[place + 1].probability, between),
                *(act(round_actions.take_up, round_.id, "e1") for round_ in session.rounds),
            ]
        )
        session = apply(session, action, "tester")
        assert session.draft("e1", "g1").preview("percent")[2] is None


def test_record_says_what_it_waits_for():
    def hint(session):
        draft = session.draft("e1", "g1")
        return hindrance(draft, draft.preview("percent")[2])

    chips = do(blank(), round_actions.edit_draft, "e1", "g1", view="roulette")
    placed = do(chips, answer_actions.place_chips, "e1", "g1", EMPTY.edges, [1, 2, 0, 1, 0, 0, 0, 0])
    dragged = do(placed, round_actions.state_quantile, "e1", "g1", 1, 0.02)
    assert [hint(own)[:24] for own in (blank(), chips, placed, dragged)] == [
        "Give the lower bound and",
        "Place some chips first.",
        "",
        "The chart no longer come",
    ]
