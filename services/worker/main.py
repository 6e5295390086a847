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
    """Run until SIGTERM or SIGINT, at which running jobs go back to the queue. Return the exit status."""
    message = compile_notice()
    if message:
        log.warning(message)
    warm()
    threadpool_limits(1)
    gc.freeze()  # A collection would touch, and so copy, the pages that the forked processes share.
    app = make_celery(settings, publisher=False)
    stopping = multiprocessing.RawValue("b", 0)
    worker: Worker  # Each forked process makes its own.

    def begin(**_: Any) -> None:
        nonlocal worker
        worker = Worker(settings, lambda: bool(stopping.value))

    def end(**_: Any) -> None:
        worker.watch.sign_off()

    def stop(**_: Any) -> None:
        stopping.value = 1

    def keep_our_logs(**_: Any) -> None:
        """Do nothing: with a receiver here, Celery leaves logging alone."""

    @app.task(name=WAKE)
    def wake() -> None:
        worker.drain()

    signals.worker_process_init.connect(begin)
    signals.worker_process_shutdown.connect(end)
    signals.worker_shutting_down.connect(stop)
    signals.setup_logging.connect(keep_our_logs)
    warnings.simplefilter("ignore", SecurityWarning)  # About running as root, which matters only with pickles.
    log.info("worker starting", concurrency=concurrency)
    pool = app.Worker(
        concurrency=concurrency,
        pool_cls="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    pool.start()
    return int(pool.exitcode or 0)
