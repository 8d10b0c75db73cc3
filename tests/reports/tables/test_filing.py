"""The tables from an estimate to the final PDs, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pdprior.reports.figures.filing_figures import chain_chart
from pdprior.reports.tables import benchmark_tables, committee, filing_tables, overview_tables
from pdprior.sessions.actions import filing_actions, session_actions
from pdprior.sessions.actions.session_actions import change_grades
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.shares import expert_shares
from support.oracle import corporate_k
from support.sessions import beta_session, cells, do

SHAPES, COUNTS = [(1, 4999), (3, 297), (2, 298)], [[(500, 0), (500, 0)], [(400, 3), (450, 9)], [(100, 1), (80, 1)]]
EXACT = [stats.beta(1, 5999), stats.beta(15, 1135), stats.beta(4, 476)]
#: The floor lifts A, and the order lifts C.
FINAL = [0.0005, *[EXACT[1].ppf(0.75) + 0.2 * 15 / 1150] * 2]


def weight(pd, floor=0.0005):
    return 12.5 * corporate_k(pd, 0.45, 2.5, floor)


@pytest.fixture(scope="module")
def session():
    session = do(beta_session(SHAPES, COUNTS, model="binomial"), filing_actions.add_margin, "A", 0.2, "Gaps")
    rows = {
        name: {"pd_in_use": pd, "ead": ead} for name, pd, ead in (("A", 0.0003, 100), ("B", 0.02, 50), ("C", 0.01, 10))
    }
    session = do(session, filing_actions.load_scale, rows, "test")
    return do(session, filing_actions.mark_low_default, [grade.id for grade in session.grades[:2]])


@pytest.fixture(scope="module")
def filing(session):
    return filing_of(session)


def test_the_final_pds(filing):
    shares = expert_shares(filing.result, lambda share: None)
    rows, weights = cells(filing_tables.final_table(filing, shares)), weight(np.array(FINAL))
    assert rows["A"] == approx(
        [0.0003, 0.0005, 2 / 3, 1 / 6000, shares[0].share, weights[0], 100, 100 * weights[0], 0.0225], rel=1e-5
    )
    assert rows["Total"][-3:] == approx([160, weights @ [100, 50, 10], 0.45 * np.dot(FINAL, [100, 50, 10])], rel=1e-5)
    before = weight(np.array([0.0003, 0.02, 0.01])) @ [100, 50, 10]
    change = committee.change_sentence(filing, "percent")
    assert f"would give {before:.3g}. The change is a fall of {before - weights @ [100, 50, 10]:.3g}" in change
    assert "in B, whose PD falls" in change
    without_exposures = filing_of(do(filing.session, change_grades, {"g2": {"ead": None}}))
    assert "2 go up and 1 down. Apart from the floor, the largest move is that of C" in committee.change_sentence(
        without_exposures, "percent"
    )
    assert filing.notes[0] == "The floor of 0.05% binds for A."


def test_each_step_and_its_cost(filing):
    mean, upper = EXACT[2].mean(), EXACT[2].ppf(0.75)
    steps = np.array([mean, 1.2 * mean, 0.2 * mean + upper, FINAL[2]])
    average, *added, floor, final = cells(filing_tables.chain_table(filing))["C"]
    assert [average, *added, final] == approx([0.01125, mean, *np.diff(steps), FINAL[2]], rel=1e-5)
    *costs, floor, final = cells(filing_tables.cost_table(filing))["C"]
    assert ([*costs, final], floor) == (
        approx([weight(mean), *np.diff(weight(steps)), weight(FINAL[2])], rel=1e-4),
        None,
    )
    unfloored = EXACT[0].ppf(0.75) + 0.2 / 6000
    assert cells(filing_tables.steps_table(filing.grades[0]))["Floor"][1:5] == approx(
        [0.0005 - unfloored, 0.0005, weight(0.0005) - weight(unfloored, 0), weight(0.0005)], rel=1e-4
    )
    drawn = next(trace for trace in chain_chart(filing, "bp").data if trace.name == "Final PD")
    assert list(drawn.y) == approx(1e4 * np.array(FINAL), rel=1e-5)


def test_averages_priors_and_counts(session, filing):
    assert cells(filing_tables.averages_table(filing))["B"] == approx([2, 0.01375, 12 / 850, 0.01375, 15 / 1150])
    prior = cells(overview_tables.priors_table(session, filing.result))["B"]
    assert prior[1:5] == approx([*stats.beta.ppf([0.05, 0.5, 0.95], 3, 297), 0.01])
    assert cells(*overview_tables.counts_grids(filing.result))[2021] == ["0 / 500", "9 / 450", "1 / 80", "10 / 1,030"]
    count = stats.betabinom(450, 15, 1135)
    assert cells(overview_tables.next_year_by_grade(filing.result))["B"] == approx(
        [15 / 1150, *EXACT[1].ppf([0.05, 0.95]), 450, count.mean(), *count.ppf([0.05, 0.95])], rel=1e-4
    )


def test_the_pds_in_use(filing):
    pd, n, r, jeffreys, _, higher, final, change, rwa = cells(*benchmark_tables.in_use_tables(filing))["B"]
    assert [pd, n, r, jeffreys, higher] == approx([0.02, 450, 9, stats.beta.cdf(0.02, 9.5, 441.5), EXACT[1].sf(0.02)])
    assert [final, change, rwa] == approx(
        [FINAL[1], FINAL[1] / 0.02 - 1, 50 * (weight(FINAL[1]) - weight(0.02))], rel=1e-4
    )


def test_the_benchmarks_leave_out_the_grades_that_are_not_marked(filing):
    look_up, bounds = map(cells, benchmark_tables.low_default_tables(filing))
    assert list(bounds) == ["A", "B"]
    assert bounds["A"][1:] == approx(stats.beta.ppf([0.5, 0.75, 0.9], 13, 1838), rel=1e-5)
    assert look_up["Mean of the PDs in use"] == approx([(1000 * 0.0003 + 850 * 0.02) / 1850])
    assert look_up["Factor that the final PDs would need"] == approx(
        [look_up["Look-up PD"][0] * 1850 / (1000 * FINAL[0] + 850 * FINAL[1])], rel=1e-5
    )


def test_notes_on_a_margin_that_saves_capital_and_on_large_banks():
    notes = " ".join(filing_of(beta_session([(5, 5)], [[(10, 5)]], model="binomial", asset_class="bank")).notes)
    assert "a higher PD lowers K" in notes
    assert "1.25 times" in notes
    assert "Defaulted" in notes


def test_removing_a_grade_takes_its_add_ons_and_leaves_the_rest(session):
    session = do(session, session_actions.add_grade, "D")
    a, *_, c = (grade.id for grade in session.grades)
    session = do(
        do(session, filing_actions.add_margin, "B", 0.5, "Only D", [c]),
        filing_actions.add_margin,
        "B",
        0.1,
        "Both",
        [a, c],
    )
    session = do(session, session_actions.remove_grade, c)
    assert [(add_on.reason, add_on.grades) for add_on in session.add_ons] == [("Gaps", None), ("Both", (a,))]
