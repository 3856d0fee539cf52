"""Rows that a table leaves out, which may mean zero, a suppressed count or a gap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perla_dash.data.cells.steps import all_steps
from perla_dash.data.counts.observations import Observations, dimensions
from perla_dash.data.files.access import MAX_CELLS, check_limit
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.located import Located
from perla_dash.data.log import Log
from perla_dash.data.places import Places
from perla_dash.data.sources.marks import hidden_range
from perla_dash.data.spec import option
from perla_dash.errors import Ambiguity, counted, listing


def with_absent_rows(found: Observations, located: Located, log: Log) -> Observations:
    """With a row for every area, outcome, time and group, if absent rows have a meaning."""
    places, tables, spec, all_matched = located
    frame, table = found.frame, tables[0].table
    meaning = spec.absent or (table.habits.absent if found.scale == "count" else None)
    if meaning in (None, "missing"):
        if meaning is None and all_matched:
            _doubt_zeros(found, len(places), table, log)
        _warn_of_partial_sums(found, places, log)
        return found
    full = pd.DataFrame({"area": _covered(table, places, frame.area.unique())})
    for column in found.keys[1:]:
        levels = _levels(column, frame, located)
        check_limit("The table, with its absent rows,", len(full) * len(levels), MAX_CELLS, "cells")
        full = full.merge(levels.to_frame(index=False, name=column), how="cross")
    full = full.merge(frame, how="left", on=found.keys).sort_values(found.keys, ignore_index=True)
    absent = full.row.isna()
    hidden = hidden_range(table, frame.value.to_numpy(), spec)
    if meaning == "zero":
        full.loc[absent, "value"] = 0.0
    else:
        full.loc[absent, ["lower", "upper"]] = hidden
    words = "zero" if meaning == "zero" else "suppressed counts from {} to {}".format(*hidden)
    return replace(found, frame=full, absence="" if spec.line_list else words)


def _covered(table: Table, places: Places, present: np.ndarray) -> np.ndarray:
    """The areas that an export was asked for: those it lists, or else the states in it."""
    areas = np.arange(len(places))
    if not table.habits.by_state:
        return areas
    width = 5 if max(map(len, places.ids)) > 2 else 2
    codes = np.array([area.zfill(width) if area.isdigit() else "" for area in places.ids])
    states, listed = codes.astype("U2"), table.habits.states
    asked = np.isin(states, listed) | np.isin(codes, listed)
    if not asked[present].all():
        asked = np.isin(states, states[present])
    return areas[asked]


def _levels(column: str, frame: pd.DataFrame, located: Located) -> pd.Index:
    """Every time from the first to the last; every group, with those that had no case."""
    levels, spec = pd.Index(frame[column].unique()), located.spec
    if column == "time":
        return all_steps(levels, located.tables[0].table.name, spec).astype(levels.dtype)
    if column.removeprefix("by ") in spec.strata:
        for joined in located.tables[1:]:
            if any(map(joined.table.find, spec.population)):
                theirs = dimensions(joined, spec.replace(time=None))
                levels = levels.union(theirs[column].unique()) if column in theirs else levels
    return levels


def _doubt_zeros(found: Observations, areas: int, table: Table, log: Log) -> None:
    frame = found.frame
    if found.scale != "count" or not found.lacks_zeros:
        return
    size = areas * np.prod([float(frame[key].nunique()) for key in found.keys[1:]])
    if size - len(frame) >= (1 if (frame.value == 1).sum() >= 3 else 2):
        log.doubt(
            Ambiguity(
                f"{table.name} has small counts but no zeros, and lacks "
                f"{counted(int(size - len(frame)), 'row')}. What does an absent row mean?",
                "absent",
                {"zero": "no cases", "missing": "not known"},
            )
        )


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


def settle_absent_rows(found: Observations, places: Places, log: Log) -> Observations:
    """Say what absent rows became. Hidden ones with nothing to be set against are missing."""
    frame = found.frame
    absent = frame.row.isna()
    if "expected" in frame and (lost := absent & frame.lower.notna() & frame.expected.isna()).any():
        frame = frame.assign(lower=frame.lower.mask(lost), upper=frame.upper.mask(lost))
        absent, areas = absent & ~lost, frame.area[lost].unique()
        log.warn(
            f"{len(areas):,} of {counted(len(places), 'area')} have hidden rows and no population, "
            f"so are not fitted: {listing(places.names[a] for a in areas)}. To keep them, add a "
            "table of populations, or export again with suppressed and zero values shown."
        )
    if absent.any() and found.absence:
        log.note(f"{counted(int(absent.sum()), 'absent row')} were taken as {found.absence}.")
    return replace(found, frame=frame)
