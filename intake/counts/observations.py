"""Every layout of counts becomes one list of observations: a grade, a period, a measure and a cell.

Each of the first three can come from a cell's row, from its column's heading, or from the table's caption. The
"labels" of a table map "year", "grade" and "measure" to the columns that give them for each row.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

from pdprior.engine.errors import InputError, Remedy
from pdprior.intake.account import Account, of_sheet
from pdprior.intake.meanings.numbers import Entry, as_count, looks_numeric, shown
from pdprior.intake.meanings.periods import is_range, is_year_heading, period
from pdprior.intake.meanings.vocabulary import LOOSE, UNUSABLE, is_average, is_missing, is_summary, is_total, meaning
from pdprior.intake.tables.asking import require_settled
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.columns import MEASURES

#: Three measures for each of the most grades and years, with their totals.
_MOST_ROWS = 3 * 201 * 201
#: A column holds numbers if several of so many first rows do.
_ROWS_PROBED = 20

#: The cells of some rows, by each row's number in the sheet.
_Lines = dict[int, list[str]]


@dataclass(frozen=True)
class Observation:
    """One cell of counts or rates. Its grade, period or measure is None where neither its row nor its column gives it."""

    grade: str | None
    period: str | None
    measure: str | None
    entry: Entry
    sheet: str
    row: int


@dataclass(frozen=True)
class _ValueColumn:
    """A column of numbers, and what its heading says of them."""

    column: int
    grade: str | None = None
    period: str | None = None
    measure: str | None = None


def measure_named(text: str) -> str | None:
    """The measure that a label or title names: one of MEASURES, a kind of UNUSABLE number, or None for neither."""
    role = meaning(text)[0]
    if role in MEASURES or (role in UNUSABLE and role != "other"):
        return role
    return None


def observations_in(block: Block, account: Account) -> list[Observation]:
    """An observation for each cell of data in the table, row by row. Empty if it has no such cell that is filled."""
    if len(block.rows) > _MOST_ROWS:
        raise InputError(
            "The table has too many rows for counts. If each is an obligor, name its default flag.",
            remedies=(Remedy("column", "flag=NAME"),),
        )
    labels = _label_columns(block)
    require_settled(block, [role for role, column in labels.items() if block.roles.named.get(role) == column])
    values = _without_summary_columns(block, _value_columns(block, labels, account))
    if not values:
        return []
    used = [*labels.values(), *(value.column for value in values)]
    if "segment" in block.roles.named:
        used.append(block.roles.named["segment"])
    block.use_columns(used, account)

    lines = _data_rows(block, labels, values, account)
    if _ends_in_an_unlabelled_total(lines, labels, values):
        last_row, _ = lines.popitem()
        account.leave_out(block.sheet.name, [last_row], "totals")
    if lines:
        _fill_labels_down(list(lines.values()), labels, account)

    observations = []
    for row, line in lines.items():
        if "measure" in labels and measure_named(line[labels["measure"]]) not in MEASURES:
            account.leave_out(block.sheet.name, [row], "neither obligors nor defaults")
            continue
        _require_a_readable_row(block, row, line, labels, values)
        observations += [_observation(block, row, line, labels, value) for value in values]
    if all(is_missing(observation.entry.text) for observation in observations):
        return []
    return observations


def _label_columns(block: Block) -> dict[str, int]:
    """The columns that say whose numbers a row holds, by "year", "grade" and "measure", as far as the table has them."""
    roles = block.roles
    cells = block.sheet.cells[block.rows]
    labels = _labels_by_heading(block)
    across = roles.years or list(roles.paired)
    if not across and roles.named.keys() & set(MEASURES):
        return labels

    # The filled columns to the left of the numbers may be labels whatever their headings.
    first_value_column = across[0] if across else cells.shape[1]
    leading = [column for column in range(first_value_column) if (cells[:, column] != "").any()]
    for column in leading:
        if not roles.paired and _names_the_measures(
            cells[:, column].tolist(), labels.get("grade") not in (None, column)
        ):
            labels = {role: other for role, other in labels.items() if other != column}
            labels["measure"] = column

    spare = [column for column in leading if column not in labels.values()]
    if across and spare:
        has_years_across = bool(roles.years) or all(is_year_heading(label) for _, label in roles.paired.values())
        if has_years_across:
            labels.setdefault("grade", spare[0])
        elif period(cells[0, spare[0]]) and not block.headings[spare[0]]:
            labels.setdefault("year", spare[0])
    return labels


def _labels_by_heading(block: Block) -> dict[str, int]:
    """The columns whose headings say year and grade, unless the table's layout speaks against them."""
    roles = block.roles
    has_years_across = bool(roles.years) and len(roles.years) >= len(roles.named) - 1 and not roles.paired
    labels = {}
    if "year" in roles.named and not has_years_across:
        labels["year"] = roles.named["year"]
    if "grade" in roles.named:
        column = roles.named["grade"]
        is_amid_years = has_years_across and roles.years[0] < column < roles.years[-1]
        if not is_amid_years and (block.sheet.cells[block.rows, column] != "").any():
            labels["grade"] = column
    return labels


def _names_the_measures(cells: list[str], grades_are_elsewhere: bool) -> bool:
    """Whether a column's cells are words that mark some rows as obligors, and others as defaults or rates.

    A single letter such as N or D counts only if another column has the grades.
    """
    if sum(map(looks_numeric, cells[:_ROWS_PROBED])) > 1:
        return False
    measures = {measure_named(cell) for cell in set(cells) if len(cell) > 1 or grades_are_elsewhere}
    return bool(measures & {"obligors", "survivors"}) and bool(measures & {"defaults", "rate"})


def _value_columns(block: Block, labels: dict[str, int], account: Account) -> list[_ValueColumn]:
    """The columns of numbers, under the first layout that fits the table. Empty if none does."""
    roles = block.roles
    columns_of_sheet = f"Columns{of_sheet(block.sheet.name)}"
    if roles.paired:
        account.note(f"{columns_of_sheet}: obligors and defaults in pairs.")
        return _paired_columns(block, labels)
    if roles.years and "year" not in labels:
        account.note(f"{columns_of_sheet}: one for each year.")
        _require_plain_years_across(block)
        return [_ValueColumn(column, period=block.headings[column]) for column in roles.years]

    measures: list[str] = [role for role in MEASURES if role in roles.named]
    if "defaults" in measures and "rate" in measures:
        measures.remove("rate")
    if measures:
        require_settled(block, measures)
        described = labels if block.made_from else [*labels, *measures]
        account.note(f"{columns_of_sheet}: {', '.join(map(block.describe, described))}.")
        return [_ValueColumn(roles.named[measure], measure=measure) for measure in measures]

    others = [column for column, heading in enumerate(block.headings) if heading and column not in labels.values()]
    if "measure" in labels and len(others) == 1:
        return [_ValueColumn(others[0])]
    if "year" in labels and "grade" not in labels:
        account.note(f"{columns_of_sheet}: one for each grade.")
        return [_ValueColumn(column, grade=block.headings[column]) for column in others]
    return []


def _paired_columns(block: Block, labels: dict[str, int]) -> list[_ValueColumn]:
    """The columns of a table that has obligors and defaults side by side for each year, or for each grade."""
    paired = block.roles.paired
    groups = {group for _, group in paired.values()}
    are_years = "year" not in labels and any(map(is_year_heading, groups))
    if not are_years and "grade" in labels:
        raise InputError(
            "The table has both a grade column and a pair of columns for each group. Choose the columns.",
            remedies=(Remedy("column"),),
        )
    if "grade" in labels:
        _require_aligned_grades(block, labels["grade"])
    if are_years:
        return [_ValueColumn(column, period=year, measure=measure) for column, (measure, year) in paired.items()]
    # One pair for "Speculative grade" as a whole is the portfolio's.
    if len(groups) == 1:
        [group] = groups
        if meaning(group)[0] == "grade" and group.lower().endswith("grade"):
            return [_ValueColumn(column, measure=measure) for column, (measure, _) in paired.items()]
    return [_ValueColumn(column, grade=grade, measure=measure) for column, (measure, grade) in paired.items()]


def _require_aligned_grades(block: Block, grade_column: int) -> None:
    """Refuse tables side by side whose grades are in different rows, since they are read as one."""
    cells = block.sheet.cells[block.rows]
    grades = cells[:, grade_column]
    for column in range(cells.shape[1]):
        if column in block.roles.paired or meaning(block.headings[column])[0] != "grade":
            continue
        other_grades = cells[:, column]
        shared = (set(grades) & set(other_grades)) - {""}
        if shared and (grades != other_grades).any():
            raise InputError(
                "The tables side by side list their grades in different rows. Put one below the other, or align them."
            )


def _require_plain_years_across(block: Block) -> None:
    """Refuse a heading such as "2025 forecast" among the years, unless it is a summary or a range of years."""
    for column in range(block.roles.years[0], len(block.headings)):
        heading = block.headings[column]
        if column in block.roles.years or is_summary(heading) or is_range(heading):
            continue
        if re.search(r"(19|20)\d\d", heading):
            raise InputError(
                f"The column '{shown(heading)}' is not plainly a year. Head it with the year alone if it is a whole "
                "observed one, or else remove it."
            )


def _without_summary_columns(block: Block, values: list[_ValueColumn]) -> list[_ValueColumn]:
    """The columns that are no total, average or range of years, or all of them if none would be left."""

    def is_a_summary(value: _ValueColumn) -> bool:
        """Whether the heading is a total, a range of years or an average. Over a pair, "Average" is a grade's name."""
        is_an_average = is_average(value.grade or "") and not block.roles.paired
        return is_total(value.grade or value.period or "") or is_an_average or is_range(value.period or "")

    return [value for value in values if not is_a_summary(value)] or values


def _data_rows(block: Block, labels: dict[str, int], values: list[_ValueColumn], account: Account) -> _Lines:
    """The rows that hold data, without notes, units and totals."""
    sheet = block.sheet
    lines: _Lines = dict(zip(block.rows.tolist(), sheet.cells[block.rows].tolist(), strict=True))
    with_numbers = [row for row, line in lines.items() if any(looks_numeric(line[value.column]) for value in values)]
    years = {row: line[labels["year"]] if "year" in labels else "" for row, line in lines.items()}
    dated = {row for row, year in years.items() if period(year)}
    last_dated = max(dated, default=len(sheet.cells))
    total_columns = _columns_that_may_say_total(lines, labels)

    data = {}
    for row, line in lines.items():
        is_dated = row in dated
        has_words_for_a_year = not is_dated and _is_a_remark_for_a_year(years[row], row > last_dated)
        is_amid_data = bool(with_numbers) and with_numbers[0] <= row <= with_numbers[-1]
        has_one_cell = sum(map(bool, line)) == 1
        if line == block.headings:
            account.leave_out(sheet.name, [row], "the heading again")
        elif _is_labelled_as_a_total(line, labels, total_columns):
            account.leave_out(sheet.name, [row], "totals")
        elif has_words_for_a_year or _is_an_average_of_grades(line, labels, values):
            account.leave_out(sheet.name, [row], "worked out from the other rows, or not of one year")
        elif not is_dated and (not is_amid_data or has_one_cell):
            account.leave_out(sheet.name, [row], "titles or notes")
        else:
            data[row] = line
    return data


def _columns_that_may_say_total(lines: _Lines, labels: dict[str, int]) -> list[int]:
    """The column of years, and that of grades if it has several. A lone grade called "All" is a grade."""
    columns = []
    if "year" in labels:
        columns.append(labels["year"])
    if "grade" in labels and len({line[labels["grade"]] for line in lines.values()} - {""}) > 1:
        columns.append(labels["grade"])
    return columns


def _is_labelled_as_a_total(line: list[str], labels: dict[str, int], total_columns: list[int]) -> bool:
    """Whether a row says "Total" or a range of years in one of these columns, or in its first if a label is empty."""
    texts = [line[column] for column in total_columns]
    if not all(line[column] for column in labels.values()):
        texts.append(line[0])
    # A grade may be named like a range of years.
    grade = line[labels.get("grade", -1)]
    return any(is_total(text) or (is_range(text) and text != grade) for text in texts)


def _is_a_remark_for_a_year(text: str, is_below_the_years: bool) -> bool:
    """Whether a cell that is no year marks its row as no data: a word such as "Median", or any words below the years.

    Text with a digit, or an error such as #N/A, may be a mistyped year. Its row stays, so that it is refused later.
    """
    if not text:
        return False
    return is_summary(text) or (is_below_the_years and not re.search(r"\d|^#", text))


def _is_an_average_of_grades(line: list[str], labels: dict[str, int], values: list[_ValueColumn]) -> bool:
    """Whether a row is called "Average" and lacks whole counts. With whole counts it may be a grade of that name."""
    if not is_average(line[labels.get("grade", 0)]):
        return False
    return any(as_count(line[value.column]) is None for value in values if value.measure != "rate")


def _ends_in_an_unlabelled_total(lines: _Lines, labels: dict[str, int], values: list[_ValueColumn]) -> bool:
    """Whether the last row has no label, and each of its counts is the sum of the two or more above it."""
    if not labels or len(lines) <= 2:
        return False
    *above, last = lines.values()
    if any(last[column] for column in labels.values()):
        return False
    count_columns = [value.column for value in values if value.measure != "rate"]
    return all(sum(_digits_of(line[column]) for line in above) == _digits_of(last[column]) for column in count_columns)


def _digits_of(cell: str) -> int:
    """The number that a cell's digits spell, whatever stands between them; 0 if it has none."""
    return int("".join(filter(str.isdecimal, cell)) or 0)


def _fill_labels_down(lines: list[list[str]], labels: dict[str, int], account: Account) -> None:
    """Fill in, in place, the labels that a pivot table writes only once, above the rows that share them."""
    if len(labels) < 2:
        return
    for role, column in labels.items():
        given = [line[column] for line in lines if line[column]]
        is_each_written_once = len(set(given)) == len(given)
        if is_each_written_once and len(given) <= len(lines) / 2 and lines[0][column]:
            account.note(f"Where the {role} is empty, it is that of the row above.")
            for above, line in pairwise(lines):
                line[column] = line[column] or above[column]


def _require_a_readable_row(
    block: Block, row: int, line: list[str], labels: dict[str, int], values: list[_ValueColumn]
) -> None:
    """Refuse a row whose measure is not understood in full, that may hide errors, or that shares a merged count."""
    place = block.sheet.place(row)
    if "measure" in labels and meaning(line[labels["measure"]])[1] >= LOOSE:
        raise InputError(
            f"{place} is labelled '{shown(line[labels['measure']])}', which is not understood in full. "
            "Call it Obligors or Defaults if that is what it holds, or else remove it."
        )
    if block.sheet.may_hide_errors and len(values) == 2 and not any(line[value.column] for value in values):
        raise InputError(f"{place} is empty or has errors. Correct it, or remove it.")
    for value in values:
        if (row, value.column) in block.sheet.merged and line[value.column]:
            raise InputError(
                f"{place} has a merged cell under '{shown(block.headings[value.column])}', so its "
                "count belongs to several rows. Give each row its own."
            )


def _observation(block: Block, row: int, line: list[str], labels: dict[str, int], value: _ValueColumn) -> Observation:
    """The observation in this row and column. What the row's labels say goes before what the heading says."""
    row_labels = {role: line[column] for role, column in labels.items()}
    measure = value.measure
    heading = block.headings[value.column]
    if "measure" in row_labels:
        measure = measure_named(row_labels["measure"])
        heading = f"{row_labels['measure']} {heading}"
    return Observation(
        grade=row_labels.get("grade", value.grade),
        period=row_labels.get("year", value.period),
        measure=measure,
        entry=Entry(line[value.column], block.sheet.place(row), heading),
        sheet=block.sheet.name,
        row=row,
    )
