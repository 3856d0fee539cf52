"""The rows of some areas, with their columns of numbers, as the evidence for guesses."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from perla_dash.data import evidence
from perla_dash.data.cells.area_keys import Matcher
from perla_dash.data.cells.numbers import numeric_share, read_numbers
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.inputs import Inputs
from perla_dash.data.joining.key_choice import aliases, counts_rows, likely_name, other_key
from perla_dash.data.joining.line_lists import lists_cases
from perla_dash.data.joining.rows import filtered
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import Role
from perla_dash.errors import InputError

_ROWS = 30_000
_COLUMNS = 120


@dataclass(frozen=True, eq=False)
class Column:
    """A column of numbers, and what its name suggests."""

    name: str
    role: Role | None
    values: np.ndarray
    sums: np.ndarray
    """By area of the map; NaN for an area with none."""
    table: Table

    @cached_property
    def is_whole(self) -> bool:
        """Whether it could be counts."""
        return evidence.is_whole(self.values)


@dataclass(frozen=True, eq=False)
class Sample:
    """All the rows that the first table has for some areas, and the tables that may support it."""

    table: Table
    areas: np.ndarray
    spec: DataSpec
    """The one that reads `table`, which is long."""
    numbers: list[Column]
    supporting: list[Column]
    """Those of the other tables and of the map."""
    are_points: bool
    whole: Table

    @cached_property
    def lists_cases(self) -> bool:
        """Whether its rows are plainly cases."""
        return not self.table.headers and lists_cases(self.whole, self.whole.find(self.spec.id))


def take_sample(inputs: Inputs, guessed: DataSpec) -> Sample:
    """`guessed` has the keys; the rest of `inputs.spec` is as the long table needs it."""
    (first, *others), shapes, spec = inputs
    assert shapes is not None
    spec = spec.replace(**{k: getattr(spec, k) or getattr(guessed, k) for k in ("id", "map_id")})
    on_map = shapes.table.keep(~shapes.table.cells[spec.map_id].duplicated().to_numpy())
    names = on_map.cells[likely_name(on_map, spec.map_id) or spec.map_id]
    matcher = Matcher(on_map.ids(spec.map_id).tolist(), names.tolist(), aliases(on_map))
    whole = filtered(first, spec, Log())
    key = whole.find(spec.id if spec.table else spec.map_id)
    table, areas = _some_areas(whole, key, matcher, spec, _ROWS)
    supporting = []
    for other in others:
        with suppress(InputError):
            own = other.find(key) or other_key(other, key or "", matcher, True, Log())
            rows = _some_areas(filtered(other, spec, Log()), own, matcher, spec, 10 * _ROWS)
            supporting += _columns(*rows, own, len(matcher.ids), spec) if own else []
    if spec.table and spec.map not in spec.table:
        named = [c for c in on_map.columns if on_map.role(c) in (Role.POPULATION, Role.EXPECTED)]
        attributes = Table(on_map.name, on_map.cells[named])
        supporting += _columns(attributes, np.arange(len(names)), None, len(names), spec)
    numbers = _columns(table, areas, key, len(matcher.ids), spec)
    are_points = bool((shapes.geometry.head(5).geom_type == "Point").all())
    return Sample(table, areas, spec.replace(id=key), numbers, supporting, are_points, whole)


def _some_areas(
    table: Table, key: str | None, matcher: Matcher, spec: DataSpec, rows: int
) -> tuple[Table, np.ndarray]:
    """Rows that are not on the map, such as a country's total, are no evidence."""
    if key is None:
        return table, np.zeros(len(table.cells), int)
    codes, keys = pd.factorize(table.cells[key])
    every = max(1, min(len(codes) // rows, len(keys) // 10))
    matches = matcher.match(keys[::every].tolist(), spec.matches)
    areas = np.array([matches.areas.get(text, -1) for text in keys.tolist()])[codes]
    kept = areas >= 0 if (areas >= 0).any() else np.ones(len(areas), bool)
    return table.keep(kept), np.maximum(areas[kept], 0)


def _columns(
    table: Table, areas: np.ndarray, key: str | None, size: int, spec: DataSpec
) -> list[Column]:
    found = []
    for name in table.columns[:_COLUMNS]:
        cells, role = table.cells[name], table.role(name)
        if name in (key, "column 1", table.headers) or numeric_share(cells) <= 0.8:
            continue
        if role is None and len(cells) > 3 and counts_rows(cells):
            continue
        values = _numbers(table, name, role, spec)
        known = np.bincount(areas, ~np.isnan(values), size) > 0
        sums = np.where(known, np.bincount(areas, np.nan_to_num(values), size), np.nan)
        found += [Column(name, role, values, sums, table)] * bool(known.any())
    return found


def _numbers(table: Table, name: str, role: Role | None, spec: DataSpec) -> np.ndarray:
    """As the reader will read them. It is for the reader to name bad cells, and to ask."""
    lenient = spec.replace(dash="missing")
    counted = role in (Role.CASES, Role.POPULATION)
    for whole in (True, False) if counted else (False, True):
        with suppress(InputError):
            return read_numbers(table, name, lenient, Log(), whole).values
    return pd.to_numeric(table.cells[name].str.replace(",", "."), errors="coerce").to_numpy(float)
