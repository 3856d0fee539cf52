"""Populations that were counted in other years than the cases."""

import re

import numpy as np
import pandas as pd

from perla_dash.data.cells.steps import years_of
from perla_dash.data.cells.times import parse_times
from perla_dash.data.counts.observations import Observations, group_column
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.spec import DataSpec
from perla_dash.data.vocabulary import names_a_time
from perla_dash.errors import InputError


def at_the_counts_times(
    source: pd.DataFrame,
    on: list[str],
    joined: Joined,
    found: Observations,
    spec: DataSpec,
    log: Log,
) -> tuple[pd.DataFrame, list[str]]:
    """A table of populations by year, interpolated to the counts' times or, with none, averaged."""
    table, frame = joined.table, found.frame
    dated = (c for c in table.columns if names_a_time(c))
    year = next((c for c in dated if table.cells[c].str.fullmatch(r"(19|20)\d\d").all()), None)
    when = next((k for k in found.keys if names_a_time(k.removeprefix("by "))), None)
    if year is None or len(source) != len(table.cells):
        return source, on
    if (
        when in on
        and source[when].dtype == frame[when].dtype
        and frame[when].isin(source[when].unique()).all()
    ):
        return source, on
    rest = [c for c in source if c not in ("amount", "row", "time", when, group_column(year))]
    source = source.assign(year=table.cells[year].astype(int).to_numpy())
    if source.duplicated([*rest, "year"]).any():
        return source.drop(columns="year"), on
    wide = source.pivot(index=rest, columns="year", values="amount")
    on = [column for column in on if column in rest]
    levels = pd.Index([] if when is None else frame[when].unique())
    wanted = _years(levels, spec)
    if when is None or np.isnan(wanted).all():
        if wide.shape[1] > 1:
            log.note(f"{table.name}: populations were averaged over '{year}'.")
        return wide.mean(axis=1).rename("amount").reset_index().assign(row=0), on
    if not np.isin(wanted, wide.columns).all():
        log.note(
            f"{table.name}: for years that it lacks, populations were interpolated, or taken from "
            "the nearest year."
        )
    wide = wide.reindex(columns=wide.columns.union(np.unique(wanted[~np.isnan(wanted)])))
    wide = wide.interpolate("index", axis=1, limit_direction="both").reindex(columns=wanted)
    long = wide.set_axis(levels.rename(when), axis=1).stack().rename("amount").reset_index()
    return long.assign(row=0), [*on, when]


def _years(levels: pd.Index, spec: DataSpec) -> np.ndarray:
    if pd.api.types.is_string_dtype(levels):
        try:
            levels = parse_times([re.sub("w", "W", text) for text in levels], spec)[0]
        except InputError:
            return np.full(len(levels), np.nan)
    years = years_of(levels)
    return np.where((years > 1800) & (years < 2200), years, np.nan)
