"""A scale of one grade. Quadrature has no room for an index of the cycle, so a grade with one is sampled as such."""

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import Notice
from pdprior.engine.scale.cells import Cells
from pdprior.engine.scale.prior import CellPrior, JointPrior
from pdprior.engine.scale.spaced import SpacedPrior


class LonePrior(JointPrior):
    """The prior of a single, unnamed grade, exactly as it is given."""

    defensive_mixture = SpacedPrior.defensive_mixture
    cell_error_allowance, has_jumps, counts_level_once = 1, False, True
    least_borrowed_share, late_error_allowance = SpacedPrior.least_borrowed_share, SpacedPrior.late_error_allowance

    def __init__(self, prior: Distribution) -> None:
        super().__init__({"": prior})
        self.priors = [prior]

    def on_cells(self, cells: Cells) -> CellPrior:
        """The grade's own weights, with no neighbour."""
        return CellPrior(cells, cells.log_prior, [])

    @property
    def log_total(self) -> float:
        """It is normalised already."""
        return 0.0

    @property
    def pd(self) -> list[Distribution]:
        """The prior itself."""
        return self.priors

    @property
    def warnings(self) -> list[Notice]:
        """There are none, since there is no order."""
        return []

    @property
    def moves_priors(self) -> bool:
        """It moves nothing."""
        return False

    @property
    def explanation(self) -> str:
        """There is nothing to explain."""
        return ""
