"""The likelihood at fixed parameters: the integral over the factor's path, for a batch of parameter values at once.

    L = ∫ N(x; 0, Q⁻¹) Π exp ℓ[t](μ − σ x[t]) dx          μ is `centre`, σ is `spread`; a low x is a bad year

Expanding each ℓ[t] to second order about the most probable path gives a Gaussian chain g and Laplace's value of L.
What is left is exact:

    L = Laplace's value × E_g[Π R[t](x[t])],              R[t] = exp(ℓ[t] − its expansion)

The expectation is a forward filter on nodes that g puts where each year needs them. In standard units the transition
of g is diagonal in Hermite functions (Mehler, 1866), so a step is two matrix products that the whole batch shares,
and is as exact at τ = ±1 as at 0. The split is Durbin and Koopman's (1997), with quadrature for their sampling.

A *row* is one value of (μ, σ, τ). Parameters are (rows,) and paths (years, rows). docs/numerics.md, section 2.
"""

from functools import lru_cache

import numpy as np

from pdprior.engine.fitting.chain import Chains
from pdprior.engine.fitting.counts import Counts, empirical_probit
from pdprior.engine.fitting.rules import CHECK_SIZES, FIRST_WIDE_RULE, LEAST_LOG, RULE_SIZES, Rule, rule_of
from pdprior.engine.fitting.table import Table, Untabulated, table_of
from pdprior.engine.quadrature import Array, Integers, Mask, floats

_BLOCK = 64_000  # array elements: few enough for the processor's cache, and many beside the cost of a call
_LEAST_BLOCK_ROWS = 56
_MOST_PICKED_SHARE = 0.7  # beyond this share, picking rows out costs more than improving them all
_MOST_NEWTON_STEPS = 100
_NEAR_MODE = 0.02  # a squared Newton step under this, in probits and weighed by the curvature, ends the search
_UNSCALED_YEARS = 5  # so many ratios multiply without overflow or underflow
_MOST_LOG_RATIO = 40


@lru_cache(maxsize=1)
def _keep_freed_memory() -> None:
    """Make glibc reuse freed memory of up to 16 MB. Freeing one such block raises its M_MMAP_THRESHOLD.

    Otherwise the kernel maps and zeroes every temporary array below afresh, which doubles the time of a fit.
    """
    np.empty(2_000_000)


def most_probable_path(
    counts: Counts, table: Table | Untabulated, chains: Chains, centre: Array, spread: Array
) -> tuple[Array, Array]:
    """Each row's most probable path x, and the precision W that each year's counts add there; both (years, rows).

    It is Newton's method on a concave function: (Q + W) x′ = W x − σ ℓ′, with W = diag(−σ² ℓ″).
    """
    years = np.arange(len(counts))[:, None]

    def newton_step(current: Array, rows: Integers | None) -> tuple[Array, Array, Mask]:
        """For these rows, or all if None: the next path, W at the current one, and whether the step was still long."""
        if rows is None:
            row_centre, row_spread = centre, spread
        else:
            row_centre, row_spread = centre[rows], spread[rows]
        slope, curvature = table.slope_and_curvature(row_centre - row_spread * current, years)
        added = row_spread**2 * curvature
        improved = chains.solve(added, added * current - row_spread * slope, rows)
        # The result is exact about any path, so near the mode is enough.
        distance = ((improved - current) ** 2 * (np.sqrt(curvature) + 0.5)).max(axis=0)
        return improved, added, distance * row_spread**2 > _NEAR_MODE

    # The first guess takes each year's observed probit as a normal observation.
    observed, precision = empirical_probit(counts.defaults[:, None], counts.survivors[:, None])
    guess = chains.solve(spread**2 * precision, spread * precision * (centre - observed))
    path, extra, is_far = newton_step(guess, None)
    for _ in range(_MOST_NEWTON_STEPS - 1):
        far_rows = np.flatnonzero(is_far)
        if not far_rows.size:
            break
        if len(far_rows) > _MOST_PICKED_SHARE * len(is_far):
            improved, added, is_still_far = newton_step(path, None)
            path = np.where(is_far, improved, path)
            extra = np.where(is_far, added, extra)
            is_far &= is_still_far
        else:
            improved, added, is_still_far = newton_step(path.take(far_rows, axis=1), far_rows)
            path[:, far_rows] = improved
            extra[:, far_rows] = added
            is_far[far_rows] = is_still_far
    return path, extra


class PathIntegral:
    """The likelihood at each of a batch of parameter values, and what the counts say of the factor there.

    In the methods, `level` is a position in `RULE_SIZES`, and `rows` picks some of the batch.
    """

    def __init__(self, counts: Counts, centre: Array, spread: Array, tau: Array) -> None:
        _keep_freed_memory()
        self.counts = counts
        self._chains = Chains(tau, counts.years)
        self._table = table_of(counts)
        self._years = np.arange(len(counts))[:, None]
        self._spread = spread
        self._path, self._extra = most_probable_path(counts, self._table, self._chains, centre, spread)

        # At a rule's node y, the probit is linear in y and the expansion of ℓ is quadratic. These hold the coefficients
        # as (powers, years, rows). The constant terms are set here, and the others by `_fit_gaussian`.
        self._probit_terms = np.empty((2, *self._path.shape))
        self._expansion_terms = np.empty((3, *self._path.shape))
        self._mode_probit = np.subtract(centre, spread * self._path, out=self._probit_terms[0])
        self._mode_log_likelihood = self._table.log_likelihood(self._mode_probit, self._years)
        self._expansion_terms[0] = self._mode_log_likelihood
        # At the mode, the slope of the log-likelihood in x cancels the prior's, which is −Q x.
        self._mode_slope = self._chains.times(self._path)
        self._log_peak = self._mode_log_likelihood.sum(axis=0) + self._chains.log_density(self._path)
        #: Whether the Gaussian chain is the one for wide rules; None until one is fitted.
        self._is_wide: bool | None = None

    def _prepared_rule(self, size: int) -> Rule:
        """The rule with this many nodes, once the Gaussian chain is fitted to suit it."""
        is_wide = size >= RULE_SIZES[FIRST_WIDE_RULE]
        if is_wide != self._is_wide:
            self._fit_gaussian(self._widened() if is_wide else self._extra)
            self._is_wide = is_wide
        return rule_of(size)

    def _fit_gaussian(self, extra: Array) -> None:
        """Make g the chain about the mode with precision Q + diag(extra). Year t's nodes are then x = mode + sd y."""
        sd, correlation, log_determinant = self._chains.moments(extra)
        # Mirroring a year's nodes makes its correlation with the year before positive.
        sd[1:] *= self._chains.signs
        self._sd = sd
        self._correlation = np.abs(correlation, out=correlation).clip(1e-30, 1, out=correlation)
        self._log_laplace = self._log_peak - 0.5 * log_determinant
        np.multiply(-self._spread, sd, out=self._probit_terms[1])
        np.multiply(self._mode_slope, sd, out=self._expansion_terms[1])
        np.multiply(-0.5 * extra, sd**2, out=self._expansion_terms[2])

    def _widened(self) -> Array:
        """A lower W, from the fall of ℓ below its tangent over five SDs on each year's flatter side.

        That bounds R in years without defaults. A lower W widens the SDs, so it is done three times.
        """
        slope, _ = self._table.slope_and_curvature(self._mode_probit, self._years)
        extra = self._extra
        for _ in range(3):
            reach = 5 * self._chains.moments(extra)[0]
            for step in (self._spread * reach, -self._spread * reach):
                tangent = self._mode_log_likelihood + slope * step
                fall = tangent - self._table.log_likelihood(self._mode_probit + step, self._years)
                extra = np.clip(2 * fall / reach**2, 0, extra)
        return extra

    def _ratios(self, rule: Rule, years: slice, rows: slice, is_quick: bool = False) -> Array:
        """R, the true over the Gaussian likelihood, as (years, nodes, rows). Quick ones have single precision."""
        probit = rule.powers[:, :2] @ self._probit_terms[:, years, rows].swapaxes(0, 1)
        log_ratios = self._table.log_likelihood(probit, self._years[years, None])
        log_ratios -= rule.powers @ self._expansion_terms[:, years, rows].swapaxes(0, 1)
        exponents = log_ratios.astype(np.float32) if is_quick else log_ratios
        ratios = log_ratios  # the same memory, written over
        ratios[...] = np.exp(exponents.clip(LEAST_LOG, _MOST_LOG_RATIO, out=exponents), out=exponents)
        return ratios

    def _blocks(self, rule: Rule, rows: slice) -> list[slice]:
        """These rows, cut into blocks whose states under this rule fit in the processor's cache."""
        start, stop, stride = rows.indices(len(self._spread))
        length = max(_BLOCK // len(rule.nodes), _LEAST_BLOCK_ROWS) * stride
        return [slice(first, min(first + length, stop), stride) for first in range(start, stop, length)]

    def _filter(
        self, rule: Rule, rows: slice, states: list[Array] | None = None, is_quick: bool = False
    ) -> tuple[Array, Array]:
        """Filter forwards. Returns log E[Π R] as (rows,), and the last year's probabilities as (rows, nodes).

        If `states` is a list, each year's normalised state is appended to it. Quick steps suit the expectation, but
        leave noise in the far tails of the probabilities.
        """
        root_weights = rule.root_weights
        row_count = len(self._spread[rows])
        last_year = len(self.counts) - 1
        years_at_once = max(_BLOCK // (row_count * len(root_weights)), 1)
        state = root_weights[:, None]
        log_total = np.zeros(row_count)
        for first_year in range(0, len(self.counts), years_at_once):
            years = slice(first_year, first_year + years_at_once)
            ratios = self._ratios(rule, years, rows, is_quick)
            if self._chains.independent and states is None:
                # The expectation is then the product of each year's own, and needs no steps.
                totals = root_weights**2 @ ratios
                log_total += np.log(totals).sum(axis=0)
                state = ratios[-1] * root_weights[:, None] / totals[-1]
                continue
            dampings = rule.dampings(self._correlation[years, rows], is_quick)
            for year, ratio in enumerate(ratios, first_year):
                state = np.multiply(ratio, state, out=ratio)
                is_due_for_scaling = (year + 1) % _UNSCALED_YEARS == 0
                if is_due_for_scaling or year == last_year or states is not None:
                    # A rule too coarse for a row can go negative; comparing rules then shows it.
                    total = np.maximum(np.abs(root_weights @ state), 1e-12 * np.abs(state[0]) + 1e-250)
                    state /= total
                    log_total += np.log(total)
                if states is not None:
                    states.append(state)
                if year < last_year:
                    state = rule.step(state, dampings[year - first_year])
        return log_total, state.T * root_weights

    def log_likelihood(self, level: int, rows: slice = slice(None)) -> Array:
        """Each row's log L by the rule at this level, without the binomial coefficients."""
        return self._log_likelihood_by_size(RULE_SIZES[level], rows)

    def check(self, level: int, rows: slice) -> Array:
        """Each row's log L by the coarser rule that checks the one at this level."""
        return self._log_likelihood_by_size(CHECK_SIZES[level], rows)

    def probit_sds(self, rows: slice) -> Array:
        """The SD of each year's probit under the Gaussian chain of the last rule used, as (years, rows), up to sign."""
        return self._probit_terms[1, :, rows]

    def _log_likelihood_by_size(self, size: int, rows: slice) -> Array:
        """Each row's log L by the rule with this many nodes. One node gives Laplace's value."""
        rule = self._prepared_rule(size)
        if size == 1:
            return floats(self._log_laplace[rows])
        corrections = [self._filter(rule, block, is_quick=True)[0] for block in self._blocks(rule, rows)]
        return floats(self._log_laplace[rows] + np.concatenate(corrections))

    def last_year(self, level: int, rows: slice = slice(None)) -> tuple[Array, Array]:
        """The distribution of the last year's x given all counts: nodes and probabilities, each as (rows, nodes)."""
        rule = self._prepared_rule(RULE_SIZES[level])
        weights = np.concatenate([self._filter(rule, block)[1] for block in self._blocks(rule, rows)]).clip(min=1e-30)
        nodes = self._path[-1, rows, None] + self._sd[-1, rows, None] * rule.nodes
        return nodes, weights / weights.sum(axis=1, keepdims=True)

    def every_year(self, level: int, rows: slice = slice(None)) -> tuple[Array, Array]:
        """The mean and variance of each year's x given all counts, each as (rows, years)."""
        rule = self._prepared_rule(RULE_SIZES[level])
        moments = np.hstack([self._smoothed_moments(rule, block) for block in self._blocks(rule, rows)])
        mean, mean_square = moments.transpose(2, 1, 0)
        sd = self._sd[:, rows].T
        return self._path[:, rows].T + sd * mean, sd**2 * np.maximum(mean_square - mean**2, 0)

    def _smoothed_moments(self, rule: Rule, rows: slice) -> Array:
        """The mean and mean square of y given all counts, as (years, rows, 2), from a forward and a backward filter."""
        forward_states: list[Array] = []
        self._filter(rule, rows, forward_states)
        backward = rule.root_weights[:, None]  # what the later years say of this one
        moments = []
        for year in reversed(range(len(forward_states))):
            weights = (forward_states[year] * backward).clip(min=1e-200)
            moments.append((rule.powers[:, 1:].T @ weights / weights.sum(axis=0)).T)
            if year > 0:
                [ratio] = self._ratios(rule, slice(year, year + 1), rows)
                [damping] = rule.dampings(self._correlation[year - 1 : year, rows])
                backward = rule.step(backward * ratio, damping)
                backward /= np.abs(backward).max(axis=0)
        return floats(moments[::-1])
