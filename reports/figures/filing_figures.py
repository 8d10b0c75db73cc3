"""The way from the data to the final PD, as one chart."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from pdprior.engine.units import Unit, format_rate, multiplier
from pdprior.reports.figures import style
from pdprior.reports.tables.filing_tables import OWN_FIT, STEPS
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.final_pds import FiledGrade


def chain_chart(filing: Filing, unit: Unit) -> go.Figure:
    """The steps to the final PD: a waterfall for a single grade, and for several a column of marks each."""
    if len(filing.grades) == 1:
        return _waterfall(filing.grades[0], unit)
    return _chains_side_by_side(filing, unit)


class _Bar(NamedTuple):
    """One bar of the waterfall. Its base and height are fractions, and `sign` goes in front of its figure."""

    name: str
    height: float
    colour: str
    base: float = 0.0
    sign: str = ""


def _waterfall_bars(grade: FiledGrade) -> list[_Bar]:
    """The bars from left to right. A step that adds nothing has none."""
    steps = grade.chain.steps
    bars = []
    if grade.averages.long_run is not None:
        bars.append(_Bar("Long-run average", grade.averages.long_run, style.DATA))
    if grade.is_calibrated:
        mean = grade.posterior_mean
        bars.append(_Bar("Posterior mean", mean, style.POSTERIOR))
        sign = "+" if steps[0] >= mean else "−"
        bars.append(_Bar("Central tendency", abs(steps[0] - mean), style.MARGIN, base=min(mean, steps[0]), sign=sign))
    bars.append(_Bar(STEPS[0], steps[0], style.POSTERIOR))
    for name, (before, after) in zip(STEPS[1:], pairwise(steps), strict=True):
        if after > before:
            bars.append(_Bar(name, after - before, style.MARGIN, base=before, sign="+"))
    if grade.chain.kept is not None:
        bars.append(_Bar(OWN_FIT, grade.chain.fitted, style.NEUTRAL))
    bars.append(_Bar("Final PD", grade.chain.final, style.FINAL))
    if in_use := grade.estimate.grade.pd_in_use:
        bars.append(_Bar("PD in use", in_use, style.NEUTRAL))
    return bars


def _waterfall(grade: FiledGrade, unit: Unit) -> go.Figure:
    """One grade's best estimate and final PD as bars, with a floating bar for what each step between them adds."""
    bars = _waterfall_bars(grade)
    trace = go.Bar(
        x=[bar.name for bar in bars],
        y=multiplier(unit) * np.array([bar.height for bar in bars]),
        base=multiplier(unit) * np.array([bar.base for bar in bars]),
        marker_color=[bar.colour for bar in bars],
        text=[bar.sign + format_rate(bar.height, unit) for bar in bars],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    return style.figure([trace], {}, style.rate_axis("PD", unit) | {"rangemode": "tozero"}, height=260, bargap=0.45)


def _chains_side_by_side(filing: Filing, unit: Unit) -> go.Figure:
    """Every grade's way to its final PD on a log axis, so that the length of each step is its ratio."""
    grades = filing.grades
    scale = multiplier(unit)

    def dots(pds: list[float | None], shift: float, name: str, colour: str, symbol: str) -> go.Scatter:
        """A mark at each grade's PD, moved sideways by `shift`. A PD of 0 or None has no mark."""
        y = [pd * scale if pd else None for pd in pds]
        x = np.arange(len(grades)) + shift
        return style.dots(x, y, name, colour, symbol, hoverinfo="y+name", showlegend=any(y))

    def rise(after_step: str, through_step: str, name: str, colour: str) -> go.Scatter:
        """An upright stroke for each grade whose PD rises from the end of one step to the end of a later one."""
        x: list[int | None] = []
        y: list[float | None] = []
        for position, grade in enumerate(grades):
            pd_after = dict(zip(STEPS, grade.chain.steps, strict=True))
            low, high = pd_after[after_step], pd_after[through_step]
            if high > low > 0:
                # None breaks the line between one grade and the next.
                x += [position, position, None]
                y += [low * scale, high * scale, None]
        return style.line(x, y, name, colour, line={"color": colour, "width": 6}, hoverinfo="skip")

    final = dots([grade.chain.final for grade in grades], 0, "Final PD", style.FINAL, "line-ew-open")
    traces = [
        dots([grade.averages.long_run for grade in grades], -0.2, "Long-run average", style.DATA, "x"),
        rise("Best estimate", "Margin C", "Margins", style.MARGIN),
        rise("Margin C", "Floor", "Order and floor", style.tint(style.NEUTRAL, 0.45)),
        dots([grade.chain.best_estimate for grade in grades], 0, "Best estimate", style.POSTERIOR, "circle"),
        final.update(marker={"size": 16, "line_width": 3}),
        dots([grade.estimate.grade.pd_in_use for grade in grades], 0.2, "PD in use", style.NEUTRAL, "diamond"),
    ]
    if filing.is_calibrated:
        traces.append(
            dots([grade.posterior_mean for grade in grades], -0.1, "Posterior mean", style.POSTERIOR, "circle-open")
        )
    drawn = [pd for grade in grades for pd in (grade.chain.best_estimate, grade.chain.final) if pd]
    x_axis = style.grade_axis([grade.estimate.label for grade in grades])
    y_axis = style.log_pd_axis("PD", unit, min(drawn, default=1), max(drawn, default=1))
    return style.figure(traces, x_axis, y_axis, height=340, showlegend=True)
