"""Serving under a proxy's sub-path, such as https://example.org/epidemics/."""

from contextvars import ContextVar

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

ROOT_PATH = ContextVar("root_path", default="")
"""What the links in a reply start with."""


class UnderRootPath:
    """Answers whether or not the proxy strips the sub-path, and puts it before each `Location`."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self.app = app
        self.root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_relocated(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("Location", "").startswith("/"):
                    headers["Location"] = self.root_path + headers["Location"]
            await send(message)

        if scope["type"] == "http":
            # In ASGI, `path` includes `root_path`.
            scope["root_path"] = self.root_path
            if not f"{scope['path']}/".startswith(f"{self.root_path}/"):
                scope["path"] = self.root_path + scope["path"]
        token = ROOT_PATH.set(self.root_path)
        try:
            await self.app(scope, receive, send_relocated)
        finally:
            ROOT_PATH.reset(token)
