"""The annual review of a signed session: its bridge, its tests, and the verdict that the thresholds give."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from pdprior.engine.errors import InputError, Notice, Remedy, listed
from pdprior.engine.units import format_number, format_rate
from pdprior.sessions.analysis.bridge import Bridge, bridge_of
from pdprior.sessions.analysis.final_pds import FinalPds
from pdprior.sessions.analysis.refit import SignedPdGap, find_signed_pd_gaps
from pdprior.sessions.analysis.review_tests import ReviewTests, review_tests
from pdprior.sessions.analysis.thresholds import CRITERIA, VERDICTS, Verdict, limits_in_force
from pdprior.sessions.document import LastYear, Limits, Session, TestName

#: With fewer defaults in the year, the AUC is mostly chance.
LEAST_DEFAULTS_FOR_AUC = 5
#: Fewer grades are concentrated whatever their obligors do.
LEAST_GRADES_FOR_HERFINDAHL = 7


@dataclass(frozen=True)
class Finding:
    """One test's value against its thresholds."""

    test: TestName
    value: float | None
    limits: Limits
    is_banks_own: bool
    #: Which grade or years the value is for, or why the test is not judged.
    remark: str = ""
    is_judged: bool = True

    @property
    def verdict(self) -> Verdict | None:
        """What this test calls for, or None if it is not judged."""
        if self.value is None or not self.is_judged:
            return None
        return CRITERIA[self.test].verdict(self.value, self.limits)

    @property
    def reason(self) -> str | None:
        """The value and the threshold that it fails, as a sentence. None if it fails none."""
        criterion = CRITERIA[self.test]
        limit = self.limits.recalibrate if self.verdict == "recalibrate" else self.limits.watch
        if self.value is None or limit is None or self.verdict in (None, "keep"):
            return None
        value, threshold = format_number(self.value), criterion.limit_in_words(limit)
        if criterion.is_percent:
            value = format_rate(self.value, digits=2) if self.value >= 1e-4 else "under 0.01%"
        where = f" ({self.remark})" if self.remark else ""
        whose = "the bank's" if self.is_banks_own else "pdprior's"
        return f"{criterion.label}: {value}{where}, which is {criterion.fails} {whose} threshold of {threshold}."


@dataclass(frozen=True)
class Review:
    """This year's filing against last year's signed one. Nothing is computed before it is asked for."""

    filing: FinalPds
    last_year: LastYear

    @property
    def session(self) -> Session:
        return self.filing.session

    @cached_property
    def bridge(self) -> Bridge:
        return bridge_of(self.last_year, self.filing)

    @cached_property
    def tests(self) -> ReviewTests:
        return review_tests(self.last_year, self.filing.result)

    @cached_property
    def signed_pd_gaps(self) -> list[SignedPdGap]:
        """The signed PDs that a refit does not reproduce. Empty if the refit fails, which `bridge.notes` reports."""
        with suppress(InputError):
            return find_signed_pd_gaps(self.last_year)
        return []

    def describe_signed_pd_gaps(self) -> str:
        """Return the signed and the refitted PD of each of `signed_pd_gaps`, and name those over a posterior SD apart."""
        pairs = "; ".join(
            f"{gap.name} signed {format_rate(gap.signed_pd)}, today {format_rate(gap.refitted_pd)}"
            for gap in self.signed_pd_gaps
        )
        message = (
            f"A refit of last year's inputs does not reproduce the PDs of pdprior {self.last_year.version}: {pairs}. "
            "The review starts from the signed PDs, and the bridge counts the difference as model."
        )
        if names := [gap.name for gap in self.signed_pd_gaps if gap.exceeds_posterior_sd]:
            message += f" It exceeds a posterior SD for {listed(names)}, so the decision's reason must explain it."
        return message

    @property
    def change(self) -> float | None:
        """How far this year's fit moves the portfolio's PD from the signed one, as a fraction of that."""
        filed = self.last_year.filed
        grades = self.filing.grades
        before = self.filing.mean_of(filed.get(grade.estimate.grade.id, 0) for grade in grades)
        now = self.filing.mean_of(grade.chain.fitted if grade.estimate.grade.id in filed else 0 for grade in grades)
        return round(now / before - 1, 8) + 0 if before else None

    def _finding(self, test: TestName, value: float | None, remark: str = "") -> Finding:
        limits = limits_in_force(self.session, test)
        return Finding(test, value, limits, test in self.session.thresholds, remark)

    def _lowest(self, test: TestName, p_by_remark: dict[str, float]) -> Finding:
        """The finding of the lowest among these p-values."""
        if not p_by_remark:
            return self._finding(test, None, "no counts")
        remark = min(p_by_remark, key=p_by_remark.__getitem__)
        return self._finding(test, p_by_remark[remark], remark if p_by_remark[remark] < 1 else "no defaults")

    def _findings_on_defaults(self) -> list[Finding]:
        windows = {"since signed": self.tests.since_signed, "all years": self.tests.all_years}
        totals = {name: window.total.correlated_p for name, window in windows.items() if window.total}
        grades = {
            f"{self.session.grade(grade_id).name}, {name}": test.correlated_p
            for name, window in windows.items()
            for grade_id, test in window.grades.items()
        }
        since = self.tests.since_signed.total
        jeffreys_p = since.jeffreys_p if since else None
        findings = [self._lowest("total_p", totals)]
        if len(self.filing.grades) > 1:
            findings.append(self._lowest("grade_p", grades))
        return [*findings, self._finding("jeffreys_p", jeffreys_p, "no new defaults" if jeffreys_p is None else "")]

    def _findings_on_scale(self) -> list[Finding]:
        tests = self.tests
        year = str(tests.year or "")
        auc = self._finding("auc", tests.auc, year)
        if tests.defaults < LEAST_DEFAULTS_FOR_AUC:
            auc = replace(auc, remark=f"under {LEAST_DEFAULTS_FOR_AUC} defaults", is_judged=False)
        years = f"{year} against {tests.earlier_year}" if year and tests.earlier_year else ""
        herfindahl = self._finding("herfindahl", tests.herfindahl, year)
        if len(self.filing.grades) < LEAST_GRADES_FOR_HERFINDAHL:
            herfindahl = replace(herfindahl, remark=f"under {LEAST_GRADES_FOR_HERFINDAHL} grades", is_judged=False)
        return [auc, herfindahl, self._finding("psi", tests.psi, years)]

    @cached_property
    def findings(self) -> list[Finding]:
        """Each test against its thresholds. A single grade has no ranking or mix to test."""
        change = self._finding("change", None)
        if self.change is not None:
            direction = "up" if self.change > 0 else "down"
            change = self._finding("change", abs(self.change), direction if self.change else "")
        of_scale = self._findings_on_scale() if len(self.filing.grades) > 1 else []
        return [*self._findings_on_defaults(), change, *of_scale]

    @property
    def verdict(self) -> Verdict:
        """The gravest of the tests' verdicts."""
        return max((finding.verdict or "keep" for finding in self.findings), key=VERDICTS.index)

    @property
    def reasons(self) -> list[str]:
        """A sentence for each threshold that is failed, the gravest first."""
        gravest_first = sorted(self.findings, key=lambda finding: -VERDICTS.index(finding.verdict or "keep"))
        return [finding.reason for finding in gravest_first if finding.reason]

    @property
    def warnings(self) -> list[Notice]:
        """What the review lacks, or has done against its own rules."""
        session, decision = self.session, self.session.decision
        found: list[tuple[str, str, tuple[Remedy, ...]]] = []
        if not has_new_year(session):
            found.append(("no_new_year", "The data have no year after those that were signed. Add the new year.", ()))
        elif unused := _new_grades_without_pd(session):
            message = (
                f"The new counts for {listed(unused)} go with no grade that has a prior, so the fit and the tests leave them "
                "out. Give each new grade a prior."
            )
            found.append(("unused_counts", message, (Remedy("priors"),)))
        if shortened := _grades_that_lost_years(session):
            message = (
                f"Years that were signed are no longer in the counts of {listed(shortened)}. A review refits on all years: "
                "add the new counts to the history, and do not replace it."
            )
            found.append(("history_dropped", message, ()))
        if self.signed_pd_gaps:
            found.append(("signed_pds_differ", self.describe_signed_pd_gaps(), ()))
        if _thresholds_followed_the_data(session):
            message = "Thresholds were changed once the new data were at hand. They should be set beforehand."
            found.append(("thresholds_changed", message, ()))
        if decision.choice is None:
            message = (
                "No decision is recorded, so this year's fit gives the final PDs. Decide to keep or to recalibrate."
            )
            found.append(("no_decision", message, (Remedy("decision"),)))
        elif not decision.reason.strip():
            message = f"The decision to {decision.choice} has no reason. Give one."
            found.append(("decision_needs_reason", message, (Remedy("decision_reason"),)))
        if decision.choice == "keep" and self.verdict == "recalibrate":
            message = f"Last year's PDs are kept, although the thresholds call for new ones. {self.reasons[0]}"
            found.append(("kept_against_verdict", message, ()))
        return [Notice(code, message, remedies, names_its_grades=True) for code, message, remedies in found]


def has_new_counts(session: Session) -> bool:
    """Whether a review's counts are any other than those that were signed."""
    signed = session.last_year.inputs.data if session.last_year else None
    return session.data is not None and (signed is None or signed.counts != session.data.counts)


def has_new_year(session: Session) -> bool:
    """Whether a review's data have a year after the last one that was signed. Counts without years need only be new."""
    if not session.years:
        return has_new_counts(session)
    signed_years = session.last_year.inputs.session().years if session.last_year else []
    return session.years[-1] > max(signed_years, default=0)


def _new_grades_without_pd(session: Session) -> list[str]:
    """The names that are new in this year's data, and whose counts no estimate takes."""
    signed = session.last_year.inputs.data if session.last_year else None
    known = {counts.grade for counts in signed.counts} if signed else set()
    used = {name for name, grades in session.grades_by_counts().items() if any(map(session.has_prior, grades))}
    names = [counts.grade for counts in session.data.counts] if session.data else []
    return [name for name in names if name and name not in known | used]


def _grades_that_lost_years(session: Session) -> list[str]:
    """The names of the grades whose counts lack a year that they had when last year's session was signed."""
    signed = session.last_year.inputs.session() if session.last_year else session
    had = {grade.id: set(counts.years or ()) for grade in signed.grades if (counts := signed.counts(grade))}
    have = {grade.id: set(counts.years or ()) for grade in session.grades if (counts := session.counts(grade))}
    return [grade.name for grade in session.grades if had.get(grade.id, set()) - have.get(grade.id, set())]


def _thresholds_followed_the_data(session: Session) -> bool:
    """Whether the log shows a threshold changed after the data were, since this review began."""
    has_new_data = has_followed = False
    for event in session.log:
        if "last year" in event.changes:
            has_new_data = has_followed = False
        elif has_new_data and any(part.startswith("threshold/") for part in event.changes):
            has_followed = True
        elif "data" in event.changes:
            has_new_data = True
    return has_followed
