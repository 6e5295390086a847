"""Where a long run saves its journal, and how often."""

import time
from typing import Protocol

SAVE_EVERY_SECONDS = 3.0
"""A lost worker costs this much work at most, and a run that is shorter never writes."""
_SLOW_SAVE_SECONDS = 0.5
"""After a slower save, the wait grows in proportion, so saving never takes more than a seventh of a run."""

CheckpointKey = tuple[int | str, ...]
"""The number of the run, and the checkpoint's name."""


class CheckpointStore(Protocol):
    """Keeps checkpoints somewhere that outlives the process."""

    def load(self, key: CheckpointKey) -> bytes | None: ...

    def save(self, key: CheckpointKey, data: bytes) -> None: ...


class Pace:
    """Says when the next save is due."""

    def __init__(self) -> None:
        self._due = time.monotonic() + SAVE_EVERY_SECONDS

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def restart(self, spent: float = 0.0) -> None:
        """Start the wait for the next save, after one that took `spent` seconds."""
        self._due = time.monotonic() + SAVE_EVERY_SECONDS * max(spent / _SLOW_SAVE_SECONDS, 1.0)
