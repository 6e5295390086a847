"""Who is served next, when more work waits than there are processes."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from itertools import count

from ..problems import HttpProblem

MAX_PLACES_PER_OWNER = 100
"""Far more than the figures of one page, and few enough to bound the temporary files."""


class Turns:
    """Lets `size` pieces of work run at once, of which `share` for one owner. Only the event loop may use it."""

    def __init__(self, size: int, share: int) -> None:
        self.size = size
        self.share = share
        self._places: Counter[str] = Counter()
        self._running: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Event]] = {}
        self._last_served: dict[str, int] = {}
        self._clock = count(1)

    @contextmanager
    def place(self, owner: str) -> Iterator[None]:
        """Count a request from the start of its upload to the end of its reply, or refuse it."""
        if self._places[owner] >= MAX_PLACES_PER_OWNER:
            detail = f"{MAX_PLACES_PER_OWNER} of your figures, tables and uploads are under way. Wait for some to end."
            raise HttpProblem(429, detail, Retry_After="5")
        self._places[owner] += 1
        try:
            yield
        finally:
            self._places[owner] -= 1

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        """Wait for one of the owner's turns, and keep it for the length of the block."""
        called = asyncio.Event()
        self._waiting.setdefault(owner, deque()).append(called)
        self._call_next()
        try:
            await called.wait()
            yield
        finally:
            if called.is_set():
                self._running[owner] -= 1
                self._call_next()
            else:
                self._waiting[owner].remove(called)

    def _call_next(self) -> None:
        """Give a free turn to the owner who has fewest, and among those to the one least recently served."""
        owners = [owner for owner, queue in self._waiting.items() if queue and self._running[owner] < self.share]
        if not owners or self._running.total() >= self.size:
            return
        owner = min(owners, key=lambda name: (self._running[name], self._last_served.get(name, 0)))
        self._running[owner] += 1
        self._last_served[owner] = next(self._clock)
        self._waiting[owner].popleft().set()
