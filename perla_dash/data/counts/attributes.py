"""Covariates and the other columns that describe areas."""

import numpy as np
import pandas as pd

from perla_dash.data.cells.coordinates import read_coordinates
from perla_dash.data.cells.numbers import numeric_share, read_numbers
from perla_dash.data.cells.times import read_times
from perla_dash.data.counts.observations import holders
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.sources.marks import MISSING
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError, listing

_MOST_COLUMNS = 200


def typed(table: Table, column: str, spec: DataSpec, log: Log) -> pd.Series:
    """A column as numbers if it is mostly numbers, else as text; gaps are NaN."""
    cells = table.cells[column]
    if numeric_share(cells) > 0.5 and column not in map(table.find, spec.categorical):
        return pd.Series(read_numbers(table, column, spec, log).values)
    return cells.mask(cells.str.fullmatch(MISSING.replace("|none", ""))).reset_index(drop=True)


def area_attributes(
    tables: list[Joined], places: Places, required: list[str], spec: DataSpec, log: Log
) -> pd.DataFrame:
    """Every column with one value an area, under the spelling that `required` has for it."""
    found: dict[str, pd.Series] = {}
    for name in spec.categorical:
        holders(tables, name, "categorical")
    for name in required:
        sources = holders(tables, name, "order" if name == spec.order else "covariates")
        parts = [
            _by_area(each, each.table.require(name, "covariates"), spec, log) for each in sources
        ]
        if any(part is None for part in parts):
            raise InputError(
                f"{sources[0].table.name}, column '{name}', has several values for one area, and "
                f"this model takes one. Keep one group with {option('filter')}, or leave the "
                "column out."
            )
        found[name] = pd.concat(parts).dropna().groupby(level=0).first()
    for joined in tables:
        if spec.line_list and joined is tables[0]:  # its columns describe people
            continue
        head = joined.table.cells.head(5000).groupby(joined.areas[:5000]).nunique()
        for column in joined.table.columns[:_MOST_COLUMNS]:
            if column not in found and head[column].max() == 1:
                try:
                    values = _by_area(joined, column, spec, Log())
                except InputError:  # it stays text, which `design` refuses if it is ever used
                    values = joined.table.cells[column].groupby(joined.areas).first()
                if values is not None:
                    found[column] = values
    return pd.DataFrame(found, index=range(len(places))).set_axis(places.index)


def _by_area(joined: Joined, column: str, spec: DataSpec, log: Log) -> pd.Series | None:
    codes, _ = pd.factorize(joined.table.cells[column])
    distinct = ~pd.Series(
        codes.astype(np.int64) * (joined.areas.max() + 1) + joined.areas
    ).duplicated()
    values = typed(joined.table.keep(distinct), column, spec, log).set_axis(joined.areas[distinct])
    groups = values.groupby(level=0)
    return None if groups.nunique().max() > 1 else groups.first()


def area_coordinates(
    tables: list[Joined], places: Places, spec: DataSpec, log: Log
) -> np.ndarray | None:
    """The areas' own centres, if the analysis names them. Those of points or cases are not."""
    if not (spec.latitude and spec.longitude) or places.are_points or spec.line_list:
        return None
    table, areas = holders(tables, spec.latitude, "latitude")[0]
    given = (table.cells[table.require(spec.latitude, "latitude")] != "").to_numpy()
    if not given.any():
        return None
    rows = pd.DataFrame(np.column_stack(read_coordinates(table.keep(given), spec, log)))
    return rows.groupby(areas[given]).median().reindex(range(len(places))).to_numpy()


def area_order(attributes: pd.DataFrame, column: str) -> np.ndarray:
    """Positions of the areas, sorted by a column."""
    values = attributes[column]
    if values.isna().any():
        raise InputError(
            f"Column '{column}', which {option('order')} names, has no value for "
            f"{listing(values.index[values.isna()])}. Fill those in."
        )
    return np.argsort(values.to_numpy(), kind="stable")


def covariate_series(
    tables: list[Joined], name: str, size: int, times: pd.Index, spec: DataSpec, log: Log
) -> np.ndarray:
    """A covariate as places x times, whether it varies over space, time or both."""
    parts = []
    sources = holders(tables, name, "covariates")
    for table, areas in [each for each in sources if each.table.find(spec.time)] or sources[:1]:
        part = pd.DataFrame(
            {"area": areas, "value": typed(table, table.require(name, "covariates"), spec, log)}
        )
        time = table.find(spec.time)
        part["step"] = times.get_indexer(read_times(table, time, spec)) if time else 0
        parts.append(part[part.step >= 0].dropna().drop_duplicates())
    rows = pd.concat(parts).drop_duplicates()
    if (spec.time_step or spec.repeats == "average") and pd.api.types.is_numeric_dtype(rows.value):
        rows = rows.groupby(["area", "step"], as_index=False).value.mean()
    if rows.duplicated(["area", "step"]).any():
        raise InputError(
            f"{table.name}, column '{name}', has several values for one place and time. Keep one "
            f"group with {option('filter')}, or leave the column out."
        )
    numeric = pd.api.types.is_numeric_dtype(rows.value)
    series = np.full(
        (size, len(times) if time else 1), np.nan if numeric else "", float if numeric else object
    )
    series[rows.area, rows.step] = rows.value
    if (rows.area < 0).all():  # a table of times alone
        series[:] = series[-1]
    return np.broadcast_to(series if numeric else series.astype(str), (size, len(times))).copy()
