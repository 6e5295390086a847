"""Writes made-up-beds.csv beside this file: an invented epidemic whose contact rate drifts, with noisy bed counts."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import fraccore

DAYS = 98
FIRST_DAY = date(2025, 9, 7)
NOISE = 0.04
"""The standard deviation of a count's logarithm."""
TRUTH = {
    "equations": {
        "S": "-beta*S*I/N",
        "I": "beta*S*I/N - I/6",
        "H": "0.03*I/6 - H/9",
        "U": "0.006*I/6 - U/12",
    },
    "parameters": {
        "N": 5_000_000,
        "beta": {"times": [0, 21, 42, 63, 84], "values": [0.22, 0.21, 0.16, 0.2, 0.215], "between": "linear"},
    },
    "initial": {"S": "N - 4000", "I": 4000, "H": 120, "U": 30},
    "horizon": DAYS,
    "times": DAYS + 1,
}


def table(days: int = DAYS) -> str:
    """Return the file as it stood so many days after its first row."""
    states = fraccore.run(TRUTH).states
    means = np.column_stack([states["H"], states["U"]])
    counts = np.rint(np.random.default_rng(1).lognormal(np.log(means), NOISE)).astype(int)
    rows = [f"{FIRST_DAY + timedelta(day)},{wards},{icu}" for day, (wards, icu) in enumerate(counts[: days + 1])]
    return "\n".join(["date,wards,intensive care", *rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("made-up-beds.csv").write_text(table())
