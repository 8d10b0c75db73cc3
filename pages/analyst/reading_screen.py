"""A file's first rows, and the fields that say how it is read. The reader's guesses only fill those in."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import pandas as pd
import streamlit as st

from pdprior.engine.errors import printable
from pdprior.engine.units import UNIT_NAMES
from pdprior.intake.account import Findings
from pdprior.intake.meanings.labels import labels_named
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.options import ALL, NONE, ROLES
from pdprior.intake.questions import Question
from pdprior.intake.tables.columns import find_column, number_of_column
from pdprior.pages.analyst.reading_advice import Advice
from pdprior.pages.common import fields
from pdprior.pages.common.display import plain
from pdprior.pages.common.notation import Number
from pdprior.sessions.remedies import as_flags

MORE = "More ways to read it"
_WIDTH = 180
_SHAPES = {
    "counts": "Counts",
    "matrix": "A transition matrix",
    "yearly": "An obligor's year",
    "snapshots": "An obligor on a date",
    "events": "A change of rating",
}
_SHAPE_HELP = (
    "Counts: obligors and defaults. An obligor's year: its grade, and whether it defaulted within the year. "
    "An obligor on a date: regular snapshots of the whole book. A change of rating stands until the next one."
)
#: The roles that each shape has in view. The others stand under MORE, unless a column has them.
_USUAL_ROLES = {
    "counts": ("year", "grade", "obligors", "defaults"),
    "matrix": ("year", "grade", "obligors"),
    "yearly": ("id", "year", "grade", "flag", "end-grade"),
    "snapshots": ("id", "year", "grade", "flag"),
    "events": ("id", "year", "grade", "flag"),
}
_ROLE_LABELS = {role: name[0].upper() + name[1:] for role, name in ROLES.items()} | {"survivors": "Non-defaults"}
_LABEL_MEANINGS = {
    "default_grades": "Labels for default",
    "exit_grades": "Labels for an exit without default",
    "leave_out": "Labels to ignore",
}


def _column_names(headings: Sequence[str]) -> dict[str, str]:
    """Each column's label, by what an option calls it: its heading, or its number if that is empty or repeats."""
    names = {}
    for number, heading in enumerate(headings, 1):
        if heading not in ("", NONE) and headings.count(heading) == 1:
            names[heading] = shown(heading)
        else:
            names[number_of_column(headings, number - 1)] = f"{shown(heading)} (column {number})".strip()
    return names


def _columns_by_role(advice: Advice, found: Findings) -> dict[str, int]:
    """The column of each role, as the user has said or else as the reader found."""
    given = {role: find_column(found.headings, name) for role, name in advice.options.columns.items() if name != NONE}
    columns = {role: column for role, column in found.columns.items() if role in ROLES}
    return columns | {role: column for role, column in given.items() if column is not None}


def _column_field(advice: Advice, found: Findings, role: str) -> None:
    names = _column_names(found.headings)
    column = _columns_by_role(advice, found).get(role)
    unset = NONE if advice.options.columns.get(role) == NONE else None
    fields.choice(
        _ROLE_LABELS[role],
        {**names, NONE: "No column"},
        f"{advice.file_hash} column {role}",
        unset if column is None else list(names)[column],
        partial(advice.choose_column, role),
        placeholder="No column",
        width=_WIDTH,
    )


def ask(question: Question, advice: Advice, found: Findings, draw_discard: Callable[[], None]) -> None:
    """Draw the reader's question, with a button for each answer and the way to any other column."""
    st.warning(plain(question.text))
    with st.container(horizontal=True, vertical_alignment="center"):
        for choice in question.choices:
            label = plain(choice.label[0].upper() + choice.label[1:])
            answer = partial(advice.answer, choice.option, choice.value)
            fields.button(label, f"answer {choice.option} {choice.value}", answer)
        if question.role:
            fields.choice(
                "Another column",
                _column_names(found.headings),
                f"{advice.file_hash} another {question.role}",
                None,
                partial(advice.choose_column, question.role),
                placeholder="Another column",
                label_visibility="collapsed",
                width=_WIDTH,
            )
        else:
            st.caption("Or choose another column below.", width="content")
        draw_discard()


def _first_rows(found: Findings) -> None:
    """Draw the top of the table as the file has it, with the rows' own numbers."""
    cells = [[printable(shown(cell)) for cell in line] for line in found.first_rows.values()]
    names = {str(column): printable(name) for column, name in enumerate(_column_names(found.headings).values())}
    frame = pd.DataFrame(cells, columns=list(names), index=pd.Index([row + 1 for row in found.first_rows], name="Row"))
    st.dataframe(frame, column_config=names, row_height=26, alt="The file's first rows")


def _label_fields(advice: Advice, found: Findings) -> None:
    """Draw the choices of which labels mean default, which that the obligor has left, and which are not read."""
    options = advice.options
    labels = {label: shown(label) for label in found.labels}
    meanings = {
        "default_grades": found.default_labels,
        "exit_grades": found.exit_labels,
        "leave_out": labels_named(found.labels, options.leave_out),
    }
    for option, label in _LABEL_MEANINGS.items():
        if option != "exit_grades" or found.shape != "counts":
            fields.several(
                "Rows already in default" if option == "default_grades" and found.shape == "counts" else label,
                labels,
                f"{advice.file_hash} {option}",
                meanings[option],
                partial(advice.choose_labels, option, meanings=meanings),
                placeholder="None",
                width=300,
            )


def _choice(advice: Advice, label: str, option: str, choices: Mapping[str, str], unset: str = "Detect") -> None:
    """Draw a choice for an option that is left to the reader until one of these is chosen."""
    stored = advice.options.given.get(option, "")
    name = f"{advice.file_hash} {option}"
    fields.choice(label, {"": unset, **choices}, name, stored, partial(advice.correct, option), width=_WIDTH)


def _text(advice: Advice, label: str, option: str) -> None:
    stored = dict(advice.options.as_answers).get(option, "")
    save = partial(advice.correct, option)
    fields.text(label, f"{advice.file_hash} {option}", stored, save, placeholder="Detect", width=_WIDTH)


def _whole_number(advice: Advice, label: str, option: str, least: int, most: int) -> None:
    def save(number: float | None) -> bool:
        return advice.correct(option, None if number is None else int(number))

    stored, notation = advice.options.given.get(option), Number(least, most, is_whole=True)
    fields.number(
        label, f"{advice.file_hash} {option}", stored, save, notation, True, placeholder="Detect", width=_WIDTH
    )


def _more_fields(advice: Advice, found: Findings, roles: list[str]) -> None:
    """Draw what few files need: the columns of these other roles, the table's place, and the rules for cohorts."""
    with st.container(horizontal=True):
        for role in roles if found.headings else []:
            _column_field(advice, found, role)
    with st.container(horizontal=True):
        _whole_number(advice, "Row of the headings, or 0", "header_row", 0, 10**7)
        _text(advice, "Encoding", "encoding")
        _choice(advice, "Decimal mark", "decimal", {"point": "Point: 1.5", "comma": "Comma: 1,5"})
        _choice(advice, "Unit of rates", "rate_unit", {str(unit): name for unit, name in UNIT_NAMES.items()})
        _text(advice, "Grades, best first", "grade_order")
        _text(advice, "Subtotals", "subtotals")
        if len(found.portfolios) < 2:
            _text(advice, "Portfolio to read", "segment")
        _choice(advice, "Order in dates", "date_order", {"day-first": "Day first", "month-first": "Month first"})
        _choice(advice, "Withdrawn obligors", "withdrawals", {"exclude": "Exclude"}, unset="Keep")
        _whole_number(advice, "Last complete year", "through", 1900, 2300)
        _whole_number(advice, "Month of the cohort", "cohort_month", 1, 12)


def screen(advice: Advice, found: Findings, sheets: Sequence[str]) -> None:
    """Draw the file's first rows, and under them how it is read."""
    options = advice.options
    shape = options.rows or found.shape or "counts"
    in_view = {*_USUAL_ROLES[shape], *options.columns, *_columns_by_role(advice, found)}
    if found.headings:
        _first_rows(found)
    with st.container(horizontal=True):
        if len(sheets) > 1:
            _choice(advice, "Sheet", "sheet", {name: name for name in sheets}, unset="All that fit")
        save_shape = partial(advice.correct, "rows")
        fields.choice(
            "A row holds", _SHAPES, f"{advice.file_hash} rows", shape, save_shape, help=_SHAPE_HELP, width=_WIDTH
        )
        for role in ROLES:
            if role in in_view and found.headings:
                _column_field(advice, found, role)
        if len(found.portfolios) > 1:
            portfolios = {name: shown(name) for name in found.portfolios} | {ALL: "All, added up"}
            _choice(advice, "Portfolio to read", "segment", portfolios, unset="Not chosen")
    if found.labels:
        with st.container(horizontal=True):
            _label_fields(advice, found)
    with st.expander(MORE):
        _more_fields(advice, found, [role for role in ROLES if role not in in_view])
    if options.given:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("As options for a script:", width="content")
            st.code(printable(as_flags(options.as_answers)), language=None, wrap_lines=True)
            fields.button("Guess again", "guess again", advice.forget, type="tertiary", needs_entries=False)
