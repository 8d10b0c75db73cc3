"""Tables of priors and rounds."""

from collections.abc import Mapping, Sequence

from pdprior.elicitation.priors import SMOOTHINGS
from pdprior.elicitation.rounds import Round
from pdprior.elicitation.statements import Statements, quantile_name
from pdprior.engine.distribution import Distribution
from pdprior.engine.units import Unit, format_stated, round_significant
from pdprior.reports.tables.table import Cell, Table, Value, columns, item_table
from pdprior.sessions.analysis.outside import outside_prior
from pdprior.sessions.document import Grade, Session


def accepted_name(session: Session, grade: Grade) -> str:
    """Words for a grade's accepted prior: the experts' part, and any outside history with its weight."""
    outside = session.outside
    if outside is None or outside_prior(session, grade) is None:
        return experts_name(session, grade)
    if grade.id not in session.accepted or outside.weight == 1:
        return f"that of the outside history {outside.name}"
    return f"{experts_name(session, grade)}, pooled with the outside history {outside.name} at {outside.weight:.0%}"


def experts_name(session: Session, grade: Grade) -> str:
    """Words for the experts' accepted prior: its round, or its pool of weighted rounds, and any smoothing."""
    accepted = session.accepted[grade.id]
    labels = [session.round_label(session.round(round_id)) for round_id in accepted.rounds]
    shape = f", {SMOOTHINGS[accepted.smoothing].lower()}" if accepted.smoothing else ""
    if len(labels) == 1:
        return labels[0] + shape
    parts = (f"{label} ({weight:.0%})" for label, weight in zip(labels, accepted.weights, strict=True))
    return f"a {accepted.pool} pool of {'; '.join(parts)}{shape}"


def summary_table(prior: Distribution, title: str) -> Table:
    """A prior's mean, median, SD, skewness, kurtosis and entropy."""
    rows = [
        ("Mean", prior.mean(), "rate"),
        ("Median", prior.median(), "rate"),
        ("Standard deviation", prior.std(), "rate"),
        ("Skewness", prior.skewness(), "number"),
        ("Kurtosis", prior.kurtosis(), "number"),
        ("Entropy (nats)", prior.entropy(), "number"),
    ]
    return item_table(title, rows)


def tail_table(prior: Distribution) -> Table:
    """The chance that the PD is above round values from 1.5 to 10 times the median, as far as the prior reaches."""
    thresholds = [round_significant(multiple * prior.median(), 2) for multiple in (1.5, 2, 3, 5, 10)]
    rows = [(value, 1 - prior.cdf(value)) for value in thresholds if value < prior.support()[1]]
    return Table("Tail probabilities", columns(("PD above", "stated"), ("Chance", "percent")), rows)


def fit_table(statements: Statements, priors: Mapping[str, Distribution], unit: Unit = "percent") -> Table:
    """What each prior makes of each statement: a row for each statement, and a column for each named prior."""
    fitted = list(priors.values())
    rows: list[list[Value | Cell]] = []
    for quantile in statements.inner:
        below = [float(prior.cdf(quantile.value)) for prior in fitted]
        rows.append([f"Chance below {format_stated(quantile.value, unit)}", quantile.probability, *below])
    drifts = [Cell(100 * misfit(statements, prior), "points") for prior in fitted]
    rows.append(["Largest drift, in points", None, *drifts])
    for limit in statements.limits:
        below = [float(prior.cdf(limit.value)) for prior in fitted]
        chances = below if limit.side == "below" else [1 - chance for chance in below]
        rows.append([f"Chance {limit.side} {format_stated(limit.value, unit)} (at most)", limit.chance, *chances])
    rows.append(["Mean", Cell(statements.mean, "rate"), *(Cell(prior.mean(), "rate") for prior in fitted)])
    rows.append(["Standard deviation", None, *(Cell(prior.std(), "rate") for prior in fitted)])
    header = columns("Statement", ("Stated", "percent"), *((name, "percent") for name in priors))
    return Table("Stated against fitted", header, rows)


def misfit(statements: Statements, prior: Distribution) -> float:
    """The largest gap between a stated quantile's probability and the prior's, as a fraction. Bounds do not count."""
    gaps = [abs(float(prior.cdf(quantile.value)) - quantile.probability) for quantile in statements.inner]
    return round(max(gaps, default=0.0), 6)


def statements_text(statements: Statements, unit: Unit) -> str:
    """The stated quantiles, mean and limits on one line, between semicolons."""
    phrases = [
        f"{quantile_name(quantile.probability)} {format_stated(quantile.value, unit)}"
        for quantile in statements.quantiles
    ]
    if statements.mean is not None:
        phrases.append(f"mean {format_stated(statements.mean, unit)}")
    phrases += [limit.describe(unit).removeprefix("the ") for limit in statements.limits]
    return "; ".join(phrases)


def rounds_table(session: Session, rounds: Sequence[Round], unit: Unit, title: str = "Rounds") -> Table:
    """What was stated in each of these rounds and why, with the mean and SD that the expert was shown."""
    accepted = {round_id for choice in session.accepted.values() for round_id in choice.rounds}
    rows = [
        (
            session.round_label(round_) + (" (accepted)" if round_.id in accepted else ""),
            f"{round_.time:%Y-%m-%d %H:%M} UTC",
            statements_text(round_.statements, unit),
            round_.representation.describe(unit),
            round_.shown.mean,
            round_.shown.sd,
            round_.rationale,
        )
        for round_ in rounds
    ]
    header = columns("Round", "Recorded", "Statements", "Shape", ("Mean", "rate"), ("SD", "rate"), "Rationale")
    return Table(title, header, rows, is_prose=True)
