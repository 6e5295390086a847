"""Progress and cancellation."""

import numpy as np

from fraccore.core.errors import Cancelled

STOP, DONE, START, END = range(4)


class Monitor:
    """Lets another thread watch a run, or stop it. Kernels share its few numbers, and need no GIL for it."""

    def __init__(self) -> None:
        self.cells = np.array([0.0, 0.0, 0.0, 1.0])

    @property
    def progress(self) -> float:
        """From 0 to 1. It never falls."""
        return min(float(self.cells[DONE]), 1.0)

    def cancel(self) -> None:
        """Make the run raise `Cancelled`, within moments."""
        self.cells[STOP] = 1

    def advance(self, share: float = 0.0) -> None:
        """For the run: report a share of the present stage as done, and stop if cancelled."""
        stop, done, start, end = self.cells.tolist()
        if stop:
            raise Cancelled
        self.cells[DONE] = max(done, start + min(share, 1.0) * (end - start))

    def stage(self, start: float, end: float) -> "_Stage":
        """For the run: inside this `with` block, progress covers only part of the present stage."""
        return _Stage(self, start, end)


class _Stage:
    def __init__(self, monitor: Monitor, start: float, end: float) -> None:
        self.monitor, self.shares = monitor, (start, end)

    def __enter__(self) -> None:
        cells = self.monitor.cells
        self.outer = start, end = cells[START], cells[END]
        cells[START], cells[END] = start + self.shares[0] * (end - start), start + self.shares[1] * (end - start)
        self.monitor.advance()

    def __exit__(self, *_: object) -> None:
        self.monitor.cells[START], self.monitor.cells[END] = self.outer
