"""Tables and sentences of the annual review."""

from functools import partial
from itertools import accumulate, pairwise
from math import floor, isclose, log10

from pdprior.engine.errors import listed
from pdprior.engine.units import Unit, format_rate
from pdprior.reports.tables.benchmark_tables import CHANCE_OF_SO_MANY, JEFFREYS_TEST
from pdprior.reports.tables.filing_tables import OWN_FIT
from pdprior.reports.tables.money import change_in_brackets, format_money
from pdprior.reports.tables.table import Cell, Table, Value, columns, item_table
from pdprior.sessions.analysis.bridge import Crossing
from pdprior.sessions.analysis.carried_over import unchanged_inputs
from pdprior.sessions.analysis.priors import elicited_rounds
from pdprior.sessions.analysis.review import Finding, Review
from pdprior.sessions.analysis.review_tests import Backtest, Window
from pdprior.sessions.analysis.thresholds import CRITERIA
from pdprior.sessions.document import Lasting

#: By a step's name: its heading, and what changes in it as the subject of a sentence.
STEPS = {
    "kept": ("Kept", "catching up with last year's own fit"),
    "data": ("Data", "the new data"),
    "priors": ("Priors", "the priors"),
    "model": ("Model", "the model"),
    "margins": ("Margins", "the margins, the central tendency or the floor"),
    "exposures": ("Exposures", "the exposures and capital rules"),
}
START, END, FILED = "Signed last year", OWN_FIT, "Filed"
_VERDICTS = {
    "keep": "The thresholds say keep: no test fails.",
    "watch": "The thresholds say watch.",
    "recalibrate": "The thresholds say recalibrate.",
}
_LASTING: dict[Lasting, str] = {"priors": "Priors", "margins": "Margins", "exposures": "Exposures, LGDs and maturities"}
#: The significant digits of a row's largest figure. The whole row is shown to that place.
_DIGITS_OF_A_PD, _DIGITS_OF_AN_AMOUNT = 4, 5
_WHOLE_MILLIONS = -6


def _adding_up(crossing: Crossing, filed: float | None, digits: int, kind: str) -> list[Cell]:
    """The start, each step, the end and any `filed` figure, all to one decimal place.

    What is shown comes from the rounded running totals, so that the steps add up.
    """
    totals = list(accumulate(crossing.steps.values(), initial=crossing.start))
    largest = max(map(abs, totals))
    places = digits - 1 - floor(log10(largest)) if largest else 0
    if kind == "amount":
        places = max(places, _WHOLE_MILLIONS)
    shown = [round(total, places) for total in totals]
    steps = [
        Cell(float(step), f"{kind} step", places, shown=round(after - before, places))
        for step, (before, after) in zip(crossing.steps.values(), pairwise(shown), strict=True)
    ]
    start, end = (Cell(totals[index], kind, places, shown[index]) for index in (0, -1))
    return [start, *steps, end, Cell(filed, kind, places)]


def bridge_table(review: Review) -> Table:
    """Each grade's PD, their mean and the total RWA, from the signed figure through each step to this year's.

    Where last year's PDs are kept, a last column has what is filed in place of this year's fit.
    """
    bridge, filing = review.bridge, review.filing
    crossings = [
        (grade.estimate.label, bridge.grades[grade.estimate.grade.id], grade.chain.final)
        for grade in filing.grades
        if grade.estimate.grade.id in bridge.grades
    ]
    if len(crossings) > 1:
        crossings.append(("Portfolio", bridge.portfolio, filing.mean_final))
    rows: list[list[Value | Cell]] = []
    for name, crossing, final in crossings:
        *start_and_steps, end, filed = _adding_up(
            crossing, final if filing.is_kept else None, _DIGITS_OF_A_PD, "exact rate"
        )
        rows.append([name, *start_and_steps, None, end, filed])
    if bridge.rwa:
        filed_rwa = filing.total("rwa") if filing.is_kept else None
        rows.append(["RWA", *_adding_up(bridge.rwa, filed_rwa, _DIGITS_OF_AN_AMOUNT, "amount")])
    if not any(crossing.steps["kept"] for _, crossing, _ in crossings):
        for row in rows:
            row[2] = None
    header = columns(
        "Grade", *((name, "number") for name in (START, *(label for label, _ in STEPS.values()), END, FILED))
    )
    note = "One kind of input changes at a time, from left to right. Data include any outside history, and margins the floor."
    if len(crossings) > 1:
        note += " The portfolio's PD is at this year's mix of grades throughout."
    if rows and rows[0][2] is not None:
        note += " Kept is the way from the PDs that last year's review kept to that year's own fit."
    if bridge.rwa:
        note += " RWA are on last year's exposures until the step Exposures, and on this year's from there."
    note = " ".join([note, *bridge.notes])
    currency = review.session.settings.currency
    return Table("From last year to this", header, rows, note, currency=currency).without_empty_columns()


def _move_in_words(subject: str, crossing: Crossing, start: str, end: str) -> str:
    """A sentence on how far a figure moves, and which step moves it most. `start` and `end` are the figure in words."""
    largest = max(crossing.steps, key=lambda name: abs(crossing.steps[name]))
    if not crossing.steps[largest]:
        return f"This year's fit leaves {subject} at {start}."
    change = change_in_brackets(crossing.start, crossing.end)
    how = "all" if sum(map(bool, crossing.steps.values())) == 1 else "most of all"
    return f"This year's fit moves {subject} from {start} to {end}{change}, {how} through {STEPS[largest][1]}."


def _exposures_in_words(rwa: Crossing) -> str:
    """Which exposures a comparison with last year's RWA uses."""
    if rwa.steps["exposures"]:
        return "Each year's figure is on its own exposures, LGDs and capital rules."
    return "Both years have the same exposures."


def move_sentence(review: Review, unit: Unit) -> str:
    """How the total RWA moves or, without exposures, the portfolio's PD. With PDs kept, the RWA that are filed come first."""
    rwa, pd = review.bridge.rwa, review.bridge.portfolio
    filed = review.filing.total("rwa")
    money = partial(format_money, currency=review.session.settings.currency)
    if rwa and filed is not None and review.filing.is_kept:
        move = f"go from {money(rwa.start)} to {money(filed)}{change_in_brackets(rwa.start, filed)}"
        if isclose(rwa.start, filed, rel_tol=1e-6):
            move = f"stay at {money(filed)}"
        fit = f"{money(rwa.end)}{change_in_brackets(rwa.start, rwa.end)}"
        return (
            f"With last year's PDs kept, risk-weighted assets {move}. This year's fit would give {fit}. "
            f"{_exposures_in_words(rwa)}"
        )
    if rwa:
        move = _move_in_words("risk-weighted assets", rwa, money(rwa.start), money(rwa.end))
        return f"{move} {_exposures_in_words(rwa)}"
    subject = "the portfolio's PD" if len(review.filing.grades) > 1 else "the PD"
    return _move_in_words(subject, pd, format_rate(pd.start, unit), format_rate(pd.end, unit))


def verdict_sentence(review: Review) -> str:
    return _VERDICTS[review.verdict]


def decision_sentence(review: Review) -> str:
    """What was decided, and why."""
    decision = review.session.decision
    if decision.choice is None:
        return "No decision is recorded."
    filed = "keep last year's PDs" if decision.choice == "keep" else "recalibrate, and file this year's PDs"
    reason = f" Reason: {decision.reason}" if decision.reason.strip() else ""
    return f"The decision is to {filed}.{reason}"


def opening_sentence(review: Review) -> str:
    """Which signed session this is the review of."""
    last_year = review.last_year
    return (
        f"This is the annual review of '{last_year.origin.title}', which {last_year.sign_off.by} signed on "
        f"{last_year.sign_off.time:%d %B %Y}. Its final PDs are the ones in use."
    )


def review_sentences(review: Review, unit: Unit) -> list[str]:
    """The review in a few paragraphs: what moved, what the thresholds say and why, and what was decided."""
    return [
        move_sentence(review, unit),
        " ".join([verdict_sentence(review), *review.reasons]),
        decision_sentence(review),
    ]


def _finding_row(finding: Finding) -> list[Value | Cell]:
    criterion = CRITERIA[finding.test]
    kind = "number"
    if criterion.is_percent:
        kind = "percent" if finding.test == "change" else "chance"
    limits = [
        "never" if limit is None else f"{criterion.fails} {criterion.limit_in_words(limit)}"
        for _, limit in finding.limits
    ]
    whose = "The bank" if finding.is_banks_own else "pdprior"
    verdict = (finding.verdict or "not judged").capitalize()
    return [criterion.label, verdict, Cell(finding.value, kind), finding.remark, *limits, whose]


def findings_table(review: Review) -> Table:
    """Each test's value beside its thresholds, who set them, and what they call for."""
    header = columns("Test", "Says", ("Value", "number"), "Remark", "Watch", "Recalibrate", "Set by")
    note = (
        "A chance is that of so many defaults or more if the signed PDs are right, allowing for good and bad years. The "
        "lowest is shown. pdprior's thresholds are its own defaults, and no rule prescribes them."
    )
    return Table("Tests against thresholds", header, [_finding_row(finding) for finding in review.findings], note)


def _backtest_row(name: str, pd: float, test: Backtest) -> list[Value]:
    return [name, pd, test.obligors, test.expected, test.defaults, test.jeffreys_p, test.correlated_p]


def _window_table(review: Review, title: str, window: Window) -> Table:
    """The signed PDs against the counts of a window's years, by grade and in total."""
    session = review.session
    rows = [
        _backtest_row(session.grade_label(session.grade(key)), review.last_year.filed[key], test)
        for key, test in window.grades.items()
    ]
    if window.total and len(rows) > 1:
        rows.append(_backtest_row("Total", window.total.expected / window.total.obligors, window.total))
    header = columns(
        "Grade",
        ("Signed PD", "rate"),
        ("Obligor-years", "count"),
        ("Expected defaults", "number"),
        ("Defaults", "count"),
        (JEFFREYS_TEST, "chance"),
        (CHANCE_OF_SO_MANY, "chance"),
    )
    years = sorted({str(year) for year in (*window.years[:1], *window.years[-1:])})
    note = "Jeffreys' test takes all years as alike, and says nothing of a grade without defaults."
    return Table(f"{title}: {' to '.join(years)}" if years else title, header, rows, note)


def backtest_tables(review: Review) -> list[Table]:
    """The tests of the signed PDs on the years since, if there are any, and on all years."""
    windows = {"The years since signing": review.tests.since_signed, "All years": review.tests.all_years}
    return [_window_table(review, title, window) for title, window in windows.items() if window.total]


def _age_in_words(review: Review, name: Lasting) -> str:
    """When something was first signed as it is, and how many years of data have come since."""
    since, year = review.last_year.since[name], review.tests.year
    words = f"signed on {since.time:%d %b %Y}"
    if since.last_year is None or year is None or year <= since.last_year:
        return words
    age = year - since.last_year
    return f"{words}, with data to {since.last_year}: {age} {'year' if age == 1 else 'years'} old"


def carried_over_table(review: Review) -> Table:
    """Whether the priors, the margins and the exposures are still last year's, and how old they then are."""
    session = review.session
    unchanged = unchanged_inputs(session)
    rows = [("PDs in use", f"First {_age_in_words(review, 'pds')}")]
    for name, label in _LASTING.items():
        state = f"Unchanged, as {_age_in_words(review, name)}" if name in unchanged else "Changed in this review"
        if name == "exposures" and not any(estimate.ead for estimate in review.filing.result.estimates):
            state = "No exposures are given"
        rows.append((label, state))
    if times := [round_.time for round_ in elicited_rounds(session)]:
        rows.append(("The experts' answers", f"The oldest in use is from {min(times):%d %b %Y}"))
    if session.data and session.data.added:
        rows.append(("Files added to the data", listed([file.source for file in session.data.added], 12)))
    return item_table("What is carried over", [(label, text, "text") for label, text in rows])


def all_tables(review: Review) -> list[Table]:
    return [bridge_table(review), findings_table(review), *backtest_tables(review), carried_over_table(review)]
