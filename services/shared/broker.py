"""Celery, used only to wake workers. A message carries no work, so it may be lost or doubled."""

from typing import Any

from celery import Celery

from .settings import Settings

WAKE = "fraccore.wake"
_IMPATIENT = {"max_retries": 0, "socket_connect_timeout": 0.5, "socket_timeout": 0.5}


def make_celery(settings: Settings, *, publisher: bool) -> Celery:
    """A publisher gives up at once on a broker that is down. A worker tries again for ever."""
    url = settings.broker_url or f"sqlite:///{settings.file('broker.db')}"
    broker: dict[str, Any] = {
        "broker_transport_options": _IMPATIENT if publisher else {},
        "worker_disable_prefetch": True,
    }
    if not url.startswith("redis"):
        options = {"path": url.partition(":///")[2], "max_retries": 3, "interval_start": 0.05, "interval_step": 0.05}
        broker = {"broker_transport": f"{__package__}.sqlite_transport:Transport", "broker_transport_options": options}
        url = "memory://localhost"
    app = Celery("fraccore", set_as_current=not publisher, fixups=[])
    app.conf.update(
        broker,
        broker_read_url=url,
        broker_write_url=url,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_default_queue="fraccore",
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_proc_alive_timeout=30,
        worker_redirect_stdouts=False,
    )
    return app
