"""Model time and dates."""

from datetime import date

import numpy as np

from fraccore.core.arrays import Floats

SECONDS = {"day": 86_400, "week": 7 * 86_400, "month": 2_629_746, "year": 31_556_952}
"""A month and a year are the Gregorian means."""
EPOCH = date(1970, 1, 1)
_LAST = (date.max - EPOCH).days * SECONDS["day"]


def seconds_of(day: date) -> float:
    """Return a date as the seconds since 1970, which is how tables hold it."""
    return float((day - EPOCH).days * SECONDS["day"])


def iso_dates(seconds: Floats) -> list[str]:
    """Return dates alone if all are at midnight, else with the time of day. NaN gives "NaT"."""
    seconds = np.round(seconds)
    whole_days = not np.any(seconds % SECONDS["day"] > 0)
    texts: list[str] = np.datetime_as_string(seconds.astype("datetime64[s]"), "D" if whole_days else "s").tolist()
    return texts


def dates_of(start: date, unit: str, times: Floats) -> list[str] | None:
    """Return the dates of model times, unless they run past the year 9999."""
    seconds = seconds_of(start) + times * SECONDS[unit]
    return iso_dates(seconds) if seconds[-1] <= _LAST else None
