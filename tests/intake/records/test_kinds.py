"""Whether rows of obligors are taken for yearly rows, snapshots or events."""

import pytest

from pdprior.intake.account import Account
from pdprior.intake.options import ReadOptions
from pdprior.intake.records.dates import dates_by_order
from pdprior.intake.records.kinds import _possible_kinds, read_records
from support.small_tables import QUARTER_ENDS, YEAR_ENDS, answers, check, notes, obligor_block, panel, records

ANY_DAYS = ["2020-03-05", "2020-03-20", "2021-08-11"]
YEARS = ["2020", "2021", "2022"]
FLAG, AHEAD = "rating,default_flag", "rating,default_flag_12m"
SOUND = "A,0 A,0 A,0"


def kinds(text, **options):
    table = records(text, **options)
    return " ".join(_possible_kinds(table, dates_by_order(table)[""]))


@pytest.mark.parametrize(
    ("headings", "dates", "obligor", "right"),
    [
        (AHEAD, QUARTER_ENDS, "A,0 A,1 A,1", "yearly"),
        (FLAG, YEAR_ENDS, SOUND, "yearly"),
        (FLAG, YEAR_ENDS, "A,1 A,0 A,0", "yearly"),
        (FLAG, YEAR_ENDS, "A,0 A,1 .", "snapshots yearly"),
        (FLAG, YEAR_ENDS, "A,1 A,1 A,0", "snapshots yearly"),
        ("rating,default_status", YEAR_ENDS, "A,0 A,1 .", "snapshots"),
        (FLAG, QUARTER_ENDS, SOUND, "snapshots"),
        (FLAG, YEARS, "BB,0 D,1 .", "snapshots"),
        (FLAG, QUARTER_ENDS, "A,0 A,1 A,1", "snapshots"),
        (FLAG, QUARTER_ENDS, "BB,0 BB,1 D,1", "snapshots yearly"),
        (FLAG, ANY_DAYS, "A,0 A,1 .", "events yearly"),
        (AHEAD, ANY_DAYS, "A,0 A,1 .", "yearly"),
    ],
)
def test_a_flag_is_a_state_or_an_outcome_by_its_heading_and_its_course(headings, dates, obligor, right):
    assert kinds(panel(headings, dates, SOUND, obligor)) == right


def test_flags_on_obligors_who_are_not_seen_again():
    assert kinds(panel(FLAG, YEAR_ENDS, SOUND, "A,0 A,1 ."), columns={"id": "none"}) == "yearly"
    assert answers(panel(FLAG, ANY_DAYS, "A,0 . .", ". A,1 .", ". . A,0")) == ["yearly"]


@pytest.mark.parametrize(
    ("heading", "dates", "cell", "right"),
    [
        ("default_date", ANY_DAYS, "2022-01-05", "events"),
        ("default_date", YEAR_ENDS, "2022-01-05", "snapshots"),
        ("end_date", YEAR_ENDS, "2022-12-31", "events"),
        ("end_date", YEAR_ENDS, "2022-12-30", "snapshots"),
        ("end_date", YEARS, "2023-06-30", "snapshots"),
    ],
)
def test_a_second_column_of_dates_tells_events_from_snapshots(heading, dates, cell, right):
    assert kinds(panel(f"rating,{heading}", dates, "A, A, D,", f"A, A, A,{cell}")) == right


@pytest.mark.parametrize(
    ("adjacent", "unchanged", "right"),
    [
        (10, 9, "snapshots"),
        (9, 3, "snapshots"),
        (8, 3, "snapshots events"),
        (9, 2, "snapshots events"),
        (5, 2, "snapshots events"),
        (4, 3, "snapshots events"),
        (4, 2, "events"),
    ],
)
def test_snapshots_skip_few_dates_and_repeat_grades(adjacent, unchanged, right):
    obligors = [("A {} ." if n < adjacent else "A . {}").format("A" if n < unchanged else "D") for n in range(10)]
    assert kinds(panel("rating", YEAR_ENDS, *obligors)) == right


def test_two_readings_that_differ_are_asked_about():
    assert answers(panel(FLAG, YEAR_ENDS, SOUND, "A,0 A,1 .")) == ["snapshots", "yearly"]


@pytest.mark.parametrize(
    ("heading", "cell", "rows", "right"),
    [
        ("default_date", "2021-12-05", "snapshots", {"A 2021": (2, 1)}),
        ("default_date", "2021-12-05", "events", "needs a column that identifies"),
        ("default_flag", "1", "snapshots", "needs a column that identifies"),
    ],
)
def test_only_snapshots_with_dates_of_default_need_no_identifier(heading, cell, rows, right):
    check(f"date,rating,{heading}|2020-12-31,A,0|2020-12-31,A,{cell}", right, rows=rows)


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (panel(AHEAD, QUARTER_ENDS, SOUND, "A,1 B,1 B,1"), {}, {"A 2020": (2, 1)}),
        (panel(FLAG, QUARTER_ENDS, SOUND, "A,1 B,1 B,1"), {"rows": "yearly"}, {"A 2020": (2, 1)}),
        ("date,rating,end_rating|2020-12-31,A,A|2021-03-31,A,D|2021-06-30,B,B", {}, "quarterly or monthly"),
    ],
)
def test_of_quarterly_outcomes_one_cohort_a_year_is_read(text, options, right):
    check(text, right, **options)


@pytest.mark.parametrize(
    ("rows", "right"),
    [("events", {"B 2021": (1, 1)}), ("yearly", {"A 2020": (1, 0), "B 2021": (1, 1)})],
)
def test_an_events_new_grade_stands_but_a_yearly_rows_old_one(rows, right):
    check("id,date,rating,new_rating|1,2020-12-31,A,B|1,2021-12-31,B,D", right, rows=rows)


@pytest.mark.parametrize(
    ("dates", "rows", "are_kept"),
    [(YEAR_ENDS, "yearly", True), (YEAR_ENDS, "snapshots", False), (QUARTER_ENDS, "yearly", False)],
)
def test_rows_are_passed_on_for_their_exposures_only_if_each_is_a_years(dates, rows, are_kept):
    block = obligor_block(panel(FLAG, dates, SOUND, "A,0 A,1 ."), rows=rows)
    assert (read_records(block, ReadOptions(rows=rows), Account())[1] is not None) == are_kept


@pytest.mark.parametrize(("day", "is_noted"), [("31/12/2020", True), ("01/01/2020", False), ("2020-12-31", False)])
def test_the_order_of_day_and_month_is_noted_if_only_one_fits(day, is_noted):
    assert ("Dates were read" in notes(panel(AHEAD, [day], "A,0", "A,1"))) == is_noted


@pytest.mark.parametrize(
    ("names", "columns", "is_asked"),
    [
        ("pqrpq", {}, True),
        ("pqrpq", {"id": "none"}, False),
        ("pqrps", {}, False),
        ("ppqpq", {}, False),
    ],
)
def test_an_unknown_column_that_recurs_only_at_other_dates_may_identify_obligors(names, columns, is_asked):
    cells = ["2020,A,0", "2020,A,0", "2020,A,1", "2021,A,0", "2021,A,1"]
    text = "|".join([f"xyz,year,{FLAG}", *(f"{name},{row}" for name, row in zip(names, cells, strict=True))])
    check(text, "come again" if is_asked else {"A 2020": (3, 1), "A 2021": (2, 1)}, columns=columns)
