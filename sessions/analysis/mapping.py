"""Where the bank's grades stand on an outside history's scale, whose grades are at the places 0, 1, 2, …"""

from collections.abc import Sequence
from itertools import pairwise

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.intake.meanings.scales import agency_grade
from pdprior.intake.meanings.vocabulary import fold
from pdprior.sessions.document import Data, Session

#: The name of outside counts that have no grades.
_ALL = "all"
#: Letters that only Moody's uses, whose notches are numbers.
_MOODYS = ("baa", "ba", "caa")


def outside_grades(data: Data) -> list[str]:
    """The names of an outside history's grades, best first."""
    return [counts.grade or _ALL for counts in data.counts]


def place_of(name: str, grades: Sequence[str]) -> float | None:
    """The place of a grade or notch among these outside grades, or None if it has none.

    A notch that they lack is a third of a grade from its letter. BBB+ and Baa1 are the same.
    """
    if name in grades:
        return float(grades.index(name))
    for place, grade in enumerate(grades):
        if fold(grade) == fold(name):
            return float(place)
    wanted = agency_grade(name)
    standings = [agency_grade(grade) for grade in grades]
    # Beside grades such as E and F, the names A to C are not an agency's.
    if wanted is None or None in standings:
        return None
    notches_away = {
        place: wanted.notch - standing.notch
        for place, standing in enumerate(standings)
        if standing and wanted.letters[0] in standing.letters
    }
    if not notches_away:
        return None
    nearest = min(notches_away, key=lambda place: abs(notches_away[place]))
    return nearest + max(min(notches_away[nearest], 1), -1) / 3


def grades_and_notches(grades: Sequence[str]) -> list[str]:
    """What a grade can be mapped to, best first: the outside grades, and the notches of their letters that they lack."""
    is_moodys = any(fold(grade).rstrip("123") in _MOODYS for grade in grades)
    better, worse = ("1", "3") if is_moodys else ("+", "-")
    places = {grade: float(place) for place, grade in enumerate(grades)}
    for grade in grades:
        letters = grade.replace("/", "-").split("-")[0]
        if fold(letters) == "aaa" or not letters.isalpha():
            continue
        for notch in (letters + better, letters + worse):
            place = place_of(notch, grades)
            if place is not None and not place.is_integer():
                places[notch] = place
    return sorted(places, key=places.__getitem__)


def proposed(names: Sequence[str], grades: Sequence[str]) -> dict[str, str]:
    """For each of the bank's grades, the outside grade or notch that its name stands for, or empty text.

    A bank's only grade goes with an outside history's only one.
    """
    if len(names) == len(grades) == 1:
        return {names[0]: grades[0]}
    by_place = {place_of(name, grades): name for name in reversed(grades_and_notches(grades))}
    return {name: by_place.get(place_of(name, grades), "") for name in names}


def mapping_of(session: Session) -> dict[str, str]:
    """The outside grade of each of the scale's grades by name, best first. It is empty text for one that is not mapped.

    Where the session covers only part of the scale that was mapped, the other grades are there too.
    """
    stored = {row.grade: row.outside for row in session.mapping}
    of_session = {grade.name: stored.get(grade.name, "") for grade in session.grades}
    if stored.keys() <= of_session.keys():
        return of_session
    return stored | of_session


def places_of(session: Session, data: Data) -> dict[str, float]:
    """By name and best first, the place among these counts' grades of each grade that is mapped to one of them."""
    grades = outside_grades(data)
    places = {name: place_of(outside, grades) for name, outside in mapping_of(session).items() if outside}
    return {name: place for name, place in places.items() if place is not None}


def require_mapping_in_order(session: Session, data: Data) -> None:
    """Refuse a mapping that takes any grade to a better outside grade than the one before it."""
    places, mapping = places_of(session, data), mapping_of(session)
    phrases = [
        f"{better} is mapped to {mapping[better]}, but the worse grade {worse} to {mapping[worse]}"
        for better, worse in pairwise(places)
        if places[worse] < places[better]
    ]
    if phrases:
        raise InputError(
            f"The mapping runs against the order of the grades: {listed(phrases, 3)}. Correct the mapping or the order.",
            remedies=(Remedy("mapping"),),
        )
