"""How well a rating scale ranks and spreads its obligors, from one year's counts by grade, best first."""

from collections.abc import Sequence

import numpy as np

from pdprior.engine.quadrature import Array, floats


def auc(obligors: Sequence[int], defaults: Sequence[int]) -> float | None:
    """The chance that a defaulter had a worse grade than a survivor, with ties counting a half. None without both."""
    defaulters = floats(defaults)
    survivors = floats(obligors) - defaulters
    if not defaulters.any() or not survivors.any():
        return None
    outranked = np.cumsum(survivors) - survivors / 2
    return float(defaulters @ outranked / (defaulters.sum() * survivors.sum()))


def herfindahl(obligors: Sequence[int]) -> float | None:
    """The sum of the grades' squared shares of the obligors. None without obligors."""
    if not any(obligors):
        return None
    return float(((floats(obligors) / sum(obligors)) ** 2).sum())


def _shares_without_zeros(obligors: Sequence[int]) -> Array:
    """The grades' shares, where an empty grade counts as half an obligor."""
    counts = np.maximum(floats(obligors), 0.5)
    return floats(counts / counts.sum())


def stability_index(obligors: Sequence[int], earlier: Sequence[int]) -> float | None:
    """Σ (a − b) ln(a / b) over the grades' shares in two years. None if either has no obligors."""
    if not any(obligors) or not any(earlier):
        return None
    now, then = _shares_without_zeros(obligors), _shares_without_zeros(earlier)
    return float((now - then) @ np.log(now / then))
