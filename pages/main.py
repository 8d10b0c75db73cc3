"""The script that Streamlit runs. It must have no folder named pages beside it, or deep links would bypass it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st

from pdprior.engine.errors import InputError, StoreError
from pdprior.engine.stopping import stoppable
from pdprior.pages.analyst.year_count import render_year_count_field
from pdprior.pages.common import address, browser, entries, fields, outbox, shell, state, steps
from pdprior.pages.common.display import is_year_count_error, plain
from pdprior.pages.common.identity import get_refused_account, link_token, needs_to_sign_in
from pdprior.pages.sign_in import render_account_refusal, render_sign_in_page

#: For whoever may not change the session, the pages of results take what-ifs, and the pages of inputs are locked.
_RESULT_PAGES = ("posterior", "forecast", "scale", "final", "capital")
_INPUT_PAGES = ("scope", "elicit", "confirm", "rounds", "data", "report")
#: The first page's path is empty.
_PAGES_WITHOUT_STEPS = ("", "practice")
ICON = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">
<path d="M0 15C3 15 3 1 6 1s3 14 10 14z" fill="#2F7FD6"/></svg>"""


def page(name: str, title: str, icon: str, *, is_first: bool = False, is_listed: bool = True) -> st.Page:
    """The page whose script has this name. One that is not listed in the sidebar is reached by links alone."""
    return st.Page(
        f"{name}.py",
        title=title,
        icon=f":material/{icon}:",
        default=is_first,
        visibility="visible" if is_listed else "hidden",
    )


def pages() -> dict[str, list[st.Page]]:
    """The expert's pages or the analyst's, by their heading in the sidebar, which is a stage of the work.

    A page that is not here cannot be run, and `sessions` would refuse its reads if it were.
    """
    if link_token() is not None:
        return {
            "": [
                page("welcome", "Welcome", "home", is_first=True),
                page("practice", "Practice", "school"),
                page("elicit", "Your answers", "edit"),
                page("confirm", "Review and confirm", "task_alt"),
            ]
        }
    return {
        "": [page("start", "Start", "home", is_first=True)],
        "1 Scope": [page("scope", "Scope and brief", "assignment")],
        "2 Priors": [
            page("practice", "Practice", "school", is_listed=False),
            page("elicit", "Elicit", "edit"),
            page("rounds", "Rounds and panel", "groups"),
        ],
        "3 Data": [page("data", "Data", "table")],
        "4 Result": [
            page("scale", "Rating scale", "stairs"),
            page("posterior", "Posterior", "ssid_chart"),
            page("forecast", "Forecast", "timeline"),
        ],
        "5 Final PD": [page("final", "Final PD", "flag"), page("capital", "Capital", "account_balance")],
        "6 Sign-off": [page("team", "Team and sign-off", "task_alt"), page("report", "Report", "description")],
    }


@contextmanager
def no_traceback() -> Iterator[None]:
    """Show any error within as a message, and let the run go on to its last steps."""
    try:
        yield
    except state.PageEnded:
        pass
    except (InputError, StoreError) as error:
        st.error(plain(str(error)))
    except Exception:
        st.error(state.report_failure())


def run_page(chosen: st.Page, ws: state.Workspace | None, unopened: StoreError | None) -> None:
    """Run the chosen page's script, unless the session that it is meant to show could not be opened."""
    is_read_only = ws is not None and ws.is_read_only
    with no_traceback(), fields.locked(is_read_only and chosen.url_path in _INPUT_PAGES):
        if ws or (link_token() is None and not unopened):
            try:
                with stoppable(entries.end_if_replaced):
                    chosen.run()
            except InputError as error:
                # The Data page renders the field itself.
                if ws is None or chosen.url_path == "data" or not is_year_count_error(error):
                    raise
                render_year_count_field(ws)


def resolve_requested_page() -> st.Page:
    """Return the page that the address names, for a visitor who may not run it. No navigation is shown."""
    all_pages = [listed for group in pages().values() for listed in group]
    return st.navigation([*all_pages, page("confirm", "Review and confirm", "task_alt")], position="hidden")


def draw_signed_out() -> None:
    """Render Sign in at the requested address, and save that address for afterwards."""
    address.save_return_address(resolve_requested_page())
    with unseen:
        browser.mount()
    render_sign_in_page()


def draw() -> None:
    """Open the session, draw the chosen page with all that surrounds it, and then deal with entries that were missed."""
    pages_by_heading = pages()
    every_page = [listed for group in pages_by_heading.values() for listed in group]
    address.restore_return_address()
    unopened = address.follow()
    # A resumed visit finds its entries only as it draws their page, so it cannot leave before.
    if not entries.screen().is_resuming:
        address.leave(every_page)
    chosen = st.navigation(pages_by_heading, expanded=True)
    ws = state.current_workspace()
    if ws:
        ws.explore(chosen.url_path in _RESULT_PAGES)
    with unseen:
        browser.mount()
        shell.watch_store(unopened)
    address.write(chosen)
    if ws:
        shell.sidebar(ws, chosen.url_path)
    shell.sign_out_button()
    shell.messages(ws, unopened, is_on_start=not chosen.url_path)
    with st.container(key="standing"):
        if ws and not ws.is_remote and chosen.url_path not in _PAGES_WITHOUT_STEPS:
            steps.strip(ws, chosen.url_path)
    run_page(chosen, ws, unopened)
    address.leave(every_page)
    # Until the session is open, there is nowhere to store an entry that waits.
    if unopened:
        return
    if outbox.take_missed():
        st.rerun()


def configure_page() -> None:
    """Set the tab's title, its icon, the layout and the style sheet."""
    st.set_page_config(page_title="pdprior", page_icon=ICON, layout="wide")
    st.html(Path(__file__).with_name("style.css"))


# Every message on the websocket that runs a page passes these checks, before any entry in it is acted on.
if refused_account := get_refused_account():
    configure_page()
    resolve_requested_page()
    render_account_refusal(refused_account)
    st.stop()
is_signed_out = needs_to_sign_in()
if is_signed_out and not st.session_state.get("is_signed_out"):
    # Drop the workspaces and the widgets' handlers, which hold the rights of the sign-in that has ended.
    st.session_state.pop("visit", None)
st.session_state["is_signed_out"] = is_signed_out

state.begin_run()
outbox.take_entries()
configure_page()
# The style sheet hides this container, which holds the receipt, the browser's scripts and the timer.
unseen = st.container(key="unseen")
receipt = unseen.container()
with no_traceback():
    if is_signed_out:
        draw_signed_out()
    else:
        draw()
with receipt:
    entries.finish_run()
shell.announce()
