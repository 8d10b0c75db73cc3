"""A table with a row for each year, from which one column is read as a series, such as the growth of GDP."""

import hashlib
from dataclasses import dataclass
from typing import Literal

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.engine.numerals import decimal_mark_of, parse_number
from pdprior.intake.forms.grid import Sheet, other_sheets, read_small_grid
from pdprior.intake.meanings.numbers import looks_numeric, shown, tidy
from pdprior.intake.meanings.periods import period, years_of
from pdprior.intake.meanings.vocabulary import fold, is_missing, is_total, meaning
from pdprior.sessions.document import Series

_ROWS_SEARCHED_FOR_HEADINGS = 100


@dataclass(frozen=True)
class YearlyTable:
    """The first table in a file that has a column of years."""

    source: str
    sha256: str
    sheet: Sheet
    heading_row: int
    year_column: int
    notes: list[str]

    @property
    def _headings(self) -> list[str]:
        return [shown(cell) for cell in self.sheet.cells[self.heading_row].tolist()]

    @property
    def columns(self) -> list[str]:
        """The headings of the columns that hold numbers, apart from the years'."""
        body = self.sheet.cells[self.heading_row + 1 :]
        return [
            heading
            for column, heading in enumerate(self._headings)
            if heading and column != self.year_column and any(map(looks_numeric, body[:, column].tolist()))
        ]

    def _column_headed(self, wanted: str) -> int:
        matches = [column for column, heading in enumerate(self._headings) if fold(heading) == fold(wanted.strip())]
        if len(matches) > 1:
            raise InputError(f"{self.source} has two columns headed '{wanted}'. Rename one.")
        if not matches or matches[0] == self.year_column:
            raise InputError(
                f"{self.source} has no series '{wanted[:40]}'. It has {listed(self.columns, 20) or 'none'}.",
                remedies=(Remedy("cycle_column"),),
            )
        return matches[0]

    def series(self, heading: str, bad: Literal["low", "high"]) -> Series:
        """The column under this heading. A year with an empty cell is left out, with a note."""
        column = self._column_headed(heading)
        sheet, notes = self.sheet, list(self.notes)
        places: dict[str, str] = {}
        texts: dict[str, str] = {}
        for row in range(self.heading_row + 1, len(sheet.cells)):
            label, text = sheet.cells[row, [self.year_column, column]].tolist()
            is_note = period(label) is None and not looks_numeric(text)
            if is_total(label) or is_missing(text) or is_note:
                if label or text:
                    notes.append(f"{sheet.place(row)} was left out, as a note or a total, or for want of a value.")
                continue
            if label in places:
                raise InputError(
                    f"{sheet.place(row)} of {self.source} repeats the year {shown(label)}. Give each one row."
                )
            places[label], texts[label] = f"{sheet.place(row)} of {self.source}", tidy(text)
        years = years_of(places)
        if len(set(years.values())) < len(years):
            raise InputError(f"{self.source} has several rows for one year. Give each year one row.")
        if len({text.endswith("%") for text in texts.values()}) > 1:
            raise InputError(f"Only some cells under '{heading}' have a percent sign. Write them all alike.")
        mark = decimal_mark_of(texts.values())
        by_year = {}
        for label, text in texts.items():
            try:
                by_year[years[label]] = parse_number(text.removesuffix("%"), decimal=mark)
            except InputError as error:
                raise error.about(places[label]) from None
        return Series(
            column=self._headings[column],
            bad=bad,
            by_year=tuple(sorted(by_year.items())),
            source=self.source,
            sha256=self.sha256,
            notes=tuple(notes),
        )


def read_yearly_table(name: str, content: bytes) -> YearlyTable:
    """Find the years in a file: under a heading that says so, with a period in the next three rows."""
    sheets = read_small_grid(content).sheets
    for sheet in sheets:
        for row, cells in enumerate(sheet.cells[:_ROWS_SEARCHED_FOR_HEADINGS].tolist()):
            for column, cell in enumerate(cells):
                if meaning(cell).role == "year" and any(map(period, sheet.cells[row + 1 : row + 4, column].tolist())):
                    sha256 = hashlib.sha256(content).hexdigest()
                    return YearlyTable(name, sha256, sheet, row, column, other_sheets(sheets, sheet))
    raise InputError(f"{name} needs a column headed year, with a row for each year, and a column for the series.")
