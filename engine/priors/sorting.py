"""Priors that can be those of ordered PDs: each CDF lies on or above the next worse grade's.

Where stated CDFs cross, they are sorted at each PD. The k-th highest is again a CDF, and is made of stretches of the
stated ones (Chernozhukov, Fernández-Val and Galichon, 2010, sort crossing quantile curves in the same way).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.quadrature import (
    IMPOSSIBLE,
    ORDER,
    Array,
    Integers,
    Mask,
    floats,
    log_sum_exp,
    merge_edges,
    panel_of,
    subdivide,
)

#: CDFs whose log odds differ by less than this count as equal.
_TIE = 1e-9
_MAX_LOG_ODDS = 1e6
#: A panel in which CDFs cross is cut into so many parts, so many times at most, while edges × grades stay in the limit.
_PARTS_PER_REFINEMENT = 8
_MOST_REFINEMENTS = 6
_MOST_VALUES = 3_000_000


def log_masses(prior: Distribution, edges: Array) -> Array:
    """The log probability of each cell between neighbouring edges, however far into a tail.

    Probability beyond the outermost edges counts for the first or the last cell.
    """
    fine_edges = merge_edges(*prior.support(), prior._edges, edges)
    left, right = fine_edges[:-1], fine_edges[1:]
    by_panel = np.maximum(log_sum_exp(prior._log_weights(left, right), axis=1), IMPOSSIBLE)
    by_cell = np.full(len(edges) - 1, IMPOSSIBLE)
    np.logaddexp.at(by_cell, panel_of(edges, (left + right) / 2), by_panel)
    return floats(by_cell - log_sum_exp(by_cell))


def log_tails(masses: Array) -> tuple[Array, Array]:
    """log F and log(1 − F) at every edge, each (..., cells + 1), from log masses of shape (..., cells)."""
    log_zero = np.full((*masses.shape[:-1], 1), IMPOSSIBLE)
    below = np.logaddexp.accumulate(np.concatenate([log_zero, masses], axis=-1), axis=-1)
    above = np.logaddexp.accumulate(np.concatenate([log_zero, masses[..., ::-1]], axis=-1), axis=-1)
    return below, above[..., ::-1]


class Spliced(Distribution):
    """A distribution that has the CDF of `parts[i]` from `cuts[i]` to `cuts[i + 1]`. Neighbouring parts meet at their cut."""

    def __init__(self, cuts: Array, parts: Sequence[Distribution]) -> None:
        self.cuts = cuts
        self._parts = parts
        inner_edges = [
            part._edges[(part._edges > start) & (part._edges < stop)]
            for part, start, stop in zip(parts, cuts, cuts[1:], strict=False)
        ]
        self._edges = merge_edges(cuts[0], cuts[-1], cuts, *inner_edges)

    def _by_part(self, x: Array) -> list[tuple[Distribution, Mask]]:
        """Each part whose stretch holds any of these points, with the mask of those that it holds."""
        stretch = panel_of(self.cuts, x)
        return [(self._parts[index], stretch == index) for index in np.unique(stretch).tolist()]

    def _logpdf(self, x: Array) -> Array:
        values = np.empty_like(x)
        for part, inside in self._by_part(x):
            values[inside] = part.logpdf(x[inside])
        return values

    def _cdf(self, x: Array) -> Array:
        values = np.empty_like(x)
        for part, inside in self._by_part(x):
            values[inside] = part.cdf(x[inside])
        return values

    def _log_weights(self, left: Array, right: Array) -> Array:
        log_weights = np.full((len(left), ORDER), -np.inf)
        middle = (left + right) / 2
        for part, inside in self._by_part(middle):
            low, high = part.support()
            inside &= (middle > low) & (middle < high)
            log_weights[inside] = part._log_weights(left[inside].clip(min=low), right[inside].clip(max=high))
        return log_weights


@dataclass(frozen=True)
class Sorted:
    """The grades' priors after sorting, best grade first."""

    priors: list[Distribution]
    #: For each grade, the most that sorting changed its probability of being below any PD.
    moved: list[float]


@dataclass(frozen=True)
class _Ranking:
    """The order of the priors' CDFs on each panel between `edges`."""

    edges: Array
    #: (priors, panels). Row k says which prior has the k-th highest CDF.
    prior_by_rank: Integers
    #: For each panel, whether that order fails at one of its ends, so that CDFs cross within it.
    is_crossed: Mask
    #: (priors, edges), in the stated order.
    cdfs: Array


def _rank_on_panels(masses: Array, edges: Array) -> _Ranking:
    """Rank the priors on each panel by the average of the CDF at its two ends. Tied priors keep their stated order.

    `masses` has the priors' log probabilities, as (priors, panels).
    """
    log_below, log_above = log_tails(masses)
    log_below_on_panel = np.logaddexp(log_below[:, :-1], log_below[:, 1:])
    log_above_on_panel = np.logaddexp(log_above[:, :-1], log_above[:, 1:])
    log_odds_on_panel = (log_below_on_panel - log_above_on_panel).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    prior_by_rank = np.argsort(-np.round(log_odds_on_panel / _TIE), axis=0, kind="stable")

    # Where the order holds, the log odds never rise from one rank to the next.
    log_odds = (log_below - log_above).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    rise_at_left = np.diff(np.take_along_axis(log_odds[:, :-1], prior_by_rank, axis=0), axis=0)
    rise_at_right = np.diff(np.take_along_axis(log_odds[:, 1:], prior_by_rank, axis=0), axis=0)
    largest_rise = np.maximum(rise_at_left, rise_at_right).max(axis=0, initial=0)
    return _Ranking(edges, prior_by_rank, largest_rise > 10 * _TIE, np.exp(log_below))


def _cut_finer(priors: Sequence[Distribution], edges: Array, masses: Array, chosen: Mask) -> tuple[Array, Array]:
    """The edges and the priors' log masses once the chosen panels are cut. The other panels keep their masses."""
    new_edges = subdivide(edges, _PARTS_PER_REFINEMENT, chosen)
    parent = panel_of(edges, new_edges[:-1])
    is_new = chosen[parent]
    left = new_edges[:-1][is_new]
    needed_edges = np.unique(np.r_[0, left, new_edges[1:][is_new], 1])
    new_masses = masses[:, parent]
    new_masses[:, is_new] = [log_masses(prior, needed_edges)[panel_of(needed_edges, left)] for prior in priors]
    return new_edges, new_masses


def _refined_ranking(priors: Sequence[Distribution]) -> _Ranking:
    """The ranking over all PDs, on panels that are cut finer wherever CDFs cross."""
    edges = subdivide(merge_edges(0, 1, *(prior._edges for prior in priors)), 2)
    masses = floats([log_masses(prior, edges) for prior in priors])
    ranking = _rank_on_panels(masses, edges)
    for _ in range(_MOST_REFINEMENTS):
        new_edge_count = (_PARTS_PER_REFINEMENT - 1) * ranking.is_crossed.sum()
        if not new_edge_count or (len(edges) + new_edge_count) * len(priors) > _MOST_VALUES:
            break
        edges, masses = _cut_finer(priors, edges, masses, ranking.is_crossed)
        ranking = _rank_on_panels(masses, edges)
    return ranking


def _prior_of_rank(
    priors: Sequence[Distribution], ranking: _Ranking, rank: int, low: float, high: float
) -> Distribution:
    """The distribution from `low` to `high` whose CDF has this rank at every PD. Rank 0 is the highest CDF."""
    edges = ranking.edges
    prior_by_panel = ranking.prior_by_rank[rank]
    panels = np.flatnonzero((edges[1:] > low * (1 + 1e-13)) & (edges[:-1] < high * (1 - 1e-13)))
    starts_a_stretch = np.r_[True, np.diff(prior_by_panel[panels]) != 0]
    first_panels = panels[starts_a_stretch]
    parts: list[Distribution] = [priors[index] for index in prior_by_panel[first_panels]]
    if len(parts) == 1 and parts[0].support() == (low, high):
        return parts[0]
    return Spliced(np.r_[low, edges[first_panels[1:]], high], parts)


def sort_priors(priors: Sequence[Distribution]) -> Sorted:
    """Give the k-th best grade the k-th highest CDF at each PD. A prior that needs no change is returned as it is."""
    ranking = _refined_ranking(priors)
    # The lower bounds and the upper bounds are each sorted on their own.
    bounds = np.sort([prior.support() for prior in priors], axis=0)
    sorted_priors = [_prior_of_rank(priors, ranking, rank, low, high) for rank, (low, high) in enumerate(bounds)]
    sorted_cdfs = np.sort(ranking.cdfs, axis=0)[::-1]
    moved = np.abs(sorted_cdfs - ranking.cdfs).max(axis=1)
    return Sorted(sorted_priors, moved.tolist())
