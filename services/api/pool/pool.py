"""Runs calls in child processes, within limits of time and memory, for as long as someone waits for them."""

import asyncio
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused

from ...shared.database import Database
from ...shared.logs import log
from ...shared.settings import Settings
from ..problems import HttpProblem
from .child import Child
from .messages import encode
from .turns import Turns

T = TypeVar("T")
_LOOK_SECONDS = 0.05
_START_SECONDS = 120
"""How long a child may take to accept a call. A new one first imports the package."""
_MAX_FAILED_STARTS = 3
_GRACE_SECONDS = 1.0
"""Abandoned work may run this long in all, since replacing its process costs about as much."""
_MAX_IDLE_MEGABYTES = 600
"""Python seldom gives memory back, so a child that has grown past this is replaced."""


async def _cancel(task: asyncio.Future[Any]) -> None:
    """Cancel a task and wait for its end, so that the loop no longer watches its socket."""
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


def _over_limit(name: str, limit: float) -> Refused:
    return Refused(Fault("", FaultCode.LIMIT, f"This request needs more than the limit {name} = {limit:g}."))


class Pool:
    """Starts its children as they are needed. Only the event loop may use it."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings = settings
        self.database = database
        size = settings.api_processes
        has_rivals = len(set(settings.owners.values())) > 1
        # One owner never holds every process while there are others who may need one.
        share = size - 1 if has_rivals else size
        self.turns = Turns(max(size, 1), max(share, 1))
        self.idle: list[Child] = []

    def close(self) -> None:
        while self.idle:
            self.idle.pop().kill()

    async def run(
        self, owner: str, call: Callable[[], T], gone: asyncio.Future[Any], file: IO[bytes] | None = None
    ) -> T:
        """Return what a call returns in a child, or raise what it raises. Once `gone` is done, the call is dropped.

        The call must pickle, as a `partial` of a module's function does. It may hold the database, and `file`.
        """
        has_started = False

        async def in_turn() -> T:
            nonlocal has_started
            async with self.turns.turn(owner):
                if gone.done():
                    raise ClientDisconnect
                has_started = True
                if not self.settings.api_processes:
                    return await run_in_threadpool(call)
                value: T = await self._in_child(encode(call), file, gone)
                return value

        work = asyncio.ensure_future(in_turn())
        try:
            await asyncio.wait([work, gone], return_when=asyncio.FIRST_COMPLETED)
            if not has_started:
                raise ClientDisconnect
            return await work
        finally:
            await _cancel(work)

    async def _in_child(self, call: bytes, file: IO[bytes] | None, gone: asyncio.Future[Any]) -> Any:
        child = await self._taker_of(call, file)
        try:
            value, error = await self._watch(child, gone)
        except BaseException:
            child.kill()
            raise
        if child.megabytes() > min(_MAX_IDLE_MEGABYTES, self.settings.max_request_memory_mb):
            child.kill()
        else:
            self.idle.append(child)
        if error is not None:
            raise error
        return value

    async def _taker_of(self, call: bytes, file: IO[bytes] | None) -> Child:
        """Return a child that has taken the call. One that dies before taking it is no fault of the call's."""
        starts = 0
        while self.idle or starts < _MAX_FAILED_STARTS:
            if self.idle:
                child = self.idle.pop()
            else:
                child = Child(self.settings, self.database)
                starts += 1
            try:
                async with asyncio.timeout(_START_SECONDS):
                    await child.hand_over(call, file)
            except (ConnectionError, TimeoutError):
                child.kill()
            except BaseException:
                child.kill()
                raise
            else:
                return child
        log.error("no child process would start")
        raise HttpProblem(503, "The server could not start a process for this request.", Retry_After="5")

    async def _watch(self, child: Child, gone: asyncio.Future[Any]) -> tuple[Any, Exception | None]:
        """Return a child's answer, or raise the reason to stop it."""
        settings = self.settings
        start = time.monotonic()
        answer = asyncio.ensure_future(child.answer())
        try:
            while True:
                await asyncio.wait([answer], timeout=_LOOK_SECONDS)
                if answer.done():
                    return answer.result()
                seconds = time.monotonic() - start
                if gone.done() and seconds > _GRACE_SECONDS:
                    raise ClientDisconnect
                if seconds > settings.max_request_seconds:
                    raise _over_limit("max_request_seconds", settings.max_request_seconds)
                if child.megabytes() > settings.max_request_memory_mb:
                    raise _over_limit("max_request_memory_mb", settings.max_request_memory_mb)
        except ConnectionError:
            log.error("child process died", pid=child.process.pid, status=child.process.poll())
            raise HttpProblem(
                500, "The process that worked on this request died, perhaps for lack of memory."
            ) from None
        finally:
            await _cancel(answer)
