"""The coordinate of each grade, along which the priors of derived grades are interpolated."""

from dataclasses import dataclass

from pdprior.elicitation.interpolation import compute_coordinates
from pdprior.sessions.document import Grade, Session


@dataclass(frozen=True)
class Coordinates:
    """One strictly increasing value for each grade, best first."""

    values: tuple[float, ...]
    #: Completes a sentence such as "The grades are spaced ...".
    description: str


def get_unsigned_pd(session: Session, grade: Grade) -> float | None:
    """Return the PD in use that the bank supplied for `grade`, ignoring a signed final PD that replaced it.

    A final PD is a function of the priors, so using it as a coordinate would count the default data twice.
    """
    is_reviewed = session.last_year is not None and grade.id in session.last_year.filed
    if is_reviewed or grade.pd_in_use in (None, grade.signed_pd):
        return grade.original_pd
    return grade.pd_in_use


def get_index_coordinates(session: Session) -> Coordinates:
    """Return each grade's index as its coordinate."""
    return Coordinates(tuple(map(float, range(len(session.grades)))), "in equal steps")


def get_coordinates(session: Session) -> Coordinates:
    """Return the log odds of `band_pd`, else those of the PDs in use, else the indices: the first that is valid."""
    candidates = {
        "by the master scale's PDs": [grade.band_pd for grade in session.grades],
        "by the bank's PDs in use": [get_unsigned_pd(session, grade) for grade in session.grades],
    }
    for description, pds in candidates.items():
        if values := compute_coordinates(tuple(pds)):
            return Coordinates(values, description)
    return get_index_coordinates(session)
