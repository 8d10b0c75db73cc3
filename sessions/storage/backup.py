"""Backups of a whole store: a ZIP of ordinary session files, and an index of who may open each.

Experts' links are left out, so that restoring can never revive one that was revoked.
"""

import io
import json
import re
import zipfile
import zlib
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import sqlalchemy as sql
from pydantic import Field, TypeAdapter, ValidationError

from pdprior.elicitation.statements import Frozen
from pdprior.engine.errors import InputError, Remedy
from pdprior.sessions.document import Session
from pdprior.sessions.files import MAX_FILE_BYTES, parse
from pdprior.sessions.storage.repository import new_id, row_of
from pdprior.sessions.storage.schema import members, sessions
from pdprior.sessions.storage.store import Store

_INDEX = "index.json"
_MAX_UNPACKED_FILE_BYTES = 5 * MAX_FILE_BYTES
_TITLE_PATTERN = re.compile(rb'"title":\s*"((?:[^"\\]|\\.){1,800})"')
_ZIP_ERRORS = (OSError, zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError)


class _IndexEntry(Frozen):
    """What a backup holds of one session besides its document."""

    id: Annotated[str, Field(pattern=r"^[0-9a-f]{1,32}$")]
    updated: datetime
    archived: bool
    people: dict[str, Literal["owner", "editor", "reviewer"]]


@dataclass(frozen=True)
class Backup:
    """The content of a backup's ZIP file."""

    content: bytes
    intact_count: int
    #: A message for each damaged session. The ZIP file holds those too, byte for byte, so that they can be repaired.
    errors: list[str]


@dataclass
class RestoreResult:
    """How many of a backup's sessions were added and were present already, and a message for each damaged one."""

    added_count: int = 0
    present_count: int = 0
    errors: list[str] = field(default_factory=list)


def _describe_session(session_id: object, title: bytes | None) -> str:
    """Return the name of a session for an error message: its id, and its title if that is known."""
    name = f"Session {str(session_id)[:32]}"
    return f"{name} ('{title.decode(errors='replace')}')" if title else name


def _require_restorable_size(byte_count: int, name: str) -> None:
    """Refuse a file of the backup whose uncompressed `byte_count` exceeds that of any session."""
    if byte_count > _MAX_UNPACKED_FILE_BYTES:
        raise InputError(f"{name} is larger than {_MAX_UNPACKED_FILE_BYTES // 10**6} MB, too large to restore.")


def _parse_entry(fields: dict[str, Any], name: str) -> _IndexEntry:
    """Validate the index entry of the session `name`."""
    try:
        return _IndexEntry.model_validate(fields)
    except ValidationError:
        raise InputError(f"{name} has an invalid id, time of update or role.") from None


def _select_as_bytes(connection: sql.Connection, column: sql.Column[str]) -> sql.ColumnElement[bytes]:
    """Return `column` as UTF-8 bytes. In SQLite, decoding one row's invalid text would abort the whole query."""
    if connection.dialect.name == "sqlite":
        return sql.cast(column, sql.LargeBinary)
    return sql.func.convert_to(column, "UTF8", type_=sql.LargeBinary)


def back_up(store: Store) -> Backup:
    """Back up every session in `store`, and check that each can be restored."""
    if not store.exists():
        raise InputError(
            f"There is no pdprior store in {store.place}, so nothing was backed up. Check the store's address.",
            remedies=(Remedy("store"),),
        )
    buffer = io.BytesIO()
    index, errors = [], []
    with store.snapshot() as connection, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        all_members = connection.execute(sql.select(members)).all()
        title = _select_as_bytes(connection, sessions.c.title).label("title")
        document = _select_as_bytes(connection, sessions.c.document).label("document")
        query = sql.select(sessions.c.id, sessions.c.updated, sessions.c.archived, title, document)
        for row in connection.execute(query):
            archive.writestr(f"{row.id}.json", row.document)
            people = {member.person: member.role for member in all_members if member.session_id == row.id}
            index.append({"id": row.id, "updated": row.updated, "archived": row.archived, "people": people})
            name = _describe_session(row.id, row.title)
            try:
                _parse_entry(index[-1], name)
                _require_restorable_size(len(row.document), name)
                parse(row.document, name)
            except InputError as error:
                errors.append(str(error))
        archive.writestr(_INDEX, json.dumps(index))
    return Backup(buffer.getvalue(), len(index) - len(errors), errors)


def _read_member(archive: zipfile.ZipFile, file_name: str, name: str) -> bytes:
    """Return the content of `file_name` in `archive`. Errors refer to it as `name`."""
    try:
        _require_restorable_size(archive.getinfo(file_name).file_size, name)
        return archive.read(file_name)
    except InputError:
        # It is a ValueError too, but has a better message than the one below.
        raise
    except _ZIP_ERRORS:
        raise InputError(f"{name} is missing from the ZIP file, or cannot be decompressed.") from None


def _read_session(archive: zipfile.ZipFile, fields: dict[str, Any]) -> tuple[_IndexEntry, Session]:
    """Return the validated index entry `fields` and its session. Raises an `InputError` that names a damaged one."""
    session_id = fields.get("id")
    content = _read_member(archive, f"{session_id}.json", _describe_session(session_id, None))
    title_match = _TITLE_PATTERN.search(content)
    name = _describe_session(session_id, title_match[1] if title_match else None)
    return _parse_entry(fields, name), parse(content, name)


def _has_session(connection: sql.Connection, condition: sql.ColumnElement[bool]) -> bool:
    """Whether any stored session meets the condition."""
    return bool(connection.scalar(sql.select(sessions.c.id).where(condition).limit(1)))


def _restore_session(connection: sql.Connection, entry: _IndexEntry, session: Session) -> bool:
    """Add one session and its people, unless the store has it already. Returns whether it was added."""
    row = row_of(session)
    row["updated"] = entry.updated.isoformat(timespec="microseconds")
    session_id = entry.id
    if _has_session(connection, sessions.c.id == entry.id):
        # The same document may be there under another id, from an earlier restoring.
        if _has_session(connection, sessions.c.document == row["document"]):
            return False
        session_id = new_id()
    connection.execute(sessions.insert().values(id=session_id, archived=entry.archived, **row))
    for person, role in entry.people.items():
        connection.execute(members.insert().values(session_id=session_id, person=person, role=role))
    return True


def restore(store: Store, path: Path) -> RestoreResult:
    """Add the intact sessions of the backup at `path` to `store`, in one transaction, and skip the damaged ones.

    One that differs from the store's comes back beside it, under a new id.
    """
    result = RestoreResult()
    with ExitStack() as stack:
        try:
            archive = stack.enter_context(zipfile.ZipFile(path))
            index = TypeAdapter(list[dict[str, Any]]).validate_json(_read_member(archive, _INDEX, _INDEX))
        except _ZIP_ERRORS:
            raise InputError(f"'{path.name}' is missing, damaged or no pdprior backup. Nothing was restored.") from None
        connection = stack.enter_context(store.transaction())
        for fields in index:
            try:
                entry, session = _read_session(archive, fields)
            except InputError as error:
                result.errors.append(str(error))
                continue
            if _restore_session(connection, entry, session):
                result.added_count += 1
            else:
                result.present_count += 1
    return result
