"""What has been observed?"""

from functools import partial
from itertools import islice

import streamlit as st

from pdprior.engine.errors import listed
from pdprior.pages.analyst.cycle import cycle_tab
from pdprior.pages.analyst.outside import outside_history
from pdprior.pages.analyst.sources import name_sources
from pdprior.pages.analyst.typed_counts import typed_counts
from pdprior.pages.analyst.upload import is_reading, own_counts, upload
from pdprior.pages.analyst.view_choice import view_choice
from pdprior.pages.analyst.year_count import render_year_count_field
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import change, doing, replacing, workspace
from pdprior.reports.figures import result_figures, scale_figures
from pdprior.reports.tables import data_tables
from pdprior.sessions.actions import session_actions
from pdprior.sessions.actions.basis import COUNTS
from pdprior.sessions.analysis.observed import added_up, counts_in_use
from pdprior.sessions.analysis.review import has_new_counts
from pdprior.sessions.document import NO_COUNTS, Data
from pdprior.sessions.importing.typed_counts import typed_work

MOST_GRADES_CHARTED = 12
MOST_GRADES_NAMED = 25
OUTSIDE_TABS = ("outside-history", "the-cycle")

ws = workspace("Default data")
session = ws.session
grade = ws.grade
in_view = counts_in_use(session, session.grades if ws.shows_portfolio else [grade])
#: Whether the open tab is about a file being read or about outside evidence, which leave no room for the charts.
needs_room = ws.tab in OUTSIDE_TABS or (ws.tab in ("", "load-a-file") and is_reading(own_counts(ws)))


def counts_in_words(data: Data) -> str:
    """A sentence on the defaults, obligor-years and pooled rate of the portfolio, or of the grade in view."""
    if not any(each.history.total_obligors for each in in_view):
        return f"The data are loaded, but no counts go with {'any grade' if ws.shows_portfolio else grade.name} yet."
    subject = "The portfolio" if ws.shows_portfolio else session.grade_label(grade)
    sentence = data_tables.observed_sentence(subject, in_view, ws.unit)
    return f"{sentence} The data are simulated." if data.simulated else sentence


def offer_grades_of_data(names: list[str]) -> None:
    """Draw a button that takes on the data's grades, if the session lacks any."""
    if not set(names) <= {each.name for each in session.grades}:
        label = f"Work on all {len(names)} grades" if len(names) > 1 else "Add it as a grade"
        fields.button(label, "all grades", doing(session_actions.use_grades, names), rests_on=COUNTS)


def match_portfolio(data: Data) -> None:
    """Say which grades have no counts and which counts no grade, and offer to take the latter on."""
    if lacking := [each.name for each in session.grades if not session.counts(each)]:
        names = listed(lacking, MOST_GRADES_NAMED)
        st.info(
            plain(f"No counts go with {names}. If the data have another name for a grade, choose it above to match it.")
        )
    if unused := [each.grade or "all" for each in data.counts if each not in in_view]:
        st.warning(plain(f"The counts of {listed(unused, MOST_GRADES_NAMED)} go with no grade, and are left out."))
        offer_grades_of_data([each.grade or "all" for each in data.counts])


def match_grade(data: Data) -> None:
    """Let the analyst say which of the data's grades goes with the one in view, or take on those that the session lacks."""
    counts = session.counts(grade)
    names = {grade_counts.grade: grade_counts.grade or "all" for grade_counts in data.counts}
    if len(names) == 1 and len(session.grades) == 1:
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.choice(
            plain(f"Grade in the data that goes with {grade.name}"),
            {**names, NO_COUNTS: "No counts"},
            f"data grade {grade.id}",
            counts.grade if counts else NO_COUNTS,
            lambda name: change(session_actions.change_grade, grade.id, data_grade=name),
            width=320,
        )
        offer_grades_of_data(list(names.values()))


def name_grades_awaiting_year() -> None:
    """Say which grades have no counts yet for the latest year, if any."""
    awaiting = []
    for each in session.grades:
        counts = session.counts(each)
        if counts and counts.is_awaiting_year:
            awaiting.append(each.name)
    if awaiting:
        year = max(session.years, default="the last year")
        names = listed(awaiting, MOST_GRADES_NAMED)
        message = (
            f"There are no counts for {year} yet in {names}. Until then, forecasts use their last known obligors, and "
            "so does the portfolio's PD. If a grade is now empty, add a row with 0 obligors."
        )
        st.info(plain(message))


def chart_default_rates(data: Data) -> None:
    """Draw the yearly rates of the grade in view or, if it has no counts, those of the data's first grades."""
    charted = in_view or data.counts[:MOST_GRADES_CHARTED]
    if histories := {each.grade or grade.name: each.history for each in charted if each.years}:
        display.chart(result_figures.default_rates(histories, ws.unit), "Default rates by year")


def chart_portfolio(data: Data) -> None:
    """Draw the portfolio's default rate by year and by grade or, if the user asks, each grade's by year."""
    counts = in_view or list(data.counts)
    dated = {each.grade or "all": each.history for each in counts if each.years}
    if dated and st.toggle("Show all grades by year", help="The first twelve, at most."):
        first = dict(islice(dated.items(), MOST_GRADES_CHARTED))
        display.chart(result_figures.default_rates(first, ws.unit), "Each grade's default rates by year")
        return
    by_year = result_figures.default_rates({"Portfolio": added_up(list(dated.values()))}, ws.unit) if dated else None
    by_grade = scale_figures.observed_figure(counts, ws.unit)
    display.charts({"The portfolio's default rate by year": by_year, "The observed rate of each grade": by_grade})


def loaded_data(data: Data) -> None:
    """Draw the data in use, with their source and the notes on their reading, and the button that removes them."""
    name_sources(data)
    display.bullets(data.notes)
    display.table(data_tables.totals_table(data))
    display.table(data_tables.counts_table(data))
    fields.careful_button(
        "Remove the data",
        "remove data",
        partial(replacing, "", session_actions.clear_data),
        lambda: typed_work(ws.session),
        rests_on=COUNTS,
    )


def overview(data: Data) -> None:
    """Draw what the portfolio or the grade in view has seen, and whatever keeps counts from being used."""
    display.answer(counts_in_words(data))
    if ws.shows_portfolio and not needs_room:
        match_portfolio(data)
    elif not needs_room or len(session.grades) == 1:
        match_grade(data)
    name_grades_awaiting_year()
    if needs_room:
        return
    if ws.shows_portfolio:
        chart_portfolio(data)
    else:
        chart_default_rates(data)


awaits_year = session.last_year is not None and not has_new_counts(session)
if ws.tab == "type-counts":
    view_choice(ws, with_portfolio=False)
elif session.data and not awaits_year and not needs_room:
    view_choice(ws)
with st.container():
    if session.data and awaits_year:
        through = f", which ends in {session.years[-1]}" if session.years else ""
        display.answer(f"Add the new year's counts to the signed history{through}.")
        steps.link("final", "First check the review's thresholds", "annual-review")
    elif session.data:
        overview(session.data)
    else:
        display.answer("Load the file you already have, or type the counts.")
    if not needs_room:
        render_year_count_field(ws)
sections = {"Load a file": partial(upload, own_counts(ws)), "Type counts": partial(typed_counts, ws)}
if session.data:
    sections["Loaded data"] = partial(loaded_data, session.data)
sections |= {"Outside history": partial(outside_history, ws), "The cycle": partial(cycle_tab, ws)}
display.tabs("data", sections)
