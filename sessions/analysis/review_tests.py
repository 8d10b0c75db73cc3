"""The annual review's tests: the signed PDs against the defaults, and the ranking and the mix of the grades."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pdprior.engine.review import in_use, rating_system
from pdprior.sessions.analysis.benchmarks import correlation_for_test, split_last_counts
from pdprior.sessions.analysis.carried_obligors import get_carried_obligors
from pdprior.sessions.analysis.result import Estimate, Result, counts_in
from pdprior.sessions.document import LastYear


@dataclass(frozen=True)
class Backtest:
    """The PDs in use of a grade or of all, against the counts of some years. A small p-value says that they are too low."""

    obligors: int
    defaults: int
    expected: float
    #: None without defaults, where a small value would be no finding.
    jeffreys_p: float | None
    correlated_p: float


@dataclass(frozen=True)
class Window:
    """The backtests over some years. There is none for a grade without obligors in them, or without a signed PD."""

    years: list[int]
    #: By grade id.
    grades: dict[str, Backtest]
    total: Backtest | None


@dataclass(frozen=True)
class ReviewTests:
    """Every test of a review. One that the counts do not allow is None."""

    since_signed: Window
    all_years: Window
    #: The data's last year, which the following figures are for.
    year: int | None
    defaults: int
    auc: float | None
    herfindahl: float | None
    psi: float | None
    #: The last year of the signed data, against which `psi` is measured.
    earlier_year: int | None


def _backtest(estimates: Sequence[Estimate], pds: dict[str, float], years: Collection[int | None]) -> Backtest | None:
    """The test of these grades together, or None if they have no obligors in those years."""
    counts = [[counts_in(estimate.history, year) for estimate in estimates] for year in years]
    books = tuple(book for of_year in counts if any(book := tuple(obligors for obligors, _ in of_year)))
    if not books:
        return None
    if None in years:
        books = split_last_counts(estimates[0].result, books[0])
    tested = tuple(pds[estimate.grade.id] for estimate in estimates)
    rhos = tuple(correlation_for_test(estimate, pd) for estimate, pd in zip(estimates, tested, strict=True))
    obligors = sum(map(sum, books))
    defaults = sum(defaults for of_year in counts for _, defaults in of_year)
    expected = sum(size * pd for book in books for size, pd in zip(book, tested, strict=True))
    return Backtest(
        obligors,
        defaults,
        expected,
        jeffreys_p=in_use.jeffreys_p(expected / obligors, obligors, defaults) if defaults else None,
        correlated_p=in_use.correlated_p_over_years(tested, rhos, books, defaults),
    )


def _window(result: Result, pds: dict[str, float], years: Sequence[int | None]) -> Window:
    signed = [estimate for estimate in result.estimates if estimate.grade.id in pds]
    by_grade = {estimate.grade.id: test for estimate in signed if (test := _backtest([estimate], pds, years))}
    return Window([year for year in years if year is not None], by_grade, _backtest(signed, pds, years))


def review_tests(last_year: LastYear, result: Result) -> ReviewTests:
    """Test last year's filed PDs, and the rating scale, against this result's counts."""
    signed_through = last_year.since["pds"].last_year
    later_years = [year for year in result.years if signed_through is None or year > signed_through]
    year = max(result.years, default=None)
    obligors, defaults = zip(*(counts_in(estimate.history, year) for estimate in result.estimates), strict=True)

    signed = last_year.inputs.session()
    histories = {grade.id: counts.history for grade in signed.grades if (counts := signed.counts(grade))}
    earlier_year = max(signed.years, default=None)
    earlier = {key: counts_in(history, earlier_year)[0] for key, history in histories.items() if key in last_year.filed}
    now = {
        inputs.grade.id: get_carried_obligors(result, inputs).get(year or 0, count)
        for inputs, count in zip(result.inputs, obligors, strict=True)
    }
    if result.settings.robust_weight is not None:
        for grade in signed.grades:
            if grade.id in earlier and (counts := signed.counts(grade)) and counts.is_awaiting_year:
                earlier[grade.id] = counts.obligors[-1]
    grade_ids = list(now | earlier)
    return ReviewTests(
        since_signed=_window(result, last_year.filed, later_years),
        all_years=_window(result, last_year.filed, result.years or [None]),
        year=year,
        defaults=sum(defaults),
        auc=rating_system.auc(obligors, defaults),
        herfindahl=rating_system.herfindahl(list(now.values())),
        psi=rating_system.stability_index(
            [now.get(key, 0) for key in grade_ids], [earlier.get(key, 0) for key in grade_ids]
        ),
        earlier_year=earlier_year,
    )
