"""The space-time model's examples."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.example_maps import counties, write_counties


def _falling_deaths(folder: Path) -> dict[str, Any]:
    frame, rng = counties("sids2/sids2.shp"), np.random.default_rng(0)
    points, years = frame.representative_point(), np.arange(2016, 2024)
    x, y, steps = points.x.to_numpy()[:, None], points.y.to_numpy()[:, None], years - years.mean()
    rising = np.exp(-((x + 78.6) ** 2 + (y - 34.8) ** 2) / 0.5)
    falling = np.exp(-((x + 81.2) ** 2 + (y - 35.7) ** 2) / 0.4)
    log_risks = 0.05 * (x + 79.5) + (0.13 * rising - 0.08 * falling - 0.03) * steps
    log_risks += rng.normal(0, 0.06, x.shape) + rng.normal(0, 0.02, log_risks.shape)
    people = np.round(14 * frame.BIR74.to_numpy()[:, None] * 1.01**steps)
    table = pd.DataFrame(
        {
            "fips": np.repeat(frame.fips.to_numpy(), len(years)),
            "year": np.tile(years, len(frame)),
            "deaths": rng.poisson(people * 0.0015 * np.exp(log_risks)).ravel(),
            "population": people.ravel().astype(int),
        }
    )
    keys = {"time": "year", "values": ["deaths"], "population": "population", "scale": "count"}
    return {"data": write_counties(frame, table, folder / "simulated_deaths.csv", **keys)}


EXAMPLES = (
    Example(
        "carolina-trends",
        "Eight years of deaths in North Carolina (simulated)",
        "Made-up counts on real borders. They fall in the state as a whole, faster in one region, "
        "and rise in another.",
        _falling_deaths,
    ),
)
