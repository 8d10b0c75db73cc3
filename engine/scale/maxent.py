"""The maximum-entropy order. docs/numerics.md, section 7.

It is the ordered law of largest entropy in which each grade keeps its own prior (Butucea, Delmas, Dutfoy and
Fischer, 2018). It is a Markov chain. With the gap G = F[k − 1] − F[k] between two grades' CDFs, and the hazard
h = f[k] / G,

    p(θ[k] | θ[k − 1]) = h(θ[k]) exp(−∫ h from θ[k − 1] to θ[k]),    θ[k] ≥ θ[k − 1]
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import exprel, ndtr

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import Notice, Remedy, listed
from pdprior.engine.fitting.likelihood import PROBIT_RANGE
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.priors.sorting import log_masses, log_tails
from pdprior.engine.quadrature import IMPOSSIBLE, Array, floats, safe_log
from pdprior.engine.review.narrowing import FitAlone, narrowing_notices
from pdprior.engine.scale.cells import HIGHEST_PROBIT, Cells
from pdprior.engine.scale.links import Link, overlap
from pdprior.engine.scale.prior import CellPrior, JointPrior
from pdprior.engine.scale.proposal import DefensiveMixture
from pdprior.engine.scale.sorted_priors import SortedPriors

#: The integral of the hazard over one cell is held to this. It is infinite where two CDFs meet.
_MOST_HAZARD = 1e6
_ON_CROSSING = "The data cannot put two grades on opposite sides of a crossing, so ask the expert to revise them."


class MaxentPrior(JointPrior):
    """The joint prior in which every grade keeps its own prior, once the priors are sorted."""

    # The level has the long tails of a single prior, and needs more draws there.
    defensive_mixture = DefensiveMixture(share=0.3, width=1.2, power=0.3)
    cell_error_allowance = 1
    has_jumps = True
    counts_level_once = True

    def __init__(self, stated: Mapping[str, Distribution], contamination: float = 0) -> None:
        super().__init__(stated, contamination)
        self._sorted = SortedPriors(stated, contamination, _ON_CROSSING)
        self.priors = self._sorted.priors
        self.cuts = self._sorted.cuts

    def on_cells(self, cells: Cells) -> CellPrior:
        """The best grade's prior, and the chain's step from each grade to the next."""
        # One more cell at each end holds whatever lies outside all windows, unless they reach that end already.
        edges = np.r_[0, ndtr(cells.edges), 1]
        if cells.edges[0] <= PROBIT_RANGE[0]:
            edges[1] = 0
        if cells.edges[-1] >= HIGHEST_PROBIT:
            edges[-2] = 1
        masses = [log_masses(prior, edges) for prior in cells.priors]
        links = [
            _link(better, worse, source, target)
            for (better, worse), (source, target) in zip(pairwise(masses), pairwise(cells.spans), strict=True)
        ]
        best_log_weights = masses[0][1:][cells.spans[0]]
        other_log_weights = [np.zeros(len(probits)) for probits in cells.probits[1:]]
        return CellPrior(cells, [best_log_weights, *other_log_weights], links)

    @property
    def log_total(self) -> float:
        """The log of the total weight is 0, since the chain is normalised."""
        return 0.0

    @property
    def pd(self) -> list[Distribution]:
        """The marginals are `priors` themselves."""
        return self.priors

    @property
    def moves_priors(self) -> bool:
        """The marginals differ from the stated priors only where those cross."""
        return bool(self._sorted.warnings)

    @property
    def explanation(self) -> str:
        """A sentence that says that this order keeps the priors."""
        return (
            "The maximum-entropy order keeps each prior, unless two cross or there is contamination. The others are as "
            "stated."
        )

    @cached_property
    def tied(self) -> list[str]:
        """The grades whose prior is also a neighbour's. Ordered PDs with the same prior are equal."""
        quantiles = floats([prior.ppf(np.linspace(0.05, 0.95, 19)) for prior in self.priors])
        equals_next = np.isclose(quantiles[1:], quantiles[:-1], rtol=1e-6, atol=0).all(axis=1)
        is_tied = np.r_[equals_next, False] | np.r_[False, equals_next]
        return [self.names[grade] for grade in np.flatnonzero(is_tied)]

    @cached_property
    def warnings(self) -> list[Notice]:
        """Warnings of priors that cross, and of priors that are equal."""
        if not self.tied:
            return self._sorted.warnings
        message = (
            f"{listed(self.tied)} have the same prior as a neighbour. Ordered PDs with the same prior are equal, so no "
            "data can tell these grades apart. Give each its own prior, or use the spaced order."
        )
        return [
            *self._sorted.warnings,
            Notice("priors_equal", message, (Remedy("order_prior", "spaced"),), names_its_grades=True),
        ]

    def doubts_about(self, fitted: Sequence[GradePosterior], fit_alone: FitAlone) -> list[Notice]:
        """A warning if the priors' steps have pinned the level on their own, as they can where defaults are many."""
        return narrowing_notices(fitted, self.names, fit_alone)


def _log_gaps(better: Array, worse: Array) -> Array:
    """The log of the gap G between two grades' CDFs at every edge, from the logs of their cells' masses.

    It is taken from whichever tail is the smaller, so that rounding loses least. CDFs that meet give `IMPOSSIBLE`.
    """
    below, above = log_tails(np.stack([better, worse]))
    is_in_lower_tail = np.cumsum(np.exp(np.r_[-np.inf, worse])) < 0.5
    larger, smaller = np.where(is_in_lower_tail, below, above[::-1])
    gap_over_larger = -np.expm1(np.minimum(smaller - larger, 0))
    return floats(np.where(gap_over_larger > 1e-10, larger + np.log(np.maximum(gap_over_larger, 1e-10)), IMPOSSIBLE))


def _log_chance_of_event(log_hazard: Array) -> Array:
    """log(1 − exp(−x)) from log x: the log chance of an event whose hazard integrates to x."""
    capped = np.minimum(log_hazard, np.log(_MOST_HAZARD))
    return floats(capped + np.log(exprel(-np.exp(capped))))


def _link(better: Array, worse: Array, source: slice, target: slice) -> Link:
    """The chain's step from a better grade, on the cells `source`, to the next one, on `target`.

    `better` and `worse` are the logs of their masses m′ and m, on all cells and one more at each end. Within a cell
    the two densities are taken to be proportional. G is then linear in their CDF, so with L the logarithmic mean of G
    at the cell's two edges, the chain gives exactly:

        pass a cell          exp(−m / L)
        leave one's own      a = G[upper edge] (1 − exp(−m′ / L)) / m′

    These keep both marginals on any cells, and the joint law's error is of second order in their width.
    """
    log_gaps = _log_gaps(better, worse)
    # From here on the extra cell at each end is left out.
    lower_gap, upper_gap = log_gaps[1:-2], log_gaps[2:-1]
    better, worse = better[1:-1], worse[1:-1]
    log_mean_gap = np.maximum(lower_gap, upper_gap) + np.log(exprel(-np.abs(upper_gap - lower_gap)))
    log_hazard = np.where(worse > IMPOSSIBLE / 2, worse - log_mean_gap, IMPOSSIBLE)
    log_leave = upper_gap - better + _log_chance_of_event(better - log_mean_gap)
    log_leave = np.where(better > IMPOSSIBLE / 2, log_leave, 0).clip(max=0)
    # Where 1 − a would be lost in rounding, half the cell's hazard is as good.
    log_stay = np.where(log_hazard < -12, log_hazard - np.log(2), safe_log(-np.expm1(log_leave)).clip(min=IMPOSSIBLE))

    cell = np.arange(len(worse))
    can_leave = cell < target.stop - 1
    can_enter = cell > source.start
    hazard = np.exp(np.minimum(log_hazard, np.log(_MOST_HAZARD)))
    hazard_below_edge = np.r_[0, np.cumsum(hazard * (can_enter & can_leave))]
    leave = np.where(can_leave, log_leave + hazard_below_edge[1:], IMPOSSIBLE)[source]
    enter = np.where(can_enter, _log_chance_of_event(log_hazard) - hazard_below_edge[:-1], IMPOSSIBLE)[target]
    # Only the product counts, so the two are balanced to keep both within the range of plain numbers.
    can_move = min(leave.max(), enter.max()) > IMPOSSIBLE / 2
    balance = (leave.max() - enter.max()) / 2 if can_move else 0.0
    return Link(source, target, leave - balance, enter + balance, log_stay[overlap(source, target)])
