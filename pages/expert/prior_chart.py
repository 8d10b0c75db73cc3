"""The expert's chart. It is drawn in the browser, which is quicker than Plotly and lets handles follow the pointer."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import streamlit as st

from pdprior.elicitation.feedback import MOMENTS_SENTENCE
from pdprior.elicitation.rounds import Draft
from pdprior.elicitation.statements import Statements, quantile_name
from pdprior.engine.distribution import Distribution
from pdprior.engine.units import SUFFIX, Unit, format_rate, multiplier
from pdprior.pages.common import fields
from pdprior.pages.common.state import workspace
from pdprior.reports.figures import curves, style

_MAIN_PART = "Main part"
_WHOLE_RANGE = "Whole range"
_LOG_SCALE = "Log scale"
VIEWS = (_MAIN_PART, _WHOLE_RANGE, _LOG_SCALE)

_JS = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_CSS = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
_CURVE_POINTS = 120
#: The chart's height, as a multiple of the curve's.
_HEADROOM = 1.3
#: The chance of a PD beyond the axis, above which the chart mentions it.
_LEAST_TAIL_MENTIONED = 0.0005
#: Two orders of magnitude, less a little for rounding.
_RATIO_FOR_LOG_SCALE = 99.999


def usual_view(statements: Statements) -> str:
    """The view until the expert chooses one: the log scale for answers that a plain axis would crush into one corner."""
    values = [quantile.value for quantile in statements.quantiles if quantile.value > 0]
    return _LOG_SCALE if max(values) >= _RATIO_FOR_LOG_SCALE * min(values) else _MAIN_PART


def _steady_range(axis: str, needed: tuple[float, float]) -> tuple[float, float]:
    """The range for this axis. It holds still during editing, until the curve outgrows it or shrinks into a corner."""
    ws = workspace()
    key = f"axis {axis} {ws.id} {ws.grade.id} {ws.expert.id}"
    low, high = st.session_state.get(key, needed)
    needed_low, needed_high = needed
    has_outgrown = needed_low < 0.7 * low or needed_high > 1.25 * high
    has_shrunk = needed_high - needed_low < 0.4 * (high - low)
    if has_outgrown or has_shrunk:
        low, high = needed
    st.session_state[key] = low, high
    return low, high


def _pd_range(prior: Distribution, view: str) -> tuple[float, float]:
    """The lowest and the highest PD on the horizontal axis, as fractions."""
    if view == _LOG_SCALE:
        return _steady_range(view, curves.log_range([prior]))
    if view == _MAIN_PART:
        return _steady_range(view, curves.focus([prior]))
    return 0.0, prior.support()[1]


def _tail_note(prior: Distribution, axis_end: float, unit: Unit) -> str:
    """Words on how much of the prior lies beyond the axis. Empty if hardly any does."""
    chance = 1 - prior.cdf(axis_end)
    if chance > _LEAST_TAIL_MENTIONED:
        upper_bound = prior.support()[1]
        return f"{format_rate(chance, digits=2)} lies further right, up to {format_rate(upper_bound, unit)} →"
    return ""


def prior_chart(
    prior: Distribution, draft: Draft | None, view: str, on_move: Callable[[list[list[float]]], None]
) -> None:
    """Draw the prior in one of the `VIEWS`, with a handle for each quantile of the draft. Without a draft there are none.

    `on_move` gets the probability and the new value of each handle that was moved.
    """
    ws = workspace()
    is_log = view == _LOG_SCALE
    span = _pd_range(prior, view)
    pds = curves.points(prior, span, is_log, _CURVE_POINTS)
    heights = curves.density(prior, pds, is_log)
    _, ceiling = _steady_range(f"{view} height", (0.0, _HEADROOM * float(heights.max())))
    rows = draft.rows if draft else ()
    handles = [{**row.model_dump(), "name": quantile_name(row.probability)} for row in rows]
    data = {
        "curve": {"x": pds.tolist(), "density": heights.tolist(), "cumulative": prior.cdf(pds).tolist()},
        "rows": handles,
        "halfWidth": draft.plain_half_width if draft else None,
        "span": span,
        "ceiling": ceiling,
        "log": is_log,
        "mean": None if draft and draft.is_half_answered else prior.mean(),
        "sentence": MOMENTS_SENTENCE if draft and not draft.is_half_answered else None,
        "disabled": fields.is_locked(),
        "beyond": _tail_note(prior, span[1], ws.unit),
        "multiplier": multiplier(ws.unit),
        "suffix": SUFFIX[ws.unit],
        "colour": style.PRIOR,
    }
    component = st.components.v2.component("pdprior_prior_chart", js=_JS, css=_CSS)
    name = f"prior-chart {ws.expert.id} {ws.grade.id}"
    fields.signal(name, "moved", on_move, partial(component, data=data), replaces=handles)
