"""What a worker process does when it is woken: claim, run and store, until nothing is queued."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeVar

from fraccore.core.codes import FailureCode
from fraccore.core.errors import Cancelled, Failed, Refused
from fraccore.scenario.results import Error, ResultDocument
from fraccore.scenario.writing import to_json
from fraccore.studies.study import Study, error_of
from fraccore.tasks.planning import plan
from fraccore.tasks.showing import figure_names

from ..shared import transitions
from ..shared.database import UNAVAILABLE, Database
from ..shared.datasets import OwnTables
from ..shared.logs import log
from ..shared.packing import Packed, pack
from ..shared.results import Gone, Stored
from ..shared.settings import Settings
from ..shared.transitions import Superseded
from .watch import Shift, Watch

Value = TypeVar("Value")
SLICE_SECONDS = 0.7
"""After this long, a sweep's worker stores what it has and lets other jobs in."""
_PATIENCE = 120


class Worker:
    def __init__(self, settings: Settings, stopping: Callable[[], bool]) -> None:
        self.settings, self.stopping, self.database = settings, stopping, Database(settings)
        self.watch = Watch(settings, self.database, stopping)
        self.study = lru_cache(maxsize=8)(self._study)

    def drain(self) -> None:
        """If the database is down, the reaper wakes a worker again once it is back."""
        with suppress(*UNAVAILABLE):
            while not self.stopping() and (claim := transitions.claim(self.database, self.settings.lease_seconds)):
                with self.watch.over(claim) as shift, suppress(Superseded, Cancelled, Gone):
                    if claim.start == 0:
                        log.info("job started", job=claim.job_id, attempt=claim.attempt)
                    if error := self.watch.breach(shift) or self._attempt(shift):
                        self._patiently(transitions.fail, claim, error)
                        log.info("job failed", job=claim.job_id, code=error["code"])

    def _patiently(self, transition: Callable[..., Value], *arguments: Any, **options: Any) -> Value:
        """Finished work is worth waiting for the database. A retry is fenced, so it cannot store twice."""
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                return transition(self.database, *arguments, **options)
            except UNAVAILABLE:
                if time.monotonic() > deadline or self.stopping():
                    raise
                time.sleep(0.3)

    def _study(self, job: int, owner: str) -> Study:
        return plan(Stored(self.database, job, 0).scenario(), self.settings.limits, OwnTables(self.database, owner))

    def _attempt(self, shift: Shift) -> Error | None:
        claim = shift.claim
        try:
            study = self.study(claim.job, claim.owner)
            if claim.size == 1 and not study.lists_points:
                self._finish(shift, study, study.complete(shift.monitor))
            elif claim.start < claim.size:
                self._run_slice(shift, study)
            else:
                self._combine(shift, study)
        except (Failed, Refused) as problem:
            return error_of(problem)
        except MemoryError:
            return {"code": FailureCode.MEMORY_LIMIT.value, "detail": "The job needs more memory than the worker has."}
        except (Superseded, Cancelled, Gone, *UNAVAILABLE):
            raise
        except Exception:
            log.exception("job crashed", job=claim.job_id)
            return {
                "code": FailureCode.INTERNAL_ERROR.value,
                "detail": "This is a fault in fraccore. The worker's log has the details.",
            }
        return None

    def _run_slice(self, shift: Shift, study: Study) -> None:
        claim, deadline, count = shift.claim, time.monotonic() + SLICE_SECONDS, shift.claim.stop - shift.claim.start
        runs: list[tuple[str, Packed | None]] = []
        while len(runs) < count and (not runs or time.monotonic() < deadline):
            with shift.monitor.stage(len(runs) / count, (len(runs) + 1) / count):
                record, document = study.run(claim.start + len(runs), shift.monitor)
            runs.append((to_json(record).decode(), pack(document) if document else None))
        self._patiently(transitions.store_runs, claim, runs, shift.worked())

    def _combine(self, shift: Shift, study: Study) -> None:
        claim = shift.claim
        stored = Stored(self.database, claim.job, claim.size)
        document = study.combine(stored.pieces(whole=not study.lists_points))
        seconds = self._patiently(transitions.renew, claim, self.settings.lease_seconds, shift.worked(), 0)
        document["provenance"] = study.provenance(seconds)
        self._finish(shift, study, document)

    def _finish(self, shift: Shift, study: Study, document: ResultDocument) -> None:
        claim, listed = shift.claim, study.lists_points
        figures = figure_names(
            {**document, "points": Stored(self.database, claim.job, claim.size).points} if listed else document
        )
        packed = pack({"points": [], **document} if listed else document)
        convergence = {key: value for key, value in document["convergence"].items() if key != "history"}
        self._patiently(transitions.succeed, claim, packed, convergence, figures, keep_runs=listed)
        log.info("job succeeded", job=claim.job_id, converged=convergence["converged"])
