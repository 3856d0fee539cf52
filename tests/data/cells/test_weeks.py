"""Week numbers that the name of their column bears on. 2014 had 53 CDC weeks, and 52 of ISO's."""

import pandas as pd
import pytest


def series(column, *weeks):
    return f"fips,{column},y\n" + "".join(f"0100{a},{w},3\n" for a in (1, 2) for w in weeks)


@pytest.mark.parametrize("column", ["mmwr_week", "MMWRweek", "CDC week"])
@pytest.mark.parametrize("form", ["{}W{:02}", "{}-W{:02}", "{}{:02}", "{} week {}"])
def test_mmwr_weeks_start_on_sunday_as_do_their_bounds(read, column, form):
    weeks = [form.format(*week) for week in ((2014, 51), (2014, 52), (2014, 53), (2015, 1))]
    study = read(series(column, *weeks), time=column, start="2014W52")
    assert list(study.times) == list(pd.date_range("2014-12-21", periods=3, freq="7D"))


def test_mmwr_weeks_as_headers(read):
    text = "fips,2014W52,2014W53\n01001,1,2\n01002,3,4\n"
    study = read(text, time="mmwr_week", layout="times-in-columns")
    assert study.times[-1] == pd.Timestamp("2014-12-28")


@pytest.mark.parametrize(
    ("column", "keys", "warned"),
    [("week", {}, False), ("mmwr_week", {"weeks": "iso"}, False), ("epi_week", {}, True)],
)
def test_other_weeks_stay_iso(read, column, keys, warned):
    study = read(series(column, "2014W52", "2015W01"), time=column, **keys)
    assert study.times[0] == pd.Timestamp("2014-12-22")
    assert any("ISO weeks" in warning for warning in study.warnings) == warned
