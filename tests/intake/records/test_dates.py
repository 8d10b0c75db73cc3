"""The day and the second that each row's date stands for."""

import pytest

from pdprior.intake.records.dates import dates_by_order
from support.small_tables import records


def readings(headings, cells, **options):
    rows = [f"C{number},{cell},A" for number, cell in enumerate(cells)]
    return dates_by_order(records("|".join([f"id,{headings},rating", *rows]), **options))


def days(headings, cells, **options):
    found = readings(headings, cells, **options)
    return {order: " ".join(dates.day.astype("M8[D]").astype(str)) for order, dates in found.items()}


@pytest.mark.parametrize(
    ("headings", "cells", "right"),
    [
        ("date", ["2019", "2020-06-10"], "2019-12-31 2020-06-10"),
        ("date", ["2020Q1", "2020-02", "2021-02"], "2020-03-31 2020-02-29 2021-02-28"),
        ("year,month", ["2020,2", "2021,Dec"], "2020-02-29 2021-12-31"),
        ("year,reporting quarter", ["2020,1", "2021,Q2"], "2020-03-31 2021-06-30"),
    ],
)
def test_a_period_stands_for_its_last_day(headings, cells, right):
    assert days(headings, cells) == {"": right}


def test_day_and_month_are_read_in_each_order_that_fits():
    cells = ["03/04/2020", "2021-05-06"]
    day_first, month_first = {"day-first": "2020-04-03 2021-05-06"}, {"month-first": "2020-03-04 2021-05-06"}
    assert days("date", cells) == day_first | month_first
    assert days("date", cells, date_order="month-first") == month_first
    assert days("date", ["03/04/2020", "13/04/2020"]) == {"day-first": "2020-04-03 2020-04-13"}


def test_a_time_of_day_is_read_on_either_clock():
    seconds = {"": 0, " 01:02:03": 3723, " 13:30": 48600, " 1:30 PM": 48600, " 12:10 AM": 600, " 12:10 pm": 43800}
    found = readings("date", [f"2020-03-04{time}" for time in seconds])
    assert found[""].second.tolist() == list(seconds.values())
