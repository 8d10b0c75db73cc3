"""What do I hand over?"""

import streamlit as st

from pdprior.pages.analyst.master_scale import show_master_scale
from pdprior.pages.common import display
from pdprior.pages.common.display import file_name, plain
from pdprior.pages.common.guards import point_to
from pdprior.pages.common.shell import export_button
from pdprior.pages.common.state import workspace
from pdprior.reports.documents import content, record
from pdprior.reports.documents.excel import to_workbook
from pdprior.reports.documents.html import to_html
from pdprior.reports.tables import filing_tables, result_tables, warning_tables
from pdprior.sessions.analysis import verify
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.headline import headline
from pdprior.sessions.analysis.unused_counts import unused_counts

ws = workspace("Report")
session = ws.session


def downloads() -> None:
    """Offer the session's exports, and the report, which a click prepares.

    A prepared report is offered only while the session and the unit are still those that it was made from.
    """
    last_change = session.log[-1].hash if session.log else ""
    made_from = (ws.id, ws.unit, last_change)
    with st.container(horizontal=True):
        report_buttons = st.empty()
        note = "With its results, which can take a while to compute."
        export_button(ws, "Export session (JSON)", with_results=True, help=note)
        note = "The same file at once, with every answer and setting. A validator can compute the results from it."
        export_button(ws, "Export without results", with_results=False, help=note)
    prepared_from, html, workbook = st.session_state.get("report", (None, None, None))
    if prepared_from != made_from:
        if not report_buttons.button("Prepare the report", type="primary"):
            return
        with display.progress("Preparing the report…") as progress:
            sections = content.sections(session, ws.unit, progress)
            html = to_html(session, sections, ws.unit)
            workbook = to_workbook(session, sections)
            st.session_state["report"] = made_from, html, workbook
    with report_buttons.container(horizontal=True, width="content"):
        for label, data, extension in (("Report (HTML)", html, ".html"), ("Tables (Excel)", workbook, ".xlsx")):
            name = file_name(session.about.title, extension)
            st.download_button(label, data, name, on_click="ignore", type="primary", icon=":material/download:")


def results() -> None:
    """Draw the final PDs, and all the warnings."""
    if not session.has_priors:
        point_to(
            "There is no result yet, because no prior has been accepted.", "elicit.py", "Give the expert's answers"
        )
        return
    with display.progress("Computing…") as progress:
        figures = headline(session, progress)
    display.notices(unused_counts(session))
    filing = filing_of(session)
    st.markdown(plain(filing_tables.final_sentence(filing, ws.unit)))
    show_master_scale(ws)
    warnings = warning_tables.warnings_table(filing)
    if warnings.rows:
        display.table(warnings)
    with st.expander("More: the figures of the fit"):
        display.table(result_tables.headline_table(figures))


def verification() -> None:
    """Say whether the session verifies, or where it does not, and draw its log."""
    if session.results is None and session.sign_off is None and not verify.check_record(session):
        st.info(
            f"The log's {len(session.log)} entries match the session. There are no stored figures to verify yet. "
            "Signing off stores them, and so does Export session (JSON), in the file."
        )
    elif (verdict := verify.verify(session)).differences:
        st.error(plain(verify.describe_verdict(session, verdict)))
        display.bullets(verdict.differences)
    else:
        st.success(plain(verify.describe_verdict(session, verdict)))
    display.table(record.log_table(session))


display.answer("Hand over the report to read, and the session file from which a validator can reproduce it.")
with st.container():
    downloads()
display.tabs("report", {"Results": results, "Verification and log": verification})
