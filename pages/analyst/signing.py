"""Signing a session off, and the ways on from one that is signed."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pdprior.engine.errors import Notice
from pdprior.pages.common import display, fields, steps
from pdprior.pages.common.display import plain
from pdprior.pages.common.identity import repository, sign_in
from pdprior.pages.common.slots import in_browser
from pdprior.pages.common.state import Workspace, add_session, change, go_to
from pdprior.reports.tables import annual_tables, filing_tables
from pdprior.reports.tables.sign_off_tables import missing_table
from pdprior.sessions.actions import team_actions
from pdprior.sessions.actions.basis import EVERYTHING
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.headline import stored_figures
from pdprior.sessions.analysis.sign_off_checks import check_final_pds, check_inputs

#: By an error's code: the page that resolves it, the link's label, and the tab.
_ERROR_LINKS = {
    "no_new_year": ("data", "Add the new year's counts", ""),
    "unmatched_counts": ("data", "Add or match the grades", ""),
    "missing_prior": ("scale", "Give each grade a prior", "priors"),
    "external_stale": ("data", "Accept the priors again", "outside-history"),
    "no_decision": ("final", "Read the review and decide", "annual-review"),
    "final_pds_out_of_order": ("final", "Change the decision", "annual-review"),
}


def _open_successor(ws: Workspace, add: Callable[[str, str], str], page: str | None) -> None:
    """Open a new session that follows this one. `add` takes this one's id and a ticket, and returns the new id."""
    go_to(page, add_session(partial(add, ws.id), f"{add.__name__} {ws.id}"))


def next_review_button(ws: Workspace) -> None:
    """Draw the button that begins the annual review of a signed session, and opens it where the new counts are added."""
    fields.button(
        "Start next year's review",
        "next year",
        partial(_open_successor, ws, repository().review, "data"),
        help="It is a new session, in which these final PDs are the ones in use. This one stays as it is.",
        disabled=ws.role == "reviewer",
    )


def _render_errors(errors: list[Notice]) -> None:
    """Render each error that prevents the sign-off, with a link to the page that resolves it."""
    for error in errors:
        with st.container(gap=None):
            st.warning(f"**Cannot be signed yet.** {plain(error.message)}")
            if error.code in _ERROR_LINKS:
                steps.link(*_ERROR_LINKS[error.code])


def _show_what_is_signed(ws: Workspace) -> None:
    """Draw the final PDs in a sentence, and all that is still missing or casts doubt on them."""
    filing = filing_of(ws.session)
    display.answer(filing_tables.final_sentence(filing, ws.unit))
    if filing.review:
        st.markdown(
            plain(f"{annual_tables.verdict_sentence(filing.review)} {annual_tables.decision_sentence(filing.review)}")
        )
    missing = missing_table(filing)
    if missing.rows:
        display.table(missing)
    else:
        st.success("Nothing is missing, and there are no warnings.")


def _offer_sign_off(ws: Workspace) -> None:
    """Show what would be signed, and the button that signs it. Where nobody is signed in, ask for a name."""
    seen = ws.session
    signer = in_browser("signer", "")
    st.markdown(
        "Signing off stores the results and the final PDs, and freezes the session. Any later change needs a new revision."
    )
    errors = check_inputs(seen)
    if not errors:
        with display.progress("Computing the results…") as progress:
            # Computed now, so that signing holds the store's lock only briefly.
            stored_figures(seen, progress)
        errors = check_final_pds(seen)
    if not errors:
        _show_what_is_signed(ws)
    elif seen.has_priors:
        _render_errors(errors)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if not sign_in():
            fields.text("Your name", *signer.bound, max_chars=200, width=300)
        fields.button(
            "Sign off",
            "sign off",
            lambda: change(team_actions.sign_off, seen, None if sign_in() else signer.value),
            rests_on=EVERYTHING,
            type="primary",
            disabled=bool(errors) or bool(ws.waiting) or ws.is_read_only,
        )
    if not seen.has_priors:
        steps.link("elicit", "First get the expert's answers")


def signing(ws: Workspace) -> None:
    """Offer the sign-off or, once it is stored, say who signed and offer the ways on."""
    if signed := ws.stored.sign_off:
        st.success(
            plain(
                f"Revision {ws.session.revision} was signed off by {signed.by} on {signed.time:%d %B %Y}, and is frozen."
            )
        )
        with st.container(horizontal=True):
            revise = partial(_open_successor, ws, repository().revise, None)
            fields.button("Start a new revision", "revise", revise, disabled=ws.role == "reviewer")
            next_review_button(ws)
    elif ws.session.sign_off:
        st.warning("The sign-off is not stored yet. Keep this page open until it says so.")
    else:
        _offer_sign_off(ws)
