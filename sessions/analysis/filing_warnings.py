"""What casts doubt on the steps from the posterior to the final PDs, and what else their reader should know."""

from statistics import median

from pdprior.engine.defaults import FOUNDATION_LGD, LARGE_FINANCIAL, LGD, LOW_DEFAULT_LIMIT
from pdprior.engine.errors import Notice, Remedy, TooLargeError, listed
from pdprior.engine.regulation.averages import find_covered_years, shortcoming
from pdprior.engine.units import format_number, format_rate, format_stated
from pdprior.sessions.analysis.carried_obligors import describe_carried_obligors
from pdprior.sessions.analysis.exposure_notes import describe_overridden_inputs
from pdprior.sessions.analysis.final_pds import FiledGrade, FinalPds
from pdprior.sessions.analysis.level import find_binding_average
from pdprior.sessions.analysis.shares import expert_shares, portfolio_share
from pdprior.sessions.document import DEFAULT_SETTINGS, Settings
from pdprior.sessions.options import OPTIONS

#: PDs in use that differ from the final ones by this factor were more likely read in the wrong unit.
_UNIT_SLIP = 20
#: The most shortcomings of the histories that a warning spells out.
_MOST_FLAWS = 4
#: Two risk weights that differ by less than this share differ by rounding only.
_ROUNDING = 1e-9
#: With so many defaults, a grade's own average is evidence against a lower PD.
_ENOUGH_DEFAULTS = 10
#: The experts' share above which a result is mostly judgement.
_MOSTLY = 0.75
#: A smaller relative move of the PDs rounds to 0%.
_LEAST_MOVE = 0.005

#: A warning, and the names of the grades that it concerns.
Named = tuple[Notice, list[str]]


def _short_history(filing: FinalPds) -> Named | None:
    """Warn of histories that are too short or have breaks."""
    names_by_flaw: dict[str, list[str]] = {}
    flawed = []
    covered_years = find_covered_years([grade.estimate.history for grade in filing.grades])
    for grade in filing.grades:
        if flaw := shortcoming(grade.estimate.history, filing.result.last_year, covered_years):
            names_by_flaw.setdefault(flaw, []).append(grade.estimate.grade.name)
            flawed.append(grade.estimate.grade.name)
    if not flawed:
        return None
    flaws = list(names_by_flaw)
    sentences = ["The history is short or broken."]
    sentences += [f"{listed(names_by_flaw[flaw])}: {flaw}." for flaw in flaws[:_MOST_FLAWS]]
    if others := [name for flaw in flaws[_MOST_FLAWS:] for name in names_by_flaw[flaw]]:
        sentences.append(f"{listed(others)}: likewise.")
    sentences.append(
        "The rules ask for five years or more (CRR 180(1)(h)), and a fair mix of good and bad ones (EBA 82, 83; ECB "
        "236): calm years alone can halve a PD, and a break can hide a bad year. Extend the history, or add a margin A."
    )
    return Notice("short_history", " ".join(sentences), names_its_grades=True), flawed


def _no_average(filing: FinalPds) -> Named | None:
    """Warn where the long-run average is to be the best estimate, but a grade has none."""
    names = filing.names_where(lambda grade: grade.averages.long_run is None)
    if not names or filing.result.settings.basis != "average" or filing.is_calibrated:
        return None
    message = f"There is no long-run average for {listed(names)}, so the posterior mean is the best estimate there."
    return Notice("no_average", message, names_its_grades=True), names


def _zero_estimate(filing: FinalPds) -> Named | None:
    """Warn of a best estimate of 0."""
    names = filing.names_where(lambda grade: grade.chain.best_estimate == 0)
    if not names:
        return None
    message = (
        f"The best estimate of {listed(names)} is 0, since no default was seen; margins A and B, as shares of "
        "it, add nothing. No PD is truly 0. Use the posterior mean."
    )
    return Notice("zero_estimate", message, (Remedy("basis", "posterior"),), names_its_grades=True), names


def _in_use_far_off(filing: FinalPds) -> Named | None:
    """Warn where the PDs in use are so far from the final ones that their unit is in doubt."""
    ratios = {
        grade.estimate.grade.name: grade.capital_in_use.pd / grade.chain.final
        for grade in filing.grades
        if grade.capital_in_use and grade.chain.final
    }
    if not ratios:
        return None
    typical_ratio = median(ratios.values())
    if 1 / _UNIT_SLIP < typical_ratio < _UNIT_SLIP:
        return None
    names = list(ratios)
    message = (
        f"The PDs in use of {listed(names)} are typically {format_number(typical_ratio, 2)} times the final "
        "PDs. Check their unit: a table's 0.05 is read as 5% unless the cell or its heading has a percent sign."
    )
    return Notice("in_use_far_off", message, names_its_grades=True), names


def _no_adjusted_average(filing: FinalPds) -> Named | None:
    """Warn where bad years are marked, but a grade's average cannot be adjusted for them."""
    names = filing.names_where(lambda grade: grade.averages.adjusted is None)
    if not names or not filing.result.settings.bad_years:
        return None
    message = (
        f"No adjusted average exists for {listed(names)}. It needs good and bad years, and the long-run share "
        "of bad ones."
    )
    return Notice("no_adjusted_average", message, names_its_grades=True), names


def _adjustment_needs_reason(filing: FinalPds) -> Named | None:
    """Warn where the adjustment for bad years lowers an average, and no reason is given."""
    names = filing.names_where(lambda grade: grade.averages.adjustment_lowers)
    if not names or filing.result.settings.bad_years_reason.strip():
        return None
    message = (
        f"For {listed(names)}, the adjusted average is below the plain one or that of the last five years. "
        "As EBA 86 asks, give the reason."
    )
    return Notice("adjustment_needs_reason", message, (Remedy("bad_years_reason"),), names_its_grades=True), names


def _no_margin(filing: FinalPds) -> Named | None:
    """Warn of a margin C of 0."""
    names = filing.names_where(lambda grade: grade.chain.c <= 0)
    if not names:
        return None
    level = format_stated(filing.result.settings.margin_quantile)
    message = (
        f"Margin C is 0 for {listed(names)} at a level of {level}, but the rules ask for one above 0 (EBA 43(b), 47). "
        "Choose a higher level."
    )
    return Notice("no_margin", message, (Remedy("margin_quantile"),), names_its_grades=True), names


def _below_average(filing: FinalPds) -> Named | None:
    """Warn where the portfolio's final PD is under its long-run average, or that of a grade with many defaults is."""
    sentences, remedies = [], []
    names = filing.names_where(
        lambda grade: (
            grade.estimate.history.total_defaults >= _ENOUGH_DEFAULTS
            and grade.chain.final < (grade.averages.long_run or 0)
        )
    )
    average = filing.averages.long_run
    if average is not None and filing.mean_final < average:
        sentences.append(
            f"The portfolio's final PD of {format_rate(filing.mean_final)} is under its long-run average of "
            f"{format_rate(average)}."
        )
        if not filing.is_calibrated and not filing.is_kept:
            remedies.append(Remedy("central_tendency", "average"))
    if names and (len(filing.grades) > 1 or not sentences):
        sentences.append(f"The final PD is under the grade's own long-run average for {listed(names)}.")
    if not sentences:
        return None
    way_out = "Calibrate to it, or explain the gap" if remedies else "Explain the gap, or add a margin"
    if filing.is_kept:
        way_out = "Explain the gap, or recalibrate"
    sentences.append(f"EU law bases the PD on that average (CRR 180(1)(i)). {way_out}.")
    return Notice("below_average", " ".join(sentences), tuple(remedies), names_its_grades=True), names or filing.names


def _mostly_judgement(filing: FinalPds) -> Named | None:
    """Warn where the portfolio's level rests on the experts, and no margin A allows for that. It takes two more fits."""
    result = filing.result
    has_level_of_its_own = not filing.is_calibrated and not all(grade.is_average for grade in filing.grades)
    if not result.has_experts or not has_level_of_its_own or any(grade.chain.a for grade in filing.grades):
        return None
    try:
        share = portfolio_share(result, expert_shares(result)).share
    except TooLargeError:
        # Only a check of an earlier release's session lifts the limit for the result itself.
        return None
    if share <= _MOSTLY:
        return None
    message = (
        "Over three quarters of the portfolio's level rests on the experts, and there is no margin A. No PD may rest on "
        "judgement alone (CRR 179(1)(a)), and a confident expert also shrinks margin C. Add a margin A for the lack of "
        "data, or bring in an outside history."
    )
    return Notice("mostly_judgement", message, (Remedy("add_on"),), names_its_grades=True), filing.names


def _central_tendency_lowers(filing: FinalPds) -> Named | None:
    """Warn where the calibration lowers the PDs, and so undoes what the priors or an index say of the level."""
    if not filing.is_calibrated or filing.mean_best_estimate > (1 - _LEAST_MOVE) * filing.mean_posterior:
        return None
    message = (
        f"The central tendency lowers the portfolio's PD from {format_rate(filing.mean_posterior)} to "
        f"{format_rate(filing.mean_best_estimate)}, and so undoes what the priors and any index say of its level."
    )
    remedies: tuple[Remedy, ...] = ()
    if filing.result.settings.central_tendency == "average" and filing.averages.adjusted is None:
        message += " If the years were calm, mark the bad ones and give their long-run share, to adjust the average."
        remedies = Remedy("bad_years"), Remedy("bad_share")
    return Notice("central_tendency_lowers", message, remedies, names_its_grades=True), filing.names


def _central_tendency_needs_reason(filing: FinalPds) -> Named | None:
    """Warn where no reason is given for a stated central tendency, or for having none although the default would bind."""
    settings = filing.result.settings
    if settings.central_tendency_reason.strip():
        return None
    if isinstance(settings.central_tendency, float):
        message = f"A central tendency of {format_stated(settings.central_tendency)} is stated. Give the reason for it."
    elif settings.central_tendency == "none" and (average := find_binding_average(filing.result)):
        message = (
            f"Without a central tendency, the portfolio's best estimate of {format_rate(filing.mean_best_estimate)} is "
            f"under its long-run average of {format_rate(average)}. Give the reason for that."
        )
    else:
        return None
    remedies = (Remedy("central_tendency_reason"),)
    return Notice("central_tendency_needs_reason", message, remedies, names_its_grades=True), filing.names


def _outside_band(filing: FinalPds) -> Named | None:
    """Warn of final PDs that lie outside the bank's fixed bands."""
    places = {
        grade.estimate.grade.name: grade.estimate.grade.place_in_band(grade.chain.final) for grade in filing.grades
    }
    names = [name for name, place in places.items() if place]
    if not names:
        return None
    message = (
        f"The final PD is outside the master scale's band for {listed([f'{name} ({places[name]})' for name in names], 25)}. "
        "Move the band, or assign those obligors to the grade whose band holds their PD."
    )
    return Notice("outside_band", message, names_its_grades=True), names


#: The warnings about the steps after the posterior, in the order in which they are shown. None is no cause to warn.
_WARNING_RULES = (
    _short_history,
    _no_average,
    _zero_estimate,
    _in_use_far_off,
    _no_adjusted_average,
    _adjustment_needs_reason,
    _no_margin,
    _below_average,
    _mostly_judgement,
    _central_tendency_lowers,
    _central_tendency_needs_reason,
    _outside_band,
)


def filing_warnings(filing: FinalPds) -> list[Named]:
    """The warnings that the rules above have cause for."""
    return [warning for rule in _WARNING_RULES if (warning := rule(filing))]


def _margin_saves_capital(grade: FiledGrade) -> bool:
    """Whether the risk weight at the final PD is below that at an earlier step, as happens at high PDs."""
    weights = grade.risk_weights
    return weights[-1] < max(weights) * (1 - _ROUNDING)


def idle_bad_years(settings: Settings) -> str | None:
    """A sentence if bad years are marked, but may move no PD. Otherwise None."""
    if not settings.bad_years or settings.central_tendency == "average":
        return None
    if isinstance(settings.central_tendency, float):
        return "The bad years change no final PD, since the central tendency is a stated rate."
    if settings.basis == "posterior" and settings.central_tendency == "at-least-average":
        return (
            f"The bad years raise the PDs only if the portfolio has {LOW_DEFAULT_LIMIT} defaults or more, and its adjusted "
            "average is above its posterior mean. They always count once the central tendency is the long-run average."
        )
    if settings.basis == "posterior":
        return (
            "The bad years change no final PD, since the best estimate is the posterior mean. They count once the "
            "central tendency is the long-run average."
        )
    return None


def notes_of(filing: FinalPds) -> list[str]:
    """A sentence for each rule or setting whose effect on the figures could surprise a reader."""
    settings = filing.result.settings
    exposure = settings.exposure()
    floored = filing.names_where(lambda grade: grade.chain.in_order < exposure.pd_floor)
    saving_capital = filing.names_where(_margin_saves_capital)
    without_counts = filing.names_where(lambda grade: not grade.estimate.history.total_obligors)
    without_ead = filing.names_where(lambda grade: grade.estimate.ead is None)

    notes = [*filing.result.notes, *describe_carried_obligors(filing.result)]
    if filing.result.fit.scale_prior and settings.order_prior != DEFAULT_SETTINGS.order_prior:
        order = OPTIONS["order_prior"].alternatives[settings.order_prior].label.lower()
        notes.append(
            f"The {order} order is no longer recommended, since its intervals, and with them margin C, can be too "
            "narrow. The spaced order replaces it."
        )
    if filing.result.outside and not filing.result.pools_outside:
        notes.append(
            f"{filing.result.outside.name} gives no priors here. That takes a mapping, a weight and its acceptance."
        )
    if floored:
        notes.append(f"The floor of {format_stated(exposure.pd_floor)} binds for {listed(floored)}.")
    if saving_capital:
        notes.append(
            f"For {listed(saving_capital)} a higher PD lowers K, since more of the loss counts as expected; a margin "
            "saves capital there."
        )
    if settings.margin_method == "sampling" and without_counts:
        notes.append(
            f"Without counts there is no sampling error, so margin C is the posterior's for {listed(without_counts)}."
        )
    is_raised = filing.is_calibrated and settings.central_tendency == "at-least-average"
    if not is_raised and (idle := idle_bad_years(settings)):
        notes.append(idle)
    if filing.is_calibrated and settings.basis == "average":
        notes.append("A central tendency moves the posterior means, so the grades' own averages are not used.")
    if filing.is_kept:
        notes.append(
            "The review keeps last year's PDs, but none under the floor. This year's fit is only shown beside them."
        )
        if new := filing.names_where(lambda grade: grade.chain.kept is None):
            notes.append(f"No PD was signed last year for {listed(new)}, so this year's is filed.")
    if settings.asset_class == "bank" and settings.regime == "basel3":
        notes.append(
            "A large or unregulated bank needs 1.25 times the correlation: choose the class for large or unregulated "
            f"financials. {LARGE_FINANCIAL}"
        )
    if settings.asset_class == "financial":
        notes.append(f"This class has 1.25 times the correlation. {LARGE_FINANCIAL}")
    with_usual_lgd = filing.names_where(lambda grade: grade.estimate.exposure.effective_lgd == LGD)
    if settings.asset_class in ("corporate", "sme") and settings.regime == "basel3" and with_usual_lgd:
        whose = f" for {listed(with_usual_lgd)}" if len(with_usual_lgd) < len(filing.grades) else ""
        notes.append(f"An LGD of {format_stated(LGD)} is used{whose}. {FOUNDATION_LGD}")
    if 0 < len(without_ead) < len(filing.grades):
        notes.append(f"No exposure is given for {listed(without_ead)}, so there are no totals.")
    notes += describe_overridden_inputs(filing.result.estimates)
    notes.append(
        "These figures are for performing exposures. Defaulted ones have a PD of 100%, and another rule for K."
    )
    return notes
