"""A first guess at what the columns of some dropped files mean, to be shown for correction."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.cells.coordinates import coordinate_column
from perla_dash.data.cells.numbers import numeric_share, read_numbers
from perla_dash.data.counts.observations import scale_of
from perla_dash.data.files.tables import Table, read_table
from perla_dash.data.geography.shapes import read_shapes
from perla_dash.data.joining.key_choice import choose_keys, counts_rows, likely_key, likely_name
from perla_dash.data.joining.layouts import time_headers
from perla_dash.data.joining.rows import without_totals
from perla_dash.data.log import Log
from perla_dash.data.phones.triggers import status_column, time_column
from perla_dash.data.spec import DataSpec
from perla_dash.data.spelling import fold
from perla_dash.errors import InputError

_EXPECTED = r"expect|esperad|attes|^(e|exp)( |$)| exp$|^eb\d"
_POPULATION = r"^(pop|habit|person|births?|bir\d)|population|^n$"
_CASES = r"observ|cases|casos|deaths|obitos|count\b|^(y|o|obs)( |$)|^(db|sid)\d"
_OUTCOME = r"outcome|cause|disease|cancer|site|diagnos|condition|indicator"
_STATION = r"station|site|monitor"
_STRATA = r"\b(age|sex|gender|race|ethnicity|idade|sexo)"
_NOT_OUTCOMES = (
    r"\b(id|code|fips|geoid|order|year|week|month|lat|lon|x|y) ?\d*$|latitude|longitude|centroid|"
    r"area$|perim"
)


def guess_columns(spec: DataSpec, folder: Path) -> tuple[DataSpec, bool]:
    """The spec with its columns guessed, and whether the data are phone triggers."""
    tables = {name: read_table(folder / name, spec, Log()) for name in spec.table}
    located = [
        n
        for n, t in tables.items()
        if coordinate_column(t, "latitude") and coordinate_column(t, "longitude")
    ]
    if located and not spec.map:
        first = tables[max(located, key=lambda name: bool(time_column(tables[name])))]
        spec = spec.replace(
            **{key: coordinate_column(first, key) for key in ("latitude", "longitude")}
        )
        if len(located) == len(tables) and not _repeats_places(first, spec):
            return spec.replace(time=time_column(first), status=status_column(first)), True
        spec = spec.replace(map=located[0], table=[n for n in tables if n != located[0]] or located)
    if not spec.map:
        return spec, False
    areas = read_shapes(folder / spec.map, spec, Log()).table
    names = sorted(
        spec.table, key=lambda n: (-len(_named(tables[n].columns, _CASES)), -len(tables[n].cells))
    )
    table = tables[names[0]] if names else areas
    spec = spec.replace(table=names)
    could_be_wide = names and 200 * len(table.columns) > len(areas.cells)
    for column in areas.columns if could_be_wide else []:
        if (
            len(Matcher(areas.cells[column].unique().tolist()).match(table.columns).areas)
            > len(table.columns) / 2
            > 1.5
        ):
            wide = {"layout": "areas-in-columns", "time": time_column(table) or table.columns[0]}
            return spec.replace(
                **wide, map_id=column, map_name=likely_name(areas, column), scale="continuous"
            ), False
    if spec.map in names and (station := _station_column(table, spec)):
        spec = spec.replace(id=station, map_id=station)
    try:
        key, map_key = choose_keys(table, areas, spec, Log()) if names else (likely_key(areas),) * 2
    except InputError:
        key, map_key = likely_key(table), likely_key(areas)
    spec = spec.replace(
        id=key if names else None, map_id=map_key, map_name=likely_name(areas, map_key)
    )
    others = [column for name in names[1:] for column in tables[name].columns]
    return _measures(without_totals(table, key, spec, Log()), key, others, spec), False


def _repeats_places(table: Table, spec: DataSpec) -> bool:
    """Stations report again and again; phones once."""
    repeats = table.cells.duplicated([spec.latitude, spec.longitude]).mean()
    return repeats > (0.4 if _named(table.columns, _STATION) else 0.8)


def _station_column(table: Table, spec: DataSpec) -> str | None:
    """Of a table that holds its own coordinates, a column that fixes a row's place."""
    place = [spec.latitude, spec.longitude]
    if not set(place) <= set(table.columns):
        return None
    distinct = {
        column: count
        for column in table.columns
        if column not in place
        and (count := table.cells[column].nunique())
        == len(table.cells.drop_duplicates([column, *place]))
    }
    return min(distinct, key=distinct.__getitem__, default=None)


def _named(columns: list[str], pattern: str) -> list[str]:
    return [column for column in columns if re.search(pattern, fold(column))]


def _measures(table: Table, key: str, others: list[str], spec: DataSpec) -> DataSpec:
    cells = table.cells
    if len(dated := time_headers(table, spec)) > max(2, len(table.columns) / 2):
        return spec.replace(layout="times-in-columns", scale=_scale(table, list(dated)[:5], spec))
    spec = spec.replace(**_grouping(table, key))
    taken = {key, spec.outcome, spec.time, *spec.strata, *spec.sum_over, "column 1"}
    numeric = [
        column
        for column in table.columns
        if column not in taken
        and numeric_share(cells[column]) > 0.8
        and not counts_rows(cells[column])
    ]
    expected, population = _named(numeric, _EXPECTED), _named([*numeric, *others], _POPULATION)
    rest = [column for column in numeric if column not in (*expected, *population)]
    by_scale: dict[str, list[str]] = {}
    for column in rest:
        if not re.search(_NOT_OUTCOMES, fold(column)) or column in _named(rest, _CASES):
            by_scale.setdefault(_scale(table, [column], spec), []).append(column)
    counts = by_scale.get("count", [])
    counts = _named(counts, _CASES) or counts
    outnumber = _named(counts, _CASES) or len(counts) > len(by_scale.get("ratio", []))
    if counts and (expected or (population and outnumber)):
        values = counts[: 1 if spec.outcome else len(expected) or 8]
        if len(expected) >= len(values):
            return spec.replace(values=values, expected=expected[: len(values)], scale="count")
        return spec.replace(
            values=values, population=population[0] if population else None, scale="count"
        )
    scale = next(
        (s for s in ("ratio", "log-ratio", "rate", "count", "continuous") if s in by_scale), None
    )
    values = by_scale.get(scale or "", [])[: 1 if spec.outcome else 12]
    return spec.replace(
        values=values, scale=scale, strata=[], sum_over=spec.sum_over * (scale == "count")
    )


def _grouping(table: Table, key: str) -> dict[str, Any]:
    """The columns that tell an area's rows apart: its outcome, its strata and its time."""
    cells, used = table.cells, [key]

    def splits(column: str | None) -> bool:
        """Take a column if it parts rows that are still alike."""
        if (
            column is None
            or cells.duplicated([*used, column]).sum() == cells.duplicated(used).sum()
        ):
            return False
        used.append(column)
        return True

    columns = [column for column in table.columns if column != key]
    outcome = next(filter(splits, _named(columns, _OUTCOME)), None)
    strata = [
        column
        for column in _named(columns, _STRATA)
        if cells[column].nunique() < 120 and splits(column)
    ]
    dated = sorted(
        filter(None, (time_column(Table("", cells[[c]])) for c in columns)),
        key=lambda c: -cells[c].nunique(),
    )
    time = next(filter(splits, dated), None)
    if outcome is None:
        worded = (c for c in columns if numeric_share(cells[c]) < 0.5 and cells[c].nunique() < 50)
        outcome = next(filter(splits, worded), None)
    if time and cells[time].nunique() < 30 and numeric_share(cells[time]) > 0.5:  # a few years
        return {"outcome": outcome, "strata": strata, "sum_over": [time]}
    return {"outcome": outcome, "strata": strata, "time": time}


def _scale(table: Table, columns: list[str], spec: DataSpec) -> str:
    head, lenient = (
        Table(table.name, table.cells.head(5000), table.separator),
        spec.replace(dash="missing"),
    )
    for whole in (False, True):
        try:
            return scale_of(
                np.concatenate(
                    [read_numbers(head, c, lenient, Log(), whole).values for c in columns]
                )
            )
        except InputError:
            continue
    texts = head.cells[columns[0]]
    clean = head.keep(texts.str.fullmatch(r"-?\d+([.,]\d+)?"))  # the reader will name the bad cells
    return scale_of(clean.cells[columns[0]].str.replace(",", ".").astype(float).to_numpy())
