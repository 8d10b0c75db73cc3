"""Tables of forecasts and backtests."""

from collections.abc import Mapping, Sequence

from pdprior.engine.review.backtests import YearAhead, coverage_and_score
from pdprior.reports.tables.result_tables import book_note, regions_table
from pdprior.reports.tables.table import Table, columns
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.result import Estimate

RANGE_NOTE = "Each range holds nine years in ten."
#: The two ways in which a forecast can treat the parameters.
_WAYS = ("Averaged over the parameters", "At fixed parameters")


def by_year_table(estimate: Estimate) -> Table:
    """Each coming year's default rate with its central 90%, and likewise its defaults if the grade has a book."""
    has_years = estimate.last_year is not None
    rows = [
        [year, rate.mean, rate.sd, rate.quantiles[0], rate.quantiles[-1]]
        for year, rate in forecasts.by_year(estimate).items()
    ]
    header = columns(
        ("Year" if has_years else "Years ahead", "year"),
        *((name, "rate") for name in ("Expected rate", "SD", "Rate from", "Rate to")),
    )
    if not estimate.book:
        return Table("Forecast by year", header, rows, f"{RANGE_NOTE} No current obligors are known for this grade.")
    for row, defaults in zip(rows, forecasts.by_year(estimate, counts=True).values(), strict=True):
        row += [defaults.mean, defaults.quantiles[0], defaults.quantiles[-1]]
    header += columns(("Expected defaults", "number"), ("Defaults from", "count"), ("Defaults to", "count"))
    note = f"{RANGE_NOTE} Defaults are for a book of {estimate.book:,} obligors in each year."
    if not has_years:
        note += book_note(estimate.result)
    return Table("Forecast by year", header, rows, note)


def forecast_regions(estimate: Estimate, years_ahead: int) -> Table:
    """The narrowest regions of a coming year's rate: averaged over the parameters, and with them fixed if it still varies."""
    rates = estimate.forecast(years_ahead), forecasts.at_fixed_parameters(estimate, years_ahead)
    year = "coming year" if estimate.last_year is None else "year"
    title = f"Regions of the rate in {year} {forecasts.year_name(estimate, years_ahead)}"
    return regions_table(title, {way: rate for way, rate in zip(_WAYS, rates, strict=True) if rate})


def fixed_against_averaged(estimate: Estimate, years_ahead: int) -> Table:
    """The mean and SD of a coming year's rate and, given a book, its defaults, with the parameters averaged or fixed."""
    rows: list[list[str | float]] = [
        [way, *row] for way, row in zip(_WAYS, forecasts.averaged_and_fixed(estimate, years_ahead), strict=True)
    ]
    header = columns("Forecast", ("Rate", "rate"), ("SD of rate", "rate"))
    if estimate.book:
        header += columns(("Defaults", "number"), ("SD of defaults", "number"))
    return Table("Fixed against averaged parameters", header, rows, "Fixed parameters are the posterior means.")


def variance_table(estimate: Estimate, years_ahead: int) -> Table:
    """How the variance of a coming year's rate and, given a book, of its defaults divides among three sources."""
    shares = forecasts.variance_shares(estimate, years_ahead)
    sources = ("Not knowing the parameters", "Good and bad years", "Chance among the obligors")
    header = columns("Source", ("Of the rate", "percent"))
    if estimate.book:
        header += columns((f"Of the defaults among {estimate.book:,}", "percent"))
    return Table("Shares of the variance", header, list(zip(sources, *shares, strict=True)))


def realised_table(estimate: Estimate, obligors: int, defaults: int, tolerance: float) -> Table:
    """The p-values and verdicts of one realised year's counts, tested against the grade's forecast of next year."""
    rows = [(name, *test) for name, test in forecasts.realised_tests(estimate, obligors, defaults, tolerance).items()]
    header = columns(
        "Test", ("p, this many or more", "percent"), ("p, this many or fewer", "percent"), "At 5%, one-sided"
    )
    return Table("Tests of a realised year", header, rows, "Only the predictive test allows for good and bad years.")


def rolling_summary(results: Mapping[str, Sequence[YearAhead]]) -> Table:
    """Each model's coverage and log score over the rolling backtest. `results` is by the model's name."""
    rows = [(name.capitalize(), len(years), *coverage_and_score(years)) for name, years in results.items()]
    header = columns("Model", ("Years", "count"), ("Within the 90% interval", "percent"), ("Total log score", "points"))
    note = (
        "Each year is forecast from the years before it. A higher score is better. The prior may know of later years."
    )
    return Table("Rolling backtest", header, rows, note)


def rolling_years(results: Mapping[str, Sequence[YearAhead]]) -> Table:
    """The rolling backtest in full: each year's counts beside their forecast. `results` is by the model's name."""
    rows = [
        (
            model.capitalize(),
            year.year,
            year.obligors,
            year.defaults,
            year.expected,
            year.low,
            year.high,
            year.log_score,
        )
        for model, years in results.items()
        for year in years
    ]
    counts = [("Obligors", "count"), ("Defaults", "count"), ("Expected", "number"), ("5%", "count"), ("95%", "count")]
    return Table("Rolling backtest by year", columns("Model", ("Year", "year"), *counts, ("Log score", "number")), rows)
