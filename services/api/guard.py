"""What stands before every route: the Host and Origin rules, the security headers, and the request metrics."""

import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..shared.settings import Settings, is_loopback
from .metrics import Metrics
from .problems import reply

_STRICT = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_PAGE = f"{_STRICT}; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' blob: data:"
_DOCS = _PAGE.replace("-src 'self';", "-src 'self' 'unsafe-inline';", 2)
"""Swagger UI starts from a script in its page. No user's text reaches that page."""


def _turned_away(settings: Settings, headers: Headers) -> str | None:
    """Without keys, a web page elsewhere must not reach the service: neither directly nor by rebinding its name."""
    if settings.owners:
        return None
    host, origin = headers.get("host", "localhost").lower(), headers.get("origin")
    allowed = {name.strip().lower() for name in settings.allowed_hosts.split(",") if name.strip()}
    try:
        name, foreign = (
            urlsplit(f"//{host}").hostname or "",
            origin is not None and urlsplit(origin.lower()).netloc != host,
        )
    except ValueError:
        return "The Host or Origin header is malformed."
    if not (is_loopback(name) or name in allowed or (settings.allow_anonymous and not allowed)):
        return "This Host is not allowed. Set FRACCORE_API_KEYS, or add the name to FRACCORE_ALLOWED_HOSTS."
    return "Requests from another Origin are refused unless FRACCORE_API_KEYS is set." if foreign else None


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self.app, self.settings, self.metrics = app, settings, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        start, status = time.perf_counter(), 500

        async def guarded(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers.setdefault("Content-Security-Policy", {"/": _PAGE, "/docs": _DOCS}.get(scope["path"], _STRICT))
                headers.update({"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"})
            await send(message)

        reason = _turned_away(self.settings, Headers(scope=scope))
        try:
            await (reply(403, reason) if reason else self.app)(scope, receive, guarded)
        finally:
            route = getattr(scope.get("route"), "path", "other")
            self.metrics.observe(scope["method"], route, status, time.perf_counter() - start)
