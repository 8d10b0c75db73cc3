import json
import sqlite3
from contextlib import closing, suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdprior.engine.errors import InputError
from pdprior.reports.documents.content import sections
from pdprior.sessions import files
from pdprior.sessions.analysis.verify import describe_verdict, differences, verify
from pdprior.sessions.files import from_json, to_json
from pdprior.sessions.log import log_problems
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import ROOT

FROZEN = ROOT / "tests" / "frozen"
SAMPLE = (FROZEN / "session-v1.json").read_text(encoding="utf-8")


def assert_holds(whole, part):
    """A later release may add keys, but must keep every value."""
    if isinstance(part, dict):
        for key, value in part.items():
            assert_holds(whole[key], value)
    elif isinstance(part, list):
        for ours, theirs in zip(whole, part, strict=True):
            assert_holds(ours, theirs)
    else:
        assert whole == part


@pytest.mark.parametrize(
    "name",
    [
        "session-v1",
        "session-v1-separate",
        "session-v1-joint",
        "session-v1-maxent",
        "session-v1-signed",
        "session-v1-under-floor",
        "session-v1-bands",
        "session-v1-first-under-floor",
        *(
            pytest.param(f"session-v1-{name}", marks=pytest.mark.slow)
            for name in (
                "final-pds",
                "first-no-defaults",
                "no-defaults",
                "capped-early",
                "capped",
                "long-tail",
                "spaced",
                "outside",
                "review",
            )
        ),
    ],
)
def test_a_version_1_file_opens_whole_and_verifies(name):
    text = (FROZEN / f"{name}.json").read_text(encoding="utf-8")
    session = from_json(text)
    assert_holds(json.loads(to_json(session)), json.loads(text))
    assert session.results
    assert differences(session) == []


@pytest.mark.slow
def test_inaccurate_joint_fit_of_release_1_0_opens_whole_but_fails_the_refit():
    """The file is unaltered. Release 1.0.0 stopped this fit early, and stored mean PDs that are up to 11% too high."""
    text = (FROZEN / "session-v1-first-capped.json").read_text(encoding="utf-8")
    session = from_json(text)
    assert_holds(json.loads(to_json(session)), json.loads(text))
    verdict = verify(session)
    assert verdict.is_intact
    assert "AAA: long_run_rate mean is 0.04718" in verdict.refit_errors[0]
    assert "pdprior 1.0.0 computed them inaccurately" in describe_verdict(session, verdict)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["session-v1", "session-v1-separate", "session-v1-joint"])
def test_a_version_1_file_gives_a_report(name):
    assert sections(files.read_session(FROZEN / f"{name}.json"), "percent", lambda share: None)


def test_a_version_1_store_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "s.db")) as connection:
        connection.executescript((FROZEN / "store-v1.sql").read_text(encoding="utf-8"))
    repository = Repository(Store(f"sqlite:///{tmp_path / 's.db'}"), "reviewer@example.org")
    [entry] = repository.listing()
    assert (repository.open(entry.id).session, entry.role, list(repository.link_expiries(entry.id))) == (
        from_json(SAMPLE),
        "reviewer",
        ["e2"],
    )


def test_a_version_1_backup_restores_whole(cli):
    assert "Restored 1" in cli("sessions", "restore", FROZEN / "backup-v1.zip")
    repository = Repository(Store(), "reviewer@example.org")
    [entry] = repository.listing()
    assert (repository.open(entry.id).session, entry.role) == (from_json(SAMPLE), "reviewer")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_a_file_saved_again_by_an_editor_opens(encoding, end):
    resaved = json.dumps(
        json.loads(SAMPLE, parse_float=lambda text: json.loads(text.removesuffix(".0"))), indent=4, sort_keys=True
    )
    assert log_problems(from_json(resaved.replace("\n", end).encode(encoding))) == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SAMPLE[:5000], "truncated"),
        ("[" * 200_000, "nested too deeply"),
        (SAMPLE.replace('"format_version": 1', '"format_version": 2'), "newer pdprior"),
        (SAMPLE.replace('"revision": 1', '"revision": 1, "revision": 2'), "appears twice"),
        (SAMPLE.replace('"revision": 1', '"revisoin": 1'), "revisoin"),
        (SAMPLE.replace('"lgd": 0.45', '"lgd": NaN'), "settings.lgd"),
        ('{"format_version": 1, "about": {"title": "\\ud800"}}', "not a valid session"),
        ("[]", "not a pdprior session"),
        (b"\xff\xfe\x00", "not Unicode"),
        (bytes(files.MAX_FILE_BYTES + 1), "larger than 50 MB"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_by_name(content, words):
    with pytest.raises(InputError, match=f"'s.json'.*{words}"):
        from_json(content, "'s.json'")


@cache
def places():
    def walk(node, path):
        children = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
        for key, child in children:
            yield (*path, key)
            yield from walk(child, (*path, key))

    return [path for path in walk(json.loads(SAMPLE), ()) if path[0] != "log" or len(path) < 2 or path[1] < 2]


JUNK = st.sampled_from([None, "", "x", "r1", -1, 0, 0.5, 2, 1e308, 10**30, True, [], {}, [[]], "DELETE"])


@pytest.mark.slow
@settings(max_examples=250)
@given(st.data(), JUNK)
def test_an_edited_file_is_refused_or_flagged_but_never_crashes(data, junk):
    document = node = json.loads(SAMPLE)
    *parents, last = data.draw(st.sampled_from(places()))
    for key in parents:
        node = node[key]
    if junk == "DELETE":
        del node[last]
    else:
        node[last] = junk
    with suppress(InputError):
        session, unlogged = from_json(json.dumps(document)), {"drafts": {}, "typed_rows": {}}
        if session.model_copy(update=unlogged) != from_json(SAMPLE).model_copy(update=unlogged):
            assert log_problems(session)
            assert differences(session.model_copy(update={"settings": session.settings.changed(ordered=False)}))


@settings(max_examples=150)
@given(st.integers(0, len(SAMPLE)), st.integers(0, 40), st.binary(max_size=5))
def test_damaged_bytes_never_crash(start, length, junk):
    content = SAMPLE.encode()
    with suppress(InputError):
        assert from_json(to_json(session := from_json(content[:start] + junk + content[start + length :]))) == session
