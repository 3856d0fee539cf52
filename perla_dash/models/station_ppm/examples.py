"""The station PPM's example."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.station_ppm.simulate import planted_stations


def _air_quality(folder: Path) -> dict[str, Any]:
    study, _ = planted_stations(np.random.default_rng(0))
    points, ids = study.places.geometry, study.places.ids
    stations = pd.DataFrame({"latitude": points.y, "longitude": points.x})
    stations.to_csv(folder / "stations.csv", index_label="station")
    rows = pd.MultiIndex.from_product([ids, study.times], names=["station", "date"])
    readings = pd.DataFrame({"PM10": study.values.ravel().clip(0).round(1)}, rows)
    readings.to_csv(folder / "simulated_pm10.csv")
    data = {
        "map": "stations.csv",
        "map_id": "station",
        "latitude": "latitude",
        "longitude": "longitude",
        "table": "simulated_pm10.csv",
        "id": "station",
        "time": "date",
        "end": study.times[study.fitted - 1].date(),
        "values": ["PM10"],
        "scale": "continuous",
    }
    return {"data": data, "settings": {"forecast": len(study.times) - study.fitted}}


EXAMPLES = (
    Example(
        "po-valley-air",
        "Daily air pollution at 60 stations (simulated)",
        "Simulated PM10 in northern Italy, with gaps. Episodes linger in the west, come and go in "
        "the east, and are mild in the Alps.",
        _air_quality,
    ),
)
