"""Real maps with their real counts, as the default path reads them."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.yardstick import SHARED
from perla_dash.data.read import read_study
from perla_dash.data.spec import DataSpec
from perla_dash.data.study import AreaStudy
from perla_dash.models import example_maps
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.examples import write_example

_COUNTS = {"scale": "count"}


def _example(name):
    with tempfile.TemporaryDirectory() as folder:
        analysis = write_example(name, Path(folder))
        return read_study(analysis.data, analysis.folder, AreaStudy)


def _analysis(file):
    analysis = Analysis.read(SHARED / file)
    return read_study(analysis.data, analysis.folder, AreaStudy)


def _shared(folder, **keys):
    return read_study(DataSpec(**_COUNTS, **keys), SHARED / folder, AreaStudy)


def _carolina():
    frame = example_maps.counties("sids2/sids2.shp")
    table = frame[["fips"]].assign(SIDS=frame.SID74 + frame.SID79, births=frame.BIR74 + frame.BIR79)
    with tempfile.TemporaryDirectory() as folder:
        keys = {"values": ["SIDS"], "population": "births"} | _COUNTS
        data = example_maps.write_counties(frame, table, Path(folder) / "sids.csv", **keys)
        return read_study(DataSpec(**data | {"table": [data["table"]]}), Path(folder), AreaStudy)


_READERS = {
    "Ohio": lambda: _analysis("ohio/bym2.toml"),
    "St Louis": lambda: _example("st-louis-homicides"),
    "North Carolina": _carolina,
    "Tokyo": lambda: replace(_example("tokyo-mortality"), covariates=()),
    "New York": lambda: _shared(
        "ny_leukaemia",
        **{"map": "tracts.geojson", "map_id": "id", "table": ["cases.csv"], "id": "id"},
        values=["cases"],
        population="population",
    ),
    "Glasgow": lambda: _shared(
        "glasgow",
        **{"map": "zones.geojson", "map_id": "IZ", "table": ["admissions.csv"], "id": "IZ"},
        values=["observed"],
        expected=["expected"],
        sum_over=["year"],
    ),
    "US east coast": lambda: _analysis("us_east/perla.toml"),
}
NAMES = tuple(_READERS)


@cache
def real(name):
    """One of `NAMES`. All but the east coast are counts."""
    return _READERS[name]()


def with_counts(study, expected, log_risks, rng):
    """The same map with Poisson counts, areas x outcomes."""
    return AreaStudy(
        places=study.places,
        outcomes=tuple(f"outcome {j + 1}" for j in range(expected.shape[1])),
        scale="count",
        values=rng.poisson(expected * np.exp(log_risks)).astype(float),
        expected=expected,
    )
