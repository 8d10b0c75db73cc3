"""Tables of posteriors and capital."""

from collections.abc import Mapping

from pdprior.engine.distribution import Distribution
from pdprior.engine.errors import listed
from pdprior.engine.model import RHO_CHOICES, RHO_OF_ASSET_CLASS
from pdprior.engine.regulation.capital import RETAIL
from pdprior.engine.units import Unit, format_rate, format_stated
from pdprior.reports.tables.fit_wording import wording_of
from pdprior.reports.tables.table import Cell, Table, Value, columns, interval_text, item_table
from pdprior.sessions.analysis.comparisons import observed_with_error
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.headline import Json
from pdprior.sessions.analysis.result import Estimate, Result
from pdprior.sessions.options import OPTIONS

#: The probabilities of the regions and intervals that tables and charts show.
REGIONS = (0.5, 0.75, 0.9)
#: The columns of the headline figures that only some models have, by their key in those figures.
_WHERE_ESTIMATED = {
    "rho": ("Correlation", "percent"),
    "tau": ("Persistence", "number"),
    "link": ("Link", "number"),
    "long_run_rate": ("Long-run rate, for K", "rate"),
}


def rho_name(estimate: Estimate) -> str:
    """Words for how the asset correlation is set: by Basel's curve, fixed, or estimated under a prior."""
    model = estimate.model
    if estimate.settings.rho == RHO_OF_ASSET_CLASS:
        return RHO_CHOICES[RHO_OF_ASSET_CLASS]
    if model.fixed_rho is not None:
        return f"Fixed at {format_stated(model.fixed_rho)}"
    key = "beta:{:g},{:g}".format(*model.rho_prior) if model.rho_prior else "basel"
    return RHO_CHOICES.get(key, f"Estimated, prior {key}")


def model_name(estimate: Estimate) -> str:
    """The model in one line, with whichever of its correlation, persistence, order, factor and contamination apply."""
    model, settings = estimate.model, estimate.settings
    parts = [f"{model.name.capitalize()} model"]
    if model.name != "binomial":
        parts.append(f"asset correlation: {rho_name(estimate)}")
    if model.has_multiyear_total:
        parts.append(f"counts totalled over {model.year_count} years")
    if model.fixed_tau is not None:
        parts.append(f"persistence fixed at {model.fixed_tau:g}")
    elif model.lowest_tau == 0:
        parts.append("persistence held positive")
    if len(estimate.fitted_with) > 1:
        order = OPTIONS["order_prior"].alternatives[settings.order_prior].label.lower()
        parts.append(f"all {len(estimate.fitted_with)} grades fitted jointly, in the {order} order")
    if not model.factor.is_pd_the_long_run_rate:
        parts.append(f"{model.factor.name} factor")
    if model.cycle and estimate.result.cycle:
        parts.append(f"the cycle from {estimate.result.cycle.name}")
    if settings.contamination:
        parts.append(f"contamination {format_stated(settings.contamination)}")
    return "; ".join(parts)


def headline_table(figures: Json) -> Table:
    """The `headline` figures that a session stores, a grade to a row."""
    results = figures["results"]
    estimated = {key: column for key, column in _WHERE_ESTIMATED.items() if any(key in result for result in results)}
    header = columns(
        "Grade",
        "Model",
        ("Obligor-years", "count"),
        ("Defaults", "count"),
        *((name, "rate") for name in ("PD mean", "PD SD", "PD mode", "Next year")),
        *estimated.values(),
        ("K at mean", "percent"),
        ("Expected K", "percent"),
    )
    rows = [
        (
            *(result[key] for key in ("name", "model", "obligors", "defaults")),
            *(result["pd"][key] for key in ("mean", "sd", "mode")),
            result["next_rate"]["mean"],
            *(result.get(key, {}).get("mean") for key in estimated),
            result["capital"]["at_mean"],
            result["capital"]["expected"],
        )
        for result in results
    ]
    note = "From the joint, ordered fit." if figures["ordered"] and len(results) > 1 else ""
    return Table("Figures of the fit, before margins", header, rows, note)


def _summary_row(name: str, distribution: Distribution, kind: str) -> list[str | Cell]:
    """The name, then the distribution's mean, SD, median and mode as cells of this kind."""
    values = distribution.mean(), distribution.std(), distribution.median(), distribution.mode()
    return [name, *(Cell(value, kind) for value in values)]


def estimates_table(estimate: Estimate) -> Table:
    """The prior, the observed rate and the posterior of everything that the model estimates for one grade."""
    posterior = estimate.posterior
    rows = [_summary_row("Prior PD", estimate.prior, "rate")]
    if estimate.history.total_obligors:
        rate, error = observed_with_error(estimate)
        rows.append(["Observed rate (MLE)", *(Cell(value, "rate") for value in (rate, error or None, None, None))])
    rows.append(_summary_row("Posterior PD", posterior.pd, "rate"))
    if posterior.long_run_rate is not posterior.pd:
        rows.append(_summary_row("Implied long-run rate", posterior.long_run_rate, "rate"))
    if posterior.rho is not None:
        rows.append(_summary_row("Asset correlation", posterior.rho, "percent"))
    if posterior.tau is not None:
        rows.append(_summary_row("Persistence", posterior.tau, "number"))
    if posterior.link is not None:
        rows.append(_summary_row("Link to the index of the cycle", posterior.link, "number"))
    header = columns("Quantity", *((name, "rate") for name in ("Mean", "SD", "Median", "Mode")))
    whose = wording_of(estimate.result).of_whom
    note = (
        f"Log evidence{whose} {posterior.log_evidence:.3f}; numerical error {posterior.numerical_error:.1g} of an SD."
    )
    return Table("Estimates", header, rows, note)


def regions_table(title: str, distributions: Mapping[str, Distribution]) -> Table:
    """The highest-density regions of each named rate. A lower end under a millionth of the upper one is shown as 0."""
    rows = [
        (name, f"{probability:.0%}", low if low > 1e-6 * high else 0.0, high)
        for name, distribution in distributions.items()
        for probability in REGIONS
        for low, high in distribution.hpd(probability)
    ]
    note = (
        "Each region is the narrowest that holds its probability (HPD). It differs from the central interval that sentences "
        "and charts give, and with two peaks it can have two parts."
    )
    return Table(f"{title} (HPD)", columns("Quantity", "Region", ("From", "rate"), ("To", "rate")), rows, note)


def capital_table(filed: FiledGrade) -> Table:
    """One grade's capital requirement K on each basis, with its risk weight and, given an exposure, its RWA."""
    estimate = filed.estimate
    capital = estimate.capital
    ratio = estimate.settings.loss_ratio
    quantile = estimate.settings.margin_quantile
    at_quantile = capital.with_margin(quantile)
    bases = {
        "At the final PD": capital.basis(filed.capital.k, filed.chain.final),
        "At the posterior mean": capital.basis(capital.at_mean.k, capital.at_mean.pd),
        "Expected K, over the PD's uncertainty": capital.basis(capital.mean()),
        f"If too little costs {ratio:g} times too much": capital.basis(capital.under_asymmetric_loss(ratio)),
        f"With the PD at its {format_stated(quantile)} quantile": at_quantile,
    }
    header = columns("Basis", ("PD", "rate"), ("K", "percent"), ("Risk weight", "percent"))
    rows: list[list[Value]] = [[name, basis.pd, basis.k, basis.risk_weight] for name, basis in bases.items()]
    notes = []
    if estimate.ead is not None:
        header += columns(("RWA", "money"), ("RWA over the mean's", "money"))
        for row, basis in zip(rows, bases.values(), strict=True):
            row += [basis.rwa, basis.extra_rwa]
        notes += estimate.exposure.describe_scaling()
    if at_quantile.pd == capital.at_mean.pd:
        notes.append(
            "That quantile is below the PD's mean, so the mean is shown and it gives no margin: choose a higher one."
        )
    return Table("Capital", header, rows, " ".join(notes), currency=estimate.settings.currency)


def exposure_table(estimate: Estimate) -> Table:
    """The inputs to one grade's capital, with the SD of K and the expected loss. What does not apply is left out."""
    exposure, capital = estimate.exposure, estimate.capital
    expected_loss = None if estimate.ead is None else capital.at_mean.expected_loss
    rows = [
        ("LGD before its floor", exposure.unfloored_lgd if exposure.is_lgd_floored else None, "percent"),
        ("LGD", exposure.effective_lgd, "percent"),
        ("EAD", estimate.ead, "money"),
        ("Maturity used, in years", None if exposure.asset_class in RETAIL else exposure.effective_maturity, "number"),
        ("Turnover, in EUR million", exposure.turnover, "number"),
        ("PD floor", exposure.pd_floor, "stated"),
        ("Chance that the PD is below the floor", round(capital.floor_probability, 6), "percent"),
        ("SD of K", round(capital.std(), 12), "percent"),
        ("Expected loss at the posterior mean", expected_loss, "money"),
    ]
    given = [(name, value, kind) for name, value, kind in rows if value is not None]
    return item_table("Exposure", given, exposure.describe_lgd_floors(), currency=estimate.settings.currency)


def warnings_table(figures: Json) -> Table:
    """The warnings in the `headline` figures, with their grades. A warning that several grades share stands once."""
    names_by_message: dict[str, list[str]] = {}
    for result in figures["results"]:
        for warning in result["warnings"]:
            names_by_message.setdefault(warning["message"], []).append(result["name"])
    rows = [
        ("All grades" if 1 < len(names) == len(figures["results"]) else ", ".join(names), message)
        for message, names in names_by_message.items()
    ]
    return Table("Warnings", columns("Grade", "Warning"), rows)


def book_note(result: Result) -> str:
    """Sentences to append to a note, on what forecast defaults assume of the books. Empty unless that could surprise."""
    unset = [estimate for estimate in result.estimates if estimate.grade.book is None]
    note = ""
    if any(estimate.history.years is None and estimate.history.total_obligors for estimate in unset):
        year_count = result.settings.year_count or 1
        if year_count > 1:
            note += f" The counts are totals over {year_count} years, so the book is the obligor-years divided by {year_count}."
        else:
            note += " The counts have no years, so all their obligors are taken as one year's book."
    if empty := [estimate.label for estimate in unset if not estimate.book]:
        note += f" No current obligors are known for {listed(empty)}."
    if note:
        note += " To set a grade's obligors, choose that grade on Forecast."
    return note


def pd_sentence(estimate: Estimate, unit: Unit) -> str:
    """A grade's posterior mean PD and its central 90%, with the long-run rate if the model makes that differ."""
    posterior = estimate.posterior
    mean = format_rate(posterior.pd.mean(), unit)
    interval = interval_text(posterior.pd, unit)
    if posterior.long_run_rate is posterior.pd:
        return f"The long-run PD of {estimate.label} is {mean}, and with 90% probability {interval}."
    implied = format_rate(posterior.long_run_rate.mean(), unit)
    return (
        f"The PD parameter of {estimate.label} is {mean}, "
        f"and with 90% probability {interval}; the long-run rate is {implied}."
    )
