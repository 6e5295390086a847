"""Starts Celery with a pool of forked processes."""

import gc
import multiprocessing
import warnings
from typing import Any

from celery import signals
from celery.exceptions import SecurityWarning
from threadpoolctl import threadpool_limits

from fraccore.warm import compile_notice, warm

from ..shared.broker import WAKE, make_celery
from ..shared.logs import log
from ..shared.settings import Settings
from .work import Worker


def work(settings: Settings, concurrency: int) -> int:
    """Run until SIGTERM or SIGINT, at which running jobs go back to the queue. Returns the exit status."""
    if message := compile_notice():
        log.warning(message)
    warm()
    threadpool_limits(1)
    gc.freeze()
    app, stopping, mine = make_celery(settings, publisher=False), multiprocessing.RawValue("b", 0), list[Worker]()

    def begin(**_: Any) -> None:
        mine.append(Worker(settings, lambda: bool(stopping.value)))

    def end(**_: Any) -> None:
        mine[0].watch.sign_off()

    def stop(**_: Any) -> None:
        stopping.value = 1

    def keep_our_logs(**_: Any) -> None:
        """With a receiver here, Celery leaves logging alone."""

    @app.task(name=WAKE)
    def wake() -> None:
        mine[0].drain()

    signals.worker_process_init.connect(begin)
    signals.worker_process_shutdown.connect(end)
    signals.worker_shutting_down.connect(stop)
    signals.setup_logging.connect(keep_our_logs)
    warnings.simplefilter("ignore", SecurityWarning)  # About running as root, which matters only with pickles.
    log.info("worker starting", concurrency=concurrency)
    quiet = dict.fromkeys(("quiet", "without_gossip", "without_mingle", "without_heartbeat"), True)
    worker = app.Worker(concurrency=concurrency, pool_cls="prefork", **quiet)
    worker.start()
    return int(worker.exitcode or 0)
