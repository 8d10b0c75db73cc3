"""Who is admitted: the account that runs the server, and a current sign-in with a verified address."""

import json
import os
import re
import socket
import subprocess
import sys
import time

import psutil
import pytest
from streamlit import config, user_info
from streamlit.testing.v1 import AppTest

from pdprior.pages.common import accounts, identity
from pdprior.sessions.storage.access import NO_SIGN_IN
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import ROOT, websocket_client
from support.browser import Server
from support.sessions import scale_session
from support.websocket_client import fetch_page

TITLE = "Confidential portfolio"
REFUSAL = "Only the account that started this app"
EMAIL = "owner@example.org"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("access")) as running:
        running.session_id = running.repository.add(scale_session(TITLE))
        yield running


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="needs root, to connect as nobody")
def test_websocket_refuses_another_account_unless_it_has_a_link(server):
    assert TITLE in fetch_page(server.port)
    link_token = server.repository.invite(server.session_id, "e1", 1)
    queries = ["", f"session={server.session_id}", "link=", f"link={link_token}"]
    output = subprocess.check_output(
        [sys.executable, "-P", websocket_client.__file__, str(server.port), "nobody", *queries]
    )
    start_page, session_page, invalid_link_page, expert_page = json.loads(output)
    assert REFUSAL in start_page
    assert REFUSAL in session_page
    assert TITLE not in start_page + session_page + invalid_link_page
    assert "Welcome, Expert 1" in expert_page


@pytest.mark.slow
def test_unidentified_connection_needs_the_printed_token(server):
    with socket.create_connection(("127.0.0.1", server.port)) as own_connection:
        # The header names a connection of the server's account, which must not count as this one.
        headers = {"X-Forwarded-For": f"127.0.0.1:{own_connection.getsockname()[1]}"}
        assert REFUSAL in fetch_page(server.port, "token=wröng", headers)
    token = re.search(rf"{server.url}/\?token=(\S+)", server.log.read_text(encoding="utf-8"))[1]
    cookie = f"pdprior_token_{server.port}={token}"
    page = fetch_page(server.port, f"token={token}", headers)
    assert TITLE in page
    assert cookie in page
    assert TITLE in fetch_page(server.port, "", {**headers, "Cookie": cookie})


@pytest.mark.parametrize("has_system_table", [True, False])
def test_peer_account_is_identified_by_both_endpoints(monkeypatch, has_system_table):
    def deny_access(_):
        raise psutil.AccessDenied

    if not has_system_table:
        monkeypatch.setattr(psutil, "net_connections", deny_access)
        monkeypatch.setattr(psutil, "process_iter", lambda: [psutil.Process()])
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()) as client:
        assert accounts.identify_peer_account(client.getsockname(), listener.getsockname()) == "same"
        assert accounts.identify_peer_account(client.getsockname(), client.getsockname()) == "unknown"


@pytest.fixture
def app(monkeypatch):
    """The app, not yet run, at the address of a session that `EMAIL` owns."""
    monkeypatch.chdir(ROOT)
    config.get_config_options(force_reparse=True)
    identity.sign_in.cache_clear()
    app = AppTest.from_file(ROOT / "pages" / "main.py", default_timeout=120)
    app.query_params["session"] = Repository(Store(), EMAIL).add(scale_session(TITLE))
    yield app.switch_page("scope.py")
    identity.sign_in.cache_clear()


@pytest.fixture
def auth_settings(monkeypatch):
    settings = {"client_id": "pdprior"}
    monkeypatch.setattr(identity, "sign_in_settings", lambda _: settings)
    monkeypatch.setattr(identity, "require_sign_in_packages", lambda: None)
    return settings


@pytest.fixture
def claims(monkeypatch, auth_settings):
    claims = {"is_logged_in": True, "sub": "1", "iat": time.time(), "email": EMAIL, "email_verified": True}
    monkeypatch.setattr(user_info, "_get_user_info", lambda: claims)
    return claims


def shows_session(app):
    assert not app.exception
    return any(TITLE in element.value for element in app.markdown)


def test_token_does_not_admit_another_account_but_no_sign_in_does(app, monkeypatch):
    monkeypatch.setattr(identity, "_get_peer_account", lambda: "other")
    app.query_params["token"] = identity._ACCESS_TOKEN
    assert not shows_session(app.run())
    monkeypatch.setenv(NO_SIGN_IN, "1")
    assert shows_session(app.run())


def test_expired_sign_in_stores_no_further_entry(app, claims):
    claims["iat"] -= identity.MAX_SIGN_IN_AGE_SECONDS - 600
    assert shows_session(app.run())
    session_id = app.session_state["visit"].wanted_session
    claims["iat"] -= 600
    next(field for field in app.text_input if field.value == TITLE).set_value("Changed").run()
    assert [button.label for button in app.button] == ["Sign in"]
    assert Repository(Store()).open(session_id).session.about.title == TITLE


@pytest.mark.parametrize("email_verified", [False, "false", None])
def test_unverified_email_needs_the_operators_consent(app, claims, auth_settings, email_verified):
    claims["email_verified"] = email_verified
    assert not shows_session(app.run())
    assert "trust_unverified_email" in app.error[0].value.replace("\\", "")
    auth_settings["trust_unverified_email"] = True
    del app.session_state["visit"]
    assert shows_session(app.run())
