"""One column of a table of obligors. It may have millions of rows, so each distinct value is parsed once."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import Integers, Mask
from pdprior.intake.tables.blocks import Block


class Column:
    """The column that has this role: its distinct `values`, and in `codes` each row's index among them."""

    def __init__(self, block: Block, role: str) -> None:
        column = block.roles.named[role]
        codes, values = pd.factorize(block.sheet.cells[block.rows, column])
        self._block = block
        self.role = role
        self.heading = block.headings[column]
        self.codes: Integers = codes.astype(np.int64)
        self.values: list[str] = values.tolist()

    def place(self, code: int) -> str:
        """Where a user finds the first row with this value, such as "Row 12"."""
        first = np.argmax(self.codes == code)
        return self._block.sheet.place(int(self._block.rows[first]))

    def require_filled(self, among: Mask | None = None) -> Column:
        """Refuse an empty cell in these rows, or in any row if `among` is None. Returns the column itself."""
        if "" not in self.values:
            return self
        is_empty = self.codes == self.values.index("")
        if among is not None:
            is_empty &= among
        if is_empty.any():
            place = self._block.sheet.place(int(self._block.rows[np.argmax(is_empty)]))
            raise InputError(f"{place} has no {self.role}. An empty cell is not a zero: fill it in.")
        return self

    def where(self, test: Callable[[str], object]) -> Mask:
        """For each row, whether its value passes this test."""
        return np.asarray(np.array([bool(test(value)) for value in self.values], dtype=bool)[self.codes])
