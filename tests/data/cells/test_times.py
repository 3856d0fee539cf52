import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.cells.times import parse_times
from perla_dash.data.spec import DataSpec
from perla_dash.errors import Ambiguity, InputError

SPELLINGS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%d%b%Y",
    "%a, %d %b %Y",
]


@given(
    st.lists(st.datetimes(dt.datetime(1960, 1, 1), dt.datetime(2040, 1, 1)), max_size=5),
    st.sampled_from(SPELLINGS),
    st.sampled_from(["", " %H:%M:%S.%f", " %I:%M:%S.%f %p"]),
)
def test_common_spellings_read_back(times, date, clock):
    times = [dt.datetime(2020, 3, 25, 13), *times]  # the 25th shows which number is the day
    found, unread = parse_times([time.strftime(date + clock) for time in times], DataSpec())
    assert not unread.any()
    assert found.equals(pd.DatetimeIndex(times) if clock else pd.DatetimeIndex(times).normalize())


@pytest.mark.parametrize(
    ("text", "keys", "time"),
    [
        ("2008/Fev", {}, "2008-02-01"),
        ("Dez/2019", {}, "2019-12-01"),
        ("2020-04", {}, "2020-04-01"),
        ("3 de agosto de 2021", {}, "2021-08-03"),
        ("2020Q3", {}, "2020-07-01"),
        ("2020-W01", {}, "2019-12-30"),
        ("2020-W01", {"weeks": "cdc"}, "2019-12-29"),
        ("202053", {"weeks": "cdc"}, "2020-12-27"),
        ("03/04/2020", {"date_order": "mdy"}, "2020-03-04"),
        ("2024-01-01T03:00:01+03:00", {}, "2024-01-01 00:00:01"),
    ],
)
def test_months_weeks_and_zones(text, keys, time):
    assert parse_times([text], DataSpec(**keys))[0][0] == pd.Timestamp(time)


@pytest.mark.parametrize(
    ("text", "key"), [("03/04/2020", "date_order"), ("2020 week 14", "weeks"), ("202014", "weeks")]
)
def test_what_is_ambiguous_is_asked(text, key):
    with pytest.raises(Ambiguity, match=f"data.{key}"):
        parse_times([text], DataSpec())


def test_absent_steps_become_gaps_and_later_rows_are_kept_apart(read):
    rows = "".join(f"01001,2020-{month:02}-01,{month}\n" for month in (1, 2, 4, 5, 6))
    study = read(
        "fips,month,y\n" + rows, map=None, time="month", start="2020-02", end=dt.date(2020, 5, 31)
    )
    assert study.fitted == 4 and list(study.times.month) == [2, 3, 4, 5, 6]
    assert np.array_equal(study.values[0, 0], [2, np.nan, 4, 5, 6], equal_nan=True)


def test_a_column_of_years_and_one_of_weeks(read):
    study = read("fips,year,week,y\n1,2020,53,4\n1,2021,1,5\n", map=None, time="week", weeks="cdc")
    assert list(study.times.astype(str)) == ["2020-12-27", "2021-01-03"]


@pytest.mark.parametrize(
    ("date", "message"),
    [
        ("2020-02-30", "row 4 .*not a time"),
        ("", "row 4 .*missing"),
        ("2002-01-14", "not evenly spaced"),
    ],
)
def test_bad_times_are_named(read, date, message):
    with pytest.raises(InputError, match=message):
        read(f"fips,date,y\n1,2020-01-01,1\n1,2020-01-08,2\n1,{date},3\n", map=None, time="date")
