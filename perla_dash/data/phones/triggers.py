"""Tables of phones to the triggers and silences before an earthquake was detected."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.cells.coordinates import read_coordinates
from perla_dash.data.cells.times import bound, read_times
from perla_dash.data.files.tables import Table
from perla_dash.data.joining.rows import filtered
from perla_dash.data.log import Log
from perla_dash.data.phones import long_logs
from perla_dash.data.phones.long_logs import Clock, Cut
from perla_dash.data.sources.exports import read_table
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.spelling import fold
from perla_dash.data.study import PhoneStudy
from perla_dash.errors import InputError, counted

_TRIGGERED = ("1", "1.0", "true", "t", "yes", "y", "triggered", "trigger", "event", "observed")
_SILENT = ("0", "0.0", "false", "f", "no", "n", "silent", "active", "censored", "not triggered", "")


def time_column(table: Table) -> str | None:
    """The column whose name says that it holds times."""
    pattern = r"time|date|second|^(t|sec|secs|hora|data|mes|ano|year|month|week)$"
    return next((name for name in table.columns if re.search(pattern, fold(name))), None)


def status_column(table: Table) -> str | None:
    """The column whose name says that it marks the triggered phones."""
    return table.find("status") or table.find("triggered")


def read_phones(spec: DataSpec, folder: Path, log: Log) -> PhoneStudy:
    """One table of phones, or one of triggers and one of silent phones, which has no times."""
    tables = [filtered(read_table(folder / name, spec, log), spec, log) for name in spec.table]
    if not tables:
        raise InputError("There are no data yet. Add a table (data.table).")
    columns = [table.find(spec.time) if spec.time else time_column(table) for table in tables]
    if not any(columns):
        tables[0].require(spec.time or "time", "time")
    if spec.status and not any(table.find(spec.status) for table in tables):
        tables[0].require(spec.status, "status")
    times = [
        _trigger_times(table, column, spec, log)
        for table, column in zip(tables, columns, strict=True)
    ]
    known = [each.dropna() for each in times if each.notna().any()]
    if not known:
        raise InputError(
            f"{tables[0].name} has no triggers: none of its "
            f"{counted(len(tables[0].cells), 'row')} has a time in '{columns[0]}'. An epicentre "
            "needs some phones that triggered."
        )
    if len({isinstance(each, pd.DatetimeIndex) for each in known}) > 1:
        raise InputError("One table gives timestamps and another seconds. Give both alike.")
    triggers = known[0].append(known[1:])
    detection = _detection(triggers, spec, Log())
    if _outside(_seconds(triggers, detection, spec), spec).any():
        gap = triggers[:1].where([False])
        filled = [each if each.notna().any() else gap.repeat(len(each)) for each in times]
        clock = Clock.of(filled[0].append(filled[1:]))
        given = None if spec.detection_time is None else clock.elapsed(detection)
        if cut := long_logs.choose_window(clock, given, spec):
            return _from_log(tables, cut, spec, log)
    _detection(triggers, spec, log)
    seconds = [
        _into_window(*each, detection, spec) for each in zip(tables, columns, times, strict=True)
    ]
    dated = isinstance(detection, pd.Timestamp)
    start = detection - pd.Timedelta(seconds=spec.window) if dated else None
    places = _places(tables, spec, log)
    return _study(places, np.concatenate(seconds), spec.window, spec, log, window_start=start)


def _from_log(tables: list[Table], cut: Cut, spec: DataSpec, log: Log) -> PhoneStudy:
    long_logs.explain(cut, spec, log)
    places = _places(tables, spec, log)
    kept = long_logs.one_row_a_phone(cut, long_logs.identify(tables, places, spec), log)
    seconds = np.where(cut.inside, np.clip(cut.clock.seconds - cut.start, 0, cut.window), np.nan)
    start = cut.clock.time(cut.start)
    dated = isinstance(start, pd.Timestamp)
    return _study(
        places[:, kept],
        seconds[kept],
        cut.window,
        spec,
        log,
        window_start=start if dated else None,
        first_second=None if dated else float(start),
        burst=(float(cut.burst.start - cut.start), float(cut.burst.end - cut.start)),
        burst_chance=cut.burst.chance,
        only_triggers=not np.isnan(cut.clock.seconds).any(),
    )


def _places(tables: list[Table], spec: DataSpec, log: Log) -> np.ndarray:
    return np.concatenate([read_coordinates(table, spec, log) for table in tables], axis=1)


def _study(
    places: np.ndarray, seconds: np.ndarray, window: float, spec: DataSpec, log: Log, **fields: Any
) -> PhoneStudy:
    """From seconds into the window, with NaN for a silent phone."""
    triggered = ~np.isnan(seconds)
    elapsed = np.where(triggered, seconds, window)
    order = np.lexsort((elapsed, places[1], places[0]))  # so that row order never matters
    log.note(f"{int(triggered.sum()):,} of {counted(len(order), 'phone')} triggered.")
    return PhoneStudy(
        latitudes=places[0, order],
        longitudes=places[1, order],
        seconds=elapsed[order],
        triggered=triggered[order],
        window=float(window),
        detection_place=_place(spec, "detection"),
        known_epicentre=_place(spec, "known"),
        notes=tuple(log.notes),
        warnings=tuple(log.warnings),
        **fields,
    )


def _trigger_times(table: Table, column: str | None, spec: DataSpec, log: Log) -> pd.Index:
    """A time for each triggered phone, and a gap for each silent one."""
    if column is None:
        log.note(f"{table.name} has no column of times, so its phones were taken as silent.")
        return pd.Index(np.full(len(table.cells), np.nan))
    times = read_times(table, column, spec)
    status = table.find(spec.status) if spec.status else status_column(table)
    if status is None:
        return times
    marks = table.cells[status].str.lower()
    if (unknown := ~marks.isin(_TRIGGERED + _SILENT)).any():
        raise InputError(f"{table.where(status, unknown)}: write 1 for triggered and 0 for silent.")
    triggered = marks.isin(_TRIGGERED).to_numpy() ^ fold(status).startswith(("censor", "silent"))
    if (untimed := triggered & times.isna()).any():
        raise InputError(
            f"{table.where(column, untimed)}: the phone triggered but has no time. Fill it in."
        )
    log.note(f"{table.name}: '{status}' marks which phones triggered.")
    return times.where(triggered)


def _detection(times: pd.Index, spec: DataSpec, log: Log) -> Any:
    if spec.detection_time is None:
        last, dated = times.max(), isinstance(times, pd.DatetimeIndex)
        whole = (times == times.floor("s")).all() if dated else (times % 1 == 0).all()
        if whole and (times == last).sum() > 1:  # a clock that ticks in seconds
            log.note(
                f"Times are in whole seconds and several triggers share the last, {last}, so the "
                "detection was taken as the end of that second. Results are sensitive to this: "
                f"give {option('detection_time')} if you know it."
            )
            return last + (pd.Timedelta(seconds=1) if dated else 1)
        log.note(f"The detection was taken to be the last trigger, at {last}.")
        return last
    if isinstance(times, pd.DatetimeIndex) == isinstance(spec.detection_time, int | float):
        raise InputError(f"{option('detection_time')} must be written like the trigger times.")
    return bound(spec.detection_time, "detection_time", times, spec)


def _seconds(times: pd.Index, detection: Any, spec: DataSpec) -> np.ndarray:
    before = detection - times
    return spec.window - np.asarray(
        before.total_seconds() if isinstance(times, pd.DatetimeIndex) else before, float
    )


def _outside(seconds: np.ndarray, spec: DataSpec) -> np.ndarray:
    return (seconds < -1e-9) | (seconds > spec.window + 1e-9)


def _into_window(
    table: Table, column: str | None, times: pd.Index, detection: Any, spec: DataSpec
) -> np.ndarray:
    if column is None or times.isna().all():
        return np.full(len(times), np.nan)
    seconds = _seconds(times, detection, spec)
    outside = _outside(seconds, spec)
    if outside.any():
        # If most triggers precede the window, the fault is with the few late ones that set it.
        if spec.detection_time is None and outside.sum() > np.isfinite(seconds).sum() / 2:
            outside = np.isfinite(seconds) & ~outside
        raise InputError(
            f"{table.where(column, outside)}: outside the window of {spec.window:g} s that holds "
            "the other triggers and ends at the detection. Correct or remove these rows, or set "
            f"{option('detection_time')} and {option('window')}."
        )
    return np.clip(seconds, 0, spec.window)


def _place(spec: DataSpec, prefix: str) -> tuple[float, float] | None:
    latitude, longitude = getattr(spec, f"{prefix}_latitude"), getattr(spec, f"{prefix}_longitude")
    if (latitude is None) != (longitude is None):
        north, east = (option(f"{prefix}_{axis}") for axis in ("latitude", "longitude"))
        raise InputError(f"Give both {north} and {east}, or neither.")
    return None if latitude is None else (float(latitude), (longitude + 180) % 360 - 180)
