"""Begin, reopen, import or tidy up sessions."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.pages.common import fields, files
from pdprior.pages.common.display import heading, plain
from pdprior.pages.common.identity import repository
from pdprior.pages.common.introduction import three_steps
from pdprior.pages.common.slots import in_browser
from pdprior.pages.common.state import add_session, go_to, visit
from pdprior.reports.tables.signed_tables import signed_table
from pdprior.sessions.actions import scale_example, session_actions
from pdprior.sessions.actions.examples import EXAMPLES, example_session
from pdprior.sessions.document import Session
from pdprior.sessions.files import MAX_FILE_BYTES, from_json
from pdprior.sessions.storage.descent import Pedigree, lines_of_descent
from pdprior.sessions.storage.repository import Listed

MOST_LISTED = 20
#: With more sessions than this, there is a field to find one.
MOST_WITHOUT_SEARCH = 8

sessions = repository()
new_title = in_browser("new title", "")


def add_and_open(page: str, session: Session, about: str) -> None:
    """Store a new session, and open it on this page. `about` tells a second try from another request."""
    go_to(page, add_session(partial(sessions.add, session), about))


def begin() -> None:
    """Open a new, empty session with the typed title."""
    add_and_open("elicit", session_actions.new_session(new_title.value, sessions.actor), f"new {new_title.value}")
    new_title.clear()


def open_example(key: str) -> None:
    add_and_open("posterior", example_session(key, sessions.actor), f"example {key}")


def open_scale_example() -> None:
    add_and_open("final", scale_example.scale_example(sessions.actor), "example scale")


def offer_example(title: str, lesson: str, key: str, open_it: Callable[[], None]) -> None:
    """Draw an example's button, with what it teaches under it."""
    with st.container(gap="xxsmall"):
        fields.button(title, f"example {key}", open_it, icon=":material/play_arrow:")
        st.caption(lesson)


def import_file(uploads: dict[str, bytes]) -> None:
    """Open the one uploaded file, an exported session, as a new session."""
    [(name, content)] = uploads.items()
    session = from_json(content, f"'{name}'")
    add_and_open("final" if signed_table(session) else "report", session, f"import {hash(content)}")


def open_stored(entry: Listed) -> None:
    """Open a signed session on its final PDs, and any other where this person's work begins."""
    if signed_table(sessions.open(entry.id).session):
        go_to("final", entry.id)
    else:
        go_to("report" if entry.role == "reviewer" else "elicit", entry.id)


def manage(entry: Listed) -> None:
    """Draw the ways to rename, copy, archive and delete a stored session."""
    typed_title = in_browser(f"confirm {entry.id}", "")

    def rename(title: str) -> None:
        sessions.change(entry.id, [partial(session_actions.describe, title=title)])

    def copy() -> str:
        return add_session(partial(sessions.copy, entry.id), entry.id)

    def delete() -> None:
        sessions.delete(entry.id, typed_title.value)
        typed_title.clear()
        if visit().wanted_session == entry.id:
            visit().wanted_session = None

    fields.text("Rename to", f"title {entry.id}", entry.title, rename, max_chars=200)
    with st.container(horizontal=True):
        fields.button("Copy", f"copy {entry.id}", copy)
        archive = partial(sessions.archive, entry.id, not entry.archived)
        fields.button("Bring back" if entry.archived else "Archive", f"archive {entry.id}", archive)
    fields.text("To delete it for good, type its title", *typed_title.bound)
    fields.button("Delete", f"delete {entry.id}", delete)


def stored_session(entry: Listed, pedigree: Pedigree, follows_another: bool) -> None:
    """Draw a stored session's row: the button that opens it, whether it is signed, and its menu."""
    with st.container(horizontal=True, vertical_alignment="center"):
        if follows_another:
            st.markdown(":material/subdirectory_arrow_right:", width="content")
        fields.button(
            plain(entry.title), f"open {entry.id}", partial(open_stored, entry), icon=":material/folder_open:"
        )
        kinds = ["Annual review"] if pedigree.is_review else []
        if pedigree.revision > 1:
            kinds.append(f"Revision {pedigree.revision}")
        if signed := pedigree.sign_off:
            st.badge("Signed", icon=":material/task_alt:", color="green")
            state = f"Signed by {signed.by} on {signed.time:%d %b %Y}"
        else:
            state = f"Changed {entry.updated:%d %b %Y, %H:%M} UTC"
        st.caption(plain(" · ".join([*kinds, state])))
        with st.popover("Manage", key=f"manage {entry.id}", type="tertiary"):
            manage(entry)


def reopen(listed: list[Listed]) -> None:
    """List the stored sessions, with a search by title and a switch to the archived ones where those are of use."""
    search = ""
    shows_archived = False
    with st.container(horizontal=True, vertical_alignment="center"):
        st.header("Reopen", anchor=False)
        if len(listed) > MOST_WITHOUT_SEARCH:
            search = st.text_input("Find", placeholder="Find by title", label_visibility="collapsed", width=220)
        if any(entry.archived for entry in listed):
            shows_archived = st.toggle("Show the archived")
    matches = [entry for entry in listed if entry.archived == shows_archived and search.lower() in entry.title.lower()]
    entries = {entry.id: entry for entry in matches}
    shown = 0
    for line in lines_of_descent(sessions.pedigrees(matches)):
        if shown >= MOST_LISTED:
            break
        with st.container(gap="xsmall"):
            for pedigree in line:
                stored_session(entries[pedigree.id], pedigree, follows_another=pedigree is not line[0])
        shown += len(line)
    if len(matches) > shown:
        st.caption(f"And {len(matches) - shown} older ones. Find them by title.")


heading(
    "pdprior", "Turn an expert's judgement and a default history into a probability of default (PD), with a record."
)
three_steps()
own_work, examples = st.columns(2, gap="medium")
with own_work:
    with st.form("begin"):
        st.header("Begin a session", anchor=False)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            fields.text("Title", *new_title.bound, placeholder="Corporate loans, 2027 review", max_chars=200)
            fields.button("Begin", "begin", begin, in_form=True, type="primary")
    with st.container(border=True):
        st.header("Import a session", anchor=False)
        label = "An exported JSON file. It opens as a new session."
        files.uploader(label, "import", import_file, max_upload_size=MAX_FILE_BYTES // 10**6)
with examples, st.container(border=True, height="stretch"):
    st.header("See a worked example", anchor=False)
    for key, example in EXAMPLES.items():
        offer_example(example.title, example.lesson, key, partial(open_example, key))
    offer_example(scale_example.TITLE, scale_example.LESSON, "scale", open_scale_example)
    st.caption(
        "The first two have an expert's published answers, and a robust weight of 0 so that they reproduce the papers. "
        "Everything else is simulated."
    )

if everything := sessions.listing():
    reopen(everything)
