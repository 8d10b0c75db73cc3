"""The index of the cycle as a chart."""

from itertools import groupby

import plotly.graph_objects as go

from pdprior.engine.cycle import CycleIndex
from pdprior.reports.figures import style


def _runs(years: list[int]) -> list[tuple[int, int]]:
    """The first and last year of each unbroken run of these years, which are in order."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), key=lambda pair: pair[1] - pair[0])]
    return [(run[0], run[-1]) for run in runs]


def index_chart(index: CycleIndex, years: list[int]) -> go.Figure:
    """The whole index as bars, with the bank's `years` shaded and a line at their mean."""
    colours = [style.POSTERIOR if value >= 0 else style.FINAL for value in index.values]
    traces = [go.Bar(x=index.years, y=index.values, marker_color=colours, name="Index", showlegend=False)]
    reach = 1.1 * max(map(abs, index.values))
    for number, (first, last) in enumerate(_runs(years)):
        edges = [first - 0.5, last + 0.5]
        shade = style.band(edges, [-reach] * 2, [reach] * 2, "The bank's years", style.DATA, opacity=0.16)
        traces.append(shade.update(showlegend=number == 0))
    if covered := index.covered(years):
        edges = [covered[0] - 0.5, covered[-1] + 0.5]
        dashed = {"color": style.DATA, "dash": "dash", "width": 2}
        traces.append(style.line(edges, [index.mean_over(years)] * 2, "Their mean", style.DATA, line=dashed))
    y_axis = {"title": "← bad years   ·   calm years →", "hoverformat": ".2f", "range": [-reach, reach]}
    all_years = [*index.years, *years]
    return style.figure(traces, style.year_axis(max(all_years) - min(all_years)), y_axis, height=280, showlegend=True)
