"""The boundaries model's examples, on the map of North Carolina that comes with libpysal."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.example_maps import county_rows, write_counties

_MAP = "sids2/sids2.shp"


def _write(
    folder: Path, counties: gpd.GeoDataFrame, rows: pd.DataFrame, file: str
) -> dict[str, Any]:
    """Write the map and a long table of counts; return the analysis file's `data`."""
    columns = {"outcome": "outcome", "values": ["observed"], "expected": ["expected"]}
    return write_counties(counties, rows.round(3), folder / file, **columns, scale="count")


def _rows(counties: pd.DataFrame, outcome: str, observed: Any, expected: Any) -> pd.DataFrame:
    columns = {"outcome": outcome, "observed": observed, "expected": expected}
    return pd.DataFrame({"fips": counties.fips} | columns)


def _cancers(folder: Path) -> dict[str, Any]:
    counties, rng = county_rows(_MAP), np.random.default_rng(0)
    points = counties.representative_point()
    east, north = points.x.to_numpy(), points.y.to_numpy()
    coast, hills = east > -78.4 + 0.8 * (north - 35.5), east < -81.2 + 0.6 * (north - 35.5)
    inland = np.hypot(east + 79.9, 1.2 * (north - 35.8)) < 0.55
    smoking = 18 + 5 * coast - 5 * hills + 5 * inland + rng.normal(0, 1.2, len(east))
    cases = 20 * np.sqrt(counties.BIR79.to_numpy() / 100)
    steps = {
        "Lung": (3.0, 1.0 * coast - hills + inland),
        "Oesophagus": (1.0, 1.0 * coast - hills + inland),
        "Pancreas": (1.5, 1.0 * coast - hills),
    }
    parts = [
        _rows(counties, name, rng.poisson(share * cases * 1.35**step), share * cases)
        for name, (share, step) in steps.items()
    ]
    rows = pd.concat([part.assign(smoking=smoking) for part in parts])
    return {
        "data": _write(folder, counties, rows, "simulated_cancers.csv"),
        "settings": {"adjacency_covariates": ["smoking"]},
    }


def _infant_deaths(folder: Path) -> dict[str, Any]:
    counties, parts = county_rows(_MAP), []
    for year, name in (("74", "SIDS 1974-78"), ("79", "SIDS 1979-84")):
        deaths, births = counties[f"SID{year}"], counties[f"BIR{year}"]
        parts.append(_rows(counties, name, deaths, births * deaths.sum() / births.sum()))
    data = _write(folder, counties, pd.concat(parts), "infant_deaths.csv")
    return {"data": data, "settings": {"fdr": 0.1}}


EXAMPLES = (
    Example(
        "north-carolina-cancers",
        "Three cancers in North Carolina (simulated)",
        "Simulated cases on real county borders. Risk steps up or down at the edge of the coastal "
        "plain, the mountains and one group of inland counties.",
        _cancers,
    ),
    Example(
        "north-carolina-sids",
        "Sudden infant deaths in North Carolina, 1974-1984",
        "Small counts in 100 counties over two periods, so few borders are certain. Data from "
        "Cressie (1993), through libpysal.",
        _infant_deaths,
    ),
)
