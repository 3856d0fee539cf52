"""The steps of a series: days, weeks, months, quarters or years, evenly spaced."""

import numpy as np
import pandas as pd

from perla_dash.data.files.access import MAX_CELLS, check_limit
from perla_dash.data.spec import DataSpec, option
from perla_dash.errors import InputError

_DAYS = {"day": 1, "week": 7, "month": 30.4, "quarter": 91.3, "year": 365.25}


def _frequency(spec: DataSpec) -> str:
    week = "W-SAT" if spec.weeks == "cdc" else "W-SUN"
    return {"day": "D", "week": week, "month": "M", "quarter": "Q", "year": "Y"}[spec.time_step]


def gathered(times: pd.Index, spec: DataSpec) -> pd.Index:
    """Each date as the first day of its `data.time_step`."""
    if not spec.time_step or not isinstance(times, pd.DatetimeIndex):
        return times
    return times.to_period(_frequency(spec)).start_time.as_unit("us")


def all_steps(times: pd.Index, name: str, spec: DataSpec) -> pd.Index:
    """Every step from the first of these times to the last."""
    if not spec.time_step or not isinstance(times, pd.DatetimeIndex):
        return even_steps(times, name)
    steps = pd.period_range(times.min(), times.max(), freq=_frequency(spec))
    return steps.start_time.as_unit("us")


def step_name(times: pd.Index) -> str | None:
    """ "year", "month" and so on, if that is the usual gap between these times."""
    ordered = times.dropna().unique().sort_values()
    if not isinstance(times, pd.DatetimeIndex):
        are_years = len(ordered) > 0 and 1800 < ordered[0] <= ordered[-1] < 2200
        return "year" if are_years and (len(ordered) == 1 or np.diff(ordered).min() == 1) else None
    if len(ordered) < 2:
        return None
    gap = np.median(np.diff(ordered) / np.timedelta64(1, "D"))
    return next((name for name, days in _DAYS.items() if abs(gap / days - 1) < 0.1), None)


def even_steps(times: pd.Index, name: str) -> pd.Index:
    """Evenly spaced times from the first to the last, holding all of these."""
    times = times.unique().sort_values()
    if isinstance(times, pd.DatetimeIndex):
        same_day = (times.day == times.day[0]).all() or times.is_month_end.all()
        months = times.year * 12 + times.month
        if same_day and months.is_unique and len(times) > 1:
            offsets = _progression(months.to_numpy(), name) - months[0]
            full = pd.DatetimeIndex([times[0] + pd.DateOffset(months=int(n)) for n in offsets])
            return full + pd.offsets.MonthEnd(0) if times.is_month_end.all() else full
        ticks = times.as_unit("us").astype("int64").to_numpy()
        return pd.DatetimeIndex(_progression(ticks, name).astype("datetime64[us]"))
    if (times % 1 != 0).any():
        raise InputError(f"{name}: times must be dates or whole numbers, such as years.")
    return pd.Index(_progression(times.to_numpy().astype(np.int64), name))


def _progression(ticks: np.ndarray, name: str) -> np.ndarray:
    step = int(np.gcd.reduce(np.diff(ticks))) or 1
    count = int(ticks[-1] - ticks[0]) // step + 1
    if count > 3 * len(ticks) + 10:
        raise InputError(
            f"{name}: the times are not evenly spaced, or most are absent. "
            f"Look for a mistyped date, or gather the dates into steps with {option('time_step')}."
        )
    check_limit(name, count, MAX_CELLS, "cells")
    return ticks[0] + step * np.arange(count)


def years_of(times: pd.Index) -> np.ndarray:
    """The year of each date. Numbers are taken to be years."""
    return np.asarray(times.year if isinstance(times, pd.DatetimeIndex) else times, float)
