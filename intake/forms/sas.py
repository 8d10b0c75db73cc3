"""SAS data sets and transport files. pyreadstat reads them, but misses a cut-off end and most formats of dates."""

import io
import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

import pandas as pd

from pdprior.engine.errors import InputError
from pdprior.intake.forms.frames import FrameText, text_of_chunks
from pdprior.intake.forms.page import check_shape

# A transport file is made of records of 80 bytes, and blanks fill the last one.
_HEADER = b"HEADER RECORD*******"
_RECORD_BYTES = 80
_CHUNK_CELLS = 2_000_000
_CUT_SHORT = "The SAS file is cut short, so rows are missing. Copy or export it again."

#: The names of the formats for seconds since 1960, without their widths.
_DATETIME_FORMAT = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|([BE]|IS)8601D[NTXZ]|[A-Z]{3}DFDT")
#: And those for days since 1960.
_DATE_FORMAT = re.compile(
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|NENGO|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WORDDAT[EX]|PDJUL[GI]|NLDATE[A-Z]*"
    r"|WEEK(DAY|DAT[EX]|[UVW])|YYWEEK[UVW]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|([BE]|IS)8601DA"
    r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SECONDS_IN_A_DAY = 86_400
_SECONDS_FROM_1960_TO_1970 = 3653 * _SECONDS_IN_A_DAY


def _is_transport(content: bytes) -> bool:
    return content.startswith(_HEADER + b"LIB")


def is_sas(content: bytes) -> bool:
    """Whether a file is a SAS transport file or data set, by its first bytes."""
    return _is_transport(content) or content[12:16] == b"\xc2\xea\x81\x60"


def _require_one_whole_data_set(content: bytes, row_bytes: int) -> None:
    """Refuse a transport file that ends within a record or a row, or that holds several data sets."""
    if content.count(_HEADER + b"MEMB") > 1:
        raise InputError("The SAS transport file holds several data sets. Export the one with the defaults alone.")
    data_bytes = len(content) - content.index(_HEADER + b"OBS") - _RECORD_BYTES
    after_the_last_row = content[len(content) - data_bytes % row_bytes :]
    if len(content) % _RECORD_BYTES or after_the_last_row.strip(b" \0"):
        raise InputError(_CUT_SHORT)


def _with_dates(frame: pd.DataFrame, formats: Mapping[str, str | None]) -> pd.DataFrame:
    """The frame with dates in place of the numbers that SAS shows as dates. `formats` are by column, such as YEAR4."""
    for name, full_format in formats.items():
        format_name = re.sub(r"[\d.]*$", "", full_format or "").upper()
        if _DATETIME_FORMAT.fullmatch(format_name):
            seconds = frame[name]
        elif _DATE_FORMAT.fullmatch(format_name):
            seconds = frame[name] // 1 * _SECONDS_IN_A_DAY
        else:
            continue
        frame[name] = (seconds // 1 - _SECONDS_FROM_1960_TO_1970).to_numpy(float).astype("M8[s]")
    return frame


def _frames(content: bytes, encoding: str | None) -> Iterator[pd.DataFrame]:
    """The rows a chunk at a time. Without an encoding, a data set has the one that it names, and a transport file UTF-8."""
    import pyreadstat

    read: Any = pyreadstat.read_xport if _is_transport(content) else pyreadstat.read_sas7bdat
    _, metadata = read(io.BytesIO(content), metadataonly=True, encoding=encoding)
    check_shape(metadata.number_rows or 0, metadata.number_columns)
    if _is_transport(content):
        _require_one_whole_data_set(content, sum(metadata.variable_storage_width.values()))
    chunk_rows = _CHUNK_CELLS // metadata.number_columns
    for first_row in count(0, chunk_rows):
        frame, _ = read(
            io.BytesIO(content),
            encoding=encoding,
            disable_datetime_conversion=True,
            row_offset=first_row,
            row_limit=chunk_rows,
        )
        yield _with_dates(frame, metadata.original_variable_types)
        if len(frame) < chunk_rows:
            if first_row + len(frame) < (metadata.number_rows or 0):
                raise InputError(_CUT_SHORT)
            return


def read_sas(content: bytes, notes: list[str]) -> FrameText:
    """A SAS file as text. Text that is not valid is read as Western European, with a note."""
    try:
        return text_of_chunks(_frames(content, None))
    except UnicodeDecodeError:
        notes.append("The text is not Unicode and was read as cp1252. If letters look wrong, export it as UTF-8.")
        return text_of_chunks(_frames(content, "WINDOWS-1252"))
