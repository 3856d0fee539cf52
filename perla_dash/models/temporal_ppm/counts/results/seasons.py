"""A cluster's typical year, and the words for when it peaks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from perla_dash.errors import counted
from perla_dash.models.series.calendar import step_name, steps_a_year, waves
from perla_dash.models.temporal_ppm.counts.design import CountDesign

_MOST_WAVES = 6


class Season(NamedTuple):
    """What the counts themselves show, over all the cycles."""

    profile: np.ndarray
    """Cases over their usual number, at each of `phases`."""
    peak: float
    """Steps from the first time."""
    height: float


def phases(design: CountDesign) -> np.ndarray:
    """Evenly through one cycle, in steps from the first time."""
    count = min(round(design.period), 52)
    return np.arange(count) * design.period / count


def typical(design: CountDesign, outcome: int, members: np.ndarray) -> Season:
    """Of these areas together."""
    counts, count = design.counts[members, outcome], len(phases(design))
    usual = design.usual[members, outcome, : counts.shape[1]] * ~np.isnan(counts)
    bins = (np.arange(counts.shape[1]) * count / design.period).round().astype(int) % count
    cases, due = (np.bincount(bins, np.nansum(each, axis=0), count) for each in (counts, usual))
    seen = np.flatnonzero(due > 0)
    if not len(seen):
        return Season(np.ones(count), 0.0, 1.0)
    profile = np.interp(np.arange(count), seen, cases[seen] / due[seen], period=count)
    # A broad peak is placed best by few waves, and a sharp one needs many.
    harmonics = int(np.clip(round(_smoothed(profile, 3).max()) - 1, 1, _MOST_WAVES))
    place, height = _smoothed(profile, harmonics), _smoothed(profile, max(harmonics, 3)).max()
    return Season(profile, place.argmax() * design.period / len(place), float(height))


def _smoothed(profile: np.ndarray, harmonics: int) -> np.ndarray:
    """Its first waves, at eight times as many phases."""
    count = len(profile)
    fine = waves(8 * count, min(harmonics, (count - 1) // 2), 8 * count)
    return profile.mean() + fine @ (fine[::8].T @ profile) * 2 / count


def is_yearly(design: CountDesign) -> bool:
    """Whether a phase is a time of year."""
    return abs(design.period / (steps_a_year(design.study.times) or np.inf) - 1) < 0.02


def dates(design: CountDesign, steps: np.ndarray) -> pd.DatetimeIndex:
    """Phases of a yearly cycle, each at the middle of its step."""
    days = (steps + 0.5) * 365.25 / design.period
    return pd.DatetimeIndex(design.times[0] + pd.to_timedelta(days, "D"))


def when(design: CountDesign, peak: float) -> str:
    """ "early March", or "step 5 of the cycle"."""
    if not is_yearly(design):
        return f"step {round(peak) % round(design.period) + 1} of the cycle"
    (date,) = dates(design, np.array([peak]))
    part = ("early ", "mid-", "late ")[min((date.day - 1) // 10, 2)]
    return part * (design.period > 20) + date.month_name()


def arc(design: CountDesign, peaks: list[float]) -> tuple[float, float]:
    """The start and the length of the shortest stretch of the cycle that holds these peaks."""
    ordered = np.sort(peaks)
    gaps = np.diff(ordered, prepend=ordered[-1] - design.period)
    return float(ordered[gaps.argmax()]), float(design.period - gaps.max())


def beside(design: CountDesign, peak: float, other: float, cluster: int) -> str:
    """ "3 weeks before cluster 2"."""
    steps = round((peak - other + design.period / 2) % design.period - design.period / 2)
    if not steps:
        return f"at the same time as cluster {cluster}"
    gap = counted(abs(steps), step_name(design.times))
    return f"{gap} {'after' if steps > 0 else 'before'} cluster {cluster}"
