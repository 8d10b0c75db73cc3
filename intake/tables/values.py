"""What a column's values show: the roles that they could have, and how they go with another column's."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pdprior.intake.meanings.numbers import as_count, looks_numeric
from pdprior.intake.meanings.periods import month_named, period
from pdprior.intake.meanings.states import flag_of
from pdprior.intake.meanings.vocabulary import (
    LOOSE,
    ideas,
    is_missing,
    is_summary,
    meaning,
)
from pdprior.intake.meanings.words import PREDICTED
from pdprior.intake.options import MAX_GRADES
from pdprior.intake.tables.blocks import Block

_SAMPLE_ROWS = 2000
#: In a long table, only this many rows at the end are searched for notes.
NOTE_ROWS = 30
#: The share of a column's values that must fit its role: if its heading is understood, and if it is not.
_FITTING_SHARE = 0.7
_STRICT_FITTING_SHARE = 0.95
_PROJECTED = (PREDICTED | {"plan", "budget", "stress", "adverse", "projected", "projection"}) - {"pd"}


def sampling_step(block: Block) -> int:
    """The step between sampled rows, which keeps a sample within `_SAMPLE_ROWS`."""
    return 1 + len(block.rows) // _SAMPLE_ROWS


def sample(block: Block, column: int) -> list[str]:
    """Filled cells from all over the column, without those of notes and repeated headings."""
    lines = block.sheet.cells[block.rows[:: sampling_step(block)]]
    cells = lines[(lines != "").sum(axis=1) > 1, column].tolist()
    return [cell for cell in cells if not is_missing(cell) and cell != block.headings[column]]


def is_a_real_date(text: str) -> bool:
    """Whether a cell is a year or date from 1900 to 2100. Five digits count as Excel's serial number only from 1980."""
    parsed = period(text)
    if parsed is None:
        return False
    is_serial_number = text.isdecimal() and len(text) == 5
    first_year = 1980 if is_serial_number else 1900
    return first_year <= parsed.year <= 2100


def _is_flag(value: str) -> bool:
    return flag_of(value) is not None


def _are_row_numbers(values: Sequence[str]) -> bool:
    """Whether the values run 1, 2, 3, 4 and so on."""
    return len(values) > 3 and list(values) == [str(number + 1) for number in range(len(values))]


def fits(role: str, values: Sequence[str], is_strict: bool = False) -> bool:
    """Whether a column with these values could have this role.

    It is enough that most values fit, so that one mistyped cell is later named. `is_strict` asks for nearly all, and
    is for a column whose heading is not understood.
    """
    share = _STRICT_FITTING_SHARE if is_strict else _FITTING_SHARE

    def mostly(test: Callable[[str], object], among: Sequence[str] = values) -> bool:
        verdicts = {value: bool(test(value)) for value in set(among)}
        return bool(among) and sum(map(verdicts.__getitem__, among)) >= share * len(among)

    match role:
        case "obligors" | "survivors" | "performing" | "defaults" | "stock":
            if role in ("defaults", "stock", "survivors") and mostly(_is_flag):
                return True
            return mostly(lambda value: as_count(value) is not None) and not _are_row_numbers(values)
        case "rate":
            return mostly(looks_numeric)
        case "flag":
            return mostly(_is_flag)
        case "year":
            return mostly(is_a_real_date if is_strict else period, [value for value in values if not is_summary(value)])
        case "default-date" | "end-date":
            # An empty cell, the year 9999 and 0 all stand for never.
            return not values or mostly(lambda value: is_a_real_date(value) or "9999" in value or value == "0")
        case "part of year":
            return mostly(lambda value: month_named(value) or period(value))
        case "id":
            return bool(values)
    # Grades, portfolios and states are labels, of which there are few.
    return 0 < len(set(values)) <= MAX_GRADES and not (is_strict and mostly(is_a_real_date))


def rows_without_notes(block: Block) -> np.ndarray:
    """The table's rows, without those near its end that have a single cell."""
    tail = block.rows[-NOTE_ROWS:]
    return np.concatenate([block.rows[:-NOTE_ROWS], tail[(block.sheet.cells[tail] != "").sum(axis=1) > 1]])


def codes(block: Block, column: int) -> np.ndarray:
    """A number from 0 for each row but the notes at the end, which is the same wherever the column's cell is."""
    return np.asarray(pd.factorize(block.sheet.cells[rows_without_notes(block), column])[0], dtype=np.int64)


def determines(block: Block, column: int, other: int) -> bool:
    """Whether rows that agree in one column always agree in the other."""
    first = codes(block, column)
    second = codes(block, other)
    if not first.size:
        return True
    distinct_pairs = len(pd.unique(first * (second.max() + 1) + second))
    return distinct_pairs == int(first.max()) + 1


def is_projected(label: str) -> bool:
    """Whether a label marks figures as a forecast, a plan or a stress scenario, and so not as observed."""
    return bool(ideas(label) & _PROJECTED)


def is_understood(block: Block, column: int) -> bool:
    """Whether every word of a column's heading is understood."""
    return meaning(block.headings[column]).doubt < LOOSE


def could_be_later_grades(block: Block, column: int) -> bool:
    """Whether most of this column's distinct values, and at least two, are in the column of grades too."""
    if block.roles.named.get("grade") in (None, column):
        return False
    values = set(sample(block, column))
    shared = values & set(sample(block, block.roles.named["grade"]))
    return len(shared) > 1 and len(shared) > len(values) / 2
