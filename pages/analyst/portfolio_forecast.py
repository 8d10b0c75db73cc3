"""The whole portfolio's next year, and its bad years, on the Forecast page."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.engine.errors import listed
from pdprior.pages.analyst.results import compute_portfolio, name_the_model, require_result, warn_of_fit
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.state import Workspace, change
from pdprior.reports.figures.outlook_figures import next_year_chart
from pdprior.reports.tables import outlook_tables, overview_tables
from pdprior.sessions.actions.session_actions import change_settings
from pdprior.sessions.analysis.outlook import possible_scenarios, scenario_names, scenarios_on_offer
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.options import OPTIONS


def _point_to_exposures(result: Result) -> None:
    if not result.has_exposures:
        lacking = [estimate.label for estimate in result.estimates if estimate.ead is None]
        which = "the exposures" if len(lacking) == len(result.estimates) else f"the exposure of {listed(lacking)}"
        steps.link("final", f"To see losses too, give {which}", "exposures-and-pds-in-use")


def next_years_totals(result: Result) -> None:
    """Draw next year's defaults and loss in a sentence and a table."""
    st.markdown(display.plain(outlook_tables.next_year_sentence(result)))
    display.table(outlook_tables.next_year_table(result))
    _point_to_exposures(result)


def bad_years(ws: Workspace, result: Result) -> None:
    """Draw the choice of bad years, and each grade's default rate in them."""
    option = OPTIONS["scenario"]
    names = scenario_names(result)

    def save(chosen: tuple[str, ...]) -> bool:
        return change(change_settings, scenario=tuple(option.parse(list(chosen))) if chosen else ())

    labels = {name: outlook_tables.scenario_label(name) for name in scenarios_on_offer(result)}
    placeholder = " and ".join(labels[name] for name in names)
    stored = ws.session.settings.scenario
    fields.several(option.caption, labels, "scenario", stored, save, help=option.help, placeholder=placeholder)
    for table in outlook_tables.scenario_tables(result, names):
        display.table(table)
    for reason in possible_scenarios(result, names)[1]:
        st.info(display.plain(reason))
    if result.cycle is None and result.model.fixed_rho != 0:
        steps.link("data", "For a year like an earlier one, add an index of the cycle", "the-cycle")


def portfolio_forecast(ws: Workspace) -> None:
    """Draw the defaults and the loss that next year may bring to all grades together."""
    result = require_result(ws)
    compute_portfolio(ws, result)
    with st.spinner("Forecasting…"):
        display.answer(outlook_tables.next_year_sentence(result))
        warn_of_fit(ws, result, result.estimates)
        display.chart(next_year_chart(result), "The chance of each outcome next year")
        display.table(outlook_tables.next_year_table(result))
        _point_to_exposures(result)
    sections: dict[str, Callable[[], object]] = {
        "Bad years": partial(bad_years, ws, result),
        "By grade": lambda: display.table(overview_tables.next_year_by_grade(result)),
    }
    display.tabs("portfolio forecast", sections)
    name_the_model(result.estimates[0])
