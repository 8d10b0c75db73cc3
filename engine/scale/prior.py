"""A rating scale's joint prior: the experts' priors, put in order. Each way of ordering them is a subclass."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import Notice
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.quadrature import Array
from pdprior.engine.review.narrowing import FitAlone
from pdprior.engine.scale.cells import Cells
from pdprior.engine.scale.links import Step, positions_in
from pdprior.engine.scale.proposal import DefensiveMixture
from pdprior.engine.scale.sums import Sums, sum_over


@dataclass(frozen=True)
class CellPrior:
    """A joint prior on cells: each grade's own log weight on its cells, and the links from each grade to the next."""

    cells: Cells
    log_weights: list[Array]
    links: Sequence[Step]

    def sums(
        self, log_likelihoods: Sequence[Array], uniforms: Array, bands: Sequence[slice] | None = None
    ) -> tuple[Sums, Array]:
        """The sums under each grade's log-likelihood, (rows, cells); and the probits that were drawn, (rows, grades).

        With `bands`, each grade takes only those of its cells, and its likelihood is given on them alone.
        """
        spans, links = self.cells.spans, self.links
        if bands is None:
            bands = spans
        else:
            links = [link.between(*ends) for link, ends in zip(links, pairwise(bands), strict=True)]
        weights = [
            prior[positions_in(band, span)] + likelihood
            for prior, likelihood, band, span in zip(self.log_weights, log_likelihoods, bands, spans, strict=True)
        ]
        sums = sum_over(weights, links, bands[-1], uniforms)
        drawn = [
            probits[cell - span.start]
            for probits, cell, span in zip(self.cells.probits, sums.cells.T, spans, strict=True)
        ]
        return sums, np.stack(drawn, axis=1)

    def marginal_sums(self, log_likelihoods: Sequence[Array]) -> Sums:
        """The same sums for one row of likelihoods, where no draws are wanted."""
        return self.sums(log_likelihoods, np.zeros((0, len(log_likelihoods))))[0]


class JointPrior(ABC):
    """The prior of all grades' PDs together. `orders.joint_prior` makes one by its order's name.

    Attributes
    ----------
    names, stated
        The grades' names and the experts' priors, best first.
    priors
        What the order starts from: the stated priors, once contaminated and, under some orders, sorted.
    cuts
        The probits at which a cell must end, because the joint density jumps there.
    """

    #: How widely the sampler must spread some of its draws to cover the tails of the scale's level.
    defensive_mixture: ClassVar[DefensiveMixture]
    #: The cells are halved until their error is under this multiple of the fit's target.
    cell_error_allowance: ClassVar[float]
    #: Whether a grade's posterior over its prior can jump, or change steeply, from one cell to the next.
    has_jumps: ClassVar[bool]
    #: Whether the priors count as one view of the scale's level, and not as an independent view for each grade.
    counts_level_once: ClassVar[bool]

    #: In SDs, the error with which the prior itself is computed. No fit is more exact than that.
    least_error = 0.0
    #: After many draws, a fit ends once its error is under this multiple of its target.
    late_error_allowance: ClassVar[float] = 1
    #: Another fit's draws serve only while this share of them counts, since what they never reached cannot show.
    least_borrowed_share: ClassVar[float] = 0.6

    priors: list[Distribution]

    def __init__(self, stated: Mapping[str, Distribution], contamination: float = 0) -> None:
        """`stated` has the experts' priors by grade, best first. `contamination` is the chance that each is wrong."""
        self.names, self.stated = list(stated), list(stated.values())
        self.cuts: Array = np.zeros(0)

    @property
    def measures(self) -> list[Distribution]:
        """What the cells integrate for each grade: the part of the joint prior that has its kinks and bounds."""
        return self.priors

    @property
    def on_its_own_cells(self) -> CellPrior | None:
        """The prior on the cells that define it, if it was itself computed on cells. A fit without counts uses those."""
        return None

    def roughly(self, similar: JointPrior) -> JointPrior:
        """The same prior for a what-if, computed less exactly and from a `similar` one if that saves time."""
        return self

    @abstractmethod
    def on_cells(self, cells: Cells) -> CellPrior:
        """This prior as weights on these cells, whose total is `log_total`."""

    @property
    @abstractmethod
    def log_total(self) -> float:
        """The log of the weight that `on_cells` gives all PDs together. It raises if the priors cannot be ordered."""

    @property
    @abstractmethod
    def pd(self) -> list[Distribution]:
        """Each grade's marginal under the joint prior."""

    @property
    @abstractmethod
    def warnings(self) -> list[Notice]:
        """Where the joint prior is not what the experts said."""

    @property
    @abstractmethod
    def moves_priors(self) -> bool:
        """Whether `pd` differs enough from the stated priors to be worth showing beside them."""

    @property
    @abstractmethod
    def explanation(self) -> str:
        """A sentence on what this order does to the priors."""

    @property
    def tied(self) -> list[str]:
        """The names of the grades that this prior forces to share a PD with a neighbour."""
        return []

    def doubts_about(self, fitted: Sequence[GradePosterior], fit_alone: FitAlone) -> list[Notice]:
        """Warnings that the order itself has settled these posteriors, one for each grade."""
        return []
