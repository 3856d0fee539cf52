"""Stations with planted clusters."""

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.data.graph import Graph
from perla_dash.data.places import Places
from perla_dash.data.study import SeriesStudy
from perla_dash.models.series.calendar import season_of

DYNAMICS = np.array([[0.85, 36.0], [0.35, 110.0], [0.55, 9.0]])
"""Each cluster's persistence and shock variance."""
_CENTRES = np.array([[45.2, 8.9], [45.3, 11.3], [46.3, 10.6]])


def planted_stations(
    rng: np.random.Generator, size: int = 60, fitted: int = 120, ahead: int = 10, gaps: float = 0.05
) -> tuple[SeriesStudy, np.ndarray]:
    """Daily readings in three overlapping parts of northern Italy, and each station's part."""
    labels, length = np.arange(size) % len(DYNAMICS), fitted + ahead
    north, east = (_CENTRES[labels] + rng.normal(0, [0.22, 0.55], (size, 2))).round(4).T
    ids = tuple(f"S{number:03d}" for number in range(1, size + 1))
    points = gpd.GeoSeries.from_xy(east, north, index=list(ids), crs=4326)
    phi, shock = DYNAMICS[labels].T
    latent = rng.standard_normal((size, length)) * np.sqrt(shock)[:, None]
    latent[:, 0] /= np.sqrt(1 - phi**2)
    for time in range(1, length):
        latent[:, time] += phi * latent[:, time - 1]
    times = pd.date_range("2024-01-01", periods=length)
    winter = rng.normal(10, 3, (size, 1)) * (season_of(times, southern=False) == "winter")
    levels = rng.normal(np.array([48, 48, 22])[labels], 4)[:, None]
    values = levels + winter + latent + rng.normal(0, 2, latent.shape)
    values[rng.random(values.shape) < gaps] = np.nan
    study = SeriesStudy(
        places=Places(ids, ids, points, Graph.from_pairs(size, [])),
        outcomes=("PM10",),
        scale="continuous",
        values=values[:, None],
        times=times,
        fitted=fitted,
    )
    return study, labels
