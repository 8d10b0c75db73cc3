"""The restricted order: the product of the grades' priors, restricted to θ[1] ≤ … ≤ θ[K]. docs/numerics.md, section 7."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations, pairwise
from math import exp

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import ORDER_CHANGES_PRIORS, InputError, Notice, Remedy, listed
from pdprior.engine.history import History
from pdprior.engine.model import Model
from pdprior.engine.priors.pools import contaminate
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.cells import Cells
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.scale.links import Link, overlap
from pdprior.engine.scale.prior import CellPrior, JointPrior
from pdprior.engine.scale.proposal import DefensiveMixture
from pdprior.engine.scale.sample import Sample
from pdprior.engine.scale.sampler import Sampler
from pdprior.engine.units import format_rate, format_stated

#: The change of a mean or SD, as a share of itself, that is worth a warning.
_MOVED_MOMENT = 0.2


def _constant_log_weights(span: slice, weight: float) -> Array:
    return np.full(span.stop - span.start, np.log(weight))


class RestrictedPrior(JointPrior):
    """It treats the expert's errors as independent from grade to grade, and so shifts and narrows the priors."""

    defensive_mixture = DefensiveMixture(share=0.1, width=1.0, power=0.5)
    cell_error_allowance, has_jumps, counts_level_once = 2, False, False

    def __init__(self, stated: Mapping[str, Distribution], contamination: float = 0) -> None:
        super().__init__(stated, contamination)
        self.priors = [contaminate(prior, contamination) for prior in self.stated]
        self._require_overlap()

    def _require_overlap(self) -> None:
        """Refuse priors under which a better grade is certain to be riskier than a worse one."""
        ranges = [prior.ppf([1e-13, 1 - 1e-13]) for prior in self.priors]
        bounds = [prior.support() for prior in self.priors]
        for better, worse in combinations(range(len(self.priors)), 2):
            lowest, highest = ranges[better][0], ranges[worse][1]
            if lowest >= bounds[worse][1] or bounds[better][0] >= highest:
                raise InputError(
                    f"The priors cannot be ordered: {self.names[better]} is at least {format_stated(lowest)}, but the "
                    f"worse grade {self.names[worse]} is at most {format_stated(highest)}. Revise one, or reorder "
                    "the grades."
                )

    def on_cells(self, cells: Cells) -> CellPrior:
        """The priors' own weights, not normalised. Two grades in the same cell are in order half of the time."""
        links = [
            Link(
                better,
                worse,
                leave=_constant_log_weights(better, 1),
                enter=_constant_log_weights(worse, 1),
                tie=_constant_log_weights(overlap(better, worse), 0.5),
            )
            for better, worse in pairwise(cells.spans)
        ]
        return CellPrior(cells, cells.log_prior, links)

    @cached_property
    def _without_data(self) -> tuple[Cells, Sample]:
        no_counts = ScaleCounts.of([History((), ())] * len(self.priors))
        sampler = Sampler(self, no_counts, Model.parse("binomial"))
        sample, _ = sampler.exact(draws=1)
        if sample.is_impossible:
            raise InputError(
                f"The priors of {listed(self.names)} have gaps that leave no way to order them. Revise them."
            )
        return sampler.cells, sample

    @property
    def log_total(self) -> float:
        """The log of the chance that independent draws from `priors` are in order."""
        _, sample = self._without_data
        return sample.log_total

    @cached_property
    def pd(self) -> list[Distribution]:
        """Each grade's prior, given that all are in order."""
        cells, sample = self._without_data
        return [cells.distribution(grade, mass) for grade, mass in enumerate(sample.masses)]

    @property
    def moves_priors(self) -> bool:
        """It always does."""
        return True

    @property
    def explanation(self) -> str:
        """How much of the independent priors the order keeps."""
        return f"Independent draws from the priors are in order with probability {format_rate(exp(self.log_total))}."

    @cached_property
    def warnings(self) -> list[Notice]:
        """A warning if the order moves any grade's mean or SD far."""
        ratios = floats(
            [(pd.mean() / prior.mean(), pd.std() / prior.std()) for prior, pd in zip(self.priors, self.pd, strict=True)]
        )
        changed = np.flatnonzero(np.abs(ratios - 1).max(axis=1) >= _MOVED_MOMENT)
        if not changed.size:
            return []
        worst = int(np.abs(np.log(ratios)).sum(axis=1).argmax())
        message = (
            f"The restricted order rewrites the expert's prior for {listed([self.names[k] for k in changed])}. It "
            f"leaves {self.names[worst]} {ratios[worst, 0]:.2f} times its stated mean and {ratios[worst, 1]:.2f} times "
            "its SD, so intervals can be far too narrow. Use the spaced order, which keeps each prior's mean."
        )
        return [Notice(ORDER_CHANGES_PRIORS, message, (Remedy("order_prior", "spaced"),), names_its_grades=True)]
