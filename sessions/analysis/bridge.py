"""From last year's signed PDs and RWA to this year's, with one kind of input changed at a time.

Each stage is the filing of a session that has some of last year's inputs and some of this year's. A step is the
difference between two stages, so the steps add up, and an input that has not changed has a step of exactly 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import ValidationError

from pdprior.engine.errors import InputError
from pdprior.engine.regulation.capital import Exposure
from pdprior.engine.units import round_significant
from pdprior.sessions.analysis.final_pds import FinalPds, final_pds_of
from pdprior.sessions.document import Grade, Inputs, LastYear, Session

#: The settings that turn a posterior into a final PD. The floor goes with them.
MARGIN_SETTINGS = (
    "basis",
    "central_tendency",
    "margin_method",
    "margin_quantile",
    "bad_years",
    "bad_share",
)
#: As many significant digits as a signed session stores.
_DIGITS = 10

#: By grade id.
Pds = dict[str, float]


@dataclass(frozen=True)
class Crossing:
    """One figure's way from last year to this. The steps are by name, in their order, and add up to the difference."""

    start: float
    steps: dict[str, float]
    end: float


@dataclass(frozen=True)
class Bridge:
    """The crossings of the final PDs, of their mean, and of the total RWA."""

    #: By grade id, for the grades that have a PD in both years.
    grades: dict[str, Crossing]
    #: The mean of those PDs, at this year's mix of grades.
    portfolio: Crossing
    #: None unless every grade has an exposure in both years.
    rwa: Crossing | None
    notes: list[str]


def _with_this_years_data(inputs: Inputs, session: Session) -> Inputs:
    """Last year's inputs with this year's counts, outside history and index."""
    old_ids = {grade.id for grade in inputs.grades}
    todays = {grade.id: grade for grade in session.grades}
    outside = session.outside
    if outside and inputs.outside:
        outside = outside.changed(weight=inputs.outside.weight)
    # The number of years describes the counts, so it changes with them.
    settings = inputs.settings.changed(year_count=session.settings.year_count)
    sources = [(each.outside and each.outside.data, each.cycle_file) for each in (inputs, session)]
    if sources[0] != sources[1]:
        settings = settings.changed(cycle_source=session.settings.cycle_source)
    evidence = [(each.outside and each.outside.data, each.mapping) for each in (inputs, session)]
    # With the same outside counts and mapping, any change of its priors is one of judgement.
    outside_priors = inputs.outside_priors if evidence[0] == evidence[1] else session.outside_priors
    return inputs.changed(
        # This year's data know the grades by this year's names.
        grades=[todays.get(grade.id, grade) for grade in inputs.grades],
        data=session.data,
        outside=outside,
        mapping=session.mapping,
        outside_priors={grade: prior for grade, prior in outside_priors.items() if grade in old_ids},
        cycle_file=session.cycle_file,
        settings=settings,
    )


def _with_this_years_priors(inputs: Inputs, session: Session) -> Inputs:
    """This year's grades, data and priors, under the model and the margins of these earlier inputs."""
    grade_ids = {grade.id for grade in session.grades}
    add_ons = [
        add_on.changed(grades=tuple(grade for grade in add_on.grades if grade in grade_ids))
        if add_on.grades
        else add_on
        for add_on in inputs.add_ons
    ]
    settings = inputs.settings.changed(contamination=session.settings.contamination)
    return Inputs.of(session).changed(settings=settings, add_ons=add_ons)


def _with_this_years_model(inputs: Inputs, session: Session) -> Inputs:
    """These inputs with all of this year's settings but those of the margins and the floor."""
    old = inputs.settings
    margins = {name: getattr(old, name) for name in MARGIN_SETTINGS}
    return inputs.changed(settings=session.settings.changed(**margins, floor=old.exposure().pd_floor))


def _fitted_pds(filing: FinalPds) -> Pds:
    return {grade.estimate.grade.id: round_significant(grade.chain.fitted, _DIGITS) for grade in filing.grades}


def _stages(last_year: LastYear, filing: FinalPds) -> tuple[list[Pds], list[str]]:
    """The PDs that were filed, fitted, refitted today, and then after each step; and notes on stages that cannot be had."""
    session = filing.session
    with_data = _with_this_years_data(last_year.inputs, session)
    with_priors = _with_this_years_priors(with_data, session)
    hybrids = {
        "Last year's inputs": last_year.inputs,
        "This year's data under last year's priors and settings": with_data,
        "This year's priors under last year's settings": with_priors,
        "This year's model under last year's margins": _with_this_years_model(with_priors, session),
    }
    stages, notes = [last_year.filed, last_year.fitted], []
    for name, inputs in hybrids.items():
        try:
            # A grade that has no prior at this stage stays where it was.
            stages.append(stages[-1] | _fitted_pds(final_pds_of(inputs.session())))
        except InputError, ValidationError:
            stages.append(stages[-1])
            notes.append(f"{name} give no PDs, so that step of the bridge counts with the next.")
    return [*stages, stages[-1] | _fitted_pds(filing)], notes


def _crossing(values: list[float]) -> Crossing:
    """The crossing of a figure that has these values at the `_stages`. What today's release changes counts as model."""
    filed, fitted, refitted, data, priors, model, margins = values
    steps = {
        "kept": fitted - filed,
        "data": data - refitted,
        "priors": priors - data,
        "model": (model - priors) + (refitted - fitted),
        "margins": margins - model,
    }
    return Crossing(filed, steps, margins)


def _total_rwa(pds: Pds, exposures: Mapping[str, Exposure]) -> float:
    """The RWA of the grades with these exposures, by id. The PDs are already floored, by the floor of their stage."""
    amounts = (exposure.rwa(exposure.k(pds[grade_id], with_floor=False)) for grade_id, exposure in exposures.items())
    return round_significant(float(sum(amounts)), _DIGITS)


def _rwa_crossing(last_year: LastYear, filing: FinalPds, stages: list[Pds]) -> Crossing | None:
    """The total RWA at last year's exposures and rules, and lastly at this year's. None where an exposure is lacking."""
    settings = last_year.inputs.settings
    old_grades = [grade for grade in last_year.inputs.grades if grade.id in last_year.filed]
    if not filing.result.has_exposures or any(settings.given_ead(grade) is None for grade in old_grades):
        return None
    old_exposures = {grade.id: settings.exposure(grade) for grade in old_grades}
    crossing = _crossing([_total_rwa(pds, old_exposures) for pds in stages])
    end = _total_rwa(stages[-1], {estimate.grade.id: estimate.exposure for estimate in filing.result.estimates})
    return Crossing(crossing.start, crossing.steps | {"exposures": end - crossing.end}, end)


def compute_rwa_endpoints(last_year: LastYear, filing: FinalPds) -> tuple[float, float] | None:
    """Return the `start` and `end` of the bridge's RWA without a fit, or None where an exposure is missing."""
    stages = [last_year.filed] * 6 + [last_year.filed | _fitted_pds(filing)]
    crossing = _rwa_crossing(last_year, filing, stages)
    return (crossing.start, crossing.end) if crossing else None


def _notes_on_grades(last_year: LastYear, grades: list[Grade]) -> list[str]:
    """A note on each grade that has a PD in only one of the two years."""
    ids = {grade.id for grade in grades}
    gone = [grade for grade in last_year.inputs.grades if grade.id in last_year.filed and grade.id not in ids]
    notes = [
        f"{grade.name} is new, so its RWA counts as exposures." for grade in grades if grade.id not in last_year.filed
    ]
    return notes + [f"{grade.name} has gone, so its RWA leaves with the exposures." for grade in gone]


def bridge_of(last_year: LastYear, filing: FinalPds) -> Bridge:
    """The bridge from the signed PDs to those of this filing's own fit. It takes a fit for each input that has changed."""
    stages, notes = _stages(last_year, filing)
    grades = [estimate.grade for estimate in filing.result.estimates]
    in_both = [grade.id for grade in grades if grade.id in last_year.filed]
    weight_in_both = filing.mean_of(grade.id in in_both for grade in grades) or 1.0
    means = [
        filing.mean_of(pds[grade.id] if grade.id in in_both else 0 for grade in grades) / weight_in_both
        for pds in stages
    ]
    return Bridge(
        grades={grade_id: _crossing([pds[grade_id] for pds in stages]) for grade_id in in_both},
        portfolio=_crossing(means),
        rwa=_rwa_crossing(last_year, filing, stages),
        notes=notes + _notes_on_grades(last_year, grades),
    )
