"""What each column of a wide transition matrix holds: a state a year later, the obligors, or something else."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from pdprior.intake.account import Account
from pdprior.intake.counts.matrix_parts import (
    GREATEST_SUM,
    labels_of_matrix,
    require_a_default_state,
    sum_of,
    unit_of_shares,
)
from pdprior.intake.meanings.labels import Labels, labels_named
from pdprior.intake.meanings.numbers import as_count, as_decimal, looks_numeric
from pdprior.intake.meanings.states import has_left, may_mean_default
from pdprior.intake.meanings.vocabulary import LOOSE, is_exposure, is_missing, is_summary, is_total, meaning
from pdprior.intake.options import ReadOptions
from pdprior.intake.questions import Choice
from pdprior.intake.tables.asking import choice_of
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.values import sample

#: A column with a heading of one of these kinds is no state.
_NO_STATES = ("rate", "predicted", "several years")


@dataclass(frozen=True)
class MatrixColumns:
    """The columns of a wide matrix by what they hold."""

    grade: int
    #: That of each row's obligors; None if the matrix has none.
    size: int | None
    #: Each state's name, and its column.
    states: dict[str, int]
    labels: Labels

    def of(self, names: Collection[str]) -> list[int]:
        """The columns of those of these labels that are states."""
        return [column for name, column in self.states.items() if name in names]


def _size_column(block: Block, columns: list[int], starting_grades: list[str], options: ReadOptions) -> int | None:
    """The column of obligors as the user names it, or else the first that is headed as such or as a total."""
    if "obligors" in options.columns:
        return block.roles.named.get("obligors")
    for column in columns:
        is_sum_of_shares = {as_decimal(cell) for cell in sample(block, column)} <= {1, 100}
        if _is_headed_as_a_size(block.headings[column], starting_grades) and not is_sum_of_shares:
            return column
    return None


def _is_headed_as_a_size(heading: str, starting_grades: list[str]) -> bool:
    role, doubt = meaning(heading)
    is_a_label = heading in starting_grades or has_left(heading)
    return is_total(heading) or (role == "obligors" and doubt < LOOSE and not is_a_label)


def _possible_states(
    block: Block, columns: list[int], starting_grades: list[str], options: ReadOptions
) -> dict[str, int]:
    """By name, each of these columns that may be a state. One without a heading of its own is named by its number."""
    states: dict[str, int] = {}
    named = [*options.default_grades, *options.exit_grades, *options.grade_order]
    for column in columns:
        heading = block.headings[column]
        name = heading if heading and heading not in states else f"column {column + 1}"
        is_a_label = (
            name in starting_grades or has_left(name) or may_mean_default([name]) or labels_named([name], named)
        )
        is_ruled_out = (
            _is_headed_as_a_size(heading, starting_grades)
            or meaning(heading).role in _NO_STATES
            or is_exposure(heading)
            or is_summary(heading)
        )
        if is_a_label or (any(map(looks_numeric, sample(block, column))) and not is_ruled_out):
            states[name] = column
    return states


def _cannot_be_a_state(column: int, known: list[int], size: int | None, lines: list[list[str]]) -> bool:
    """Whether the rows' sums show that a column is no further state beside the `known` ones.

    That is so if it only repeats their sum, or if with it a row would exceed its obligors, or 100%.
    """
    sums = [sum_of(line[each] for each in known) for line in lines]
    extra = [sum_of([line[column]]) for line in lines]
    if extra == sums:
        return True
    sizes = [None if size is None else as_count(line[size]) for line in lines]
    are_whole = all(as_count(line[each]) is not None for line in lines for each in known if not is_missing(line[each]))
    unit = unit_of_shares(sums, sizes, are_whole)
    limits = sizes if unit is None else [GREATEST_SUM * unit] * len(lines)
    return any(
        limit is not None and total + more > limit for total, more, limit in zip(sums, extra, limits, strict=True)
    )


def matrix_columns(
    block: Block, grade_column: int, lines: list[list[str]], options: ReadOptions, account: Account
) -> MatrixColumns:
    """Sort a wide matrix's columns, and ask about any that may be a state but is not known as one.

    `lines` are the rows that start from a grade or a state.
    """
    starting_grades = [line[grade_column] for line in lines]
    label_columns = [block.roles.named.get(role) for role in ("year", "segment")]
    columns = [
        column
        for column, heading in enumerate(block.headings)
        if column != grade_column and (column not in label_columns or heading in starting_grades)
    ]
    size = _size_column(block, columns, starting_grades, options)
    if "defaults" in options.columns and "defaults" in block.roles.named and not options.default_grades:
        options = replace(options, default_grades=(block.headings[block.roles.named["defaults"]],))
    states = _possible_states(block, [column for column in columns if column != size], starting_grades, options)
    if left_out := labels_named(states, options.leave_out):
        account.findings.add_labels(left_out)

    strays = labels_of_matrix(list(states), starting_grades, options).strays
    known = [column for name, column in states.items() if name not in (*strays, *left_out)]
    for name, column in list(states.items()):
        is_beside_the_matrix = name in strays and (
            column < grade_column or _cannot_be_a_state(column, known, size, lines)
        )
        if is_beside_the_matrix or name in left_out:
            del states[name]

    def as_obligors(name: str) -> list[Choice]:
        return (
            [choice_of(block, "obligors", states[name], "the obligors in")] if size is None and name in states else []
        )

    labels = labels_of_matrix(list(states), starting_grades, options)
    block.with_roles({"grade": grade_column, "obligors": size, "defaults": None}).report_roles(account)
    labels.require_known(account, as_obligors)
    require_a_default_state(labels, starting_grades)
    return MatrixColumns(grade_column, size, states, labels)
