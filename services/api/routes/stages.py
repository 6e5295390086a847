"""The later stages of a chain, each with what a job has of its first: JSON, a table, figures and a report."""

import functools
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, Path, Response
from fastapi.responses import HTMLResponse

from fraccore.tasks.schema import FullResult

from ...shared.figures import figures_by_stage
from ...shared.results import Stored, StoredStage
from .. import renditions
from ..context import Calling, OwnJob
from ..pool.aside import SetAside
from ..problems import HttpProblem, documented
from ..schemas import Digest
from ..transfer import JSON, attachment
from .results import INERT, MEDIA_TYPES, TEX, Result, Suffix

router = APIRouter(prefix="/v1/jobs/{id}/stages/{stage}", tags=["results"], responses=documented(404, 409, 429))
Number = Annotated[int, Path(description="The job's own task is stage 1, and its `then` is stage 2.")]


async def _stage(job: OwnJob, stored: Result, stage: Number) -> Stored:
    count = len(figures_by_stage(orjson.loads(job.figures)))
    if not 1 <= stage <= count:
        raise HttpProblem(404, f"The job has no result of a stage {stage}. Its last is that of stage {count}.")
    return stored if stage == 1 else StoredStage(stored, stage)


Stage = Annotated[Stored, Depends(_stage)]


@router.get("/result", response_model=FullResult)
async def get_stage_result(aside: SetAside, stored: Stage) -> Response:
    """One stage's whole result, with those after it as its `then`."""
    return await aside.send(functools.partial(renditions.as_json, stored), JSON)


@router.get("/result.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_stage_table(aside: SetAside, job: OwnJob, stored: Stage, stage: Number) -> Response:
    """One stage's table."""
    headers = attachment(f"{job.id}-{stage}.csv")
    return await aside.send(functools.partial(renditions.table, stored), "text/csv", headers)


@router.get("/forecast.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_stage_forecast(aside: SetAside, job: OwnJob, stored: Stage, stage: Number) -> Response:
    """The `forecast` of a stage that is a fit."""
    headers = attachment(f"{job.id}-{stage}-forecast.csv")
    return await aside.send(functools.partial(renditions.other_table, stored, "forecast"), "text/csv", headers)


@router.get("/curves.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def get_stage_curves(aside: SetAside, caller: Calling, job: OwnJob, stored: Stage, stage: Number) -> Response:
    """A sweep's series: one row per point, series and output time."""
    headers = attachment(f"{job.id}-{stage}-curves.csv")
    return await aside.send(functools.partial(renditions.curves_table, caller.owner, stored), "text/csv", headers)


@router.get("/tables.tex", response_class=Response, responses={200: {"content": {TEX: {}}}})
async def get_stage_latex(aside: SetAside, job: OwnJob, stored: Stage, stage: Number) -> Response:
    """The model and the tables, in LaTeX."""
    headers = attachment(f"{job.id}-{stage}-tables.tex")
    return await aside.send(functools.partial(renditions.latex, stored), TEX, headers)


@router.get("/summary")
async def get_stage_summary(aside: SetAside, stored: Stage) -> Digest:
    """One stage's main numbers."""
    return await aside.call(functools.partial(renditions.digest, stored))


@router.get(
    "/plots/{name}.{suffix}",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
async def get_stage_figure(aside: SetAside, caller: Calling, stored: Stage, name: str, suffix: Suffix) -> Response:
    """One of the figures in a stage's `links`."""
    figure = functools.partial(renditions.figure, caller.owner, stored, name, suffix)
    return await aside.send(figure, MEDIA_TYPES[suffix], INERT)


@router.get("/report", response_class=HTMLResponse)
async def get_stage_report(aside: SetAside, caller: Calling, stored: Stage) -> Response:
    """One stage's report."""
    return await aside.send(functools.partial(renditions.report, caller.owner, stored), "text/html", INERT)
