"""Who gets webhooks, and how they are signed. No error shows a URL or the secret, since a URL may hold a token."""

import base64
import hmac

import httpx

from ...shared.settings import Settings, SetupError

_SECRET_PREFIX = "whsec_"
_SCHEMES = ("http", "https")
_HIGHEST_PORT = 65_535


def _url(text: str, place: int) -> httpx.URL:
    refusal = SetupError(f"FRACCORE_WEBHOOKS: entry {place} needs a URL with http:// or https:// and a host.")
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        raise refusal from None
    if url.scheme not in _SCHEMES or not url.host or not 0 <= (url.port or 0) <= _HIGHEST_PORT:
        raise refusal
    return url


def receivers(settings: Settings) -> dict[str, httpx.URL]:
    """Return each owner's URL, from `owner=url,owner=url`, or from the one URL of a server without keys."""
    text = settings.webhooks.get_secret_value().strip()
    if not text:
        return {}
    if not settings.owners:
        if "=" in text.partition("://")[0] or text.count(",http"):
            raise SetupError("FRACCORE_WEBHOOKS: without FRACCORE_API_KEYS there are no owners, so write one URL.")
        return {"": _url(text, 1)}
    urls = {}
    for place, entry in enumerate(filter(str.strip, text.split(",")), 1):
        owner, _, url = map(str.strip, entry.partition("="))
        if owner not in settings.owners.values():
            detail = "Write owner=url,owner=url, and a comma inside a URL as %2C."
            raise SetupError(f"FRACCORE_WEBHOOKS: entry {place} starts with no name in FRACCORE_API_KEYS. {detail}")
        if owner in urls:
            raise SetupError(f"FRACCORE_WEBHOOKS: '{owner}' stands twice.")
        urls[owner] = _url(url, place)
    return urls


def signing_key(settings: Settings) -> bytes:
    """Return the bytes that the secret spells in base64."""
    text = settings.webhook_secret.get_secret_value().strip().removeprefix(_SECRET_PREFIX)
    try:
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        key = b""
    if not key:
        example = f"echo {_SECRET_PREFIX}$(openssl rand -base64 32)"
        raise SetupError(f"FRACCORE_WEBHOOKS needs FRACCORE_WEBHOOK_SECRET, in base64. `{example}` makes one.")
    return key


def signed_headers(key: bytes, message_id: str, timestamp: int, body: bytes) -> dict[str, str]:
    """Return the headers by which a receiver checks one attempt to deliver a message."""
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }
