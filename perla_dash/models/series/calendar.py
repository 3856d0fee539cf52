"""Times beyond the table, seasons, and covariates as complete numeric columns."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError, counted, listing

_SEASONS = np.array(["winter", "spring", "summer", "autumn"])
_MOST_LEVELS = 24


def timeline(study: SeriesStudy, ahead: int) -> pd.Index:
    """The fitted times and `ahead` more."""
    times = study.times
    steps = range(1, study.fitted + ahead - len(times) + 1)
    if not steps:
        return times[: study.fitted + ahead]
    gap = times[-1] - times[-2]
    if isinstance(times, pd.DatetimeIndex) and gap.days >= 28 and times.is_month_end.all():
        later = [times[-1] + pd.offsets.MonthEnd(n * round(gap.days / 30.4)) for n in steps]
    elif isinstance(times, pd.DatetimeIndex) and gap.days >= 28 and times.day.nunique() == 1:
        later = [times[-1] + pd.DateOffset(months=n * round(gap.days / 30.4)) for n in steps]
    else:
        later = [times[-1] + n * gap for n in steps]
    return times.append(pd.Index(later))


def steps_a_year(times: pd.Index) -> float | None:
    """None unless the times are dates less than a year apart."""
    if not isinstance(times, pd.DatetimeIndex):
        return None
    steps = pd.Timedelta(days=365.25) / ((times[-1] - times[0]) / (len(times) - 1))
    return None if steps < 1.5 else float(round(steps)) if steps < 12.5 else steps


def step_name(times: pd.Index) -> str:
    """What one step is called."""
    days = (
        (times[-1] - times[0]).days / (len(times) - 1) if isinstance(times, pd.DatetimeIndex) else 0
    )
    names = {"day": 1, "week": 7, "fortnight": 14, "month": 30.4, "quarter": 91.3, "year": 365.25}
    return next((name for name, usual in names.items() if abs(days / usual - 1) < 0.05), "step")


def cycle(study: SeriesStudy, period: float | None) -> float:
    """Steps in a seasonal cycle: as given, or else a year."""
    period = period or steps_a_year(study.times)
    if period is None:
        raise InputError(
            "The length of a cycle cannot be told from these times. Set period (steps in a "
            "cycle), or use no seasonal lag or waves."
        )
    return period


def waves(length: int, harmonics: int, period: float) -> np.ndarray:
    """Times x (sine 1, cosine 1, sine 2...)."""
    turns = np.outer(np.arange(length), 2 * np.pi * np.arange(1, harmonics + 1) / period)
    return np.dstack([np.sin(turns), np.cos(turns)]).reshape(length, -1)


def season_of(times: pd.DatetimeIndex, southern: bool) -> np.ndarray:
    """Meteorological seasons: winter is December to February in the north."""
    return _SEASONS[(times.month.to_numpy() // 3 + 2 * southern) % 4]


def season_names(study: SeriesStudy, times: pd.Index, hemisphere: str) -> np.ndarray:
    """The seasons of a hemisphere; "auto" is that of the map."""
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError("Seasons need dates, and these times are numbers. Set seasons to none.")
    projection = study.places.projection
    southern = hemisphere == "south" or (
        hemisphere == "auto" and projection is not None and projection.latitude < 0
    )
    return season_of(times, southern)


class Covariates(NamedTuple):
    """Numeric columns without gaps, over the fitted and the forecast times."""

    names: list[str]
    values: np.ndarray
    """Places x times x columns. Numbers are standardised; categories are 0 or 1."""
    spreads: np.ndarray
    """What each column was divided by."""
    warnings: list[str]


def covariates(study: SeriesStudy, times: pd.Index, seasons: str, first: int = 0) -> Covariates:
    """The study's covariates and the seasons, as seen from time `first` to the last fitted."""
    series = dict(study.covariate_series)
    dated = steps_a_year(study.times) is not None
    if seasons != "none" and (dated or seasons != "auto") and "season" not in series:
        series["season"] = np.tile(season_names(study, times, seasons), (len(study.places), 1))
    columns: dict[str, tuple[np.ndarray, float]] = {}
    warnings: list[str] = []
    for name, given in series.items():
        given, levels = given[:, : len(times)], None
        blank = np.isnan(given) if given.dtype.kind == "f" else given == ""
        # Later rows that leave the column blank say no more than rows that are not there.
        given = given[:, : np.flatnonzero(~blank.all(axis=0)).max(initial=study.fitted - 1) + 1]
        if given.dtype.kind != "f":
            given, levels = _coded(name, given, slice(first, study.fitted), warnings)
        seen = given[:, first : study.fitted]
        if np.isnan(seen).all() or np.nanmin(seen) == np.nanmax(seen):
            if name in study.covariate_series:
                warnings.append(f"'{name}' never varies in the fitted period, so it was left out.")
            continue
        full = _completed(study, name, given, len(times), levels is None, warnings)
        if levels is None:
            centre, spread = np.nanmean(seen), float(np.nanstd(seen))
            columns[name] = (full - centre) / spread, spread
        else:
            for code, level in enumerate(levels[1:], 1):
                columns[f"{name}: {level} against {levels[0]}"] = (full == code), 1.0
    values = np.zeros((len(study.places), len(times), len(columns)))
    for place, (column, _) in enumerate(columns.values()):
        values[:, :, place] = column
    spreads = np.array([spread for _, spread in columns.values()])
    return Covariates(list(columns), values, spreads, warnings)


def _coded(
    name: str, texts: np.ndarray, fitted: slice, warnings: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Categories as numbers from 0, the commonest first; NaN for gaps and unfitted categories."""
    counts = pd.Series(texts[:, fitted].ravel()).value_counts().drop("", errors="ignore")
    levels = list(counts.sort_index().sort_values(ascending=False, kind="stable").index)
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"Column '{name}' is neither numbers nor a few categories: it has {len(levels)} "
            f"values, such as {listing(map(repr, levels[:3]))}. Correct it, or leave it out."
        )
    codes = pd.Index(levels).get_indexer(texts.ravel()).reshape(texts.shape)
    if unseen := sorted(set(np.unique(texts[:, fitted.stop :]).tolist()) - {"", *levels}):
        warnings.append(
            f"The forecast reaches {listing(map(repr, unseen))} of '{name}', which the fitted "
            "period lacks, so it carries on with the last known one. Forecast less far."
        )
    return np.where(codes < 0, np.nan, codes), levels


def _completed(
    study: SeriesStudy, name: str, given: np.ndarray, length: int, numeric: bool, notes: list[str]
) -> np.ndarray:
    """Gaps filled along time; times after the table take last year's value, or else the last."""
    fitted = given[:, : study.fitted]
    absent = np.isnan(given).all(axis=1)
    if absent.any():
        notes.append(
            f"{listing(np.array(study.places.names)[absent], 5)}: '{name}' has no value at any "
            f"time, so the {'average' if numeric else 'commonest category'} of the others was used."
        )
    if gaps := int(np.isnan(fitted[~absent]).sum()):
        notes.append(f"{counted(gaps, 'gap')} in '{name}' were filled from the times around them.")
    usual = np.nanmean(fitted) if numeric else 0.0
    known = np.flatnonzero(~np.isnan(given).all(axis=0))[-1] + 1 if numeric else given.shape[1]
    frame = pd.DataFrame(given[:, :known].T)
    frame = (frame.interpolate() if numeric else frame.ffill()).bfill().fillna(usual)
    full = np.pad(frame.to_numpy().T, ((0, 0), (0, length - known)), mode="edge")
    year = round(steps_a_year(study.times) or 0)
    if known < length and np.ptp(full, axis=1).any():
        cyclic = 0 < year <= known
        for step in range(known, length) if cyclic else ():
            full[:, step] = full[:, step - year]
        notes.append(
            f"The forecast takes '{name}' from {'a year before' if cyclic else 'its last value'}, "
            "and its intervals do not allow for that guess. To give future values, add rows after "
            "the end of the fitted period."
        )
    return full
