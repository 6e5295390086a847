"""A job as clients see it, and waiting for one to end."""

import asyncio
import re
import time
from datetime import UTC, datetime
from typing import Any

import orjson
from starlette.concurrency import run_in_threadpool

from ..shared.database import Record
from ..shared.statuses import LIVE, JobStatus
from .context import Caller
from .schemas import Job, Links

MAX_WAIT_SECONDS = 300
_WAIT_PREFERENCE = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
_MIN_PAUSE_SECONDS = 0.005
_MAX_PAUSE_SECONDS = 0.2
_PAUSE_PER_SECOND_WAITED = 1 / 6
"""Polling thus adds at most a sixth to the time that a job takes."""


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _parsed(text: str | None) -> Any:
    return None if text is None else orjson.loads(text)


def _links(job: Record) -> Links:
    home = f"/v1/jobs/{job.id}"
    links: Links = {"self": home, "events": f"{home}/events", "scenario": f"{home}/scenario"}
    if job.status in LIVE:
        links["cancel"] = f"{home}/cancel"
    if job.status == JobStatus.SUCCEEDED:
        links["result"] = f"{home}/result"
        links["csv"] = f"{home}/result.csv"
        links["report"] = f"{home}/report"
        links["summary"] = f"{home}/summary"
        links["plots"] = {name: f"{home}/plots/{name}.svg" for name in orjson.loads(job.figures)}
    return links


def envelope(job: Record) -> Job:
    """Return a job's row as clients see it."""
    return {
        "id": job.id,
        "name": job.name,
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


def asked_wait(prefer: str | None) -> float:
    """Return the seconds of `Prefer: wait=10`. As RFC 7240 has it, what is not understood is passed over."""
    match = _WAIT_PREFERENCE.search(prefer or "")
    if match is None:
        return 0.0
    return min(float(match[1]), MAX_WAIT_SECONDS)


async def wait_for(caller: Caller, job: Record, seconds: float) -> Record:
    """Return the job once it has ended or the time is up. It is polled often at first, and then less and less."""
    start = time.monotonic()
    while job.status in LIVE:
        waited = time.monotonic() - start
        if waited >= seconds:
            break
        pause = max(waited * _PAUSE_PER_SECOND_WAITED, _MIN_PAUSE_SECONDS)
        await asyncio.sleep(min(pause, _MAX_PAUSE_SECONDS, seconds - waited))
        job = await run_in_threadpool(caller.job, job.id)
    return job
