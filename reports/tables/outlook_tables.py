"""Tables and sentences of the portfolio's next year, and of its grades in bad years."""

from pdprior.engine.errors import listed
from pdprior.engine.units import format_number
from pdprior.reports.tables.money import format_money
from pdprior.reports.tables.result_tables import book_note
from pdprior.reports.tables.table import Cell, Table, Value, columns
from pdprior.sessions.analysis.outlook import TAIL_LEVELS, Outcomes, Scenario, next_year, possible_scenarios
from pdprior.sessions.analysis.result import Result
from pdprior.sessions.option_kinds import ONE_IN

#: What each of `TAIL_LEVELS` is called.
TAIL_NAMES = ("One year in 100 (99%)", "One year in 1,000 (99.9%)")


def scenario_label(name: str) -> str:
    """A scenario's name in words, such as "One year in 25" or "A year like 2009"."""
    return f"One year in {name.removeprefix(ONE_IN)}" if name.startswith(ONE_IN) else f"A year like {name}"


def tail_points(outcomes: Outcomes) -> list[float]:
    return [outcomes.ppf(level) for level in TAIL_LEVELS.values()]


def next_year_sentence(result: Result) -> str:
    """Next year's expected defaults and loss, and what only one year in 100 and in 1,000 would exceed."""
    outlook, currency = next_year(result), result.settings.currency
    when = "Next year" if result.last_year is None else f"In {result.last_year + 1},"
    expected = outlook.defaults.mean
    defaults = f"about {format_number(expected, 2)} defaults" if expected >= 1 else "less than one default"
    text = f"{when} expect {defaults} among {sum(result.books):,} obligors"
    if result.has_exposures:
        mean, rare, rarer = (format_money(loss, currency) for loss in (outlook.loss.mean, *tail_points(outlook.loss)))
        text += f", and a loss of {mean}. Only one year in 100 would lose more than {rare}, and one in 1,000 more than {rarer}."
    else:
        rare, rarer = (f"{count:,.0f}" for count in tail_points(outlook.defaults))
        text += f". Only one year in 100 would bring more than {rare}, and one in 1,000 more than {rarer}."
    if result.model.fixed_rho == 0:
        text += " This model takes all years as alike, however, so a real bad year could be far worse."
    empty = [estimate.label for estimate in result.estimates if estimate.ead and not estimate.book]
    if empty and result.has_exposures:
        text += f" The loss includes the exposure of {listed(empty)}, whose obligors are not known and so not counted."
    return text


def _assumptions(result: Result) -> str:
    """What a reader must know of next year's figures."""
    note = "The figures are the posterior's, with no central tendency, margin or floor."
    if result.has_exposures:
        note += " A grade's obligors have equal exposures and a fixed LGD: a few large loans would raise the losses."
    if not any(estimate.grade.book or estimate.history.total_obligors for estimate in result.estimates):
        note += f" No obligors are known, so each grade is taken to have {result.books[0]:,}."
    if what_ifs := [estimate.label for estimate in result.estimates if estimate.what_if_last_rate is not None]:
        note += f" The what-if rate for {listed(what_ifs)} is not applied."
    return note + book_note(result)


def _rows_of(name: str, uncertain: Outcomes, known: Outcomes, kinds: tuple[str, str]) -> list[list[Value | Cell]]:
    """A total's mean and tail points, and what the PDs' uncertainty adds to each point. `kinds` are those of the two."""
    mean_kind, kind = kinds
    points = tail_points(uncertain)
    added = [point - if_known for point, if_known in zip(points, tail_points(known), strict=True)]
    return [
        [name, Cell(uncertain.mean, mean_kind), *(Cell(point, kind) for point in points)],
        ["Of that, from not knowing the PDs", None, *(Cell(part, kind) if part > 0 else "none" for part in added)],
    ]


def next_year_table(result: Result) -> Table:
    """Next year's defaults and, with exposures, its loss: the mean, the tail points, and what the uncertain PDs add."""
    uncertain, known = next_year(result), next_year(result, are_pds_known=True)
    rows = _rows_of("Defaults", uncertain.defaults, known.defaults, ("number", "count"))
    if result.has_exposures:
        rows += _rows_of("Loss", uncertain.loss, known.loss, ("money", "money"))
    header = columns("Figure", *((name, "number") for name in ("Expected", *TAIL_NAMES)))
    note = (
        f"The part from not knowing the PDs would go if each were known to equal its estimate. {_assumptions(result)}"
    )
    return Table("Next year's totals", header, rows, note, currency=result.settings.currency)


def _scenario_table(result: Result, scenarios: list[Scenario]) -> Table:
    """Each grade's default rate in an average year and in each of these, and under them the totals."""
    means = [estimate.posterior.long_run_rate.mean() for estimate in result.estimates]
    years = [Scenario.of("", result, means), *scenarios]
    rows: list[list[Value | Cell]] = [
        [estimate.label, *(year.grades[estimate.position].rate for year in years)] for estimate in result.estimates
    ]
    rows.append(["Defaults", *(Cell(year.defaults, "number") for year in years)])
    if result.has_exposures:
        rows.append(["Loss", *(Cell(year.loss, "money") for year in years)])
    names = "An average year", *(scenario_label(year.name) for year in scenarios)
    note = (
        "Each is the default rate to expect in such a year, with no central tendency, margin or floor. "
        "In 'one year in N', the economy is as "
        "bad as it gets once in N years."
    )
    if any(not year.name.startswith(ONE_IN) for year in scenarios):
        note += " A year like an earlier one sets only the index of the cycle, which explains a part of the bank's bad years."
    if result.model.has_memory:
        note += " These are years in general. Next year's totals also carry over part of the last year, and so can differ widely."
    header = columns("Grade", *((name, "rate") for name in names))
    return Table("Default rates in bad years", header, rows, note, currency=result.settings.currency)


def scenario_tables(result: Result, names: list[str]) -> list[Table]:
    """The table of those of these scenarios that the result can give. Empty if it can give none."""
    scenarios, _ = possible_scenarios(result, names)
    return [_scenario_table(result, scenarios)] if scenarios else []
