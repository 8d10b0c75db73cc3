"""Priors made of other priors: linear and logarithmic pools, and contamination."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.priors.beta import Beta
from pdprior.engine.quadrature import ORDER, Array, floats, log_sum_exp, merge_edges, subdivide
from pdprior.engine.rates import Normals, ProbitMixture

#: A logarithmic pool halves its panels until no node holds more than this share of the probability.
_HEAVIEST_NODE = 0.02
_MOST_HALVINGS = 30


def _parts_with_weight(
    parts: Sequence[Distribution], weights: Sequence[float] | None
) -> tuple[list[Distribution], Array]:
    """The parts that have any weight, and their weights scaled to sum to 1. None gives equal weights."""
    given = np.ones(len(parts)) if weights is None else floats(weights)
    if given.shape != (len(parts),) or not np.all(np.isfinite(given) & (given >= 0)) or not given.sum() > 0:
        raise InputError("A pool needs one weight for each prior, none below 0 and at least one above 0.")
    kept_parts = [part for part, weight in zip(parts, given, strict=True) if weight > 0]
    return kept_parts, given[given > 0] / given.sum()


class Mixture(Distribution):
    """The weighted average of densities: a linear pool. Without weights, the parts weigh equally."""

    def __init__(self, parts: Sequence[Distribution], weights: Sequence[float] | None = None) -> None:
        self.parts, self.weights = _parts_with_weight(parts, weights)
        edges = np.concatenate([part._edges for part in self.parts])
        self._edges = merge_edges(edges.min(), edges.max(), edges)

    def _logpdf(self, x: Array) -> Array:
        terms = [np.log(weight) + part.logpdf(x) for part, weight in zip(self.parts, self.weights, strict=True)]
        return log_sum_exp(floats(terms), axis=0)

    def _log_weights(self, left: Array, right: Array) -> Array:
        terms = np.full((len(self.parts), len(left), ORDER), -np.inf)
        middle = (left + right) / 2
        for term, part, weight in zip(terms, self.parts, self.weights, strict=True):
            low, high = part.support()
            inside = (middle >= low) & (middle <= high) & (right > low) & (left < high)
            part_log_weights = part._log_weights(left[inside].clip(min=low), right[inside].clip(max=high))
            term[inside] = np.log(weight) + part_log_weights
        return log_sum_exp(terms, axis=0)

    def _cdf(self, x: Array) -> Array:
        return floats(self.weights @ floats([part.cdf(x) for part in self.parts]))


class LogPool(Distribution):
    """The weighted geometric mean of densities, which lives only where all of them do. By default they weigh equally."""

    def __init__(self, parts: Sequence[Distribution], weights: Sequence[float] | None = None) -> None:
        self.parts, self.weights = _parts_with_weight(parts, weights)
        low = max(part.support()[0] for part in self.parts)
        high = min(part.support()[1] for part in self.parts)
        # The density is not normalised until its total is known.
        self._log_total = 0.0
        log_total = -np.inf
        if low < high:
            self._edges, log_total = self._edges_and_log_total(low, high)
        if log_total == -np.inf:
            raise InputError(
                "There is no PD that every expert thinks possible, so a logarithmic pool does not exist. "
                "Use the linear pool, or ask the experts to revisit their bounds."
            )
        self._log_total = log_total

    def _edges_and_log_total(self, low: float, high: float) -> tuple[Array, float]:
        """Edges from `low` to `high` that are fine enough to integrate the density, and the log of its integral."""
        # A fractional power of a density that falls to 0 is not smooth there.
        from_bound = (high - low) / 4.0 ** np.arange(1, 16)
        edges = merge_edges(low, high, low + from_bound, high - from_bound, *(part._edges for part in self.parts))
        # Between two sharp priors that disagree, the pool's mass lies where neither has fine panels.
        for _ in range(_MOST_HALVINGS):
            log_weights = self._log_weights(edges[:-1], edges[1:])
            log_total = float(log_sum_exp(log_weights))
            is_heavy = log_weights.max(axis=1) > log_total + np.log(_HEAVIEST_NODE)
            if not is_heavy.any():
                break
            is_near_heavy = np.convolve(is_heavy, np.ones(3), "same") > 0
            edges = subdivide(edges, 2, is_near_heavy)
        return edges, log_total

    def _logpdf(self, x: Array) -> Array:
        terms = [weight * part._logpdf(x) for part, weight in zip(self.parts, self.weights, strict=True)]
        return floats(np.sum(terms, axis=0) - self._log_total)


class Contaminated(Mixture):
    """An expert's prior, with a share of the probability given to a wide distribution."""

    def __init__(self, expert: Distribution, wide: Distribution, share: float) -> None:
        super().__init__([expert, wide], [1 - share, share])
        self.expert = expert


def contaminate(prior: Distribution, share: float) -> Distribution:
    """Give this share of the probability to Uniform(0, 1), so that enough data can overrule the prior's bounds.

    Parameters
    ----------
    prior : Distribution
        The prior of a PD, such as one from `maxent_prior` or `beta_prior`. It keeps 1 − `share` of the probability.
    share : float
        The probability that is spread evenly over all PDs, as a fraction from 0 to 1. A usual choice is 0.01.

    Returns
    -------
    Distribution
        The mixture of the two, or `prior` itself if `share` is 0.

    Raises
    ------
    InputError
        If `share` is not between 0 and 1.

    Examples
    --------
    >>> import pdprior
    >>> contaminate(pdprior.beta_prior(2, 8, 0, 0.05), 0.01).support()
    (0.0, 1.0)
    """
    if not 0 <= share <= 1:
        raise InputError(f"Contamination is a share between 0 and 1; got {share:g}. A usual choice is 0.01.")
    if not share:
        return prior
    return Contaminated(prior, Beta(1, 1), share)


def contaminate_nearby(prior: Distribution, share: float) -> Distribution:
    """Give this share of the probability to a PD whose probit is normal, with an SD of 1 about that of the prior's median."""
    if not share:
        return prior
    median_probit = floats([ndtri(prior.median())]).clip(-8, 7)
    nearby = ProbitMixture(Normals(np.ones(1), median_probit, np.ones(1)))
    return Contaminated(prior, nearby, share)


def uncontaminated(prior: Distribution) -> Distribution:
    """The expert's own prior, under any layers of contamination. A prior that has none is returned as it is."""
    while isinstance(prior, Contaminated):
        prior = prior.expert
    return prior
