"""Stages, checkpoints, checked statuses, and a version for the packing of documents."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from alembic import op
from alembic.operations import BatchOperations

revision = "0002"
down_revision = "0001"
SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


@contextmanager
def altering(table: str) -> Iterator[BatchOperations]:
    """Alter a table with a serial key. SQLite must rebuild it, which would forget the serials of deleted rows."""
    connection = op.get_bind()
    if connection.dialect.name != "sqlite":
        with op.batch_alter_table(table) as batch:
            yield batch
        return
    if connection.scalar(sa.text("PRAGMA foreign_keys")):
        raise RuntimeError(f"With foreign keys on, rebuilding {table} would delete every row that refers to it.")
    sequence = sa.table("sqlite_sequence", sa.column("name"), sa.column("seq"))
    last_serial = connection.scalar(sa.select(sequence.c.seq).where(sequence.c.name == table))
    with op.batch_alter_table(table, table_kwargs={"sqlite_autoincrement": True}) as batch:
        yield batch
    connection.execute(sa.delete(sequence).where(sequence.c.name == table))
    connection.execute(sa.insert(sequence).values(name=table, seq=last_serial or 0))


def upgrade() -> None:
    # The defaults describe the rows that exist: jobs of one stage, and documents in the first packing.
    with altering("jobs") as jobs:
        jobs.add_column(sa.Column("stage_start", sa.Integer, nullable=False, server_default="0"))
        jobs.add_column(sa.Column("progress_from", sa.Double, nullable=False, server_default="0"))
        jobs.add_column(sa.Column("progress_to", sa.Double, nullable=False, server_default="1"))
        jobs.create_check_constraint(
            "jobs_known_status", "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')"
        )
    with altering("parts") as parts:
        parts.create_check_constraint("parts_known_status", "status IN ('queued', 'running')")
    op.add_column("documents", sa.Column("packing", sa.Integer, nullable=False, server_default="1"))
    op.create_table(
        "checkpoints",
        sa.Column("job", SERIAL, sa.ForeignKey("jobs.serial", ondelete="CASCADE"), primary_key=True),
        sa.Column("run", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
