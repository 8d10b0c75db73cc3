"""The thresholds that turn a review's tests into "keep", "watch" or "recalibrate"."""

from dataclasses import dataclass
from typing import Literal

from pdprior.engine.units import format_stated
from pdprior.sessions.document import Limits, Session, TestName

Verdict = Literal["keep", "watch", "recalibrate"]
#: From the mildest to the gravest.
VERDICTS: tuple[Verdict, ...] = ("keep", "watch", "recalibrate")


@dataclass(frozen=True)
class Criterion:
    """One test of the review, with pdprior's own thresholds. No rule prescribes them."""

    label: str
    #: On which side of a threshold a value fails.
    fails: Literal["under", "over"]
    ours: Limits
    #: Whether it is a fraction that people read in percent.
    is_percent: bool = True

    def verdict(self, value: float, limits: Limits) -> Verdict:
        """What this value of the test calls for."""
        if self.is_beyond(value, limits.recalibrate):
            return "recalibrate"
        return "watch" if self.is_beyond(value, limits.watch) else "keep"

    def limit_in_words(self, limit: float) -> str:
        return format_stated(limit, "percent" if self.is_percent else "fraction")

    def is_beyond(self, value: float, limit: float | None) -> bool:
        if limit is None:
            return False
        return value < limit if self.fails == "under" else value > limit


CRITERIA: dict[TestName, Criterion] = {
    "total_p": Criterion("Chance of so many defaults in total", "under", Limits(watch=0.05, recalibrate=0.01)),
    "grade_p": Criterion("Chance of so many defaults in a grade", "under", Limits(watch=0.01, recalibrate=0.001)),
    # Jeffreys' test takes a bad year for a wrong PD, so by itself it calls for no new PDs.
    "jeffreys_p": Criterion("Jeffreys p-value in total, since signed", "under", Limits(watch=0.05)),
    "change": Criterion("Move of the portfolio's PD, up or down", "over", Limits(watch=0.15, recalibrate=0.3)),
    # New PDs mend neither the ranking nor the concentration.
    "auc": Criterion("Ranking power (AUC)", "under", Limits(watch=0.7), is_percent=False),
    "herfindahl": Criterion("Concentration (Herfindahl)", "over", Limits(watch=0.3), is_percent=False),
    "psi": Criterion("Shift in the mix of grades (PSI)", "over", Limits(watch=0.1, recalibrate=0.25), is_percent=False),
}


def limits_in_force(session: Session, test: TestName) -> Limits:
    """The bank's own thresholds for this test, or else ours."""
    return session.thresholds.get(test, CRITERIA[test].ours)
