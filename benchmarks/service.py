"""The service on loopback, with one worker process a core. The API and the database share those cores."""

import os
import random
import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import fraccore
from benchmarks.timing import duration, table, timed
from fraccore.client import Client
from tests.harness import Service

CORES = os.cpu_count() or 1
SMALL: dict[str, Any] = {"model": "seihr"}
WAIT = {"Prefer": "wait=300"}
_DAYS_PER_REGION = 5000
_LEAST_ROW_BYTES = 33
"""Of the large file, on average."""


def _sweep(count: int) -> dict[str, Any]:
    return SMALL | {"sweep": {"beta1": {"from": 0.1, "to": 1, "count": count}}}


def _sweep_share(service: Any) -> str:
    """Time a sweep from the request until the job has ended, against the same sweep in this process."""
    sweep = _sweep(10_000)

    def through_the_service() -> None:
        service.http.get(service.submit(sweep)["links"]["self"], headers=WAIT)

    alone, _ = timed(lambda: fraccore.run(sweep), warm=False)
    through, _ = timed(through_the_service, warm=False)
    return f"{alone / CORES / through:.0%} ({duration(through)})"


def _overtaking(service: Any) -> str:
    """Return the longest that a small job waits behind a large sweep."""
    sweep = service.submit(_sweep(100_000))
    waits = []
    for _ in range(10):
        time.sleep(random.random())
        start = time.perf_counter()
        service.http.post("/v1/jobs", json=SMALL, headers=WAIT)
        waits.append(time.perf_counter() - start)
    service.http.delete(sweep["links"]["self"])
    return duration(max(waits))


def _under_fire(service: Any, worker: psutil.Process) -> str:
    """Run 1,000 jobs from 20 clients, while a worker process is killed every two seconds."""
    done = threading.Event()
    kills = 0

    def kill() -> None:
        nonlocal kills
        while not done.wait(2):
            with suppress(psutil.Error, IndexError):
                random.choice(worker.children()).kill()
                kills += 1

    def client(_: int) -> int:
        with Client(service.url) as own:
            return sum(own.run(SMALL | {"task": "control"}).converged for _ in range(50))

    threading.Thread(target=kill).start()
    start = time.perf_counter()
    try:
        with ThreadPoolExecutor(20) as pool:
            finished = sum(pool.map(client, range(20)))
    finally:
        done.set()
    return f"{finished:,} in {duration(time.perf_counter() - start)}, {kills} kills"


def _column(backends: str) -> Iterator[str]:
    with Service(backends, lease_seconds=3) as service:
        service.start_parts(CORES)
        fraccore.run(SMALL)
        service.result(service.submit(_sweep(1001)))
        yield _sweep_share(service)
        yield duration(timed(lambda: service.http.post("/v1/jobs", json=SMALL, headers=WAIT).json()["result"])[0])
        yield _overtaking(service)
        yield _under_fire(service, psutil.Process(service.worker.pid))


def large_file(size: int = 50_000_000) -> bytes:
    """Return up to `size` bytes of whole rows, with semicolons and decimal commas."""
    days = np.datetime64("2000-01-01") + np.arange(_DAYS_PER_REGION)
    numbers = np.random.default_rng(0).integers(10**6, size=(size // _LEAST_ROW_BYTES, 2)).tolist()
    lines = ["date;region;cases;rate\n"]
    for row, (cases, hundredths) in enumerate(numbers):
        region, day = divmod(row, _DAYS_PER_REGION)
        lines.append(f"{days[day]};region {region};{cases};{hundredths // 100},{hundredths % 100}\n")
    return "".join(lines).encode()[:size].rpartition(b"\n")[0]


def _upload() -> str:
    body = large_file()
    with Service() as service:
        service.spawn("migrate").wait()
        service.start_api()
        seconds, reply = timed(lambda: service.http.post("/v1/datasets", content=body), warm=False)
        peak = int(Path(f"/proc/{service.api.pid}/status").read_text().partition("VmHWM:")[2].split()[0])
    rows_read = reply.json()["rows"]
    return f"A 50 MB upload of {rows_read:,} rows takes {duration(seconds)}, and the API peaks at {peak >> 10} MB."


def _time_to_ready(*, first: bool) -> float:
    with Service() as service:
        if first:
            service.extra_environment["NUMBA_CACHE_DIR"] = str(service.folder / "kernels")
        return timed(lambda: service.start(CORES), warm=False)[0]


def section() -> str:
    measures = (
        "10,000 simulations, as a share of the library's rate × the cores (target 70%)",
        "a small simulation with `Prefer: wait`, median (target 100 ms)",
        "the same behind a sweep of 100,000, worst of 10 (target 2 s)",
        "jobs finished, of 1,000 from 20 clients, with a worker killed every 2 s",
    )
    rows = zip(measures, list(_column("embedded")), list(_column("deployed")), strict=True)
    first = _time_to_ready(first=True)
    later = statistics.median(_time_to_ready(first=False) for _ in range(3))
    ready = f"`fraccore serve` is ready after {duration(first)} the first time, and {duration(later)} later."
    return f"{table(['', 'SQLite', 'PostgreSQL and Redis'], rows)}\n\n{ready}\n{_upload()}"


if __name__ == "__main__":
    print(section())
