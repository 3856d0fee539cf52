"""Tying each row of a table to an area, and saying what did not match."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.files.access import MAX_AREAS, check_limit
from perla_dash.data.files.tables import Table
from perla_dash.data.graph import Graph
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError, counted, listing

_SUGGESTIONS = 12


class Joined(NamedTuple):
    """A table, and the position of each row's area."""

    table: Table
    areas: np.ndarray


def places_of(table: Table, key: str) -> Places:
    """The areas that a table names, when there is no map."""
    keys = table.ids(key)
    ids = tuple(sorted(set(keys.unique()) - {""}))
    check_limit(table.name, len(ids), MAX_AREAS, "areas")
    return Places(ids, ids, gpd.GeoSeries([None] * len(ids)), Graph.from_pairs(len(ids), []))


def join(table: Table, key: str, matcher: Matcher, spec: DataSpec, log: Log) -> Joined:
    """The rows whose key is on the map."""
    codes, distinct = pd.factorize(table.cells[key])
    keys = distinct.tolist()
    matches = matcher.match(keys, spec.matches)
    for name, areas in matches.doubtful.items():
        options = " or ".join(f"{matcher.ids[a]} ({matcher.names[a]})" for a in areas[:8])
        options += " or another" * (len(areas) > 8)
        raise InputError(
            f"{table.where(key, table.cells[key] == name)}: "
            + (
                f"this could be {options}"
                if areas[1:]
                else f"this and another key could both be {options}"
            )
            + f'. Join on a code instead, or pair them in {option("matches")}: "{name}" = '
            f'"{matcher.ids[areas[0]]}".'
        )
    for how, example in matches.bridged.items():
        if how:
            area = matcher.ids[matches.areas[example]]
            log.note(f"{table.name}: keys were matched {how} ('{example}' is {area}).")
    positions = np.array([matches.areas.get(name, -1) for name in keys], dtype=np.int64)
    unmatched = [name for name, position in zip(keys, positions, strict=True) if position < 0]
    free = sorted(set(range(len(matcher.ids))) - set(positions))
    if len(keys) - len(unmatched) < max(1, min(len(keys), len(matcher.ids)) / 2):
        raise InputError(
            f"{table.name}, column '{key}': only {len(keys) - len(unmatched):,} of its "
            f"{counted(len(keys), 'id')} are on the map. It has "
            f"{listing(map(repr, unmatched), 5)}, where the map has "
            f"{listing((repr(matcher.ids[a]) for a in free), 5)}. Check {option('id')} and "
            f"{option('map_id')}."
        )
    if "" in unmatched:
        log.warn(f"{table.where(key, table.cells[key] == '')}: left out, having no id.")
        unmatched.remove("")
    if unmatched:
        log.warn(_unmatched(table, key, unmatched, free, matcher))
    areas = positions[codes]
    if spec.line_list and (areas < 0).any() and table.find(spec.values[0]):
        log.warn(f"{table.name}: {counted(int((areas < 0).sum()), 'case')} had no area on the map.")
    return Joined(table.keep(areas >= 0), areas[areas >= 0])


def _unmatched(table: Table, key: str, keys: list[str], free: list[int], matcher: Matcher) -> str:
    shown = []
    for name in keys[:_SUGGESTIONS]:
        area = matcher.nearest(name, free[:5000])
        hint = "" if area is None else f", perhaps {label(matcher, area)}"
        shown.append(f"'{name}' (row {(table.cells[key] == name).idxmax()}{hint})")
    return (
        f"{table.name}, column '{key}': {counted(len(keys), 'id')} not on the map, and left out: "
        f"{listing([*shown, *keys[_SUGGESTIONS:]], 40)}. Correct them, or pair them in "
        f"{option('matches')}."
    )


def label(places: Matcher | Places, area: int | np.integer) -> str:
    """An area by id and name."""
    code, name = places.ids[int(area)], places.names[int(area)]
    return code if name == code else f"{code} {name}"
