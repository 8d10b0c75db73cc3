"""How a server starts, and when it refuses to. No request is sent to any of them."""

import json
import os
import re
import subprocess
import sys
from fnmatch import fnmatch

import pytest

from pdprior.engine.errors import InputError
from pdprior.sessions.storage.access import sign_in_settings
from support import ROOT

LAX = """
[server]
enableCORS = false
corsAllowedOrigins = ["https://other.example"]
enableXsrfProtection = false
enableAgentApi = true
enableStaticServing = true
allowedHosts = ["*"]
[server.trustedUserHeaders]
X-Mail = "email"
"""
PINNED = {
    "server.enableCORS": True,
    "server.corsAllowedOrigins": ["http://localhost"],
    "server.enableXsrfProtection": True,
    "server.enableAgentApi": False,
    "server.enableStaticServing": False,
    "server.trustedUserHeaders": {},
}
ANOTHER_APP = '[auth]\nredirect_uri = "https://other.example/"\ncookie_secret = "x"\n[auth.x]\nclient_id = "y"\n'
COOKIE_SECRET = "5d1f08c7a94be2360fd7c1b8e49a7f53"
OURS = f'[auth]\ncookie_secret = "{COOKIE_SECRET}"\n' + "".join(
    f'{key} = "x"\n' for key in ("redirect_uri", "client_id", "client_secret", "server_metadata_url")
)
#: Runs a launcher up to the moment when it would listen, and prints the settings.
DRY_RUN = """
import json, runpy, sys
from streamlit import config
from streamlit.web import bootstrap
from streamlit.web.server.starlette import starlette_server

def report(*_, **__):
    print(json.dumps({key: config.get_option(key) for key in config.get_config_options() if key.startswith("server.")}))

bootstrap.run = starlette_server.UvicornRunner.run = report
sys.argv = sys.argv[1:]
runpy.run_module(sys.argv[0], run_name="__main__")
"""


@pytest.fixture
def home(tmp_path):
    (tmp_path / ".streamlit").mkdir()
    (tmp_path / ".streamlit/config.toml").write_text(LAX, encoding="utf-8")
    (tmp_path / ".streamlit/secrets.toml").write_text(ANOTHER_APP, encoding="utf-8")
    return tmp_path


def python(home, *arguments, cwd):
    environment = {**os.environ, "HOME": str(home), "USERPROFILE": str(home)}
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
        encoding="utf-8",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [("pdprior", "--no-browser"), ("streamlit", "run", "app.py", "--server.headless=true")]
)
def test_the_users_own_streamlit_files_neither_weaken_nor_stop_the_server(home, command):
    done = python(home, "-c", DRY_RUN, *command, cwd=ROOT if "app.py" in command else home)
    settings = json.loads(re.search(r"^{.*", done.stdout, re.M)[0])
    assert {name: settings[name] for name in PINNED} == PINNED
    assert set(settings["server.allowedHosts"]) == {"localhost", "127.0.0.1"}


@pytest.mark.slow
@pytest.mark.parametrize("host", ["pd.example.org", "*"])
def test_streamlit_run_refuses_a_public_name_without_sign_in(home, host):
    done = python(
        home, "-m", "streamlit", "run", "app.py", "--server.headless=true", f"--server.allowedHosts={host}", cwd=ROOT
    )
    assert done.returncode != 0
    assert "no sign-in" in done.stderr
    assert "Traceback" not in done.stdout + done.stderr


@pytest.mark.parametrize("option", [("--host", "0.0.0.0"), ("--public-name", "pd.example.org")])
def test_an_open_server_refuses_to_start(cli, option):
    assert "no sign-in" in cli(*option, "--no-browser", status=2)


@pytest.mark.parametrize(("content", "words"), [("[auth\n", "cannot be read"), (ANOTHER_APP, "no [auth] section")])
def test_a_named_secrets_file_that_is_no_use_never_means_no_sign_in(cli, tmp_path, content, words):
    (tmp_path / "secrets.toml").write_text(content, encoding="utf-8")
    assert words in cli("--secrets", tmp_path / "secrets.toml", status=2)


@pytest.mark.parametrize("content", ['[auth]\ncookie_secret = "x"', '[auth]\nclient_id = "x"\n[auth.x]\na = 1'])
def test_half_of_our_own_section_is_an_error(tmp_path, content):
    (tmp_path / "secrets.toml").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match="lacks"):
        sign_in_settings([tmp_path / "secrets.toml"])


@pytest.mark.parametrize(
    "secret",
    [
        "",
        COOKIE_SECRET[:-1],
        "a long random string, the same for every process",
        "CHANGE_ME_before_this_goes_to_production",
        "ab" * 20 + "c",
        COOKIE_SECRET[:12] * 3,
    ],
)
def test_weak_cookie_secret_is_refused(tmp_path, secret):
    (tmp_path / "secrets.toml").write_text(OURS.replace(COOKIE_SECRET, secret), encoding="utf-8")
    with pytest.raises(InputError, match=r"cookie_secret .* Generate one"):
        sign_in_settings([tmp_path / "secrets.toml"])


def test_trust_unverified_email_must_be_a_boolean(tmp_path):
    (tmp_path / "secrets.toml").write_text(OURS + 'trust_unverified_email = "false"', encoding="utf-8")
    with pytest.raises(InputError, match="must be true or false"):
        sign_in_settings([tmp_path / "secrets.toml"])


def test_an_error_cannot_steer_the_terminal(cli, tmp_path):
    (tmp_path / "p.csv").write_text("grade,0,0.5,1\nA\x1b[2J\x9b,0,0.1,0.2\nB,0,0.1,0.2\n", encoding="utf-8")
    error = cli("prior", "--priors", tmp_path / "p.csv", "--grade", "C\x1b]0;x\x07", status=2)
    assert "[2J" in error
    assert error.rstrip("\n").isprintable()


def test_the_image_gets_the_whole_package_and_nothing_else():
    lines = (ROOT / ".dockerignore").read_text(encoding="utf-8").splitlines()
    first, *allowed = (line for line in lines if not line.startswith("#"))
    assert first == "*"

    def enters(name):
        return any(fnmatch(name, line.removeprefix("!").replace("**/", "*")) for line in allowed)

    folders = {line[1:].split("/")[0] for line in allowed if "/" in line}
    files = [
        path.relative_to(ROOT).as_posix() for name in folders for path in (ROOT / name).rglob("*") if path.is_file()
    ]
    assert len(files) > 100
    # Without symbolic links, those in src/pdprior are files with no ending.
    unneeded = r"__pycache__|egg-info|^src/pdprior/\w+$"
    assert [name for name in files if not enters(name) and not re.search(unneeded, name)] == []
    assert not any(map(enters, ["sessions.db", "sessions/a.json", "backup.zip", "src/d.csv", "secrets.toml", ".env"]))


def test_a_secrets_file_that_streamlit_would_not_read_is_refused(cli, tmp_path):
    (tmp_path / "sign_in").write_text(OURS, encoding="utf-8")
    assert "ends in .toml" in cli("--secrets", tmp_path / "sign_in", status=2)


def test_compose_mounts_the_secrets_where_it_names_them_and_as_toml():
    text = (ROOT / "compose.yaml").read_text(encoding="utf-8")
    assert re.search(r'"/run/secrets/(\w+\.toml)"', text)[1] == re.search(r"target: (\S+)", text)[1]


def test_a_missing_package_is_named_at_start_up(cli, tmp_path, monkeypatch):
    (tmp_path / "secrets.toml").write_text(OURS, encoding="utf-8")
    for module in ("authlib", "psycopg"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "needs the package Authlib" in cli("--secrets", tmp_path / "secrets.toml", status=2)
    assert "driver psycopg is not installed" in cli("--store", "postgresql://user@localhost/none", status=2)
