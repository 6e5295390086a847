"""The real API and workers inside the test's own process, with no reaper, so that a test sets the order of events."""

import asyncio
from contextlib import contextmanager

import httpx

from services.api.app import create_app
from services.worker.work import Worker


class _Direct(httpx.BaseTransport):
    """Hands each request straight to the app."""

    def __init__(self, app):
        self.asgi = httpx.ASGITransport(app)

    def handle_request(self, request):
        async def answer():
            reply = await self.asgi.handle_async_request(request)
            return httpx.Response(reply.status_code, headers=reply.headers, content=await reply.aread())

        return asyncio.run(answer())


@contextmanager
def api(settings):
    app = create_app(settings.model_copy(update={"api_processes": 0}))
    try:
        yield httpx.Client(transport=_Direct(app), base_url="http://localhost")
    finally:
        app.state.database.engine.dispose()


@contextmanager
def worker(settings):
    started = Worker(settings, stopping=lambda: False)
    try:
        yield started
    finally:
        started.watch.sign_off()
        started.database.engine.dispose()


def drain(settings):
    with worker(settings) as started:
        started.drain()
