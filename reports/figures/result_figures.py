"""Figures of priors, data, posteriors and capital."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from pdprior.engine.distribution import Distribution, Interval
from pdprior.engine.history import History
from pdprior.engine.priors.beta import Beta
from pdprior.engine.quadrature import floats
from pdprior.engine.regulation.averages import yearly_rates
from pdprior.engine.units import Unit, format_stated, multiplier
from pdprior.reports.figures import style
from pdprior.reports.figures.curves import density, focus, log_range, points
from pdprior.reports.tables.fit_wording import FitWording, wording_of
from pdprior.reports.tables.result_tables import REGIONS
from pdprior.sessions.analysis.comparisons import likelihood_between
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.result import Estimate, GradePosterior

#: A forecast whose central 90% spans more than this factor is drawn on a log axis.
_WIDEST_PLAIN_RANGE = 15


def overlay(
    priors: Mapping[str, Distribution], unit: Unit, log: bool = False, highlight: str | None = None
) -> go.Figure:
    """The densities of these named priors on one chart. The one named `highlight` is shaded."""
    span = log_range(priors.values()) if log else focus(priors.values())
    # The first of the series has the colour of the shaded prior.
    first_series = 0 if highlight is None else 1
    traces = []
    for index, (name, prior) in enumerate(priors.items()):
        pds = points(prior, span, log)
        x, y = pds * multiplier(unit), density(prior, pds, log)
        if name == highlight:
            traces.append(style.area(x, y, name, style.PRIOR))
        else:
            traces.append(style.line(x, y, name, "", line=style.series_line(first_series + index)))
    return style.figure(traces, style.rate_axis("Long-run PD", unit, log), style.DENSITY_AXIS, showlegend=True)


def _rates_line(name: str, history: History, rate_for_zero: float, unit: Unit) -> go.Scatter:
    """One grade's yearly default rates, with the counts on hover. A year without defaults is drawn at `rate_for_zero`."""
    rates = yearly_rates(history)
    heights = [multiplier(unit) * (rate if rate > 0 else rate_for_zero) for rate in rates.values()]
    counts = [
        f"{defaults:,} of {obligors:,}"
        for obligors, defaults in zip(history.obligors, history.defaults, strict=True)
        if obligors
    ]
    return style.line(
        list(rates), heights, name, style.DATA, mode="lines+markers", hovertext=counts, hoverinfo="x+text+name"
    )


def _ticks_from_none(rate_for_zero: float, unit: Unit) -> dict[str, Any]:
    """Ticks at the powers of ten up to 100%. The lowest, `rate_for_zero`, is labelled "None"."""
    ticks = [10.0**power for power in range(round(np.log10(rate_for_zero)), 1)]
    return {
        "tickvals": [tick * multiplier(unit) for tick in ticks],
        "ticktext": ["None", *(format_stated(tick, unit) for tick in ticks[1:])],
    }


def default_rates(histories: Mapping[str, History], unit: Unit) -> go.Figure:
    """The observed default rates by year, with a line for each named history.

    Several grades go on a log axis, so that the good ones show. A year without defaults then has a row of its own.
    """
    by_grade = [yearly_rates(history) for history in histories.values()]
    years = [year for rates in by_grade for year in rates]
    positive_rates = [rate for rates in by_grade for rate in rates.values() if rate]
    is_log = len(histories) > 1 and bool(positive_rates)
    rate_for_zero = 10.0 ** np.floor(np.log10(min(positive_rates) / 2)) if is_log else 0
    traces = [_rates_line(name, history, rate_for_zero, unit) for name, history in histories.items()]
    if len(traces) > 1:
        for index, trace in enumerate(traces):
            trace.line = style.series_line(index)
    x_axis = style.year_axis(max(years, default=0) - min(years, default=0))
    y_axis = style.rate_axis("Default rate", unit, is_log) | {"rangemode": "tozero"}
    if is_log:
        y_axis |= _ticks_from_none(rate_for_zero, unit)
    return style.figure(traces, x_axis, y_axis, height=340 if is_log else 280)


def prior_to_posterior(estimate: Estimate, unit: Unit, log: bool = False) -> go.Figure:
    """The chart of `updating` for one grade of a session's result."""
    return prior_and_posterior_figure(estimate.posterior, wording_of(estimate.result), unit, log)


def _likelihood_line(fit: GradePosterior, span: Interval, posterior_peak: float, unit: Unit, log: bool) -> go.Scatter:
    """The likelihood of the grade's own counts within `span`, as a dashed curve scaled to under the posterior's peak."""
    likelihood = likelihood_between(fit, *span)
    pds = points(likelihood, span, log)
    heights = likelihood.pdf(pds)
    scaled = heights * 0.8 * posterior_peak / heights.max()
    dashed = {"color": style.DATA, "dash": "dash", "width": 2}
    return style.line(pds * multiplier(unit), scaled, "Likelihood (this grade's data)", style.DATA, line=dashed)


def prior_and_posterior_figure(fit: GradePosterior, wording: FitWording, unit: Unit, log: bool) -> go.Figure:
    """How a fit updates the PD: its prior, the likelihood of the grade's counts if it has any, and its posterior."""
    prior, posterior, history = fit.prior, fit.pd, fit.history
    in_view = [prior, posterior]
    if history.total_defaults:
        # This Beta lies about where the likelihood does, so that the range takes that in too.
        in_view.append(Beta(history.total_defaults, history.total_obligors - history.total_defaults + 1))
    span = log_range(in_view) if log else focus(in_view)
    prior_pds = points(prior, span, log)
    prior_heights = density(prior, prior_pds, log)
    posterior_pds = points(posterior, span, log)
    posterior_heights = density(posterior, posterior_pds, log)
    scale = multiplier(unit)
    traces = [style.area(prior_pds * scale, prior_heights, wording.prior_legend, style.PRIOR, opacity=0.12)]
    if history.total_obligors:
        traces.append(_likelihood_line(fit, span, posterior_heights.max(), unit, log))
    traces.append(style.area(posterior_pds * scale, posterior_heights, wording.posterior_legend, style.POSTERIOR))
    return style.figure(traces, style.rate_axis("Long-run PD", unit, log), style.DENSITY_AXIS, height=300)


def parameter(estimate: Estimate, name: str) -> go.Figure | None:
    """The prior and the posterior of the parameter `name`, "rho" or "tau". None if the model does not estimate it."""
    posterior = getattr(estimate.posterior, name)
    if posterior is None:
        return None
    if name == "rho" and estimate.model.rho_prior:
        prior = Beta(*estimate.model.rho_prior)
        values = points(posterior, focus([posterior, prior]))
        prior_heights = density(prior, values)
        x = 100 * values
        x_axis = style.rate_axis("Asset correlation", "percent")
    else:
        # The persistence is uniform on −1 to 1 beforehand.
        x = values = np.linspace(-0.995, 0.995, 400)
        prior_heights = np.full_like(values, 0.5)
        x_axis = {"title": "Persistence"}
    traces = [
        style.area(x, prior_heights, "Prior", style.PRIOR, opacity=0.12),
        style.area(x, density(posterior, values), "Posterior", style.POSTERIOR),
    ]
    return style.figure(traces, x_axis, style.DENSITY_AXIS, height=260)


def with_intervals(rate: Distribution, title: str, unit: Unit) -> go.Figure:
    """A rate's density, with the same central intervals shaded as in the fan chart. `title` is that of the axis.

    A rate that spans powers of ten goes on a log axis, since on a plain one it would be a spike at 0.
    """
    intervals = {
        probability: rate.ppf([(1 - probability) / 2, (1 + probability) / 2]) for probability in reversed(REGIONS)
    }
    start_of_widest, end_of_widest = intervals[max(REGIONS)]
    is_log = bool(end_of_widest > _WIDEST_PLAIN_RANGE * start_of_widest)
    low, high = log_range([rate]) if is_log else focus([rate])
    ends = np.maximum(np.concatenate(list(intervals.values())), low)
    rates = np.unique(np.r_[points(rate, (low, max(high, end_of_widest)), is_log), ends])
    x, y = rates * multiplier(unit), density(rate, rates, is_log)
    x_axis = style.log_pd_axis(f"{title}, on a log scale", unit, low, high) if is_log else style.rate_axis(title, unit)
    traces = []
    for probability, (start, stop) in intervals.items():
        inside = (rates >= start) & (rates <= stop)
        name = f"Central {probability:.0%}"
        traces.append(
            style.area(x[inside], y[inside], name, style.POSTERIOR, opacity=1.1 - probability, line={"width": 0})
        )
    traces.append(style.line(x, y, "Forecast", style.POSTERIOR, showlegend=False))
    return style.figure(traces, x_axis, style.DENSITY_AXIS, height=300)


def capital_distribution(filed: FiledGrade) -> go.Figure:
    """The distribution of the capital requirement K over the PD's uncertainty, with a line at each of three bases.

    It is a histogram, because a floor puts a lump of probability on one value.
    """
    capital = filed.estimate.capital
    low, high = capital.ppf(0.0005), capital.ppf(0.999)
    margin = max(0.01 * (high - low), 0.002 * high, 1e-9)
    edges = np.linspace(low - margin, high + margin, 51)
    centres = (edges[:-1] + edges[1:]) / 2
    chances = 100 * np.diff(floats([capital.cdf(float(edge)) for edge in edges]))
    marks = [
        ("At the posterior mean", 100 * capital.at_mean.k, style.NEUTRAL, "solid"),
        ("Expected", 100 * capital.mean(), style.SERIES[1], "dash"),
        ("At the final PD", 100 * filed.capital.k, style.FINAL, "dot"),
    ]
    traces = style.histogram(100 * centres, chances, "K", marks)
    x_axis = style.rate_axis("Capital requirement K, as a share of exposure", "percent")
    return style.figure(traces, x_axis, style.rate_axis("Chance", "percent"), height=290, bargap=0.05)
