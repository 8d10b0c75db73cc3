"""The yearly cohorts that dated rating events make."""

import pytest

from support.small_tables import check, counts, notes

PAIR = "id,date,rating|1,2019-03-05,A|2,2019-04-06,A|1,2020-05-07,D"
FLAGGED = "id,date,rating,status|1,2019-03-05,A,Active|2,2019-04-06,A,Active|3,2019-04-09,A,Active"


def test_the_last_date_of_default_can_complete_a_year():
    text = "id,date,rating,default_date|1,2019-03-05,A,2020-05-01|2,2019-06-11,A,2021-12-31|3,2019-06-20,A,"
    check(text, {"A 2020": (3, 1), "A 2021": (2, 1)})


def test_events_need_no_grades():
    text = "id,date,default_flag|1,2019-03-05,0|2,2019-04-06,0|1,2020-05-07,1|2,2021-02-01,0"
    check(text, {"2020": (2, 1)}, rows="events")


@pytest.mark.parametrize(("last_day", "is_unfinished"), [("2020-12-31", False), ("2021-01-01", True)])
def test_an_unfinished_year_is_left_out_with_a_note(last_day, is_unfinished):
    text = f"{PAIR}|2,{last_day},B"
    check(text, {"A 2020": (2, 1)}, rows="events")
    assert ("Events after 2020 were left out" in notes(text, rows="events")) == is_unfinished


def test_a_cohort_from_june_is_named_for_the_year_in_which_it_opens():
    options = {"rows": "events", "cohort_month": 6, "through": 2020}
    check(PAIR, {"A 2019": (2, 1), "A 2020": (1, 0)}, **options)
    assert "rated on 1 July" in notes(PAIR, **options)


def test_a_reason_holds_from_the_end_date_or_else_from_its_own():
    text = (
        "id,date,rating,end_date,status|1,2019-03-05,A,,|2,2019-04-01,A,2020-05-01,Default"
        "|3,2019-05-02,A,2020-06-01,Repaid|4,2019-06-01,A,,|4,2020-07-01,A,,Default"
    )
    check(text, {"A 2020": (4, 2), "A 2021": (1, 0)}, through=2021)


@pytest.mark.parametrize(
    ("rows", "right"),
    [
        ("|1,2020-05-07,,Default|2,2020-06-08,,Repaid", {"A 2020": (3, 1), "A 2021": (1, 0)}),
        ("|1,2020-05-07,,Default|2,2020-06-08,,Active", "Row 6 has no grade"),
    ],
)
def test_only_a_default_or_a_withdrawal_may_lack_a_grade(rows, right):
    check(FLAGGED + rows, right, rows="events", through=2021)


@pytest.mark.parametrize(
    ("rows", "in_2021"),
    [
        ("2020-12-31", {}),
        ("2021-01-01", {"B 2021": (1, 0)}),
        ("2020-12-31|2,2021-01-01,C,", {"C 2021": (1, 0)}),
        ("2020-12-31|2,2021-01-02,C,", {}),
        ("2020-08-01|2,2020-07-01,C,", {"C 2021": (1, 0)}),
    ],
)
def test_a_rating_stands_through_its_last_day_or_until_the_next(rows, in_2021):
    text = f"id,date,rating,end_date|1,2019-03-05,A,|1,2020-02-03,D,|2,2019-04-06,B,{rows}"
    check(text, {"A 2020": (1, 1), "B 2020": (1, 0), **in_2021}, rows="events", through=2021)


@pytest.mark.parametrize(
    ("backward", "forward", "standing"), [(1, 0, "A"), (0, 1, "B"), (9, 1, "B"), (10, 1, "A"), (10, 2, "B")]
)
def test_of_two_ratings_on_one_day_the_later_in_the_files_direction_stands(backward, forward, standing):
    rows = ["id,date,rating|X,2019-06-01,A|X,2019-06-01,B"]
    rows += [f"P{number},2020-03-04,D|P{number},2019-01-05,C" for number in range(backward)]
    rows += [f"Q{number},2019-01-05,C|Q{number},2020-03-04,D" for number in range(forward)]
    others = backward + forward
    found = counts("|".join(rows), rows="events", through=2020)
    assert found == {f"{standing} 2020": (1, 0), "C 2020": (others, others)}


def test_events_may_span_200_years_and_no_more():
    text = "id,date,rating|1,1900-03-05,A|1,1901-04-06,D"
    check(text, {"A 1901": (1, 1)}, rows="events", through=2100)
    check(text, "limit of 200 years", rows="events", through=2101)
