"""An outside history's index of the cycle, and its priors. docs/methods.md has the reasons.

The outside grades stand at the *places* 0, 1, 2, …, best first. A notch that they lack stands between two.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtri

from pdprior.engine.cycle import CycleIndex
from pdprior.engine.history import History
from pdprior.engine.outside.graduation import graduated
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.regulation.averages import averages

#: The probabilities at which a prior is stated, and how many SDs out its bounds are.
_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BOUND_IN_SDS = 4
#: Places that differ by less than this are one.
_SAME_PLACE = 1e-6


def spread_around(places: Sequence[float]) -> list[float]:
    """The places of a bank's grades, best first, once the J that share one stand at (j − (J + 1) / 2) / J from it."""
    spread = []
    for position, place in enumerate(places):
        sharing = [other for other, others_place in enumerate(places) if abs(others_place - place) < _SAME_PLACE]
        spread.append(place + (sharing.index(position) + 0.5) / len(sharing) - 0.5)
    return spread


@dataclass(frozen=True)
class Evidence:
    """The yearly counts of the outside grades, best first, and the place of each of the bank's grades that is mapped."""

    histories: tuple[History, ...]
    places: tuple[float, ...]

    @cached_property
    def average_rates(self) -> Array:
        """Each outside grade's mean of its yearly rates, or 0 if it has no obligors."""
        return floats([averages(history).long_run or 0.0 for history in self.histories])

    @property
    def graduated_rates(self) -> Array:
        """Those rates, once smoothed across the grades."""
        return floats(expit(self.graduation[0]))

    @property
    def grades_in_index(self) -> int:
        """How many outside grades the index takes: down to the worst that is mapped, or all if none is."""
        if not self.places:
            return len(self.histories)
        return round(max(self.places)) + 1

    @cached_property
    def _excess(self) -> dict[int, float]:
        """By year, the log of those grades' defaults over what their averages would give. Half a default is added to both."""
        seen: dict[int, int] = {}
        expected: dict[int, float] = {}
        for history, rate in zip(self.histories[: self.grades_in_index], self.average_rates, strict=False):
            for year, obligors, defaults in zip(history.years or (), history.obligors, history.defaults, strict=False):
                if obligors:
                    seen[year] = seen.get(year, 0) + defaults
                    expected[year] = expected.get(year, 0) + obligors * rate
        return {year: float(np.log((seen[year] + 0.5) / (expected[year] + 0.5))) for year in sorted(seen)}

    @cached_property
    def index(self) -> CycleIndex:
        """The index of the cycle. Raises an `InputError` if those grades have too few years, or no defaults."""
        return CycleIndex.of({year: -excess for year, excess in self._excess.items()})

    @cached_property
    def graduation(self) -> tuple[Array, Array]:
        """The outside grades' graduated log odds, and their standard errors."""
        return graduated(self.average_rates, floats([history.total_obligors for history in self.histories]))

    def _log_odds_at(self, place: float) -> tuple[float, float]:
        """The graduated log odds and their error at a place. Beyond the ends the log odds go on in a straight line."""
        log_odds, errors = self.graduation
        grades = np.arange(len(log_odds))
        error = float(np.interp(place, grades, errors))
        if len(grades) == 1:
            return float(log_odds[0]), error
        left = int(np.clip(np.floor(place), 0, len(grades) - 2))
        return float(log_odds[left] + (place - left) * (log_odds[left + 1] - log_odds[left])), error

    def quantiles(self, factor: float) -> list[dict[float, float]]:
        """For each mapped grade, its prior's PD by probability. Nine times in ten the PDs differ by under this `factor`."""
        excess = list(self._excess.values())
        variance_of_years = np.var(excess, ddof=1) / len(excess) if len(excess) > 1 else 0.0
        variance_of_mapping = (np.log(factor) / ndtri(0.95)) ** 2
        scores = np.r_[-_BOUND_IN_SDS, ndtri(_LEVELS), _BOUND_IN_SDS]
        priors = []
        for place in spread_around(self.places):
            centre, error = self._log_odds_at(place)
            sd = np.sqrt(error**2 + variance_of_years + variance_of_mapping)
            priors.append(dict(zip((0.0, *_LEVELS, 1.0), expit(centre + sd * scores).tolist(), strict=True)))
        return priors
