"""The temporal PPM's example, on a map that comes with libpysal."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.example_maps import installed
from perla_dash.models.series.scales import inverse_freeman_tukey
from perla_dash.models.temporal_ppm.simulate import autoregression

_DYNAMICS = np.array([[0.3, 0.1], [0.6, 0.25], [1.5, -0.7]])
_WAVES = np.array([0.5, 0.45, 0.9])
_PEAKS = np.array([20, 26, 36])
"""By region: a quiet centre, a slow north, and a south with outbreaks."""
_WEEKS, _AHEAD, _RUN_IN = 156, 12, 52


def _mexico(folder: Path) -> dict[str, Any]:
    states = gpd.read_file(installed("mexico/mexicojoin.shp"))
    states = states.set_crs(4326, allow_override=True).rename(columns={"NAME": "state"})
    states.geometry = states.geometry.make_valid(method="structure")
    states[["state", "geometry"]].to_file(folder / "states.geojson")
    points = states.representative_point()
    regions = np.select([points.y > 23.5, (points.x > -97.3) | (points.y < 18)], [1, 2], 0)
    rng, weeks = np.random.default_rng(0), np.arange(-_RUN_IN, _WEEKS + _AHEAD)
    season = _WAVES[regions, None] * np.cos(2 * np.pi * (weeks - _PEAKS[regions, None]) / 52.18)
    rain = rng.gamma(4, 10, season.shape).round()
    pushes = (season + 0.015 * (rain - 40))[:, None] + rng.normal(
        0, 0.6, (len(rain), 2, len(weeks))
    )
    swings = autoregression(pushes, [1, 2], _DYNAMICS[regions])[:, :, _RUN_IN:]
    usual = np.array([12, 13, 20])[regions, None] + rng.normal(0, 1.5, (len(rain), 2))
    angles = np.array([[1.2e-3], [0.7e-3]]) * (usual[:, :, None] + swings)
    people = rng.integers(15, 60, len(rain)) * 100_000
    counts = inverse_freeman_tukey(angles, people[:, None, None]).round().astype(int)
    dates = pd.date_range("2021-01-03", periods=_WEEKS + _AHEAD, freq="7D")
    columns = {
        "dengue": counts[:, 0].ravel(),
        "chikungunya": counts[:, 1].ravel(),
        "population": np.repeat(people, len(dates)),
        "rain (mm)": rain[:, _RUN_IN:].ravel(),
    }
    rows = pd.MultiIndex.from_product([states.state, dates], names=["state", "week"])
    pd.DataFrame(columns, rows).to_csv(folder / "simulated_cases.csv")
    data = {
        "map": "states.geojson",
        "map_id": "state",
        "table": "simulated_cases.csv",
        "id": "state",
        "time": "week",
        "end": dates[_WEEKS - 1].date(),
        "values": ["dengue", "chikungunya"],
        "population": "population",
        "scale": "count",
        "covariates": ["rain (mm)"],
    }
    return {"data": data, "settings": {"lags": [1, 2], "harmonics": 1, "forecast": _AHEAD}}


EXAMPLES = (
    Example(
        "mexico-dengue",
        "Weekly dengue and chikungunya in Mexico (simulated)",
        "Three years of simulated cases on real state borders. Three regions have their own "
        "rhythm, and the last twelve weeks are held back to test the forecast.",
        _mexico,
    ),
)
