"""The spaced order, which counts the expert's view of a scale's level about once. docs/methods.md gives the reasons.

Grade k of K has the probit z[k], with the stated density f[k], mean c[k] and SD s[k]. The joint density is

    p(z) ∝ Π f[k](z[k]) ^ (1 / K) × exp(a[k] · u[k](z[k]))  ×  Π Gamma(z[k] − z[k − 1]; mean c[k] − c[k − 1])

The three features u[k] have mean 0 under f[k]. The tilts a[k] give them mean 0 under p too, so that each grade keeps
its stated mean PD, and the mean and SD of its probit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import ORDER_CHANGES_PRIORS, Notice, listed
from pdprior.engine.fitting.likelihood import bounded_probit
from pdprior.engine.quadrature import RATE_EDGES, Array, floats, merge_edges
from pdprior.engine.scale.cells import Cells, probit_support
from pdprior.engine.scale.gaps import gamma_gap
from pdprior.engine.scale.prior import CellPrior, JointPrior
from pdprior.engine.scale.proposal import DefensiveMixture
from pdprior.engine.scale.sample import mean_and_sd
from pdprior.engine.scale.sorted_priors import SortedPriors
from pdprior.engine.scale.tilting import Tilted, tilt_to_zero_means
from pdprior.engine.units import format_rate

#: The change of a stated probability that is worth a warning, and the probabilities at which it is looked for.
_MOVED_PROBABILITY = 0.15
_LEVELS = np.linspace(0.01, 0.99, 99)
#: In probits, the cells on which the tilts are found: where the priors have their mass, and beyond it.
_FINE_STEP, _COARSE_STEP = 0.01, 0.1
#: The fine cells reach this far into the priors' tails, and so many probits further.
_FAR_TAIL, _MARGIN = 1e-6, 0.2
#: They are widened until the grades have this many together, or one grade has a number within this range.
_MOST_CELLS_IN_ALL, _RANGE_OF_MOST_CELLS = 6000, (500, 1000)
#: In SDs, the usual error of a posterior from those cells. A what-if widens them by so much.
_ERROR_OF_TILTS, _ROUGH_WIDENING = 0.005, 3
#: In a tight prior's SDs, the edges of the cells across it.
_ACROSS_A_TIGHT_PRIOR = np.linspace(-6, 6, 49)
#: The joint prior ends at these PDs, beyond which floating point cannot tell the width of a cell in probits.
_LOWEST_PD, _HIGHEST_PD = float(ndtr(-9.4)), float(ndtr(6.5))
#: A prior that reaches 0 loses at most this much of its lower tail.
_IGNORED_TAIL = 1e-10
#: A penalty holds the tilts weakly towards 0. It is eased while it costs a grade more than this share of its mean PD.
_PENALTY, _MOST_LOST_MEAN, _MOST_EASINGS = 1e-3, 0.003, 8


@dataclass(frozen=True)
class _Moments:
    """What a grade must keep: the mean and SD of its probit, and those of its PD."""

    probit_mean: float
    probit_sd: float
    pd_mean: float
    pd_sd: float

    @classmethod
    def of(cls, prior: Distribution, shift: float = 0.0) -> _Moments:
        """The moments of this prior, once it is moved along the probit by `shift`."""
        nodes, weights = (values.ravel() for values in prior._rule(RATE_EDGES))
        probits = bounded_probit(nodes) + shift
        moments = []
        for values in (probits, ndtr(probits)):
            mean, sd = mean_and_sd(values, weights)
            moments += [mean, max(sd, 1e-9 * abs(mean))]
        return cls(*moments)

    def features(self, probits: Array) -> Array:
        """u at these probits, along a new first axis: the standardised probit, its square less 1, and the standardised PD."""
        score = (probits - self.probit_mean) / self.probit_sd
        return np.stack([score, score**2 - 1, (ndtr(probits) - self.pd_mean) / self.pd_sd])


class _Tempered(Distribution):
    """A grade's own factor of p, f ^ power × exp(a · u), as a density of the PD. It is not normalised."""

    def __init__(self, prior: Distribution, power: float, moments: _Moments, tilts: Array) -> None:
        self._prior, self._power, self._moments, self._tilts = prior, power, moments, tilts
        low, high = prior.support()
        high = min(high, max(_HIGHEST_PD, (low + high) / 2))
        if low == 0:
            # Left open, a tilt can pile a trace of probability at PDs so near 0 that it is the density's highest peak.
            far_quantile, median = prior.ppf([_IGNORED_TAIL, 0.5])
            low = min(far_quantile, median / 1000)
        self._edges = merge_edges(max(low, min(_LOWEST_PD, high / 2)), high, prior._edges)

    def _logpdf(self, x: Array) -> Array:
        probits = bounded_probit(x)
        log_slope = -(probits**2) / 2 - np.log(2 * np.pi) / 2  # of the PD in its probit
        log_tilt = np.tensordot(self._tilts, self._moments.features(probits), 1)
        return floats(self._power * (self._prior._logpdf(x) + log_slope) - log_slope + log_tilt)


def _spread_apart(priors: Sequence[Distribution]) -> list[_Moments]:
    """Each prior's moments, after the least moves that leave their probits' means a mean SD over K apart or more."""
    stated = [_Moments.of(prior) for prior in priors]
    means = floats([moments.probit_mean for moments in stated])
    least_rises = np.arange(len(priors)) * np.mean([moments.probit_sd for moments in stated]) / len(priors)
    shifts = isotonic_regression(means - least_rises).x + least_rises - means
    return [
        _Moments.of(prior, shift) if abs(shift) > 1e-12 else moments
        for prior, moments, shift in zip(priors, stated, shifts, strict=True)
    ]


class SpacedPrior(JointPrior):
    """Each grade keeps its stated mean and spread, and gives up a few points of each stated probability."""

    defensive_mixture = DefensiveMixture(share=0.3, width=1.05, power=0.3, loosening=2)
    cell_error_allowance, has_jumps, counts_level_once = 1, True, True
    # Its steps are too flat to hide a peak, and its defensive draws reach far.
    least_borrowed_share = 0.3
    # Under a vague prior the SD of a safe grade rests on a long tail, and the last digits would take most of the time.
    late_error_allowance = 1.8

    def __init__(self, stated: Mapping[str, Distribution], contamination: float = 0, widening: float = 1) -> None:
        """The tilts are found on cells that are `widening` times as wide as usual."""
        super().__init__(stated, contamination)
        self._contamination, self._widening = contamination, widening
        self._first_tilts: Array | None = None
        self.least_error = _ERROR_OF_TILTS * widening
        self._sorted = SortedPriors(stated, contamination, "Have them revised.")
        self.priors = self._sorted.priors

    def roughly(self, similar: JointPrior) -> SpacedPrior:
        """The same prior, with its tilts found on wider cells, by a search that starts from those of `similar`."""
        rough = SpacedPrior(dict(zip(self.names, self.stated, strict=True)), self._contamination, _ROUGH_WIDENING)
        if isinstance(similar, SpacedPrior):
            _, tilted = similar._without_data
            rough._first_tilts = tilted.coefficients
        return rough

    @cached_property
    def _moments(self) -> list[_Moments]:
        return _spread_apart(self.priors)

    @cached_property
    def _mean_gaps(self) -> Array:
        """From each grade's probit to the next one's."""
        return np.diff([moments.probit_mean for moments in self._moments])

    def _tempered(self, tilts: Array) -> list[Distribution]:
        return [
            _Tempered(prior, 1 / len(self.priors), moments, of_grade)
            for prior, moments, of_grade in zip(self.priors, self._moments, tilts, strict=True)
        ]

    def _fine_edges(self) -> Array:
        """Probits that cut cells finely wherever any prior has its mass, and more finely still across a tight one."""
        low, high = bounded_probit(floats([self.priors[0].ppf(_FAR_TAIL), self.priors[-1].ppf(1 - _FAR_TAIL)]))
        most_cells = np.clip(_MOST_CELLS_IN_ALL / len(self.priors), *_RANGE_OF_MOST_CELLS)
        step = self._widening * max(min([_FINE_STEP, *self._mean_gaps / 2]), (high - low) / most_cells)
        edges = np.arange(low - _MARGIN, high + _MARGIN, step)
        for moments in self._moments:
            if moments.probit_sd < 4 * step:
                across = moments.probit_mean + moments.probit_sd * _ACROSS_A_TIGHT_PRIOR
                edges = np.r_[edges[(edges < across[0]) | (edges > across[-1])], across]
        return edges

    @cached_property
    def _without_data(self) -> tuple[Cells, Tilted]:
        """Cells over the priors' whole supports, so that no tilt can run away unseen; and the prior on them."""
        untilted = self._tempered(np.zeros((len(self.priors), 3)))
        supports = floats([probit_support(measure) for measure in untilted])
        cells = Cells(untilted, supports, np.full(len(supports), _COARSE_STEP), self._fine_edges())
        features = [moments.features(probits) for moments, probits in zip(self._moments, cells.probits, strict=True)]
        chain, penalties = self.on_cells(cells), np.full(3, _PENALTY)
        tilted = tilt_to_zero_means(chain, features, penalties, self._first_tilts)
        # The penalty costs a mean PD few of its SDs. That is much of the mean itself where the SD is the larger.
        sds_over_means = floats([moments.pd_sd / moments.pd_mean for moments in self._moments])
        for _ in range(_MOST_EASINGS):
            lost_mean = float(np.max(np.abs(tilted.coefficients[:, 2]) * penalties[2] * sds_over_means))
            if lost_mean < 1.2 * _MOST_LOST_MEAN:
                break
            penalties[2] *= _MOST_LOST_MEAN / lost_mean
            tilted = tilt_to_zero_means(chain, features, penalties, tilted.coefficients)
        return cells, tilted

    @cached_property
    def on_its_own_cells(self) -> CellPrior:
        """The prior on the cells on which its tilts were found."""
        cells, tilted = self._without_data
        return CellPrior(cells, tilted.log_weights, self.on_cells(cells).links)

    @cached_property
    def measures(self) -> list[Distribution]:
        """Each grade's tempered and tilted prior."""
        _, tilted = self._without_data
        return self._tempered(tilted.coefficients)

    def on_cells(self, cells: Cells) -> CellPrior:
        """The grades' own factors, with a Gamma gap from each grade to the next."""
        links = [
            gamma_gap(cells.edges, better, worse, mean_gap)
            for (better, worse), mean_gap in zip(pairwise(cells.spans), self._mean_gaps, strict=True)
        ]
        return CellPrior(cells, cells.log_prior, links)

    @property
    def log_total(self) -> float:
        """The log of the constant that normalises p."""
        _, tilted = self._without_data
        return tilted.log_total

    @cached_property
    def pd(self) -> list[Distribution]:
        """Each grade's marginal, whose mean is the stated one."""
        cells, tilted = self._without_data
        return [cells.distribution(grade, mass, self.has_jumps) for grade, mass in enumerate(tilted.masses)]

    @property
    def moves_priors(self) -> bool:
        """It always moves the stated probabilities a little."""
        return True

    @property
    def explanation(self) -> str:
        """What it keeps, and what it gives up."""
        return (
            "The spaced order keeps each prior's mean, unless two cross or nearly coincide, or there is contamination. "
            "It rounds off each prior's steps, so that the priors' view of the whole scale's level counts once."
        )

    @cached_property
    def warnings(self) -> list[Notice]:
        """Of priors that cross, and of stated probabilities that the order moves far."""
        return self._sorted.warnings + self._drift_warnings()

    def _drift_warnings(self) -> list[Notice]:
        quantiles = floats([prior.ppf(_LEVELS) for prior in self.priors])
        chances = floats([pd.cdf(values) for pd, values in zip(self.pd, quantiles, strict=True)])
        drifts = np.abs(chances - _LEVELS)
        moved = [name for name, drift in zip(self.names, drifts, strict=True) if drift.max() > _MOVED_PROBABILITY]
        if not moved:
            return []
        grade, level = np.unravel_index(drifts.argmax(), drifts.shape)
        message = (
            f"The order moves the priors of {listed(moved)} by over {100 * _MOVED_PROBABILITY:.0f} points. The chance "
            f"that the PD of {self.names[grade]} is under {format_rate(quantiles[grade, level])} was "
            f"{_LEVELS[level]:.0%}, and is now {chances[grade, level]:.0%}. This happens where neighbouring grades have "
            "the same prior, or priors of very different shapes. Have them looked at, or check that you can "
            "accept the priors as ordered, on the Rating scale page."
        )
        return [Notice(ORDER_CHANGES_PRIORS, message, names_its_grades=True)]
