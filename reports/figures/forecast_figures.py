"""Charts of yearly default rates: the coming years, and the past ones against the model."""

from collections.abc import Sequence

import plotly.graph_objects as go

from pdprior.engine.quadrature import floats
from pdprior.engine.units import Unit, multiplier
from pdprior.reports.figures import style
from pdprior.reports.tables.result_tables import REGIONS
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.result import Estimate


def _yearly_band(
    years: Sequence[int], ends: Sequence[tuple[float, float]], scale: float, name: str, opacity: float
) -> go.Scatter:
    """A band between each year's low and high end, times `scale`. A year is a step of its own, so even one has width."""
    x = [year + side for year in years for side in (-0.5, 0.5)]
    low, high = scale * floats(ends).repeat(2, axis=0).T
    return style.band(x, low, high, name, style.POSTERIOR, opacity)


def fan_chart(estimate: Estimate, unit: Unit, counts: bool = False) -> go.Figure:
    """The past years' default rates, then the forecast's mean and central intervals. With `counts`, numbers of defaults."""
    scale = 1.0 if counts else multiplier(unit)
    history = estimate.history
    past_years, observed = [], []
    for year, obligors, defaults in zip(history.years or (), history.obligors, history.defaults, strict=False):
        if obligors:
            past_years.append(year)
            observed.append(defaults if counts else scale * defaults / obligors)
    traces = [style.line(past_years, observed, "Observed", style.DATA, mode="lines+markers")]

    fans = forecasts.by_year(estimate, counts)
    years = list(fans)
    for index, probability in enumerate(reversed(REGIONS)):
        # A fan's quantiles pair up from the outside in, so the widest band comes first and is the palest.
        ends = [(fan.quantiles[index], fan.quantiles[-1 - index]) for fan in fans.values()]
        traces.append(_yearly_band(years, ends, scale, f"Central {probability:.0%}", opacity=0.16 + 0.1 * index))
    means = [scale * fan.mean for fan in fans.values()]
    traces.append(style.line(years, means, "Expected", style.POSTERIOR, mode="lines+markers"))

    first_year = past_years[0] if past_years else years[0]
    x_axis = style.year_axis(years[-1] - first_year)
    if estimate.last_year is None:
        x_axis["title"] = "Years ahead"
    if counts:
        y_axis = {"title": f"Defaults among {estimate.book:,}", "hoverformat": ",.1f"}
    else:
        y_axis = style.rate_axis("Default rate", unit)
    return style.figure(traces, x_axis, y_axis | {"rangemode": "tozero"}, height=300)


def fit_check(estimate: Estimate, unit: Unit) -> go.Figure | None:
    """The observed yearly rates against the bands that the fitted model expects of any year. None without yearly counts.

    Under a model that fits, about half the years fall in the dark band.
    """
    in_bands = forecasts.years_in_bands(estimate)
    if not in_bands:
        return None
    scale = multiplier(unit)
    years = [year.year for year in in_bands]
    wide = [year.wide for year in in_bands]
    narrow = [year.narrow for year in in_bands]
    traces = [
        _yearly_band(years, wide, scale, "The model expects nine years in ten here", opacity=0.16),
        _yearly_band(years, narrow, scale, "and half of them here", opacity=0.3),
        style.dots(years, [scale * year.observed for year in in_bands], "Observed", style.DATA, cliponaxis=False),
    ]
    y_axis = style.rate_axis("Default rate", unit) | {"rangemode": "tozero"}
    return style.figure(traces, style.year_axis(years[-1] - years[0]), y_axis, height=280)
