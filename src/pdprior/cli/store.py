"""The commands for whoever looks after a store. They see every session, as anyone with the database's password can."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Typer

from pdprior.cli import options
from pdprior.cli.commands import Command, Group
from pdprior.engine.errors import InputError

sessions = Typer(cls=Group, help="List, back up and restore the stored sessions.", no_args_is_help=True)


def _exit_if_damaged(errors: list[str], summary: str) -> None:
    """Print `errors` and `summary` to standard error and exit with status 1, unless `errors` is empty."""
    from pdprior.cli.output import print_lines

    if errors:
        print_lines([*errors, summary], sys.stderr)
        raise Exit(1)


@sessions.command("list", cls=Command)
@options.grouped
def list_sessions(store: options.Store = None, json: options.Json = False) -> None:
    """List the sessions, newest first."""
    from pdprior.cli.output import print_json, print_table
    from pdprior.reports.tables.table import Table, columns
    from pdprior.sessions.storage.repository import Repository
    from pdprior.sessions.storage.store import Store

    opened = Store(store)
    is_there = opened.exists()
    entries = Repository(opened).listing() if is_there else []
    if json:
        figures = [{"id": entry.id, "title": entry.title, "archived": entry.archived} for entry in entries]
        print_json({"sessions": figures})
        return
    rows = [
        (entry.id, entry.title, f"{entry.updated:%Y-%m-%d %H:%M}", "archived" if entry.archived else "")
        for entry in entries
    ]
    note = "" if is_there else "There is no pdprior store there yet. If you expected one, check --store."
    print_table(Table(f"Sessions in {opened.place}", columns("Id", "Title", "Changed (UTC)", "State"), rows, note))


@sessions.command(cls=Command)
@options.grouped
def backup(file: Annotated[Path, Argument(metavar="FILE.zip")], store: options.Store = None) -> None:
    """Write every session, and who may open it, to a new ZIP file. Exit status 1 reports a damaged session."""
    from pdprior.cli.output import print_lines
    from pdprior.sessions.files import write_file
    from pdprior.sessions.storage.backup import back_up
    from pdprior.sessions.storage.store import Store

    if file.exists():
        raise InputError(f"'{file}' exists already. Choose a new name, so that no backup is lost.")
    opened = Store(store)
    result = back_up(opened)
    write_file(file, result.content)
    print_lines([f"Backed up {result.intact_count} sessions from {opened.place} to {file}."])
    _exit_if_damaged(
        result.errors,
        f"Damaged sessions: {len(result.errors)}. The backup holds them as they are, but they cannot be restored from "
        "it. Keep your earlier backups.",
    )


@sessions.command(cls=Command)
@options.grouped
def restore(file: Annotated[Path, Argument(metavar="FILE.zip")], store: options.Store = None) -> None:
    """Add a backup's sessions to the store. Nothing is overwritten. Exit status 1 reports a damaged session."""
    from pdprior.cli.output import print_lines
    from pdprior.sessions.storage import backup
    from pdprior.sessions.storage.store import Store

    opened = Store(store)
    result = backup.restore(opened, file)
    print_lines(
        [f"Restored {result.added_count} sessions to {opened.place}; {result.present_count} were there already."]
    )
    _exit_if_damaged(
        result.errors, f"Damaged sessions that were not restored: {len(result.errors)}. Try an earlier backup for them."
    )


@sessions.command(cls=Command)
@options.grouped
def grant(
    session_id: Annotated[str, Argument(metavar="ID")],
    email: str,
    role: Literal["owner", "editor", "reviewer"] = "owner",
    store: options.Store = None,
) -> None:
    """Give a person access, such as to a session made before sign-in was set up."""
    from pdprior.sessions.storage.repository import Repository
    from pdprior.sessions.storage.store import Store

    opened = Store(store)
    if not opened.exists():
        raise InputError(f"There is no pdprior store in {opened.place}. Check --store.")
    Repository(opened).grant(session_id, email, role)
    print(f"{email} is now the session's {role}.")
