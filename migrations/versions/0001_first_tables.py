"""Jobs, their parts and results, workers and datasets."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None
SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def key(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True) for name in names]


def of_job() -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(["job"], ["jobs.serial"], ondelete="CASCADE")


def upgrade() -> None:
    op.create_table(
        "jobs",
        *key(SERIAL, "serial"),
        *required(sa.Text, "id", "owner", "task", "status", "datasets"),
        *required(sa.Boolean, "preview"),
        *required(sa.Integer, "size", "done", "attempts"),
        *required(sa.Double, "progress", "seconds", "created_at", "served_at", "ticked_at"),
        *optional(sa.Double, "started_at", "finished_at"),
        *optional(sa.Text, "idempotency_key", "name", "convergence", "error", "figures"),
        sqlite_autoincrement=True,
    )
    op.create_index("jobs_id", "jobs", ["id"], unique=True)
    op.create_index("jobs_idempotency", "jobs", ["owner", "idempotency_key"], unique=True)
    op.create_index("jobs_listing", "jobs", ["owner", "serial"])
    op.create_index("jobs_status", "jobs", ["status", "finished_at"])
    op.create_index("jobs_preview", "jobs", ["preview", "created_at"])
    op.create_table("scenarios", *key(SERIAL, "job"), *required(sa.Text, "text"), of_job())
    op.create_table(
        "parts",
        *key(SERIAL, "id"),
        *required(SERIAL, "job"),
        *required(sa.Boolean, "single"),
        *required(sa.Integer, "start", "stop", "attempt", "losses"),
        *required(sa.Text, "status"),
        *required(sa.Double, "due_at"),
        of_job(),
        sqlite_autoincrement=True,
    )
    op.create_index("parts_queue", "parts", ["status", "single", "id"])
    op.create_index("parts_job", "parts", ["job"])
    for name in ("records", "documents"):
        op.create_table(name, *key(SERIAL, "job"), *key(sa.Integer, "run"), *required(sa.Text, "text"), of_job())
    op.create_table(
        "series",
        *key(SERIAL, "job"),
        *key(sa.Integer, "run", "chunk"),
        *required(sa.LargeBinary, "data"),
        sa.ForeignKeyConstraint(["job", "run"], ["documents.job", "documents.run"], ondelete="CASCADE"),
    )
    op.create_table("workers", *key(sa.Text, "id"), *required(sa.Double, "due_at"))
    op.create_table(
        "datasets", *key(sa.Text, "id"), *required(sa.Double, "created_at"), *required(sa.Text, "owner", "text")
    )
    op.create_table(
        "dataset_columns",
        *key(sa.Text, "dataset"),
        *key(sa.Integer, "place"),
        *required(sa.Text, "labels"),
        *required(sa.LargeBinary, "data"),
        sa.ForeignKeyConstraint(["dataset"], ["datasets.id"], ondelete="CASCADE"),
    )
