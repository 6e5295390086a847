"""A job as clients see it, and waiting for one to end."""

import asyncio
import re
import time
from datetime import UTC, datetime

import orjson
from starlette.concurrency import run_in_threadpool

from ..shared.database import Record
from ..shared.transitions import LIVE
from .context import Caller
from .schemas import Job, Links

MAX_WAIT = 300


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _links(job: Record) -> Links:
    home = f"/v1/jobs/{job.id}"
    links: Links = {"self": home, "events": f"{home}/events", "scenario": f"{home}/scenario"}
    if job.status in LIVE:
        links["cancel"] = f"{home}/cancel"
    if job.status == "succeeded":
        links["result"], links["csv"], links["report"] = f"{home}/result", f"{home}/result.csv", f"{home}/report"
        links["summary"] = f"{home}/summary"
        links["plots"] = {name: f"{home}/plots/{name}.svg" for name in orjson.loads(job.figures)}
    return links


def envelope(job: Record) -> Job:
    return {
        "id": job.id,
        "name": job.name,
        "task": job.task,
        "status": job.status,
        "progress": job.progress,
        "attempts": job.attempts,
        "convergence": job.convergence and orjson.loads(job.convergence),
        "error": job.error and orjson.loads(job.error),
        "created_at": _moment(job.created_at),
        "started_at": job.started_at and _moment(job.started_at),
        "finished_at": job.finished_at and _moment(job.finished_at),
        "links": _links(job),
    }


def asked_wait(prefer: str | None) -> float:
    """The seconds of `Prefer: wait=10`. As RFC 7240 has it, what is not understood is passed over."""
    found = re.search(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', prefer or "", re.IGNORECASE)
    return min(float(found[1]), MAX_WAIT) if found else 0.0


async def wait_for(caller: Caller, job: Record, seconds: float) -> Record:
    """Looks often at first, so that a quick job is answered quickly, and then less and less."""
    start = time.monotonic()
    while job.status in LIVE and (waited := time.monotonic() - start) < seconds:
        await asyncio.sleep(min(max(waited / 6, 0.005), 0.2, seconds - waited))
        job = await run_in_threadpool(caller.job, job.id)
    return job
