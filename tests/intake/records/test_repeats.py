"""Rows that list one obligor twice at the same time."""

from itertools import product

import numpy as np
import pytest

from pdprior.intake.records.repeats import first_row_of_each
from support.small_tables import answers, check, records


@pytest.mark.parametrize("when", [[0, 1, 0, 1], [1, 0, 1, 0], [-1, 0, -1, 0]])
def test_rows_of_other_obligors_or_times_are_never_repeats(when):
    table = records("id,rating,default_flag|p,A,0|p,A,0|q,A,0|q,A,1")
    for among in product([False, True], repeat=4):
        assert first_row_of_each(table, np.array(when), np.array(among)).tolist() == [0, 1, 2, 3]


def test_the_repeat_with_another_grade_is_the_one_named():
    text = "id,rating,default_flag|p,A,0|p,A,0|q,A,0|q,B,1"
    check(text, "Row 5 repeats the obligor and date of row 4, with another grade", columns={"id": "id"})


@pytest.mark.parametrize(("heading", "other"), [("loan_id", "id=loan_id"), ("branch_id", "id=none")])
def test_rows_can_be_counted_by_another_identifier_only_if_that_is_understood(heading, other):
    assert answers(f"customer_id,{heading},rating,default_flag|p,k1,A,0|p,k2,A,1") == ["id=customer_id", other]
