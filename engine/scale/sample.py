"""Weighted draws of a rating scale's parameters, and what the exact sums over the PDs add to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_softmax, ndtr, softmax

from pdprior.engine.quadrature import IMPOSSIBLE, Array, Integers, floats, log_sum_exp
from pdprior.engine.scale.cells import Cells

#: A log total under this means that no cells at all are in order.
IMPOSSIBLE_TOTAL = IMPOSSIBLE / 1e100
_PER_DRAW = ("log_weights", "values", "coordinates", "probits", "last_factor", "expected_defaults")


@dataclass(frozen=True)
class Sample:
    """Draws with importance weights. The first six fields have one row a draw; the last two are weighted averages."""

    log_weights: Array
    #: Correlation, persistence and any link, as values and as lattice coordinates; each (draws, 2 or 3).
    values: Array
    coordinates: Array
    #: One draw of all the PDs' probits given the path, as (draws, grades).
    probits: Array
    #: The factor in the last year of the counts, less any part that an index explains.
    last_factor: Array
    #: Each grade's expected defaults over all years given the draw, as (draws, grades).
    expected_defaults: Array
    #: For each grade, the probability of each of its cells.
    masses: list[Array]
    #: The mean of each year's factor, and of its square, as (2, years).
    factor_moments: Array

    @classmethod
    def joined(cls, parts: Sequence[Sample]) -> Sample:
        """One sample with the draws of all these parts, which must share their cells."""
        shares = softmax([log_sum_exp(part.log_weights) for part in parts])
        masses_by_grade = zip(*(part.masses for part in parts), strict=True)
        return cls(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_DRAW},
            masses=[floats(shares @ floats(masses)) for masses in masses_by_grade],
            factor_moments=np.tensordot(shares, [part.factor_moments for part in parts], 1),
        )

    @classmethod
    def from_mixture(cls, parts: Sequence[tuple[float, Sample]]) -> Sample:
        """Join samples of different posteriors, each after its weight. They share no cells, so the result has no `masses`."""
        samples = [
            replace(part, log_weights=np.log(weight) + log_softmax(part.log_weights), masses=[])
            for weight, part in parts
        ]
        return cls.joined(samples)

    @property
    def weights(self) -> Array:
        """The draws' weights, normalised to sum to 1."""
        return floats(softmax(self.log_weights))

    @property
    def log_total(self) -> float:
        """The log of the mean weight, which estimates the evidence."""
        return float(log_sum_exp(self.log_weights) - np.log(len(self.log_weights)))

    @property
    def is_impossible(self) -> bool:
        """Whether no cells at all are in order."""
        return self.log_total < IMPOSSIBLE_TOTAL

    def resampled(self, count: int) -> Integers:
        """The rows of this many equally likely draws, taken at even steps through the weights."""
        rows = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        return np.asarray(rows.clip(max=len(self.log_weights) - 1))

    def figures(self, cells: Cells) -> Array:
        """The means (row 0) and SDs (row 1) of each PD, and then of each column of `values`."""
        pds = [mean_and_sd(ndtr(probits), mass) for probits, mass in zip(cells.probits, self.masses, strict=True)]
        parameters = [mean_and_sd(values, self.weights) for values in self.values.T]
        return floats(pds + parameters).T


def mean_and_sd(values: Array, weights: Array) -> tuple[float, float]:
    """The mean and SD of these values, under weights that sum to 1."""
    mean = weights @ values
    return float(mean), float(np.sqrt(weights @ (values - mean) ** 2))


def effective_share(log_weights: Array) -> float:
    """Kish's effective sample size, as a share of the draws."""
    return float(1 / np.sum(softmax(log_weights) ** 2) / len(log_weights))


def standard_error(sample: Sample, replicates: Sequence[Sample], cells: Cells) -> float:
    """The sampling error of `sample`, from the scatter of the independent `replicates` that were joined to make it.

    It is the largest standard error of a PD's mean, in posterior SDs. The other `figures` and the log evidence count at
    half weight. It is never less than the largest weight of a draw.
    """
    posterior_sds = sample.figures(cells)[1]
    scatter = np.std([replicate.figures(cells) for replicate in replicates], axis=0, ddof=1)
    scatter_of_means, scatter_of_sds = np.where(posterior_sds > 1e-14, scatter / np.maximum(posterior_sds, 1e-14), 0)
    scatter_of_evidence = np.std([replicate.log_total for replicate in replicates], ddof=1)
    grades = len(sample.masses)
    of_pd_means = scatter_of_means[:grades].max()
    of_other_figures = max(scatter_of_sds.max(), scatter_of_means[grades:].max(), scatter_of_evidence)
    error = max(of_pd_means, of_other_figures / 2) / np.sqrt(len(replicates))
    # A draw that holds much of the weight can be missing from every other replicate.
    return float(max(error, sample.weights.max()))
