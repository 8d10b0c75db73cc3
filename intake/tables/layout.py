"""Find the tables on a sheet, among titles, notes and empty rows.

A table runs from its row of headings to the next table. A row that follows data needs more proof to be a heading,
since counts can look like years, and an obligor's row can consist of words.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdprior.engine.quadrature import Integers
from pdprior.intake.forms.grid import Sheet
from pdprior.intake.meanings.numbers import looks_numeric
from pdprior.intake.meanings.periods import is_year_heading, period
from pdprior.intake.meanings.vocabulary import LOOSE, Meaning, is_total, meaning
from pdprior.intake.options import ROLES, ReadOptions
from pdprior.intake.tables.blocks import Block, matrix_labels
from pdprior.intake.tables.columns import Roles, roles_of

#: A sheet with more filled rows is one table of obligors or events, with its heading near the top.
_LONGEST_WITH_BLOCKS = 3000
#: How far down headings are looked for, on such a long sheet and on any other.
_ROWS_SEARCHED_IF_LONG = 100
_ROWS_SEARCHED = 10 * _LONGEST_WITH_BLOCKS
#: A caption is at most this many rows above its table's heading.
_CAPTION_REACH = 3


class _Header(NamedTuple):
    """The row of headings with which a table starts."""

    row: int
    headings: list[str]
    roles: Roles
    #: The number of rows that the headings take up.
    depth: int = 1


def blocks_of(sheet: Sheet, options: ReadOptions) -> list[Block]:
    """The sheet's tables from top to bottom."""
    filled_per_row = np.asarray((sheet.cells != "").sum(axis=1))
    headers = _find_headers(sheet, filled_per_row, options)
    caption_rows = _caption_rows(headers, filled_per_row)
    tops = [header.row if row is None else row for header, row in zip(headers, caption_rows, strict=True)]
    ends = [*tops[1:], len(filled_per_row)]

    blocks = []
    for header, caption_row, end in zip(headers, caption_rows, ends, strict=False):
        start = header.row + header.depth
        rows = start + np.flatnonzero(filled_per_row[start:end])
        caption = "" if caption_row is None else "".join(sheet.cells[caption_row])
        if rows.size:
            blocks.append(Block(sheet, header.row, header.headings, header.roles, rows, caption, header.depth))
    return blocks


def _caption_rows(headers: Sequence[_Header], filled_per_row: Integers) -> list[int | None]:
    """For each header, the nearest filled row just above it if that has a single cell, and else None."""
    caption_rows: list[int | None] = []
    top = 0
    for header in headers:
        above = [row for row in range(max(header.row - _CAPTION_REACH, top), header.row) if filled_per_row[row]]
        caption_rows.append(above[-1] if above and filled_per_row[above[-1]] == 1 else None)
        top = header.row + 1
    return caption_rows


def _find_headers(sheet: Sheet, filled_per_row: Integers, options: ReadOptions) -> list[_Header]:
    """The header in the row that the user names, or else all that are recognised, or else a guess at one."""
    if options.header_row == 0:
        return [_header(-1, [f"Column {number + 1}" for number in range(sheet.cells.shape[1])], options)]
    if options.header_row is not None:
        row = options.header_row - 1
        return [_header(row, sheet.cells[row].tolist(), options)] if 0 <= row < len(sheet.cells) else []
    is_long = np.count_nonzero(filled_per_row) > _LONGEST_WITH_BLOCKS
    lines: list[list[str]] = sheet.cells[: _ROWS_SEARCHED_IF_LONG if is_long else _ROWS_SEARCHED].tolist()
    headers = _recognised_headers(lines, filled_per_row, options)
    is_any_usable = any(header.roles.is_heading or header.roles.years for header in headers)
    if headers and (is_any_usable or not options.columns):
        return headers
    # No heading is known, so the first of the fullest rows of words is offered for the user to map.
    wordy = [row for row, line in enumerate(lines) if filled_per_row[row] > 1 and not any(map(looks_numeric, line))]
    if not wordy:
        return []
    fullest = max(wordy, key=lambda row: filled_per_row[row])
    return [_header(fullest, lines[fullest], options)]


def _header(row: int, headings: list[str], options: ReadOptions, depth: int = 1) -> _Header:
    return _Header(row, headings, roles_of(headings, options), depth)


def _recognised_headers(lines: list[list[str]], filled_per_row: Integers, options: ReadOptions) -> list[_Header]:
    """Every header among these lines, from top to bottom."""
    headers: list[_Header] = []
    row = 0
    follows_data = False
    while row < len(lines):
        header = _header_at(lines, row, options, follows_data, headers) if filled_per_row[row] else None
        # A heading has rows below it; without any, this is the last row of the table above.
        if header and headers and not filled_per_row[row + header.depth :].any():
            header = None
        if header:
            headers.append(header)
        follows_data = bool(headers and filled_per_row[row] > 1)
        row += header.depth if header else 1
    return headers


def _header_at(
    lines: list[list[str]], row: int, options: ReadOptions, follows_data: bool, earlier: Sequence[_Header]
) -> _Header | None:
    """The header that starts in this row, or None if the row is data or a note.

    `follows_data` says that the row just above belongs to a table, and `earlier` has the headers above.
    """
    line = lines[row]
    below = lines[row + 1] if row + 1 < len(lines) else []
    grade_column = matrix_labels(line, lines[row + 1 : row + 5])
    # Amid data, a row such as "2020, A, BB, 2" is a move, and no heading.
    if grade_column is not None and not (follows_data and _is_a_row_of_data(line, grade_column, earlier)):
        return _header(row, line, options)
    if _may_be_two_rows_of_headings(line, below):
        header = _header(row, _joined_headings(line, below), options, depth=2)
        if header.roles.paired:
            return header
    if _is_row_of_headings(line, options, follows_data, earlier):
        return _header(row, line, options)
    return None


def _is_a_row_of_data(line: list[str], grade_column: int, earlier: Sequence[_Header]) -> bool:
    """Whether a line that could head a matrix has a grade in its corner, under headings that name a later grade."""
    return (
        bool(line[grade_column])
        and "end-grade" in earlier[-1].roles.named
        and meaning(line[grade_column]).role != "grade"
    )


def _is_wordy(line: Sequence[str]) -> bool:
    """Whether a line has several filled cells, and no number among them but years."""
    filled = [cell for cell in line if cell]
    return len(filled) > 1 and all(is_year_heading(cell) or not looks_numeric(cell) for cell in filled)


def _may_be_two_rows_of_headings(upper: list[str], lower: list[str]) -> bool:
    """Whether the lower line repeats its words under headings that span several columns of the upper."""
    is_spanned = any(below and lower.count(below) > 1 and not above for above, below in zip(upper, lower, strict=False))
    return is_spanned and _is_wordy(lower) and (_is_wordy(upper) or not any(map(looks_numeric, lower)))


def _joined_headings(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of headings as one. An upper heading spans the empty cells to its right, and joins lower ones that repeat."""
    joined = []
    group = ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group
        if below not in ("", group) and lower.count(below) > 1:
            joined.append(f"{group} {below}".strip())
        else:
            joined.append(below or above)
    return joined


def _is_row_of_headings(line: list[str], options: ReadOptions, follows_data: bool, earlier: Sequence[_Header]) -> bool:
    """Whether one line heads a table: by naming its columns, or with years or grades across."""
    has_known_heading = any(
        meaning(cell).role in ROLES or is_year_heading(cell) or cell in options.columns.values()
        for cell in line
        if cell
    )
    if not has_known_heading:
        return False
    if follows_data and not _is_wordy(line) and not any(meaning(cell).role == "year" for cell in line[:3]):
        return False
    roles = roles_of(line, ReadOptions())
    if roles.years and not roles.paired:
        return _has_years_across(line, roles, follows_data, earlier)
    return _names_its_columns(line, roles, options, follows_data, earlier) or _has_grades_across(line, roles)


def _names_its_columns(
    line: list[str], roles: Roles, options: ReadOptions, follows_data: bool, earlier: Sequence[_Header]
) -> bool:
    """Whether a line is words that give columns their roles, by themselves or as the user has named them."""
    if not _is_wordy(line):
        return False
    # Amid data, a row such as "Customer 7, Grade D, Default" is no heading.
    if follows_data and not (roles.paired or Meaning("obligors", doubt=0) in map(meaning, line)):
        is_repeated = any(header.headings == line for header in earlier)
        is_within_a_table = any(header.roles.is_heading or "id" in header.roles.named for header in earlier)
        return is_repeated or not is_within_a_table
    named_by_user = sum(wanted in line and not wanted.isdecimal() for wanted in options.columns.values())
    return roles.is_heading or named_by_user + len(roles.named) > 1


def _has_years_across(line: list[str], roles: Roles, follows_data: bool, earlier: Sequence[_Header]) -> bool:
    """Whether a line with cells that look like years is a heading, with a column for each year."""
    # Amid obligors, dates are data.
    if any("id" in header.roles.named and not header.roles.years for header in earlier):
        return False
    years = [parsed.year for column in roles.years if (parsed := period(line[column]))]
    first_year_column = roles.years[0]
    corner = line[:first_year_column]
    non_years = [cell for cell in line[first_year_column:] if cell and not is_year_heading(cell)]

    # Counts near 2000 look like years, so amid data a heading needs a corner like 'Grade', or the same years again.
    if follows_data:
        is_repeated = len(years) > 1 and any(header.headings[1:] == line[1:] for header in earlier)
        if not is_repeated and Meaning("grade", doubt=0) not in map(meaning, corner):
            return False
    # A single year needs an empty or known corner, and only totals after it.
    if len(years) == 1:
        has_known_corner = any(column < first_year_column for column in roles.named.values())
        if (any(corner) and not has_known_corner) or not all(map(is_total, non_years)):
            return False
    return _run_in_order(years) and not any(map(looks_numeric, non_years)) and sum(map(bool, line)) > 1


def _run_in_order(years: Sequence[int]) -> bool:
    """Whether the years never fall or always fall, by steps of at most ten."""
    steps = {later - earlier for earlier, later in pairwise(years)}
    return all(0 <= step <= 10 for step in steps) or all(-10 <= step < 0 for step in steps)


def _has_grades_across(line: list[str], roles: Roles) -> bool:
    """Whether a line starts with a heading for the year and goes on, so that the rest may be grades, even numbered ones."""
    filled = [cell for cell in line if cell]
    if "year" not in roles.named or len(filled) < 2:
        return False
    return line[roles.named["year"]] == filled[0] and meaning(filled[0]).doubt < LOOSE
