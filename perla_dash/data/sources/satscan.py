"""SaTScan's case, population and coordinates files, whose columns are known by their order."""

import re
from dataclasses import replace
from pathlib import Path

from perla_dash.data.files.access import suffix
from perla_dash.data.files.grids import Grid
from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import Role

_COLUMNS = {
    ".cas": ("location", "cases", "time"),
    ".pop": ("location", "year", "population"),
    ".geo": ("location", "latitude", "longitude"),
}


def _headed(grid: Grid, path: Path, spec: DataSpec, log: Log) -> Grid | None:
    names = _COLUMNS.get(suffix(path.name))
    if not names or grid.has_header or grid.cells.shape[1] < 2:
        return None
    cells = grid.cells[(grid.cells != "").any(axis=1)]
    if not re.fullmatch(r"[-+\d./]+", cells.iloc[0, 1]):
        return None
    further = [f"stratum {n}" for n in range(1, cells.shape[1] - 2)]
    header = [*names, *further][: cells.shape[1]]
    return Grid(cells.set_axis(header, axis=1), grid.separator, has_header=True)


def _recognise(table: Table, log: Log) -> Table | None:
    ending = suffix(table.name)
    if tuple(table.columns[:2]) != _COLUMNS.get(ending, ())[:2]:
        return None
    roles = {name: Role.GROUP for name in table.columns if name.startswith("stratum")}
    habits = Habits(key="location", roles=roles)
    if ending == ".cas":
        habits = habits._replace(absent="zero", repeats="add")
    return replace(table, habits=habits)


SOURCE = Source("SaTScan", _recognise, _headed)
