"""Timing, and tables in Markdown."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def timed(work: Callable[[], Any], *, warm: bool = True) -> tuple[float, Any]:
    """The median seconds over a second of calls, and the last value. If `warm`, one untimed call and three at least."""
    if warm:
        work()
    times: list[float] = []
    while sum(times) < 1 or (warm and len(times) < 3):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), value


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
