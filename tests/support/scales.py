"""Small scales whose answers are known."""

import numpy as np
from scipy.special import ndtr, ndtri

from pdprior import History
from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import round_actions, session_actions
from pdprior.sessions.document import Data, GradeCounts
from support.sessions import beta_session, blank, do


def with_grades(session, **columns):
    """The session with one value for each grade in each of these fields."""
    for grade, values in zip(session.grades, zip(*columns.values(), strict=True), strict=False):
        session = do(session, session_actions.change_grade, grade.id, **dict(zip(columns, values, strict=True)))
    return session


def conjugate(*counts, shape=(2, 198), **settings):
    """One grade for each list of yearly counts, all with the same Beta prior, under the binomial model."""
    return beta_session([shape] * len(counts), counts, **{"model": "binomial", **settings})


def with_counts(session, histories):
    counts = tuple(GradeCounts.of(name, History(*history)) for name, history in histories.items())
    return do(session, session_actions.load_data, Data(counts=counts, source="test"))


def unanswered(names):
    return do(blank(), session_actions.use_grades, list(names))


def answered(session, name, quantiles, expert="e1", accept=True):
    """The session with one more round for the grade of this name."""
    [grade] = [grade for grade in session.grades if grade.name == name]
    session = do(session, round_actions.add_round, expert, grade.id, Statements.of(quantiles), Representation())
    return do(session, round_actions.accept, [session.rounds[-1].id]) if accept else session


def around(median):
    return {0: median / 2, 0.5: median, 1: 2 * median}


def unit_innovations(grades=1):
    """Each grade has one obligor, who survived."""
    counts = [[(1, 0)]] * grades
    return conjugate(*counts, shape=(20, 1980), model="autocorrelated", rho="0.1", factor="unit-innovation")


def long_run_rates(size=200_000):
    """Posterior draws for a grade of `unit_innovations`, by rejection: its obligor defaults at the long-run rate."""
    random = np.random.default_rng(1)
    pd, tau = random.beta(20, 1980, size), random.uniform(-1, 1, size)
    rates = ndtr(ndtri(pd) / np.sqrt(0.9 + 0.1 / (1 - tau**2)))
    return rates[random.random(size) > rates]
