"""A file may hold more than one history: several portfolios, or a cohort for every month. The user picks one.

A portfolio is called a segment in the options and among the roles.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.engine.quadrature import Mask
from pdprior.intake.account import Account
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.periods import Period, month_named, period, without_year
from pdprior.intake.meanings.vocabulary import fold, ideas, is_total
from pdprior.intake.options import ALL, ReadOptions
from pdprior.intake.questions import Choice, Question
from pdprior.intake.tables.asking import require_settled
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.values import NOTE_ROWS, is_projected

#: A question has room for twelve choices, and one is kept for all the portfolios added up.
_MOST_PORTFOLIOS_OFFERED = 11


def _segment_heading(block: Block) -> str:
    return block.headings[block.roles.named["segment"]]


def is_by_agency(block: Block) -> bool:
    """Whether the table's portfolios are rating agencies. Those rate the same obligors, so they are never added up."""
    return "segment" in block.roles.named and "agen" in fold(_segment_heading(block))


def segments_of(block: Block, fill_down: bool) -> np.ndarray:
    """The name of each row's portfolio, of shape (rows,). A note or a repeated heading names none.

    With `fill_down`, a row that names none has the portfolio of the row above. Otherwise it has "", and notes are
    looked for only at the end.
    """
    labels = block.sheet.cells[block.rows, block.roles.named["segment"]].copy()
    searched = slice(None) if fill_down else slice(-NOTE_ROWS, None)
    is_note = (block.sheet.cells[block.rows[searched]] != "").sum(axis=1) == 1
    labels[searched][is_note] = ""
    labels[labels == _segment_heading(block)] = ""
    if fill_down:
        return np.asarray(pd.Series(labels).replace("", None).ffill().fillna("").to_numpy(object))
    return np.asarray(labels)


def _can_add_up(block: Block, names: Sequence[str]) -> bool:
    """Whether these are portfolios that may be added up, and not agencies, forecasts, horizons or exclusions."""
    is_other_split = re.search("horizon|exclu|scope", fold(shown(_segment_heading(block))))
    return not (is_by_agency(block) or any(map(is_projected, names)) or is_other_split)


def _which_segment(block: Block, names: Sequence[str]) -> Question:
    """The question which of these portfolios to read. It offers their sum if they may be added up."""
    choices = [Choice(f"'{shown(name)}'", "segment", name) for name in names[:_MOST_PORTFOLIOS_OFFERED]]
    if _can_add_up(block, names):
        kind = "portfolio"
        if ALL not in map(fold, names):
            choices.append(Choice("all of them added up, as one portfolio", "segment", ALL))
    else:
        kind = "agency" if is_by_agency(block) else "of them"
    heading = shown(_segment_heading(block))
    return Question(f"'{heading}' has {listed(list(map(shown, names)))}. Which {kind} is to be read?", choices)


def _segments_named(block: Block, names: Sequence[str], segment: str) -> list[str]:
    """Those of `names` that the option `segment` means: by exact name, or else in any letter case, or else as "all"."""
    if segment in names:
        return [name for name in names if name == segment]
    if alike := [name for name in names if fold(name) == fold(segment)]:
        return alike
    if fold(segment) == ALL and _can_add_up(block, names):
        return [name for name in names if not is_total(name)]
    return []


def chosen_segments(blocks: Sequence[Block], names: Sequence[str], options: ReadOptions, account: Account) -> list[str]:
    """The portfolios to read, of all the `names` in the file. If there are several and none is chosen, the user is asked."""
    heading = shown(_segment_heading(blocks[0]))
    account.findings.portfolios = list(names)
    if options.segment is None:
        if len(names) < 2:
            return list(names)
        without_totals = [name for name in names if not is_total(name)]
        if len(without_totals) != 1:
            raise _which_segment(blocks[0], names)
        account.note(f"The totals under '{heading}' were left out.")
        return without_totals

    wanted = _segments_named(blocks[0], names, options.segment)
    if names and not wanted:
        raise InputError(f"There is no '{options.segment}' under '{heading}'. Choose from {listed(names, 30)}.")
    if len(wanted) > 1:
        account.note(f"The portfolios {listed(wanted)} were added up.")
    elif len(names) > 1:
        account.note(f"Of the {len(names)} values of '{heading}', only {listed(wanted)} was read.")
    return wanted


def in_segment(block: Block, options: ReadOptions, account: Account) -> Mask:
    """Whether each row of a table of obligors is in a chosen portfolio. A row that names none is, if all are chosen."""
    if "segment" not in block.roles.named:
        _refuse_a_chosen_segment(options)
        return np.ones(len(block.rows), dtype=bool)
    require_settled(block, ["segment"])
    labels = segments_of(block, fill_down=False)
    names = [name for name in pd.unique(labels).tolist() if name]
    wanted = chosen_segments([block], names, options, account)
    if len(wanted) == len(names):
        wanted = [*wanted, ""]
    return np.asarray(pd.Series(labels).isin(wanted).to_numpy())


def _refuse_a_chosen_segment(options: ReadOptions) -> None:
    """Refuse the choice of one portfolio, for a file in which nothing names it."""
    if options.segment is not None and fold(options.segment) != ALL:
        raise InputError(
            f"No column or title names the portfolio '{options.segment}'. Name the column.",
            remedies=(Remedy("column", "segment=NAME"),),
        )


def _tables_by_title(blocks: list[Block], options: ReadOptions, account: Account) -> list[Block]:
    """The tables whose caption or sheet is named as the chosen portfolio is, or all of them if none is chosen."""
    if options.segment:
        title = fold(options.segment)
        titled = [block for block in blocks if title in (fold(block.caption), fold(block.sheet.name))]
        if titled := titled or [block for block in blocks if title == without_year(block.sheet.name)]:
            account.note(f"Only the tables titled '{options.segment}' were read.")
            for block in blocks:
                if not any(block is other for other in titled):
                    block.leave_out_whole("another table", account)
            return titled
    _refuse_a_chosen_segment(options)
    return blocks


def portfolios(blocks: list[Block], options: ReadOptions, account: Account) -> list[list[Block]]:
    """For each portfolio that is to be read, its tables of counts with only its rows."""
    segmented = [block for block in blocks if "segment" in block.roles.named]
    if not segmented:
        return [_tables_by_title(blocks, options, account)]
    for block in segmented:
        require_settled(block, ["segment"])
    labelled = [(block, segments_of(block, fill_down=True)) for block in segmented]
    names = list(dict.fromkeys(name for _, labels in labelled for name in labels.tolist() if name))
    wanted = chosen_segments(segmented, names, options, account)
    if len(names) < 2:
        return [blocks]
    for block, labels in labelled:
        block.leave_out(block.rows[~np.isin(labels, wanted)], "not of the chosen portfolio", account)
    by_portfolio = []
    for name in wanted:
        tables = [replace(block, rows=block.rows[labels == name]) for block, labels in labelled]
        by_portfolio.append([table for table in tables if table.rows.size])
    return by_portfolio


class _Cohort(NamedTuple):
    """When the obligors of one row were counted. The month is from 1 to 12."""

    year: int
    month: int


def _cohorts(block: Block) -> list[_Cohort | None]:
    """Each row's year and month, or None for a row that lacks either."""
    named = block.roles.named
    if "part of year" not in named:
        return _cohorts_of_dates([period(cell) for cell in block.values("year")])
    parts = block.values("part of year")
    # Quarter, trimestre and kwartaal are told from the words for a month by their first letters.
    is_quarter = any(word[0] in "qtk" and word != "key" for word in ideas(block.headings[named["part of year"]]))
    if "year" not in named:
        return [_numbered_cohort(part, is_quarter) for part in parts]
    dates = [period(cell) for cell in block.values("year")]
    months = [month_named(f"q{part}" if is_quarter and part.isdecimal() else part) for part in parts]
    return [_Cohort(date.year, month) if date and month else None for date, month in zip(dates, months, strict=True)]


def _numbered_cohort(number: str, is_quarter: bool) -> _Cohort | None:
    """The cohort of a month or quarter that is only numbered, counting from a year 1. None if it is no number."""
    if not number.isdecimal():
        return None
    months = 3 * int(number) if is_quarter else int(number)
    years_before, months_before = divmod(months - 1, 12)
    return _Cohort(years_before + 1, months_before + 1)


def _is_day_first(dates: Sequence[Period]) -> bool:
    """Whether dates such as 01/02/2019 start with the day: a first number is above 12, or only the second ever varies."""
    first_numbers = {date.within[0] for date in dates if date.within and date.order_is_open}
    if any(number > 12 for number in first_numbers):
        return True
    return len(first_numbers) == 1 and all(date.within[1] <= 12 for date in dates if date.within)


def _cohorts_of_dates(dates: Sequence[Period | None]) -> list[_Cohort | None]:
    """Each date's year and month, or None for a whole year or no date."""
    is_day_first = _is_day_first([date for date in dates if date])

    def cohort_of(date: Period | None) -> _Cohort | None:
        if date is None or date.within is None:
            return None
        first, second = date.within
        return _Cohort(date.year, second if is_day_first and date.order_is_open else first)

    return [cohort_of(date) for date in dates]


def _several_months_error(block: Block, column: int, cohorts: Sequence[_Cohort | None]) -> InputError:
    """The error for cohorts of several months. It is a question if any month has cohorts in more than one year."""
    dated = {int(row): cohort for row, cohort in zip(block.rows, cohorts, strict=True) if cohort}
    first_month = next(iter(dated.values())).month
    row = next(row for row, cohort in dated.items() if cohort.month != first_month)
    problem = (
        f"{block.sheet.place(row)} has '{shown(block.sheet.cells[row, column])}' under '{shown(block.headings[column])}': "
        "the data look quarterly or monthly. The models need one row a year, with the obligors at its start and "
        "all its defaults."
    )
    years_per_month = Counter(cohort.month for cohort in set(dated.values()))
    recurring = sorted((month for month, years in years_per_month.items() if years > 1), reverse=True)
    if not recurring:
        return InputError(problem)
    return Question(
        f"{problem} If each row has only its own period's defaults, add them up by year first. Only if each has "
        "those of the twelve months that follow: which month's cohorts are to be read?",
        [Choice(f"twelve-month cohorts from month {month}", "cohort_month", str(month)) for month in recurring],
    )


def one_cohort_a_year(block: Block, options: ReadOptions, account: Account) -> Block:
    """A table of counts with only the cohorts of the chosen month, each labelled by its year.

    Overlapping cohorts would count each default many times. A table with one month or none is returned as it is.
    """
    role = "part of year" if "part of year" in block.roles.named else "year"
    if role not in block.roles.named:
        return block
    cohorts = _cohorts(block)
    months = {cohort.month for cohort in cohorts if cohort}
    if len(months) < 2:
        return block
    column = block.roles.named[role]
    if options.cohort_month not in months:
        raise _several_months_error(block, column, cohorts)
    is_kept = np.array([cohort is not None and cohort.month == options.cohort_month for cohort in cohorts])
    account.note(f"Only the cohorts of month {options.cohort_month} were read, each as one year.")
    block.leave_out(block.rows[~is_kept], "not of that month", account)
    years = [str(cohort.year) if cohort else "" for cohort in cohorts]
    yearly = block.with_values(column, years).with_roles({"part of year": None, "year": column})
    return replace(yearly, rows=block.rows[is_kept])
