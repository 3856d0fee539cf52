"""Which columns hold the areas' keys and names, where the analysis does not say."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from perla_dash.data.cells.area_keys import Matcher, plain_code
from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.files.tables import WONDER, Table
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError, listing

_SAMPLE = 300
_KEY_NAME = r"fips|geoid|\b(id|code|cod|codigo|ibge|istat|ags|insee)\b"
_PLACE_NAME = r"county|area|region|munic|district|site|station|tract|unidade|name"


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
            f"they cover the same areas, or name the keys in {option('id')} and "
            f"{option('map_id')}."
        )
    log.note(f"{table.name} was joined on '{best[0]}' to the map's '{best[1]}'.")
    if counts_rows(table.cells[best[0]]) and counts_rows(areas.cells[best[1]]):
        log.warn(
            f"The keys '{best[0]}' and '{best[1]}' merely count rows. Check that they number the "
            f"areas alike, and confirm it by setting {option('id')} and {option('map_id')}."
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


def key_columns(table: Table) -> list[str]:
    """The columns that could be keys: no fractions, and more than one value."""
    head = table.cells.head(2000)
    return [
        column
        for column in table.columns[:80]
        if not head[column].str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*").mean() > 0.5
        and table.cells[column].nunique() > 1
    ]


def counts_rows(column: pd.Series) -> bool:
    """Whether a column merely numbers the rows, so that joining on it is joining by order."""
    start = int(column.iloc[0] == "1")
    return column.iloc[0] in ("0", "1") and bool(
        (column.to_numpy() == np.arange(start, start + len(column)).astype(str)).all()
    )


def best_keys(
    table: Table, columns: Sequence[str], areas: Table, map_columns: Sequence[str]
) -> tuple[str, str] | None:
    """The column of the table and the column of the map that overlap most."""
    keys = {column: table.cells[column].unique() for column in columns}
    best, highest = None, 0.0
    for map_column in map_columns:
        ids = areas.cells[map_column].unique().tolist()
        matcher, distinct = Matcher(ids), len(ids) / len(areas.cells)
        for column, found in keys.items():
            sample = found[:: max(1, len(found) // _SAMPLE)].tolist()
            matches = matcher.match(sample)
            matched = len(set(matches.areas.values())) / len(sample)
            if matched == 0 or (matched < 0.5 and matched * len(found) < len(ids) / 2):
                continue
            score = matched * min(matched * len(found), len(ids)) * distinct**0.5
            numbering = counts_rows(table.cells[column]) or counts_rows(areas.cells[map_column])
            score *= 0.3 if numbering else 1.0
            # Among equals, prefer the same name, codes to names, and keys that match as they stand.
            score *= (
                1 + 0.004 * (fold(column) == fold(map_column)) + 0.001 * ("" in matches.bridged)
            )
            score *= 1 + 0.008 * bool(plain_code(ids[0])) * (
                not re.search("pop|area$", fold(map_column))
            )
            if score > highest:
                best, highest = (column, map_column), score
    return best
