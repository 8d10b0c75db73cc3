"""A wide transition matrix becomes a plain table of obligors and defaults.

It has a row for each starting grade, and a column for each state a year later.
"""

from decimal import Decimal

from pdprior.engine.errors import InputError
from pdprior.intake.account import Account, of_sheet
from pdprior.intake.counts.matrix_columns import MatrixColumns, matrix_columns
from pdprior.intake.counts.matrix_parts import (
    as_percent,
    as_table_of_counts,
    error_for_no_sizes,
    sum_of,
    unit_of_shares,
)
from pdprior.intake.meanings.labels import labels_named
from pdprior.intake.meanings.numbers import Entry, as_count, as_decimal, count, looks_numeric, shown, thousands_marks
from pdprior.intake.meanings.states import is_agency_scale, may_mean_default
from pdprior.intake.meanings.vocabulary import fold, ideas, is_missing, is_summary
from pdprior.intake.meanings.words import NEW
from pdprior.intake.options import NONE, ReadOptions
from pdprior.intake.questions import Choice, Question
from pdprior.intake.tables.blocks import Block, matrix_labels
from pdprior.intake.tables.titles import require_a_year_between, require_counts_of_a_year, require_one_year

#: The cells of some rows, by each row's number in the sheet.
_Lines = dict[int, list[str]]

_FIRST_ROWS = 4
_TRANSPOSED = "The transition matrix seems to have the starting grades across. Put them down the side."
#: Whole numbers may be percentages without the withdrawn if at least so many rows all add up to between these.
_ROWS_OF_A_PATTERN, _LIKE_PERCENTAGES = 3, (80, 103)


def _grade_column(block: Block, options: ReadOptions) -> int | None:
    """The column of starting grades if the block is a wide matrix, by its labels or as the user says. Otherwise None."""
    named_by_user = options.columns.keys() & block.roles.named.keys()
    if options.rows == "counts" or (options.rows is None and {"obligors", "rate"} <= named_by_user):
        return None
    found = matrix_labels(block.headings, block.sheet.cells[block.rows[:_FIRST_ROWS]].tolist())
    if options.rows != "matrix" or "end-grade" in named_by_user:
        return found
    if found is None and "end-grade" in block.roles.named and "grade" in block.roles.named:
        return None
    return block.roles.named.get("grade", 0) if found is None or "grade" in named_by_user else found


def from_wide(block: Block, options: ReadOptions, account: Account) -> Block | None:
    """A matrix with the same grades down and across as a table of counts, or None if the block is no such matrix."""
    grade_column = _grade_column(block, options)
    if grade_column is None:
        return None
    account.findings.shape = "matrix"
    require_one_year(block)
    require_a_year_between(block)
    lines = _starting_rows(block, grade_column, options, account)
    starts_in_default = may_mean_default([line[grade_column] for line in lines.values()])
    if starts_in_default and is_agency_scale(block.headings) and not may_mean_default(block.headings):
        raise InputError(_TRANSPOSED)
    columns = matrix_columns(block, grade_column, list(lines.values()), options, account)
    return _read_wide(block, _cohort_rows(block, lines, columns, account), columns, options, account)


def _starting_rows(block: Block, grade_column: int, options: ReadOptions, account: Account) -> _Lines:
    """The rows that start from a grade or a state, which takes the spelling that it has across. No totals or entrants."""
    spelt_across = {fold(heading): heading for heading in block.headings}
    lines: _Lines = {}
    for row, line in zip(block.rows.tolist(), block.sheet.cells[block.rows].tolist(), strict=True):
        grade = line[grade_column] = spelt_across.get(fold(line[grade_column]), line[grade_column])
        moves = line[grade_column + 1 :] or line[:grade_column]
        if not any(map(looks_numeric, moves)) or any(map(is_summary, line[: grade_column + 1])):
            block.leave_out([row], "totals, averages or notes", account)
        elif grade not in block.headings and ideas(grade) & NEW:
            block.leave_out([row], "new in the year, and so in no cohort", account)
        elif labels_named([grade], options.leave_out):
            account.findings.add_labels([grade])
            block.leave_out([row], "as you chose", account)
        elif not grade:
            raise InputError(
                f"{block.sheet.place(row)} has numbers but no grade. Fill it in, or label the row as a total."
            )
        else:
            lines[row] = line
    return lines


def _cohort_rows(block: Block, lines: _Lines, columns: MatrixColumns, account: Account) -> _Lines:
    """Those of the rows that start from a grade, and not from default or from having left."""
    in_default = {row: line for row, line in lines.items() if line[columns.grade] in columns.labels.defaults}
    unrated = [row for row, line in lines.items() if line[columns.grade] in columns.labels.exits]
    block.leave_out(list(in_default), "already in default", account)
    block.leave_out(unrated, "not rated at the start", account)
    cohorts = {row: line for row, line in lines.items() if row not in (*in_default, *unrated)}
    _require_starting_grades_down(cohorts, in_default, columns)
    return cohorts


def _require_starting_grades_down(cohorts: _Lines, in_default: _Lines, columns: MatrixColumns) -> None:
    """Refuse a matrix that looks transposed: nobody moves into default, but some move out of it."""
    other_columns = [column for column in columns.states.values() if column not in columns.of(columns.labels.defaults)]
    some_default = any(
        as_decimal(line[column]) for line in cohorts.values() for column in columns.of(columns.labels.defaults)
    )
    some_cure = any(as_decimal(line[column]) for line in in_default.values() for column in other_columns)
    if some_cure and not some_default:
        raise InputError(_TRANSPOSED)


def _moves_of(block: Block, cohorts: _Lines, columns: MatrixColumns) -> dict[tuple[int, int], Entry]:
    """A wide matrix's cells by row and column, each checked to be a number. An empty cell is no move, and so 0."""
    moves = {}
    for row, line in cohorts.items():
        for column in columns.states.values():
            text = "0" if is_missing(line[column]) else line[column]
            entry = Entry(text, block.sheet.place(row), block.headings[column])
            if as_count(text) is None and as_decimal(text) is None:
                raise InputError(f"{entry}, which is no number. Correct the cell.")
            moves[row, column] = entry
    return moves


def _read_wide(block: Block, cohorts: _Lines, columns: MatrixColumns, options: ReadOptions, account: Account) -> Block:
    """Tell from the rows' sums whether a wide matrix holds shares or counts, and make it a table of counts."""
    moves = _moves_of(block, cohorts, columns)
    are_whole = all(as_count(entry.text) is not None for entry in moves.values())
    sums = [sum_of(moves[row, column].text for column in columns.states.values()) for row in cohorts]
    sizes = [None if columns.size is None else as_count(line[columns.size]) for line in cohorts.values()]
    is_said_to_be_counts = are_whole and options.columns.get("obligors", "").lower() == NONE
    unit = None if is_said_to_be_counts else unit_of_shares(sums, sizes, are_whole)
    if are_whole and columns.size is None and not is_said_to_be_counts:
        _require_counts_unlike_percentages(block, columns, sums, unit)

    kind = "counts" if unit is None else "shares"
    default_states = ", ".join(columns.labels.defaults) or "no state"
    obligors = "its rows' sums" if columns.size is None else f"under '{shown(block.headings[columns.size])}'"
    account.note(
        f"A transition matrix of {kind}{of_sheet(block.sheet.name)} was read. Defaults are its moves to {default_states}, "
        f"and the obligors are {obligors}."
    )
    if unit is not None:
        return _from_wide_shares(block, cohorts, columns, moves, unit, options)
    if not are_whole:
        raise InputError("The transition matrix has neither whole counts nor rows that add up to 100%. Check it.")
    return _from_wide_counts(block, cohorts, columns, moves, options, account)


def _taken_columns(block: Block, columns: MatrixColumns) -> list[int]:
    """The columns of the matrix's labels and states."""
    labels = [block.roles.named[role] for role in ("year", "segment") if role in block.roles.named]
    return [*labels, columns.grade, *columns.states.values()]


def _require_counts_unlike_percentages(
    block: Block, columns: MatrixColumns, sums: list[Decimal], unit: int | None
) -> None:
    """Ask about whole numbers without a total whose rows all add up to about 100, or a little less."""
    least, most = _LIKE_PERCENTAGES
    if unit != 100 and not (len(sums) >= _ROWS_OF_A_PATTERN and all(least <= total <= most for total in sums)):
        return
    error = error_for_no_sizes(block, _taken_columns(block, columns))
    size_choices = error.choices if isinstance(error, Question) else []
    raise Question(
        "Every row of the transition matrix adds up to about 100, so its cells may be percentages. A rate alone does "
        "not say how much evidence it is. Which column holds the number of obligors? If none does, add it.",
        [*size_choices, Choice("none, since the cells count obligors", "column", f"obligors={NONE}")],
        "obligors",
    )


def _from_wide_shares(
    block: Block,
    cohorts: _Lines,
    columns: MatrixColumns,
    moves: dict[tuple[int, int], Entry],
    unit: int,
    options: ReadOptions,
) -> Block:
    """A table of each row's obligors and default rate, from moves that are shares of `unit`."""
    if columns.size is None:
        raise error_for_no_sizes(block, _taken_columns(block, columns))
    if options.withdrawals == "exclude" and columns.of(columns.labels.exits):
        raise InputError("Withdrawn obligors can be excluded only from a matrix of counts. Keep them, or give counts.")
    counts = {}
    for row, line in cohorts.items():
        default_share = sum_of(moves[row, column].text for column in columns.of(columns.labels.defaults))
        counts[row] = line[columns.size], as_percent(default_share, unit)
    return as_table_of_counts(block, columns.grade, counts, "rate", [columns.size, *columns.states.values()])


def _from_wide_counts(
    block: Block,
    cohorts: _Lines,
    columns: MatrixColumns,
    moves: dict[tuple[int, int], Entry],
    options: ReadOptions,
    account: Account,
) -> Block:
    """A table of each row's obligors and defaults, from moves that are counts. Without a total, their sum is it."""
    require_counts_of_a_year(block.with_roles({"obligors": None, "defaults": None}))
    excluded_columns = columns.of(columns.labels.exits) if options.withdrawals == "exclude" else []
    marks = thousands_marks(list(moves.values()), options, set(), account)
    counts = {}
    for row, line in cohorts.items():
        moved_to = {column: count(moves[row, column], marks) for column in columns.states.values()}
        moved = sum(moved_to.values())
        total = moved if columns.size is None else as_count(line[columns.size])
        if total is None or total < moved:
            raise InputError(f"{block.sheet.place(row)} adds up to {moved:,}, more than its total. Correct it.")
        if total > moved:
            account.note("Some rows add up to less than their total. The rest count as obligors that did not default.")
        excluded = sum(moved_to[column] for column in excluded_columns)
        defaults = sum(moved_to[column] for column in columns.of(columns.labels.defaults))
        counts[row] = str(total - excluded), str(defaults)
    used = [*columns.states.values(), *([] if columns.size is None else [columns.size])]
    return as_table_of_counts(block, columns.grade, counts, "defaults", used)
