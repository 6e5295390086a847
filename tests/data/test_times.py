from datetime import date, timedelta

import numpy as np
import pytest

from fraccore.data.periods import date_of
from fraccore.data.reading import read_table
from fraccore.scenario.calendar import seconds_of
from tests.data.test_reading import read, warnings_of


def file_of(name, cells):
    return f"{name};n\n" + "".join(f"{cell};1\n" for cell in cells)


def column(name, *cells, **options):
    return read(file_of(name, cells), **options)[name]


@pytest.mark.parametrize("form", ["{}{:02}", "{}-W{:02}", "{}W{}", "{}-{:02}", "{} week {}", "KW {1}/{0}", "{1}/{0}"])
def test_a_week_is_its_last_day(form):
    weeks = [form.format(*week) for week in ((2022, 51), (2022, 52), (2023, 1))]
    assert column("week", *weeks) == ["2022-12-25", "2023-01-01", "2023-01-08"]
    assert column("week", *weeks, weeks="cdc") == ["2022-12-24", "2022-12-31", "2023-01-07"]


def test_iso_weeks_agree_with_the_standard_library():
    for sunday in (date(1999, 1, 3) + timedelta(weeks=week) for week in range(1500)):
        assert date_of("week", *sunday.isocalendar()[:2], "iso") == seconds_of(sunday)


@pytest.mark.parametrize("form", ["{}{:02}", "{}-W{:02}"])
def test_a_week_53_that_only_cdc_has(form):
    weeks = [form.format(*week) for week in ((2014, 51), (2014, 52), (2014, 53), (2015, 1))]
    assert column("week", *weeks)[2:] == ["2015-01-03", "2015-01-10"]
    assert warnings_of(file_of("week", weeks)) == ["ambiguous-dates"]
    assert warnings_of(file_of("week", weeks[1:])) == ["ambiguous-dates"]


def test_codes_of_months_and_numbers_that_look_like_codes():
    assert column("period", 202211, 202212, 202301) == ["2022-11-01", "2022-12-01", "2023-01-01"]
    assert column("month", 202301, 202302) == ["2023-01-01", "2023-02-01"]
    assert column("week", 202301, 202302) == ["2023-01-08", "2023-01-15"]
    assert column("population", 202251, 202252, 202301) == [202251, 202252, 202301]
    assert column("cases this week", 198745, 201003, 202252) == [198745, 201003, 202252]


@pytest.mark.parametrize("form", ["7 Apr {:02}", "13/04/{:02}", "Apr-{:02}"])
@pytest.mark.parametrize("years", [[1970], range(1966, 1972), range(1998, 2003), range(1915, 1961)], ids=str)
def test_two_digit_years_lie_in_the_past_and_in_order(form, years):
    cells = [form.format(year % 100) for year in years]
    if form.startswith("Apr"):
        cells = [cell.replace("Apr", "May") if place % 2 else cell for place, cell in enumerate(cells)]
    assert [int(day[:4]) for day in column("date", *cells)] == list(years)


def test_a_series_may_run_a_little_into_the_future():
    years = range(date.today().year - 2, date.today().year + 4)
    assert column("date", *(f"13/04/{year % 100}" for year in years)) == [f"{year}-04-13" for year in years]


@pytest.mark.parametrize(
    "cells",
    [
        ("Monday, March 2, 2020", "Tuesday, March 3, 2020"),
        ("lun. 2 mars 2020", "mar. 3 mars 2020"),
        ("Mo, 02.03.2020", "Di, 03.03.2020"),
        ("2020-03-02 (Mon)", "2020-03-03 Tuesday"),
        ("Mar 2, 2020", "Mar 3, 2020"),
        ("43892", "2020-03-03"),
        ("2 Mar 2020", "20200303"),
    ],
)
def test_weekdays_and_day_numbers(cells):
    assert column("onset", *cells) == ["2020-03-02", "2020-03-03"]


def test_a_weekday_settles_the_order_of_day_and_month():
    assert column("onset", "Mon 06/04/2020") == ["2020-04-06"]
    assert column("onset", "Thu 06/04/2020") == ["2020-06-04"]


def test_a_month_and_two_digits():
    assert column("when", "Dec-19", "Jan-20", "Feb-20") == ["2019-12-01", "2020-01-01", "2020-02-01"]
    days = ["Mar-20", "Mar-21", "Mar-22"]
    assert column("when", *days) == days
    assert warnings_of(file_of("when", days)) == ["mixed-column"]


@pytest.mark.parametrize("form", ["2020-03-{}", "{}/03/2020", "202003{}"])
def test_a_few_cells_that_are_no_dates_become_blanks(form):
    cells = [*map(form.format, range(13, 17)), "not known"]
    assert column("date", *cells)[3:] == ["2020-03-16", None]
    assert warnings_of(file_of("date", cells)) == ["mixed-column"]


@pytest.mark.parametrize(
    "cells",
    [[0, 1, 0, 0, 1, "<5"], [*range(3000), "x"], [1, 20, "007", 300], [1.5, 2.5, "3,5"], ["13/03/2020", "03/14/2020"]],
    ids=range(5),
)
def test_odd_cells_never_make_text_unannounced(cells):
    table = read_table(("t;v\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))).encode())
    assert table.columns["v"].kind == "text"
    assert [(warning["code"], warning["column"]) for warning in table.warnings] == [("mixed-column", "v")]
    assert np.isfinite(table.columns["v"].values).all()
