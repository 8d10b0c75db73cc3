"""The posterior of one grade that is fitted on its own."""

from functools import cached_property

from pdprior.engine.defaults import ROBUST_WEIGHT
from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import Notice
from pdprior.engine.fitting.lattice import RHO_COLUMN, TAU_COLUMN
from pdprior.engine.fitting.likelihood import likelihood_of
from pdprior.engine.fitting.marginals import lattice_marginal, pd_marginal
from pdprior.engine.fitting.points import Points, QuadraturePoints
from pdprior.engine.fitting.refine import ACCEPTABLE_ERROR, integrate
from pdprior.engine.fitting.tolerance import SCREENING, USUAL, Tolerance
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.priors.pools import uncontaminated
from pdprior.engine.priors.robust import build_robust_prior, integrate_posterior_weight
from pdprior.engine.review import conflict
from pdprior.engine.review.misfit import misfit_notices, with_rho_estimated


class Posterior(GradePosterior):
    """What a prior and one grade's data say together. `GradePosterior` lists the attributes."""

    def __init__(
        self,
        prior: Distribution,
        history: History,
        model: Model,
        tolerance: Tolerance = USUAL,
        robust_weight: float = 0.0,
    ) -> None:
        """The likelihood knows nothing of the prior, so one quadrature serves both components of the robust prior."""
        super().__init__(prior, history, model, history.last_year)
        model.require_years(history)
        self._tolerance = tolerance
        robust_prior = build_robust_prior(prior, robust_weight)
        fit = integrate(robust_prior, likelihood_of(history, model), tolerance)
        self._surface = fit.surface
        self.log_evidence = fit.surface.log_evidence
        self.numerical_error = fit.error
        self.pd = pd_marginal(robust_prior, fit.surface)
        self.robust_weight = robust_weight
        self.posterior_weight = integrate_posterior_weight(prior, self.pd, robust_weight)

    @cached_property
    def mean_as_stated(self) -> float:
        """The mean long-run rate at a robust weight of 0."""
        fit = Posterior(self.prior, self.history, self.specification, self._tolerance) if self.robust_weight else self
        return fit.long_run_rate.mean()

    @cached_property
    def rho(self) -> Distribution | None:
        """The posterior of the asset correlation, or None if it is not estimated."""
        return lattice_marginal(self._surface, RHO_COLUMN)

    @cached_property
    def tau(self) -> Distribution | None:
        """The posterior of the persistence, or None unless the model is autocorrelated."""
        return lattice_marginal(self._surface, TAU_COLUMN)

    @cached_property
    def points(self) -> Points:
        """The nodes of the quadrature, with their posterior weights."""
        return QuadraturePoints(self._surface)

    def _find_conflict(self, judged_fit: Posterior) -> list[Notice]:
        """Return a warning if the counts contradict the prior under the model of `judged_fit`, or else none."""
        if not self.history.total_obligors:
            return []
        model = judged_fit.specification
        if (
            conflict.needs_predictive_check(self.prior, self.robust_weight)
            and not conflict.is_overruled(judged_fit)
            and (findings := conflict.surprises(self.prior, self.history, model))
        ):
            return conflict.as_notices(findings, self.robust_weight, is_prior_surprised=True)
        if not self.robust_weight:
            judged_fit = Posterior(uncontaminated(self.prior), self.history, model, SCREENING, ROBUST_WEIGHT)
        if not conflict.is_overruled(judged_fit):
            return []
        quoted_fit = self if conflict.is_overruled(self) else judged_fit
        return [conflict.build_overruling_notice([quoted_fit], [""], self)]

    @cached_property
    def warnings(self) -> list[Notice]:
        """Reasons to doubt the result, each with a `code` and a `message`."""
        misfit = misfit_notices([self], lambda model: [self._screening_fit(model)])
        judged_fit = self
        if misfit:
            # A conflict with the prior is real only if it shows under the model that mends the misfit.
            judged_fit = self._screening_fit(with_rho_estimated(self.specification))
        accuracy = accuracy_notices(self.numerical_error, ACCEPTABLE_ERROR)
        return self._find_conflict(judged_fit) + misfit + accuracy

    def _screening_fit(self, model: Model) -> Posterior:
        """A rough fit of the same prior and counts under another model, good enough to decide on a warning."""
        return Posterior(self.prior, self.history, model, SCREENING, self.robust_weight)


def accuracy_notices(error: float, acceptable: float) -> list[Notice]:
    """One warning if the numerical error is above what is acceptable, or else none. Both are in posterior SDs."""
    if error <= acceptable:
        return []
    or_more = " or more" if error >= 0.1 else ""
    message = (
        f"The computation did not reach its usual accuracy: figures may be off by {error:.2g} of their standard "
        f"deviation{or_more}. This happens when the priors are extreme, or the model can "
        "explain the data only by an extreme correlation or persistence. Check the priors, and compare with a simpler "
        "model or a fixed correlation."
    )
    return [Notice("numerical_accuracy", message)]
