"""The master scale: the PDs that are filed, in one flat table, with the bank's fixed bands."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from pdprior.sessions.analysis.final_pds import FinalPds
from pdprior.sessions.analysis.result import without_prior
from pdprior.sessions.document import Grade, Session
from pdprior.sessions.log import log_problems


@dataclass(frozen=True)
class MasterRow:
    """One grade's best estimate and final PD."""

    grade: Grade
    best_estimate: float
    final_pd: float

    @property
    def place_in_band(self) -> str:
        """Whether the final PD is "below" or "above" the grade's band. Empty if it is within, or there is none."""
        return self.grade.place_in_band(self.final_pd)


@dataclass(frozen=True)
class MasterScale:
    """Every grade's filed PD, best first, and the session that it comes from."""

    rows: list[MasterRow]
    #: None until the session is signed off.
    signed_on: date | None
    #: The hash of the last entry in the session's log. None if no session records these figures.
    session_hash: str | None
    #: The names of the grades that have no row, for want of a prior.
    lacking: list[str]
    #: Whether a review files last year's PDs again.
    is_kept: bool

    @property
    def has_bands(self) -> bool:
        return any(row.grade.band_low is not None or row.grade.band_high is not None for row in self.rows)


def _signed_rows(session: Session) -> list[MasterRow]:
    """The rows as they were signed. Empty if the session is not signed, was edited, or stored no final PDs."""
    if session.sign_off is None or session.results is None or log_problems(session):
        return []
    figures: Any = session.results.figures
    grades = {grade.name: grade for grade in session.grades}
    with suppress(KeyError):
        return [
            MasterRow(grades[row["name"]], row["best_estimate"], row["final_pd"]) for row in figures["filing"]["grades"]
        ]
    return []


def master_scale(session: Session, filing: FinalPds) -> MasterScale:
    """The session's master scale. Once it is signed, that holds the signed PDs, whatever a later release computes."""
    last_hash = session.log[-1].hash if session.log else None
    if session.sign_off and (rows := _signed_rows(session)):
        return MasterScale(rows, session.sign_off.time.date(), last_hash, [], filing.is_kept)
    rows = [MasterRow(grade.estimate.grade, grade.chain.best_estimate, grade.chain.final) for grade in filing.grades]
    return MasterScale(rows, None, last_hash, without_prior(session), filing.is_kept)
