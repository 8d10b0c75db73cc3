"""The long-run average default rate: the mean of the yearly rates, not the pooled rate (EBA/GL/2017/16, 81 to 86)."""

from bisect import bisect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from pdprior.engine.history import History, yearly_totals

#: The shortest history that the rules accept, and the recent years that an adjustment is held against.
YEARS = 5
_MOST_GAPS_NAMED = 4
#: A grade with at most this many obligors in the adjacent years can be empty for a year by ordinary migration.
MAX_TINY_GRADE_OBLIGORS = 10
#: Tiny grades without a row are a gap once they add up to more than this share of the year's obligors.
_MAX_MISSING_SHARE = 0.1


@dataclass(frozen=True)
class Averages:
    """A grade's or a portfolio's average default rates, as fractions. Each is None if the history cannot give it."""

    #: The number of years that have obligors.
    years: int
    #: The mean of the yearly rates.
    long_run: float | None
    #: All defaults over all obligor-years.
    pooled: float | None
    #: The mean of the last five yearly rates.
    recent: float | None
    #: The mean of the yearly rates, with the bad years weighed by their long-run share.
    adjusted: float | None

    @property
    def adjustment_lowers(self) -> bool:
        """Whether the adjusted average is under the plain or the recent one, which calls for a reason."""
        if self.adjusted is None:
            return False
        benchmark = max(self.long_run or 0, self.recent or 0)
        return self.adjusted < (1 - 1e-12) * benchmark


def yearly_rates(history: History) -> dict[int, float]:
    """The default rate, as a fraction, of each year that has obligors. It is empty for counts without years."""
    if history.years is None:
        return {}
    counts = zip(history.years, history.obligors, history.defaults, strict=True)
    return {year: defaults / obligors for year, obligors, defaults in counts if obligors}


def averages(history: History, bad_years: Collection[int] = (), bad_share: float | None = None) -> Averages:
    """The history's average default rates. The adjusted one needs `bad_share`, the long-run share of bad years."""
    pooled = history.pooled_rate if history.total_obligors else None
    return _averages_of_rates(yearly_rates(history), pooled, bad_years, bad_share)


def portfolio_averages(
    histories: Sequence[History],
    bad_years: Collection[int] = (),
    bad_share: float | None = None,
    carried_obligors: Sequence[Mapping[int, int]] = (),
) -> Averages:
    """The average default rates of several grades, whose counts are added up in each year.

    `carried_obligors` has, for each history, obligor counts by year for which it has no row. In the yearly rates
    these default at that history's long-run average, so that a partial year does not change the grade mix.
    """
    totals: dict[int, tuple[float, float]] = dict(yearly_totals(histories))
    for history, by_year in zip(histories, carried_obligors, strict=False):
        for year, carried in by_year.items():
            obligors, defaults = totals[year]
            totals[year] = obligors + carried, defaults + carried * (averages(history).long_run or 0)
    rate_by_year = {year: defaults / obligors for year, (obligors, defaults) in totals.items() if obligors}
    obligor_years = sum(history.total_obligors for history in histories)
    pooled = sum(history.total_defaults for history in histories) / obligor_years if obligor_years else None
    return _averages_of_rates(rate_by_year, pooled, bad_years, bad_share)


def _averages_of_rates(
    rate_by_year: dict[int, float], pooled: float | None, bad_years: Collection[int], bad_share: float | None
) -> Averages:
    if not rate_by_year:
        return Averages(years=0, long_run=None, pooled=pooled, recent=None, adjusted=None)
    rates = list(rate_by_year.values())
    return Averages(
        years=len(rates),
        long_run=fmean(rates),
        pooled=pooled,
        recent=fmean(rates[-YEARS:]),
        adjusted=_adjusted_average(rate_by_year, bad_years, bad_share),
    )


def _adjusted_average(
    rate_by_year: dict[int, float], bad_years: Collection[int], bad_share: float | None
) -> float | None:
    """w × (mean of the bad years) + (1 − w) × (mean of the rest), for w the `bad_share`.

    It is None without that share, or unless there are years of both kinds.
    """
    bad_rates = [rate for year, rate in rate_by_year.items() if year in bad_years]
    other_rates = [rate for year, rate in rate_by_year.items() if year not in bad_years]
    if bad_share is None or not bad_rates or not other_rates:
        return None
    return bad_share * fmean(bad_rates) + (1 - bad_share) * fmean(other_rates)


def _estimate_missing_obligors(history: History, year: int) -> int:
    """Return the larger obligor count of the rows adjacent to `year`. It is 0 if `year` has a row or precedes all rows."""
    years = history.years or ()
    index = bisect(years, year)
    if index == 0 or years[index - 1] == year:
        return 0
    return max(history.obligors[index - 1 : index + 1])


def find_covered_years(histories: Sequence[History]) -> list[int]:
    """Return the years that have obligors, and in which the grades without a row are a negligible part of the portfolio."""
    covered_years = []
    for year, (obligors, _) in yearly_totals(histories).items():
        missing_count = sum(_estimate_missing_obligors(history, year) for history in histories)
        if obligors and missing_count <= max(MAX_TINY_GRADE_OBLIGORS, _MAX_MISSING_SHARE * obligors):
            covered_years.append(year)
    return covered_years


def shortcoming(history: History, last_year: int | None = None, covered_years: Collection[int] = ()) -> str | None:
    """What keeps a history from being long and unbroken up to `last_year`, in words that follow "has"; None if nothing.

    Without `last_year`, the history's own last year with obligors is taken. `covered_years` come from
    `find_covered_years`. One of them is no gap if the grade has a row with 0 obligors, or is tiny and has no row.
    """
    rates = yearly_rates(history)
    year_count = len(rates)
    if not year_count:
        return "no counts by year"
    if year_count == 1:
        return "only 1 year of counts"
    if year_count < YEARS:
        return f"only {year_count} years of counts"
    empty_years = {
        year
        for year in covered_years
        if year > min(rates) and _estimate_missing_obligors(history, year) <= MAX_TINY_GRADE_OBLIGORS
    }
    years = sorted(rates.keys() | empty_years)
    gaps = _gaps_in_words(years, last_year or years[-1])
    if not gaps:
        return None
    named = ", ".join(gaps[:_MOST_GAPS_NAMED])
    if len(gaps) > _MOST_GAPS_NAMED:
        return f"no counts for {named} and more"
    return f"no counts for {named}"


def _gaps_in_words(years: list[int], last_year: int) -> list[str]:
    """Each run of years that is missing from these, up to `last_year`, such as "2009" or "2012 to 2014"."""
    gaps = []
    for earlier, later in pairwise([*years, last_year + 1]):
        first_missing, last_missing = earlier + 1, later - 1
        if first_missing == last_missing:
            gaps.append(f"{first_missing}")
        elif first_missing < last_missing:
            gaps.append(f"{first_missing} to {last_missing}")
    return gaps
