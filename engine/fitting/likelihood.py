"""The likelihood of one history under one model. It knows nothing of the prior, and remembers what it computed.

It is computed at each lattice node, on the nodes of each tile. Tiles and lattice nodes are fixed by the data alone, so
what a fit finds already computed never changes its result. docs/numerics.md, section 3.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.fitting.batches import Batch, generate_total_batches, grid_batch, path_batches
from pdprior.engine.fitting.counts import Counts, log_likelihood
from pdprior.engine.fitting.lattice import RHO_COLUMN, TAU_COLUMN, Lattice
from pdprior.engine.fitting.start import Start, find_start
from pdprior.engine.fitting.tiles import TILE_NODES, Tile, tile_nodes
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, Integers, floats
from pdprior.engine.total_rate import compute_total_rate

#: The probits of the lowest and the highest PD at which a likelihood is computed.
PROBIT_RANGE: Tile = (-9.5, 8.3)
#: Between fits, a likelihood keeps at most this many rows of tiles' tables.
_MOST_REMEMBERED = 6000


class TileTable(NamedTuple):
    """The log-likelihood on one tile and its estimated error, each as (lattice nodes, tile nodes)."""

    values: Array
    errors: Array


def _first_tiles(start: Start) -> list[Tile]:
    """The first cut of the probit's range: one tile around where the data put the PD, and up to two on each side."""
    lowest, highest = PROBIT_RANGE
    half_width = float(np.clip(8.5 * start.sd, 0.6, 1.9))
    cuts = start.centre + half_width * np.array([-2.5, -1, 1, 2.5])
    cuts = cuts[(cuts > lowest + 0.2) & (cuts < highest - 0.2)]
    return list(pairwise([lowest, *cuts.tolist(), highest]))


class Likelihood:
    """The probability of one grade's counts as a function of (θ, ρ, τ). Every fit begins from `start` and `tiles`."""

    def __init__(self, history: History, model: Model) -> None:
        if model.cycle:
            raise ValueError("Quadrature cannot take an index of the cycle. Use `scale.joint.fit_alone`.")
        self.counts = Counts.of(history)
        self.model = model
        self.start = find_start(self.counts, model)
        self.tiles = _first_tiles(self.start)
        self._log_coefficient = self.counts.log_coefficient
        #: A row's values and then its errors, by the lattice node's two coordinates, the tile and the rule's level.
        self._remembered: dict[tuple[float, float, Tile, int], Array] = {}

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood has a closed form and needs no tiles, as it does without a factor."""
        return self.model.fixed_rho == 0

    def exact(self, probit: Array) -> Array:
        """The binomial model's log-likelihood at these probits of the PD."""
        defaults, survivors = self.counts.defaults.sum(keepdims=True), self.counts.survivors.sum(keepdims=True)
        return log_likelihood(probit, defaults, survivors) + self._log_coefficient

    def batches(self, values: Array, levels: Integers, tile: Tile) -> Iterator[Batch]:
        """The integrals at a tile's nodes for these (correlation, persistence) pairs, each pair in just one batch."""
        probit = tile_nodes(tile)
        rho = self.model.rho_at(ndtr(probit), values[:, RHO_COLUMN, None])
        tau = values[:, TAU_COLUMN, None] + np.zeros(TILE_NODES)
        centre, spread = self.model.probit_law(probit, rho, tau)
        if self.counts.is_total and self.model.has_multiyear_total:
            yield from generate_total_batches(self.counts, compute_total_rate(self.model, centre, spread, tau), levels)
            return
        needs_path = np.ones(len(values), dtype=bool)
        if not self.model.has_tau:
            on_grid = grid_batch(self.counts, centre, spread, levels)
            if on_grid is not None:
                needs_path[on_grid.nodes] = False
                yield on_grid
        if needs_path.any():
            yield from path_batches(self.counts, (centre, spread, tau), levels, np.flatnonzero(needs_path))

    def on_tile(self, lattice: Lattice, levels: Integers, tile: Tile) -> TileTable:
        """A tile's table, with each lattice node under the rule at its level. Only rows not remembered are computed."""
        # A fit on another thread may replace the dict in `trim`, so this one holds on to it.
        remembered = self._remembered
        keys = [
            (rho_coordinate, tau_coordinate, tile, level)
            for (rho_coordinate, tau_coordinate), level in zip(
                lattice.coordinates.tolist(), levels.tolist(), strict=True
            )
        ]
        missing = np.array([node for node, key in enumerate(keys) if key not in remembered], dtype=np.int64)
        if missing.size:
            for batch in self.batches(lattice.values[missing], levels[missing], tile):
                values, errors = (part.reshape(-1, TILE_NODES) for part in batch.checked())
                rows = np.concatenate([values + self._log_coefficient, errors], axis=1)
                batch_keys = [keys[node] for node in missing[batch.nodes].tolist()]
                remembered.update(zip(batch_keys, rows, strict=True))
        table = np.array([remembered[key] for key in keys])
        return TileTable(values=table[:, :TILE_NODES], errors=table[:, TILE_NODES:])

    def trim(self) -> None:
        """Forget everything once too much is remembered."""
        if len(self._remembered) > _MOST_REMEMBERED:
            self._remembered = {}


@lru_cache(maxsize=64)
def likelihood_of(history: History, model: Model) -> Likelihood:
    """The one likelihood that is shared by every prior that meets these counts under this model."""
    return Likelihood(history, model)


def bounded_probit(pd: Array) -> Array:
    """The probit of each PD, held within `PROBIT_RANGE`."""
    return floats(ndtri(pd)).clip(*PROBIT_RANGE)
