"""Parquet, Stata and SAS files, whose columns have names and types."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pdprior.engine.errors import InputError
from pdprior.intake.forms import sas
from pdprior.intake.forms.frames import NO_SINGLE_VALUE, FrameText, LabelOrder, text_of_chunks
from pdprior.intake.forms.page import as_text, check_shape
from pdprior.intake.options import MAX_UNPACKED_BYTES

_CHUNK_ROWS = 50_000
#: The forms that are recognised only to be refused, by their first bytes.
_UNREADABLE_FORMS = {
    b"$FL2": "an SPSS file",
    b"%PDF": "a PDF",
    b"SQLite format": "a database",
    b"RDX": "an R file",
    b"7z\xbc": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
}

#: Reads a file's content, and may add to the notes.
_Reader = Callable[[bytes, list[str]], FrameText]


def _parquet_frames(content: bytes) -> Iterator[pd.DataFrame]:
    """A Parquet file's rows, a chunk at a time. One that is too large is refused before it is unpacked."""
    from pyarrow import parquet, types

    metadata = parquet.read_metadata(io.BytesIO(content))
    check_shape(metadata.num_rows, metadata.num_columns)
    if sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The Parquet file unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. Remove unused columns."
        )
    schema = metadata.schema.to_arrow_schema()
    nested = [field.name for field in schema if types.is_nested(field.type)]
    plain = [name for name in schema.names if name not in nested]
    unordered = [field.name for field in schema if field.name in plain and not types.is_dictionary(field.type)]
    # Read as dictionaries, a long text that many rows share is held once. In nanoseconds, a date after 2262 overflows.
    file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=unordered, coerce_int96_timestamp_unit="ms")
    for batch in file.iter_batches(_CHUNK_ROWS, columns=plain if nested else None):
        frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        for name in nested:
            frame.insert(schema.names.index(name), name, NO_SINGLE_VALUE)
        yield frame.drop(columns="__index_level_0__", errors="ignore")


def _read_parquet(content: bytes, notes: list[str]) -> FrameText:
    return text_of_chunks(_parquet_frames(content))


def _value_labels(content: bytes) -> Mapping[str, Mapping[Any, str]]:
    """For each of a Stata file's variables that has value labels, the label of each code."""
    import pyreadstat

    try:
        _, metadata = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)
    except UnicodeDecodeError:
        _, metadata = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True, encoding="LATIN1")
    # The label of a missing value has a letter for its code.
    return {
        name: {code: label.strip() for code, label in labels.items() if not isinstance(code, str)}
        for name, labels in metadata.variable_value_labels.items()
    }


def _stata_frames(content: bytes, labels: Mapping[str, Mapping[Any, str]]) -> Iterator[pd.DataFrame]:
    """A Stata file's rows, a chunk at a time. pandas knows Stata's dates, but refuses a label that two codes share."""
    with pd.read_stata(io.BytesIO(content), chunksize=_CHUNK_ROWS, convert_categoricals=False) as reader:
        for frame in reader:
            for name, by_code in labels.items():
                codes = frame[name]
                frame[name] = codes.map({code: by_code.get(code, as_text(code)) for code in codes.unique().tolist()})
            yield frame


def _read_stata(content: bytes, notes: list[str]) -> FrameText:
    """A Stata file with its value labels in place of their codes, which give their order."""
    labels = _value_labels(content)
    text = text_of_chunks(_stata_frames(content, labels))
    orders = dict(text.orders)
    for name, by_code in labels.items():
        cells = set(text.cells[1:, text.cells[0].tolist().index(name)].tolist())
        unlabelled = {int(cell): cell for cell in cells - set(by_code.values()) if cell.lstrip("-").isdecimal()}
        in_order = [label for _, label in sorted({**unlabelled, **by_code}.items())]
        orders[name] = LabelOrder(tuple(dict.fromkeys(in_order)), is_stated=False)
        if len(set(in_order)) < len(in_order):
            notes.append(f"Codes of '{name}' that share a label were read as one.")
    return replace(text, orders=orders)


def _form_of(content: bytes) -> tuple[str, _Reader] | None:
    """The name of the file's form and the function that reads it, or None if it is not Parquet, Stata or SAS.

    A form that is known but cannot be read is refused. Zero bytes tell such a file from text that starts alike.
    """
    if content.startswith(b"PAR1") and b"\0" in content[:100]:
        return "Parquet", _read_parquet
    # An older Stata file starts with a byte each for its version, its byte order and its type.
    is_older_stata = content[:1] in b"hinopqrs" and content[1:3] in (b"\1\1", b"\2\1")
    if content.startswith(b"<stata_dta>") or is_older_stata:
        return "Stata", _read_stata
    if sas.is_sas(content):
        return "SAS", sas.read_sas
    for start, name in _UNREADABLE_FORMS.items():
        if content.startswith(start) and (b"\0" in content[:2000] or start == b"%PDF"):
            raise InputError(f"The file is {name}, which cannot be read. Save its table as CSV.")
    return None


def text_of(content: bytes, notes: list[str]) -> FrameText | None:
    """A Parquet, Stata or SAS file as text. None for any other form."""
    form = _form_of(content)
    if form is None:
        return None
    name, read = form
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(content, notes)
    except InputError, MemoryError:
        raise
    except Exception:  # The libraries raise whatever a damaged file happens to cause.
        raise InputError(f"The {name} file is damaged, or of a kind that cannot be read. Save it as CSV.") from None
