"""Tying each row of a table to an area, and saying what did not match."""

import re
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from perla_dash.data.files import MAX_AREAS, check_limit
from perla_dash.data.graph import Graph
from perla_dash.data.keys import Matcher, best_keys, counts_rows, key_columns
from perla_dash.data.log import Log
from perla_dash.data.numbers import numeric_share
from perla_dash.data.places import Places
from perla_dash.data.spec import DataSpec
from perla_dash.data.tables import WONDER, Table
from perla_dash.data.text import fold
from perla_dash.errors import InputError, counted, listing

_KEY_NAME = r"fips|geoid|\b(id|code|cod|codigo|ibge|istat|ags|insee)\b"
_PLACE_NAME = r"county|area|region|munic|district|site|station|tract|unidade|name"
_SUGGESTIONS = 12


class Joined(NamedTuple):
    """A table, and the position of each row's area."""

    table: Table
    areas: np.ndarray


def likely_key(table: Table) -> str:
    """The key of a table that there is nothing to compare with, by the names of its columns."""
    columns = [name for name in table.columns if name not in ("column 1", "Notes")]
    if table.source == WONDER:
        places = [name for name in columns if re.search(r"(County|State) Code$", name)]
        columns = sorted(places, key=lambda name: "County" not in name) or columns
    named = (
        c for pattern in (_KEY_NAME, _PLACE_NAME) for c in columns if re.search(pattern, fold(c))
    )
    return next(named, (columns or table.columns)[0])


def choose_keys(table: Table, areas: Table, spec: DataSpec, log: Log) -> tuple[str, str]:
    """The key columns of a table and of the map: as given, else by their overlap."""
    key = table.require(spec.id, "id") if spec.id else None
    map_key = areas.require(spec.map_id, "map_id") if spec.map_id else None
    if key and map_key:
        return key, map_key
    measures = set(map(table.find, [*spec.values, *spec.expected, spec.population, spec.time]))
    candidates = [key] if key else [c for c in key_columns(table) if c not in measures]
    best = best_keys(table, candidates, areas, [map_key] if map_key else key_columns(areas))
    if best is None:
        raise InputError(
            f"No column of {table.name} ({listing(candidates)}) matches "
            f"{f'the column {map_key!r}' if map_key else 'a column'} of {areas.name}. Check that "
            "they cover the same areas, or name the keys in data.id and data.map_id."
        )
    log.note(f"{table.name} was joined on '{best[0]}' to the map's '{best[1]}'.")
    if counts_rows(table.cells[best[0]]) and counts_rows(areas.cells[best[1]]):
        log.warn(
            f"The keys '{best[0]}' and '{best[1]}' merely count rows. Check that they number the "
            "areas alike, and confirm it by setting data.id and data.map_id."
        )
    return best


def other_key(table: Table, key: str, matcher: Matcher, log: Log) -> str:
    """The key of a further table that lacks the first one's `key`: its ids or its names."""

    def matched(column: str) -> int:
        keys = table.cells[column].unique().tolist()
        return 0 if counts_rows(table.cells[column]) else len(matcher.match(keys[:2000]).areas)

    scores = {column: matched(column) for column in key_columns(table)}
    if max(scores.values(), default=0) < min(len(matcher.ids), len(table.cells), 2000) / 2:
        return table.require(key, "id")
    best = max(scores, key=scores.__getitem__)
    log.note(f"{table.name} has no column '{key}', and was joined on '{best}'.")
    return best


def likely_name(areas: Table, key: str) -> str | None:
    """The map's column of labels."""
    worded = [
        column
        for column in areas.columns
        if numeric_share(areas.cells[column]) < 0.5
        and areas.cells[column].nunique() > len(areas.cells) / 2
    ]
    named = [column for column in worded if re.search(r"nam|nom|\bnm\b|label", fold(column))]
    return next(iter([key] if key in named else named or worded), None)


def places_of(table: Table, key: str) -> Places:
    """The areas that a table names, when there is no map."""
    keys = table.cells[key].str.replace(r"^(\d+)\.0+$", r"\1", regex=True)
    ids = tuple(sorted(set(keys.unique()) - {""}))
    check_limit(table.name, len(ids), MAX_AREAS, "areas")
    return Places(ids, ids, gpd.GeoSeries([None] * len(ids)), Graph.from_pairs(len(ids), []))


def join(table: Table, key: str, matcher: Matcher, spec: DataSpec, log: Log) -> Joined:
    """The rows whose key is on the map."""
    codes, distinct = pd.factorize(table.cells[key])
    keys = distinct.tolist()
    matches = matcher.match(keys, spec.matches)
    for name, areas in matches.doubtful.items():
        options = listing(f"{matcher.ids[area]} ({matcher.names[area]})" for area in areas)
        raise InputError(
            f"{table.where(key, table.cells[key] == name)}: "
            + (
                f"this could be {options.replace(' and ', ' or ')}"
                if areas[1:]
                else f"this and another key could both be {options}"
            )
            + f'. Join on a code instead, or choose under [data.matches]: "{name}" = '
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
            f"{listing(map(repr, unmatched), 5)}, where the "
            f"map has {listing((repr(matcher.ids[a]) for a in free), 5)}. Check data.id and "
            "data.map_id."
        )
    if "" in unmatched:
        log.warn(f"{table.where(key, table.cells[key] == '')}: left out, having no id.")
        unmatched.remove("")
    if unmatched:
        log.warn(_unmatched(table, key, unmatched, free, matcher))
    areas = positions[codes]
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
        "data.matches."
    )


def label(places: Matcher | Places, area: int | np.integer) -> str:
    """An area by id and name."""
    code, name = places.ids[int(area)], places.names[int(area)]
    return code if name == code else f"{code} {name}"
