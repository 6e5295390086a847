"""Alembic's entry point. `fraccore migrate` hands it a connection; the `alembic` command uses the settings."""

from alembic import context
from sqlalchemy import Connection

from services.shared.database import Database
from services.shared.settings import load_settings
from services.shared.tables import metadata


def run(connection: Connection) -> None:
    context.configure(connection, target_metadata=metadata, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with Database(load_settings()).write() as opened:
        run(opened)
