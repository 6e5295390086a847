"""Timing, and tables in Markdown."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

_ROUNDS_TO_A_SECOND = 0.9995


def timed(work: Callable[[], Any], *, warm: bool = True) -> tuple[float, Any]:
    """Call `work` for a second, and return the median seconds and the last value.

    If `warm`, one untimed call comes first, and at least three are timed.
    """
    if warm:
        work()
    times: list[float] = []
    while sum(times) < 1 or (warm and len(times) < 3):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), value


def duration(seconds: float) -> str:
    if seconds >= _ROUNDS_TO_A_SECOND:
        return f"{seconds:.3g} s"
    return f"{1000 * seconds:.3g} ms"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
