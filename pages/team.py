"""Who has answered, who has access, and is the work finished?"""

from datetime import UTC, datetime
from functools import partial
from urllib.parse import urljoin

import streamlit as st

from pdprior.pages.analyst.brief import brief
from pdprior.pages.analyst.experts import remove_expert_button
from pdprior.pages.analyst.signing import signing
from pdprior.pages.common import display, fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.identity import repository, sign_in
from pdprior.pages.common.notation import Number
from pdprior.pages.common.slots import in_browser
from pdprior.pages.common.state import change, complain, doing, workspace
from pdprior.reports.tables.panel_tables import progress_table
from pdprior.sessions.actions import session_actions, team_actions
from pdprior.sessions.storage.access import MEMBER_ROLES
from pdprior.sessions.storage.repository import MAX_LINK_DAYS

USUAL_LINK_DAYS = 14

ws = workspace("Team and sign-off")
session = ws.session
sessions = repository()
# The id of the expert who is to get a link, and of one whose link a new one would cancel.
invitee = in_browser("invitee", session.panel[0].id if session.panel else "")
link_to_replace = in_browser("link to replace", "")
if all(expert.id != invitee.value for expert in session.panel):
    invitee.clear()
link_days = in_browser("link days", USUAL_LINK_DAYS)


def add_invitee(name: str) -> bool:
    """Add an expert, and choose them for the next link. False if the name is refused."""
    if not change(session_actions.add_expert, name):
        return False
    return invitee.set(ws.session.experts[-1].id)


def make_link(expert_id: str) -> bool:
    """Make a private link for this expert, in place of any earlier one, and keep its secret to be shown."""
    ws.new_link = expert_id, sessions.invite(ws.id, expert_id, link_days.value)
    return link_to_replace.clear()


def invite(now: datetime) -> bool:
    """Make a link for the chosen expert, or ask first if they have one that is valid at this time. It needs a brief."""
    if not (ws.session.about.brief.strip() or ws.session.about.portfolio.strip()):
        return complain("Write a brief first: the expert would not know which loans to judge. A sentence is enough.")
    expiry = sessions.link_expiries(ws.id).get(invitee.value)
    if expiry is not None and expiry > now:
        return link_to_replace.set(invitee.value)
    return make_link(invitee.value)


def revoke_link(expert_id: str) -> None:
    sessions.revoke(ws.id, expert_id)
    link_to_replace.clear()
    ws.new_link = None


def invitation_fields(names: dict[str, str], expiries: dict[str, datetime], now: datetime) -> None:
    """Draw the row that adds an expert, and makes or revokes their link. Names and links' expiries are by expert id."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields.adder("Add an expert", "invited", add_invitee, width=200)
        fields.choice("Expert", names, *invitee.bound, width=200)
        fields.number(
            "Days the link lasts", *link_days.bound, Number(least=1, most=MAX_LINK_DAYS, is_whole=True), width=150
        )
        fields.button("Make a private link", "invite", partial(invite, now), type="primary")
        # A link can be revoked even after the sign-off.
        with fields.locked(ws.role == "reviewer"):
            has_link = invitee.value in expiries
            revoke = partial(revoke_link, invitee.value)
            fields.button("Revoke", f"revoke {invitee.value}", revoke, disabled=not has_link)
        if invitee.value in names:
            remove_expert_button(ws, session.expert(invitee.value))


def ask_before_replacing_link(name: str) -> None:
    """Ask whether the link of the chosen expert, who has this name, should give way to a new one."""
    st.warning(plain(f"{name} has a link already. A new one cancels it, and {name}'s answers stay."))
    with st.container(horizontal=True):
        fields.button("Replace the link", f"replace link {invitee.value}", partial(make_link, invitee.value))
        fields.button("Keep the old link", "keep link", link_to_replace.clear, needs_entries=False)


def show_new_link(names: dict[str, str]) -> None:
    """Show the link that was made last, if it is the chosen expert's."""
    if not ws.new_link:
        return
    expert_id, secret = ws.new_link
    if expert_id == invitee.value:
        st.markdown(plain(f"Send this to {names[expert_id]} now: it is not kept."))
        st.code(urljoin(st.context.url or "", f"./?link={secret}"), language=None, wrap_lines=True)


def sharing_buttons() -> None:
    """Let the analyst show remote experts each other's rounds, without names, and stop that."""
    with st.container(horizontal=True, vertical_alignment="center"), fields.locked(ws.is_read_only):
        label = "Share the newest rounds" if session.shared_rounds else "Share the panel's anonymous overlay"
        fields.button(label, "share", doing(team_actions.share_overlay, True), disabled=not session.rounds)
        if session.shared_rounds:
            fields.button("Stop sharing", "stop sharing", doing(team_actions.share_overlay, False))


def remote_experts() -> None:
    """Draw the brief, the experts' private links, how far each expert has come, and the sharing of their rounds."""
    expiries = sessions.link_expiries(ws.id)
    now = datetime.now(UTC)
    names = {expert.id: expert.name for expert in session.panel}
    with fields.locked(ws.is_read_only):
        brief(ws)
        invitation_fields(names, expiries, now)
        if link_to_replace.value == invitee.value and invitee.value in names:
            ask_before_replacing_link(names[invitee.value])
    show_new_link(names)
    display.table(progress_table(session, expiries, now))
    if not sign_in():
        st.caption(
            "Without sign-in, only the account that started this app can open its sessions, unless that check was "
            "switched off at the start. On a server, set sign-in up first."
        )
    sharing_buttons()


def people() -> None:
    """List who has access to the session, and let its owner give and take access. It needs sign-in."""
    if not sign_in():
        st.info("Roles need sign-in, which is not set up here. On this computer you can open and change every session.")
        return
    for person, role in sessions.people(ws.id).items():
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(plain(f"{person}: {role}"), width=380)
            remove = partial(sessions.grant, ws.id, person, None)
            fields.button("Remove", f"remove {person}", remove, disabled=ws.role != "owner")
    address = in_browser("person", "")
    new_role = in_browser("role", "editor")

    def grant() -> None:
        sessions.grant(ws.id, address.value, new_role.value)
        address.clear()

    with st.form("grant", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        fields.text("E-mail address", *address.bound, width=300)
        note = "Editors change the session. Reviewers only read it."
        fields.choice("Role", {str(role): role for role in MEMBER_ROLES}, *new_role.bound, width=150, help=note)
        fields.button("Give access", "grant", grant, in_form=True, disabled=ws.role != "owner")


display.tabs("team", {"Remote experts": remote_experts, "People": people, "Sign-off": partial(signing, ws)})
