"""Join the observations of one or more tables into a tally: obligors and defaults by grade and year."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from pdprior.engine.errors import InputError, listed
from pdprior.intake.account import Account, of_sheet
from pdprior.intake.counts.cross_checks import cross_checked
from pdprior.intake.counts.incomplete import error_for_missing_column, error_for_repeated_row
from pdprior.intake.counts.observations import Observation, measure_named, observations_in
from pdprior.intake.counts.subtotals import without_non_grades
from pdprior.intake.meanings.grades import Tally, check_extent, spellings
from pdprior.intake.meanings.labels import Labels, labels_named
from pdprior.intake.meanings.numbers import Entry, count, defaults_from_rates, thousands_marks
from pdprior.intake.meanings.periods import is_year_heading, years_in_titles, years_of
from pdprior.intake.meanings.vocabulary import UNUSABLE, is_missing, is_total
from pdprior.intake.options import ReadOptions
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import MEASURES
from pdprior.intake.tables.titles import require_counts_of_a_year, require_one_year

#: A grade and a year, each None where the file has none.
_Key = tuple[str | None, int | None]

_CONJUNCTION = re.compile(r"(?i)\b(and|und|et|y)\b|&")
_ROWS_SEARCHED_FOR_MARKS = 500


class _Table(NamedTuple):
    """A block and its observations. There is at least one, and all have a grade, a period or a measure if the first has."""

    block: Block
    observations: list[Observation]

    @property
    def name(self) -> str:
        """The table as a note calls it, such as "table at row 3 of sheet 'SME'"."""
        return f"table at row {self.block.heading_row + 1}{of_sheet(self.block.sheet.name)}"

    def has(self, label: Literal["year", "grade"]) -> bool:
        first = self.observations[0]
        return (first.period if label == "year" else first.grade) is not None

    def labelled(self, label: Literal["year", "grade"], text: str) -> _Table:
        """The table with this text as the year, or as the grade, of all its observations."""
        if label == "year":
            return _Table(self.block, [replace(observation, period=text) for observation in self.observations])
        return _Table(self.block, [replace(observation, grade=text) for observation in self.observations])


class _Pair(NamedTuple):
    """The two cells of one grade and year."""

    #: The obligors, or only those that did not default.
    size: Entry
    #: The defaults, or their rate.
    outcome: Entry


def read_counts(blocks: Sequence[Block], options: ReadOptions, account: Account) -> Tally:
    """The obligors and defaults by grade and year in one portfolio's tables, without subtotals and grades of default."""
    blocks = [cross_checked(block, options, account) for block in blocks]
    tables = _tables_of_counts(blocks, account)
    tables = _with_measures_named(tables, account)
    tables = _with_titles_as("year", tables, account)
    tables = _with_titles_as("grade", tables, account)
    observations = _most_detailed_observations(tables, account)
    observations = _without_labels_left_out(observations, options, account)
    if not observations:
        present = {observation.measure for table in tables for observation in table.observations}
        raise error_for_missing_column(blocks, present)
    pairs = _pair_up(observations, tables, account)

    measures = {observation.measure for observation in observations}
    if "rate" in measures:
        if "survivors" in measures:
            raise InputError("The table has a rate, and only the obligors that did not default. Add all the obligors.")
        for block in blocks:
            require_one_year(block)
    used_rows = {(observation.sheet, observation.row) for observation in observations}
    for table in tables:
        if any((observation.sheet, observation.row) in used_rows for observation in table.observations):
            require_counts_of_a_year(table.block)

    tally = _as_numbers(pairs, measures, _decimal_marks(blocks), options, account)
    tally = without_non_grades(tally, options, "rate" in measures, account)
    grades = list(dict.fromkeys(grade for grade, _ in tally if grade is not None))
    Labels(grades, [], [], options, are_states=False).require_known(account)
    return tally


def _without_labels_left_out(
    observations: list[Observation], options: ReadOptions, account: Account
) -> list[Observation]:
    """The observations without those whose grade or year the user leaves out, or has named as a way of leaving."""
    labels = {label for observation in observations for label in (observation.grade, observation.period) if label}
    unwanted = labels_named(labels, [*options.leave_out, *options.exit_grades])
    if not unwanted:
        return observations
    account.findings.add_labels(unwanted)
    kept = [each for each in observations if each.grade not in unwanted and each.period not in unwanted]
    if not kept:
        raise InputError(f"No counts are left without {listed(unwanted)}. Leave out less.")
    account.note(f"The counts for {listed(unwanted, 30)} were left out, as you chose.")
    _leave_out_rows_without(kept, observations, "as you chose", account)
    return kept


def _leave_out_rows_without(kept: list[Observation], before: list[Observation], reason: str, account: Account) -> None:
    """Record each row that had observations `before`, and has none among those `kept`."""
    for sheet, row in {(each.sheet, each.row) for each in before} - {(each.sheet, each.row) for each in kept}:
        account.leave_out(sheet, [row], reason)


def _tables_of_counts(blocks: Sequence[Block], account: Account) -> list[_Table]:
    """The blocks that have observations. The account lists the rows of the others as left out."""
    tables = [_Table(block, observations_in(block, account)) for block in blocks]
    for block, observations in tables:
        if not observations:
            block.leave_out_whole("not a table of counts", account)
    return [table for table in tables if table.observations]


def _with_measures_named(tables: list[_Table], account: Account) -> list[_Table]:
    """Give each table of bare numbers its measure: by its title or, failing that, by which of two is the larger."""
    unnamed = {index: table for index, table in enumerate(tables) if table.observations[0].measure is None}
    titles = {index: _title_with_a_measure(table.block) for index, table in unnamed.items()}
    measures = {index: measure_named(title) for index, title in titles.items()}
    by_title = set(measures.values())
    titles_decide = by_title == {"obligors", "defaults"} or bool(by_title & {"rate", "survivors", *UNUSABLE})
    if len(unnamed) == 2 and not titles_decide:
        measures = _measures_by_size(unnamed, account) or measures

    named = list(tables)
    for index, measure in measures.items():
        if measure is None:
            continue
        table = tables[index]
        named[index] = _with_measure(table, measure, titles[index])
        if measure in UNUSABLE:
            table.block.leave_out_whole(UNUSABLE[measure], account)
        else:
            account.note(f"The {table.name} holds the {measure}.")
    return named


def _title_with_a_measure(block: Block) -> str:
    """The first of a table's corner cell, caption and sheet's name that names a measure, or "" if none does."""
    corner = next(filter(None, block.headings), "")
    for title in (corner, block.caption, block.sheet.name):
        # A title over both tables, such as "Obligors and defaults", names neither.
        if not _CONJUNCTION.search(title) and measure_named(title):
            return title
    return ""


def _measures_by_size(two_tables: dict[int, _Table], account: Account) -> dict[int, str | None]:
    """By each table's index, "obligors" for the larger numbers and "defaults" for the smaller.

    Empty if their sums are equal, or any cell is a percentage.
    """
    texts = {index: [cell.entry.text for cell in table.observations] for index, table in two_tables.items()}
    sums = {index: sum(int(re.sub(r"\D", "", text[:20]) or 0) for text in texts[index]) for index in texts}
    smaller, larger = sorted(sums, key=lambda index: sums[index])
    if sums[smaller] == sums[larger] or any("%" in text for text in texts[smaller] + texts[larger]):
        return {}
    account.note("The two tables are not named, so the one with the larger numbers is taken as the obligors.")
    return {larger: "obligors", smaller: "defaults"}


def _with_measure(table: _Table, measure: str, title: str) -> _Table:
    """The table with this measure for every observation, and with the title, which may give a unit, before each heading."""
    observations = []
    for observation in table.observations:
        entry = replace(observation.entry, heading=f"{title} {observation.entry.heading}".strip())
        observations.append(replace(observation, measure=measure, entry=entry))
    return _Table(table.block, observations)


def _has_sizes_and_outcomes(observations: Iterable[Observation]) -> bool:
    """Whether some of these are obligors or survivors, and some are defaults or rates."""
    measures = {observation.measure for observation in observations}
    return bool(measures & {"obligors", "survivors"}) and bool(measures & {"defaults", "rate"})


def _with_titles_as(label: Literal["year", "grade"], tables: list[_Table], account: Account) -> list[_Table]:
    """Where there is a sheet or a block for each year, or for each grade, take that label from its name or caption."""
    lacking = {
        index: table.block
        for index, table in enumerate(tables)
        if not table.has(label) and _has_sizes_and_outcomes(table.observations)
    }
    sheet_names = {index: block.sheet.name for index, block in lacking.items()}
    captions = {index: block.caption for index, block in lacking.items()}
    for all_titles in (sheet_names, captions):
        titles = {index: title for index, title in all_titles.items() if title and not is_total(title)}
        if label == "year":
            titles = _years_by_table(titles)
        elif len(titles) < len(tables) - 1:
            # Any text could name a grade, so all the tables but one must have such a title.
            continue
        if len(titles) > 1 and len(set(titles.values())) == len(titles):
            account.note(f"Each table's {label} is its title: {', '.join(titles.values())}.")
            return [
                table.labelled(label, titles[index]) if index in titles else table for index, table in enumerate(tables)
            ]
    return tables


def _years_by_table(titles: dict[int, str]) -> dict[int, str]:
    """The year of each table whose title is one, or else of all whose titles have one and are otherwise alike."""
    if plain_years := {index: title for index, title in titles.items() if is_year_heading(title)}:
        return plain_years
    dated = {index: title for index, title in titles.items() if re.search(r"(19|20)\d\d", title)}
    return dict(zip(dated, years_in_titles(list(dated.values())) or [], strict=False))


def _most_detailed_observations(tables: list[_Table], account: Account) -> list[Observation]:
    """The observations of the most detailed tables that together have obligors and defaults. Empty if none do.

    Years count for more than grades. The other tables are taken to be summaries, and are left out.
    """
    for by_year, by_grade in ((True, True), (True, False), (False, True), (False, False)):
        chosen, others = [], []
        for table in tables:
            if table.has("year") == by_year and table.has("grade") == by_grade and table.observations[0].measure:
                chosen.append(table)
            else:
                others.append(table)
        observations = [
            observation for table in chosen for observation in table.observations if observation.measure in MEASURES
        ]
        if _has_sizes_and_outcomes(observations):
            for table in others:
                if table.observations[0].measure not in UNUSABLE:
                    table.block.leave_out_whole("a summary, or a table without obligors or defaults", account)
            return _without_spare_measures(observations, account)
    return []


def _without_spare_measures(observations: list[Observation], account: Account) -> list[Observation]:
    """The observations without rates where there are defaults, and without survivors where there are obligors."""
    measures = {observation.measure for observation in observations}
    spare = set()
    if "defaults" in measures:
        spare.add("rate")
    if "obligors" in measures:
        spare.add("survivors")
    kept = [observation for observation in observations if observation.measure not in spare]
    _leave_out_rows_without(kept, observations, "not needed beside the obligors and defaults", account)
    return kept


def _pair_up(observations: Sequence[Observation], tables: Sequence[_Table], account: Account) -> dict[_Key, _Pair]:
    """The cells for obligors and for defaults of each grade and year. A repeated or a missing cell is refused."""
    observations = _without_empty_years(observations, account)
    cells: dict[_Key, dict[str, Observation]] = {}
    for key, observation in zip(_keys_of(observations, account), observations, strict=True):
        side = "obligors" if observation.measure in ("obligors", "survivors") else "defaults"
        sides = cells.setdefault(key, {})
        if side in sides:
            problem = _describe_repeat(key, sides[side], observation)
            raise error_for_repeated_row(problem, [table.block for table in tables], sides[side], observation)
        sides[side] = observation
    return {key: _complete_pair(key, sides) for key, sides in cells.items()}


def _without_empty_years(observations: Sequence[Observation], account: Account) -> list[Observation]:
    """The observations of those grades and periods that have at least one filled cell."""
    with_data = {
        (observation.grade, observation.period)
        for observation in observations
        if not is_missing(observation.entry.text)
    }
    kept = []
    for observation in observations:
        if (observation.grade, observation.period) in with_data:
            kept.append(observation)
            account.use(observation.sheet, [observation.row])
        else:
            reason = "where both counts are empty, that grade has no data for that year"
            account.leave_out(observation.sheet, [observation.row], reason)
    return kept


def _keys_of(observations: Sequence[Observation], account: Account) -> list[_Key]:
    """Each observation's grade in its one spelling, and its year as a number. An empty grade is refused."""
    first_places: dict[str, str] = {}
    for observation in observations:
        if observation.grade == "":
            raise InputError(
                f"{observation.entry.place} has counts but no grade. Fill it in, or label the row as a total."
            )
        if observation.period is not None:
            first_places.setdefault(observation.period, observation.entry.place)
    years = years_of(first_places)
    written_grades = dict.fromkeys(observation.grade for observation in observations if observation.grade is not None)
    grades = spellings(written_grades, account)
    check_extent(0, len(set(years.values())))
    keys = []
    for observation in observations:
        grade = None if observation.grade is None else grades[observation.grade]
        year = None if observation.period is None else years[observation.period]
        keys.append((grade, year))
    return keys


def _complete_pair(key: _Key, sides: dict[str, Observation]) -> _Pair:
    """The two cells in `sides`, under "obligors" and "defaults". Both must be filled, unless the obligors are 0."""
    entries = {side: observation.entry for side, observation in sides.items()}

    def is_filled(side: str) -> bool:
        return side in entries and not is_missing(entries[side].text)

    if is_filled("obligors") and entries["obligors"].text == "0" and not is_filled("defaults"):
        return _Pair(entries["obligors"], entries["obligors"])
    for side in ("obligors", "defaults"):
        if is_filled(side):
            continue
        if side not in entries:
            [other] = entries.values()
            place = other.place
        elif entries[side].text:
            place = f"{entries[side].place}, with '{entries[side].text}',"
        else:
            place = entries[side].place
        raise InputError(f"{place} has no {side} for {_describe(key)}. An empty cell is not a zero: write the number.")
    return _Pair(entries["obligors"], entries["defaults"])


def _describe(key: _Key) -> str:
    """A grade and a year as a message names them, such as "the year 2020 of the grade A"."""
    grade, year = key
    parts = []
    if year is not None:
        parts.append(f"the year {year}")
    if grade is not None:
        parts.append(f"the grade {grade}")
    return " of ".join(parts) or "the totals"


def _describe_repeat(key: _Key, first: Observation, second: Observation) -> str:
    """The sentence that says where a grade and year come for the second time."""
    if key == (None, None):
        return "The table has several rows, but no known year or grade."
    earlier = first.entry.place.replace("Row", "row", 1)
    return f"{second.entry.place} repeats {_describe(key)}, already in {earlier}."


def _decimal_marks(blocks: Sequence[Block]) -> set[str]:
    """The marks in cells like 0.01, which can only be decimal."""
    cells = (cell for block in blocks for cell in block.sheet.cells[block.rows[:_ROWS_SEARCHED_FOR_MARKS]].ravel())
    return {cell[1] for cell in cells if re.match(r"0[.,]\d", cell)}


def _as_numbers(
    pairs: dict[_Key, _Pair], measures: set[str | None], decimal_marks: set[str], options: ReadOptions, account: Account
) -> Tally:
    """Read each pair of cells as obligors and defaults. `measures` says whether they hold survivors, or rates."""
    size_cells = [pair.size for pair in pairs.values()]
    outcome_cells = [pair.outcome for pair in pairs.values()]
    count_cells = size_cells if "rate" in measures else size_cells + outcome_cells
    marks = thousands_marks(count_cells, options, decimal_marks, account)
    sizes = [count(entry, marks) for entry in size_cells]
    if "rate" in measures:
        default_counts = defaults_from_rates(outcome_cells, sizes, options, account)
    else:
        default_counts = [count(entry, marks) for entry in outcome_cells]
    if "survivors" in measures:
        account.note("The obligors are those that did not default, and those that did, added up.")
        sizes = [survivors + defaults for survivors, defaults in zip(sizes, default_counts, strict=True)]

    tally = {}
    for key, obligors, defaults in zip(pairs, sizes, default_counts, strict=True):
        if defaults > obligors:
            raise InputError(
                f"{pairs[key].outcome.place} has more defaults ({defaults:,}) than obligors ({obligors:,}) for "
                f"{_describe(key)}. Correct it, or check the columns."
            )
        tally[key] = obligors, defaults
    return tally
