import numpy as np
import pytest

import fraccore
from fraccore.core.limits import DEFAULT_LIMITS
from fraccore.data.reading import read_table
from fraccore.data.table import Column, Table
from fraccore.tasks.planning import plan

MODEL = {"task": "fit", "equations": {"y": "k"}, "parameters": {"k": 1}, "initial": {"y": 0}, "horizon": 40}
LEVEL = {"level": "y"}
INCREASE = {"increase": "y"}
TOTAL = {"increase": "y", "cumulative": True}


def observed(table, entry=LEVEL, data=None, **keys):
    """Return the rows as (since, time, value), or (time, value) for a level, and the codes of the warnings."""
    if isinstance(table, str):
        table = read_table(table.replace(" ", "\n").encode())
    fit = {"data": {"dataset": "d"} | (data or {}), "observe": {"n": entry}, "estimate": {"k": {"min": 0, "max": 9}}}
    observations = plan(MODEL | keys | {"fit": fit}, DEFAULT_LIMITS, lambda _: table).observations
    (column,) = observations.columns
    parts = [part for part in (column.readings.since, column.readings.times, column.values) if part is not None]
    return list(zip(*parts, strict=True)), [warning["code"] for warning in observations.warnings]


WEEKS = "week,n 202251,5 202252,7 202301,6 202302,4"
BY_WEEK = [(0, 7), (1, 6), (2, 4)]


def test_week_codes_cross_new_year_in_one_week():
    as_numbers = Table(
        {
            "week": Column("number", np.array([202251.0, 202252, 202301, 202302])),
            "n": Column("number", np.array([5.0, 7, 6, 4])),
        }
    )
    for table in (WEEKS, as_numbers):
        assert observed(table, data={"from": 202252, "to": 202399}, time_unit="week") == (BY_WEEK, [])
        assert observed(table, data={"from": "2022-W52"}, time_unit="week") == (BY_WEEK, [])


def test_week_codes_are_units_of_time_where_days_would_pass_the_horizon():
    assert observed(WEEKS, data={"from": 202252}, horizon=3) == (BY_WEEK, ["time-unit"])
    assert observed(WEEKS, data={"from": 202252}) == ([(0, 7), (7, 6), (14, 4)], ["time-unit"])


def test_month_codes_and_plain_numbers():
    assert observed("t,n 202212,7 202301,6 202302,4", data={"from": 202212}, time_unit="month") == (BY_WEEK, [])
    assert observed("t,n 200020,7 200021,6 200022,4", data={"from": 200020}) == (BY_WEEK, [])


@pytest.mark.parametrize(
    ("table", "data", "times"),
    [
        ("YEAR,WEEK,n 2022,52,1 2023,1,2", {}, [1, 8]),
        ("YEAR,WEEK,n 2022,52,1 2023,01,2", {"time": ["week", "year"], "read_as": {"weeks": "cdc"}}, [0, 7]),
        ("MMWR_YEAR,MMWR_WEEK,ISO_YEAR,ISO_WEEK,n 2022,52,2022,52,1 2023,1,2023,1,2", {}, [1, 8]),
        ("Jahr,Woche,n 2022,52,1 2023,1,2", {}, [1, 8]),
        ("Jahr,Woche,n 2023,3,1 2023,4,2", {}, [3, 4]),
        ("year,month,n 2023,Jan,1 2023,Feb,2", {}, [1, 32]),
        ("day,month,year,n 31,12,2022,1 2,1,2023,2", {}, [0, 2]),
        ("a,b,c,n 2022,12,31,1 2023,1,2,2", {"time": ["a", "b", "c"]}, [0, 2]),
        ("a,n 0,1 0,2", {"time": ["2023-01-02", "2023-01-03"]}, [2, 3]),
    ],
)
def test_time_in_several_columns(table, data, times):
    assert observed(table, data=data, start_date="2022-12-31") == (list(zip(times, [1, 2], strict=True)), [])


REGIONS = "t,region,n 0,a,1 0,b,10 1,a,2 1,b,20 2,a,3 {} 3,a,4 3,b,40"


@pytest.mark.parametrize("row", ["2,b,", ""])
def test_a_sum_of_totals_or_levels_leaves_out_a_time_that_lacks_a_part(row):
    table = REGIONS.format(row)
    assert observed(table, LEVEL, {"sum": True}) == ([(0, 11), (1, 22), (3, 44)], ["incomplete-sum"])
    assert observed(table, TOTAL, {"sum": True}) == ([(0, 1, 11), (1, 3, 22)], ["incomplete-sum"])


def test_a_sum_of_increases_counts_a_missing_row_as_0_but_not_a_blank():
    assert observed(REGIONS.format(""), INCREASE, {"sum": True}) == ([(0, 1, 22), (1, 2, 3), (2, 3, 44)], [])
    assert observed(REGIONS.format("2,b,"), INCREASE, {"sum": True}) == ([(0, 1, 22), (2, 3, 44)], ["incomplete-sum"])


def test_a_series_that_never_reports_spoils_no_sum():
    table = "t,region,n 0,a,1 0,b, 1,b, 1,a,2"
    assert observed(table, LEVEL, {"sum": True}) == ([(0, 1), (1, 2)], ["incomplete-sum"])


def test_cases_are_counted_by_day():
    cases = "onset,sex 2021-03-04,F 2021-03-01,M 2021-03-02,F 2021-03-04,M"
    assert observed(cases, INCREASE, {"count": "n"}) == ([(0, 1, 1), (1, 2, 0), (2, 3, 2)], [])
    women = {"count": "n", "where": {"sex": "F"}, "from": "2021-03-03", "to": "2021-03-05"}
    assert observed(cases, INCREASE, women) == ([(0, 1, 1), (1, 2, 0)], [])
    weekly = "week,sex 2022-W52,F 2023-W02,M 2023-W02,F"
    assert observed(weekly, LEVEL, {"count": "n"}) == ([(0, 1), (7, 0), (14, 2)], [])
    with pytest.raises(fraccore.Refused, match="Remove `cumulative`"):
        observed(cases, TOTAL, {"count": "n"})


def test_a_row_with_no_time_is_left_out_with_the_increase_after_it():
    table = "date,n 2021-03-01,9 2021-03-02,1 2021-03-03,2 2021-03-44,3 2021-03-05,4 2021-03-06,1 ,7"
    assert observed(table, INCREASE) == ([(0, 1, 1), (1, 2, 2), (4, 5, 1)], ["mixed-column", "undated-rows"])
    assert observed("day,n 0,7 1,6 2,4 unknown,3") == (BY_WEEK, ["mixed-column", "undated-rows"])


def test_a_fit_repeats_only_the_warnings_that_bear_on_it():
    assert observed("t;n;m 0;7;1.234 1;6;987 2;4;5") == (BY_WEEK, [])
    assert observed("t;m;n 0;7;1.234 1;6;987 2;4;5 Total;17;2.226")[1] == ["footer", "ambiguous-numbers"]


@pytest.mark.parametrize("first", [44281, 20210326, "2021-03-26"])
def test_onsets_may_be_day_numbers(first):
    assert observed("onset,n 44280,5 44281,7 44282,6 44283,4", data={"from": first}) == (BY_WEEK, [])
