"""Capital at the final PDs, and the choices that move it."""

from pdprior.engine.defaults import REGIMES
from pdprior.engine.regulation.capital import RETAIL
from pdprior.engine.units import Unit, format_rate, format_stated
from pdprior.reports.tables.money import format_money
from pdprior.reports.tables.review_tables import EXPERT_ALONE_NOTE
from pdprior.reports.tables.table import LEAST_CHANGE, Table, Value, columns
from pdprior.sessions.analysis.choices import EXPERT_CHOICE, Effect, Ranking
from pdprior.sessions.analysis.exposure_notes import describe_rwa_scaling
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.final_pds import FiledGrade

#: The least capital that Basel asks for, as a share of RWA.
_CAPITAL_RATIO = 0.08
#: With this chance of a PD under the floor, K has no spread worth a chart.
_AS_GOOD_AS_CERTAIN = 0.95


def grade_sentence(grade: FiledGrade, unit: Unit) -> str:
    """The capital requirement K at a grade's final PD, and the rules that ask for it."""
    regime = REGIMES[grade.estimate.exposure.regime]
    return (
        f"The final PD of {grade.estimate.label} is {format_rate(grade.chain.final, unit)}, at which {regime} asks for "
        f"capital of {format_rate(grade.capital.k)} of the exposure."
    )


def floor_sentence(grade: FiledGrade, unit: Unit) -> str | None:
    """That the PD's uncertainty hardly bears on K, if the PD is almost surely under the floor. Otherwise None."""
    estimate = grade.estimate
    if estimate.capital.floor_probability < _AS_GOOD_AS_CERTAIN:
        return None
    return (
        f"The true PD is almost surely under the floor of {format_stated(estimate.exposure.pd_floor, unit)}, and capital is "
        "never taken at less. Its uncertainty therefore hardly changes K."
    )


def portfolio_sentence(filing: Filing) -> str:
    """The portfolio's RWA and capital or, without exposures, the range of its risk weights."""
    settings = filing.session.settings
    regime, rwa = REGIMES[settings.regime], filing.total("rwa")
    if rwa is None:
        best, worst = (
            f"{format_rate(grade.capital.risk_weight)} in {grade.estimate.label}"
            for grade in (filing.grades[0], filing.grades[-1])
        )
        return f"At the final PDs, {regime}'s risk weights go from {best} to {worst}."
    return (
        f"At the final PDs, the portfolio has risk-weighted assets (RWA) of {format_money(rwa, settings.currency)}. "
        f"{regime} asks for {_CAPITAL_RATIO:.0%} of that as capital, before any buffer: "
        f"{format_money(_CAPITAL_RATIO * rwa, settings.currency)}."
    )


def by_grade_table(filing: Filing) -> Table:
    """Each grade's capital at its final PD and, where all have exposures, its share of the RWA and the totals."""
    total_rwa = filing.total("rwa")
    settings = filing.session.settings
    estimates = [grade.estimate for grade in filing.grades]
    is_any_lgd_floored = any(estimate.exposure.is_lgd_floored for estimate in estimates)
    is_maturity_by_grade = settings.asset_class not in RETAIL and any(
        estimate.grade.maturity is not None for estimate in estimates
    )
    rows: list[list[Value]] = []
    for grade in filing.grades:
        estimate = grade.estimate
        share = (grade.rwa or 0) / total_rwa if total_rwa else None
        exposure = estimate.exposure
        inputs = (
            exposure.unfloored_lgd if is_any_lgd_floored else None,
            exposure.effective_lgd,
            exposure.effective_maturity if is_maturity_by_grade else None,
        )
        rates = grade.chain.final, *inputs, grade.capital.k, grade.capital.risk_weight
        rows.append([estimate.label, *rates, estimate.ead, grade.rwa, share, grade.expected_loss])
    if total_rwa is not None:
        rows.append(["Total", *[None] * 6, filing.total("ead"), total_rwa, None, filing.total("expected_loss")])
    header = columns(
        "Grade",
        ("Final PD", "rate"),
        *((name, "percent") for name in ("LGD before its floor", "LGD")),
        ("Maturity (years)", "number"),
        *((name, "percent") for name in ("K", "Risk weight")),
        ("Exposure", "money"),
        ("RWA", "money"),
        ("Share of RWA", "share"),
        ("Expected loss", "money"),
    )
    note = "K is the capital for each unit of exposure. The expected loss is the regulatory one, at the final PD."
    note = " ".join([note, settings.exposure().describe_lgd_floors(), *describe_rwa_scaling(estimates)])
    return Table("Capital by grade", header, rows, note, currency=settings.currency).without_empty_columns()


def _extremes(effects: list[Effect]) -> list[Effect]:
    """The values of a choice that lower and that raise capital most. If neither moves it visibly, the one that comes nearest."""
    lowest, highest = (pick(effects, key=lambda effect: effect.change) for pick in (min, max))
    extremes = [lowest] if lowest.change <= -LEAST_CHANGE else []
    if highest.change >= LEAST_CHANGE:
        extremes.append(highest)
    return extremes or [max(effects, key=lambda effect: abs(effect.change))]


def ranking_sentence(ranking: Ranking, currency: str) -> str:
    """Which choice moves capital most, and how far."""
    if not ranking.choices:
        return "No other choice would change capital."
    choice, effects = next(iter(ranking.choices.items()))
    largest = max(effects, key=lambda effect: abs(effect.change))
    if ranking.has_exposures:
        move = f"RWA from {format_money(ranking.as_set, currency)} to {format_money(largest.value, currency)}"
    else:
        move = f"the mean risk weight from {format_rate(ranking.as_set)} to {format_rate(largest.value)}"
    opening = "In this year's fit, which is not filed, the" if ranking.is_kept else "The"
    name = choice[0].lower() + choice[1:]
    return f"{opening} choice that matters most is the {name}. Changing it to '{largest.label}' would take {move}."


def ranking_table(ranking: Ranking, currency: str) -> Table:
    """For each choice, the other values that lower and that raise capital most, and each expert who is tried alone."""
    rows: list[list[Value]] = [["As chosen", "", ranking.as_set, None]]
    for choice, effects in ranking.choices.items():
        shown = sorted(effects, key=lambda effect: effect.change) if choice == EXPERT_CHOICE else _extremes(effects)
        rows += [[choice, effect.label, effect.value, effect.change] for effect in shown]
    figure = ("RWA", "money") if ranking.has_exposures else ("Mean risk weight", "percent")
    note = (
        "One choice changes at a time, for every grade, and the final PDs are worked out again. Each has the value that lowers "
        "capital most, and the one that raises it most. A model that the data rule out is not tried. Other priors and models are "
        "refitted quickly, and are good to about a percent."
    )
    if EXPERT_CHOICE in ranking.choices:
        note += f" {EXPERT_ALONE_NOTE}"
    if ranking.is_kept:
        note += " The figures are those of this year's fit, and not of the PDs that are kept."
    header = columns("Choice", "Changed to", figure, ("Change", "change"))
    return Table("What each choice does to capital", header, rows, note, currency=currency)
