"""Warnings, each with the grades that it concerns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pdprior.engine.errors import Notice, listed
from pdprior.reports.tables.table import Table, columns
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.result import Result

#: The most grades that one warning lists by name.
_MOST_NAMES = 25


def grades_in_words(names: Sequence[str], result: Result) -> str:
    """These grades as a list in words, or "All grades" if they are all of several."""
    return "All grades" if 1 < len(names) == len(result.estimates) else listed(names, _MOST_NAMES)


def _with_grade_names(notice: Notice, names: Sequence[str], result: Result) -> Notice:
    """The notice with these grades in front of its message, unless it names its grades already."""
    if notice.names_its_grades:
        return notice
    return replace(notice, message=f"{grades_in_words(names, result)}: {notice.message}", names_its_grades=True)


def with_names(warnings: Mapping[Notice, Sequence[str]], result: Result, most_of_a_kind: int = 1000) -> list[Notice]:
    """The warnings, each with its grades' names in its message. `warnings` maps each to those names.

    Where more than `most_of_a_kind` have the same code, the first stands for all of them and names the others' grades.
    """
    by_code: dict[str, list[Notice]] = {}
    for notice in warnings:
        by_code.setdefault(notice.code, []).append(notice)
    named = []
    for group in by_code.values():
        if len(group) > most_of_a_kind:
            first = _with_grade_names(group[0], warnings[group[0]], result)
            others = [name for notice in group[1:] for name in warnings[notice]]
            named.append(replace(first, message=f"{first.message} The same goes for {listed(others, _MOST_NAMES)}."))
        else:
            named += [_with_grade_names(notice, warnings[notice], result) for notice in group]
    return named


def named_warnings(filing: Filing, most_of_a_kind: int = 1000) -> list[Notice]:
    """Every warning that casts doubt on the final PDs, worded by `with_names`."""
    return with_names(filing.warnings, filing.result, most_of_a_kind)


def warnings_table(filing: Filing) -> Table:
    """Every warning that casts doubt on the final PDs, in full, beside the grades that it concerns."""
    rows = [(grades_in_words(names, filing.result), notice.message) for notice, names in filing.warnings.items()]
    return Table("Warnings", columns("Grade", "Warning"), rows)
