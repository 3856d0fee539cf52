"""Which columns hold the areas' keys and names, where the analysis does not say."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from perla_dash.data.cells.area_keys import Matcher, plain_code
from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.sources.survstat import district_labels
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.data.vocabulary import Role, names_a_place
from perla_dash.errors import InputError, Question, Reply, listing

_SAMPLE = 300
_AMOUNTS = (
    Role.CASES,
    Role.POPULATION,
    Role.EXPECTED,
    Role.RATE,
    Role.RATIO,
    Role.LIMIT,
    Role.GROUP,
)
_KEY_NAME = r"fips|geoid|\b(id|code|cod|codigo|ibge|istat|ags|insee)\b"
_PLACE_NAME = r"county|area|region|munic|district|site|station|tract|unidade|name"


def likely_key(table: Table) -> str:
    """The key of a table that there is nothing to compare with, by the names of its columns."""
    if table.habits.key:
        return table.habits.key
    columns = [name for name in table.columns if name not in ("column 1", "Notes")]
    named = (
        c for pattern in (_KEY_NAME, _PLACE_NAME) for c in columns if re.search(pattern, fold(c))
    )
    return next(named, (columns or table.columns)[0])


def choose_keys(table: Table, areas: Table, spec: DataSpec, log: Log) -> tuple[str, str]:
    """The key columns of a table and of the map: as given, else by their overlap."""
    key = table.require(spec.id, "id") if spec.id else None
    map_key = areas.require(spec.map_id, "map_id") if spec.map_id else None
    if key and table.role(key) in _AMOUNTS and numeric_share(table.cells[key]) > 0.5:
        log.warn(f"The key '{key}' looks like an amount, and not an area. Check {option('id')}.")
    if key and map_key:
        return key, map_key
    candidates = [key] if key else key_candidates(table, spec)
    best = best_keys(table, candidates, areas, [map_key] if map_key else key_columns(areas))
    if best is None and not key:  # a name that both share outweighs what it suggests
        shared = [c for c in table.columns[:80] if c in areas.columns and c not in spec.values]
        best = best_keys(table, shared, areas, [c for c in shared if c == (map_key or c)])
    if best is None:
        likely = likely_key(table)
        raise InputError(
            f"No column of {table.name} ({listing(candidates)}) matches "
            f"{f'the column {map_key!r}' if map_key else 'a column'} of {areas.name}: its "
            f"'{likely}' has {listing(map(repr, table.cells[likely].unique()), 4)}. Check that "
            f"they cover the same areas, or name the keys in {option('id')} and "
            f"{option('map_id')}."
        )
    if not map_key and _tells_namesakes_apart(areas, best[1]):
        best = best[0], map_key_of(areas)
    log.note(f"{table.name} was joined on '{best[0]}' to the map's '{best[1]}'.")
    confirmation = [Reply("yes", {"id": best[0], "map_id": best[1]})]
    if _may_be_chance(table, best[0], best[1]):
        question = f"Do the numbers in '{best[0]}' of {table.name} stand for the map's '{best[1]}'?"
        log.doubt(Question(f"{question} Small numbers can match by chance.", confirmation))
    elif counts_rows(table.cells[best[0]]) and counts_rows(areas.cells[best[1]]):
        question = f"The keys '{best[0]}' and '{best[1]}' merely count rows."
        same_name = fold(best[0]) == fold(best[1]) and len(table.cells) == len(areas.cells)
        log.doubt(Question(f"{question} Do they number the areas alike?", confirmation, same_name))
    return best


def key_candidates(table: Table, spec: DataSpec) -> list[str]:
    """The columns that could be keys, and have no other role."""
    taken = set(map(table.find, [*spec.values, *spec.expected, *spec.population, spec.time]))
    return [column for column in key_columns(table) if column not in taken]


def _may_be_chance(table: Table, column: str, map_column: str) -> bool:
    """Small numbers under a name that says nothing of places."""
    named = table.role(column) is Role.CODE or names_a_place(column) or column == "column 1"
    small = table.cells[column].head(2000).str.fullmatch(r"[1-9]?\d{1,2}").mean() > 0.9
    return small and not named and fold(column) != fold(map_column)


def map_key_of(areas: Table) -> str:
    """A map's own key: a column of codes that differ in every row, if it has one."""
    unique = [c for c in key_columns(areas) if areas.cells[c].is_unique]
    coded = [c for c in unique if areas.role(c) is Role.CODE and not counts_rows(areas.cells[c])]
    return next(iter(coded or unique), likely_key(areas))


def aliases(areas: Table) -> list[str]:
    """Other names of a map's areas, a row each, where its columns give any."""
    name, kind = areas.find("GEN"), areas.find("BEZ")
    return (
        district_labels(areas.cells[name].tolist(), areas.cells[kind].tolist())
        if name and kind
        else []
    )


def _tells_namesakes_apart(areas: Table, column: str) -> bool:
    return (
        column == areas.find("GEN") and not areas.cells[column].is_unique and bool(aliases(areas))
    )


def other_key(table: Table, key: str, matcher: Matcher, optional: bool, log: Log) -> str | None:
    """The key of a further table that lacks the first one's `key`: its ids or its names."""

    def matched(column: str) -> int:
        keys = table.cells[column].unique().tolist()
        return 0 if counts_rows(table.cells[column]) else len(matcher.match(keys[:2000]).areas)

    columns = [c for c in key_columns(table) if not (optional and _may_be_chance(table, c, key))]
    scores = {column: matched(column) for column in columns}
    if max(scores.values(), default=0) < min(len(matcher.ids), len(table.cells), 2000) / 2:
        return None if optional else table.require(key, "id")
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
    """The columns that could be keys: no fractions, no amounts, and more than one value."""
    head = table.cells.head(2000)
    return [
        column
        for column in table.columns[:80]
        if not head[column].str.fullmatch(r"-?\d*[.,]\d*[1-9]\d*").mean() > 0.5
        and not (table.role(column) in _AMOUNTS and numeric_share(head[column]) > 0.5)
        and (head[column].nunique() > 1 or table.cells[column].nunique() > 1)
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
        if _tells_namesakes_apart(areas, map_column):
            matcher = Matcher(areas.cells[map_column].tolist(), (), aliases(areas))
        for column, found in keys.items():
            sample = found[:: max(1, len(found) // _SAMPLE)].tolist()
            matches = matcher.match(sample)
            matched = len(set(matches.areas.values())) / len(sample)
            if matched == 0 or (matched < 0.5 and matched * len(found) < len(ids) / 2):
                continue
            score = matched * min(matched * len(found), len(ids)) * distinct**0.5
            numbering = counts_rows(table.cells[column]) or counts_rows(areas.cells[map_column])
            score *= 0.3 if numbering or _may_be_chance(table, column, map_column) else 1.0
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
