"""What `capital`, `data` and `prior` do, once their options are parsed. None of them fits a posterior."""

import shlex
from dataclasses import asdict
from pathlib import Path

from pdprior.cli.commands import ACTOR
from pdprior.cli.input_files import load_data
from pdprior.cli.options import CapitalOptions, FileOptions, PriorOptions
from pdprior.cli.output import print_json, print_lines, print_table
from pdprior.cli.prior_options import given_contamination, given_priors
from pdprior.elicitation.feedback import remarks
from pdprior.engine.regulation.capital import Exposure, capital_at
from pdprior.engine.units import parse_rate
from pdprior.reports.tables import data_tables, prior_tables
from pdprior.reports.tables.table import item_table
from pdprior.sessions.analysis.headline import prior_figures, rounded
from pdprior.sessions.analysis.priors import accepted_rounds
from pdprior.sessions.analysis.result import Estimate, result_of
from pdprior.sessions.document import Session, Settings
from pdprior.sessions.importing.building import build_session
from pdprior.sessions.options import parsed
from pdprior.sessions.remedies import as_flags


def show_capital(pd: str, options: CapitalOptions, json: bool) -> None:
    """Print the capital at one PD, which is text such as "1%"."""
    exposure = Exposure(**parsed(options))
    capital = capital_at(parse_rate(pd), exposure)
    notes = [*exposure.notes(capital.pd), *exposure.describe_scaling()]
    if json:
        print_json({**asdict(capital), "notes": notes})
        return
    rows = [
        ("PD", capital.pd, "rate"),
        ("LGD", exposure.effective_lgd, "percent"),
        ("Capital requirement K", capital.k, "percent"),
        ("Risk weight", capital.risk_weight, "percent"),
        ("Risk-weighted assets", capital.rwa, "number"),
        ("Expected loss", capital.expected_loss, "number"),
    ]
    print_table(item_table("Capital", rows, " ".join(notes)))


def show_data(file: Path, options: FileOptions, json: bool) -> None:
    """Print the counts in a file, and the notes on how it was read."""
    data = load_data(file, options)
    table = data_tables.counts_table(data)
    flags = as_flags(data.reading.options if data.reading else ())
    if json:
        rows = [dict(zip(("grade", "period", "obligors", "defaults"), row, strict=False)) for row in table.rows]
        print_json({"rows": rows, "notes": data.notes, "options": shlex.split(flags)})
        return
    print_table(table)
    print_table(data_tables.totals_table(data))
    print_lines([*data.notes, f"Options for this reading: {flags or 'none are needed'}"])


def show_priors(options: PriorOptions, grade: str | None, json: bool) -> None:
    """Print what the prior of one grade implies or, without a grade, that of each."""
    priors = given_priors(options)
    settings = Settings(contamination=given_contamination(options, priors))
    grades = [grade] if grade else list(priors.by_grade)
    session = build_session("Priors", priors, grades, None, settings, ACTOR)
    estimates = result_of(session).estimates
    if not json:
        for estimate in estimates:
            title = f"Prior: {estimate.label}" if len(estimates) > 1 else "Prior"
            _print_prior(session, estimate, title)
    elif len(estimates) == 1:
        print_json(rounded(prior_figures(session, estimates[0])))
    else:
        figures = [{"grade": estimate.grade.name, **prior_figures(session, estimate)} for estimate in estimates]
        print_json(rounded({"grades": figures}))


def _print_prior(session: Session, estimate: Estimate, title: str) -> None:
    """Print a prior's summary and, for each round behind it, how well it fits the statements and any remarks."""
    print_table(prior_tables.summary_table(estimate.prior, title))
    for round_ in accepted_rounds(session, estimate.grade):
        print_table(prior_tables.fit_table(round_.statements, {"Fitted": estimate.prior}))
        print_lines([f"{remark.message} {remark.question}" for remark in remarks(round_.statements, round_.prior)])
