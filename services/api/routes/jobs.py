"""Submitting, following and stopping jobs."""

from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from sqlalchemy import ColumnElement, select
from starlette.concurrency import run_in_threadpool

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused
from fraccore.scenario.reading import read_json
from fraccore.scenario.writing import to_json

from ...shared import transitions
from ...shared.database import UNAVAILABLE, Record
from ...shared.logs import log
from ...shared.quotas import Quotas
from ...shared.results import Stored
from ...shared.statuses import LIVE, JobStatus
from ...shared.tables import jobs
from ..checking import Checker, check
from ..context import Caller, Calling, OwnJob
from ..envelope import envelope
from ..filters import Limit, job_conditions, unknown_parameters
from ..openapi import SCENARIO_BODY
from ..pool.aside import Aside, SetAside
from ..problems import documented
from ..schemas import EndedJob, Job, JobPage
from ..submission import Checked
from ..transfer import read_body, send, send_json
from ..waiting import asked_wait, wait_for

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
Prefer = Annotated[str | None, Header(description="`wait=10` holds the reply until the job ends, for up to 10 s.")]
Key = Annotated[str | None, Header(max_length=255, description="The same key gives the same job again.")]
Preview = Annotated[bool, Query(description="Keeps the job out of the list, and deletes it after ten minutes.")]


class _NewJob(NamedTuple):
    """A checked scenario, as it is to be stored."""

    submission: transitions.Submission
    text: str
    models: str | None


def _earlier_or_new(key: str | None, preview: bool, checker: Checker, body: bytes) -> Record | _NewJob:
    """Return the job that the idempotency key made before, or else check the scenario for a new one."""
    document = read_json(body)
    text = to_json(document).decode()
    earlier = transitions.replay(checker.database, checker.owner, key, text)
    if earlier is not None:
        return earlier
    return _NewJob(Checked(checker, document).submission(key, preview), text, checker.models.as_json())


def _submit(caller: Caller, new: _NewJob) -> Record:
    """Queue a job's first stage, and wake the workers for it."""
    settings = caller.settings
    submission = new.submission
    job = transitions.submit(
        caller.database, submission, new.text, settings.max_queued_jobs, new.models, Quotas.of(settings)
    )
    caller.waker.wake(min(submission.size, transitions.FIRST_PARTS))
    log.info("job accepted", job=job.id, owner=caller.owner, task=submission.task, runs=submission.size)
    return job


async def _accept(aside: Aside, caller: Caller, body: bytes, key: str | None, preview: bool) -> Record:
    try:
        job = await check(aside, caller, body, partial(_earlier_or_new, key, preview))
        return await run_in_threadpool(_submit, caller, job) if isinstance(job, _NewJob) else job
    except transitions.KeyReused:
        raise Refused(Fault("", FaultCode.KEY_REUSED, "This Idempotency-Key was used for another scenario.")) from None


def _with_result(caller: Caller, job: Record, headers: dict[str, str]) -> Response:
    """Send an ended job with its result as one more key, streamed if it is long."""
    result: Iterable[bytes] = [b"null"]
    if job.status == JobStatus.SUCCEEDED:
        result = Stored(caller.database, job.serial, job.size).as_json()
    unclosed = to_json(envelope(job)).removesuffix(b"}")
    return send(chain([unclosed, b',"result":'], result, [b"}"]), headers=headers)


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses={200: {"model": EndedJob, "description": "It ended in time."}, **documented(413, 429)},
    openapi_extra=SCENARIO_BODY,
)
async def submit_job(
    request: Request,
    aside: SetAside,
    caller: Calling,
    prefer: Prefer = None,
    idempotency_key: Key = None,
    preview: Preview = False,
) -> Response:
    """Queue a scenario. A bad one is refused with all its faults, before any job exists."""
    body = await read_body(request, "max_scenario_bytes")
    wait = asked_wait(prefer)
    job = await _accept(aside, caller, body, idempotency_key or None, preview)
    headers = {"Location": f"/v1/jobs/{job.id}"}
    try:
        job = await wait_for(request, caller, job, wait)
        if wait and job.status not in LIVE:
            return await run_in_threadpool(_with_result, caller, job, headers)
    except UNAVAILABLE:
        pass  # The job is accepted, so the client must learn its ID.
    return send_json(envelope(job), 202, headers)


@router.get("", response_model=JobPage)
def list_jobs(
    request: Request,
    caller: Calling,
    conditions: Annotated[list[ColumnElement[bool]], Depends(job_conditions)],
    limit: Limit = 50,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$", description="`next` of the page before.")] = None,
) -> Response:
    """The caller's jobs, newest first."""
    unknown = unknown_parameters(request, "status", "task", "name", "search", "label", "limit", "cursor")
    query = select(jobs).where(jobs.c.owner == caller.owner, ~jobs.c.preview, *conditions)
    if cursor:
        query = query.where(jobs.c.serial < int(cursor))
    rows = caller.database.rows(query.order_by(jobs.c.serial.desc()).limit(limit + 1))
    page = rows[:limit]
    next_cursor = str(page[-1].serial) if len(rows) > limit else None
    return send_json({"jobs": [envelope(row) for row in page], "next": next_cursor, **unknown})


@router.get("/{id}", response_model=Job, responses=documented(404))
async def get_job(request: Request, caller: Calling, job: OwnJob, prefer: Prefer = None) -> Response:
    """A job's status, progress and convergence."""
    return send_json(envelope(await wait_for(request, caller, job, asked_wait(prefer))))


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
