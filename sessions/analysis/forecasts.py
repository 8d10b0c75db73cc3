"""A grade's coming years, and its forecasts against what then happened."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

from pdprior.engine.distribution import Distribution
from pdprior.engine.model import MODEL_NAMES
from pdprior.engine.rates import DefaultCount
from pdprior.engine.review import backtests, diagnostics
from pdprior.engine.review.backtests import YearAhead
from pdprior.engine.review.misfit import predictive_rates
from pdprior.sessions.analysis.result import Estimate, Progress

#: The ends of the central 90%, 75% and 50% intervals.
FAN_LEVELS = (0.05, 0.125, 0.25, 0.75, 0.875, 0.95)


@dataclass(frozen=True)
class Fan:
    """One year's forecast of the default rate or of the number of defaults, as a fan chart shows it."""

    mean: float
    sd: float
    #: One for each of FAN_LEVELS.
    quantiles: tuple[float, ...]


@lru_cache(maxsize=128)
def _fan_of(rate: Distribution, obligors: int | None) -> Fan:
    """The fan of the defaults among so many obligors or, for None, of the rate itself."""
    if obligors is None:
        return Fan(rate.mean(), rate.std(), tuple(rate.ppf(list(FAN_LEVELS)).tolist()))
    count = DefaultCount(rate, obligors)
    return Fan(count.mean(), count.std(), tuple(map(count.ppf, FAN_LEVELS)))


def year_name(estimate: Estimate, years_ahead: int) -> int:
    """The calendar year that lies so many years ahead. For counts without years it is just `years_ahead`."""
    return (estimate.last_year or 0) + years_ahead


def fan(estimate: Estimate, years_ahead: int, counts: bool = False) -> Fan:
    """The forecast of a coming year's default rate or, with `counts`, of the defaults in the grade's book."""
    return _fan_of(estimate.forecast(years_ahead), estimate.book if counts else None)


def chance_of_any_default(estimate: Estimate) -> float:
    """The probability that at least one obligor in the grade's book defaults next year."""
    return 1 - float(DefaultCount(estimate.forecast(1), estimate.book).pmf(0))


def by_year(estimate: Estimate, counts: bool = False) -> dict[int, Fan]:
    """The `fan` of each year that the settings ask to forecast, by calendar year."""
    return {
        year_name(estimate, years_ahead): fan(estimate, years_ahead, counts)
        for years_ahead in range(1, estimate.settings.forecast_years + 1)
    }


def at_fixed_parameters(estimate: Estimate, years_ahead: int) -> Distribution | None:
    """A coming year's rate if the parameters equalled their posterior means. None where it could not vary then."""
    return diagnostics.forecast_at_means(estimate.posterior, years_ahead, estimate.what_if_last_rate)


def _forecast_moments(estimate: Estimate, rate: Distribution | None) -> list[float]:
    """The mean and SD of this rate and, given a book, of its defaults. None is a rate fixed at the PD's mean."""
    if rate:
        mean, sd = rate.mean(), rate.std()
    else:
        mean, sd = estimate.posterior.pd.mean(), 0.0
    if not estimate.book:
        return [mean, sd]
    count = DefaultCount(rate or mean, estimate.book)
    return [mean, sd, count.mean(), count.std()]


def averaged_and_fixed(estimate: Estimate, years_ahead: int) -> list[list[float]]:
    """Two rows for a coming year: the forecast averaged over the parameters, and the forecast at their means.

    Each has the rate's mean and SD and, given a book, those of the defaults.
    """
    averaged = estimate.forecast(years_ahead)
    fixed = at_fixed_parameters(estimate, years_ahead)
    return [_forecast_moments(estimate, averaged), _forecast_moments(estimate, fixed)]


def variance_shares(estimate: Estimate, years_ahead: int) -> list[list[float]]:
    """The shares of the parameters, the economy and chance in a forecast's variance.

    There is a row for the rate and, given a book, another for the defaults.
    """
    books = [None, estimate.book] if estimate.book else [None]
    return [
        diagnostics.variance_shares(estimate.posterior, years_ahead, estimate.what_if_last_rate, book) for book in books
    ]


def realised_tests(
    estimate: Estimate, obligors: int, defaults: int, tolerance: float
) -> dict[str, tuple[float, float, str]]:
    """Test next year's forecast against its counts. It is the real forecast that is tested, never a what-if.

    Each test has, under its name, the p-values of so many defaults or more and of so many or fewer, and its verdict.
    `tolerance` is the rate by which the interval test lets the forecast be off.
    """
    tails = backtests.tail_probabilities(estimate.posterior.next_rate, obligors, defaults, tolerance)
    return {name: (more, fewer, backtests.verdict(more, fewer)) for name, (more, fewer) in tails.items()}


@lru_cache(maxsize=1024)
def _backtest_year(estimate: Estimate, index: int) -> YearAhead:
    """The year at this index of the grade's history, against a fit to the years before it."""
    year = (estimate.history.years or ())[index]
    earlier_result = estimate.result.with_histories(lambda history: history.before(year))
    return backtests.year_ahead(estimate.under(earlier_result).posterior, estimate.history, index)


def rolling_backtests(estimate: Estimate, progress: Progress) -> dict[str, list[YearAhead]]:
    """By the model's name, every year as the session's kind of fit forecasts it from the years before."""
    steps = list(product(MODEL_NAMES, backtests.tested_years(estimate.history)))
    years_by_model: dict[str, list[YearAhead]] = {model: [] for model in MODEL_NAMES}
    for done, (model, index) in enumerate(steps):
        progress(done / len(steps))
        what_if = replace(estimate.result, settings=estimate.settings.changed(model=model))
        years_by_model[model].append(_backtest_year(estimate.under(what_if), index))
    return years_by_model


@dataclass(frozen=True)
class YearInBand:
    """A year's observed rate, and the central 90% and 50% of what the fitted model expects of any such year."""

    year: int
    observed: float
    wide: tuple[float, float]
    narrow: tuple[float, float]


def years_in_bands(estimate: Estimate) -> list[YearInBand]:
    """Each year that has obligors, beside what the model expects of so many. Empty for counts without years."""
    history = estimate.history
    all_rows = zip(history.years or (), history.obligors, history.defaults, strict=False)
    rows = [(year, obligors, defaults) for year, obligors, defaults in all_rows if obligors]
    sizes = [obligors for _, obligors, _ in rows]
    bands = predictive_rates(estimate.posterior.any_years_rate, sizes, (0.05, 0.95, 0.25, 0.75)).tolist()
    return [
        YearInBand(year, defaults / obligors, wide=(q05, q95), narrow=(q25, q75))
        for (year, obligors, defaults), (q05, q95, q25, q75) in zip(rows, bands, strict=True)
    ]
