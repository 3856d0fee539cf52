"""The scan's examples."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.example_maps import counties, write_counties


def _outbreak(folder: Path) -> dict[str, Any]:
    frame, rng = counties("sids2/sids2.shp"), np.random.default_rng(0)
    points, years = frame.representative_point(), np.arange(2018, 2024)
    near = np.hypot(points.x + 78.9, points.y - 35.3).to_numpy() < 0.6
    people = 14 * frame.BIR74.to_numpy()[:, None] * np.ones(len(years))
    risks = np.where(near[:, None] & np.isin(years, (2021, 2022)), 1.6, 1.0)
    table = pd.DataFrame(
        {
            "fips": np.repeat(frame.fips.to_numpy(), len(years)),
            "year": np.tile(years, len(frame)),
            "cases": rng.poisson(people * 0.0003 * risks).ravel(),
            "population": people.ravel().astype(int),
        }
    )
    keys = {"time": "year", "values": ["cases"], "population": "population", "scale": "count"}
    return {"data": write_counties(frame, table, folder / "simulated_cases.csv", **keys)}


def _infant_deaths(folder: Path) -> dict[str, Any]:
    frame = counties("sids2/sids2.shp")
    table = frame[["fips"]].assign(
        deaths=(frame.SID74 + frame.SID79).astype(int),
        births=(frame.BIR74 + frame.BIR79).astype(int),
    )
    keys = {"values": ["deaths"], "population": "births", "scale": "count"}
    return {"data": write_counties(frame, table, folder / "infant_deaths.csv", **keys)}


EXAMPLES = (
    Example(
        "carolina-outbreak",
        "An outbreak in North Carolina (simulated)",
        "Six years of made-up counts on real borders. A few counties have 60% more cases in two "
        "of them.",
        _outbreak,
    ),
    Example(
        "carolina-hot-spots",
        "Hot spots of sudden infant deaths in North Carolina",
        "100 counties, 1974 to 1984, set against births. Data from Cressie (1993), through "
        "libpysal.",
        _infant_deaths,
    ),
)
