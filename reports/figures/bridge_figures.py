"""The annual review's bridge, as one chart."""

import plotly.graph_objects as go

from pdprior.engine.units import Unit, format_rate, multiplier
from pdprior.reports.figures import style
from pdprior.reports.tables.annual_tables import END, FILED, START, STEPS
from pdprior.reports.tables.money import format_money
from pdprior.sessions.analysis.review import Review


def bridge_chart(review: Review, unit: Unit) -> go.Figure:
    """A waterfall from last year's total RWA to this year's or, without exposures, of the portfolio's PD."""
    rwa = review.bridge.rwa
    crossing = rwa or review.bridge.portfolio
    currency = review.session.settings.currency
    scale, y_axis = multiplier(unit), style.rate_axis("The portfolio's PD", unit)
    if rwa:
        scale, y_axis = style.money_axis("RWA", currency, max(rwa.start, rwa.end))
    steps = {STEPS[name][0]: step for name, step in crossing.steps.items() if step or name != "kept"}

    def in_words(value: float) -> str:
        return style.literal(format_money(value, currency)) if rwa else format_rate(value, unit)

    signed_steps = [("+" if step > 0 else "−") + in_words(abs(step)) if step else "0" for step in steps.values()]
    ends = {END: crossing.end}
    if review.filing.is_kept:
        ends[FILED] = (review.filing.total("rwa") or 0) if rwa else review.filing.mean_final
    trace = go.Waterfall(
        x=[START, *steps, *ends],
        y=[scale * value for value in (crossing.start, *steps.values(), *ends.values())],
        measure=["absolute", *["relative"] * len(steps), *["absolute"] * len(ends)],
        text=[in_words(crossing.start), *signed_steps, *map(in_words, ends.values())],
        textposition="outside",
        constraintext="none",
        cliponaxis=False,
        hoverinfo="skip",
        increasing={"marker": {"color": style.FINAL}},
        decreasing={"marker": {"color": style.DATA}},
        totals={"marker": {"color": style.POSTERIOR}},
        connector={"line": {"color": style.NEUTRAL, "width": 1}},
    )
    return style.figure([trace], {}, y_axis | {"rangemode": "tozero"}, height=280, waterfallgap=0.45)
