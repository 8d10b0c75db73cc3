"""The weight of a draw of the factor's path: each grade's likelihood on its cells, summed over their ordered choices."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri, softmax

from pdprior.engine.errors import InputError, Remedy
from pdprior.engine.fitting.counts import log_likelihood
from pdprior.engine.fitting.lattice import TAU_COLUMN
from pdprior.engine.fitting.table import Table
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, Mask, floats
from pdprior.engine.scale.approximation import compute_period_probits, compute_total_rates, probit_laws
from pdprior.engine.scale.cells import Cells
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.scale.draw_sums import DrawSums
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.proposal import Draws
from pdprior.engine.scale.sample import Sample
from pdprior.engine.scale.spread_points import SpreadPoints
from pdprior.engine.stopping import stop_if_unwanted

#: The draws whose likelihood is worked out at once.
_CHUNK = 256
_GOLDEN_RATIO = (1 + 5**0.5) / 2
#: The numbers of Chebyshev nodes that a grade's likelihood may have on its window.
_DEGREES = (8, 10, 12, 16, 24, 32)
#: Nodes are enough if the last two Chebyshev coefficients of the log-likelihood, and any beyond, are under this.
_SMALL_COEFFICIENT = 3e-3


@lru_cache(maxsize=len(_DEGREES))
def _chebyshev_rule(size: int) -> tuple[Array, Array]:
    """This many Chebyshev nodes on [−1, 1], and the matrix that takes values at them to coefficients."""
    nodes = chebyshev.chebpts1(size)
    return floats(nodes), floats(chebyshev.chebvander(nodes, size - 1) * np.r_[1, np.full(size - 1, 2)] / size)


def _possible_ringing(coefficients: list[Array]) -> Array:
    """For each draw, how far its interpolated log-likelihoods could overshoot where they have plainly failed; else 0.

    That happens at a correlation near 1 in a large book. The pilot rounds have shown that such draws hardly count, but
    an invented peak could give one of them all the weight.
    """
    last_sizes = floats([np.abs(of_grade[:, -2:]).sum(axis=1) for of_grade in coefficients])
    return floats(10 * np.maximum(last_sizes - 1, 0).sum(axis=0))


def _sample(draws: Draws, log_weights: Array, probits: Array, expected_defaults: Array, masses: list[Array]) -> Sample:
    """These draws as a sample, with what the sums over the cells have given for them."""
    weights = softmax(log_weights)
    return Sample(
        log_weights=log_weights,
        values=draws.values,
        coordinates=draws.coordinates,
        probits=probits,
        last_factor=draws.persisting,
        expected_defaults=expected_defaults,
        masses=masses,
        factor_moments=floats([weights @ draws.paths, weights @ draws.paths**2]),
    )


class Weigher:
    """Gives draws their importance weights, by summing prior times likelihood over the grades' ordered cells.

    Attributes
    ----------
    cells
        The cells that it sums over, once `use_cells` has been called.
    truncation
        Each grade's error from interpolating its log-likelihood, in the last weighing.
    spent_work
        The cost of all weighings so far, in the unit of `Sums.work`. It is a count and no timing, so results repeat.
    """

    def __init__(self, prior: JointPrior, counts: ScaleCounts, model: Model, is_sharp: Mask) -> None:
        """`is_sharp` says for each grade whether its likelihood, given the path, is far narrower than its prior."""
        if counts.is_total and counts.has_years and model.fixed_rho != 0:
            raise InputError(
                "Some grades' counts have years and others have none, so they cannot share a factor. Give all of them "
                "years, or fit each grade on its own.",
                remedies=(Remedy("ordered", False),),
            )
        self._is_sharp = is_sharp
        self._joint_prior = prior
        self._priors = prior.priors
        self._counts = counts
        self._model = model
        self._is_multiyear_total = counts.is_total and model.has_multiyear_total
        #: Each grade's position in `_DEGREES`.
        self._degrees = np.full(len(self._priors), len(_DEGREES) - 2)
        self.truncation = np.zeros(len(self._priors))
        self.spent_work = 0.0

    @property
    def work(self) -> int:
        """The cost of weighing one draw: all grades' cells, plus their likelihoods' nodes in every year."""
        nodes = sum(_DEGREES[degree] for degree in self._degrees)
        return sum(map(len, self.cells.probits)) + len(self._counts.years) * nodes

    def follow(self, other: Weigher) -> None:
        """Interpolate a little more finely than another weigher, whose windows were narrower."""
        self._degrees = np.minimum(other._degrees + 1, len(_DEGREES) - 1)

    def use_cells(self, windows: Array, steps: Array) -> None:
        """Sum over new `Cells` with these windows and steps from now on. It must be called before any weighing."""
        if not self._counts.has_obligors and (as_defined := self._joint_prior.on_its_own_cells):
            self.cells, self._prior = as_defined.cells, as_defined
            return
        self.cells = Cells(self._joint_prior.measures, windows, steps, self._joint_prior.cuts)
        self._prior = self._joint_prior.on_cells(self.cells)

    def _read_at(self, grade: int) -> Array:
        """The probit in each of a grade's cells at which its likelihood is read.

        Two large grades whose counts run against the order share a cell, and pull apart steeply. Read at their priors'
        own centres, they would gain a false peak wherever one prior has a step. They are read at the middle.
        """
        if self._is_sharp[grade]:
            return self.cells.middles[self.cells.spans[grade]]
        return self.cells.probits[grade]

    def without_factor(self, draws: int) -> Sample:
        """The one exact sum of the binomial model, as a sample with this many equally weighted joint draws of the PDs."""
        defaults, survivors = self._counts.defaults.sum(axis=1), self._counts.survivors.sum(axis=1)
        log_likelihoods = [
            log_likelihood(self._read_at(grade)[None], defaults[grade], survivors[grade])
            for grade in range(len(self._priors))
        ]
        grades = len(log_likelihoods)
        # The worst grade is drawn first, so it takes the best coordinate.
        uniforms = SpreadPoints(grades, 0).take(draws)[:, ::-1] if draws > 1 else np.full((1, grades), 0.5)
        sums, probits = self._prior.sums(log_likelihoods, uniforms)
        zeros = np.zeros((draws, 2))
        return Sample(
            log_weights=sums.log_total.repeat(draws),
            values=zeros,
            coordinates=zeros,
            probits=probits,
            last_factor=zeros[:, 0],
            expected_defaults=ndtr(probits) * (defaults + survivors),
            masses=[mass[0] for mass in sums.marginals],
            # The counts say nothing of the factor, so it keeps its mean of 0 and its mean square of 1.
            factor_moments=np.outer([0, 1], np.ones(len(self._counts.years))),
        )

    def _coefficients(self, grade: int, values: Array, paths: Array) -> Array:
        """The Chebyshev coefficients of a grade's log-likelihood on its window, as (draws, nodes)."""
        stop_if_unwanted()
        defaults, survivors = self._counts.defaults[grade], self._counts.survivors[grade]
        has_obligors = defaults + survivors > 0
        defaults, survivors = defaults[has_obligors], survivors[has_obligors]
        size = _DEGREES[self._degrees[grade]]
        unit_nodes, to_coefficients = _chebyshev_rule(size)
        low, high = self.cells.windows[grade]
        node_probits = low + (high - low) * (unit_nodes + 1) / 2
        # `yearly_probits` is (years, nodes, draws).
        if self._is_multiyear_total:
            period_probits = compute_period_probits(self._counts, self._model, node_probits, values, paths)
            yearly_probits = period_probits.T[has_obligors]
        else:
            centre, spread = probit_laws(self._model, node_probits, values)
            yearly_probits = centre.T.copy() - spread.T.copy() * paths.T[has_obligors, None]
        if has_obligors.any():
            table = Table(defaults, survivors, yearly_probits.min(), yearly_probits.max())
            by_year = table.log_likelihood(yearly_probits, np.arange(len(yearly_probits))[:, None, None])
        else:
            by_year = log_likelihood(yearly_probits, defaults[:, None, None], survivors[:, None, None])
        return floats(by_year.sum(axis=0).T @ to_coefficients)

    def _polynomials(self, grade: int) -> Array:
        """The Chebyshev polynomials at a grade's cells, as (nodes, cells). The nth is cos(n arccos x)."""
        low, high = self.cells.windows[grade]
        angles = np.arccos((2 * (self._read_at(grade) - low) / (high - low) - 1).clip(-1, 1))
        return floats(np.cos(np.arange(_DEGREES[self._degrees[grade]])[:, None] * angles))

    def _expected_defaults(self, probits: Array, values: Array, paths: Array) -> Array:
        """Each grade's expected defaults over all years, given a draw's PDs and path; (draws, grades)."""
        rates = ndtr(compute_period_probits(self._counts, self._model, probits, values, paths))
        return floats(np.einsum("dkt,kt->dk", rates, self._counts.defaults + self._counts.survivors))

    @staticmethod
    def _add_dispersion(draws: Draws, random: np.random.Generator) -> Draws:
        """Return `draws` with a total's second factor in `paths`. It is drawn from its prior, so no weight changes."""
        levels = (random.permutation(len(draws)) + random.random(len(draws))) / len(draws)
        return replace(draws, paths=np.column_stack([draws.paths, ndtri(levels).clip(-6, 6)]))

    def _draw_last_factor(self, draws: Draws, probits: Array, random: np.random.Generator) -> Array:
        """Draw the factor of a total's last year, given each draw's factor for the whole period and its PDs' `probits`."""
        total = compute_total_rates(self._model, probits.mean(axis=1, keepdims=True), draws.values)
        mean, sd = total.compute_last_year_moments(draws.paths)
        # Draws whose last factor has a similar effect on a forecast take consecutive points of a golden-ratio sequence.
        ranks = (draws.values[:, TAU_COLUMN] * total.spread[:, 0]).argsort().argsort()
        shocks = ndtri((random.random() + ranks * _GOLDEN_RATIO) % 1).clip(-6, 6)
        return floats(mean[:, 0] + sd[:, 0] * shocks)

    def weigh(self, draws: Draws, random: np.random.Generator, pieces: int = 1, adapt: bool = False) -> list[Sample]:
        """The weighted draws, as one sample for each of `pieces` equal runs of them.

        With `adapt`, also choose for each grade the fewest Chebyshev nodes that would have been enough.
        """
        if not self._counts.has_obligors:
            return self._without_counts(draws, random, pieces)
        grades = range(len(self._priors))
        extended = self._add_dispersion(draws, random) if self._is_multiyear_total and len(grades) > 1 else draws
        chunks = [extended[start : start + _CHUNK] for start in range(0, len(draws), _CHUNK)]
        coefficients = [
            np.concatenate([self._coefficients(grade, chunk.values, chunk.paths) for chunk in chunks])
            for grade in grades
        ]
        if not adapt:
            draws = replace(draws, log_ratio=draws.log_ratio - _possible_ringing(coefficients))
        uniforms = 1 - random.random((len(draws), len(grades)))
        summed = DrawSums(self._prior, draws, coefficients, [self._polynomials(k) for k in grades], uniforms, pieces)
        self.spent_work += summed.work + len(self._counts.years) * sum(values.size for values in coefficients)
        self._review_degrees(softmax(summed.log_weights), coefficients, adapt)
        expected_defaults = np.concatenate(
            [
                self._expected_defaults(summed.probits[start : start + _CHUNK], chunk.values, chunk.paths)
                for start, chunk in zip(range(0, len(draws), _CHUNK), chunks, strict=True)
            ]
        )
        if self._is_multiyear_total:
            draws = replace(draws, persisting=self._draw_last_factor(draws, summed.probits, random))
        return [
            _sample(
                draws[rows],
                summed.log_weights[rows],
                summed.probits[rows],
                expected_defaults[rows],
                summed.masses_of(piece),
            )
            for piece, rows in enumerate(np.split(np.arange(len(draws)), pieces))
        ]

    def _without_counts(self, draws: Draws, random: np.random.Generator, pieces: int) -> list[Sample]:
        """The same samples where no grade has obligors. The PDs then do not depend on the draw, so one sum serves all."""
        uniforms = 1 - random.random((len(draws), len(self._priors)))
        sums, probits = self._prior.sums([np.zeros((1, len(cells))) for cells in self.cells.probits], uniforms)
        log_weights, masses = sums.log_total + draws.log_ratio, [mass[0] for mass in sums.marginals]
        return [
            _sample(draws[rows], log_weights[rows], probits[rows], np.zeros_like(probits[rows]), masses)
            for rows in np.split(np.arange(len(draws)), pieces)
        ]

    def _review_degrees(self, weights: Array, coefficients: list[Array], adapt: bool) -> None:
        """Set `truncation`, and with `adapt` each grade's number of nodes, from the weighted sizes of its coefficients.

        A grade that had too few nodes gets the next larger number.
        """
        for grade, of_grade in enumerate(coefficients):
            mean_sizes = weights @ np.abs(of_grade)
            self.truncation[grade] = mean_sizes[-1] / 2
            if adapt:
                enough = [
                    position
                    for position, nodes in enumerate(_DEGREES)
                    if nodes <= len(mean_sizes) and mean_sizes[nodes - 2 :].max() < _SMALL_COEFFICIENT
                ]
                next_larger = min(self._degrees[grade] + 1, len(_DEGREES) - 1)
                self._degrees[grade] = min(enough, default=next_larger)
