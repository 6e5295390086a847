"""The journal of a run: its finished steps, which a later attempt replays instead of doing them again.

Steps nest. A step that ends takes the place of all those inside it, so the journal holds only the steps that are open
and what each of them has finished. The code between steps runs again, and must be quick and deterministic.
"""

import time
import warnings
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from fraccore.core.errors import Failed, Refused
from fraccore.core.freezing import freeze, thaw

Value = TypeVar("Value")
_MARK = "mark"
_CLOCK = "clock"


class Raised(NamedTuple):
    """What a step left in place of a value."""

    error: Failed | Refused


@dataclass
class _Entry:
    """What a step left. It is frozen only if it is still in the journal at a save."""

    name: Hashable
    value: Any = None
    shared: tuple[object, ...] = ()
    data: bytes | None = None

    def frozen(self) -> bytes:
        if self.data is None:
            self.data = freeze(self.value, self.shared)
            self.value = None
        return self.data


@dataclass
class _Frame:
    """A step that is open."""

    name: Hashable
    shared: tuple[object, ...] = ()
    finished: list[_Entry] = field(default_factory=list)
    ahead: deque[_Entry] = field(default_factory=deque)
    """What an earlier attempt finished, and this one has yet to replay."""
    inner: "_Frame | None" = None
    """The step that the earlier attempt was in after those."""


class Journal:
    """The journal of a run that nothing would resume. It keeps nothing."""

    is_kept = False

    def step(self, name: Hashable, work: Callable[[], Value], *shared: object) -> Value:
        """Return what `work` returns, or what it returned in an earlier attempt. `Failed` and `Refused` replay too.

        `name` is text, numbers, bytes or a tuple of them. If an earlier attempt had another name here, the rest of its
        journal is dropped. The value is data, as `freezing` defines it, and nobody may change it afterwards. It may
        refer to the `shared` objects of this step and of those around it, which each attempt builds for itself. A
        replayed step has no other effect.
        """
        return work()

    def mark(self, build_state: Callable[[], object]) -> None:
        """Note the state of the present step's loop, in place of all that the step has finished. It is built now."""

    def resume(self, start: Callable[[], Value]) -> Value:
        """Return the state that an earlier attempt last marked, or else `start()`. A step asks this first of all."""
        return start()

    def clock(self) -> float:
        """Return seconds on a clock that goes on from the last save of an earlier attempt. Readings are replayed."""
        return time.monotonic()


class KeptJournal(Journal):
    """A journal that goes on from `saved`. It calls `on_change` whenever it has more to save."""

    is_kept = True

    def __init__(self, saved: bytes | None, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._open = [_Frame(None)]
        self._started = time.monotonic()
        if saved is not None:
            self._read(saved)

    def _read(self, saved: bytes) -> None:
        try:
            seconds, levels = thaw(saved)
        except Exception as error:
            _warn_of(error)
            return
        frame = None
        for name, entries in reversed(levels):
            frame = _Frame(name, ahead=deque(_Entry(key, data=data) for key, data in entries), inner=frame)
        self._open = [frame or _Frame(None)]
        self._started -= seconds

    def frozen(self) -> bytes | None:
        """Return the journal as bytes. None while it is being replayed, since what is stored is then further on."""
        if self._open[-1].ahead or self._open[-1].inner:
            return None
        try:
            levels = [(frame.name, [(item.name, item.frozen()) for item in frame.finished]) for frame in self._open]
        except Exception as error:
            _warn_of(error)
            return None
        return freeze((time.monotonic() - self._started, levels))

    def _replayed(self, name: Hashable, shared: tuple[object, ...]) -> _Entry | None:
        """Return the next entry with its value, if an earlier attempt finished it."""
        frame = self._open[-1]
        if not frame.ahead:
            return None
        entry = frame.ahead.popleft()
        if entry.name == name:
            try:
                value = thaw(entry.frozen(), shared)
            except Exception as error:
                _warn_of(error)
            else:
                frame.finished.append(entry)
                return _Entry(name, value)
        frame.ahead.clear()
        frame.inner = None
        return None

    def _perform(self, name: Hashable, work: Callable[[], object], shared: tuple[object, ...]) -> object:
        """Do a step, from where an earlier attempt left it, and return its value or what it raised."""
        outer = self._open[-1]
        frame = outer.inner if outer.inner and outer.inner.name == name else _Frame(name)
        frame.shared = shared
        outer.inner = None
        self._open.append(frame)
        try:
            value = work()
        except (Failed, Refused) as error:
            value = Raised(error)
        finally:
            self._open.pop()
        outer.finished.append(_Entry(name, value, shared))
        self._on_change()
        return value

    def step(self, name: Hashable, work: Callable[[], Value], *shared: object) -> Value:
        shared = (*self._open[-1].shared, *shared)
        entry = self._replayed(name, shared)
        value: Any = entry.value if entry else self._perform(name, work, shared)
        if isinstance(value, Raised):
            raise value.error
        return value

    def mark(self, build_state: Callable[[], object]) -> None:
        frame = self._open[-1]
        frame.finished = [_Entry(_MARK, build_state(), frame.shared)]
        self._on_change()

    def resume(self, start: Callable[[], Value]) -> Value:
        frame = self._open[-1]
        is_marked = frame.ahead and frame.ahead[0].name == _MARK
        entry = self._replayed(_MARK, frame.shared) if is_marked else None
        return entry.value if entry else start()

    def clock(self) -> float:
        return self.step(_CLOCK, lambda: time.monotonic() - self._started)


def _warn_of(error: Exception) -> None:
    """Report a journal that cannot be written or read. That may cost time, but must not cost the run."""
    warnings.warn(f"Part of a checkpoint was dropped: {error!r}", RuntimeWarning, stacklevel=2)
