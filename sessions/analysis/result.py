"""A session's one result. `Result.fit` is the one place that chooses between separate fits and a joint one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from pdprior.engine.defaults import ANY_TAU
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import OUTSIDE_STALE, STALE, InputError, Notice, listed
from pdprior.engine.grade_posterior import GradePosterior as GradePosterior
from pdprior.engine.history import History, compute_mean_obligors
from pdprior.engine.model import Model
from pdprior.engine.regulation.averages import yearly_rates
from pdprior.engine.regulation.capital import CapitalDistribution, Exposure
from pdprior.engine.scale.budget import CLOSE, FULL, ROUGH, Budget
from pdprior.engine.scale.sampler import Progress as Progress
from pdprior.engine.scale.sampler import scale_progress as scale_progress
from pdprior.sessions.analysis.cycle import Cycle, usable_cycle
from pdprior.sessions.analysis.derived import stale_grades
from pdprior.sessions.analysis.fit_kinds import Fit, JointFit, SeparateFits
from pdprior.sessions.analysis.fits import JointInputs
from pdprior.sessions.analysis.outside import outdated_grades
from pdprior.sessions.analysis.priors import Sources, answered_since, prior_notices, sources_of
from pdprior.sessions.analysis.unused_counts import shared_counts
from pdprior.sessions.document import Grade, Outside, Session, Settings

#: The book of every grade where neither the data nor the user gives one.
NOMINAL_BOOK = 1000

_NEWER_ANSWERS = Notice(
    "newer_answers",
    "An expert has answered since this prior was accepted, and the estimate leaves that out. Accept a prior again, "
    "with or without the new answers.",
)


def counts_in(history: History, year: int | None) -> tuple[int, int]:
    """The obligors and defaults of a year. None stands for all counts without years."""
    years = history.years or [None] * len(history.obligors)
    rows = [row for row, each in enumerate(years) if each == year]
    return sum(history.obligors[row] for row in rows), sum(history.defaults[row] for row in rows)


@dataclass(frozen=True)
class GradeInputs:
    """What the session holds for one grade that has an accepted prior."""

    grade: Grade
    label: str
    sources: Sources
    history: History
    #: Warnings that need no fit: about how the prior was reached, and about shared counts.
    notices: tuple[Notice, ...] = ()
    #: Whether its last obligors are its book, although another grade has a later year.
    is_awaiting_year: bool = False

    def obligors_in(self, last_year: int | None, year_count: int | None) -> int:
        """The grade's obligors in the scale's last year. For a total over `year_count` years, it is the yearly mean."""
        history = self.history
        if history.years is None:
            return compute_mean_obligors(history, year_count)
        if self.is_awaiting_year and history.obligors:
            return history.obligors[-1]
        obligors, _ = counts_in(history, last_year)
        return obligors


@dataclass(frozen=True)
class Result:
    """The estimates of every grade that has an accepted prior, best first. Nothing is computed before it is asked for."""

    inputs: tuple[GradeInputs, ...]
    settings: Settings
    budget: Budget = FULL
    #: For a what-if of a joint fit, the inputs of that fit.
    origin: JointInputs | None = None
    outside: Outside | None = None
    #: The index of the cycle, if one is chosen and has some of the bank's years. If it cannot be used, the reason.
    cycle: Cycle | None = None
    why_no_cycle: str = ""

    @cached_property
    def estimates(self) -> list[Estimate]:
        return [Estimate(self, position) for position in range(len(self.inputs))]

    def estimate_of(self, grade: Grade) -> Estimate | None:
        """This grade's estimate, or None if it has no accepted prior."""
        return next((estimate for estimate in self.estimates if estimate.grade.id == grade.id), None)

    def _fit_as[Kind: Fit](self, kind: type[Kind]) -> Kind:
        """A fit of this kind to these grades, whatever kind the settings ask for."""
        stated = tuple((inputs.grade.name, inputs.sources.pooled) for inputs in self.inputs)
        histories = tuple(inputs.history for inputs in self.inputs)
        index = self.cycle.index if self.cycle else None
        return kind(stated, histories, self.settings, self.budget, self.origin, index)

    @cached_property
    def fit(self) -> Fit:
        """The fit that the settings ask for. A scale of one grade has no order to keep, so that grade is fitted on its own."""
        if self.settings.ordered and len(self.inputs) > 1:
            return self._fit_as(JointFit)
        return self._fit_as(SeparateFits)

    @property
    def groups(self) -> list[list[Estimate]]:
        """The grades that are fitted together: all of them in a joint fit, and otherwise each alone."""
        return [[self.estimates[position] for position in group] for group in self.fit.groups]

    @property
    def model(self) -> Model:
        """The model of the first grade that has data."""
        return self.fit.scale_model

    @property
    def notes(self) -> list[str]:
        """A sentence for each setting that was chosen, but that this model does not use."""
        notes = [self.why_no_cycle] if self.why_no_cycle else []
        if self.settings.robust_weight and not self.fit.robust_weight:
            notes.append("The robust weight changes nothing, since it needs the spaced order.")
        if self.settings.tau != ANY_TAU and not self.model.has_tau:
            notes.append(
                f"The choice of persistence changes nothing, since the model is {self.model.name} and not autocorrelated."
            )
        if self.settings.year_count and self.last_year is not None:
            notes.append("The number of years changes nothing, since the counts have years of their own.")
        if self.cycle and not self.model.cycle:
            how = "is binomial" if self.model.name == "binomial" else "has a correlation of 0"
            notes.append(
                f"The index of the cycle changes nothing, since the model {how} and so takes all years as alike."
            )
        return notes

    @property
    def shared_posterior(self) -> GradePosterior | None:
        """A posterior whose correlation and link are every grade's. None for separate fits of several grades."""
        return self.estimates[0].posterior if len(self.estimates) == 1 else self.fit.shared

    @property
    def posterior_weight(self) -> float | None:
        """The probability that the experts are off, if all grades share one. None for separate fits of several grades."""
        return self.shared_posterior.posterior_weight if self.shared_posterior else None

    @property
    def has_experts(self) -> bool:
        """Whether an expert has a part in any grade's prior."""
        return any(
            inputs.sources.experts and inputs.sources.pooled is not inputs.sources.outside for inputs in self.inputs
        )

    @property
    def pools_outside(self) -> bool:
        """Whether an outside history has a part in any grade's prior."""
        return any(inputs.sources.outside for inputs in self.inputs)

    @cached_property
    def years(self) -> list[int]:
        """The years in which any grade has obligors, in order."""
        return sorted({year for inputs in self.inputs for year in yearly_rates(inputs.history)})

    def compute(self, progress: Progress, only: Estimate | None = None) -> None:
        """Fit all grades, or what one of them needs, and report how far that has come."""
        self.fit.compute(progress, only.position if only else None)

    def _what_if(self, changed: Result, budget: Budget = ROUGH) -> Result:
        """Make a changed copy of this result into a what-if, which is fitted within `budget`.

        If the change does not bear on the posteriors, it keeps this result's budget, and so finds its fit in the cache.
        """
        if changed.fit.joint_inputs == self.fit.joint_inputs:
            return changed
        return replace(changed, budget=budget, origin=self.fit.origin_of_what_ifs)

    def with_settings(self, **fields: object) -> Result:
        """A what-if under another model, correlation or contamination."""
        return self._what_if(replace(self, settings=self.settings.changed(**fields)))

    def with_sources(self, by_grade: Mapping[str, Sources], is_small_step: bool = False) -> Result:
        """A what-if in which the grades with these ids have other priors. A small step needs more digits."""
        inputs = tuple(
            replace(grade_inputs, sources=by_grade.get(grade_inputs.grade.id, grade_inputs.sources))
            for grade_inputs in self.inputs
        )
        return self._what_if(replace(self, inputs=inputs), CLOSE if is_small_step else ROUGH)

    def with_priors(self, by_grade: Mapping[str, Distribution], is_small_step: bool = False) -> Result:
        """A what-if in which the experts gave other priors for the grades with these ids. Any outside history stays."""
        sources = {
            inputs.grade.id: replace(inputs.sources, experts=by_grade[inputs.grade.id])
            for inputs in self.inputs
            if inputs.grade.id in by_grade
        }
        return self.with_sources(sources, is_small_step)

    def with_histories(self, change: Callable[[History], History]) -> Result:
        """A what-if in which this change is made to every grade's counts."""
        inputs = tuple(replace(grade_inputs, history=change(grade_inputs.history)) for grade_inputs in self.inputs)
        return self._what_if(replace(self, inputs=inputs))

    def alone_under(self, grade: Grade, prior: Distribution) -> Result:
        """A what-if in which this grade is fitted on its own, under exactly this prior."""
        # None stays None, since it also says which model counts without years take.
        literal = self.separately.with_settings(contamination=0, robust_weight=self.settings.robust_weight and 0)
        alone = literal.with_sources({grade.id: Sources(prior)})
        return replace(alone, budget=self.fit.budget_for_one_alone)

    @property
    def uses_outside_index(self) -> bool:
        """Whether the model has an index of the cycle, and that is the outside history's."""
        return self.cycle is not None and self.cycle.is_from_outside and self.model.cycle is not None

    @property
    def without_outside_index(self) -> Result:
        """The same result with no index of the cycle, if the outside history gave it. Any other index stays."""
        if self.cycle and self.cycle.is_from_outside:
            return replace(self, cycle=None)
        return self

    @property
    def without_index(self) -> Result:
        """A what-if with no index of the cycle."""
        return self._what_if(replace(self, cycle=None))

    @property
    def separately(self) -> Result:
        """The same grades, each fitted on its own."""
        return replace(self, settings=self.settings.changed(ordered=False))

    @cached_property
    def last_year(self) -> int | None:
        """The last year in the counts of any grade, or None if none has years."""
        return max((inputs.history.years[-1] for inputs in self.inputs if inputs.history.years), default=None)

    @cached_property
    def books(self) -> list[int]:
        """Each grade's number of obligors: as set, or else that in the data's last year, which may be 0.

        If no grade has any, each gets NOMINAL_BOOK.
        """
        year_count = self.settings.year_count
        books = [inputs.grade.book or inputs.obligors_in(self.last_year, year_count) for inputs in self.inputs]
        return books if any(books) else [NOMINAL_BOOK] * len(books)

    @property
    def has_exposures(self) -> bool:
        """Whether an EAD has been given for every grade."""
        return all(estimate.ead is not None for estimate in self.estimates)

    @property
    def portfolio_fit(self) -> JointFit:
        """The fit that gives the portfolio's totals. It is sampled even where a single grade's own figures are not."""
        return self._fit_as(JointFit)


@dataclass(frozen=True)
class Estimate:
    """One grade's part of the result."""

    result: Result
    position: int

    @property
    def grade(self) -> Grade:
        return self.result.inputs[self.position].grade

    @property
    def label(self) -> str:
        """The grade's name, with the data's name for it where that differs."""
        return self.result.inputs[self.position].label

    @property
    def history(self) -> History:
        """The grade's own counts, which are empty if it has none."""
        return self.result.inputs[self.position].history

    @property
    def accepted_prior(self) -> Distribution:
        """The prior as the experts and any outside history gave it, before any contamination."""
        return self.sources.pooled

    @property
    def sources(self) -> Sources:
        """The views that are pooled in the accepted prior."""
        return self.result.inputs[self.position].sources

    @property
    def prior(self) -> Distribution:
        """The prior as the fit takes it, before any restriction to the order."""
        return self.result.fit.prior(self.position)

    @property
    def settings(self) -> Settings:
        return self.result.settings

    @property
    def model(self) -> Model:
        return self.result.fit.model(self.position)

    @cached_property
    def posterior(self) -> GradePosterior:
        """The grade's posterior. Asking for it runs the fit, unless that is in the cache."""
        return self.result.fit.posterior(self.position)

    def under(self, what_if: Result) -> Estimate:
        """The same grade's part of another result."""
        return what_if.estimates[self.position]

    @property
    def fitted_with(self) -> list[Estimate]:
        """The grades whose priors and counts bear on this one, itself included."""
        positions = next(group for group in self.result.fit.groups if self.position in group)
        return [self.result.estimates[position] for position in positions]

    @property
    def on_its_own(self) -> GradePosterior | None:
        """For comparison, this grade fitted on its own. None if that is the result itself."""
        if len(self.fitted_with) == 1:
            return None
        return self.under(replace(self.result.separately, budget=ROUGH)).posterior

    @property
    def has_data(self) -> bool:
        """Whether any counts bear on it: its own or, in a joint fit, another grade's."""
        return any(estimate.history.total_obligors for estimate in self.fitted_with)

    @property
    def last_year(self) -> int | None:
        """The year that forecasts count from, or None without counts by year."""
        return self.posterior.last_year

    @property
    def book(self) -> int:
        """The number of obligors that defaults are forecast for."""
        return self.result.books[self.position]

    @property
    def what_if_last_rate(self) -> float | None:
        """The rate that forecasts suppose for the last year. None if none is set, or the model has no memory of it."""
        return self.grade.what_if_last_rate if self.model.has_memory else None

    def forecast(self, years_ahead: int) -> Distribution:
        """The default rate of a coming year, under any what-if rate. Next year is 1 year ahead."""
        return self.posterior.forecast(years_ahead, self.what_if_last_rate)

    @property
    def exposure(self) -> Exposure:
        """All that the capital formula needs for this grade beside the PD."""
        return self.settings.exposure(self.grade)

    @property
    def ead(self) -> float | None:
        """The exposure at default, or None until someone gives it.

        Until then `exposure` has a nominal one, on which no amount should be shown.
        """
        return self.settings.given_ead(self.grade)

    @cached_property
    def capital(self) -> CapitalDistribution:
        """The capital requirement K over the posterior of the long-run rate."""
        return CapitalDistribution(self.posterior.long_run_rate, self.exposure)

    @property
    def fit_warnings(self) -> list[Notice]:
        """What casts doubt on the posterior."""
        return [*self.posterior.warnings, *self.result.inputs[self.position].notices]

    @property
    def inversion(self) -> Notice | None:
        """A warning if the mean PD is below that of a better grade, as separate fits allow. Otherwise None."""
        together = {estimate.position for estimate in self.fitted_with}
        better = [other for other in self.result.estimates[: self.position] if other.position not in together]
        highest = max(better, key=lambda other: other.posterior.pd.mean(), default=None)
        if highest is None or highest.posterior.pd.mean() <= self.posterior.pd.mean():
            return None
        message = f"Fitted on its own, {self.grade.name} has a lower PD than the better grade {highest.grade.name}."
        return Notice("inversion", f"{message} The joint, ordered fit mends that.", names_its_grades=True)

    @property
    def warnings(self) -> list[Notice]:
        """All warnings about this grade: its posterior, its capital and its place in the order."""
        notices = [*self.fit_warnings, *self.capital.notices]
        if inversion := self.inversion:
            notices.append(inversion)
        return notices


def _stale_notices(session: Session) -> dict[str, Notice]:
    """By grade id, a warning for each grade that an outdated derived prior bears on. In a joint fit that is all of them."""
    outdated = stale_grades(session)
    if not outdated:
        return {}
    message = (
        f"The priors of {listed([grade.name for grade in outdated])} were derived from others that have changed since. "
        "Derive them again."
    )
    if session.pools_outside:
        message = (
            f"The experts' part in the priors of {listed([grade.name for grade in outdated])} does not follow from their "
            "latest accepted answers. Derive them again."
        )
    affected = session.grades if session.settings.ordered else outdated
    return {grade.id: Notice(STALE, message, names_its_grades=True) for grade in affected}


def outdated_outside_notices(session: Session) -> list[Notice]:
    """A warning if the outside history's file, mapping or factor has changed since its priors were accepted."""
    outdated = outdated_grades(session)
    if session.outside is None or not outdated:
        return []
    message = (
        f"The priors from {session.outside.name} are out of date for {listed([grade.name for grade in outdated])}. Its "
        "file, the mapping or how far the PDs may differ has changed since they were accepted. Accept them again."
    )
    return [Notice(OUTSIDE_STALE, message, names_its_grades=True)]


def _empty_history(session: Session) -> History:
    """The history of a grade without counts. It lacks years if the data do, and so takes the model that they allow."""
    if session.data and session.data.counts[0].years is None:
        return History((), ())
    return History((), (), ())


def result_of(session: Session) -> Result:
    """Pair the session's accepted priors with its counts. Nothing is fitted yet."""
    stale_notices = _stale_notices(session)
    outside_notices = outdated_outside_notices(session)
    newly_answered = answered_since(session)
    shared_counts_notices = shared_counts(session)
    inputs = []
    for grade in session.grades:
        sources = sources_of(session, grade)
        if sources is None:
            continue
        notices = [*prior_notices(session, grade), *outside_notices]
        if grade.id in stale_notices:
            notices.append(stale_notices[grade.id])
        if grade in newly_answered:
            notices.append(_NEWER_ANSWERS)
        if grade.id in shared_counts_notices:
            notices.append(shared_counts_notices[grade.id])
        counts = session.counts(grade)
        history = counts.history if counts else _empty_history(session)
        is_awaiting_year = counts is not None and counts.is_awaiting_year
        inputs.append(
            GradeInputs(grade, session.grade_label(grade), sources, history, tuple(notices), is_awaiting_year)
        )
    result = Result(tuple(inputs), session.settings, outside=session.outside)
    try:
        return replace(result, cycle=usable_cycle(session))
    except InputError as error:
        return replace(result, why_no_cycle=str(error))


def without_prior(session: Session) -> list[str]:
    """The names of the grades that have no estimate, and whose counts a joint fit leaves out."""
    return [grade.name for grade in session.grades if not session.has_prior(grade)]
