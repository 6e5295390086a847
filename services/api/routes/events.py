"""Streams of server-sent events."""

from collections.abc import AsyncIterable, AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header
from fastapi.sse import EventSourceResponse, ServerSentEvent
from sqlalchemy import select
from starlette.concurrency import run_in_threadpool

from fraccore.scenario.writing import to_json

from ...shared.database import NOW, UNAVAILABLE, Record
from ...shared.statuses import ENDED, LIVE
from ...shared.tables import jobs
from ..context import Caller, Calling, OwnJob
from ..envelope import envelope
from ..problems import documented
from ..schemas import Job
from ..watches import JobWatch, OwnerWatch

router = APIRouter(prefix="/v1", tags=["jobs"])
LastEventId = Annotated[
    str | None,
    Header(pattern="^[0-9]{0,15}$", description="The last `id` of an earlier stream. Ends since then are sent first."),
]
_REPLAYED_AT_ONCE = 200
_IDS_PER_SECOND = 1000
"""An event's ID is a time on the database's clock, in milliseconds."""


@router.get("/jobs/{id}/events", response_class=EventSourceResponse, responses=documented(404))
async def follow_job(caller: Calling, job: OwnJob) -> AsyncIterable[Job]:
    """The job, now and whenever it changes, until it ends."""
    yield envelope(job)
    if job.status not in LIVE:
        return
    watch = JobWatch(job, every_change=True)
    with caller.notifier.watching(watch):
        while job.status in LIVE and not watch.is_closed:
            await watch.news()
            if watch.job is not job:
                job = watch.job
                yield envelope(job)


def _now(caller: Calling) -> float:
    """Read the clock before the reply begins, so that the stream covers whatever its client does next."""
    return float(caller.database.rows(select(NOW))[0][0])


def _event(job: Record) -> ServerSentEvent:
    return ServerSentEvent(raw_data=to_json(envelope(job)).decode())


def _bookmark(position: float) -> ServerSentEvent:
    """Return an event with no data, which only tells the client from where to resume."""
    return ServerSentEvent(id=str(int(position * _IDS_PER_SECOND)))


async def _ended_since(caller: Caller, position: float) -> AsyncIterator[Record]:
    """Yield the caller's jobs that ended from a time on, reading a page at a time."""
    ended = select(jobs).where(
        jobs.c.owner == caller.owner, ~jobs.c.preview, jobs.c.status.in_(ENDED), jobs.c.finished_at >= position
    )
    first_page = ended.order_by(jobs.c.serial).limit(_REPLAYED_AT_ONCE)
    query = first_page
    while page := await run_in_threadpool(caller.database.rows, query):
        for job in page:
            yield job
        query = first_page.where(jobs.c.serial > page[-1].serial)


@router.get("/events", response_class=EventSourceResponse)
async def follow_jobs(
    caller: Calling, start: Annotated[float, Depends(_now)], last_event_id: LastEventId = None
) -> AsyncIterable[ServerSentEvent]:
    """Each of the caller's live jobs, and then any job of theirs whenever it changes."""
    if not last_event_id:
        yield _bookmark(start)
    watch = OwnerWatch(caller.owner, start)
    with caller.notifier.watching(watch):
        # The replay comes after the first look, so that no end falls between the two.
        await watch.news()
        if watch.is_closed:
            return
        changed, position = watch.take()
        for job in changed:
            yield _event(job)
        if last_event_id:
            try:
                async for job in _ended_since(caller, int(last_event_id) / _IDS_PER_SECOND):
                    yield _event(job)
            except UNAVAILABLE:
                return
        yield _bookmark(position)
        while not watch.is_closed:
            await watch.news()
            changed, reached = watch.take()
            for job in changed:
                yield _event(job)
            if reached != position:
                position = reached
                yield _bookmark(position)
