"""A rating scale's counts on one grid of grades by years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdprior.engine.fitting.counts import Counts
from pdprior.engine.history import History
from pdprior.engine.quadrature import Array


@dataclass(frozen=True)
class ScaleCounts:
    """Counts are (grades, years), over the years in which any grade has obligors; one empty year if none has."""

    defaults: Array
    survivors: Array
    years: Array
    #: Whether any grade's counts are a total without years, and whether any grade's have years.
    is_total: bool = False
    has_years: bool = True
    #: The sum of the grades' `Counts.log_split_probability`.
    log_split_probability: float = 0.0

    @classmethod
    def of(cls, histories: Sequence[History]) -> ScaleCounts:
        """The grid for one history a grade, best first. A year that a grade lacks has no obligors in it."""
        by_grade = {grade: Counts.of(history) for grade, history in enumerate(histories) if history.total_obligors}
        years_by_grade = [counts.years for counts in by_grade.values()]
        years = np.unique(np.concatenate(years_by_grade)) if years_by_grade else np.zeros(1)
        defaults, survivors = np.zeros((2, len(histories), len(years)))
        for grade, counts in by_grade.items():
            columns = np.searchsorted(years, counts.years)
            defaults[grade, columns] = counts.defaults
            survivors[grade, columns] = counts.survivors
        is_total = any(counts.is_total for counts in by_grade.values())
        has_years = not all(counts.is_total for counts in by_grade.values())
        log_split_probability = sum(counts.log_split_probability for counts in by_grade.values())
        return cls(defaults, survivors, years, is_total, has_years, log_split_probability)

    @property
    def has_obligors(self) -> bool:
        """Whether any grade has an obligor in any year."""
        return bool(self.defaults.any() or self.survivors.any())

    @property
    def pooled(self) -> Counts:
        """Each year's counts, summed over the grades."""
        return Counts(self.defaults.sum(axis=0), self.survivors.sum(axis=0), self.years)

    @property
    def log_coefficient(self) -> float:
        """The log binomial coefficient log C(obligors, defaults), summed over all grades and years."""
        return Counts(self.defaults, self.survivors, self.years).log_coefficient + self.log_split_probability
