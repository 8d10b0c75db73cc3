"""What wide and long transition matrices share: their states, their shares, and the table of counts that they become.

A state is a grade, a kind of default, or a way of leaving such as NR.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from pdprior.engine.errors import InputError
from pdprior.intake.meanings.labels import Labels, exit_labels, named_default_grades
from pdprior.intake.meanings.numbers import as_decimal, shown
from pdprior.intake.meanings.states import is_agency_scale, may_mean_default, says_default
from pdprior.intake.options import ReadOptions, join_names
from pdprior.intake.questions import Choice, Question
from pdprior.intake.tables.asking import ask_for
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import Roles
from pdprior.intake.tables.values import fits, sample

#: A row of rounded shares adds up to a fraction between these.
_LEAST_SUM, GREATEST_SUM = Decimal("0.97"), Decimal("1.03")
#: Shares fall short where the withdrawn are not listed.
_LEAST_SUM_WITHOUT_WITHDRAWN = Decimal("0.7")


def labels_of_matrix(states: list[str], starting_grades: list[str], options: ReadOptions) -> Labels:
    """A matrix's labels, with the states that mean default as the user names them, or as their names plainly show."""
    possible = may_mean_default(states)
    if options.default_grades:
        defaults = named_default_grades(states, options)
    elif is_agency_scale(states):
        defaults = possible
    else:
        # Here a D may be an ordinary grade. It is default only if no word says default, and no row starts from it.
        defaults = list(filter(says_default, possible)) or [name for name in possible if name not in starting_grades]
    names = list(dict.fromkeys([*states, *starting_grades]))
    both_ways = [name for name in states if name in starting_grades]
    return Labels(names, defaults, exit_labels(names, options), options, may_be_grades=both_ways)


def require_a_default_state(labels: Labels, starting_grades: list[str]) -> None:
    """Ask which state means default, if none plainly does and the user has not said."""
    if labels.defaults or labels.options.default_grades:
        return
    staying = [name for name in labels.names if name not in labels.exits]
    answers = [[name] for name in may_mean_default(labels.names)]
    # Nobody starts the year in a state of default, so several may be.
    if without_a_row := [name for name in staying if name not in starting_grades]:
        answers.append(without_a_row)
    answers.append(staying[-1:])
    values = dict.fromkeys(map(join_names, answers))
    choices = [Choice(f"'{shown(value)}'", "default_grades", value) for value in values]
    raise Question("Which column of the transition matrix means default? If none does, add it.", choices)


def error_for_no_sizes(block: Block, taken: Collection[int]) -> InputError:
    """The error for shares without obligors: a question if some column, other than those `taken`, has counts."""
    problem = "The transition matrix has shares, but no column is known to count its obligors."
    columns = [
        column
        for column in range(len(block.headings))
        if column not in taken and fits("obligors", values := sample(block, column)) and set(values) - {"0", "1", "100"}
    ]
    if columns:
        return ask_for(block, "obligors", columns, problem)
    return InputError(
        "The transition matrix has shares but no numbers of obligors. A rate alone does not say how much evidence it "
        "is: add a column of obligors."
    )


def unit_of_shares(sums: list[Decimal], sizes: list[int | None], are_whole: bool) -> int | None:
    """1 or 100 if the rows' sums are about that, and None if the cells are no shares.

    `sizes` are the rows' obligors, None where unknown. `are_whole` says that the cells could be counts.
    """
    add_up_to_sizes = all(total == size for total, size in zip(sums, sizes, strict=True))
    if are_whole and add_up_to_sizes and set(sizes) != {100}:
        return None
    least = _LEAST_SUM if are_whole and None in sizes else _LEAST_SUM_WITHOUT_WITHDRAWN
    for unit in (1, 100):
        if all(least * unit <= total <= GREATEST_SUM * unit for total in sums if total):
            return unit
    return None


def sum_of(cells: Iterable[str]) -> Decimal:
    """The exact sum of these cells, in which one that is no number counts as 0."""
    return sum((as_decimal(cell) or Decimal(0) for cell in cells), Decimal(0))


def as_percent(share: Decimal, unit: int) -> str:
    """A share of `unit`, which is 1 or 100, as text such as "1.25%". It keeps its digits, which show its rounding."""
    percent = share.scaleb(2) if unit == 1 else share
    return f"{percent:f}%"


def as_table_of_counts(
    block: Block, grade_column: int, counts: dict[int, tuple[str, str]], outcome: str, used: Iterable[int]
) -> Block:
    """The block with two new columns in place of the matrix, and with only the rows of `counts`.

    `counts` has each row's obligors and its outcome, whose role is `outcome`: "defaults" or "rate". `used` are the
    columns that they came from.
    """
    width = len(block.headings)
    cells = np.full((len(block.sheet.cells), width + 2), "", dtype=object)
    cells[:, :width] = block.sheet.cells
    for row, pair in counts.items():
        cells[row, width:] = pair
    kept = {
        role: column
        for role, column in block.roles.named.items()
        if role in ("year", "segment") and column != grade_column
    }
    doubts = {role: columns for role, columns in block.roles.doubts.items() if role in kept}
    roles = Roles({**kept, "grade": grade_column, "obligors": width, outcome: width + 1}, doubts=doubts)
    headings = [heading if column in roles.named.values() else "" for column, heading in enumerate(block.headings)]
    headings += ["the matrix's obligors", "the matrix's defaults"]
    sheet = replace(block.sheet, cells=cells, lengths=None)
    made_from = frozenset((column, block.headings[column]) for column in used)
    rows = np.array(sorted(counts), dtype=np.int64)
    return replace(block, sheet=sheet, headings=headings, roles=roles, rows=rows, made_from=made_from)
