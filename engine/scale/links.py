"""The weights T(i, j) of the step from a grade's cell i to the next worse grade's cell j.

A `Link` has weights that are a product, so that summing over i is a running sum, and no matrix product:

    T(i, j) = leave[i] × enter[j] if i < j,    tie[j] if i = j,    and 0 otherwise
    Σ_i values[i] T(i, j) = enter[j] Σ_{i < j} leave[i] values[i] + tie[j] values[j]

Values are (rows, a grade's cells). A *span* is a slice of all grades' shared cells. docs/numerics.md, section 7.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pdprior.engine.quadrature import IMPOSSIBLE, Array, Integers
from pdprior.engine.scale.arithmetic import PLAIN, Arithmetic, first_to_reach


def overlap(first: slice, second: slice) -> slice:
    """The cells in both spans."""
    start = max(first.start, second.start)
    return slice(start, max(min(first.stop, second.stop), start))


def positions_in(part: slice, span: slice) -> slice:
    """The positions of the cells `part` in an array that holds only the cells `span`."""
    return slice(part.start - span.start, part.stop - span.start)


def _mirrored_spans(source: slice, target: slice) -> tuple[slice, slice]:
    """A link's source and target for the backward pass: swapped, and counted from the highest cell down."""
    return slice(-target.stop, -target.start), slice(-source.stop, -source.start)


@dataclass(frozen=True)
class Link:
    """The weights T(i, j) of the step from a grade on the cells `source` to the next grade on `target`.

    All are logs. `leave` is on the source's cells, `enter` on the target's, and `tie` on the cells that they share.
    """

    source: slice
    target: slice
    leave: Array
    enter: Array
    tie: Array

    @cached_property
    def mirrored(self) -> Link:
        """The link for the backward pass: from the worse grade to the better, with the cells in reverse."""
        return Link(*_mirrored_spans(self.source, self.target), self.enter[::-1], self.leave[::-1], self.tie[::-1])

    def between(self, source: slice, target: slice) -> Link:
        """The same link on only these cells."""
        shared = positions_in(overlap(source, target), overlap(self.source, self.target))
        leave, enter = self.leave[positions_in(source, self.source)], self.enter[positions_in(target, self.target)]
        return Link(source, target, leave, enter, self.tie[shared])

    @property
    def largest_log_weight(self) -> float:
        """Of `leave` and `enter`, which decides whether plain numbers can hold them."""
        return float(max(self.leave.max(), self.enter.max()))

    @property
    def work(self) -> float:
        """The cost of carrying one row, in cells."""
        return (len(self.leave) + len(self.enter)) / 2

    def carry(self, values: Array, math: Arithmetic) -> tuple[Array, Array]:
        """Σ_i values[i] T(i, j) on the target's cells, and the running sums of values × leave on the source's."""
        source, target = self.source, self.target
        leaving = math.times(values, math.from_log(self.leave)) if self.leave.any() else values
        running = math.plus.accumulate(leaving, axis=1)

        # Cell j gets the running sum up to cell j − 1: nothing below the source's cells, and the whole sum above them.
        carried = np.empty((len(values), target.stop - target.start))
        one_up = slice(source.start + 1, source.stop + 1)
        between = overlap(one_up, target)
        carried[:, : max(one_up.start - target.start, 0)] = math.zero
        carried[:, positions_in(between, target)] = running[:, positions_in(between, one_up)]
        carried[:, max(one_up.stop - target.start, 0) :] = running[:, -1:]
        if self.enter.any():
            math.times(carried, math.from_log(self.enter), out=carried)

        shared = overlap(source, target)
        tied = carried[:, positions_in(shared, target)]
        math.plus(tied, math.times(values[:, positions_in(shared, source)], math.from_log(self.tie)), out=tied)
        return carried, running

    def draw_source(self, values: Array, running: Array, cell: Integers, uniforms: Array, math: Arithmetic) -> Integers:
        """Draws of the better grade's cell i given the worse one's `cell` j, with probability ∝ values[i] T(i, j).

        `running` has the running sums that `carry` gave for these values. A single row of both serves every draw.
        """
        rows = np.arange(len(cell)) % len(values)
        position = cell - self.source.start
        last = values.shape[1] - 1
        # The weights of i < j and of i = j. Both are divided by enter[j], to be on the scale of the running sums.
        log_below = np.where(position > 0, math.to_log(running[rows, (position - 1).clip(0, last)]), IMPOSSIBLE)
        shared = overlap(self.source, self.target)
        log_tie = np.r_[IMPOSSIBLE, self.tie, IMPOSSIBLE][(cell - shared.start + 1).clip(0, len(self.tie) + 1)]
        log_enter = self.enter[cell - self.target.start].clip(-1e12)
        log_tied = math.to_log(values[rows, position.clip(0, last)]) + log_tie - log_enter
        drawn = first_to_reach(running, np.logaddexp(log_below, log_tied) + np.log(uniforms), math)
        # A draw beyond the weight of the cells below j is a tie.
        return np.asarray(self.source.start + np.minimum(drawn, position).clip(0, last))


@dataclass(frozen=True)
class LinkChain:
    """A step from one grade to the next that passes through several links in turn. It is used as a `Link` is."""

    links: Sequence[Link]

    @cached_property
    def mirrored(self) -> LinkChain:
        """The chain for the backward pass."""
        return LinkChain([link.mirrored for link in reversed(self.links)])

    def between(self, source: slice, target: slice) -> Step:
        """The same chain, from and to only these cells."""
        spans = pairwise(spans_of_chain(source, target, len(self.links)))
        return LinkChain([link.between(*ends) for link, ends in zip(self.links, spans, strict=True)])

    @property
    def largest_log_weight(self) -> float:
        """Of any of its links."""
        return max(link.largest_log_weight for link in self.links)

    @property
    def work(self) -> float:
        """The cost of carrying one row through all its links, in cells."""
        return sum(link.work for link in self.links)

    def carry(self, values: Array, math: Arithmetic) -> tuple[Array, list[tuple[Array, Array]]]:
        """The values on the worse grade's cells; and for each link, the values that it took and their running sums."""
        trail = []
        for link in self.links:
            carried, running = link.carry(values, math)
            trail.append((values, running))
            values = carried
        return values, trail

    def draw_source(
        self, values: Array, trail: list[tuple[Array, Array]], cell: Integers, uniforms: Array, math: Arithmetic
    ) -> Integers:
        """Draws of the better grade's cell, by going back through the links. Each link needs uniforms of its own."""
        random = np.random.default_rng(int(uniforms[0] * 2**53)) if len(self.links) > 1 else None
        for link, (taken, running) in zip(reversed(self.links), reversed(trail), strict=True):
            cell = link.draw_source(taken, running, cell, uniforms, math)
            if random:
                uniforms = 1 - random.random(len(cell))
        return cell


@dataclass(frozen=True)
class DenseLink:
    """A step whose weights T(i, j) are all listed, as (source's cells, target's cells). It is used as a `Link` is.

    Its weights must span only a moderate range, since they are applied as plain numbers in either arithmetic.
    """

    source: slice
    target: slice
    weights: Array
    largest_log_weight = 0.0

    @property
    def work(self) -> float:
        """The cost of carrying one row, in cells. A matrix product takes about a hundred weights in the time of one cell."""
        return self.weights.size / 100

    @property
    def mirrored(self) -> DenseLink:
        """The link for the backward pass."""
        return DenseLink(*_mirrored_spans(self.source, self.target), self.weights[::-1, ::-1].T.copy())

    def between(self, source: slice, target: slice) -> DenseLink:
        """The same link on only these cells."""
        weights = self.weights[positions_in(source, self.source), positions_in(target, self.target)]
        return DenseLink(source, target, weights)

    def carry(self, values: Array, math: Arithmetic) -> tuple[Array, Array]:
        """Σ_i values[i] T(i, j) on the target's cells, and the values as plain numbers."""
        if math is PLAIN:
            return np.ascontiguousarray(values) @ self.weights, values
        peaks = values.max(axis=1, keepdims=True)
        plain = PLAIN.from_log(values - peaks)
        return PLAIN.to_log(plain @ self.weights) + peaks, plain

    def draw_source(self, values: Array, plain: Array, cell: Integers, uniforms: Array, math: Arithmetic) -> Integers:
        """Draws of the better grade's cell i given the worse one's `cell` j, one for each row of values."""
        running = np.cumsum(plain * self.weights.T[cell - self.target.start], axis=1)
        return np.asarray(self.source.start + (running >= running[:, -1:] * uniforms[:, None]).argmax(axis=1))


Step = Link | LinkChain | DenseLink


def spans_of_chain(source: slice, target: slice, links: int) -> list[slice]:
    """The cells at the ends of each of this many links in a row. Those in the middle have all cells of both grades."""
    middle = slice(min(source.start, target.start), max(source.stop, target.stop))
    return [source, *[middle] * (links - 1), target]
