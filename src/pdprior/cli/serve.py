"""The command that starts the web app."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pdprior.cli import options

#: The heading of these options in the help.
_SERVER = "On a server"


def app(
    port: Annotated[
        int | None, Option(min=1, max=65535, metavar="N", help="Default: 8501, or the next free one.")
    ] = None,
    store: options.Store = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open a browser window.")] = False,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="The address to listen on.", rich_help_panel=_SERVER)
    ] = "127.0.0.1",
    public_name: Annotated[
        list[str] | None,
        Option(metavar="HOST", help="A further host name that browsers use. Repeatable.", rich_help_panel=_SERVER),
    ] = None,
    secrets: Annotated[
        Path | None,
        Option(metavar="FILE", help="Streamlit secrets with an auth section, for sign-in.", rich_help_panel=_SERVER),
    ] = None,
    no_sign_in: Annotated[
        bool,
        Option(
            "--no-sign-in",
            help="Let anyone who can reach the server, and not only your account, read and change everything.",
            rich_help_panel=_SERVER,
        ),
    ] = False,
) -> None:
    """Start the web app. This is the default command."""
    from pdprior.launcher import launch

    launch(
        port=port,
        store_url=store,
        open_browser=not no_browser,
        host=host,
        public_names=public_name or [],
        secrets=secrets,
        no_sign_in=no_sign_in,
    )
