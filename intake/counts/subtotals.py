"""Rows that are no grade to estimate, whatever their names: sums and averages of others, and those in default.

A "run" is a stretch of grades that are neighbours in the file.
"""

import re
from collections.abc import Iterator, Sequence
from math import gcd, log10

from pdprior.engine.errors import InputError, listed
from pdprior.intake.account import Account
from pdprior.intake.meanings.grades import Tally
from pdprior.intake.meanings.labels import named_default_grades
from pdprior.intake.meanings.scales import looks_like_a_scale
from pdprior.intake.meanings.states import is_agency_scale, may_mean_default, says_default
from pdprior.intake.meanings.vocabulary import fold, is_average
from pdprior.intake.options import NONE, ReadOptions, join_names
from pdprior.intake.questions import Choice, Question

#: One grade's obligors and defaults by year. The year is None where the file has none.
Counts = dict[int | None, tuple[int, int]]

#: So many matching digits are no coincidence. A name that fits the scale of the others needs one more.
_DIGITS_OF_PROOF = 3.0
#: If all of so many obligors defaulted, a grade named like D is one of default, and any other is asked about.
_ENOUGH_FOR_A_LETTER, _ENOUGH_TO_ASK = 5, 10
_GROUP_OF_GRADES = re.compile(
    r"(non|sub|below)?\W?(investment|inv|speculative|spec|high yield)\W*(grade)?|ig|sg|hy|nig"
)
_BAND = re.compile(r"\D{0,3}(\d+(?:[.,]\d+)?)\W*(?:to|bis|-|–)\W*(\d+(?:[.,]\d+)?)\W*")
_OF_WHICH = re.compile(r"\W*(of which|o/w|thereof|davon|darunter|dont|di cui|waarvan|de los cuales|dos quais|w tym)\b")
#: What a finer grade adds to the name of a coarser one, as in 2.1, A+, 2a and A1.
_NOTCH = r"(?:[.+-]\d*|(?<=\d)[a-z]|(?<=[a-zA-Z])\d)"


def is_band(label: str) -> bool:
    """Whether a label is a range of numbers, such as the PDs "0.00 to <0.15"."""
    return bool(_BAND.fullmatch(fold(label)))


def without_non_grades(tally: Tally, options: ReadOptions, is_rounded: bool, account: Account) -> Tally:
    """The tally without subtotals and grades of default, as the user names them or as their names and counts show.

    `is_rounded` says that the defaults come from rates, and may each be off by one.
    """
    grades = _counts_by_grade(tally)
    if options.subtotals:
        subtotals = _named_subtotals(grades, options, account)
    else:
        subtotals = _detected_subtotals(grades, is_rounded, account)
    in_default = _default_grades({name: counts for name, counts in grades.items() if name not in subtotals}, options)
    account.findings.add_labels([name for name in grades if name not in subtotals], in_default)
    if in_default:
        account.note(f"{listed(in_default)} was left out: obligors already in default have no PD to estimate.")
    left_out = {*subtotals, *in_default}
    return {(grade, year): counts for (grade, year), counts in tally.items() if grade not in left_out}


def _counts_by_grade(tally: Tally) -> dict[str, Counts]:
    """Each grade's counts, in the file's order. Empty where the file has no grades."""
    grades: dict[str, Counts] = {}
    for (grade, year), counts in tally.items():
        if grade is not None:
            grades.setdefault(grade, {})[year] = counts
    return grades


def _total_obligors(counts: Counts) -> int:
    return sum(obligors for obligors, _ in counts.values())


def _sum_in_year(names: Sequence[str], grades: dict[str, Counts], year: int | None) -> tuple[int, int]:
    """The obligors and the defaults of these grades together. A grade that lacks the year adds nothing."""
    counts = [grades[name].get(year, (0, 0)) for name in names]
    return sum(obligors for obligors, _ in counts), sum(defaults for _, defaults in counts)


def _named_subtotals(grades: dict[str, Counts], options: ReadOptions, account: Account) -> list[str]:
    """The subtotals that the user has named, each of which must be a row."""
    subtotals = [name for name in options.subtotals if name != NONE]
    if unknown := [name for name in subtotals if name not in grades]:
        raise InputError(
            f"There is no row '{unknown[0]}' to leave out as a subtotal. There are {listed(list(grades), 30)}."
        )
    account.note(f"The subtotals, as given: {', '.join(subtotals) or 'none'}.")
    return subtotals


def _detected_subtotals(grades: dict[str, Counts], is_rounded: bool, account: Account) -> list[str]:
    """The rows that are a sum, a group, the average or a part of others, in the file's order."""
    remaining = dict(grades)
    # The smallest go first, so that a total is compared with its grades once their subtotals are gone.
    for name in sorted(grades, key=lambda name: _total_obligors(grades[name])):
        left_out = [other for other in grades if other not in remaining]
        if reason := _why_it_is_a_subtotal(name, remaining, left_out, is_rounded):
            account.note(f"'{name}' was left out: {reason}.")
            del remaining[name]
    of_which = [name for name in remaining if _OF_WHICH.match(fold(name))]
    if 0 < len(of_which) < len(remaining):
        account.note(f"{listed(of_which)} was left out: it is a part of another row.")
        for name in of_which:
            del remaining[name]
    return [name for name in grades if name not in remaining]


def _why_it_is_a_subtotal(name: str, grades: dict[str, Counts], left_out: list[str], is_rounded: bool) -> str | None:
    """The reason to leave this row out, or None if it is a grade. Asks about a sum that could be a coincidence.

    `left_out` are the subtotals found so far, which an answer must name again.
    """
    others = [other for other in grades if other != name]
    parts = [other for other in others if _contains(name, other)]
    if run := _likeliest_run(name, grades, parts, is_rounded):
        if _is_proven_sum(name, run, parts, grades):
            return f"it is the sum of {listed(run)}"
        if not looks_like_a_scale([name, *run]):
            choices = [
                Choice("a subtotal", "subtotals", join_names([*left_out, name])),
                Choice("a grade", "subtotals", join_names(left_out)),
            ]
            raise Question(f"'{name}' is the sum of {listed(run)}. Is it a subtotal, or a grade of its own?", choices)
    if _is_a_group(name) and is_agency_scale(others):
        return "it is a group of the other grades"
    if is_average(name) and _is_the_mean(name, grades):
        return "it is the average of the other rows"
    if parts and is_band(name):
        raise InputError(f"The band '{name}' contains {listed(parts)}, but is not their sum. Correct it, or remove it.")
    return None


def _is_a_group(name: str) -> bool:
    """Whether a name is that of several agency grades together, such as "Investment grade"."""
    return bool(_GROUP_OF_GRADES.fullmatch(fold(name)))


def _band_limits(label: str) -> tuple[float, float] | None:
    """The lower and the upper end of a band, or None if the label is no band."""
    band = _BAND.fullmatch(fold(label))
    if band is None:
        return None
    return float(band[1].replace(",", ".")), float(band[2].replace(",", "."))


def _contains(name: str, other: str) -> bool:
    """Whether one name includes the other, as the band "0.00 to <0.15" does "0.10 to <0.15", and grade 2 does 2.1."""
    outer, inner = _band_limits(name), _band_limits(other)
    if outer and inner:
        return outer[0] <= inner[0] < inner[1] <= outer[1] and outer != inner
    return bool(re.fullmatch(re.escape(name) + _NOTCH, other))


def _likeliest_run(name: str, grades: dict[str, Counts], parts: list[str], is_rounded: bool) -> list[str]:
    """Of the runs that add up to this row, its `parts` by name or else the one that matches most digits. Empty if none."""
    if not _total_obligors(grades[name]):
        return []
    # One grade with the same counts proves nothing, unless the name says that it is a part of this row.
    runs = [
        run
        for run in _runs_that_add_up(name, grades, is_rounded)
        if len(run) > 1 or _is_a_group(name) or (run == parts and _BAND.fullmatch(name))
    ]
    return max(runs, key=lambda run: (run == parts, _matching_digits(name, run, grades)), default=[])


def _runs_that_add_up(name: str, grades: dict[str, Counts], is_rounded: bool) -> Iterator[list[str]]:
    """Each run of the other grades that adds up to this one in every year of this one."""
    others = [other for other in grades if other != name]
    sizes = [sum(grades[other].get(year, (0, 0))[0] for year in grades[name]) for other in others]
    wanted = _total_obligors(grades[name])
    for first in range(len(others)):
        total = 0
        for last in range(first, len(others)):
            total += sizes[last]
            if total > wanted:
                break
            if total == wanted and _adds_up_each_year(name, others[first : last + 1], grades, is_rounded):
                yield others[first : last + 1]


def _adds_up_each_year(name: str, run: list[str], grades: dict[str, Counts], is_rounded: bool) -> bool:
    """Whether the run has this row's obligors and defaults in each year. Rounded defaults may miss by one a grade."""
    slack = len(run) if is_rounded else 0
    for year, (obligors, defaults) in grades[name].items():
        run_obligors, run_defaults = _sum_in_year(run, grades, year)
        if run_obligors != obligors or abs(run_defaults - defaults) > slack:
            return False
    return True


def _matching_digits(name: str, run: list[str], grades: dict[str, Counts]) -> float:
    """In how many decimal digits this row matches the run's sums. Round numbers, and a repeated year, prove less."""

    def digits_in(year_counts: tuple[tuple[int, int], ...]) -> float:
        """The digits in one year, from the obligors and defaults of the row and then of each grade of the run."""
        obligors, defaults = year_counts[0]
        common_factor = max(gcd(*(size for size, _ in year_counts)), 1)
        return log10(max(obligors / common_factor, 1) * (defaults + 1))

    distinct_years = {tuple(grades[grade].get(year, (0, 0)) for grade in (name, *run)) for year in grades[name]}
    return sum(map(digits_in, distinct_years))


def _is_proven_sum(name: str, run: list[str], parts: list[str], grades: dict[str, Counts]) -> bool:
    """Whether the names, or enough matching digits, show that this row equals the run's sum by more than chance."""
    if _is_a_group(name) or run == parts:
        return True
    if looks_like_a_scale([name, *run]):
        return _matching_digits(name, run, grades) >= _DIGITS_OF_PROOF + 1
    # A name that stands out from an orderly scale is proof enough.
    return looks_like_a_scale(run) or _matching_digits(name, run, grades) >= _DIGITS_OF_PROOF


def _is_the_mean(name: str, grades: dict[str, Counts]) -> bool:
    """Whether this row is the first or the last, and each of its counts is within 1 of the mean of two or more others."""
    others = [other for other in grades if other != name]
    if len(others) < 2 or list(grades).index(name) not in (0, len(others)):
        return False
    for year, counts in grades[name].items():
        sums = _sum_in_year(others, grades, year)
        if any(abs(count - total / len(others)) >= 1 for count, total in zip(counts, sums, strict=True)):
            return False
    return True


def _default_grades(grades: dict[str, Counts], options: ReadOptions) -> list[str]:
    """The grades that hold obligors already in default. Asks about any other in which many, and all, defaulted."""
    if options.default_grades:
        return named_default_grades(list(grades), options, must_exist=False)
    if len(grades) < 2:
        return []
    in_default: list[str] = []
    for name, counts in grades.items():
        obligors = _total_obligors(counts)
        defaults = sum(defaults for _, defaults in counts.values())
        if _is_a_default_grade(name, list(grades), obligors, defaults):
            in_default.append(name)
        elif defaults == obligors >= _ENOUGH_TO_ASK:
            raise _ask_if_in_default(name, grades, in_default)
    return in_default


def _is_a_default_grade(name: str, scale: list[str], obligors: int, defaults: int) -> bool:
    """Whether a name says default, or is an agency's letter for it and the counts over all years bear that out."""
    if says_default(name):
        return True
    if name not in may_mean_default(scale):
        return False
    could_be_ordinary = fold(name) == "d" and not is_agency_scale(scale)
    if could_be_ordinary:
        return defaults == obligors >= _ENOUGH_FOR_A_LETTER
    return defaults in (0, obligors)


def _ask_if_in_default(name: str, grades: dict[str, Counts], known: list[str]) -> Question:
    """The question whether this grade, and any later one in which all defaulted, is of default besides the `known`."""
    all_defaulted = [
        other for other, counts in grades.items() if all(obligors == defaults for obligors, defaults in counts.values())
    ]
    suspects = all_defaulted[all_defaulted.index(name) :]
    worded = list(filter(says_default, grades))
    choices = [
        Choice(
            f"obligors already in default in {listed(suspects)}",
            "default_grades",
            join_names([*known, *suspects, *worded]),
        ),
        Choice("a grade to estimate", "default_grades", join_names(known)),
    ]
    obligors = _total_obligors(grades[name])
    return Question(
        f"All {obligors:,} obligors of '{name}' defaulted. Does that grade hold those already in default?", choices
    )
