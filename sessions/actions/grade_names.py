"""Names of grades that differ only in letter case mean the same grade, as they do in a file of defaults."""

from collections.abc import Iterable, Sequence

from pdprior.engine.errors import listed


def _caseless(name: str) -> str:
    return name.casefold()


def is_same_name(first: str, second: str) -> bool:
    """Whether the two names are equal apart from letter case."""
    return _caseless(first) == _caseless(second)


def spellings_of(name: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that equal `name` apart from letter case, in their order."""
    return [other for other in names if is_same_name(other, name)]


def describe_skipped_rows(source: str, skipped_names: Sequence[str], names_without_row: Sequence[str]) -> list[str]:
    """Return a note on the rows of `source` that match no grade, or no note if `skipped_names` is empty.

    The note also lists `names_without_row`, the grades that `source` omits, so that a misspelt name shows.
    """
    if not skipped_names:
        return []
    note = f"Rows of {source} were skipped, since this portfolio has no such grade: {listed(list(skipped_names), 30)}."
    if names_without_row:
        note += f" It has no row for {listed(list(names_without_row), 30)}: check the spelling."
    return [note]


def are_distinct(names: Sequence[str]) -> bool:
    """Whether no two of the names are equal apart from letter case."""
    return len(set(map(_caseless, names))) == len(names)
