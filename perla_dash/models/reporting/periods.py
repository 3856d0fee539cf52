"""Times and the steps between them, as a reader would say them."""

import pandas as pd

_DAYS = {
    "day": (1, 1),
    "week": (7, 7),
    "month": (28, 31),
    "quarter": (89, 92),
    "year": (365, 366),
}
_YEARS = (1500, 2200)


def step_name(times: pd.Index) -> str:
    """ "year", "quarter", "month", "week" or "day"; else "step"."""
    if len(times) < 2:
        return "step"
    gap = times[1] - times[0]
    if isinstance(times, pd.DatetimeIndex):
        return next((name for name, (a, b) in _DAYS.items() if a <= gap.days <= b), "step")
    return "year" if gap == 1 and _YEARS[0] <= times[0] <= _YEARS[1] else "step"


def time_labels(times: pd.Index) -> list[str]:
    """Each time, no more exactly than its step needs."""
    if not isinstance(times, pd.DatetimeIndex):
        return [str(time) for time in times]
    step = step_name(times)
    if step == "quarter":
        return [f"{time.year} Q{time.quarter}" for time in times]
    usual = "%Y-%m-%d" if times.is_normalized else "%Y-%m-%d %H:%M"
    return list(times.strftime({"year": "%Y", "month": "%b %Y"}.get(step, usual)))
