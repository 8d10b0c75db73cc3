"""An expert's ladder, in plain HTML: it is redrawn with every edit, and must fit a phone."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from math import ceil, floor, log10

from pdprior.engine.errors import without_controls
from pdprior.engine.units import Unit, format_rate, format_stated
from pdprior.sessions.analysis.ladder import Rung

#: A lower rate is drawn as if it were this one.
_LOWEST = 1e-7
#: The labels divide the axis into at most this many intervals.
_MOST_INTERVALS = 3


def _power_of_ten(rate: float) -> float:
    return log10(max(rate, _LOWEST))


@dataclass(frozen=True)
class _LogAxis:
    """An axis of rates from 10 ** low to 10 ** high. It ends on powers of ten, so that it seldom moves."""

    low: int
    high: int

    @classmethod
    def covering(cls, rungs: Sequence[Rung]) -> _LogAxis:
        """The shortest axis that holds all the rungs' quantiles; from 0.01% to 100% while there are none."""
        powers = [_power_of_ten(rate) for rung in rungs for rate in rung.quantiles or ()]
        if not powers:
            return cls(-4, 0)
        low = floor(min(powers))
        return cls(low, max(ceil(max(powers)), low + 1))

    @property
    def decades(self) -> int:
        return self.high - self.low

    def place(self, rate: float) -> float:
        """How far along the axis a rate lies, in percent of its length."""
        return 100 * (_power_of_ten(rate) - self.low) / self.decades


def _bar_html(axis: _LogAxis, css_class: str, start: float, stop: float) -> str:
    """A bar from one rate to another."""
    left = axis.place(start)
    return f'<i class="{css_class}" style="left:{left:.1f}%;width:{axis.place(stop) - left:.1f}%"></i>'


def _rung_html(rung: Rung, axis: _LogAxis, is_current: bool, unit: Unit) -> str:
    """One grade's row: its name, bars for its central 90%, central half and median, and words for a screen reader."""
    if rung.quantiles:
        low, lower_quartile, median, upper_quartile, high = rung.quantiles
        bars = (
            _bar_html(axis, "range", low, high)
            + _bar_html(axis, "half", lower_quartile, upper_quartile)
            + _bar_html(axis, "median", median, median)
        )
        words = f"median {format_rate(median, unit)}"
        if rung.is_derived:
            words += ", derived"
    else:
        bars = ""
        words = "not answered"
    css_classes = "rung"
    if rung.is_derived or not rung.quantiles:
        css_classes += " derived"
    if is_current:
        css_classes += " current"
    name = escape(without_controls(rung.grade.name))
    label = f'role="img" aria-label="{name}: {words}" title="{name}: {words}"'
    return f'<div class="{css_classes}" {label}><b>{name}</b><span>{bars}</span></div>'


def _axis_html(axis: _LogAxis, unit: Unit) -> str:
    """The last row, with labels at some powers of ten from the highest down."""
    step = ceil(axis.decades / _MOST_INTERVALS)
    rates = [10.0**power for power in range(axis.high, axis.low - 1, -step)]
    ticks = "".join(f'<i style="left:{axis.place(rate):.1f}%">{format_stated(rate, unit)}</i>' for rate in rates)
    return f'<div class="rung axis" aria-hidden="true"><b></b><span>{ticks}</span></div>'


def ladder_html(rungs: Sequence[Rung], current: str | None, unit: Unit) -> str:
    """Every grade's quantiles as a row of bars over one log axis. `current` is the id of the grade in hand, if any."""
    axis = _LogAxis.covering(rungs)
    rows = "".join(_rung_html(rung, axis, rung.grade.id == current, unit) for rung in rungs)
    sizes = f"--decades:{axis.decades};--rungs:{len(rungs)}"
    return f'<div class="ladder" style="{sizes}">{rows}{_axis_html(axis, unit)}</div>'
