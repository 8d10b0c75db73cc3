"""Where the session stands, its next step and its Undo, above every page."""

from functools import partial
from textwrap import shorten
from typing import NamedTuple

import streamlit as st

from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.state import Workspace, announcing
from pdprior.sessions.actions.undo import last_replacement, undo
from pdprior.sessions.analysis.progress import Standing, Task, standing

#: The page for each task, and its tab.
_PLACES: dict[Task, tuple[str, str]] = {
    "scope": ("scope", ""),
    "answer": ("elicit", ""),
    "accept": ("rounds", ""),
    "derive": ("scale", "priors"),
    "outside": ("data", "outside-history"),
    "data": ("data", ""),
    "match": ("data", ""),
    "final": ("final", ""),
    "new year": ("data", ""),
    "decide": ("final", "annual-review"),
    "sign": ("team", "sign-off"),
    "report": ("report", ""),
}
#: From these pages, the result is offered before the optional inputs of the final PD.
_PAGES_BEFORE_THE_RESULT = ("scope", "elicit", "rounds", "data")
#: From these, the sign-off is offered in their place.
_PAGES_AFTER_THE_RESULT = ("final", "capital", "report", "team")


class _Step(NamedTuple):
    """Something to do next, and the page and tab on which it is done."""

    page: str
    advice: str
    tab: str = ""


_SIGN_OFF = _Step("team", "Sign off", "sign-off")


def link(page: str, label: str, tab: str = "") -> None:
    """Draw a link to a page, such as "team", or to one of its tabs, named as in the address."""
    st.page_link(
        f"{page}.py", label=plain(label), icon=":material/arrow_forward:", query_params={"tab": tab} if tab else None
    )


def _next_step(ws: Workspace, progress: Standing, page: str) -> _Step:
    """The step to offer on this page. One that may be left as it is gives way to the one after."""
    if progress.task == "final" and page in _PAGES_BEFORE_THE_RESULT:
        result_page = "scale" if len(ws.session.grades) > 1 else "posterior"
        return _Step(result_page, "Look at the result")
    if progress.task == "final" and page in _PAGES_AFTER_THE_RESULT:
        return _SIGN_OFF
    if progress.task == "scope" and page == "scope":
        return _SIGN_OFF if progress.stages["Result"] else _Step("elicit", "Get the expert's answers")
    task_page, task_tab = _PLACES[progress.task]
    return _Step(task_page, progress.advice, task_tab)


def _undo_button(ws: Workspace) -> None:
    """Draw the last action that replaced work, with a button that undoes it, if this person may."""
    if ws.is_read_only:
        return
    replacement = last_replacement(ws.session)
    if replacement is None:
        return
    event = ws.session.log[replacement.entry - 1]
    words = shorten(event.action, 400, placeholder="…")
    st.caption(plain(shorten(event.action, 44, placeholder="…")), width="content")
    fields.button(
        "Undo",
        f"undo {replacement.entry}",
        partial(announcing, f"Undone: {words}.", undo, replacement.entry),
        needs_entries=False,
        type="tertiary",
        icon=":material/undo:",
        help=plain(f"{words}. By {event.actor}, {event.time:%d %b %Y, %H:%M} UTC. Undoing it is logged too."),
    )


def _stage_html(name: str, is_done: bool) -> str:
    """One stage as an item of an HTML list."""
    if is_done:
        return f'<li class="done" aria-label="{name}: done">{name}</li>'
    return f'<li class="open" aria-label="{name}: to do">{name}</li>'


def strip(ws: Workspace, page: str) -> None:
    """Draw the row above this page: the session's stages, the Undo, and the next step."""
    progress = standing(ws.stored if ws.is_exploring else ws.session)
    items = "".join(_stage_html(name, is_done) for name, is_done in progress.stages.items())
    step = _next_step(ws, progress, page)
    advice = step.advice[0].lower() + step.advice[1:]
    with st.container(
        key="steps", horizontal=True, horizontal_alignment="distribute", vertical_alignment="center", gap=None
    ):
        st.html(f'<ol class="steps" aria-label="Stages of the session">{items}</ol>', width="content")
        with st.container(key="undo", width="content", horizontal=True, vertical_alignment="center", gap="xsmall"):
            _undo_button(ws)
        if ws.role == "reviewer":
            link("report", "Read the report")
        elif step.page == page and step.tab in ("", ws.tab):
            st.caption(plain(f"Now: {advice}."), width="content")
        else:
            link(step.page, f"Next: {advice}", step.tab)
