"""The part of keeping entries that only the browser can do. browser.js says what that is."""

from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from pdprior.pages.common import address, fields, outbox
from pdprior.pages.common.identity import get_access_cookie, link_token
from pdprior.pages.common.state import Workspace, complain, current_workspace, make_current, visit

_JS = "\n".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("outbox.js", "browser.js"))


def _restore_entries(entries: Any) -> None:
    """Take back the entries that the browser kept for an earlier visit. Those that this visit has set stay."""
    if not isinstance(entries, dict):
        return
    for key, entry in entries.items():
        if isinstance(entry, str | int | float):
            visit().browser_entries.setdefault(key, entry)


def _waiting_changes_in_words(ws: Workspace) -> list[str]:
    """A sentence for each logged action that waits for the store, and for each waiting round's rationale."""
    steps = [f"{event.action}." for event in ws.session.log[len(ws.stored.log) :]]
    waiting_rounds = [round_ for round_ in ws.session.rounds if round_ not in ws.stored.rounds]
    reasons = [f"The reason given was: {round_.rationale}" for round_ in waiting_rounds]
    # A round without a rationale leaves its sentence unfinished.
    return [*steps, *(reason for reason in reasons if not reason.endswith(": "))]


def _track_waiting_changes(ws: Workspace) -> None:
    """Have the browser keep a note of what waits for the store, in case this process ends before it is stored.

    The note is the process's id and then the changes in words. One from another process is reported to the user.
    """
    tab = visit()
    key = f"waiting {tab.scope}"
    process, _, lost = str(tab.browser_entries.get(key) or "").partition(" ")
    if process and process != outbox.PROCESS:
        complain(
            f"The server restarted while your latest entries waited for the store, so they may be lost. {lost} "
            "Check them, and enter again what is missing."
        )
    if ws.waiting:
        note = [outbox.PROCESS]
        if sentences := _waiting_changes_in_words(ws):
            note += ["Among them:", *sentences]
        tab.browser_entries[key] = " ".join(note)
    elif process:
        tab.browser_entries[key] = None


def mount() -> None:
    """Put the scripts on the page, tell them what is acknowledged and what to keep, and listen to their signals."""
    tab = visit()
    ws = current_workspace()
    if ws:
        _track_waiting_changes(ws)
    component = st.components.v2.component("pdprior_browser", js=_JS)
    is_waiting = any(opened.waiting for opened in tab.workspaces.values())
    data = {
        "isWaiting": is_waiting,
        "acknowledged": outbox.acknowledged_ids(),
        "stamp": outbox.stamp(),
        "linkToken": link_token(),
        "accessCookie": get_access_cookie(),
    }
    # These belong to the tab, whichever session is open.
    make_current(None)
    fields.signal("leave", "leave", address.ask_for, partial(component, data=data))
    kept = dict(tab.browser_entries)
    fields.signal("memory", "remembered", _restore_entries, partial(component, data={"kept": kept}))
    make_current(ws)
