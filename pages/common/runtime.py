"""All that pdprior needs of Streamlit beyond its public interface. The browser tests cover each function."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from starlette.websockets import WebSocket
from streamlit import runtime
from streamlit.runtime.app_session import AppSession
from streamlit.runtime.scriptrunner import ScriptRunContext, get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

#: A tab that stays away this long is taken to be closed.
CLOSED_AFTER_SECONDS = 10

#: Streamlit's ids of the tabs whose closing a thread waits for.
_watched_tabs: set[str] = set()


def _context() -> ScriptRunContext:
    """Streamlit's record of the run on this thread."""
    context = get_script_run_ctx()
    assert context is not None
    return context


def reported_texts() -> dict[str, str]:
    """The text of each widget that the browser has reported, by key, even before this server has drawn it.

    It is empty for a widget whose value is not text.
    """
    widgets = _context().session_state.get_widget_states()
    # A widget's id is "$$ID-<hash>-<key>".
    return {widget.id.split("-", 2)[-1]: widget.string_value for widget in widgets}


def is_history_step() -> bool:
    """Whether Back or Forward began this run."""
    return _context().is_history_navigation


def get_websocket() -> WebSocket | None:
    """Return this tab's current websocket, or None if it has none."""
    client = runtime.get_instance().get_client(_context().session_id) if runtime.exists() else None
    websocket = getattr(client, "_websocket", None)
    return websocket if isinstance(websocket, WebSocket) else None


def list_other_tabs() -> list[tuple[Mapping[str, Any], Callable[[], None]]]:
    """Return the identity claims of each other connected tab, with a function that reruns its script."""
    if not runtime.exists():
        return []

    def make_rerun_handler(session: AppSession) -> Callable[[], None]:
        def request_rerun() -> None:
            # An AppSession is not thread-safe.
            session._event_loop.call_soon_threadsafe(session.request_rerun, session._client_state)

        return request_rerun

    sessions = [info.session for info in runtime.get_instance()._session_mgr.list_active_sessions()]
    return [
        (dict(session._user_info), make_rerun_handler(session))
        for session in sessions
        if session.id != _context().session_id
    ]


def free(files: Iterable[UploadedFile]) -> None:
    """Drop Streamlit's copies of these uploads, which it would keep until long after their tab has closed."""
    context = _context()
    for file in files:
        context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)  # type: ignore[attr-defined]


def when_tab_closes(forget: Callable[[], bool]) -> None:
    """Once this tab has closed, free its uploads and call `forget`. A tab that is already watched is left as it is.

    If `forget` says that there was something to forget, the tab's widgets go too.
    """
    context = _context()
    tab_id = context.session_id
    uploads = context.uploaded_file_mgr
    session_state = context.session_state
    if tab_id in _watched_tabs or not runtime.exists():
        return
    server = runtime.get_instance()

    def watch() -> None:
        seconds_away = 0
        while seconds_away < CLOSED_AFTER_SECONDS:
            time.sleep(1)
            seconds_away = 0 if server.is_active_session(tab_id) else seconds_away + 1
        _watched_tabs.discard(tab_id)
        uploads.remove_session_files(tab_id)
        if forget():
            session_state._state.clear()

    _watched_tabs.add(tab_id)
    threading.Thread(target=watch, name="pdprior uploads", daemon=True).start()
