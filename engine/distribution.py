"""The one interface of every prior, pool, posterior marginal and forecast."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from pdprior.engine.errors import InputError
from pdprior.engine.quadrature import (
    Array,
    Integers,
    floats,
    merge_edges,
    panel_nodes,
    panel_of,
    panel_weights,
    safe_log,
    subdivide,
)
from pdprior.engine.units import format_number

Interval = tuple[float, float]

_MOST_NEWTON_STEPS = 80
#: A quantile is solved once the CDF there is this close to its probability.
_QUANTILE_TOLERANCE = 1e-13
#: How many times the cells are cut finer around the mode, and around the ends of a highest-density region.
_MODE_ROUNDS = 4
_HPD_REFINEMENTS = 5
#: A gap or an island in a highest-density region with less probability than this is only the cells' roughness.
_NEGLIGIBLE_MASS = 2e-5
#: A gap that is wider than this share of the whole region is real, however little probability it has.
_NEGLIGIBLE_WIDTH = 1e-3


class Distribution(ABC):
    """A continuous distribution on a bounded range, with methods named as in SciPy.

    Functions such as `maxent_prior` and `posterior` make these; the class is not called directly. Rates and
    probabilities are fractions, so 0.01 is 1%. A method that takes a number also takes a list or an array, where its
    parameter says so, and then returns an array of the same shape.

    Notes
    -----
    A family supplies `_edges` and `_logpdf`; the rest follows by quadrature unless it knows a closed form.
    Underscored members are shared within the engine and are not public.

    Examples
    --------
    >>> import pdprior
    >>> prior = pdprior.maxent_prior({0: 0.001, 0.5: 0.01, 1: 0.05})
    >>> prior
    <Distribution: mean 0.0178, SD 0.0148, 90% between 0.00190 and 0.0460>
    >>> print(round(prior.sf(0.03), 4))
    0.25
    """

    #: The bounds and every kink, with panels between them small enough for one Gauss rule each.
    _edges: Array
    #: What an expert stated, where that made this a prior. A session can record only such priors.
    _stated: object = None

    def __repr__(self) -> str:
        mean, sd, low, high = map(format_number, (self.mean(), self.std(), *self.ppf([0.05, 0.95])))
        return f"<Distribution: mean {mean}, SD {sd}, 90% between {low} and {high}>"

    @abstractmethod
    def _logpdf(self, x: Array) -> Array:
        """The log density at points within the support, in the shape of `x`."""

    def _log_weights(self, left: Array, right: Array) -> Array:
        """The log probability at each Gauss node of these panels, as (panels, nodes). No panel may straddle an edge."""
        return self._logpdf(panel_nodes(left, right)) + safe_log(panel_weights(left, right))

    def _rule(self, breaks: ArrayLike = ()) -> tuple[Array, Array]:
        """Nodes and probabilities for expectations, each (panels, nodes). The panels also end at `breaks`."""
        if not np.size(breaks):
            return self._own_rule
        edges = merge_edges(*self.support(), self._edges, breaks)
        return self._rule_on(edges)

    def _rule_on(self, edges: Array) -> tuple[Array, Array]:
        """The Gauss nodes of the panels between these edges, and their probabilities, which sum to 1."""
        weights = np.exp(self._log_weights(edges[:-1], edges[1:]))
        return panel_nodes(edges[:-1], edges[1:]), weights / weights.sum()

    @cached_property
    def _own_rule(self) -> tuple[Array, Array]:
        """The nodes and probabilities on the panels between `_edges`."""
        return self._rule_on(self._edges)

    @cached_property
    def _cumulative(self) -> Array:
        """The probability below each edge, by quadrature."""
        _, weights = self._own_rule
        return np.concatenate([[0.0], np.cumsum(weights.sum(axis=1))])

    def _cdf(self, x: Array) -> Array:
        """The CDF at a flat array of points within the support: the panels below each, and its part of its own panel."""
        panel = panel_of(self._edges, x)
        left = self._edges[panel]
        mass = self._cumulative[panel]
        is_past_edge = x > left
        mass[is_past_edge] += np.exp(self._log_weights(left[is_past_edge], x[is_past_edge])).sum(axis=-1)
        return floats(np.minimum(mass, self._cumulative[panel + 1]))

    def _ppf(self, q: Array) -> Array:
        """The quantiles of a flat array of probabilities strictly between 0 and 1.

        Newton's method starts in the panel that holds each quantile, and bisects where a step would leave its bracket.
        """
        at_edges = self._cdf_at_edges
        panel = np.clip(np.searchsorted(at_edges, q, side="left") - 1, 0, len(at_edges) - 2)
        low, high = self._edges[panel], self._edges[panel + 1]
        share = (q - at_edges[panel]) / np.maximum(np.diff(at_edges)[panel], 1e-300)
        x = floats(low + (high - low) * np.clip(share, 0, 1))
        todo = np.arange(q.size)
        for _ in range(_MOST_NEWTON_STEPS):
            miss = self._cdf(x[todo]) - q[todo]
            has_room = high[todo] - low[todo] > 1e-15 * np.abs(x[todo])
            is_unsolved = (np.abs(miss) > _QUANTILE_TOLERANCE) & has_room
            todo, miss = todo[is_unsolved], miss[is_unsolved]
            if not todo.size:
                break
            low[todo] = np.where(miss < 0, x[todo], low[todo])
            high[todo] = np.where(miss > 0, x[todo], high[todo])
            newton = x[todo] - miss * np.exp(-np.maximum(self._logpdf(x[todo]), -600))
            is_in_bracket = (newton > low[todo]) & (newton < high[todo])
            x[todo] = np.where(is_in_bracket, newton, (low[todo] + high[todo]) / 2)
        return x

    @cached_property
    def _cdf_at_edges(self) -> Array:
        """The CDF at each edge, kept from falling through rounding so that it can be searched."""
        return np.maximum.accumulate(self.cdf(self._edges))

    def support(self) -> Interval:
        """The lowest and highest possible value."""
        return float(self._edges[0]), float(self._edges[-1])

    def logpdf(self, x: ArrayLike) -> Array:
        """The natural logarithm of the density; −inf outside the support.

        Parameters
        ----------
        x : float or array_like
            The values at which to take it, as fractions. NaN gives NaN.
        """
        points = floats(x)
        inside = (points >= self._edges[0]) & (points <= self._edges[-1])
        values = np.where(np.isnan(points), np.nan, -np.inf)
        values[inside] = self._logpdf(points[inside])
        # Indexing by () turns an array without dimensions into a number, and leaves any other as it is.
        return values[()]

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: Array | list[float]) -> Array: ...
    def pdf(self, x: ArrayLike) -> float | Array:
        """The probability density; 0 outside the support.

        Parameters
        ----------
        x : float or array_like
            The values at which to take it, as fractions. NaN gives NaN.
        """
        return np.exp(self.logpdf(x))

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: Array | list[float]) -> Array: ...
    def cdf(self, x: ArrayLike) -> float | Array:
        """The probability of a value up to x.

        Parameters
        ----------
        x : float or array_like
            The thresholds, as fractions. One below the support gives 0, one above it 1, and NaN gives NaN.
        """
        points = floats(x)
        low, high = self.support()
        inside = (points > low) & (points < high)
        values = np.where(np.isnan(points), np.nan, np.where(points >= high, 1.0, 0.0))
        values[inside] = np.clip(self._cdf(points[inside]), 0, 1)
        return values[()]

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: Array | list[float]) -> Array: ...
    def sf(self, x: ArrayLike) -> float | Array:
        """The probability of a value above x. It is 1 − `cdf`, so a chance under about 1e-12 is rounding.

        Parameters
        ----------
        x : float or array_like
            The thresholds, as fractions. One below the support gives 1, one above it 0, and NaN gives NaN.
        """
        return 1 - self.cdf(floats(x))

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: Array | list[float]) -> Array: ...
    def ppf(self, q: ArrayLike) -> float | Array:
        """The quantile: the inverse of `cdf`.

        Parameters
        ----------
        q : float or array_like
            The probabilities, from 0 to 1. Those two give the ends of the support.

        Raises
        ------
        InputError
            If a probability is outside 0 to 1, or is NaN.
        """
        levels = floats(q)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError(f"A probability lies between 0 and 1; got {q!r}.")
        low, high = self.support()
        inside = (levels > 0) & (levels < 1)
        values = np.where(levels >= 1, high, low)
        values[inside] = self._ppf(levels[inside])
        return values[()]

    def interval(self, confidence: float) -> Interval:
        """The ends of the central interval, which leaves equal probabilities below and above it.

        Parameters
        ----------
        confidence : float
            The probability within the interval, from 0 to 1: 0.9 gives the 5% and the 95% quantile.

        Raises
        ------
        InputError
            If `confidence` is outside 0 to 1.
        """
        if not 0 <= confidence <= 1:
            raise InputError(f"An interval's probability lies between 0 and 1, such as 0.9; got {confidence!r}.")
        return float(self.ppf((1 - confidence) / 2)), float(self.ppf((1 + confidence) / 2))

    def expect(self, function: Callable[[Array], Array], breaks: ArrayLike = ()) -> float:
        """The mean of a function of the value, by quadrature.

        Parameters
        ----------
        function : callable
            Takes a flat array of values, and returns an array with the result for each.
        breaks : array_like, optional
            The values at which the function has a kink or a jump. One that is not named here costs accuracy.
        """
        nodes, weights = self._rule(breaks)
        has_weight = weights > 0
        return float(np.sum(weights[has_weight] * function(nodes[has_weight])))

    def mean(self) -> float:
        """The expected value."""
        return self.expect(lambda x: x)

    def var(self) -> float:
        """The variance."""
        return self._central_moment(2)

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

    def median(self) -> float:
        """The 50% quantile."""
        return float(self.ppf(0.5))

    def skewness(self) -> float:
        """The third standardised moment."""
        return self._central_moment(3) / self.std() ** 3

    def kurtosis(self) -> float:
        """The fourth standardised moment: 3 for a normal distribution."""
        return self._central_moment(4) / self.var() ** 2

    def _central_moment(self, order: int) -> float:
        mean = self.mean()
        return self.expect(lambda x: (x - mean) ** order)

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return -self.expect(lambda x: np.clip(self._logpdf(x), -700, 700))

    def rvs(self, size: int, random_state: int | np.random.Generator | None = None) -> Array:
        """An array of independent random draws.

        Parameters
        ----------
        size : int
            The number of draws.
        random_state : int or numpy.random.Generator, optional
            A seed, or a generator to draw from. As in SciPy, without one the draws differ each time.
        """
        return self.ppf(np.random.default_rng(random_state).random(size))

    def mode(self) -> float:
        """The value at which the density is highest; the middle of the first such stretch if it is flat there."""
        edges = subdivide(self._edges, 4)
        for _ in range(_MODE_ROUNDS):
            start, stop = _first_highest_run(self._cell_heights(edges))
            peak = (edges[start] + edges[stop]) / 2
            is_flat = stop - start > 2
            if is_flat:
                break
            # Each cell is cut on its own, or a narrow one that holds the peak would vanish beside a wide one.
            edges = subdivide(edges[max(start - 1, 0) : stop + 2], 16)
        return float(peak)

    def _cell_heights(self, edges: Array) -> Array:
        """The log density in the middle of each cell, rounded so that a flat stretch is a tie rather than noise."""
        return self._logpdf((edges[:-1] + edges[1:]) / 2).clip(-1e6, 1e6).round(11)

    def hpd(self, probability: float) -> list[Interval]:
        """The highest-density region: the smallest that holds a probability.

        Parameters
        ----------
        probability : float
            The probability within the region, strictly between 0 and 1.

        Returns
        -------
        list of (float, float)
            The ends of each of the region's intervals, lowest first. Several peaks can give several intervals.

        Raises
        ------
        InputError
            If `probability` is not strictly between 0 and 1.
        """
        if not 0 < probability < 1:
            raise InputError(f"The probability of a region lies strictly between 0 and 1; got {probability}.")
        edges = subdivide(self._edges, 4)
        cumulative = self.cdf(edges)
        for _ in range(_HPD_REFINEMENTS):
            ends, last_cell = self._densest_region(edges, cumulative, probability)
            edges, cumulative = self._cut_cells_near(np.r_[ends, last_cell], edges, cumulative)
        ends = self._densest_region(edges, cumulative, probability)[0]
        return _without_roughness(edges[ends].reshape(-1, 2), cumulative[ends].reshape(-1, 2))

    def _densest_region(self, edges: Array, cumulative: Array, probability: float) -> tuple[Integers, int]:
        """Take cells, the densest first, until they hold the probability. `cumulative` is the CDF at the edges.

        Returns the positions of the edges at which the region starts and stops, in turn, and of the last cell taken.
        """
        mass = np.diff(cumulative)
        # Among equally high cells take those nearest the median, which keeps the region in few pieces.
        from_median = np.abs(cumulative[:-1] + mass / 2 - 0.5)
        order = np.lexsort((from_median, -self._cell_heights(edges)))
        taken = order[: np.searchsorted(np.cumsum(mass[order]), probability) + 1]
        is_taken = np.zeros(len(mass), dtype=bool)
        is_taken[taken] = True
        return np.flatnonzero(np.diff(np.r_[False, is_taken, False])), int(taken[-1])

    def _cut_cells_near(self, positions: Integers, edges: Array, cumulative: Array) -> tuple[Array, Array]:
        """Cut in eight the two cells on each side of the edges at these positions. Returns all edges, and their CDF."""
        cells = len(edges) - 1
        near = np.clip(positions[:, None] + np.arange(-2, 2), 0, cells - 1)
        finer_edges = subdivide(edges, 8, np.isin(np.arange(cells), near))
        old_position = np.searchsorted(edges, finer_edges)
        is_new = edges[old_position] != finer_edges
        finer_cumulative = cumulative[old_position]
        finer_cumulative[is_new] = self.cdf(finer_edges[is_new])
        return finer_edges, finer_cumulative


def _first_highest_run(heights: Array) -> tuple[int, int]:
    """The start and stop, as of a slice, of the first run of neighbouring cells that share the greatest height."""
    start = int(np.argmax(heights))
    lower = np.flatnonzero(heights[start:] < heights[start])
    if lower.size:
        return start, start + int(lower[0])
    return start, len(heights)


def _without_roughness(intervals: Array, cumulative: Array) -> list[Interval]:
    """The intervals of a region, with the gaps closed and the islands dropped that are only the cells' roughness.

    Both arrays are (intervals, 2): each interval's ends, and the CDF at them.
    """
    gap_mass = cumulative[1:, 0] - cumulative[:-1, 1]
    gap_width = intervals[1:, 0] - intervals[:-1, 1]
    region_width = intervals[-1, 1] - intervals[0, 0]
    is_real_gap = (gap_mass > _NEGLIGIBLE_MASS) | (gap_width > _NEGLIGIBLE_WIDTH * region_width)
    starts, stops = np.r_[True, is_real_gap], np.r_[is_real_gap, True]
    masses = cumulative[stops, 1] - cumulative[starts, 0]
    least_mass = min(_NEGLIGIBLE_MASS, masses.max())
    return [
        (float(low), float(high))
        for low, high, mass in zip(intervals[starts, 0], intervals[stops, 1], masses, strict=True)
        if mass >= least_mass
    ]
