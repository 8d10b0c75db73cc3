"""Where a grade's name stands on an outside scale."""

import pytest
from pytest import approx

from pdprior.sessions.analysis.mapping import grades_and_notches, place_of, proposed

LETTERS = ["AAA", "AA", "A", "BBB", "BB", "B", "CCC-C"]
NOTCHES = ["Aaa", "Aa1", "Aa2", "Aa3", "Baa1", "Baa2"]


@pytest.mark.parametrize(
    ("name", "grades", "place"),
    [
        ("bbb", LETTERS, 3),
        ("BBB+", LETTERS, 8 / 3),
        ("Baa1", LETTERS, 8 / 3),
        ("Ba3", LETTERS, 13 / 3),
        ("B−", LETTERS, 16 / 3),
        ("CCC+", LETTERS, 17 / 3),
        ("Ca", LETTERS, 6),
        ("AA-", NOTCHES, 3),
        ("AA", NOTCHES, 2),
        ("BBB-", NOTCHES, 16 / 3),
        ("BB", NOTCHES, None),
        ("D", LETTERS, None),
        ("LC01", LETTERS, None),
        ("B+", ["A", "B", "C", "D", "E"], None),
        ("class 2", ["Class 1", "Class 2"], 1),
    ],
)
def test_the_place_of_a_name(name, grades, place):
    assert place_of(name, grades) == (None if place is None else approx(place))


def test_the_notches_on_offer_are_spelt_as_the_agency_spells_them():
    assert grades_and_notches(["AAA", "AA", "CCC/C"]) == ["AAA", "AA+", "AA", "AA-", "CCC+", "CCC/C", "CCC-"]
    assert grades_and_notches(["A", "Baa"]) == ["A1", "A", "A3", "Baa1", "Baa", "Baa3"]
    assert grades_and_notches(NOTCHES) == NOTCHES


def test_a_proposal_goes_by_names_and_notches():
    assert proposed(["Aa1", "bbb", "Watch"], LETTERS) == {"Aa1": "AA+", "bbb": "BBB", "Watch": ""}
    assert proposed(["Portfolio"], ["all"]) == {"Portfolio": "all"}
