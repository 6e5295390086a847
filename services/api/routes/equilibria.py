"""An analysis's equilibria and its bifurcation diagram as CSV, for a job and for a stage of a chain."""

import functools

from fastapi import APIRouter, Response

from ...shared.results import Stored
from .. import renditions
from ..context import OwnJob
from ..pool.aside import SetAside
from ..problems import documented
from ..transfer import attachment
from .results import Result
from .stages import Number, Stage

router = APIRouter(
    prefix="/v1/jobs/{id}",
    tags=["results"],
    default_response_class=Response,
    responses={200: {"content": {"text/csv": {}}}, **documented(404, 409, 429)},
)


async def _send(aside: SetAside, stored: Stored, name: str, file_prefix: str) -> Response:
    headers = attachment(f"{file_prefix}-{name}.csv")
    return await aside.send(functools.partial(renditions.other_table, stored, name), "text/csv", headers)


@router.get("/equilibria.csv")
async def get_equilibria(aside: SetAside, job: OwnJob, stored: Result) -> Response:
    """An analysis's `equilibria`: one row for each."""
    return await _send(aside, stored, "equilibria", job.id)


@router.get("/bifurcation.csv")
async def get_bifurcation(aside: SetAside, job: OwnJob, stored: Result) -> Response:
    """An analysis's `bifurcation`: one row per point of each branch."""
    return await _send(aside, stored, "bifurcation", job.id)


@router.get("/stages/{stage}/equilibria.csv")
async def get_stage_equilibria(aside: SetAside, job: OwnJob, stored: Stage, stage: Number) -> Response:
    """The `equilibria` of a stage that is an analysis."""
    return await _send(aside, stored, "equilibria", f"{job.id}-{stage}")


@router.get("/stages/{stage}/bifurcation.csv")
async def get_stage_bifurcation(aside: SetAside, job: OwnJob, stored: Stage, stage: Number) -> Response:
    """The `bifurcation` of a stage that is an analysis."""
    return await _send(aside, stored, "bifurcation", f"{job.id}-{stage}")
