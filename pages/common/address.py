"""The address bar. It decides which session, grade and tab are in view, since a refresh keeps nothing else."""

import hashlib
from collections.abc import Iterable
from urllib.parse import parse_qsl, urlencode, urlsplit

import streamlit as st

from pdprior.engine.errors import InputError, StoreError
from pdprior.engine.units import UNIT_NAMES
from pdprior.pages.common import runtime
from pdprior.pages.common.identity import any_repository, link_token
from pdprior.pages.common.state import Workspace, complain, current_workspace, make_current, visit

#: These pages show the whole portfolio, unless the address names a grade.
_PORTFOLIO_PAGES = ("data", "forecast", "capital")
#: The key of the browser entry that holds the address to open after sign-in.
_RETURN_ADDRESS_KEY = "return address"


def ask_for(url: str) -> None:
    """Go to an address that the browser held back until the entries before it had been sent."""
    tab = visit()
    parts = urlsplit(url)
    tab.destination = parts.path.rpartition("/")[2]
    tab.pending_address = dict(parse_qsl(parts.query))
    tab.wanted_session = tab.pending_address.get("session", tab.wanted_session)


def save_return_address(page: st.Page) -> None:
    """Have the browser tab keep the requested address, since sign-in always redirects to the first page."""
    query = urlencode(st.query_params.to_dict())
    visit().browser_entries[_RETURN_ADDRESS_KEY] = f"/{page.url_path}?{query}" if page.url_path or query else None


def restore_return_address() -> None:
    """Go to the address that was requested before sign-in, once, unless this tab has already opened another."""
    tab = visit()
    if url := tab.browser_entries.get(_RETURN_ADDRESS_KEY):
        tab.browser_entries[_RETURN_ADDRESS_KEY] = None
        if not tab.page and tab.wanted_session is None:
            ask_for(str(url))


def _note_request(parameters: dict[str, str]) -> None:
    """Note the session and the view that the browser's address asks for.

    A button's choice of session overrules it, and so does an address that is already pending.
    """
    tab = visit()
    # A message that left the browser just before the address changed still carries the old one, which is no request.
    known_sessions = (tab.session_in_address, tab.session_last_written, tab.wanted_session)
    names_new_session = "session" in parameters and parameters["session"] not in known_sessions
    is_first_page = tab.page is None
    if tab.is_session_chosen:
        tab.pending_address = {}
        tab.is_session_chosen = False
    elif is_first_page or runtime.is_history_step() or names_new_session:
        tab.wanted_session = tab.pending_address.get("session") or parameters.get("session", tab.wanted_session)
        tab.pending_address = tab.pending_address or parameters
    elif set(parameters) == {"tab"}:
        # A link to one tab of a page.
        tab.pending_address = tab.pending_address or parameters
    tab.session_in_address = parameters.get("session", tab.session_in_address)


def _open_or_refresh(session_id: str) -> Workspace:
    """This visit's workspace for the session, brought up to date with the store."""
    tab = visit()
    ws = tab.workspaces.get(session_id)
    if ws:
        ws.refresh()
    else:
        ws = Workspace(any_repository(), session_id)
        tab.workspaces[session_id] = ws
    return ws


def follow() -> StoreError | None:
    """Open the session that the address or a button names, and close the others unless their changes wait.

    Returns the store's trouble if that prevents it, since it may pass. A refusal is shown as a complaint.
    """
    tab = visit()
    parameters = st.query_params.to_dict()
    token = link_token()
    _note_request(parameters)
    if token is not None:
        # A private link opens its own session, and needs no id.
        tab.wanted_session = ""
    tab.workspaces = {
        session_id: ws for session_id, ws in tab.workspaces.items() if session_id == tab.wanted_session or ws.waiting
    }
    tab.scope = ""
    if tab.wanted_session is None:
        return None
    try:
        ws = _open_or_refresh(tab.wanted_session)
    except StoreError as trouble:
        return trouble
    except InputError as error:
        complain(str(error))
        tab.wanted_session = None
        tab.pending_address = {}
        return None
    tab.scope = ws.id or hashlib.sha256(str(token).encode(errors="replace")).hexdigest()[:8]
    make_current(ws)
    return None


def _bring_into_view(ws: Workspace, parameters: dict[str, str]) -> None:
    """Show the grade, expert, unit and tab that an address names. What it leaves out stays, except for the tab."""
    ws.grade_id = parameters.get("grade", ws.grade_id)
    ws.tab = parameters.get("tab", "")
    ws.expert_id = "" if ws.is_remote else parameters.get("expert", ws.expert_id)
    ws.unit = next((unit for unit in UNIT_NAMES if unit == parameters.get("unit")), ws.unit)


def _arrive_at(page: str) -> dict[str, str]:
    """Make this the page in view, let any pending address take effect, and return the parameters of what is in view."""
    tab = visit()
    ws = current_workspace()
    token = link_token()
    is_new_page = page != tab.page
    tab.page = page
    if ws is None:
        # While the store is down, the address is all there is to go back to.
        return tab.pending_address if token is None else {**tab.pending_address, "link": token}
    if tab.pending_address or is_new_page:
        _bring_into_view(ws, tab.pending_address)
        ws.wants_portfolio = page in _PORTFOLIO_PAGES and tab.pending_address.get("grade") != ws.grade.id
    tab.pending_address = {}
    tab.session_last_written = ws.id
    parameters = {"session": ws.id, "expert": ws.expert.id} if token is None else {"link": token}
    parameters |= {"grade": ws.grade.id, "unit": ws.unit}
    if ws.shows_portfolio:
        del parameters["grade"]
    if ws.tab:
        parameters["tab"] = ws.tab
    return parameters


def write(page: st.Page) -> None:
    """Make this the page in view, and put what it shows into the browser's address."""
    parameters = _arrive_at(page.url_path)
    if st.query_params.to_dict() == parameters:
        return
    # The address of a session that was refused stays beside the refusal, so that it can be checked or sent on.
    if parameters or not visit().complaints:
        st.query_params.from_dict(parameters)


def leave(pages: Iterable[st.Page]) -> None:
    """Go to the page that was asked for, if it is one of these. That ends the run."""
    tab = visit()
    destination = tab.destination
    tab.destination = None
    page = next((page for page in pages if page.url_path == destination), None)
    if page:
        st.switch_page(page, query_params=_arrive_at(page.url_path))
