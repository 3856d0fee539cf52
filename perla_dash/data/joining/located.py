"""The second stage: the places of a study, and every row that counts tied to one of them."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.files.tables import Table
from perla_dash.data.geography.graph_files import MapRows
from perla_dash.data.geography.neighbours import build_graph, describe_graph
from perla_dash.data.geography.shapes import Shapes, by_area
from perla_dash.data.graph import Graph
from perla_dash.data.joining import extent
from perla_dash.data.joining.inputs import Inputs
from perla_dash.data.joining.join import Joined, join, places_of
from perla_dash.data.joining.key_choice import (
    aliases,
    choose_keys,
    likely_key,
    likely_name,
    map_key_of,
    other_key,
)
from perla_dash.data.joining.line_lists import by_position
from perla_dash.data.joining.rows import filtered
from perla_dash.data.joining.totals import whole_groups, without_totals
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import BUILT_IN_MAPS, DataSpec, option


class Located(NamedTuple):
    """The places, the tables with the map's own attributes last, and the spec that reads them."""

    places: Places
    tables: list[Joined]
    spec: DataSpec
    all_matched: bool
    """Whether every row of the first table found its place."""


def locate(inputs: Inputs, folder: Path, log: Log) -> Located:
    """Without a map, the places are those that the first table names."""
    (first, *others), shapes, spec = inputs
    key, on_map = _keys(inputs, log)
    first = filtered(first, spec, log)
    if key:
        wholes = whole_groups(first, key, spec, log)
        spec = spec.replace(id=key, filter=spec.filter | wholes)
        first = without_totals(filtered(first, spec.replace(filter=wholes), Log()), key, spec, log)
    if shapes is None:
        places, attributes = places_of(first, key or ""), None
    else:
        places, attributes = _places(shapes, on_map, spec, folder, log)
    matcher = Matcher(places.ids, places.names, aliases(attributes) if attributes else ())
    joined = [
        join(first, key, matcher, spec, log) if key else by_position(first, places, spec, log)
    ]
    joined += [_further(table, key or on_map, matcher, spec, log) for table in others]
    kept = extent.study_area(places, joined, spec, log)
    if attributes and spec.map not in spec.table:
        # The map's attributes give outcomes only if no table does.
        taken = [attributes.find(n) for n in spec.values if any(t.find(n) for t in inputs.tables)]
        cells = attributes.cells.drop(columns=[*filter(None, taken)])
        joined.append(Joined(replace(attributes, cells=cells), np.arange(len(places))))
    places, joined = extent.cut(places, joined, kept)
    if shapes and not places.are_points:
        describe_graph(places, log)
    return Located(places, joined, spec, len(joined[0].areas) == len(first.cells))


def _keys(inputs: Inputs, log: Log) -> tuple[str | None, str]:
    """The key of the first table, which cases placed by their position lack, and of the map."""
    (table, *_), shapes, spec = inputs
    if shapes is None:
        key = table.require(spec.id, "id") if spec.id else likely_key(table)
        if not spec.id:
            log.note(
                f"{table.name}: '{key}' was taken as the area key. If that is wrong, change "
                f"{option('id')}."
            )
        return key, ""
    if spec.line_list and spec.latitude and not spec.id:
        return None, shapes.table.require(spec.map_id or map_key_of(shapes.table), "map_id")
    if spec.table:
        return choose_keys(table, shapes.table, spec, log)
    key = shapes.table.require(spec.map_id or spec.id or likely_key(shapes.table), "map_id")
    return key, key


def _places(
    shapes: Shapes, key: str, spec: DataSpec, folder: Path, log: Log
) -> tuple[Places, Table]:
    name = shapes.table.require(spec.map_name, "map_name") if spec.map_name else None
    areas = by_area(shapes, key, log)
    cells = areas.table.cells
    labels = cells[name or likely_name(areas.table, key) or key]
    ids, names = tuple(cells[key]), tuple(labels.where(labels != "", cells[key]))
    unlinked = Graph.from_pairs(len(ids), [])
    places = Places(ids, names, areas.geometry, unlinked, insets=spec.map in BUILT_IN_MAPS)
    graph = build_graph(places, MapRows(shapes.table, key), spec, folder, log)
    return replace(places, graph=graph), areas.table


def _further(table: Table, key: str, matcher: Matcher, spec: DataSpec, log: Log) -> Joined:
    column = table.find(key) or other_key(table, key, matcher, bool(table.find(spec.time)), log)
    if column is None:  # covariates that vary in time alone
        return Joined(table, np.full(len(table.cells), -1))
    table = without_totals(filtered(table, spec, log), column, spec, log)
    return join(table, column, matcher, spec, log)
