"""Tables that answer a validator's questions about a posterior."""

from collections.abc import Sequence

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import listed
from pdprior.engine.review import diagnostics
from pdprior.engine.review.likely import LikelyData
from pdprior.engine.units import format_rate
from pdprior.reports.tables.fit_wording import wording_of
from pdprior.reports.tables.table import Table, Value, columns
from pdprior.sessions.analysis.comparisons import other_estimates, under_each_model
from pdprior.sessions.analysis.result import Estimate, Result
from pdprior.sessions.analysis.sensitivity import MAX_EXPERTS, Variation
from pdprior.sessions.document import Session

EVIDENCE_NOTE = "A higher log evidence is a better fit. The probabilities start from equal odds."
#: The data favour one model over another only from these odds on (Kass and Raftery, 1995).
_TELLING_ODDS = 3
_PARAMETERS = {"pd": "PD", "rho": "asset correlation", "tau": "persistence"}
_INTERVAL = (("5% quantile", "rate"), ("95% quantile", "rate"))
EXPERT_ALONE_NOTE = (
    "For an expert alone, the grades that they left out are derived from their own answers. Any outside history "
    "and the robust weight stay, so the data can still overrule them. "
    f"Of more than {MAX_EXPERTS} experts, only those furthest from the pool are shown."
)


def sensitivity_table(variations: Sequence[Variation], result: Result) -> Table:
    """One grade's PD and its central 90%, with one choice changed in each row."""
    rows = [
        (variation.group, variation.label, variation.mean, variation.times_as_set - 1, *variation.interval)
        for variation in variations
    ]
    header = columns("Choice", "Changed to", ("PD mean", "rate"), ("Change", "change"), *_INTERVAL)
    note = wording_of(result).what_ifs_note
    if any(variation.group == "Expert" for variation in variations):
        note = f"{note} {EXPERT_ALONE_NOTE}".strip()
    return Table("Sensitivity", header, rows, note)


def mean_if_estimated(parameter: Distribution | None) -> float | None:
    """The posterior mean of the correlation or the persistence, or None if the model does not estimate it."""
    return None if parameter is None else parameter.mean()


def models_sentence(estimate: Estimate) -> str:
    """Which models the data favour, or that they cannot tell."""
    probabilities = {posterior.model: probability for posterior, probability in under_each_model(estimate)}
    best = max(probabilities.values())
    close = [model for model, probability in probabilities.items() if _TELLING_ODDS * probability > best]
    others = [model for model in probabilities if model not in close]
    if len(probabilities) == 1:
        return f"Only the {close[0]} model can be fitted."
    if not others:
        return "The data cannot tell these models apart, so the choice among them is one of judgement."
    if len(close) > 1:
        return f"The data cannot tell the {listed(close)} models apart, but speak against the {listed(others)} one."
    return f"The data favour the {close[0]} model."


def models_table(estimate: Estimate) -> Table:
    """One grade's posterior under each model that can be fitted, with the models' evidence and probabilities."""
    by_model = under_each_model(estimate)
    rows = [
        (
            posterior.model.capitalize(),
            posterior.pd.mean(),
            posterior.pd.std(),
            mean_if_estimated(posterior.rho),
            mean_if_estimated(posterior.tau),
            posterior.log_evidence,
            probability,
        )
        for posterior, probability in by_model
    ]
    header = columns(
        "Model",
        ("PD mean", "rate"),
        ("PD SD", "rate"),
        ("Correlation", "percent"),
        ("Persistence", "number"),
        ("Log evidence", "points"),
        ("Probability", "chance"),
    )
    note = (
        f"{models_sentence(estimate)} {EVIDENCE_NOTE}"
        if len(rows) > 1
        else "The other models need counts by year, or the number of years."
    )
    note += wording_of(estimate.result).evidence_note
    for posterior, _ in by_model:
        if not posterior.is_accurate:
            note += f" The {posterior.model} fit is inexact."
    return Table("The models side by side", header, rows, note).without_empty_columns()


def correlations_table(estimate: Estimate) -> Table:
    """The posterior correlation between each pair of the estimated parameters."""
    rows = []
    for (first, second), correlation in diagnostics.parameter_correlations(estimate.posterior).items():
        pair = f"{_PARAMETERS[first]} and {_PARAMETERS[second]}"
        # `capitalize` would turn PD into Pd.
        rows.append((pair[0].upper() + pair[1:], correlation))
    return Table("Posterior correlations", columns("Between", ("Correlation", "number")), rows)


def factor_table(estimate: Estimate) -> Table:
    """The posterior mean and SD of the systematic factor in each year of the counts."""
    years, means, sds = diagnostics.factor_by_year(estimate.posterior)
    rows = list(zip(years.tolist(), means.tolist(), sds.tolist(), strict=True))
    header = columns(("Year", "year"), ("Mean", "number"), ("SD", "number"))
    return Table("The factor by year", header, rows, "Below 0 is a bad year.")


def comparators_table(session: Session, estimate: Estimate) -> Table:
    """A grade's posterior mean beside the observed rate, Jeffreys' mean and Pluto and Tasche's upper bounds."""
    pd = estimate.posterior.pd
    others = other_estimates(session, estimate)
    rows: list[tuple[Value, ...]] = [("Posterior mean", pd.mean(), pd.std())]
    if alone := estimate.on_its_own:
        rows.append(("This grade fitted on its own", alone.pd.mean(), alone.pd.std()))
    rows += [("Observed rate (MLE)", *others.observed), ("Jeffreys mean", *others.jeffreys)]
    for (rho, level), bound in others.bounds.items():
        kind = f"correlation {format_rate(rho)}" if rho else "independent"
        rows.append((f"Pluto–Tasche {level:.0%}, {kind}", bound, None))
    worse = f", and pools this grade with {', '.join(others.pooled_with)}" if others.pooled_with else ""
    note = f"Pluto–Tasche is an upper bound rather than an estimate{worse}."
    if not estimate.history.total_defaults:
        note += " With no defaults the MLE and its error are both 0: a useless claim that default is impossible."
    return Table("Other estimates", columns("Method", ("PD", "rate"), ("SD or standard error", "rate")), rows, note)


def likely_table(likely: LikelyData) -> Table:
    """For each number of defaults that the prior finds likely: its chance, and the posterior that it would give."""
    rows = [
        (count, float(likely.count.pmf(count)), count / likely.obligors, pd.mean(), *pd.ppf([0.05, 0.95]).tolist())
        for count, pd in likely.posteriors.items()
    ]
    header = columns(
        ("Defaults", "count"), ("Chance", "percent"), ("MLE", "rate"), ("Posterior mean", "rate"), *_INTERVAL
    )
    return Table("The posterior for each likely count", header, rows)
