"""Grades that a new year's counts lack, empty years, and the automatic low-default benchmarks."""

import pytest
from pytest import approx
from scipy import stats

import pdprior
from pdprior import History
from pdprior.engine.regulation.averages import find_covered_years, shortcoming
from pdprior.library.results import Session
from pdprior.sessions.actions import filing_actions, session_actions
from pdprior.sessions.actions.adding_data import add_data
from pdprior.sessions.analysis.benchmarks import low_default
from pdprior.sessions.analysis.filing import filing_of
from pdprior.sessions.analysis.level import averages_of_portfolio
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.analysis.shares import grade_mix
from pdprior.sessions.document import Data, GradeCounts
from support.scales import conjugate, with_counts
from support.sessions import do

NOTE = "last known obligors stay"


@pytest.fixture
def session():
    """A has a default rate of 1%, and B one of 10%, in 2020 to 2024."""
    return conjugate([(300, 3)] * 5, [(100, 10)] * 5, robust_weight=0.0)


def add_year(session, year, **counts):
    rows = tuple(GradeCounts.of(name, History([row[0]], [row[1]], [year])) for name, row in counts.items())
    return do(session, add_data, Data(counts=rows, source="new.csv"))


def has_note(session):
    return any(NOTE in note for note in filing_of(session).notes)


@pytest.mark.parametrize("counts", [{"A": (300, 3)}, {"B": (100, 10)}])
def test_a_missing_grade_keeps_its_obligors_in_the_book_the_mix_and_the_average(session, counts):
    for year in (2025, 2026):
        session = add_year(session, year, **counts)
        result = result_of(session)
        assert result.books == [300, 100]
        assert grade_mix(result) == approx([0.75, 0.25])
        assert averages_of_portfolio(result).long_run == approx(13 / 400)
        assert has_note(session)


def test_a_row_with_zero_obligors_is_an_empty_grade(session):
    session = add_year(session, 2025, A=(300, 3), B=(0, 0))
    assert grade_mix(result_of(session)) == approx([(5 * 0.75 + 1) / 6, 5 * 0.25 / 6])
    for each in (session, add_year(session, 2026, A=(300, 3))):
        assert (result_of(each).books, has_note(each)) == ([300, 0], False)


def test_a_later_file_completes_the_year(session):
    session = add_year(add_year(session, 2025, A=(300, 3)), 2025, B=(120, 9))
    assert (result_of(session).books, has_note(session)) == ([300, 120], False)


def test_a_grade_that_ended_earlier_is_not_revived():
    session = add_year(conjugate([(300, 3)] * 5, [(100, 10)] * 3, robust_weight=0.0), 2025, A=(300, 3))
    assert result_of(session).books == [300, 0]


@pytest.mark.parametrize(("year_count", "expected"), [(5, [310, 100]), (3, [310, 0])])
def test_a_replacement_file_keeps_a_grade_unless_it_shortens_its_history(session, year_count, expected):
    histories = {
        "A": ([310] * 6, [3] * 6, range(2020, 2026)),
        "B": ([100] * year_count, [10] * year_count, range(2020, 2020 + year_count)),
    }
    assert result_of(with_counts(session, histories)).books == expected


def test_a_session_from_before_the_robust_prior_keeps_its_mix(session):
    legacy = do(add_year(session, 2025, A=(300, 3)), session_actions.change_settings, robust_weight=None)
    assert grade_mix(result_of(legacy)) == approx([(5 * 0.75 + 1) / 6, 5 * 0.25 / 6])


def test_a_review_sees_no_shift_in_the_grade_mix_from_a_missing_grade(session):
    histories = {counts.grade: counts.history for counts in session.data.counts}
    signed = pdprior.calibrate(Session(session), histories, signed_by="CRO")
    review = pdprior.review(Session(signed._session), {"A": History([300], [3], [2025])})
    tests = filing_of(review._session).review.tests
    assert (tests.psi, tests.herfindahl) == approx((0, 0.75**2 + 0.25**2))
    assert any(NOTE in note for note in review.notes)


@pytest.mark.parametrize(
    ("obligors", "row_for_gap", "portfolio_has_year", "expected"),
    [
        (10, False, True, None),
        (11, False, True, "no counts for 2022"),
        (500, True, True, None),
        (2, False, False, "no counts for 2022"),
        (2, True, False, "no counts for 2022"),
    ],
)
def test_an_empty_year_is_a_gap_only_if_counts_are_missing(obligors, row_for_gap, portfolio_has_year, expected):
    by_year = {year: obligors * (year != 2022) for year in range(2018, 2026) if year != 2022 or row_for_gap}
    history = History(list(by_year.values()), [0] * len(by_year), list(by_year))
    portfolio_years = [year for year in range(2018, 2026) if year != 2022 or portfolio_has_year]
    assert shortcoming(history, 2025, portfolio_years) == expected


@pytest.mark.parametrize(("missing_grade_count", "expected"), [(1, [2023, 2024]), (2, [2023])])
def test_a_year_that_lacks_several_tiny_grades_is_not_covered(missing_grade_count, expected):
    histories = [History([40, 40], [0, 0], [2023, 2024]), *[History([8], [0], [2023])] * missing_grade_count]
    assert find_covered_years(histories) == expected


def test_a_tiny_grades_empty_year_raises_no_warning():
    session = conjugate([(300, 3)] * 7, [(2, 0)] * 3 + [(0, 0)] + [(1, 0)] * 2, robust_weight=0.0)
    assert "short_history" not in [notice.code for notice in filing_of(session).warnings]


@pytest.mark.parametrize(
    ("default_count", "robust_weight", "is_shown"), [(19, 0.2, True), (20, 0.2, False), (19, None, False)]
)
def test_benchmarks_cover_all_grades_under_20_defaults(default_count, robust_weight, is_shown):
    session = conjugate([(500, 1)], [(400, default_count - 1)], robust_weight=robust_weight)
    benchmark = low_default(filing_of(session))
    assert (benchmark is not None) == is_shown
    if is_shown:
        assert benchmark.pluto_tasche(benchmark.estimates[0]) == approx(stats.beta.ppf([0.5, 0.75, 0.9], 20, 881))
    marked = do(session, filing_actions.mark_low_default, [session.grades[0].id])
    assert [estimate.grade.name for estimate in low_default(filing_of(marked)).estimates] == ["A"]
