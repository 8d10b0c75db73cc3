"""CSV and other text whose fields are divided by a separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from pdprior.engine.errors import InputError

#: The separator is chosen from this much of the text's start.
_SAMPLE_CHARACTERS = 50_000
_SAMPLE_ROWS = 200
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
#: Excel's first line, such as sep=;
_DECLARATION = re.compile(r'(?i)"?sep=([^\w\r\n"])')


def _csv_rows(text: str, separator: str) -> Iterator[list[str]]:
    # Lines are cut one at a time, since StringIO would copy the text at four bytes a character.
    lines = (match[0] for match in _LINE.finditer(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _likeliest_separator(sample: str) -> str:
    """The separator that gives the most rows the same number of fields. A space is the last resort."""

    def agreeing_rows(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in islice(_csv_rows(sample, separator), _SAMPLE_ROWS) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreeing_rows)
    if agreeing_rows(best) <= 1 and agreeing_rows(" ") > agreeing_rows(best):
        return " "
    return best


def rows_of(text: str) -> Iterator[Sequence[str]]:
    """Each row's fields. Excel's sep= line becomes an empty row, so that the others keep their numbers."""
    sample = text[:_SAMPLE_CHARACTERS]
    declaration = _DECLARATION.match(sample)
    separator = declaration[1] if declaration else _likeliest_separator(sample)
    number = 0
    try:
        for number, row in enumerate(_csv_rows(text, separator), 1):
            yield () if declaration and number == 1 else row
    except csv.Error:
        raise InputError(
            f"Row {number + 1} cannot be read: a quotation mark may be unclosed. Close or remove it."
        ) from None
