"""The CSV layouts of the R package SHELF: quantiles, quartiles, tertiles, and single or group roulette."""

import re
from collections.abc import Mapping, Sequence
from math import isclose

from pdprior.elicitation.coherence import check
from pdprior.elicitation.roulette import check_edges, statements_from
from pdprior.elicitation.rounds import Roulette
from pdprior.elicitation.statements import MAX_STATEMENTS, Quantile, Statements, parse_probability
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.units import Unit, parse_rate

#: SHELF's names for the rows of quantiles, and their probabilities.
_ROW_NAMES = {"L": 0.0, "Q1": 0.25, "T1": 1 / 3, "M": 0.5, "T2": 2 / 3, "T3": 2 / 3, "Q3": 0.75, "U": 1.0}
_NUMBER = r"(\d*\.?\d+(?:e[+-]?\d+)?)"
#: A roulette bin such as (0.01-0.02]. The two groups are its ends.
_BIN = re.compile(rf"[(\[]\s*{_NUMBER}\s*[-,;]\s*{_NUMBER}\s*[)\]]", re.IGNORECASE)
_FIGURE = re.compile(r"[\d.,eE+-]+ ?(%|bps?)?")
#: The heading of a column that has figures, but is no expert's.
_NO_EXPERT = re.compile(r"(?i)(group |panel )?(average|avg|mean|median|probability|quantile|percentile|(linear )?pool)")
_LONGEST_NAME = 200

Rows = Sequence[Sequence[str]]


def table_within(rows: Rows) -> tuple[list[list[str]], list[str]]:
    """The table without titles, notes and columns of remarks or averages; and what was left out, in words."""
    table = [list(row) for row in rows if not _is_note(row)]
    left_out = [row[0] for row in rows if _is_note(row)]
    if len(table) < 2:
        return table, left_out
    header, *body = table
    kept_columns = []
    for column, heading in enumerate(header):
        if _is_column_of_remarks(header, body, column) or _is_column_of_no_expert(header, column):
            left_out.append(f"the column '{heading}'")
        else:
            kept_columns.append(column)
    return [[row[column] for column in kept_columns] for row in table], left_out


def _is_note(row: Sequence[str]) -> bool:
    """Whether the row is a title or a note: text in its first cell alone, which is no row name and starts with no digit."""
    if not row or not row[0] or any(row[1:]):
        return False
    return row[0].upper() not in _ROW_NAMES and not row[0][0].isdigit()


def _is_column_of_remarks(header: Sequence[str], body: Rows, column: int) -> bool:
    """Whether the column has a heading, but no row name, figure or bin beneath it."""
    if not header[column]:
        return False
    # In a group's roulette the bins are the headings, and the first column holds the experts' names.
    if column == 0 and any(_BIN.fullmatch(heading) for heading in header):
        return False
    cells = [row[column] for row in body]
    return not any(cell.upper() in _ROW_NAMES or _FIGURE.fullmatch(cell) or _BIN.fullmatch(cell) for cell in cells)


def _is_column_of_no_expert(header: Sequence[str], column: int) -> bool:
    """Whether the heading names something like the panel's average. The row names and a lone column of values stay."""
    return column > 0 and len(header) > 2 and _NO_EXPERT.fullmatch(header[column]) is not None


def read_shelf(rows: Rows, unit: Unit = "fraction") -> dict[str, Statements]:
    """Each expert's coherent statements, by name, in the file's order. Numbers without a unit are in `unit`."""
    rows = [row for row in rows if any(row)]
    if len(rows) < 2 or len(rows[0]) < 2:
        raise InputError("This is not a SHELF file: it needs a header, and a first column of row names.")
    views = _read_views(rows, unit)
    names = [name for name, _ in views]
    for name, statements in views:
        if not 0 < len(name) <= _LONGEST_NAME or names.count(name) > 1:
            raise InputError(
                f"The expert's name '{name[:40]}' is empty, too long or repeated. Give each expert their own."
            )
        try:
            check(statements, unit)
        except InputError as error:
            raise error.about(name) from None
    return dict(views)


def _read_views(rows: Rows, unit: Unit) -> list[tuple[str, Statements]]:
    """Each expert's name and statements, not yet checked, from whichever layout the header shows."""
    header, *body = rows
    if _BIN.fullmatch(header[1]):
        # A group's roulette has a row for each expert, and a column for each bin.
        return [(row[0], _read_roulette(header[1:], row[1:], unit)) for row in body]
    if header[-2].lower() == "bins":
        # One expert's roulette has a row for each bin.
        bins = [row[-2] for row in body]
        chips = [row[-1] for row in body]
        return [("Expert 1", _read_roulette(bins, chips, unit))]
    return [(name, _read_quantiles(body, column, unit)) for column, name in enumerate(header[1:], 1)]


def _read_quantiles(body: Rows, column: int, unit: Unit) -> Statements:
    """The quantiles in one expert's column. A cell that is empty or NA is one that the expert did not state."""
    if len(body) > MAX_STATEMENTS:
        raise InputError(f"This is not a SHELF file: it has more than {MAX_STATEMENTS} rows of quantiles.")
    quantiles = []
    for row in body:
        probability = _probability_of_row(row[0])
        if row[column] not in ("", "NA"):
            quantiles.append(Quantile(probability=probability, value=parse_rate(row[column], unit)))
    return Statements(quantiles=tuple(sorted(quantiles, key=lambda quantile: quantile.probability)))


def _probability_of_row(row_name: str) -> float:
    """The probability that a row's name stands for, whether it is one of SHELF's or a number."""
    if row_name.upper() in _ROW_NAMES:
        return _ROW_NAMES[row_name.upper()]
    try:
        return parse_probability(row_name)
    except InputError:
        raise InputError(
            f"'{row_name[:40]}' is not one of SHELF's row names: L, Q1, T1, M, T2, Q3, U or a probability."
        ) from None


def _read_roulette(bins: Sequence[str], chips: Sequence[str], unit: Unit) -> Statements:
    """One expert's statements, from the labels of adjoining bins and the number of chips in each."""
    edges: list[float] = []
    for label, count in zip(bins, chips, strict=True):
        ends = _BIN.fullmatch(label)
        if not ends or (edges and not isclose(edges[-1], parse_rate(ends[1], unit), rel_tol=1e-9)):
            raise InputError(f"'{label[:40]}' is not a bin that follows on from the one before, like (0.01-0.02].")
        if not re.fullmatch(r"[0-9]{1,3}", count):
            raise InputError(f"The bin {label} has '{count[:20]}' chips. Give a whole number from 0 to 999.")
        if not edges:
            edges.append(parse_rate(ends[1], unit))
        edges.append(parse_rate(ends[2], unit))
    check_edges(edges)
    return statements_from(Roulette(edges=tuple(edges), chips=tuple(map(int, chips))))


def shelf_rows(views: Mapping[str, tuple[Statements, Distribution]], for_the_app: bool) -> list[list[str | float]]:
    """The rows of a SHELF file, without its header: each quantile's name, then every expert's PD as a fraction.

    SHELF wants the same quantiles from everyone, so any that an expert did not state come from their prior. Its workshop
    app takes exactly five named rows. Its function readSHELFcsv takes any number, named by probability.
    """
    probabilities = {quantile.probability for statements, _ in views.values() for quantile in statements.quantiles}
    if for_the_app:
        row_names = _row_names_for_the_app(probabilities)
    else:
        row_names = {probability: repr(float(probability)) for probability in sorted(probabilities)}
    return [
        [row_name, *(_stated_or_implied(statements, prior, probability) for statements, prior in views.values())]
        for probability, row_name in row_names.items()
    ]


def _row_names_for_the_app(stated_probabilities: set[float]) -> dict[float, str]:
    """The workshop app's five row names, by probability. They are tertiles only if those were stated and quartiles not."""
    has_tertiles = stated_probabilities.issuperset({1 / 3, 2 / 3})
    has_quartiles = stated_probabilities.issuperset({0.25, 0.75})
    names = ("L", "T1", "M", "T2", "U") if has_tertiles and not has_quartiles else ("L", "Q1", "M", "Q3", "U")
    return {_ROW_NAMES[name]: name for name in names}


def _stated_or_implied(statements: Statements, prior: Distribution, probability: float) -> float:
    """The PD that the expert stated for this quantile or, if they stated none, their prior's."""
    stated = {quantile.probability: quantile.value for quantile in statements.quantiles}
    if probability in stated:
        return stated[probability]
    return float(prior.ppf(probability))
