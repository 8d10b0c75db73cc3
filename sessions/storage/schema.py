"""The store's tables, and the steps that bring an older store up to date."""

from collections.abc import Callable

import sqlalchemy as sql

from pdprior.engine.errors import InputError

metadata = sql.MetaData()

versions = sql.Table("pdprior_schema", metadata, sql.Column("version", sql.Integer, nullable=False))

sessions = sql.Table(
    "pdprior_sessions",
    metadata,
    sql.Column("id", sql.String(32), primary_key=True),
    sql.Column("title", sql.Text, nullable=False),
    sql.Column("updated", sql.String(32), nullable=False),
    sql.Column("archived", sql.Boolean, nullable=False, default=False),
    sql.Column("document", sql.Text, nullable=False),
)

#: Who may open each session, and in which role.
members = sql.Table(
    "pdprior_members",
    metadata,
    sql.Column("session_id", sql.ForeignKey(sessions.c.id), primary_key=True),
    sql.Column("person", sql.String(320), primary_key=True),
    sql.Column("role", sql.String(16), nullable=False),
)

#: Experts' private links, each known only by the SHA-256 of its secret.
links = sql.Table(
    "pdprior_links",
    metadata,
    sql.Column("hash", sql.String(64), primary_key=True),
    sql.Column("session_id", sql.ForeignKey(sessions.c.id), nullable=False),
    sql.Column("expert", sql.String(16), nullable=False),
    sql.Column("expires", sql.String(32), nullable=False),
)

#: Step i takes a store from version i + 1 to version i + 2. Add to the end; never change a released step.
MIGRATIONS: list[Callable[[sql.Connection], None]] = []

#: The key of PostgreSQL's advisory lock on the tables: any number, the same in every process.
_SCHEMA_LOCK = 7_310_001


def current_version() -> int:
    """The version of the tables that this release reads and writes."""
    return len(MIGRATIONS) + 1


def stored_version(connection: sql.Connection) -> int | None:
    """The version of the store's tables, or None if it has none yet."""
    if not sql.inspect(connection).has_table(versions.name):
        return None
    version: int | None = connection.scalar(sql.select(versions.c.version))
    return version


def _require_unicode(connection: sql.Connection) -> None:
    """Refuse a PostgreSQL database whose encoding is not UTF-8."""
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding != "UTF8":
        raise InputError(
            f"The database's encoding is {encoding}, which cannot hold every name and rationale. "
            "Use one made with: CREATE DATABASE pdprior ENCODING 'UTF8' TEMPLATE template0."
        )


def prepare(connection: sql.Connection) -> None:
    """Create or migrate the tables, in the connection's transaction, which other processes then wait for."""
    if stored_version(connection) == current_version():
        return
    is_sqlite = connection.dialect.name == "sqlite"
    connection.exec_driver_sql("BEGIN IMMEDIATE" if is_sqlite else f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})")
    # Another process may have done the work during the wait for the lock.
    version = stored_version(connection)
    if version is None:
        if not is_sqlite:
            _require_unicode(connection)
        metadata.create_all(connection)
        connection.execute(versions.insert().values(version=current_version()))
        return
    if version > current_version():
        raise InputError(
            f"The store has schema version {version}, from a newer pdprior; this one reads up to "
            f"{current_version()}. Upgrade pdprior."
        )
    for step in MIGRATIONS[version - 1 :]:
        step(connection)
    connection.execute(versions.update().values(version=current_version()))
