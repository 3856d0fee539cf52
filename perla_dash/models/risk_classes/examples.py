"""The risk-class model's examples."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.models.base import Example
from perla_dash.models.example_maps import counties, write_counties


def _outbreak(folder: Path) -> dict[str, Any]:
    frame, rng = counties("virginia/virginia.shp"), np.random.default_rng(0)
    expected, crowding = rng.lognormal(3.3, 0.7, len(frame)), rng.gamma(6, 0.5, len(frame))
    risks = rng.choice([0.45, 1.0, 2.4], len(frame), p=[0.3, 0.5, 0.2]) * np.exp(
        0.1 * (crowding - 3)
    )
    columns = {
        "fips": frame.fips,
        "chickenpox": rng.poisson(expected * risks),
        "expected": expected,
        "Crowded homes (%)": crowding,
    }
    keys = {
        "values": ["chickenpox"],
        "expected": ["expected"],
        "scale": "count",
        "covariates": ["Crowded homes (%)"],
    }
    return {
        "data": write_counties(
            frame, pd.DataFrame(columns), folder / "simulated_chickenpox.csv", **keys
        )
    }


def _infant_deaths(folder: Path) -> dict[str, Any]:
    frame = counties("sids2/sids2.shp")
    table = pd.DataFrame(
        {
            "fips": frame.fips,
            "infant deaths": frame.SID74.astype(int),
            "births": frame.BIR74.astype(int),
        }
    )
    return {
        "data": write_counties(
            frame,
            table,
            folder / "deaths.csv",
            values=["infant deaths"],
            population="births",
            scale="count",
        )
    }


EXAMPLES = (
    Example(
        "virginia-risk-classes",
        "Chickenpox in Virginia (simulated)",
        "Made-up counts on real borders, from three levels of risk that are scattered over "
        "the map.",
        _outbreak,
    ),
    Example(
        "carolina-risk-classes",
        "Sudden infant deaths in North Carolina, 1974-1978",
        "Is there more than one level of risk? Data from Cressie (1993), through libpysal.",
        _infant_deaths,
    ),
)
