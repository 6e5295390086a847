"""Brings a database up to date, or checks that it is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy

from .database import UNAVAILABLE, Database, cause
from .logs import log
from .settings import SetupError
from .space import make_shrinkable
from .tables import REVISION, metadata

if TYPE_CHECKING:
    from alembic.config import Config

_LOCK_ID = 0x66726163
"""PostgreSQL's advisory lock for migrating: "frac" in ASCII."""
_LASTING_FAULT = re.compile(
    "does not exist|no such (database|user)|authentication failed|no password supplied|pg_hba.conf"
    "|not permitted to log in|permission denied for|unsupported startup parameter|certificate verify failed"
    "|unable to open database file"
)
"""What PostgreSQL, PgBouncer and SQLite say when waiting will not help. A failure to connect comes with no code."""


def alembic_config(connection: sqlalchemy.Connection) -> "Config":
    from alembic.config import Config  # Slow to import, and seldom needed.

    # The wheel installs the migrations inside this package, while a checkout has them beside it.
    folder = Path(__file__).parents[1] / "migrations"
    if not folder.is_dir():
        folder = Path(__file__).parents[2] / "migrations"
    config = Config(attributes={"connection": connection, "metadata": metadata})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _revision(database: Database) -> str | None:
    with database.engine.connect() as connection:
        if not sqlalchemy.inspect(connection).has_table("alembic_version"):
            return None
        revision: str | None = connection.scalar(sqlalchemy.text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision > REVISION:
        raise SetupError(
            f"The database is at revision {revision}, from a later fraccore than this one. Upgrade fraccore."
        )
    return revision


@contextmanager
def migrating(database: Database) -> Iterator[sqlalchemy.Connection]:
    """Open the one transaction of a migration, once no other process is migrating."""
    if not database.is_sqlite:
        with database.write() as connection:
            connection.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_xact_lock(_LOCK_ID)))
            yield connection
        return
    # SQLite alters a table by copying it and dropping the old one, and with foreign keys on that drop would cascade.
    # They can be turned off only outside a transaction. The connection is detached, so that nothing else gets it.
    with database.engine.connect() as connection, connection.begin():
        connection.detach()
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        yield connection


def migrate(database: Database) -> None:
    """Bring the database up to date, wholly or not at all. Any number of processes may do this at once."""
    try:
        if _revision(database) != REVISION:
            from alembic import command

            with migrating(database) as connection:
                command.upgrade(alembic_config(connection), "head")
        make_shrinkable(database)
    except sqlalchemy.exc.DBAPIError as error:
        raise SetupError(f"Cannot migrate the database: {cause(error)}") from None


def require_migrated(database: Database) -> None:
    """Raise `SetupError` unless the database is up to date. One that is down may yet come up, so it passes."""
    try:
        if _revision(database) != REVISION:
            raise SetupError("The database is not up to date. Run `fraccore migrate` first.")
    except sqlalchemy.exc.DBAPIError as error:
        reason = cause(error)
        if not isinstance(error, UNAVAILABLE) or _LASTING_FAULT.search(reason):
            setting = "FRACCORE_DATA_DIR or FRACCORE_DATABASE_URL" if database.is_sqlite else "FRACCORE_DATABASE_URL"
            raise SetupError(f"Cannot use the database: {reason}. Check {setting}.") from None
        log.warning("database unavailable", reason=reason)
    finally:
        database.engine.dispose()
