"""Jobs' labels: storing them, and finding jobs by them."""

import orjson
from sqlalchemy import ColumnElement, Connection, and_, false, insert, or_, select

from fraccore.scenario.document import MAX_LABEL_KEY

from .database import Record
from .tables import jobs, labels


def index_labels(connection: Connection, job: Record) -> None:
    """Store a new job's labels in the rows that `has_label` searches."""
    if job.labels:
        rows = [{"key": key, "value": value} for key, value in orjson.loads(job.labels).items()]
        connection.execute(insert(labels).values(job=job.serial), rows)


def has_label(label: str) -> ColumnElement[bool]:
    """Return the condition that a job has the label `key:value`. Both may hold colons themselves."""
    colons = [place for place, character in enumerate(label[: MAX_LABEL_KEY + 1]) if character == ":"]
    readings = [and_(labels.c.key == label[:place], labels.c.value == label[place + 1 :]) for place in colons]
    return jobs.c.serial.in_(select(labels.c.job).where(or_(false(), *readings)))
