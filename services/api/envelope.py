"""A job as clients see it."""

from datetime import UTC, datetime
from typing import Any

import orjson

from ..shared.database import Record
from ..shared.figures import figures_by_stage
from ..shared.statuses import LIVE, JobStatus
from .root_path import ROOT_PATH
from .schemas import Job, Links, StageLinks


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _parsed(text: str | None) -> Any:
    return None if text is None else orjson.loads(text)


def _result_links(job_home: str, figures: list[list[str]], stage: int = 1) -> StageLinks:
    """Return the links to one stage's result, and through `then` to those after it."""
    home = job_home if stage == 1 else f"{job_home}/stages/{stage}"
    links: StageLinks = {
        "result": f"{home}/result",
        "csv": f"{home}/result.csv",
        "tables": f"{home}/tables.tex",
        "report": f"{home}/report",
        "summary": f"{home}/summary",
        "plots": {name: f"{home}/plots/{name}.svg" for name in figures[stage - 1]},
    }
    if "forecast" in links["plots"]:
        links["forecast"] = f"{home}/forecast.csv"
    if "equilibria" in links["plots"]:
        links["equilibria"] = f"{home}/equilibria.csv"
    if "bifurcation" in links["plots"]:
        links["bifurcation"] = f"{home}/bifurcation.csv"
    if "curves" in links["plots"]:
        links["curves"] = f"{home}/curves.csv"
    if stage < len(figures):
        links["then"] = _result_links(job_home, figures, stage + 1)
    return links


def _links(job: Record) -> Links:
    home = f"{ROOT_PATH.get()}/v1/jobs/{job.id}"
    links: Links = {"self": home, "events": f"{home}/events", "scenario": f"{home}/scenario"}
    if job.status in LIVE:
        links["cancel"] = f"{home}/cancel"
    if job.status == JobStatus.SUCCEEDED:
        links.update(_result_links(home, figures_by_stage(orjson.loads(job.figures))))  # type: ignore[typeddict-item]
    return links


def envelope(job: Record) -> Job:
    """Return a job's row as clients see it."""
    return {
        "id": job.id,
        "name": job.name,
        "labels": _parsed(job.labels) or {},
        "task": job.task,
        "status": job.status.value,
        "progress": job.progress,
        "attempts": job.attempts,
        "convergence": _parsed(job.convergence),
        "error": _parsed(job.error),
        "created_at": _moment(job.created_at),
        "started_at": None if job.started_at is None else _moment(job.started_at),
        "finished_at": None if job.finished_at is None else _moment(job.finished_at),
        "links": _links(job),
    }
