"""Tables that need no map."""

import numpy as np
import pandas as pd
import pytest
import shapely

from perla_dash.data.geography.us_maps import STATES, county_rows
from tests.data.dropping import dropped, replied


def drop(folder, **keys):
    table = pd.DataFrame(keys)
    people = np.random.default_rng(0).integers(5000, 90_000, len(table))
    table.assign(deaths=people // 100, population=people).to_csv(folder / "t.csv", index=False)
    return dropped(folder, ["t.csv"])


def counties(*states):
    return county_rows()[county_rows().state.isin(states)].sort_values("fips")


@pytest.mark.parametrize(
    "spelled",
    [
        lambda rows: {"FIPS": rows.fips.astype(int)},
        lambda rows: {"GEO_ID": "0500000US" + rows.fips},
        lambda rows: {"STATE": rows.fips.str[:2], "COUNTY": rows.fips.str[2:]},
        lambda rows: {"place": rows.county + " " + rows.kind + ", " + rows.state},
        lambda rows: {
            "state": [STATES[c[:2]][0] for c in rows.fips],
            "county": rows.county + " " + rows.kind,
        },
    ],
)
def test_counties_however_they_are_written(tmp_path, spelled):
    rows = counties("MD", "CT", "MO")  # with Baltimore and St. Louis twice
    study = drop(tmp_path, **spelled(rows)).data
    assert study.places.ids == tuple(rows.fips) and not study.warnings
    assert study.population[:, 0].tolist() == pd.read_csv(tmp_path / "t.csv").population.tolist()


def test_bare_names_find_their_one_state(tmp_path):
    rows = counties("IA")
    assert drop(tmp_path, county=rows.county).data.places.ids == tuple(rows.fips)


def test_other_countries_codes_are_not_taken_for_counties(tmp_path):
    codes = ["01001", "01003", "01051", "01053", "01055"]
    names = ["Flensburg", "Lübeck", "Dithmarschen", "Lauenburg", "Ostholstein"]
    assert drop(tmp_path, AGS=codes, Kreis=names).spec.map is None
    asked = drop(tmp_path, code=codes)
    assert replied(asked, tmp_path, "built-in").spec.map == "us-counties"
    assert drop(tmp_path, code=[11, 12, 13, 15, 16, 17]).spec.map is None


def test_recoded_counties(tmp_path):
    codes = set(counties("SD", "VA", "AK").fips) - {"46113", "02270", "51515", "02261"}
    study = drop(tmp_path, fips=sorted(codes | {"46102", "02158", "02063", "02066"})).data
    names = dict(zip(study.places.ids, study.places.names, strict=True))
    assert names["46102"].startswith("Oglala") and "02158" in names and "51515" not in names
    assert not study.places.geometry["51019"].interiors  # the town filled the county's hole
    assert "02063 and 02066" in study.warnings[0] and "split in 2019" in study.warnings[0]


def test_alaska_and_hawaii_are_insets_but_keep_their_true_shapes(tmp_path):
    places = drop(tmp_path, state=[name for name, _ in STATES.values()]).data.places
    flat = dict(zip(places.ids, places.flat, strict=True))
    others = shapely.union_all(
        [shape for code, shape in flat.items() if code not in ("02", "15", "72")]
    )
    width = np.ptp(shapely.get_coordinates(places.flat)[:, 0])
    assert len(places) == 52 and width < 1.1 * np.ptp(shapely.get_coordinates(others)[:, 0])
    assert not any(flat[code].intersects(others) for code in ("02", "15", "72"))
    assert not flat["02"].envelope.intersects(flat["15"].envelope)
    assert places.geometry["02"].contains(shapely.Point(-150, 65))
    hawaii, texas = places.true_centres[places.index.get_indexer(["15", "48"])]
    assert np.hypot(*(hawaii - texas)) > 5000  # kilometres, for the scan
    assert places.graph.degrees[places.index.get_loc("47")] == 8  # Tennessee


def test_wonder_alone(shared):
    intake = dropped(shared / "exports", ["wonder_colorado.txt"])
    assert (intake.spec.map, len(intake.data.places), intake.data.has_data.sum()) == (
        "us-counties",
        64,
        42,
    )
    assert len(intake.data.outcomes) == 3 and intake.recommendation.model.name == "perla"
