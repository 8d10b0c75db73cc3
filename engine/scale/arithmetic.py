"""Sums and products of weights, on plain numbers or on their logs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdprior.engine.quadrature import IMPOSSIBLE, Array, Integers, floats

#: Plain numbers are cut off at exp(_FLOOR).
_FLOOR = -340.0


@dataclass(frozen=True)
class Arithmetic:
    """The operations of the recursion, on plain numbers or on their logs.

    Plain numbers are several times faster, and logs cannot underflow. The recursion is the same in both.
    """

    times: np.ufunc
    over: np.ufunc
    plus: np.ufunc
    zero: float
    from_log: Callable[[Array], Array]
    to_log: Callable[[Array], Array]


def _bounded_exp(logs: Array) -> Array:
    """The exponential, held clear of underflow and overflow."""
    bounded = logs.clip(_FLOOR, 700)
    return floats(np.exp(bounded, out=bounded))


PLAIN = Arithmetic(
    times=np.multiply,
    over=np.divide,
    plus=np.add,
    zero=0.0,
    from_log=_bounded_exp,
    to_log=lambda values: np.log(np.maximum(values, 1e-320)),
)
LOGS = Arithmetic(
    times=np.add,
    over=np.subtract,
    plus=np.logaddexp,
    zero=IMPOSSIBLE,
    from_log=lambda logs: logs.clip(min=IMPOSSIBLE),
    to_log=lambda logs: logs,
)


def first_to_reach(running: Array, log_target: Array, math: Arithmetic) -> Integers:
    """For each target, the first position at which its row of running sums reaches it; one past the end if none does.

    A single row of running sums serves every target.
    """
    target = np.exp(log_target.clip(-740, 700)) if math is PLAIN else log_target
    if len(running) == 1:
        return np.asarray(np.searchsorted(running[0], target))
    return np.asarray(np.where(running[:, -1] < target, running.shape[1], (running >= target[:, None]).argmax(axis=1)))
