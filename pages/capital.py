"""How much capital do the final PDs call for?"""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from pdprior.engine.units import format_rate
from pdprior.pages.analyst import capital_inputs
from pdprior.pages.analyst.results import (
    compute_estimate,
    compute_portfolio,
    name_the_model,
    require_estimate,
    require_result,
    warn_of_fit,
)
from pdprior.pages.analyst.view_choice import view_choice
from pdprior.pages.common import display, steps
from pdprior.pages.common.state import workspace
from pdprior.reports.figures import capital_figures, result_figures
from pdprior.reports.tables import capital_tables, result_tables, scale_tables
from pdprior.reports.tables.money import format_money
from pdprior.sessions.analysis.choices import ranked_choices
from pdprior.sessions.analysis.exposure_notes import describe_floored_lgds, describe_rwa_scaling
from pdprior.sessions.analysis.filing import Filing, filing_of
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.result import Estimate

ws = workspace("Capital")
currency = ws.session.settings.currency


def in_words(amounts: dict[str, float | None]) -> dict[str, str]:
    """Those of these named amounts that are known, as text."""
    return {name: format_money(amount, currency) for name, amount in amounts.items() if amount is not None}


def render_rule_notes(estimates: Sequence[Estimate]) -> None:
    """Render the LGDs that a floor raised and, if there are RWA, where Basel II's scaling factor enters."""
    if notes := describe_floored_lgds(estimates) + describe_rwa_scaling(estimates):
        st.caption(display.plain(" ".join(notes)))


def which_choices(filing: Filing) -> None:
    """Draw the analyst's choices by their effect on capital."""
    with display.progress("Trying other choices…") as progress:
        ranking = ranked_choices(filing, ws.unit, progress)
    st.markdown(display.plain(capital_tables.ranking_sentence(ranking, currency)))
    if chart := capital_figures.ranking_chart(ranking):
        display.chart(chart, "The choices by their effect on capital")
        display.table(capital_tables.ranking_table(ranking, currency))


def by_grade(filing: Filing) -> None:
    """Draw each grade's capital, and under More how uncertain the totals are."""
    display.table(capital_tables.by_grade_table(filing))
    display.bullets(filing.notes)
    for table in scale_tables.portfolio_tables(filing.result):
        with st.expander("More"):
            display.table(table)


def portfolio_capital() -> None:
    """Draw the capital of all grades together, beside the inputs that they share."""
    result = require_result(ws)
    results, inputs = st.columns([7, 2], gap="medium")
    with inputs, st.container(gap="xsmall"):
        capital_inputs.of_portfolio(ws)
    with results, st.spinner("Computing capital…"):
        compute_portfolio(ws, result)
        filing = filing_of(ws.session, result)
        display.answer(capital_tables.portfolio_sentence(filing))
        warn_of_fit(ws, result, result.estimates)
        names = {
            "Exposure": "ead",
            "RWA": "rwa",
            "RWA at the PDs in use": "rwa_in_use",
            "Expected loss at the final PDs": "expected_loss",
        }
        display.figures(in_words({label: filing.total(name) for label, name in names.items()}))
        render_rule_notes(result.estimates)
        display.chart(capital_figures.by_grade_chart(filing), "Capital by grade")
        steps.link("final", "How the final PDs are reached")
    sections = {"By grade": partial(by_grade, filing), "Which choices matter": partial(which_choices, filing)}
    display.tabs("portfolio capital", sections)
    name_the_model(result.estimates[0])


def details(filing: Filing, filed: FiledGrade) -> None:
    """Draw what goes into one grade's capital, and under More its K on other bases than the final PD."""
    display.table(result_tables.exposure_table(filed.estimate))
    display.bullets(filing.notes)
    with st.expander("More: K on other bases"):
        capital_inputs.of_other_bases(ws)
        display.table(result_tables.capital_table(filed))


def grade_capital() -> None:
    """Draw the capital of the grade in view, beside its own inputs and those of every grade."""
    estimate = require_estimate(ws)
    results, inputs = st.columns([7, 2], gap="medium")
    with inputs, st.container(gap="xsmall"):
        capital_inputs.of_grade(ws, estimate)
    with results, st.spinner("Computing capital…"):
        compute_estimate(ws, estimate)
        filing = filing_of(ws.session, estimate.result)
        filed = filing.of(estimate)
        display.answer(capital_tables.grade_sentence(filed, ws.unit))
        warn_of_fit(ws, estimate.result, [estimate])
        display.figures(
            {
                "K at the final PD": format_rate(filed.capital.k),
                "Risk weight": format_rate(filed.capital.risk_weight),
                **in_words({"RWA": filed.rwa, "Expected loss": filed.expected_loss}),
                "K at the mean": format_rate(estimate.capital.at_mean.k),
                "Expected K": format_rate(estimate.capital.mean()),
            }
        )
        render_rule_notes([estimate])
        if sentence := capital_tables.floor_sentence(filed, ws.unit):
            st.info(sentence)
        else:
            display.chart(result_figures.capital_distribution(filed), "The distribution of the capital requirement")
        steps.link("final", "How the final PD is reached")
        if len(ws.grades) > 1:
            details(filing, filed)
    if len(ws.grades) == 1:
        sections = {"Details": partial(details, filing, filed), "Which choices matter": partial(which_choices, filing)}
        display.tabs("capital", sections)
    name_the_model(estimate)


view_choice(ws)
if ws.shows_portfolio:
    portfolio_capital()
else:
    grade_capital()
