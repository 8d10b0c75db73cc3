"""A small simulated agency, and a bank whose few years were calm ones of that agency's."""

import numpy as np

from pdprior import History
from pdprior.elicitation.statements import Representation, Statements
from pdprior.sessions.actions import outside_actions, round_actions, session_actions
from pdprior.sessions.document import Data, GradeCounts
from support.oracle import yearly_rate
from support.sessions import do

YEARS = range(2005, 2025)
FACTOR = np.array(
    [0.3, 0.8, -0.4, -1.8, -2.2, -0.6, 0.2, -1.0, 0.1, -0.3, -0.9, 0.4, 0.6, 1.2, 0.2, -0.6, 1.6, 0.9, 0.5, 1.0]
)
TRUE_PDS = {"A": 0.001, "BBB": 0.003, "BB": 0.01, "B": 0.04}


def expected_counts(pds, obligors, years=YEARS, factor=FACTOR):
    """Each year's defaults are the expected ones, so that nothing but the factor moves them."""
    factor = factor[[YEARS.index(year) for year in years]]
    return {
        name: History([obligors] * len(years), np.round(obligors * yearly_rate(pd, 0.1, factor)), years)
        for name, pd in pds.items()
    }


AGENCY = expected_counts(TRUE_PDS, 5000)
BANK = expected_counts(TRUE_PDS, 600, years=YEARS[-8:])


def as_data(histories, source="agency.csv"):
    return Data(
        counts=tuple(GradeCounts.of(name, history) for name, history in histories.items()),
        source=source,
        sha256="0" * 64,
    )


def around(median):
    return {0: median / 8, 0.25: median / 1.5, 0.5: median, 0.75: 1.5 * median, 0.95: 3 * median, 1: 8 * median}


def with_agency():
    """The bank's grades and counts, with the agency loaded and mapped by name. No prior is accepted."""
    session = do(session_actions.new_session("Test", "tester"), session_actions.use_grades, list(BANK))
    session = do(session, session_actions.load_data, as_data(BANK, "bank.csv"))
    return do(session, outside_actions.load_outside, as_data(AGENCY))


def answered(session, expert, medians):
    """The session with this expert's round for each of these grades, by name."""

    def record(edit):
        expert_id = session_actions.expert_named(edit, expert).id
        for grade in edit.session.grades:
            if grade.name in medians:
                stated = Statements.of(around(medians[grade.name]))
                round_actions.add_round(edit, expert_id, grade.id, stated, Representation())
        return "Recorded answers"

    return do(session, record)
