"""Rows that list one obligor twice at the same time, as two loans of one customer do."""

import numpy as np
import pandas as pd

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Integers, Mask
from pdprior.intake.meanings.vocabulary import LOOSE, meaning
from pdprior.intake.options import NONE
from pdprior.intake.questions import Choice, Question
from pdprior.intake.records.table import ObligorTable
from pdprior.intake.tables.asking import choice_of


def first_row_of_each(table: ObligorTable, when: Integers, among: Mask) -> Integers:
    """For each row, the index of the first row of the same obligor at the same time, which is a year or a month.

    A row outside `among` is its own first. A repeat raises a question unless the user has named the identifier, and
    even then must have the same grade.
    """
    indices = np.arange(table.size)
    span = int(when.max() - when.min()) + 1
    # A key below 0 belongs to one row alone.
    keys = np.where(among, table.obligor * span + when - when.min(), -1 - indices)
    codes, distinct_keys = pd.factorize(keys)
    first_of_key = np.full(len(distinct_keys), table.size)
    np.minimum.at(first_of_key, codes, indices)
    first_rows: Integers = first_of_key[codes]
    repeats = np.flatnonzero(first_rows != indices)
    if repeats.size:
        _require_repeats_to_be_meant(table, repeats, first_rows)
        table.account.note(
            f"{len(repeats):,} rows repeat an obligor. Each obligor counts once, as a default if any of its rows is."
        )
    return first_rows


def _require_repeats_to_be_meant(table: ObligorTable, repeats: Integers, first_rows: Integers) -> None:
    """Ask what is to be counted unless the user has named the identifier, and refuse a repeat with another grade."""
    grades = table.grade_codes()
    regraded = repeats[grades[repeats] != grades[first_rows[repeats]]]
    grades_differ = regraded.size > 0
    example = int(regraded[0] if grades_differ else repeats[0])
    problem = f"{table.place(example)} repeats the obligor and date of row {table.block.rows[first_rows[example]] + 1}"
    if grades_differ:
        problem += ", with another grade"
    if "id" not in table.options.columns:
        raise Question(f"{problem}. What is to be counted?", _ways_to_count(table, grades_differ))
    if grades_differ:
        raise InputError(f"{problem}. Give each obligor one grade at a time.")


def _ways_to_count(table: ObligorTable, grades_differ: bool) -> list[Choice]:
    """Each obligor once, if its grades agree; and each row once, by another identifier or else by none."""
    block = table.block
    id_column = block.roles.named["id"]
    choices = []
    if not grades_differ:
        choices.append(choice_of(block, "id", id_column, "each obligor once, by"))
    other_identifiers = [
        column
        for column in block.roles.rivals.get("id", [])
        if column != id_column and meaning(block.headings[column])[1] < LOOSE
    ]
    choices += [choice_of(block, "id", column, "each row once, by") for column in other_identifiers]
    if not other_identifiers:
        choices.append(Choice("every row", "column", f"id={NONE}"))
    return choices
