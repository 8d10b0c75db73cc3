"""The fits under the robust prior's two components, and their mixture by evidence. docs/numerics.md, section 10.

The pilot rounds of both fits give their evidences, and so their posterior weights. Each fit then gets the accuracy that
its weight needs, and one whose weight is negligible gets no final draws.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from pdprior.engine.distribution import Distribution
from pdprior.engine.model import Model
from pdprior.engine.priors.pools import Mixture
from pdprior.engine.priors.robust import build_wide_prior, compute_posterior_weight
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.budget import Budget
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.scale.lone import LonePrior
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.sample import Sample
from pdprior.engine.scale.sampler import Progress, Sampler, scale_progress
from pdprior.engine.scale.spaced import SpacedPrior

#: A component under this posterior weight is left out. Even 100 SDs away, it would add under 0.1% to the variance.
_NEGLIGIBLE_WEIGHT = 1e-7
#: The target error of a component is at most this multiple of the budget's, however small its weight.
_MAX_ERROR_FACTOR = 4


@lru_cache(maxsize=64)
def build_wide_joint_prior(stated: JointPrior) -> JointPrior:
    """Return the wide component for the scale whose stated joint prior is `stated`."""
    wide_priors = [build_wide_prior(prior) for prior in stated.priors]
    if len(wide_priors) == 1:
        return LonePrior(*wide_priors)
    return SpacedPrior(dict(zip(stated.names, wide_priors, strict=True)))


class ComponentFit:
    """The fit under one joint prior, in two stages: `estimate_log_evidence`, and then `finish`.

    `sample`, `error`, `log_evidence` and `get_marginal` need the second stage.
    """

    def __init__(self, prior: JointPrior, counts: ScaleCounts, model: Model, budget: Budget) -> None:
        self.prior, self._counts, self._model, self._budget = prior, counts, model, budget
        self._sampler = Sampler(prior, counts, model, budget)
        self._error_factor = 1.0
        self._marginals: dict[int, Distribution] = {}
        self.is_finished = False

    def estimate_log_evidence(
        self, progress: Progress, lender: ComponentFit | None, min_log_evidence: float = -inf
    ) -> float:
        """Return the log evidence, from the reweighted draws of `lender` if they suit, or else from pilot rounds.

        The pilot rounds stop early once they cannot reach `min_log_evidence`.
        """
        log_constant = (
            self._counts.log_coefficient - self.prior.log_total
        )  # which refuses priors that cannot be ordered
        if self._model.fixed_rho == 0:
            self._store(*self._sampler.exact(self._budget.most_draws // 8))
        elif lender and lender.is_finished:
            budget = self._budget.relax(lender._error_factor)
            if reweighted := self._sampler.reweighted(lender._sampler, budget):
                self._store(*reweighted)
        if self.is_finished:
            return self.log_evidence
        return self._sampler.run_pilot_rounds(progress, min_log_evidence - log_constant) + log_constant

    def finish(self, progress: Progress, weight: float) -> None:
        """Take the final draws, unless there is a sample already. `weight` is this component's posterior weight."""
        if not self.is_finished:
            # The wide component's SDs can be several times the mixture's, so a weight from a third up gets full accuracy.
            self._error_factor = float(np.clip(3 * weight, _MAX_ERROR_FACTOR**-2, 1) ** -0.5)
            self._store(*self._sampler.sampled(progress, self._budget.relax(self._error_factor)))

    def _store(self, sample: Sample, error: float) -> None:
        self.sample, self.error = sample, max(float(error), self.prior.least_error)
        self.is_finished = True

    @property
    def log_evidence(self) -> float:
        """The log probability of all the counts under this component."""
        return self.sample.log_total + self._counts.log_coefficient - self.prior.log_total

    @cached_property
    def pd_moments(self) -> Array:
        """The PDs' means and SDs, as (2, grades)."""
        return self.sample.figures(self._sampler.cells)[:, : len(self.prior.priors)]

    def get_marginal(self, grade_index: int) -> Distribution:
        """Return the posterior of one grade's PD, from the exact sums over the cells."""
        if grade_index not in self._marginals:
            masses = self.sample.masses[grade_index]
            self._marginals[grade_index] = self._sampler.cells.distribution(grade_index, masses, self.prior.has_jumps)
        return self._marginals[grade_index]


class _PosteriorMixture(Mixture):
    """A mixture of posteriors. Each has its own quadrature rule, which spares building one on all their edges."""

    def expect(self, function: Callable[[Array], Array], breaks: ArrayLike = ()) -> float:
        return float(self.weights @ [part.expect(function, breaks) for part in self.parts])


@dataclass(frozen=True)
class MixedFit:
    """The fits under the stated and the wide prior, with the latter's weights. `wide` is None at a robust weight of 0."""

    stated: ComponentFit
    wide: ComponentFit | None = None
    robust_weight: float = 0.0
    posterior_weight: float = 0.0

    @cached_property
    def _weighted_fits(self) -> Sequence[tuple[float, ComponentFit]]:
        """Each component that has any posterior weight, after that weight."""
        pairs = (1 - self.posterior_weight, self.stated), (self.posterior_weight, self.wide)
        return [(weight, fit) for weight, fit in pairs if fit and weight]

    @cached_property
    def sample(self) -> Sample:
        """The draws of both components, weighted as the mixture."""
        return Sample.from_mixture([(weight, fit.sample) for weight, fit in self._weighted_fits])

    @property
    def log_evidence(self) -> float:
        """log((1 − ε) Z_f + ε Z_g). That sum is any component's prior weight times its evidence, over its posterior weight."""
        weight, fit = max(self._weighted_fits, key=lambda pair: pair[0])
        prior_weight = self.robust_weight if fit is self.wide else 1 - self.robust_weight
        return fit.log_evidence + float(np.log(prior_weight / weight))

    @property
    def error(self) -> float:
        """The numerical error of the PDs' means, in the mixture's SDs.

        Each component's error counts by its weight. It also moves its log evidence, by up to twice as much, and so the weights.
        """
        if len(self._weighted_fits) == 1:
            return self._weighted_fits[0][1].error
        weights, errors = floats([(weight, fit.error) for weight, fit in self._weighted_fits]).T
        means, sds = np.stack([fit.pd_moments for _, fit in self._weighted_fits], axis=1)
        mixture_sds = np.sqrt(weights @ (sds**2 + (means - weights @ means) ** 2))
        from_weights = weights.prod() * 2 * np.hypot(*errors) * np.ptp(means, axis=0)
        from_means = np.hypot(*((weights * errors)[:, None] * sds))
        return min(float(np.max(np.hypot(from_means, from_weights) / mixture_sds)), 1.0)

    def build_marginal(self, grade_index: int) -> Distribution:
        """Return the posterior of one grade's PD."""
        parts = [fit.get_marginal(grade_index) for _, fit in self._weighted_fits]
        return parts[0] if len(parts) == 1 else _PosteriorMixture(parts, [weight for weight, _ in self._weighted_fits])


def fit_mixture(
    stated: ComponentFit,
    wide: ComponentFit | None,
    robust_weight: float,
    progress: Progress,
    lenders: tuple[ComponentFit | None, ComponentFit | None],
) -> MixedFit:
    """Fit both components and mix them. `lenders` has a fit for each, whose draws it may reweight, or None."""
    stated_lender, wide_lender = lenders
    if wide is None:
        stated.estimate_log_evidence(scale_progress(progress, 0, 0.3), stated_lender)
        stated.finish(scale_progress(progress, 0.3, 0.7), weight=1)
        return MixedFit(stated)

    # The wide component comes first, since no bound keeps it from the data.
    wide_log_evidence = wide.estimate_log_evidence(scale_progress(progress, 0, 0.15), wide_lender)
    min_log_evidence = wide_log_evidence + float(logit(robust_weight)) + np.log(_NEGLIGIBLE_WEIGHT)
    stated_log_evidence = stated.estimate_log_evidence(
        scale_progress(progress, 0.15, 0.15), stated_lender, min_log_evidence
    )
    weight = compute_posterior_weight(stated_log_evidence, wide_log_evidence, robust_weight)
    if weight > _NEGLIGIBLE_WEIGHT:
        wide.finish(scale_progress(progress, 0.3, 0.35), weight)
        wide_log_evidence = wide.log_evidence
        weight = compute_posterior_weight(stated_log_evidence, wide_log_evidence, robust_weight)
    if 1 - weight > _NEGLIGIBLE_WEIGHT:
        stated.finish(scale_progress(progress, 0.65, 0.35), 1 - weight)
        weight = compute_posterior_weight(stated.log_evidence, wide_log_evidence, robust_weight)
    if not (stated.is_finished and wide.is_finished) or min(weight, 1 - weight) <= _NEGLIGIBLE_WEIGHT:
        weight = float(wide.is_finished and (weight > 0.5 or not stated.is_finished))
    return MixedFit(stated, wide, robust_weight, weight)
