"""How far one grade's fit goes, and what its steps cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdprior.engine.fitting.counts import Counts
from pdprior.engine.fitting.lattice import TAU_COLUMN
from pdprior.engine.fitting.surface import Layout
from pdprior.engine.fitting.tiles import TILE_NODES, Tile
from pdprior.engine.quadrature import floats

# Work is counted, not timed, so that every machine gives the same figures. A unit is about a nanosecond.
#: The price of one year of one path integral, under the rule at each level.
_RULE_PRICES = floats([280, 370, 750, 1250, 1800, 2500, 3200, 4800, 8000, 13_000])
#: The price of one cell of a surface: one lattice node at one PD node.
CELL_PRICE = 20
#: A year with this many defaults and survivors has a mode that is quick to find, and costs this share of the price.
_PLENTY = 50
_EASY_YEAR_SHARE = 0.6
#: Near τ = ±1 none of a fine rule's modes die out. From this level on and beyond this |τ|, its price is multiplied.
_FIRST_SLOW_LEVEL = 6
_SLOW_TAU = 0.97
_SLOW_PRICE_RATIO = 1.8


def _integral_keys(layout: Layout, tile: Tile) -> NDArray[np.complex128]:
    """A number for each lattice node that identifies its integrals on this tile: its two coordinates and its rule.

    One complex number holds all three, so that `np.isin` can compare them.
    """
    return np.asarray(layout.lattice.coordinates @ np.array([1, 1j]) + 1000 * layout.levels[tile])


def work_of_paths(layout: Layout, before: Layout | None, counts: Counts) -> float:
    """The work of the path integrals that `layout` needs and the layout `before` it, if any, did not.

    What other fits have left in the caches does not count.
    """
    work = 0.0
    for tile in layout.computed:
        levels = layout.levels[tile]
        is_slow = (levels >= _FIRST_SLOW_LEVEL) & (np.abs(layout.lattice.values[:, TAU_COLUMN]) > _SLOW_TAU)
        prices = _RULE_PRICES[levels] * np.where(is_slow, _SLOW_PRICE_RATIO, 1)
        if before is not None and tile in before.computed:
            is_done = np.isin(_integral_keys(layout, tile), _integral_keys(before, tile))
            prices = prices[~is_done]
        work += prices.sum()
    easy_years = np.count_nonzero(np.minimum(counts.defaults, counts.survivors) >= _PLENTY)
    priced_years = len(counts) - (1 - _EASY_YEAR_SHARE) * easy_years
    return work * TILE_NODES * priced_years


@dataclass(frozen=True)
class Tolerance:
    """How far one grade's fit goes."""

    #: The tolerance for each source of error is multiplied by this.
    slack: float
    #: The fit stops here, in the units above, and reports the error that it has reached.
    most_work: float


USUAL = Tolerance(slack=1, most_work=1.45e9)
#: For a fit that only decides whether to warn, or stands beside a joint fit's what-ifs.
SCREENING = Tolerance(slack=100, most_work=8e8)
