"""The shape of every study. One process and a fleet of workers call the same methods."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import fraccore
from fraccore.core.codes import WarningCode
from fraccore.core.errors import Failed, Refused
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, notice
from fraccore.model.problem import Problem
from fraccore.scenario.calendar import dates_of
from fraccore.scenario.results import Convergence, Error, Provenance, ResultDocument


class Piece(NamedTuple):
    """What one run leaves: a small record for `combine`, and perhaps its whole result."""

    record: dict[str, Any]
    document: ResultDocument | None = None


class Study(ABC):
    """`size` runs that do not depend on each other."""

    size = 1
    lists_points = False
    """Whether the records are the result's `points`. The caller adds them, so that it can stream them."""
    model: str | None = None
    """The built-in model that the scenario named."""

    @property
    def runs(self) -> int:
        """How many runs there are in all, with those of any study inside this one."""
        return self.size

    @abstractmethod
    def scenario(self) -> dict[str, Any]:
        """The scenario, whole and ready to submit."""

    @abstractmethod
    def run(self, index: int, monitor: Monitor) -> Piece: ...

    @abstractmethod
    def combine(self, pieces: Iterable[Piece]) -> ResultDocument:
        """The result, from all the pieces in order."""

    def pieces(self, monitor: Monitor) -> Iterator[Piece]:
        for index in range(self.size):
            with monitor.stage(index / self.size, (index + 1) / self.size):
                piece = self.run(index, monitor)
            yield piece

    def provenance(self, seconds: float) -> Provenance:
        return {"version": fraccore.__version__, "seconds": seconds, "model": self.model, "scenario": self.scenario()}

    def complete(self, monitor: Monitor) -> ResultDocument:
        """The whole study, here and now."""
        start = time.perf_counter()
        document = self.combine(self.pieces(monitor))
        document["provenance"] = self.provenance(time.perf_counter() - start)
        return document


class OfProblem(Study, ABC):
    """A study of one checked scenario."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def scenario(self) -> dict[str, Any]:
        return self.problem.scenario.to_dict()

    def dated(self, document: ResultDocument) -> ResultDocument:
        scenario = self.problem.scenario
        start = scenario.start_date
        if start and "time" in document and (dates := dates_of(start, scenario.time_unit, document["time"])):
            document["dates"] = dates
        return document


def error_of(problem: Failed | Refused) -> Error:
    if isinstance(problem, Failed):
        return {"code": problem.code, "detail": problem.detail}
    return {"code": problem.faults[0].code, "detail": str(problem)}


class Tally:
    """The convergence of many runs: that of the worst."""

    def __init__(self, method: str) -> None:
        self.failed = self.unconverged = 0
        self.first_error = ""
        self.worst: Convergence = {
            "converged": False,
            "error_estimate": None,
            "tolerance": 0.0,
            "method": method,
            "steps": 0,
        }

    def add(self, record: dict[str, Any]) -> None:
        worst, found = self.worst, record.get("convergence")
        if found is None:
            self.failed += 1
            self.first_error = self.first_error or record["error"]["detail"]
        else:
            self.unconverged += not found["converged"]
            worst["steps"] = max(worst["steps"], found["steps"])
            worst["tolerance"] = max(worst["tolerance"], found["tolerance"])
            if found["error_estimate"] is not None:
                worst["error_estimate"] = max(worst["error_estimate"] or 0.0, found["error_estimate"])

    def remarks(self, what: str, count: int, failed: WarningCode, unconverged: WarningCode) -> Iterator[Notice]:
        """Yield the warnings about the runs that failed or did not converge, under these two codes."""
        if self.failed:
            yield notice(failed, f"{self.failed:,} of {count:,} {what} failed. The first: {self.first_error}")
        if self.unconverged:
            yield notice(unconverged, f"{self.unconverged:,} of {count:,} {what} did not converge.")
