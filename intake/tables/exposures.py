"""Each grade's exposure in the data's last year, where a table of counts or of obligors has a column for it."""

from collections.abc import Mapping, Sequence

import numpy as np

from pdprior.engine.errors import InputError
from pdprior.engine.history import History
from pdprior.engine.quadrature import Mask
from pdprior.intake.account import Account
from pdprior.intake.meanings.amounts import MARKS, read_amounts
from pdprior.intake.meanings.periods import period
from pdprior.intake.meanings.vocabulary import fold, is_exposure, is_total
from pdprior.intake.options import ReadOptions
from pdprior.intake.tables.blocks import Block

#: By grade, in the file's unit of money. The key is None where the file has no grades.
Exposures = dict[str | None, float]

_TOO_LARGE = 1e30


def read_exposures(
    blocks: Sequence[Block],
    histories: Mapping[str | None, History],
    options: ReadOptions,
    account: Account,
    is_yearly: bool,
) -> Exposures:
    """Each grade's exposure in the last year, or nothing if the tables have no column for it.

    The counts do not need them, so a column that cannot be read is left out with a note. `is_yearly` is False for
    snapshots and events, which give none.
    """
    columns = [
        (block, column)
        for block in blocks
        for column, heading in enumerate(block.headings)
        if is_exposure(heading) and column not in block.roles.named.values()
    ]
    headings = list(dict.fromkeys(block.headings[column] for block, column in columns))
    if not headings:
        return {}
    try:
        if len(headings) > 1:
            raise InputError(f"They could be in {' or '.join(map(repr, headings[:4]))}.")
        if not is_yearly:
            raise InputError("Snapshots and events give none. Load a table of grades.")
        totals: Exposures = {}
        for block, column in columns:
            for grade, amount in _sum_by_grade(block, column, histories, options).items():
                totals[grade] = totals.get(grade, 0) + amount
        if not totals or max(totals.values()) >= _TOO_LARGE:
            raise InputError("The last year has none that can be used.")
    except InputError as error:
        account.note(f"No exposures were read. {error}")
        return {}
    for block, column in columns:
        block.use_columns([column], account)
    account.note(f"Exposures are the last year's, from '{headings[0]}', in that column's unit.")
    return {grade: totals.get(grade, 0.0) for grade in histories}


def _sum_by_grade(
    block: Block, column: int, histories: Mapping[str | None, History], options: ReadOptions
) -> Exposures:
    """One column's amounts in the histories' last year, added up for each of their grades."""
    named = block.roles.named
    last_year = max((history.years[-1] for history in histories.values() if history.years), default=None)
    is_labelled = (last_year is None or "year" in named) and (None in histories or "grade" in named)
    if not is_labelled or block.roles.paired or block.roles.years:
        raise InputError("They need a row for each grade and year, or for each obligor and year.")
    grades = _grade_of_each_row(block, histories)
    kept = [index for index in np.flatnonzero(_is_in_year(block, last_year)).tolist() if grades[index] != ""]
    cells = block.sheet.cells[block.rows[kept], column].tolist()
    amounts = read_amounts(cells, block.headings[column], MARKS.get(options.decimal or ""))
    totals: Exposures = {}
    for index, amount in zip(kept, amounts, strict=True):
        if amount is None:
            raise InputError(f"{block.sheet.place(int(block.rows[index]))} has none, and an empty cell is not a zero.")
        totals[grades[index]] = totals.get(grades[index], 0) + amount
    return totals


def _is_in_year(block: Block, year: int | None) -> Mask:
    """Whether each of the table's rows is of this year. With None, for a file without years, all but totals are."""
    if year is None:
        return np.array([not is_total(label) for label in block.sheet.cells[block.rows, 0].tolist()], dtype=bool)
    labels = _filled_down(block.values("year"))
    labels_of_year = {label for label in set(labels) if (parsed := period(label)) and parsed.year == year}
    return np.array([label in labels_of_year for label in labels], dtype=bool)


def _grade_of_each_row(block: Block, histories: Mapping[str | None, History]) -> list[str | None]:
    """Each row's key in `histories`, whatever its letter case and spaces, or "" for a row that is of none of them."""

    def simplified(name: str) -> str:
        return fold(name).replace(" ", "")

    labels = _filled_down(block.values("grade")) if "grade" in block.roles.named else [""] * len(block.rows)
    by_simple_name = {simplified(grade or ""): grade for grade in histories}
    grades = {
        label: label if label in histories else by_simple_name.get(simplified(label), "") for label in set(labels)
    }
    return [grades[label] for label in labels]


def _filled_down(labels: list[str]) -> list[str]:
    """The same list, with each label repeated in the empty cells below it, as a pivot table means it."""
    for index in range(1, len(labels)):
        labels[index] = labels[index] or labels[index - 1]
    return labels
