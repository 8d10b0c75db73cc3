"""Uploads. A file may name obligors, so it is held in one place, and only until it is used or its tab closes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from pdprior.engine.errors import InputError
from pdprior.engine.units import UNIT_NAMES, Unit
from pdprior.intake.reading import forget_cells
from pdprior.pages.common import fields, runtime
from pdprior.pages.common.display import plain
from pdprior.pages.common.entries import Field, attach
from pdprior.pages.common.slots import Slot
from pdprior.pages.common.state import visit

#: The choice of unit for a small table's rates that carry none.
UNITS = {"": "fraction, or ask if in doubt", **{str(unit): name for unit, name in UNIT_NAMES.items()}}
#: The largest upload of a small table, in megabytes.
SMALL_FILE_MB = 10


def unit_of(slot: Slot[str]) -> Unit | None:
    """The unit that this slot's choice from `UNITS` names, or None if it is left to the reader."""
    return next((unit for unit in UNIT_NAMES if unit == slot.value), None)


@dataclass
class HeldFiles:
    """The files that were given to one uploader, and are not used yet."""

    #: Each file's content, by its name.
    contents: dict[str, bytes] = field(default_factory=dict)
    #: Whatever a page has worked out from them.
    derived: dict[str, Any] = field(default_factory=dict)

    def hold(self, contents: dict[str, bytes]) -> None:
        """Hold these files in place of the earlier ones, and drop all that was read from those."""
        self.contents = contents
        self.derived = {}
        forget_cells()

    def forget(self) -> None:
        self.hold({})


@dataclass
class _Uploads:
    """All the files that one visit holds. Nothing else keeps them."""

    #: By the uploader's name and the session's scope.
    by_uploader: dict[str, HeldFiles] = field(default_factory=dict)

    def forget_all(self) -> bool:
        """Let go of every file. False if there was none."""
        had_any = any(files.contents for files in self.by_uploader.values())
        for files in self.by_uploader.values():
            files.forget()
        return had_any


def held(name: str) -> HeldFiles:
    """The files that the uploader of this name holds for the open session. They are forgotten when the tab closes."""
    tab = visit()
    uploads = tab.part(_Uploads)
    runtime.when_tab_closes(uploads.forget_all)
    return uploads.by_uploader.setdefault(f"{name} {tab.scope}", HeldFiles())


def uploader(label: str, name: str, take: Callable[[dict[str, bytes]], object], **options: Any) -> None:
    """Draw an uploader that hands `take` each file's content by its name, and is then empty again."""

    def read(_: Field, reported: Any) -> list[UploadedFile]:
        given = reported if isinstance(reported, list) else [reported]
        return [file for file in given if isinstance(file, UploadedFile)]

    def save(uploads: list[UploadedFile]) -> None:
        runtime.free(uploads)
        if uploads:
            take({upload.name: upload.getvalue() for upload in uploads})

    def draw(field: Field) -> None:
        st.file_uploader(label, key=field.key, disabled=fields.is_locked(), **options)

    # This starts the watch for the tab's closing, even if `take` holds nothing.
    held(name)
    attach(name, [], save, draw, kind="file", read=read)


def show_held(name: str, files: HeldFiles) -> None:
    """Draw the names of the held files, with a button that discards them."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(", ".join(files.contents)), width="content")
        fields.button("Discard", f"discard {name}", files.forget, needs_entries=False, type="tertiary")


def given_table(files: HeldFiles, cells: Slot[str]) -> tuple[str, bytes]:
    """The name and content of what `file_or_cells` was given. Raises InputError if it was given both."""
    if files.contents and cells.value.strip():
        raise InputError("There is both a file and a pasted table. Discard the file or empty the field, to say which.")
    pasted = "pasted cells", cells.value.encode()
    return next(iter(files.contents.items()), pasted)


def file_or_cells(label: str, name: str, files: HeldFiles, cells: Slot[str]) -> None:
    """Draw the two ways of giving a small table: an uploader, and a field to paste into."""
    left, right = st.columns(2)
    with left:
        uploader(label, name, files.hold, max_upload_size=SMALL_FILE_MB)
        if files.contents:
            show_held(name, files)
    with right:
        fields.long_text("Or paste the table", *cells.bound, height=95)
