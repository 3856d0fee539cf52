"""Which table holds the outcomes, and whether it is long or wide."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data import evidence
from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.cells.numbers import numeric_share
from perla_dash.data.cells.times import times_if_any
from perla_dash.data.cells.weeks import with_week_system
from perla_dash.data.files.tables import Table
from perla_dash.data.geography.shapes import Shapes
from perla_dash.data.geography.us_codes import state_code
from perla_dash.data.joining.key_choice import likely_name
from perla_dash.data.joining.layouts import has_years_across, time_headers
from perla_dash.data.joining.totals import TOTAL
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import Role, spoken

_SUPPORTING = (Role.POPULATION, Role.EXPECTED, Role.COVARIATE)
_OUTCOMES = (Role.CASES, Role.RATE, Role.RATIO)


def by_promise(tables: dict[str, Table]) -> list[str]:
    """The files' names, first that of the table most likely to hold the outcomes."""

    def promise(name: str) -> tuple[bool, bool, bool, int]:
        table = tables[name]
        numeric = [c for c in table.columns[:200] if numeric_share(table.cells[c].head(200)) > 0.8]
        roles = set(map(table.role, numeric))
        only_supports = bool(roles & set(_SUPPORTING)) and not roles & {*_OUTCOMES, None}
        only_supports |= bool(_is_population(table, tables.values())) and Role.CASES not in roles
        return only_supports, Role.CASES not in roles, not roles - {Role.CODE}, -len(table.cells)

    return sorted(tables, key=promise) if len(tables) > 1 else list(tables)


def _is_population(table: Table, tables: Iterable[Table]) -> bool:
    """By its file's name, or by having years across and far larger numbers than another table."""

    def size(each: Table) -> float:
        numbers = pd.to_numeric(each.cells.iloc[:2000, -1], errors="coerce")
        return float(numbers.mean()) if evidence.is_whole(numbers.to_numpy(float)) else np.nan

    is_larger = has_years_across(table) and any(size(table) > 20 * size(each) for each in tables)
    return is_larger or bool(re.search(r"(?i)\bpop|denomin", spoken(table.name)))


def wide_population(tables: list[Table], spec: DataSpec) -> dict[str, Any]:
    """The name to give to the values of a further table of populations with a column a year."""
    is_named = any(
        table.role(c) is Role.POPULATION for table in tables for c in table.columns[:200]
    )
    wide = any(has_years_across(each) and _is_population(each, tables[:1]) for each in tables[1:])
    return {"population": "population"} if wide and not (is_named or spec.expected) else {}


def layout(tables: list[Table], shapes: Shapes | None, spec: DataSpec) -> dict[str, Any]:
    """The keys for a table with a column for each place, or for each time."""
    if not tables or spec.layout != "long" or spec.values:
        return {}
    table = tables[0]
    if (across := _places_across(table, shapes)) is not None:
        dated = (c for c in table.columns[:5] if times_if_any(table, c, spec) is not None)
        return across | {"layout": "areas-in-columns", "time": next(dated, table.columns[0])}
    dated_columns = time_headers(
        table, with_week_system([table], spec.replace(layout="times-in-columns"), Log())
    )
    stems = {re.sub(r"[\W_]*(19|20)\d\d$", "", name).lower() for name in dated_columns}
    others = [
        name
        for name in table.columns[:200]
        if name not in dated_columns
        and table.role(name) in (*_OUTCOMES, None)
        and not re.fullmatch(TOTAL, name)
        and numeric_share(table.cells[name]) > 0.8
    ]
    is_mixed = len(stems) > 1 and len(dated_columns) < 4 and any(map(str.isalpha, stems))
    is_wide = len(dated_columns) > max(1, len(others)) and not is_mixed
    if is_wide and not {table.role(name) for name in dated_columns} & set(_SUPPORTING):
        return {"layout": "times-in-columns"}
    return {}


def _places_across(table: Table, shapes: Shapes | None) -> dict[str, Any] | None:
    enough = max(len(table.columns) / 2, 1.5)
    if shapes is None:
        return {} if sum(map(bool, map(state_code, table.columns))) > enough else None
    areas = shapes.table
    for column in areas.columns if 200 * len(table.columns) > len(areas.cells) else []:
        if len(Matcher(areas.cells[column].unique().tolist()).match(table.columns).areas) > enough:
            return {"map_id": column, "map_name": likely_name(areas, column)}
    return None
