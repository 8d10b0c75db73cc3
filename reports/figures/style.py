"""Colours and layout that every figure shares. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from collections.abc import Iterable
from html import escape
from typing import Any

import plotly.graph_objects as go

from pdprior.engine.errors import without_controls
from pdprior.engine.units import SUFFIX, Unit
from pdprior.reports.tables.money import MILLION, money_heading

PRIOR = "#D98A00"
DATA = "#009E73"
POSTERIOR = "#2F7FD6"
NEUTRAL = "#888888"
MARGIN = "#CC79A7"
FINAL = "#D55E00"
#: Colours and dashes for curves that have no colour of their own, such as one for each expert.
SERIES = ("#D98A00", "#CC79A7", "#56B4E9", "#D55E00", "#8C6BD0", "#7A8B1E", "#888888")
DASHES = ("solid", "dash", "dot", "dashdot")


def tint(colour: str, opacity: float) -> str:
    """A colour such as "#2F7FD6", with an opacity from 0 to 1."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def literal(text: str) -> str:
    """Users' text, escaped so that Plotly shows it as typed. It would otherwise draw tags and links in any text."""
    return escape(without_controls(text), quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def series_line(index: int) -> dict[str, Any]:
    """The colour, dash and width of the curve at this position among several."""
    return {"color": SERIES[index % len(SERIES)], "dash": DASHES[index % len(DASHES)], "width": 2}


def rate_axis(title: str, unit: Unit, log: bool = False) -> dict[str, Any]:
    """An axis whose ticks carry this unit's sign. The values drawn on it must be in that unit already."""
    axis = {"title": title, "ticksuffix": SUFFIX[unit], "exponentformat": "none", "hoverformat": ".3r"}
    if log:
        axis |= {"type": "log", "dtick": "D2", "tickformat": "~r", "minorloglabels": "complete"}
    return axis


def money_axis(title: str, currency: str, largest: float) -> tuple[float, dict[str, Any]]:
    """The factor by which amounts up to `largest` are to be multiplied, and an axis for them that names their unit."""
    is_in_millions = largest >= MILLION
    axis = {
        "title": literal(money_heading(title, currency, is_in_millions)),
        "tickformat": ",~r",
        "hoverformat": ",.3r",
    }
    return 1 / MILLION if is_in_millions else 1.0, axis


def year_axis(span: int) -> dict[str, Any]:
    """An axis that covers `span` years. A short one has a tick at every year, so that none falls between two."""
    axis: dict[str, Any] = {"title": "Year", "tickformat": "d"}
    if span < 12:
        axis["dtick"] = 1
    return axis


def grade_axis(names: list[str]) -> dict[str, Any]:
    """An axis with the grades' names at 0, 1, 2 and so on. Long names are cut, and many are slanted."""
    labels = [literal(name[:24]) for name in names]
    axis = {"tickvals": list(range(len(names))), "ticktext": labels, "zeroline": False, "showgrid": False}
    if len(names) > 14:
        axis["tickangle"] = -60
    return axis


DENSITY_AXIS = {"title": "Plausibility", "showticklabels": False, "showgrid": False, "rangemode": "tozero"}


def log_pd_axis(title: str, unit: Unit, lowest: float, highest: float) -> dict[str, Any]:
    """A log axis for PDs from `lowest` to `highest`. Over a wide range, only the powers of ten have ticks."""
    axis = rate_axis(title, unit, log=True)
    if highest > 30 * lowest:
        axis["dtick"] = 1
    return axis


def figure(traces: list[Any], x: dict[str, Any], y: dict[str, Any], height: int = 320, **layout: Any) -> go.Figure:
    """A figure with the axes `x` and `y`, its height in pixels, and the legend on top. `layout` overrides any of that."""
    shared = {
        "xaxis": x,
        "yaxis": y,
        "height": height,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "x": 0, "traceorder": "normal"},
    }
    return go.Figure(traces, shared | layout)


def line(x: Any, y: Any, name: str, colour: str, **options: Any) -> go.Scatter:
    """A curve, with its name escaped. `options` override its properties; with a `line` among them, `colour` is unused."""
    properties = {"x": x, "y": y, "name": literal(name), "mode": "lines", "line": {"color": colour, "width": 2}}
    return go.Scatter(properties | options)


def area(x: Any, y: Any, name: str, colour: str, opacity: float = 0.2, **options: Any) -> go.Scatter:
    """A curve that is shaded down to 0."""
    return line(x, y, name, colour, fill="tozeroy", fillcolor=tint(colour, opacity), **options)


def dots(x: Any, y: Any, name: str, colour: str, symbol: str = "circle", **options: Any) -> go.Scatter:
    """A marker at each point, with no line between them."""
    return line(x, y, name, colour, mode="markers", marker={"color": colour, "size": 9, "symbol": symbol}, **options)


def band(x: Any, low: Any, high: Any, name: str, colour: str, opacity: float) -> go.Scatter:
    """The shaded region between the curves `low` and `high`, with no outline."""
    outline = {"line": {"width": 0}, "fill": "toself", "fillcolor": tint(colour, opacity), "hoverinfo": "skip"}
    return line([*x, *x[::-1]], [*low, *high[::-1]], name, colour, **outline)


def histogram(centres: Any, chances: Any, name: str, marks: Iterable[tuple[str, float, str, str]]) -> list[Any]:
    """A bar for each chance, and an upright line for each mark, which is a name, a position, a colour and a dash."""
    traces = [go.Bar(x=centres, y=chances, marker_color=tint(POSTERIOR, 0.55), name=name, showlegend=False)]
    for mark_name, position, colour, dash in marks:
        look = {"color": colour, "dash": dash, "width": 2}
        traces.append(line([position] * 2, [0, 1.05 * chances.max()], mark_name, colour, line=look))
    return traces


def whiskers(low: Any, middle: Any, high: Any) -> dict[str, Any]:
    """Error bars from `low` to `high` around `middle`, for a trace's `error_x` or `error_y`."""
    return {"array": high - middle, "arrayminus": middle - low, "thickness": 1.5, "width": 0}
