"""What surrounds every page: the sidebar, and messages about what is and is not stored."""

from functools import partial

import streamlit as st

from pdprior.engine.errors import StoreError
from pdprior.engine.units import UNIT_NAMES
from pdprior.pages.common import fields
from pdprior.pages.common.display import file_name, plain
from pdprior.pages.common.identity import get_sign_in_seconds_left, link_token, needs_to_sign_in, sign_in, sign_out
from pdprior.pages.common.state import PageEnded, Workspace, go_to, visit
from pdprior.sessions.analysis.headline import exported
from pdprior.sessions.files import to_json
from pdprior.sessions.storage.descent import newest_successor
from pdprior.sessions.storage.editor import RETRY_SECONDS
from pdprior.sessions.storage.merging import Conflict
from pdprior.sessions.storage.repository import Repository

#: The analyst's other pages either have no use for a grade, or offer the choice themselves.
_PAGES_OF_ONE_GRADE = ("elicit", "rounds")
_SECONDS_IN_A_DAY = 86_400
#: In characters. A sentence or two needs longer on screen than a few words.
_LONGEST_SHORT_TOAST = 50


def export_button(ws: Workspace, label: str, with_results: bool, help: str | None = None) -> None:
    """Draw a button that downloads the session as JSON, with any changes that wait but without a what-if."""

    def session_json() -> str:
        session = ws.session if ws.waiting else ws.stored
        if with_results:
            session = exported(session, ws.repository.actor)
        return to_json(session)

    st.download_button(
        label,
        # Made on the click, so that it holds even the last entry and costs nothing before.
        session_json,
        file_name(ws.session.about.title, ".json"),
        mime="application/json",
        key=f"export {label} {ws.id}",
        help=help,
        on_click="ignore",
        icon=":material/download:",
    )


def sidebar(ws: Workspace, page: str) -> None:
    """Draw the session's title and badges in the sidebar, with the choice of unit and, where this page needs it, of grade."""
    session = ws.session
    with st.sidebar:
        st.markdown(f"**{plain(session.about.title)}**")
        with st.container():
            if session.data and session.data.simulated:
                st.badge("Simulated default data", color="gray")
            if ws.stored.sign_off or ws.role == "reviewer":
                st.badge("Signed off: read only" if ws.stored.sign_off else "Reviewer: read only", color="gray")
        grades = {grade.id: session.grade_label(grade) for grade in ws.grades}
        if len(grades) > 1 and (ws.is_remote or page in _PAGES_OF_ONE_GRADE):
            fields.choice("Grade", grades, "grade", ws.grade.id, partial(setattr, ws, "grade_id"))
        fields.choice("Show rates in", UNIT_NAMES, "unit", ws.unit, partial(setattr, ws, "unit"))


def sign_out_button() -> None:
    """Draw the button in the sidebar, unless sign-in is not set up or this person came by a private link."""
    if not sign_in() or link_token() is not None:
        return
    # A callback would run before the script, and so sign out before the entries in the same message are stored.
    if st.sidebar.button("Sign out", type="tertiary", help=plain(str(st.user.get("email")))):
        sign_out()
        raise PageEnded


def _trouble_in_words(ws: Workspace, is_open: bool) -> str:
    """What keeps a session from being stored or read. One that is not the open session is named."""
    if not ws.waiting:
        return str(ws.trouble)
    entries = "Your latest entries" if is_open else f"Your latest entries in '{ws.session.about.title}'"
    retrying = " pdprior keeps trying." if isinstance(ws.trouble, StoreError) else ""
    return f"{ws.trouble} {entries} are not stored yet.{retrying}"


def _show_trouble(ws: Workspace, is_open: bool) -> None:
    """Say what keeps a session from being stored or read, and offer the ways out."""
    st.error(plain(_trouble_in_words(ws, is_open)))
    with st.container(horizontal=True):
        if isinstance(ws.trouble, Conflict):
            fields.button("Keep mine", f"keep mine {ws.id}", partial(ws.retry, overrule=True), needs_entries=False)
            fields.button("Keep theirs", f"keep theirs {ws.id}", ws.discard, needs_entries=False)
        elif isinstance(ws.trouble, StoreError):
            st.button("Try again", key=f"try again {ws.id}")
        else:
            fields.button("Discard these entries", f"discard {ws.id}", ws.discard, needs_entries=False)
        export_button(ws, "Export session as it is (JSON)", with_results=False)


def _point_to_successor(ws: Workspace) -> None:
    """Say so if a signed session has a newer revision or an annual review, and offer to open that."""
    sessions = ws.repository
    if not ws.stored.sign_off or ws.trouble or not isinstance(sessions, Repository):
        return
    try:
        newer = newest_successor(
            ws.id, sessions.pedigrees([entry for entry in sessions.listing() if not entry.archived])
        )
    except StoreError:
        return
    if newer is None:
        return
    is_revision = newer.revision > ws.stored.revision and newer.is_review == (ws.stored.last_year is not None)
    state = "signed" if newer.sign_off else "not signed yet"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.info(
            plain(
                f"{'A newer revision' if is_revision else 'An annual review'} exists. The latest is '{newer.title}', {state}."
            )
        )
        fields.button("Open it", f"open newer {newer.id}", partial(go_to, "final", newer.id), needs_entries=False)


def messages(ws: Workspace | None, unopened: StoreError | None, is_on_start: bool) -> None:
    """Draw the errors and warnings above the page. `unopened` is why the session in the address could not be read."""
    tab = visit()
    with st.container(key="messages"):
        for complaint in tab.complaints:
            st.error(plain(complaint))
        tab.complaints_shown = len(tab.complaints)
        if tab.lasting_complaints:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.error(plain(" ".join(tab.lasting_complaints)))
                fields.button("Dismiss", "dismiss", tab.lasting_complaints.clear, needs_entries=False)
        if unopened:
            st.error(plain(f"{unopened} The session opens here as soon as it can be read."))
        if ws and ws.was_edited_outside:
            st.warning("This session was changed outside pdprior. The Report page, under Verification, says where.")
        if ws and ws.migration_notes and not is_on_start:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.info(plain(" ".join(ws.migration_notes)), width=940)
                fields.button("Dismiss", f"dismiss migration {ws.id}", ws.migration_notes.clear, needs_entries=False)
        if ws and not is_on_start:
            _point_to_successor(ws)
        if ws and ws.shows_what_if:
            with st.container(key="what-if", horizontal=True, vertical_alignment="center"):
                st.markdown("**What-if.** These are not the session's figures, and your choices are not stored.")
                fields.button(
                    "Back to the session", f"end what-if {ws.id}", ws.what_if.actions.clear, needs_entries=False
                )
        for opened in list(tab.workspaces.values()):
            if opened.trouble:
                _show_trouble(opened, is_open=opened is ws)
    announce()


def announce() -> None:
    """Show each piece of news as a toast."""
    tab = visit()
    tab.announcements += [words for ws in tab.workspaces.values() for words in ws.take_announcements()]
    while tab.announcements:
        words = tab.announcements[0]
        st.toast(plain(words), duration="long" if len(words) > _LONGEST_SHORT_TOAST else "short")
        # It is dropped only now, since the toast may end the run before it is shown.
        del tab.announcements[:1]


def watch_store(unopened: StoreError | None) -> None:
    """Set a timer that redraws the page once the store is back or the sign-in expires. `unopened` is as for `messages`.

    There is a timer even while all is well, since any makes a reconnected browser ask at once for a new run.
    """
    troubled = [ws for ws in visit().workspaces.values() if isinstance(ws.trouble, StoreError)]
    is_called_by_timer = False
    seconds_left = get_sign_in_seconds_left()
    idle_interval = seconds_left + 1 if seconds_left else _SECONDS_IN_A_DAY

    @st.fragment(run_every=RETRY_SECONDS if troubled or unopened else idle_interval)
    def watch() -> None:
        if not is_called_by_timer:
            return
        if seconds_left and needs_to_sign_in():
            st.rerun()
        for ws in troubled:
            ws.refresh()
        if unopened or not all(isinstance(ws.trouble, StoreError) for ws in troubled):
            st.rerun()

    # This call only sets the timer.
    watch()
    is_called_by_timer = True
