"""Checkpoints and best results so far, in the database."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from sqlalchemy import select

import fraccore
from fraccore.core.checkpoints import CheckpointKey
from fraccore.core.errors import Cancelled
from fraccore.scenario.results import ResultDocument

from ..shared import transitions
from ..shared.database import UNAVAILABLE, Database
from ..shared.logs import log
from ..shared.packing import pack
from ..shared.tables import checkpoints
from ..shared.transitions import Claim, Superseded


def _columns(key: CheckpointKey) -> tuple[int, str]:
    """Return the `run` and the `name` of a key's row."""
    return int(key[0]), json.dumps(key[1:])


@contextmanager
def _saving(claim: Claim) -> Iterator[None]:
    """Stop the run if its claim is void. A database that is down only costs this one save."""
    try:
        yield
    except Superseded:
        raise Cancelled from None
    except UNAVAILABLE as error:
        log.warning("checkpoint not saved", job=claim.job_id, reason=type(error).__name__)


def save_best(database: Database, claim: Claim, run: int, document: ResultDocument) -> None:
    """Store a run's best result so far."""
    with _saving(claim):
        transitions.save_partial(database, claim, run, pack(document))


class ClaimCheckpoints:
    """The checkpoints of one claim's runs."""

    def __init__(self, database: Database, claim: Claim) -> None:
        self.database = database
        self.claim = claim

    @cached_property
    def _inherited(self) -> set[tuple[int, str]]:
        """What earlier attempts left. One query thus serves all the runs of a part, however many."""
        query = select(checkpoints.c.run, checkpoints.c.name).where(
            checkpoints.c.job == self.claim.job,
            checkpoints.c.run.between(self.claim.start, self.claim.stop - 1),
        )
        return {(row.run, row.name) for row in self.database.rows(query)}

    def load(self, key: CheckpointKey) -> bytes | None:
        """Return what an earlier attempt saved. Another version's state may mean something else, and is ignored."""
        run, name = _columns(key)
        if (run, name) not in self._inherited:
            return None
        query = select(checkpoints.c.data).filter_by(
            job=self.claim.job, run=run, name=name, version=fraccore.__version__
        )
        row = self.database.row(query)
        if row is None:
            return None
        return bytes(row.data)

    def save(self, key: CheckpointKey, data: bytes) -> None:
        run, name = _columns(key)
        with _saving(self.claim):
            transitions.save_checkpoint(self.database, self.claim, run, name, data)
