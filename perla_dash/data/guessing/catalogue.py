"""The columns that an analysis's files offer."""

from dataclasses import dataclass, field
from pathlib import Path

from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.geography.shapes import read_shapes
from perla_dash.data.log import Log
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import DataSpec

_FEW = 200


@dataclass
class Catalogue:
    """What the files of an analysis hold, for the choices of a form."""

    map_columns: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    numeric: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    """The values of each column that has few."""
    groupings: list[str] = field(default_factory=list)
    """The columns of the tables that split them into a few groups."""


def read_catalogue(spec: DataSpec, folder: Path) -> Catalogue:
    """The columns of the map and the tables."""
    areas = [read_shapes(folder / spec.map, spec, Log()).table] if spec.map in spec.files() else []
    found = Catalogue(areas[0].columns if areas else [])
    for table in [*(read_table(folder / name, spec, Log()) for name in spec.table), *areas]:
        for column in (name for name in table.columns[:300] if name not in found.columns):
            found.columns.append(column)
            if numeric_share(table.cells[column]) > 0.5:
                found.numeric.append(column)
            if table.cells[column].head(5000).nunique() <= _FEW:
                found.levels[column] = sorted(table.cells[column].unique())[: 2 * _FEW]
                few = 1 < len(found.levels[column]) <= min(60, len(table.cells) / 3)
                found.groupings += (
                    [column] if few and (table not in areas or not spec.table) else []
                )
    return found
