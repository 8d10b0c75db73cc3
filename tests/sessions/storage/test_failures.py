"""A store that is set up wrongly, or held up, says why."""

import io
import json
import zipfile

import pytest
import sqlalchemy as sql

from pdprior.engine.errors import InputError, StoreError
from pdprior.sessions.actions import session_actions
from pdprior.sessions.storage import schema
from pdprior.sessions.storage import store as store_module
from pdprior.sessions.storage.backup import back_up
from pdprior.sessions.storage.repository import Repository
from pdprior.sessions.storage.store import Store
from support import server_package
from support.sessions import act, blank


def administer(url, *statements):
    with server_package("psycopg").connect(url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


def test_a_held_lock_ends_in_a_message_and_the_save_then_succeeds(postgres, monkeypatch):
    monkeypatch.setattr(store_module, "LOCK_SECONDS", 0.2)
    repository = Repository(Store(url := postgres.new_database()))
    sid, rename = repository.add(blank()), [act(session_actions.describe, title="New")]
    with server_package("psycopg").connect(url) as holder:
        holder.execute("SELECT 1 FROM pdprior_sessions FOR UPDATE")
        with pytest.raises(StoreError, match="busy"):
            repository.change(sid, rename)
    assert repository.change(sid, rename).about.title == "New"


def test_each_fault_of_the_set_up_is_named(postgres, cli, tmp_path):
    url = postgres.new_database()
    server = url.rpartition("/")[0]
    administer(url, "CREATE ROLE plain LOGIN", "CREATE ROLE guarded LOGIN PASSWORD 'right'")
    administer(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    for encoding in ("LATIN1", "SQL_ASCII"):
        administer(url, f"CREATE DATABASE {encoding} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    faults = {
        url.replace("tester", "plain"): "may not create pdprior's tables",
        url.replace("tester", "nobody"): "no such user",
        url.replace("tester", "guarded:wrong"): "refused the user name or password",
        f"{server}/absent": "no database of that name",
        f"{server}/latin1": "encoding is LATIN1",
        f"{server}/sql_ascii": "encoding is SQL_ASCII",
        f"{url}?colour=red": "has an option",
    }
    for store, words in faults.items():
        with pytest.raises((StoreError, InputError), match=words):
            Repository(Store(store)).listing()
    Repository(Store(url)).add(blank())
    assert "may not read or change" in cli("sessions", "list", "--store", url.replace("tester", "plain"), status=2)


def test_a_store_that_is_already_in_another_encoding_still_works(postgres, monkeypatch):
    url = postgres.new_database()
    administer(url, "CREATE DATABASE older ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    url = f"{url.rpartition('/')[0]}/older"
    with monkeypatch.context() as earlier:
        earlier.setattr(schema, "_require_unicode", lambda connection: None)
        sid = Repository(Store(url)).add(blank())
    repository = Repository(Store(url))
    repository.change(sid, [act(session_actions.describe, title="Café")])
    with pytest.raises(InputError, match="not UTF-8"):
        repository.change(sid, [act(session_actions.describe, title="Łódź")])
    assert repository.open(sid).session.about.title == "Café"


def test_a_backup_sees_one_moment(postgres):
    store = Store(url := postgres.new_database())
    repository = Repository(Store(url), "owner@example.org")
    first, added = repository.add(blank()), []

    @sql.event.listens_for(store._engine, "after_cursor_execute")
    def add_between_the_reads(connection, cursor, statement, *_):
        if "FROM pdprior_members" in statement:
            added.append(repository.add(blank()))

    index = json.loads(zipfile.ZipFile(io.BytesIO(back_up(store).content)).read("index.json"))
    assert added
    assert [(entry["id"], entry["people"]) for entry in index] == [(first, {"owner@example.org": "owner"})]


def test_a_mistyped_path_is_neither_backed_up_nor_created(cli, tmp_path):
    store = ("--store", f"sqlite:///{tmp_path / 'no' / 'such.db'}")
    assert "no pdprior store" in cli("sessions", "backup", tmp_path / "b.zip", *store, status=2)
    assert "no pdprior store" in cli("sessions", "grant", "ab", "a@example.org", *store, status=2)
    assert cli("sessions", "list", *store, "--json") == {"sessions": []}
    assert list(tmp_path.iterdir()) == []


def test_a_tilde_means_the_home_folder(cli, tmp_path, monkeypatch):
    home = tmp_path / "my höme"
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.chdir(tmp_path)
    Repository(store := Store("sqlite:///~/s.db")).add(blank())
    assert store.place == str(home / "s.db")
    cli("sessions", "backup", "~/b.zip", "--store", "sqlite:///~/s.db")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["b.zip", "my höme", "s.db"]


@pytest.mark.parametrize("url", ["postgresql://me:secret@127.0.0.1/pd", "postgresql://me@127.0.0.1/pd?password=secret"])
def test_the_place_of_a_store_holds_no_password(url):
    server_package("psycopg")
    assert Store(url).place == "the PostgreSQL database 'pd' on 127.0.0.1"
