"""What a route is given: the service, the caller's name, and the caller's job."""

import hmac
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Path, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import select

from ..shared.database import Database, Record
from ..shared.datasets import ID
from ..shared.settings import Settings
from ..shared.tables import jobs
from .notifier import Notifier
from .problems import HttpProblem
from .waker import Waker

NO_SUCH_JOB = "There is no job with that ID."
_BEARER = HTTPBearer(auto_error=False, description="Needed only where the server has API keys.")


@dataclass(frozen=True)
class Caller:
    """The service, as one owner sees it. Without keys, everyone is the owner ""."""

    settings: Settings
    database: Database
    waker: Waker
    notifier: Notifier
    owner: str

    def job(self, job_id: str) -> Record:
        """Return one of the caller's jobs. Another owner's job is as absent as one that never was."""
        row = None
        if ID.fullmatch(job_id):
            row = self.database.row(select(jobs).where(jobs.c.id == job_id, jobs.c.owner == self.owner))
        if row is None:
            raise HttpProblem(404, NO_SUCH_JOB)
        return row


def _owner(settings: Settings, credentials: HTTPAuthorizationCredentials | None) -> str:
    """Return the name that the caller's key belongs to."""
    if not settings.owners:
        return ""
    if credentials is None:
        raise HttpProblem(401, "Send an API key, as `Authorization: Bearer KEY`.", WWW_Authenticate="Bearer")
    offered = credentials.credentials.encode("latin-1")
    # Every key is compared, so that the time taken tells nothing.
    names = [name for key, name in settings.owners.items() if hmac.compare_digest(key.encode(), offered)]
    if not names:
        raise HttpProblem(401, "That API key is not known.", WWW_Authenticate="Bearer")
    return names[0]


async def _caller(request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> Caller:
    state = request.app.state
    return Caller(state.settings, state.database, state.waker, state.notifier, _owner(state.settings, given))


Calling = Annotated[Caller, Depends(_caller)]


def _job(caller: Calling, job_id: Annotated[str, Path(alias="id")]) -> Record:
    return caller.job(job_id)


OwnJob = Annotated[Record, Depends(_job)]
