"""A worked example of the whole job: a simulated rating scale, with three simulated experts and a simulated agency."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.history import History
from pdprior.engine.model import conditional_pd
from pdprior.engine.quadrature import floats
from pdprior.engine.units import round_significant
from pdprior.sessions.actions import filing_actions, outside_actions, round_actions, scale_actions, session_actions
from pdprior.sessions.analysis.pooling import Pooling
from pdprior.sessions.document import Data, GradeCounts, Session
from pdprior.sessions.log import Action, Edit, apply


class _SimulatedGrade(NamedTuple):
    """What the example assumes of one grade. PDs are fractions, and `obligors` are those of the last year."""

    true_pd: float
    obligors: int
    pd_in_use: float
    ead: float


TITLE = "A rating scale, three experts"
LESSON = "The whole job: a panel, seven grades, margins, capital and the committee's report."
GRADES = {
    "AAA": _SimulatedGrade(0.0001, 60, 0.0005, 2.5e8),
    "AA": _SimulatedGrade(0.0003, 180, 0.0005, 9e8),
    "A": _SimulatedGrade(0.001, 420, 0.001, 2.1e9),
    "BBB": _SimulatedGrade(0.003, 650, 0.003, 2.6e9),
    "BB": _SimulatedGrade(0.012, 480, 0.011, 8e8),
    "B": _SimulatedGrade(0.045, 260, 0.05, 4.5e8),
    "CCC": _SimulatedGrade(0.16, 70, 0.15, 9e7),
}
ASKED = ("AAA", "BBB", "CCC")
#: How far each expert's log odds are from the truth, and their SD.
_EXPERTS = ((0.2, 0.6), (-0.3, 0.7), (0.5, 0.5))
#: By probability, how many SDs an expert's answer lies from their median.
_NORMAL_SCORES = {0: -3.2, 0.25: -0.674, 0.5: 0, 0.75: 0.674, 0.99: 2.326, 1: 3.2}
_YEARS = range(2011, 2026)
_RHO = 0.1
_SEED = 3
#: The agency's factor in the years before the bank's, its correlation with the bank's, and its size beside the bank.
_EARLIER_FACTOR = (0.4, 0.7, -0.2, -0.9, -1.4, -2.1, -1.8, -0.7, 0.3, 0.6, 0.8, 0.9, -1.7, -2.6, -0.6)
_LINK, _TIMES_AS_LARGE = 0.85, 3


def simulated_outside_counts() -> Data:
    """A simulated agency's counts. Its years begin earlier than the bank's, with two downturns, and then follow the bank's."""
    banks_factor = np.random.RandomState(_SEED).standard_normal(len(_YEARS))
    random = np.random.RandomState(_SEED + 1)
    shared_years = _LINK * banks_factor + np.sqrt(1 - _LINK**2) * random.standard_normal(len(_YEARS))
    factor = np.r_[_EARLIER_FACTOR, shared_years]
    years = range(_YEARS.stop - len(factor), _YEARS.stop)
    counts = []
    for name, grade in GRADES.items():
        obligors = np.full(len(years), _TIMES_AS_LARGE * grade.obligors)
        defaults = random.binomial(obligors, conditional_pd(floats(grade.true_pd), floats(_RHO), factor))
        counts.append(GradeCounts.of(name, History(obligors, defaults, years)))
    return Data(counts=tuple(counts), source="worked example", simulated=True)


def simulated_counts() -> Data:
    """The example's counts, drawn from the correlated model with one factor for all grades. They never vary."""
    # The old generator's stream is the same in every release of NumPy.
    random = np.random.RandomState(_SEED)
    factor = random.standard_normal(len(_YEARS))
    share_of_last_year = np.linspace(0.8, 1, len(_YEARS))
    counts = []
    for name, grade in GRADES.items():
        obligors = np.round(grade.obligors * share_of_last_year).astype(int)
        defaults = random.binomial(obligors, conditional_pd(floats(grade.true_pd), floats(_RHO), factor))
        counts.append(GradeCounts.of(name, History(obligors, defaults, _YEARS)))
    return Data(counts=tuple(counts), source="worked example", simulated=True)


def _record_simulated_answers(edit: Edit, position: int) -> str:
    """Record a round in each asked grade for the expert at this position in `_EXPERTS`."""
    expert = session_actions.expert_named(edit, f"Expert {position + 1}")
    error, spread = _EXPERTS[position]
    for grade in edit.session.asked_grades:
        centre = logit(GRADES[grade.name].true_pd) + error
        quantiles = {
            probability: round_significant(float(expit(centre + spread * score)), 2)
            for probability, score in _NORMAL_SCORES.items()
        }
        stated = Statements.of(quantiles)
        round_actions.add_round(edit, expert.id, grade.id, stated, Representation(), "Simulated answers.")
        round_actions.take_up(edit, edit.session.rounds[-1].id, expert.id)
    return f"Recorded the simulated answers of {expert.name}"


def _grade_ids(edit: Edit, names: tuple[str, ...]) -> list[str]:
    return [grade.id for grade in edit.session.grades if grade.name in names]


def scale_example(actor: str) -> Session:
    """The example's session, from the experts' rounds and an outside history to the counts, exposures and a margin."""
    rows = {name: {"pd_in_use": grade.pd_in_use, "ead": grade.ead} for name, grade in GRADES.items()}
    steps: list[Action] = [
        partial(
            session_actions.describe,
            portfolio="Corporate loans in seven grades. The experts' answers and all the defaults are simulated.",
            default_definition="Basel: 90 days past due, or unlikely to pay.",
            brief="Please judge the best, the middle and the worst grade. We derive the others from your answers.",
        ),
        partial(session_actions.use_grades, names=list(GRADES)),
        lambda edit: scale_actions.ask_about(edit, _grade_ids(edit, ASKED)),
        *(partial(_record_simulated_answers, position=position) for position in range(len(_EXPERTS))),
        partial(outside_actions.load_outside, data=simulated_outside_counts()),
        partial(
            outside_actions.change_outside,
            name="Simulated agency",
            reason="It rates companies of the same size and region, and its definition of default matches the bank's.",
        ),
        partial(scale_actions.accept_panel, pooling=Pooling()),
        partial(session_actions.load_data, data=simulated_counts()),
        partial(filing_actions.load_scale, rows=rows, source="the worked example"),
        partial(session_actions.change_settings, currency="EUR"),
        partial(filing_actions.add_margin, category="A", share=0.1, reason="Early defaults were recorded by hand."),
        lambda edit: filing_actions.mark_low_default(edit, _grade_ids(edit, ("AAA", "AA", "A"))),
    ]
    session = session_actions.new_session("Example: a rating scale", actor)
    for step in steps:
        session = apply(session, step, actor)
    return session
