"""A file of defaults becomes a session's data."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

from pdprior.engine.errors import InputError
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.options import ReadOptions
from pdprior.intake.reading import Reading, read_defaults
from pdprior.intake.reuse import EarlierFile, GridIn, reused_options
from pdprior.sessions.document import Data, FileReading, GradeCounts


def data_from(reading: Reading, content: bytes | None, name: str) -> Data:
    """The counts and exposures that were read from a file, with its name, its options and the SHA-256 of any `content`."""
    counts = tuple(
        GradeCounts.of(grade, history).changed(exposure=reading.exposures.get(grade))
        for grade, history in reading.histories.items()
    )
    told = None
    if answers := reading.options.as_answers:
        told = FileReading(
            headings=tuple(map(shown, reading.headings)), options=tuple(answers), labels=tuple(reading.labels)
        )
    sha256 = None if content is None else hashlib.sha256(content).hexdigest()
    return Data(counts=counts, source=name, sha256=sha256, notes=tuple(reading.notes), reading=told)


class Precedent(NamedTuple):
    """An earlier file with the same headings, and those of its options that hold for the new one."""

    source: str
    options: ReadOptions

    @property
    def note(self) -> str:
        return f"It is read as {self.source} was, since the headings are the same."


def precedent_in(earlier: Data | None, grid_in: GridIn) -> Precedent | None:
    """The latest of the files behind these data that has the new file's headings, and options for it."""
    for file in reversed(earlier.files if earlier else []):
        if file.reading:
            told = EarlierFile(
                ReadOptions.from_answers(file.reading.options), file.reading.headings, file.reading.labels
            )
            options = reused_options(told, grid_in)
            if options:
                return Precedent(file.source, options) if options.given else None
    return None


def read_like(earlier: Data | None, grid_in: GridIn, options: ReadOptions, needs_order: bool) -> Reading:
    """A file's reading under these options and, where they are silent, under those of a precedent in `earlier`."""
    precedent = precedent_in(earlier, grid_in)
    if precedent is None:
        return read_defaults(grid_in(options.encoding), options, needs_order=needs_order)
    options = precedent.options.overridden_by(options)
    try:
        reading = read_defaults(grid_in(options.encoding), options, needs_order=needs_order)
    except InputError as error:
        raise error.about(f"Read as {precedent.source} was") from None
    return replace(reading, notes=[precedent.note, *reading.notes])
