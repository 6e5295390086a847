"""What stands before every route: the Host and Origin rules, the security headers, and the request metrics."""

import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..shared.settings import Settings, is_loopback
from .metrics import Metrics
from .problems import reply

_STRICT = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_OWN_CONTENT = "connect-src 'self'; img-src 'self' blob: data:"
_POLICIES = {
    "/": f"{_STRICT}; script-src 'self'; style-src 'self'; {_OWN_CONTENT}",
    # Swagger UI starts from a script in its page. No user's text reaches that page.
    "/docs": f"{_STRICT}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'; {_OWN_CONTENT}",
}


def _is_allowed_host(settings: Settings, name: str) -> bool:
    if is_loopback(name):
        return True
    allowed = {entry.strip().lower() for entry in settings.allowed_hosts.split(",") if entry.strip()}
    if allowed:
        return name in allowed
    return settings.allow_anonymous


def _reason_to_refuse(settings: Settings, headers: Headers) -> str | None:
    """Return why a request is refused, if it is.

    Without keys, a web page elsewhere must not reach the service: neither directly nor by rebinding its name.
    """
    if settings.owners:
        return None
    host = headers.get("host", "localhost").lower()
    origin = headers.get("origin")
    try:
        name = urlsplit(f"//{host}").hostname or ""
        is_foreign = origin is not None and urlsplit(origin.lower()).netloc != host
    except ValueError:
        return "The Host or Origin header is malformed."
    if not _is_allowed_host(settings, name):
        return "This Host is not allowed. Set FRACCORE_API_KEYS, or add the name to FRACCORE_ALLOWED_HOSTS."
    if is_foreign:
        return "Requests from another Origin are refused unless FRACCORE_API_KEYS is set."
    return None


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self.app = app
        self.settings = settings
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        start = time.perf_counter()
        status = 500
        policy = _POLICIES.get(scope["path"].removeprefix(scope.get("root_path", "")), _STRICT)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers.setdefault("Content-Security-Policy", policy)
                headers.update({"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"})
            await send(message)

        reason = _reason_to_refuse(self.settings, Headers(scope=scope))
        responder = self.app if reason is None else reply(403, reason)
        try:
            await responder(scope, receive, send_with_headers)
        finally:
            route = getattr(scope.get("route"), "path", "other")
            self.metrics.observe(scope["method"], route, status, time.perf_counter() - start)
