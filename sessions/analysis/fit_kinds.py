"""The two ways to fit a session's grades, each on its own or all jointly, behind one interface."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from pdprior.engine.cycle import CycleIndex
from pdprior.engine.distribution import Distribution
from pdprior.engine.draws import draws_with_marginals, estimated_parameters, long_run_draws_with_parameters
from pdprior.engine.factor import UNIT_VARIANCE
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.priors.pools import contaminate
from pdprior.engine.quadrature import Array
from pdprior.engine.regulation.capital import Exposure
from pdprior.engine.scale.budget import FULL, ROUGH, ROUGH_APART, Budget
from pdprior.engine.scale.joint import JointPosterior
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.sampler import Progress
from pdprior.sessions.analysis.fits import JointInputs, joint_fit, separate_fit
from pdprior.sessions.document import Settings

#: How many of a fit's own draws a random sample is made from.
POPULATION = 2**15

_contaminated = lru_cache(maxsize=2048)(contaminate)


@dataclass(frozen=True)
class Fit(ABC):
    """The fit of some grades, which its methods take by position, best first. Nothing is computed unasked."""

    name: ClassVar[str]
    #: The numerical error, in SDs, above which a what-if is marked as inexact.
    inexact_above: ClassVar[float]
    #: The budget of a what-if in which one of these grades is fitted on its own.
    budget_for_one_alone: ClassVar[Budget]

    #: Each grade's name with its accepted prior.
    stated: tuple[tuple[str, Distribution], ...]
    histories: tuple[History, ...]
    settings: Settings
    budget: Budget
    #: For a what-if: the inputs of a joint fit whose draws may spare it a fit of its own.
    origin: JointInputs | None
    cycle: CycleIndex | None

    def _model_for(self, history: History) -> Model:
        """The model that is set or, if none is, the default for these counts."""
        settings = self.settings
        if self.cycle and settings.factor != UNIT_VARIANCE.name:
            # Only a what-if gets here with unit innovations, which take no index. It is shown in the form that does.
            settings = settings.changed(factor=UNIT_VARIANCE.name)
        is_binomial = history.years is None and settings.robust_weight is None
        model = settings.model_named(settings.model or ("binomial" if is_binomial else "correlated"))
        return model.with_year_count(None if history.years is not None else settings.year_count).with_cycle(self.cycle)

    @property
    def robust_weight(self) -> float:
        """The prior weight of the wide component in this fit."""
        return self.settings.robust_weight or 0.0

    @cached_property
    def scale_model(self) -> Model:
        """The model of the first grade that has data."""
        with_data = (history for history in self.histories if history.total_obligors)
        return self._model_for(next(with_data, self.histories[0]))

    @cached_property
    def joint_inputs(self) -> JointInputs:
        """All that the posteriors rest on, under either kind of fit."""
        settings = self.settings
        return JointInputs(
            self.stated,
            settings.order_prior,
            settings.contamination,
            self.robust_weight,
            self.histories,
            self.scale_model,
        )

    @property
    @abstractmethod
    def groups(self) -> list[list[int]]:
        """The positions of the grades that are fitted together, so that each one's counts bear on all of them."""

    @abstractmethod
    def compute(self, progress: Progress, only: int | None) -> None:
        """Fit all grades, or what the one at position `only` needs, and report how far that has come."""

    @abstractmethod
    def prior(self, position: int) -> Distribution:
        """A grade's prior as the fit takes it, before any restriction to the order."""

    @abstractmethod
    def model(self, position: int) -> Model:
        """The model under which a grade is fitted."""

    @abstractmethod
    def posterior(self, position: int) -> GradePosterior:
        """A grade's posterior."""

    @abstractmethod
    def long_run_draws(self, count: int) -> Array:
        """Seeded, equally likely draws of all the long-run rates, as (draws, grades)."""

    @abstractmethod
    def draws_with_parameters(self, count: int, random: np.random.Generator) -> tuple[Array, dict[str, Array]]:
        """Random draws of the long-run rates, as (draws, grades), and of each estimated parameter with them, by name."""

    def in_order(self, draws: Array) -> Array:
        """Draws of the rates, as (draws, grades), with any order that the fit promises restored after rounding."""
        return draws

    @property
    def scale_prior(self) -> JointPrior | None:
        """The prior of all grades together, if the fit has one."""
        return None

    @property
    def shared(self) -> GradePosterior | None:
        """A posterior whose correlation, persistence, factor, evidence and error are every grade's, if there is one."""
        return None

    @property
    def origin_of_what_ifs(self) -> JointInputs | None:
        """The `origin` for what-ifs of this fit, or None if it has no draws that they could reuse."""
        return None


class SeparateFits(Fit):
    """Each grade on its own, by quadrature, whose numerical error is a bound. With an index of the cycle it is sampled."""

    name = "separate"
    inexact_above = 0.2
    budget_for_one_alone = ROUGH

    @property
    def groups(self) -> list[list[int]]:
        return [[position] for position in range(len(self.stated))]

    def compute(self, progress: Progress, only: int | None) -> None:
        positions = range(len(self.stated)) if only is None else [only]
        for done, position in enumerate(positions):
            progress(done / len(self.stated))
            self.posterior(position)

    def prior(self, position: int) -> Distribution:
        _, prior = self.stated[position]
        return _contaminated(prior, self.settings.contamination)

    def model(self, position: int) -> Model:
        return self._model_for(self.histories[position])

    def posterior(self, position: int) -> GradePosterior:
        return separate_fit(
            self.prior(position), self.histories[position], self.model(position), self.budget, self.robust_weight
        )

    def long_run_draws(self, count: int) -> Array:
        random = np.random.default_rng(0)
        levels = (np.arange(count) + 0.5) / count
        quantiles = [self.posterior(position).long_run_rate.ppf(levels) for position in range(len(self.stated))]
        # Shuffling each grade's evenly spaced quantiles makes the grades independent.
        return np.stack([random.permutation(rates) for rates in quantiles], axis=1)

    def draws_with_parameters(self, count: int, random: np.random.Generator) -> tuple[Array, dict[str, Array]]:
        """Each grade has parameters of its own, so with several grades they are named like "rho BB"."""
        rates = []
        parameters: dict[str, Array] = {}
        for position, (grade, _) in enumerate(self.stated):
            draws = long_run_draws_with_parameters(self.posterior(position), count, random)
            rates.append(draws.pop("pd"))
            suffix = f" {grade}" if len(self.stated) > 1 else ""
            parameters |= {name + suffix: values for name, values in draws.items()}
        return np.stack(rates, axis=1), parameters


class JointFit(Fit):
    """All grades at once, in order and under one factor. Its numerical error is a standard error."""

    name = "joint"
    inexact_above = 0.06
    budget_for_one_alone = ROUGH_APART

    @property
    def robust_weight(self) -> float:
        # The wide component is a spaced prior, and is not mixed with another order.
        return super().robust_weight if self.settings.order_prior == "spaced" else 0.0

    @cached_property
    def _posterior(self) -> JointPosterior:
        return joint_fit(self.joint_inputs, self.budget, self.origin)

    @property
    def groups(self) -> list[list[int]]:
        return [list(range(len(self.stated)))]

    def compute(self, progress: Progress, only: int | None) -> None:
        # `progress` is no part of the cache's key, so `_posterior` finds this fit there.
        joint_fit(replace(self.joint_inputs, progress=progress), self.budget, self.origin)

    def prior(self, position: int) -> Distribution:
        return self.scale_prior.priors[position]

    def model(self, position: int) -> Model:
        return self.scale_model

    def posterior(self, position: int) -> GradePosterior:
        return self._posterior.grades[position]

    def long_run_draws(self, count: int) -> Array:
        return self._posterior.long_run_draws(count)

    def draws_with_parameters(self, count: int, random: np.random.Generator) -> tuple[Array, dict[str, Array]]:
        estimated = estimated_parameters(self.shared)
        drawn = self._posterior.parameter_draws(POPULATION)
        population = np.column_stack([self.long_run_draws(POPULATION), *(drawn[name] for name in estimated)])
        rates = [grade.long_run_rate for grade in self._posterior.grades]
        draws = draws_with_marginals(population, [*rates, *estimated.values()], count, random)
        return self.in_order(draws[:, : len(rates)]), dict(zip(estimated, draws[:, len(rates) :].T, strict=True))

    def in_order(self, draws: Array) -> Array:
        return np.sort(draws)

    @cached_property
    def scale_prior(self) -> JointPrior:
        return self.joint_inputs.prior

    @property
    def shared(self) -> GradePosterior:
        return self.posterior(0)

    @property
    def origin_of_what_ifs(self) -> JointInputs | None:
        return self.joint_inputs if self.budget == FULL else None

    def portfolio(
        self, weights: Sequence[float], books: Sequence[int], exposures: Sequence[Exposure]
    ) -> dict[str, Array]:
        """Equally likely draws of the portfolio's totals, by name, for each grade's weight, obligors and exposure."""
        return self._posterior.portfolio(weights, books, exposures)
