"""Exact sums over all ordered assignments of grades to cells, by one forward and one backward pass.

The weight of cells j[1] ≤ … ≤ j[K] is Π own[k, j[k]] × Π T[k](j[k − 1], j[k]), with each T from `links`. That is a
hidden Markov chain along the grades (Rabiner, 1989):

    forward[k, j] = own[k, j] × Σ_i forward[k − 1, i] T[k](i, j)

A grade's arrays are (rows, its cells), a row for each path of the factor. docs/numerics.md, section 7.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdprior.engine.quadrature import IMPOSSIBLE, Array, Integers, Mask, floats
from pdprior.engine.scale.arithmetic import LOGS, PLAIN, Arithmetic, first_to_reach
from pdprior.engine.scale.links import Step

#: A row is summed again in logs if the order lowers the log of its weight by more than this in all,
_MOST_LOST = 200.0
#: not counting this much, which any step from one grade to the next may cost.
_USUAL_LOSS = 8.0
#: If a link has a larger log weight than this, all rows are summed in logs.
_LARGEST_LOG_WEIGHT = 150.0
#: Sums in logs take about this many times as long as plain ones.
_WORK_OF_LOGS = 6


@dataclass(frozen=True)
class Sums:
    """What summing over the ordered cells gives, for each row of weights."""

    #: The log of each row's total weight.
    log_total: Array
    #: For each grade, the probabilities of its cells, as (rows, its cells).
    marginals: list[Array]
    #: A joint draw of the grades' cells for each row of uniforms, as (rows, grades).
    cells: Integers
    #: Whether plain numbers could hold none of the rows.
    needed_logs: bool
    #: The cost of these sums: rows times cells, with sums in logs counted `_WORK_OF_LOGS` times.
    work: float


def sum_over(log_own: Sequence[Array], links: Sequence[Step], last: slice, uniforms: Array) -> Sums:
    """The sums over all ordered cells: in plain numbers where that is safe, and otherwise in logs.

    `log_own` has the log of each grade's own weights, and `last` is the worst grade's span. The joint draws are made
    from `uniforms`, which is (rows, grades), or has any number of rows, even none, if the weights have only one.
    """
    if any(link.largest_log_weight > _LARGEST_LOG_WEIGHT for link in links):
        return _sum_in_logs(log_own, links, last, uniforms)
    sums, is_doubtful = _forward_and_backward(log_own, links, last, uniforms, PLAIN)
    if is_doubtful.all():
        in_logs = _sum_in_logs(log_own, links, last, uniforms)
        return replace(in_logs, work=sums.work + in_logs.work)
    if is_doubtful.any():
        in_logs = _sum_in_logs([weights[is_doubtful] for weights in log_own], links, last, uniforms[is_doubtful])
        sums.log_total[is_doubtful] = in_logs.log_total
        sums.cells[is_doubtful] = in_logs.cells
        for marginal, exact in zip(sums.marginals, in_logs.marginals, strict=True):
            marginal[is_doubtful] = exact
        return replace(sums, work=sums.work + in_logs.work)
    return sums


def _sum_in_logs(log_own: Sequence[Array], links: Sequence[Step], last: slice, uniforms: Array) -> Sums:
    sums, _ = _forward_and_backward(log_own, links, last, uniforms, LOGS)
    return sums


def _normalise(values: Array, math: Arithmetic) -> Array:
    """Divide each row by its largest value, in place, and return that value's log."""
    largest = values.max(axis=1, keepdims=True)
    math.over(values, np.maximum(largest, 1e-300) if math is PLAIN else largest, out=values)
    return math.to_log(largest[:, 0])


def _as_probabilities(weights: Array, math: Arithmetic) -> Array:
    """Each row of weights as plain numbers that sum to 1. Plain weights are overwritten."""
    if math is LOGS:
        weights = np.exp(np.maximum(weights - weights.max(axis=1, keepdims=True), -200))
    totals = np.maximum(weights @ np.ones(weights.shape[1]), 1e-300)
    return floats(np.divide(weights, totals[:, None], out=weights))


def _forward_and_backward(
    log_own: Sequence[Array], links: Sequence[Step], last: slice, uniforms: Array, math: Arithmetic
) -> tuple[Sums, Mask]:
    """The sums in this arithmetic, and the rows in which plain numbers may have lost something that matters."""
    peaks = [values.max(axis=1) for values in log_own]
    own_weights = [math.from_log(values - peak[:, None]) for values, peak in zip(log_own, peaks, strict=True)]
    log_total = np.sum(peaks, axis=0)
    lost_forward, lost_backward = np.zeros((2, len(log_total)))

    # The forward pass, from the best grade to the worst, gives the total.
    forward = [own_weights[0]]
    running_sums: list[Any] = []
    for link, weights in zip(links, own_weights[1:], strict=True):
        carried, running = link.carry(forward[-1], math)
        log_scale = _normalise(math.times(carried, weights, out=carried), math)
        forward.append(carried)
        running_sums.append(running)
        log_total += log_scale
        lost_forward += np.maximum(-log_scale - _USUAL_LOSS, 0)
    last_running = math.plus.accumulate(forward[-1], axis=1)
    log_last_sum = math.to_log(last_running[:, -1])
    log_total += log_last_sum

    # The backward pass draws each grade's cell given the next worse grade's, and gives the marginals.
    cells = np.empty(uniforms.shape, dtype=np.int64)
    drawn = first_to_reach(last_running, log_last_sum + np.log(uniforms[:, -1]), math)
    cells[:, -1] = last.start + drawn.clip(max=last_running.shape[1] - 1)
    marginal_weights = [forward[-1]]
    from_worse_grades = own_weights[-1]
    for grade, link in reversed(list(enumerate(links))):
        worse_cell = cells[:, grade + 1]
        if len(uniforms):
            cells[:, grade] = link.draw_source(
                forward[grade], running_sums[grade], worse_cell, uniforms[:, grade], math
            )
        mirrored, _ = link.mirrored.carry(from_worse_grades[:, ::-1], math)
        backward = mirrored[:, ::-1]
        marginal_weights.append(math.times(forward[grade], backward))
        from_worse_grades = math.times(backward, own_weights[grade])
        log_scale = _normalise(from_worse_grades, math)
        lost_backward += np.maximum(-log_scale - _USUAL_LOSS, 0)

    marginals = [_as_probabilities(weights, math) for weights in reversed(marginal_weights)]
    is_doubtful = np.maximum(lost_forward, lost_backward) > _MOST_LOST
    work_per_row = sum(link.work for link in links) + sum(values.shape[1] for values in log_own)
    work = len(log_total) * work_per_row * (_WORK_OF_LOGS if math is LOGS else 1)
    return Sums(log_total, marginals, cells, math is LOGS, work), np.asarray(is_doubtful)


def covariance_of(features: Sequence[Array], log_own: Sequence[Array], links: Sequence[Step], sums: Sums) -> Array:
    """The covariance of all grades' features, as (grades × features, grades × features), for one row of weights.

    Each grade's features are (features, its cells), and `sums` are those of the weights. The forward pass carries, beside
    the weights, the weights times each earlier feature. Their ratio is that feature's mean given this grade's cell.
    """
    math = LOGS if sums.needed_logs else PLAIN
    count = len(features[0])
    covariance = np.zeros((count * len(features),) * 2)
    carried = math.from_log(np.zeros((1, len(log_own[0]))))
    log_ceiling = 0.0
    for grade, (values, weights, [mass]) in enumerate(zip(features, log_own, sums.marginals, strict=True)):
        if grade:
            carried, _ = links[grade - 1].carry(carried, math)
        carried = math.times(carried, math.from_log(weights - weights.max()))
        carried = math.over(carried, carried[0].max()).clip(min=math.from_log(floats([IMPOSSIBLE])))
        centred = values - (values @ mass)[:, None]
        if math is LOGS:
            log_means = (carried[1:] - carried[0]).clip(0, log_ceiling)
            earlier_means = np.exp(log_means)
        else:
            earlier_means = carried[1:] / carried[0]
        block = slice(count * grade, count * (grade + 1))
        covariance[: block.stop, block] = np.vstack([earlier_means, centred]) @ (centred * mass).T
        # Logs need positive values, and a constant added to a feature changes no covariance.
        log_values = np.log(values - values.min(axis=1, keepdims=True) + 1)
        log_ceiling = max(log_ceiling, log_values.max())
        carried = np.vstack([carried, math.times(carried[0], math.from_log(log_values))])
    return floats(np.triu(covariance) + np.triu(covariance, 1).T)
