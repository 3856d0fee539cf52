"""The standard population that a study's rates start with."""

from pathlib import Path
from typing import Any

from perla_dash.data.geography.shapes import Shapes
from perla_dash.data.guessing.sample import Sample
from perla_dash.data.joining.totals import without_totals
from perla_dash.data.log import Log
from perla_dash.data.projection import LocalProjection
from perla_dash.data.rates.standards import age_column, align, read_standard, spans_of
from perla_dash.data.spec import BUILT_IN_MAPS, CRUDE, DataSpec
from perla_dash.errors import InputError

_HOMES = {"us-2000": (24, 49, -125, -66), "european-2013": (35, 72, -25, 32)}
"""South, north, west and east limits of the places that usually use each."""


def choose(sample: Sample, shapes: Shapes | None, spec: DataSpec) -> dict[str, Any]:
    """That of the map's part of the world, if the ages fit it, and otherwise crude rates."""
    if spec.scale != "count" or not spec.population:
        return {}
    people = next(
        (c for c in (*sample.numbers, *sample.supporting) if c.name in spec.population), None
    )
    if people is None:
        return {"standard": CRUDE}
    table = people.table.keep(people.values > 0)
    table = without_totals(table, table.columns[0], spec.replace(values=[], population=[]), Log())
    strata = {n: table.cells[c].unique().tolist() for n in spec.strata if (c := table.find(n))}
    column, name = age_column(strata), _at_home(shapes, spec)
    if column is None or len(spans_of(strata[column])) < 2:
        return {"standard": CRUDE}
    try:
        align(strata[column], read_standard(spec.replace(standard=name), Path(), Log()), column)
    except InputError:
        return {"standard": CRUDE}
    return {"standard": name}


def _at_home(shapes: Shapes | None, spec: DataSpec) -> str:
    if spec.map in BUILT_IN_MAPS:
        return "us-2000"
    if shapes is None or shapes.geometry.crs is None:
        return "who"
    centre = LocalProjection.around_shapes(shapes.geometry.iloc[:: 1 + len(shapes.geometry) // 50])
    homes = (
        name
        for name, (south, north, west, east) in _HOMES.items()
        if south < centre.latitude < north and west < centre.longitude < east
    )
    return next(homes, "who")
