"""Which PD does the bank file?"""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.pages.analyst import annual_review, filing_inputs
from pdprior.pages.analyst.master_scale import master_scale_tab
from pdprior.pages.analyst.results import compute_result, name_the_model, require_result, tell_of_cycle, warn
from pdprior.pages.analyst.signing import next_review_button
from pdprior.pages.common import display
from pdprior.pages.common.state import workspace
from pdprior.reports.figures import filing_figures
from pdprior.reports.tables import (
    benchmark_tables,
    committee,
    filing_tables,
    robust_tables,
    signed_tables,
    warning_tables,
)
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.shares import expert_shares


def chain_chart() -> None:
    display.chart(filing_figures.chain_chart(filing, ws.unit), "From the long-run average to the final PD")


ws = workspace("Final PD")
session = ws.session
result = require_result(ws)
signed = signed_tables.signed_table(ws.stored)
# The stored figures of a file that was edited by hand are no longer those that were signed.
if signed and not ws.was_edited_outside:
    display.table(signed)
    next_review_button(ws)
filing_inputs.choices(ws)
compute_result(ws, result)
with st.spinner("Working…"):
    filing = filing_of(session, result)
    sentence = filing_tables.final_sentence(filing, ws.unit)
    if any(grade.change is not None for grade in filing.grades):
        sentence += f" {committee.change_sentence(filing, ws.unit)}"
    paragraphs = filing_tables.level_sentences(filing, ws.unit)
    paragraphs += robust_tables.describe_robust_fit(result, ws.unit)
    if filing.review:
        annual_review.summary(ws, filing.review)
        paragraphs.insert(0, sentence)
    else:
        display.answer(sentence)
    if paragraphs:
        st.markdown(display.plain(" ".join(paragraphs)))
    tell_of_cycle(result)
    # The steps above the page already ask for a review's decision.
    warn(
        ws,
        result,
        [each for each in warning_tables.named_warnings(filing, most_of_a_kind=1) if each.code != "no_decision"],
    )
    if not filing.review:
        chain_chart()


def step_by_step() -> None:
    """Draw the final PDs, and the steps that lead to them."""
    if filing.review:
        chain_chart()
    with display.progress("Finding what the PDs rest on…") as progress:
        display.table(filing_tables.final_table(filing, expert_shares(result, progress)))
    if len(filing.grades) == 1:
        display.table(filing_tables.steps_table(filing.grades[0]))
    else:
        display.table(filing_tables.chain_table(filing))
    display.bullets(filing.notes)
    if len(filing.grades) > 1:
        with st.expander("More: what each step costs, and its source in the rules"):
            display.table(filing_tables.cost_table(filing))
            display.table(filing_tables.sources_table(filing))
    name_the_model(result.estimates[0])


def averages() -> None:
    """Draw the choice of bad years, and the long-run averages of the default rate."""
    filing_inputs.bad_years(ws)
    display.table(filing_tables.averages_table(filing))


def in_use() -> None:
    """Draw the inputs for exposures and PDs in use, and the tables that compare those PDs with the final ones."""
    filing_inputs.exposures(ws, result)
    for table in benchmark_tables.in_use_tables(filing):
        display.table(table)


def benchmarks() -> None:
    """Draw the choice of low-default grades, and their benchmarks."""
    filing_inputs.low_default(ws)
    for table in benchmark_tables.low_default_tables(filing):
        display.table(table)


sections: dict[str, Callable[[], object]] = {
    "Step by step": step_by_step,
    "Master scale": partial(master_scale_tab, ws),
    "Averages and bad years": averages,
    "Margins A and B": partial(filing_inputs.margins, ws),
    "Exposures and PDs in use": in_use,
    "Low-default benchmarks": benchmarks,
}
review: dict[str, Callable[[], object]] = {"Annual review": partial(annual_review.review_tab, ws, filing.review)}
display.tabs("final", review | sections if filing.review else sections | review)
