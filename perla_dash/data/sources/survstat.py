"""The Robert Koch Institute's SurvStat: a cross table under two header rows, with zeros blank."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from perla_dash.data.files.grids import Grid
from perla_dash.data.files.tables import Habits, Table
from perla_dash.data.log import Log
from perla_dash.data.sources.source import Source
from perla_dash.data.spec import DataSpec

_DIMENSIONS = r"(?i)melde(jahr|woche|monat|quartal)|\b(year|week|month) of notification|saison"
_MARK = "SurvStat"


def _headed(grid: Grid, path: Path, spec: DataSpec, log: Log) -> Grid | None:
    """The first row names what the rows and the columns are; the second has the columns' labels."""
    cells = grid.cells
    if grid.separator != "\t" or grid.lengths[:1] != (2,) or len(cells) < 3 or cells.iloc[1, 0]:
        return None
    if not re.search(_DIMENSIONS, " ".join(cells.iloc[0])):
        return None
    header = [cells.iloc[0, 0], *cells.iloc[1, 1:]]
    return Grid(cells.iloc[2:].set_axis(header, axis=1), "\t", has_header=True, footnotes=_MARK)


def _recognise(table: Table, log: Log) -> Table | None:
    if table.footer != _MARK:
        return None
    return replace(table, habits=Habits(blank="zero", weeks="iso", decimal=","))


def district_labels(names: Sequence[str], kinds: Sequence[str]) -> list[str]:
    """German districts as SurvStat writes them, which tells a city from the district around it."""
    return [
        f"{'SK' if re.search('(?i)stadt|^SK', kind) else 'LK'} {name}"
        for name, kind in zip(names, kinds, strict=True)
    ]


SOURCE = Source("SurvStat", _recognise, _headed)
