"""One suite, run on SQLite and on PostgreSQL."""

import os
import sqlite3
import stat
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sql

from pdprior.cli import main
from pdprior.elicitation.statements import Representation, Statements
from pdprior.engine.errors import InputError, StoreError
from pdprior.sessions.actions import panel_actions, round_actions, session_actions, team_actions
from pdprior.sessions.actions.adding_data import add_data
from pdprior.sessions.actions.examples import example_session
from pdprior.sessions.actions.review_actions import decide
from pdprior.sessions.analysis.verify import differences
from pdprior.sessions.document import Data, GradeCounts
from pdprior.sessions.files import to_json, write_file
from pdprior.sessions.log import log_problems
from pdprior.sessions.storage import schema
from pdprior.sessions.storage.access import Denied
from pdprior.sessions.storage.backup import back_up, restore
from pdprior.sessions.storage.merging import Conflict
from pdprior.sessions.storage.repository import LinkRepository, Repository
from pdprior.sessions.storage.store import Store
from support import MID_2
from support.sessions import act, beta_session, blank, do

OWNER, OTHER = "owner@example.org", "other@example.org"


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def url(request, tmp_path):
    return (
        f"sqlite:///{tmp_path / 's.db'}"
        if request.param == "sqlite"
        else request.getfixturevalue("postgres").new_database()
    )


@pytest.fixture
def store(url):
    opened = Store(url)
    yield opened
    opened.close()


@pytest.fixture
def repository(store):
    return Repository(store, OWNER)


@pytest.fixture
def sid(repository):
    session = do(example_session("mid-portfolio", OWNER), session_actions.add_expert, "Remote")
    return repository.add(do(session, panel_actions.add_question, "How many?", 4242.0, False))


def median(expert, value):
    return [act(round_actions.state_quantile, expert, "g1", 0.5, value)]


def record(expert):
    return [act(round_actions.add_round, expert, "g1", Statements.of(MID_2), Representation())]


def test_rename_copy_archive_delete(repository, sid):
    title = "'; DROP TABLE pdprior_sessions; -- \0 é"
    repository.change(sid, [act(session_actions.describe, title=title)])
    copy = repository.copy(sid)
    repository.archive(sid)
    assert {(entry.id, entry.archived) for entry in repository.listing()} == {(sid, True), (copy, False)}
    with pytest.raises(InputError, match="Nothing was deleted"):
        repository.delete(sid, "something else")
    repository.delete(sid, title)
    assert [entry.id for entry in repository.listing()] == [copy]
    assert log_problems(repository.open(copy).session) == []


def test_importing_never_overwrites(repository, sid):
    before = repository.open(sid).session
    again = repository.add(do(before, session_actions.clear_data))
    assert again != sid
    assert repository.open(sid).session == before


def test_an_id_grants_nothing_and_roles_grant_what_they_say(store, repository, sid):
    other = Repository(store, OTHER)
    calls = {
        "reviewer": [
            lambda: other.open(sid),
            lambda: other.people(sid),
            lambda: other.link_expiries(sid),
            lambda: other.copy(sid),
        ],
        "editor": [
            lambda: other.change(sid, median("e1", 0.011)),
            lambda: other.invite(sid, "e2", 1),
            lambda: other.revoke(sid, "e2"),
            lambda: other.revise(sid),
        ],
        "owner": [
            lambda: other.archive(sid),
            lambda: other.grant(sid, "x@example.org", "editor"),
            lambda: other.delete(sid, "Example: mid-portfolio loans"),
        ],
    }
    assert other.listing() == []
    for granted, role in enumerate([None, *calls]):
        repository.grant(sid, OTHER.upper(), role)
        for call in (call for needing in list(calls.values())[granted:] for call in needing):
            with pytest.raises(Denied):
                call()
        for call in calls.get(role, ()):
            call()


def test_the_log_names_who_acted_and_the_last_owner_stays(repository, sid):
    assert repository.change(sid, record("e1")).log[-1].actor == OWNER
    with pytest.raises(InputError, match="needs an owner"):
        repository.grant(sid, OWNER, "editor")
    assert repository.people(sid) == {OWNER: "owner"}


def test_a_link_shows_and_changes_the_experts_own_part_only(store, repository, sid):
    token = repository.invite(sid, "e2", 1)
    expert = LinkRepository(store, token)
    with store.transaction() as connection:
        assert token not in str([connection.execute(table.select()).all() for table in schema.metadata.tables.values()])
    seen = to_json(expert.change("", record("e2")))
    assert not [secret for secret in ("Expert 1", "4242", "obligors", OWNER, "First answers", '"r2"') if secret in seen]
    assert repository.open(sid).session.log[-1].actor == "Remote (by link)"
    forbidden = [
        act(session_actions.clear_data),
        act(session_actions.describe, title="x"),
        act(round_actions.accept, ["r3"]),
        act(team_actions.confirm, "r1"),
    ]
    for action in [*median("e1", 0.02), *record("e1"), act(round_actions.take_up, "r2", "e2"), *forbidden]:
        with pytest.raises(InputError):
            expert.change(sid, [action])
    assert expert.change("", [act(team_actions.confirm, "r3")]).confirmations
    repository.change(sid, [act(team_actions.share_overlay, True)])
    shared = expert.open().session
    assert [(r.id, r.rationale, shared.expert(r.expert).name) for r in shared.rounds[1:]] == [
        ("r2", "", "Another expert")
    ]
    with pytest.raises(Denied):
        expert.change("", [act(team_actions.confirm, "r2")])


@pytest.mark.parametrize("ending", ["expired", "revoked", "replaced", "archived", "guessed"])
def test_a_link_ends(store, repository, sid, ending):
    token = repository.invite(sid, "e2", 1e-9 if ending == "expired" else 1)
    endings = {
        "revoked": lambda: repository.revoke(sid, "e2"),
        "replaced": lambda: repository.invite(sid, "e2", 1),
        "archived": lambda: repository.archive(sid),
    }
    endings.get(ending, lambda: time.sleep(0.01))()
    expert = LinkRepository(store, token[:-1] if ending == "guessed" else token)
    for call in (expert.open, lambda: expert.change(sid, median("e2", 0.01))):
        with pytest.raises(Denied):
            call()


def test_signing_off_freezes_and_a_revision_goes_on(store, repository, sid):
    expert, stale = LinkRepository(store, repository.invite(sid, "e2", 1)), repository.open(sid).session
    fresh = repository.change(sid, record("e1"))
    with pytest.raises(InputError, match="changed since"):
        repository.change(sid, [act(team_actions.sign_off, stale)])
    signed = repository.change(sid, [act(team_actions.sign_off, fresh)])
    assert signed.results
    assert differences(signed) == []
    for writer in (repository, expert):
        with pytest.raises(Denied, match="signed off"):
            writer.change(sid, median("e2", 0.01))
    revised = repository.change(repository.revise(sid), [act(session_actions.change_settings, lgd=0.3)])
    assert (revised.revision, revised.sign_off, revised.origin.hash, log_problems(revised)) == (
        2,
        None,
        signed.log[-1].hash,
        [],
    )
    assert repository.open(sid).session == signed


@pytest.mark.parametrize("create_successor", [Repository.review, Repository.revise])
def test_successor_inherits_members_and_roles(store, repository, create_successor):
    session = beta_session([(2, 798)], [[(400, 1)]], model="binomial")
    signed_id = repository.add(do(session, team_actions.sign_off, session))
    repository.grant(signed_id, OTHER, "editor")
    repository.grant(signed_id, "reviewer@example.org", "reviewer")
    editor, roles = Repository(store, OTHER), repository.people(signed_id)
    for person in ("reviewer@example.org", "stranger@example.org"):
        with pytest.raises(Denied):
            create_successor(Repository(store, person), signed_id)
    assert repository.people(create_successor(Repository(store), signed_id)) == roles

    successor_id = create_successor(editor, signed_id, "ticket")
    assert create_successor(editor, signed_id, "ticket") == successor_id
    assert repository.people(successor_id) == roles
    counts = GradeCounts(grade="A", years=(2021,), obligors=(400,), defaults=(1,))
    successor = editor.change(successor_id, [act(add_data, Data(counts=(counts,), source="new.csv"))])
    if successor.last_year:
        successor = editor.change(successor_id, [act(decide, choice="keep")])
    with pytest.raises(Denied, match="Only an owner can sign"):
        editor.change(successor_id, [act(team_actions.sign_off, successor)])
    assert repository.change(successor_id, [act(team_actions.sign_off, successor)]).sign_off.by == OWNER


def test_writers_at_once_all_keep_their_work(url, repository, sid):
    repository.change(sid, [act(session_actions.add_expert, f"Expert {n}") for n in range(3, 8)])

    def work(expert):
        own = Store(url)
        remote = LinkRepository(own, repository.invite(sid, expert, 1))
        seen = remote.open().session
        for _ in range(4):
            seen = remote.change("", record(expert), seen)
        own.close()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(work, [f"e{n}" for n in range(2, 8)]))
    session = repository.open(sid).session
    assert [[r.number for r in session.rounds_of("g1", f"e{n}")] for n in range(2, 8)] == [[1, 2, 3, 4]] * 6
    assert log_problems(session) == []


def test_two_tabs_merge_unless_they_change_the_same_thing(repository, sid):
    seen = repository.open(sid).session
    repository.change(sid, [*median("e1", 0.011), act(session_actions.change_settings, lgd=0.3)], seen)
    merged = repository.change(
        sid,
        [act(round_actions.state_quantile, "e1", "g1", 0.75, 0.013), act(session_actions.change_settings, maturity=3)],
        seen,
    )
    assert ([q.value for q in merged.draft("e1", "g1").statements.inner[1:3]], merged.settings.lgd) == (
        [0.011, 0.013],
        0.3,
    )
    for clash, words in (
        (median("e1", 0.009), "median to 1.1%"),
        ([act(session_actions.change_settings, lgd=0.2)], "lgd to 0.3"),
    ):
        with pytest.raises(Conflict, match=words):
            repository.change(sid, clash, seen)
    assert repository.open(sid).session == merged


WRITER = """
import sys
from pdprior.sessions.actions import session_actions
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
repository = Repository(Store(sys.argv[1]))
for count in range(10_000):
    words = f"{sys.argv[3]} {count}"
    repository.change(sys.argv[2], [lambda edit: session_actions.describe(edit, portfolio=words * 1000) and words])
    print(words, flush=True)
"""


@pytest.mark.slow
def test_a_killed_writer_leaves_every_acknowledged_change(url, repository, sid):
    for attempt, delay in enumerate((0.001, 0.004, 0.009)):
        with subprocess.Popen(
            [sys.executable, "-c", WRITER, url, sid, str(attempt)], stdout=subprocess.PIPE, text=True, encoding="utf-8"
        ) as writer:
            acknowledged = [writer.stdout.readline() for _ in range(5)]
            time.sleep(delay)
            writer.kill()
            acknowledged += writer.stdout.readlines()
        session = repository.open(sid).session
        assert {line.strip() for line in acknowledged} <= {event.action for event in session.log}
        assert log_problems(session) == []


def test_backup_and_restore(cli, url, repository, sid, tmp_path):
    before, elsewhere = repository.open(sid).session, f"sqlite:///{tmp_path / 'other.db'}"
    cli("sessions", "backup", tmp_path / "b.zip", "--store", url)
    assert "exists already" in cli("sessions", "backup", tmp_path / "b.zip", "--store", url, status=2)
    cli("sessions", "restore", tmp_path / "b.zip", "--store", elsewhere)
    assert Repository(Store(elsewhere), OWNER).open(sid).session == before
    changed = repository.change(sid, record("e1"))
    assert "Restored 1" in cli("sessions", "restore", tmp_path / "b.zip", "--store", url)
    assert "Restored 0" in cli("sessions", "restore", tmp_path / "b.zip", "--store", url)
    assert repository.open(sid).session == changed
    assert len(cli("sessions", "list", "--store", url, "--json")["sessions"]) == 2
    cli("sessions", "grant", sid, OTHER, "--role", "reviewer", "--store", url)
    assert repository.people(sid)[OTHER] == "reviewer"
    (tmp_path / "b.zip").write_bytes((tmp_path / "b.zip").read_bytes()[:200])
    assert "Nothing was restored" in cli("sessions", "restore", tmp_path / "b.zip", "--store", url, status=2)


def run_failing_command(capsys, *arguments):
    with pytest.raises(SystemExit, match="1"):
        main(list(map(str, arguments)))
    return capsys.readouterr()


def test_damaged_session_is_named_and_others_are_restored(capsys, url, store, repository, tmp_path):
    intact_id = repository.add(do(blank(), session_actions.describe, title="Łódź \\ intact"))
    damaged_id = repository.add(do(blank(), session_actions.describe, title="Retail"))
    with store.transaction() as connection:
        update = schema.sessions.update().where(schema.sessions.c.id == damaged_id)
        connection.execute(update.values(document=sql.func.substr(schema.sessions.c.document, 1, 200)))
    target_url = f"sqlite:///{tmp_path / 'target.db'}"
    for command, store_url, expected in (("backup", url, "Backed up 1"), ("restore", target_url, "Restored 1")):
        output = run_failing_command(capsys, "sessions", command, tmp_path / "b.zip", "--store", store_url)
        assert expected in output.out
        assert f"Session {damaged_id} ('Retail') is truncated" in output.err
    with zipfile.ZipFile(tmp_path / "b.zip") as archive:
        assert len(archive.read(f"{damaged_id}.json")) == 200
    restored = Repository(Store(target_url), OWNER)
    assert [entry.id for entry in restored.listing()] == [intact_id]
    assert restored.open(intact_id) == repository.open(intact_id)


@pytest.mark.parametrize("assignment", ["document = CAST(x'7bff' AS TEXT)", "updated = 'never'", None])
def test_restore_skips_invalid_text_invalid_index_entry_and_checksum_error(tmp_path, assignment):
    store = Store(f"sqlite:///{tmp_path / 's.db'}")
    damaged_id, _ = (Repository(store).add(blank()) for _ in range(2))
    if assignment:
        with store.transaction() as connection:
            connection.execute(sql.text(f"UPDATE pdprior_sessions SET {assignment} WHERE id = :id"), {"id": damaged_id})
    backup = back_up(store)
    assert len(backup.errors) == bool(assignment)
    content = bytearray(backup.content)
    if not assignment:
        content[content.index(damaged_id.encode()) + 100] ^= 0xFF
    (tmp_path / "b.zip").write_bytes(content)
    result = restore(Store(f"sqlite:///{tmp_path / 'target.db'}"), tmp_path / "b.zip")
    assert (result.added_count, [damaged_id in error for error in result.errors]) == (1, [True])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no POSIX modes")
@pytest.mark.parametrize("url_template", ["sqlite:///{}", "sqlite:///file:{}?uri=true"])
def test_new_files_and_directories_are_private(cli, tmp_path, request, url_template):
    previous_umask = os.umask(0)
    request.addfinalizer(lambda: os.umask(previous_umask))
    directory = tmp_path / "new"
    url = url_template.format(directory / "data" / "s.db")
    store = Store(url)
    Repository(store).add(blank())
    cli("sessions", "backup", directory / "b.zip", "--store", url)
    write_file(directory / "export.json", b"{}")
    with store.transaction() as connection:
        connection.execute(schema.sessions.update().values(title="Changed"))
        modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (directory, *directory.rglob("*"))}
    file_names = ("s.db", "s.db-journal", "b.zip", "export.json")
    assert modes == {"new": 0o700, "data": 0o700} | dict.fromkeys(file_names, 0o600)


@pytest.mark.parametrize("journal_mode", ["DELETE", "WAL"])
def test_deleted_session_leaves_no_text_in_sqlite_files(tmp_path, journal_mode):
    store = Store(f"sqlite:///{tmp_path / 's.db'}")
    repository = Repository(store, OWNER)
    kept_id = repository.add(blank())
    session_id = repository.add(do(blank(), session_actions.describe, title="Confidential"))
    repository.grant(session_id, "Confidential@example.org", "editor")
    # Earlier releases freed pages without overwriting them.
    with closing(sqlite3.connect(tmp_path / "s.db", autocommit=True)) as connection:
        connection.execute(f"PRAGMA journal_mode = {journal_mode}")
        connection.execute("PRAGMA secure_delete = OFF")
        for title in ("Confidential" * 20_000, "Confidential"):
            connection.execute("UPDATE pdprior_sessions SET title = ? WHERE id = ?", (title, session_id))
    repository.delete(session_id, "Confidential")
    assert [path.name for path in tmp_path.glob("s.db*") if b"confidential" in path.read_bytes().lower()] == []
    assert repository.open(kept_id).session.about.title == "Test"


def test_a_migration_runs_once_or_not_at_all_and_a_newer_store_is_refused(url, repository, sid, monkeypatch):
    def add_column(connection):
        connection.execute(sql.text("ALTER TABLE pdprior_sessions ADD COLUMN added INTEGER"))

    with monkeypatch.context() as later:
        later.setattr(schema, "MIGRATIONS", [add_column, add_column])
        with pytest.raises(StoreError):
            Repository(Store(url)).listing()
        later.setattr(schema, "MIGRATIONS", [add_column])
        assert Repository(Store(url)).open(sid) == Repository(Store(url)).open(sid)
    with pytest.raises(InputError, match="newer pdprior"):
        Repository(Store(url)).listing()


@pytest.mark.parametrize(("fault", "words"), [("max_page_count = 1", "full"), ("query_only = ON", "cannot be written")])
def test_a_full_or_read_only_sqlite_store_says_so_and_stays_whole(tmp_path, fault, words):
    """SQLite's own limits raise the errors of a full disk and a read-only folder, which root could not otherwise get."""
    store = Store(f"sqlite:///{tmp_path / 's.db'}")
    sid = Repository(store).add(blank())
    before = Repository(store).open(sid)
    with store.transaction() as connection:
        connection.exec_driver_sql(f"PRAGMA {fault}")
    with pytest.raises(StoreError, match=words):
        Repository(store).change(sid, [act(session_actions.describe, portfolio="x" * 19_000)])
    assert Repository(store).open(sid) == before
