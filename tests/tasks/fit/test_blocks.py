"""`data.every` sums increases, and samples levels, over blocks that count from time 0."""

import numpy as np
import pytest

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.tasks.planning import plan
from tests.tasks.fit.test_observations import INCREASE, LEVEL, MODEL, TOTAL, observed

LEFT_OUT = ["incomplete-block"]


def in_threes(values, entry, first=0):
    rows = " ".join(f"{first + time},{value}" for time, value in enumerate(values))
    return observed(f"t,n {rows}", entry, {"every": 3})


def test_increases_are_summed_and_levels_sampled():
    values = [9, 1, 2, 3, 4, -1, 6]
    assert in_threes(values, INCREASE) == ([(0, 3, 6), (3, 6, 9)], [])
    assert in_threes(np.cumsum(values), TOTAL) == ([(0, 3, 6), (3, 6, 9)], [])
    assert in_threes(values, LEVEL) == ([(0, 9), (3, 3), (6, 6)], [])


@pytest.mark.parametrize("entry", [LEVEL, INCREASE, TOTAL])
def test_later_rows_change_no_block_and_an_unfinished_one_is_left_out(entry):
    values = [1, 2, 4, 5, 7, 8, 9]
    whole, _ = in_threes(values, entry)
    assert in_threes([*values, 50, 70], entry) == (whole, LEFT_OUT)
    assert in_threes([*values, 50, 70, 90], entry)[0][:-1] == whole


def test_a_blank_spoils_only_a_sum_of_plain_increases():
    values = [1, 2, 4, 5, 7, 8, "", 10, 12, 15]
    assert in_threes(values, INCREASE) == ([(0, 3, 11), (6, 9, 37)], LEFT_OUT)
    assert in_threes(values, TOTAL) == ([(0, 3, 4), (3, 5, 3), (5, 9, 7)], [])
    assert in_threes(values, LEVEL) == ([(0, 1), (3, 5), (5, 8), (9, 15)], [])


def test_a_total_that_begins_within_a_block_loses_that_block():
    assert in_threes([1, 2, 4, 5, 7, 8, 9, 11, 14], TOTAL, first=1) == ([(3, 6, 4), (6, 9, 6)], LEFT_OUT)


def test_months_of_unequal_length_make_quarters():
    table = "month,n 2020-12,0 " + " ".join(f"2021-{month:02},{month}" for month in range(1, 13))
    rows, warnings = observed(table, INCREASE, {"every": 3}, time_unit="month")
    assert ([value for _, _, value in rows], warnings) == ([6, 15, 24, 33], [])


def test_blocks_shorter_than_the_rows_are_refused():
    with pytest.raises(fraccore.Refused, match="7 apart"):
        observed("t,n 0,1 7,2 14,3", LEVEL, {"every": 1})


def test_the_scenario_that_a_worker_gets_has_the_same_blocks():
    data = {"columns": {"t": list(range(7)), "n": [9, 1, 2, 3, 4, 5, 6]}, "every": 3}
    fit = {"data": data, "observe": {"n": INCREASE}, "estimate": {"k": {"min": 0, "max": 9}}}
    written = plan(MODEL | {"fit": fit}, DEFAULT_LIMITS, None).scenario()
    assert plan(written, DEFAULT_LIMITS, None).observations.columns[0].values.tolist() == [6, 15]
