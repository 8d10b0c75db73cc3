"""What to ask, or else to say, when a table of counts lacks a column or repeats a row."""

from collections import Counter
from collections.abc import Collection, Sequence

from pdprior.engine.errors import InputError, Remedy
from pdprior.intake.counts.observations import Observation
from pdprior.intake.meanings.numbers import as_count, as_decimal, chance_of_whole_defaults, looks_numeric, shown
from pdprior.intake.meanings.periods import without_year
from pdprior.intake.meanings.scales import looks_like_a_scale
from pdprior.intake.meanings.vocabulary import LOOSE, fold, ideas, meaning
from pdprior.intake.meanings.words import RATE, RATES
from pdprior.intake.questions import Choice, Question
from pdprior.intake.tables.asking import (
    ask_for,
    candidates,
    choice_of,
    has_portfolios_for_grades,
    scale_columns,
    why_unusable,
)
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.values import could_be_later_grades, fits, sample

_MOST_HEADINGS_SHOWN = 14
_ROWS_COMPARED = 2000
#: Whole numbers up to this one may be the names of grades or portfolios.
_HIGHEST_LABEL = 30
#: A column is taken for rates if other numbers would give whole defaults less often than this.
_CHANCE_OF_A_COINCIDENCE = 0.01


def error_for_missing_column(blocks: Sequence[Block], measures: Collection[str | None]) -> InputError:
    """The error for tables that give no counts: a question where some column could be the missing one.

    `measures` are those that were found, such as "obligors". The error speaks of the largest table.
    """
    block = max(blocks, key=lambda block: len(block.rows))
    present = {*measures, *(role for table in blocks for role in table.roles.named)}
    has_sizes = bool(present & {"obligors", "survivors"})
    has_outcome = bool(present & {"defaults", "rate", "flag"})
    headings = ", ".join(f"'{shown(heading)}'" for heading in block.headings[:_MOST_HEADINGS_SHOWN] if heading)
    why = why_unusable(block)
    if has_sizes and has_outcome:
        return InputError(f"There are no counts under the headings {headings}. Check that the file is complete.")

    is_wide = block.roles.paired or block.roles.years or looks_like_a_scale(block.headings[1:])
    if not is_wide and not has_outcome:
        choices = _choices_beside_sizes(block) if has_sizes else _choices_without_sizes(block)
        if choices:
            problem = f"No heading is known to mean the defaults during each year. {why} Where are they?"
            return Question(problem, choices, "defaults" if has_sizes else None)
    if not is_wide and not has_sizes:
        size_columns = candidates(block, "obligors", _settled_columns(block))
        if size_columns:
            return ask_for(block, "obligors", size_columns, f"No heading is known to mean the obligors. {why}")

    if "id" in present and not has_sizes and not has_outcome:
        return InputError(
            f"The rows seem to be obligors, but no column is known to tell of their defaults. {why} The headings are "
            f"{headings}. Name a default flag, or the grade and the grade a year later.",
            remedies=(Remedy("column", "flag=NAME"),),
        )
    ends_in_numbers = all(map(looks_numeric, sample(block, len(block.headings) - 1)))
    if has_sizes:
        lacking = "defaults or observed one-year default rates"
    elif "rate" in present or (ends_in_numbers and not has_outcome and not why):
        lacking = "numbers of obligors. A rate alone does not say how much evidence it is"
    elif has_outcome:
        lacking = "numbers of obligors"
    else:
        lacking = "numbers of obligors or defaults"
    way_out = f"Its headings are {headings}. Add what is missing, or name its column."
    sentences = [f"The file seems to have no {lacking}.", why, way_out]
    role = "defaults" if has_sizes else "obligors"
    return InputError(" ".join(filter(None, sentences)), remedies=(Remedy("column", f"{role}=NAME"),))


def _settled_columns(block: Block) -> list[int]:
    """The columns whose role is beyond doubt, apart from those of roles that a table of counts does not use."""
    return [column for role, column in block.roles.named.items() if role not in (*block.roles.doubts, "id", "status")]


def _choices_without_sizes(block: Block) -> list[Choice]:
    """For a table with neither obligors nor defaults: each column that could tell of an obligor's default, then each count.

    Empty unless some column could be a flag or a rating.
    """
    settled = _settled_columns(block)
    choices = [
        choice_of(block, "flag", column, "a row for each obligor, with a default flag in")
        for column in candidates(block, "flag", settled)
        if len(set(sample(block, column))) > 1
    ]
    choices += _choices_of_later_grades(block, "a row for each obligor, with its grade a year later in")
    if "grade" not in block.roles.named:
        taken = [column for role, column in block.roles.named.items() if role != "status"]
        for column in scale_columns(block, taken):
            choices.append(choice_of(block, "grade", column, "a row for each rating of an obligor, with its grade in"))
    if not choices:
        return []
    for column in candidates(block, "obligors", settled):
        if not fits("flag", sample(block, column)) and not could_be_later_grades(block, column):
            choices.append(choice_of(block, "obligors", column, "counts, with the obligors in"))
    return choices


def _choices_beside_sizes(block: Block) -> list[Choice]:
    """For a table with obligors: each column that could tell of their defaults, as later grades, counts or rates."""
    settled = _settled_columns(block)
    choices = _choices_of_later_grades(block, "grades a year later in")
    for column in candidates(block, "defaults", settled):
        if _could_count_defaults(block, column):
            choices.append(choice_of(block, "defaults", column, "numbers of defaults in"))
    for column in range(len(block.headings)):
        if column not in settled and _could_be_default_rates(block, column):
            choices.append(choice_of(block, "rate", column, "observed one-year rates in"))
    return choices


def _choices_of_later_grades(block: Block, label: str) -> list[Choice]:
    columns = [column for column in range(len(block.headings)) if column not in _settled_columns(block)]
    return [choice_of(block, "end-grade", column, label) for column in columns if could_be_later_grades(block, column)]


def _beside_obligors(block: Block, column: int) -> list[tuple[str, int]]:
    """This column's cell and the obligors, for each of the first rows that has any."""
    size_column = block.roles.named.get("obligors")
    if size_column is None:
        return []
    lines = block.sheet.cells[block.rows[:_ROWS_COMPARED]].tolist()
    return [(line[column], obligors) for line in lines if (obligors := as_count(line[size_column]))]


def _could_count_defaults(block: Block, column: int) -> bool:
    """Whether this column's counts never exceed the obligors, and are not most of them, as those of the good are."""
    pairs = [(as_count(cell) or 0, obligors) for cell, obligors in _beside_obligors(block, column)]
    if any(count > obligors for count, obligors in pairs):
        return False
    return sum(count for count, _ in pairs) <= sum(obligors for _, obligors in pairs) / 2


def _could_be_default_rates(block: Block, column: int) -> bool:
    """Whether a column could hold observed rates: by its heading, or since it gives whole defaults by more than chance.

    Any decimals times the obligors would give some counts, so no other column is offered.
    """
    heading, values = block.headings[column], sample(block, column)
    role = meaning(heading).role
    if role not in ("", "rate", "other") or not fits("rate", values, is_strict=True) or fits("defaults", values):
        return False
    if role == "rate":
        return True
    chance = chance_of_whole_defaults(_beside_obligors(block, column))
    return chance is not None and (chance < _CHANCE_OF_A_COINCIDENCE or bool(ideas(heading) & (RATE | RATES)))


def error_for_repeated_row(
    problem: str, blocks: Sequence[Block], first: Observation, second: Observation
) -> InputError:
    """The error for two observations of one grade and year: a question where a sheet, title or column tells them apart.

    `problem` is its opening sentence.
    """
    if first.sheet != second.sheet:
        sheets = dict.fromkeys(block.sheet.name for block in blocks)
        series = [name for name, count in Counter(map(without_year, sheets)).items() if name and count > 1]
        choices = [Choice(f"every year of '{name}'", "segment", name) for name in series]
        choices += [Choice(f"'{name}'", "sheet", name) for name in sheets]
        return Question(f"{problem} Which sheet is to be read?", choices)

    first_block = _block_of(first, blocks)
    second_block = _block_of(second, blocks)
    if first_block.caption and second_block.caption and first_block.caption != second_block.caption:
        titles = dict.fromkeys(block.caption for block in blocks if block.caption)
        choices = [Choice(f"'{shown(title)}'", "segment", title) for title in titles]
        return Question(f"{problem} Which table is to be read?", choices)

    choices = []
    if first_block is second_block:
        columns = _unused_columns_that_differ(first_block, first.row, second.row)
        with_labels = [column for column in columns if _look_like_labels(sample(first_block, column))]
        for column in columns:
            heading = first_block.headings[column]
            if any(word in fold(heading) for word in ("month", "quarter", "week")):
                return InputError(
                    f"{problem} By '{shown(heading)}' the data look monthly or quarterly; the models need one row a year."
                )
            if column in with_labels or not with_labels or fits("year", sample(first_block, column), is_strict=True):
                choices += _choices_as_a_label(first_block, column, second)
    if choices:
        return Question(f"{problem} What tells these rows apart?", choices)
    return InputError(
        f"{problem} Keep one row for each year and grade, or name the column that tells them apart.",
        remedies=(Remedy("column", "ROLE=NAME"),),
    )


def _block_of(observation: Observation, blocks: Sequence[Block]) -> Block:
    return next(block for block in blocks if block.sheet.name == observation.sheet and observation.row in block.rows)


def _unused_columns_that_differ(block: Block, row: int, other_row: int) -> list[int]:
    used = {*_settled_columns(block), *block.roles.years, *block.roles.paired}
    cells = block.sheet.cells
    return [
        column
        for column in range(len(block.headings))
        if column not in used and cells[row, column] != cells[other_row, column]
    ]


def _choices_as_a_label(block: Block, column: int, observation: Observation) -> list[Choice]:
    """The ways in which this column could give a repeated observation the year, grade or portfolio that it lacks."""
    role, doubt = meaning(block.headings[column])
    if role and doubt < LOOSE and role not in ("end-date", "id", "status", "predicted", "other"):
        return []
    values = sample(block, column)
    if observation.period is None and fits("year", values, is_strict=True):
        return [choice_of(block, "year", column, "years in")]
    choices = []
    are_labels = _look_like_labels(values)
    # The bounds of a score's bands, and the PDs of grades, only rise or only fall.
    if (observation.grade is None or has_portfolios_for_grades(block)) and (are_labels or _run_one_way(values)):
        choices.append(choice_of(block, "grade", column, "grades in"))
    if are_labels and "segment" not in block.roles.named:
        choices.append(choice_of(block, "segment", column, "portfolios in"))
    return choices


def _look_like_labels(values: list[str]) -> bool:
    """Whether these cells could name grades or portfolios: they are words, or repeat often, or are small numbers."""
    are_words = not any(map(looks_numeric, values))
    repeat_often = len(set(values)) <= len(values) / 2
    are_small = all(value.isdecimal() and (as_count(value) or 0) <= _HIGHEST_LABEL for value in values)
    return are_words or repeat_often or are_small


def _run_one_way(values: list[str]) -> bool:
    """Whether these cells are numbers whose distinct values come in rising or in falling order."""
    numbers = [number for value in dict.fromkeys(values) if (number := as_decimal(value)) is not None]
    return len(numbers) > 1 and numbers in (sorted(numbers), sorted(numbers, reverse=True))
