"""Holding a request until its job ends."""

import asyncio
import re
from contextlib import suppress

from fastapi import Request

from ..shared.database import Record
from ..shared.statuses import LIVE
from .context import NO_SUCH_JOB, Caller
from .problems import HttpProblem
from .watches import JobWatch

MAX_WAIT_SECONDS = 300
_WAIT_PREFERENCE = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)


def asked_wait(prefer: str | None) -> float:
    """Return the seconds of `Prefer: wait=10`. As RFC 7240 has it, what is not understood is passed over."""
    match = _WAIT_PREFERENCE.search(prefer or "")
    if match is None:
        return 0.0
    return min(float(match[1]), MAX_WAIT_SECONDS)


async def _close_on_disconnect(request: Request, watch: JobWatch) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    watch.close()


async def wait_for(request: Request, caller: Caller, job: Record, seconds: float) -> Record:
    """Return the job as it stands once it has ended, the time is up, the client has gone or the API is stopping."""
    if not seconds or job.status not in LIVE:
        return job
    watch = JobWatch(job, every_change=False)
    disconnect = asyncio.create_task(_close_on_disconnect(request, watch))
    try:
        with caller.notifier.watching(watch), suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await watch.news()
    finally:
        disconnect.cancel()
    if watch.is_deleted:
        raise HttpProblem(404, NO_SUCH_JOB)
    return watch.job
