"""A job's result: as JSON, a table, figures and a report."""

import functools
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Response
from fastapi.responses import HTMLResponse
from starlette.concurrency import run_in_threadpool

from fraccore.tasks.schema import FullResult

from ...shared.results import Stored
from ...shared.statuses import JobStatus
from ...shared.unfinished import partial_as_json
from .. import renditions
from ..context import Calling, OwnJob
from ..pool.aside import SetAside
from ..problems import documented
from ..schemas import Digest
from ..so_far import Partial, WholeOrPartial, holding_point, no_result
from ..transfer import JSON, attachment, send, send_json

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409, 429))
Suffix = Literal["svg", "png", "pdf"]
MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
TEX = "text/x-tex"
INERT = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
}


async def _stored(caller: Calling, job: OwnJob) -> Stored:
    if job.status != JobStatus.SUCCEEDED:
        raise no_result(job)
    return Stored(caller.database, job.serial, job.size)


Result = Annotated[Stored, Depends(_stored)]


@router.get("/scenario", response_model=dict[str, Any])
def get_scenario(caller: Calling, job: OwnJob, written_out: bool = False) -> Response:
    """The scenario as it was sent, or with `written_out` holding your models as they were at submission."""
    stored = Stored(caller.database, job.serial, job.size)
    return send_json(stored.scenario() if written_out else stored.scenario_as_sent())


@router.get("/result", response_model=FullResult)
def get_result(result: WholeOrPartial) -> Response:
    """The whole result, or with `partial` what there is so far."""
    return send(result.as_json() if isinstance(result, Stored) else partial_as_json(result))


@router.get("/result.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_table(aside: SetAside, job: OwnJob, result: WholeOrPartial) -> Response:
    """One row per output time; for a sweep, per point; for sensitivity, per index."""
    headers = attachment(f"{job.id}.csv")
    is_small = isinstance(result, Stored) and await run_in_threadpool(renditions.is_small, result)
    return await aside.send(functools.partial(renditions.table, result), "text/csv", headers, is_small=is_small)


@router.get("/forecast.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_forecast(aside: SetAside, job: OwnJob, stored: Result) -> Response:
    """A fit's `forecast`, in the forecast hubs' format: one row per origin, column, time ahead and quantile."""
    headers = attachment(f"{job.id}-forecast.csv")
    is_small = await run_in_threadpool(renditions.is_small, stored)
    table = functools.partial(renditions.other_table, stored, "forecast")
    return await aside.send(table, "text/csv", headers, is_small=is_small)


@router.get("/curves.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_curves(aside: SetAside, caller: Calling, job: OwnJob, stored: Result) -> Response:
    """A sweep's series: one row per point, series and output time."""
    headers = attachment(f"{job.id}-curves.csv")
    return await aside.send(functools.partial(renditions.curves_table, caller.owner, stored), "text/csv", headers)


@router.get("/tables.tex", response_class=Response, responses={200: {"content": {TEX: {}}}})
async def get_latex(aside: SetAside, job: OwnJob, stored: Result) -> Response:
    """The model and the tables, in LaTeX."""
    headers = attachment(f"{job.id}-tables.tex")
    return await aside.send(functools.partial(renditions.latex, stored), TEX, headers)


@router.get("/summary")
async def get_summary(aside: SetAside, stored: Result) -> Digest:
    """The main numbers, as the report shows them."""
    is_small = await run_in_threadpool(renditions.is_small, stored)
    return await aside.call(functools.partial(renditions.digest, stored), is_small=is_small)


@router.get("/points/{index}", response_model=FullResult)
async def get_point(aside: SetAside, caller: Calling, job: OwnJob, index: int, partial: Partial = False) -> Response:
    """One point of a sweep. In a job of over 1,000 points it has no series, but the scenario that makes them."""
    stored = await run_in_threadpool(holding_point, caller, job, index, partial=partial)
    is_small = await run_in_threadpool(renditions.is_small, stored, index)
    return await aside.send(functools.partial(renditions.point, caller.owner, stored, index), JSON, is_small=is_small)


@router.get(
    "/plots/{name}.{suffix}",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
async def get_figure(aside: SetAside, caller: Calling, stored: Result, name: str, suffix: Suffix) -> Response:
    """One of the figures in the job's `links`."""
    figure = functools.partial(renditions.figure, caller.owner, stored, name, suffix)
    return await aside.send(figure, MEDIA_TYPES[suffix], INERT)


@router.get("/report", response_class=HTMLResponse)
async def get_report(aside: SetAside, caller: Calling, stored: Result) -> Response:
    """One HTML page that needs nothing else."""
    return await aside.send(functools.partial(renditions.report, caller.owner, stored), "text/html", INERT)
