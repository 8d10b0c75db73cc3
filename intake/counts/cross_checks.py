"""Check a table's columns against each other: good plus bad is the total, and obligors times the rate is the defaults.

The "good" are the obligors that did not default, under a heading for survivors or for performing obligors.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdprior.intake.account import Account
from pdprior.intake.counts.subtotals import is_band
from pdprior.intake.meanings.numbers import as_count, as_decimal, rate_fits, shown
from pdprior.intake.meanings.states import has_left, says_default
from pdprior.intake.meanings.vocabulary import ideas, is_summary, meaning, unknown_words
from pdprior.intake.meanings.words import NEW
from pdprior.intake.options import NONE, ReadOptions
from pdprior.intake.questions import Choice, Question
from pdprior.intake.tables.asking import ask_for, candidates, choice_of
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.values import fits, is_understood, sample

#: The share of the defaults by which a rate may miss them. An agency's rate is higher than its counts give, since it
#: allows for withdrawn ratings.
_RATE_TOLERANCE = 0.15
_DASHES = ("-", "–", "—")
#: A label such as "Total" is looked for in so many of a row's first cells.
_LABEL_CELLS = 3


class _CountedRow(NamedTuple):
    row: int
    #: One for each column that was asked for, in that order.
    counts: list[int]
    line: list[str]


def cross_checked(block: Block, options: ReadOptions, account: Account) -> Block:
    """The block with the cells, roles and rows that its arithmetic proves. Columns that disagree raise a question.

    Only a table with a single column of defaults is checked; any other comes back as it is.
    """
    if block.roles.paired or block.roles.years:
        return block
    if "obligors" not in options.columns:
        _require_obligors_of_the_same_part(block, account)
    if "defaults" not in block.roles.named:
        return block
    block = _with_dashes_as_zeros(block, account)
    if "obligors" in block.roles.named:
        block = _with_columns_that_the_rate_proves(block)
    if "defaults" not in block.roles.doubts:
        block = _with_cohort_size_settled(block, account)
        block = _without_a_pd_of_one(block, account)
        _require_the_rate_to_agree(block)
    if not block.made_from:
        block.report_roles(account)
    return block


def _require_obligors_of_the_same_part(block: Block, account: Account) -> None:
    """Ask for the obligors if the defaults are of one part of the book, as "Retail defaults" are, and they may not be.

    The signs of a part are a word that their heading lacks, and another column of defaults or with that word.
    """
    named = block.roles.named
    role = "defaults" if "defaults" in named else "rate"
    if not {role, "obligors"} <= named.keys() or block.roles.doubts.keys() & {role, "obligors"}:
        return
    heading = block.headings[named[role]]
    part = unknown_words(heading) - ideas(block.headings[named["obligors"]])
    if (
        meaning(heading).role != role
        or not part
        or (role != "rate" and _rate_proves(block, named["obligors"], named[role]))
    ):
        return
    others = [column for column in range(len(block.headings)) if column not in named.values()]
    outcomes = [column for column in others if meaning(block.headings[column]).role == meaning(heading).role]
    sizes = [column for column in others if column not in outcomes and fits("obligors", sample(block, column))]
    of_the_part = [column for column in sizes if part & ideas(block.headings[column])]
    if outcomes or of_the_part:
        why = f"'{shown(heading)}' may be of only a part of '{shown(block.headings[named['obligors']])}'."
        offered = of_the_part or candidates(block, "obligors", [*named.values(), *outcomes])
        raise ask_for(block, "obligors", [*offered, named["obligors"]], why)
    account.note(
        f"'{shown(heading)}' was taken to be of all of '{shown(block.headings[named['obligors']])}'. If it is of only a "
        "part of them, the rates are too low."
    )


def _rows_with_counts(block: Block, *columns: int) -> list[_CountedRow]:
    """The rows that have a count in all these columns, without totals and other summaries."""
    counted = []
    for row, line in zip(block.rows.tolist(), block.sheet.cells[block.rows].tolist(), strict=True):
        counts = [count for column in columns if (count := as_count(line[column])) is not None]
        if len(counts) < len(columns):
            continue
        labels = [cell for cell in line[:_LABEL_CELLS] if not cell[:1].isdigit()]
        if not any(map(is_summary, labels)):
            counted.append(_CountedRow(row, counts, line))
    return counted


def _possible_columns(block: Block, role: str) -> list[int]:
    """The rivals for a role that is in doubt, or else its one column. Empty if the table lacks the role."""
    if role in block.roles.doubts:
        return block.roles.doubts[role]
    return [block.roles.named[role]] if role in block.roles.named else []


def _rate_proves(block: Block, size_column: int, defaults_column: int, plus_defaults: bool = False) -> bool:
    """Whether the table's rate is defaults over size in every row, and is not 0 throughout.

    With `plus_defaults`, each row's defaults are first added to its size.
    """
    rate_column = block.roles.named.get("rate")
    if rate_column is None or "rate" in block.roles.doubts:
        return False
    rows = _rows_with_counts(block, size_column, defaults_column)
    if not any(defaults and as_decimal(line[rate_column]) for _, (_, defaults), line in rows):
        return False
    for _, (size, defaults), line in rows:
        obligors = size + defaults if plus_defaults else size
        if not rate_fits(line[rate_column], obligors, defaults):
            return False
    return True


def _dash_means_zero(line: list[str], named: dict[str, int]) -> bool:
    """Whether this row has a dash for its defaults, and other cells that show it to mean 0."""
    if line[named["defaults"]] not in _DASHES:
        return False
    sizes = [line[named[role]] for role in ("obligors", "survivors") if role in named]
    if not any(map(as_count, sizes)):
        return False
    all_survived = len(sizes) == 2 and sizes[0] == sizes[1]
    if all_survived:
        return True
    if "rate" not in named:
        return False
    rate = line[named["rate"]]
    if as_decimal(rate) == 0:
        return True
    # In the Pillar 3 tables, whose grades are bands of PD, a dash is nil.
    grade = line[named["grade"]] if "grade" in named else ""
    return rate in _DASHES and (is_band(grade) or says_default(grade))


def _with_dashes_as_zeros(block: Block, account: Account) -> Block:
    """The block with 0 for each dash among the defaults that another column shows to mean 0.

    Accountants write a dash for 0, and for no data too.
    """
    named = block.roles.named
    are_zero = [_dash_means_zero(line, named) for line in block.sheet.cells[block.rows].tolist()]
    if not any(are_zero):
        return block
    account.note("A dash among the defaults was read as 0, as the row's other figures show.")
    defaults = ["0" if is_zero else cell for is_zero, cell in zip(are_zero, block.values("defaults"), strict=True)]
    return block.with_values(named["defaults"], defaults)


def _with_columns_that_the_rate_proves(block: Block) -> Block:
    """Settle rival columns of obligors or defaults, if the rate bears out just one pair and its headings are understood."""
    size_columns = _possible_columns(block, "obligors")
    defaults_columns = _possible_columns(block, "defaults")
    if len(size_columns) == len(defaults_columns) == 1:
        return block
    proven = [
        (size_column, defaults_column)
        for size_column in size_columns
        for defaults_column in defaults_columns
        if _rate_proves(block, size_column, defaults_column)
    ]
    if len(proven) != 1:
        return block
    [(size_column, defaults_column)] = proven
    if is_understood(block, size_column) and is_understood(block, defaults_column):
        return block.with_roles({"obligors": size_column, "defaults": defaults_column})
    return block


def _ask_if_defaults_are_included(block: Block, column: int, why: str = "") -> Question:
    """The question whether this column counts all obligors or only the good. `why` opens it, and ends in a space."""
    choices = [
        choice_of(block, "obligors", column, "all obligors at the year's start in"),
        choice_of(block, "survivors", column, "only those that did not default in"),
    ]
    return Question(
        f"{why}Does '{shown(block.headings[column])}' include the obligors that defaulted in the year?", choices
    )


def _with_cohort_size_settled(block: Block, account: Account) -> Block:
    """Where a column counts the good, settle which column gives the obligors at the year's start, or ask."""
    named = block.roles.named
    good_column = named.get("survivors", named.get("performing"))
    if good_column is None:
        return block
    if total_columns := _possible_columns(block, "obligors"):
        return _with_the_total_as_size(block, good_column, total_columns, account)
    return _with_the_good_as_size(block, good_column)


def _with_the_total_as_size(block: Block, good_column: int, total_columns: list[int], account: Account) -> Block:
    """Take as the obligors the total that the good and the defaults add up to. Ask if they fit none."""
    good_heading = shown(block.headings[good_column])

    def excesses(total_column: int) -> list[int]:
        """For each row, by how much this total exceeds the good and the defaults together."""
        rows = _rows_with_counts(block, good_column, block.roles.named["defaults"], total_column)
        return [total - good - defaults for _, (good, defaults, total), _ in rows]

    for total_column in total_columns:
        if set(excesses(total_column)) == {0} and is_understood(block, total_column):
            account.note(f"'{good_heading}' and the defaults add up to '{shown(block.headings[total_column])}'.")
            return block.with_roles({"obligors": total_column, "survivors": None})
    # Obligors who left may explain a total that is higher, but not one that is lower.
    if "survivors" in block.roles.named and all(excess >= 0 for excess in excesses(total_columns[0])):
        return block.with_roles({"survivors": None})
    raise Question(
        f"'{good_heading}' and the defaults do not add up to '{shown(block.headings[total_columns[0]])}'. "
        "Which are the obligors at the start of each year?",
        [choice_of(block, "obligors", column) for column in (*total_columns, good_column)],
    )


def _with_the_good_as_size(block: Block, good_column: int) -> Block:
    """In a table with no total, settle whether the defaults must be added to the good, by the rate or by asking."""
    defaults_column = block.roles.named["defaults"]
    fits_as_given = _rate_proves(block, good_column, defaults_column)
    fits_with_defaults = _rate_proves(block, good_column, defaults_column, plus_defaults=True)
    if fits_as_given and not fits_with_defaults:
        return block.with_roles({"obligors": good_column, "survivors": None})
    if fits_with_defaults and not fits_as_given:
        return block.with_roles({"survivors": good_column})

    # A role that the user has named has no rivals, and is not asked about again.
    is_guessed = "survivors" in block.roles.rivals
    leavers_heading = next(filter(has_left, block.headings), None)
    if is_guessed and leavers_heading:
        raise Question(
            f"The table has no total, and those under '{shown(leavers_heading)}' belong to the cohort too. If they are "
            f"counted apart, add a column of all obligors. Or does '{shown(block.headings[good_column])}' include them?",
            [choice_of(block, "survivors", good_column, "all that did not default in")],
        )
    are_new_defaults = bool(ideas(block.headings[defaults_column]) & (NEW | {"@within"}))
    if "survivors" not in block.roles.named or (is_guessed and are_new_defaults):
        raise _ask_if_defaults_are_included(block, good_column)
    return block


def _require_the_rate_to_agree(block: Block) -> None:
    """Raise a question if a row's rate is not its defaults over its obligors, within the tolerance."""
    named = block.roles.named
    size_column = named.get("obligors", named.get("survivors"))
    if size_column is None or "rate" not in named or block.roles.doubts.keys() & {"obligors", "defaults", "rate"}:
        return
    defaults_column = named["defaults"]
    rate_column = named["rate"]
    rate_heading = shown(block.headings[rate_column])
    if (
        "obligors" in block.roles.rivals
        and not _rate_proves(block, size_column, defaults_column)
        and _rate_proves(block, size_column, defaults_column, plus_defaults=True)
    ):
        raise _ask_if_defaults_are_included(block, size_column, f"'{rate_heading}' suggests that it does not. ")
    for row, (size, defaults), line in _rows_with_counts(block, size_column, defaults_column):
        obligors = size if "obligors" in named else size + defaults
        if defaults <= size and not rate_fits(line[rate_column], obligors, defaults, _RATE_TOLERANCE):
            raise Question(
                f"{block.sheet.place(row)} has {defaults:,} defaults among {size:,}, but '{shown(line[rate_column])}' "
                f"under '{rate_heading}'. Correct the file if a count is wrong. Is the rate of something else?",
                [Choice("the counts, whatever the rate says", "column", f"rate={NONE}")],
            )


def _is_a_pd_of_one(cell: str, heading: str, obligors: int, defaults: int) -> bool:
    """Whether a predicted PD is 100%: marked as percent with no defaults, or 1 or 100 with all of several in default."""
    pd = as_decimal(cell)
    if pd == 100 and "%" in heading + cell and defaults == 0:
        return True
    return pd in (1, 100) and defaults == obligors > 1


def _without_a_pd_of_one(block: Block, account: Account) -> Block:
    """The block without the grades whose own PD is 100%. They hold those already in default, whatever their names."""
    named = block.roles.named
    in_default = []
    if {"obligors", "grade"} <= named.keys():
        for column, heading in enumerate(block.headings):
            if "pd" not in ideas(heading) or meaning(heading)[0] != "predicted":
                continue
            for row, (obligors, defaults), line in _rows_with_counts(block, named["obligors"], named["defaults"]):
                if _is_a_pd_of_one(line[column], heading, obligors, defaults):
                    in_default.append(row)
    account.leave_out(block.sheet.name, in_default, "with a PD of 100%, already in default")
    if 0 < len(set(in_default)) < len(block.rows):
        return replace(block, rows=np.setdiff1d(block.rows, in_default).astype(np.int64))
    return block
