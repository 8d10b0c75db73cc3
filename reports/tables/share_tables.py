"""Who said what: tables and sentences on how much rests on the experts, an outside history and the bank's data."""

from collections.abc import Sequence

from pdprior.engine.errors import listed
from pdprior.engine.units import Unit, format_rate
from pdprior.reports.tables.fit_wording import wording_of
from pdprior.reports.tables.table import Cell, Table, Value, columns
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.result import Estimate, Result
from pdprior.sessions.analysis.shares import (
    SourceShare,
    data_share,
    grade_mix,
    is_weighted_by_rwa,
    outside_share,
    portfolio_outside_share,
    portfolio_share,
    without_outside,
)

#: A grade with fewer defaults than this says little of its own distance from the others.
_FEW_DEFAULTS = 5


def _split_in_words(result: Result, experts: SourceShare, outside: SourceShare | None, data: str) -> str:
    """Such as "40% rests on the experts, 30% on S&P and 30% on the bank's data". `data` names the last."""
    parts = [(experts.share, "the experts")] if result.has_experts else []
    if outside and result.outside:
        parts.append((outside.share, result.outside.name))
    parts.append((data_share(experts, outside), data))
    (first_share, first_source), *others = parts
    return listed([f"{first_share:.0%} rests on {first_source}", *(f"{share:.0%} on {name}" for share, name in others)])


def _whose_data(result: Result) -> str:
    return "the defaults of the whole portfolio" if result.fit.shared else "the bank's data"


def share_sentence(estimate: Estimate, expert_share: SourceShare, unit: Unit) -> str:
    """What a grade's PD would be had the expert said twice or half as much, and what share therefore rests on whom."""
    result = estimate.result
    outside = outside_share(estimate)
    split = _split_in_words(result, expert_share, outside, _whose_data(result))
    if not result.has_experts:
        return f"Of the posterior mean, {split}."
    mean = format_rate(estimate.posterior.pd.mean(), unit)
    doubled = format_rate(expert_share.doubled, unit)
    halved = format_rate(expert_share.halved, unit)
    if expert_share.is_erratic and result.fit.robust_weight:
        verdict = "The PD does not simply follow the prior, since the data overrule one that is far enough from them."
    elif expert_share.is_erratic:
        verdict = "The PD does not simply follow the prior, whose steps matter more than its level. Try smoothing it."
    elif outside or result.fit.shared:
        verdict = f"Measured that way, {split}."
    else:
        verdict = f"Measured that way, {expert_share.share:.0%} of the estimate rests on the expert."
    return (
        f"Had the expert said twice as much{wording_of(result).for_whom}, the PD would be {doubled} "
        f"instead of {mean}; half as much, {halved}. {verdict}"
    )


def portfolio_sentence(result: Result, shares: Sequence[SourceShare]) -> str:
    """How much of a scale's average PD rests on each source, and which grades have no counts."""
    experts, outside = portfolio_share(result, shares), portfolio_outside_share(result)
    without_counts = [estimate.label for estimate in result.estimates if not estimate.history.total_obligors]
    if len(without_counts) == len(result.estimates):
        return f"There are no counts, so the estimates rest on the {'priors' if outside else 'experts'} alone."
    split = _split_in_words(result, experts, outside, "the bank's data")
    text = f"Weighted by RWA, {split}." if is_weighted_by_rwa(result) else f"Of the portfolio's PD, {split}."
    if without_counts:
        text += (
            f" There are no counts for {listed(without_counts)}, which the {'priors' if outside else 'experts'} place."
        )
    return text


def average_sentence(filing: Filing) -> str | None:
    """What the final PDs rest on where the best estimate is set by an average or a central tendency. Otherwise None."""
    if filing.is_calibrated:
        return "The central tendency sets the portfolio's level. The priors bear on the gaps between grades, and on margin C."
    others = [grade.estimate.label for grade in filing.grades if not grade.is_average]
    if len(others) == len(filing.grades):
        return None
    settings = filing.result.settings
    average = "long-run average, adjusted for the bad years," if settings.bad_years else "long-run average,"
    reach = "only through margin C" if settings.margin_method == "posterior" else "only through the size of margin C"
    text = f"The best estimate is the {average} which rests on the bank's own counts. The priors bear on the final PD {reach}."
    if others:
        text += f" There is no average for {listed(others)}, where the posterior mean stands in."
    return text


def share_cell(share: SourceShare | None) -> Cell | None:
    """A source's share as a table's cell, which reads "unclear" if the estimate moves against its prior."""
    if share is None:
        return None
    return Cell(share.share, "unclear" if share.is_erratic else "share")


def shares_note(first: str, estimates: Sequence[Estimate], shares: Sequence[SourceShare]) -> str:
    """The note under a table of shares: `first`, which may be empty, then what they mean and any reasons for doubt."""
    notes = first, spacing_note(estimates), erratic_note(estimates, shares)
    return " ".join(note for note in notes if note)


def erratic_note(estimates: Sequence[Estimate], shares: Sequence[SourceShare]) -> str:
    """A caution that names the grades whose estimate moves against the prior. Empty if there are none."""
    erratic = [estimate.label for estimate, share in zip(estimates, shares, strict=True) if share.is_erratic]
    if not erratic:
        return ""
    if estimates[0].result.pools_outside:
        return (
            f"The expert's share is unclear for {listed(erratic)}. There a higher prior from the experts can give a lower "
            "PD, since the data then favour the outside history."
        )
    if estimates[0].result.fit.robust_weight:
        return (
            f"The expert's share is unclear for {listed(erratic)}. There the PD does not simply follow the prior, since "
            "the data overrule one that is far enough from them."
        )
    return (
        f"The expert's share is unclear for {listed(erratic)}, where a higher prior can give a lower PD. "
        "Smooth the prior, or ask for more quantiles."
    )


def spacing_note(estimates: Sequence[Estimate]) -> str:
    """Whose data the shares leave the rest to in a joint fit, and which grades have few or none. Empty for other fits.

    A share moves all priors together, so it misses what a joint fit takes from the distances between them.
    """
    jointly = [estimate for estimate in estimates if estimate.has_data and len(estimate.fitted_with) > 1]
    if not jointly:
        return ""
    unseen = [estimate.label for estimate in jointly if not estimate.history.total_obligors]
    thin = [
        estimate.label
        for estimate in jointly
        if estimate.history.total_obligors and estimate.history.total_defaults < _FEW_DEFAULTS
    ]
    source = "the priors" if jointly[0].result.pools_outside else "the expert"
    sentences = [
        "A share says how far a grade's PD would follow if all the priors rose together. The rest is set by the whole "
        "portfolio's defaults."
    ]
    if unseen:
        sentences.append(
            f"With no counts for {listed(unseen)}, the distance from the other grades rests on {source} alone, however "
            "low that share."
        )
    if thin:
        sentences.append(
            f"With under {_FEW_DEFAULTS} defaults in {listed(thin)}, the distance from the other grades rests largely on "
            f"{source}, however low that share."
        )
    return " ".join(sentences)


def shares_table(estimates: Sequence[Estimate], shares: Sequence[SourceShare]) -> Table:
    """Each grade's PD had the expert said half as much, as it is, and had they said twice as much; and their share."""
    rows = [
        (estimate.label, share.halved, estimate.posterior.pd.mean(), share.doubled, share_cell(share))
        for estimate, share in zip(estimates, shares, strict=True)
    ]
    rates = ((name, "rate") for name in ("Had the expert said half", "PD", "Had they said twice"))
    note = "The share is 100% where the PD follows the expert in full, and 0% where it does not move."
    return Table("The expert's share", columns("Grade", *rates, ("Expert's share", "share")), rows, note)


def _source_cells(result: Result, experts: SourceShare, outside: SourceShare | None) -> list[Value | Cell]:
    """The shares of the experts, the outside history and the data. The last is unclear if either of the others is."""
    is_unclear = experts.is_erratic or (outside is not None and outside.is_erratic)
    data = Cell(data_share(experts, outside), "unclear" if is_unclear else "share")
    return [share_cell(experts) if result.has_experts else None, share_cell(outside), data]


def who_said_what(result: Result, shares: Sequence[SourceShare]) -> Table:
    """For each grade and the portfolio: the posterior mean, each source's share, and the mean without an outside history."""
    pds_without = without_outside(result)
    pds = [estimate.posterior.long_run_rate.mean() for estimate in result.estimates]
    rows: list[list[Value | Cell]] = []
    for estimate, pd, share, pd_without in zip(result.estimates, pds, shares, pds_without, strict=True):
        sources = _source_cells(result, share, outside_share(estimate))
        rows.append([estimate.label, pd, *sources, estimate.history.total_defaults, pd_without])
    if len(rows) > 1:
        mix = grade_mix(result)
        sources = _source_cells(result, portfolio_share(result, shares), portfolio_outside_share(result))
        defaults = sum(estimate.history.total_defaults for estimate in result.estimates)
        mean_without = float(mix @ [pd or 0.0 for pd in pds_without]) or None
        rows.append(["Portfolio", float(mix @ pds), *sources, defaults, mean_without])
    header = columns(
        "Grade",
        ("Posterior mean", "rate"),
        ("Experts", "share"),
        ("Outside history", "share"),
        ("The whole portfolio's data" if result.fit.shared else "The bank's data", "share"),
        ("Own defaults", "count"),
        ("Without the outside history", "rate"),
    )
    note = "A source's share is how far the PD follows when that source alone says more or less."
    if any(pds_without):
        note += " The last column has neither the outside history's priors nor its index."
        if lacking := [estimate.label for estimate in result.estimates if not estimate.sources.experts]:
            note += f" That leaves no prior for {listed(lacking)}, where it is the bank's own long-run average."
    if len(rows) > 1:
        note += " The portfolio's PD weighs each grade by its average share of the obligors."
        if is_weighted_by_rwa(result):
            note += " Its shares weigh each by its RWA before margins."
    return Table("Who said what", header, rows, shares_note(note, result.estimates, shares)).without_empty_columns()
