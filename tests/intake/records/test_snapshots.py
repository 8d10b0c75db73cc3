"""Which snapshots open a cohort, which cohorts are complete, and which defaults fall within them."""

import numpy as np
import pytest

from pdprior.intake.records.snapshots import cohort_month, months_between_snapshots, snapshot_days
from support.small_tables import YEAR_ENDS, check, notes, panel, records

DATED = "rating,default_date"


def days(text):
    return np.array(text.split(), dtype="M8[D]").astype(np.int64)


@pytest.mark.parametrize(
    ("dates", "right"),
    [
        ("2020-03-31 2020-06-30 2020-12-31", 3),
        ("2020-03-31 2020-06-30 2021-03-31", None),
        ("2020-12-01 2020-12-31 2021-12-31", None),
        ("", None),
    ],
)
def test_regular_snapshots_have_one_date_a_month_and_three_in_four_of_their_dates(dates, right):
    assert months_between_snapshots(days(dates)) == right


@pytest.mark.parametrize(("in_default", "right"), [([False, True], [10]), ([True, True], [10, 20])])
def test_the_day_of_a_default_is_no_snapshots_unless_there_is_no_other(in_default, right):
    assert snapshot_days(np.array([10, 20]), np.array(in_default)).tolist() == right


@pytest.mark.parametrize(
    ("dates", "wanted", "right"),
    [
        ("2020-11-15 2020-12-15 2021-01-15", None, 1),
        ("2020-11-15 2020-12-16 2021-01-15", None, 12),
        ("2021-03-31 2020-09-30", None, 9),
        ("2020-06-30 2020-12-31", 6, 6),
    ],
)
def test_cohorts_open_nearest_to_new_year_unless_the_user_chooses(dates, wanted, right):
    assert cohort_month(records("id,rating,default_flag|p,A,0", cohort_month=wanted), days(dates)) == right


def test_a_month_without_a_snapshot_is_refused():
    check(panel("rating", YEAR_ENDS, "A A D"), "No snapshot is dated in month 6", cohort_month=6)


def test_an_account_is_in_the_cohort_of_the_day_on_which_it_closes():
    text = panel("rating,end_date", YEAR_ENDS[:2], "A, D,", "A,2020-12-31 .", "A,2020-12-30 .")
    check(text, {"A 2021": (2, 1)}, rows="snapshots")


def test_an_obligor_listed_twice_counts_once():
    text = panel("rating", YEAR_ENDS[:2], "A D", "A A") + "|C0,2020-12-31,A"
    check(text, {"A 2021": (2, 1)}, rows="snapshots", columns={"id": "id"})


def test_those_already_in_default_are_counted_in_a_note():
    assert "in no cohort: 3." in notes(panel("rating", YEAR_ENDS, "A A A", "A D D", "A A D"))


@pytest.mark.parametrize(
    ("obligor", "right"),
    [
        ("A,0, A,1,2021-05-06 A,0,2021-05-06", [(2, 1), (1, 0), (2, 0)]),
        ("A,0, A,0,2021-05-06 A,0,2021-05-06", [(2, 1), (2, 0), (2, 0)]),
        ("A,1,2021-05-06 . .", [(2, 1), (1, 0), (1, 0)]),
    ],
)
def test_an_obligor_is_in_default_from_its_date_for_as_long_as_it_is_flagged(obligor, right):
    text = panel("rating,default_flag,default_date", YEAR_ENDS, "A,0, A,0, A,0,", obligor)
    check(text, dict(zip(["A 2021", "A 2022", "A 2023"], right, strict=True)), through=2023)


def test_a_flag_without_a_date_of_default_is_refused():
    text = panel("rating,default_flag,default_date", YEAR_ENDS[:2], "A,0, A,1,2021-05-06", "A,0, A,1,")
    check(text, "Row 5 is flagged, but has no date")


@pytest.mark.parametrize(
    ("first", "second", "right", "is_assumed"),
    [
        ("", "", {"A 2021": (3, 0)}, False),
        ("", "2021-12-15", {"A 2021": (3, 1)}, False),
        ("2021-03-04", "2022-11-30", {"A 2021": (3, 1), "A 2022": (2, 1)}, True),
        ("2021-03-04", "2022-12-01", {"A 2021": (3, 1), "A 2022": (2, 1)}, False),
    ],
)
def test_a_default_after_the_last_snapshot_completes_its_cohort(first, second, right, is_assumed):
    text = panel(DATED, YEAR_ENDS[:2], "A, A,", f"A,{first} A,{first}", f"A,{second} A,{second}")
    check(text, right)
    found = notes(text)
    assert ("taken to be complete" in found) == is_assumed
    assert ("No cohort for 2022" in found) == ("A 2022" not in right)


@pytest.mark.parametrize(
    ("opening", "default", "counted"),
    [("10", "10", 1), ("10", "11", 0), ("15", "16", 0), ("16", "31", 1), ("10", "20", 0)],
)
def test_a_year_ends_on_the_anniversary_or_from_mid_month_at_the_months_end(opening, default, counted):
    dated = f"A,2022-01-{default}"
    text = panel(DATED, [f"2021-01-{opening}", "2022-01-20"], "A, A,", f"{dated} {dated}")
    check(text, {"A 2021": (2, counted)}, through=2021, cohort_month=1)


def test_a_withdrawal_is_an_absence_from_the_snapshot_twelve_months_on():
    text = panel("rating", ["2021-01-01", "2022-01-01", "2022-02-01"], "A A .", "B . B", "C D .")
    check(text, {"A 2021": (1, 0), "C 2021": (1, 1)}, rows="snapshots", withdrawals="exclude")
