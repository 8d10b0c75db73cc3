"""The joint posterior of a rating scale whose PDs rise from the best grade to the worst."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.defaults import ROBUST_WEIGHT
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import CONFLICT, MISFIT, Notice, TooLargeError
from pdprior.engine.fitting.lattice import LINK_AXIS, LINK_COLUMN, RHO_COLUMN, TAU_COLUMN, Axis, rho_axis, tau_axis
from pdprior.engine.fitting.marginals import LatticeMarginal
from pdprior.engine.forecast import averaged_rate, idle_years, rate_given_factor
from pdprior.engine.grade_posterior import GradePosterior, RateForecast
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.posterior import Posterior, accuracy_notices
from pdprior.engine.priors.pools import uncontaminated
from pdprior.engine.quadrature import Array, Integers, floats
from pdprior.engine.regulation.averages import yearly_rates
from pdprior.engine.regulation.capital import Exposure
from pdprior.engine.review import conflict
from pdprior.engine.review.link import unrelated_notices
from pdprior.engine.review.misfit import misfit_notices, with_rho_estimated
from pdprior.engine.scale.approximation import probit_laws
from pdprior.engine.scale.budget import FULL, ROUGH, Budget
from pdprior.engine.scale.components import ComponentFit, MixedFit, build_wide_joint_prior, fit_mixture
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.scale.lone import LonePrior
from pdprior.engine.scale.points import SampledPoints
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.sample import Sample
from pdprior.engine.scale.sampler import Progress

#: A fit on the full budget warns if its numerical error, in posterior SDs, is above this.
ACCEPTABLE_ERROR = 0.02
_PORTFOLIO_DRAWS = 2**16
#: Above this posterior weight of the wide component, the data strain against the stated priors.
_MAX_WEIGHT_TO_LEND = 0.5


def _require_size(grades: int, years: int, most: float) -> None:
    """Refuse a scale with more than `most` grades times years."""
    if grades * years > most:
        raise TooLargeError(
            f"A joint fit takes up to {most:,} grades times years, such as 60 by 100; this has {grades} grades "
            f"by {years} years. Fit each grade on its own, use the binomial model, merge grades or leave out the oldest years."
        )


class JointPosterior:
    """The posterior of all grades' ordered PDs under one shared factor. Making one runs the fit.

    Attributes
    ----------
    grades
        Each grade's view of the fit, best first, with the interface of a separate fit.
    last_year
        The last year in any grade's counts, or None if they have no years.
    robust_weight, posterior_weight
        The prior and the posterior probability of the robust prior's wide component.
    log_evidence
        The log probability of all the counts.
    numerical_error
        The largest standard error of a PD's mean, in posterior SDs, plus the cells' error.
    """

    def __init__(
        self,
        prior: JointPrior,
        histories: Sequence[History],
        model: Model,
        progress: Progress = lambda share: None,
        budget: Budget = FULL,
        like: JointPosterior | None = None,
        robust_weight: float = 0.0,
    ) -> None:
        """`like` is a fit of the same counts and model under other priors, whose draws may spare a new fit."""
        for history in histories:
            model.require_years(history)
        wide_prior = build_wide_joint_prior(prior) if robust_weight else None
        lenders: tuple[ComponentFit | None, ComponentFit | None] = None, None
        if like is not None:
            lenders = like._fit.stated if like._can_lend else None, like._fit.wide
            prior = prior.roughly(like.prior)
            if wide_prior and like._fit.wide:
                wide_prior = wide_prior.roughly(like._fit.wide.prior)
        self.prior: JointPrior = prior
        self.model, self._histories = model, tuple(histories)
        self.last_year = max((history.years[-1] for history in histories if history.years), default=None)
        self._counts = ScaleCounts.of(histories)
        if model.fixed_rho != 0:
            _require_size(len(histories), len(self._counts.years), budget.most_grade_years)
        stated = ComponentFit(prior, self._counts, model, budget)
        wide = ComponentFit(wide_prior, self._counts, model, budget) if wide_prior else None
        self._fit: MixedFit = fit_mixture(stated, wide, robust_weight, progress, lenders)
        self._sample = self._fit.sample
        self.robust_weight, self.posterior_weight = robust_weight, self._fit.posterior_weight
        self.log_evidence, self.numerical_error = self._fit.log_evidence, self._fit.error
        self._acceptable_error = ACCEPTABLE_ERROR * budget.target_error / FULL.target_error
        self.grades = [
            JointGrade(self, position, grade_prior, history)
            for position, (grade_prior, history) in enumerate(zip(prior.priors, histories, strict=True))
        ]

    @cached_property
    def means_as_stated(self) -> Array:
        """Each grade's mean long-run rate under the stated priors alone. It finishes that fit, if the mixture left it out."""
        stated = self._fit.stated
        stated.finish(lambda share: None, weight=0)
        if self.model.factor.is_pd_the_long_run_rate:
            return floats(stated.pd_moments[0])
        return floats(stated.sample.weights @ self._compute_long_run_rates(stated.sample))

    @cached_property
    def _can_lend(self) -> bool:
        """Whether the draws under the stated priors may be reweighted for others: only without a conflict or a misfit.

        Data that strain against a prior may leap to another peak once it yields, where no draw has been.
        """
        if self.posterior_weight > _MAX_WEIGHT_TO_LEND:
            return False
        return not any(notice.code in (CONFLICT, MISFIT) for grade in self.grades for notice in grade.warnings)

    def _refit_roughly(self, model: Model, robust_weight: float | None = None) -> JointPosterior:
        """Fit the same priors and counts under `model`, and under `robust_weight` unless that is None."""
        return rough_fit(
            self.prior, self._histories, model, self.robust_weight if robust_weight is None else robust_weight
        )

    @cached_property
    def _fit_for_conflicts(self) -> JointPosterior:
        """The fit on which conflict is judged. A misfit is no fault of the priors, so that one estimates the correlation."""
        if any(notice.code == MISFIT for notice in self.warnings):
            return self._refit_roughly(with_rho_estimated(self.model))
        return self

    @cached_property
    def _overruling_notices(self) -> list[Notice]:
        """A warning if the data overrule the priors or, at a robust weight of 0, would do so at the default weight."""
        judged = self._fit_for_conflicts
        if not self.robust_weight and self._counts.has_obligors:
            judged = self._refit_roughly(judged.model, ROBUST_WEIGHT)
        if not conflict.is_overruled(judged.grades[0]):
            return []
        quoted = self if conflict.is_overruled(self.grades[0]) else judged
        return [conflict.build_overruling_notice(quoted.grades, self.prior.names, self.grades[0])]

    @cached_property
    def warnings(self) -> list[Notice]:
        """The warnings that concern the whole scale: of the model's fit, the order, the priors and the accuracy."""
        prior = self.prior
        try:
            doubts = misfit_notices(self.grades, lambda model: self._refit_roughly(model).grades, prior.names)
        except TooLargeError:
            doubts = []
        if not doubts:
            doubts = prior.doubts_about(self.grades, fit_alone)
        accuracy = accuracy_notices(self.numerical_error, self._acceptable_error)
        return doubts + prior.warnings + unrelated_notices(self.link) + accuracy

    def _marginal(self, axis: Axis, column: int) -> Distribution:
        """The posterior of the parameter in this column of the lattice, from the weighted draws."""
        return LatticeMarginal(axis, self._sample.coordinates[:, column], self._sample.weights, noise=1e-3)

    @cached_property
    def rho(self) -> Distribution | None:
        """The posterior of the shared asset correlation, or None if it is not estimated."""
        return self._marginal(rho_axis(self.model.rho_prior), RHO_COLUMN) if self.model.rho_prior else None

    @cached_property
    def tau(self) -> Distribution | None:
        """The posterior of the persistence, or None if it is not estimated. Without a factor it is the prior."""
        if not self.model.estimates_tau:
            return None
        if self.model.has_memory:
            return self._marginal(tau_axis(self.model.lowest_tau), TAU_COLUMN)
        return Posterior(self.grades[0].prior, History((), (), ()), self.model.with_cycle(None)).tau

    @cached_property
    def link(self) -> Distribution | None:
        """The posterior of the factor's correlation with the index of the cycle, or None without an index."""
        return self._marginal(LINK_AXIS, LINK_COLUMN) if self.model.cycle else None

    @property
    def _idle_years(self) -> int:
        """The number of years at the end of the counts in which no grade has obligors."""
        return idle_years(self._counts.years[-1], self.last_year)

    def long_run_draws(self, count: int) -> Array:
        """Equally likely joint draws of the grades' long-run rates, as (draws, grades)."""
        return self._compute_long_run_rates(self._sample)[self._sample.resampled(count)]

    def _compute_long_run_rates(self, sample: Sample) -> Array:
        """Return the grades' long-run rates at each draw of `sample`, as (draws, grades)."""
        centre, spread = probit_laws(self.model, sample.probits, sample.values)
        return floats(ndtr(centre / np.sqrt(1 + spread**2)))

    def parameter_draws(self, count: int) -> dict[str, Array]:
        """The "rho", "tau" and "link" that go with each of `long_run_draws`."""
        rows, points = self._sample.resampled(count), self.grades[0].points
        return {"rho": points.rho[rows], "tau": points.tau[rows], "link": points.link[rows]}

    def _next_years_factor(self, rows: Integers, random: np.random.Generator) -> Array:
        """The factor in the year after `last_year`, for these rows of the sample. Its shocks are shuffled quantiles."""
        levels = (np.arange(len(rows)) + 0.5) / len(rows)
        carry = self._sample.values[rows, 1] ** (1 + self._idle_years)
        shocks = ndtri(random.permutation(levels))
        persisting_share = 1 - self.grades[0].points.link[rows] ** 2
        return floats(carry * self._sample.last_factor[rows] - np.sqrt(1 - persisting_share * carry**2) * shocks)

    def portfolio(
        self, weights: Sequence[float], books: Sequence[int], exposures: Sequence[Exposure]
    ) -> dict[str, Array]:
        """Equally likely seeded draws of the average PD, next year's defaults, total RWA and total expected loss.

        `weights` are the grades' in that average, and `books` their numbers of obligors.
        """
        random = np.random.default_rng(0)
        rows = self._sample.resampled(_PORTFOLIO_DRAWS)
        factor = self._next_years_factor(rows, random)
        centres, spreads = probit_laws(self.model, self._sample.probits, self._sample.values)
        average_pd, next_defaults, rwa, expected_loss = np.zeros((4, _PORTFOLIO_DRAWS))
        for weight, book, exposure, centre, spread in zip(weights, books, exposures, centres.T, spreads.T, strict=True):
            long_run_rate = floats(ndtr(centre / np.sqrt(1 + spread**2)))
            average_pd += long_run_rate[rows] * weight
            next_defaults += random.binomial(book, ndtr(centre[rows] - spread[rows] * factor))
            rwa += exposure.rwa(exposure.k(long_run_rate))[rows]
            expected_loss += exposure.expected_loss(long_run_rate)[rows]
        return {"average_pd": average_pd, "next_defaults": next_defaults, "rwa": rwa, "expected_loss": expected_loss}


class JointGrade(GradePosterior):
    """One grade of a joint fit. The correlation, persistence, factor, evidence and error are the whole scale's."""

    def __init__(self, joint: JointPosterior, position: int, prior: Distribution, history: History) -> None:
        super().__init__(prior, history, joint.model, joint.last_year)
        self._joint, self._position = joint, position
        self.log_evidence, self.numerical_error = joint.log_evidence, joint.numerical_error
        self.robust_weight, self.posterior_weight = joint.robust_weight, joint.posterior_weight
        self._acceptable_error = joint._acceptable_error

    @cached_property
    def pd(self) -> Distribution:  # type: ignore[override]
        """The posterior of this grade's PD, from the exact sums over the cells."""
        return self._joint._fit.build_marginal(self._position)

    @property
    def mean_as_stated(self) -> float:
        """The mean long-run rate at a robust weight of 0."""
        return float(self._joint.means_as_stated[self._position]) if self.robust_weight else self.long_run_rate.mean()

    @property
    def rho(self) -> Distribution | None:
        """The posterior of the asset correlation that all grades share, or None if it is not estimated."""
        return self._joint.rho

    @property
    def tau(self) -> Distribution | None:
        """The posterior of the persistence that all grades share, or None if the model has none."""
        return self._joint.tau

    @property
    def link(self) -> Distribution | None:
        """The posterior of the link to the index of the cycle that all grades share, or None without an index."""
        return self._joint.link

    def _find_conflicts(self) -> list[Notice]:
        """Return one warning that names each way in which this grade's own counts contradict the fit, or else none."""
        joint, sample = self._joint, self._joint._sample
        findings = []
        if conflict.needs_predictive_check(self.prior, self.robust_weight) and not conflict.is_overruled(self):
            findings = conflict.surprises(self.prior, self.history, self.specification)
            stated = joint.prior.stated[self._position]
            # Sorting can hand a grade its neighbour's prior, and so hide a conflict with what was said of it.
            if not findings and stated is not uncontaminated(self.prior):
                findings = conflict.surprises(stated, self.history, self.specification)
        is_prior_surprised = bool(findings)
        if joint._counts.has_obligors and len(joint.grades) > 1:
            expected_defaults = sample.expected_defaults[sample.resampled(500), self._position]
            findings += conflict.unexplained_defaults(self.history, expected_defaults)
        return conflict.as_notices(findings, self.robust_weight, is_prior_surprised)

    @cached_property
    def warnings(self) -> list[Notice]:
        """Any conflict of the whole scale or of this grade, and then the scale's other warnings."""
        joint = self._joint
        grade_conflicts = joint._fit_for_conflicts.grades[self._position]._find_conflicts()
        return joint._overruling_notices + grade_conflicts + joint.warnings

    @cached_property
    def points(self) -> SampledPoints:
        """The joint fit's weighted draws, as they concern this grade."""
        return SampledPoints(self._joint._sample, self._position, self.specification, self._joint._counts.years)

    def _averaged(self, years_ahead: int, last_rate: float | None) -> RateForecast:
        rate, from_parameters = averaged_rate(self.points, self.last_year, years_ahead, last_rate)
        if last_rate is not None:
            return RateForecast(rate, from_parameters)
        ratio = self.sampling_correction
        return RateForecast(rate.times(ratio), ratio**2 * from_parameters)

    def forecast_at_means(self, years_ahead: int, last_rate: float | None) -> Distribution:
        """The coming year's rate at the parameters' means, given what all grades say of the last year's factor."""
        model = self.specification
        if last_rate is None:
            factor = self.points.last_factor_given_parameters
            steps = years_ahead + self._joint._idle_years
            return rate_given_factor(model, self.parameter_means, factor, steps, self.mean_link)
        if model.cycle is None:
            return super().forecast_at_means(years_ahead, last_rate)
        pd, rho, tau = map(floats, self.parameter_means)
        centre, spread = model.probit_law(floats(ndtri(pd)), rho, tau)
        last_factor = (centre - ndtri(last_rate)) / spread
        rest, variance = model.cycle.rest_given_factor(self.last_year or 0, floats(self.mean_link), last_factor)
        factor = float(rest), float(np.sqrt(variance))
        return rate_given_factor(model, self.parameter_means, factor, years_ahead, self.mean_link)


@lru_cache(maxsize=96)
def rough_fit(prior: JointPrior, histories: tuple[History, ...], model: Model, robust_weight: float) -> JointPosterior:
    """A cached joint fit on the rough budget, for what-ifs, which are many and small."""
    return JointPosterior(prior, histories, model, budget=ROUGH, robust_weight=robust_weight)


def fit_alone(
    prior: Distribution, history: History, model: Model, budget: Budget = FULL, robust_weight: float = 0.0
) -> GradePosterior:
    """The posterior of one grade that is fitted on its own. An index counts only if it has a year of these counts."""
    if model.cycle and model.cycle.covered(yearly_rates(history)):
        return JointPosterior(LonePrior(prior), [history], model, budget=budget, robust_weight=robust_weight).grades[0]
    return Posterior(prior, history, model.with_cycle(None), budget.tolerance, robust_weight)
