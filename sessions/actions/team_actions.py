"""Sharing, confirming, signing off, and starting again from a copy."""

from collections.abc import Sequence

from pdprior.engine import VERSION
from pdprior.engine.errors import InputError
from pdprior.sessions.analysis.headline import stored_figures
from pdprior.sessions.analysis.pooling import panel_rounds
from pdprior.sessions.analysis.progress import is_confirmed
from pdprior.sessions.analysis.sign_off_checks import check_final_pds, check_inputs
from pdprior.sessions.document import Confirmation, Origin, Results, Session, SignOff
from pdprior.sessions.log import Edit

#: A title has at most 200 characters, and a copy's needs room for an ending such as " (next review)".
_LONGEST_BASE_TITLE = 180
_LONGEST_NAME = 200


def share_overlay(edit: Edit, shared: bool) -> str:
    """Let remote experts see everyone's newest rounds as they are now, without names or rationales; or stop that."""
    session = edit.session
    if not shared:
        session.shared_rounds = []
        return "Stopped sharing the panel's overlay"
    session.shared_rounds = [round_.id for grade in session.grades for round_ in panel_rounds(session, grade.id)]
    return "Shared the panel's anonymous overlay"


def confirm(edit: Edit, round_id: str) -> str:
    """Record that a round is its expert's final view."""
    session = edit.session
    round_ = session.round(round_id)
    if not is_confirmed(session, round_id):
        session.confirmations.append(Confirmation(round=round_id, by=edit.actor, time=edit.time))
    return f"Confirmed {session.round_label(round_)} as final for {session.grade(round_.grade).name}"


def confirm_all(edit: Edit, round_ids: Sequence[str]) -> str:
    """Record that each of these rounds is its expert's final view."""
    return "; ".join([confirm(edit, round_id) for round_id in round_ids])


def sign_off(edit: Edit, seen: Session, name: str | None = None) -> str:
    """Store the session's figures and freeze it. It is refused if anything was logged after the state `seen`.

    `name` is the signer's, where whoever acts has not signed in.
    """
    session = edit.session
    signer = edit.actor if name is None else name.strip()
    if name is not None and not 0 < len(signer) <= _LONGEST_NAME:
        raise InputError(f"A sign-off needs the name of whoever signs, in at most {_LONGEST_NAME} characters.")
    if session.log[-1:] != seen.log[-1:]:
        raise InputError("The session has changed since you last looked. Review it, then sign it off.")
    if errors := check_inputs(session) or check_final_pds(session):
        raise InputError(errors[0].message, remedies=errors[0].remedies)
    session.results = Results(version=VERSION, figures=stored_figures(session))
    session.sign_off = SignOff(by=signer, time=edit.time)
    return "Signed the session off" if signer == edit.actor else f"Signed the session off as {signer}"


def derive(edit: Edit, title: str, revision: int = 1) -> str:
    """Make the working copy a new session that names the old one as its origin, and is not signed off."""
    session = edit.session
    old_title = session.about.title
    session.origin = Origin(title=old_title, hash=session.log[-1].hash if session.log else "")
    session.revision = revision
    session.sign_off = None
    session.about = session.about.changed(title=title)
    if revision > 1:
        return f"Began revision {revision}"
    return f"Copied from '{old_title}'"


def base_title(session: Session) -> str:
    """The session's title without its revision's number, and short enough to take another ending."""
    return session.about.title.removesuffix(f" (revision {session.revision})")[:_LONGEST_BASE_TITLE]


def begin_copy(edit: Edit) -> str:
    """Make the working copy a separate session, at revision 1."""
    return derive(edit, f"{base_title(edit.session)} (copy)")


def begin_revision(edit: Edit) -> str:
    """Make the working copy the session's next revision."""
    revision = edit.session.revision + 1
    return derive(edit, f"{base_title(edit.session)} (revision {revision})", revision)
