"""What a committee reads first: what it is asked, on what evidence, and what would change."""

from pdprior.engine.errors import listed
from pdprior.engine.units import Unit, format_rate
from pdprior.reports.tables.data_tables import counts_in_words
from pdprior.reports.tables.money import change_in_brackets, format_money
from pdprior.reports.tables.table import LEAST_CHANGE
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.final_pds import FiledGrade
from pdprior.sessions.analysis.observed import counts_in_use


def in_use_name(filing: Filing) -> str:
    """What the PDs in use are, such as "last year's signed PDs"."""
    grades = [grade.estimate.grade for grade in filing.grades]
    pds = "PDs" if len(grades) > 1 else "PD"
    if filing.review:
        return f"last year's signed {pds}"
    if all(grade.pd_in_use is not None and grade.pd_in_use == grade.signed_pd for grade in grades):
        return f"the {pds} last signed off"
    return f"the {pds} in use"


def request_sentence(filing: Filing) -> str:
    """What the committee is asked to approve or to decide."""
    count = len(filing.grades)
    final_pds = f"the {count} final PDs below" if count > 1 else "the final PD below"
    if filing.review and filing.session.decision.choice is None:
        return f"The committee is asked to decide whether to keep {in_use_name(filing)}, or to file {final_pds}."
    if filing.is_kept:
        return f"The committee is asked to approve keeping {in_use_name(filing)} for another year."
    if any(grade.change is not None for grade in filing.grades):
        return f"The committee is asked to approve {final_pds}, in place of {in_use_name(filing)}."
    return f"The committee is asked to approve {final_pds} for use in regulatory capital."


def evidence_sentence(filing: Filing) -> str:
    """How many defaults in which years the estimate rests on, and on what else."""
    result = filing.result
    counts = counts_in_use(filing.session, [estimate.grade for estimate in result.estimates])
    sources = []
    if result.has_experts:
        sources.append("expert judgement")
    if result.outside and result.pools_outside:
        sources.append(f"the outside history {result.outside.name}")
    if not counts:
        return f"There are no default data, so the evidence is only {listed(sources)}."
    return f"The evidence is {counts_in_words(counts)}, together with {listed(sources)}."


def _is_only_the_floor(grade: FiledGrade) -> bool:
    """Whether the PD moves only because the one in use is under the floor, at which capital is held already."""
    in_use = grade.capital_in_use
    is_at_floor = grade.chain.final == grade.estimate.exposure.pd_floor
    return is_at_floor and in_use is not None and in_use.floor_binds and in_use.k == grade.capital.k


def _move_of_pd(grade: FiledGrade, unit: Unit) -> str:
    before, now = grade.estimate.grade.pd_in_use or 0.0, grade.chain.final
    return f"{'rises' if now > before else 'falls'} from {format_rate(before, unit)} to {format_rate(now, unit)}"


def _rise_or_fall(change: float, currency: str) -> str:
    return f"a {'rise' if change > 0 else 'fall'} of {format_money(abs(change), currency)}"


def _rwa_sentences(filing: Filing, before: float, now: float, unit: Unit) -> list[str]:
    """What the new PDs do to the total RWA, which the sentence before has named, and which grade does most of that."""
    currency = filing.session.settings.currency
    exposures = "this year's" if filing.review else "today's"
    sentences = [f"On {exposures} exposures, {in_use_name(filing)} would give {format_money(before, currency)}."]
    if now != before:
        sentences.append(f"The change is {_rise_or_fall(now - before, currency)}{change_in_brackets(before, now)}.")
    largest = max(filing.grades, key=lambda grade: abs(grade.rwa_change or 0))
    if len(filing.grades) > 1 and largest.rwa_change:
        sentences.append(
            f"Its largest part is {_rise_or_fall(largest.rwa_change, currency)} in {largest.estimate.label}, whose PD "
            f"{_move_of_pd(largest, unit)}."
        )
    return sentences


def _pd_sentences(filing: Filing, moved: list[FiledGrade], unit: Unit) -> list[str]:
    """For a portfolio without a total RWA: how many PDs move each way, and the largest move that is not the floor's."""
    if len(filing.grades) == 1:
        [grade] = filing.grades
        move = f"{_move_of_pd(grade, unit)} ({grade.change or 0:+.0%})".replace("(-", "(−") if moved else "is unchanged"
        return [f"Against {in_use_name(filing)}, it {move}."]
    up = sum((grade.change or 0) > 0 for grade in moved)
    sentences = [f"Against {in_use_name(filing)}, {up} {'goes' if up == 1 else 'go'} up and {len(moved) - up} down."]
    if others := [grade for grade in moved if not _is_only_the_floor(grade)]:
        largest = max(others, key=lambda grade: abs(grade.change or 0))
        sentences.append(
            f"Apart from the floor, the largest move is that of {largest.estimate.label}, which {_move_of_pd(largest, unit)}."
        )
    return sentences


def change_sentence(filing: Filing, unit: Unit) -> str:
    """How the final PDs differ from those in use, by what that does to RWA wherever exposures are known."""
    if all(grade.change is None for grade in filing.grades):
        return "No PDs in use are given, so no change can be shown."
    moved = [grade for grade in filing.grades if abs(grade.change or 0) >= LEAST_CHANGE]
    if filing.is_kept and not moved:
        return "Last year's PDs are kept." if len(filing.grades) > 1 else "Last year's PD is kept."
    now, before = filing.total("rwa"), filing.total("rwa_in_use")
    sentences = _rwa_sentences(filing, before, now, unit) if now and before else _pd_sentences(filing, moved, unit)
    if floored := [grade.estimate.label for grade in moved if _is_only_the_floor(grade)]:
        verb = "rise" if len(floored) > 1 else "rises"
        sentences.append(f"{listed(floored, 8)} only {verb} to the floor, which changes no capital.")
    return " ".join(sentences)
