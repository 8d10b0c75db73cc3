"""Who said what: how much of an estimate rests on the experts, on an outside history and on the bank's data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import log
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from pdprior.engine.priors.odds import OddsMultiplied
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.regulation.averages import averages
from pdprior.sessions.analysis.carried_obligors import get_yearly_obligors
from pdprior.sessions.analysis.priors import Sources
from pdprior.sessions.analysis.result import Estimate, Progress, Result, scale_progress

#: A field of `Sources`.
Source = Literal["experts", "outside"]

#: A move against the prior by more than this share of the estimate is more than the fits' noise.
_ERRATIC = 0.05
#: The same, where that move also rivals the whole move with the prior.
_ERRATIC_IF_FLAT = 0.02

_odds_multiplied = lru_cache(maxsize=1024)(OddsMultiplied)


@dataclass(frozen=True)
class SourceShare:
    """A grade's posterior mean PD had one source's odds been halved or doubled in every prior, and as they are."""

    halved: float
    doubled: float
    as_set: float

    @property
    def is_erratic(self) -> bool:
        """Whether the estimate moves against the prior, as it can when a step of the prior passes the data's value."""
        move_against = max(self.halved - self.as_set, self.as_set - self.doubled)
        is_flat = self.doubled - self.halved < 2 * move_against
        noise = _ERRATIC_IF_FLAT if is_flat else _ERRATIC
        return move_against > noise * self.as_set

    @property
    def share(self) -> float:
        """The fraction of a change in the source's log odds that passes to the estimate's, held within 0 and 1.

        It is 1 without data, 0 where the data decide, and the prior's weight in a conjugate model.
        """
        passed_on = float(logit(self.doubled) - logit(self.halved)) / log(4)
        return min(max(passed_on, 0.0), 1.0)


def _mean_with_odds_multiplied(estimate: Estimate, source: Source, ratio: float, progress: Progress) -> float:
    """The grade's posterior mean PD if this source's odds were multiplied by this ratio in every grade."""
    result = estimate.result
    moved = {
        other.grade.id: replace(other.sources, **{source: _odds_multiplied(prior, ratio)})  # type: ignore[arg-type]
        for other in result.estimates
        if (prior := getattr(other.sources, source))
    }
    what_if = result.with_sources(moved, is_small_step=True)
    varied = estimate.under(what_if)
    what_if.compute(progress, only=varied)
    return varied.posterior.pd.mean()


def _share(estimate: Estimate, source: Source, progress: Progress = lambda share: None) -> SourceShare:
    """How much of a grade's estimate rests on this source. It takes two more fits."""
    halved = _mean_with_odds_multiplied(estimate, source, 0.5, scale_progress(progress, 0, 0.5))
    doubled = _mean_with_odds_multiplied(estimate, source, 2.0, scale_progress(progress, 0.5, 0.5))
    return SourceShare(halved, doubled, estimate.posterior.pd.mean())


def _shares(result: Result, source: Source, progress: Progress) -> list[SourceShare]:
    groups = result.groups
    shares = []
    for done, (first, *others) in enumerate(groups):
        # The refits for a group's first grade serve the others too.
        shares.append(_share(first, source, scale_progress(progress, done / len(groups), 1 / len(groups))))
        shares += [_share(other, source) for other in others]
    return shares


def expert_share(estimate: Estimate, progress: Progress = lambda share: None) -> SourceShare:
    """How much of a grade's estimate rests on the experts."""
    return _share(estimate, "experts", progress)


def expert_shares(result: Result, progress: Progress = lambda share: None) -> list[SourceShare]:
    """The `expert_share` of every grade, best first."""
    return _shares(result, "experts", progress)


def outside_share(estimate: Estimate) -> SourceShare | None:
    """How much of a grade's estimate rests on the outside history's priors. None if none is pooled."""
    return _share(estimate, "outside") if estimate.result.pools_outside else None


def data_share(experts: SourceShare, outside: SourceShare | None) -> float:
    """What the two sources leave to the bank's data. In a joint fit, those are the whole portfolio's."""
    return max(1 - experts.share - (outside.share if outside else 0), 0.0)


def grade_mix(result: Result) -> Array:
    """Each grade's weight in the portfolio: the mean of its yearly shares of the obligors, or else its share of the book."""
    if not result.years:
        return floats(result.books) / sum(result.books)
    obligors = get_yearly_obligors(result)
    return floats((obligors / obligors.sum(axis=0)).mean(axis=1))


def is_weighted_by_rwa(result: Result) -> bool:
    """Whether `portfolio_share` weighs the grades by their RWA, which needs exposures that give any."""
    return result.has_exposures and any(estimate.capital.at_mean.rwa for estimate in result.estimates)


def portfolio_share(result: Result, shares: Sequence[SourceShare]) -> SourceShare:
    """Return a source's share in the portfolio, from its `shares` in the grades.

    With exposures it is their mean, weighted by the RWA at each posterior mean. Otherwise it is the share in the
    portfolio's PD, which the worst grades dominate.
    """
    pds = floats([(one.halved, one.doubled, one.as_set) for one in shares])
    if is_weighted_by_rwa(result):
        # A share is linear in the log odds, so averaging those averages the shares.
        rwas = [estimate.capital.at_mean.rwa for estimate in result.estimates]
        return SourceShare(*expit(np.average(logit(pds), axis=0, weights=rwas)).tolist())
    return SourceShare(*(grade_mix(result) @ pds).tolist())


def portfolio_outside_share(result: Result) -> SourceShare | None:
    """The share of the outside history's priors in the portfolio. None if none is pooled."""
    if not result.pools_outside:
        return None
    return portfolio_share(result, _shares(result, "outside", lambda share: None))


def _means(result: Result) -> Array:
    return floats([estimate.posterior.long_run_rate.mean() for estimate in result.estimates])


def cycle_effect(result: Result) -> float:
    """The portfolio's average PD over the same without the index of the cycle, less 1."""
    mix = grade_mix(result)
    return float(mix @ _means(result) / (mix @ _means(replace(result, cycle=None))) - 1)


def without_outside(result: Result) -> list[float | None]:
    """Each grade's PD with neither the outside history's priors nor its index. All None if it gives neither.

    It is the posterior mean where an expert gave a prior. Any other grade is left with its own long-run average, if any.
    """
    if not (result.pools_outside or result.uses_outside_index):
        return [None] * len(result.estimates)
    inputs = tuple(replace(one, sources=Sources(one.sources.experts)) for one in result.inputs if one.sources.experts)
    of_experts = replace(result.without_outside_index, inputs=inputs)
    means = {estimate.grade.id: estimate.posterior.long_run_rate.mean() for estimate in of_experts.estimates}
    return [means.get(one.grade.id, averages(one.history).long_run) for one in result.inputs]
