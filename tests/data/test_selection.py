import pytest

from fraccore.core.errors import Refused
from fraccore.data.reading import read_table
from fraccore.data.selection import select
from fraccore.scenario.studies import Data
from tests.data.test_reading import workbook


def selected(columns, **keys):
    rows = len(next(iter(columns.values())))
    data = Data.model_validate({"columns": {"n": list(range(rows))} | columns} | keys)
    return select(data, ["n"], tables=None)


def codes(rows):
    return [warning["code"] for warning in rows.warnings]


@pytest.mark.parametrize(
    ("name", "numbers", "times"),
    [
        ("week", [52, 53, 1, 2], [52, 53, 54, 55]),
        ("week", [2, 1, 52, 51], [51, 52, 53, 54]),
        ("Month", [11, 12, 1, 2], [11, 12, 13, 14]),
    ],
)
def test_numbers_are_counted_on_past_new_year(name, numbers, times):
    rows = selected({name: numbers})
    assert rows.clock.values.tolist() == times
    assert codes(rows) == ["new-year"]


@pytest.mark.parametrize(("start", "end", "bounds"), [(52, 2, (52, 54)), (1, 3, (53, 55)), (53, 55, (53, 55))])
def test_from_and_to_are_counted_on_too(start, end, bounds):
    rows = selected({"week": [50, 51, 52, 1, 2, 3, 4]}, **{"from": start, "to": end})
    assert (rows.first, rows.last) == bounds


@pytest.mark.parametrize("first_week", [1, 3])
def test_a_new_region_is_no_new_year(first_week):
    rows = selected({"week": [*range(first_week, 53), *range(1, 53)]}, sum=True)
    assert rows.clock.values.tolist() == list(range(1, 53))


def test_a_year_that_the_time_lacks_is_told_of():
    rows = selected({"year": [2021, 2021, 2020, 2020], "week": [1, 2, 51, 52]}, time="week")
    assert "List 'year'" in rows.warnings[0]["message"]
    assert codes(selected({"year": [2020, 2020, 2021, 2021], "week": [1, 2, 3, 4]}, time="week")) == []


def test_a_total_among_the_series_is_told_of_and_kept():
    columns = {"t": [1, 1, 1, 2, 2, 2, 3, 3, 3], "region": ["A", "Total", "B"] * 3, "n": [1, 3, 2, 2, 7, 5, 4, 8, 4]}
    rows = selected(columns, sum=True)
    assert rows.columns["n"].tolist() == [6, 14, 16]
    assert codes(rows) == ["summed-total"]
    assert "'region' is 'Total'" in rows.warnings[0]["message"]
    assert codes(selected(columns, sum=True, where={"region": ["A", "B"]})) == []


def test_a_cover_sheet_is_passed_over_and_a_refusal_names_the_sheet():
    cover = [["Weekly report"], ["Published", "2021-01-10"], ["Source", "lab"]]
    table = read_table(workbook(cover, [["t", "n"], [0, 3], [1, 4]]))
    assert select(Data(file="book"), ["n"], lambda _: table).columns["n"].tolist() == [3, 4]
    with pytest.raises(Refused, match=r"The sheet 'Sheet2' was read\. `read_as.sheet`"):
        select(Data(file="book"), ["cases"], lambda _: table)
