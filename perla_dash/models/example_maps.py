"""The maps of the examples, which come with libpysal."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd


def installed(file: str) -> Path:
    """One of libpysal's example files. Importing its examples would make folders in the home."""
    return Path(str(distribution("libpysal").locate_file(f"libpysal/examples/{file}")))


def county_rows(file: str) -> gpd.GeoDataFrame:
    """A map of US counties as the file has it, with `fips` and `county` among its columns."""
    frame = gpd.read_file(installed(file)).rename(columns={"FIPS": "fips", "NAME": "county"})
    return frame.set_crs(4326, allow_override=True)


def counties(file: str) -> gpd.GeoDataFrame:
    """The same with one row a county, in the order of `fips`."""
    return county_rows(file).dissolve("fips", as_index=False)


def write_counties(
    frame: gpd.GeoDataFrame, table: pd.DataFrame, file: Path, **keys: Any
) -> dict[str, Any]:
    """Write the borders, and a table with a column `fips`; return the analysis file's `data`."""
    frame[["fips", "county", "geometry"]].to_file(file.with_name("counties.geojson"))
    table.to_csv(file, index=False, float_format="%.4f")
    files = {"map": "counties.geojson", "table": file.name}
    return files | {"map_id": "fips", "map_name": "county", "id": "fips"} | keys
