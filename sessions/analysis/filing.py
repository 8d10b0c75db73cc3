"""The final PDs with all that their reader must be told: warnings, notes and any annual review."""

from functools import cached_property

from pdprior.engine.errors import Notice
from pdprior.sessions.analysis.filing_warnings import filing_warnings, notes_of
from pdprior.sessions.analysis.final_pds import FinalPds, final_pds_of
from pdprior.sessions.analysis.outside_warnings import outside_warnings
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.analysis.review import Review
from pdprior.sessions.analysis.warnings import grades_by_notice
from pdprior.sessions.document import Session


class Filing(FinalPds):
    """The final PDs of a session, with their warnings and notes, and their comparison with last year's."""

    @cached_property
    def warnings(self) -> dict[Notice, list[str]]:
        """Everything that casts doubt on the final PDs, once each, with the names of the grades that it concerns."""
        of_the_fit = grades_by_notice(self.result.estimates)
        return of_the_fit | dict(filing_warnings(self)) | dict(outside_warnings(self.result)) | self._review_warnings

    @property
    def _review_warnings(self) -> dict[Notice, list[str]]:
        return dict.fromkeys(self.review.warnings, self.names) if self.review else {}

    @cached_property
    def review(self) -> Review | None:
        """The comparison with last year, or None if the session is no annual review."""
        return Review(self, self.session.last_year) if self.session.last_year and self.grades else None

    @cached_property
    def notes(self) -> list[str]:
        """What a reader of the capital figures should know."""
        return notes_of(self)


def filing_of(session: Session, result: Result | None = None) -> Filing:
    """The session's filing. It rests on `result`, or without one on the session's own. This runs the fit."""
    pds = final_pds_of(session, result)
    return Filing(session, pds.result, pds.grades)
