"""What the report says, in order: a page for the committee, a body by question, and an appendix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pdprior.engine.errors import MISFIT, Notice, listed
from pdprior.engine.units import Unit, format_rate
from pdprior.reports.documents import record
from pdprior.reports.documents.method import method
from pdprior.reports.documents.section import Item, Section, section
from pdprior.reports.figures import (
    bridge_figures,
    capital_figures,
    cycle_figures,
    filing_figures,
    forecast_figures,
    outlook_figures,
    result_figures,
    review_figures,
    scale_figures,
)
from pdprior.reports.tables import (
    annual_tables,
    benchmark_tables,
    capital_tables,
    committee,
    data_tables,
    filing_tables,
    forecast_tables,
    master_tables,
    outlook_tables,
    outside_tables,
    overview_tables,
    prior_tables,
    result_tables,
    review_tables,
    scale_tables,
    share_tables,
    warning_tables,
)
from pdprior.reports.tables.robust_tables import describe_robust_fit
from pdprior.reports.tables.table import Table
from pdprior.sessions.analysis.benchmarks import get_low_default_estimates
from pdprior.sessions.analysis.choices import Ranking, ranked_choices
from pdprior.sessions.analysis.filing import Filing, filing_of
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.headline import Json, headline
from pdprior.sessions.analysis.master_scale import master_scale
from pdprior.sessions.analysis.outlook import scenario_names
from pdprior.sessions.analysis.result import Estimate, Progress, Result, result_of, scale_progress, without_prior
from pdprior.sessions.analysis.sensitivity import Variation, sensitivity
from pdprior.sessions.analysis.shares import SourceShare, expert_shares
from pdprior.sessions.analysis.unused_counts import unused_counts
from pdprior.sessions.document import Session
from pdprior.sessions.log import log_problems

#: What goes into a section, where None stands for an item that does not apply.
Items = Iterator[Item | None]

_REVIEW = "Annual review: what has moved, and do the PDs hold?"
_PRIORS = "Priors: what did the experts say?"
_OUTSIDE_PRIORS = "Priors: what was known beforehand?"
_OUTSIDE = "Outside evidence: what do others' histories add?"
_DATA = "Data: what was observed?"
_RESULTS = "Results: what is the estimate?"
_NEXT_YEAR = "Next year: what could the portfolio lose?"
_FIT = "Fit: does the model suit the data?"
_MARGINS = "Margins: how is the final PD reached?"
_SENSITIVITY = "Sensitivity: how much rests on choices?"
_BENCHMARKS = "Benchmarks: what do other methods say?"

#: The first page has room for a chart beside this many rows of grades. A further paragraph takes the room of several rows.
_ROWS_BESIDE_CHART, _ROWS_PER_PARAGRAPH = 10, 3


@dataclass(frozen=True)
class _Findings:
    """A session with everything about it that takes time to compute."""

    session: Session
    unit: Unit
    #: The session's `headline` figures.
    figures: Json
    filing: Filing
    #: These two have an entry for each grade, best first.
    shares: Sequence[SourceShare]
    variations: Sequence[Sequence[Variation]]
    ranking: Ranking

    @property
    def is_scale(self) -> bool:
        """Whether more than one grade has an estimate."""
        return len(self.filing.grades) > 1

    @property
    def first_page_warnings(self) -> list[Notice]:
        """The warnings, with all those of one kind summed up by the first."""
        return warning_tables.named_warnings(self.filing, most_of_a_kind=1)

    @property
    def is_chart_on_first_page(self) -> bool:
        """Whether the first page has room for the chart of the final PDs. If not, it goes with the margins."""
        paragraphs = len(self.first_page_warnings) + (self.filing.result.cycle is not None)
        paragraphs += bool(get_low_default_estimates(self.filing.result))
        if self.filing.review:
            paragraphs += 2
        return len(self.filing.grades) + _ROWS_PER_PARAGRAPH * paragraphs <= _ROWS_BESIDE_CHART


def _compute_findings(session: Session, unit: Unit, progress: Progress) -> _Findings:
    """Run the fits: the result takes 15% of the progress, the expert's shares 25%, and the sensitivity the rest."""
    result = result_of(session)
    figures = headline(session, scale_progress(progress, 0, 0.15))
    shares = expert_shares(result, scale_progress(progress, 0.15, 0.25))
    variations = []
    span = 0.5 / len(result.groups)
    for done, (first, *others) in enumerate(result.groups):
        # The refits for a group's first grade serve the others too.
        variations.append(sensitivity(session, first, unit, scale_progress(progress, 0.4 + done * span, span)))
        variations += [sensitivity(session, estimate, unit, lambda share: None) for estimate in others]
    filing = filing_of(session, result)
    ranking = ranked_choices(filing, unit, scale_progress(progress, 0.9, 0.1))
    return _Findings(session, unit, figures, filing, shares, variations, ranking)


def _items_or_sentence(items: Sequence[Item], sentence: str) -> Sequence[Item]:
    """The items or, if there are none, this sentence in their place."""
    return items or [sentence]


def _session_notices(session: Session) -> Items:
    """What a reader must know first: edits from outside, simulated or unused counts, and grades without a prior."""
    for problem in log_problems(session):
        yield Notice("log", f"This session was changed outside pdprior. {problem}")
    if session.data and session.data.simulated:
        yield Notice("simulated", "The default data are simulated.")
    if session.outside and session.outside.data.simulated:
        yield Notice("simulated", "The outside history is simulated.")
    yield from unused_counts(session)
    lacking = without_prior(session)
    if session.has_priors and lacking:
        yield Notice("no_prior", f"These grades have no accepted prior, and so no estimate: {listed(lacking, 25)}.")


def _what_it_rests_on(findings: _Findings) -> str:
    """How far the best estimate rests on each source. One grade's paragraph begins with its posterior."""
    filing, unit = findings.filing, findings.unit
    of_average = share_tables.average_sentence(filing)
    if findings.is_scale:
        return of_average or share_tables.portfolio_sentence(filing.result, findings.shares)
    estimate = filing.grades[0].estimate
    sources = of_average or share_tables.share_sentence(estimate, findings.shares[0], unit)
    return f"{result_tables.pd_sentence(estimate, unit)} {sources}"


def _outside_evidence(findings: _Findings) -> Items:
    """The record of any outside history, and any index of the cycle with what it does. Nothing without either."""
    session, result = findings.session, findings.filing.result
    yield from outside_tables.record_tables(session)
    if session.outside:
        yield outside_tables.graduation_table(session, session.outside)
    if result.cycle:
        yield f"The index of the cycle is from {result.cycle.name}. {outside_tables.cycle_sentences(result)[0]}"
        yield cycle_figures.index_chart(result.cycle.index, result.years)


def _outside_detail(findings: _Findings) -> Items:
    """For the workbook: the outside counts and the index, year by year."""
    session, result = findings.session, findings.filing.result
    if session.outside:
        yield replace(data_tables.counts_table(session.outside.data), title="Outside counts")
    if result.cycle:
        yield outside_tables.index_table(result.cycle, result.years)


def _conclusion(findings: _Findings) -> Items:
    """The first page: what is asked, the final PDs and what they change, how far they rest on the experts, and the warnings."""
    filing, unit = findings.filing, findings.unit
    yield from _session_notices(findings.session)
    yield f"{committee.request_sentence(filing)} {committee.evidence_sentence(filing)}"
    change = "" if filing.is_kept else committee.change_sentence(filing, unit)
    yield f"{filing_tables.final_sentence(filing, unit)} {change}".strip()
    if filing.review:
        move, *verdict_and_decision = annual_tables.review_sentences(filing.review, unit)
        # On unchanged exposures, the paragraph before has told the move of RWA.
        rwa = filing.review.bridge.rwa
        is_told = rwa is not None and not rwa.steps["exposures"] and not filing.is_kept
        yield " ".join(
            [annual_tables.opening_sentence(filing.review), *([] if is_told else [move]), *verdict_and_decision]
        )
    yield filing_tables.final_table(filing, findings.shares)
    robust_sentences = describe_robust_fit(filing.result, unit)
    yield " ".join([*filing_tables.level_sentences(filing, unit), _what_it_rests_on(findings), *robust_sentences])
    yield from outside_tables.cycle_sentences(filing.result)
    remarks = (
        capital_tables.ranking_sentence(findings.ranking, findings.session.settings.currency),
        benchmark_tables.prudent_sentence(filing),
        benchmark_tables.benchmark_sentence(filing),
    )
    yield " ".join(filter(None, remarks))
    yield from _items_or_sentence(findings.first_page_warnings, "There are no warnings.")
    if findings.is_chart_on_first_page:
        yield filing_figures.chain_chart(filing, unit)


def _annual_review(findings: _Findings) -> Items:
    """Why the figures have moved since last year, and how last year's PDs stand up. Nothing unless this is a review."""
    review = findings.filing.review
    if review:
        yield annual_tables.move_sentence(review, findings.unit)
        yield bridge_figures.bridge_chart(review, findings.unit)
        yield from annual_tables.all_tables(review)


def _margins(findings: _Findings) -> Items:
    """The steps from the best estimate to the final PD, what they cost, and where they come from."""
    filing = findings.filing
    if findings.is_scale:
        yield filing_tables.chain_table(filing)
        yield filing_tables.cost_table(filing)
    else:
        yield filing_tables.steps_table(filing.grades[0])
    if not findings.is_chart_on_first_page:
        yield filing_figures.chain_chart(filing, findings.unit)
    yield from _items_or_sentence(filing_tables.add_on_tables(findings.session), "No margin A or B has been entered.")
    yield filing_tables.averages_table(filing)
    if findings.is_scale:
        yield filing_tables.sources_table(filing)
    yield " ".join(filing.notes)
    scale = master_scale(findings.session, filing)
    if scale.has_bands:
        yield master_tables.master_table(scale)


def _next_year(findings: _Findings) -> Items:
    """Next year's defaults and loss, and each grade's rate in bad years."""
    result = findings.filing.result
    yield outlook_tables.next_year_sentence(result)
    yield outlook_tables.next_year_table(result)
    if findings.is_scale:
        yield outlook_figures.next_year_chart(result)
    else:
        yield from _forecast_by_year(result.estimates[0], findings.unit)
        yield forecast_figures.fan_chart(result.estimates[0], findings.unit)
    yield from outlook_tables.scenario_tables(result, scenario_names(result))


def _ranked_choices(findings: _Findings) -> Items:
    """The choices by their effect on capital."""
    currency = findings.session.settings.currency
    yield capital_tables.ranking_sentence(findings.ranking, currency)
    yield capital_figures.ranking_chart(findings.ranking)
    yield capital_tables.ranking_table(findings.ranking, currency)


def _benchmarks(filing: Filing) -> Items:
    """The tests of the PDs in use and the low-default benchmarks, or for each a sentence on why there are none."""
    in_use = benchmark_tables.in_use_tables(filing)
    yield from _items_or_sentence(in_use, "No PDs in use are given, so none is tested.")
    low_default = benchmark_tables.low_default_tables(filing)
    yield from _items_or_sentence(low_default, "No grade with counts is marked as low-default.")


def _regions(estimate: Estimate) -> Table:
    """The narrowest regions of a grade's PD and next year's rate. The printed report keeps to central intervals."""
    rates = {"Long-run PD": estimate.posterior.long_run_rate, "Next year's rate": estimate.posterior.next_rate}
    return result_tables.regions_table("Regions", rates)


def _forecast_by_year(estimate: Estimate, unit: Unit) -> Items:
    if estimate.what_if_last_rate is not None:
        yield f"The forecast by year supposes that last year's true rate was {format_rate(estimate.what_if_last_rate, unit)}."
    yield forecast_tables.by_year_table(estimate)


def _capital_tables(grade: FiledGrade) -> list[Table]:
    return [result_tables.exposure_table(grade.estimate), result_tables.capital_table(grade)]


def _all_counts(session: Session) -> Table | None:
    """The table of every grade's counts by year, or None if no data are loaded."""
    return data_tables.counts_table(session.data) if session.data else None


def _data_sections_of_one_grade(session: Session, result: Result) -> Iterator[Section]:
    """The source of the data, and the grade's counts. If the data have other grades too, all go in the appendix."""
    source = record.data_source(session)
    if session.data is None or len(session.data.counts) == 1:
        yield section(_DATA, [*source, _all_counts(session)])
    else:
        yield section(_DATA, [*source, *overview_tables.counts_grids(result)])
        yield section("Data: the counts of all grades", [_all_counts(session)], "appendix")


def _sections_of_one_grade(findings: _Findings) -> Iterator[Section]:
    """The sections from the priors to the benchmarks, where only one grade has an estimate."""
    session, unit = findings.session, findings.unit
    [grade] = findings.filing.grades
    [variations] = findings.variations
    estimate = grade.estimate
    has_counts = estimate.history.total_obligors > 0
    priors = (
        record.acceptance(session, estimate.grade),
        record.overlay(session, estimate.grade, unit),
        prior_tables.summary_table(estimate.accepted_prior, "The accepted prior"),
    )
    yield section(_OUTSIDE_PRIORS if session.pools_outside else _PRIORS, priors)
    yield from _data_sections_of_one_grade(session, estimate.result)
    yield section(_OUTSIDE, _outside_evidence(findings))
    results = (
        result_tables.headline_table(findings.figures),
        result_figures.prior_to_posterior(estimate, unit),
        result_tables.estimates_table(estimate),
    )
    yield section(_RESULTS, results)
    yield section("Results: detail", [_regions(estimate)], "workbook")
    yield section(_NEXT_YEAR, _next_year(findings))
    if has_counts:
        yield section(_FIT, [review_tables.models_table(estimate), forecast_figures.fit_check(estimate, unit)])
    yield section(_MARGINS, [*_margins(findings), *_capital_tables(grade)])
    of_the_pd = review_tables.sensitivity_table(variations, estimate.result)
    sources = share_tables.who_said_what(estimate.result, findings.shares) if session.outside else None
    yield section(_SENSITIVITY, [*_ranked_choices(findings), sources, of_the_pd])
    other_estimates = review_tables.comparators_table(session, estimate) if has_counts else None
    yield section(_BENCHMARKS, [other_estimates, *_benchmarks(findings.filing)])


def _fit_of_a_scale(findings: _Findings) -> Items:
    """How well the model suits the yearly counts, with one grade's years as a chart. Nothing without years."""
    result = findings.filing.result
    if result.last_year is None:
        return
    if result.fit.shared:
        yield overview_tables.evidence_table(result)
    yield overview_tables.fit_table(result)
    # The chart is of the grade with the most defaults, unless the model suits that one and not another.
    most_defaults = max(result.estimates, key=lambda estimate: estimate.history.total_defaults)
    misfits = [
        estimate for estimate in result.estimates if any(notice.code == MISFIT for notice in estimate.fit_warnings)
    ]
    shown = misfits[0] if misfits and most_defaults not in misfits else most_defaults
    if chart := forecast_figures.fit_check(shown, findings.unit):
        yield f"The yearly rates of {shown.label}, against what the fitted model expects of any year:"
        yield chart
    if result.fit.shared and result.model.fixed_rho != 0 and most_defaults.has_data:
        yield review_figures.factor(most_defaults)


def _sections_of_a_scale(findings: _Findings) -> Iterator[Section]:
    """The sections from the priors to the benchmarks, where several grades have estimates."""
    session, unit = findings.session, findings.unit
    result = findings.filing.result
    priors = overview_tables.priors_table(session, result), scale_tables.drift_table(session, result)
    yield section(_OUTSIDE_PRIORS if session.pools_outside else _PRIORS, priors)
    yield section(_DATA, [*record.data_source(session), *overview_tables.counts_grids(result)])
    yield section(_OUTSIDE, _outside_evidence(findings))
    results = (
        scale_tables.scale_sentence(result, unit),
        scale_figures.estimates_figure(session, result, unit),
        scale_tables.estimates_table(session, result),
    )
    yield section(_RESULTS, results)
    yield section(_NEXT_YEAR, _next_year(findings))
    yield section(_FIT, _fit_of_a_scale(findings))
    yield section(_MARGINS, _margins(findings))
    choices = (
        *_ranked_choices(findings),
        share_tables.who_said_what(result, findings.shares),
        overview_tables.sensitivity_ranges(result, findings.variations),
    )
    yield section(_SENSITIVITY, choices)
    yield section(_BENCHMARKS, _benchmarks(findings.filing))


def _warnings_section(findings: _Findings) -> Section:
    """Every warning in full. The first page has them all unless it summed some up, so only then is this in the body."""
    is_any_summed_up = warning_tables.named_warnings(findings.filing) != findings.first_page_warnings
    table = warning_tables.warnings_table(findings.filing)
    return section("Warnings", [table], "body" if is_any_summed_up else "workbook")


def _workbook_detail(findings: _Findings) -> Iterator[Section]:
    """For the workbook of a scale: further tables of all grades, and those that each would have in a report of its own."""
    session = findings.session
    result = findings.filing.result
    of_all_grades = (
        result_tables.headline_table(findings.figures),
        scale_tables.comparison_table(session, result),
        *scale_tables.portfolio_tables(result),
    )
    yield section("Results: detail", of_all_grades, "workbook")
    yield section("Priors: detail", [scale_tables.ordering_table(session, result)], "workbook")
    yield section("Next year: detail", [overview_tables.next_year_by_grade(result)], "workbook")
    if result.has_experts:
        yield section("Sensitivity: detail", [share_tables.shares_table(result.estimates, findings.shares)], "workbook")
    yield section("Data: detail", [_all_counts(session)], "workbook")
    for grade, variations in zip(findings.filing.grades, findings.variations, strict=True):
        estimate = grade.estimate
        items: list[Item | None] = [result_tables.estimates_table(estimate), _regions(estimate)]
        items += [*_forecast_by_year(estimate, findings.unit), *_capital_tables(grade)]
        if estimate.history.total_obligors:
            items += [review_tables.models_table(estimate), review_tables.comparators_table(session, estimate)]
        items.append(review_tables.sensitivity_table(variations, result))
        yield section(f"By grade: {estimate.label}", items, "workbook", estimate.label)


def sections(session: Session, unit: Unit, progress: Progress, with_detail: bool = True) -> list[Section]:
    """The session's whole report, in order and without empty sections. `with_detail` adds a scale's tables by grade."""
    definitions = section("Definitions", [record.definitions(session, result_of(session).estimates)])
    if session.has_priors:
        findings = _compute_findings(session, unit, progress)
        parts = [section("Conclusion", _conclusion(findings), "front"), definitions]
        scale = master_tables.master_table(master_scale(session, findings.filing))
        parts.insert(1, section(scale.title, [scale], "workbook"))
        parts.append(section(_REVIEW, _annual_review(findings)))
        parts += _sections_of_a_scale(findings) if findings.is_scale else _sections_of_one_grade(findings)
        parts += [
            _warnings_section(findings),
            section("Outside evidence: detail", _outside_detail(findings), "workbook"),
        ]
        if findings.is_scale and with_detail:
            parts += _workbook_detail(findings)
    else:
        conclusion = [*_session_notices(session), "No prior has been accepted, so there is no estimate."]
        data = [*record.data_source(session), _all_counts(session)]
        parts = [section("Conclusion", conclusion, "front"), definitions, section(_DATA, data)]
    parts += [
        section("Method", method(session)),
        section("Rounds", record.rounds(session, unit), "appendix"),
        section("Log", [record.log_table(session)], "appendix"),
    ]
    return [part for part in parts if part.items]
