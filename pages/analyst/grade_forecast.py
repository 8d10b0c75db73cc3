"""One grade's coming years, on the Forecast page."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.engine.defaults import POSITIVE_TAU
from pdprior.engine.forecast import MAX_YEARS_AHEAD
from pdprior.engine.units import format_number, format_rate, format_stated, round_significant
from pdprior.pages.analyst.portfolio_forecast import bad_years, next_years_totals
from pdprior.pages.analyst.results import compute_estimate, name_the_model, require_estimate, warn_of_fit
from pdprior.pages.common import display, fields
from pdprior.pages.common.notation import COUNT, OBLIGORS, Number
from pdprior.pages.common.slots import in_session
from pdprior.pages.common.state import Workspace, doing, saver
from pdprior.reports.figures import forecast_figures, result_figures
from pdprior.reports.tables import forecast_tables
from pdprior.reports.tables.table import format_value, interval_text
from pdprior.sessions.actions.session_actions import change_grade, change_settings
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.result import Estimate

#: The miss that the business accepts until the user says otherwise, as a share of the forecast rate.
_USUAL_TOLERANCE = 0.25


def _forecast_inputs(ws: Workspace, estimate: Estimate) -> None:
    """Draw the fields for the horizon, the size of the book and, if the model has memory, a what-if for last year."""
    is_scale = len(ws.grades) > 1
    fields.number(
        "Years ahead, for every grade" if is_scale else "Years ahead",
        "years",
        estimate.settings.forecast_years,
        saver(change_settings, field="forecast_years"),
        Number(least=1, most=MAX_YEARS_AHEAD, is_whole=True),
        width=190 if is_scale else 150,
    )
    fields.number(
        display.plain(f"Obligors in {ws.grade.name}") if is_scale else "Obligors in the book",
        f"book {ws.grade.id}",
        estimate.book or None,
        saver(change_grade, ws.grade.id, field="book"),
        OBLIGORS,
        optional=True,
        width=190,
    )
    if estimate.model.has_memory:
        fields.rate(
            "What if its last true rate was" if is_scale else "What if last year's true rate was",
            f"what if {ws.grade.id}",
            estimate.what_if_last_rate,
            saver(change_grade, ws.grade.id, field="what_if_last_rate"),
            placeholder="As estimated",
            width=230,
        )


def _next_year_in_words(ws: Workspace, estimate: Estimate) -> str:
    """A sentence on next year's expected default rate, its defaults in the book, and its 90% interval."""
    rate = estimate.forecast(1)
    if estimate.what_if_last_rate is None:
        opening = "Next year's"
    else:
        opening = f"Had last year's rate been {format_stated(estimate.what_if_last_rate, ws.unit)}, next year's"
    text = (
        f"{opening} underlying default rate in {estimate.label} is expected to be {format_rate(rate.mean(), ws.unit)}, "
        f"and with 90% probability {interval_text(rate, ws.unit)}."
    )
    if not estimate.book:
        return text
    expected = estimate.book * rate.mean()
    if expected >= 1:
        return f"{text} That is about {format_number(expected, 2)} defaults among {estimate.book:,} obligors."
    chance = format_value(forecasts.chance_of_any_default(estimate), "chance")
    return f"{text} Among {estimate.book:,} obligors, the chance of any default is {chance}."


def _offer_positive_persistence(estimate: Estimate) -> None:
    """Say why the forecast zigzags, if the persistence is estimated below 0, and draw a button that prevents it."""
    tau = estimate.posterior.tau
    if tau is None or tau.mean() > -0.1 or not estimate.model.has_memory:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        fields.button("Hold the persistence positive", "positive tau", doing(change_settings, tau=POSITIVE_TAU))
        st.caption(
            f"The persistence is estimated at {format_number(tau.mean(), 2)}, so good and bad years take turns in this "
            "forecast. With few years of data that is usually chance."
        )


def _one_year(ws: Workspace, estimate: Estimate) -> None:
    """Draw the forecast of one chosen year: its distribution, its regions, and where its variance comes from."""
    ahead = st.selectbox(
        "Year",
        range(1, estimate.settings.forecast_years + 1),
        format_func=lambda years_ahead: str(forecasts.year_name(estimate, years_ahead)),
        width=150,
    )
    display.chart(
        result_figures.with_intervals(estimate.forecast(ahead), "Default rate", ws.unit),
        "One year's default rate, with its central intervals",
    )
    display.table(forecast_tables.variance_table(estimate, ahead))
    with st.expander("More"):
        display.table(forecast_tables.forecast_regions(estimate, ahead))
        display.table(forecast_tables.fixed_against_averaged(estimate, ahead))


def _realised_year(ws: Workspace, estimate: Estimate) -> None:
    """Take the outcome of the year after the history, and test the forecast against it."""
    # The year is in the names, so that next year's data do not meet this year's outcome.
    grade_and_year = f"{ws.grade.id} {forecasts.year_name(estimate, 1)}"
    obligors = in_session(f"obligors {grade_and_year}", estimate.book or 1)
    defaults = in_session(f"defaults {grade_and_year}", None)
    usual_miss = round_significant(_USUAL_TOLERANCE * estimate.posterior.next_rate.mean(), 1)
    tolerance = in_session(f"tolerance {ws.grade.id}", usual_miss)
    with st.container(horizontal=True):
        fields.number("Obligors that year", *obligors.bound, OBLIGORS, width=190)
        fields.number("Defaults that year", *defaults.bound, COUNT, optional=True, width=190)
        note = "For the interval null: the true rate is within this distance of the forecast."
        fields.rate("Miss that the business accepts", *tolerance.bound, optional=False, help=note, width=240)
    if isinstance(defaults.value, int):
        if estimate.what_if_last_rate is not None:
            st.caption("These tests are of the real forecast, without the what-if rate above.")
        display.table(forecast_tables.realised_table(estimate, obligors.value, defaults.value, tolerance.value))
    else:
        st.info("Enter the outcome of the year after the history, to test the forecast for it.")


def _rolling_backtest(estimate: Estimate) -> None:
    """Draw how well past years would have been forecast from the years before them."""
    with display.progress("Forecasting each past year…") as progress:
        results = forecasts.rolling_backtests(estimate, progress)
    display.table(forecast_tables.rolling_summary(results))
    display.table(forecast_tables.rolling_years(results))


def _totals_and_bad_years(ws: Workspace, estimate: Estimate) -> None:
    """Draw what a scale has for its whole portfolio."""
    next_years_totals(estimate.result)
    bad_years(ws, estimate.result)


def grade_forecast(ws: Workspace) -> None:
    """Draw the forecast of the grade in view, and the tests of it."""
    estimate = require_estimate(ws)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        _forecast_inputs(ws, estimate)
        quantity = st.segmented_control(
            "Show", ("Rates", "Defaults"), default="Rates", required=True, disabled=not estimate.book
        )
    shows_defaults = quantity == "Defaults" and estimate.book > 0
    compute_estimate(ws, estimate)
    with st.spinner("Forecasting…"):
        display.answer(_next_year_in_words(ws, estimate))
        warn_of_fit(ws, estimate.result, [estimate])
        _offer_positive_persistence(estimate)
        display.chart(forecast_figures.fan_chart(estimate, ws.unit, shows_defaults), "The history, then the forecast")
        if not shows_defaults:
            how = "choose Defaults" if estimate.book else "enter its obligors and choose Defaults"
            st.caption(f"The bands are for a very large book. A small one's own rate swings more: {how} for that.")
        name_the_model(estimate)
    sections: dict[str, Callable[[], object]] = {}
    if len(ws.grades) == 1:
        sections["Losses and bad years"] = partial(_totals_and_bad_years, ws, estimate)
    sections |= {
        "One year in detail": partial(_one_year, ws, estimate),
        "By year": lambda: display.table(forecast_tables.by_year_table(estimate)),
        "Test a realised year": partial(_realised_year, ws, estimate),
        "Rolling backtest": partial(_rolling_backtest, estimate),
    }
    display.tabs("forecast", sections)
