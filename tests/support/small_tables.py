"""Small tables written on one line, with | between rows, and what the reader makes of them."""

import numpy as np
import pytest

from pdprior.engine.errors import InputError
from pdprior.intake.account import Account
from pdprior.intake.forms.grid import Grid, Sheet
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.reading import find_blocks, read_defaults
from pdprior.intake.records.outcomes import Records
from pdprior.intake.records.recognising import as_records
from pdprior.intake.tables.roles import settle

YEAR_ENDS = ["2020-12-31", "2021-12-31", "2022-12-31"]
QUARTER_ENDS = ["2020-12-31", "2021-03-31", "2021-06-30"]


def grid(text):
    """One sheet from text, or several from a dict of names and texts."""
    sheets = []
    for name, rows in (text if isinstance(text, dict) else {"": text}).items():
        lines = [row.split(",") for row in rows.split("|")]
        width = max(map(len, lines))
        sheets.append(Sheet(name, np.array([line + [""] * (width - len(line)) for line in lines], dtype=object)))
    return Grid(sheets, [])


def panel(headings, dates, *obligors):
    """A row for each obligor and date. An obligor is its cells on each date, between spaces, with . where absent."""
    rows = [
        f"C{number},{date},{cells}"
        for number, obligor in enumerate(obligors)
        for date, cells in zip(dates, obligor.split(), strict=True)
        if cells != "."
    ]
    return "|".join([f"id,date,{headings}", *rows])


def obligor_block(text, **options):
    """The one table with its roles, or None if it is not one of obligors."""
    given = ReadOptions(**options)
    (block,) = find_blocks(grid(text), given)
    return as_records(settle(block, given), given)


def records(text, **options):
    return Records(obligor_block(text, **options), ReadOptions(**options), Account())


def counts(text, **options):
    """Obligors and defaults under keys such as "A 2021", or "A" if there are no years."""
    found = {}
    for grade, history in read_defaults(grid(text), ReadOptions(**options)).histories.items():
        years = [None] if history.years is None else history.years
        for year, obligors, defaults in zip(years, history.obligors, history.defaults, strict=True):
            found[" ".join(str(part) for part in (grade, year) if part)] = obligors, defaults
    return found


def notes(text, **options):
    return " ".join(read_defaults(grid(text), ReadOptions(**options)).notes)


def answers(text, **options):
    """The values of the choices in the question that the table raises."""
    with pytest.raises(Question) as raised:
        counts(text, **options)
    return [choice.value for choice in raised.value.choices]


def check(text, right, **options):
    """`right` is the counts, or words of the refusal or question."""
    if isinstance(right, str):
        with pytest.raises(InputError, match=right):
            counts(text, **options)
    else:
        found = counts(text, **options)
        assert found == right, found
