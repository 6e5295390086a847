"""Prometheus metrics. Requests are counted by each API process; jobs and workers are read from the database."""

from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily

from ..shared import upkeep
from ..shared.database import UNAVAILABLE, Database
from .notifier import Notifier


class Metrics:
    def __init__(self, database: Database, notifier: Notifier) -> None:
        self.database = database
        self.registry = CollectorRegistry()
        self.requests = Counter(
            "fraccore_http_requests", "Requests.", ["method", "route", "status"], registry=self.registry
        )
        self.seconds = Histogram("fraccore_http_request_seconds", "Time to answer.", ["route"], registry=self.registry)
        waiting = Gauge("fraccore_waiting_requests", "Held replies and open streams.", registry=self.registry)
        waiting.set_function(notifier.count_watches)
        self.registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one request."""
        if method not in HTTPMethod.__members__:
            method = "other"  # Each label that a client made up would be kept for ever.
        self.requests.labels(method, route, status).inc()
        self.seconds.labels(route).observe(seconds)

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics that come from the database."""
        up = GaugeMetricFamily("fraccore_database_up", "Whether the database answers.")
        try:
            counts, waited = upkeep.census(self.database)
            workers = upkeep.live_workers(self.database)
        except UNAVAILABLE:
            up.add_metric([], 0)
        else:
            up.add_metric([], 1)
            jobs = GaugeMetricFamily("fraccore_jobs", "Stored jobs.", labels=["status"])
            for status, count in counts.items():
                jobs.add_metric([status], count)
            yield jobs
            yield GaugeMetricFamily("fraccore_oldest_queued_seconds", "Age of the oldest queued job.", waited)
            yield GaugeMetricFamily("fraccore_workers", "Live worker processes.", workers)
        yield up

    def text(self) -> bytes:
        return generate_latest(self.registry)
