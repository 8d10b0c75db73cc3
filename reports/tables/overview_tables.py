"""A rating scale at a glance, with its grades as rows."""

from collections.abc import Sequence
from math import ceil

from pdprior.engine.errors import listed
from pdprior.engine.history import History
from pdprior.reports.tables.forecast_tables import RANGE_NOTE
from pdprior.reports.tables.prior_tables import experts_name
from pdprior.reports.tables.review_tables import EVIDENCE_NOTE, mean_if_estimated, models_sentence
from pdprior.reports.tables.table import Table, Value, columns, format_value
from pdprior.sessions.analysis import forecasts
from pdprior.sessions.analysis.comparisons import under_each_model
from pdprior.sessions.analysis.derived import is_derived
from pdprior.sessions.analysis.observed import added_up
from pdprior.sessions.analysis.progress import is_confirmed
from pdprior.sessions.analysis.result import Estimate, Result
from pdprior.sessions.analysis.sensitivity import Variation
from pdprior.sessions.document import Grade, Session

#: The heading of each group of choices.
_CHOICES = {
    "No expert": "Without the experts",
    "No prior": "Without a prior",
    "Expert": "One expert alone",
    "Round": "Other rounds of answers",
    "Shape": "Other shapes of prior",
    "Correlation": "Other correlations",
    "Robust weight": "Other robust weights",
}
#: The most grades that stand side by side in one table of counts.
_GRADES_ACROSS = 8


def _experts_part(session: Session, grade: Grade) -> tuple[str, str, str]:
    """Whose the accepted prior is, whether they confirmed it, and whether data were loaded by then. Empty without one."""
    accepted = session.accepted.get(grade.id)
    if accepted is None:
        return "", "", ""
    when = "Yes" if accepted.after_data else "No"
    if is_derived(session, grade):
        return "Derived", "", when
    source = experts_name(session, grade)
    if len(accepted.rounds) > 1:
        source = f"{accepted.pool.capitalize()} pool of {len(accepted.rounds)}"
    elicited = [round_id for round_id in accepted.rounds if session.round(round_id).method != "derived"]
    return source, "Yes" if all(is_confirmed(session, round_id) for round_id in elicited) else "No", when


def _prior_row(session: Session, estimate: Estimate) -> list[Value]:
    """One grade's row of `priors_table`. A derived prior has no expert to confirm it."""
    source, confirmed, when = _experts_part(session, estimate.grade)
    prior = estimate.accepted_prior
    if session.outside and prior is estimate.sources.outside:
        source = session.outside.name
    elif session.outside and estimate.sources.outside:
        source += f", and {session.outside.name}"
    return [estimate.label, source, *prior.ppf([0.05, 0.5, 0.95]).tolist(), prior.mean(), confirmed, when]


def priors_table(session: Session, result: Result) -> Table:
    """Each grade's accepted prior: where it came from, its quantiles and mean, and how it was confirmed and accepted."""
    rows = [_prior_row(session, estimate) for estimate in result.estimates]
    rates = ((name, "rate") for name in ("5% quantile", "Median", "95% quantile", "Mean"))
    header = columns("Grade", "From", *rates, "Confirmed by the expert", "Accepted with the data already loaded")
    note = "A prior that was accepted after the data were seen may lean on them, and they would then count twice."
    return Table("The accepted priors", header, rows, note if session.accepted else "").without_empty_columns()


def _counts_by_year(history: History) -> dict[int, str]:
    """Each year's counts as the text "defaults / obligors"."""
    counts = zip(history.years or (), history.obligors, history.defaults, strict=True)
    return {year: f"{defaults:,} / {obligors:,}" for year, obligors, defaults in counts}


def _counts_grid(title: str, histories: Sequence[tuple[str, History]]) -> Table:
    """These named histories, each in a column, with a year to a row."""
    by_grade = [_counts_by_year(history) for _, history in histories]
    years = sorted({year for by_year in by_grade for year in by_year})
    rows: list[list[Value]] = [[year, *(by_year.get(year) for by_year in by_grade)] for year in years]
    # The cells are text, but are aligned as numbers.
    header = columns(("Year", "year"), *((name[:24], "number") for name, _ in histories))
    return Table(title, header, rows)


def counts_grids(result: Result) -> list[Table]:
    """The yearly counts of all grades that have any and of the portfolio, in as few tables as will fit across a page."""
    dated = [(estimate.grade.name, estimate.history) for estimate in result.estimates if estimate.history.years]
    if len(dated) > 1:
        dated.append(("Portfolio", added_up([history for _, history in dated])))
    parts = ceil(len(dated) / _GRADES_ACROSS)
    tables = []
    for part in range(parts):
        title = "Defaults / obligors" if part == 0 else "Defaults / obligors, continued"
        tables.append(_counts_grid(title, dated[part * len(dated) // parts : (part + 1) * len(dated) // parts]))
    return tables


def next_year_by_grade(result: Result) -> Table:
    """Each grade's default rate next year with its central 90%, and likewise its defaults if it has a book."""
    rows: list[list[Value]] = []
    for estimate in result.estimates:
        rate = forecasts.fan(estimate, 1)
        row: list[Value] = [estimate.label, rate.mean, rate.quantiles[0], rate.quantiles[-1]]
        if estimate.book:
            defaults = forecasts.fan(estimate, 1, counts=True)
            row += [estimate.book, defaults.mean, defaults.quantiles[0], defaults.quantiles[-1]]
        else:
            row += [None, None, None, None]
        rows.append(row)
    rates = ((name, "rate") for name in ("Expected rate", "Rate from", "Rate to"))
    counts = (
        ("Obligors", "count"),
        ("Expected defaults", "number"),
        ("Defaults from", "count"),
        ("Defaults to", "count"),
    )
    what_ifs = [estimate.label for estimate in result.estimates if estimate.what_if_last_rate is not None]
    note = f"{RANGE_NOTE} A what-if last rate is set for {', '.join(what_ifs)}." if what_ifs else RANGE_NOTE
    return Table("Next year by grade", columns("Grade", *rates, *counts), rows, note)


def _years_against_band(estimate: Estimate) -> list[Value]:
    """A grade's number of years with obligors, and how many fell below and above the 90% band. All None without any."""
    years = forecasts.years_in_bands(estimate)
    if not years:
        return [None, None, None]
    below = sum(year.observed < year.wide[0] for year in years)
    above = sum(year.observed > year.wide[1] for year in years)
    return [len(years), below, above]


def fit_table(result: Result) -> Table:
    """How many of each grade's years fall outside the model's band, and its PD under each model that can be fitted."""
    models = ("binomial", "correlated", "autocorrelated")
    rows: list[list[Value]] = []
    for estimate in result.estimates:
        against_band = _years_against_band(estimate)
        pds = [posterior.long_run_rate.mean() for posterior, _ in under_each_model(estimate)]
        not_fitted = [None] * (len(models) - len(pds))
        rows.append([estimate.label, *against_band, *pds, *not_fitted])
    counts = ((name, "count") for name in ("Years", "Below the band", "Above it"))
    header = columns("Grade", *counts, *((f"PD, {model}", "rate") for model in models))
    note = "The band is the central 90% of what the fitted model expects of a year's observed rate."
    return Table("Each grade against the model", header, rows, note).without_empty_columns()


def evidence_table(result: Result) -> Table:
    """Each model's correlation, persistence, evidence and probability. It is for a joint fit, whose grades share them."""
    rows: list[list[Value]] = [
        [
            posterior.model.capitalize(),
            mean_if_estimated(posterior.rho),
            mean_if_estimated(posterior.tau),
            posterior.log_evidence,
            probability,
        ]
        for posterior, probability in under_each_model(result.estimates[0])
    ]
    header = columns(
        "Model",
        ("Correlation", "percent"),
        ("Persistence", "number"),
        ("Log evidence", "points"),
        ("Probability", "chance"),
    )
    note = f"{models_sentence(result.estimates[0])} {EVIDENCE_NOTE}"
    return Table("The models side by side", header, rows, note).without_empty_columns()


def _range_of_changes(variations: Sequence[Variation], group: str) -> str | None:
    """The lowest and highest change of the estimate in this group, such as "−15% to +20%". None if the group is empty."""
    changes = [variation.times_as_set - 1 for variation in variations if variation.group == group]
    if not changes:
        return None
    lowest, highest = format_value(min(changes), "change"), format_value(max(changes), "change")
    return lowest if lowest == highest else f"{lowest} to {highest}"


def sensitivity_ranges(result: Result, variations: Sequence[Sequence[Variation]]) -> Table:
    """The range of each grade's PD under each group of choices that moves any. `variations` has one list for each grade."""
    ranges = {group: [_range_of_changes(of_grade, group) for of_grade in variations] for group in _CHOICES}
    ranges = {group: cells for group, cells in ranges.items() if set(cells) - {None, "0%"}}
    rows = [[estimate.label, *(cells[estimate.position] for cells in ranges.values())] for estimate in result.estimates]
    note = (
        "How far each grade's estimate moves, before margins. Without its prior, a grade is fitted on its own under Jeffreys'. "
        "The robust weight goes from 0 to 50%. The workbook lists every variation."
    )
    inexact = [_CHOICES.get(each.group, each.group) for of_grade in variations for each in of_grade if each.is_inexact]
    if inexact:
        note += f" Some refits under '{listed(list(dict.fromkeys(inexact)))}' did not reach their usual accuracy."
    header = columns("Grade", *((_CHOICES[group], "number") for group in ranges))
    return Table("What each choice does to the estimates", header, rows, note)
