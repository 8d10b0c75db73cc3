"""The chart of the portfolio's next year."""

from math import ceil
from typing import Any

import numpy as np
import plotly.graph_objects as go

from pdprior.engine.quadrature import floats
from pdprior.reports.figures import style
from pdprior.reports.tables.outlook_tables import TAIL_NAMES, tail_points
from pdprior.sessions.analysis.outlook import next_year
from pdprior.sessions.analysis.result import Result

_BARS = 50


def next_year_chart(result: Result) -> go.Figure:
    """The chance of each loss next year or, without exposures, of each number of defaults, with its mean and tail points."""
    outlook = next_year(result)
    outcomes = outlook.loss if result.has_exposures else outlook.defaults
    marks = [outcomes.mean, *tail_points(outcomes)]
    end = 1.06 * max(marks) or 1.0
    x_axis: dict[str, Any]
    if result.has_exposures:
        scale, x_axis = style.money_axis("Next year's loss", result.settings.currency, end)
        edges = floats(np.linspace(-1e-9 * end, end, _BARS + 1))
    else:
        scale, x_axis = 1.0, {"title": "Defaults next year", "tickformat": ",d", "dtick": 1 if end < 8 else None}
        width = ceil(end / _BARS)
        edges = floats(np.arange(0, end + width + 1, width) - 0.5)
    chances = 100 * np.diff(outcomes.cdf(edges))
    centres = scale * (edges[:-1] + edges[1:]) / 2
    positions = [scale * mark for mark in marks]
    colours, dashes = (style.NEUTRAL, style.MARGIN, style.FINAL), ("solid", "dash", "dot")
    lines = zip(("Expected", *TAIL_NAMES), positions, colours, dashes, strict=True)
    traces = style.histogram(centres, chances, "", lines)
    return style.figure(traces, x_axis, style.rate_axis("Chance", "percent"), height=270, bargap=0.05)
