"""Brings a database up to date, or checks that it is."""

from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy

from .database import UNAVAILABLE, Database
from .settings import SetupError
from .tables import REVISION, metadata

if TYPE_CHECKING:
    from alembic.config import Config

_LOCK_ID = 0x66726163


def alembic_config(connection: sqlalchemy.Connection) -> "Config":
    from alembic.config import Config  # Slow to import, and seldom needed.

    checkout = Path(__file__).parents[2] / "migrations"
    installed = Path(__file__).parents[1] / "migrations"
    config = Config(attributes={"connection": connection, "metadata": metadata})
    config.set_main_option("script_location", str(installed if installed.is_dir() else checkout).replace("%", "%%"))
    return config


def _revision(database: Database) -> str | None:
    with database.engine.connect() as connection:
        known = sqlalchemy.inspect(connection).has_table("alembic_version")
        found: str | None = (
            connection.scalar(sqlalchemy.text("SELECT version_num FROM alembic_version")) if known else None
        )
    if found is not None and found > REVISION:
        raise SetupError(f"The database is at revision {found}, from a later fraccore than this one. Upgrade fraccore.")
    return found


def migrate(database: Database) -> None:
    """Any number of processes may do this at once."""
    try:
        if _revision(database) == REVISION:
            return
        from alembic import command

        with database.write() as connection:
            if not database.is_sqlite:
                connection.execute(sqlalchemy.select(sqlalchemy.func.pg_advisory_xact_lock(_LOCK_ID)))
            command.upgrade(alembic_config(connection), "head")
    except sqlalchemy.exc.DBAPIError as error:
        raise SetupError(f"Cannot migrate the database: {error.orig}") from None


def require_migrated(database: Database) -> None:
    """A database that is down may yet come up, so it passes."""
    try:
        if _revision(database) != REVISION:
            raise SetupError("The database is not up to date. Run `fraccore migrate` first.")
    except UNAVAILABLE:
        pass
    finally:
        database.engine.dispose()
