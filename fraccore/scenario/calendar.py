"""Model time and dates."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, Refused

SECONDS = {"day": 86_400, "week": 7 * 86_400, "month": 2_629_746, "year": 31_556_952}
"""A month and a year are the Gregorian means."""
EPOCH = date(1970, 1, 1)
_LAST = (date.max - EPOCH).days * SECONDS["day"]


def seconds_of(day: date) -> float:
    """Return a date as the seconds since 1970, which is how tables hold it."""
    return float((day - EPOCH).days * SECONDS["day"])


class Calendar(NamedTuple):
    """The date of time 0, and the unit of time."""

    start: date
    unit: str

    def time_of(self, text: str) -> float:
        """Return the model time of a date such as 2020-03-14 or 2020-03-14T12:00, or raise `ValueError`."""
        year, month, day, hour, minute, second, *_ = [*map(int, re.split("[-T:]", text)), 0, 0, 0]
        since = datetime(year, month, day, hour, minute, second) - datetime.combine(self.start, datetime.min.time())
        return since.total_seconds() / SECONDS[self.unit]


def calendar_of(document: Mapping[str, Any]) -> Calendar | None:
    """Return the calendar of a scenario that is not yet checked, or None if it has no `start_date`."""
    if document.get("start_date") is None:
        return None
    unit = str(document.get("time_unit", "day"))
    if unit not in SECONDS:
        raise Refused(Fault("/time_unit", FaultCode.UNKNOWN_CHOICE, f"Choose a unit from: {', '.join(SECONDS)}."))
    try:
        return Calendar(datetime.fromisoformat(str(document["start_date"])).date(), unit)
    except ValueError:
        raise Refused(Fault("/start_date", FaultCode.BAD_VALUE, "Write year-month-day, like 2020-03-14.")) from None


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
