"""What `analyse` does, once its options are parsed."""

from functools import partial
from pathlib import Path
from typing import Any

from pdprior.cli.commands import ACTOR
from pdprior.cli.input_files import load_data, protect_inputs
from pdprior.cli.options import FileOptions, PriorOptions
from pdprior.cli.output import print_json, print_lines, print_table, progress_bar, settings_in_words
from pdprior.cli.prior_options import given_contamination, given_priors
from pdprior.engine import defaults
from pdprior.engine.errors import InputError
from pdprior.reports.tables import result_tables
from pdprior.reports.tables.robust_tables import describe_robust_fit
from pdprior.reports.tables.scale_tables import portfolio_tables
from pdprior.sessions.actions import filing_actions
from pdprior.sessions.analysis.headline import exported, headline
from pdprior.sessions.analysis.result import result_of
from pdprior.sessions.document import DEFAULT_SETTINGS, Session
from pdprior.sessions.files import to_json, write_file
from pdprior.sessions.importing.building import Recorded, build_session, earlier_data, gives_order, grades_to_analyse
from pdprior.sessions.importing.calibrating import dump_settings, settings_with
from pdprior.sessions.log import apply
from pdprior.sessions.options import options_in, parsed

#: The settings for which `analyse` has an option.
_PRINTED = {"contamination", *(option.name for option in options_in("model", "capital"))}


def run(
    file: Path,
    file_options: FileOptions,
    prior_options: PriorOptions,
    declared_options: dict[str, Any],
    grade: str | None,
    save: Path | None,
    json: bool,
) -> None:
    """Build a session from the options, fit it, save it if asked, and print its result.

    `declared_options` has the options of the model and of capital by name, as they were typed.
    """
    options = parsed(declared_options)
    settings = settings_with(DEFAULT_SETTINGS.changed(ordered=False, ead=defaults.EAD), options)
    if "order_prior" in options and not settings.ordered:
        raise InputError("--order-prior is the prior of the joint fit. Add --ordered.")
    protect_inputs(save, file, prior_options.priors, prior_options.session)
    priors = given_priors(prior_options)
    needs_order = settings.ordered and grade is None and not gives_order(priors)
    data = load_data(file, file_options, earlier_data(priors), needs_order)

    settings = settings.changed(contamination=given_contamination(prior_options, priors))
    grades = grades_to_analyse(priors, data, grade, settings.ordered)
    session = build_session(f"Analysis of {data.source}", priors, grades, data, settings, ACTOR)
    if "ead" in options:
        session = apply(session, partial(filing_actions.give_every_grade, ead=options["ead"]), ACTOR)
    with progress_bar("Fitting") as progress:
        figures = headline(session, progress)
    if save:
        write_file(save, to_json(exported(session, ACTOR)).encode())

    result = result_of(session)
    used = dump_settings(result, _PRINTED)
    notes_on_unused = _notes_on_unused_settings(priors.source, used) if isinstance(priors, Recorded) else []
    if json:
        print_json({**figures, "settings": used, "notes": [*data.notes, *notes_on_unused, *result.notes]})
        return
    print_table(result_tables.headline_table(figures))
    for table in portfolio_tables(result):
        print_table(table)
    print_lines(describe_robust_fit(result, "percent"))
    print_lines([f"Settings: {settings_in_words(used)}.", *notes_on_unused, *result.notes])
    print_lines([f"Warning, {names}: {message}" for names, message in result_tables.warnings_table(figures).rows])
    print_lines([f"Data: {note}" for note in data.notes])


def _settings_without_effect(session: Session) -> set[str]:
    """The settings that do not bear on a session's result: one grade has no order, and separate fits use none."""
    if len(session.grades) == 1:
        return {"ordered", "order_prior"}
    if not session.settings.ordered:
        return {"order_prior"}
    return set()


def _notes_on_unused_settings(source: Session, used: dict[str, Any]) -> list[str]:
    """A note if the priors' session has other settings than were used.

    `--session` supplies priors only, which its user may not expect.
    """
    held = dump_settings(result_of(source), _PRINTED)
    ignored = _settings_without_effect(source)
    differing = {name: value for name, value in held.items() if value != used.get(name) and name not in ignored}
    unused = []
    if differing:
        unused.append(settings_in_words(differing))
    if any(grade.lgd is not None or grade.ead not in (None, used["ead"]) for grade in source.grades):
        unused.append("grades' own LGDs or EADs")
    if any(grade.maturity is not None for grade in source.grades):
        unused.append("grades' own maturities")
    if source.settings.cycle_source != "none":
        unused.append("an index of the cycle, which only calibrate takes")
    if not unused:
        return []
    return [
        f"The session holds other settings, which were not used: {', '.join(unused)}. Give them as options to use them."
    ]
