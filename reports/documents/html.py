"""The report as one HTML file that needs no network."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment
from plotly.offline import get_plotlyjs

from pdprior.engine.errors import Notice, without_controls
from pdprior.engine.units import Unit
from pdprior.reports.documents.section import Item, Place, Section, byline
from pdprior.reports.tables.table import Table
from pdprior.sessions.document import Session

_AXIS = {"automargin": True, "gridcolor": "#e6e9ee", "zerolinecolor": "#c8cdd5", "title": {"standoff": 8}}
#: The Plotly template of the report's figures, which are made to be printed.
_PAPER = {"layout": {"font": {"size": 11, "color": "#1d2330"}, "plot_bgcolor": "#fff", "xaxis": _AXIS, "yaxis": _AXIS}}


def _kind_and_content(item: Item) -> tuple[str, object]:
    """An item as the template takes it: "table", "notice", "paragraph" or "figure", and what to show.

    A figure is restyled in place, and given as Plotly's JSON.
    """
    if isinstance(item, Table):
        return "table", item.without_empty_columns()
    if isinstance(item, Notice):
        return "notice", item.message
    if isinstance(item, str):
        return "paragraph", item
    item.layout.template = _PAPER
    return "figure", item.update_layout(width=680).to_json()


def _cleaned(value: object) -> object:
    """A value that the template is about to print, less any control characters if it is plain text.

    Markup, a subclass of `str`, is our own and stays as it is: the script, and what the template's macros have made.
    """
    return without_controls(value) if type(value) is str else value


def _sections_in(place: Place, sections: Sequence[Section]) -> list[tuple[str, list[tuple[str, object]]]]:
    """The title and the items of each section in this part of the report, as the template takes them."""
    return [
        (section.title, [_kind_and_content(item) for item in section.items])
        for section in sections
        if section.place == place
    ]


def to_html(session: Session, sections: Sequence[Section], unit: Unit) -> bytes:
    """The report as a UTF-8 page with Plotly's script inside. Sections that are for the workbook are left out."""
    source = (files("pdprior.reports.documents") / "report.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True, finalize=_cleaned).from_string(source)
    return template.render(
        title=session.about.title,
        byline=byline(session),
        front=_sections_in("front", sections),
        body=_sections_in("body", sections),
        appendix=_sections_in("appendix", sections),
        unit=unit,
        plotly=get_plotlyjs(),
    ).encode()
