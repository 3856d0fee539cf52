"""BYM2's examples."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.example_maps import counties, installed, write_counties

_TOKYO_COLUMNS = {
    "IDnum0": "area",
    "db2564": "deaths",
    "eb2564": "expected",
    "OCC_TEC": "Share of professionals",
    "UNEMP": "Unemployment (%)",
}


def _rare_cancer(folder: Path) -> dict[str, Any]:
    frame, rng = counties("sids2/sids2.shp"), np.random.default_rng(0)
    points = frame.representative_point()
    hot_spot = np.exp(-((points.x + 77.6) ** 2 + (points.y - 35.6) ** 2))
    log_risks = 0.8 * hot_spot + 0.06 * (points.x + 79.5) - 0.15 + rng.normal(0, 0.05, len(frame))
    expected = frame.BIR74 / 150
    cases = rng.poisson(expected * np.exp(log_risks))
    table = pd.DataFrame(
        {
            "fips": frame.fips,
            "cancer": np.where(cases < 5, "<5", cases.astype(str)),
            "expected": expected,
        }
    )
    return {
        "data": write_counties(
            frame,
            table,
            folder / "simulated_cancer.csv",
            values=["cancer"],
            expected=["expected"],
            scale="count",
        )
    }


def _tokyo(folder: Path) -> dict[str, Any]:
    gpd.read_file(installed("tokyo/tokyomet262.shp"))[["AreaID", "AREANAME", "geometry"]].to_file(
        folder / "tokyo.gpkg"
    )
    table = pd.read_csv(installed("tokyo/Tokyomortality.csv"))[list(_TOKYO_COLUMNS)]
    table.rename(columns=_TOKYO_COLUMNS).to_csv(folder / "mortality.csv", index=False)
    files = {
        "map": "tokyo.gpkg",
        "map_id": "AreaID",
        "map_name": "AREANAME",
        "table": "mortality.csv",
        "id": "area",
    }
    return {
        "data": files
        | {
            "values": ["deaths"],
            "expected": ["expected"],
            "scale": "count",
            "covariates": list(_TOKYO_COLUMNS.values())[3:],
        }
    }


EXAMPLES = (
    Example(
        "carolina-smoothing",
        "A rare cancer in North Carolina (simulated)",
        "Made-up small counts on real borders, those under 5 suppressed, with one hot spot hidden "
        "in the noise.",
        _rare_cancer,
    ),
    Example(
        "tokyo-mortality",
        "Deaths at working age around Tokyo",
        "262 municipalities, with two covariates. Data from Nakaya, Fotheringham, Brunsdon and "
        "Charlton (2005), through libpysal.",
        _tokyo,
    ),
)
