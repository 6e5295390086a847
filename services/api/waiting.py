"""Holding a request until its job ends."""

import asyncio
import re
import time

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from ..shared.database import Record
from ..shared.statuses import LIVE
from .context import Caller

MAX_WAIT_SECONDS = 300
_WAIT_PREFERENCE = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
_MIN_PAUSE_SECONDS = 0.005
_MAX_PAUSE_SECONDS = 0.2
_PAUSE_PER_SECOND_WAITED = 1 / 6
"""Polling thus adds at most a sixth to the time that a job takes."""


def asked_wait(prefer: str | None) -> float:
    """Return the seconds of `Prefer: wait=10`. As RFC 7240 has it, what is not understood is passed over."""
    match = _WAIT_PREFERENCE.search(prefer or "")
    if match is None:
        return 0.0
    return min(float(match[1]), MAX_WAIT_SECONDS)


async def wait_for(request: Request, caller: Caller, job: Record, seconds: float) -> Record:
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
