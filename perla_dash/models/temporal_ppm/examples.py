"""The temporal PPM's example, on a map that comes with libpysal."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.models.base import Example
from perla_dash.models.example_maps import installed
from perla_dash.models.series.scales import inverse_freeman_tukey
from perla_dash.models.temporal_ppm.counts.simulate import RHYTHMS, planted_counts
from perla_dash.models.temporal_ppm.settings import COUNTS
from perla_dash.models.temporal_ppm.simulate import autoregression

_DYNAMICS = np.array([[0.3, 0.1], [0.6, 0.25], [1.5, -0.7]])
_WAVES = np.array([0.5, 0.45, 0.9])
_PEAKS = np.array([20, 26, 36])
"""By region: a quiet centre, a slow north, and a south with outbreaks."""
_WEEKS, _AHEAD, _RUN_IN = 156, 12, 52
_DATA: dict[str, Any] = {
    "map": "states.geojson",
    "map_id": "state",
    "table": "simulated_cases.csv",
    "id": "state",
    "time": "week",
    "population": "population",
    "scale": "count",
}


def _states(folder: Path) -> tuple[gpd.GeoDataFrame, np.ndarray]:
    """Write the map. Regions are the centre, the north and the south."""
    states = gpd.read_file(installed("mexico/mexicojoin.shp"))
    states = states.set_crs(4326, allow_override=True).rename(columns={"NAME": "state"})
    states.geometry = states.geometry.make_valid(method="structure")
    states[["state", "geometry"]].to_file(folder / "states.geojson")
    points = states.representative_point()
    return states, np.select([points.y > 23.5, (points.x > -97.3) | (points.y < 18)], [1, 2], 0)


def _mexico(folder: Path) -> dict[str, Any]:
    states, regions = _states(folder)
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
    data = _DATA | {"end": dates[_WEEKS - 1].date(), "values": ["dengue", "chikungunya"]}
    settings = {"lags": [1, 2], "harmonics": 1, "forecast": _AHEAD}
    return {"data": data | {"covariates": ["rain (mm)"]}, "settings": settings}


def _influenza(folder: Path) -> dict[str, Any]:
    states, regions = _states(folder)
    ids, shapes = tuple(states.state), states.set_index("state").geometry
    pairs = np.transpose(shapes.sindex.query(shapes, "intersects"))
    places = Places(ids, ids, shapes, Graph.from_pairs(len(ids), pairs[pairs[:, 0] < pairs[:, 1]]))
    rhythms, rng = [RHYTHMS[region] for region in regions], np.random.default_rng(0)
    study = planted_counts(rng, places, rhythms, _WEEKS, _AHEAD, 4e-6, (7e5, 1.5e7))
    assert study.population is not None
    columns = {"influenza": study.values.ravel(), "population": study.population.ravel()}
    rows = pd.MultiIndex.from_product([ids, study.times], names=["state", "week"])
    pd.DataFrame(columns, rows).astype(int).to_csv(folder / "simulated_cases.csv")
    data = _DATA | {"end": study.times[_WEEKS - 1].date(), "values": ["influenza"]}
    return {"data": data, "settings": {"likelihood": COUNTS, "forecast": _AHEAD}}


EXAMPLES = (
    Example(
        "mexico-dengue",
        "Weekly dengue and chikungunya in Mexico (simulated)",
        "Three years of simulated cases on real state borders. Three regions have their own "
        "rhythm, and the last twelve weeks are held back to test the forecast.",
        _mexico,
    ),
    Example(
        "mexico-influenza",
        "Weekly influenza counts in Mexico (simulated)",
        "Simulated counts whose season comes at different times in three regions, with a "
        "forecast that is tested on its own past.",
        _influenza,
    ),
)
