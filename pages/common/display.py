"""Ways of showing things that keep users' text as text."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from time import monotonic

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pdprior.engine.errors import InputError, Notice, without_controls
from pdprior.pages.common.entries import attach
from pdprior.pages.common.state import message_of, workspace
from pdprior.reports.tables.table import Table

_MARKUP = re.compile(r"[\\`*_\[\]<>|~$&#]|^[-+=:]")
#: Streamlit turns these into links, icons and arrows even when they are escaped; a word joiner breaks them up.
_MAGIC = re.compile(r"(:(?=//|[\w+/-]+[:\[])|www(?=\.)|@|-(?=[->])|<(?=[-=])|[>~](?==))", re.IGNORECASE)
#: A leading "1." or "1)" would begin a numbered list.
_LIST_NUMBER = re.compile(r"^(\d+)([.)](?: |$))")
#: A character that takes no room.
_WORD_JOINER = "\u2060"
#: In rows. A longer table scrolls.
_LONGEST_STATIC_TABLE = 30
_LONGEST_FILE_STEM = 80
_SECONDS_BEFORE_PROGRESS_BAR = 0.3


def plain(text: str) -> str:
    """The text on one line, and escaped so that Markdown will show it as it is."""
    one_line = " ".join(without_controls(text).split())
    broken_up = _MAGIC.sub(rf"\1{_WORD_JOINER}", one_line)
    escaped = _MARKUP.sub(r"\\\g<0>", broken_up)
    return _LIST_NUMBER.sub(r"\1\\\2", escaped)


def heading(title: str, lead: str = "") -> None:
    """Draw the page's title, which is read as Markdown, and any sentence that leads into the page."""
    st.title(title, anchor=False)
    if lead:
        st.markdown(plain(lead))


def answer(sentence: str) -> None:
    """Draw the sentence that answers the page's question, in larger type."""
    with st.container(key="answer"):
        st.markdown(plain(sentence))


def figures(values: Mapping[str, str], helps: Mapping[str, str] | None = None, key: str | None = None) -> None:
    """Draw a row of formatted numbers. `values` and their tooltips, `helps`, are by label."""
    helps = helps or {}
    with st.container(horizontal=True, gap="medium", key=key):
        for label, value in values.items():
            st.metric(label, plain(value), help=helps.get(label), width="content")


def chart(figure: go.Figure, description: str) -> None:
    """Draw a chart. Its description is for screen readers, and no other chart on the page may have the same."""
    st.plotly_chart(figure, config={"displayModeBar": False}, alt=description, key=f"chart {description}")


def file_name(title: str, extension: str) -> str:
    """The title in lower case with hyphens between its words, and then the extension, such as ".csv"."""
    stem = re.sub(r"\W+", "-", title.lower()).strip("-")[:_LONGEST_FILE_STEM]
    return (stem or "pdprior") + extension


def _draw_cells(shown: Table, key: str) -> None:
    """Draw a table's headings and rows, with rates in the chosen unit and numbers aligned right."""
    rows = shown.formatted(workspace().unit)
    names = list(map(without_controls, shown.headings))
    if len(rows) > _LONGEST_STATIC_TABLE:
        right = st.column_config.TextColumn(alignment="right")
        numbers = {name: right for name, column in zip(names, shown.columns, strict=True) if not column.is_text}
        st.dataframe(pd.DataFrame(rows, columns=names), hide_index=True, column_config=numbers, alt=shown.title)
        return
    # The style sheet aligns numbers right, and finds the columns of text in this key.
    all_text = "text " if all(column.is_text for column in shown.columns) else ""
    text_columns = "".join(f" text{number} " for number, column in enumerate(shown.columns, 1) if column.is_text)
    cells = pd.DataFrame([list(map(plain, row)) for row in rows], columns=_distinct_headings(map(plain, names)))
    with st.container(key=f"table {all_text}{text_columns}{shown.title} {key}"):
        st.table(cells, border="horizontal", hide_index=True, alt=shown.title)


def _distinct_headings(names: Iterable[str]) -> list[str]:
    """The headings, with invisible characters after any that repeats. An expert may be called "Grade"."""
    headings: list[str] = []
    for name in names:
        if name in headings:
            headings.append(name + _WORD_JOINER * len(headings))
        else:
            headings.append(name)
    return headings


def _csv_button(shown: Table, key: str, download: Callable[[], bytes]) -> None:
    """Draw the button that downloads a table. The file's name says if its figures are a what-if."""
    title = f"what-if {shown.title}" if workspace().shows_what_if else shown.title
    st.download_button(
        "CSV",
        download,
        file_name(title, ".csv"),
        mime="text/csv",
        key=f"csv {shown.title} {key}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def table(shown: Table, key: str = "", download: Callable[[], bytes] | None = None) -> None:
    """Draw a table with its title, its note and a CSV file: the table's own, or the one that `download` makes.

    `key` tells apart two of one title on a page.
    """
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center"):
            st.markdown(f"**{plain(shown.title)}**", width="content")
            _csv_button(shown, key, download or shown.to_csv)
        _draw_cells(shown.without_empty_columns(), key)
        if shown.note:
            st.caption(plain(shown.note))


def notices(warnings: Iterable[Notice]) -> None:
    """Draw each notice as a warning."""
    for notice in warnings:
        st.warning(plain(notice.message))


def _name_in_address(label: str) -> str:
    """A tab's label as the address spells it, such as "sign-off"."""
    return file_name(label, "")


def is_year_count_error(error: InputError) -> bool:
    """Return whether `error` is resolved by setting `year_count`."""
    return any(remedy.option == "year_count" for remedy in error.remedies)


def tabs(name: str, sections: Mapping[str, Callable[[], object]]) -> None:
    """Draw a tab for each label, and run the function of the open one alone. The address names that tab.

    An InputError in it leaves the rest of the page standing, unless it asks for `year_count`, whose field `main` renders.
    """
    ws = workspace()
    labels = list(sections)
    open_label = next((label for label in labels if _name_in_address(label) == ws.tab), labels[0])

    def open_tab(label: str) -> None:
        ws.tab = _name_in_address(label)

    _, drawn = attach(
        f"tabs {name}",
        open_label,
        open_tab,
        lambda field: st.tabs(labels, default=field.first, key=field.key, on_change="rerun"),
        shape=labels,
    )
    for tab, section in zip(drawn, sections.values(), strict=True):
        if tab.open:
            with tab, st.spinner("Working…"):
                try:
                    section()
                except InputError as error:
                    if is_year_count_error(error):
                        raise
                    st.info(plain(message_of(error)))


def bullets(lines: Iterable[str]) -> None:
    st.markdown("\n".join(f"- {plain(line)}" for line in lines))


def charts(figures_by_description: Mapping[str, go.Figure | None]) -> None:
    """Draw the charts two to a row, leaving out any that is None. A single one takes the whole width."""
    present = {description: figure for description, figure in figures_by_description.items() if figure}
    cells: list[DeltaGenerator] = []
    while len(cells) < len(present):
        cells += st.columns(min(len(present), 2), gap="medium")
    for cell, (description, figure) in zip(cells, present.items(), strict=False):
        with cell:
            chart(figure, description)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work that is done. A bar appears only if the work takes a while."""
    placeholder = st.empty()
    start = monotonic()

    def update(share: float) -> None:
        if monotonic() - start > _SECONDS_BEFORE_PROGRESS_BAR:
            placeholder.progress(min(share, 1.0), label)

    try:
        yield update
    finally:
        placeholder.empty()
