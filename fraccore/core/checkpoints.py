"""Checkpoints: the state that a long run saves, and gets back if it has to run again."""

import io
import json
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

SAVE_EVERY_SECONDS = 3.0
"""A lost worker costs this much work at most, and a run that is shorter never writes."""
_SLOW_SAVE_SECONDS = 0.5
"""After a slower save, the wait grows in proportion, so saving never takes more than a seventh of a run."""
_ARRAY_MARK = "\0array"

CheckpointKey = tuple[int | str, ...]
"""The number of the run, then the scopes inside it, then the checkpoint's name."""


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


class Checkpoint:
    """One loop's place to save its state. `Monitor.checkpoint` makes it.

    A state is made of dicts with text keys, lists, text, numbers, booleans, None and NumPy arrays. It comes back
    exactly, with NaN, infinities, shapes and dtypes, except that a tuple comes back as a list.
    """

    def __init__(self, store: CheckpointStore | None, key: CheckpointKey) -> None:
        self._store = store
        self._key = key
        self._pace = Pace()

    def load(self) -> Any:
        """Return the last state that an earlier attempt at this run saved, or None."""
        if self._store is None:
            return None
        data = self._store.load(self._key)
        if data is None:
            return None
        return _decode(data)

    def offer(self, build_state: Callable[[], Any]) -> None:
        """Save what `build_state` returns, if a save is due. Otherwise it is not called, so offer at every step."""
        if self._store is None or not self._pace.is_due:
            return
        self._store.save(self._key, _encode(build_state()))
        self._pace.restart()


def _encode(state: Any) -> bytes:
    """Return one line of JSON, followed by its arrays in NumPy's own format."""
    arrays = io.BytesIO()

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"A checkpoint cannot hold a {type(value).__name__}.")
        offset = arrays.tell()
        np.save(arrays, value, allow_pickle=False)
        return {_ARRAY_MARK: offset}

    line = json.dumps(state, default=set_aside)
    return line.encode() + b"\n" + arrays.getvalue()


def _decode(data: bytes) -> Any:
    line, _, rest = data.partition(b"\n")
    arrays = io.BytesIO(rest)

    def restore(mapping: dict[str, Any]) -> Any:
        if _ARRAY_MARK not in mapping:
            return mapping
        arrays.seek(mapping[_ARRAY_MARK])
        return np.load(arrays, allow_pickle=False)

    return json.loads(line, object_hook=restore)
