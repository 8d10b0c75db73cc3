"""How exactly a scale is fitted."""

from dataclasses import dataclass, replace
from math import inf, log2

from pdprior.engine.fitting.tolerance import SCREENING, USUAL, Tolerance

_USUAL_GRADE_YEARS = 300
#: With fewer draws than this, the replicates' scatter says too little of the error.
_MIN_FIRST_DRAWS = 512


@dataclass(frozen=True)
class Budget:
    """The accuracy that a joint fit aims for, and the work that it may spend on it."""

    #: The standard error to reach in every PD's mean, in posterior SDs.
    target_error: float
    #: The number of draws in each pilot round.
    pilot: int
    #: The final draws start at this number, and are doubled up to `most_draws`.
    first_draws: int
    most_draws: int
    #: The cap on the `Weigher.spent_work` of one fit of up to `_USUAL_GRADE_YEARS`. 1e8 takes about a second.
    max_work: float
    #: A scale with no more cells and nodes than this gets twice the first draws.
    small_work: int = 0
    #: The cells start this many times as wide as usual, and are halved if their error asks for it.
    widening: float = 1
    #: A fit that borrows another's draws takes cells twice as wide, if their error is still under this.
    error_for_wider_cells: float = 0
    #: The accuracy of a grade that is fitted on its own.
    tolerance: Tolerance = USUAL
    #: The most grades times years under a shared factor. Far beyond it the draws take minutes, and miss their accuracy.
    most_grade_years: float = 6000

    def relax(self, factor: float) -> Budget:
        """Return this budget with a target error that is `factor` times as large, and fewer first draws to match."""
        halvings = int(2 * log2(factor))
        first_draws = max(self.first_draws >> halvings, min(self.first_draws, _MIN_FIRST_DRAWS))
        small_work = 0 if halvings else self.small_work
        return replace(self, target_error=factor * self.target_error, first_draws=first_draws, small_work=small_work)

    def compute_work_limit(self, grade_count: int, year_count: int) -> float:
        """Return `max_work`, raised in proportion for a scale that is larger than usual."""
        return self.max_work * max(grade_count * max(year_count, 15) / _USUAL_GRADE_YEARS, 1)


#: For a session's result.
FULL = Budget(target_error=0.006, pilot=512, first_draws=2048, most_draws=2**17, max_work=3e8, small_work=2500)
#: For verifying a stored result, where the wait is worth it.
WITHOUT_LIMIT = replace(FULL, most_grade_years=inf)
#: For the two fits whose difference is the expert's share.
CLOSE = Budget(
    target_error=0.015, pilot=256, first_draws=1024, most_draws=2**15, max_work=8e7, error_for_wider_cells=0.009
)
#: For the many what-ifs that are set beside a result.
ROUGH = Budget(
    target_error=0.03,
    pilot=256,
    first_draws=512,
    most_draws=2**13,
    max_work=4e7,
    widening=2,
    error_for_wider_cells=0.018,
)
#: The same, where a joint fit's what-if is a fit of each grade on its own.
ROUGH_APART = replace(ROUGH, tolerance=SCREENING)
