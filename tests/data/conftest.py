import geopandas as gpd
import pytest
import shapely

from perla_dash.data.read import read_data
from perla_dash.data.spec import DataSpec
from tests.data.dropping import Region


@pytest.fixture
def counties():
    """Six made-up squares in two rows of three."""
    names = ["Autauga", "São João", "St. Clair", "De Kalb", "Bibb", "O'Brien"]
    squares = [shapely.box(10 + n % 3, 50 + n // 3, 11 + n % 3, 51 + n // 3) for n in range(6)]
    return gpd.GeoDataFrame(
        {"fips": [f"0100{n + 1}" for n in range(6)], "name": names}, geometry=squares, crs=4326
    )


@pytest.fixture
def read(tmp_path, counties):
    """Read a table, given as text or bytes, against the counties unless told otherwise."""
    counties.to_file(tmp_path / "map.geojson")

    def reader(content=None, name="table.csv", phones=False, **keys):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(
            DataSpec(**{"map": "map.geojson", "table": [name], "values": ["y"]} | keys),
            tmp_path,
            phones,
        )

    return reader


@pytest.fixture
def region(tmp_path):
    return Region(tmp_path)
