"""Each station's readings as a regression, and how their noise follows the seasons."""

import numpy as np

from perla_dash.data.study import SeriesStudy
from perla_dash.models.series.calendar import covariates, season_names, timeline
from perla_dash.models.series.scales import Response, never_changes
from perla_dash.models.station_ppm.settings import StationSettings

_BORROWED = 10
"""A season's variance counts this many steps of the whole period's beside its own."""


def own_residuals(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of each station's least-squares fit; NaN in gaps. `columns` is stations x times x effects."""
    residuals = np.full_like(values, np.nan)
    for station in np.flatnonzero(np.isfinite(values).any(axis=1)):
        times = np.flatnonzero(np.isfinite(values[station]))
        given, series = columns[station, times], values[station, times]
        residuals[station, times] = series - given @ np.linalg.lstsq(given, series, rcond=None)[0]
    return residuals


def seasonal_scales(residuals: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """The spread of the residuals at each time's season, over that of the whole period.

    `seasons` runs on through the forecast. One that was never seen keeps the scale before it.
    """
    usable = np.nansum(residuals**2, axis=1) > 1e-12
    squares = residuals[usable] ** 2
    squares /= np.nanmean(squares, axis=1, keepdims=True)
    scales, scale = np.ones(len(seasons)), 1.0
    for season in dict.fromkeys(seasons):
        own = squares[:, seasons[: squares.shape[1]] == season]
        if steps := np.isfinite(own).any(axis=0).sum():
            scale = np.sqrt((steps * np.nanmean(own) + _BORROWED) / (steps + _BORROWED))
        scales[seasons == season] = scale
    return scales


class Design:
    """A study under some settings."""

    def __init__(self, study: SeriesStudy, settings: StationSettings) -> None:
        self.times = timeline(study, settings.forecast)
        self.response = Response.of(study, len(self.times), False, settings.transform == "log")
        self.covariates = covariates(study, self.times, settings.seasons)
        self.names = ["level", *self.covariates.names]
        values = self.covariates.values
        self.columns = np.dstack([np.ones(values.shape[:2]), values])
        """Stations x times x `names`."""
        self.scales = np.ones(len(self.times))
        """What multiplies every departure from the regression, at each time."""
        if settings.noise == "seasonal":
            readings = self.response.values[:, 0]
            residuals = own_residuals(readings, self.columns)[~never_changes(readings)]
            self.scales = seasonal_scales(residuals, season_names(study, self.times, "north"))
