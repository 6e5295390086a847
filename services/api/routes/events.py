"""Streams of server-sent events."""

from collections.abc import AsyncIterable

from fastapi import APIRouter, Request
from fastapi.sse import EventSourceResponse

from ...shared.database import UNAVAILABLE
from ...shared.statuses import LIVE
from ..context import Calling, OwnJob
from ..envelope import envelope
from ..problems import HttpProblem, documented
from ..schemas import Job
from ..waiting import wait_for

router = APIRouter(prefix="/v1", tags=["jobs"])
_EVENT_SECONDS = 0.2


@router.get("/jobs/{id}/events", response_class=EventSourceResponse, responses=documented(404))
async def follow_job(request: Request, caller: Calling, job: OwnJob) -> AsyncIterable[Job]:
    """The job, now and whenever it changes, until it ends."""
    sent = envelope(job)
    yield sent
    while job.status in LIVE:
        try:
            job = await wait_for(request, caller, job, _EVENT_SECONDS)
        except (HttpProblem, *UNAVAILABLE):
            return
        current = envelope(job)
        if current != sent:
            sent = current
            yield sent
