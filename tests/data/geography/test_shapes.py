import json
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.files import text_features
from perla_dash.errors import Ambiguity, InputError

TABLE = "fips,y\n" + "".join(f"0100{n},{n}\n" for n in range(1, 7))
ROOK = [[0, 1], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [4, 5]]
QUEEN = sorted([*ROOK, [0, 4], [1, 3], [1, 5], [2, 4]])


def assert_counties(study, counties):
    assert study.places.ids == tuple(counties.fips) and study.places.names == tuple(counties.name)
    assert study.places.graph.edges.tolist() == QUEEN
    assert study.values[:, 0].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("name", ["m.geojson", "m.gpkg", "m.shp", "m.kml", "m.parquet"])
@pytest.mark.parametrize("crs", [4326, 25832])
def test_every_format_in_any_row_order_with_heights(read, tmp_path, counties, name, crs):
    frame = counties.to_crs(crs).iloc[::-1]
    frame = frame.set_geometry(frame.force_3d(100))
    if name.endswith("parquet"):
        frame.to_parquet(tmp_path / name)
    else:
        frame.to_file(tmp_path / name, driver="KML" if name.endswith("kml") else None)
    study = read(TABLE, map=name)
    assert_counties(study, counties)
    assert shapely.area(study.places.flat[0]) == pytest.approx(7890, rel=0.01)


@pytest.mark.parametrize("lost", [".prj", ".shx", ".cpg"])
def test_a_shapefile_zipped_on_a_mac_without_a_part(read, tmp_path, counties, lost):
    counties.to_file(tmp_path / "m.shp", encoding="cp1252")
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for part in tmp_path.glob("m.*"):
            archive.writestr(f"__MACOSX/sub/._{part.name}", "junk")
            if part.suffix != lost:
                archive.write(part, f"sub/{part.name.upper()}")
    assert_counties(read(TABLE, map="z.zip"), counties)


def test_an_archive_writes_nothing_under_its_own_paths(read, tmp_path, counties):
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.write(tmp_path / "map.geojson", "m.geojson")
        archive.writestr(str(tmp_path / "escaped.txt"), "x")
    assert_counties(read(TABLE, map="z.zip"), counties)
    assert not (tmp_path / "escaped.txt").exists()


def test_quantised_topojson_with_shared_arcs(read, tmp_path):
    arcs = [[[1, 0], [0, 1]], [[1, 1], [-1, 0], [0, -1], [1, 0]], [[1, 0], [1, 0], [0, 1], [-1, 0]]]
    shapes = [
        {"type": "Polygon", "id": "01001", "arcs": [[0, 1]]},
        {"type": "Polygon", "id": "01002", "arcs": [[2, -1]]},
    ]
    topology = {
        "type": "Topology",
        "arcs": arcs,
        "transform": {"scale": [2, 1], "translate": [10, 50]},
        "objects": {"a": {"type": "GeometryCollection", "geometries": shapes}},
    }
    (tmp_path / "m.json").write_text(json.dumps(topology))
    places = read("fips,y\n01001,1\n01002,2\n", map="m.json").places
    assert (
        places.geometry.iloc[1].equals(shapely.box(12, 50, 14, 51)) and len(places.graph.edges) == 1
    )


def test_a_choice_of_layer(read, tmp_path, counties):
    counties.head(2).to_file(tmp_path / "m.gpkg", layer="few")
    counties.to_file(tmp_path / "m.gpkg", layer="all")
    with pytest.raises(Ambiguity, match=r"data\.layer"):
        read(TABLE, map="m.gpkg")
    assert_counties(read(TABLE, map="m.gpkg", layer="all"), counties)


def test_a_projected_map_that_does_not_say_so(read, tmp_path, counties):
    counties.to_crs(25832).to_file(tmp_path / "m.shp")
    (tmp_path / "m.prj").unlink()
    assert read(TABLE, map="m.shp").places.projection is None
    assert read(TABLE, map="m.shp", crs="EPSG:25832").places.projection.latitude == pytest.approx(
        51, abs=0.1
    )


def test_invalid_polygons_are_repaired_and_parts_dissolved(read, tmp_path, counties):
    halves = counties.iloc[[5, 5]].set_geometry(
        [shapely.box(12, 51, 12.5, 52), shapely.box(12.5, 51, 13, 52)], crs=4326
    )
    counties.loc[0, "geometry"] = shapely.Polygon(
        [(10, 50), (11, 50), (11, 51), (10, 51), (10, 49.9), (9.9, 50)]
    )
    pd.concat([counties.head(5), halves]).to_file(tmp_path / "m.geojson")
    study = read(TABLE, map="m.geojson")
    assert_counties(study, counties)
    assert study.places.geometry.is_valid.all() and study.places.geometry.iloc[5].area == 1


def test_two_places_of_one_name_are_not_dissolved(read, tmp_path, counties):
    counties.assign(name=["A", "B", "C", "D", "E", "A"]).to_file(tmp_path / "m.geojson")
    with pytest.raises(InputError, match="2 different places are called 'A'"):
        read("name,y\nA,1\nB,2\nC,3\n", map="m.geojson", map_id="name", id="name")


def test_across_the_antimeridian(read, tmp_path, counties):
    moved = shapely.transform(
        counties.geometry.to_numpy(), lambda xy: np.c_[(xy[:, 0] + 348.5) % 360 - 180, xy[:, 1]]
    )
    counties.set_geometry(moved, crs=4326).to_file(tmp_path / "m.geojson")
    study = read(TABLE, map="m.geojson")
    assert_counties(study, counties)
    assert np.ptp(study.places.centres[:, 0]) < 200


@given(st.floats(1e-7, 1e-3), st.sampled_from(["queen", "rook"]))
def test_slivers_do_not_part_neighbours(read, tmp_path, counties, gap, rule):
    counties.set_geometry(
        shapely.buffer(counties.geometry.to_numpy(), -gap, join_style="mitre"), crs=4326
    ).to_file(tmp_path / "m.gpkg")
    assert read(TABLE, map="m.gpkg", neighbours=rule).places.graph.edges.tolist() == ROOK


def test_a_snapping_distance_closes_wider_gaps(read, tmp_path, counties):
    counties.set_geometry(
        shapely.buffer(counties.geometry.to_numpy(), -0.01, join_style="mitre"), crs=4326
    ).to_file(tmp_path / "m.gpkg")
    assert "6 areas without a neighbour" in read(TABLE, map="m.gpkg").warnings[0]
    assert read(TABLE, map="m.gpkg", snap=4000).places.graph.edges.tolist() == QUEEN


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("rook", None),
        ("edges.csv", "from,to\n" + "".join(f"100{b + 1},100{a + 1}\n" for a, b in ROOK)),
        ("bare.txt", "".join(f"0100{a + 1} 0100{b + 1}\n" for a, b in ROOK)),
        (
            "w.gal",
            "0 6 map fips\n1001 2\n1002 1004\n1002 2\n1003 1005\n1003 1\n1006\n1004 0\n\n1005 "
            "2\n1004 1006\n1006 0\n",
        ),
        ("map.adj", "6\n1 2 2 4\n2 3 1 3 5\n3 2 2 6\n4 2 1 5\n5 3 2 4 6\n6 2 3 5\n"),
    ],
)
def test_sources_of_neighbours(read, tmp_path, name, content):
    if content:
        (tmp_path / name).write_text(content)
    assert read(TABLE, neighbours=name).places.graph.edges.tolist() == ROOK


def test_editing_the_graph(read):
    alone = {"neighbours": "rook", "cut_links": [["01002", "01001"], ["01001", "01004"]]}
    assert read(TABLE, **alone).places.graph.islands.tolist() == [0]
    assert read(TABLE, **alone, link_islands=True).places.graph.islands.size == 0
    assert read(TABLE, **alone, add_links=[["01001", "01006"]]).places.graph.edges[0].tolist() == [
        0,
        5,
    ]
    assert read(TABLE, neighbours="nearest", nearest=3).places.graph.degrees.min() == 3
    with pytest.raises(InputError, match="not on the map: 99"):
        read(TABLE, add_links=[["01001", "99"]])


@pytest.mark.parametrize("name", ["m.vrt", "m.shp", "m.geojson", "m.gpkg", "m.kml"])
def test_a_file_cannot_make_the_reader_open_another(read, tmp_path, name):
    source = f"<SrcDataSource>{tmp_path / 'map.geojson'}</SrcDataSource>"
    (tmp_path / name).write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="map">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(InputError, match=f"{name} cannot be read"):
        read(TABLE, map=name)


def test_a_geopackage_view_is_never_run(read, tmp_path, counties):
    counties.to_file(tmp_path / "m.gpkg", layer="real")
    with closing(sqlite3.connect(tmp_path / "m.gpkg")) as database, database:
        database.execute("CREATE VIEW program AS SELECT * FROM real")
        database.execute(
            "INSERT INTO gpkg_geometry_columns VALUES ('program', 'geom', 'POLYGON', 4326, 0, 0)"
        )
    with pytest.raises(InputError, match="no layer 'program'"):
        read(TABLE, map="m.gpkg", layer="program")


def test_a_coordinate_system_cannot_name_a_file(read):
    with pytest.raises(InputError, match="Give a code"):
        read(TABLE, crs="+proj=longlat +nadgrids=grid.gsb")


def test_too_many_areas(read, monkeypatch):
    monkeypatch.setattr(text_features, "MAX_AREAS", 5)
    with pytest.raises(InputError, match="over 5 areas"):
        read(TABLE)


def test_stations_from_a_table_of_coordinates(read, tmp_path):
    (tmp_path / "s.csv").write_text("fips;Lat;Lon\n01001;45,5;9,125\n01002;45,25;9,5\n")
    places = read("fips,y\n01001,1\n01002,2\n", map="s.csv").places
    assert places.are_points and places.geometry.iloc[0].equals(shapely.Point(9.125, 45.5))
