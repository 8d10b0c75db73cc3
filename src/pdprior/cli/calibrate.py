"""What `calibrate` and `review` do, once their options are parsed."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from typer import Exit

from pdprior.cli.commands import ACTOR
from pdprior.cli.input_files import load_data, load_outside_data, protect_inputs
from pdprior.cli.options import FileOptions, PriorOptions
from pdprior.cli.output import print_json, print_lines, print_table, progress_bar, settings_in_words
from pdprior.cli.prior_options import given_priors
from pdprior.engine.errors import InputError
from pdprior.intake.questions import Question
from pdprior.intake.reading import read_bytes
from pdprior.reports.tables import (
    annual_tables,
    benchmark_tables,
    filing_tables,
    outlook_tables,
    outside_tables,
    robust_tables,
    share_tables,
    warning_tables,
)
from pdprior.reports.tables.master_tables import flat_master_table, write_master_scale
from pdprior.sessions.analysis.filing import Filing, filing_of
from pdprior.sessions.analysis.headline import exported
from pdprior.sessions.analysis.master_scale import master_scale
from pdprior.sessions.analysis.result import result_of, scale_progress
from pdprior.sessions.analysis.shares import SourceShare, expert_shares
from pdprior.sessions.analysis.thresholds import VERDICTS, Verdict
from pdprior.sessions.document import Data, Session
from pdprior.sessions.files import read_session, to_json, write_file
from pdprior.sessions.importing.building import Recorded, earlier_data, gives_order
from pdprior.sessions.importing.calibrating import (
    all_notes,
    calibration_figures,
    calibration_options,
    calibration_session,
    require_scenarios,
    settings_used,
    signed_if_asked,
)
from pdprior.sessions.importing.outside_options import may_be_a_series
from pdprior.sessions.importing.reviewing import review_session
from pdprior.sessions.option_kinds import NO_CYCLE, GivenTable
from pdprior.sessions.remedies import with_flags


def run(
    file: Path,
    file_options: FileOptions,
    prior_options: PriorOptions,
    declared_options: dict[str, Any],
    grade: str | None,
    save: Path | None,
    json: bool,
) -> None:
    """Build a session from the options, fit it, save it if asked, and print its final PDs.

    `declared_options` has the options of `sessions.options` by name, as they were typed, with a path for each table.
    """
    _protect_inputs(save, prior_options, declared_options, file)
    priors = given_priors(prior_options, is_optional=declared_options["external"] is not None)
    data = load_data(file, file_options, earlier_data(priors), needs_order=grade is None and not gives_order(priors))
    options = _parsed_options(declared_options, file_options, prior_options)
    session, notes = calibration_session(priors, data, options, grade, ACTOR)
    _fit_save_and_print(session, notes, options, save, json)


def run_review(
    last: Path,
    file: Path,
    file_options: FileOptions,
    prior_options: PriorOptions,
    declared_options: dict[str, Any],
    grade: str | None,
    decision: tuple[str | None, str | None],
    save: Path | None,
    json: bool,
    fail_on: Verdict | None,
) -> None:
    """Review the signed session in `last` with the counts in `file`, and go on as `run` does.

    Once all output is written, it exits with status 1 if the verdict is at least as severe as `fail_on`.
    """
    _protect_inputs(save, prior_options, declared_options, last, file)
    signed = read_session(last)
    priors = given_priors(prior_options, is_optional=True)
    if isinstance(priors, Recorded):
        raise InputError(
            "A review keeps the priors of LAST.json, so it takes no --session. Give new ones with --priors."
        )
    data = load_data(file, file_options, signed.data, needs_order=False)
    options = _parsed_options(declared_options, file_options, prior_options)
    session, notes = review_session(signed, data, priors, options, grade, decision, ACTOR)
    review = _fit_save_and_print(session, notes, options, save, json).review
    if fail_on and review and VERDICTS.index(review.verdict) >= VERDICTS.index(fail_on):
        print_lines([f"The verdict is {review.verdict}, which fails --fail-on {fail_on}."], sys.stderr)
        raise Exit(1)


def _protect_inputs(
    save: Path | None, prior_options: PriorOptions, declared_options: dict[str, Any], *files: Path
) -> None:
    tables = [value for value in declared_options.values() if isinstance(value, Path)]
    inputs = (*files, prior_options.priors, prior_options.session, *tables)
    protect_inputs(save, *inputs)
    if master := declared_options["master_scale"]:
        protect_inputs(Path(master).expanduser(), save, *inputs, flag="--master-scale")


def _parsed_options(
    declared_options: dict[str, Any], file_options: FileOptions, prior_options: PriorOptions
) -> dict[str, Any]:
    """The value of each option that was given, with the content of each file that one names."""
    is_series = bool(declared_options["cycle_column"])
    tables = {
        name: _content_of(name, value, file_options, is_series)
        for name, value in declared_options.items()
        if isinstance(value, Path)
    }
    return calibration_options(declared_options | tables | {"contamination": prior_options.contamination})


def _fit_save_and_print(
    session: Session, notes: list[str], options: dict[str, Any], save: Path | None, json: bool
) -> Filing:
    """Fit `session`, write every requested output, and return its final PDs."""
    result = result_of(session)
    with progress_bar("Fitting") as progress:
        # The experts' shares take two fits, against the result's one.
        result.compute(scale_progress(progress, 0, 1 / 3))
        filing = filing_of(session, result)
        require_scenarios(result, options)
        shares = expert_shares(result, scale_progress(progress, 1 / 3, 0.6))
        # The warnings can take refits of their own, which the bar must cover.
        _ = filing.warnings
        session = signed_if_asked(session, options, ACTOR)
    if session.sign_off and not save:
        notes = [*notes, "The sign-off is kept nowhere, since the session is not saved."]
    if save:
        session = exported(session, ACTOR)
        write_file(save, to_json(session).encode())
    if "master_scale" in options:
        write_master_scale(flat_master_table(master_scale(session, filing)), Path(options["master_scale"]).expanduser())
    if json:
        print_json(calibration_figures(session, filing, shares, notes))
    else:
        _print_calibration(session, filing, shares, notes)
    return filing


def _content_of(option: str, path: Path, file_options: FileOptions, is_series: bool) -> GivenTable | Data | str:
    """What the file of this option holds. With `is_series`, the cycle's is a table and not default counts."""
    if option == "cycle" and str(path).lower() == NO_CYCLE:
        return NO_CYCLE
    if option == "external":
        return load_outside_data(path, file_options)
    if option == "cycle" and not is_series:
        try:
            return load_outside_data(path, file_options)
        except Question:
            raise
        except InputError as error:
            raise may_be_a_series(error) from None
    if option == "scale":
        return GivenTable(path.name, read_bytes(path), file_options.decimal, file_options.encoding)
    return GivenTable(path.name, read_bytes(path))


def _print_calibration(session: Session, filing: Filing, shares: list[SourceShare], notes: list[str]) -> None:
    """Print the tables of the final PDs, and then the settings, warnings and notes."""
    next_year = outlook_tables.next_year_table(filing.result)
    tables = [
        filing_tables.final_table(filing, shares),
        filing_tables.chain_table(filing),
        filing_tables.averages_table(filing),
        *filing_tables.add_on_tables(session),
        *outside_tables.record_tables(session),
        *([share_tables.who_said_what(filing.result, shares)] if session.outside else []),
        *(annual_tables.all_tables(filing.review) if filing.review else benchmark_tables.in_use_tables(filing)),
        *benchmark_tables.low_default_tables(filing),
        replace(next_year, note=f"{outlook_tables.next_year_sentence(filing.result)} {next_year.note}"),
        *outlook_tables.scenario_tables(filing.result, list(session.settings.scenario)),
    ]
    for table in tables:
        print_table(table)
    if filing.review:
        print_lines(annual_tables.review_sentences(filing.review, "percent"))
    print_lines(filing_tables.level_sentences(filing, "percent"))
    print_lines(robust_tables.describe_robust_fit(filing.result, "percent"))
    print_lines(outside_tables.cycle_sentences(filing.result))
    print_lines([f"Settings: {settings_in_words(settings_used(filing))}."])
    print_lines([f"Warning: {with_flags(notice)}" for notice in warning_tables.named_warnings(filing)])
    print_lines([f"Note: {note}" for note in all_notes(filing, notes)])
