"""Tables with a row for each case, made ready to be counted."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from perla_dash.data.cells.ages import age_span, age_spans
from perla_dash.data.cells.coordinates import coordinate_column, degrees
from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.cells.times import read_times
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.inputs import Inputs
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.vocabulary import Role
from perla_dash.errors import InputError, Question, Reply, counted, listing

COUNT = "cases"


def lists_cases(table: Table, key: str | None) -> bool:
    """Whether rows are plainly cases: areas recur, and no column holds a count or a rate."""
    if key and table.cells[key].is_unique:
        return False
    roles = {c: table.role(c) for c in table.columns[:200] if c != key}
    numeric = [c for c in roles if numeric_share(table.cells[c]) > 0.8]
    flags = [c for c in numeric if table.cells[c].isin(("0", "1", "")).all()]
    # Fractions of no known name, beside ages in years, are people's weights or the like.
    has_ages = any(roles[c] is Role.GROUP and table.cells[c].nunique() > 30 for c in numeric)
    flags += [
        c
        for c in numeric
        if has_ages and not roles[c] and table.cells[c].str.contains(".", regex=False).any()
    ]
    amounts = {roles[c] for c in numeric if c not in flags}
    if amounts & {Role.CASES, Role.RATE, Role.RATIO, Role.EXPECTED, Role.POPULATION}:
        return False
    numbered = any(role is Role.CODE and table.cells[c].is_unique for c, role in roles.items())
    is_ragged = key is None or table.cells[key].value_counts().nunique() > 1
    return is_ragged and (None not in amounts or (numbered and Role.GROUP in roles.values()))


def with_case_counts(inputs: Inputs, log: Log) -> Inputs:
    """With a column of ones in a line list. Any other table must have had its values named."""
    (table, *others), shapes, spec = inputs
    inferred = spec.line_list is None and not spec.values and spec.scale == "count"
    if not (spec.line_list or (inferred and lists_cases(table, table.find(spec.id)))):
        if spec.values:
            return inputs
        numeric = [name for name in table.columns if numeric_share(table.cells[name]) > 0.5]
        raise Question(
            f"Name the columns that hold the outcomes in {option('values')}. {table.name} has "
            f"numbers in {listing(map(repr, numeric), 12) or 'no column'}. Or is each row one "
            "case?",
            [Reply("count the rows", {"line_list": True})],
        )
    log.note(f"{table.name}: each of its {len(table.cells):,} rows was counted as one case.")
    if time := table.find(spec.time):
        undated = read_times(table, time, spec).isna()
        if undated.any():
            log.warn(f"{table.where(time, undated)}: these cases have no time, and were left out.")
        table = table.keep(~undated)
    bands = {
        name: _banded(table, name, others) for name in filter(None, map(table.find, spec.strata))
    }
    cells = table.cells.assign(**bands, **{COUNT: "1"}).astype("str")
    spec = spec.replace(
        line_list=True,
        values=[COUNT],
        scale="count",
        repeats="add",
        absent=spec.absent or "zero",
        time_step=spec.time_step or "day",
    )
    return Inputs([replace(table, cells=cells), *others], shapes, spec)


def _banded(table: Table, column: str, others: list[Table]) -> pd.Series:
    """Ages in years as the bands of another table, such as the population's."""
    ages = table.cells[column]
    theirs = next((each.cells[name] for each in others if (name := each.find(column))), ages)
    spans = age_spans(theirs.unique().tolist())

    def band(text: str) -> str:
        age = (age_span(text.partition(".")[0]) or (-1, -1)) if text not in spans else (-1, -1)
        holding = [
            name for name, (first, last) in spans.items() if first <= age[0] < age[1] <= last
        ]
        return min(holding, key=lambda name: spans[name][1] - spans[name][0], default=text)

    return ages.map({text: band(text) for text in ages.unique()})


def by_position(table: Table, places: Places, spec: DataSpec, log: Log) -> Joined:
    """Each case in the area that its point lies in."""
    if places.are_points or places.geometry.crs is None:
        raise InputError(
            f"Cases can be placed by position only on a map of areas with a coordinate system. "
            f"Set {option('crs')}, or name their area in {option('id')}."
        )
    north, east = (
        degrees(
            table,
            table.require(getattr(spec, key) or coordinate_column(table, key) or key, key),
            spec,
            log,
        )
        for key in ("latitude", "longitude")
    )
    areas = _containing(places, north, east)
    if (areas < 0).mean() > 0.5:
        swapped = (_containing(places, east, north) >= 0).mean() > 0.5
        raise InputError(
            f"{table.name}: only {int((areas >= 0).sum()):,} of its {len(areas):,} cases lie on "
            "the map. "
            + (
                f"They do with {option('latitude')} and {option('longitude')} swapped."
                if swapped
                else "Check that the map covers them, and that their positions are in degrees."
            )
        )
    if lost := int((areas < 0).sum()):
        log.warn(
            f"{table.name}: {counted(lost, 'case')} without a position on the map left out, in "
            f"rows {listing(table.cells.index[areas < 0], 5)}."
        )
    log.note(f"{table.name}: cases were placed in the areas that their coordinates lie in.")
    return Joined(table.keep(areas >= 0), areas[areas >= 0])


def _containing(places: Places, north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """A point on a border goes to the first of its areas; one outside them all gets -1."""
    areas, shapes = np.full(len(north), -1), places.geometry
    known = np.flatnonzero((np.abs(north) <= 90) & np.isfinite(east))
    points = (
        gpd.GeoSeries.from_xy(east[known], north[known], crs=4326).to_crs(shapes.crs).to_numpy()
    )
    if shapes.crs.is_geographic and shapes.total_bounds[2] > 180:
        points = shapely.points(shapely.get_x(points) % 360, shapely.get_y(points))
    area, point = shapely.STRtree(points).query(shapes.to_numpy(), "intersects")
    areas[known[point[::-1]]] = area[::-1]
    return areas
