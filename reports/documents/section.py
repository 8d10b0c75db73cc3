"""What a report is made of. The HTML file and the workbook are two renderings of the same sections."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import plotly.graph_objects as go

from pdprior.engine import VERSION
from pdprior.engine.errors import Notice
from pdprior.reports.tables.table import Table
from pdprior.sessions.document import Session

type Item = str | Notice | Table | go.Figure
#: The first page, the body, the appendix; or detail that only the workbook has.
Place = Literal["front", "body", "appendix", "workbook"]


@dataclass(frozen=True)
class Section:
    """A heading, the paragraphs, notices, tables and figures under it, and where in the report it goes."""

    title: str
    items: list[Item]
    place: Place = "body"
    #: The grade that all of it is about, if it is about one.
    grade: str = ""


def byline(session: Session) -> str:
    """The line under the report's title: the release that made it, the session's last change, and any sign-off."""
    as_of = f", on the session as of {session.log[-1].time:%Y-%m-%d %H:%M} UTC" if session.log else ""
    sign_off = session.sign_off
    signed = f"Signed off by {sign_off.by} on {sign_off.time:%Y-%m-%d}" if sign_off else "Not signed off"
    return f"Probability of default: report by pdprior {VERSION}{as_of}. {signed}."


def section(title: str, items: Iterable[Item | None], place: Place = "body", grade: str = "") -> Section:
    """A `Section` of these items, less any that are None."""
    return Section(title, [item for item in items if item is not None], place, grade)
