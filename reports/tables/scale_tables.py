"""Tables of a rating scale."""

from functools import lru_cache

from pdprior.engine.distribution import Distribution
from pdprior.engine.units import Unit, format_number, format_rate
from pdprior.reports.tables.result_tables import book_note
from pdprior.reports.tables.robust_tables import AS_STATED, EXPERTS_OFF
from pdprior.reports.tables.table import Cell, Table, Value, columns
from pdprior.sessions.analysis.comparisons import most_prudent, observed_rate
from pdprior.sessions.analysis.derived import is_derived
from pdprior.sessions.analysis.portfolio_totals import compute_portfolio_totals
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.document import Session

#: The level of the Pluto–Tasche bound that a scale's tables and charts show, and its label.
CONFIDENCE = 0.75
PRUDENT = f"Pluto–Tasche {CONFIDENCE:.0%}"
_MOST_LEVELS = 8
_STATISTICS = {"mean": "Mean", "sd": "SD", "q05": "5% quantile", "median": "Median", "q95": "95% quantile"}
#: The label and the kind of each figure in `compute_portfolio_totals`.
_PORTFOLIO = {
    "average_pd": ("Portfolio's PD", "rate"),
    "next_defaults": ("Defaults next year", "number"),
    "rwa": ("RWA before margins", "money"),
    "expected_loss": ("Long-run average loss", "money"),
}


@lru_cache(maxsize=1024)
def mean_and_interval(pd: Distribution) -> tuple[float, float, float]:
    """A PD's mean, and the lower and upper end of its central 90%."""
    low, high = pd.ppf([0.05, 0.95])
    return pd.mean(), float(low), float(high)


def grade_names(session: Session, result: Result) -> list[str]:
    """The grades' labels, best first, with a mark on those whose prior was derived from other grades'."""
    return [
        f"{estimate.label} (derived)"
        if is_derived(session, estimate.grade) and not estimate.sources.outside
        else estimate.label
        for estimate in result.estimates
    ]


def ordering_table(session: Session, result: Result) -> Table | None:
    """Each prior's mean and SD before and after ordering. None if the fit leaves the priors as stated."""
    ordered = result.fit.scale_prior
    if ordered is None or not ordered.moves_priors:
        return None
    rows = [
        (name, prior.mean(), pd.mean(), pd.mean() / prior.mean(), prior.std(), pd.std())
        for name, prior, pd in zip(grade_names(session, result), ordered.stated, ordered.pd, strict=True)
        if pd is not prior
    ]
    header = columns(
        "Grade",
        ("Mean as stated", "rate"),
        ("Mean once ordered", "rate"),
        ("Ratio", "number"),
        ("SD as stated", "rate"),
        ("SD once ordered", "rate"),
    )
    return Table("What ordering does to the priors", header, rows, ordered.explanation)


def _stated_levels(session: Session) -> list[float]:
    """The probabilities of the accepted rounds' quantiles between the bounds, or the usual ones if those are too many."""
    rounds = [session.round(round_id) for accepted in session.accepted.values() for round_id in accepted.rounds]
    rounds = [round_ for round_ in rounds if round_.method != "derived"]
    levels = {quantile.probability for round_ in rounds for quantile in round_.statements.quantiles} - {0, 1}
    if 0 < len(levels) <= _MOST_LEVELS:
        return sorted(levels)
    return [0.05, 0.25, 0.5, 0.75, 0.95]


def drift_table(session: Session, result: Result) -> Table | None:
    """What each stated probability has become once the grades are ordered. None if the fit leaves them as stated."""
    ordered = result.fit.scale_prior
    if ordered is None or not ordered.moves_priors:
        return None
    levels = _stated_levels(session)
    rows = []
    for name, prior, pd in zip(grade_names(session, result), ordered.stated, ordered.pd, strict=True):
        chances = pd.cdf(prior.ppf(levels))
        rows.append((name, *chances.tolist(), 100 * float(abs(chances - levels).max())))
    stated = ((f"Stated {100 * level:.4g}%", "chance") for level in levels)
    note = (
        "Each cell is the chance, once the grades are ordered, that the PD is below the value at which the accepted prior "
        "has the stated chance. Any contamination, and any sorting of priors that cross, is included."
    )
    header = columns("Grade", *stated, ("Largest move, in points", "points"))
    return Table("How far ordering moves each stated probability", header, rows, note)


def _estimates_note(result: Result) -> str:
    """What the estimate is and, for a joint fit, the parameters and the error that all grades share."""
    note = "The estimate is the posterior mean, and K is at that PD. Neither is filed: see the final PDs."
    if not result.model.factor.is_pd_the_long_run_rate:
        note += " The PD here is the long-run rate that the unit-innovation model's parameters imply."
    if shared := result.fit.shared:
        if shared.rho:
            note += f" Asset correlation {format_rate(shared.rho.mean())} (SD {format_rate(shared.rho.std())})."
        if shared.tau:
            note += f" Persistence {format_number(shared.tau.mean())} (SD {format_number(shared.tau.std())})."
        if shared.link:
            note += (
                f" Link to the index {format_number(shared.link.mean(), 2)} (SD {format_number(shared.link.std(), 2)})."
            )
        note += f" Numerical error {shared.numerical_error:.1g} of an SD."
    return note


def estimates_table(session: Session, result: Result) -> Table:
    """Each grade's long-run PD and its central 90%, beside its prior mean, observed rate, LGD and K before any margin."""
    rows = [
        (
            name,
            *mean_and_interval(estimate.posterior.long_run_rate),
            estimate.posterior.mean_as_stated if result.fit.robust_weight else None,
            None if result.fit.shared or not result.fit.robust_weight else estimate.posterior.posterior_weight,
            estimate.accepted_prior.mean(),
            observed_rate(estimate),
            estimate.exposure.effective_lgd,
            estimate.capital.at_mean.k,
        )
        for name, estimate in zip(grade_names(session, result), result.estimates, strict=True)
    ]
    rates = ((name, "rate") for name in ("Estimate", "5% quantile", "95% quantile", AS_STATED))
    inputs = ((name, "rate") for name in ("Prior mean", "Observed"))
    header = columns("Grade", *rates, (EXPERTS_OFF, "chance"), *inputs, ("LGD", "percent"), ("K", "percent"))
    return Table("Estimates before margins and floor", header, rows, _estimates_note(result)).without_empty_columns()


def comparison_table(session: Session, result: Result) -> Table:
    """Each grade's PD beside that of a separate fit, its observed rate, and Pluto and Tasche's bound if under 100%."""
    rows: list[tuple[Value, ...]] = []
    for name, estimate in zip(grade_names(session, result), result.estimates, strict=True):
        pd = estimate.posterior.long_run_rate.mean()
        alone = estimate.on_its_own
        pd_alone = alone.long_run_rate.mean() if alone else None
        bound = most_prudent(session, estimate.grade, CONFIDENCE)
        rows.append((name, pd, pd_alone, observed_rate(estimate), bound if bound < 1 else None))
    header = columns("Grade", *((name, "rate") for name in ("Estimate", "Fitted on its own", "Observed", PRUDENT)))
    note = (
        "Pluto–Tasche is for independent defaults. It pools a grade with the worse ones, or with the worse marked ones. "
        "It is an upper limit from the counts alone, so an estimate under it rests on the priors and the model."
    )
    return Table("Beside other estimates", header, rows, note).without_empty_columns()


def portfolio_tables(result: Result) -> list[Table]:
    """The table of the whole portfolio's figures, with amounts only if every grade has an exposure. Empty for separate fits."""
    totals = compute_portfolio_totals(result)
    if totals is None:
        return []
    rows = []
    for figure, (label, kind) in _PORTFOLIO.items():
        if figure in ("rwa", "expected_loss") and not result.has_exposures:
            continue
        row: list[str | Cell] = [label]
        for statistic in _STATISTICS:
            is_whole_number = figure == "next_defaults" and statistic not in ("mean", "sd")
            row.append(Cell(totals[figure][statistic], "count" if is_whole_number else kind))
        rows.append(row)
    header = columns("Figure", *((name, "number") for name in _STATISTICS.values()))
    note = f"Over the joint posterior and before any margin, with next year's defaults among {sum(result.books):,} obligors."
    if result.has_exposures:
        note += " The amounts vary only because the PDs are uncertain: none is the loss of a bad year."
    title = "Portfolio: how uncertain its estimates are"
    return [Table(title, header, rows, note + book_note(result), currency=result.settings.currency)]


def scale_sentence(result: Result, unit: Unit) -> str:
    """The PDs of the best and the worst grade and, for a joint fit, the average PD."""
    best, worst = (
        f"{format_rate(estimate.posterior.long_run_rate.mean(), unit)} in {estimate.label}"
        for estimate in (result.estimates[0], result.estimates[-1])
    )
    totals = compute_portfolio_totals(result)
    if totals is None:
        return f"Fitted one by one, the long-run PD goes from {best} to {worst}, before any margin."
    average = totals["average_pd"]["mean"]
    return (
        f"Fitted jointly, the PD rises from {best} to {worst}, before any margin. The portfolio's PD is "
        f"{format_rate(average, unit)}."
    )
