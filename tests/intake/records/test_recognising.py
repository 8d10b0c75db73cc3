"""Whether a table holds obligors or counts, and which of its columns are then used."""

import pytest

from support.small_tables import check, obligor_block


def roles(text, **options):
    block = obligor_block(text, **options)
    return block and " ".join(sorted(block.roles.named))


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("grade,default_flag,2021,2022|A,0,90,80|A,1,1,2", None),
        ("grade,obligors,defaults,end_grade|A,50,2,A|B,30,4,C", None),
        ("grade,obligors,default_rate,end_grade|A,50,2%,A|B,30,10%,C", None),
        ("grade,end_grade|A,A|A,D", "end-grade grade"),
        ("grade,end_grade,obligors|A,A,50|A,D,3", "end-grade grade obligors"),
        ("grade,end_grade,defaults|A,A,2|A,D,3", "end-grade grade"),
        ("id,grade,obligors,defaults,end_grade|p,A,50,2,A|q,B,30,4,C", "end-grade grade id"),
        ("grade,default_flag,obligors,default_rate|A,0,49,2%|A,1,1,2%", "flag grade obligors"),
        ("id,grade,default_flag,defaults_at_start|p,A,0,5|q,A,1,7", "flag grade id"),
        ("id,2021,2022|p,A,A|q,B,D", "grade id year"),
    ],
)
def test_counts_are_told_from_obligors(text, right):
    assert roles(text) == right


@pytest.mark.parametrize(
    ("text", "is_a_flag"),
    [
        ("year,grade,default|2021,A,0|2021,A,1|Source: the bank", True),
        ("year,grade,default|2021,A,0|2021,B,1", False),
        ("year,grade,default|2021,A,0|2021,B,yes", True),
        ("id,grade,default|p,A,|q,B,", True),
        ("id,grade,default|p,A,0|q,B,1", True),
        ("id,grade,default|p,A,5|q,B,7", False),
        ("id,grade,good,bad|p,A,1,0|q,B,0,1", False),
        ("id,grade,good,bad|p,A,1,0|q,B,0,1|r,B,1,0", True),
        ("grade,obligors,defaults|A,50,0|A,3,1", False),
        ("grade,obligors,defaulted|A,50,0|A,3,1", True),
        ("grade,count,defaults|A,50,0|A,3,1", True),
        ("grade,obligors,defaulted|A,50,0|A,3,0", False),
        ("grade,obligors,defaulted|A,50,0|A,3,1|B,40,0|B,5,1|B,9,2", False),
    ],
)
def test_a_column_of_defaults_marks_obligors_or_counts_them(text, is_a_flag):
    assert ("flag" in (roles(text) or "")) == is_a_flag


@pytest.mark.parametrize(
    ("heading", "cell", "rows", "right"),
    [("", "", 31, "grade id year"), ("", "", 30, None), ("grade,", "A,", 31, None)],
)
def test_a_few_numbers_under_years_are_grades_in_a_long_table_that_has_no_others(heading, cell, rows, right):
    text = f"id,{heading}2021,2022" + "".join(f"|C{n},{cell}{n % 3 + 1},{n % 4 + 1}" for n in range(rows))
    assert roles(text) == right


def test_a_status_that_echoes_the_grades_is_a_flag_only_if_the_user_says_so():
    text = "id,year,rating,status|p,2020,A,Active|p,2021,D,Default"
    assert roles(text) == "grade id status year"
    assert "flag" in roles(text, columns={"flag": "status"})


def test_ratings_without_a_known_identifier_are_asked_about():
    text = "xyz,year,rating|p,2020,A|p,2021,D"
    check(text, "seem to be ratings of obligors")
    assert roles(text, columns={"id": "none"}) is None


@pytest.mark.parametrize(
    ("spare", "is_asked"),
    [
        (["0", "0"], False),
        (["0", "1"], True),
        (["Default", *(f"s{n}" for n in range(18))], True),
        (["Default", *(f"s{n}" for n in range(19))], False),
    ],
)
def test_a_spare_column_of_flags_or_a_few_states_is_asked_about(spare, is_asked):
    text = "id,year,rating,xyz" + "".join(f"|C{n},2020,A,{cell}|C{n},2021,D,{cell}" for n, cell in enumerate(spare))
    check(text, "No heading is known to mean a default" if is_asked else {"A 2021": (len(spare), len(spare))})


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("id,grade,default_flag_xyz|p,A,0|q,A,1", "not understood in full"),
        ("grade,default_flag,xyz|A,0,50|A,1,3|B,0,20", "each may stand for many"),
        ("grade,default_flag,obligors_xyz|A,0,50|A,1,3|B,0,20", "each may stand for many"),
        ("grade,default_flag,xyz|A,0,50|A,1,3", {"A": (2, 1)}),
        ("grade,default_flag,xyz|A,0,50|A,1,3|A,0,20", {"A": (3, 1)}),
        ("id,grade,default_flag,sample_weight|p,A,0,10|q,A,1,1", "looks like a count"),
        ("id,grade,default_flag,sample_weight|p,A,0,1|q,A,1,1", {"A": (2, 1)}),
        ("id,grade,default_flag,risk_weight|p,A,0,75|q,A,1,100", {"A": (2, 1)}),
    ],
)
def test_a_column_that_may_change_the_counts_is_asked_about(text, right):
    check(text, right)
