"""The distribution of the mean of N yearly default rates, which the likelihood of a total without years needs.

A total of r defaults among n obligor-years is binomial given that mean rate. The probit of the mean rate is written as
a monotone function of one standard normal factor x, so that both fits integrate over x as over a single year:

    u = centre − spread × (x − skew × h(x)),        h(x) = 9 (√(1 + x² / 9) − 1)

A low x is a bad period. The term in h is quadratic near 0 and linear in the tails; without it, the few bad years that
dominate a low-default total would be misrepresented. The coefficients are fitted to the quantiles of quasi-random paths
on a Chebyshev grid of the PD, ρ and τ, once for each N, and interpolated. docs/numerics.md, "A total without years".
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri

from pdprior.engine.model import Model
from pdprior.engine.quadrature import Array, floats, sobol_points
from pdprior.engine.stopping import stop_if_unwanted

#: h(x) turns from quadratic to linear around this |x|, which is also the limit of its slope.
_TAIL_START = 3.0
#: The bound on `skew` keeps u strictly monotone in x.
_MAX_SKEW = 0.9 / _TAIL_START
#: The grid's first coordinate is tanh(z / `_PROBIT_SCALE`), for the probit z of the long-run rate.
_PROBIT_SCALE = 2.5
_PROBIT_NODE_COUNT, _LOADING_NODE_COUNT, _TAU_NODE_COUNT = 12, 10, 13
#: The number of simulated paths is the largest power of two within these bounds whose cost is under `_MAX_RATE_COUNT`.
_MIN_PATH_COUNT, _MAX_PATH_COUNT = 1024, 16_384
_MAX_RATE_COUNT = 20_000_000
#: The number of parameter values that are interpolated at once, which bounds the memory.
_CHUNK_SIZE = 8192
#: A path's dispersion weights its bad years exponentially, as a default rate does, at this rate per SD. It is tuned.
_DISPERSION_TILT = 1.2
#: The sign change of each tabulated coefficient when defaults and survivors are exchanged, which negates z.
_MIRROR_SIGNS = (-1, 1, -1, -1, -1, 1, -1, 1, -1, 1)


def _compute_skew_term(factor: Array) -> Array:
    """Return h(`factor`)."""
    return floats(_TAIL_START * (np.hypot(_TAIL_START, factor) - _TAIL_START))


class TotalRate(NamedTuple):
    """The coefficients of the mean rate's probit as a function of the factor x. The first four have one shape."""

    centre: Array
    spread: Array
    skew: Array
    #: How far x leans from the years' mean factor towards their dispersion, which matters more at a lower PD. The
    #: factors of two grades have the cosine of their angles' difference as their correlation.
    angle: Array
    #: The coefficients of 1, −x and h(x) in the mean, and then in the SD, of the last year's factor given x.
    #: They lie along one more axis, of length 6, at the end.
    last_year_coefficients: Array

    def compute_probit(self, factor: Array) -> Array:
        """Return u at `factor`, which is broadcast against the coefficients."""
        return floats(self.centre - self.spread * (factor - self.skew * _compute_skew_term(factor)))

    def compute_slope(self, factor: Array) -> Array:
        """Return du/dx at `factor`. It is negative."""
        return floats(-self.spread * (1 - self.skew * _TAIL_START * factor / np.hypot(_TAIL_START, factor)))

    def compute_last_year_moments(self, factor: Array) -> tuple[Array, Array]:
        """Return the mean and SD of the last year's factor, given that x is `factor`."""
        skew_term = _compute_skew_term(factor)
        mean, sd = (
            terms[..., 0] - terms[..., 1] * factor + terms[..., 2] * skew_term
            for terms in np.split(self.last_year_coefficients, 2, axis=-1)
        )
        return mean, np.abs(sd)


def _draw_normals(year_count: int, path_count: int) -> Array:
    """Return antithetic Sobol normals, as (paths, years), whose sample covariance is exactly the identity."""
    half = floats(ndtri(sobol_points(year_count, 0)(path_count // 2)))
    whitened = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.concatenate([whitened, -whitened])


def _build_paths(normals: Array, tau: float) -> Array:
    """Return AR(1) paths of unit variance and persistence `tau`, as (paths, years), from independent `normals`."""
    paths = normals.copy()
    for year in range(1, paths.shape[1]):
        paths[:, year] = tau * paths[:, year - 1] + np.sqrt(1 - tau**2) * normals[:, year]
    return paths


def _summarise_paths(paths: Array, scores: Array) -> Array:
    """Return the normal scores of each path's mean and of its negated dispersion, as (paths, 2). `scores` are sorted."""
    deviations = paths - paths.mean(axis=1, keepdims=True)
    dispersion = np.exp(-_DISPERSION_TILT * deviations / deviations.std()).mean(axis=1)
    statistics = np.column_stack([paths.mean(axis=1), -dispersion])
    return floats(scores[statistics.argsort(axis=0).argsort(axis=0)])


def _fit_coefficients(
    probit: float, loading: float, paths: Array, summaries: Array, basis: Array, projection: Array
) -> Array:
    """Return the standardised offset, log spread, skew, angle and six last-year coefficients at a PD `probit` and √ρ `loading`.

    `basis` holds 1, −x and h(x) at evenly spaced quantiles of x, as (paths, 3), and `projection` is its pseudoinverse.
    """
    centre, spread = floats([probit, loading]) / np.sqrt(1 - loading**2)
    yearly_probits = centre - spread * paths
    # Clipping replaces the infinite probit of a mean rate that underflows to 0 or rounds to 1.
    probits = ndtri(ndtr(yearly_probits).mean(axis=1)).clip(yearly_probits.min(axis=1), yearly_probits.max(axis=1))
    worst_first = np.argsort(-probits)
    offset, scale, curvature = projection @ (probits[worst_first] - centre) / spread
    along_mean, along_dispersion = -basis[:, 1] @ summaries[worst_first]
    angle = np.arctan2(along_dispersion, along_mean)
    last_factors = paths[worst_first, -1]
    mean_terms = projection @ last_factors
    residuals = last_factors - basis @ mean_terms
    sd_terms = projection @ np.abs(residuals)
    sd_terms *= np.linalg.norm(residuals) / np.linalg.norm(basis @ sd_terms)
    return floats([offset, np.log(scale), curvature / scale, angle, *mean_terms, *sd_terms])


@lru_cache(maxsize=32)
def _build_table(year_count: int, fixed_tau: float | None) -> Array:
    """Return the Chebyshev series of `_fit_coefficients`, as (PD, √ρ, τ, coefficients). A `fixed_tau` has one term along τ."""
    tau_node_count = _TAU_NODE_COUNT if fixed_tau is None else 1
    axes = [chebyshev.chebpts1(size) for size in (_PROBIT_NODE_COUNT, _LOADING_NODE_COUNT, tau_node_count)]
    taus = np.sin(np.pi / 2 * axes[2]) if fixed_tau is None else floats([fixed_tau])
    half_count = _PROBIT_NODE_COUNT // 2
    affordable_count = _MAX_RATE_COUNT / (half_count * _LOADING_NODE_COUNT * tau_node_count * year_count)
    path_count = 2 ** int(np.log2(np.clip(affordable_count, _MIN_PATH_COUNT, _MAX_PATH_COUNT)))
    normals = _draw_normals(year_count, path_count)
    scores = floats(ndtri((np.arange(path_count) + 0.5) / path_count))
    basis = np.column_stack([np.ones(path_count), -scores, _compute_skew_term(scores)])
    projection = np.linalg.pinv(basis)

    table = np.empty((_PROBIT_NODE_COUNT, _LOADING_NODE_COUNT, tau_node_count, len(_MIRROR_SIGNS)))
    for tau_index, tau in enumerate(taus):
        stop_if_unwanted()
        paths = _build_paths(normals, tau)
        summaries = _summarise_paths(paths, scores)
        for probit_index, loading_index in np.ndindex(half_count, _LOADING_NODE_COUNT):
            probit = _PROBIT_SCALE * float(np.arctanh(axes[0][probit_index]))
            loading = (float(axes[1][loading_index]) + 1) / 2
            table[probit_index, loading_index, tau_index] = _fit_coefficients(
                probit, loading, paths, summaries, basis, projection
            )
    table[half_count:] = table[half_count - 1 :: -1] * _MIRROR_SIGNS
    to_series = [np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1)) for nodes in axes]
    return floats(np.einsum("ai,bj,ck,ijkm->abcm", *to_series, table, optimize=True))


def _evaluate_table(table: Array, coordinates: Array) -> Array:
    """Return the series of `table` at `coordinates`, which are (3, points) within [−1, 1], as (points, coefficients)."""
    along_probit, along_loading, along_tau = (
        chebyshev.chebvander(values, size - 1) for values, size in zip(coordinates, table.shape[:3], strict=True)
    )
    products = (along_probit[:, :, None] * along_loading[:, None]).reshape(len(along_probit), -1)
    by_tau_term = (products @ table.reshape(products.shape[1], -1)).reshape(len(products), *table.shape[2:])
    return floats(np.einsum("pc,pcm->pm", along_tau, by_tau_term))


def compute_total_rate(model: Model, centre: Array, spread: Array, tau: Array) -> TotalRate:
    """Return the distribution of the mean rate over `model.year_count` years.

    `centre`, `spread` and `tau` are the yearly probit's μ, σ and persistence, and are broadcast together.
    """
    table = _build_table(model.year_count or 1, None if model.estimates_tau else model.fixed_tau or 0.0)
    centre, spread, tau = np.broadcast_arrays(centre, spread, tau)
    total_sd = np.sqrt(1 + spread**2)
    coordinates = floats(
        [np.tanh(centre / total_sd / _PROBIT_SCALE), 2 * spread / total_sd - 1, 2 / np.pi * np.arcsin(tau)]
    ).reshape(3, -1)
    chunks = np.array_split(coordinates, 1 + centre.size // _CHUNK_SIZE, axis=1)
    values = np.concatenate([_evaluate_table(table, chunk) for chunk in chunks])
    offset, log_scale, skew, angle = values[:, :4].T.reshape(4, *centre.shape)
    last_year_coefficients = values[:, 4:].reshape(*centre.shape, 6)
    # The bound is applied smoothly, since the fits interpolate the likelihood by polynomials.
    bounded_skew = skew / (1 + (skew / _MAX_SKEW) ** 8) ** (1 / 8)
    return TotalRate(centre + spread * offset, spread * np.exp(log_scale), bounded_skew, angle, last_year_coefficients)
