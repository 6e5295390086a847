"""Logs: one JSON object a line, or aligned text on a terminal."""

import logging
import sys
from typing import Any

import structlog

log = structlog.get_logger("fraccore")


def configure_logs(level: str) -> None:
    """Send logs to standard error. Libraries' logs take the same form, and show only from warnings up."""
    stamps: list[Any] = [structlog.processors.add_log_level, structlog.processors.TimeStamper("iso")]
    ending: list[Any]
    if sys.stderr.isatty():
        ending = [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    else:
        ending = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    structlog.configure(
        [*stamps, *ending],
        structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    handler = logging.StreamHandler()
    unwrap = structlog.stdlib.ProcessorFormatter.remove_processors_meta
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processors=[unwrap, *ending], foreign_pre_chain=stamps))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
