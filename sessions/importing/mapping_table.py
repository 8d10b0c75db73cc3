"""A table that maps each of the bank's grades to an outside grade or notch."""

from pdprior.engine.errors import InputError
from pdprior.intake.forms.grid import Sheet, read_small_grid
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.meanings.vocabulary import is_missing, meaning, words
from pdprior.sessions.actions.grade_names import spellings_of

#: A heading with any of these words is that of the outside grades.
_OUTSIDE_WORDS = {"external", "outside", "agency"}
_ROWS_SEARCHED_FOR_HEADINGS = 100


def read_mapping_table(content: bytes) -> dict[str, str]:
    """The outside grade of each of the bank's grades, by name. It is empty text where the table's cell is."""
    for sheet in read_small_grid(content).sheets:
        for row, cells in enumerate(sheet.cells[:_ROWS_SEARCHED_FOR_HEADINGS].tolist()):
            outside = [column for column, cell in enumerate(cells) if _OUTSIDE_WORDS & set(words(cell))]
            own = [
                column for column, cell in enumerate(cells) if column not in outside and meaning(cell).role == "grade"
            ]
            if len(outside) == len(own) == 1:
                return _read_rows(sheet, row, own[0], outside[0])
    raise InputError("A mapping needs a row of headings with the two columns grade and external.")


def _read_rows(sheet: Sheet, heading_row: int, own_column: int, outside_column: int) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for row in range(heading_row + 1, len(sheet.cells)):
        name, outside = (shown(cell) for cell in sheet.cells[row, [own_column, outside_column]].tolist())
        if is_missing(outside):
            outside = ""
        if not name and outside:
            raise InputError(
                f"{sheet.place(row)} of the mapping has no grade for '{outside}'. Add it, or drop the row."
            )
        if spellings_of(name, mapping):
            raise InputError(f"{sheet.place(row)} of the mapping repeats the grade {name}. Give each grade one row.")
        if name:
            mapping[name] = outside
    if not any(mapping.values()):
        raise InputError("The mapping names no outside grade. Give one for at least one grade.")
    return mapping
