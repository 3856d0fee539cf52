"""A log that outlasts the window, cut down to one record a phone around the earthquake."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perla_dash.data.files.tables import Table
from perla_dash.data.log import Log
from perla_dash.data.phones.bursts import CHANCE, Burst, find_burst
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError, counted

WINDOW = float(DataSpec.param.window.default)
_LEAD = 60.0
"""Seconds kept before a burst, in which the P wave covers about 400 km."""
_FEWEST, _HANDFUL, _MISTYPED = 8, 3, 600.0
_MILLISECONDS = 1e11
"""Since 1970, no count of seconds is as large."""
_ID_NAMES = [
    f"{thing}{ending}"
    for ending in (" id", "")
    for thing in ("phone", "smartphone", "device", "user", "sensor")
] + ["id"]


class Clock(NamedTuple):
    """A log's times as seconds after its first trigger, with NaN for silent phones."""

    seconds: np.ndarray
    zero: Any
    tick: float
    """1 if the times are whole seconds, else 0."""

    @classmethod
    def of(cls, times: pd.Index) -> "Clock":
        """From timestamps or numbers."""
        zero, known = times.min(), times.dropna()
        if isinstance(known, pd.DatetimeIndex):
            seconds, whole = (times - zero).total_seconds(), known == known.floor("s")
        else:
            seconds, whole = times - zero, known % 1 == 0
        return cls(np.asarray(seconds, float), zero, float(whole.all()))

    @property
    def span(self) -> float:
        """For how long the log was kept."""
        return float(np.nanmax(self.seconds)) + self.tick

    def time(self, seconds: float) -> Any:
        """In the log's own terms."""
        dated = isinstance(self.zero, pd.Timestamp)
        return self.zero + (pd.Timedelta(seconds=round(seconds, 6)) if dated else seconds)

    def elapsed(self, time: Any) -> float:
        """The reverse of `time`."""
        gap = time - self.zero
        return float(gap.total_seconds() if isinstance(gap, pd.Timedelta) else gap)

    def words(self, seconds: float) -> str:
        """A moment, for a note."""
        time = self.time(seconds)
        if isinstance(time, pd.Timestamp):
            return f"{time.round('ms'):%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")
        return f"{round(time, 3):.15g} s"


class Cut(NamedTuple):
    """The window that is taken from a log, on its clock."""

    clock: Clock
    end: float
    window: float
    burst: Burst

    @property
    def start(self) -> float:
        """Second 0 of the window."""
        return self.end - self.window

    @property
    def late(self) -> np.ndarray:
        """Which rows come after the window."""
        return self.clock.seconds + self.clock.tick > self.end + 1e-6

    @property
    def inside(self) -> np.ndarray:
        """Which rows are triggers in the window."""
        return (self.clock.seconds >= self.start - 1e-6) & ~self.late


def choose_window(clock: Clock, detection: float | None, spec: DataSpec) -> Cut | None:
    """The window of a log, or None if the times look like mistakes and not like a log."""
    times = clock.seconds[~np.isnan(clock.seconds)]
    if len(times) < _FEWEST or clock.span <= max(spec.window, WINDOW) or not (times % 60).any():
        return None
    if not isinstance(clock.zero, pd.Timestamp) and clock.zero > _MILLISECONDS:
        raise InputError(
            f"The trigger times, such as {clock.zero:.0f}, look like milliseconds. Give seconds "
            "or timestamps."
        )
    if detection is not None:
        cut = Cut(clock._replace(tick=0.0), detection, float(spec.window), Burst(0, 0, 1))
        if not cut.inside.any():
            return None
        cut = cut._replace(burst=find_burst(clock.seconds[cut.inside], cut.window))
    elif spec.window == WINDOW:
        burst = find_burst(times, clock.span)
        end = burst.end + clock.tick
        cut = Cut(clock, end, max(WINDOW, float(np.ceil(end - burst.start + _LEAD))), burst)
    else:
        return None
    outside = clock.seconds[~cut.inside & ~np.isnan(clock.seconds)]
    far = np.maximum(cut.start - outside, outside - cut.end) > _MISTYPED
    return None if len(outside) <= _HANDFUL and far.any() else cut


def one_row_a_phone(cut: Cut, phones: np.ndarray, log: Log) -> np.ndarray:
    """The rows to keep: a phone's first trigger in the window, or else one that shows it silent."""
    seconds, inside = cut.clock.seconds, cut.inside
    early = ~np.isnan(seconds) & ~inside & ~cut.late
    order = np.lexsort((seconds, early, ~inside))
    kept = order[np.unique(phones[order], return_index=True)[1]]
    if repeats := len(seconds) - len(kept):
        log.note(
            f"{counted(repeats, 'row repeats', 'rows repeat')} a phone. Only a phone's first "
            "trigger in the window counts."
        )
    if before := int(early[kept].sum()):
        log.note(f"Left out: {counted(before, 'phone')} that triggered only before the window.")
    if after := int(cut.late[kept].sum()):
        log.note(f"Taken as silent: {counted(after, 'phone')} that triggered after the window.")
    return kept[~early[kept]]


def identify(tables: list[Table], places: np.ndarray, spec: DataSpec) -> np.ndarray:
    """A number for each row's phone: by a column of ids, or else by a position given finely."""
    if spec.id:
        tables[0].require(spec.id, "id")
    for name in [spec.id] if spec.id else _ID_NAMES:
        columns = [table.find(name) for table in tables]
        if all(columns):
            ids = pd.concat([t.ids(c) for t, c in zip(tables, columns, strict=True) if c])
            codes = pd.factorize(ids.mask(ids == ""))[0]
            # Row numbers that start again in each table, or a make of phone, name no phone.
            spread = pd.DataFrame(places.T)[codes >= 0].groupby(codes[codes >= 0]).std()
            if spec.id or not (spread.max(axis=1).median() > 0.005):
                return np.where(codes < 0, -1 - np.arange(len(codes)), codes)
    if np.allclose(places, places.round(3), rtol=0, atol=1e-9):  # many phones may share 100 m
        return np.arange(places.shape[1])
    return np.unique(places, axis=1, return_inverse=True)[1].ravel()


def explain(cut: Cut, spec: DataSpec, log: Log) -> None:
    """Say how the window was chosen, and what casts doubt on it."""
    clock, burst, (when, length) = cut.clock, cut.burst, map(option, ("detection_time", "window"))
    opening = f"The log runs for {clock.span:,.0f} s"
    window = f"the {cut.window:g} s up to {clock.words(cut.end)}"
    if spec.detection_time is not None:
        log.note(f"{opening}, of which {window} were used.")
        return
    if burst.chance > CHANCE:
        log.warn(
            f"{opening} and holds no burst of triggers, so {window}, which end with its busiest "
            f"stretch, were used. If you know when the earthquake was felt, give {when}."
        )
        return
    within = (clock.seconds >= burst.start) & (clock.seconds <= burst.end)
    log.note(
        f"{opening}. A burst of {within.sum():,} triggers begins at {clock.words(burst.start)}, "
        f"so {window} were used. To choose otherwise, give {when} and {length}."
    )
    # Triggers linger after an earthquake, so the minute that follows is not searched.
    length_skipped = cut.window + _LEAD
    rest = clock.seconds[(clock.seconds < cut.start) | (clock.seconds > cut.end + _LEAD)]
    if len(rest) >= _FEWEST and clock.span - length_skipped > _LEAD:
        closed_up = np.where(rest > cut.end, rest - length_skipped, rest)
        other = find_burst(closed_up, max(clock.span - length_skipped, np.ptp(closed_up)))
        if other.chance <= CHANCE:
            start = other.start + length_skipped * (other.start >= cut.start)
            log.warn(
                f"Another burst of triggers begins at {clock.words(start)}. Only the largest was "
                f"fitted. For that one, give its end as {when}."
            )
