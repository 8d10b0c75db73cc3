"""Importance sampling of the factor's path, ρ and τ, with the ordered PDs summed out exactly for each draw.

    weight = p(ρ, τ, x) / q(ρ, τ, x) × Σ over ordered cells of (prior × likelihood)

Each grade's posterior is the weighted mean of its exact cell probabilities, not a histogram of draws. Pilot rounds fit
the proposal q and narrow the cells, as in population Monte Carlo (Cappé et al., 2004). The final draws come from
eight independent sequences of `SpreadPoints`, whose scatter gives the standard error. docs/numerics.md, section 9.
"""

from collections.abc import Callable
from functools import lru_cache
from math import inf

import numpy as np
from scipy.special import ndtri, softmax

from pdprior.engine.blas import one_thread
from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.counts import empirical_probit
from pdprior.engine.fitting.start import proposal_lattice
from pdprior.engine.memory import keep_freed_memory
from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats
from pdprior.engine.scale.approximation import approximate, at_joint_mode
from pdprior.engine.scale.budget import FULL, Budget
from pdprior.engine.scale.cells import Cells, probit_support
from pdprior.engine.scale.counts import ScaleCounts
from pdprior.engine.scale.path_prior import path_prior
from pdprior.engine.scale.prior import JointPrior
from pdprior.engine.scale.proposal import Draws, Proposal
from pdprior.engine.scale.sample import Sample, effective_share, standard_error
from pdprior.engine.scale.spread_points import SpreadPoints
from pdprior.engine.scale.weighing import Weigher

#: Called with the share of a long computation that is done.
Progress = Callable[[float], object]

#: The number of independent sequences among the final draws.
_REPLICATES = 8
#: Pilot rounds go on beyond the usual number only while the evidence keeps rising.
_USUAL_ROUNDS, _MOST_ROUNDS = 14, 60
#: A pilot round's weights are tempered until this share of its draws counts.
_TEMPERED_SHARE = 0.08
#: The pilot rounds' cells are up to this many times as wide as the final ones.
_PILOT_WIDENING = 2
#: From this many final draws on, the prior's `late_error_allowance` applies.
_MANY_DRAWS = 8192
#: A grade's likelihood is sharp if it has this many times the precision of its prior.
_SHARP = 100
#: These bound the memory of one weighing.
_MOST_DRAWS_AT_ONCE, _MOST_DRAWS_TIMES_GRADES = 4096, 130_000
#: Pilot rounds that end with a smaller effective share of the draws have failed, and more work would not mend that.
_MIN_EFFECTIVE_SHARE = 0.02
#: The shares of the work limit that the pilot rounds may spend, and that one weighing on finer cells may.
_PILOT_WORK_SHARE, _CELL_WORK_SHARE = 0.5, 0.01
#: The caps on the cells of one grade, and on that number times the number of grades.
_MOST_CELLS, _MOST_CELLS_IN_ALL = 3000, 200_000
#: The share of the remaining progress that each round of final draws takes.
_ROUND_PROGRESS = 0.4


def scale_progress(progress: Progress, start: float, span: float) -> Progress:
    """Return the callback of a step that begins at `start` and takes up `span`, both as fractions of `progress`."""
    return lambda share: progress(min(start + span * share, 1))


@lru_cache(maxsize=512)
def _centre_and_sd(prior: Distribution) -> tuple[float, float]:
    """The median of the PD's probit under this prior, and a rough SD from its central 68%."""
    low, middle, high = floats(ndtri(prior.ppf([0.16, 0.5, 0.84]))).clip(-9, 8)
    return middle, max((high - low) / 2, 1e-6)


def _tempered_weights(log_weights: Array) -> Array:
    """Normalised weights, raised to the first power of 1, 0.6, 0.36, … under which enough of the draws count."""
    powers = 0.6 ** np.arange(45)
    power = next((power for power in powers if effective_share(power * log_weights) > _TEMPERED_SHARE), 0.0)
    return floats(softmax(power * log_weights))


def _largest_change(coarse: Array, fine: Array) -> float:
    """The largest gap between two sets of the PDs' means and SDs, each (2, grades), in the SDs of the `fine` set."""
    return float(np.max(np.abs(fine - coarse) / np.maximum(fine[1], 1e-300)))


def _is_efficient_enough(effective_shares: list[float]) -> bool:
    """Whether the pilot rounds' effective share of the draws is high by now, or is fair and has stopped rising."""
    rounds = len(effective_shares)
    if rounds >= 2 and effective_shares[-1] > 0.5:
        return True
    return rounds >= 4 and 0.1 < effective_shares[-1] < 1.2 * effective_shares[-2]


def _has_stopped_rising(log_totals: list[float]) -> bool:
    """Whether the pilot rounds are at `_MOST_ROUNDS`, or past the usual number with `log_totals` that no longer rise.

    A posterior far from the priors is reached a few SDs at a time, while the evidence keeps rising.
    """
    if len(log_totals) < _USUAL_ROUNDS:
        return False
    return len(log_totals) >= _MOST_ROUNDS or max(log_totals[-6:]) < max(log_totals[:-6]) + 1


def _can_reach(log_totals: list[float], min_log_total: float) -> bool:
    """Whether the pilot rounds' `log_totals` would reach `min_log_total`, if they kept rising as over the last three."""
    if len(log_totals) < 5:
        return True
    rise_per_round = (max(log_totals) - max(log_totals[:-3])) / 3
    return max(log_totals) + rise_per_round * (_MOST_ROUNDS - len(log_totals)) >= min_log_total


class Sampler:
    """Draws a weighted sample of a scale's joint posterior, and estimates its numerical error in posterior SDs.

    Call `exact` for a model without a factor, and otherwise `sampled` or `reweighted`. `cells` then belong to the result.
    """

    def __init__(self, prior: JointPrior, counts: ScaleCounts, model: Model, budget: Budget = FULL) -> None:
        keep_freed_memory()
        self._joint_prior = prior
        self._priors = prior.priors
        self._counts, self._model, self._budget = counts, model, budget
        self._prior_centre, self._prior_sd = floats([_centre_and_sd(prior) for prior in self._priors]).T
        #: The precision that each grade's counts give its probit, were the path known.
        self._information = empirical_probit(counts.defaults.sum(axis=1), counts.survivors.sum(axis=1))[1]
        self._weigher = Weigher(prior, counts, model, is_sharp=self._information * self._prior_sd**2 > _SHARP)
        self._path_prior = path_prior(counts.years, model.cycle)
        self._random = np.random.default_rng(0)
        #: The first round of the final draws, one sequence after another. None unless `sampled` has run.
        self.draws: Draws | None = None
        self._error_of_cells = 0.0
        self._pilot_effective_shares: list[float] = []
        self._pilot_log_totals: list[float] = []
        self._is_pilot_complete = False
        self._work_limit = budget.compute_work_limit(*counts.defaults.shape)

    @property
    def cells(self) -> Cells:
        """The cells of the last weighing, on which a sample's `masses` lie."""
        return self._weigher.cells

    def _supports(self) -> Array:
        """The probits of each prior's bounds, as (grades, 2). No window is wider."""
        return floats([probit_support(measure) for measure in self._joint_prior.measures])

    def _use_windows(self, windows: Array, widening: float = 1) -> None:
        """Cut these windows, (grades, 2), into cells that suit the SD of each grade's probit given the path.

        With `widening`, cells that are narrower than that SD may be so many times as wide.
        """
        sd = (self._information + self._prior_sd**-2) ** -0.5
        widths = np.ptp(windows, axis=1)
        # A step of one SD integrates a smooth peak exactly; the order between grades needs a finer one.
        fine_steps = np.minimum(sd / 3, 0.05)
        # Where that would give over 150 cells they widen, up to one SD.
        steps = np.minimum(widening * np.maximum(fine_steps, widths / 150), sd)
        #: The widest cell, in SDs, that the cap on their number would force on any grade.
        self._coarseness = float(np.max(widths / _MOST_CELLS / sd))
        self._weigher.use_cells(windows, np.minimum(np.maximum(steps, widths / _MOST_CELLS), widths / 20))

    def _settle_windows_without_factor(self) -> None:
        """Narrow the windows around the binomial model's posterior, until no end moves by a tenth of the width."""
        self._use_windows(self._supports())
        for _ in range(12):
            before = self.cells.windows
            self._use_windows(self.cells.narrowed(self._weigher.without_factor(1).masses))
            if np.all(np.abs(self.cells.windows - before).max(axis=1) < 0.1 * np.ptp(before, axis=1)):
                break

    def exact(self, draws: int) -> tuple[Sample, float]:
        """The sample of a model without a factor, and its error, which comes from halving the cells.

        The cells' probabilities are exact sums. Only the joint draws of the PDs, `draws` of them, are random.
        """
        self._settle_windows_without_factor()
        windows = self.cells.windows
        widths = np.ptp(windows, axis=1)
        steps = np.maximum(np.minimum(self.cells.steps / 8, widths / 400), widths / _MOST_CELLS)

        self._weigher.use_cells(windows, 2 * steps)
        coarse_sample = self._weigher.without_factor(1)
        coarse = self._pd_figures(coarse_sample)

        self._weigher.use_cells(windows, steps)
        sample = self._weigher.without_factor(draws)
        fine = self._pd_figures(sample)

        error = max(_largest_change(coarse, fine), abs(sample.log_total - coarse_sample.log_total))
        return sample, error + self.cells.mass_at_open_ends(sample.masses)

    def _pd_figures(self, sample: Sample) -> Array:
        """The PDs' means and SDs, as (2, grades), in a sample that was weighed on the current cells."""
        return sample.figures(self.cells)[:, : len(self._priors)]

    def _sequence(self, seed: int) -> SpreadPoints:
        """A sequence of points with the dimensions that `Proposal.draw` takes."""
        model = self._model
        estimated = [model.rho_prior is not None, model.estimates_tau, model.cycle is not None]
        node_dimensions = 2 if sum(estimated) > 1 else 1
        return SpreadPoints(1 + node_dimensions + len(self._counts.years), seed)

    def _first_proposal(self) -> Proposal:
        """The proposal for the first pilot round, from the mode under normal priors and no order."""
        lattice = proposal_lattice(self._counts.pooled, self._model)
        if self._model.cycle:
            lattice = lattice.with_link()
        values = floats([[np.median(lattice.values[:, 0]), 0.0]])
        prior_sd = self._prior_sd
        if self._joint_prior.counts_level_once:
            # The mode treats the priors as independent, so each is widened until together they count as one.
            prior_sd = prior_sd * np.sqrt(len(self._priors))
        approximation, level, level_sd = at_joint_mode(self._counts, self._model, values, self._prior_centre, prior_sd)
        target = floats([level, 1.3 * level_sd])
        return Proposal(self._path_prior, lattice, approximation, target, self._joint_prior.defensive_mixture)

    def _refit(self, proposal: Proposal, draws: Draws, sample: Sample) -> Proposal:
        """Move the cells to suit a pilot round's weighted draws, and return the proposal that suits them."""
        # While a few draws hold all the weight, tempered weights move the proposal part of the way.
        weights = _tempered_weights(sample.log_weights)
        # The approximation holds every grade and year of each draw at once, so it takes only the heaviest draws.
        kept = np.argsort(weights)[-max(64, 1_000_000 // self._counts.defaults.size) :]
        kept_weights = weights[kept] / weights[kept].sum()
        probits = sample.probits[kept]
        approximation, levels = approximate(
            self._counts, self._model, probits, draws.values[kept], draws.paths[kept], kept_weights
        )

        # The windows must cover both the sample's own cell probabilities and the tempered draws.
        masses = []
        for mass, cell_probits, drawn_probits in zip(sample.masses, self.cells.probits, probits.T, strict=True):
            drawn_cells = np.searchsorted(cell_probits, drawn_probits).clip(max=len(mass) - 1)
            masses.append((mass + np.bincount(drawn_cells, kept_weights, len(mass))) / 2)
        self._information = approximation.information
        self._use_windows(self.cells.narrowed(masses), _PILOT_WIDENING)

        level_mean = kept_weights @ levels
        level_sd = np.sqrt(kept_weights @ (levels - level_mean) ** 2) + 1e-9
        target = np.r_[level_mean, level_sd, weights @ draws.coordinates]
        return Proposal(self._path_prior, proposal.lattice, approximation, target, self._joint_prior.defensive_mixture)

    @one_thread()
    def run_pilot_rounds(self, progress: Progress, min_log_total: float = -inf) -> float:
        """Refit the proposal until the cells have settled and the effective share of the draws is high or stops rising.

        Returns the last round's `Sample.log_total`. The rounds pause once that cannot reach `min_log_total`, and
        another call resumes them.
        """
        effective_shares, log_totals = self._pilot_effective_shares, self._pilot_log_totals
        if not log_totals:
            self._use_windows(self._supports(), _PILOT_WIDENING)
            self._proposal = self._first_proposal()
        while not self._is_pilot_complete and _can_reach(log_totals, min_log_total):
            round_ = len(log_totals)
            progress(round_ / (round_ + 4))
            draws = self._proposal.draw(self._sequence(seed=100 + round_).take(self._budget.pilot))
            [sample] = self._weigher.weigh(draws, self._random, adapt=True)
            effective_shares.append(effective_share(sample.log_weights))
            log_totals.append(sample.log_total)
            has_settled = self._weigher.truncation.sum() < 0.01 and self.cells.mass_at_open_ends(sample.masses) < 1e-3
            self._proposal = self._refit(self._proposal, draws, sample)
            self._is_pilot_complete = (
                (has_settled and _is_efficient_enough(effective_shares))
                or _has_stopped_rising(log_totals)
                or (round_ >= 3 and self._weigher.spent_work > _PILOT_WORK_SHARE * self._work_limit)
            )
        return log_totals[-1]

    @property
    def _has_pilot_failed(self) -> bool:
        """Whether none of the last three pilot rounds had `_MIN_EFFECTIVE_SHARE` of its draws count."""
        return max(self._pilot_effective_shares[-3:]) < _MIN_EFFECTIVE_SHARE

    def _refine_cells(self, proposal: Proposal, budget: Budget) -> float:
        """Halve the cells until their error is small or they cost too much, and return that error in posterior SDs.

        It comes from the same draws on cells twice as wide: an error of second order is a third of the change.
        """
        draws = proposal.draw(self._sequence(seed=99).take(self._budget.pilot // 4))
        self._use_windows(self.cells.windows, self._budget.widening)
        windows, steps = self.cells.windows, self.cells.steps
        small_error = budget.target_error * self._joint_prior.cell_error_allowance
        most_cells = min(_MOST_CELLS, _MOST_CELLS_IN_ALL / len(steps))

        def pd_figures_with(steps: Array) -> Array:
            """Take cells with these steps, and give the PDs' means and SDs on them."""
            self._weigher.use_cells(windows, steps)
            [sample] = self._weigher.weigh(draws, np.random.default_rng(0))
            return self._pd_figures(sample)

        coarse = pd_figures_with(2 * steps)
        while True:
            work_before = self._weigher.spent_work
            fine = pd_figures_with(steps)
            is_costly = self._weigher.spent_work - work_before > _CELL_WORK_SHARE * self._work_limit
            error = _largest_change(coarse, fine) / 3
            is_finest = 2 * max(map(len, self.cells.probits)) > most_cells
            if error < small_error or is_finest or is_costly or self._has_pilot_failed:
                return error
            coarse = fine
            steps = steps / 2

    def _windows_from(self, earlier: Sampler) -> Array | None:
        """An earlier fit's windows, within these priors' bounds. None if any window or prior is under half as wide now."""
        lowest, highest = np.hsplit(self._supports(), 2)
        windows = earlier.cells.windows.clip(lowest, highest)
        is_narrower = np.ptp(windows, axis=1) < np.ptp(earlier.cells.windows, axis=1) / 2
        if np.any(is_narrower | (self._prior_sd < earlier._prior_sd / 2)):
            return None
        # A window that ended at the old prior's bound gets a margin, where the new prior allows it.
        was_at_bound = earlier.cells.windows == earlier._supports()
        windows += was_at_bound * np.outer(np.ptp(windows, axis=1), [-0.4, 0.4])
        return windows.clip(lowest, highest)

    @one_thread()
    def reweighted(self, earlier: Sampler, budget: Budget) -> tuple[Sample, float] | None:
        """The sample and its error, from the draws of a fit of the same counts and model under other priors.

        None means that those draws do not suit these priors, so that a new fit is needed.
        """
        if earlier.draws is None or earlier._has_pilot_failed:
            return None
        windows = self._windows_from(earlier)
        if windows is None:
            return None
        rows_by_replicate = np.arange(len(earlier.draws)).reshape(_REPLICATES, -1)
        per_replicate = budget.first_draws // _REPLICATES
        steps, error_of_cells = earlier.cells.steps, earlier._error_of_cells
        # Cells twice as wide have four times the error.
        if 4 * error_of_cells < budget.error_for_wider_cells:
            steps, error_of_cells = 2 * steps, 4 * error_of_cells
        self._weigher.follow(earlier._weigher)
        self._weigher.use_cells(windows, steps)
        rounds: list[list[Sample]] = []
        weighed = 0
        # There is one second try: with more of the draws, or with the windows moved if the posterior reaches an end.
        # It may miss the target by a little, since a new fit would cost several times as much.
        for allowed_error in (budget.target_error, 1.3 * budget.target_error):
            rows = rows_by_replicate[:, weighed:per_replicate]
            if not rows.size:
                break
            rounds.append(self._weigher.weigh(earlier.draws[rows.ravel()], self._random, _REPLICATES))
            weighed = per_replicate
            replicates = [Sample.joined(parts) for parts in zip(*rounds, strict=True)]
            sample = Sample.joined(replicates)
            if sample.is_impossible or effective_share(sample.log_weights) < self._joint_prior.least_borrowed_share:
                return None
            error = standard_error(sample, replicates, self.cells) + self._weigher.truncation.max()
            mass_at_ends = self.cells.mass_at_open_ends(sample.masses)
            if error <= allowed_error and mass_at_ends < 2e-3:
                return sample, error + mass_at_ends + error_of_cells
            if error > allowed_error:
                per_replicate *= 2
            if mass_at_ends >= 2e-3:
                self._weigher.use_cells(self.cells.narrowed(sample.masses), steps)
                rounds, weighed = [], 0
        return None

    def _weigh_replicates(self, draws: Draws, progress: Progress, done: float) -> list[Sample]:
        """A sample for each sequence in `draws`, which has one after another. `done` is the progress so far."""
        per_sequence = len(draws) // _REPLICATES
        # Short sequences are weighed together, so that the draws in a batch are more alike.
        most_draws = min(_MOST_DRAWS_AT_ONCE, _MOST_DRAWS_TIMES_GRADES // len(self._priors))
        at_once = 2 ** int(np.log2(np.clip(most_draws // per_sequence, 1, _REPLICATES)))
        samples = []
        for first in range(0, _REPLICATES, at_once):
            progress(done + (1 - done) * _ROUND_PROGRESS * first / _REPLICATES)
            rows = slice(first * per_sequence, (first + at_once) * per_sequence)
            samples += self._weigher.weigh(draws[rows], self._random, at_once)
        return samples

    @one_thread()
    def sampled(self, progress: Progress, budget: Budget) -> tuple[Sample, float]:
        """The sample of a model with a factor, and its error. The sequences are doubled in length until they agree.

        `budget` sets the target error and the number of draws. Any pilot rounds that are still due run first.
        """
        self.run_pilot_rounds(lambda share: None)
        proposal = self._proposal
        self._error_of_cells = self._refine_cells(proposal, budget) + max(self._coarseness - 1, 0)
        work = self._weigher.work
        sequences = [self._sequence(seed) for seed in range(_REPLICATES)]
        per_sequence = (budget.pilot if self._has_pilot_failed else budget.first_draws) // _REPLICATES
        done = 0.0
        work_before_draws = self._weigher.spent_work
        rounds = []
        while True:
            draws = proposal.draw(np.concatenate([sequence.take(per_sequence) for sequence in sequences]))
            rounds.append(self._weigh_replicates(draws, progress, done))
            if self.draws is None:
                self.draws = draws
            replicates = [Sample.joined(parts) for parts in zip(*rounds, strict=True)]
            sample = Sample.joined(replicates)
            error = standard_error(sample, replicates, self.cells)
            total_draws = len(sample.log_weights)
            # A small scale's pilot rounds cost more than its draws, so twice the draws are cheap for the accuracy.
            is_enough = error < budget.target_error and (total_draws > budget.first_draws or work > budget.small_work)
            if total_draws >= _MANY_DRAWS and error < budget.target_error * self._joint_prior.late_error_allowance:
                break
            work_after_doubling = 2 * self._weigher.spent_work - work_before_draws
            is_at_limit = 2 * total_draws > budget.most_draws or work_after_doubling > self._work_limit
            if is_enough or is_at_limit or self._has_pilot_failed:
                break
            per_sequence = total_draws // _REPLICATES
            done += (1 - done) * _ROUND_PROGRESS
        mass_at_ends = self.cells.mass_at_open_ends(sample.masses)
        error_of_sums = self._error_of_cells + self._weigher.truncation.max() + mass_at_ends
        return sample, min(error + error_of_sums, 1.0)
