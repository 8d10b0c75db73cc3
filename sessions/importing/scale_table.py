"""A table of what a bank knows of its grades today: a row for each, with any of its PD, band, EAD, LGD and maturity."""

import re
from dataclasses import dataclass

from pdprior.engine.errors import InputError, listed
from pdprior.engine.numerals import Mark, decimal_mark_of, parse_number
from pdprior.engine.units import Unit, format_stated, parse_entered_rate
from pdprior.intake.forms.grid import Sheet, other_sheets, read_grid
from pdprior.intake.forms.page import explaining_formulas
from pdprior.intake.meanings.amounts import MARKS, read_amounts, without_currency
from pdprior.intake.meanings.numbers import Entry, looks_numeric, shown, tidy
from pdprior.intake.meanings.vocabulary import is_exposure, is_missing, meaning, words
from pdprior.sessions.importing.table_rows import is_summary_row, naming, row_of_units

_UNITS: dict[str, Unit] = {"%": "percent", "percent": "percent", "pct": "percent", "bp": "bp", "bps": "bp"}
#: All the words that a heading of PDs in use, or of LGDs, may have.
_PD_WORDS = {"pd", "in", "use", "current", "assigned", "used", *_UNITS}
_LGD_WORDS = {"lgd", "in", "average", "avg", *_UNITS}
_MATURITY_WORDS = {"maturity", "effective", "residual", "remaining", "weighted", "average", "avg", "in", "years", "yrs"}
_BAND_PD_WORDS = {"band", "pd", "master", "scale", "in", *_UNITS}
_YEARS_SUFFIX = re.compile(r"\s*(?:y|yrs?|years?)$", re.IGNORECASE)
#: In years. A larger maturity is a date, or is in months or days.
MAX_MATURITY = 100
_BAND_ENDS = {"band_low": {"low", "lower", "min", "from"}, "band_high": {"high", "upper", "max", "to"}}
_SCALED = {"k", "m", "000", "thousands", "millions"}
#: A bare LGD up to this could be a fraction, if a little too high, as well as a percentage.
_MOST_AS_FRACTION = 2
#: What a column holds, by the role that `meaning` finds in its heading.
_FIELD_BY_ROLE = {"grade": "grade", "obligors": "book"}
#: The doubt that `meaning` has of a weak name. A looser heading is not taken.
_MOST_DOUBT = 1
_ROWS_SEARCHED_FOR_HEADINGS = 100


@dataclass(frozen=True)
class ScaleTable:
    """What the table says of each grade, with PDs and LGDs as fractions, and notes on what was left out."""

    #: Fields of `Grade`, by the grade's name. An empty cell gives none.
    rows: dict[str, dict[str, float]]
    notes: list[str]


def _field_headed(heading: str) -> str | None:
    """The field of `Grade` that a column with this heading holds, "grade" for the names, or None for anything else."""
    heading_words = set(words(heading))
    for end, names in _BAND_ENDS.items():
        if "band" in heading_words and heading_words & names and heading_words <= {"band", "pd", "in", *names, *_UNITS}:
            return end
    # "PD band" heads a column of grade names, so the order of the two words matters.
    if "pd" in heading_words and heading_words <= _BAND_PD_WORDS and words(heading)[0] in ("band", "master"):
        return "band_pd"
    if "maturity" in heading_words and heading_words <= _MATURITY_WORDS:
        return "maturity"
    if "pd" in heading_words and heading_words <= _PD_WORDS:
        return "pd_in_use"
    if "lgd" in heading_words and heading_words <= _LGD_WORDS:
        return "lgd"
    if is_exposure(heading):
        return "ead"
    role, doubt = meaning(heading)
    if doubt > _MOST_DOUBT:
        return None
    return _FIELD_BY_ROLE.get(role)


@explaining_formulas()
def read_scale_table(
    content: bytes, unit: Unit = "fraction", decimal: str | None = None, encoding: str | None = None
) -> ScaleTable:
    """Read the first table in a file that has a column of grades, and any of their PD, EAD, LGD, maturity and band.

    `unit` is for PDs whose cells and heading name none. LGDs are in percent if all are well above 1.
    `decimal` is "point" or "comma". If it or `encoding` is None, the file must show which it uses.
    """
    sheets = read_grid(content, encoding).sheets
    for sheet in sheets:
        for row, cells in enumerate(sheet.cells[:_ROWS_SEARCHED_FOR_HEADINGS].tolist()):
            fields = [_field_headed(cell) for cell in cells]
            if "grade" in fields and _value_columns(fields):
                table = _read_table(sheet, row, fields, unit, decimal)
                return ScaleTable(table.rows, table.notes + other_sheets(sheets, sheet))
    raise InputError(
        "The table needs a row of headings with grade, and any of pd, ead, lgd, maturity, obligors, band_pd, band_low "
        "and band_high."
    )


def _value_columns(fields: list[str | None]) -> dict[int, str]:
    """The field of each column that holds numbers, by the column's position."""
    return {column: field for column, field in enumerate(fields) if field is not None and field != "grade"}


def _read_table(
    sheet: Sheet, heading_row: int, fields: list[str | None], unit: Unit, decimal: str | None
) -> ScaleTable:
    """Read the rows under the headings. `fields` says what each column holds."""
    headings = sheet.cells[heading_row].tolist()
    _refuse_repeated_fields(headings, fields)
    notes = []
    if unused := [shown(heading) for heading, field in zip(headings, fields, strict=True) if heading and not field]:
        notes.append(f"Columns not used: {', '.join(unused)}.")
    value_columns = _value_columns(fields)
    units_row = row_of_units(sheet, heading_row, value_columns)
    if units_row is not None:
        for column, unit_cell in enumerate(sheet.cells[units_row].tolist()):
            headings[column] += f" ({unit_cell.strip('()[]')})" if unit_cell else ""
        notes.append(f"{sheet.place(units_row)} gives the units. Exposures stay in theirs.")
    row_of_grade, notes_on_rows = _rows_by_grade(sheet, heading_row, units_row or heading_row, fields.index("grade"))
    notes += notes_on_rows

    if decimal:
        mark: Mark | None = MARKS[decimal]
    else:
        mark = decimal_mark_of(
            tidy(sheet.cells[row, column]) for row in row_of_grade.values() for column in value_columns
        )
    rows: dict[str, dict[str, float]] = {name: {} for name in row_of_grade}
    for column, field in value_columns.items():
        entries = [Entry(sheet.cells[row, column], sheet.place(row), headings[column]) for row in row_of_grade.values()]
        values = _column_values(field, entries, unit, mark)
        without_value = []
        for name, value in zip(rows, values, strict=True):
            if value is None:
                without_value.append(name)
            else:
                rows[name][field] = value
        if without_value:
            notes.append(f"'{shown(headings[column])}' has no value for {listed(without_value)}.")

    defaulted = [name for name, row in rows.items() if row.get("pd_in_use") == 1]
    notes += [f"{name} was left out: a PD of 100% is for defaulted exposures." for name in defaulted]
    return ScaleTable({name: row for name, row in rows.items() if name not in defaulted}, notes)


def _refuse_repeated_fields(headings: list[str], fields: list[str | None]) -> None:
    """Refuse a table in which two columns hold the same thing."""
    repeated = [heading for heading, field in zip(headings, fields, strict=True) if field and fields.count(field) > 1]
    if repeated:
        raise InputError(f"The columns {' and '.join(map(repr, repeated))} mean the same. Keep one.")


def _rows_by_grade(sheet: Sheet, heading_row: int, top: int, grade_column: int) -> tuple[dict[str, int], list[str]]:
    """Each grade's row by its name, and a note for each other row below `top` that is not blank."""
    headings = sheet.cells[heading_row].tolist()
    names = sheet.cells[top + 1 :, grade_column].tolist()
    rows: dict[str, int] = {}
    notes = []
    for row in range(top + 1, len(sheet.cells)):
        line = sheet.cells[row].tolist()
        place = sheet.place(row)
        name = line[grade_column]
        is_note = not any(cell for column, cell in enumerate(line) if column != grade_column)
        if is_summary_row(line, grade_column, names) or is_note or line == headings or all(map(is_missing, line)):
            if any(line):
                notes.append(f"{place} was left out, as a note or a total.")
            continue
        if any(looks_numeric(cell) for cell, heading in zip(line, headings, strict=True) if not heading):
            raise InputError(
                f"{place} has a number under no heading. With decimal commas, separate fields by semicolons."
            )
        if not name or name in rows:
            raise InputError(
                f"{place} has no grade, or repeats one. Give each grade one row, and label a total as one."
            )
        rows[name] = row
    if not rows:
        raise InputError("The table has no row under its headings. Add one for each grade.")
    return rows, notes


def _column_values(field: str, entries: list[Entry], pd_unit: Unit, mark: Mark | None) -> list[float | None]:
    """A column's numbers, with None for an empty cell. `mark` is the table's decimal mark, if that is known."""
    if field == "ead":
        own_mark = decimal_mark_of(without_currency(entry.text) for entry in entries) or mark
        return [_amount_in(entry, own_mark) for entry in entries]
    if field == "book":
        return [_obligors_in(entry) for entry in entries]
    if field == "maturity":
        return [_parse_maturity(entry, mark) for entry in entries]
    unit = _unit_of_rates(field, entries, pd_unit)
    return [None if is_missing(entry.text) else _possible_rate_in(entry, field, unit, mark) for entry in entries]


def _amount_in(entry: Entry, mark: Mark | None) -> float | None:
    try:
        return read_amounts([entry.text], entry.heading, mark)[0]
    except InputError as error:
        raise error.about(entry.place) from None


def _obligors_in(entry: Entry) -> float | None:
    """A cell's number of obligors, or None if it is empty or 0."""
    if is_missing(entry.text):
        return None
    with naming(entry):
        if set(words(entry.heading)) & _SCALED:
            raise InputError("The models need exact numbers of obligors. Give those.")
        return parse_number(tidy(entry.text), is_whole=True) or None


def _parse_maturity(entry: Entry, mark: Mark | None) -> float | None:
    """Return the cell's maturity in years, or None if the cell is empty."""
    if is_missing(entry.text):
        return None
    with naming(entry):
        maturity = parse_number(tidy(_YEARS_SUFFIX.sub("", entry.text)), decimal=mark, most=MAX_MATURITY)
        if not 0 < maturity <= MAX_MATURITY:
            raise InputError(f"A maturity is a number of years above 0 and up to {MAX_MATURITY}, such as 2.5.")
    return maturity


def _rate_in(entry: Entry, unit: Unit, mark: Mark | None) -> float:
    with naming(entry):
        return parse_entered_rate(tidy(entry.text), unit, mark)


def _possible_rate_in(entry: Entry, field: str, unit: Unit, mark: Mark | None) -> float:
    """A cell's PD or LGD as a fraction. Only an LGD or a band's lower end may be 0."""
    rate = _rate_in(entry, unit, mark)
    if not (0 < rate <= 1 or (rate == 0 and field in ("lgd", "band_low"))):
        raise InputError(
            f"{entry}. That is {format_stated(rate)}, but must be above 0% and at most 100%. If the column is in "
            f"percent, head it '{shown(entry.heading)} (%)'."
        )
    return rate


def _unit_of_rates(field: str, entries: list[Entry], pd_unit: Unit) -> Unit:
    """The unit of a column's bare numbers: its heading's, or else `pd_unit` for PDs and what the values show for LGDs."""
    heading = entries[0].heading
    bare = [_rate_in(entry, "fraction", None) for entry in entries if _is_bare(entry.text)]
    heading_unit = next((_UNITS[word] for word in words(heading) if word in _UNITS), None)
    # Intake writes a workbook's decimal numbers with the ending e0.
    is_from_workbook = any(entry.text.endswith("e0") for entry in entries)
    if heading_unit == "percent" and is_from_workbook and bare and max(bare) <= 1:
        raise InputError(
            f"The workbook's cells under '{shown(heading)}' could be percentages, or fractions shown as percentages. "
            "Format them as percentages and take the unit out of the heading, or paste them."
        )
    if heading_unit:
        return heading_unit
    if field != "lgd":
        return pd_unit
    return _unit_of_lgds(bare, heading)


def _is_bare(cell: str) -> bool:
    """Whether the cell has a value, and does not end as %, bp or bps do."""
    return not is_missing(cell) and not cell.lower().endswith(("%", "p", "s"))


def _unit_of_lgds(bare: list[float], heading: str) -> Unit:
    """Whether these bare LGDs are fractions or percentages. Refuses a mixture.

    One LGD above 1 among fractions is a slip, and no reason to divide them all by 100.
    """
    if max(bare, default=0) <= 1:
        return "fraction"
    lowest = min(lgd for lgd in bare if lgd)
    if lowest > _MOST_AS_FRACTION:
        return "percent"
    raise InputError(
        f"'{shown(heading)}' runs from {lowest:g} to {max(bare):g}. As fractions, {max(bare):g} is above 100%; as "
        f"percentages, {lowest:g} is only {lowest:g}%. Correct the cell, or if they are percentages, head the column "
        f"'{shown(heading)} (%)'."
    )
