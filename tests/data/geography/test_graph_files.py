"""Neighbour files whose numbers could stand for several things."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.data.read import read_data
from perla_dash.data.spec import DataSpec

SIZE = 12
ROWS = list(range(1, SIZE + 1))
SHUFFLED = [5, 11, 2, 8, 12, 3, 7, 1, 10, 4, 9, 6]


def strip(folder, ids, header, labels, other=ROWS, reach=1):
    """Squares in a row, with a GAL file that calls them `labels`. Gives the study and its links."""
    squares = [shapely.box(n, 0, n + 1, 1) for n in range(SIZE)]
    frame = gpd.GeoDataFrame({"code": ids, "POLY_ID": other, "y": 1}, geometry=squares, crs=4326)
    (folder / "map.geojson").write_text(frame.to_json(drop_id=True))
    lines = [header]
    for n, label in enumerate(labels):
        near = [str(labels[m]) for m in range(SIZE) if 0 < abs(m - n) <= reach]
        lines += [f"{label} {len(near)}", " ".join(near)]
    (folder / "links.gal").write_text("\n".join(lines))
    spec = DataSpec(map="map.geojson", map_id="code", values=["y"], neighbours="links.gal")
    study = read_data(spec, folder)
    rows = np.array([ids.index(int(area)) for area in study.places.ids])
    return study, sorted(np.sort(rows[study.places.graph.edges]).tolist())


@given(st.permutations(ROWS), st.permutations(ROWS), st.integers(0, 5))
def test_every_writers_file_gives_the_same_links(tmp_path, ids, other, writer):
    header, labels = [
        ("12", ROWS),  # spdep
        ("12", ids),  # libpysal
        ("12", range(SIZE)),
        ("0 12 map code", ids),
        ('0 12 "my map" poly_id', other),  # GeoDa
        ("0 12 NA NA", ROWS),
    ][writer]
    study, links = strip(tmp_path, ids, header, labels, other)
    assert links == [[n, n + 1] for n in range(SIZE - 1)]
    assert not study.warnings


@pytest.mark.parametrize(("labels", "reach", "warned"), [(SHUFFLED, 1, True), (ROWS, 4, False)])
def test_a_file_for_another_map_is_warned_of_but_not_a_wider_one(tmp_path, labels, reach, warned):
    study, _ = strip(tmp_path, ROWS, "12", labels, reach=reach)
    assert any("links.gal mostly disagrees" in each for each in study.warnings) == warned
