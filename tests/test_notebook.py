"""Fitting frames, and a result that shows itself."""

import geopandas as gpd
import pandas as pd
import pytest

import perla_dash
from tests.data.dropping import Region

pytestmark = pytest.mark.xdist_group("bym2")
SHORT = {"model": "bym2", "sampling": {"seed": 1, "warmup": 50, "draws": 100}}
KEYS = {"id": "code", "map_id": "code", "values": ["y"], "population": "n"}


def test_frames_fit_as_their_files_do_and_the_run_reopens(tmp_path):
    region = Region(tmp_path)
    table = region.frame(y=region.cases, n=region.people, mixed=[1, "a", None] * 10)
    region.write({"t.csv": table})
    shapes = region.map.assign(centre=region.map.representative_point()).set_index("code")
    before = shapes.copy()
    frames = {
        "map": shapes,
        "table": [table[["code", "y", "mixed"]], table.set_index("code")[["n"]]],
    }
    result = perla_dash.fit(SHORT | {"data": KEYS | frames}, tmp_path / "out")
    files = {"map": tmp_path / "map.geojson", "table": str(tmp_path / "t.csv")}
    for other in (
        perla_dash.fit(SHORT | {"data": KEYS | files}),
        perla_dash.load(tmp_path / "out"),
    ):
        pd.testing.assert_frame_equal(other.tables["areas"], result.tables["areas"])
    assert (
        perla_dash.fit(tmp_path / "out/analysis.toml").summary["headline"]
        == result.summary["headline"]
    )
    stored = gpd.read_file(tmp_path / "out/map.gpkg")
    pd.testing.assert_frame_equal(result.to_geopandas(), stored, check_dtype=False, check_like=True)
    assert isinstance(result, perla_dash.Result) and shapes.equals(before)


def test_a_result_shows_its_headline_and_map_with_text_as_text(tmp_path):
    region = Region(tmp_path)
    table = region.frame(y=region.cases, n=region.people)
    table.loc[0, "code"] = "<script>"
    result = perla_dash.fit(SHORT | {"data": KEYS | {"map": region.map, "table": table}})
    shown = result._repr_html_()
    assert result.summary["headline"][:30] in shown and 'src="data:image/png' in shown
    assert "&lt;script&gt;" in shown and "<script>" not in shown


@pytest.mark.parametrize(
    ("table", "words"),
    [(3, "data frame or a path"), (pd.DataFrame([[1, 2]], columns=["y", "y"]), "more than one")],
)
def test_bad_frames(table, words):
    with pytest.raises(perla_dash.InputError, match=words):
        perla_dash.fit(SHORT | {"data": {"map": "us-states", "table": table}})
