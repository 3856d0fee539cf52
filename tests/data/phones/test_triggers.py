import pytest

from perla_dash.errors import InputError

PLACES = ["-36.1,179.9", "-36.2,-179.8", "-36.3,179.7", "-36.4,180.4"]


def table(*cells, header="time"):
    return f"lat,lon,{header}\n" + "".join(
        f"{place},{cell}\n" for place, cell in zip(PLACES, cells, strict=False)
    )


@pytest.mark.parametrize(
    "content",
    [
        table("31-Dec-2023 23:59:58", "01-Jan-2024 00:00:05", "NaT", ""),
        table("2023-12-31T23:59:58Z", "2024-01-01T03:00:05+03:00", "", ""),
        table("13", "20.0", "NA", ""),
        table("13,1", "20,triggered", "20,0", ",silent", header="time,Status"),
    ],
)
def test_ways_of_giving_triggers(read, content):
    study = read(content, phones=True)
    assert study.seconds.tolist() == [120, 120, 120, 113] and study.triggered.tolist() == [
        False,
        False,
        True,
        True,
    ]
    assert study.longitudes[0] == pytest.approx(-179.6)


def test_a_table_of_silent_phones_and_a_stated_detection(read, tmp_path):
    (tmp_path / "silent.csv").write_text("latitude,longitude\n-37,179\n-38,179\n")
    study = read(
        table("13", "20"),
        phones=True,
        table=["table.csv", "silent.csv"],
        detection_time=30,
        window=60.0,
    )
    assert study.seconds.tolist() == [60, 60, 50, 43] and study.triggered.sum() == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("", "", ""), "no triggers: none of its 3 rows"),
        (table("500", "501", "3", "502"), r"row 4 \('3'\): outside the window"),
        (table("5", "6", "900", "7"), r"row 4 \('900'\): outside the window"),
        (table("1", "2").replace("lat,lon", "lon,lat"), "rows 2 .* and 3 .* may be swapped"),
        (table("1", "2", "3").replace("179.7", "479.7"), "row 4 .*out of range"),
        (table("1", "2", "3").replace("-36.3", ""), "row 4 .*latitude is missing"),
        (table("1,1", ",1", header="time,status"), "row 3 .*triggered but has no time"),
        (
            "lat,lon,time\n" + "41.1,29.1,1\n41.2,28.9,2\n" * 5 + "29.0,41.1,3\n",
            "row 12 .*look swapped",
        ),
    ],
)
def test_faults_are_named_by_row(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, phones=True)


def test_a_clock_of_whole_seconds_is_watched_to_the_end_of_its_last(read):
    study = read(table("13", "20", "20", ""), phones=True)
    assert sorted(study.seconds) == [112, 119, 119, 120]
    assert "end of that second" in study.notes[0]
