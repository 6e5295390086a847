"""How a route has its heavy work done: it takes an `Aside`, and gives that a `partial` of a module's function."""

import asyncio
import errno
import os
import tempfile
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import IO, Annotated, TypeVar

from fastapi import Depends, Request, Response
from starlette.concurrency import run_in_threadpool

from ..context import Calling
from ..problems import HttpProblem
from ..transfer import FileReply, body_chunks
from .pool import Pool

T = TypeVar("T")


def _write(pieces: Callable[[], Iterable[bytes]], file: IO[bytes]) -> None:
    file.writelines(pieces())
    file.flush()


def _read(reader: Callable[[bytes], T], file: IO[bytes]) -> T:
    file.seek(0)
    return reader(file.read())


async def _disconnection(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


class Aside:
    """One request's use of the pool. Bodies pass through nameless temporary files, so slow clients hold no child."""

    def __init__(self, request: Request, owner: str, until_replied: ExitStack) -> None:
        self._request = request
        self._owner = owner
        self._until_replied = until_replied
        self._pool: Pool = request.app.state.pool

    def _take_place(self) -> None:
        self._until_replied.enter_context(self._pool.turns.place(self._owner))

    def _new_file(self) -> IO[bytes]:
        return self._until_replied.enter_context(tempfile.TemporaryFile())

    async def _run(self, call: Callable[[], T], file: IO[bytes] | None = None) -> T:
        gone = asyncio.ensure_future(_disconnection(self._request))
        try:
            return await self._pool.run(self._owner, call, gone, file)
        finally:
            gone.cancel()

    async def call(self, call: Callable[[], T], *, is_small: bool = False) -> T:
        """Return what a call returns, which should be little. Any body must have been read before.

        Work that `is_small` is done at once in a thread, and waits for no child.
        """
        if is_small:
            return await run_in_threadpool(call)
        with self._pool.turns.place(self._owner):
            return await self._run(call)

    async def send(
        self,
        pieces: Callable[[], Iterable[bytes]],
        media_type: str,
        headers: Mapping[str, str] | None = None,
        *,
        is_small: bool = False,
    ) -> Response:
        """Reply with the bytes that a call yields."""
        if is_small:
            return await run_in_threadpool(lambda: Response(b"".join(pieces()), 200, headers, media_type))
        self._take_place()
        file = self._new_file()
        await self._run(partial(_write, pieces, file), file)
        return FileReply(file, media_type, headers, self._pool.settings.stall_seconds)

    async def read(self, reader: Callable[[bytes], T], limit_name: str) -> T:
        """Return what a reader makes of the request's body, which may be as long as the limit of that name."""
        self._take_place()
        file = self._new_file()
        async for chunk in body_chunks(self._request, limit_name):
            await run_in_threadpool(file.write, chunk)
        file.flush()
        return await self._run(partial(_read, reader, file), file)


async def _aside(request: Request, caller: Calling) -> AsyncIterator[Aside]:
    try:
        with ExitStack() as until_replied:
            yield Aside(request, caller.owner, until_replied)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise HttpProblem(507, f"The server cannot write a temporary file: {os.strerror(error.errno)}.") from None


SetAside = Annotated[Aside, Depends(_aside)]
