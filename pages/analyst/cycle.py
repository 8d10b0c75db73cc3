"""The index of the cycle: where it comes from, and what it says of the bank's years."""

from typing import Literal

import streamlit as st

from pdprior.engine.errors import CYCLE_UNRELATED, InputError
from pdprior.pages.analyst.results import warn
from pdprior.pages.common import display, fields, files, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.slots import Slot, in_browser, in_session
from pdprior.pages.common.state import Workspace, complain, replacing, saver
from pdprior.reports.figures.cycle_figures import index_chart
from pdprior.reports.tables import outside_tables
from pdprior.reports.tables.warning_tables import with_names
from pdprior.sessions.actions import outside_actions
from pdprior.sessions.analysis.cycle import bank_years, chosen_cycle
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.warnings import grades_by_notice
from pdprior.sessions.document import Series, Session
from pdprior.sessions.importing.yearly_series import read_yearly_table

Direction = Literal["", "low", "high"]
_DIRECTIONS: dict[Direction, str] = {"low": "Low, as with GDP growth", "high": "High, as with unemployment"}


def _source_fields(session: Session) -> None:
    """Let the analyst choose among the indexes that are loaded, and say why a file's is relevant."""
    labels = {}
    if session.outside:
        labels["outside"] = plain(session.outside.name)
    if file := session.cycle_file:
        labels["file"] = plain(file.content.column if isinstance(file.content, Series) else file.content.source)
    if not labels:
        return
    source = session.settings.cycle_source
    save = saver(outside_actions.choose_cycle)
    fields.radio("The index comes from", labels | {"none": "No index"}, "cycle source", source, save, horizontal=True)
    if file and source == "file":
        save_reason = saver(outside_actions.give_cycle_reason)
        fields.long_text("Why should the bank's defaults follow it?", "cycle reason", file.reason, save_reason)


def _show_index(ws: Workspace) -> None:
    """Say how the bank's years compare with the index's and what that does to the PDs, and draw the index."""
    session = ws.session
    try:
        cycle = chosen_cycle(session)
    except InputError as error:
        st.warning(plain(str(error)))
        return
    if cycle is None:
        st.markdown(
            "Without an index, your own years are taken for the long run, however calm they were. An outside history "
            "gives one, and so does any yearly series, such as the growth of GDP."
        )
        if session.outside is None:
            steps.link("data", "Load an outside history", tab="outside-history")
        return
    result, years = result_of(session), bank_years(session)
    if result.cycle is None:
        st.warning(plain(result.why_no_cycle))
    elif result.years:
        with display.progress("Fitting the model with the index and without…") as progress:
            result.compute(progress)
            sentences = outside_tables.cycle_sentences(result)
        st.markdown(f"**{plain(sentences[0])}**")
        doubts = {
            notice: names
            for notice, names in grades_by_notice(result.estimates).items()
            if notice.code == CYCLE_UNRELATED
        }
        warn(ws, result, with_names(doubts, result))
    else:
        st.markdown(
            f"**{plain(outside_tables.window_sentence(cycle, years))}** Once there are priors, the PDs allow for that."
        )
    display.chart(index_chart(cycle.index, years), "The index of the cycle, with the bank's years shaded")
    st.caption(plain(f"The index is from {cycle.name}. It is 0 in an average year, and counts in standard deviations."))


def _series_loader() -> None:
    """Let the analyst take the index from one column of an uploaded or pasted table."""
    held, cells = files.held("series"), in_session("pasted series", "")
    is_given = bool(cells.value.strip() or held.contents)
    with st.expander("Use a yearly series, such as GDP growth", expanded=is_given):
        files.file_or_cells("A CSV or Excel file with a row for each year", "series", held, cells)
        if not is_given:
            return
        table = read_yearly_table(*files.given_table(held, cells))
        columns = {heading: heading for heading in table.columns}
        column = in_browser(f"series column {table.sha256[:16]}", next(iter(columns), ""), columns)
        bad: Slot[Direction] = in_browser(f"bad values {table.sha256[:16]}", "", _DIRECTIONS)

        def load() -> bool:
            direction = bad.value
            if direction == "":
                return complain("Say whether low or high values mark a bad year.")
            # The file is read again, since another may have come just before the click.
            series = read_yearly_table(*files.given_table(held, cells)).series(column.value, direction)
            is_loaded = replacing(
                " ".join(["The series is loaded.", *series.notes]), outside_actions.load_cycle_file, series
            )
            if is_loaded:
                held.forget()
                cells.clear()
            return is_loaded

        with st.container(horizontal=True, vertical_alignment="bottom"):
            fields.choice("The series", columns, *column.bound, width=260)
            fields.choice("In a bad year it is", _DIRECTIONS, *bad.bound, width=260)
            fields.button("Use this series", "use series", load, type="primary")


def cycle_tab(ws: Workspace) -> None:
    """Draw the tab for the index of the cycle."""
    _source_fields(ws.session)
    _show_index(ws)
    _series_loader()
