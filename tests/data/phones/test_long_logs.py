"""Logs that outlast the window."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perla_dash.data.guessing.proposal import propose
from perla_dash.data.phones.bursts import CHANCE, find_burst
from perla_dash.data.read import read_data
from perla_dash.data.spec import DataSpec
from perla_dash.errors import InputError

NOON = pd.Timestamp("2024-03-01 12:00:00")


def log(*bursts, strays=60, span=300, seed=0):
    """Strays throughout, and bursts of (start, triggers) that last 10 s."""
    rng = np.random.default_rng(seed)
    times = np.r_[rng.uniform(0, span, strays), *(rng.uniform(t, t + 10, n) for t, n in bursts)]
    north, east = rng.normal([[41], [29]], 0.3, (2, len(times))).round(5)
    return pd.DataFrame({"lat": north, "lon": east, "time": times.round(2)})


@pytest.fixture
def read(tmp_path):
    def reader(*frames, **keys):
        names = [f"log{n}.csv" for n in range(len(frames))]
        for name, frame in zip(names, frames, strict=True):
            frame.to_csv(tmp_path / name, index=False)
        spec, phones, _ = propose(DataSpec(table=names), tmp_path)
        return read_data(spec.replace(**keys), tmp_path, phones)

    return reader


@given(st.integers(0, 2**32 - 1), st.floats(0, 560), st.integers(0, 300), st.booleans())
def test_a_burst_is_found_wherever_it_lies(seed, start, strays, whole):
    times = log((start, 80), strays=strays, span=600, seed=seed).time.to_numpy()
    burst = find_burst(np.floor(times) if whole else times, 600)
    assert burst.chance < CHANCE
    assert abs(burst.start - start) < 8 and start + 7 < burst.end < start + 35


@settings(max_examples=200)
@given(st.lists(st.floats(0, 1000), min_size=1, max_size=40), st.floats(1, 1000))
def test_any_times_give_a_stretch_of_them(times, more):
    burst = find_burst(np.array(times), max(times) + more)
    assert min(times) <= burst.start <= burst.end <= max(times) and 0 <= burst.chance <= 1


@pytest.mark.parametrize("whole", [False, True])
def test_strays_make_a_burst_no_more_often_than_is_claimed(whole):
    times = np.random.default_rng(0).uniform(0, 300, (500, 150))
    chances = np.array([find_burst(np.floor(t) if whole else t, 300).chance for t in times])
    assert (chances < 0.05).mean() <= 0.05 and chances.min() < 0.2


def test_the_window_covers_the_burst_and_later_phones_are_silent(read):
    rows = log((200, 80), span=400)
    study = read(rows)
    start, end = study.first_second, study.first_second + study.window
    assert study.window == 120 and 209 < end < 220 and abs(start + study.burst[0] - 200) < 3
    inside = rows.time[rows.time.between(start - 1e-6, end + 1e-6)]
    np.testing.assert_allclose(np.sort(study.seconds[study.triggered]) + start, np.sort(inside))
    assert (~study.triggered).sum() == (rows.time > end + 1e-6).sum()
    assert study.lacks_silent_phones and not study.warnings
    assert all(words in " ".join(study.notes) for words in ("A burst of", "Left out", "as silent"))


def test_row_order_and_the_kind_of_clock_do_not_matter(read):
    rows = log((120, 80))
    plain = read(rows)
    dated = read(rows.assign(time=NOON + pd.to_timedelta(rows.time, "s")).iloc[::-1])
    epoch = read(rows.assign(time=rows.time + 1.7e9))
    np.testing.assert_allclose([dated.seconds, epoch.seconds], [plain.seconds] * 2, atol=1e-4)
    assert (dated.window_start - NOON).total_seconds() == pytest.approx(plain.first_second)


def test_whole_seconds_are_watched_to_the_end_of_the_last(read):
    rows = log((120, 80))
    study = read(rows.assign(time=rows.time // 1))
    assert study.seconds[study.triggered].max() == 119


def test_a_long_burst_widens_the_window(read):
    study = read(log(*[(300 + 10 * n, 40) for n in range(9)], span=900))
    assert study.window > 140 and study.burst[0] >= 60 and study.triggered.sum() >= 355


@pytest.mark.parametrize("by_id", [False, True])
def test_a_phone_counts_once_by_its_first_trigger_in_the_window(read, by_id):
    rows = log((200, 80), span=400).rename_axis("device_id").reset_index()
    felt = rows.tail(20)
    again = pd.concat([felt.assign(time=felt.time + shift) for shift in (-180, 0.01, 100)])
    both = pd.concat([again.assign(lat=again.lat + 1e-4 * by_id), rows])
    keys = {"detection_time": 215}
    study = read(both if by_id else both.drop(columns="device_id"), **keys)
    np.testing.assert_allclose(study.seconds, read(rows, **keys).seconds)
    assert "60 rows repeat a phone" in " ".join(study.notes)


def test_phones_that_share_a_rounded_position_stay_apart(read):
    study = read(log((120, 80)).round({"lat": 1, "lon": 1}))
    assert study.triggered.sum() >= 78 and "repeat" not in " ".join(study.notes)


def test_a_table_of_silent_phones_whose_rows_are_numbered_afresh(read):
    rows = log((120, 80))
    rows["time"] = NOON + pd.to_timedelta(rows.time, "s")
    silent = log(strays=200, seed=1).drop(columns="time")
    study = read(*(each.rename_axis("id").reset_index() for each in (rows, silent)))
    assert not study.lacks_silent_phones and len(study.seconds) == len(read(rows).seconds) + 200


def test_a_second_burst_is_named_and_can_be_chosen(read):
    rows = log((120, 80), (600, 40), span=900)
    assert "Another burst of triggers begins at 60" in read(rows).warnings[0]
    chosen = read(rows, detection_time=615, window=60.0)
    assert chosen.first_second == 555 and chosen.burst[0] == pytest.approx(45, abs=3)


def test_a_log_without_a_burst_says_so(read):
    study = read(log())
    assert study.burst_chance > CHANCE and "holds no burst" in study.warnings[0]


def test_a_file_that_fits_the_window_is_taken_whole(read):
    rows = log((30, 80), span=110)
    study = read(pd.concat([rows, rows.head(5)]))
    assert study.burst is None and study.triggered.sum() == 145 and study.seconds.max() == 120


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (log((0, 30), (3600, 1), strays=0), {}, r"row 32 .*outside the window"),
        (log((120, 80)), {"window": 200.0}, "outside the window of 200 s"),
        (log((120, 80)), {"detection_time": 7200}, "outside the window"),
        (log((120, 80)).eval("time = 1.7e12 + 1000 * time"), {}, "look like milliseconds"),
        (log((120, 80)).eval("time = time // 60 * 60"), {}, "outside the window"),
        (log((120, 80)), {"id": "serial"}, "no column 'serial'"),
    ],
)
def test_what_looks_like_a_mistake_is_refused(read, rows, keys, message):
    with pytest.raises(InputError, match=message):
        read(rows, **keys)
