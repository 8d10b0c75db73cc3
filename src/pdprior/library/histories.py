"""Default histories from a file or a DataFrame."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import fields
from functools import cache
from typing import Any

import pandas as pd

from pdprior.engine.errors import InputError, listed, printable
from pdprior.engine.history import History
from pdprior.intake.forms.grid import grid_of_frame, read_grid
from pdprior.intake.options import GRADE_LISTS, MAX_GRADES, ReadOptions, split_names
from pdprior.intake.questions import Question
from pdprior.intake.reading import read_bytes
from pdprior.library.arguments import PathLike, as_path, errors_in_keywords
from pdprior.sessions.document import Data, GradeCounts
from pdprior.sessions.importing.data_files import data_from, read_like
from pdprior.sessions.remedies import with_keywords

#: The key of counts that name no grade.
ALL = "all"

GivenHistories = Mapping[str, History] | History | pd.DataFrame | PathLike


class Histories(dict[str, History]):
    """A dict of grade to `History`, best first, as `read_history` gives it.

    Keys are text, and counts without grades have the key "all". It carries any exposures in the data on to
    `calibrate`, which a plain dict cannot.

    Attributes
    ----------
    notes : tuple of str
        How the data were read, and what was left out.
    options : dict
        The keywords of `read_history` that they were read with.

    Examples
    --------
    >>> import pandas, pdprior
    >>> frame = pandas.DataFrame({"year": [2023, 2024], "obligors": [500, 520], "defaults": [2, 1]})
    >>> pdprior.read_history(frame).to_frame()
      grade  year  obligors  defaults
    0   all  2023       500         2
    1   all  2024       520         1
    """

    notes: tuple[str, ...] = ()
    #: The data as they were read, with any exposures and the file's hash.
    _data: Data | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `read_history` that these were read with, for the next file of the same kind."""
        reading = self._data.reading if self._data else None
        return ReadOptions.from_answers(reading.options if reading else ()).given

    def __missing__(self, grade: object) -> History:
        """Look a number up as text, since grades are text also where the data number them."""
        if not isinstance(grade, str) and str(grade) in self:
            return self[str(grade)]
        raise KeyError(f"There is no grade {grade!r}. There are {printable(listed(list(self), 25))}.")

    def copy(self) -> Histories:
        """A shallow copy that keeps the notes and any exposures."""
        return copy(self)

    def _exposures(self) -> dict[str, float]:
        """By grade, the exposure in the data, for each grade that has one and whose counts are still as they were read."""
        if self._data is None:
            return {}
        as_read = {counts.grade or ALL: counts for counts in self._data.counts}
        return {
            grade: counts.exposure
            for grade, counts in as_read.items()
            if counts.exposure is not None and counts.history == self.get(grade)
        }

    def to_frame(self) -> pd.DataFrame:
        """The counts as a table.

        Returns
        -------
        DataFrame
            A row for each grade and year, with the columns `grade`, `year`, `obligors` and `defaults`. Any exposures
            stand in each grade's last row, as `ead`.
        """
        rows = []
        for grade, history in self.items():
            years = history.years or [None] * len(history.obligors)
            for year, obligors, defaults in zip(years, history.obligors, history.defaults, strict=True):
                rows.append((grade, year, obligors, defaults))
        frame = pd.DataFrame(rows, columns=["grade", "year", "obligors", "defaults"])
        if exposures := self._exposures():
            is_before_last_row = frame.duplicated("grade", keep="last")
            frame["ead"] = frame["grade"].map(exposures).mask(is_before_last_row)
        return frame

    def __repr__(self) -> str:
        lines = ["Histories, best grade first"]
        lines += [f"  {grade}: {_totals_in_words(history)}" for grade, history in self.items()]
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join(map(printable, lines))


def _totals_in_words(history: History) -> str:
    """A history in one phrase, such as "3 of 1,020 obligor-years defaulted, 2023 to 2024"."""
    years = f", {history.years[0]} to {history.years[-1]}" if history.years else ""
    return f"{history.total_defaults:,} of {history.total_obligors:,} obligor-years defaulted{years}"


def histories_in(data: Data | None) -> Histories:
    """A session's data as `Histories`, which are empty for None."""
    histories = Histories()
    histories._data = data
    if data:
        histories.update({counts.grade or ALL: counts.history for counts in data.counts})
        histories.notes = data.notes
    return histories


def _read_frame(frame: pd.DataFrame, options: ReadOptions, earlier: Data | None, needs_order: bool) -> Data:
    """The counts in a DataFrame. An error that is no question gets a hint on how a DataFrame is read."""
    try:
        grid = grid_of_frame(frame)
        return data_from(read_like(earlier, lambda _: grid, options, needs_order), None, "a DataFrame")
    except Question:
        raise
    except InputError as error:
        hint = "In a DataFrame the headings count as row 1, an index of numbers needs a name, and columns= names a column's role."
        raise InputError(f"{with_keywords(error)} {hint}") from None


def _read(path: PathLike | pd.DataFrame, options: ReadOptions, earlier: Data | None, needs_order: bool) -> Histories:
    """The histories in a file or a DataFrame, which is read as one with the same headings in `earlier` was."""
    if isinstance(path, pd.DataFrame | pd.Series):
        return histories_in(_read_frame(pd.DataFrame(path), options, earlier, needs_order))
    file = as_path(path)
    content = read_bytes(file)
    reading = read_like(earlier, cache(lambda encoding: read_grid(content, encoding)), options, needs_order)
    return histories_in(data_from(reading, content, file.name))


def _grade_names(given: str | Iterable[object] | None) -> tuple[str, ...]:
    """Names of grades, from a list or from one text with commas between them."""
    if isinstance(given, str):
        return split_names(given)
    return tuple(str(grade).strip() for grade in given or ())


def read_history(path: PathLike | pd.DataFrame, **options: Any) -> Histories:
    """Each grade's history in a file of defaults or a DataFrame, of any shape that the app reads.

    The keywords are the options of `pdprior data`, and what they set is detected unless it is given. Where the reader
    cannot prove its reading, the error names the keyword to add.

    Parameters
    ----------
    path : path or DataFrame
        The default data, such as a CSV file or a workbook.
    columns : dict of str to str
        The column for a role, such as `{"obligors": "Kunden"}`: its heading, its number as text, or "none". The roles
        are year, grade, obligors, defaults, survivors, rate, flag, id, default-date, end-date, end-grade and segment.
    sheet : str
        Read this sheet of a workbook only.
    header_row : int
        The row of the headings, counted from 1, or 0 if there is none.
    encoding : str
        The encoding of a text file, such as "cp1252".
    decimal : {"point", "comma"}
        The decimal mark.
    rate_unit : {"fraction", "percent", "bp"}
        The unit of observed default rates. With a unit given, the counts that follow from them are rounded.
    grade_order : list of str
        Every grade, best first.
    date_order : {"day-first", "month-first"}
        How to read a date such as 03/04/2020.
    default_grades : list of str
        The grades or statuses that mean default.
    withdrawals : {"keep", "exclude"}
        Whether an obligor who leaves stays in the year's cohort as a non-default. By default they are kept.
    through : int
        The last complete year of events or snapshots.
    segment : str
        The portfolio to read, or "all" to add them up.
    rows : {"counts", "matrix", "yearly", "snapshots", "events"}
        What a row holds: counts, or a matrix's moves; or for an obligor one year, the grade on a regular date, or a
        change of rating.
    cohort_month : int
        The month, from 1 to 12, whose obligors form each cohort.
    subtotals : list of str
        The rows that are sums of others and no grades, or "none".
    exit_grades : list of str
        The labels that mean that an obligor has left without a default, or "none".
    leave_out : list of str
        The labels whose rows, or whose column of a matrix, are not read.

    Returns
    -------
    Histories
        A dict of grade to `History`, best first. Counts without grades get the key "all".

    Raises
    ------
    InputError
        If the data cannot be read, or can be read in more than one way.

    Examples
    --------
    >>> import pandas
    >>> frame = pandas.DataFrame({"grade": ["A", "B"], "year": 2024, "obligors": [520, 310], "defaults": [1, 3]})
    >>> read_history(frame)["B"]
    History(obligors=(310,), defaults=(3,), years=(2024,))
    """
    known = [option.name for option in fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"read_history() has no option '{unknown[0]}'. It has {', '.join(known)}.")
    for name in GRADE_LISTS:
        if name in options:
            options[name] = _grade_names(options[name])
    with errors_in_keywords():
        return _read(path, ReadOptions(**options), None, needs_order=True)


def _by_grade(given: GivenHistories, earlier: Data | None, needs_order: bool) -> Mapping[str, History]:
    """Each grade's history, from any of the forms that `calibrate` takes."""
    if isinstance(given, History):
        return {ALL: given}
    if isinstance(given, Mapping):
        return given
    try:
        with errors_in_keywords():
            return _read(given, ReadOptions(), earlier, needs_order)
    except InputError as error:
        raise InputError(f"{error}\nOptions for reading go to read_history, whose result `calibrate` takes.") from None


def as_data(given: GivenHistories, earlier: Data | None = None, needs_order: bool = True) -> Data:
    """A caller's histories in the form that a session stores.

    The file's name, hash and notes come along only while the histories are still as they were read. A file is read
    as one with the same headings in `earlier` was.
    """
    histories = _by_grade(given, earlier, needs_order)
    are_all_histories = all(isinstance(history, History) for history in histories.values())
    if not (are_all_histories and 0 < len(histories) <= MAX_GRADES):
        raise InputError(f"The histories are a dict of 1 to {MAX_GRADES} grades to a History, as read_history gives.")
    exposures = {}
    if isinstance(histories, Histories):
        as_read = histories._data
        if as_read and list(histories_in(as_read).items()) == list(histories.items()):
            return as_read
        exposures = histories._exposures()
    has_grades = list(histories) != [ALL]
    counts = tuple(
        GradeCounts.of(str(grade) if has_grades else None, history).changed(exposure=exposures.get(grade))
        for grade, history in histories.items()
    )
    return Data(counts=counts, source="counts given in Python")
