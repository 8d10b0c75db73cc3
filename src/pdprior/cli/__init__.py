"""The command line. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from pdprior.cli import estimate, handover, panel, serve, store
from pdprior.cli.commands import Command, Group
from pdprior.cli.options import grouped
from pdprior.engine import VERSION
from pdprior.engine.errors import InputError, StoreError, printable
from pdprior.sessions.remedies import lines_with_flags

app = typer.Typer(
    cls=Group,
    help="Expert priors, posteriors, forecasts and Basel capital for probabilities of default (PDs).\n\n"
    "With no command, pdprior starts the web app. Rates are fractions, or carry a unit: 0.01, 1% or 100bp.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)
for command in (
    serve.app,
    estimate.prior,
    estimate.data,
    estimate.analyse,
    estimate.calibrate,
    estimate.review,
    estimate.capital,
    panel.panel,
    handover.report,
    handover.verify,
    handover.schema,
):
    app.command(cls=Command)(grouped(command))
app.add_typer(store.sessions, name="sessions")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pdprior {VERSION}")
        raise typer.Exit


# Typer takes the options that stand before any command from this signature.
@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _with_default_command(arguments: list[str]) -> list[str]:
    """The arguments with `app` in front, unless they name a command or ask for help or the version."""
    if not arguments:
        return ["app"]
    if arguments[0].startswith("-") and arguments[0] not in ("--help", "-h", "--version"):
        return ["app", *arguments]
    return arguments


def _collect_garbage_seldom() -> None:
    """Spare a short-lived command the searches for garbage while it imports and exits, which take a tenth of its time."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, by default with the process's own arguments.

    It exits with 0 when done, 1 when a check failed, and 2 for bad input.
    """
    if arguments is None:
        arguments = sys.argv[1:]
        if _with_default_command(arguments)[0] != "app":
            _collect_garbage_seldom()
    # A terminal that lacks a character must not end the command.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(_with_default_command(arguments), prog_name="pdprior")
    except (InputError, StoreError) as error:
        lines = lines_with_flags(error) if isinstance(error, InputError) else [str(error)]
        print("Error:", "\n  ".join(map(printable, lines)), file=sys.stderr)
        sys.exit(2)
