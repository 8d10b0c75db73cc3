"""The commands for whoever receives a session file: report, verify and schema."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from pdprior.cli import options
from pdprior.cli.commands import ACTOR


def report(
    session: options.SessionFile,
    out: Annotated[Path, Option(metavar="FILE", help="Where to write it: a name ending in .html or .xlsx.")],
    json: options.Json = False,
) -> None:
    """Write a session's report, as one HTML file or as a workbook."""
    from pdprior.cli.output import print_json, print_lines, progress_bar
    from pdprior.reports.documents.writing import write_report
    from pdprior.sessions.actions.current_defaults import describe_migration, with_current_defaults
    from pdprior.sessions.files import read_session
    from pdprior.sessions.log import log_problems

    opened = read_session(session)
    migrated = with_current_defaults(opened, ACTOR)
    if migrated is not opened:
        print_lines([f"Note: {note}" for note in describe_migration(opened)], sys.stderr)
    with progress_bar("Computing") as progress:
        write_report(migrated, out, progress)
    problems = log_problems(opened)
    if json:
        print_json({"differences": problems})
    elif problems:
        print_lines([f"Wrote {out}. The session was changed outside pdprior, and the report says so."])
    else:
        print_lines([f"Wrote {out}."])


def verify(session: options.SessionFile, json: options.Json = False) -> None:
    """Check a session's log, the arithmetic of its stored figures, and a refit of its estimates.

    Exits with status 1 if any check fails, or if the session stores no figures.
    """
    from pdprior.cli.output import print_json, print_lines
    from pdprior.sessions.analysis import verify as checks
    from pdprior.sessions.files import read_session

    opened = read_session(session)
    verdict = checks.verify(opened)
    differences = verdict.differences
    if json:
        figures: dict[str, object] = {
            "verified": not differences,
            "intact": verdict.is_intact,
            "retired": [],
            "has_results": opened.results is not None,
            "differences": differences,
        }
        print_json(figures)
    elif differences:
        print_lines([*differences, checks.describe_verdict(opened, verdict)])
    else:
        print_lines([checks.describe_verdict(opened, verdict)])
    raise Exit(1 if differences else 0)


def schema() -> None:
    """Print the JSON Schema of a session file."""
    from pdprior.cli.output import print_json
    from pdprior.sessions.document import Session

    print_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **Session.model_json_schema()})
