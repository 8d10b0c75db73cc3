"""Cells of z = Φ⁻¹(θ) that all grades share. Each grade uses those in a window around its posterior.

A cell stands for the prior's exact probability within it, placed at that probability's mean z. docs/numerics.md,
section 7.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior.engine.distribution import Distribution
from pdprior.engine.fitting.likelihood import PROBIT_RANGE, bounded_probit
from pdprior.engine.fitting.marginals import Reweighted
from pdprior.engine.quadrature import IMPOSSIBLE, ORDER, Array, floats, log_sum_exp, merge_edges, panel_nodes, panel_of

#: The step where no grade has a window. Only the maximum-entropy order's hazard is needed there.
_BETWEEN_WINDOWS = 0.01
#: Floating point can hardly tell a PD with a higher probit from 1.
HIGHEST_PROBIT = 8
#: A cell matters while its probability, times its leverage on the PD's variance, is above this.
_NEGLIGIBLE_MASS = 1e-8
#: A narrowed window has this share of its width added at each end.
_WINDOW_MARGIN = 0.2


def probit_support(prior: Distribution) -> Array:
    """The probits of a prior's bounds, held within what floating point can tell from 0 and 1."""
    return floats(ndtri(prior.support())).clip(PROBIT_RANGE[0], HIGHEST_PROBIT)


def _shared_edges(windows: Array, steps: Array, cuts: Array | None) -> Array:
    """The probits of all cells' edges. Between two cuts or windows' ends, the finest step of any window there holds."""
    inner_cuts = () if cuts is None else cuts[(cuts > windows.min()) & (cuts < windows.max())]
    pieces = [np.array([windows.min()])]
    for low, high in pairwise(np.unique(np.r_[windows.ravel(), inner_cuts])):
        covering = steps[(windows[:, 0] < high) & (windows[:, 1] > low)]
        step = covering.min() if covering.size else _BETWEEN_WINDOWS
        pieces.append(np.linspace(low, high, int((high - low) / step) + 2)[1:])
    return np.concatenate(pieces)


class Cells:
    """The probit axis cut into cells, with each grade's prior on the cells in its window.

    Attributes
    ----------
    windows
        The lowest and highest probit of each grade's cells, as (grades, 2).
    steps
        The width of the widest cell allowed in each grade's window, in probits.
    edges, middles
        The probits at which the cells of all grades begin and end, and those halfway between.
    spans
        For each grade, the positions of its cells. Cell j lies between edges j and j + 1.
    log_prior, probits
        For each grade, the log prior probability of each of its cells, and the mean probit of that probability.
    """

    def __init__(self, priors: Sequence[Distribution], windows: Array, steps: Array, cuts: Array | None = None) -> None:
        """`cuts` are further probits at which a cell must end."""
        self.priors, self.windows, self.steps = priors, windows, steps
        self.edges = _shared_edges(windows, steps, cuts)
        self.middles = (self.edges[:-1] + self.edges[1:]) / 2
        self.spans = [slice(*np.searchsorted(self.edges, window).tolist()) for window in windows]
        on_cells = [self._prior_on_cells(grade) for grade in range(len(priors))]
        self.log_prior = [log_prior for log_prior, _ in on_cells]
        self.probits = [probits for _, probits in on_cells]

    def _panel_and_cell_edges(self, grade: int) -> tuple[Array, Array]:
        """The edges of a grade's quadrature panels and of its cells, as PDs. No panel straddles a cell's edge or a kink."""
        prior, span = self.priors[grade], self.spans[grade]
        cell_edges = floats(ndtr(self.edges[span.start : span.stop + 1])).clip(*prior.support())
        for end, bound in zip((0, -1), probit_support(prior), strict=True):
            if self.windows[grade, end] == bound:
                cell_edges[end] = prior.support()[end]
        return merge_edges(cell_edges[0], cell_edges[-1], cell_edges, prior._edges), cell_edges

    def _prior_on_cells(self, grade: int) -> tuple[Array, Array]:
        """The log prior probability of each of a grade's cells, and the mean probit of that probability."""
        panel_edges, cell_edges = self._panel_and_cell_edges(grade)
        nodes = panel_nodes(panel_edges[:-1], panel_edges[1:]).ravel()
        log_weights = self.priors[grade]._log_weights(panel_edges[:-1], panel_edges[1:]).ravel()
        cell_of_node = panel_of(cell_edges, nodes)
        count = len(cell_edges) - 1
        # Each cell is scaled by its own largest weight, so that none underflows, however far into a tail.
        largest = np.full(count, IMPOSSIBLE)
        np.maximum.at(largest, cell_of_node, log_weights)
        scaled = np.exp(log_weights - largest[cell_of_node])
        mass = np.maximum(np.bincount(cell_of_node, scaled, count), 1e-300)
        centre = np.bincount(cell_of_node, scaled * bounded_probit(nodes), count) / mass
        span = self.spans[grade]
        return largest + np.log(mass), centre.clip(self.edges[span], self.edges[span.start + 1 : span.stop + 1])

    def distribution(self, grade: int, mass: Array, has_jumps: bool = False) -> Distribution:
        """A continuous distribution of a grade's PD, from the probability `mass` of each of its cells.

        It is the prior times a factor that is interpolated between the cells, so that the prior's kinks and bounds stay
        exact. A factor that `has_jumps` would spill into the next cell, so each cell is scaled back to its own probability.
        """
        prior = self.priors[grade]
        panel_edges, cell_edges = self._panel_and_cell_edges(grade)
        left, right = panel_edges[:-1], panel_edges[1:]
        is_possible = self.log_prior[grade] > IMPOSSIBLE / 2
        log_mass = np.log(np.maximum(mass, 1e-300))
        log_factor_at_cells = log_mass[is_possible] - self.log_prior[grade][is_possible]
        node_probits = bounded_probit(panel_nodes(left, right))
        log_factor = np.interp(node_probits, self.probits[grade][is_possible], log_factor_at_cells).reshape(-1, ORDER)
        log_prior = prior._log_weights(left, right)
        if has_jumps:
            cell_of_panel = panel_of(cell_edges, (left + right) / 2)
            log_panel_mass = np.maximum(log_sum_exp(log_factor + log_prior, axis=1), IMPOSSIBLE)
            log_interpolated_mass = np.full(len(mass), IMPOSSIBLE)
            np.logaddexp.at(log_interpolated_mass, cell_of_panel, log_panel_mass)
            log_factor += np.where(is_possible, log_mass - log_interpolated_mass, 0)[cell_of_panel, None]
        log_weights = log_factor + log_prior
        log_total = log_sum_exp(log_weights)
        return Reweighted(prior, panel_edges, log_factor - log_total, np.exp(log_weights - log_total))

    def narrowed(self, masses: Sequence[Array]) -> Array:
        """New windows, (grades, 2), around where these cell probabilities matter. Their margin lets a window grow too."""
        windows = []
        for prior, span, probits, mass in zip(self.priors, self.spans, self.probits, masses, strict=True):
            offsets = ndtr(probits) - mass @ ndtr(probits)
            # A cell far from the mean matters to the PD's variance even if it has little probability.
            variance = max(float(mass @ offsets**2), 1e-6 * float(np.max(offsets**2)), 1e-300)
            leverage = 1 + offsets**2 / variance
            first, last = span.start + np.flatnonzero(mass * leverage > _NEGLIGIBLE_MASS)[[0, -1]]
            low, high = self.edges[first], self.edges[last + 1]
            margin = _WINDOW_MARGIN * (high - low)
            windows.append(floats([low - margin, high + margin]).clip(*probit_support(prior)))
        return floats(windows)

    def mass_at_open_ends(self, masses: Sequence[Array]) -> float:
        """The most probability in the outer twentieth of a window that ends short of its prior's bound."""
        end_masses = [0.0]
        for prior, window, probits, mass in zip(self.priors, self.windows, self.probits, masses, strict=True):
            for end in window[window != probit_support(prior)]:
                end_masses.append(float(mass[np.abs(probits - end) < np.ptp(window) / 20].sum()))
        return max(end_masses)
