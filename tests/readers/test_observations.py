import numpy as np
import pandas as pd
import pytest

import pyhhsir as hh


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-01-31", "2024-02-02"),
        ("31/01/2024", "02/02/2024"),
        ("1/31/2024 0:00", "2/2/2024 0:00"),
        ("31.01.2024", "2.2.2024"),
        ("2024/01/31", "2024-02-02T23:30:00-05:00"),
        ("Wed 31 Jan 2024", '"February 2nd, 2024"'),
        ("20240131", "20240202"),
        ("2024年1月31日", "2024年2月2日"),
    ],
)
def test_spellings_of_dates(write, first, second):
    table = hh.read_observations(write(f"Date,Cases\n{second},5\n{first},3\n"))
    assert table.columns.tolist() == ["day", "date", "count"]
    assert table.day.tolist() == [0, 2]
    assert table.date.tolist() == [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-02")]
    assert table["count"].tolist() == [3, 5]


def test_an_ambiguous_date_needs_its_order(write):
    path = write("date,n\n01/01/2024,1\n01/02/2024,2\n")
    with pytest.raises(hh.InputError, match=r"line 3: 'date' is '01/02/2024'.*date_order"):
        hh.read_observations(path)
    assert hh.read_observations(path, date_order="dmy").day.tolist() == [0, 31]
    assert hh.read_observations(path, date_order="mdy").day.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("content", "options", "days"),
    [
        ("day,n\n0.5,1\n3,1\n", {}, [0.5, 3]),
        ("Week,n\n1,1\n3,1\n", {}, [7, 21]),
        ("week,n\n2020-W53,1\n2021-W01,1\n", {}, [0, 7]),
        ("Woche,n\n1,1\n3,1\n", {"time": "woche", "time_unit": "week"}, [7, 21]),
        ("date,n\n2020-03-05,1\n", {"start_date": "2020-02-28"}, [6]),
        ("onset,n\n2020-03-05,1\n2020-03-07,1\nTotal,2\n", {}, [0, 2]),
        ("age,day,n\nall,0,1\nall,1,1\n", {}, [0, 1]),
    ],
)
def test_days(write, content, options, days):
    assert hh.read_observations(write(content), absent="gaps", **options).day.tolist() == days


@pytest.mark.parametrize(
    "content",
    [
        "week,0–17,18 and over,Total\n1,3,,3\n2,5,6,11\n",
        "age,week,cases\n0-17,1,3\n0-17,2,5\n18+,1,NA\n18+,2,6\nAll ages,2,11\n",
    ],
)
def test_long_and_wide_by_age_with_a_gap(write, content):
    expected = {
        "day": [7.0, 7, 14, 14],
        "age": ["0-17", "18+"] * 2,
        "count": [3, np.nan, 5, 6],
    }
    pd.testing.assert_frame_equal(hh.read_observations(write(content)), pd.DataFrame(expected))


def test_labels_are_those_asked_for(write):
    path = write("day,size,KIDS,adults\n0,2.0,1,4\n")
    table = hh.read_observations(path, ages=["Adults", "Kids"], household_sizes=[1, 2])
    assert table.values.tolist() == [[0, "Kids", 2, 1], [0, "Adults", 2, 4]]


def test_a_single_column_for_one_age_is_not_the_total(write):
    assert hh.read_observations(write("day,65+\n0,1\n")).age.tolist() == ["65+"]


@pytest.mark.parametrize(
    "index",
    [
        [0, 2],
        pd.date_range("2020-03-28", periods=2, freq="2D", tz="Europe/Berlin"),
        pd.period_range("2020-03-28", periods=2, freq="2D"),
        pd.to_timedelta([0, 48], "h"),
    ],
)
def test_a_series_is_indexed_by_time(index):
    table = hh.read_observations(pd.Series([4, 9], index))
    assert table[["day", "count"]].values.tolist() == [[0, 4], [2, 9]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("day,n\n0,1\n1,-2\n", {}, "line 3: 'n' is '-2'.*negative"),
        ("day,n\n0,1\n1,<5\n", {}, "line 3: 'n' is '<5'"),
        ("day,n\n0,1\n0,2\n", {}, "line 3.*earlier row"),
        ("day,n\n,1\n1,2\n", {}, "line 2: 'day' is empty"),
        ("day,cases,deaths\n0,1,2\n", {}, "'cases', 'deaths'.*value"),
        ("day,cases,deaths\n0,,2\n", {}, "'cases', 'deaths'.*value"),
        ("day,cases,deaths\n0,,2\n", {"value": "cases"}, "no counts"),
        ("day,cases\n0,1\n", {"value": "case"}, "Did you mean 'cases'"),
        ("x,cases\n0,1\n", {}, "give its name as time"),
        ("month,cases\n1,1\n", {"time": "month"}, "days or weeks"),
        ("date,n\n45292,1\n", {}, "serial number"),
        ("day,n\n45292,1\n", {}, "serial number"),
        ("date,n\n2023-02-29,1\n", {}, "not a date"),
        ("date,n\n13/01/2024,1\n01/14/2024,1\n", {}, "line 3.*'13/01/2024'"),
        ("date,n\n2020-03-01,1\n", {"start_date": "2020-03-02"}, "before the start_date"),
        ("week,n\n51,1\n52,1\n1,1\n", {}, "line 4.*start again"),
        ("month,day,n\n1,3,1\n2,10,1\n", {}, "line 3: 'month'"),
    ],
)
def test_faults_are_named(write, content, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.read_observations(write(content), **options)


def test_the_boarding_school_outbreak(shared_data):
    path = shared_data / "outbreaks/influenza_england_1978_school.csv"
    table = hh.read_observations(path, value="in_bed")
    assert table.day.tolist() == list(range(14))
    assert table.loc[table["count"].idxmax()].tolist() == [5, pd.Timestamp("1978-01-27"), 298]
