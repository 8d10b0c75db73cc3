"""Roulette: chips in bins give the cumulative probability at each bin's edge."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise

from pdprior.elicitation.rounds import Roulette
from pdprior.elicitation.statements import Limit, Quantile, Statements
from pdprior.engine.errors import InputError

#: Bins widen with the rate, since 0.1% against 0.2% matters as much as 1% against 2%.
BIN_SETS = {
    "Very safe, to 5%": (0, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05),
    "Typical, to 10%": (0, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.025, 0.05, 0.1),
    "Risky, to 60%": (0, 0.02, 0.04, 0.07, 0.1, 0.15, 0.25, 0.4, 0.6),
}
EMPTY = Roulette(edges=BIN_SETS["Typical, to 10%"], chips=(0,) * 8)
MAX_BINS = 100


def check_edges(edges: Sequence[float]) -> None:
    """Raise unless these PDs can be the edges of the bins: not too few or too many, and rising within 0 and 1."""
    is_count_allowed = 2 <= len(edges) <= MAX_BINS + 1
    do_rise = all(lower < upper for lower, upper in pairwise(edges))
    if not (is_count_allowed and do_rise and edges[0] >= 0 and edges[-1] <= 1):
        raise InputError(f"Bins need 2 to {MAX_BINS + 1} rising edges between 0% and 100%. Check their order and unit.")


def statements_from(roulette: Roulette) -> Statements:
    """A quantile at the upper edge of each bin with chips, whose probability is the share of all the chips below it.

    The outermost bins with chips set the bounds. Each run of empty bins between them becomes a limit.
    """
    check_edges(roulette.edges)
    total = sum(roulette.chips)
    if not total:
        return Statements(quantiles=())
    filled_bins = [index for index, chips in enumerate(roulette.chips) if chips]
    first_bin, last_bin = filled_bins[0], filled_bins[-1]
    running_totals = list(accumulate(roulette.chips))
    quantiles = [Quantile(probability=0, value=roulette.edges[first_bin])]
    limits = []
    for index in range(first_bin, last_bin + 1):
        upper_edge = roulette.edges[index + 1]
        share_below = running_totals[index] / total
        if roulette.chips[index]:
            quantiles.append(Quantile(probability=share_below, value=upper_edge))
        elif roulette.chips[index + 1]:
            limits.append(Limit(side="below", value=upper_edge, chance=share_below))
    return Statements(quantiles=tuple(quantiles), limits=tuple(limits))


def rebinned(roulette: Roulette, edges: Sequence[float]) -> Roulette:
    """The same chips in bins with these edges. Each keeps its place on the scale, with a bin's chips spread evenly over it."""
    check_edges(edges)
    chips = [0] * (len(edges) - 1)
    outside = 0
    for (low, high), count in zip(pairwise(roulette.edges), roulette.chips, strict=True):
        for chip in range(count):
            place = low + (high - low) * (chip + 0.5) / count
            if edges[0] < place <= edges[-1]:
                chips[bisect_left(edges, place) - 1] += 1
            else:
                outside += 1
    if outside:
        raise InputError(
            f"Those bins have no place for {outside} of your chips. Move the chips first, or choose wider bins."
        )
    return Roulette(edges=tuple(edges), chips=tuple(chips))
