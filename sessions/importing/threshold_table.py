"""A table of the bank's thresholds for its annual review: a row for each test."""

from pdprior.engine.errors import InputError, listed
from pdprior.engine.numerals import Mark, decimal_mark_of
from pdprior.engine.units import parse_entered_rate
from pdprior.intake.forms.grid import Sheet, read_small_grid
from pdprior.intake.meanings.numbers import Entry, shown, tidy
from pdprior.sessions.analysis.thresholds import CRITERIA
from pdprior.sessions.document import Limits, TestName
from pdprior.sessions.importing.table_rows import naming

_HEADINGS = ("test", "watch", "recalibrate")
_NO_THRESHOLD = ("", "none", "never")
_ROWS_SEARCHED_FOR_HEADINGS = 100
_TESTS: dict[str, TestName] = {str(test): test for test in CRITERIA}


def read_threshold_table(content: bytes) -> dict[TestName, Limits]:
    """The thresholds of each test that the table has. They are fractions or percentages, and an empty cell is none."""
    for sheet in read_small_grid(content).sheets:
        for row, cells in enumerate(sheet.cells[:_ROWS_SEARCHED_FOR_HEADINGS].tolist()):
            headings = [cell.strip().lower() for cell in cells]
            if all(headings.count(heading) == 1 for heading in _HEADINGS):
                return _read_rows(sheet, row, [headings.index(heading) for heading in _HEADINGS])
    raise InputError("A table of thresholds needs a row of headings with the columns test, watch and recalibrate.")


def _limit_in(entry: Entry, mark: Mark | None) -> float | None:
    if tidy(entry.text) in _NO_THRESHOLD:
        return None
    with naming(entry):
        return parse_entered_rate(tidy(entry.text), "fraction", mark)


def _read_rows(sheet: Sheet, heading_row: int, columns: list[int]) -> dict[TestName, Limits]:
    mark = decimal_mark_of(map(tidy, sheet.cells[heading_row + 1 :, columns[1:]].ravel().tolist()))
    unheaded = sheet.cells[heading_row] == ""
    thresholds: dict[TestName, Limits] = {}
    for row in range(heading_row + 1, len(sheet.cells)):
        name, *texts = sheet.cells[row, columns].tolist()
        place = f"{sheet.place(row)} of the thresholds"
        if not name and not any(texts):
            continue
        test = _TESTS.get(name.strip().lower())
        if test is None or test in thresholds:
            raise InputError(
                f"{place} has the test '{shown(name)}'. Give one row each to any of {listed(list(_TESTS), 9)}."
            )
        if any(sheet.cells[row, unheaded].tolist()):
            raise InputError(
                f"{place} has a cell under no heading. With decimal commas, separate fields by semicolons."
            )
        limits = [
            _limit_in(Entry(text, place, heading), mark) for text, heading in zip(texts, _HEADINGS[1:], strict=True)
        ]
        if any(limit is not None and limit < 0 for limit in limits):
            raise InputError(f"{place} has a threshold under 0. Give 0 or more, or leave the cell empty.")
        thresholds[test] = Limits(watch=limits[0], recalibrate=limits[1])
    if not thresholds:
        raise InputError(f"The table of thresholds has no rows. Add one for any of {listed(list(_TESTS), 9)}.")
    return thresholds
