"""Tables and sentences of an outside history, and of the index of the cycle."""

from pdprior.engine.errors import InputError, listed
from pdprior.engine.review.link import is_untested
from pdprior.engine.units import format_stated
from pdprior.reports.tables.table import LEAST_CHANGE, Table, Value, columns, item_table
from pdprior.sessions.analysis.cycle import Cycle
from pdprior.sessions.analysis.mapping import mapping_of, outside_grades
from pdprior.sessions.analysis.outside import evidence_of, outdated_grades, outside_prior, outside_view
from pdprior.sessions.analysis.outside_warnings import UNUSUAL_WINDOW
from pdprior.sessions.analysis.priors import elicited_rounds, experts_prior
from pdprior.sessions.analysis.result import Result, result_of
from pdprior.sessions.analysis.shares import cycle_effect
from pdprior.sessions.document import Data, Outside, Series, Session

_SMALL_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")


def _in_words(count: int) -> str:
    return _SMALL_NUMBERS[count - 1] if count <= len(_SMALL_NUMBERS) else str(count)


def window_sentence(cycle: Cycle, years: list[int]) -> str:
    """How the bank's years compare with all the index's, such as "Your nine years were calmer than 2000–2025."."""
    index = cycle.index
    mean, covered = index.mean_over(years), index.covered(years)
    subject = "Your one year was" if len(years) == 1 else f"Your {_in_words(len(years))} years were"
    if len(covered) < len(years):
        verb = "was" if len(covered) == 1 else "were"
        subject = f"The index of the cycle has {len(covered)} of your {len(years)} years, which {verb}"
    comparison = "about typical of"
    if abs(mean) >= UNUSUAL_WINDOW:
        comparison = "calmer than" if mean > 0 else "harder than"
    return f"{subject} {comparison} {index.years[0]}–{index.years[-1]}."


def _effect_sentence(result: Result, cycle: Cycle) -> str:
    """What the index does to the portfolio's average PD. It can go against the bank's years being calm or hard."""
    effect, window = cycle_effect(result), cycle.index.mean_over(result.years)
    plural = "s" if len(result.estimates) > 1 else ""
    pds, ending = f"the PD{plural}", "."
    if result.settings.basis == "average":
        pds, ending = f"the posterior mean{plural}", ", and leaves the long-run average as it is."
    if abs(effect) < LEAST_CHANGE:
        return f"Allowing for that hardly moves {pds}{ending}"
    move = f"{'raises' if effect > 0 else 'lowers'} {pds} by {abs(effect):.0%}{ending}"
    if abs(window) >= UNUSUAL_WINDOW and effect * window > 0:
        return f"Allowing for that {move}"
    return f"The index of the cycle also shows how widely years can differ, and on balance it {move}"


def cycle_sentences(result: Result) -> list[str]:
    """One paragraph on the bank's years against the index, and what allowing for them does. Empty without an index."""
    if result.cycle is None:
        return []
    sentences = [window_sentence(result.cycle, result.years)]
    if result.model.cycle is None:
        return [f"{sentences[0]} The model takes all years as alike, and does not allow for that."]
    sentences.append(_effect_sentence(result, result.cycle))
    shared = result.shared_posterior
    if shared and shared.link and is_untested(shared.link):
        sentences.append("Your own counts can neither confirm nor rule out that they follow the index.")
    return [" ".join(sentences)]


def sharing_sentence(session: Session) -> str:
    """Whether the experts could see the outside history when they gave the rounds that are accepted."""
    rounds = elicited_rounds(session)
    if not rounds:
        return "Yes, but no expert's round is accepted."
    after = list(dict.fromkeys(session.expert(round_.expert).name for round_ in rounds if round_.after_outside))
    if not after:
        return "Not in pdprior." if session.outside_shared == "never" else "Not before any of the accepted rounds."
    if all(round_.after_outside for round_ in rounds):
        return "Yes, before all the accepted rounds."
    return f"Yes, before some or all of the accepted rounds of {listed(after, 20)}."


def _file_rows(content: Data | Series) -> list[tuple[str, str]]:
    """The rows that identify a file, and say how it was read."""
    is_simulated = isinstance(content, Data) and content.simulated
    rows = [("File", f"{content.source} (simulated)" if is_simulated else content.source)]
    if content.sha256:
        rows.append(("SHA-256", content.sha256))
    if content.notes:
        rows.append(("How it was read", " ".join(content.notes)))
    return rows


def _outside_record(session: Session, outside: Outside) -> Table:
    """What the outside history is, why it is comparable, and what it is used for."""
    result, priors = result_of(session), "No"
    if session.pools_outside:
        newest = max(session.outside_priors.values(), key=lambda prior: prior.time)
        weight = f"With a weight of {format_stated(outside.weight)} beside the experts" if session.accepted else "Yes"
        priors = f"{weight}. Accepted by {newest.by} on {newest.time:%Y-%m-%d}."
        if outdated_grades(session):
            priors += " They are out of date, and rest on an earlier file, mapping or factor than is shown here."
    rows = [
        ("Name", outside.name),
        *_file_rows(outside.data),
        ("Why it is comparable", outside.reason or "Not stated"),
        ("How far the PDs may differ", f"By a factor of {outside.factor:g}, nine times in ten"),
        ("Gives priors", priors),
        ("Gives the cycle", "Yes" if result.inputs and result.uses_outside_index else "No"),
    ]
    if session.accepted or session.outside_shared != "never":
        rows.append(("Shown to the experts", sharing_sentence(session)))
    return item_table("The outside history", [(name, text, "text") for name, text in rows])


def _cycle_record(session: Session) -> Table | None:
    """What the cycle's own file is, and why it is relevant. None unless the index comes from such a file."""
    file = session.cycle_file
    if file is None or session.settings.cycle_source != "file":
        return None
    rows = _file_rows(file.content)
    if isinstance(file.content, Series):
        rows.append(("Series", f"{file.content.column}, which is {file.content.bad} in a bad year"))
    rows.append(("Why the defaults should follow it", file.reason or "Not stated"))
    return item_table("The index of the cycle", [(name, text, "text") for name, text in rows])


def mapping_table(session: Session, as_accepted: bool) -> Table:
    """Each grade's outside grade and the prior that it gives, as accepted or as it is now, beside the experts' median."""
    mapping, view = mapping_of(session), outside_view(session)
    rows: list[list[Value]] = []
    for grade in session.grades:
        prior = outside_prior(session, grade) if as_accepted else view.get(grade.id)
        quantiles = prior.ppf([0.05, 0.5, 0.95]).tolist() if prior else [None] * 3
        experts = experts_prior(session, grade)
        mapped_to = mapping[grade.name] or ("Derived" if prior else "Not mapped")
        rows.append([grade.name, mapped_to, *quantiles, experts.median() if experts else None])
    rates = ((name, "rate") for name in ("5% quantile", "Median", "95% quantile", "The experts' median"))
    note = "Grades that share an outside grade are spread around it. An unmapped one is derived from its neighbours."
    return Table(
        "The outside history's priors", columns("Grade", "Mapped to", *rates), rows, note
    ).without_empty_columns()


def record_tables(session: Session) -> list[Table]:
    """The tables that record any outside history, its mapping, and any file for the cycle."""
    tables = []
    if session.outside:
        tables.append(_outside_record(session, session.outside))
        if session.mapping and not outdated_grades(session):
            tables.append(mapping_table(session, as_accepted=True))
    if cycle := _cycle_record(session):
        tables.append(cycle)
    return tables


def graduation_table(session: Session, outside: Outside) -> Table:
    """Each outside grade's counts and long-run average, and that rate once smoothed across the grades."""
    evidence = evidence_of(session, outside.data)
    try:
        graduated = evidence.graduated_rates.tolist()
    except InputError:
        graduated = [None] * len(evidence.histories)
    rows = [
        (name, len(history.obligors), history.total_obligors, history.total_defaults, float(average), smoothed)
        for name, history, average, smoothed in zip(
            outside_grades(outside.data), evidence.histories, evidence.average_rates, graduated, strict=True
        )
    ]
    counts = ((name, "count") for name in ("Years", "Obligor-years", "Defaults"))
    header = columns("Outside grade", *counts, ("Long-run average", "rate"), ("Smoothed", "rate"))
    title = "The outside history's counts" + (" (simulated)" if outside.data.simulated else "")
    note = "The rates are smoothed from grade to grade, so that a grade without a default still gets one."
    return Table(title, header, rows, note).without_empty_columns()


def index_table(cycle: Cycle, years: list[int]) -> Table:
    """The index in each of its years, with a mark on the bank's."""
    rows = [(year, value, "Yes" if year in years else "") for year, value in cycle.index.by_year.items()]
    header = columns(("Year", "year"), ("Index", "number"), "The bank has counts")
    return Table("The index by year", header, rows, f"From {cycle.name}. Below 0 is a bad year.")


def ladder_name(outside: Outside) -> str:
    """What a chart calls the outside history, among experts."""
    return f"{outside.name} (outside history)"
