"""Grades as text, and the counts of each."""

import re
from collections.abc import Iterable, Mapping
from unicodedata import normalize

from pdprior.engine.errors import InputError
from pdprior.engine.history import MAX_YEARS, History
from pdprior.intake.account import Account
from pdprior.intake.meanings.numbers import shown
from pdprior.intake.options import MAX_GRADES

#: Obligors and defaults by grade and year; None where the file has no grades or no years.
Tally = dict[tuple[str | None, int | None], tuple[int, int]]

_LONGEST_NAME = 200


def spellings(labels: Iterable[str], account: Account) -> dict[str, str]:
    """The name of the grade that each label stands for.

    Labels that differ only in letter case, width or a final stop are one grade, under the spelling met first.
    """
    first_spellings: dict[str, str] = {}
    grades = {}
    for label in labels:
        if len(label) > _LONGEST_NAME:
            raise InputError(
                f"The grade '{label[:40]}…' is longer than {_LONGEST_NAME} characters. Check that the column is right."
            )
        is_workbook_number = re.fullmatch(r"[\d.]+e0", label)
        name = shown(label) if is_workbook_number else label
        grades[label] = first_spellings.setdefault(normalize("NFKC", name).casefold().removesuffix("."), name)
        if grades[label] != name:
            account.note(f"The grade '{name}' was read as '{grades[label]}'.")
        check_extent(len(first_spellings), 0)
    return grades


def check_extent(grades: int, years: int) -> None:
    """Refuse more grades or more years than the limits allow."""
    if grades > MAX_GRADES:
        raise InputError(
            f"The file has more than the limit of {MAX_GRADES} grades. Check the grade column, or merge grades."
        )
    if years > MAX_YEARS:
        raise InputError(
            f"The file has more than the limit of {MAX_YEARS} years. Check the year column, or drop the oldest."
        )


def _history_of(counts_by_year: Mapping[int | None, tuple[int, int]]) -> History:
    years = [year for year in counts_by_year if year is not None]
    counts = counts_by_year.values()
    return History([obligors for obligors, _ in counts], [defaults for _, defaults in counts], years or None)


def _in_order_of_listing(tally: Tally) -> list[str | None]:
    """The grades as they first come. One that is new in a later year goes before the known grade that follows it there."""
    keys = list(tally)
    order: list[str | None] = []
    for position, (grade, year) in enumerate(keys):
        if grade not in order:
            known_below = (other for other, its_year in keys[position:] if its_year == year and other in order)
            below = next(known_below, None)
            order.insert(len(order) if below is None else order.index(below), grade)
    return order


def histories_of(tally: Tally) -> dict[str | None, History]:
    """Each grade's history, in the order in which the tally lists the grades."""
    by_grade: dict[str | None, dict[int | None, tuple[int, int]]] = {}
    for (grade, year), counts in tally.items():
        by_grade.setdefault(grade, {})[year] = counts
    if not by_grade:
        raise InputError("No obligor is left once those already in default are set aside. Check the grades and flags.")
    check_extent(len(by_grade), len({year for _, year in tally}))
    return {grade: _history_of(by_grade[grade]) for grade in _in_order_of_listing(tally)}
