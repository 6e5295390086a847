"""Writes cases.csv beside this file: a made-up outbreak, with beta = 0.45 and order = 0.85, and noisy counts."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import fraccore

DAYS = 70
FIRST_DAY = date(2025, 3, 1)
FIRST_CASES = 20
DISPERSION = 40
"""Of the negative binomial noise: a count of mean m has the variance m + m²/40."""
TRUTH = {
    "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
    "parameters": {"beta": 0.45, "gamma": "1/7", "N": 100_000},
    "initial": {"S": f"N - {FIRST_CASES}", "I": FIRST_CASES, "R": 0},
    "order": 0.85,
    "horizon": DAYS,
    "times": DAYS + 1,
}


def table() -> str:
    means = -np.diff(fraccore.run(TRUTH).states["S"])
    cases = np.random.default_rng(1).negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    totals = np.cumsum([FIRST_CASES, *cases])
    rows = [f"{FIRST_DAY + timedelta(day)},{total}" for day, total in enumerate(totals)]
    return "\n".join(["date,total cases", *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("cases.csv").write_text(table())
