"""What a search may spend, and its progress."""

import math

from fraccore.core.codes import WarningCode
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, notice
from fraccore.scenario.document import Solver

_LEAST_SECONDS = 1e-3
"""The time limit of a run that starts when no time is left."""
MAX_FAILURES = 8
"""A run that chatters or stalls takes seconds to give up, so a search can afford only a few."""


class SpentError(Exception):
    """The search must stop, for the reason in `warning`."""

    def __init__(self, warning: Notice) -> None:
        super().__init__(warning)
        self.warning = warning


class Budget:
    """The seconds and the iterations that are left. An iteration is one run of a descent."""

    def __init__(self, solver: Solver, default_iterations: int, monitor: Monitor) -> None:
        self.monitor = monitor
        self.time_limit = solver.time_limit
        self.deadline = self._now() + solver.time_limit if solver.time_limit else math.inf
        self.max_iterations = solver.max_iterations or default_iterations
        self.iterations = 0
        self.failures = 0
        """How many runs failed without showing that there is no solution."""

    def _now(self) -> float:
        return self.monitor.journal.clock()

    @property
    def is_overdue(self) -> bool:
        return self.time_limit is not None and self._now() >= self.deadline

    def seconds_left(self) -> float | None:
        """Return the `time_limit` of the next run."""
        if self.time_limit is None:
            return None
        return max(self.deadline - self._now(), _LEAST_SECONDS)

    def check_time(self) -> None:
        if self.is_overdue:
            message = f"The search for the decisions stopped at the time limit of {self.time_limit:g} s."
            raise SpentError(notice(WarningCode.TIME_LIMIT, message))

    def take_iteration(self) -> None:
        """Count one iteration, or raise `SpentError` if the search must stop."""
        self.check_time()
        if self.iterations >= self.max_iterations:
            message = f"The decisions had not settled when all {self.max_iterations:,} `max_iterations` were used."
            raise SpentError(notice(WarningCode.NOT_SETTLED, message))
        if self.failures >= MAX_FAILURES:
            message = f"The search for the decisions gave up after {self.failures} failures."
            raise SpentError(notice(WarningCode.NOT_SETTLED, message))
        self.iterations += 1
