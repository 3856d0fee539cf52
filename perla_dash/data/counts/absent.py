"""Rows that a table leaves out, which may mean zero, a suppressed count or a gap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.counts.observations import (
    Observations,
)
from perla_dash.data.files.access import MAX_CELLS, check_limit
from perla_dash.data.files.tables import WONDER, Table
from perla_dash.data.joining.join import Joined
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.sources.marks import hidden_range, notes_of, suppressed_range
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import counted, listing


def with_absent_rows(
    found: Observations, tables: list[Joined], places: Places, spec: DataSpec, log: Log
) -> Observations:
    """With a row for every area, outcome, time and group, if absent rows have a meaning."""
    frame, meaning = found.frame, spec.absent
    areas = np.arange(len(places))
    if wonder := next((joined.table for joined in tables if joined.table.source == WONDER), None):
        meaning = meaning or _wonder_absence(wonder, found.scale, log)
        states = np.array([area.zfill(5)[:2] if area.isdigit() else "" for area in places.ids])
        areas = areas[
            np.isin(states, states[frame.area.unique()])
        ]  # other states were not asked for
    if meaning in (None, "missing"):
        _warn_of_partial_sums(found, places, log)
        return found
    full = pd.DataFrame({"area": areas})
    for columns in (["outcome"], *(["time"],) * ("time" in frame), *([g] for g in found.groups)):
        levels = frame[columns].drop_duplicates()
        check_limit("The table, with its absent rows,", len(full) * len(levels), MAX_CELLS, "cells")
        full = full.merge(levels, how="cross")
    full = full.merge(frame, how="left", on=found.keys).sort_values(found.keys, ignore_index=True)
    absent = full.row.isna()
    hidden = (
        hidden_range(wonder, frame.value.to_numpy(), spec) if wonder else suppressed_range(spec)
    )
    if meaning == "zero":
        full.loc[absent, "value"] = 0.0
    else:
        full.loc[absent, ["lower", "upper"]] = hidden
    if absent.any():
        words = "zero" if meaning == "zero" else "suppressed counts from {} to {}".format(*hidden)
        log.note(f"{counted(int(absent.sum()), 'absent row')} were taken as {words}.")
    return replace(found, frame=full)


def _wonder_absence(table: Table, scale: str, log: Log) -> str | None:
    """A WONDER export's footer says which rows it hides."""
    notes = notes_of(table)
    if scale != "count":
        return None
    if "show suppressed: false" in notes or "rows with suppressed" in notes:
        return "suppressed"
    return "zero" if "show zero values: false" in notes or "rows with zero" in notes else None


def _warn_of_partial_sums(found: Observations, places: Places, log: Log) -> None:
    if found.groups:
        cells = [key for key in found.keys if key not in found.groups]
        sizes = found.frame.groupby(cells).size()
        short = sizes[sizes < sizes.max()].index.get_level_values("area").unique()
        if len(short):
            log.warn(
                f"Some groups have no row for {listing(places.names[a] for a in short)}, so their "
                "sums cover fewer groups. If an absent row means no cases, set "
                f'{option("absent")} to "zero".'
            )
