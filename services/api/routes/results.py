"""A job's result: as JSON, a table, figures and a report."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Response
from fastapi.responses import HTMLResponse

from fraccore.core.errors import suggest
from fraccore.core.limits import NO_LIMITS
from fraccore.report import summary, tables
from fraccore.studies.sweep import Sweep
from fraccore.tasks import showing
from fraccore.tasks.planning import plan
from fraccore.tasks.schema import FullResult
from fraccore.tasks.showing import figure_names

from ...shared.datasets import OwnTables
from ...shared.results import Stored
from ...shared.statuses import JobStatus
from ...shared.unfinished import partial_as_json
from ..context import Caller, Calling, OwnJob
from ..problems import HttpProblem, documented
from ..schemas import Digest
from ..so_far import Partial, WholeOrPartial, holding_point, no_result
from ..transfer import send, send_json

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], responses=documented(404, 409))
_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
_INERT = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
}


async def _stored(caller: Calling, job: OwnJob) -> Stored:
    if job.status != JobStatus.SUCCEEDED:
        raise no_result(job)
    return Stored(caller.database, job.serial, job.size)


Result = Annotated[Stored, Depends(_stored)]


def _whole_point(caller: Caller, stored: Stored, index: int) -> Any:
    """Return all that is kept of a point. One without its series gets its scenario from the job's."""
    piece = next(stored.pieces(index, index + 1))
    if piece.document:
        return piece.record | dict(piece.document)
    try:
        study = plan(stored.scenario(), NO_LIMITS, OwnTables(caller.database, caller.owner))
    except ValueError:
        return piece.record
    return study.whole_point(piece) if isinstance(study, Sweep) else piece.record


def _drawn(caller: Caller, stored: Stored, document: Any, name: str, suffix: str) -> bytes:
    from fraccore.report.drawing import render  # Matplotlib takes half a second to import.

    return render(showing.draw(document, name, partial(_whole_point, caller, stored)), suffix)


@router.get("/scenario", response_model=dict[str, Any])
def get_scenario(caller: Calling, job: OwnJob) -> Response:
    """The scenario as it was sent."""
    return send_json(Stored(caller.database, job.serial, job.size).scenario_as_sent())


@router.get("/result", response_model=FullResult)
def get_result(result: WholeOrPartial) -> Response:
    """The whole result, or with `partial` what there is so far."""
    return send(result.as_json() if isinstance(result, Stored) else partial_as_json(result))


@router.get("/result.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def get_table(job: OwnJob, result: WholeOrPartial) -> Response:
    """One row per output time; for a sweep, per point; for sensitivity, per index."""
    headers = {"Content-Disposition": f'attachment; filename="{job.id}.csv"'}
    document = result.document() if isinstance(result, Stored) else result
    return send(tables.csv_of(*showing.table_of(document)), "text/csv", headers)


@router.get("/summary")
def get_summary(stored: Result) -> Digest:
    """The main numbers, as the report shows them."""
    document = stored.document()
    return {
        "title": summary.title_of(document),
        "verdict": showing.verdict(document),
        "warnings": document["warnings"],
        "sections": [
            {"title": title, "header": header, "rows": rows} for title, header, rows in showing.sections(document)
        ],
        "figures": showing.figure_titles(document),
    }


@router.get("/points/{index}", response_model=FullResult)
def get_point(caller: Calling, job: OwnJob, index: int, partial: Partial = False) -> Response:
    """One point of a sweep. In a job of over 1,000 points it has no series, but the scenario that makes them."""
    stored = holding_point(caller, job, index, partial=partial)
    return send_json(_whole_point(caller, stored, index))


@router.get(
    "/plots/{name}.{suffix}",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
def get_figure(caller: Calling, stored: Result, name: str, suffix: Literal["svg", "png", "pdf"]) -> Response:
    """One of the figures in the job's `links`."""
    document = stored.document()
    names = figure_names(document)
    if name not in names:
        raise HttpProblem(404, f"The job has no such figure. {suggest(name, names)}")
    return Response(_drawn(caller, stored, document, name, suffix), 200, _INERT, _MEDIA_TYPES[suffix])


@router.get("/report", response_class=HTMLResponse)
def get_report(caller: Calling, stored: Result) -> Response:
    """One HTML page that needs nothing else."""
    document = stored.document()
    figures = {name: _drawn(caller, stored, document, name, "svg") for name in figure_names(document)}
    return HTMLResponse(showing.report(document, figures), headers=_INERT)
