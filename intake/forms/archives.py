"""Zipped and gzipped files. Unpacked, they must be within the limit of any other file."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from pdprior.engine.errors import InputError
from pdprior.intake.options import MAX_BYTES

_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_TABLE_SUFFIXES = {"", ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet", ".dta", ".xpt", ".sas7bdat"}
#: A workbook is a zip file too, and is known by members whose names start like these.
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "mimetype", "xl/")
_MOST_FILES = 200


def _read_at_most(file: IO[bytes] | gzip.GzipFile, most_bytes: int) -> bytes:
    """The file's content. A longer one is refused without being unpacked in full."""
    content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise InputError(
            f"The archive unpacks to more than the limit of {MAX_BYTES // 10**6} MB. Sum it to counts by year and grade first."
        )
    return content


def _names_of(paths: list[PurePosixPath]) -> list[str]:
    """A name for each member: its stem, or its whole path if stems repeat or its folder is named for a year."""
    stems = [path.stem for path in paths]
    folders = {path.parent for path in paths}
    has_a_folder_a_year = len(folders) > 1 and all(re.search(r"(19|20)\d\d", str(folder)) for folder in folders)
    return list(map(str, paths)) if has_a_folder_a_year or len(set(stems)) < len(stems) else stems


def _tables_in(archive: zipfile.ZipFile, notes: list[str]) -> dict[str, bytes]:
    """The members that may be tables, by name. Each of the others gets a note, unless it is a hidden file."""
    members = []
    for member in archive.infolist():
        path = PurePosixPath(member.filename)
        if member.is_dir() or path.name.startswith(".") or "__MACOSX" in path.parts:
            continue
        if path.suffix.lower() in _TABLE_SUFFIXES and path.stem.lower() != "readme":
            members.append(member)
        else:
            notes.append(f"'{path.name[:60]}' in the archive was not read.")
    if not members:
        raise InputError("The archive holds no table. Unpack it, and give the CSV or Excel file.")
    if len(members) > _MOST_FILES:
        raise InputError(f"The archive has more than {_MOST_FILES} tables. Put them in one.")
    tables: dict[str, bytes] = {}
    for name, member in zip(_names_of([PurePosixPath(member.filename) for member in members]), members, strict=True):
        if name in tables:
            raise InputError(f"The archive has two files called '{name[:60]}'. Keep one.")
        with archive.open(member) as file:
            tables[name] = _read_at_most(file, MAX_BYTES - sum(map(len, tables.values())))
    return tables


def unpacked(content: bytes, notes: list[str]) -> dict[str, bytes]:
    """The content of each file in an archive, by name. Anything but an archive comes back as one file named ""."""
    try:
        if content.startswith(_GZIP_SIGNATURE):
            return {"": _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), MAX_BYTES)}
        if content.startswith(_ZIP_SIGNATURE):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if not any(name.startswith(_WORKBOOK_MEMBERS) for name in archive.namelist()):
                    return _tables_in(archive, notes)
    except zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, UnicodeError:
        raise InputError(
            "The archive or workbook is damaged, or protected by a password. Save it again without one."
        ) from None
    return {"": content}
