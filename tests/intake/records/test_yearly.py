"""Rows that each hold one year's outcome."""

from itertools import product

import numpy as np
import pytest

from pdprior.intake.records.yearly import follows_a_marked_row
from support.small_tables import check, notes, panel, records

YEARS = ["2020", "2021", "2022"]
DATED = "rating,default_date"


def by_year(*counts):
    return {f"A {year}": own for year, own in zip(YEARS, counts, strict=False)}


@pytest.mark.parametrize("step", [1, 3])
def test_a_row_follows_only_its_own_obligors_row_one_step_earlier(step):
    table = records(panel("rating", YEARS[:2], "A A", "A D"))
    when = np.array([0, step, 0, step]) + 600
    for marked in product([False, True], repeat=4):
        assert follows_a_marked_row(table, when, np.array(marked), step).tolist() == [0, marked[0], 0, marked[2]]


def test_a_flag_that_stays_on_is_one_default():
    text = panel("rating,default_flag", YEARS, "A,0 A,0 A,0", "A,1 A,1 A,1")
    check(text, by_year((2, 1), (1, 0), (1, 0)))
    assert "2 obligor-years were left out" in notes(text)


@pytest.mark.parametrize(
    ("headings", "obligor"), [(DATED, "A,2020-03-04 A,2021-08-09"), ("rating,end_rating", "A,D A,D")]
)
def test_dates_and_grades_can_tell_of_defaults_in_two_years_running(headings, obligor):
    check(panel(headings, YEARS[:2], obligor), by_year((1, 1), (1, 1)))


@pytest.mark.parametrize(("rows", "right"), [("|q,D,", {"A": (1, 1)}), ("|q,D,|r,A,", "Row 4 has no end-grade")])
def test_only_an_obligor_already_in_default_may_lack_a_later_grade(rows, right):
    check(f"id,rating,end_rating|p,A,D{rows}", right)


@pytest.mark.parametrize(
    "text",
    [
        "id,rating,end_rating|p,A,A|q,A,D|r,A,NR|s,A,B",
        "id,rating,default_flag,status|p,A,0,Active|q,A,1,Closed|r,A,0,Closed|s,A,0,Active",
    ],
)
@pytest.mark.parametrize(("withdrawals", "obligors"), [("keep", 4), ("exclude", 3)])
def test_excluding_withdrawals_takes_out_those_that_left_without_a_default(text, withdrawals, obligors):
    check(text, {"A": (obligors, 1)}, withdrawals=withdrawals)


@pytest.mark.parametrize(("last", "right"), [("2022-01-02", {"A": (3, 2)}), ("2022-01-03", "span several years")])
def test_without_years_the_dates_of_default_span_at_most_366_days(last, right):
    check(f"id,{DATED}|p,A,|q,A,2021-01-01|r,A,{last}", right)


@pytest.mark.parametrize(
    ("flag", "columns", "right"),
    [
        ("default_flag", {}, "when the loans were made"),
        ("default_flag", {"year": "none"}, {"A": (2, 1)}),
        ("default_flag_12m", {}, {"A": (2, 1)}),
    ],
)
def test_a_loan_tapes_flag_must_be_said_to_cover_twelve_months(flag, columns, right):
    check(f"id,origination_year,rating,{flag}|p,2015,A,0|q,2018,A,1", right, columns=columns)


@pytest.mark.parametrize(
    ("obligor", "right"),
    [
        ("A,2020-05-06 A,2020-05-06 A,2020-05-06", by_year((3, 1), (2, 0), (2, 0))),
        ("A,2021-05-06 A,2021-05-06 A,2021-05-06", by_year((3, 0), (3, 1), (2, 0))),
        ("A,2022-05-06 A,2022-05-06 A,2022-05-06", by_year((3, 0), (3, 0), (3, 1))),
        ("A,2030-05-06 A,2030-05-06 A,2030-05-06", by_year((3, 0), (3, 0), (3, 0))),
        ("A,2010-05-06 A,2010-05-06 A,2010-05-06", by_year((2, 0), (2, 0), (2, 0))),
        ("A,2021-05-06 A,2020-05-06 .", by_year((3, 1), (3, 1), (2, 0))),
        (". A,2020-05-06 .", by_year((2, 0), (2, 0), (2, 0))),
        ("A, A,2022-05-06 .", "Row 6 has a default in the year after its own"),
    ],
)
def test_a_date_of_default_counts_in_its_own_year_and_for_its_own_obligor(obligor, right):
    check(panel(DATED, YEARS, "A, A, A,", obligor, "A, A, A,"), right)


def test_a_rows_year_is_in_doubt_only_if_most_defaults_come_a_year_later():
    text = panel(DATED, YEARS[:2], "A,2021-05-06 A,2021-05-06", "A, A,2022-05-06")
    check(text, by_year((2, 0), (2, 1)))


def test_an_obligor_whose_flag_is_off_again_is_cured():
    text = panel("rating,default_flag,default_date", YEARS, "A,0, A,0, A,0,", "A,1,2020 A,1,2020 A,0,2020")
    check(text, by_year((2, 1), (1, 0), (2, 0)))


@pytest.mark.parametrize(
    ("rows", "right"),
    [("|r,D,1", "grades are those after the default"), ("|r,D,1|s,BB,1", {"BB": (3, 1)}), ("|r,D,0", {"BB": (2, 0)})],
)
def test_grades_from_after_the_default_are_refused(rows, right):
    check(f"id,rating,default_flag|p,BB,0|q,BB,0{rows}", right)


def test_a_flag_without_a_date_of_default_is_refused():
    text = panel("rating,default_flag,default_date", YEARS[:1], "A,1,2020-05-06", "A,1,")
    check(text, "Row 3 is flagged, but has no date")


def test_one_default_among_many_obligors_is_counted_once():
    text = panel(DATED, YEARS, "A,2021-05-06 A,2021-05-06 .", *["A, A, A,"] * 11)
    check(text, by_year((12, 0), (12, 1), (11, 0)))
