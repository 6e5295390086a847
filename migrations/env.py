"""Alembic's entry point. `fraccore migrate` hands it a connection; the `alembic` command uses the settings."""

from alembic import context
from sqlalchemy import Connection, MetaData


def run(connection: Connection, metadata: MetaData) -> None:
    context.configure(connection, target_metadata=metadata, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


def run_from_checkout() -> None:
    """Migrate the database that the settings name. Only a checkout has a top-level `services` to import."""
    from services.shared.database import Database
    from services.shared.schema import migrating
    from services.shared.settings import load_settings
    from services.shared.tables import metadata

    with migrating(Database(load_settings())) as connection:
        run(connection, metadata)


given = context.config.attributes
if "connection" in given:
    run(given["connection"], given["metadata"])
else:
    run_from_checkout()
