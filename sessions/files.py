"""A session as JSON, and the reading and safe writing of files."""

import json
import os
import shutil
import tempfile
from pathlib import Path

from pydantic import ValidationError

from pdprior.engine.errors import InputError
from pdprior.sessions.document import FORMAT_VERSION, Session
from pdprior.sessions.labels import file_problem

MAX_FILE_BYTES = 50_000_000
_WAY_OUT = "Export it again from the app that made it."


def to_json(session: Session) -> str:
    """The text of a session's file. It holds the session as it stands, and nothing that was replaced or removed."""
    return session.model_dump_json(indent=1, exclude={"undoable"}) + "\n"


def from_json(content: bytes | str, name: str = "The file") -> Session:
    """The session in a file from outside, whose size is limited. Any error calls the file by `name`."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{name} is larger than {MAX_FILE_BYTES // 10**6} MB, too large for a session file.")
    return parse(content, name)


def parse(content: bytes | str, name: str = "The stored session") -> Session:
    """Open a session of this or any earlier format version. `log_problems` says whether it was edited."""
    text, document = _decode_json(content, name)
    _require_known_version(document, name)
    try:
        return Session.model_validate_json(text)
    except ValidationError as error:
        raise InputError(f"{name} is not a valid session. {file_problem(error)} {_WAY_OUT}") from None
    except ValueError:
        raise InputError(f"{name} holds characters that are not valid text. {_WAY_OUT}") from None


def _decode_json(content: bytes | str, name: str) -> tuple[str, object]:
    """The content as text without a byte order mark, and the JSON value that it holds."""
    try:
        text = content if isinstance(content, str) else content.decode(json.detect_encoding(content))
        text = text.lstrip("\ufeff")
        return text, json.loads(text, object_pairs_hook=_dict_without_repeated_keys)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a session file.") from None
    except UnicodeDecodeError:
        raise InputError(f"{name} is not Unicode text, so it is not a session file. {_WAY_OUT}") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}: {error.msg}"
        raise InputError(f"{name} is truncated, damaged or not JSON ({where}). {_WAY_OUT}") from None
    except ValueError as error:
        raise InputError(f"{name} is damaged: {str(error)[:80]}. {_WAY_OUT}") from None


def _dict_without_repeated_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Refuse a key that is given twice, since a reader of the file and the program could then see different values."""
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("a key appears twice in one object")
    return members


def _require_known_version(document: object, name: str) -> None:
    """Refuse JSON that has no format version, or one from a later release."""
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{name} is not a pdprior session: it has no valid format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer pdprior; this one reads up to {FORMAT_VERSION}. "
            "Upgrade pdprior to open it."
        )


def read_session(path: Path) -> Session:
    """The session in the file at this path. A file that cannot be read or used raises an `InputError`."""
    try:
        with path.open("rb") as file:
            return from_json(file.read(MAX_FILE_BYTES + 1), f"'{path.name}'")
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None


def write_file(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, so that a failure leaves an earlier file of that name as it was.

    A new file has mode 0600. An earlier file's mode stays, and so does a link to it.
    """
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe is written to, and must never be replaced.
            target.write_bytes(content)
        else:
            _write_and_swap_in(target, content)
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}. Choose another place.") from None


def _write_and_swap_in(target: Path, content: bytes) -> None:
    """Write to a hidden file beside the target, and rename it once it is complete."""
    # mkstemp creates the file exclusively, with mode 0600.
    descriptor, name = tempfile.mkstemp(prefix=f".{target.name}.", suffix=".part", dir=target.parent)
    partial = Path(name)
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
