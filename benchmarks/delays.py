"""What a delay costs: a warm `fraccore.run` of an SIR model, with and without a latent period."""

from functools import partial
from typing import Any

import fraccore
from benchmarks.timing import duration, table, timed

_ORDERS = (1, 0.9, 0.7)
_LAGS = (5, 0.01)


def sir(order: float, infectious: str) -> dict[str, Any]:
    return {
        "equations": {"S": f"-0.4*S*{infectious}", "I": f"0.4*S*{infectious} - 0.1*I", "R": "0.1*I"},
        "initial": {"S": 0.99, "I": 0.01, "R": 0},
        "order": order,
        "horizon": 60,
    }


def _row(order: float, lag: float) -> list[str]:
    plain_seconds, plain = timed(partial(fraccore.run, sir(order, "I")))
    seconds, delayed = timed(partial(fraccore.run, sir(order, f"I(t - {lag})")))
    return [
        f"{order:g}",
        f"{lag:g}",
        f"{duration(plain_seconds)}, {plain.convergence['steps']} steps",
        f"{duration(seconds)}, {delayed.convergence['steps']} steps",
        f"{seconds / plain_seconds:.1f}×",
    ]


def section() -> str:
    header = ["order", "lag", "without the delay", "with it", "ratio (at most 3×)"]
    return table(header, [_row(order, lag) for order in _ORDERS for lag in _LAGS])
