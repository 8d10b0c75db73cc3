"""Who may see and change what: an expert's share of a session, and the sign-in that a server needs."""

import ipaddress
import re
import tomllib
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from pdprior.elicitation.rounds import Round
from pdprior.engine.errors import InputError, Remedy
from pdprior.sessions.document import Expert, Grade, Session
from pdprior.sessions.log import DRAFT, changed_parts, parts

Role = Literal["owner", "editor", "reviewer", "expert"]
MEMBER_ROLES: tuple[Role, ...] = ("owner", "editor", "reviewer")
#: The environment variable by which an operator accepts an open server.
NO_SIGN_IN = "PDPRIOR_NO_SIGN_IN"
#: The key in the secrets' [auth] section by which an operator accepts addresses without `email_verified`.
TRUST_UNVERIFIED_EMAIL = "trust_unverified_email"
_MIN_COOKIE_SECRET_LENGTH = 32
_MIN_COOKIE_SECRET_DISTINCT_CHARACTERS = 8
#: Matched against `cookie_secret` in lower case, without punctuation or spaces.
_PLACEHOLDER_PATTERN = re.compile(
    "change(me|this|it)|replace|placeholder|example|random|secret|password|xxxxxx|0123456789|1234567890|abcdefgh"
)
#: The author and the time that other experts' shared rounds are shown with.
_ANONYMOUS_EXPERT = Expert(id="x1", name="Another expert")
_NO_TIME = datetime(2000, 1, 1, tzinfo=UTC)
#: The keys of the secrets' [auth] section that describe the identity provider, and all the keys that sign-in needs.
_PROVIDER_KEYS = ("client_id", "client_secret", "server_metadata_url")
_SIGN_IN_KEYS = ("redirect_uri", "cookie_secret", *_PROVIDER_KEYS)


class Denied(InputError):
    """The caller may not do this."""


def _anonymous(round_: Round) -> Round:
    """The round without its author, or anything about how and when it was given that could point to them."""
    return round_.changed(
        expert=_ANONYMOUS_EXPERT.id,
        number=1,
        rationale="",
        time=_NO_TIME,
        method="table",
        roulette=None,
        predictive=None,
    )


def _shared_outside(session: Session) -> dict[str, Any]:
    """The fields of a `Session` from which an outside history's priors follow, if the analyst shares it. Else none."""
    if session.outside_shared != "now" or session.outside is None:
        return {}
    return {"outside": session.outside.changed(reason=""), "mapping": session.mapping, "outside_shared": "now"}


def expert_view(session: Session, expert_id: str) -> Session:
    """The session as a remote expert sees it: their own work, others' shared rounds without names, and none of the bank's data.

    It is built up from what they may see, so that a field added later stays hidden.
    """
    their_rounds = [round_ for round_ in session.rounds if round_.expert == expert_id]
    shared_rounds = [round_ for round_ in map(session.round, session.shared_rounds) if round_.expert != expert_id]
    # Sorted by value, so that the order gives away nobody.
    shared_rounds.sort(key=lambda round_: (round_.grade, round_.shown.mean))
    calibration = session.calibration
    return Session(
        about=session.about,
        revision=session.revision,
        grades=[Grade(id=grade.id, name=grade.name, is_asked=grade.is_asked) for grade in session.grades],
        experts=[session.expert(expert_id), _ANONYMOUS_EXPERT],
        rounds=their_rounds + [_anonymous(round_) for round_ in shared_rounds],
        drafts={key: draft for key, draft in session.drafts.items() if key.startswith(f"{expert_id}/")},
        confirmations=[
            confirmation
            for confirmation in session.confirmations
            if session.round(confirmation.round).expert == expert_id
        ],
        calibration=calibration.changed(
            questions=tuple(question.changed(realisation=None) for question in calibration.questions),
            answers=tuple(answer for answer in calibration.answers if answer.expert == expert_id),
        ),
        **_shared_outside(session),
        sign_off=session.sign_off.changed(by="the analyst") if session.sign_off else None,
    )


def require_own_changes(before: Session, after: Session, expert_id: str) -> None:
    """Refuse any change but to this expert's drafts, calibration answers and confirmations, or new rounds of theirs."""
    their_round_ids = {round_.id for round_ in after.rounds if round_.expert == expert_id}
    new_round_ids = their_round_ids - {round_.id for round_ in before.rounds}
    allowed = {f"confirmation/{round_id}" for round_id in their_round_ids}
    allowed |= {f"round/{round_id}" for round_id in new_round_ids}
    if after.results is None:
        # A change of the inputs drops the stored results, but an expert may never write any.
        allowed.add("results")
    allowed_prefixes = (f"{DRAFT}{expert_id}/", f"answer/{expert_id}/")
    for name in changed_parts(parts(before, [after]), parts(after, [before])):
        if name not in allowed and not name.startswith(allowed_prefixes):
            raise Denied("Your link lets you change your own answers only.")


def _read_secrets(path: Path) -> dict[str, Any]:
    """The content of a file of Streamlit's secrets. Empty if there is no such file."""
    if not path.is_file():
        return {}
    if path.suffix != ".toml":
        raise InputError(
            f"Streamlit reads a file of secrets only if its name ends in .toml, so nobody could sign in with "
            f"'{path}'. Rename it."
        )
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except OSError, ValueError:
        raise InputError(f"The secrets file '{path}' cannot be read as TOML. Correct it, then start again.") from None


def _is_for_another_app(auth: dict[str, Any]) -> bool:
    """Whether this [auth] section only names providers, as [auth.x], or has none of the keys for our sign-in.

    Streamlit apps share one secrets file in the home folder, so such a section is another app's.
    """
    names_providers = any(isinstance(value, dict) for value in auth.values())
    telling_keys = _PROVIDER_KEYS if names_providers else _SIGN_IN_KEYS
    return not any(key in auth for key in telling_keys)


def _validate_cookie_secret(secret: object) -> None:
    """Raise InputError if `secret` is short, repetitive or a placeholder. Whoever guesses it can forge any sign-in."""
    if not isinstance(secret, str) or len(secret) < _MIN_COOKIE_SECRET_LENGTH:
        problem = f"must be a string of at least {_MIN_COOKIE_SECRET_LENGTH} characters"
    elif (
        len(set(secret)) < _MIN_COOKIE_SECRET_DISTINCT_CHARACTERS
        or secret in (secret * 2)[1:-1]
        or _PLACEHOLDER_PATTERN.search(re.sub(r"[\W_]", "", secret.lower()))
    ):
        problem = "is a placeholder or a repeated pattern"
    else:
        return
    raise InputError(
        f"cookie_secret in the secrets' [auth] section {problem}. Whoever guesses it can sign in as anyone. "
        'Generate one with: python -c "import secrets; print(secrets.token_hex())"'
    )


def sign_in_settings(secrets_files: Iterable[str | Path]) -> dict[str, Any]:
    """The [auth] section of the last of Streamlit's secrets files that has one. Empty if sign-in is not set up.

    A broken file is an error, never a reason to let everyone in.
    """
    auth: Any = {}
    for name in secrets_files:
        auth = _read_secrets(Path(name)).get("auth", auth)
    if not isinstance(auth, dict) or _is_for_another_app(auth):
        return {}
    if lacking := [key for key in _SIGN_IN_KEYS if key not in auth]:
        raise InputError(f"The secrets' [auth] section lacks {', '.join(lacking)}. See docs/deployment.md.")
    _validate_cookie_secret(auth["cookie_secret"])
    if not isinstance(auth.get(TRUST_UNVERIFIED_EMAIL, False), bool):
        raise InputError(
            f"{TRUST_UNVERIFIED_EMAIL} in the secrets' [auth] section must be true or false, without quotes."
        )
    return auth


def require_sign_in_packages() -> None:
    """Refuse to start without the packages for sign-in, which Streamlit would miss only when someone tried it."""
    for module, package in (("authlib", "Authlib"), ("httpx", "httpx")):
        if find_spec(module) is None:
            raise InputError(
                f"Sign-in needs the package {package}, which is not installed. Install pdprior with its server extra: "
                'pip install ".[server]".'
            )


def _is_loopback(host: str | None) -> bool:
    """Whether only this computer can reach the host. A server with no host listens on every address."""
    if not host:
        return False
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def require_sign_in_beyond_loopback(hosts: Sequence[str | None], has_sign_in: bool, is_accepted: bool) -> None:
    """Refuse a server that other computers can reach, unless it has sign-in or the operator has accepted the risk.

    `hosts` are the address that the server listens on, and any names by which a proxy reaches it.
    """
    if has_sign_in or is_accepted:
        return
    if not all(_is_loopback(host) for host in hosts):
        raise Denied(
            "This server would be reachable beyond this computer with no sign-in, so anyone could read every session. "
            f"Configure OIDC (see docs/deployment.md), or accept the risk with {NO_SIGN_IN}=1 or an option.",
            remedies=(Remedy("no_sign_in"),),
        )
