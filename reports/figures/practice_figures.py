"""The two charts of the practice."""

import plotly.graph_objects as go

from pdprior.elicitation.practice import TRIPS, YEARS
from pdprior.reports.figures import style


def trips(line: int) -> go.Figure:
    """The lengths of twenty trips to work as dots, with those longer than `line` minutes in colour."""
    # Trips of the same length are stacked.
    heights = [TRIPS[:index].count(trip) for index, trip in enumerate(TRIPS)]
    dots = style.dots(TRIPS, heights, "A trip", style.NEUTRAL, hoverinfo="skip")
    dots.marker.update(size=11, color=[style.PRIOR if trip > line else style.NEUTRAL for trip in TRIPS])
    mark = style.line([line + 0.5] * 2, [-1, 2], "Your line", style.POSTERIOR, hoverinfo="skip")
    x_axis = {"title": "Minutes", "range": [19, 62], "fixedrange": True}
    y_axis = {"visible": False, "fixedrange": True}
    return style.figure([dots, mark], x_axis, y_axis, height=140, showlegend=False)


def years() -> go.Figure:
    """The default rates of the practice's ten years, as bars."""
    bars = go.Bar(x=list(range(1, len(YEARS) + 1)), y=[100 * rate for rate in YEARS], marker_color=style.DATA)
    x_axis = style.year_axis(len(YEARS)) | {"fixedrange": True}
    y_axis = style.rate_axis("Default rate", "percent") | {"fixedrange": True}
    return style.figure([bars], x_axis, y_axis, height=200)
