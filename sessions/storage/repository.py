"""Stored sessions, as one caller may see and change them. Every read and write checks the caller's role afresh."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import sqlalchemy as sql

from pdprior.engine.errors import InputError, StoreError
from pdprior.sessions.actions import review_actions, team_actions
from pdprior.sessions.actions.undo import with_undo
from pdprior.sessions.document import Session
from pdprior.sessions.log import Action, apply
from pdprior.sessions.storage.access import MEMBER_ROLES, Denied, Role, expert_view, require_own_changes
from pdprior.sessions.storage.attempts import Attempts
from pdprior.sessions.storage.descent import Pedigree
from pdprior.sessions.storage.documents import session_of, text_of
from pdprior.sessions.storage.merging import refuse_conflicts
from pdprior.sessions.storage.schema import links, members, sessions
from pdprior.sessions.storage.store import Store

MAX_LINK_DAYS = 90
#: The width of the store's column for an e-mail address.
_LONGEST_ADDRESS = 320
_SESSION_ID = re.compile(r"[0-9a-f]{1,32}")
_EDITORS: tuple[Role, ...] = ("owner", "editor")
_NOT_FOUND = "That session does not exist, or you have no access to it. Ask its owner, or choose one on the Start page."
_MOST_PEDIGREES = 20_000

#: By a session's id and the time of its last change.
_pedigrees: dict[tuple[str, datetime], Pedigree] = {}


@dataclass(frozen=True)
class Listed:
    """One line in a person's list of sessions, with their role in that session."""

    id: str
    title: str
    updated: datetime
    archived: bool
    role: Role


@dataclass(frozen=True)
class Opened:
    """A session as its caller may see it, and the caller's role in it."""

    session: Session
    role: Role


def _timestamp(time: datetime) -> str:
    """A UTC time as the store keeps it: text of fixed width, which therefore sorts in order of time."""
    return time.isoformat(timespec="microseconds")


def _now() -> str:
    return _timestamp(datetime.now(UTC))


def row_of(session: Session) -> dict[str, str]:
    """The session's title, document and time of update, which is now, by their columns in the store."""
    # PostgreSQL's text cannot hold a zero byte.
    return {"title": session.about.title.replace("\0", ""), "updated": _now(), "document": text_of(session)}


def new_id() -> str:
    """A random id for a stored session."""
    return secrets.token_hex(8)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _read_session(connection: sql.Connection, session_id: str) -> Session:
    """The stored session with this id, whoever asks: the caller must have checked the role."""
    text = connection.scalar(sql.select(sessions.c.document).where(sessions.c.id == session_id))
    if text is None:
        raise Denied(_NOT_FOUND)
    return session_of(text)


def _lock_session(connection: sql.Connection, session_id: str) -> None:
    """Hold the session until the transaction ends, so that writers take turns."""
    # Any write takes the row's lock in PostgreSQL and the file's in SQLite. This one changes nothing.
    connection.execute(sessions.update().where(sessions.c.id == session_id).values(archived=sessions.c.archived))


def require_unfrozen(session: Session) -> None:
    """Refuse to change a session that is signed off."""
    if session.sign_off:
        raise Denied(
            "This session is signed off and frozen. To change it, start a new revision under Team and sign-off."
        )


def _apply_actions(session: Session, actions: Sequence[Action], actor: str, can_undo: bool = False) -> Session:
    """The session with each action done and logged, unless it is frozen. `can_undo` also keeps what they replace."""
    require_unfrozen(session)
    for action in actions:
        changed = apply(session, action, actor)
        session = with_undo(session, changed) if can_undo else changed
    return session


def _write_session(connection: sql.Connection, session_id: str, session: Session) -> None:
    connection.execute(sessions.update().where(sessions.c.id == session_id).values(**row_of(session)))


class Repository:
    """The stored sessions that one person may open, each under their role in it.

    `person` is whoever signed in. None is the user of a laptop or the operator at the command line, who owns everything.
    """

    def __init__(self, store: Store, person: str | None = None) -> None:
        if person == "":
            raise Denied("Sign in to do that.")
        self._store = store
        self._person = person
        #: The name under which their changes are logged.
        self.actor = person or "local user"

    def _require_role(
        self, connection: sql.Connection, session_id: str, roles: Sequence[Role], writing: bool = False
    ) -> Role:
        """The caller's role in the session, which must be one of `roles`. With `writing`, the session is locked first."""
        if not _SESSION_ID.fullmatch(session_id):
            raise Denied(_NOT_FOUND)
        if writing:
            _lock_session(connection, session_id)
        if self._person is None:
            query = sql.select(sql.literal("owner")).where(sessions.c.id == session_id)
        else:
            query = sql.select(members.c.role).where(
                members.c.session_id == session_id, members.c.person == self._person
            )
        held_role = connection.scalar(query)
        if held_role is None:
            raise Denied(_NOT_FOUND)
        for role in roles:
            if role == held_role:
                return role
        raise Denied(
            f"Only an {' or '.join(roles)} can do that, and you are this session's {held_role}. Ask its owner."
        )

    def listing(self) -> list[Listed]:
        """Every session that the caller may open, archived or not, with the latest change first."""
        role = members.c.role if self._person else sql.literal("owner")
        query = sql.select(sessions.c.id, sessions.c.title, sessions.c.updated, sessions.c.archived, role.label("role"))
        if self._person:
            query = query.join_from(sessions, members).where(members.c.person == self._person)
        with self._store.transaction() as connection:
            rows = connection.execute(query.order_by(sessions.c.updated.desc())).all()
        return [Listed(row.id, row.title, datetime.fromisoformat(row.updated), row.archived, row.role) for row in rows]

    def pedigrees(self, listed: Sequence[Listed]) -> list[Pedigree]:
        """Where each of these sessions from `listing` stands. A session is read only if it has changed since the last call."""
        pedigrees = []
        for entry in listed:
            key = entry.id, entry.updated
            pedigree = _pedigrees.get(key)
            if pedigree is None:
                try:
                    pedigree = Pedigree.of(entry.id, self.open(entry.id).session)
                except InputError:
                    # One that cannot be read must not hide the others.
                    pedigree = Pedigree(entry.id, entry.title)
                if len(_pedigrees) >= _MOST_PEDIGREES:
                    _pedigrees.clear()
                _pedigrees[key] = pedigree
            pedigrees.append(pedigree)
        return pedigrees

    def _insert(self, connection: sql.Connection, session: Session, people: dict[str, str], ticket: str) -> str:
        """Store a new session with the roles of these `people`, and return its id. A `ticket` adds only one session."""
        # The same ticket gives the same id, by which a second call finds the first one's session.
        session_id = _sha256(f"{self.actor} {ticket}")[:16] if ticket else new_id()
        if connection.scalar(sql.select(sessions.c.id).where(sessions.c.id == session_id)):
            return session_id
        # A new session has made no change of its own, and an imported file must not bring what an undo would restore.
        fresh = session.model_copy(update={"undoable": ()})
        connection.execute(sessions.insert().values(id=session_id, **row_of(fresh)))
        for person, role in people.items():
            connection.execute(members.insert().values(session_id=session_id, person=person, role=role))
        return session_id

    def add(self, session: Session, ticket: str = "") -> str:
        """Store a session that the caller will own, and return its id, which is new so that nothing is overwritten.

        Calls with the same random `ticket` add it only once.
        """
        people = {self._person: "owner"} if self._person else {}
        with self._store.transaction() as connection:
            return self._insert(connection, session, people, ticket)

    def open(self, session_id: str) -> Opened:
        """The whole session and the caller's role in it. Refuses a caller who has no role."""
        with self._store.transaction() as connection:
            role = self._require_role(connection, session_id, MEMBER_ROLES)
            return Opened(_read_session(connection, session_id), role)

    def change(
        self, session_id: str, actions: Sequence[Action], seen: Session | None = None, attempts: Attempts | None = None
    ) -> Session:
        """Do the actions on the session as it now stands, and return the result once it is stored.

        `seen` is how it stood when they were chosen, and None overrules any conflict. `attempts` are the earlier tries
        at these actions, so that none is done twice.
        """
        attempts = attempts or Attempts()
        with self._store.transaction(attempts.begin()) as connection:
            role = self._require_role(connection, session_id, _EDITORS, writing=True)
            current = _read_session(connection, session_id)
            remaining, landed = attempts.remaining(actions, current)
            if not remaining:
                return current
            mine = _apply_actions(current, remaining, self.actor, can_undo=True)
            if mine.sign_off and role != "owner":
                raise Denied("Only an owner can sign a session off.")
            if seen and landed:
                # What an earlier try stored is the caller's own work, and no conflict.
                seen = landed
            refuse_conflicts(seen, current, mine)
            attempts.note(actions, current, mine)
            _write_session(connection, session_id, mine)
            if gone := {expert.id for expert in current.experts} - {expert.id for expert in mine.experts}:
                connection.execute(links.delete().where(links.c.session_id == session_id, links.c.expert.in_(gone)))
        return mine

    def copy(self, session_id: str, ticket: str = "") -> str:
        """Store a copy that the caller will own, and return its id. `ticket` is as for `add`."""
        return self.add(apply(self.open(session_id).session, team_actions.begin_copy, self.actor), ticket)

    def review(self, session_id: str, ticket: str = "") -> str:
        """Store next year's review with the same members and roles, and return its id. `ticket` is as for `add`."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, _EDITORS)
            signed = _read_session(connection, session_id)
        # Validating the signed session can run a fit, so no lock is held meanwhile.
        review = apply(signed, review_actions.begin_review, self.actor)
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, _EDITORS, writing=True)
            return self._insert(connection, review, _roles_by_person(connection, session_id), ticket)

    def revise(self, session_id: str, ticket: str = "") -> str:
        """Store a new revision for the same people, and return its id. The signed-off one stays as it is."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, _EDITORS, writing=True)
            revision = apply(_read_session(connection, session_id), team_actions.begin_revision, self.actor)
            return self._insert(connection, revision, _roles_by_person(connection, session_id), ticket)

    def archive(self, session_id: str, archived: bool = True) -> None:
        """Archive the session, or bring it back. Its experts' links do not work while it is archived."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, ("owner",), writing=True)
            connection.execute(sessions.update().where(sessions.c.id == session_id).values(archived=archived))

    def delete(self, session_id: str, title: str) -> None:
        """Delete the session with its links and roles. The caller confirms by giving its `title`."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, ("owner",), writing=True)
            if title.split() != _read_session(connection, session_id).about.title.split():
                raise InputError("Nothing was deleted. To confirm, type the session's title exactly.")
            connection.execute(links.delete().where(links.c.session_id == session_id))
            connection.execute(members.delete().where(members.c.session_id == session_id))
            connection.execute(sessions.delete().where(sessions.c.id == session_id))
        try:
            self._store.purge_deleted_rows()
        except StoreError as error:
            raise InputError(
                "The session is deleted, but the store's file could not be rebuilt, since it is busy or the disk is "
                "full. Some of the session's text may remain there until the next session is deleted."
            ) from error

    def people(self, session_id: str) -> dict[str, str]:
        """The role of each person who may open the session, by e-mail address."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, MEMBER_ROLES)
            return _roles_by_person(connection, session_id)

    def grant(self, session_id: str, person: str, role: str | None) -> None:
        """Give the person with this e-mail address a role in the session. None takes their access away."""
        person = person.strip().lower()
        is_usable_address = 0 < len(person) <= _LONGEST_ADDRESS and person.isprintable()
        if not is_usable_address or role not in (*MEMBER_ROLES, None):
            raise InputError("Give the person's e-mail address, and owner, editor or reviewer as the role.")
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, ("owner",), writing=True)
            connection.execute(members.delete().where(members.c.session_id == session_id, members.c.person == person))
            if role:
                connection.execute(members.insert().values(session_id=session_id, person=person, role=role))
            if self._person and "owner" not in _roles_by_person(connection, session_id).values():
                raise InputError("A session needs an owner. Make someone else one first.")

    def invite(self, session_id: str, expert_id: str, days: float) -> str:
        """Make and return a new secret for the expert's link, in place of any earlier one. Only its hash is kept."""
        if not 0 < days <= MAX_LINK_DAYS:
            raise InputError(f"A link lasts up to {MAX_LINK_DAYS} days.")
        token = secrets.token_urlsafe(32)
        expires = _timestamp(datetime.now(UTC) + timedelta(days=days))
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, _EDITORS, writing=True)
            # Looking the expert up refuses one who is not in the session.
            _read_session(connection, session_id).expert(expert_id)
            connection.execute(links.delete().where(links.c.session_id == session_id, links.c.expert == expert_id))
            connection.execute(
                links.insert().values(hash=_sha256(token), session_id=session_id, expert=expert_id, expires=expires)
            )
        return token

    def revoke(self, session_id: str, expert_id: str) -> None:
        """Withdraw the expert's link."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, _EDITORS, writing=True)
            connection.execute(links.delete().where(links.c.session_id == session_id, links.c.expert == expert_id))

    def link_expiries(self, session_id: str) -> dict[str, datetime]:
        """When each link to the session expires or has expired, by expert id."""
        with self._store.transaction() as connection:
            self._require_role(connection, session_id, MEMBER_ROLES)
            rows = connection.execute(
                sql.select(links.c.expert, links.c.expires).where(links.c.session_id == session_id)
            )
            return {row.expert: datetime.fromisoformat(row.expires) for row in rows}


def _roles_by_person(connection: sql.Connection, session_id: str) -> dict[str, str]:
    rows = connection.execute(sql.select(members.c.person, members.c.role).where(members.c.session_id == session_id))
    return dict(sorted((row.person, row.role) for row in rows))


class LinkRepository:
    """What a private link opens: one expert's own part of one session, whatever id is asked for."""

    actor = "expert by link"

    def __init__(self, store: Store, token: str) -> None:
        self._store = store
        self._hash = _sha256(token)

    def _session_and_expert_ids(self, connection: sql.Connection) -> tuple[str, str]:
        """The ids of the link's session and expert. Refuses a link that is unknown, expired or to an archived session."""
        query = sql.select(links.c.session_id, links.c.expert).join_from(links, sessions)
        row = connection.execute(
            query.where(links.c.hash == self._hash, links.c.expires > _now(), ~sessions.c.archived)
        ).first()
        if row is None:
            raise Denied(
                "This link is incomplete, has expired or was withdrawn. Your earlier answers are kept. Check the address, "
                "or ask the analyst for a new link."
            )
        return row.session_id, row.expert

    def open(self, session_id: str = "") -> Opened:
        """The link's session as its expert sees it. `session_id` is ignored."""
        with self._store.transaction() as connection:
            session_id, expert_id = self._session_and_expert_ids(connection)
            return Opened(expert_view(_read_session(connection, session_id), expert_id), "expert")

    def change(
        self, session_id: str, actions: Sequence[Action], seen: Session | None = None, attempts: Attempts | None = None
    ) -> Session:
        """Do the actions as `Repository.change` does, if they touch only the expert's own answers.

        Both `seen` and the result are the expert's view of the session. `session_id` is ignored.
        """
        attempts = attempts or Attempts()
        with self._store.transaction(attempts.begin()) as connection:
            session_id, _ = self._session_and_expert_ids(connection)
            _lock_session(connection, session_id)
            # The link is checked again, since it may have been withdrawn during the wait for the lock.
            session_id, expert_id = self._session_and_expert_ids(connection)
            current = _read_session(connection, session_id)
            view = expert_view(current, expert_id)
            remaining, landed = attempts.remaining(actions, current)
            if not remaining:
                return view
            # A rehearsal on the expert's view refuses any action that reads what the expert may not see.
            rehearsed = _apply_actions(view, remaining, self.actor)
            mine = _apply_actions(current, remaining, f"{current.expert(expert_id).name} (by link)")
            require_own_changes(current, mine, expert_id)
            if seen and landed:
                # What an earlier try stored is the expert's own work, and no conflict.
                seen = expert_view(landed, expert_id)
            refuse_conflicts(seen, view, rehearsed)
            attempts.note(actions, current, mine)
            _write_session(connection, session_id, mine)
        return expert_view(mine, expert_id)
