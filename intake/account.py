"""What the reader tells the user: how it took the file, and what became of each row and column."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pdprior.engine.quadrature import Integers
from pdprior.intake.options import Shape

_MOST_RUNS_LISTED = 12

#: A column's position from 0, and its heading.
ColumnKey = tuple[int, str]


@dataclass
class Findings:
    """What the reader has made of the file's main table. It holds all that was found before any question."""

    sheet: str = ""
    #: Counted from 0, and -1 for a table without headings.
    heading_row: int = 0
    headings: list[str] = field(default_factory=list)
    #: By each row's number in the sheet. They may name obligors, so they are never stored.
    first_rows: dict[int, list[str]] = field(default_factory=dict)
    shape: Shape | None = None
    #: The column of each role that is beyond doubt.
    columns: dict[str, int] = field(default_factory=dict)
    portfolios: list[str] = field(default_factory=list)
    #: All the grades and states, and those of them that mean default or having left.
    labels: list[str] = field(default_factory=list)
    default_labels: list[str] = field(default_factory=list)
    exit_labels: list[str] = field(default_factory=list)

    def add_labels(self, labels: Iterable[str], defaults: Iterable[str] = (), exits: Iterable[str] = ()) -> None:
        """Record some labels, and which of them mean default or having left. Each is kept once."""
        for known, new in ((self.labels, labels), (self.default_labels, defaults), (self.exit_labels, exits)):
            known[:] = dict.fromkeys([*known, *new])


class Account:
    """The notes on how a file was read, and the rows and columns that were used. Rows are counted from 0.

    The notes are stored, so they name rows by number and never quote an obligor.
    """

    def __init__(self, findings: Findings | None = None) -> None:
        self.findings = findings or Findings()
        self.used_columns: set[ColumnKey] = set()
        #: The labels that were taken for grades, in their order.
        self.grades: dict[str, None] = {}
        self._notes: list[str] = []
        #: By sheet.
        self._used_rows: dict[str, list[Integers]] = {}
        #: By sheet and reason.
        self._left_out: dict[tuple[str, str], list[Integers]] = {}

    def note(self, text: str) -> None:
        """Add a note, unless it has been made already."""
        if text not in self._notes:
            self._notes.append(text)

    def use(self, sheet: str, rows: ArrayLike) -> None:
        """Record that these rows were read."""
        self._used_rows.setdefault(sheet, []).append(np.asarray(rows, dtype=np.int64))

    def leave_out(self, sheet: str, rows: ArrayLike, reason: str) -> None:
        """Record that these rows were not read, and why."""
        if np.size(rows):
            self._left_out.setdefault((sheet, reason), []).append(np.asarray(rows, dtype=np.int64))

    def rows_used(self, sheet: str) -> Integers:
        return _joined(self._used_rows.get(sheet, []))

    def rows_left_out(self, sheet: str) -> Integers:
        return _joined([rows for (name, _), parts in self._left_out.items() if name == sheet for rows in parts])

    @property
    def notes(self) -> list[str]:
        """The notes in the order made, then a line for each sheet and reason for which rows were left out."""
        omissions = [
            f"Left out {listed_rows(_joined(parts))}{of_sheet(sheet)}: {reason}."
            for (sheet, reason), parts in self._left_out.items()
        ]
        return self._notes + omissions


def _joined(parts: list[Integers]) -> Integers:
    return np.concatenate([np.empty(0, dtype=np.int64), *parts])


def listed_rows(rows: Integers) -> str:
    """Rows as a user numbers them, such as "row 3" or "rows 3, 7 to 20". A long list ends with how many more there are."""
    numbers = np.unique(rows) + 1
    run_starts = np.flatnonzero(np.diff(numbers) > 1)[:_MOST_RUNS_LISTED] + 1
    runs = np.split(numbers, run_starts)[:_MOST_RUNS_LISTED]
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs]
    text = f"{'rows' if len(numbers) > 1 else 'row'} {', '.join(texts)}"
    if unlisted := len(numbers) - sum(map(len, runs)):
        text += f" and {unlisted:,} more"
    return text


def of_sheet(sheet: str) -> str:
    """The words " of sheet 'NAME'" for a message, or nothing if the sheet has no name."""
    return f" of sheet '{sheet}'" if sheet else ""
