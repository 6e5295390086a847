"""The query parameters of lists: which jobs they select, and what becomes of those that mean nothing."""

from typing import Annotated, Literal

from fastapi import Query, Request
from pydantic import StringConstraints
from sqlalchemy import ColumnElement

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused, pointer
from fraccore.scenario.document import MAX_LABELS
from fraccore.tasks.registry import TASKS

from ..shared.labels import has_label
from ..shared.statuses import JobStatus
from ..shared.tables import jobs
from .schemas import Status

_SINGLE = ("task", "name", "search")
_NO_NUL = r"^[^\x00]*$"
"""PostgreSQL cannot compare text that holds a NUL."""

Limit = Annotated[int, Query(ge=1, le=1000)]
_Label = Annotated[str, StringConstraints(pattern=_NO_NUL)]


def _label_condition(label: str) -> ColumnElement[bool]:
    if ":" not in label:
        raise Refused(Fault("/label", FaultCode.BAD_PARAMETER, f"Write a label as key:value, not as {label!r:.60}."))
    return has_label(label)


async def job_conditions(
    status: Status | None = None,
    task: Literal[*TASKS] | None = None,  # type: ignore[valid-type]
    name: Annotated[str | None, Query(pattern=_NO_NUL, description="The whole name, exactly.")] = None,
    search: Annotated[str | None, Query(pattern=_NO_NUL, description="Part of the name. A to Z match a to z.")] = None,
    label: Annotated[
        list[_Label] | None, Query(max_length=MAX_LABELS, description="`key:value`. A job must have all of them.")
    ] = None,
) -> list[ColumnElement[bool]]:
    """Return the conditions that a job must meet to be listed."""
    conditions = [_label_condition(one) for one in label or ()]
    if status is not None:
        conditions.append(jobs.c.status == JobStatus(status))
    if task is not None:
        conditions.append(jobs.c.task.in_([TASKS[task].name, *TASKS[task].aliases]))
    if name is not None:
        conditions.append(jobs.c.name == name)
    if search:
        conditions.append(jobs.c.name.icontains(search, autoescape=True))
    return conditions


def unknown_parameters(request: Request, *known: str) -> dict[str, list[str]]:
    """Return the key `ignored` of the reply, if there are unknown parameters.

    They cannot be refused, since clients and proxies add their own, such as `_` to get past a cache.
    """
    ignored = []
    for parameter in request.query_params:
        if parameter in known:
            if parameter in _SINGLE and len(request.query_params.getlist(parameter)) > 1:
                raise Refused(Fault(pointer(parameter), FaultCode.BAD_PARAMETER, f"Give `{parameter}` only once."))
        else:
            ignored.append(parameter)
    return {"ignored": ignored} if ignored else {}
