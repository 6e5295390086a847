"""A job as clients see it."""

from datetime import UTC, datetime
from typing import Any

import orjson

from ..shared.database import Record
from ..shared.statuses import LIVE, JobStatus
from .root_path import ROOT_PATH
from .schemas import Job, Links


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _parsed(text: str | None) -> Any:
    return None if text is None else orjson.loads(text)


def _links(job: Record) -> Links:
    home = f"{ROOT_PATH.get()}/v1/jobs/{job.id}"
    links: Links = {"self": home, "events": f"{home}/events", "scenario": f"{home}/scenario"}
    if job.status in LIVE:
        links["cancel"] = f"{home}/cancel"
    if job.status == JobStatus.SUCCEEDED:
        links["result"] = f"{home}/result"
        links["csv"] = f"{home}/result.csv"
        links["report"] = f"{home}/report"
        links["summary"] = f"{home}/summary"
        links["plots"] = {name: f"{home}/plots/{name}.svg" for name in orjson.loads(job.figures)}
        if "forecast" in links["plots"]:
            links["forecast"] = f"{home}/forecast.csv"
    return links


def envelope(job: Record) -> Job:
    """Return a job's row as clients see it."""
    return {
        "id": job.id,
        "name": job.name,
        "labels": _parsed(job.labels) or {},
        "task": job.task,
        "status": job.status.value,
        "progress": job.progress,
        "attempts": job.attempts,
        "convergence": _parsed(job.convergence),
        "error": _parsed(job.error),
        "created_at": _moment(job.created_at),
        "started_at": None if job.started_at is None else _moment(job.started_at),
        "finished_at": None if job.finished_at is None else _moment(job.finished_at),
        "links": _links(job),
    }
