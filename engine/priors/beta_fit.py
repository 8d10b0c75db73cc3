"""Betas and mixtures of Betas on given bounds, fitted by least squares on the CDF."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares
from scipy.special import betainc, btdtrib, expit, logit

from pdprior.engine.priors.maxent import Constraint
from pdprior.engine.quadrature import Array, floats

Component = tuple[float, float, float]  # weight, a, b

#: No component is added to a fit whose misses are all smaller than this.
_ACCEPTABLE_MISS = 0.005
#: A fit replaces the best so far only if its sum of squared misses is under this share of that one's.
_CLEARLY_BETTER = 0.9
_NEGLIGIBLE_WEIGHT = 1e-9
_SMALLEST_SHAPE = 0.05
#: A faint pull towards the start picks one answer where the statements allow many.
_PULL = 1e-4
_MIXTURE_PULL = 20 * _PULL
_PARAMETERS_PER_COMPONENT = 3
#: The values of the shape a from which a component's start is chosen.
_TRIAL_SHAPES = np.geomspace(0.1, 1e6, 36)
#: For one, two and three components, the starts that are tried. Each cuts the probability into a band for each component.
_STARTING_CUTS = (
    [(0, 1)],
    [(0, 0.5, 1), (0, 0.85, 1)],
    [(0, 0.3, 0.7, 1), (0, 0.6, 0.95, 1)],
)


def _weights_and_shapes(parameters: Array) -> tuple[Array, Array, Array]:
    """The components' weights, their shapes a and their shapes b, from the optimiser's unbounded parameters.

    These are all the log weights, then all the logits of the means, then all the logs of a + b.
    """
    log_weights, logit_means, log_sizes = parameters.reshape(_PARAMETERS_PER_COMPONENT, -1)
    means = expit(logit_means.clip(-25, 25))
    sizes = np.exp(log_sizes.clip(-3, 25))
    a = np.maximum(means * sizes, _SMALLEST_SHAPE)
    b = np.maximum((1 - means) * sizes, _SMALLEST_SHAPE)
    # SciPy's softmax checks its input, which would take a third of the fit's time.
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), a, b


class _CdfFit:
    """The least-squares problem of passing a mixture's CDF through the constraints, and of meeting a stated mean."""

    def __init__(self, constraints: Sequence[Constraint], mean: float | None) -> None:
        self._low, self._high = constraints[0].value, constraints[-1].value
        self._mean = mean
        inner = constraints[1:-1]
        values = floats([constraint.value for constraint in inner])
        #: Each inner constraint's PD, on a scale from 0 at the lower bound to 1 at the upper.
        self._positions = (values - self._low) / (self._high - self._low)
        self._least = floats([constraint.least for constraint in inner])
        self._most = floats([constraint.most for constraint in inner])

    def misses(self, parameters: Array) -> Array:
        """How far the CDF lies outside each inner constraint; then, given a mean, the log of the fitted over the stated."""
        weights, a, b = _weights_and_shapes(parameters)
        cdf = betainc(a, b, self._positions[:, None]) @ weights
        cdf_misses = cdf - cdf.clip(self._least, self._most)
        if self._mean is None:
            return floats(cdf_misses)
        fitted_mean = self._low + (self._high - self._low) * (weights @ (a / (a + b)))
        return floats(np.r_[cdf_misses, np.log(fitted_mean / self._mean)])

    def solve(self, cuts: Array) -> Array:
        """The fitted parameters, from a start that has one component for each band of probability between `cuts`."""
        start = self._start(cuts)
        pull = _PULL if len(start) == _PARAMETERS_PER_COMPONENT else _MIXTURE_PULL

        def residuals(parameters: Array) -> Array:
            return np.concatenate([self.misses(parameters), pull * (parameters - start)])

        return floats(least_squares(residuals, start, method="lm", max_nfev=600).x)

    def _start(self, cuts: Array) -> Array:
        """Parameters to start from, in which each component weighs as much as its band of probability."""
        means, sizes = [], []
        for bottom, top in pairwise(cuts):
            a, b = self._shapes_for_band(bottom, top)
            sizes.append(a + b)
            means.append(a / (a + b))
        return floats(np.r_[np.log(np.diff(cuts)), logit(means), np.log(sizes)])

    def _shapes_for_band(self, bottom: float, top: float) -> tuple[float, float]:
        """The a and b of a Beta that passes through the middle of this band of probability, as wide as suits its points."""
        levels = (self._least + self._most) / 2
        middle_level = float(np.clip((bottom + top) / 2, levels.min(), levels.max()))
        middle_position = np.interp(middle_level, levels, self._positions)
        level_in_band = float(np.clip((middle_level - bottom) / (top - bottom), 0.02, 0.98))
        # For each trial a, the b that takes the CDF through that point.
        trial_b = np.nan_to_num(btdtrib(_TRIAL_SHAPES, level_in_band, middle_position), nan=1.0)
        trial_b = trial_b.clip(_SMALLEST_SHAPE, 1e10)

        # The component may spill a little into a neighbouring band.
        lowest_target = 0.03 if bottom > 0 else 0.0
        highest_target = 0.97 if top < 1 else 1.0
        targets = ((levels - bottom) / (top - bottom)).clip(lowest_target, highest_target)
        trial_cdfs = betainc(_TRIAL_SHAPES, trial_b, self._positions[:, None])
        squared_misses = ((trial_cdfs - targets[:, None]) ** 2).sum(axis=0)
        # Among trials that fit equally well, prefer an a near 3.
        best = np.argmin(squared_misses + 1e-5 * np.log(_TRIAL_SHAPES / 3) ** 2)
        return _TRIAL_SHAPES[best], trial_b[best]


def fit_betas(constraints: Sequence[Constraint], mean: float | None = None, most: int = 1) -> list[Component]:
    """The fewest components, up to `most`, that meet every constraint within half a percentage point.

    Where none do, the closest fit is returned. The constraints are sorted by value, and the first and last are the
    bounds. The components come in the order of their means.
    """
    fit = _CdfFit(constraints, mean)
    best_parameters = np.empty(0)
    best_squares = np.inf
    for starts in _STARTING_CUTS[:most]:
        for cuts in starts:
            parameters = fit.solve(floats(cuts))
            squares = float(np.sum(fit.misses(parameters) ** 2))
            if squares < _CLEARLY_BETTER * best_squares:
                best_parameters, best_squares = parameters, squares
        if np.abs(fit.misses(best_parameters)).max(initial=0) < _ACCEPTABLE_MISS:
            break
    components = [
        (float(weight), float(a), float(b))
        for weight, a, b in zip(*_weights_and_shapes(best_parameters), strict=True)
        if weight > _NEGLIGIBLE_WEIGHT
    ]
    # The ratio a / b rises with the mean.
    return sorted(components, key=lambda component: component[1] / component[2])
