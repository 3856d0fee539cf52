import numpy as np
import pytest

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.errors import InputError


def table(keys):
    return "key,y\n" + "".join(f'"{key}",{n}\n' for n, key in reversed(list(enumerate(keys, 1))))


@pytest.mark.parametrize(
    "keys",
    [
        [f"100{n}" for n in range(1, 7)],
        [f"100{n}.0" for n in range(1, 7)],
        [f"AL: Some County (0100{n})" for n in range(1, 7)],
        [f"0100{n} Somewhere" for n in range(1, 7)],
        [f"0500000US0100{n}" for n in range(1, 7)],
        ["AUTAUGA", "sao joao", "St Clair", "DeKalb", "bibb ", "OBrien"],
        [
            "Autauga County, AL",
            "Município de São João",
            "Saint Clair Parish",
            "De Kalb County",
            "Bibb Co.",
            "O'Brien County",
        ],
    ],
)
def test_keys_are_guessed_and_bridged(read, counties, keys):
    study = read(table(keys))
    values = dict(zip(study.places.names, study.values[:, 0], strict=True))
    assert [values[name] for name in counties.name] == [1, 2, 3, 4, 5, 6] and not study.warnings


def test_ibge_codes_with_and_without_their_check_digit():
    assert Matcher(["3550308", "3304557"]).match(["355030 São Paulo", "330455"]).areas == {
        "355030 São Paulo": 0,
        "330455": 1,
    }
    assert Matcher(["355030", "330455"]).match(["3304557"]).areas == {"3304557": 1}
    assert Matcher(["3550308", "3304557"]).match(["3550309"]).areas == {}


def test_namesakes_are_never_guessed_between():
    matcher = Matcher(["24005", "24510"], ["Baltimore County", "Baltimore city"])
    assert matcher.match(["Baltimore"]).doubtful == {"Baltimore": [0, 1]}
    assert matcher.match(["Baltimore", "BALTIMORE CITY"]).areas == {
        "BALTIMORE CITY": 1,
        "Baltimore": 0,
    }
    assert (
        not Matcher(["1", "2"], ["Adams", "Baca"])
        .match(["Adams County, CO", "Adams County, OH"])
        .areas
    )


def test_a_namesake_stops_the_read_until_it_is_matched(read, tmp_path, counties):
    counties.assign(name=["Lee", "Lee", "C", "D", "E", "F"]).to_file(tmp_path / "m.geojson")
    keys = {"map": "m.geojson", "map_id": "fips", "map_name": "name", "id": "key"}
    with pytest.raises(InputError, match=r"could be 01001 \(Lee\) or 01002 \(Lee\).*data.matches"):
        read(table(["Lee", "C", "D"]), **keys)
    assert read(table(["Lee", "C", "D"]), matches={"Lee": "01002"}, **keys).values[1, 0] == 1


def test_both_sides_of_a_mismatch_are_named_and_the_area_stays(read):
    study = read(
        table(["Autauga", "São João", "St. Clair", "De Kalb", "Bib", "O'Brien"]),
        map_id="fips",
        id="key",
    )
    assert "'Bib' (row 3, perhaps 01005 Bibb)" in study.warnings[0]
    assert "No data for 1 area of the map: 01005 Bibb" in study.warnings[1]
    assert np.isnan(study.values[4, 0]) and study.places.graph.degrees[4] == 5


def test_the_wrong_key_is_an_error(read):
    with pytest.raises(InputError, match=r"only 0 of its 3 ids are on the map.*'z'.*'01001'"):
        read(table("xyz"), id="key", map_id="fips")


def test_row_numbers_are_not_preferred_to_real_keys(read, tmp_path, counties):
    counties.assign(row=range(1, 7)).to_file(tmp_path / "m.geojson")
    rows = "".join(f"{7 - n},0100{n},{10 * n}\n" for n in range(6, 0, -1))
    assert read("row,code,y\n" + rows, map="m.geojson").values[:, 0].tolist() == [
        10,
        20,
        30,
        40,
        50,
        60,
    ]


def test_repeated_rows_are_an_error_that_says_how_they_differ(read):
    rows = "fips,sex,y\n" + "".join(
        f"0100{n},{sex},{n + 10 * (sex == 'f')}\n" for n in range(1, 7) for sex in "mf"
    )
    with pytest.raises(
        InputError, match=r"rows 2 and 3, are all for area '01001'.*differ in 'sex'"
    ):
        read(rows)
    assert read(rows, filter={"Sex": "F"}).values[0, 0] == 11
    assert read(rows, sum_over=["sex"]).values[0, 0] == 12
    assert read(rows, outcome="sex").outcomes == ("f", "m")
    with pytest.raises(InputError, match="has no 'fem'"):
        read(rows, filter={"sex": "fem"})


@pytest.mark.parametrize(
    ("scale", "cell", "rule"),
    [("ratio", "0", "above 0"), ("count", "2.5", "whole number"), ("count", "-3", "whole number")],
)
def test_values_off_their_scale_are_named(read, scale, cell, rule):
    with pytest.raises(InputError, match=rf"table.csv, column 'y', row 3 .*area 01002.*{rule}"):
        read(f"fips,y\n01001,1\n01002,{cell}\n01003,2\n", scale=scale)


def test_covariates_come_from_any_table_or_the_map(read, tmp_path):
    (tmp_path / "more.csv").write_text(
        "County,Smoking,kind\nBibb,5%,a\nAutauga,1%,b\nSao Joao,2%,a\nSt Clair,3%,a\nDe "
        "Kalb,4%,b\nO'Brien,6%,b\n"
    )
    study = read(
        table(f"0100{n}" for n in range(1, 7)),
        table=["table.csv", "more.csv"],
        covariates=["smoking", "kind"],
    )
    design = study.design(study.covariates)
    assert design.smoking.tolist() == [1, 2, 3, 4, 5, 6] and design["kind = b"].sum() == 3
    with pytest.raises(InputError, match="'name' is neither numbers nor a few categories"):
        study.design(["name"])
