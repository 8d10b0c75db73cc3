"""The sums over the grades' ordered cells for many draws, taken in batches."""

from collections.abc import Sequence

import numpy as np

from pdprior.engine.quadrature import Array, Integers
from pdprior.engine.scale.bands import SCOUTS, Bands, reaches_an_end
from pdprior.engine.scale.links import positions_in
from pdprior.engine.scale.prior import CellPrior
from pdprior.engine.scale.proposal import Draws
from pdprior.engine.scale.sample import IMPOSSIBLE_TOTAL
from pdprior.engine.stopping import stop_if_unwanted

#: The draws that are summed at once on all cells, times the cells of one grade.
_BATCH = 45_000
#: These bound the memory of a long scale: for a batch on all cells, and for one on bands.
_MOST_DRAWS_TIMES_CELLS, _MOST_DRAWS_TIMES_GRADES = 4_000_000, 8000
#: Bands pay only where some grade has more cells than this.
_MANY_CELLS = 250
#: A batch has a fixed cost of about this many draws times cells.
_CELLS_WORTH_A_BATCH = 6000


class DrawSums:
    """Making one does the sums.

    Attributes
    ----------
    log_weights
        Each draw's log importance weight.
    probits
        For each draw, one draw of all the PDs' probits, as (draws, grades).
    work
        The total `Sums.work` of all batches.
    """

    def __init__(
        self,
        prior: CellPrior,
        draws: Draws,
        coefficients: Sequence[Array],
        polynomials: Sequence[Array],
        uniforms: Array,
        pieces: int,
    ) -> None:
        """A grade's log-likelihood on its cells is its `coefficients`, (draws, nodes), times its `polynomials`.

        The cells' probabilities are averaged separately over each of `pieces` equal runs of the draws.
        """
        self._prior, self._draws, self._uniforms = prior, draws, uniforms
        self._coefficients, self._polynomials = coefficients, polynomials
        self.log_weights = np.empty(len(draws))
        self.work = 0.0
        self.probits = np.empty(uniforms.shape)
        #: Whether each draw is in each piece, as (pieces, draws).
        self._is_in_piece = np.arange(pieces)[:, None] == np.arange(len(draws)) * pieces // len(draws)
        #: For each grade, the weighted sums of its cells' probabilities, as (pieces, cells), over exp(`_log_scales`).
        self._masses = [np.zeros((pieces, len(probits))) for probits in prior.cells.probits]
        self._log_scales = np.full(pieces, -1e300)
        self._most_cells = max(map(len, prior.cells.probits))
        self._largest_batch = int(np.clip(_MOST_DRAWS_TIMES_GRADES / len(prior.cells.probits), 32, 256))
        if self._most_cells > _MANY_CELLS and len(draws) > 2 * SCOUTS:
            self._sum_on_bands()
        else:
            self._sum_on_all_cells(np.arange(len(draws)))

    def masses_of(self, piece: int) -> list[Array]:
        """For each grade, its cells' probabilities, averaged over the weighted draws of this piece."""
        return [masses[piece] / max(masses[piece].sum(), 1e-300) for masses in self._masses]

    def _sum_on_all_cells(self, rows: Integers) -> None:
        all_cells = sum(map(len, self._prior.cells.probits))
        size = int(min(np.clip(_BATCH / self._most_cells, 32, 512), max(_MOST_DRAWS_TIMES_CELLS / all_cells, 1)))
        for start in range(0, len(rows), size):
            self._sum_batch(rows[start : start + size], None)

    def _sum_on_bands(self) -> None:
        by_level = np.argsort(self._draws.levels)
        # The scouts are evenly spread over the levels.
        evenly = ((np.arange(SCOUTS) + 0.5) * len(by_level) / SCOUTS).astype(np.int64)
        scouts, others = by_level[evenly], np.delete(by_level, evenly)
        self._sum_on_all_cells(scouts)
        bands = Bands(self._prior.cells, self._draws, scouts, self.probits[scouts])
        # More batches have narrower bands, and each has a fixed cost. The square root balances the two.
        count = max(
            round(np.sqrt(len(others) * self._most_cells / _CELLS_WORTH_A_BATCH)), len(others) // self._largest_batch
        )
        batches = np.array_split(others, min(count, len(others) // 16))
        self._sum_on_all_cells(np.concatenate([self._sum_batch(rows, bands.of(rows)) for rows in batches]))

    def _sum_batch(self, rows: Integers, bands: Sequence[slice] | None) -> Integers:
        """Sum these draws on these bands, or on all cells. It returns the rows that need more cells than their bands."""
        stop_if_unwanted()
        spans = self._prior.cells.spans
        columns = [positions_in(band, span) for band, span in zip(bands or spans, spans, strict=True)]
        log_likelihoods = [
            coefficients[rows] @ polynomials[:, cells]
            for coefficients, polynomials, cells in zip(self._coefficients, self._polynomials, columns, strict=True)
        ]
        sums, self.probits[rows] = self._prior.sums(log_likelihoods, self._uniforms[rows], bands)
        self.work += sums.work
        log_weights = self.log_weights[rows] = sums.log_total + self._draws.log_ratio[rows]
        needs_more = np.zeros(len(rows), dtype=bool)
        if bands:
            needs_more = reaches_an_end(sums.marginals, bands, spans) | (sums.log_total < IMPOSSIBLE_TOTAL)

        by_piece = np.where(self._is_in_piece[:, rows] & ~needs_more, log_weights, -np.inf)
        log_scales = np.maximum(self._log_scales, by_piece.max(axis=1))
        weights, rescaling = np.exp(by_piece - log_scales[:, None]), np.exp(self._log_scales - log_scales)[:, None]
        self._log_scales = log_scales
        for masses, marginal, cells in zip(self._masses, sums.marginals, columns, strict=True):
            masses *= rescaling
            masses[:, cells] += weights @ marginal
        return rows[needs_more]
