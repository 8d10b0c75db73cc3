"""What the tables say of the order's effect on the priors."""

import numpy as np
from pytest import approx
from scipy import stats

from pdprior.reports.tables import scale_tables, share_tables
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.result import result_of
from support.sessions import beta_session, cells

COUNTS = [[(100, 0)], [(100, 9)]]


def session_under(order, shapes=((1, 1), (1, 1))):
    return beta_session(shapes, COUNTS, model="binomial", ordered=True, order_prior=order)


def test_the_moved_probabilities_of_two_uniform_priors_are_those_of_their_order_statistics():
    session = session_under("restricted")
    table = scale_tables.drift_table(session, result_of(session))
    levels = np.array([float(column.name.split()[1].rstrip("%")) / 100 for column in table.columns[1:-1]])
    lower, upper = 1 - (1 - levels) ** 2, levels**2
    assert cells(table)["A"] == approx([*lower, 100 * (lower - levels).max()], rel=0.01)
    assert cells(table)["B"] == approx([*upper, 100 * (levels - upper).max()], rel=0.01, abs=1e-4)


def test_the_spaced_order_moves_one_prior_for_two_grades_by_a_quarter_of_an_sd_each_way():
    session = session_under("spaced", [(50, 950), (50, 950)])
    moves = [row[-1] for row in cells(scale_tables.drift_table(session, result_of(session))).values()]
    assert moves == approx([100 * (stats.norm.cdf(0.25) - 0.5)] * 2, abs=0.7)


def test_an_older_order_gets_a_note_and_a_grade_with_few_defaults_a_caution():
    for order, is_noted in (("maxent", True), ("spaced", False)):
        filing = filing_of(session_under(order, [(1, 99), (5, 95)]))
        assert any("no longer recommended" in note for note in filing.notes) == is_noted
    assert "under 5 defaults in A, the distance" in share_tables.spacing_note(filing.result.estimates)
    assert share_tables.spacing_note(filing.result.separately.estimates) == ""
