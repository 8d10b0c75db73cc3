"""Charts of a portfolio's capital."""

import plotly.graph_objects as go

from pdprior.engine.units import format_rate
from pdprior.reports.figures import style
from pdprior.reports.tables.money import format_money
from pdprior.reports.tables.table import LEAST_CHANGE, format_value
from pdprior.sessions.analysis.choices import Ranking
from pdprior.sessions.analysis.filing import Filing

#: With more grades than this, the bars have no room for their figures.
_MOST_LABELLED = 12


def by_grade_chart(filing: Filing) -> go.Figure:
    """Each grade's RWA at its final PD or, without exposures, its risk weight."""
    currency = filing.session.settings.currency
    values = [grade.capital.risk_weight for grade in filing.grades]
    texts = list(map(format_rate, values))
    scale, y_axis = 100.0, style.rate_axis("Risk weight", "percent")
    if filing.result.has_exposures:
        values = [grade.capital.rwa for grade in filing.grades]
        texts = [style.literal(format_money(value, currency)) for value in values]
        scale, y_axis = style.money_axis("RWA", currency, max(values))
    bars = go.Bar(
        y=[scale * value for value in values],
        marker_color=style.FINAL,
        text=texts,
        textposition="outside" if len(values) <= _MOST_LABELLED else "none",
        cliponaxis=False,
        hoverinfo="text",
    )
    x_axis = style.grade_axis([grade.estimate.label for grade in filing.grades])
    return style.figure([bars], x_axis, y_axis, height=270, bargap=0.4)


def _one_side(ranking: Ranking, raises: bool) -> go.Bar:
    """For each choice, a bar to the other value that raises capital most, or that lowers it most."""
    pick = max if raises else min
    effects = [pick(effects, key=lambda effect: effect.change) for effects in ranking.choices.values()]
    changes = [pick(effect.change, 0.0) for effect in effects]
    return go.Bar(
        x=[100 * change for change in changes],
        y=list(ranking.choices),
        orientation="h",
        marker_color=style.FINAL if raises else style.DATA,
        text=[format_value(change, "change") if abs(change) >= LEAST_CHANGE else "" for change in changes],
        textposition="outside",
        constraintext="none",
        cliponaxis=False,
        hovertext=[style.literal(effect.label) for effect in effects],
        hoverinfo="text",
    )


def ranking_chart(ranking: Ranking) -> go.Figure | None:
    """How far each choice can move capital either way, with the one that matters most on top. None if none moves it."""
    changes = [100 * effect.change for effects in ranking.choices.values() for effect in effects]
    if not changes:
        return None
    lowest, highest = min(*changes, 0), max(*changes, 0)
    room = 0.14 * (highest - lowest)
    title = "Change in RWA" if ranking.has_exposures else "Change in the mean risk weight"
    x_axis = style.rate_axis(title, "percent") | {"range": [lowest - room, highest + room]}
    sides = [_one_side(ranking, raises) for raises in (False, True)]
    height = 90 + 26 * len(ranking.choices)
    return style.figure(sides, x_axis, {"autorange": "reversed"}, height, barmode="overlay", showlegend=False)
