"""Which pieces of a file make up its table of obligors."""

import pytest

from support.small_tables import check

TABLE = "id,rating,default_flag|1,A,0|2,A,1|3,B,0"
MORE = "id,rating,default_flag|4,A,1|5,B,0"
LAST = "id,rating,default_flag|6,B,1"
OTHER = "customer,grade,default_flag|4,A,1|5,B,0"
DATED = "id,year,rating,default_flag|p{0},{0},A,0|q{0},{0},A,1"
SUMMARY = "grade,obligors,defaults|A,10,1|B,20,"
ALONE = {"A": (2, 1), "B": (1, 0)}


@pytest.mark.parametrize(
    ("sheets", "right"),
    [
        ({"2021": TABLE, "2022": MORE}, {"A 2021": (2, 1), "B 2021": (1, 0), "A 2022": (1, 1), "B 2022": (1, 0)}),
        ({"2021": DATED.format(2018), "2022": DATED.format(2019)}, {"A 2018": (2, 1), "A 2019": (2, 1)}),
        ({"2021": TABLE, "Retail": MORE}, "Several sheets"),
        ({"2021": TABLE, "2022": OTHER}, "Several sheets"),
        ({"Book": TABLE, "Summary": f"Title||{SUMMARY}"}, ALONE),
    ],
)
def test_sheets_are_joined_only_if_each_is_a_year_of_the_same_table(sheets, right):
    check(sheets, right)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (f"{TABLE}||{MORE}", {"A": (3, 2), "B": (2, 0)}),
        (f"{TABLE}||{MORE}||Retail|{LAST}", "several titled tables"),
        (f"{DATED.format(2018)}||Continued|{DATED.format(2019)}", {"A 2018": (2, 1), "A 2019": (2, 1)}),
    ],
)
def test_a_repeated_heading_continues_the_table_unless_a_title_may_be_its_year(text, right):
    check(text, right)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (f"{OTHER}||{TABLE}", "Row 1 looks like a new heading"),
        (f"{TABLE}||{SUMMARY}", "Row 6 looks like a new heading"),
        (f"{SUMMARY}||{TABLE}", ALONE),
        (f"{TABLE}||grade,obligors|A,10|B,20", ALONE),
    ],
)
def test_another_table_is_left_out_only_if_it_cannot_hold_obligors(text, right):
    check(text, right)
