"""Charts of a rating scale, with its grades side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from pdprior.engine.distribution import Distribution
from pdprior.engine.quadrature import floats
from pdprior.engine.units import Unit, multiplier
from pdprior.reports.figures import style
from pdprior.reports.tables.fit_wording import prior_legend
from pdprior.reports.tables.scale_tables import CONFIDENCE, PRUDENT, grade_names, mean_and_interval
from pdprior.sessions.analysis.benchmarks import get_low_default_estimates
from pdprior.sessions.analysis.comparisons import most_prudent, observed_rate
from pdprior.sessions.analysis.ladder import Rung
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.document import GradeCounts, Session

#: The markers of the first and the second series on one chart.
_SYMBOLS = ("circle", "diamond")


def _sideways_shift(index: int, count: int, gap: float) -> float:
    """How far to move one of `count` series along the axis of grades, so that they stand `gap` apart around a grade."""
    return gap * (index - (count - 1) / 2)


def _intervals_by_grade(
    names: list[str], series: Mapping[str, tuple[Sequence[Distribution], str]], unit: Unit, *others: go.Scatter
) -> go.Figure:
    """Each grade's mean PD and central 90% on a log axis, with any `others` drawn on top.

    `series` has one or two entries, by their name in the legend: a distribution for each grade, and a colour.
    """
    traces = []
    for index, (name, (distributions, colour)) in enumerate(series.items()):
        mean, low, high = multiplier(unit) * floats([mean_and_interval(pd) for pd in distributions]).T
        x = np.arange(len(names)) + _sideways_shift(index, len(series), gap=0.16)
        whiskers = style.whiskers(low, mean, high)
        traces.append(style.dots(x, mean, name, colour, _SYMBOLS[index], error_y=whiskers, hoverinfo="y+name"))
    means = np.concatenate([trace.y for trace in traces])
    y_axis = style.log_pd_axis("PD: mean and 90% interval", unit, means.min(), means.max())
    return style.figure([*traces, *others], style.grade_axis(names), y_axis, height=320, showlegend=True)


def priors_figure(session: Session, result: Result, unit: Unit) -> go.Figure:
    """Each grade's prior as stated and, if the joint fit's order moves the priors, once ordered."""
    series = {"Prior as stated": ([estimate.accepted_prior for estimate in result.estimates], style.PRIOR)}
    ordered = result.fit.scale_prior
    if ordered and ordered.moves_priors:
        series["Prior once ordered"] = ordered.pd, style.SERIES[1]
    return _intervals_by_grade(grade_names(session, result), series, unit)


def estimates_figure(session: Session, result: Result, unit: Unit) -> go.Figure:
    """Each grade's prior, posterior and observed rate, with Pluto and Tasche's bound for the low-default grades."""
    estimates = result.estimates
    scale = multiplier(unit)
    x = np.arange(len(estimates))
    series = {
        prior_legend(result): ([estimate.accepted_prior for estimate in estimates], style.PRIOR),
        "Posterior": ([estimate.posterior.long_run_rate for estimate in estimates], style.POSTERIOR),
    }
    rates = [observed_rate(estimate) for estimate in estimates]
    observed = [rate * scale if rate else None for rate in rates]
    others = [style.dots(x - 0.24, observed, "Observed (0 is not drawn)", style.DATA, "x")]
    low_default_indices = {estimate.position for estimate in get_low_default_estimates(result)}
    # A bound of 1 says nothing, and is not drawn.
    bounds = [
        most_prudent(session, estimate.grade, CONFIDENCE) if estimate.position in low_default_indices else 1
        for estimate in estimates
    ]
    if min(bounds) < 1:
        prudent = [bound * scale if bound < 1 else None for bound in bounds]
        others.append(style.dots(x + 0.24, prudent, PRUDENT, style.NEUTRAL, "triangle-down"))
    return _intervals_by_grade(grade_names(session, result), series, unit, *others)


def _ladder_line(name: str, rungs: Sequence[Rung], shift: float, look: dict[str, Any], unit: Unit) -> go.Scatter:
    """One ladder's medians as a line, moved sideways by `shift`. Only answered grades have a marker and whiskers."""
    known = {position: rung for position, rung in enumerate(rungs) if rung.quantiles}
    x = floats(list(known)) + shift
    low, _, median, _, high = multiplier(unit) * floats([rung.quantiles or () for rung in known.values()]).T
    is_answered = np.array([not rung.is_derived for rung in known.values()])
    whiskers = style.whiskers(np.where(is_answered, low, median), median, np.where(is_answered, high, median))
    marker = {"size": np.where(is_answered, 9, 0), "opacity": 1, "line_width": 0}
    return style.line(
        x, median, name, "", mode="lines+markers", line=look, marker=marker, error_y=whiskers, hoverinfo="y+name"
    )


def ladders_figure(ladders: Mapping[str, Sequence[Rung]], highlight: str, unit: Unit, outside: str = "") -> go.Figure:
    """Each named ladder's medians as a line, with the central 90% of its answered grades.

    `highlight` names the bold one, and `outside` any that is an outside history's, which has the colour of data.
    """
    gap = min(0.12, 0.6 / len(ladders))
    bold = {"color": style.PRIOR, "width": 3}
    traces = []
    for index, (name, rungs) in enumerate(ladders.items()):
        if not any(rung.quantiles for rung in rungs):
            continue
        thin = style.series_line(index + 1) | {"width": 1.5}
        look = bold if name == highlight else thin
        if name == outside:
            look = {"color": style.DATA, "width": 2}
        traces.append(_ladder_line(name, rungs, _sideways_shift(index, len(ladders), gap), look, unit))
    first_ladder = next(iter(ladders.values()))
    x_axis = style.grade_axis([rung.grade.name for rung in first_ladder])
    y_axis = style.rate_axis("Median and 90% interval", unit, log=True) | {"dtick": 1}
    return style.figure(traces, x_axis, y_axis, height=340, showlegend=True)


def observed_figure(grades: Sequence[GradeCounts], unit: Unit) -> go.Figure:
    """Each grade's pooled default rate. A grade without a default has no place on the log axis, and its name says so."""
    names = []
    rates: list[float | None] = []
    for counts in grades:
        name = counts.grade or "all"
        if counts.history.total_defaults:
            names.append(name)
            rates.append(multiplier(unit) * counts.history.pooled_rate)
        else:
            names.append(f"{name} (none)")
            rates.append(None)
    trace = style.dots(np.arange(len(rates)), rates, "Observed", style.DATA, "x", hoverinfo="y")
    x_axis = style.grade_axis(names) | {"range": [-0.5, len(rates) - 0.5]}
    y_axis = style.rate_axis("Observed default rate", unit, log=True) | {"dtick": 1}
    return style.figure([trace], x_axis, y_axis, height=280)
