"""Who is asking: the holder of a private link, a person who signed in, or the account that runs the app."""

import os
import secrets
import time
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import streamlit as st
from streamlit import config

from pdprior.pages.common import runtime
from pdprior.pages.common.accounts import PeerAccount, identify_peer_account
from pdprior.sessions.storage.access import (
    NO_SIGN_IN,
    TRUST_UNVERIFIED_EMAIL,
    Denied,
    require_sign_in_beyond_loopback,
    require_sign_in_packages,
    sign_in_settings,
)
from pdprior.sessions.storage.repository import LinkRepository, Repository
from pdprior.sessions.storage.store import Store, default_url

#: A working day, counted from when the provider issued the ID token.
MAX_SIGN_IN_AGE_SECONDS = 10 * 3600
#: Admits a browser whose account the system cannot identify. It lasts as long as this process.
_ACCESS_TOKEN = secrets.token_urlsafe(32)

_store = lru_cache(maxsize=4)(Store)
#: The keys of the sign-ins that `sign_out` has ended in this process.
_revoked_sign_ins: set[tuple[str, ...]] = set()


@lru_cache(maxsize=1)
def sign_in() -> dict[str, Any]:
    """The settings for signing in, which are empty if it is not set up. A server that is exposed without it is refused.

    They are read once, so that a secrets file that later disappears cannot open the server.
    """
    settings = sign_in_settings(st.get_option("secrets.files"))
    if settings:
        require_sign_in_packages()
    # With no list of names, Streamlit answers to any.
    hosts = [st.get_option("server.address"), *(st.get_option("server.allowedHosts") or ["*"])]
    require_sign_in_beyond_loopback(hosts, bool(settings), os.environ.get(NO_SIGN_IN) == "1")
    return settings


def link_token() -> str | None:
    """The secret of the private link that opened this tab, or None.

    Such a tab stays an expert's, whatever happens to its address.
    """
    if "link" in st.query_params:
        st.session_state.setdefault("link", st.query_params["link"])
    token: str | None = st.session_state.get("link")
    return token


def _get_peer_account() -> PeerAccount:
    """Return the account at the other end of this tab's websocket. It is looked up once for each connection."""
    websocket = runtime.get_websocket()
    if websocket is not None:
        if "pdprior.account" not in websocket.scope:
            client, server = websocket.scope.get("client"), websocket.scope.get("server")
            # Uvicorn replaces `client` with the value of X-Forwarded-For, which any local process can set.
            if client and server and "x-forwarded-for" not in websocket.headers:
                websocket.scope["pdprior.account"] = identify_peer_account(client, server)
            else:
                websocket.scope["pdprior.account"] = "unknown"
        st.session_state["account"] = websocket.scope["pdprior.account"]
    # A run can outlast its connection, and AppTest has none.
    account: PeerAccount = st.session_state.get("account", "same" if config.get_option("global.appTest") else "unknown")
    return account


def _get_cookie_name() -> str:
    """Return the name of the access token's cookie. It includes the port, since a host's ports share cookies."""
    return f"pdprior_token_{st.get_option('server.port')}"


def _has_access_token() -> bool:
    """Whether this tab has presented the access token, in its address or in a cookie. It is removed from the address."""
    candidates = (st.query_params.get("token", ""), st.context.cookies.get(_get_cookie_name(), ""))
    if any(secrets.compare_digest(text.encode(errors="replace"), _ACCESS_TOKEN.encode()) for text in candidates):
        st.session_state["has_access_token"] = True
        st.query_params.pop("token", None)
    return "has_access_token" in st.session_state


def get_access_cookie() -> str | None:
    """Return the cookie that admits this browser's later tabs, or None unless this tab presented the access token."""
    if "has_access_token" not in st.session_state:
        return None
    return f"{_get_cookie_name()}={_ACCESS_TOKEN}; Path=/; SameSite=Strict"


@cache
def _print_access_token() -> None:
    """Print the address with the access token, once. No part of it comes from the request."""
    host = st.get_option("server.address")
    authority = f"{f'[{host}]' if ':' in host else host}:{st.get_option('server.port')}"
    scheme = "https" if st.get_option("server.sslCertFile") else "http"
    path = f"/{st.get_option('server.baseUrlPath')}".replace("//", "/")
    print(
        "A browser whose account cannot be identified was refused. If it is yours, open this address, and do not "
        f"share it:\n  {scheme}://{authority}{path}?token={_ACCESS_TOKEN}",
        flush=True,
    )


def get_refused_account() -> PeerAccount | None:
    """Return "other" or "unknown" if this tab is refused for its account, or None if it is admitted.

    The account is not checked under sign-in, with `--no-sign-in`, or for a private link.
    """
    if sign_in() or os.environ.get(NO_SIGN_IN) == "1" or link_token() is not None:
        return None
    account = _get_peer_account()
    if account == "unknown":
        if _has_access_token():
            return None
        _print_access_token()
    return None if account == "same" else account


def _get_sign_in_key(claims: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the values in `claims` that identify one sign-in."""
    return tuple(str(claims.get(name)) for name in ("sub", "iat", "nonce"))


def get_sign_in_seconds_left() -> float:
    """Return the seconds until this tab's sign-in expires: 0 if it has none, or it has expired or was revoked."""
    claims: dict[str, Any] = st.user.to_dict()
    issued_at = claims.get("iat")
    if not claims.get("is_logged_in") or not isinstance(issued_at, int | float):
        return 0
    if _get_sign_in_key(claims) in _revoked_sign_ins:
        return 0
    return max(issued_at + MAX_SIGN_IN_AGE_SECONDS - time.time(), 0)


def needs_to_sign_in() -> bool:
    """Whether sign-in is set up, and this person has neither a current sign-in nor a private link."""
    return bool(sign_in()) and link_token() is None and not get_sign_in_seconds_left()


def sign_out() -> None:
    """End this person's sign-in here and in their other tabs on this process, which `st.logout` leaves signed in."""
    own_claims = st.user.to_dict()
    _revoked_sign_ins.add(_get_sign_in_key(own_claims))
    for claims, request_rerun in runtime.list_other_tabs():
        if claims.get("is_logged_in") and claims.get("sub") == own_claims.get("sub"):
            _revoked_sign_ins.add(_get_sign_in_key(claims))
            request_rerun()
    st.logout()


def repository() -> Repository:
    """The stored sessions, as this person may use them. Raises Denied for a link's holder, or someone unverified."""
    if link_token() is not None or needs_to_sign_in():
        raise Denied("Sign in to do that.")
    if not sign_in():
        return Repository(_store(default_url()))
    email = str(st.user.get("email") or "").strip().lower()
    if not email:
        raise Denied("Your sign-in has no e-mail address, which is how access is granted. Ask your administrator.")
    if str(st.user.get("email_verified")).lower() != "true" and not sign_in().get(TRUST_UNVERIFIED_EMAIL):
        raise Denied(
            "Your sign-in has no verified e-mail address, which is how access is granted. If users cannot choose their "
            f"own address at the provider, your administrator can set {TRUST_UNVERIFIED_EMAIL} = true in the secrets' "
            "[auth] section."
        )
    return Repository(_store(default_url()), email)


def any_repository() -> Repository | LinkRepository:
    """This person's `repository` or, for the holder of a private link, the one session that it opens."""
    token = link_token()
    return repository() if token is None else LinkRepository(_store(default_url()), token)
