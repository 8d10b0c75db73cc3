"""Tell whether one table's rows are obligors or counts, and give a table of obligors its long form and roles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pdprior.intake.forms.grid import Sheet
from pdprior.intake.meanings.numbers import as_decimal, shown
from pdprior.intake.meanings.states import flag_of, is_stage_3, may_mean_default, says_default
from pdprior.intake.meanings.vocabulary import ideas
from pdprior.intake.meanings.words import COUNT, DEFAULTS, FILLER, OBLIGORS
from pdprior.intake.options import NONE, ReadOptions
from pdprior.intake.questions import Choice, Question
from pdprior.intake.records.column import Column
from pdprior.intake.tables.asking import ask_for, candidates, choice_of
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import Roles
from pdprior.intake.tables.values import could_be_later_grades, fits, sample

_ROWS_COMPARED = 2000
#: Numbers under years are grades if they take no more values than this, in more rows than this.
_MOST_NUMBERED_GRADES = 30
#: A column of states, such as stages or reasons, has fewer distinct values than this.
_TOO_MANY_STATES = 20
#: The words of a heading that say it counts defaults, which "Defaulted" does not.
_COUNT_OF_DEFAULTS = COUNT | (DEFAULTS - {"defaulted", "def", "ausgefallen"})
_WEIGHT = {"weight", "weights", "wgt", "wght", "wt", "gewicht", "poids", "peso"}
_OF_A_WEIGHT = {"sample", "sampling", "samp", "case", "row", "obs"}


def as_records(block: Block, options: ReadOptions) -> Block | None:
    """The block as a long table of obligors, with only the roles that one uses. None for a table of counts."""
    if options.rows == "counts":
        return None
    if _has_grades_under_years(block):
        return _with_a_row_for_each_year(block)
    if block.roles.paired or block.roles.years:
        return None
    block = _with_defaults_as_flag(block)
    block = _without_a_flag_that_echoes_the_grades(block, options)
    named = block.roles.named
    settled = _settled_roles(block)
    has_counts = "obligors" in named and ("defaults" in named or "rate" in named)
    if has_counts and "flag" not in settled and "id" not in named:
        return None
    has_outcome = "flag" in named or {"grade", "end-grade"} <= named.keys() or "default-date" in settled
    if not has_outcome and not _holds_ratings_alone(block, options):
        return None
    return block.with_roles(dict.fromkeys(_unused_roles(block, options)))


def _settled_roles(block: Block) -> set[str]:
    return block.roles.named.keys() - block.roles.doubts.keys()


def _unused_roles(block: Block, options: ReadOptions) -> list[str]:
    """The roles that a table of obligors must lose, if it has them."""
    named = block.roles.named
    unused = ["defaults", "rate", "survivors"]
    if not _rows_stand_for_several(block, options):
        unused.append("obligors")
    # Beside a flag or a date of default that is settled, the other need not be asked about.
    if _settled_roles(block) & {"flag", "default-date"}:
        unused += [role for role in ("flag", "default-date") if role in block.roles.doubts]
    # A stock of defaults is of use only as a flag for being in default at the year's start.
    if "stock" in named:
        is_at_start = "@start" in ideas(block.headings[named["stock"]])
        if not (is_at_start and fits("flag", sample(block, named["stock"]), is_strict=True)):
            unused.append("stock")
    return unused


def _cells_under(block: Block, roles: tuple[str, ...]) -> list[tuple[str, ...]]:
    """For each of the first rows that is no note, its cells under those of these roles that the table has."""
    cells = block.sheet.cells[block.rows[:_ROWS_COMPARED]]
    is_data = (cells != "").sum(axis=1) > 1
    columns = [block.roles.named[role] for role in roles if role in block.roles.named]
    return [tuple(line) for line in cells[is_data][:, columns]]


def _has_grades_under_years(block: Block) -> bool:
    """Whether the table has an obligor to a row and a year to a column, with grades in the cells."""
    roles = block.roles
    if len(roles.years) < 2 or "id" not in roles.named or roles.paired:
        return False
    values = {value for column in roles.years for value in sample(block, column)}
    are_numbered_grades = len(values) <= _MOST_NUMBERED_GRADES < len(block.rows) and "grade" not in roles.named
    return are_numbered_grades or not fits("rate", list(values))


def _with_a_row_for_each_year(block: Block) -> Block:
    """A table with grades under years in long form: a row for each filled cell, with its obligor, portfolio and year."""
    named = block.roles.named
    cells = block.sheet.cells[block.rows]
    grades = cells[:, block.roles.years]
    years = np.array(block.headings, dtype=object)[block.roles.years]
    row_indices, year_indices = np.nonzero(grades != "")
    kept_roles = [role for role in ("id", "segment") if role in named]
    kept_cells = [cells[row_indices, named[role]] for role in kept_roles]
    long_cells = np.column_stack([*kept_cells, years[year_indices], grades[row_indices, year_indices]])

    headings = [*(block.headings[named[role]] for role in kept_roles), "the headings", "the cells"]
    roles = Roles({role: column for column, role in enumerate([*kept_roles, "year", "grade"])})
    origins = [(block.sheet.name, int(row)) for row in block.rows[row_indices]]
    sheet = Sheet(block.sheet.name, long_cells, origins=origins)
    used = [*(named[role] for role in kept_roles), *block.roles.years]
    made_from = frozenset((column, block.headings[column]) for column in used)
    return Block(sheet, 0, headings, roles, np.arange(len(long_cells)), block.caption, made_from=made_from)


def _with_defaults_as_flag(block: Block) -> Block:
    """The block with its column of defaults as the flag, if that column marks obligors rather than counting them."""
    named = block.roles.named
    if "defaults" not in named or "flag" in _settled_roles(block) or not _defaults_are_flags(block):
        return block
    rivals = block.roles.doubts.get("defaults")
    block = block.with_roles({"flag": named["defaults"], "defaults": None})
    if rivals:
        return replace(block, roles=replace(block.roles, doubts={**block.roles.doubts, "flag": rivals}))
    return block


def _defaults_are_flags(block: Block) -> bool:
    """Whether the column of defaults holds flags. If all are 0 or 1 they could be counts, unless years and grades repeat."""
    named = block.roles.named
    values = sample(block, named["defaults"])
    is_empty_beside_obligors = not values and "id" in named
    if not (fits("flag", values) or is_empty_beside_obligors):
        return False
    if any(value.isalpha() for value in values):
        return True
    keys = _cells_under(block, ("segment", "year", "part of year", "grade"))
    keys_repeat = len(set(keys)) < len(keys)
    if "obligors" not in _settled_roles(block):
        keys_repeat_often = len(set(keys)) <= len(keys) / 2
        return keys_repeat_often or ("id" in named and (keys_repeat or "survivors" not in named))

    # In a low-default book, "Defaults" beside "Obligors" are counts, though none is above 1.
    says_defaults = ideas(block.headings[named["defaults"]]) & _COUNT_OF_DEFAULTS
    says_obligors = ideas(block.headings[named["obligors"]]) & OBLIGORS
    if (says_defaults and says_obligors) or not keys_repeat:
        return False
    # In a frequency table, the flag tells apart the rows of one year and grade.
    tells_rows_apart = len(set(_cells_under(block, ("segment", "year", "grade", "defaults")))) == len(keys)
    return "id" in named or (tells_rows_apart and all(flag_of(value) is not None for value in values))


def _echoes_the_grades(block: Block, column: int, means_default: Callable[[str], bool]) -> bool:
    """Whether a column marks just the rows that have a default grade, and so adds nothing."""
    cells = block.sheet.cells
    grades = pd.Series(cells[block.rows, block.roles.named["grade"]])
    marks = pd.Series(cells[block.rows, column])
    is_marked = marks.isin(list(filter(means_default, marks.unique())))
    return bool(is_marked.any() and is_marked.equals(grades.isin(may_mean_default(grades.unique().tolist()))))


def _without_a_flag_that_echoes_the_grades(block: Block, options: ReadOptions) -> Block:
    """The block without its flag, if that is a status that says Default wherever the grade is D, and nowhere else."""
    named = block.roles.named
    if not {"id", "year", "grade", "flag"} <= named.keys() or "flag" in (*options.columns, *block.roles.doubts):
        return block
    if named["flag"] == named.get("status") and _echoes_the_grades(block, named["flag"], says_default):
        return block.with_roles({"flag": None})
    return block


def _holds_ratings_alone(block: Block, options: ReadOptions) -> bool:
    """Whether a table with no column of outcomes lists obligors' ratings, whose grades alone must tell of the defaults.

    Asks if an unknown column could be the identifier, or a default flag.
    """
    named = block.roles.named
    has_counts = _settled_roles(block) & {"obligors", "defaults", "rate", "survivors", "performing"}
    if has_counts or not {"year", "grade"} <= named.keys():
        return False
    if "id" not in named:
        if may_mean_default(set(sample(block, named["grade"]))) and "id" not in options.columns:
            id_columns = candidates(block, "id", named.values())
            if id_columns:
                raise ask_for(block, "id", id_columns, "The rows seem to be ratings of obligors.")
        return False
    flag_columns = _overlooked_flags(block)
    if flag_columns and "flag" not in options.columns:
        raise ask_for(block, "flag", flag_columns, "No heading is known to mean a default.", may_lack=True)
    if "end-grade" not in options.columns and (later_grades := _overlooked_later_grades(block)):
        raise ask_for(block, "end-grade", later_grades, "Only another column has a grade of default.", may_lack=True)
    return True


def _overlooked_later_grades(block: Block) -> list[int]:
    """The columns without a role that have the same grades, and a grade of default which the column of grades lacks."""
    if may_mean_default(Column(block, "grade").values):
        return []
    return [
        column
        for column in range(len(block.headings))
        if column not in block.roles.named.values()
        and could_be_later_grades(block, column)
        and may_mean_default(set(block.sheet.cells[block.rows, column]))
    ]


def _overlooked_flags(block: Block) -> list[int]:
    """The columns without a role that could mark defaults: flags, then stages or states that differ from the grades."""
    taken = block.roles.named.values()
    flag_columns = [column for column in candidates(block, "flag", taken) if len(set(sample(block, column))) > 1]
    for column, heading in enumerate(block.headings):
        if column in taken or column in flag_columns:
            continue
        means_default = is_stage_3 if "stage" in ideas(heading) else says_default
        states = set(sample(block, column))
        tells_of_defaults = len(states) < _TOO_MANY_STATES and any(map(means_default, states))
        if tells_of_defaults and not _echoes_the_grades(block, column, means_default):
            flag_columns.append(column)
    return flag_columns


def _rows_stand_for_several(block: Block, options: ReadOptions) -> bool:
    """Whether each row stands for a number of obligors, as in a frequency table. Asks if that is in doubt.

    True also if the user has said that no column counts obligors, in which case none has that role.
    """
    if "obligors" in options.columns:
        return True
    _require_no_weights(block)
    named = block.roles.named
    if "id" in named:
        return False
    keys = _cells_under(block, ("segment", "year", "grade", "end-grade", "flag"))
    are_distinct = len(set(keys)) == len(keys)
    if "obligors" in _settled_roles(block):
        says_more_than_count = ideas(block.headings[named["obligors"]]) - COUNT - FILLER - {"freq", "frequency"}
        if says_more_than_count and not are_distinct:
            raise _ask_how_many_a_row_stands_for(block, named["obligors"])
        return True
    if are_distinct and len(keys) > 2:
        taken = [column for role, column in named.items() if role != "obligors"]
        if columns := candidates(block, "obligors", taken):
            why = "No two rows are alike, so each may stand for many."
            raise ask_for(block, "obligors", columns, why, may_lack=True)
    return False


def _require_no_weights(block: Block) -> None:
    """Ask about a column of sampling weights, unless all of them are 1."""
    for column, heading in enumerate(block.headings):
        words = ideas(heading) - _OF_A_WEIGHT
        is_weight = len(words) == 1 and words <= _WEIGHT
        if is_weight and any(as_decimal(cell) != 1 for cell in sample(block, column)):
            raise _ask_how_many_a_row_stands_for(block, column)


def _ask_how_many_a_row_stands_for(block: Block, column: int) -> Question:
    return Question(
        f"'{shown(block.headings[column])}' looks like a count. How many obligors does a row stand for?",
        [
            choice_of(block, "obligors", column, "as many obligors as in"),
            Choice("one obligor", "column", f"obligors={NONE}"),
        ],
    )
