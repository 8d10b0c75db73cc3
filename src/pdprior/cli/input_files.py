"""The files that a command is given: reading the default data, and keeping inputs from being overwritten."""

import sys
from dataclasses import asdict
from functools import cache
from pathlib import Path

from pdprior.cli.options import FileOptions
from pdprior.cli.output import print_lines, progress_bar
from pdprior.engine.errors import InputError
from pdprior.intake.forms.grid import read_grid
from pdprior.intake.options import GRADE_LISTS, ReadOptions, split_names
from pdprior.intake.questions import Question
from pdprior.intake.reading import read_bytes
from pdprior.sessions.document import Data
from pdprior.sessions.importing.data_files import data_from, read_like


def _columns_by_role(entries: list[str]) -> dict[str, str]:
    """The column that each role is given by entries of the form ROLE=NAME. Of two for one role the last is used."""
    pairs = []
    for entry in entries:
        role, _, name = entry.partition("=")
        if not name:
            raise InputError("--column takes ROLE=NAME, such as obligors=Kunden.")
        pairs.append((role, name))
    columns = dict(pairs)
    for role, name in pairs:
        if name != columns[role]:
            print_lines([f"Note: --column names two columns for {role}, and '{columns[role]}' is used."], sys.stderr)
    return columns


def _read_options(file_options: FileOptions) -> ReadOptions:
    """The command line's options for reading a file, in the form that the reader takes."""
    values = asdict(file_options)
    columns = _columns_by_role(values.pop("column") or [])
    for name in GRADE_LISTS:
        values[name] = split_names(values[name] or "")
    return ReadOptions(columns, **values)


def load_data(file: Path, file_options: FileOptions, earlier: Data | None = None, needs_order: bool = True) -> Data:
    """The counts in a file of defaults, in the form that a session stores.

    It is read as a file with the same headings in `earlier` was, wherever the options are silent.
    """
    options = _read_options(file_options)
    content = read_bytes(file)
    with progress_bar("Reading") as progress:
        grid_in = cache(lambda encoding: read_grid(content, encoding, progress))
        return data_from(read_like(earlier, grid_in, options, needs_order), content, file.name)


def load_outside_data(file: Path, file_options: FileOptions) -> Data:
    """The counts in an outside history's file. The options for reading apply to it only where its reading is in doubt."""
    try:
        try:
            return load_data(file, FileOptions())
        except Question:
            return load_data(file, file_options)
    except InputError as error:
        raise error.about(file.name) from None


def protect_inputs(save: Path | None, *inputs: Path | None, flag: str = "--save") -> None:
    """Refuse a path to save to that is one of the inputs. None is a file that was not given."""
    if save and save.resolve() in [path.resolve() for path in inputs if path]:
        raise InputError(f"{flag} would overwrite '{save}', which is an input or another output. Choose another name.")
