"""Calendar numbers, periods and absent times in tables of cases."""

import datetime
from pathlib import Path

import pandas as pd
import pytest

import pyhhsir as hh

CASES = Path(__file__).with_name("cases")
pytestmark = pytest.mark.filterwarnings("error::pyhhsir.DataWarning")


def periods(table):
    """The first and the last date of each count."""
    day_0 = table.date[0] - pd.Timedelta(days=table.day[0])
    first, last = (day_0 + pd.to_timedelta(d, "D") for d in (table.start_day, table.end_day - 1))
    return [f"{a:%Y-%m-%d} {b:%m-%d}" for a, b in zip(first, last, strict=True)]


ISO = ["2020-12-28 01-03", "2021-01-04 01-10"]
MMWR = ["2020-12-27 01-02", "2021-01-03 01-09"]
MONTHS = ["2020-01-01 01-31", "2020-02-01 02-29", "2020-03-01 03-31"]


@pytest.mark.parametrize(
    ("header", "times", "options", "expected"),
    [
        ("week", "2020-W53 2021-W01", {}, ISO),
        ("x", "2020W53 2021w1", {}, ISO),
        ("year_week", "2020-53 2021-01", {"calendar": "iso"}, ISO),
        ("epiweek", "202053 202101", {"calendar": "mmwr"}, MMWR),
        ("iso_year,iso_week", "2020,53 2021,1", {}, ISO),
        ("MMWR Year,MMWR Week", "2020,53 2021,1", {}, MMWR),
        ("Meldewoche,Meldejahr", "KW53,2020 KW01,2021", {"calendar": "iso"}, ISO),
        (
            "rok,tydzien",
            "2020,53 2021,1",
            {"columns": {"year": "rok", "week": "tydzien"}, "calendar": "iso"},
            ISO,
        ),
        ("season,year,week", "2020/21,2020,53 2020/21,2021,1", {"calendar": "iso"}, ISO),
        ("TIME", "2020 2021", {}, ["2020-01-01 12-31", "2021-01-01 12-31"]),
        ("season,week", "2020/21,53 2020/21,1", {"calendar": "iso"}, ISO),
        ("year,week", "2020-2021,53 2020-2021,1", {"calendar": "mmwr"}, MMWR),
        ("Current MMWR Year,MMWR WEEK", "2020,53 2021,1", {}, MMWR),
        ("SE", "202101", {"time": "SE", "calendar": "mmwr"}, MMWR[1:]),
        ("SDATE,EDATE", "2020-12-28,2021-01-03 2021-01-04,2021-01-10", {}, ISO),
        ("Week ended", "03-Jan-21 10-Jan-21", {}, ISO),
        ("w/c", "20201228 20210104", {}, ISO),
        ("season,month", "2019/20,Jan 2019/20,Feb 2019/20,Mar", {}, MONTHS),
        ("year,quarter", "2020,Q4 2021,1", {}, ["2020-10-01 12-31", "2021-01-01 03-31"]),
        ("dateRep,iso_week", "04/01/2021,2020-53 11/01/2021,2021-01", {}, ISO),
        ("week", "2020-12-28/2021-01-03 2021-01-04/2021-01-10", {}, ISO),
        ("month", "Jan-20 Feb-20 Mar-20", {}, MONTHS),
        ("year", "2020 2021", {}, ["2020-01-01 12-31", "2021-01-01 12-31"]),
        ("week_ending", "2021-01-03 2021-01-10", {}, ISO),
        ("Week Ending Date", "01/02/2021 01/09/2021", {"date_order": "mdy"}, MMWR),
        ("Week commencing", "28/12/2020 04/01/2021", {}, ISO),
        ("w/c", "28/12/2020 04/01/2021", {}, ISO),
        ("date", "2021-01-03 2021-01-10", {"time_marks": "end"}, ISO),
        (
            "As of,Start Date,End Date",
            "2023-01-01,2020-12-27,2021-01-02 2023-01-01,2021-01-03,2021-01-09",
            {},
            MMWR,
        ),
        ("from,to", "2020-12-28,2021-01-04 2021-01-04,2021-01-11", {}, ISO),
        ("month", "2020-01 2020-02 2020-03", {}, MONTHS),
        ("period", "2020M01 2020M02 2020M03", {}, MONTHS),
        ("period", "202001 202002 202003", {"time_unit": "month"}, MONTHS),
        ("when", "Jan-2020 Feb-2020 March-2020", {}, MONTHS),
        ("year,month", "2020,January 2020,Feb 2020,3", {}, MONTHS),
        ("date", "2020-01-01 2020-02-01 2020-03-01", {}, MONTHS),
        ("date", "2020-01-31 2020-02-29 2020-03-31", {}, MONTHS),
        ("quarter", "2020-Q4 2021-Q1", {}, ["2020-10-01 12-31", "2021-01-01 03-31"]),
        (
            "day,month,year",
            "31,12,2020 1,1,2021",
            {"observed": "incidence"},
            ["2020-12-31 12-31", "2021-01-01 01-01"],
        ),
        (
            "dateRep,day",
            "31/03/2020,31 01/04/2020,1",
            {"observed": "incidence"},
            ["2020-03-31 03-31", "2020-04-01 04-01"],
        ),
        (
            "period_ending",
            "2020-03-10 2020-03-14 2020-03-25",
            {"start_date": "2020-03-01"},
            ["2020-03-01 03-10", "2020-03-11 03-14", "2020-03-15 03-25"],
        ),
    ],
)
def test_the_period_of_each_count(write, header, times, options, expected):
    rows = "".join(f"{time},{9 - n}\n" for n, time in enumerate(times.split()))
    table = hh.read_observations(write(f"{header},cases\n{rows}"), **options)
    assert periods(table) == expected
    assert table.start_day[0] == 0
    again = hh.read_observations(write(table.to_csv(index=False)))
    pd.testing.assert_frame_equal(again, table)


def test_weeks_agree_with_the_standard_library():
    mondays = pd.date_range("2014-12-01", "2021-02-01", freq="W-MON")
    table = pd.DataFrame([day.isocalendar()[:2] for day in mondays], columns=["year", "week"])
    read = hh.read_observations(table.assign(cases=1), calendar="iso")
    assert read.date.tolist() == mondays.tolist()


def test_the_calendar_that_is_assumed_is_named():
    with pytest.warns(hh.DataWarning, match='Monday 2017-10-02.*calendar="mmwr"'):
        table = hh.read_observations(CASES / "year_and_week.csv", start_date="2017-10-01")
    assert table.day.tolist() == [1, 8, 15]
    table = hh.read_observations(CASES / "season_over_new_year.csv", calendar="mmwr")
    assert table.day.tolist() == [0, 7, 14, 21]
    assert table.date[0] == pd.Timestamp("2017-12-17")


def test_pandas_periods_keep_their_length():
    series = pd.Series([3, 2, 1], pd.period_range("2020-01", periods=3, freq="M"))
    assert periods(hh.read_observations(series)) == MONTHS


def test_dates_along_the_top(write):
    table = hh.read_observations(CASES / "dates_along_top.csv")
    assert table[["day", "age", "count"]].values.tolist() == [
        [0, "0-17", 3],
        [0, "18+", 6],
        [1, "0-17", 5],
        [1, "18+", 8],
    ]
    path = write("Province,Country,Lat,1/30/20,1/31/20\nA,X,1.5,1,3\nB,X,2.5,1,4\n,Y,3.5,7,9\n")
    options = {"select": {"Country": "X"}, "add_up": True, "cumulative": True}
    assert hh.read_observations(path, **options)["count"].tolist() == [2, 5]


@pytest.mark.parametrize(
    "header", ["Week ending,2021-01-03,2021-01-10", "age,w/c 28 Dec 2020,w/c 4 Jan 2021"]
)
def test_weeks_along_the_top(write, header):
    assert periods(hh.read_observations(write(f"{header}\n0-17,3,1\n"))) == ISO


def test_absent_dates_are_gaps_zeros_or_in_the_next_count(write):
    path = write("date,cases\n2021-01-07,9\n2021-01-08,4\n2021-01-11,6\n")
    with pytest.warns(hh.DataWarning, match="2 of 5 times, the first being 2021-01-09.*as gaps"):
        assert hh.read_observations(path).day.tolist() == [0, 1, 4]
    assert hh.read_observations(path, absent="zeros")["count"].tolist() == [9, 4, 0, 0, 6]
    carried = hh.read_observations(path, absent="next")
    assert carried[["count", "start_day", "end_day"]].values[-1].tolist() == [6, 2, 5]


def test_a_stretch_of_time_is_kept(write):
    path = write("date,total\n2021-01-07,900\n2021-01-08,904\n2021-01-09,910\n2021-01-10,911\n")
    window = {"since": "2021-01-08", "until": datetime.date(2021, 1, 9)}
    table = hh.read_observations(path, cumulative=True, **window)
    assert table[["day", "count"]].values.tolist() == [[0, 4], [1, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,week,n\n2014,52,1\n2014,53,1\n", 'line 3.*no week 53.*calendar="mmwr"'),
        ("year,week,n\n2020/22,52,1\n", "line 2: 'year' is '2020/22'"),
        ("season,week,n\n2020/21,1,1\n2020/21,26,1\n2020/21,27,1\n", "with which week it starts"),
        ("year,1,2\n2019,5,3\n2020,1,1\n", "has no times"),
        ("year,month,day,n\n2021,2,28,1\n2021,2,29,1\n", "line 3.*past the end of its month"),
        (
            "start,end,n\n2020-03-01,2020-03-07,1\n2020-03-01,2020-03-31,4\n2020-03-08,2020-03-14,1\n",
            "of one kind",
        ),
        ("month,day,n\n3,5,1\n3,6,1\n", "of which year"),
        ("rok,week,n\n2020,5,1\n2020,6,2\n", "'rok' seems to hold years|numbers in 'rok'"),
        ("date,n\n2020-03,1\n2020-04,1\n", "a week or a month"),
        ("onset,report,n\n2020-03-01,2020-03-04,1\n2020-03-02,2020-03-05,1\n", 'time="onset"'),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(hh.InputError, match=message):
        hh.read_observations(write(content))


def test_late_weeks_without_a_year_are_warned_of(write):
    with pytest.warns(hh.DataWarning, match="week 40 is read as 280 days"):
        hh.read_observations(write("week,cases\n40,5\n41,3\n"))


@pytest.mark.parametrize("step", [1, -1])
def test_a_whole_season_starts_with_its_first_week(step):
    weeks = [*range(40, 53), *range(1, 40)][::step]
    table = pd.DataFrame({"season": "2017/18", "week": weeks, "n": 1})
    mondays = pd.date_range("2017-10-02", periods=52, freq="7D")
    assert hh.read_observations(table, calendar="iso").date.tolist() == mondays.tolist()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("Country,Year,January,February,March,Total\nA,2020,9,8,7,24\n", {}, MONTHS),
        ("Month,2019,2020\nJan,1,9\nFeb,1,8\nMar,1,7\n", {"value": "2020"}, MONTHS),
        ("season,W53,W01\n2020/21,9,8\n", {"calendar": "iso"}, ISO),
        ("week,2019/20,2020/21\n53,,9\n1,1,8\n", {"value": "2020/21", "calendar": "iso"}, ISO),
    ],
)
def test_years_along_one_side_and_their_parts_along_the_other(write, content, options, expected):
    table = hh.read_observations(write(content), **options)
    assert periods(table) == expected
    assert table["count"].tolist() == [9, 8, 7][: len(expected)]


@pytest.mark.parametrize("column", ["day", "week"])
def test_time_since_the_start_of_a_season_has_elapsed(write, column):
    table = hh.read_observations(write(f"season,{column},n\n2017/18,0,5\n2017/18,1,3\n"))
    assert table.day.tolist() == [0, 7 if column == "week" else 1]


def test_weeks_that_lack_their_year_are_not_read_in_silence(write):
    with pytest.raises(hh.InputError, match="of which year"):
        hh.read_observations(write("week,n\n1,5\n2,3\n"), calendar="iso")
    path = write("year,week,n\n2017,52,5\n2017,1,3\n")
    with pytest.warns(hh.DataWarning, match="line 3: the weeks start again.*2017/2018"):
        hh.read_observations(path, calendar="iso", absent="gaps")
