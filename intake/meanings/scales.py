"""The rating scales that names alone show: an agency's letters, numbered or lettered steps, and bands of a score."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pdprior.intake.meanings.states import has_left, is_agency_scale, without_watch
from pdprior.intake.meanings.vocabulary import fold

_LETTERS = r"aaa|aa|a|bbb|baa|bb|ba|b|ccc|caa|cc|ca|c|d"
#: A notch as S&P and Fitch, Moody's, or DBRS write it.
_NOTCH = r"[+\-−–123]| ?\(?(?:high|low|h|l)\)?"
#: An agency's grade, such as bbb+, baa1, a (low) or ccc/c. The first two groups are its letters and its notch.
_AGENCY = re.compile(rf"({_LETTERS})({_NOTCH}|)([/–-]c+a?(-c)?)?")
#: Several of them, such as "aaa to aa-" or "ccc and below". The groups are the first, and any last.
_AGENCY_RANGE = re.compile(
    rf"((?:{_LETTERS})(?:{_NOTCH})?) ?(?:(?:to|[/–-]) ?((?:{_LETTERS})(?:{_NOTCH})?)|(?:and|or|&) (?:below|lower|worse))"
)
#: A grade such as "class 3b+" or "grade c". The groups are its stem, step, detail and notch: "class ", 3, b and +.
_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?|\b[a-z])([a-z]?\d?)([+-]?)")
#: The same, where the step is a number and a letter before it is the stem, as in r12.
_BY_NUMBER = re.compile(r"(\D*)(\d+(?:\.\d+)?)([a-z]?\d?)([+-]?)")
_RANK_OF_LETTERS = {
    "aaa": 0,
    "aa": 1,
    "a": 2,
    "bbb": 3,
    "baa": 3,
    "bb": 4,
    "ba": 4,
    "b": 5,
    "ccc": 6,
    "caa": 6,
    "cc": 7,
    "ca": 7,
    "c": 8,
    "d": 9,
}
_BOUND = r"-?(?:\d+(?:[.,]\d+)?|inf)%?"
#: Such as 300-499, (0.1, 0.2], <500 or 700+. The groups are a sign before the first bound, and that bound.
_BAND = re.compile(rf"([\[(<>≤≥]=?)? ?({_BOUND})(?:\+| ?(?:to|bis|[-–,;]) ?<?=? ?{_BOUND})?[)\]]?")
#: What systems write for no grade, where grades are numbered.
_CODE_FOR_NONE = re.compile(r"9+[6-9]|77+|88+")
#: The letters of a scale start from A, and are never further apart than this.
_WIDEST_STEP = 3


def looks_like_a_scale(names: Collection[str]) -> bool:
    """Whether there are several names, and all are an agency's letters or the same word with a number or a letter.

    Names such as NR, for obligors who have left, are ignored. Without a word, it takes three to make a scale.
    """
    folded = [fold(name) for name in names if not has_left(name)]
    if len(folded) < 2:
        return False
    if all(map(_AGENCY.fullmatch, folded)):
        return True
    matches = [match for name in folded if (match := _NUMBERED.fullmatch(name))]
    stems = {match[1] for match in matches}
    return len(matches) == len(folded) and len(stems) == 1 and (stems != {""} or len(folded) > 2)


def _rank_of_notch(notch: str) -> int:
    """0 for +, 1 or high, which is best; 1 for no notch or 2; and 2 for a minus, 3 or low."""
    return {"+": 0, "1": 0, "high": 0, "h": 0, "": 1, "2": 1}.get(notch.strip(" ()"), 2)


class AgencyGrade(NamedTuple):
    """Where an agency's grade stands, whichever agency's spelling it has."""

    #: The ranks of its letters, from 0 for AAA. A range such as CCC-C has several.
    letters: range
    #: −1 for a plus, 0 for the middle and 1 for a minus.
    notch: int


def agency_grade(name: str) -> AgencyGrade | None:
    """The standing of a grade such as BBB+, Baa1 or CCC/C. None for any other name."""
    match = _AGENCY.fullmatch(fold(name))
    if not match:
        return None
    letters, notch, end_of_range = match.group(1, 2, 3)
    first = last = _RANK_OF_LETTERS[letters]
    if end_of_range:
        last = max(first, _RANK_OF_LETTERS.get(re.split(r"[/–-]", end_of_range)[-1], first))
    return AgencyGrade(range(first, last + 1), _rank_of_notch(notch) - 1)


def _agency_span(name: str) -> tuple[tuple[int, int], tuple[int, int]] | None:
    """The best and the worst letters and notch that an agency's grade, or a range of them, covers. Otherwise None."""
    if grade := agency_grade(without_watch(name)):
        return (grade.letters[0], grade.notch), (grade.letters[-1], grade.notch)
    match = _AGENCY_RANGE.fullmatch(fold(name))
    if not match:
        return None
    first, last = _agency_span(match[1]), _agency_span(match[2] or "c")
    return (first[0], last[1]) if first and last and first < last else None


def _sorted_by_letters(names: Sequence[str]) -> list[str] | None:
    """The names best first, or None unless all are an agency's grades."""
    spans = {name: span for name in names if (span := _agency_span(name))}
    return sorted(spans, key=spans.__getitem__) if len(spans) == len(names) else None


def _is_outline(steps: set[str]) -> bool:
    """Whether steps are numbered like an outline: beside 1.1 or 1.9, the grade 1.10 is the tenth of its group."""
    return any(re.fullmatch(r"\d+\.[1-9]0", step) and {step[:-1], f"{step[:-2]}9"} & steps for step in steps)


def _sorted_by_steps(names: Sequence[str], pattern: re.Pattern[str]) -> list[str] | None:
    """The names by their numbers, lowest first, and then by their letters. None unless all are numbered and share a stem."""
    matches = {name: match for name in names if (match := pattern.fullmatch(fold(name)))}
    if len(matches) < len(names) or len({match[1] for match in matches.values()}) != 1:
        return None
    is_outline = _is_outline({match[2] for match in matches.values()})

    def rank(name: str) -> tuple[list[float], str, str, int]:
        _, step, detail, notch = matches[name].groups()
        if step.isalpha():
            numbers = [float("inf")]
        elif is_outline:
            numbers = [float(part) for part in step.split(".")]
        else:
            numbers = [float(step)]
        return numbers, step, detail, _rank_of_notch(notch)

    return sorted(names, key=rank)


def sorted_by_names(names: Sequence[str]) -> tuple[list[str], str] | None:
    """The names in the order that they show, and words for it such as "by their letters". None if they show none."""
    if (order := _sorted_by_letters(names)) is not None:
        return order, "by their letters"
    for pattern in (_BY_NUMBER, _NUMBERED):
        if (order := _sorted_by_steps(names, pattern)) is not None:
            return order, "by their names"
    return None


def sorted_bands(names: Sequence[str]) -> list[str] | None:
    """Bands of a score or a PD, lowest first. None unless all the names are bands."""
    matches = {name: match for name in names if (match := _BAND.fullmatch(fold(name)))}
    if len(matches) < len(names):
        return None

    def rank(name: str) -> tuple[float, bool]:
        sign, bound = matches[name].groups("")
        return float(bound.rstrip("%").replace(",", ".")), not sign.startswith(("<", "≤"))

    return sorted(names, key=rank)


def order_shown_by(names: Sequence[str]) -> list[str]:
    """The names in the order that their letters, numbers or bands show. Empty if they show none."""
    if by_names := sorted_by_names(names):
        return by_names[0]
    return sorted_bands(names) or []


def are_bands(names: Sequence[str]) -> bool:
    """Whether the names are bands of a score or a PD, or their bounds, and not the small numbers of grades."""
    return sorted_bands(names) is not None and not all(re.fullmatch(r"\d\d?(\.\d\d?)?\+?", name) for name in names)


def _agency_members(names: Sequence[str]) -> list[str]:
    """The names on an agency's scale. D has no notches there, and no range of grades takes in another grade."""
    spans = {name: span for name in names if (span := _agency_span(name)) and not re.fullmatch("d.+", fold(name))}
    members = [
        name
        for name, (best, worst) in spans.items()
        if best == worst or not any(best <= spans[other][0] <= worst for other in spans if other != name)
    ]
    return members if is_agency_scale([without_watch(name) for name in members]) else []


def _stepped_scales(names: Sequence[str]) -> list[tuple[list[str], bool]]:
    """For each word that names begin with, those that go on with a number, and those that go on with a letter.

    Each list comes with whether it is of letters.
    """
    numbers: dict[str, dict[str, float]] = defaultdict(dict)
    letters: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        if match := _BY_NUMBER.fullmatch(fold(name)):
            numbers[match[1]][name] = float(match[2])
        if (match := _NUMBERED.fullmatch(fold(name))) and match[2].isalpha() and not match[3][:1].isalpha():
            letters[match[1]][name] = match[2]
    scales = [(_run_of_letters(steps), True) for steps in letters.values()]
    for stem, steps in numbers.items():
        members = _without_codes_for_none(steps)
        # Without a word, it takes three numbers to make a scale.
        if stem or len(members) > 2:
            scales.append((members, False))
    return scales


def _run_of_letters(steps: dict[str, str]) -> list[str]:
    """The names whose letters run on from the start of the alphabet, unlike the X in A, B, X."""
    last = ord("a") - 1
    for letter in sorted(steps.values()):
        if ord(letter) - last <= _WIDEST_STEP:
            last = ord(letter)
    return [name for name, letter in steps.items() if ord(letter) <= last]


def _without_codes_for_none(steps: dict[str, float]) -> list[str]:
    """The numbered names, without one such as 99 that lies far beyond the rest."""
    codes = [name for name, step in steps.items() if _CODE_FOR_NONE.fullmatch(f"{step:.0f}")]
    highest = max((step for name, step in steps.items() if name not in codes), default=0)
    return [name for name, step in steps.items() if name not in codes or step < 2 * highest]


class Scale(NamedTuple):
    """Those of a file's labels that make up one scale."""

    members: list[str]
    #: Whether its best end is known. A is the best letter, but a score's best end may be the high one.
    has_direction: bool


def known_scale(names: Sequence[str]) -> Scale | None:
    """The scale that has most of these names, if it has two or more, and half of them. Of an agency's, two suffice."""
    of_an_agency = _agency_members(names)
    bands = [name for name in names if _BAND.fullmatch(fold(name))]
    scales = [Scale(of_an_agency, True), *(Scale(*scale) for scale in _stepped_scales(names))]
    if sum(not _NUMBERED.fullmatch(fold(name)) for name in bands) > 1:
        scales.append(Scale(bands, False))
    largest = max(scales, key=lambda scale: len(scale.members))
    if len(largest.members) == len(names) > 1:
        return largest
    if len(of_an_agency) > 1:
        return Scale(of_an_agency, True)
    return largest if len(largest.members) >= max(2, len(names) / 2) else None
