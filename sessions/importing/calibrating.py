"""The session behind `calibrate`, on the command line and in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pydantic import ValidationError

from pdprior.engine.errors import InputError, Remedy, listed
from pdprior.sessions.actions import team_actions
from pdprior.sessions.actions.current_defaults import describe_migration, migrate_settings
from pdprior.sessions.analysis.filing import Filing
from pdprior.sessions.analysis.headline import Json, filing_figures, rounded
from pdprior.sessions.analysis.outlook import TAIL_LEVELS, Scenario, next_year, possible_scenarios, scenario
from pdprior.sessions.analysis.result import Result, without_prior
from pdprior.sessions.analysis.review_figures import grade_names
from pdprior.sessions.analysis.shares import SourceShare, outside_share, without_outside
from pdprior.sessions.document import DEFAULT_SETTINGS, Data, Session, Settings
from pdprior.sessions.importing.building import (
    Key,
    Priors,
    Recorded,
    build_session,
    grades_to_analyse,
    over_all_grades,
)
from pdprior.sessions.importing.filing_options import FilingChoices
from pdprior.sessions.importing.master_scale_rows import read_master_scale
from pdprior.sessions.importing.outside_options import OutsideChoices, gives_priors
from pdprior.sessions.labels import entry_error
from pdprior.sessions.log import apply
from pdprior.sessions.option_kinds import NO_CYCLE
from pdprior.sessions.options import OPTIONS, parsed

_PRINTED_OPTIONS = {name for name, option in OPTIONS.items() if option.is_printed}


def calibration_options(given: Mapping[str, object]) -> dict[str, Any]:
    """The value of each option of `calibrate` that was given, by name."""
    return parsed({name: value for name, value in given.items() if not _is_left_blank(name, value)})


def _is_left_blank(name: str, given: object) -> bool:
    """Whether this is empty text that counts as not given.

    For a list, empty text empties it instead. For a setting of capital or a signer, it is refused.
    """
    option = OPTIONS[name]
    if option.kind.is_list or option.group == "capital" or name == "signed_by":
        return False
    return isinstance(given, str) and not given


def settings_with(start: Settings, options: Mapping[str, Any]) -> Settings:
    """These settings, changed by each of the parsed options that is a setting."""
    try:
        return start.changed(**{name: value for name, value in options.items() if name in Settings.model_fields})
    except ValidationError as error:
        raise entry_error(error) from None


def calibration_session(
    priors: Priors, data: Data, options: Mapping[str, Any], only_grade: str | None, actor: str
) -> tuple[Session, list[str]]:
    """The session, and notes on how the data were read and on what replaced what.

    `options` come from `calibration_options`. One that is absent stays as the priors' session has it, or else takes
    its default.
    """
    start = DEFAULT_SETTINGS
    if isinstance(priors, Recorded):
        priors = replace(priors, keeps_settings=True)
        start = migrate_settings(priors.source)
        if any(counts.years for counts in data.counts):
            # Only counts without years stay binomial.
            start = start.changed(model=priors.source.settings.model)
        if priors.source.data is None or priors.source.data.counts != data.counts:
            # The number of years described that session's counts.
            start = start.changed(year_count=None)
    if not priors.by_grade and not gives_priors(options):
        raise InputError("There are no priors. Give an expert's, or an outside history with a weight above 0.")
    named_grades = list(priors.by_grade)
    priors = over_all_grades(priors, data, only_grade, gives_priors(options))
    priors = replace(priors, weights=options.get("expert_weights", {}), master_scale=read_master_scale(options))
    grades = grades_to_analyse(priors, data, only_grade, is_whole_scale=True)
    years = {year for counts in data.counts if counts.grade in (*grades, None) for year in counts.years or ()}
    bad_years_in_data = [year for year in start.bad_years if year in years]
    # Bad years that are given are marked later, by the action that checks them against the data.
    settings = settings_with(start, {**options, "bad_years": bad_years_in_data})
    if options.get("cycle") == NO_CYCLE:
        settings = settings.changed(cycle_source="none")
    known_grades = (*priors.by_grade, *(counts.grade for counts in data.counts))
    choices = FilingChoices(options, other_grades=[name for name in known_grades if name and name not in grades])
    before_choices = build_session(f"Final PDs from {data.source}", priors, grades, data, settings, actor)
    outside = OutsideChoices(options, _whole_scale(before_choices, grades, priors, data))
    session = choices.applied(outside.applied(before_choices, actor), actor)
    require_complete(session, options)

    notes = [*data.notes, *_notes_on_order(data, grades), *outside.notes(session), *choices.notes(before_choices)]
    if isinstance(priors, Recorded):
        notes += describe_migration(priors.source)
        as_given, session = session, priors.with_signed_pds(session, grades, actor)
        if session.grades != as_given.grades:
            notes.append(choices.note_on_signed_pds)
    unstated = [str(grade) for grade in priors.by_grade if grade in grades and grade not in named_grades]
    if unstated and not gives_priors(options):
        notes.append(f"No prior was stated for {listed(unstated, 30)}, so each is derived from its neighbours'.")
    unmarked = [str(year) for year in start.bad_years if year not in years]
    if unmarked and "bad_years" not in options:
        notes.append(
            f"The session marks {listed(unmarked, 30)} as bad, but these data have no such year. The mark is gone."
        )
    return session, notes


def _whole_scale(session: Session, grades: Sequence[Key], priors: Priors, data: Data) -> dict[str, str]:
    """Every grade that the priors or the data have, best first: the session's name for it, by the data's."""
    names = {key: grade.name for key, grade in zip(grades, session.grades, strict=True)}
    keys = grades_to_analyse(priors, data, None, is_whole_scale=True)
    if not names.keys() <= set(keys):
        keys = list(grades)
    return {key or names[key]: names.get(key) or key or "" for key in keys}


def require_complete(session: Session, options: Mapping[str, Any]) -> None:
    """Refuse a session that these parsed options have left without something that it needs."""
    _require_priors(session)
    if options.get("bad_years") or "bad_share" in options:
        _require_bad_years_with_share(session.settings)


def signed_if_asked(session: Session, options: Mapping[str, Any], actor: str) -> Session:
    """The session, signed off if the parsed options name a signer. Signing runs the fit."""
    if "signed_by" not in options:
        return session
    return apply(session, partial(team_actions.sign_off, seen=session, name=options["signed_by"]), actor)


def _require_priors(session: Session) -> None:
    """Refuse a session in which a grade has a prior from neither an expert nor the outside history."""
    lacking = without_prior(session)
    if lacking and session.outside and session.outside.weight == 0:
        raise InputError(
            f"There is no prior for {listed(lacking)}: no expert gave one, and the outside history has a weight of 0. "
            "Give it more.",
            remedies=(Remedy("external_weight"),),
        )
    if lacking:
        raise InputError(
            f"There is no prior for {listed(lacking)}: no expert gave one, and the outside history cannot, since too few "
            "grades are mapped to it. Give a mapping.",
            remedies=(Remedy("mapping"),),
        )


def _require_bad_years_with_share(settings: Settings) -> None:
    """Refuse bad years without their long-run share, or a share without bad years."""
    has_years = bool(settings.bad_years)
    has_share = settings.bad_share is not None
    if has_years != has_share:
        raise InputError(
            "The bad years and their share in the long run go together. Give both.",
            remedies=(Remedy("bad_years"), Remedy("bad_share")),
        )


def _notes_on_order(data: Data, grades: Sequence[Key]) -> list[str]:
    """A note if the scale has the grades in another order than the data do."""
    in_data_order = [counts.grade for counts in data.counts if counts.grade in grades]
    in_scale_order = [grade for grade in grades if grade in in_data_order]
    if in_data_order == in_scale_order:
        return []
    return [f"The scale follows the priors' order, not the data's: {', '.join(map(str, grades))}."]


def dump_settings(result: Result, names: set[str]) -> Json:
    """Return the settings of `result` that have these `names`, with the model and the LGD that it takes by default."""
    settings = result.settings.changed(model=result.model.name, lgd=result.settings.exposure().unfloored_lgd)
    return settings.model_dump(mode="json", include=names)


def settings_used(filing: Filing) -> Json:
    """The settings behind these final PDs, by the names of their options."""
    return dump_settings(filing.result, _PRINTED_OPTIONS)


def calibration_figures(session: Session, filing: Filing, shares: Sequence[SourceShare], notes: Sequence[str]) -> Json:
    """The JSON of `calibrate`: the filing's figures, with each grade's shares, the settings and the notes."""
    figures = filing_figures(session, filing)
    pds_without = without_outside(filing.result)
    for grade_figures, estimate, expert_share in zip(figures["grades"], filing.result.estimates, shares, strict=True):
        grade_figures["expert_share"] = rounded(expert_share.share)
        grade_figures["expert_share_is_erratic"] = bool(expert_share.is_erratic)
        external = outside_share(estimate)
        grade_figures["external_share"] = rounded(external.share) if external else None
        grade_figures["pd_without_external"] = rounded(pds_without[estimate.position])
    return {
        **figures,
        **rounded(_outlook_figures(session, filing.result)),
        "settings": settings_used(filing),
        "notes": all_notes(filing, notes),
    }


def _outlook_figures(session: Session, result: Result) -> Json:
    """Next year's `loss`, which is None without exposures, and each of the session's `scenarios` that it can give."""
    loss = None
    if result.has_exposures:
        outcomes = next_year(result).loss
        loss = {"mean": outcomes.mean, **{key: outcomes.ppf(level) for key, level in TAIL_LEVELS.items()}}
    scenarios, _ = possible_scenarios(result, list(result.settings.scenario))
    return {"loss": loss, "scenarios": [_scenario_figures(session, each) for each in scenarios]}


def _scenario_figures(session: Session, year: Scenario) -> Json:
    grades = [{**grade_names(session, grade.estimate.grade.id), "rate": grade.rate} for grade in year.grades]
    return {"name": year.name, "defaults": year.defaults, "loss": year.loss, "grades": grades}


def require_scenarios(result: Result, options: Mapping[str, Any]) -> None:
    """Refuse a scenario that these parsed options name, if the result cannot give it. This runs the fit."""
    for name in options.get("scenario", ()):
        scenario(result, name)


def all_notes(filing: Filing, notes: Sequence[str]) -> list[str]:
    """The filing's notes, those of any review's bridge, and then these."""
    _, left_out = possible_scenarios(filing.result, list(filing.result.settings.scenario))
    return [*filing.notes, *(filing.review.bridge.notes if filing.review else ()), *left_out, *notes]
