"""The experts' priors, sorted so that no two CDFs cross, and what the user must be told of that."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import Notice, listed
from pdprior.engine.priors.pools import contaminate, contaminate_nearby
from pdprior.engine.priors.sorting import Spliced, sort_priors
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.units import format_stated

#: The change of a stated probability that is worth a warning.
_MOVED_PROBABILITY = 0.01
_MOST_CUTS = 1000
#: A prior whose quartiles' probits are closer than this would fit in a cell or two.
_TIGHT = 0.05

#: What-ifs of the contamination sort the same priors again.
_sorted_once = lru_cache(maxsize=16)(sort_priors)


class SortedPriors:
    """`priors` are the stated ones, best first, once sorted and then contaminated."""

    def __init__(self, stated: Mapping[str, Distribution], contamination: float, advice: str) -> None:
        """`advice` is the sentence that tells the user what to do about priors that cross."""
        self._advice = advice
        self._names, self._stated = list(stated), list(stated.values())
        self._sorted = _sorted_once(tuple(self._stated))
        # A uniform contaminant would give several grades the same CDF beyond their bounds, and so tie them there.
        contaminated = contaminate_nearby if len(stated) > 1 else contaminate
        self.priors = [contaminated(prior, contamination) for prior in self._sorted.priors]

    @property
    def cuts(self) -> Array:
        """The probits at which cells must end: where two CDFs cross, and across a tight prior that joins a wide one."""
        in_order = self._sorted.priors
        cuts = np.unique([cut for prior in in_order if isinstance(prior, Spliced) for cut in prior.cuts[1:-1]])
        for prior in self._stated:
            is_kept_whole = any(prior is kept for kept in in_order)
            if not is_kept_whole and np.ptp(ndtri(prior.ppf([0.25, 0.75]))) < _TIGHT:
                cuts = np.union1d(cuts, prior.ppf(np.linspace(0, 1, 33)))
        if len(cuts) > _MOST_CUTS:
            return np.zeros(0)
        return floats(ndtri(cuts))

    @cached_property
    def warnings(self) -> list[Notice]:
        """A warning if sorting has moved any stated probability."""
        moves = self._sorted.moved
        crossing = [name for name, moved in zip(self._names, moves, strict=True) if moved >= _MOVED_PROBABILITY]
        if not crossing:
            return []
        sentences = [
            f"The priors of {listed(crossing)} cross: at some PDs the better grade is said to be the riskier. To order "
            f"them, a stated probability was moved by up to {100 * max(moves):.1f} points."
        ]
        medians = floats([prior.ppf(0.5) for prior in self._stated])
        if np.all(np.diff(medians) < 0):
            sentences.append(
                "The medians fall from the first grade to the last, so the grades have in effect swapped priors. Check "
                "that the scale is listed best first."
            )
        else:
            sentences.append(self._advice)
        moved_bounds = [
            f"the {side} bound of {name} is now {format_stated(new)} instead of {format_stated(old)}"
            for name, stated, used in zip(self._names, self._stated, self._sorted.priors, strict=True)
            for side, old, new in zip(("lower", "upper"), stated.support(), used.support(), strict=True)
            if old != new
        ]
        if moved_bounds:
            sentences.append(f"As sorted, {listed(moved_bounds, 3)}.")
        return [Notice("priors_cross", " ".join(sentences), names_its_grades=True)]
