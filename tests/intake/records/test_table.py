"""Which rows of a table of obligors are records, and what those must hold."""

import pytest

from support.small_tables import check, notes

TWO = "rating,default_flag|A,0|A,1"
THREE = "id,rating,default_flag|p,A,0|q,A,1"
ALONE = {"A": (2, 1)}


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (f"{TWO}|Source: the bank", ALONE),
        (f"{THREE}|Confidential", ALONE),
        (f"{TWO}|A,no|B", "Row 5 has no flag"),
        (f"{THREE}|Total of all grades,,1", ALONE),
        ("xyz,id,rating,default_flag|Acme,p,A,0|Bolt,q,A,1|Total SA,r,A,1", {"A": (3, 2)}),
        (f"{THREE}|Total Energy Holding,,1", "Row 4 has no grade"),
    ],
)
def test_a_last_row_is_left_out_only_if_it_is_a_note_or_a_total(text, right):
    check(text, right)


def test_the_heading_again_is_no_obligor():
    check(f"{THREE}|id,rating,default_flag|r,A,0", {"A": (3, 1)}, header_row=1)


@pytest.mark.parametrize(
    ("rows", "right"),
    [("|r,2021,,1,1", {"A 2021": (1, 1)}), ("|r,2021,,1,1|s,2021,,0,0", "Row 4 has no grade")],
)
def test_only_the_rows_that_count_need_a_grade(rows, right):
    check(f"id,year,rating,default_at_start,default_flag|p,2021,A,0,1{rows}", right)


@pytest.mark.parametrize(
    ("grade", "right"), [("Baa1", "mix two agencies"), ("BB", {"A": (2, 1), "BBB": (1, 0), "BB": (1, 0)})]
)
def test_the_scales_of_two_agencies_are_not_mixed(grade, right):
    check(f"{THREE}|r,BBB,0|s,{grade},0", right)


def test_what_is_ignored_is_noted():
    found = notes("id,rating,default_flag,town|p,A,0,Bern|q,A *-,1,Bern")
    assert "Columns not used: town (no role in the counts)." in found
    assert "as in 'A *-'" in found


def test_a_grade_is_required_also_if_no_counted_row_has_one():
    check("id,year,rating,default_at_start,default_flag|p,2021,A,1,1|q,2021,,0,0", "Row 3 has no grade")
