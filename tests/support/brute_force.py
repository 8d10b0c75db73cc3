"""Slow, plain integration to check the engine against.

`path_likelihood` shares nothing with the engine. `posterior` has its own outer rule, a dense box; inside it the
binomial and correlated models use `path_likelihood`'s yearly integrals, and the autocorrelated model, for which
that would take hours, the engine's path integral with a finer rule.
"""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import betaln as log_beta
from scipy.special import expit, gammaln, log_expit, log_ndtr, logsumexp, ndtr, ndtri

from pdprior.engine.fitting.counts import Counts
from pdprior.engine.fitting.paths import PathIntegral

NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)


def log_binomial(r, n, u):
    return gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1) + r * log_ndtr(u) + (n - r) * log_ndtr(-u)


def bisect(is_right_of, low, high, steps):
    for _ in range(steps):
        middle = (low + high) / 2
        right = is_right_of(middle)
        low, high = np.where(right, middle, low), np.where(right, high, middle)
    return (low + high) / 2


def year_likelihood(r, n, centre, spread):
    """Gauss rules from the integrand's peak to where it has fallen by 1 and by 30, on each side."""

    def height(x):
        return log_binomial(r, n, centre + spread * x) - x**2 / 2

    def rising(x):
        u = centre + spread * x
        return (
            spread * (r * np.exp(-(u**2) / 2 - log_ndtr(u)) - (n - r) * np.exp(-(u**2) / 2 - log_ndtr(-u)))
            > x * 2.5066282746
        )

    reach = (np.abs(centre) + 8) / spread
    peak = bisect(rising, -reach, reach, 44)
    top, total = height(peak), 0
    for side in (-1, 1):
        start = peak
        for drop in (1, 30):
            length = bisect(
                lambda d, s=side, k=drop: height(peak + s * np.exp(d)) > top - k, -16 + 0 * peak, 2.1 + 0 * peak, 9
            )
            stop = peak + side * np.exp(length)
            x = start + (stop - start) * (NODES[:, None] + 1) / 2
            total = total + np.abs(stop - start) / 2 * (WEIGHTS @ np.exp(height(x) - top))
            start = stop
    return top + np.log(total / np.sqrt(2 * np.pi))


def path_likelihood(history, centre, spread, tau, size=700):
    """A forward filter with full transition matrices, on grids that zoom in on each year's smoothed factor."""
    n, r, lags = np.array(history.obligors), np.array(history.defaults), tau ** np.diff(history.years)
    observed = (ndtri((r + 0.5) / (n + 1)) - centre) / spread
    low, high = np.minimum(observed, 0).min() - 9 + 0 * observed, np.maximum(observed, 0).max() + 9 + 0 * observed

    def transition(t, grids, widen):
        sd = max(np.sqrt(1 - lags[t] ** 2), widen * max(np.ptp(grids[t]), np.ptp(grids[t + 1])) / len(grids[t]))
        return -0.5 * ((grids[t + 1] - lags[t] * grids[t][:, None]) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))

    for final in [False] * 5 + [True]:
        grids = np.linspace(low, high, size if final else 90).T
        steps = grids[:, 1] - grids[:, 0]
        seen = log_binomial(r[:, None], n[:, None], centre + spread * grids) + np.log(steps)[:, None]
        forward = [seen[0] - grids[0] ** 2 / 2 - np.log(2 * np.pi) / 2]
        for t in range(len(n) - 1):
            forward.append(logsumexp(forward[-1][:, None] + transition(t, grids, not final), axis=0) + seen[t + 1])
        if final:
            return logsumexp(forward[-1])
        backward = 0
        for t in reversed(range(len(n))):
            smoothed = forward[t] + backward
            kept = grids[t][smoothed > smoothed.max() - 25]
            low[t], high[t] = kept[0] - 2 * steps[t], kept[-1] + 2 * steps[t]
            if t:
                backward = logsumexp(transition(t - 1, grids, True) + seen[t] + backward, axis=1)


def _log_likelihood(history, model, probit, rho, tau, level):
    if model.follows_basel:
        rho = 0.24 - 0.12 * (1 - np.exp(-50 * ndtr(probit)))
    probit, rho, tau = np.broadcast_arrays(probit[None, None], rho if model.fixed_rho is None else model.fixed_rho, tau)
    spread = np.sqrt(rho / (1 - rho) / (1 - tau**2 if model.factor.name == "unit-innovation" else 1)).ravel()
    centre = (probit / np.sqrt(1 - rho)).ravel()
    if model.has_tau:
        counts = Counts.of(history)
        blocks = np.array_split(np.arange(centre.size), 1 + centre.size * len(counts) // 100_000)
        values = []
        for block in blocks:
            integral = PathIntegral(counts, centre[block], spread[block], tau.ravel()[block])
            coarse, fine = integral.log_likelihood(level - 1), integral.log_likelihood(level)
            # In the box's far corners no rule converges, and its noise must not pass for a peak.
            values.append(np.where(np.abs(fine - coarse) > 1, np.minimum(fine, coarse) - np.abs(fine - coarse), fine))
        return np.concatenate(values).reshape(probit.shape) + counts.log_coefficient
    pairs, repeats = np.unique([history.defaults, history.obligors], axis=1, return_counts=True)
    return (repeats @ [year_likelihood(r, n, centre, spread) for r, n in pairs.T]).reshape(probit.shape)


def _on_box(prior, history, model, box, sizes, level):
    """Log mass by correlation, persistence and PD, with the values along each axis."""
    z, s, t = (np.linspace(*ends, size) for ends, size in zip(box, sizes, strict=True))
    rho, tau, weights = np.zeros(1), np.zeros(1), np.zeros((1, 1))
    if model.rho_prior:
        (a, b), logit = model.rho_prior, 2 * np.sinh(s) - 2
        rho = expit(logit)
        density = a * log_expit(logit) + b * log_expit(-logit) - log_beta(a, b)
        weights = weights + (density + np.log(2 * np.cosh(s) * (s[1] - s[0])))[:, None]
    if model.has_tau:
        tau = np.tanh(np.sinh(t))
        weights = weights + np.log(np.cosh(t) * (t[1] - t[0]) / 2 / np.cosh(np.sinh(t)) ** 2)
    low, high = np.clip(ndtr(z[[0, -1]]), *prior.support())
    low = prior.support()[0] if z[0] <= -9 else low
    # Where the factor explains nothing, the likelihood is a spike at the pooled rate.
    pooled = ndtri((history.total_defaults + 0.5) / (history.total_obligors + 1)) * np.sqrt(1 - (model.fixed_rho or 0))
    spike = pooled + np.outer([-1, 1], np.geomspace(1e-5, 0.1, 14)).ravel()
    edges = np.unique(
        np.r_[low, high, ndtr(np.r_[np.linspace(z[0], z[-1], 2 * len(z)), spike]), prior._edges].clip(low, high)
    )
    pd = (edges[:-1, None] + np.diff(edges)[:, None] * (np.polynomial.legendre.leggauss(8)[0] + 1) / 2).ravel()
    probit = ndtri(pd).clip(z[0], z[-1])
    if model.name == "binomial":
        values = sum(log_binomial(r, n, probit) for r, n in zip(history.defaults, history.obligors, strict=True))[
            None, None
        ]
    else:
        coarse = _log_likelihood(history, model, z, rho[:, None, None], tau[:, None], level)
        values, cubic = (make_interp_spline(z, coarse, k=k, axis=2)(probit) for k in (5, 3))
        # In the box's far corners the log-likelihood is about -1e12, and a spline's ripple could pass for a peak.
        values -= np.where(np.abs(values - cubic) > 3, 30 * np.abs(values - cubic), 0)
        values = np.minimum(values, 0)
    log_mass = values + weights[..., None] + prior._log_weights(edges[:-1], edges[1:]).ravel()
    return log_mass, {"rho": rho, "tau": tau, "pd": pd}, (probit, s, t)


def _summary(log_mass, values):
    mass = np.exp(log_mass - log_mass.max())
    found = {"log_evidence": log_mass.max() + np.log(mass.sum())}
    for axis, (name, x) in enumerate(values.items()):
        if len(x) > 1:
            marginal = mass.sum(axis=tuple({0, 1, 2} - {axis})) / mass.sum()
            found[name] = marginal @ x, np.sqrt(marginal @ (x - marginal @ x) ** 2)
    return found


def posterior(prior, history, model, level=2, density=1):
    """The figures on a dense box, and on one of 0.7 times as many nodes each way to show its own error."""
    box = np.array([np.clip(ndtri(prior.support()), -9, 8), (-3.4, 2.4), (-3.3, 3.3)])
    both = bool(model.rho_prior) and model.has_tau
    for _ in range(12):
        sizes = (20, 20, 22) if both else (60, 60, 120)
        log_mass, _, axes = _on_box(prior, history, model, box, sizes, min(level, 2))
        widths = np.ptp(box, axis=1)
        for index, (axis, size) in enumerate(zip((2, 0, 1), sizes, strict=True)):
            profile = log_mass.max(axis=tuple({0, 1, 2} - {axis}))
            # A narrow peak shows only once the PD's range is narrow, so the other axes wait for that.
            if len(profile) > 1 and (index == 0 or np.ptp(box[0]) > 0.75 * widths[0]):
                kept, margin = axes[index][profile > profile.max() - 26], 1.5 * widths[index] / size
                box[index] = max(box[index, 0], kept.min() - margin), min(box[index, 1], kept.max() + margin)
        if np.all(np.ptp(box, axis=1) > 0.75 * widths):
            break
    dense = np.array((34, 48, 52) if both else (70, 110, 110)) * density
    return [
        _summary(*_on_box(prior, history, model, box, (dense * share).astype(int), level)[:2]) for share in (1, 0.7)
    ]


def difference(figures, truth):
    """The largest error, measured as `numerical_error` is."""
    errors = [abs(figures["log_evidence"] - truth["log_evidence"])]
    for name in truth.keys() - {"log_evidence"}:
        errors += [abs(figures[name][0] - truth[name][0]) / truth[name][1], abs(figures[name][1] / truth[name][1] - 1)]
    return max(errors)


def compare(result):
    """The engine's error, and the brute force's own."""
    level = min(int(np.max(list(result._surface.layout.levels.values()))) + 1, 9)
    dense, coarser = posterior(result.prior, result.history, result.specification, level)
    if difference(coarser, dense) > 1e-3 and len(result.history.obligors) <= 30:
        dense, coarser = posterior(result.prior, result.history, result.specification, level, density=2)
    ours = {name: (d.mean(), d.std()) for name in ("pd", "rho", "tau") if (d := getattr(result, name))}
    return difference({**ours, "log_evidence": result.log_evidence}, dense), difference(coarser, dense)
