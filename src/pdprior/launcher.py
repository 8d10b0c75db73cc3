"""Start Streamlit with safe settings, from any folder."""

import json
import os
import socket
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pdprior.engine.errors import InputError, printable
from pdprior.sessions.storage.access import (
    NO_SIGN_IN,
    require_sign_in_beyond_loopback,
    require_sign_in_packages,
    sign_in_settings,
)
from pdprior.sessions.storage.store import Store

SCRIPT = Path(str(files("pdprior.pages") / "main.py"))


def _as_flags(settings: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Nested settings as Streamlit's flags, such as --server.port=8501. A list gives one flag for each item."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _as_flags(value, f"{prefix}{name}.")
            continue
        items = value if isinstance(value, list) else [value]
        for item in items:
            text = item if isinstance(item, str) else json.dumps(item)
            yield f"--{prefix}{name}={text}"


def _require_free_port(address: str, port: int) -> None:
    """Refuse an address and port that cannot be listened on."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        socket.create_server((address, port), family=family).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {address}, port {port}: {error.strerror}. Choose another with --port."
        ) from None


def _secrets_files(secrets: Path | None) -> list[Path]:
    """The secrets file that was named, which must exist, or else the places where Streamlit looks for one."""
    if secrets is None:
        return [folder / ".streamlit" / "secrets.toml" for folder in (Path.home(), Path.cwd())]
    if not secrets.is_file():
        raise InputError(f"There is no secrets file '{secrets}'. Check the path.")
    return [secrets]


def _streamlit_settings(
    host: str, other_hosts: list[str], secrets_files: list[Path], open_browser: bool
) -> dict[str, Any]:
    """The settings in streamlit.toml, for a server that listens on `host` and also answers to `other_hosts`."""
    settings = tomllib.loads((files("pdprior") / "streamlit.toml").read_text(encoding="utf-8"))
    settings["secrets"] = {"files": [str(path) for path in secrets_files]}
    settings["server"] |= {"address": host, "headless": not open_browser}
    settings["server"]["allowedHosts"] += [host, *other_hosts]
    # With a name to print, Streamlit does not ask an outside service for this machine's address.
    settings["browser"]["serverAddress"] = host
    return settings


def _check_store(store_url: str | None) -> None:
    """Open the store once, so that a bad one stops the launch, and say where it is."""
    store = Store(store_url)
    with store.transaction():
        print(f"Sessions are stored in {printable(store.place)}", flush=True)
    store.close()


def launch(
    port: int | None,
    store_url: str | None,
    open_browser: bool,
    host: str,
    public_names: list[str],
    secrets: Path | None,
    no_sign_in: bool,
) -> None:
    """Check the options of `pdprior app`, and serve the pages until the process is stopped.

    Without a port Streamlit takes the first that is free. `public_names` are further host names that browsers use.
    """
    from streamlit.web import cli

    secrets_files = _secrets_files(secrets)
    sign_in = sign_in_settings(secrets_files)
    if secrets and not sign_in:
        raise InputError(f"'{secrets}' has no [auth] section with a client_id of its own. See docs/deployment.md.")
    if sign_in:
        require_sign_in_packages()
    if no_sign_in:
        os.environ[NO_SIGN_IN] = "1"
    require_sign_in_beyond_loopback([host, *public_names], bool(sign_in), os.environ.get(NO_SIGN_IN) == "1")

    other_hosts = list(public_names)
    if redirect_host := urlsplit(sign_in.get("redirect_uri", "")).hostname:
        other_hosts.append(redirect_host)
    settings = _streamlit_settings(host, other_hosts, secrets_files, open_browser)
    if port:
        _require_free_port(host, port)
        settings["server"]["port"] = port

    if store_url:
        os.environ["PDPRIOR_STORE"] = store_url
    _check_store(store_url)
    cli.main(["run", str(SCRIPT), *_as_flags(settings)], prog_name="pdprior")
