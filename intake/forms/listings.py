"""What a database's prompt prints: columns of fixed width, under a ruler of dashes."""

import re
from collections.abc import Iterator

_RULER = re.compile(r"^ *-{2,}(?: +-+)+ *$")
#: Such as "(12 rows affected)".
_FOOTER = re.compile(r"\s*\(?\d+ (rows?|records?)(\(s\))?( selected| affected)?[.)]*\s*", re.IGNORECASE)


def rows_of(text: str) -> Iterator[list[str]] | None:
    """Each line's fields, cut where the ruler's runs of dashes end. None if there is no ruler near the top."""
    first_lines = text[:20_000].splitlines()[1:30]
    ruler = next((line for line in first_lines if _RULER.match(line)), None)
    if ruler is None:
        return None
    cuts = [dashes.end() for dashes in re.finditer(r"-+", ruler)][:-1]
    spans = [slice(start, stop) for start, stop in zip([0, *cuts], [*cuts, None], strict=True)]
    return (_fields(line, spans) for line in text.expandtabs().splitlines())


def _fields(line: str, spans: list[slice]) -> list[str]:
    """The line cut into columns. A ruler has no fields, and a footer stays whole."""
    if _RULER.match(line):
        return []
    if _FOOTER.fullmatch(line):
        return [line]
    return [line[span] for span in spans]
