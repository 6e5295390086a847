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
from .problems import Problem
from .waker import Waker

_BEARER = HTTPBearer(auto_error=False, description="Needed only where the server has API keys.")


@dataclass(frozen=True)
class Caller:
    """The service, as one owner sees it. Without keys, everyone is the owner ""."""

    settings: Settings
    database: Database
    waker: Waker
    owner: str

    def job(self, job_id: str) -> Record:
        """Another owner's job is as absent as one that never was."""
        query = select(jobs).where(jobs.c.id == job_id, jobs.c.owner == self.owner)
        if (row := self.database.row(query) if ID.fullmatch(job_id) else None) is None:
            raise Problem(404, "There is no job with that ID.")
        return row


async def _caller(request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> Caller:
    state, offered = request.app.state, given.credentials.encode("latin-1") if given else b""
    names = [name for key, name in state.settings.owners.items() if hmac.compare_digest(key.encode(), offered)]
    if state.settings.owners and not names:
        detail = "That API key is not known." if given else "Send an API key, as `Authorization: Bearer KEY`."
        raise Problem(401, detail, WWW_Authenticate="Bearer")
    return Caller(state.settings, state.database, state.waker, names[0] if names else "")


Calling = Annotated[Caller, Depends(_caller)]


def _job(caller: Calling, job_id: Annotated[str, Path(alias="id")]) -> Record:
    return caller.job(job_id)


OwnJob = Annotated[Record, Depends(_job)]
