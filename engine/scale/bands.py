"""Which of a grade's cells matter for a given draw.

Given the factor's path, many defaults confine a PD to a few cells, while the draws together range over hundreds. Draws
of a similar level are therefore summed together, on only the *band* of cells that they can reach. The bands are
predicted from a few draws that were summed on all cells. Only speed rests on that prediction, because a draw that
reaches the end of a band is summed again on all cells.
"""

from collections.abc import Sequence

import numpy as np

from pdprior.engine.quadrature import Array, Integers, Mask
from pdprior.engine.scale.cells import Cells
from pdprior.engine.scale.proposal import Draws

#: The number of draws that are summed on all cells, to predict the others' bands.
SCOUTS = 16
#: A band reaches this many SDs of the prediction's error, and this many cells more, beyond the predicted probits.
_REACH, _SPARE_CELLS = 7, 3
#: A draw has reached the end of a band if the last cell has more probability than this.
_NEGLIGIBLE_MASS = 1e-6


class Bands:
    """A regression of each grade's probit on a draw's level and correlation."""

    def __init__(self, cells: Cells, draws: Draws, scouts: Integers, probits: Array) -> None:
        """`probits` is (scouts, grades): a draw of the PDs' probits for each of the rows `scouts` of `draws`."""
        self._cells = cells
        # Many defaults fix a year's probit, (z − √ρ x) / √(1 − ρ), so z is linear in these terms.
        level, shrink = draws.levels - draws.levels.mean(), np.sqrt(1 - draws.values[:, 0])
        terms = np.stack([np.ones(len(draws)), level, shrink, level * shrink], axis=1)
        self._predicted = terms @ np.linalg.lstsq(terms[scouts], probits, rcond=1e-9)[0]
        self._reach = _REACH * (probits - self._predicted[scouts]).std(axis=0)

    def of(self, rows: Integers) -> list[slice]:
        """Each grade's band for these draws, as positions among all cells."""
        edges, predicted = self._cells.edges, self._predicted[rows]
        starts = np.searchsorted(edges, predicted.min(axis=0) - self._reach) - _SPARE_CELLS
        stops = np.searchsorted(edges, predicted.max(axis=0) + self._reach) + _SPARE_CELLS
        return [
            slice(max(min(start, span.stop - 1), span.start), min(max(stop, span.start + 1), span.stop))
            for start, stop, span in zip(starts.tolist(), stops.tolist(), self._cells.spans, strict=True)
        ]


def reaches_an_end(marginals: Sequence[Array], bands: Sequence[slice], spans: Sequence[slice]) -> Mask:
    """Whether each draw has probability at an end of a band, where the grade has more cells beyond it."""
    has_reached = np.zeros(len(marginals[0]), dtype=bool)
    for marginal, band, span in zip(marginals, bands, spans, strict=True):
        if band.start > span.start:
            has_reached |= marginal[:, 0] > _NEGLIGIBLE_MASS
        if band.stop < span.stop:
            has_reached |= marginal[:, -1] > _NEGLIGIBLE_MASS
    return has_reached
