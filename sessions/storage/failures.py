"""A database's failure in words that name the cause and the way out.

The driver's own words can hold a host, a user name or a whole session, so they never reach a message.
"""

import re

from pdprior.engine.errors import InputError, StoreError

#: PostgreSQL's SQLSTATE for a character that the database's encoding lacks.
_UNTRANSLATABLE = "22P05"
#: The cause and the way out, by a pattern for the failure. The first that matches wins. A pattern has SQLSTATEs, or the
#: words of SQLite, the system or a refused connection, which have none.
_CAUSES = {
    r"^53100|disk is full|no space left|disk full|disk i/o": (
        "The disk that holds the store is full or failing. Free some space"
    ),
    r"^55p03|^40p01|^40001|^57014|database is locked|queuepool": "The store is busy. Wait a moment",
    r"too many clients|connection slots|too many connections": (
        "The database has no free connection. Wait a moment, or ask its administrator to allow more"
    ),
    r"password authentication failed|no password supplied": (
        "The database refused the user name or password. Check the user in the store's URL, and PGPASSWORD"
    ),
    r"role \S+ does not exist|not permitted to log in": (
        "The database server has no such user, or does not let it log in. Correct the store's URL or create the role"
    ),
    r"database \S+ does not exist": (
        "The server has no database of that name. Correct the store's URL, or create the database as UTF-8"
    ),
    r"pg_hba|authentication failed|permission denied for database": (
        "The database server does not let this user connect from here. Ask its administrator for access"
    ),
    r"^3f000|^42501.*for schema": (
        "The database user may not create pdprior's tables. Ask its administrator for CREATE on the schema"
    ),
    r"^42501": "The database user may not read or change pdprior's tables. Ask its administrator for those rights",
    r"^25006": "The database is read-only, as a standby is. Connect to the primary server",
    r"read-?only|permission denied|unable to open|not a directory|file exists": (
        "The store's file or folder cannot be written. Check its path and permissions"
    ),
    r"not a database|malformed": "The store's file is damaged or is no database. Restore a backup",
    r"invalid connection option|invalid \S+ value": "The store's URL has an option that PostgreSQL lacks. Correct it",
}
_ANY_OTHER_CAUSE = "The database cannot be reached. Check that it is running and that its address is right"


def explain(error: Exception) -> StoreError | InputError:
    """The error to show for a database's failure: a StoreError, or an InputError where trying again could never help."""
    # SQLAlchemy wraps the driver's error.
    cause = getattr(error, "orig", None) or error
    state = getattr(cause, "sqlstate", None) or ""
    if state == _UNTRANSLATABLE:
        return InputError(
            "That text was not stored: the database is not UTF-8, and cannot hold one of its characters. "
            "Leave the character out, or have the store backed up and restored into a UTF-8 database."
        )
    drivers_words = f"{state} {cause}".lower()
    for pattern, explanation in _CAUSES.items():
        if re.search(pattern, drivers_words):
            return StoreError(f"{explanation}, then try again.")
    return StoreError(f"{_ANY_OTHER_CAUSE}, then try again.")
