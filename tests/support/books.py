"""Simulated books whose true PDs are known, with a calibrated, an overconfident or a biased expert."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

import pdprior
from pdprior.engine.cycle import CycleIndex
from pdprior.engine.model import Model
from pdprior.engine.posterior import Posterior
from pdprior.engine.review.conflict import is_overruled
from pdprior.engine.review.link import unrelated_notices
from pdprior.engine.scale.joint import rough_fit
from pdprior.engine.scale.orders import joint_prior
from pdprior.sessions.document import DEFAULT_SETTINGS
from support.oracle import yearly_rate

#: An expert's quantiles, as distances from the probit of their median.
OFFSETS = {0: -0.9, 0.25: -0.2, 0.5: 0, 0.75: 0.2, 0.95: 0.5, 1: 1}


@dataclass(frozen=True)
class Book:
    #: The expert's medians for the best and the worst grade.
    medians: tuple[float, float]
    obligors: int
    years: int
    rho: float
    wrong_rho: str

    def priors(self, grades, width=1.0):
        return ladder(*self.medians, grades, width)


BOOKS = {
    "Low-default": Book((0.0002, 0.01), 60, 10, 0.2, "0"),
    "Corporate": Book((0.0005, 0.15), 400, 15, 0.08, "0"),
    "Retail": Book((0.001, 0.2), 100_000, 12, 0.02, "basel"),
}


def stated_prior(median, width=1.0, **options):
    return pdprior.maxent_prior({p: ndtr(ndtri(median) + width * d) for p, d in OFFSETS.items()}, **options)


@cache
def ladder(best, worst, grades, width=1.0):
    """Priors whose medians have evenly spaced probits. A single grade is the middle one."""
    probits = np.linspace(*ndtri([best, worst]), grades) if grades > 1 else [ndtri([best, worst]).mean()]
    return {f"G{k + 1}": stated_prior(ndtr(z), width) for k, z in enumerate(probits)}


EXPERTS = ("calibrated", "overconfident", "biased")
#: As a multiple of `OFFSETS`: about as narrow as the published mid-portfolio expert's prior.
NARROW_WIDTH = 0.4


def draw_normal_scores(grades, random):
    """Return each grade's standard normal score as two terms: that of the scale's level, and the grade's residual."""
    position = np.linspace(-1, 1, grades) if grades > 1 else np.zeros(1)
    sd = np.sqrt(1 + (0.6 * position) ** 2 + 0.25**2)
    level, slope = random.standard_normal(2)
    return level / sd, (0.6 * position * slope + 0.25 * random.standard_normal(grades)) / sd


def draw_true_pds(priors, expert, random):
    """Return sorted true PDs for an `expert` of this kind, who stated `priors`."""
    level, residual = draw_normal_scores(len(priors), random)
    if expert == "calibrated":
        return np.sort([prior.ppf(p) for prior, p in zip(priors.values(), ndtr(level + residual), strict=True)])
    median_probits = ndtri([prior.median() for prior in priors.values()])
    if expert == "biased":
        return np.sort(ndtr(median_probits + 0.6 + 0.12 * residual))
    while abs(shared_error := 0.24 * random.standard_t(2)) > 1:
        pass
    return np.sort(ndtr(median_probits + shared_error + 0.24 * residual))


def simulate(book, grades, seed, expert="calibrated", width=1.0):
    """Return the priors, the true PDs and the counts."""
    random, priors = np.random.default_rng([seed, grades, book.obligors]), book.priors(grades, width)
    truth = draw_true_pds(priors, expert, random)
    defaults = random.binomial(book.obligors, yearly_rate(truth[:, None], book.rho, random.standard_normal(book.years)))
    return priors, truth, [pdprior.History([book.obligors] * book.years, own, range(book.years)) for own in defaults]


@cache
def ordered_prior(book, grades, order, width=1.0):
    return joint_prior(book.priors(grades, width), order)


def fit(book, histories, rho=DEFAULT_SETTINGS.rho, width=1.0, robust_weight=DEFAULT_SETTINGS.robust_weight):
    """A joint fit is as exact as a what-if, which is ample for counting intervals."""
    model, grades = Model.parse("correlated", rho), len(histories)
    if grades == 1:
        return [Posterior(*book.priors(1, width).values(), *histories, model, robust_weight=robust_weight)]
    return rough_fit(ordered_prior(book, grades, "spaced", width), tuple(histories), model, robust_weight).grades


def covers(posteriors, truth):
    return np.array([0.05 < own.pd.cdf(pd) < 0.95 for own, pd in zip(posteriors, truth, strict=True)])


def codes(posterior):
    return {notice.code for notice in posterior.warnings}


def coverage_trial(name, grades, expert, seed, robust_weight=DEFAULT_SETTINGS.robust_weight):
    """Return whether each true PD is in its 90% interval, and whether the data overruled the expert."""
    _, truth, histories = simulate(BOOKS[name], grades, seed, expert, NARROW_WIDTH)
    posteriors = fit(BOOKS[name], histories, width=NARROW_WIDTH, robust_weight=robust_weight)
    return covers(posteriors, truth), is_overruled(posteriors[0])


def misfit_trial(name, grades, seed):
    """Under a wrong fixed correlation: whether each grade is far off, and warned. And whether the right one is warned of."""
    book = BOOKS[name]
    _, truth, histories = simulate(book, grades, seed)
    wrong, right = (fit(book, histories, rho) for rho in (book.wrong_rho, book.rho))
    is_far_off = [abs(grade.pd.mean() - pd) > 3 * grade.pd.std() for grade, pd in zip(wrong, truth, strict=True)]
    is_caught = [is_far and bool(codes(grade)) for is_far, grade in zip(is_far_off, wrong, strict=True)]
    return is_far_off, is_caught, "model_misfit" in codes(right[0])


def simulate_calm_years(book, grades, link, seed):
    """The true PDs; counts for the calmest ten years in a row of thirty; their index; and an index of pure noise."""
    random, priors = np.random.default_rng([seed, grades, book.obligors, 30]), book.priors(grades)
    economy = lfilter([1], [1, -0.5], random.standard_normal(50))[20:]
    index, noise = (CycleIndex.of(dict(enumerate(series))) for series in (economy, random.standard_normal(30)))
    first = int(np.convolve(index.values, np.ones(10), "valid").argmax())
    years = range(first, first + 10)
    factor = link * np.array(index.values)[years] + np.sqrt(1 - link**2) * random.standard_normal(10)
    truth = draw_true_pds(priors, "calibrated", random)
    defaults = random.binomial(book.obligors, yearly_rate(truth[:, None], book.rho, factor))
    return truth, tuple(pdprior.History([book.obligors] * 10, own, years) for own in defaults), index, noise


def calm_trial(name, link, seed):
    """With the index, without one and with noise: the share of seven true PDs that is covered, and `cycle_unrelated`."""
    truth, histories, index, noise = simulate_calm_years(BOOKS[name], 7, link, seed)
    prior, model = (
        ordered_prior(BOOKS[name], 7, DEFAULT_SETTINGS.order_prior),
        Model.parse("correlated", DEFAULT_SETTINGS.rho),
    )
    fits = [
        rough_fit(prior, histories, model.with_cycle(cycle), DEFAULT_SETTINGS.robust_weight)
        for cycle in (index, None, noise)
    ]
    return [(covers(fit.grades, truth).mean(), bool(unrelated_notices(fit.link))) for fit in fits]
