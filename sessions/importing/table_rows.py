"""What tables with a row for each grade share: a row of units, rows of totals, and naming a bad cell."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from pdprior.engine.errors import InputError
from pdprior.intake.forms.grid import Sheet
from pdprior.intake.meanings.numbers import Entry
from pdprior.intake.meanings.scales import known_scale
from pdprior.intake.meanings.vocabulary import is_missing, is_summary, is_total, words
from pdprior.intake.meanings.words import COUNT, OF_MONEY

#: All the words that a cell in a row of units may have.
_UNIT_WORDS = {
    *COUNT,
    *OF_MONEY,
    *words("% percent per cent pct bp bps basis points fraction decimal p.a. years 000s ccy currency pln ¥"),
}


def row_of_units(sheet: Sheet, heading_row: int, columns: Collection[int]) -> int | None:
    """The first filled row under the headings, if in these columns it has only units, such as % or EUR m."""
    for row in range(heading_row + 1, len(sheet.cells)):
        line = sheet.cells[row].tolist()
        if any(line):
            cells = [words(line[column]) for column in columns if not is_missing(line[column])]
            return row if cells and all(cell and set(cell) <= _UNIT_WORDS for cell in cells) else None
    return None


def is_summary_row(line: Sequence[str], name_column: int, names: Sequence[str]) -> bool:
    """Whether a row is worked out from the others. "Average" is a grade, unless the other `names` are a known scale."""
    name = line[name_column]
    if not name:
        return any(map(is_summary, line))
    scale = known_scale([other for other in dict.fromkeys(names) if other and not is_summary(other)])
    is_of_all = (is_summary(name) and len(name) > 2) or words(name) == ["portfolio"]
    return is_total(name) or (is_of_all and scale is not None)


@contextmanager
def naming(entry: Entry) -> Iterator[None]:
    """Put the cell's place, text and heading before any error about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{entry}. {error}") from None
