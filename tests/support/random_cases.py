"""Seeded, simulated cases over the engine's whole range."""

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior import History, maxent_prior
from pdprior.engine.model import MODEL_NAMES, NEAR_BASEL, WEAK, Model
from pdprior.engine.priors.beta import Beta
from pdprior.engine.priors.pools import LogPool, Mixture, contaminate


def random_prior(random, median):
    def steps(middle, low):
        quantiles = {0: low * middle, 0.25: 0.6 * middle, 0.5: middle, 0.75: 1.5 * middle, 0.95: 2.5 * middle}
        return maxent_prior({**quantiles, 1: min(middle * random.uniform(3, 30), 1)}, random.choice([0, 0.3]) * middle)

    def beta(middle, shape):
        return Beta(shape, shape * (1 - middle) / middle)

    makers = {
        "steps": lambda: steps(median, 0.05),
        "steps from 0": lambda: steps(median, 0),
        "beta": lambda: beta(median, random.choice([0.5, 2, 30])),
        "bounded beta": lambda: Beta(random.choice([0.7, 2]), 6, median / 10, min(6 * median, 1)),
        "contaminated": lambda: contaminate(steps(median, 0.05), random.choice([0.01, 0.3])),
        "two peaks": lambda: Mixture([beta(median / 5, 25), beta(2 * median, 25)], [0.6, 0.4]),
        "log pool": lambda: LogPool([steps(median, 0), steps(median / 2, 0.05)]),
    }
    kind = str(random.choice(list(makers)))
    return kind, makers[kind]()


def simulate_defaults(random, obligors, years, pd, rho, tau, innovation=False):
    factor = [random.standard_normal()]
    for gap in np.diff(years):
        factor.append(tau**gap * factor[-1] + np.sqrt(1 - tau ** (2 * gap)) * random.standard_normal())
    scale = (1 - tau**2) ** -0.5 if innovation else 1
    return random.binomial(obligors, ndtr((ndtri(pd) - np.sqrt(rho) * scale * np.array(factor)) / np.sqrt(1 - rho)))


def random_case(seed, most_years=200):
    """A description, a prior, a history and a model. The models take turns by seed."""
    random = np.random.default_rng(seed)
    count = int(np.exp(random.uniform(0, np.log(most_years + 1))))
    years = np.cumsum(np.where(random.random(count) < random.choice([0, 0.3]), random.integers(2, 5, count), 1))
    size = 10 ** random.uniform(0, 7)
    obligors = np.maximum(size * random.uniform(0.5, 1, count), 1).astype(int)
    median = 10 ** random.uniform(-3.7, -0.7)
    kind, prior = random_prior(random, median)
    story = str(random.choice(["usual", "far", "no defaults", "all default"], p=[0.5, 0.26, 0.16, 0.08]))
    pd = min(median * 10 ** (random.uniform(-2, 2) if story == "far" else random.normal(0, 0.2)), 0.7)
    rho = random.choice([1e-5, 0.02, 0.12, 0.3])
    tau = random.choice([0, 0.6, -0.5, 0.995, -0.99])
    defaults = simulate_defaults(random, obligors, years, pd, rho, tau) * (story != "no defaults")
    if story == "all default":
        worst = random.integers(count)
        defaults[worst] = obligors[worst]
    choice = str(random.choice(["basel", "0.12", "0.0001", NEAR_BASEL, WEAK, WEAK]))
    model = Model.parse(
        MODEL_NAMES[seed % 3], choice, str(random.choice(["unit-variance", "unit-innovation"], p=[0.7, 0.3]))
    )
    description = f"{seed}: {model.name}, {choice}, {model.factor.name}; {count} years of {size:.0f}, {story}; {kind}"
    return description, prior, History(obligors, defaults, years), model
