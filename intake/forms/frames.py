"""A DataFrame as text, whether a caller gave it or it was read from a Parquet, Stata or SAS file."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pdprior.engine.errors import InputError
from pdprior.intake.forms.page import as_text, check_shape
from pdprior.intake.options import MAX_DISTINCT_VALUES

#: Stands in a cell that holds a list or another object, which can have no role.
NO_SINGLE_VALUE = "#LIST"
_LONGEST_CELL = 1000


class LabelOrder(NamedTuple):
    """The order that a file gives to the labels of one column."""

    labels: tuple[str, ...]
    #: True for categories that someone has put in order, and False for labels that merely follow their codes.
    is_stated: bool


#: By the column's heading, and under None for the headings themselves.
Orders = dict[str | None, LabelOrder]


@dataclass(frozen=True)
class FrameText:
    """A row of headings and then the values, with the order of any ordered categories."""

    cells: NDArray[np.object_]
    orders: Orders


def _as_cell(value: object) -> str:
    return as_text(float(value) if isinstance(value, Decimal) else value).strip()[:_LONGEST_CELL]


def _column_as_text(column: pd.Series, shared_texts: dict[str, str]) -> NDArray[np.object_]:
    """A column's cells as text. Each new text is added to `shared_texts`, so that equal cells share one string."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        codes, distinct = pd.factorize(
            column.map(lambda cell: cell if pd.api.types.is_scalar(cell) else NO_SINGLE_VALUE)
        )
    # A single-precision 0.013 would otherwise read as 0.0130000002682209.
    values = [float(str(value)) for value in distinct.to_numpy()] if column.dtype == np.float32 else distinct.tolist()
    texts = map(_as_cell, values)
    # A missing value has the code -1, which picks the empty text at the end.
    return np.array([*(shared_texts.setdefault(text, text) for text in texts), ""], dtype=object)[codes]


def _columns_of(frame: pd.DataFrame) -> list[pd.Series]:
    """The frame's columns by position, since their labels may repeat."""
    return [frame.iloc[:, position] for position in range(frame.shape[1])]


def _orders_of(columns: Iterable[tuple[str | None, pd.Series | pd.Index]]) -> Orders:
    """The order of each of these columns that is an ordered categorical. They come with their headings."""
    orders: Orders = {}
    for heading, column in columns:
        if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
            categories = column.dtype.categories
            # pandas.cut orders its intervals by their numbers, whichever end is the better.
            is_stated = not isinstance(categories, pd.IntervalIndex)
            orders[heading] = LabelOrder(tuple(map(_as_cell, categories)), is_stated)
    return orders


def _only_numbers_the_rows(index: pd.Index) -> bool:
    """Whether an index is unnamed, and of whole numbers that are not years."""
    if not pd.api.types.is_integer_dtype(index) or index.name is not None:
        return False
    is_years = len(index) > 0 and 1900 <= index.min() <= index.max() <= 2200
    return not is_years


def _heading_of(label: object) -> str:
    """A column's label as text, with its levels joined."""
    levels = label if isinstance(label, tuple) else (label,)
    return " ".join(str(level) for level in levels if level is not None).strip()


def text_of_frame(frame: pd.DataFrame) -> FrameText:
    """A caller's DataFrame as text. Its index counts as columns, unless it only numbers the rows."""
    check_shape(*frame.shape)
    index_names = [] if _only_numbers_the_rows(frame.index) else frame.index.names
    columns = [frame.index.get_level_values(level).to_series() for level in range(len(index_names))]
    columns += _columns_of(frame)
    # pandas labels the sizes of groups 0.
    labels = list[object](frame.columns)
    if [label for label in labels if not isinstance(label, str)] == [0] and labels[-1] == 0:
        labels[-1] = "count"
    headings = [_heading_of(label) for label in (*index_names, *labels)]
    levels_across = [(None, frame.columns.get_level_values(level)) for level in range(frame.columns.nlevels)]
    orders = _orders_of([*zip(headings, columns, strict=True), *levels_across])

    parts = [np.array([headings], dtype=object)]
    if columns:
        shared_texts: dict[str, str] = {}
        parts.append(np.column_stack([_column_as_text(column, shared_texts) for column in columns]))
    return FrameText(np.vstack(parts), orders)


def text_of_chunks(frames: Iterable[pd.DataFrame]) -> FrameText:
    """A file's table as text, from its rows a chunk at a time. The limits are checked after each chunk."""
    parts: list[NDArray[np.object_]] = []
    orders: Orders = {}
    shared_texts: dict[str, str] = {}
    for frame in frames:
        columns = _columns_of(frame)
        if not parts:
            headings = list(map(str, frame.columns))
            parts.append(np.array([headings], dtype=object))
            orders = _orders_of(zip(headings, columns, strict=True))
        parts.append(np.column_stack([_column_as_text(column, shared_texts) for column in columns]))
        check_shape(sum(map(len, parts)), frame.shape[1])
        if len(shared_texts) > MAX_DISTINCT_VALUES:
            raise InputError(f"The file has more than {MAX_DISTINCT_VALUES:,} different values. Remove unused columns.")
    return FrameText(np.vstack(parts) if parts else np.empty((0, 0), dtype=object), orders)
