"""Which flags and grades mean default."""

import pytest

from support.small_tables import answers, check, records


def flagged(heading, values, grades="AAAAA"):
    rows = [f"C{number},2021,{grades[number]},{value}" for number, value in enumerate(values.split(","))]
    return "|".join([f"id,year,rating,{heading}", *rows])


def rated(grades):
    return "|".join(["id,year,rating", *(f"C{number},2021,{grade}" for number, grade in enumerate(grades.split()))])


@pytest.mark.parametrize(
    ("heading", "values", "options", "right"),
    [
        ("default_flag", "0,1,0,3", {}, "'3' as its default flag"),
        ("stage", "0,1,0", {"columns": {"flag": "stage"}}, {"A 2021": (3, 1)}),
        ("default_status", "Default,Performing,Watch", {}, "Which of them mean default"),
        ("status", "1,Performing", {}, "Which of them mean default"),
        ("status", "0,1,0", {"columns": {"flag": "status"}}, {"A 2021": (3, 1)}),
        ("status", "Default,Watch,Watch", {"default_grades": ("Default",)}, {"A 2021": (3, 1)}),
        ("status", "Default,Watch,", {"default_grades": ("Default",)}, "Row 4 has no flag"),
        ("default_flag", "0,1", {"default_grades": ("Z",)}, "no grade 'Z'"),
    ],
)
def test_a_flag_is_read_only_where_its_values_are_plain_or_named(heading, values, options, right):
    check(flagged(heading, values), right, **options)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (flagged("status", "0,1"), ["0", "1"]),
        (flagged("status", "Default,Watch", "AB"), ["Default"]),
        (flagged("status", "Default,Watch", "AD"), ["Default,D", "Default"]),
        (flagged("status", "Default,Watch", ["BB", "D"]), ["Default"]),
        (rated("1 10 2"), ["10", "none"]),
        (rated("A D Write-off"), ["D,Write-off", "Write-off"]),
        (rated("AA BB D Doubtful"), ["D,Doubtful", "Doubtful", "Doubtful", "AA,BB,Doubtful"]),
    ],
)
def test_the_answers_offered_for_what_means_default(text, right):
    assert answers(text) == right


@pytest.mark.parametrize(
    ("heading", "values", "right"),
    [
        ("reason", "Default,Active", True),
        ("status", "Default,Repaid,", True),
        ("status", "Default,Repaid", False),
        ("status", "Default,", False),
    ],
)
def test_a_flag_is_a_reason_if_so_headed_or_empty_until_the_obligor_goes(heading, values, right):
    assert records(flagged(heading, values), columns={"flag": heading}).flag_is_a_reason == right


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (flagged("default_flag", "1,1,1,1,1", "DDDDD"), ["D"]),
        (flagged("default_flag", "1,1,1,1,0", "DDDDA"), []),
        (flagged("default_flag", "1,1,1,1,0", "DDDDD"), []),
        (flagged("default_date", ",".join(["2020-05-06"] * 5), "DDDDD"), ["D"]),
        (rated("A D Default Write-off"), ["Default", "Write-off"]),
        (rated("A B Write-off"), ["Write-off"]),
    ],
)
def test_d_means_default_unless_the_flags_or_a_plainer_name_say_otherwise(text, right):
    assert records(text).default_grades == right
