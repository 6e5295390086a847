"""Celery, used only to wake workers. A message carries no work, so it may be lost or doubled."""

from typing import Any
from urllib.parse import parse_qsl, urlencode

from celery import Celery

from .settings import Settings, SetupError
from .sqlite_transport import OWN_FILE

WAKE = "fraccore.wake"
QUEUE = "fraccore"
_IMPATIENT_REDIS = {"max_retries": 0, "socket_connect_timeout": 0.5, "socket_timeout": 0.5}
_SQLITE_RETRIES = {"max_retries": 3, "interval_start": 0.05, "interval_step": 0.05}
_PROCESS_START_SECONDS = 300
"""Celery's own 4 s is too short: a spawned process loads the solvers, and compiles them if they cannot be cached."""
_CERTIFICATE_RULES = ("required", "optional", "none", "CERT_REQUIRED", "CERT_OPTIONAL", "CERT_NONE")


def _verifying(url: str) -> str:
    """Make a rediss:// URL check the server's certificate and name, unless it says otherwise. Kombu would not."""
    address, _, query = url.partition("?")
    options = dict(parse_qsl(query))
    rule = options.setdefault("ssl_cert_reqs", "required")
    if rule not in _CERTIFICATE_RULES:
        raise SetupError("FRACCORE_BROKER_URL: ssl_cert_reqs must be required, optional or none.")
    options.setdefault("ssl_check_hostname", "false" if rule in ("none", "CERT_NONE") else "true")
    return f"{address}?{urlencode(options)}"


def _redis_options(url: str, *, publisher: bool) -> dict[str, Any]:
    if url.startswith("rediss://"):
        url = _verifying(url)
    return {
        "broker_read_url": url,
        "broker_write_url": url,
        "broker_transport_options": _IMPATIENT_REDIS if publisher else {},
        "worker_disable_prefetch": True,
    }


def _sqlite_options(url: str) -> dict[str, Any]:
    placeholder = "memory://localhost"  # Celery needs a URL, though the transport reads only `path`.
    return {
        "broker_read_url": placeholder,
        "broker_write_url": placeholder,
        "broker_transport": f"{__package__}.sqlite_transport:Transport",
        "broker_transport_options": {"path": url.partition(":///")[2], **_SQLITE_RETRIES},
    }


def make_celery(settings: Settings, *, publisher: bool) -> Celery:
    """Make the Celery app. A publisher gives up at once on a broker that is down. A worker tries again for ever."""
    url = settings.broker_url or f"sqlite:///{settings.file(OWN_FILE)}"
    broker = _redis_options(url, publisher=publisher) if url.startswith("redis") else _sqlite_options(url)
    app = Celery("fraccore", set_as_current=not publisher, fixups=[])
    app.conf.update(
        broker,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_proc_alive_timeout=_PROCESS_START_SECONDS,
        worker_redirect_stdouts=False,
    )
    return app
