"""Figures that answer a validator's questions about a posterior."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from pdprior.engine.model import basel_rho
from pdprior.engine.quadrature import floats
from pdprior.engine.review import diagnostics
from pdprior.engine.review.likely import LikelyData, expected_likelihood, scaled_likelihood
from pdprior.engine.units import Unit, multiplier
from pdprior.reports.figures import style
from pdprior.reports.figures.curves import density, focus, points
from pdprior.sessions.analysis.result import Estimate
from pdprior.sessions.analysis.sensitivity import Variation

#: A colour for each group of variations. One blue of the series is left out, as too like the posterior's.
_GROUP_COLOURS = (style.POSTERIOR, style.DATA, *style.SERIES[:2], *style.SERIES[3:])


def sensitivity(variations: Sequence[Variation], unit: Unit) -> go.Figure:
    """The PD's mean and central 90% under each variation, a row each, with a line at the first: the analysis as set."""
    rows_by_group: dict[str, list[int]] = {}
    for row, variation in enumerate(variations):
        rows_by_group.setdefault(variation.group, []).append(row)
    pds = multiplier(unit) * floats([np.insert(variation.interval, 1, variation.mean) for variation in variations])
    traces = []
    for index, (group, rows) in enumerate(rows_by_group.items()):
        low, mean, high = pds[rows].T
        whiskers = style.whiskers(low, mean, high)
        traces.append(style.dots(mean, rows, group, _GROUP_COLOURS[index], error_x=whiskers, hoverinfo="x"))
    labels = [style.literal(variation.label[:44]) for variation in variations]
    x_axis = style.rate_axis("Posterior mean of the PD, with its 90% interval", unit) | {"showgrid": True}
    y_axis = {
        "tickvals": list(range(len(labels))),
        "ticktext": labels,
        "range": [len(labels) - 0.4, -0.6],  # from the top down
        "showgrid": False,
        "zeroline": False,
    }
    figure = style.figure(traces, x_axis, y_axis, height=100 + 19 * len(labels))
    as_set = variations[0].mean * multiplier(unit)
    return figure.add_vline(as_set, line={"color": style.POSTERIOR, "dash": "dot", "width": 1})


def joint(estimate: Estimate, unit: Unit) -> go.Figure | None:
    """Contours of the posterior of the PD and the asset correlation, with Basel's curve. None unless ρ is estimated."""
    posterior = estimate.posterior
    if posterior.rho is None:
        return None
    # Each grid leaves out its first point, which can be 0. That of ρ takes in Basel's range of 12% to 24%.
    pd = np.linspace(*focus([posterior.pd]), 80)[1:]
    low, high = focus([posterior.rho])
    rho = np.linspace(min(low, 0.1), max(high, 0.26), 70)[1:]
    x = pd * multiplier(unit)
    contour = go.Contour(
        x=x,
        y=100 * rho,
        z=diagnostics.joint_density(posterior, pd, rho),
        colorscale=[[0, style.tint(style.POSTERIOR, 0)], [1, style.tint(style.POSTERIOR, 0.55)]],
        contours={"start": 0.1, "end": 0.9, "size": 0.2},
        line={"color": style.POSTERIOR},
        showscale=False,
        showlegend=True,
        name="Joint posterior",
        hoverinfo="skip",
    )
    dashed = {"color": style.NEUTRAL, "dash": "dash"}
    basel = style.line(x, 100 * basel_rho(pd), "Basel's corporate curve", style.NEUTRAL, line=dashed)
    x_axis = style.rate_axis("Long-run PD", unit)
    y_axis = style.rate_axis("Asset correlation", "percent")
    return style.figure([contour, basel], x_axis, y_axis, height=280)


def factor(estimate: Estimate) -> go.Figure:
    """The posterior mean of the systematic factor in each year of the counts, with a band of one SD either side."""
    years, mean, sd = diagnostics.factor_by_year(estimate.posterior)
    traces = [
        style.line(years, mean, "The economy (below 0 is a bad year)", style.POSTERIOR, mode="lines+markers"),
        style.band(years, mean - sd, mean + sd, "± 1 SD", style.POSTERIOR, opacity=0.18),
    ]
    y_axis = {"title": "Factor", "hoverformat": ".2f"}
    return style.figure(traces, style.year_axis(int(np.ptp(years))), y_axis, height=280)


def likely_counts(likely: LikelyData) -> go.Figure:
    """The chance that the prior gives each number of defaults, as bars. Those of the likely counts are dark."""
    counts, chances = likely.predictive
    colours = [style.tint(style.PRIOR, 0.9 if likely.low <= count <= likely.high else 0.3) for count in counts]
    bars = go.Bar(x=counts, y=100 * chances, marker_color=colours)
    x_axis: dict[str, object] = {"title": f"Defaults among {likely.obligors:,} (likely ones dark)", "tickformat": ",d"}
    if len(counts) < 12:
        x_axis["dtick"] = 1
    return style.figure([bars], x_axis, style.rate_axis("Chance", "percent"), height=260)


def likely_posteriors(likely: LikelyData, unit: Unit) -> go.Figure:
    """The posterior after each likely number of defaults, darker for more. The legend has the first and the last."""
    posteriors = likely.posteriors
    span = focus(posteriors.values())
    traces = []
    for index, (count, posterior) in enumerate(posteriors.items()):
        pds = points(posterior, span)
        x, y = pds * multiplier(unit), density(posterior, pds)
        colour = style.tint(style.POSTERIOR, 0.3 + 0.7 * (index + 1) / len(posteriors))
        is_end = index in (0, len(posteriors) - 1)
        traces.append(style.line(x, y, f"Posterior after {count:,}", colour, showlegend=is_end))
    return style.figure(traces, style.rate_axis("Long-run PD", unit), style.DENSITY_AXIS, height=260)


def mean_against_mle(likely: LikelyData, unit: Unit) -> go.Figure:
    """The posterior mean as a function of the observed rate, beside that rate itself, the maximum-likelihood estimate."""
    observed, mean = (multiplier(unit) * values for values in likely.mean_against_mle)
    traces = [
        style.line(observed, mean, "Posterior mean", style.POSTERIOR),
        style.line(observed, observed, "MLE", style.DATA, line={"color": style.DATA, "dash": "dash"}),
    ]
    x_axis = style.rate_axis("Observed rate, out to unlikely counts", unit)
    return style.figure(traces, x_axis, style.rate_axis("Estimate", unit), height=260)


def likelihoods(likely: LikelyData, true_pd: float, unit: Unit) -> go.Figure:
    """The likelihood of the count that is typical of `true_pd`, and the likelihood averaged over all counts it gives."""
    obligors = likely.obligors
    typical_defaults = round(true_pd * obligors)
    reach = 5 * np.sqrt(typical_defaults + 1) / obligors  # about five standard errors
    pds = np.linspace(max(true_pd - reach, 0), min(true_pd + reach, 1), 200)
    x = pds * multiplier(unit)
    typical = scaled_likelihood(pds, obligors, typical_defaults)
    expected = expected_likelihood(pds, obligors, true_pd)
    traces = [
        style.line(x, typical, f"Likelihood of {typical_defaults:,} defaults", style.DATA),
        style.line(x, expected, "Expected likelihood", style.DATA, line={"color": style.DATA, "dash": "dot"}),
    ]
    return style.figure(traces, style.rate_axis("Long-run PD", unit), {"title": "Scaled to a peak of 1"}, height=260)
