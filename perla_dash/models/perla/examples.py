"""PERLA's examples, on maps that come with libpysal."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.models import example_maps
from perla_dash.models.base import Example

_PROFILES = pd.DataFrame(
    [[1.0, 1.0, 1.0, 1.0], [1.5, 1.9, 1.35, 1.0], [0.62, 0.6, 0.75, 1.0], [1.45, 0.7, 1.7, 1.0]],
    columns=["Heart disease", "Lung disease", "Stroke", "Cancer"],
)
"""The simulated relative risks in central, south-western, northern and south-eastern Virginia."""


def _virginia(folder: Path) -> dict[str, Any]:
    counties = example_maps.counties("virginia/virginia.shp")
    points = counties.representative_point()
    east, north = points.x.to_numpy(), points.y.to_numpy()
    south_east = (east > -78.7) & (north < 37.2 + 0.2 * (east + 78))
    labels = np.select([east < -80.0, north > 38.25, south_east], [1, 2, 3], 0)
    rng = np.random.default_rng(0)
    poverty = rng.gamma(9, 1.5, len(labels))
    noise = rng.normal(0, 0.11, (len(labels), 4)) + rng.normal(0, 0.06, (len(labels), 1))
    effect = np.outer(poverty - poverty.mean(), [0.015, 0.02, 0.01, 0.0])
    table = _PROFILES.iloc[labels].reset_index(drop=True) * np.exp(noise + effect)
    table = table.assign(**{"Poverty (%)": poverty})
    table.insert(0, "fips", counties.fips)
    data = example_maps.write_counties(
        counties,
        table,
        folder / "simulated_mortality.csv",
        values=list(_PROFILES.columns),
        scale="ratio",
        covariates=["Poverty (%)"],
    )
    return {
        "data": data,
        "settings": {"clusters": 4, "shrinkage": "d,cd", "covariance_scale": 0.1},
    }


def _st_louis(folder: Path) -> dict[str, Any]:
    counties = example_maps.counties("stl/stl_hom.shp")
    periods = {"7984": "Homicide 1979-84", "8488": "Homicide 1984-88", "8893": "Homicide 1988-93"}
    table = counties[["fips"]].copy()
    for code, name in periods.items():
        deaths, person_years = counties[f"HC{code}"], counties[f"PO{code}"]
        table[name] = deaths
        table[f"Expected {name[-7:]}"] = person_years * (deaths.sum() / person_years.sum())
    data = example_maps.write_counties(
        counties,
        table,
        folder / "homicides.csv",
        values=list(periods.values()),
        expected=list(table.columns[2::2]),
        scale="count",
    )
    # The city differs sharply from its neighbours, which the default tau all but rules out.
    return {"data": data, "settings": {"clusters": "auto", "shrinkage": "c", "tau": 5.0}}


EXAMPLES = (
    Example(
        "virginia-mortality",
        "Four causes of death in Virginia (simulated)",
        "Simulated mortality ratios on real county borders. Four regions have their own profile, "
        "and one cause of death has no part in them.",
        _virginia,
    ),
    Example(
        "st-louis-homicides",
        "Homicides around St Louis, 1979-1993",
        "Homicides in 78 counties over three periods. Data from Messner, Anselin, Hawkins, Deane, "
        "Tolnay and Baller (2000), through libpysal.",
        _st_louis,
    ),
)
