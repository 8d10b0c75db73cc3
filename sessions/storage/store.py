"""Rows in a database. Who may read or write them is the business of `repository`."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from platformdirs import user_data_path
from sqlalchemy.exc import ArgumentError, NoSuchModuleError, SQLAlchemyError

from pdprior.engine.errors import InputError, StoreError
from pdprior.sessions.storage.failures import explain
from pdprior.sessions.storage.schema import prepare, stored_version

#: How long a transaction waits for another's lock. A second try must not hold the page up, since more will follow.
LOCK_SECONDS = 5
RETRY_LOCK_SECONDS = 0.5
#: A server that falls silent is given up within about 20 seconds. The URL may set any of these itself.
_POSTGRESQL_OPTIONS = {
    "client_encoding": "utf8",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
#: Closing a descriptor releases all of the process's POSIX locks on its file, so no thread may connect during creation.
_file_creation_lock = threading.Lock()


def default_url() -> str:
    """The store's URL if none is given: PDPRIOR_STORE, or else an SQLite file in the user's data folder."""
    return os.environ.get("PDPRIOR_STORE") or f"sqlite:///{user_data_path('pdprior', appauthor=False) / 'sessions.db'}"


def _sqlite_file(name: str | None) -> Path:
    """The absolute path of the file that an SQLite URL names. Refuses a store in memory."""
    if not name or name == ":memory:":
        raise InputError("A store in memory would lose everything. Name a file: sqlite:///sessions.db.")
    # A store that already lies in a folder literally named ~ must still open.
    return Path(name if os.path.isfile(name) else os.path.expanduser(name)).absolute()


def _parse_sqlite_uri(database: str) -> str:
    """Return the path in an SQLite URI filename. Without the scheme `file:`, `database` is a path already."""
    # Imported here, since it slows the start of every command.
    from urllib.request import url2pathname

    return url2pathname(database, require_scheme=True) if database.startswith("file:") else database


def _create_private_directory(path: Path) -> None:
    """Create the directory `path` and its missing parents with mode 0700. Existing directories keep their modes."""
    for directory in reversed([path, *path.parents]):
        if not directory.is_dir():
            directory.mkdir(mode=0o700, exist_ok=True)


def _create_private_file(path: Path) -> None:
    """Create an empty file with mode 0600, unless `path` exists. SQLite gives its journal and WAL files the same mode."""
    path = Path(os.path.realpath(path))
    _create_private_directory(path.parent)
    with _file_creation_lock, suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)


def _enable_secure_delete(connection: sqlite3.Connection, _connection_record: object) -> None:
    """Make SQLite overwrite deleted and replaced content with zeros."""
    connection.execute("PRAGMA secure_delete = ON")


class Store:
    """The SQLite or PostgreSQL database at a URL. It connects when first used, and then creates or migrates its tables."""

    def __init__(self, url: str | None = None) -> None:
        #: An SQLite store's file. None for PostgreSQL.
        self._file: Path | None = None
        options: dict[str, Any] = {}
        try:
            parsed = sql.make_url(url or default_url())
            if parsed.drivername in ("postgresql", "postgres"):
                parsed = parsed.set(drivername="postgresql+psycopg")
            if parsed.get_backend_name() == "sqlite":
                if "uri" in parsed.query:
                    self._file = _sqlite_file(_parse_sqlite_uri(parsed.database or ""))
                else:
                    self._file = _sqlite_file(parsed.database)
                    parsed = parsed.set(database=str(self._file))
            else:
                options = {name: value for name, value in _POSTGRESQL_OPTIONS.items() if name not in parsed.query}
            self._engine = sql.create_engine(
                parsed, connect_args=options, pool_pre_ping=True, hide_parameters=True, max_overflow=25
            )
        except InputError:
            # It is a ValueError too, but has a better message than the one below.
            raise
        except ArgumentError, NoSuchModuleError, ValueError:
            raise InputError(
                "The store is not a database URL that pdprior knows. Write it like sqlite:///sessions.db or "
                "postgresql://user@host/database."
            ) from None
        except ImportError as error:
            raise InputError(
                f"The database driver {error.name or parsed.get_driver_name()} is not installed, or cannot be loaded. "
                'For PostgreSQL, install pdprior with its server extra: pip install ".[server]".'
            ) from None
        if self._file:
            sql.event.listen(self._engine, "connect", _enable_secure_delete)
        self._prepared = False

    @property
    def place(self) -> str:
        """Where the store is, for people to read. It holds no password, and none of the URL's options."""
        if self._file:
            return str(self._file)
        url = self._engine.url
        database = url.database or url.username or ""
        host = url.host or url.query.get("host", "this computer")
        port = f":{url.port}" if url.port else ""
        return f"the PostgreSQL database '{database}' on {host}{port}"

    @contextmanager
    def _begin(self, is_retry: bool = False) -> Iterator[sql.Connection]:
        """A transaction that waits a limited time for locks, and puts any failure into plain words. It creates no tables."""
        seconds = RETRY_LOCK_SECONDS if is_retry else LOCK_SECONDS
        set_timeout = "PRAGMA busy_timeout" if self._file else "SET LOCAL lock_timeout"
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(f"{set_timeout} = {round(1000 * seconds)}")
                yield connection
        except (SQLAlchemyError, OSError) as error:
            raise explain(error) from error

    def exists(self) -> bool:
        """Whether pdprior's tables are there. Asking creates nothing."""
        # Connecting to SQLite would create a file that is missing.
        if self._file and not os.path.isfile(self._file):
            return False
        with self._begin() as connection:
            return stored_version(connection) is not None

    def _prepare(self) -> None:
        """Create an SQLite store's file for its owner alone, and create or migrate the tables."""
        try:
            if self._file and self._engine.url.query.get("mode", "rwc") == "rwc":
                _create_private_file(self._file)
        except OSError as error:
            raise explain(error) from error
        with self._begin() as connection:
            prepare(connection)
        self._prepared = True

    @contextmanager
    def transaction(self, is_retry: bool = False) -> Iterator[sql.Connection]:
        """A connection on which everything is durable once the block ends, or else none of it happened.

        With `is_retry`, it waits only briefly for another's lock.
        """
        if not self._prepared:
            self._prepare()
        with self._begin(is_retry) as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sql.Connection]:
        """A connection on which every read sees the store as it stood at one moment."""
        with self.transaction() as connection:
            connection.exec_driver_sql("BEGIN" if self._file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    def purge_deleted_rows(self) -> None:
        """Rebuild an SQLite file and truncate any write-ahead log, so that neither retains deleted content.

        `secure_delete` alone misses pages that were freed without it. PostgreSQL reclaims deleted rows by autovacuum.
        """
        if self._file is None:
            return
        with self._begin() as connection:
            # The driver opens no transaction for these statements, which VACUUM requires.
            connection.exec_driver_sql("VACUUM")
            is_busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
        if is_busy:
            raise StoreError("The store is busy.")

    def close(self) -> None:
        self._engine.dispose()
