"""Tables and sentences of the way from an estimate to the final PD."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist

from pdprior.engine.defaults import AT_LEAST_AVERAGE
from pdprior.engine.errors import listed
from pdprior.engine.regulation.averages import Averages
from pdprior.engine.regulation.capital import RETAIL
from pdprior.engine.units import Unit, format_number, format_rate, format_stated
from pdprior.reports.tables.money import format_money
from pdprior.reports.tables.share_tables import share_cell, shares_note
from pdprior.reports.tables.table import Cell, Table, Value, columns
from pdprior.sessions.analysis.exposure_notes import describe_rwa_scaling
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.shares import SourceShare, outside_share
from pdprior.sessions.document import Session, Settings

#: The steps of a grade's chain to its final PD, in the order of `Chain.steps`.
STEPS = ("Best estimate", "Margin A", "Margin B", "Margin C", "Order", "Floor")
#: What the end of the chain is called where a review keeps last year's PDs.
OWN_FIT = "This year's fit"
KEPT_NOTE = "The final PDs are last year's. The best estimates are this year's, and so can lie above them."
SOURCES_NOTE = (
    "EBA is EBA/GL/2017/16, and ECB the credit-risk chapter of its 2025 guide to internal models, each by paragraph. "
    "CRR is the EU's Capital Requirements Regulation, by article, and CRE the Basel Framework. They show "
    "where a step comes from; this is no claim of compliance."
)


def _central_tendency_in_words(settings: Settings) -> str:
    if isinstance(settings.central_tendency, float):
        return f"a stated central tendency of {format_stated(settings.central_tendency)}"
    if settings.bad_years and settings.bad_share is not None:
        return "the portfolio's long-run average, adjusted for the bad years"
    return "the portfolio's long-run average"


def _describe_calibration(settings: Settings) -> str:
    return "raised" if settings.central_tendency == AT_LEAST_AVERAGE else "calibrated"


def step_meanings(settings: Settings, is_calibrated: bool) -> list[str]:
    """What each of `STEPS` is under these settings, in a few words. `is_calibrated` is whether a central tendency applies."""
    if is_calibrated:
        best_estimate = (
            f"The posterior mean, {_describe_calibration(settings)} to {_central_tendency_in_words(settings)}"
        )
    elif settings.basis == "posterior":
        best_estimate = "The posterior mean"
    elif settings.bad_years:
        best_estimate = "The long-run average, adjusted for the bad years"
    else:
        best_estimate = "The long-run average"
    level = format_stated(settings.margin_quantile)
    if settings.margin_method == "sd":
        sd_count = format_number(max(NormalDist().inv_cdf(settings.margin_quantile), 0), 2)
        margin_c = f"MoC for estimation error: {sd_count} posterior SDs, for a level of {level}"
    elif settings.margin_method == "posterior":
        margin_c = f"MoC for estimation error: the posterior's {level} quantile less its mean"
    else:
        margin_c = f"MoC for estimation error: that of the long-run average, at {level}"
    floor = settings.exposure().pd_floor
    return [
        best_estimate,
        "Margin of conservatism (MoC) for deficiencies of data or method",
        "MoC for changes in lending or its environment",
        margin_c,
        "No lower than the better grade",
        f"No lower than {format_stated(floor)}" if floor else "There is none",
    ]


def _sources(settings: Settings, is_calibrated: bool) -> list[str]:
    """The paragraphs of the rules that each of `STEPS` comes from, as `SOURCES_NOTE` explains them."""
    best_estimate = "EBA 81, 84; CRR 180(1)(i); ECB 241"
    if is_calibrated:
        best_estimate = "EBA 87, 92"
    elif settings.basis == "posterior":
        best_estimate = "In place of the average of CRR 180(1)(i) and ECB 241"
    add_on = "EBA 42, 45, 46, 49"
    margin_c = "EBA 43(b), 47; ECB 327" if settings.margin_method == "sampling" else "EBA 43(b), 47"
    floor = "CRR 163(1); CRE32.58" if settings.asset_class in RETAIL else "CRR 160(1); CRE32.4"
    return [best_estimate, add_on, add_on, margin_c, "ECB 325", floor if settings.floor is None else "Set by the bank"]


def _difference(before: float, after: float) -> float | None:
    """What a step adds, or None if it adds nothing."""
    return after - before if after != before else None


def _increments(values: Sequence[float]) -> list[float | None]:
    """What each value after the first adds to the one before it. None where it adds nothing."""
    return [_difference(before, after) for before, after in pairwise(values)]


def final_table(filing: Filing, shares: Sequence[SourceShare]) -> Table:
    """Each grade's final PD, its change and its capital. Several grades get a row of totals if all have exposures."""
    rows: list[list[Value | Cell]] = [
        [
            grade.estimate.label,
            grade.estimate.grade.pd_in_use,
            grade.chain.final,
            grade.change,
            grade.chain.best_estimate,
            share_cell(share) if filing.result.has_experts and not grade.is_average else None,
            None if grade.is_average else share_cell(outside_share(grade.estimate)),
            grade.capital.risk_weight,
            grade.estimate.ead,
            grade.rwa,
            grade.expected_loss,
        ]
        for grade, share in zip(filing.grades, shares, strict=True)
    ]
    total_rwa = filing.total("rwa")
    if len(rows) > 1 and total_rwa is not None:
        rows.append(["Total", *[None] * 7, filing.total("ead"), total_rwa, filing.total("expected_loss")])
    header = columns(
        "Grade",
        ("PD in use", "rate"),
        ("Final PD", "rate"),
        ("Change", "change"),
        ("Best estimate", "rate"),
        ("Expert's share", "share"),
        ("Outside share", "share"),
        ("Risk weight", "percent"),
        *((name, "money") for name in ("Exposure", "RWA", "Expected loss")),
    )
    from_posterior = [grade.estimate for grade in filing.grades if not grade.is_average]
    note = shares_note("", from_posterior, [shares[estimate.position] for estimate in from_posterior])
    if filing.is_kept:
        note = f"{KEPT_NOTE} {note}".strip()
    note = " ".join([note, *describe_rwa_scaling(filing.result.estimates)]).strip()
    return Table("Final PDs", header, rows, note, currency=filing.session.settings.currency).without_empty_columns()


def _chain_row(
    filing: Filing, name: str, average: float | None, mean: float, pds: list[float], final: float
) -> list[Value]:
    """A row of `chain_table`, from a long-run average, a posterior mean, the PD after each step, and the final one."""
    calibration = [mean, _difference(mean, pds[0])] if filing.is_calibrated else [None, None]
    return [name, average, *calibration, pds[0], *_increments(pds), pds[-1] if filing.is_kept else None, final]


def chain_table(filing: Filing) -> Table:
    """For each grade and the portfolio: the long-run average, the best estimate, what each step adds, and the final PD."""
    rows = [
        _chain_row(
            filing, each.estimate.label, each.averages.long_run, each.posterior_mean, each.chain.steps, each.chain.final
        )
        for each in filing.grades
    ]
    if len(rows) > 1:
        mean_pds = [filing.mean_of(pds) for pds in zip(*(grade.chain.steps for grade in filing.grades), strict=True)]
        rows.append(
            _chain_row(
                filing, "Portfolio", filing.averages.long_run, filing.mean_posterior, mean_pds, filing.mean_final
            )
        )
    steps = ["Posterior mean", "+ Central tendency", STEPS[0], *(f"+ {step}" for step in STEPS[1:]), OWN_FIT]
    header = columns("Grade", *((name, "rate") for name in ("Long-run average", *steps, "Final PD")))
    note = "A, B and C are the margins of conservatism (MoC). A step that adds nothing to any grade is not shown."
    return Table("From the data to the final PD", header, rows, note).without_empty_columns()


def cost_table(filing: Filing) -> Table:
    """For each grade: the risk weight at its best estimate, what each step adds to that, and the one at its final PD."""
    rows: list[list[Value]] = []
    for grade in filing.grades:
        weights = grade.risk_weights
        keeping = _difference(weights[-1], grade.capital.risk_weight) if filing.is_kept else None
        rows.append([grade.estimate.label, weights[0], *_increments(weights), keeping, grade.capital.risk_weight])
    names = ["At the best estimate", *(f"+ {step}" for step in STEPS[1:]), "+ Keeping last year's", "At the final PD"]
    header = columns("Grade", *((name, "percent") for name in names))
    return Table("What each step costs in risk weight", header, rows).without_empty_columns()


def steps_table(grade: FiledGrade) -> Table:
    """One grade's way to its final PD, a step to a row, with what each adds to the PD and to the risk weight."""
    settings = grade.estimate.settings
    pds, risk_weights = grade.chain.steps, grade.risk_weights
    added = [None, *_increments(pds)]
    costs = [None, *_increments(risk_weights)]
    rows: list[Sequence[Value]] = []
    if (average := grade.averages.long_run) is not None:
        rows.append(("Long-run average", "Mean of the yearly rates", None, average, None, None, "EBA 81, 84"))
    if grade.is_calibrated:
        rows.append(("Posterior mean", "Before the central tendency", None, grade.posterior_mean, None, None, ""))
        added[0] = _difference(grade.posterior_mean, pds[0])
    meanings, sources = step_meanings(settings, grade.is_calibrated), _sources(settings, grade.is_calibrated)
    rows += zip(STEPS, meanings, added, pds, costs, risk_weights, sources, strict=True)
    rows.append(
        (
            "Final PD",
            "" if grade.chain.kept is None else "Last year's, which is kept",
            None,
            grade.chain.final,
            None,
            grade.capital.risk_weight,
            "",
        )
    )
    if len(grade.estimate.result.estimates) == 1:
        rows = [row for row in rows if row[0] != "Order"]
    header = columns(
        "Step", "Is", ("Adds", "rate"), ("PD", "rate"), ("Costs", "percent"), ("Risk weight", "percent"), "Source"
    )
    return Table("Step by step", header, rows, SOURCES_NOTE)


def sources_table(filing: Filing) -> Table:
    """What each step to the final PD is, and the paragraphs of the rules that it comes from."""
    settings, is_calibrated = filing.result.settings, filing.is_calibrated
    rows = list(zip(STEPS, step_meanings(settings, is_calibrated), _sources(settings, is_calibrated), strict=True))
    return Table("The steps", columns("Step", "Is", "Source"), rows, SOURCES_NOTE)


def _averages_row(name: str, averages: Averages, posterior_mean: float) -> list[Value]:
    return [
        name,
        averages.years,
        averages.long_run,
        averages.pooled,
        averages.recent,
        averages.adjusted,
        posterior_mean,
    ]


def averages_table(filing: Filing) -> Table:
    """The averages of the observed default rates of each grade and the portfolio, beside the posterior mean."""
    rows = [_averages_row(grade.estimate.label, grade.averages, grade.posterior_mean) for grade in filing.grades]
    if len(rows) > 1:
        rows.append(_averages_row("Portfolio", filing.averages, filing.mean_posterior))
    names = ("Long-run average", "Pooled rate", "Last five years", "Adjusted average", "Posterior mean")
    header = columns("Grade", ("Years", "count"), *((name, "rate") for name in names))
    settings = filing.result.settings
    note = "The long-run average gives each year the same weight; the pooled rate, each obligor."
    if settings.bad_years and settings.bad_share is not None:
        years = listed([str(year) for year in settings.bad_years], 30)
        note += f" The adjusted one gives {years} together {format_stated(settings.bad_share)} (EBA 85)."
        if settings.bad_years_reason:
            note += f" Reason: {settings.bad_years_reason}"
    return Table("Averages", header, rows, note.strip()).without_empty_columns()


def add_on_tables(session: Session) -> list[Table]:
    """The table of the margins A and B that were entered, with their grades and reasons. Empty if there are none."""
    if not session.add_ons:
        return []
    rows = []
    for add_on in session.add_ons:
        grades = ", ".join(session.grade(grade_id).name for grade_id in add_on.grades) if add_on.grades else "All"
        rows.append((add_on.category, add_on.share, grades, add_on.reason))
    header = columns("Margin", ("Of the best estimate", "percent"), "Grades", "Reason")
    return [Table("Margins A and B", header, rows)]


def level_sentences(filing: Filing, unit: Unit) -> list[str]:
    """A paragraph on the portfolio's long-run average beside its mean PDs, and on any central tendency. None without either."""
    settings = filing.result.settings
    best_estimate, final = format_rate(filing.mean_best_estimate, unit), format_rate(filing.mean_final, unit)
    sentences = []
    if filing.averages.long_run is not None:
        mean = "mean " if len(filing.grades) > 1 else ""
        sentences.append(
            f"The portfolio's long-run average default rate, or observed central tendency, is "
            f"{format_rate(filing.averages.long_run, unit)}. Its {mean}best estimate is {best_estimate}, and its "
            f"{mean}final PD {final}."
        )
    if filing.is_calibrated:
        sentences.append(
            f"The best estimate is {_describe_calibration(settings)} from {format_rate(filing.mean_posterior, unit)} to "
            f"{_central_tendency_in_words(settings)}."
        )
        if settings.central_tendency_reason.strip():
            sentences.append(f"Reason: {settings.central_tendency_reason}")
    return [" ".join(sentences)] if sentences else []


def final_sentence(filing: Filing, unit: Unit) -> str:
    """The final PD of the only grade, or of the best and the worst, with the total RWA if that is known."""
    best, worst = filing.grades[0], filing.grades[-1]
    if len(filing.grades) == 1:
        text = (
            f"The final PD of {best.estimate.label} is {format_rate(best.chain.final, unit)}, "
            f"from a best estimate of {format_rate(best.chain.best_estimate, unit)}. "
            f"Its risk weight is {format_rate(best.capital.risk_weight)}"
        )
    else:
        text = (
            f"The final PDs range from {format_rate(best.chain.final, unit)} in {best.estimate.label} "
            f"to {format_rate(worst.chain.final, unit)} in {worst.estimate.label}"
        )
    rwa = filing.total("rwa")
    if rwa is not None:
        text += f", for risk-weighted assets (RWA) of {format_money(rwa, filing.session.settings.currency)}"
    return f"{text}."
