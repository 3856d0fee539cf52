"""Reading a table file as its publisher meant it."""

from pathlib import Path

from perla_dash.data.files.cache import remembered
from perla_dash.data.files.grids import read_grid
from perla_dash.data.files.tables import Table, find_table
from perla_dash.data.log import Log
from perla_dash.data.sources import (
    cancer_profiles,
    dhis2,
    eurostat,
    fingertips,
    hxl,
    satscan,
    seer,
    survstat,
    tabnet,
    wonder,
)
from perla_dash.data.spec import DataSpec

_PUBLISHERS = (
    satscan,
    seer,
    wonder,
    tabnet,
    eurostat,
    fingertips,
    dhis2,
    survstat,
    cancer_profiles,
)
SOURCES = tuple(module.SOURCE for module in (*_PUBLISHERS, hxl))


@remembered("encoding", "sheet")
def read_table(path: Path, spec: DataSpec, log: Log) -> Table:
    """Read a table file."""
    grid = read_grid(path, spec, log)
    for source in SOURCES:
        grid = (source.headed and source.headed(grid, path, spec, log)) or grid
    table = find_table(grid, path.name, log)
    for source in SOURCES:
        if known := source.recognise(table, log):
            log.note(f"{table.name} was recognised as an export from {source.name}.")
            return known
    return table
