"""One grade's posterior by Monte Carlo, for the cases that are beyond brute force.

A particle filter gives an unbiased estimate of the likelihood at each draw of (θ, ρ, τ), and shares no code with the
engine's path integral. The draws come from the engine's fit and from the prior. That choice only sets their efficiency.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from support.brute_force import log_binomial

PARTICLES, BATCH, FROM_PRIOR = 48, 500, 0.15


def _without_defaults(random, n, mean, sd):
    """No default means that the least of n normals exceeds the year's probit, so draw that first (Geweke, 1991)."""
    least = ndtri(-np.expm1(np.log(random.random(mean.shape)) / n))
    weight = np.maximum(ndtr((least - mean) / sd), 1e-280)
    return mean + sd * ndtri(weight * (1 - random.random(mean.shape))).clip(max=9), np.log(weight)


def _blindly(random, r, n, mean, sd):
    probit = mean + sd * random.standard_normal(mean.shape)
    return probit, log_binomial(r, n, probit)


def _guided(random, r, n, mean, sd):
    """Towards the observed rate, except for one particle in eight."""
    rate = r / n if r < n else 1 - 0.5 / n
    seen = ndtri(rate)
    precision = 0.8 * n * np.exp(-(seen**2)) / (2 * np.pi * rate * (1 - rate))
    width = (sd**-2 + precision) ** -0.5
    middle, is_blind = mean + width**2 * precision * (seen - mean), np.arange(PARTICLES) % 8 == 0
    shock = random.standard_normal(mean.shape)
    probit = np.where(is_blind, mean + sd * shock, middle + width * shock)
    guide_over_blind = (((probit - mean) / sd) ** 2 - ((probit - middle) / width) ** 2) / 2 + np.log(sd / width)
    return probit, log_binomial(r, n, probit) - np.logaddexp(np.log(1 / 8), np.log(7 / 8) + guide_over_blind)


def log_likelihood(random, history, centre, spread, tau):
    """Parameters are columns. Particles are resampled each year, then shuffled."""
    probit, total, rows = np.zeros((len(centre), PARTICLES)), 0, np.arange(len(centre))[:, None]
    for gap, n, r in zip(
        np.diff(history.years, prepend=history.years[0]), history.obligors, history.defaults, strict=True
    ):
        carry = tau**gap * bool(gap)
        mean, sd = centre + carry * (probit - centre), spread * np.sqrt((1 - carry) * (1 + carry))
        if r:
            probit, weights = _guided(random, r, n, mean, sd)
        else:
            weights, is_wide = np.empty_like(probit), sd[:, 0] > 0.6
            probit[is_wide], weights[is_wide] = _without_defaults(random, n, mean[is_wide], sd[is_wide])
            probit[~is_wide], weights[~is_wide] = _blindly(random, r, n, mean[~is_wide], sd[~is_wide])
        top = weights.max(axis=1, keepdims=True)
        running = np.cumsum(np.exp(weights - top), axis=1)
        total += top[:, 0] + np.log(running[:, -1] / PARTICLES)
        evenly = (random.permutation(PARTICLES) + random.random(rows.shape)) / PARTICLES
        picked = np.searchsorted((running / running[:, -1:] + rows).ravel(), evenly + rows)
        probit = probit.ravel()[picked.clip(rows * PARTICLES, (rows + 1) * PARTICLES - 1)]
    return total


def _stretch(lattice, places, node):
    axis = lattice.axes[0]
    return np.sqrt((1 - axis.value(places)) / (1 - lattice.values[node, 0])) if axis else 1.0


def _draws(random, fit, count):
    """PDs, correlations and persistences, with the log of their prior over their proposal density."""
    surface, prior, model = fit._surface, fit.prior, fit.specification
    lattice, edges = surface.layout.lattice, surface.edges
    weighed = surface.mass * surface.leverage * (1 + (surface.node_scores() ** 2).sum(axis=1) / 2)[:, None]
    weighed = weighed / weighed.sum() + surface.mass
    chances = weighed.reshape(len(lattice), len(edges) - 1, -1).sum(axis=2) ** 0.9
    chances /= chances.sum()
    node, panel = np.unravel_index(random.choice(chances.size, count, p=chances.ravel()), chances.shape)
    pd = random.uniform(edges[panel], edges[panel + 1])
    places = lattice.coordinates[node] + lattice.steps * random.uniform(-0.5, 0.5, (count, 2))
    # Large books pin μ, so the PD follows ρ along that ridge as ρ moves off its node.
    stretch = _stretch(lattice, places[:, 0], node)
    pd, blind = ndtr(ndtri(pd) * stretch), random.random(count) < FROM_PRIOR
    pd[blind] = prior.ppf(random.random(blind.sum()))
    values, log_prior, indices = np.zeros((count, 2)), prior.logpdf(pd), np.zeros((count, 2), dtype=int)
    for i in lattice.free:
        axis = lattice.axes[i]
        places[blind, i] = axis.coordinate(axis.low + (1 - axis.low) * random.beta(axis.a, axis.b, blind.sum()))
        values[:, i], indices[:, i] = axis.value(places[:, i]), np.round(places[:, i] / lattice.steps[i])
        log_prior += axis.log_prior(places[:, i])
    rows = {tuple(index): row for row, index in enumerate(lattice.indices.tolist())}
    node = np.array([rows.get(tuple(index), -1) for index in indices.tolist()])
    probit, stretch = ndtri(pd).clip(-30, 30), _stretch(lattice, places[:, 0], node)
    panel = np.searchsorted(edges, ndtr(probit / stretch)) - 1
    is_reached, panel = (node >= 0) & (panel >= 0) & (panel < len(edges) - 1), panel.clip(0, len(edges) - 2)
    density = is_reached * chances[node, panel] / np.diff(edges)[panel] / lattice.steps[lattice.free].prod()
    density *= np.exp(probit**2 * (1 - stretch**-2) / 2) / stretch
    log_prior = log_prior.clip(-1e4, 600)
    log_ratio = -np.logaddexp(np.log(FROM_PRIOR), np.log((1 - FROM_PRIOR) * density + 1e-300) - log_prior)
    basel = 0.24 - 0.12 * (1 - np.exp(-50 * pd))
    return pd, values[:, 0] if model.rho_prior else 0 * pd + (model.fixed_rho or basel), values[:, 1], log_ratio


def compare(fit, count, seed=0):
    """For the log evidence and each mean and SD: the fit's error as `numerical_error` measures it, and its own SE."""
    random, model = np.random.default_rng(seed), fit.specification
    pd, rho, tau, log_weights = _draws(random, fit, count)
    centre = ndtri(pd).clip(-9.5, 8.3) / np.sqrt(1 - rho)
    spread = np.sqrt(rho / (1 - rho) / ((1 - tau) * (1 + tau) if model.factor.name == "unit-innovation" else 1))
    for rows in (slice(start, start + BATCH) for start in range(0, count, BATCH)):
        log_weights[rows] += log_likelihood(random, fit.history, *(x[rows, None] for x in (centre, spread, tau)))
    weights = np.exp(log_weights - log_weights.max())
    log_evidence, weights = log_weights.max() + np.log(weights.mean()), weights / weights.sum()
    found = {"log evidence": (fit.log_evidence - log_evidence, np.linalg.norm(weights - 1 / count))}
    for name, x in (("pd", pd), ("rho", rho), ("tau", tau)):
        if ours := getattr(fit, name):
            mean = weights @ x
            sd = np.sqrt(weights @ (x - mean) ** 2)
            scores = (x - mean) / sd
            found[f"{name} mean"] = (ours.mean() - mean) / sd, np.linalg.norm(weights * scores)
            found[f"{name} SD"] = ours.std() / sd - 1, np.linalg.norm(weights * (scores**2 - 1)) / 2
    return found
