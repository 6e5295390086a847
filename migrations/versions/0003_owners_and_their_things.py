"""Owners' turns, models and webhooks; jobs' labels, changes, sizes and results so far."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"
SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
SIZES_OF_JOBS = """
UPDATE jobs SET
    changed_at = coalesce(finished_at, started_at, created_at),
    stored_bytes = (SELECT coalesce(sum(length(text)), 0) FROM scenarios WHERE job = jobs.serial)
        + (SELECT coalesce(sum(length(text)), 0) FROM records WHERE job = jobs.serial)
        + (SELECT coalesce(sum(length(text)), 0) FROM documents WHERE job = jobs.serial)
        + (SELECT coalesce(sum(length(data)), 0) FROM series WHERE job = jobs.serial)
"""


def required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def key(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True) for name in names]


def of_job() -> sa.Column[Any]:
    return sa.Column("job", SERIAL, sa.ForeignKey("jobs.serial", ondelete="CASCADE"), primary_key=True)


def extend_tables() -> None:
    op.add_column("jobs", sa.Column("labels", sa.Text))
    op.add_column("jobs", sa.Column("changed_at", sa.Double, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("stored_bytes", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("scenarios", sa.Column("models", sa.Text))
    op.add_column("parts", sa.Column("owner", sa.Text, nullable=False, server_default=""))
    op.add_column("parts", sa.Column("seconds", sa.Double, nullable=False, server_default="0"))
    op.add_column("parts", sa.Column("saved_seconds", sa.Double, nullable=False, server_default="0"))
    op.execute(SIZES_OF_JOBS)
    op.execute("UPDATE parts SET owner = (SELECT owner FROM jobs WHERE serial = parts.job)")
    op.create_index("jobs_task", "jobs", ["owner", "task", "serial"])
    op.create_index("jobs_name", "jobs", ["name"], postgresql_using="hash")
    op.create_index("jobs_changes", "jobs", ["changed_at"])
    op.create_index("jobs_usage", "jobs", ["owner", "status", "stored_bytes"])
    live = sa.text("finished_at IS NULL AND size > 1")
    op.create_index("jobs_turns", "jobs", ["owner", "served_at", "serial"], sqlite_where=live, postgresql_where=live)
    op.create_index("parts_turns", "parts", ["status", "owner", "single", "start", "id"])
    op.create_index("parts_of_job", "parts", ["job", "status", "id"])
    op.drop_index("parts_job", "parts")
    op.drop_index("parts_queue", "parts")
    op.create_index("datasets_listing", "datasets", ["owner", "created_at", "id"])


def create_tables() -> None:
    op.create_table(
        "owners",
        *key(sa.Text, "name"),
        *required(sa.Double, "used", "used_at_turn"),
        sa.Column("passed_over_at", sa.Double),
    )
    op.execute("INSERT INTO owners (name, used, used_at_turn) SELECT DISTINCT owner, 0, 0 FROM jobs")
    op.create_table(
        "models",
        *key(sa.Text, "owner", "name"),
        *required(sa.Text, "text"),
        *required(sa.Double, "created_at", "updated_at"),
    )
    op.create_table("labels", of_job(), *key(sa.Text, "key"), *required(sa.Text, "value"))
    op.create_index("labels_filter", "labels", ["key", "value", "job"])
    op.create_table(
        "outbox",
        *key(sa.Text, "id"),
        *required(sa.Text, "owner", "payload"),
        *required(sa.Integer, "attempts"),
        *required(sa.Double, "created_at", "due_at"),
    )
    op.create_index("outbox_due", "outbox", ["due_at"])
    op.create_table(
        "partials",
        of_job(),
        *key(sa.Integer, "run"),
        *required(sa.Text, "text"),
        *required(sa.LargeBinary, "data"),
        *required(sa.Integer, "packing"),
    )


def upgrade() -> None:
    extend_tables()
    create_tables()
