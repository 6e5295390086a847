"""Progress, cancellation and the way to checkpoints."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fraccore.core.checkpoints import Checkpoint, CheckpointKey, CheckpointStore
from fraccore.core.errors import Cancelled

# The cells that kernels share: the flag to stop, the progress, and the range of progress that the present stage covers.
STOP, DONE, START, END = range(4)


class Monitor:
    """Lets another thread watch a run, or stop it. Kernels share its few numbers, and need no GIL for it."""

    def __init__(self, checkpoints: CheckpointStore | None = None) -> None:
        self.cells = np.array([0.0, 0.0, 0.0, 1.0])
        self._checkpoints = checkpoints
        self._scope: CheckpointKey = ()
        self._keys_in_use: set[CheckpointKey] = set()

    @property
    def progress(self) -> float:
        """The share that is done, from 0 to 1. It never falls."""
        return min(float(self.cells[DONE]), 1.0)

    def cancel(self) -> None:
        """Make the run raise `Cancelled`, within moments."""
        self.cells[STOP] = 1

    # The methods below are for the run itself.

    def advance(self, share: float = 0.0) -> None:
        """Report a share of the present stage as done, and stop if cancelled."""
        stop, done, start, end = self.cells.tolist()
        if stop:
            raise Cancelled
        self.cells[DONE] = max(done, start + min(share, 1.0) * (end - start))

    def stage(self, start: float, end: float) -> "_ProgressRange":
        """Return a `with` block in which progress covers only this part of the present stage."""
        return _ProgressRange(self, start, end)

    @contextmanager
    def scope(self, label: int | str) -> Iterator[None]:
        """Keep the checkpoints of a `with` block apart. The label must mean the same work when the run is repeated."""
        outer = self._scope
        self._scope = (*outer, label)
        try:
            yield
        finally:
            self._scope = outer
            if not outer:
                self._keys_in_use.clear()

    def checkpoint(self, name: str) -> Checkpoint:
        """Return the checkpoint of this name in the present scope. Outside any run, it keeps nothing."""
        key = (*self._scope, name)
        if not self._scope:
            return Checkpoint(None, key)
        if key in self._keys_in_use:
            # One loop would resume from the other's state, and give a wrong result.
            raise RuntimeError(f"Two loops share the checkpoint {key}. Put each in a `Monitor.scope` of its own.")
        self._keys_in_use.add(key)
        return Checkpoint(self._checkpoints, key)


class _ProgressRange:
    """A class, not a generator, because optimisers enter one for every solve."""

    def __init__(self, monitor: Monitor, start: float, end: float) -> None:
        self.monitor = monitor
        self.start = start
        self.end = end

    def __enter__(self) -> None:
        cells = self.monitor.cells
        self.outer_start = cells[START]
        self.outer_end = cells[END]
        width = self.outer_end - self.outer_start
        cells[START] = self.outer_start + self.start * width
        cells[END] = self.outer_start + self.end * width
        self.monitor.advance()

    def __exit__(self, *_: object) -> None:
        self.monitor.cells[START] = self.outer_start
        self.monitor.cells[END] = self.outer_end
