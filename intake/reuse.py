"""Read a file as an earlier one with the same headings was read."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from pdprior.engine.errors import InputError
from pdprior.intake.account import Findings
from pdprior.intake.forms.grid import Grid
from pdprior.intake.meanings.labels import labels_named
from pdprior.intake.meanings.numbers import looks_numeric, shown
from pdprior.intake.meanings.periods import is_year_heading
from pdprior.intake.meanings.vocabulary import fold
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Question
from pdprior.intake.reading import find_blocks, main_table, read_defaults
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.titles import require_counts_of_a_year, require_outcomes_of_a_year

#: Gives a file's cells in an encoding or, with None, in the one that is detected.
GridIn = Callable[[str | None], Grid]

#: The options whose labels a file must have.
_LABEL_LISTS = ("default_grades", "exit_grades", "leave_out", "subtotals")
#: A column with more distinct values than this holds no labels.
_MOST_LABELS = 1000
#: The options for how numbers and dates are written, and the roles that a title can cast doubt on.
_NOTATION = ("decimal", "rate_unit", "date_order")
_COUNTED = ("obligors", "defaults", "rate", "flag")


class EarlierFile(NamedTuple):
    """What a session keeps of how a file was read."""

    options: ReadOptions
    headings: Sequence[str]
    labels: Sequence[str]


def _needs_an_encoding(grid_in: GridIn) -> bool:
    """Whether the file is text whose encoding is not Unicode."""
    try:
        return grid_in(None).is_encoding_guessed
    except InputError:
        return True


def _have_the_same_headings(old: Sequence[str], new: Sequence[str], options: ReadOptions) -> bool:
    """Whether two tables have the same headings, apart from years. Their order matters if a column is named by number."""
    if any(name.isdecimal() for name in options.columns.values()):
        return [fold(shown(heading)) for heading in old] == [fold(shown(heading)) for heading in new]
    old_words, new_words = (
        sorted(fold(shown(heading)) for heading in headings if heading and not is_year_heading(heading))
        for headings in (old, new)
    )
    return old_words == new_words


def _with_labels_present(options: ReadOptions, grid: Grid) -> ReadOptions:
    """The options without labels that the file lacks. An answer of "none" goes too, since it was about other cells."""
    columns = (pd.unique(column) for sheet in grid.sheets for column in sheet.cells.T)
    labels = {label for values in columns if len(values) <= _MOST_LABELS for label in values.tolist()}
    for name in _LABEL_LISTS:
        present = tuple(label for label in getattr(options, name) if labels_named(labels, [label]))
        options = replace(options, **{name: present})  # type: ignore[arg-type]
    return options


def _without_challenged_columns(options: ReadOptions, table: Block) -> ReadOptions:
    """The options without the columns of counts, if the new table's titles speak of money or of several years.

    A column that the user has named is beyond doubt, but these titles were not seen then.
    """
    as_guessed = replace(table, roles=replace(table.roles, rivals={role: [] for role in table.roles.named}))
    try:
        require_counts_of_a_year(as_guessed)
        require_outcomes_of_a_year(as_guessed)
    except InputError:
        return replace(options, columns={role: name for role, name in options.columns.items() if role not in _COUNTED})
    return options


def _with_notation_where_asked(
    options: ReadOptions, earlier: ReadOptions, grid: Grid, findings: Findings
) -> ReadOptions:
    """The options with the earlier file's notation, but only where this file does not prove its own."""
    answers = [answer for answer in earlier.as_answers if answer[0] in _NOTATION]
    while True:
        try:
            read_defaults(grid, options, findings, needs_order=False)
        except Question as question:
            offered = [(choice.option, choice.value) for choice in question.choices]
            if answer := next((answer for answer in answers if answer in offered), None):
                answers.remove(answer)
                options = options.answered(*answer)
                continue
        except InputError:
            pass
        return options


def _has_new_outcome(table: Block, findings: Findings, earlier: EarlierFile) -> bool:
    """Whether the file has a label that the earlier one lacked, where only the user can say if it means default.

    That is so for a value of the flag, and for a grade where default is a number.
    """
    new = [label for label in findings.labels if not labels_named([label], earlier.labels)]
    if "flag" in findings.columns:
        return not set(table.sheet.cells[table.rows, findings.columns["flag"]].tolist()).isdisjoint(new)
    return bool(new) and all(map(looks_numeric, earlier.options.default_grades))


def reused_options(earlier: EarlierFile, grid_in: GridIn) -> ReadOptions | None:
    """Those of an earlier file's options that hold for this one. None unless it has that file's headings.

    What was said of the last complete year, or of a sheet named for its year, does not hold a year later. No option
    overrules what the new file itself shows.
    """
    old = earlier.options
    encoding = old.encoding if old.encoding and _needs_an_encoding(grid_in) else None
    with suppress(InputError):
        grid = grid_in(encoding)
        has_the_sheet = old.sheet in [sheet.name for sheet in grid.sheets]
        sheet = old.sheet if has_the_sheet and not re.search(r"(19|20)\d\d", old.sheet or "") else None
        options = replace(
            old, encoding=encoding, sheet=sheet, through=None, decimal=None, rate_unit=None, date_order=None
        )
        blocks = find_blocks(grid, options)
        if blocks and _have_the_same_headings(earlier.headings, main_table(blocks).headings, options):
            table, findings = main_table(blocks), Findings()
            options = _without_challenged_columns(_with_labels_present(options, grid), table)
            options = _with_notation_where_asked(options, old, grid, findings)
            return replace(options, default_grades=()) if _has_new_outcome(table, findings, earlier) else options
    return None
