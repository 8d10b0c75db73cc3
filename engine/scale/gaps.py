"""The Gamma law of the gap between two neighbouring grades' probits, as running sums over cells.

A Gamma gap of shape m is the sum of m exponential *rungs*. A rung of rate λ has the density λ exp(λx) exp(−λy) for a
step from x up to y. That is a product, so it is a `Link`. Averaging it over both cells keeps the rung's mean exact on
cells of any width. docs/numerics.md, section 7.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import exprel, gammaln

from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.links import DenseLink, Link, LinkChain, Step, overlap, spans_of_chain

#: In probits. A gap has as many rungs of about this height as fit, however finely the scale is cut.
_RUNG_HEIGHT = 0.1
#: With this many cells between two grades, the density at the cells' middles is as good as its average over them.
_FAR_APART = 10
#: A `DenseLink` can hold log weights up to this size.
_MODERATE_LOG = 100


def rungs_in(mean_gap: float) -> int:
    """The shape of the Gamma law for a gap with this mean, in probits."""
    return max(1, round(mean_gap / _RUNG_HEIGHT))


def _log_tie_density(widths: Array, rate: float) -> Array:
    """The log of a rung's mean density between two points of one cell. It tends to half the rate in a narrow cell."""
    decay = np.maximum(rate * widths, 1e-5)
    return floats(np.log(rate * (1 - exprel(-decay)) / decay))


def _rung(edges: Array, source: slice, target: slice, rate: float, ends_at_a_grade: bool) -> Link:
    """One rung from the cells `source` to the cells `target`.

    A grade's own weights already hold its cells' widths. Between two rungs there is no grade, so the link takes them.
    """
    widths = np.diff(edges)
    # Only the product of `leave` and `enter` counts, so both are measured from the middle, to keep them in range.
    offsets = edges - (edges[min(source.start, target.start)] + edges[max(source.stop, target.stop)]) / 2
    log_mean_decay = np.log(exprel(-rate * widths))
    leave = rate * offsets[1:] + log_mean_decay
    enter = np.log(rate) - rate * offsets[:-1] + log_mean_decay
    tie = _log_tie_density(widths, rate)
    if not ends_at_a_grade:
        enter += np.log(widths)
        tie += np.log(widths)
    return Link(source, target, leave[source], enter[target], tie[overlap(source, target)])


@dataclass(frozen=True)
class _GammaGap(LinkChain):
    """A chain of equal rungs."""

    edges: Array
    rate: float

    def between(self, source: slice, target: slice) -> Step:
        """The same gap on only these cells. If they lie apart, its density is listed, which spares the cells between."""
        count = len(self.links)
        if count == 1 or target.start < source.stop + _FAR_APART:
            return super().between(source, target)
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        heights = self.rate * (middles[target] - middles[source, None])
        log_density = np.log(self.rate) + (count - 1) * np.log(heights) - heights - gammaln(count)
        if np.abs(log_density).max() > _MODERATE_LOG:
            return super().between(source, target)
        return DenseLink(source, target, np.exp(log_density))


def gamma_gap(edges: Array, better: slice, worse: slice, mean_gap: float) -> LinkChain:
    """The density of the gap from a grade on the cells `better` to the next on `worse`. `edges` are the cells' probits."""
    count = rungs_in(mean_gap)
    rate = count / mean_gap
    rungs = [
        _rung(edges, source, target, rate, ends_at_a_grade=number == count)
        for number, (source, target) in enumerate(pairwise(spans_of_chain(better, worse, count)), 1)
    ]
    return _GammaGap(rungs, edges, rate)
