"""Forecasts against what then happened."""

from collections.abc import Sequence
from dataclasses import dataclass

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import InputError
from pdprior.engine.forecast import MAX_YEARS_AHEAD
from pdprior.engine.grade_posterior import GradePosterior
from pdprior.engine.history import History
from pdprior.engine.rates import DefaultCount
from pdprior.engine.review.comparators import jeffreys

MOST_YEARS_TESTED = 30
#: The level of each one-sided test.
SIGNIFICANCE = 0.05


def tail_probabilities(
    forecast: Distribution, obligors: int, defaults: int, tolerance: float
) -> dict[str, tuple[float, float]]:
    """By the name of each test, two p-values: a small first one says that the forecast was too low, a small second too high.

    `forecast` is the distribution of the year's default rate. The predictive test uses all of it, and the others its
    mean. The interval null allows the rate to lie within `tolerance`, a rate, of that mean.
    """
    if not 0 <= defaults <= obligors:
        raise InputError(f"There cannot be {defaults:,} defaults among {obligors:,} obligors. Correct one of them.")
    if not 0 <= tolerance <= 1:
        raise InputError("The tolerance must lie between 0% and 100%.")
    pd = forecast.mean()
    at_mean = DefaultCount(pd, obligors)
    predictive = DefaultCount(forecast, obligors)
    at_highest = DefaultCount(min(pd + tolerance, 1), obligors)
    at_lowest = DefaultCount(max(pd - tolerance, 0), obligors)
    jeffreys_cdf = float(jeffreys(obligors, defaults).cdf(pd))
    return {
        "Exact binomial": (at_mean.sf(defaults - 1), at_mean.cdf(defaults)),
        "Jeffreys": (jeffreys_cdf, 1 - jeffreys_cdf),
        "Predictive": (predictive.sf(defaults - 1), predictive.cdf(defaults)),
        "Interval null": (at_highest.sf(defaults - 1), at_lowest.cdf(defaults)),
    }


def verdict(more: float, fewer: float) -> str:
    """A test's outcome in words, from its p-values of so many defaults or `more`, and of so many or `fewer`."""
    if more < SIGNIFICANCE:
        return "Forecast too low"
    if fewer < SIGNIFICANCE:
        return "Forecast too high"
    return "Consistent"


@dataclass(frozen=True)
class YearAhead:
    """One year's count of defaults, beside its forecast from the years before it."""

    year: int
    obligors: int
    defaults: int
    #: The mean of the forecast count.
    expected: float
    #: The central 90% interval of the count.
    low: int
    high: int
    #: The log of the probability that the forecast gave to the count that was seen.
    log_score: float

    @property
    def is_covered(self) -> bool:
        """Whether the defaults fell within the interval."""
        return self.low <= self.defaults <= self.high


def tested_years(history: History) -> list[int]:
    """The positions in the history of the years that have obligors and an earlier year; at most the latest thirty."""
    year_count = len(history.years or ())
    testable = [index for index in range(1, year_count) if history.obligors[index]]
    if not testable:
        raise InputError("A rolling backtest needs counts for two years or more.")
    return testable[-MOST_YEARS_TESTED:]


def year_ahead(before: GradePosterior, history: History, index: int) -> YearAhead:
    """Test the year at `index` against `before`, a posterior that knows only the years before it."""
    year = (history.years or ())[index]
    obligors, defaults = history.obligors[index], history.defaults[index]
    years_ahead = min(year - (before.last_year or 0), MAX_YEARS_AHEAD)
    count = DefaultCount(before.forecast(years_ahead), obligors)
    return YearAhead(
        year=year,
        obligors=obligors,
        defaults=defaults,
        expected=count.mean(),
        low=count.ppf(0.05),
        high=count.ppf(0.95),
        log_score=float(count.logpmf(defaults)),
    )


def coverage_and_score(years: Sequence[YearAhead]) -> tuple[float, float]:
    """The share of the years within their interval, and the total log score."""
    coverage = sum(year.is_covered for year in years) / len(years)
    return coverage, sum(year.log_score for year in years)
