"""Submitting, following and stopping jobs."""

from collections.abc import AsyncIterable
from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.sse import EventSourceResponse
from sqlalchemy import select
from starlette.concurrency import run_in_threadpool

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.scenario.reading import read_json
from fraccore.scenario.writing import to_json
from fraccore.tasks.planning import plan

from ...shared import transitions
from ...shared.database import UNAVAILABLE, Record
from ...shared.datasets import OwnTables
from ...shared.logs import log
from ...shared.results import Stored
from ...shared.tables import jobs
from ..context import Caller, Calling, OwnJob
from ..envelope import asked_wait, envelope, wait_for
from ..openapi import SCENARIO_BODY
from ..problems import Problem, documented
from ..schemas import EndedJob, Job, JobPage, Status
from ..transfer import read_body, send, send_json

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
Prefer = Annotated[str | None, Header(description="`wait=10` holds the reply until the job ends, for up to 10 s.")]
Key = Annotated[str | None, Header(max_length=255, description="The same key gives the same job again.")]
Preview = Annotated[bool, Query(description="Keeps the job out of the list, and deletes it after ten minutes.")]


def _accept(caller: Caller, body: bytes, key: str | None, preview: bool) -> Record:
    document, limit = read_json(body), caller.settings.max_queued_jobs
    text, tables = to_json(document).decode(), OwnTables(caller.database, caller.owner)
    try:
        if earlier := transitions.replay(caller.database, caller.owner, key, text):
            return earlier
        study = plan(document, caller.settings.limits, tables)
        name, task = document.get("name"), str(document.get("task") or "simulate")
        name = name if isinstance(name, str) else None  # Variants may each replace a name that is no text.
        new = transitions.Submission(caller.owner, key, name, task, preview, study.size, " ".join(tables.used))
        job = transitions.submit(caller.database, new, text, limit)
    except transitions.KeyReused:
        raise Refused(Fault("", FaultCode.KEY_REUSED, "This Idempotency-Key was used for another scenario.")) from None
    except transitions.QueueFull:
        raise Problem(429, f"The queue is at its limit, max_queued_jobs = {limit:,}.", Retry_After="5") from None
    caller.waker.wake(min(study.size, transitions.FIRST_PARTS))
    log.info("job accepted", job=job.id, owner=caller.owner, task=task, runs=study.size)
    return job


def _with_result(caller: Caller, job: Record, headers: dict[str, str]) -> Response:
    result = Stored(caller.database, job.serial, job.size).as_json() if job.status == "succeeded" else [b"null"]
    return send(chain([to_json(envelope(job))[:-1], b',"result":'], result, [b"}"]), headers=headers)


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses={200: {"model": EndedJob, "description": "It ended in time."}, **documented(413, 429)},
    openapi_extra=SCENARIO_BODY,
)
async def submit_job(
    request: Request, caller: Calling, prefer: Prefer = None, idempotency_key: Key = None, preview: Preview = False
) -> Response:
    """Queue a scenario. A bad one is refused with all its faults, before any job exists."""
    body, wait = await read_body(request, "max_scenario_bytes"), asked_wait(prefer)
    job = await run_in_threadpool(_accept, caller, body, idempotency_key or None, preview)
    headers = {"Location": f"/v1/jobs/{job.id}"}
    try:
        job = await wait_for(caller, job, wait)
        if wait and job.status not in transitions.LIVE:
            return await run_in_threadpool(_with_result, caller, job, headers)
    except UNAVAILABLE:
        pass  # The job is accepted, so the client must learn its ID.
    return send_json(envelope(job), 202, headers)


@router.get("", response_model=JobPage)
def list_jobs(
    caller: Calling,
    status: Status | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$", description="`next` of the page before.")] = None,
) -> Response:
    """The caller's jobs, newest first."""
    query = select(jobs).where(jobs.c.owner == caller.owner, ~jobs.c.preview).order_by(jobs.c.serial.desc())
    query = query.where(jobs.c.status == status) if status else query
    rows = caller.database.rows((query.where(jobs.c.serial < int(cursor)) if cursor else query).limit(limit + 1))
    following = str(rows[limit - 1].serial) if len(rows) > limit else None
    return send_json({"jobs": [envelope(row) for row in rows[:limit]], "next": following})


@router.get("/{id}", response_model=Job, responses=documented(404))
async def get_job(caller: Calling, job: OwnJob, prefer: Prefer = None) -> Response:
    """A job's status, progress and convergence."""
    return send_json(envelope(await wait_for(caller, job, asked_wait(prefer))))


@router.get("/{id}/events", response_class=EventSourceResponse, responses=documented(404))
async def follow_job(caller: Calling, job: OwnJob) -> AsyncIterable[Job]:
    """The job, now and whenever it changes, until it ends."""
    yield (sent := envelope(job))
    while job.status in transitions.LIVE:
        try:
            job = await wait_for(caller, job, 0.2)
        except (Problem, *UNAVAILABLE):
            return
        if (now := envelope(job)) != sent:
            yield (sent := now)


@router.post("/{id}/cancel", response_model=Job, responses=documented(404))
def cancel_job(caller: Calling, job: OwnJob) -> Response:
    """Stop a job. One that has ended stays as it is."""
    transitions.cancel(caller.database, job.serial)
    log.info("cancel asked", job=job.id)
    return send_json(envelope(caller.job(job.id)))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_job(caller: Calling, job: OwnJob) -> None:
    """Remove a job and its result, stopping it if it runs."""
    transitions.remove(caller.database, job.serial)
    log.info("job deleted", job=job.id)
