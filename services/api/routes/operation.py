"""For orchestrators and monitoring. These need no key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from ...shared.space import require_room
from ...shared.upkeep import live_workers
from ..problems import HttpProblem, documented
from ..schemas import Readiness

router = APIRouter(tags=["operation"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented(503))
def ready(request: Request) -> Readiness:
    """The database, the broker and at least one worker are up, and the disk is not full."""
    require_room(request.app.state.database)
    workers = live_workers(request.app.state.database)
    if not request.app.state.waker.is_reachable():
        raise HttpProblem(503, "The broker is not available.", Retry_After="2")
    if not workers:
        raise HttpProblem(503, "No worker is up.", Retry_After="2")
    return {"database": True, "broker": True, "workers": workers}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Metrics, for Prometheus."""
    return Response(request.app.state.metrics.text(), media_type=CONTENT_TYPE_LATEST)
