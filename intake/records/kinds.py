"""Tell whether a table of obligors holds yearly rows, snapshots or events, or ask; then read it as that kind."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pdprior.engine.errors import InputError, Remedy
from pdprior.intake.account import Account
from pdprior.intake.meanings.grades import Tally
from pdprior.intake.meanings.vocabulary import ideas
from pdprior.intake.options import ReadOptions, RowKind
from pdprior.intake.questions import Choice, Question
from pdprior.intake.records.dates import NEVER, Dates, calendar_months, dates_by_order, months_of
from pdprior.intake.records.events import read_events
from pdprior.intake.records.outcomes import Records
from pdprior.intake.records.snapshots import cohort_month, months_between_snapshots, read_snapshots, snapshot_days
from pdprior.intake.records.yearly import follows_a_marked_row, read_yearly
from pdprior.intake.tables.asking import ask_for, candidates, require_no_hidden_labels
from pdprior.intake.tables.blocks import Block
from pdprior.intake.tables.values import codes

_WHAT_A_ROW_HOLDS: dict[RowKind, str] = {
    "yearly": "a flag for default in the twelve months after the row's date",
    "snapshots": "the state of every obligor on each date, where one who is absent has left",
    "events": "a change that stands until the obligor's next row",
}
#: A column's values come again if it has fewer distinct ones than this share of its rows.
_MOST_DISTINCT_SHARE = 0.8
#: Of the steps from an obligor's row to its next, the share that skip no date: at least this for snapshots, and below
#: that for events.
_ADJACENT_IN_SNAPSHOTS, _ADJACENT_IN_EVENTS = 0.9, 0.5
#: Of those steps, the share that keep the grade: at least this for snapshots, and below it for events.
_UNCHANGED_IN_SNAPSHOTS = 0.3


def read_records(block: Block, options: ReadOptions, account: Account) -> tuple[Tally, Block | None]:
    """The counts of a table of obligors, and the rows that were read if each is one year's, or else None."""
    has_outcomes = block.roles.named.keys() & {"flag", "end-grade", "default-date"}
    account.findings.shape = options.kind_of_rows or ("yearly" if has_outcomes else "events")
    require_no_hidden_labels(block, options)
    # The dates may change the columns' roles, so the notes of this first look are not kept.
    preview = Records(block, options, Account(account.findings))
    if not preview.has("year"):
        if options.kind_of_rows in ("snapshots", "events"):
            raise ask_for(
                block, "year", candidates(block, "year", block.roles.named.values()), f"The {options.rows} need dates."
            )
        records = Records(block, options, account)
        return read_yearly(records, None), _chosen_rows(records)

    readings = _likeliest_dates(preview)
    first_order, dates = next(iter(readings.items()))
    if _is_events_with_from_and_to(preview, dates):
        # An event's new grade is the one that stands.
        block = block.with_roles({"grade": block.roles.named["end-grade"], "end-grade": None})
        block.report_roles(account)
    if columns := _overlooked_identifiers(preview, dates):
        raise ask_for(block, "id", columns, "Obligors seem to come again from date to date.", may_lack=True)

    records = Records(block, options, account)
    tally, *other_tallies = [_read_as_its_kind(records, reading) for reading in readings.values()]
    if any(other != tally for other in other_tallies):
        choices = [Choice(order.replace("-", " "), "date_order", order) for order in readings]
        raise Question("The counts depend on it: are the dates day first or month first?", choices)
    if len(readings) == 1 and first_order:
        account.note(f"Dates were read {first_order}.")
    if _possible_kinds(records, dates) == ["yearly"] and months_between_snapshots(dates.day) in (None, 12):
        return tally, _chosen_rows(records)
    return tally, None


def _chosen_rows(records: Records) -> Block:
    """The table with only the rows of the portfolios that are read."""
    return replace(records.block, rows=records.block.rows[records.in_segment])


def _likeliest_dates(records: Records) -> dict[str, Dates]:
    """The dates by the order of day and month: under the orders that give regular snapshots, or else under all that fit."""
    readings = dates_by_order(records)
    regular = {order: dates for order, dates in readings.items() if months_between_snapshots(dates.day)}
    return regular or readings


def _is_events_with_from_and_to(records: Records, dates: Dates) -> bool:
    """Whether a row's two grades are those before and after an event, rather than a year apart."""
    if not (records.has("end-grade") and records.has("id")) or dates.is_yearly:
        return False
    if records.options.kind_of_rows:
        return records.options.rows == "events"
    return months_between_snapshots(dates.day) != 12


def _overlooked_identifiers(records: Records, dates: Dates) -> list[int]:
    """The unknown columns whose values come again at other dates, and never at the same one.

    Empty if the table has an identifier or counts, or the user has said that it has no identifier.
    """
    if records.has("id") or records.has("obligors") or "id" in records.options.columns:
        return []
    block = records.block
    identifiers = []
    for column in candidates(block, "id", block.roles.named.values()):
        obligor = codes(block, column)
        if len(obligor) != records.size or obligor.max() + 1 >= _MOST_DISTINCT_SHARE * records.size:
            continue
        obligor_and_day = obligor * NEVER + dates.day - dates.day.min()
        if len(np.unique(obligor_and_day)) == records.size:
            identifiers.append(column)
    return identifiers


def _possible_kinds(records: Records, dates: Dates) -> list[RowKind]:
    """All that the rows could be, the likeliest first. Empty if only the user can say that they are yearly rows."""
    if kind := records.options.kind_of_rows:
        return [kind]
    if records.has("end-grade") or records.has("obligors") or (records.has("default-date") and dates.is_yearly):
        return ["yearly"]
    if records.flag_holds_from_end_date:
        return ["events"]
    step = months_between_snapshots(snapshot_days(dates.day, records.has_default_grade))
    if records.has("default-date"):
        return ["events"] if step is None else ["snapshots"]
    if records.has("flag"):
        if step is None:
            return _kinds_for_flags_on_any_dates(records, dates)
        return _kinds_for_flags_on_regular_dates(records, dates, step)
    # A rating cannot end before it starts, so such a date is that of a closed account which snapshots still list.
    ratings_end = records.has("end-date") and not (dates.end_day < dates.day).any()
    if step is None or ratings_end:
        return ["snapshots"] if dates.is_yearly else ["events"]
    return _kinds_for_grades_on_regular_dates(records, dates, step)


def _kinds_for_flags_on_any_dates(records: Records, dates: Dates) -> list[RowKind]:
    """What flagged rows on irregular dates could be. Empty if no obligor comes again, as in a loan tape."""
    obligors_come_again = records.has("id") and len(np.unique(records.obligor)) < records.size
    if records.flag_looks_ahead or dates.is_yearly:
        return ["yearly"]
    return ["events", "yearly"] if obligors_come_again else []


def _kinds_for_flags_on_regular_dates(records: Records, dates: Dates, step: int) -> list[RowKind]:
    """What flagged rows every `step` months could be.

    A flag can tell the state on that day, which makes snapshots, or what happened in the year after it.
    """
    months = months_of(dates.day)
    flagged = records.flagged
    in_default = records.has_default_grade
    flagged_while_rated = flagged & ~in_default
    heading = ideas(records.heading("flag"))
    if records.flag_looks_ahead or np.ptp(months) == 0:
        return ["yearly"]
    if "stage" in heading or (flagged.any() and not flagged_while_rated.any()):
        return ["snapshots"]
    if dates.is_yearly or (not flagged.any() and step == 12):
        return ["yearly"]
    if heading & {"status", "@stock", "state"}:
        return ["snapshots"]

    follows_a_flag = follows_a_marked_row(records, months, flagged_while_rated, step)
    if step < 12:
        # A flag that comes before a grade of default may have looked ahead to it.
        return ["snapshots", "yearly"] if (in_default & follows_a_flag).any() else ["snapshots"]
    # A state would stay on from year to year, and seldom be on at the first date.
    stays_on = (flagged_while_rated & follows_a_flag).any()
    is_on_at_first_date = flagged[months == months.min()].any()
    if not stays_on and (is_on_at_first_date or not records.has("id")):
        return ["yearly"]
    return ["snapshots", "yearly"]


def _kinds_for_grades_on_regular_dates(records: Records, dates: Dates, step: int) -> list[RowKind]:
    """What rows with grades alone, every `step` months, could be.

    Snapshots list an obligor at every date, changed or not; events skip dates, and mostly change something.
    """
    order = np.lexsort((dates.day, records.obligor))
    obligor = records.obligor[order]
    is_same_obligor = obligor[1:] == obligor[:-1]
    if dates.is_yearly:
        return ["snapshots"]
    if not is_same_obligor.any():
        return ["events", "snapshots"]
    adjacent_share = np.mean(np.diff(months_of(dates.day[order]))[is_same_obligor] <= step)
    unchanged_share = np.mean(np.diff(records.grade_codes()[order])[is_same_obligor] == 0)
    if adjacent_share >= _ADJACENT_IN_SNAPSHOTS and unchanged_share >= _UNCHANGED_IN_SNAPSHOTS:
        return ["snapshots"]
    if adjacent_share < _ADJACENT_IN_EVENTS and unchanged_share < _UNCHANGED_IN_SNAPSHOTS:
        return ["events"]
    return ["snapshots", "events"]


def _read_as_its_kind(records: Records, dates: Dates) -> Tally:
    """The counts under the one kind that fits, or under the likeliest if all that fit agree. Otherwise this asks."""
    kinds = _possible_kinds(records, dates)
    if not kinds:
        raise Question(
            "Each row has a date of its own, and a flag. If the flag covers a loan's whole life, give a row for each "
            "obligor and year instead. Does it cover exactly twelve months?",
            [Choice(_WHAT_A_ROW_HOLDS["yearly"], "rows", "yearly")],
        )
    records.account.findings.shape = kinds[0]
    if len(kinds) > 1:
        # If every kind fails they agree too, and the likeliest one's error is raised below.
        first, *others = [_trial_reading(records, dates, kind) for kind in kinds]
        if any(other != first for other in others):
            choices = [Choice(_WHAT_A_ROW_HOLDS[kind], "rows", kind) for kind in kinds]
            raise Question("The rows can be read in two ways. What does each one hold?", choices)
    return _read_as(kinds[0], records, dates)


def _trial_reading(records: Records, dates: Dates, kind: RowKind) -> Tally | None:
    """The counts if the user had chosen this kind, or None if they would be refused. No note is kept."""
    account, options = records.account, records.options
    records.account = Account()
    records.options = replace(options, rows=kind)
    tally = None
    with suppress(InputError):
        tally = _read_as(kind, records, dates)
    records.account, records.options = account, options
    return tally


def _read_as(kind: RowKind, records: Records, dates: Dates) -> Tally:
    """The counts of rows of this kind. Snapshots without dates of default, and events, need an identifier."""
    if kind == "yearly":
        return _read_one_cohort_a_year(records, dates)
    needs_identifier = kind == "events" or not records.has("default-date")
    if needs_identifier and not records.has("id"):
        raise InputError(
            f"To follow each obligor through the {kind}, the table needs a column that identifies it. Name it, or add one.",
            remedies=(Remedy("column", "id=NAME"),),
        )
    return read_snapshots(records, dates) if kind == "snapshots" else read_events(records, dates)


def _read_one_cohort_a_year(records: Records, dates: Dates) -> Tally:
    """The counts of rows that each hold a year's outcome. Of monthly or quarterly ones, one month's are read."""
    if months_between_snapshots(dates.day) in (None, 12):
        return read_yearly(records, dates)
    if not records.flag_looks_ahead and not records.options.rows:
        raise InputError(
            "The rows look quarterly or monthly. The models need one period a year: keep one cohort a year, with its "
            "outcome twelve months on."
        )
    month = cohort_month(records, dates.day)
    records.account.note(f"Only the rows of month {month} were read, each with its outcome for the next twelve months.")
    return read_yearly(records, dates, among=calendar_months(dates.day) == month)
