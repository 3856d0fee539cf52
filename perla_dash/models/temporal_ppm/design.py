"""Each series as a regression on its own past, seasonal waves and covariates."""

from functools import cached_property

import numpy as np

from perla_dash.data.spec import option
from perla_dash.data.study import SeriesStudy
from perla_dash.errors import InputError, listing, suggestion
from perla_dash.models.series.calendar import covariates, cycle, timeline, waves
from perla_dash.models.series.scales import Response, best_values, never_changes
from perla_dash.models.temporal_ppm.settings import COUNTS, TemporalSettings

_MOST_TERMS = 30
_LEAST_STEPS = 5


class Design:
    """A study under some settings. Raises InputError if they do not fit each other."""

    def __init__(self, study: SeriesStudy, settings: TemporalSettings) -> None:
        self.study, self.settings = study, settings
        seasonal = [round(self.period)] if settings.seasonal_lag else []
        self.lags = np.array(sorted({*settings.lags, *seasonal}), int)
        self.first = int(self.lags.max(initial=0))
        cycles = range(1, settings.waves(study) + 1)
        self.terms = [f"lag {lag}" for lag in self.lags]
        self.terms += [f"{wave} {n}" for n in cycles for wave in ("sine", "cosine")]
        self._check()
        self.times = timeline(study, settings.forecast)
        self.response = Response.of(study, len(self.times), study.scale == "count")
        self.covariates = covariates(study, self.times, settings.seasons, self.first)
        # Area levels have mean zero, so categories are centred like everything else.
        values = self.covariates.values
        values -= values[:, self.first : study.fitted].mean(axis=(0, 1))
        self.waves = waves(len(self.times), len(cycles), self.period if cycles else 1.0)

    def _check(self) -> None:
        if self.study.scale == "count" and self.study.population is None:
            raise InputError(
                f"The Gaussian model of counts needs each area's population. Name its column in "
                f'{option("population")}, or set likelihood to "{COUNTS}".'
            )
        if (self.lags < 1).any() or not 0 < len(self.terms) <= _MOST_TERMS:
            raise InputError(
                f"Give between 1 and {_MOST_TERMS} lags and waves, each lag a whole number from 1, "
                "such as lags = [1, 2, 3]."
            )
        if self.study.fitted - self.first < _LEAST_STEPS:
            raise InputError(
                f"A lag of {self.first} needs at least {self.first + _LEAST_STEPS} times, and the "
                f"series have {self.study.fitted}. Use shorter lags or a longer period."
            )

    @property
    def period(self) -> float:
        """Steps in a seasonal cycle."""
        return cycle(self.study, self.settings.period)

    @cached_property
    def ranks(self) -> np.ndarray:
        """Each outcome's place in the chosen order. Those not named come last."""
        outcomes = self.study.outcomes
        if unknown := [name for name in self.settings.outcome_order if name not in outcomes]:
            raise InputError(
                f"outcome_order names {listing(map(repr, unknown))}, which the data lack. "
                + suggestion(unknown[0], outcomes)
            )
        order = list(dict.fromkeys([*self.settings.outcome_order, *outcomes]))
        return np.array([order.index(name) for name in outcomes], np.int64)

    @cached_property
    def flat(self) -> np.ndarray:
        """The series that never change, as given: a changing population must not disguise one."""
        return never_changes(best_values(self.study)[:, :, self.first : self.study.fitted])

    def columns(self, area: int, outcome: int) -> np.ndarray:
        """A row for each time after the longest lag: terms, covariates, value. NaN in gaps."""
        series, times = (
            self.response.values[area, outcome],
            np.arange(self.first, self.study.fitted),
        )
        past = series[times[:, None] - self.lags]
        return np.c_[past, self.waves[times], self.covariates.values[area, times], series[times]]

    def rows(self, area: int, outcome: int) -> np.ndarray:
        """The rows of `columns` that have no gap: those that the likelihood is made of."""
        columns = self.columns(area, outcome)
        return columns[~np.isnan(columns).any(axis=1)]
