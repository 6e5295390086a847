"""A running total is told from the occupancy of a hospital, and from new cases on a rising wave."""

import numpy as np
import pytest

from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.tasks.fit.rows.totals import level_warnings
from fraccore.tasks.planning import plan
from tests.tasks.fit.test_observations import INCREASE, TOTAL, observed

DAYS = np.arange(1, 36)
RISING = 50 * np.exp(0.08 * DAYS)
NEW_CASES = np.random.default_rng(0).negative_binomial(30, 30 / (30 + RISING))
ONE_WAVE = np.cumsum(np.exp(-(((DAYS - 12) / 5) ** 2)))
HOSPITAL = {
    "task": "fit",
    "equations": {"S": "-b*S*I/N", "I": "b*S*I/N - I/7", "H": "0.1*I/7 - H/stay", "R": "0.9*I/7 + H/stay"},
    "parameters": {"b": 0.3, "N": 6e7, "stay": 12},
    "initial": {"S": "N", "I": 10, "H": 0, "R": 0},
    "horizon": 40,
}


def level_codes(level, values, heading="n"):
    data = {"time": DAYS, "columns": {"n": values}}
    fit = {"data": data, "observe": {"n": {"level": level}}, "estimate": {"b": {"min": 0, "max": 1}}}
    problem = plan(HOSPITAL | {"fit": fit}, DEFAULT_LIMITS, None).problem
    return [warning["code"] for warning in level_warnings(problem, "n", heading, values, None)]


def is_warned_of(*arguments):
    return "level-of-a-total" in level_codes(*arguments)


def test_a_dip_is_a_fault_in_a_total_but_not_in_a_hospital():
    dipping = np.where(DAYS == 9, 80, RISING)
    assert level_codes("R", dipping) == ["falling-total", "level-of-a-total"]
    assert level_codes("H", dipping) == []


@pytest.mark.parametrize("level", ["H", "I + H", "0.3*I/N"])
def test_a_level_that_people_leave_is_no_total_unless_its_data_say_so(level):
    assert not is_warned_of(level, RISING)
    assert is_warned_of(level, RISING, "cumulative_cases")
    assert is_warned_of(level, ONE_WAVE)


@pytest.mark.parametrize("level", ["R", "N - S", "I + H + R"])
def test_a_level_that_nobody_leaves_is_a_total(level):
    assert is_warned_of(level, RISING)
    assert not is_warned_of(level, NEW_CASES)


def warnings_of(values, entry=INCREASE, **data):
    table = "t,n " + " ".join(f"{day},{value:.6f}" for day, value in zip(DAYS, values, strict=True))
    return observed(table, entry, data)[1]


def test_a_total_that_is_fitted_as_plain_increases_is_warned_of():
    assert warnings_of(np.cumsum(NEW_CASES)) == ["increase-of-a-total"]
    assert warnings_of(np.cumsum(NEW_CASES), every=7) == ["increase-of-a-total"]
    assert warnings_of(ONE_WAVE) == ["increase-of-a-total"]
    assert warnings_of(np.cumsum(NEW_CASES), TOTAL) == []


def test_new_cases_on_a_rising_wave_are_not():
    assert warnings_of(NEW_CASES) == warnings_of(NEW_CASES, every=7) == warnings_of(RISING) == []
